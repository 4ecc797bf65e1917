"""Several values that all mean "no grain", made one."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from napari_grains.data.checks import require_memory, whole_numbers
from napari_grains.data.chunks import Voxels, as_dask
from napari_grains.data.labels import is_lazy, slabs
from napari_grains.errors import GrainsError


def background_values(background: int | Sequence[int] | None) -> tuple[int, ...]:
    """The distinct values, in the order given."""
    given = sorted(background) if isinstance(background, set | frozenset) else background
    values = np.array([] if given is None else given, object, ndmin=1)
    if any(np.ndim(value) for value in values):
        raise GrainsError("The background must be a whole number, a list of them, or None.")
    numbers = whole_numbers(np.array(values.tolist()), "background values")
    return tuple(dict.fromkeys(numbers.tolist()))


def with_one_background(
    labels: Voxels, background: int | Sequence[int] | None
) -> tuple[Voxels, int | None]:
    """Labels of any shape with every background value made the first, and that value.

    With several values the labels are a copy, or a lazy array if they were lazy.
    """
    values = background_values(background)
    if len(values) < 2:
        return labels, values[0] if values else None
    dtype = widened(labels.dtype, values[0])
    merge = partial(_merged, values=values, dtype=dtype)
    if is_lazy(labels):
        meta = np.empty((0,) * len(labels.shape), dtype)
        return as_dask(labels).map_blocks(merge, meta=meta), values[0]
    require_memory(
        math.prod(labels.shape) * dtype.itemsize, "Merging the background values", "Crop the map."
    )
    return merge(labels), values[0]


def widened(dtype: np.dtype, value: int) -> np.dtype:
    """A native type for labels of ``dtype`` that holds ``value`` too."""
    dtype = np.dtype(dtype).newbyteorder("=")
    if dtype.kind in "iu" and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max:
        return dtype
    wide = np.promote_types(dtype, np.min_scalar_type(value))
    return np.dtype(np.int64) if wide.kind == "f" and dtype.kind != "f" else wide


def _merged(labels: Voxels, values: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    merged = np.array(labels, dtype, order="C")
    for region in slabs(merged.shape):
        for value in values[1:]:
            merged[region][merged[region] == value] = values[0]
    return merged
