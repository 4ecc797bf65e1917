"""A lazy array that takes each voxel from the nearest voxel of a moved map."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from napari_grains.data import chunks
from napari_grains.data.checks import require_memory
from napari_grains.data.grid import Grid
from napari_grains.data.labels import as_integers, is_lazy
from napari_grains.engine.blocks import read_region
from napari_grains.kernels import pool
from napari_grains.kernels.resample import FRACTION, resample, resample_bent

SLAB = 2**22
"""Voxels that one thread resamples at a time."""


class BendOffsets(NamedTuple):
    """What a bend adds to each voxel's index in the source, at every few voxels.

    Attributes
    ----------
    offsets : (z, y, x, 3) fixed-point, as floats, with at least two nodes along each axis
    step : (3,) the voxels from one node to the next
    start : (3,) how many voxels past the first node the first voxel lies
    """

    offsets: np.ndarray
    step: np.ndarray
    start: np.ndarray

    def around(self, ranges: list[range]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes that these voxels need, and their cells and shares as the kernel takes them."""
        cells = np.zeros((3, max(map(len, ranges))), np.int64)
        shares, needed = np.zeros(cells.shape), []
        for axis, indices in enumerate(ranges):
            own, rest = np.divmod(np.array(indices) + self.start[axis], self.step[axis])
            cells[axis, : len(own)] = own - own.min()
            shares[axis, : len(own)] = rest / self.step[axis]
            needed.append(slice(own.min(), own.max() + 2))
        return np.array(self.offsets[tuple(needed)], order="C"), cells, shares


@dataclass(frozen=True, repr=False, eq=False)
class ResampledLabels:
    """Labels that are read from ``source`` when sliced, and only as far as the slice needs.

    Inside, a 2D map is a volume of one plane.

    Attributes
    ----------
    matrix : (3, 4) fixed-point, from a voxel's index to its index in ``source``
    spans : (z, y, 2) the voxels of each row that are in the shared region
    specks : (k, 4) the index and id of the smallest grains
    lattice : the bend, if there is one
    renumber : applied to each block at the end, giving ``dtype``
    whole : the same without the limit to the shared region, on a larger grid
    """

    source: Any  # Any array that can be sliced: numpy, dask, zarr or HDF5.
    grid: Grid
    dtype: np.dtype
    background: int
    source_dtype: np.dtype
    matrix: np.ndarray
    spans: np.ndarray
    specks: np.ndarray
    lattice: BendOffsets | None = None
    renumber: tuple[Callable[[np.ndarray], np.ndarray], ...] = ()
    whole: "ResampledLabels | None" = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.shape

    @property
    def ndim(self) -> int:
        return self.grid.ndim

    @property
    def size(self) -> int:
        return self.grid.size

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"ResampledLabels(shape={self.shape}, dtype={self.dtype})"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __eq__(self, other: object) -> np.ndarray:  # type: ignore[override]
        return self[...] == other

    def __ne__(self, other: object) -> np.ndarray:  # type: ignore[override]
        return self[...] != other

    __hash__ = object.__hash__

    def renumbered(
        self, renumber: Callable[[np.ndarray], np.ndarray], dtype: np.dtype
    ) -> "ResampledLabels":
        whole = None if self.whole is None else self.whole.renumbered(renumber, dtype)
        return replace(self, renumber=(*self.renumber, renumber), dtype=dtype, whole=whole)

    def __getitem__(self, key: Any) -> Any:
        parts = list(key) if isinstance(key, tuple) else [key]
        if not all(p is ... or isinstance(p, slice | int | np.integer) for p in parts):
            return self[...][key]
        at = parts.index(...) if ... in parts else len(parts)
        parts[at : at + 1] = [slice(None)] * (self.ndim - len(parts) + (... in parts))
        if len(parts) > self.ndim:
            raise IndexError(f"Too many indices for {self.ndim} axes.")
        picked = [
            range(side)[part if isinstance(part, slice) else operator.index(part)]
            for side, part in zip(self.shape, parts, strict=True)
        ]
        ranges = [p if isinstance(p, range) else range(p, p + 1) for p in (0, *picked)][-3:]
        sides = [len(indices) for indices in ranges]
        require_memory(math.prod(sides) * self.dtype.itemsize, "The aligned map", "Take a part.")
        out = np.empty(sides, self.dtype)
        if out.size:
            depth = max(SLAB // out[0].size, 1) if self._comes_in_parts else len(out)
            slabs = [slice(start, start + depth) for start in range(0, len(out), depth)]
            pool.run(lambda z: self._make([ranges[0][z], *ranges[1:]], out[z]), slabs)
        return out.reshape([len(p) for p in picked if isinstance(p, range)])[()]

    @property
    def _comes_in_parts(self) -> bool:
        """False for a source that can only be read whole, which is then read once."""
        chunk = getattr(self.source, "chunksize", None) or getattr(self.source, "chunks", None)
        return not chunk or 2 * math.prod(chunk) <= math.prod(self.source.shape)

    def _make(self, ranges: list[range], out: np.ndarray) -> None:
        block = np.empty(out.shape, self.source_dtype) if self.renumber else out
        block.fill(self.background)
        self._fill(ranges, block)
        self._add_specks(ranges, block)
        for renumber in self.renumber:
            block = renumber(block)
        if block is not out:
            out[...] = block

    def _fill(self, ranges: list[range], out: np.ndarray) -> None:
        steps = self.matrix[:, :3] * [indices.step for indices in ranges]
        corner = self.matrix @ [*(indices.start for indices in ranges), 1]
        across = steps * (np.array(out.shape) - 1)
        low, high = corner + across.clip(max=0).sum(axis=1), corner + across.clip(min=0).sum(axis=1)
        bend = () if self.lattice is None else self.lattice.around(ranges)
        if bend:
            low += bend[0].min(axis=(0, 1, 2)).astype(np.int64) - 1
            high += bend[0].max(axis=(0, 1, 2)).astype(np.int64) + 1
        low, high = low >> FRACTION, (high >> FRACTION) + 1
        sides = np.array((1, *self.source.shape)[-3:])
        # A periodic source is read in the pieces that lie between its faces.
        periodic = (False, *self.grid.periodic)[-3:]
        first = low // sides * periodic
        for period in np.ndindex(*((high - 1) // sides * periodic - first + 1)):
            shift = (first + period) * sides
            start, stop = (low - shift).clip(0, sides), (high - shift).clip(0, sides)
            if (stop <= start).any():
                continue
            too_much = math.prod(stop - start) > max(4 * chunks.LAZY_BLOCK, 4096)
            if too_much and out.size > 1 and is_lazy(self.source) and self._comes_in_parts:
                return self._fill_halves(ranges, out)
            block, start = self._read(start, stop)
            bits = f"u{out.itemsize}"
            offset = corner - ((shift + start) << FRACTION)
            part = np.ascontiguousarray(out)
            copy = resample_bent if bend else resample
            copy(block.view(bits), offset, steps, self._spans(ranges), *bend, part.view(bits))
            if part is not out:
                out[...] = part
        return None

    def _fill_halves(self, ranges: list[range], out: np.ndarray) -> None:
        axis = int(np.argmax(out.shape))
        for half in (slice(out.shape[axis] // 2), slice(out.shape[axis] // 2, None)):
            region = tuple(half if other == axis else slice(None) for other in range(3))
            self._fill([r[part] for r, part in zip(ranges, region, strict=True)], out[region])

    def _read(self, start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A contiguous volume that holds this box of the source, and where it starts."""
        block = self.source
        ready = isinstance(block, np.ndarray) and block.dtype == self.source_dtype
        if ready and block.flags.c_contiguous:
            start = np.zeros(3, np.int64)
        else:
            region = tuple(map(slice, start.tolist(), stop.tolist()))[-self.ndim :]
            block = np.ascontiguousarray(as_integers(read_region(block, region)), self.source_dtype)
        block = np.asarray(block).reshape((1, *block.shape)[-3:])
        block.flags.writeable = False
        return block, start

    def _spans(self, ranges: list[range]) -> np.ndarray:
        """The spans of these rows, counted in steps of the range along x."""
        spans, xs = self.spans[np.ix_(ranges[0], ranges[1])], ranges[2]
        if xs.step < 0:
            return np.ascontiguousarray((xs.start - spans[..., ::-1]) // -xs.step + 1).clip(
                0, len(xs)
            )
        return (-((xs.start - spans) // xs.step)).clip(0, len(xs))

    def _add_specks(self, ranges: list[range], out: np.ndarray) -> None:
        index, rest = np.divmod(
            self.specks[:, :3] - [r.start for r in ranges], [r.step for r in ranges]
        )
        here = ((rest == 0) & (index >= 0) & (index < out.shape)).all(axis=1)
        out[tuple(index[here].T)] = self.specks[here, 3]
