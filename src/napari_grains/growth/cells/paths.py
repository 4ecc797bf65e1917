"""Sites and shapes over time."""

from collections.abc import Sequence

import numpy as np

from napari_grains.data.diagram import Diagram
from napari_grains.data.grid import Grid, into_box, nearest_image
from napari_grains.data.moments import Moments
from napari_grains.growth.lifetimes.base import Lifetimes
from napari_grains.growth.remembering import once_a_scan
from napari_grains.growth.shapes import AxesShapes, LogShapes, logarithm_rows


class SitePaths:
    """Curves through positions. A grain that crosses a periodic face takes the short way."""

    def __init__(
        self, lifetimes: Lifetimes, sites: Sequence[np.ndarray], curve: str, grid: Grid | None
    ):
        table = lifetimes.sightings.by_scan(sites)
        steps = np.diff(table, axis=0)
        table[1:] += np.cumsum(nearest_image(steps, grid) - steps, axis=0)
        self._curves, self._grid = lifetimes.curves(table, curve), grid

    def at(self, time: float, grains: np.ndarray) -> np.ndarray:
        return into_box(self._curves.at(time, grains), self._grid)


def shape_paths(
    lifetimes: Lifetimes, scans: Sequence[Moments] | Sequence[Diagram], curve: str, shape: str
) -> LogShapes | AxesShapes:
    """Through the covariances of grains, or the inverse matrices of cells."""
    kind, numbers = (LogShapes, _logarithms) if shape == "log" else (AxesShapes, _covariances)
    values = lifetimes.sightings.by_scan([numbers(scan) for scan in scans])
    return kind(lifetimes.times, values, lifetimes.known, curve)


def _covariances(scan: Moments | Diagram) -> np.ndarray:
    if isinstance(scan, Diagram):
        return np.linalg.inv(scan.matrices)
    assert scan.covariances is not None
    return scan.covariances


@once_a_scan
def _logarithms(scan: Moments | Diagram) -> np.ndarray:
    return logarithm_rows(_covariances(scan))
