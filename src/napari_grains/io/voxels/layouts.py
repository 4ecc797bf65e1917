"""Lazy arrays for the plainest ways to keep voxels: raw bytes, text, and a file a slice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import DTypeLike

from napari_grains.data.grid import Region
from napari_grains.io.faults import damaged
from napari_grains.io.file_array import FileArray

Order = Literal["C", "F"]


def raw_array(
    path: Path, offset: int, shape: Sequence[int], dtype: DTypeLike, order: Order = "C"
) -> FileArray:
    """Uncompressed voxels that lie in one piece, read through a memory map."""
    layout = _Raw(offset, tuple(shape), np.dtype(dtype), order)
    array = FileArray(path, shape, dtype, fetch=layout.fetch, load=layout.load)
    missing = offset + array.nbytes - path.stat().st_size
    if missing > 0:
        raise damaged(f"{missing:,} bytes of {' × '.join(map(str, shape))} voxels are missing")
    return array


class _Raw:
    def __init__(self, offset: int, shape: tuple[int, ...], dtype: np.dtype, order: Order) -> None:
        self.offset, self.shape, self.dtype, self.order = offset, shape, dtype, order

    def fetch(self, path: Path, region: Region) -> np.ndarray:
        mapped = np.memmap(path, self.dtype, "r", self.offset, self.shape, self.order)
        return np.array(mapped[region])

    def load(self, path: Path) -> np.ndarray:
        values = np.fromfile(path, self.dtype, math.prod(self.shape), offset=self.offset)
        return values.reshape(self.shape, order=self.order)


def text_array(
    path: Path, start: int, stop: int, shape: Sequence[int], dtype: DTypeLike
) -> FileArray:
    """Numbers between white space, from one byte of a file to another."""
    count, dtype = math.prod(shape), np.dtype(dtype)
    array = FileArray(path, shape, dtype, load=_Text(start, stop, count, dtype))
    if stop - start < 2 * count - 1:
        raise damaged(f"it is too short for {' × '.join(map(str, shape))} voxels")
    return array


@dataclass(frozen=True)
class _Text:
    start: int
    stop: int
    count: int
    dtype: np.dtype

    def __call__(self, path: Path) -> np.ndarray:
        with path.open("rb") as file:
            file.seek(self.start)
            text = file.read(self.stop - self.start)
        allowed = b"0123456789- \t\r\n" + b"+.eEnNaAiIfF" * (self.dtype.kind == "f")
        if text.translate(None, allowed):
            raise damaged("the data hold something other than cell numbers")
        values = np.fromstring(text, self.dtype, sep=" ")
        if values.size != self.count:
            raise damaged(f"it has {values.size:,} voxels, and its header says {self.count:,}")
        return values


def stacked(slices: Sequence[FileArray]) -> FileArray:
    """Arrays of one shape along a new first axis."""
    first, dtype = slices[0], np.result_type(*{one.dtype for one in slices})
    fetch, chunks = partial(_from_slices, slices), (1, *first.shape)
    array = FileArray(first.path, (len(slices), *first.shape), dtype, fetch=fetch, chunks=chunks)
    array.files = tuple(file for one in slices for file in one.files)
    return array


def _from_slices(slices: Sequence[FileArray], path: Path, region: Region) -> np.ndarray:
    return np.stack([one.box(region[1:]) for one in slices[region[0]]])
