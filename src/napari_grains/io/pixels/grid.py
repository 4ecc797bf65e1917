"""The grid, square or hexagonal, on which the positions of a table lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from napari_grains.data.checks import require_memory

OFF_GRID = 0.25
"""How far rounding may have moved a position, in steps."""

_LEAST_FILL = 0.005
"""Rows that fill less of their grid are scattered points whose positions were rounded."""
_LEAST_JOINED = 0.5
"""The share of pixels that have a neighbour along the fuller axis."""


@dataclass(frozen=True)
class PixelGrid:
    """Where the rows of a table go in an array with a place for each pixel.

    A hexagonal grid has its close-packed lines along the last axis of that array.
    """

    shape: tuple[int, ...]
    places: np.ndarray
    """(n,) the flat index of each row."""
    spacing: list[float]
    origin: list[float]
    """Of the map that `as_map` gives, like ``spacing``."""
    shifted: Literal["odd", "even"] | None = None
    """The lines of a hexagonal grid that lie half a step further on."""
    transposed: bool = False
    """Whether those lines run along y."""
    width: int = 0
    """The count of half steps in them."""

    @cached_property
    def in_order(self) -> bool:
        """Whether each pixel has one row, in the order of the array."""
        places = self.places
        return len(places) == math.prod(self.shape) and bool((places[1:] > places[:-1]).all())

    def image(self, values: np.ndarray, fill: float) -> np.ndarray:
        """The value of each pixel: of its last row, or ``fill`` if it has none."""
        if self.in_order:
            return values.reshape(*self.shape, *values.shape[1:])
        image = np.full((math.prod(self.shape), *values.shape[1:]), fill, values.dtype)
        image[self.places] = values
        return image.reshape(*self.shape, *values.shape[1:])

    def rows(self, image: np.ndarray) -> np.ndarray:
        """The value of each row's pixel."""
        return image.ravel() if self.in_order else image.ravel()[self.places]

    def as_map(self, labels: np.ndarray, fill: int) -> np.ndarray:
        """A hexagon becomes two voxels side by side, with its area, centre and six neighbours."""
        if self.shifted is None:
            return labels
        bricks = np.full((*labels.shape[:-1], 2 * labels.shape[-1] + 1), fill, labels.dtype)
        for line in (0, 1):
            shift = int((self.shifted == "odd") == line)
            bricks[..., line::2, shift : shift + 2 * labels.shape[-1]] = labels[
                ..., line::2, :
            ].repeat(2, -1)
        bricks = bricks[..., : self.width]
        return np.ascontiguousarray(bricks.swapaxes(-1, -2) if self.transposed else bricks)


def pixel_grid(positions: Sequence[np.ndarray]) -> PixelGrid | None:
    """The grid of positions given by axis in array order; None if they are not those of pixels."""
    if len(positions) == 2 and (raster := _raster(*positions)) is not None:
        return raster
    indices, spacing, origin = [], [], []
    for values in positions:
        if (steps := _steps(values)) is None:
            return None
        start, step = steps
        indices.append(((values - start) / (step or 1) + 0.5).astype(np.int64))
        spacing.append(step)
        origin.append(start)
    if len(indices) == 3 and 0 in spacing:
        flat = spacing.index(0)
        del indices[flat], spacing[flat], origin[flat]
    shape = [int(index.max()) + 1 for index in indices]
    if len(indices[0]) < _LEAST_FILL * math.prod(shape):
        return None
    spacing = [step or max(spacing) or 1.0 for step in spacing]
    shifted: Literal["odd", "even"] | None = None
    transposed, width = False, 0
    if (
        min(shape[-2:]) > 1
        and _chequered(indices[-2][:64], indices[-1][:64])
        and _chequered(*indices[-2:])
    ):
        transposed = spacing[-2] < spacing[-1]
        origin[-1 - transposed] -= spacing[-1 - transposed] / 2
        if transposed:
            indices[-2:], shape[-2:] = indices[:-3:-1], shape[:-3:-1]
        shifted = "even" if (indices[-2][0] + indices[-1][0]) % 2 else "odd"
        width, shape[-1], indices[-1] = shape[-1] + 1, (shape[-1] + 1) // 2, indices[-1] // 2
    places = indices[0]
    for index, side in zip(indices[1:], shape[1:], strict=True):
        places = places * side + index
    filled = np.zeros(shape, bool)
    filled.ravel()[places] = True
    # A slanted lattice may be chequered too, but has gaps along its lines.
    views = (filled.T,) if shifted else (filled, filled.T)
    pairs = max(np.count_nonzero(one[1:] & one[:-1]) for one in views)
    if pairs < _LEAST_JOINED * np.count_nonzero(filled):
        return None
    require_memory(64 * filled.size, "The map", "Crop the table.")
    return PixelGrid(tuple(shape), places, spacing, origin, shifted, transposed, width)


def _raster(y: np.ndarray, x: np.ndarray) -> PixelGrid | None:
    """The grid of a scan that is listed row by row, as most are. Its first row and column tell."""
    width = int((y != y[0]).argmax())
    if width < 2 or len(y) % width:
        return None
    rows, columns = y.reshape(-1, width), x.reshape(-1, width)
    if not ((rows == rows[:, :1]).all() and (columns == columns[0]).all()):
        return None
    spacing, origin = [], []
    for values in (rows[:, 0], columns[0]):
        start, step = _steps(values) or (0, 0)
        if not step or (np.rint((values - start) / step) != np.arange(len(values))).any():
            return None
        spacing.append(step)
        origin.append(start)
    return PixelGrid(rows.shape, np.arange(len(y)), spacing, origin)


def _chequered(rows: np.ndarray, columns: np.ndarray) -> bool:
    """Whether every other place is empty, as in a hexagonal grid counted in half steps."""
    return not np.ptp((rows + columns) & 1)


def _steps(values: np.ndarray) -> tuple[float, float] | None:
    """The first of evenly spaced levels that hold all values, and their step: 0 for one level."""
    levels = np.sort(pd.unique(values))
    if not np.isfinite(levels).all():
        return None
    span, gaps = levels[-1] - levels[0], np.diff(levels)
    if span <= 1e-9 * abs(levels[0]):
        return float(levels[0]), 0.0
    ordered = np.sort(gaps)
    # The second guess is for noisy positions, where most gaps lie within a level.
    for guess in (
        ordered[(len(gaps) - 1) // 2],
        ordered[np.searchsorted(ordered.cumsum(), span / 2)],
    ):
        if span > 2**24 * guess:
            continue
        within = gaps < guess / 2
        starts = np.flatnonzero(np.r_[True, ~within])
        centres = np.add.reduceat(levels, starts) / np.diff(np.r_[starts, len(levels)])
        apart = np.diff(centres)
        single = apart[apart < 1.6 * apart.min()]
        step = (centres[-1] - centres[0]) / np.rint(apart / single.mean()).sum()
        offsets = (levels - centres[0]) / step
        if np.abs(offsets - np.rint(offsets)).max() <= OFF_GRID and (
            len(centres) > 0.1 * offsets[-1]
        ):
            return float(centres[0]), float(f"{step:.10g}")
    return None
