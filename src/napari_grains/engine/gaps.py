"""Closing thin lines of background between grains."""

from functools import partial

import numpy as np

from napari_grains.data.chunks import Voxels, as_dask
from napari_grains.data.labels import is_lazy
from napari_grains.kernels.gaps import close_along_last_axis

# The second round closes the crossings, whose sides the first round has filled.
ROUNDS = 2


def closed_gaps(labels: Voxels, background: int, width: int, periodic: tuple[bool, ...]) -> Voxels:
    """``labels`` with their gaps closed: a copy, or a lazy array if they are lazy."""
    reach = [min(ROUNDS * (width + 1), side) for side in labels.shape]
    close = partial(_closed, background=background, width=width)
    if is_lazy(labels):
        return as_dask(labels).map_overlap(
            close,
            depth=dict(enumerate(reach)),
            boundary={axis: "periodic" if flag else "none" for axis, flag in enumerate(periodic)},
            meta=np.empty((0,) * len(periodic), labels.dtype),
        )
    if not any(periodic):
        return close(labels)
    margins = [margin if flag else 0 for margin, flag in zip(reach, periodic, strict=True)]
    widths = [(margin, margin) for margin in margins]
    closed = close(np.pad(np.asarray(labels), widths, mode="wrap"))
    inner = tuple(slice(m, m + side) for m, side in zip(margins, labels.shape, strict=True))
    return np.ascontiguousarray(closed[inner])


def _closed(labels: Voxels, background: int, width: int) -> np.ndarray:
    closed = np.array(labels, order="C", ndmin=3)
    empty = closed == background
    bits = closed.view(f"u{closed.itemsize}")
    for _ in range(ROUNDS):
        for axis in (2, 1, 0):
            close_along_last_axis(np.moveaxis(bits, axis, 2), np.moveaxis(empty, axis, 2), width)
    return closed.reshape(labels.shape)
