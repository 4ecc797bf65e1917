"""Cells over time for matched and refined diagrams: curves through their own parameters."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from napari_grains.data.diagram import Diagram
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.fitting.methods import require_suited
from napari_grains.fitting.methods.heuristics import h1_sizes
from napari_grains.growth.cells.forecast import Cells, h1_share, mean_cells
from napari_grains.growth.cells.heuristic import HeuristicCells
from napari_grains.growth.cells.normalising import normalised
from napari_grains.growth.cells.paths import SitePaths, shape_paths
from napari_grains.growth.curves import SPLINE_FOR_NOISE
from napari_grains.growth.lifetimes.base import Lifetimes


class FittedCells:
    """Curves through each cell's site, its shape, and how far its size is from H1's.

    H1's size follows the curve of the grain's volume, so a vanishing cell shrinks as under H1.
    """

    def __init__(
        self,
        lifetimes: Lifetimes,
        moments: Sequence[Moments],
        diagrams: Sequence[Diagram],
        curve: str,
        shape: str,
        grid: Grid | None,
    ) -> None:
        # The volumes of tables may be in any unit.
        scales = [diagram.settings.get("volume_scale", 1.0) for diagram in diagrams]
        self._lifetimes, self._volume_scale = lifetimes, float(np.median(scales))
        self._moments, self._curve, self._shape, self._grid = moments, curve, shape, grid
        scans, corrections = [], []
        for table, diagram, scale in zip(moments, diagrams, scales, strict=True):
            require_suited(table, "matched")
            assert table.volumes is not None
            cells = normalised(diagram, replace(table, volumes=table.volumes * scale), grid)
            h1 = h1_sizes(table.volumes * self._volume_scale, cells.matrices)
            scans.append(cells)
            corrections.append((cells.sizes - h1)[:, None])
        curve = SPLINE_FOR_NOISE if curve == "spline" else curve
        self._sites = SitePaths(lifetimes, [cells.sites for cells in scans], curve, grid)
        self._shapes = shape_paths(lifetimes, scans, curve, shape)
        self._corrections = lifetimes.curves(lifetimes.sightings.by_scan(corrections), curve)

    def at(self, time: float, grains: np.ndarray) -> Cells:
        """The sites, matrices and sizes of these grains."""
        matrices = self._shapes.inverses(time, grains)
        h1 = h1_sizes(self._lifetimes.volumes(time, grains) * self._volume_scale, matrices)
        sizes = h1 + self._corrections.at(time, grains)[:, 0]
        cells = self._sites.at(time, grains), matrices, sizes
        share = h1_share(self._lifetimes.times, time)
        if not share or self._h1_cells is None:
            return cells
        return mean_cells(cells, self._h1_cells.at(time, grains), share, self._grid)

    @cached_property
    def _h1_cells(self) -> HeuristicCells | None:
        if any(table.covariances is None for table in self._moments):
            return None
        how = (self._curve, self._shape, self._grid, self._volume_scale)
        return HeuristicCells(self._lifetimes, self._moments, "h1", *how)
