"""A diagram's cells and errors as layers show them: clipped to the sample, a region at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np

from napari_grains.data.checks import label_dtype
from napari_grains.data.chunks import Voxels
from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Region, whole
from napari_grains.data.labels import is_lazy
from napari_grains.engine.blocks import block_regions, read_region
from napari_grains.engine.painter import Painter
from napari_grains.kernels import pool
from napari_grains.layers import placement
from napari_grains.layers.cache import keeping_last
from napari_grains.layers.placement import Fetch
from napari_grains.progress import Progress

Read = Callable[[Region], np.ndarray]


def reader(labels: Voxels) -> Read:
    """Regions of an array. The layers of a lazy one share each reading."""
    read = partial(read_region, labels)
    return keeping_last(read) if is_lazy(labels) else read


def clipped(cells: np.ndarray, labels: np.ndarray, background: int, outside: int) -> np.ndarray:
    """Write ``outside`` into ``cells`` wherever ``labels`` has background."""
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


def agreement(first: Fetch, second: Fetch, outside: int, step: int, region: Region) -> np.ndarray:
    """1 where both have the same grain, 2 where they differ, and 0 where neither has any."""
    one, other = first(step, region), second(step, region)
    return np.where(one == other, (one != outside).view(np.uint8), np.uint8(2))


class ResultCells(ABC):
    """The voxels of a result. Each method gives a region of the grid at a step of the slider."""

    def __init__(self, ids: np.ndarray, outside: int) -> None:
        self.outside = outside
        """The value of the cells outside the sample."""
        self.dtype = label_dtype(min(ids[0], outside), max(ids[-1], outside))

    @abstractmethod
    def cells(self, step: int, region: Region) -> np.ndarray: ...

    @abstractmethod
    def measured(self, step: int, region: Region) -> np.ndarray:
        """The map that the cells are compared with, if there is one."""

    @abstractmethod
    def errors(self, step: int, region: Region) -> np.ndarray: ...


class DiagramCells(ResultCells):
    """One diagram on its own grid, with ``outside`` where ``sample`` has background."""

    def __init__(
        self,
        diagram: Diagram,
        sample: GrainMap | None,
        outside: int,
        read: Read | None = None,
        ids: np.ndarray | None = None,
    ) -> None:
        """``read`` gives regions of the sample. The type of the cells holds all of ``ids``."""
        super().__init__(diagram.ids if ids is None else ids, outside)
        self.sample, self._painter = sample, Painter(diagram, diagram.grid)
        self._read = read or (None if sample is None else reader(sample.labels))
        self._last: Read = keeping_last(self.draw)
        self.arrays: tuple[np.ndarray, np.ndarray] | None = None
        """The cells and the errors, if they were `drawn_whole`."""

    def of(self, diagram: Diagram) -> "DiagramCells":
        return DiagramCells(diagram, self.sample, self.outside, self._read)

    def drawn_whole(self, progress: Progress | None) -> Self:
        """Draw it all now if it is small, so that its layers are plain arrays."""
        grid = self._painter.grid
        lazy = self.sample is not None and is_lazy(self.sample.labels)
        if grid.size <= placement.VIEW_LIMIT and not lazy:
            cells = self.draw(whole(grid), progress)
            labels = cells if self.sample is None else self.sample.labels
            self.arrays = cells, wrong(cells, labels, getattr(self.sample, "background", None))
        return self

    def measured(self, step: int, region: Region) -> np.ndarray:
        assert self._read is not None
        return self._read(region)

    def cells(self, step: int, region: Region) -> np.ndarray:
        return self._last(region) if self.arrays is None else self.arrays[0][region]

    def errors(self, step: int, region: Region) -> np.ndarray:
        assert self.sample is not None
        return wrong(self.cells(step, region), self.measured(step, region), self.sample.background)

    def draw(self, region: Region, progress: Progress | None = None) -> np.ndarray:
        cells = self._painter.draw(region, progress).astype(self.dtype, copy=False)
        if self.sample is None or self.sample.background is None:
            return cells
        return clipped(cells, self.measured(0, region), self.sample.background, self.outside)
