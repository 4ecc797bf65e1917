"""A diagram's cells and errors as layers show them: clipped to the sample, a region at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_grains.data.checks import label_dtype
from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Region, whole
from napari_grains.data.labels import is_lazy
from napari_grains.engine.blocks import block_regions, read_region
from napari_grains.engine.painter import Painter
from napari_grains.kernels import pool
from napari_grains.layers import placement
from napari_grains.layers.lazy import LastResult
from napari_grains.progress import Progress

Read = Callable[[Region], np.ndarray]


def reader(labels: Any) -> Read:
    """Regions of an array. The layers of a lazy one share each reading."""
    read = partial(read_region, labels)
    return LastResult(read) if is_lazy(labels) else read


def clipped(cells: np.ndarray, labels: np.ndarray, background: int, outside: int) -> np.ndarray:
    np.copyto(cells, cells.dtype.type(outside), where=labels == background)
    return cells


def wrong(cells: np.ndarray, labels: np.ndarray, background: int | None) -> np.ndarray:
    """1 where a voxel of the sample is not in its grain's cell."""
    errors = np.empty(cells.shape, bool)

    def compare(region: Region) -> None:
        np.not_equal(cells[region], labels[region], out=errors[region])
        if background is not None:
            errors[region] &= labels[region] != background

    pool.run(compare, list(block_regions(cells).values()))
    return errors.view(np.uint8)


class Drawing:
    """One diagram on its own grid, with ``outside`` where ``sample`` has background."""

    def __init__(
        self, diagram: Diagram, sample: GrainMap | None, outside: int, read: Read | None = None
    ) -> None:
        self.sample, self.outside = sample, outside
        self._painter = Painter(diagram, diagram.grid)
        self.dtype = label_dtype(min(diagram.ids[0], outside), max(diagram.ids[-1], outside))
        self._read = read or (None if sample is None else reader(sample.labels))
        self._draw = LastResult(self._drawn)
        self.arrays: tuple[np.ndarray, np.ndarray] | None = None
        """The cells and the errors, whole, if `kept`."""

    def of(self, diagram: Diagram) -> "Drawing":
        return Drawing(diagram, self.sample, self.outside, self._read)

    def kept(self, progress: Progress | None) -> "Drawing":
        """Draw it all now if it is small, so that later changes to the map do not show in it."""
        grid = self._painter.grid
        lazy = self.sample is not None and is_lazy(self.sample.labels)
        if grid.size <= placement.VIEW_LIMIT and not lazy:
            cells = self._drawn(whole(grid), progress)
            labels = cells if self.sample is None else self.sample.labels
            self.arrays = cells, wrong(cells, labels, getattr(self.sample, "background", None))
        return self

    def measured(self, step: int, region: Region) -> np.ndarray:
        assert self._read is not None
        return self._read(region)

    def cells(self, step: int, region: Region) -> np.ndarray:
        return self._draw(region) if self.arrays is None else self.arrays[0][region]

    def errors(self, step: int, region: Region) -> np.ndarray:
        assert self.sample is not None
        return wrong(self.cells(step, region), self.measured(step, region), self.sample.background)

    def _drawn(self, region: Region, progress: Progress | None = None) -> np.ndarray:
        cells = self._painter.draw(region, progress).astype(self.dtype, copy=False)
        if self.sample is None or self.sample.background is None:
            return cells
        return clipped(cells, self.measured(0, region), self.sample.background, self.outside)
