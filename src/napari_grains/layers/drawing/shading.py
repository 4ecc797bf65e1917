"""A colouring as a lazy layer, which follows the time slider by itself."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.data.grid import Region
from napari_grains.engine.runs import renumbered
from napari_grains.kernels import pool
from napari_grains.layers.drawing import colors
from napari_grains.layers.drawing.colorings.coloring import Coloring
from napari_grains.layers.input.features import as_features
from napari_grains.layers.placement import Fetch, Placement
from napari_grains.layers.spec import Spec

SLAB = 2**21
"""Voxels that are shaded at a time, to stay in the cache."""

WALL_SHADE = (0.55, 0.55, 0.55, 1.0)

Kept = tuple[int, range]
"""An axis of the grid, and the indices along it that a cut leaves."""


def shading_keywords(coloring: Coloring, error_color: ArrayLike) -> dict[str, object]:
    """The colormap and the features of the labels that a `Shading` gives."""
    palette, features = coloring.palette, pd.DataFrame()
    if palette.names:
        title = getattr(palette.legend, "title", coloring.choice.title)
        names = pd.DataFrame({title: palette.names * 2})
        features = as_features(names, np.arange(len(names)) + 1)
    shades = np.vstack([palette.colors, palette.colors * WALL_SHADE, error_color])
    return {"features": features, "colormap": colors.listed_colors(shades)}


class Shading:
    """The labels are the colouring's codes; then the same for walls; then one for errors.

    A cut empties voxels, because napari leaves the face dark where its own planes cut.
    """

    def __init__(
        self, coloring: Coloring, ids: Fetch, errors: Fetch | None = None, kept: Kept | None = None
    ) -> None:
        self._coloring, self._ids, self._errors, self._kept = coloring, ids, errors, kept
        self._count = len(coloring.palette.colors)
        self._dtype = np.min_scalar_type(2 * self._count + 1)

    def spec(self, name: str, placement: Placement, keywords: dict[str, object]) -> Spec:
        data, legend = placement.lazy(self.labels, self._dtype), self._coloring.palette.legend
        return Spec("labels", data, name, placement, keywords, {"opacity": 1}, legend)

    def labels(self, step: int, region: Region) -> np.ndarray:
        block = self._ids(step, region)
        if self._kept is None:
            return self._shaded(step, block)
        axis, indices = self._kept
        own = np.arange(block.shape[axis]) * region[axis].step + region[axis].start
        part = (slice(None),) * axis + (slice(*own.searchsorted([indices.start, indices.stop])),)
        labels = np.zeros(block.shape, self._dtype)
        if block[part].size:
            labels[part] = self._shaded(step, np.ascontiguousarray(block[part]))
            if self._errors is not None:
                wrong = self._errors(step, region)[part].astype(bool) & (labels[part] > 0)
                labels[part][wrong] = 2 * self._count + 1
        return labels

    def _shaded(self, step: int, block: np.ndarray) -> np.ndarray:
        table, labels = self._coloring.of_grains(step), np.empty(block.shape, self._dtype)
        height = max(SLAB // block[0].size, 8)

        def shade(start: int) -> None:
            # With a plane more on either side, for the walls between slabs.
            first = max(start - 1, 0)
            slab = self._slab(step, table, block[first : start + height + 1])
            labels[start : start + height] = slab[start - first :][:height]

        pool.run(shade, range(0, len(block), height))
        return labels

    def _slab(self, step: int, table: np.ndarray, block: np.ndarray) -> np.ndarray:
        coloring = self._coloring
        codes = renumbered(coloring.ids, table, 0, self._dtype, block)
        shown = codes > 0
        if coloring.of_faces is None:
            codes += _walls(block, shown).view(np.uint8) * self._dtype.type(self._count)
            return codes
        lines = np.zeros_like(codes)
        for before, after in _sides(block.ndim):
            between = np.nonzero((block[before] != block[after]) & shown[before] & shown[after])
            first, second = (block[side][between].astype(np.int64) for side in (before, after))
            lines[before][between] = coloring.of_faces(step, first, second)
            lines[after][between] = coloring.of_faces(step, second, first)
        return lines


def _walls(block: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """The voxels before another grain along an axis. Flat arrays compare twice as fast."""
    ids, all_shown = block.ravel(), shown.all()
    walls, edges = np.zeros((2, *block.shape), bool)
    for axis in (axis for axis, side in enumerate(block.shape) if side > 2):
        stride = math.prod(block.shape[axis + 1 :])
        found = np.not_equal(ids[:-stride], ids[stride:], out=edges.ravel()[:-stride])
        if not all_shown:
            found &= shown.ravel()[stride:]
        # A wall just under the box's face would show as a blot on it, and the last has no next.
        planes = np.moveaxis(edges, axis, 0)
        planes[0] = planes[-1] = False
        walls |= edges
    return walls if all_shown else walls & shown


def _sides(ndim: int) -> Iterator[tuple[Region, Region]]:
    """For each axis, the voxels before and after each voxel face."""
    for axis in range(ndim):
        rest = (slice(None),) * axis
        yield (*rest, slice(-1)), (*rest, slice(1, None))
