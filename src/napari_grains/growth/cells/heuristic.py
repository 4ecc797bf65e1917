"""Cells over time for the heuristics: curves through the moments, then the closed form."""

from collections.abc import Sequence

import numpy as np

from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.fitting.methods import METHODS
from napari_grains.fitting.methods.heuristics import h1_sizes
from napari_grains.growth.cells.forecast import Cells
from napari_grains.growth.cells.paths import SitePaths, shape_paths
from napari_grains.growth.lifetimes.base import Lifetimes


class HeuristicCells:
    def __init__(
        self,
        lifetimes: Lifetimes,
        moments: Sequence[Moments],
        method: str,
        curve: str,
        shape: str,
        grid: Grid | None,
        volume_scale: float = 1.0,
    ) -> None:
        self._lifetimes, self._needs = lifetimes, METHODS[method].needs
        self._volume_scale = volume_scale
        self._sites = SitePaths(lifetimes, [table.centroids for table in moments], curve, grid)
        if "covariances" in self._needs:
            self._shapes = shape_paths(lifetimes, moments, curve, shape)

    def at(self, time: float, grains: np.ndarray) -> Cells:
        """The sites, matrices and sizes of these grains."""
        sites = self._sites.at(time, grains)
        if "covariances" in self._needs:
            matrices = self._shapes.inverses(time, grains)
        else:
            matrices = np.tile(np.eye(sites.shape[1]), (len(grains), 1, 1))
        if "volumes" not in self._needs:
            return sites, matrices, np.zeros(len(grains))
        volumes = self._lifetimes.volumes(time, grains) * self._volume_scale
        return sites, matrices, h1_sizes(volumes, matrices)
