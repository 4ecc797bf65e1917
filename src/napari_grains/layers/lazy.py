"""Arrays whose voxels are made only when napari shows them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_grains.data.checks import require_memory
from napari_grains.data.chunks import Voxels
from napari_grains.data.grid import Region
from napari_grains.engine.blocks import read_region


class LazyLabels:
    """A read-only array that calls ``fetch`` with a slice an axis when it is converted to numpy.

    Indexing gives another lazy array, because napari indexes in steps, and also evaluates
    ``data[0].dtype``, which must not draw a volume.
    """

    def __init__(
        self,
        fetch: Callable[[Region], np.ndarray],
        index: tuple[int | range, ...],
        dtype: DTypeLike,
    ) -> None:
        self._fetch, self._index = fetch, index
        self.dtype = np.dtype(dtype)
        self.shape = tuple(len(part) for part in index if isinstance(part, range))
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def __getitem__(self, key: Any) -> Any:
        parts = list(key) if isinstance(key, tuple) else [key]
        if not all(map(_is_simple, parts)):
            return np.asarray(self)[key]
        gap = parts.index(Ellipsis) if Ellipsis in parts else len(parts)
        named = [part for part in parts if part is not Ellipsis]
        if len(named) > self.ndim:
            raise IndexError(f"{len(named)} indices for an array of {self.ndim} axes")
        picks = iter(named[:gap] + [slice(None)] * (self.ndim - len(named)) + named[gap:])
        index = tuple(p[next(picks)] if isinstance(p, range) else p for p in self._index)
        view = LazyLabels(self._fetch, index, self.dtype)
        return view if view.ndim else np.asarray(view)[()]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if not self.size:
            return np.empty(self.shape, dtype or self.dtype)
        require_memory(
            self.size * self.dtype.itemsize, "This whole layer", "Take one slice or one time."
        )
        ranges = [p if isinstance(p, range) else range(p, p + 1) for p in self._index]
        block = self._fetch(tuple(slice(r[0], r[-1] + 1, r.step) for r in ranges))
        return np.array(block.reshape(self.shape), dtype or self.dtype, copy=copy or None)

    def __len__(self) -> int:
        return self.shape[0]

    def __deepcopy__(self, memo: object) -> "LazyLabels":
        return self

    def __repr__(self) -> str:
        return f"LazyLabels(shape={self.shape}, dtype={self.dtype})"


def _is_simple(part: object) -> bool:
    if isinstance(part, slice):
        return (part.step or 1) > 0
    return part is Ellipsis or isinstance(part, int | np.integer)


def strided(levels: Sequence[Voxels], region: Region) -> np.ndarray:
    """A region of ``levels[0]``, taken from the coarsest of the levels that has its voxels."""
    full = levels[0].shape
    for level in levels[:0:-1]:
        factors = [round(side / own) for side, own in zip(full, level.shape, strict=True)]
        ranges = [range(side)[part] for side, part in zip(full, region, strict=True)]
        if all(r.step % f == 0 and r.start % f == 0 for r, f in zip(ranges, factors, strict=True)):
            parts = [
                slice(min(r.start // f, own - 1), r[-1] // f + 1, r.step // f)
                for r, f, own in zip(ranges, factors, level.shape, strict=True)
            ]
            block = read_region(level, tuple(parts))
            # A level may have rounded its sides down.
            lacking = [(0, len(r) - side) for r, side in zip(ranges, block.shape, strict=True)]
            return np.pad(block, lacking, mode="edge")
    return read_region(levels[0], region)
