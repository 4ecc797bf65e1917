"""Label arrays of any kind: in memory, memory-mapped, or lazy (dask, zarr, HDF5)."""

import math
import mmap
from typing import Any

import numpy as np

from napari_grains.data.checks import label_dtype, require_memory, whole_numbers
from napari_grains.data.chunks import Voxels, as_dask
from napari_grains.errors import GrainsError

LOAD_LIMIT = 2**29
"""Bytes up to which a map in a file is loaded, instead of read on demand."""


def is_lazy(labels: object) -> bool:
    """Whether the voxels are read on demand, and may not fit in memory."""
    while isinstance(labels, np.ndarray):
        labels = labels.base
        if labels is None:
            return False
        if not isinstance(labels, np.ndarray):
            return isinstance(labels, mmap.mmap)
    return True


def as_label_array(labels: Any) -> Any:
    """``labels`` as something with a shape and a numeric dtype, without reading a lazy one."""
    if isinstance(labels, np.ma.MaskedArray):
        raise GrainsError("The labels are a masked array. Pass labels.filled(background).")
    if isinstance(labels, np.matrix) or not all(hasattr(labels, n) for n in ("shape", "dtype")):
        try:
            labels = np.asarray(labels)
        except ValueError as error:
            raise GrainsError("The labels must be an array with rows of equal length.") from error
    elif hasattr(labels, "dims") and hasattr(labels, "data"):  # xarray
        labels = labels.data
    if np.dtype(labels.dtype).kind not in "iufb":
        raise GrainsError(
            f"The labels must be an array of whole numbers, not of type {labels.dtype}. "
            "To open a file, use napari_grains.read."
        )
    return labels


def refuse_colour(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """A last axis of 3 or 4 bytes, after much longer ones, holds colours."""
    if len(shape) >= 3 and shape[-1] in (3, 4) and dtype == np.uint8 and min(shape[-3:-1]) >= 16:
        raise GrainsError(
            f"This looks like a colour picture (shape {shape}), not a map with one id for each "
            "grain. Export the grain ids instead. If it is a volume, convert it to 16 bits."
        )


def take(labels: Voxels, axis: int, index: int) -> Voxels:
    """One plane of ``labels``, which stays lazy if they are."""
    source = labels if isinstance(labels, np.ndarray) else as_dask(labels, thin_axis=axis)
    return source[(slice(None),) * axis + (index,)]


def slabs(shape: tuple[int, ...]) -> list[slice]:
    """Parts of the first axis, small enough that a copy of one costs little memory."""
    depth = max(2**22 // max(math.prod(shape[1:]), 1), 1)
    return [slice(start, start + depth) for start in range(0, shape[0], depth)]


def as_integers(labels: np.ndarray) -> np.ndarray:
    """An array in memory as native integers. Only floats and swapped bytes are copied."""
    if labels.dtype.kind == "b":
        return labels.view(np.uint8)
    if labels.dtype.kind != "f":
        return labels if labels.dtype.isnative else labels.astype(labels.dtype.newbyteorder("="))
    low, high = whole_numbers(np.array([labels.min(), labels.max()]), "labels")
    dtype = label_dtype(low, high)
    require_memory(labels.size * dtype.itemsize, "Converting the labels", "Save them as integers.")
    converted = np.empty(labels.shape, dtype)
    for region in slabs(labels.shape):
        block = labels[region]
        converted[region] = block
        if (converted[region] != block).any():
            whole_numbers(block, "labels")
    return converted
