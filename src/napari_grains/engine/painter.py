"""Drawing a diagram on a grid, whole or in parts."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from napari_grains.data.checks import label_dtype, require_memory, spare_id
from napari_grains.data.chunks import as_dask, block_shape
from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.grid import Grid, Region, in_unit, whole
from napari_grains.engine import blocks
from napari_grains.errors import GrainsError
from napari_grains.kernels import pool
from napari_grains.kernels.draw import cell_table, draw_cells
from napari_grains.kernels.images import periodic_images
from napari_grains.progress import Progress, tell

if TYPE_CHECKING:
    import dask.array as da

MAX_IMAGES = 20_000_000
SMALLEST_TASK = 2**18
"""Voxels below which a second thread costs more than it saves."""


def padded(values: Iterable[float], fill: float) -> np.ndarray:
    """A value an axis, with ``fill`` for z in 2D: the kernels know only 3D."""
    return np.array([fill, *values][-3:])


class Painter:
    """A diagram made ready to draw on one grid. Every part agrees with the whole, bit for bit."""

    def __init__(self, diagram: Diagram, grid: Grid | None, within: GrainMap | None = None):
        if not isinstance(grid, Grid):
            raise GrainsError("Drawing needs a grid. Pass scan.grid, or Grid(shape, spacing).")
        if grid.ndim != diagram.ndim or (within is not None and within.grid.ndim != grid.ndim):
            raise GrainsError(
                f"The diagram is {diagram.ndim}D, so it needs a {diagram.ndim}D grid and map."
            )
        self.grid = grid
        self.within = None if within is None or within.background is None else within
        ids = diagram.ids
        self.outside = None if self.within is None else spare_id(ids, self.within.background)
        used = [ids[0], ids[-1]] + ([] if self.outside is None else [self.outside])
        self.dtype = label_dtype(min(used), max(used))
        if diagram.grid is not None:
            grid = in_unit(grid, diagram.grid.unit)
        self._spacing = padded(grid.spacing, 1.0)
        self._cells = cell_table(diagram.sites - grid.origin, diagram.matrices, diagram.sizes)
        if any(grid.periodic):
            self._cells, owners = periodic_images(
                self._cells,
                padded(grid.shape, 1),
                self._spacing,
                padded(grid.periodic, False),
                MAX_IMAGES,
            )
            if not len(owners):
                raise GrainsError(
                    f"The cells are so long that they wrap round the periodic box more than "
                    f"{MAX_IMAGES:,} times. Check the units of the matrices and the grid."
                )
            ids = ids[owners]
        self._ids = ids.astype(self.dtype).view(f"u{self.dtype.itemsize}")

    def draw(self, region: Region | None = None, progress: Progress | None = None) -> np.ndarray:
        """A region, drawn on all threads."""
        ranges = self._ranges(region)
        shape = tuple(map(len, ranges))
        voxels = math.prod(shape)
        require_memory(
            voxels * self.dtype.itemsize,
            f"Drawing {' × '.join(map(str, shape))} voxels",
            "Use larger voxels, draw a part, or draw lazily.",
        )
        out = np.empty(shape, self.dtype)
        if not voxels:
            return out
        size = min(max(voxels // (2 * pool.THREADS), SMALLEST_TASK), blocks.MEMORY_BLOCK)
        parts = list(blocks.regions(shape, block_shape(shape, size)).values())
        pool.run(
            lambda part: self._fill(out[part], [r[s] for r, s in zip(ranges, part, strict=True)]),
            parts,
            lambda done: tell(progress, done / len(parts), "Drawing"),
        )
        return out

    def draw_block(self, region: Region) -> np.ndarray:
        """A region, drawn on this thread: for tasks that already run side by side."""
        ranges = self._ranges(region)
        out = np.empty(tuple(map(len, ranges)), self.dtype)
        if out.size:
            self._fill(out, ranges)
        return out

    def lazy(self) -> "da.Array":
        """The whole grid as a dask array."""
        return as_dask(_Canvas(self))

    def _ranges(self, region: Region | None) -> list[range]:
        region = whole(self.grid) if region is None else region
        if (
            not isinstance(region, tuple)
            or len(region) != self.grid.ndim
            or not all(isinstance(part, slice) and (part.step or 1) > 0 for part in region)
        ):
            raise GrainsError(
                f"The region must be {self.grid.ndim} forward slices; for one plane use i:i + 1."
            )
        return [range(side)[part] for side, part in zip(self.grid.shape, region, strict=True)]

    def _fill(self, out: np.ndarray, ranges: list[range]) -> None:
        starts = padded([r.start for r in ranges], 0)
        steps = padded([r.step for r in ranges], 1)
        volume = out if out.ndim == 3 else out[None]
        draw_cells(self._cells, self._ids, starts, steps, self._spacing, volume)
        if self.within is not None:
            np.copyto(
                out, self.dtype.type(self.outside), where=_outside(self.within, self.grid, ranges)
            )


def _outside(sample: GrainMap, grid: Grid, ranges: list[range]) -> np.ndarray:
    """Which of these voxels of ``grid`` have their centre outside the sample."""
    own = in_unit(sample.grid, grid.unit)
    if (own.shape, own.spacing, own.origin) == (grid.shape, grid.spacing, grid.origin):
        region = tuple(slice(r.start, r.stop, r.step) for r in ranges)
        return blocks.read_region(sample.labels, region) == sample.background
    nearest, beyond = [], []
    for axis, indices in enumerate(ranges):
        offsets = grid.origin[axis] - own.origin[axis] + np.array(indices) * grid.spacing[axis]
        index = np.floor(offsets / own.spacing[axis] + 0.5).astype(np.int64)
        if own.periodic[axis]:
            index %= own.shape[axis]
        nearest.append(index.clip(0, own.shape[axis] - 1))
        beyond.append(nearest[-1] != index)
    outside = np.empty([len(r) for r in ranges], bool)
    # Plane by plane, because a coarse grid may span more of the sample than memory holds.
    box = tuple(slice(index.min(), index.max() + 1) for index in nearest[1:])
    picks = np.ix_(*(index - index.min() for index in nearest[1:]))
    for plane in np.unique(nearest[0]):
        labels = np.asarray(sample.labels[(int(plane), *box)])
        outside[nearest[0] == plane] = labels[picks] == sample.background
    for axis, flags in enumerate(beyond):
        outside[(slice(None),) * axis + (flags,)] = True
    return outside


class _Canvas:
    """A painter as an array that dask can slice."""

    def __init__(self, painter: Painter) -> None:
        self.painter, self.shape, self.dtype = painter, painter.grid.shape, painter.dtype

    def __getitem__(self, key: tuple[int | slice, ...]) -> np.ndarray:
        region = tuple(part if isinstance(part, slice) else slice(part, part + 1) for part in key)
        block = self.painter.draw_block(region)
        return block[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)]


def outline_on(sample: GrainMap | None, grid: Grid) -> GrainMap | None:
    """The outline of ``sample`` on ``grid``."""
    if sample is None or sample.grid == grid:
        return sample
    everywhere = Diagram([-1], [grid.origin], [np.eye(grid.ndim)], [0])
    within = everywhere.draw(grid, within=sample, lazy=True) == -1
    return on_grid(within, grid, 0)
