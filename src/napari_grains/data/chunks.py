"""Label arrays that stay in their files, as dask arrays with chunks of a useful size."""

import math
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    import dask.array as da

LAZY_BLOCK = 2**24
"""Voxels up to which the chunks of a lazy array are joined into one block."""


class Sliceable(Protocol):
    """Something that gives the values of a region, and need not know its own shape."""

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, key: Any, /) -> Any: ...


class Voxels(Sliceable, Protocol):
    """An array: numpy's, or a lazy one such as dask's, zarr's or HDF5's."""

    @property
    def shape(self) -> tuple[int, ...]: ...


def _joined(shape: tuple[int, ...], chunk: tuple[int, ...], voxels: int) -> tuple[int, ...]:
    """Whole chunks joined into a compact block with long rows, of up to ``voxels``."""
    block = [min(side, length) for side, length in zip(chunk, shape, strict=True)]
    while True:
        grown = [min(2 * side, length) for side, length in zip(block, shape, strict=True)]
        axes = [
            axis
            for axis in range(len(shape))
            if grown[axis] > block[axis] and math.prod(block) // block[axis] * grown[axis] <= voxels
        ]
        if not axes:
            return tuple(block)
        axis = min(axes, key=lambda a: block[a] / (4 if a == len(shape) - 1 else 1))
        block[axis] = grown[axis]


def block_shape(shape: tuple[int, ...], voxels: int) -> tuple[int, ...]:
    """A block of up to ``voxels`` where any would do: whole rows, and whole planes if small."""
    start = [1] * len(shape)
    start[-1] = min(shape[-1], max(voxels // 16, 1))
    if len(shape) > 2 and 16 * shape[-2] * shape[-1] <= voxels:
        start[-2] = shape[-2]
    return _joined(shape, tuple(start), voxels)


def as_dask(labels: Voxels, thin_axis: int | None = None) -> "da.Array":
    """A lazy array as a dask array whose chunks are blocks of its own whole chunks.

    Blocks do not extend along ``thin_axis``, from which single planes will be taken.
    """
    import dask.array as da

    shape = tuple(labels.shape)
    reach = tuple(1 if axis == thin_axis else side for axis, side in enumerate(shape))
    if isinstance(labels, da.Array):
        if thin_axis is not None:
            return labels
        block = _joined(shape, labels.chunksize, LAZY_BLOCK)
        steps = [math.ceil(side / size) for side, size in zip(block, labels.chunksize, strict=True)]
        return labels.rechunk(
            tuple(
                tuple(sum(sizes[at : at + step]) for at in range(0, len(sizes), step))
                for sizes, step in zip(labels.chunks, steps, strict=True)
            )
        )
    block = lazy_block(labels, reach)
    meta = np.empty((0,) * len(shape), labels.dtype)
    return da.from_array(_Reader(labels), chunks=block, name=False, meta=meta, fancy=False)


def lazy_block(labels: Voxels, reach: tuple[int, ...]) -> tuple[int, ...]:
    chunk = getattr(labels, "chunks", None)
    return _joined(reach, tuple(chunk), LAZY_BLOCK) if chunk else block_shape(reach, LAZY_BLOCK)


class _Reader:
    """Shows dask only slicing, because it would copy an array that has a ``copy`` method."""

    def __init__(self, array: Voxels) -> None:
        self.array = array
        self.shape, self.dtype, self.ndim = tuple(array.shape), array.dtype, len(array.shape)

    def __getitem__(self, key: tuple[slice | int, ...]) -> np.ndarray:
        return np.asarray(self.array[key])
