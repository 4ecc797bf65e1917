"""An array that stays in its file until it is sliced."""

import math
import operator
from collections.abc import Callable, Sequence
from copy import copy
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from napari_grains.data.checks import MAX_SIDE, MAX_VOXELS, require_memory
from napari_grains.data.grid import Region
from napari_grains.errors import GrainsError
from napari_grains.io.faults import damaged, decoding, reading_errors

Stamp = tuple[int, int]
ZARR_MARKS = ("zarr.json", ".zarray", ".zattrs", ".zgroup")
"""The files that describe a zarr store, which is a folder."""


def stamp(path: Path) -> Stamp:
    """What changes when a file is written again."""
    if path.is_dir():
        path = next((path / name for name in ZARR_MARKS if (path / name).exists()), path)
    status = path.stat()
    return status.st_size, status.st_mtime_ns


class FileArray(NDArrayOperatorsMixin):
    """A lazy array that holds no open file and pickles by path.

    Parameters
    ----------
    fetch
        ``fetch(path, region)`` reads a box, given as a slice an axis with start and stop.
    load
        ``load(path)`` reads everything. A format gives either or both; they must pickle.
    chunks
        The smallest box that is cheap to read, if there is one.
    """

    def __init__(
        self,
        path: Path,
        shape: Sequence[int],
        dtype: DTypeLike,
        *,
        fetch: Callable[[Path, Region], np.ndarray] | None = None,
        load: Callable[[Path], np.ndarray] | None = None,
        chunks: Sequence[int] | None = None,
    ) -> None:
        self._stored = tuple(map(int, shape))
        if min(self._stored, default=0) < 0:
            raise damaged(f"its header gives the shape {self._stored}")
        if max(self._stored, default=0) > MAX_SIDE or math.prod(self._stored) > MAX_VOXELS:
            raise GrainsError(
                f"The header claims {' × '.join(map(str, self._stored))} voxels, past the limit "
                f"of {MAX_SIDE:,} a side and {MAX_VOXELS:,} in all. Check the file, or crop it."
            )
        self.path = path.absolute()
        self.files: tuple[Path, ...] = (self.path,)
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self._stamp = stamp(path)
        self._fetch, self._load = fetch, load
        self._chunks = self._stored if fetch is None else chunks
        if self._chunks is not None:
            require_memory(
                math.prod(map(min, self._chunks, self._stored)) * self.dtype.itemsize,
                f"The header claims {' × '.join(map(str, self._stored))} voxels, and reading any",
                "Check the file, or convert it to chunked HDF5 or OME-Zarr.",
            )
        self._axes = tuple(range(len(self._stored)))
        self._fixed: dict[int, int] = {}
        self._flipped: frozenset[int] = frozenset()
        self._conversions: tuple[Callable[[np.ndarray], np.ndarray], ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._stored[axis] for axis in self._axes)

    @property
    def chunks(self) -> tuple[int, ...] | None:
        return None if self._chunks is None else tuple(self._chunks[axis] for axis in self._axes)

    @property
    def ndim(self) -> int:
        return len(self._axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def stored_size(self) -> int:
        """The voxels in the file, of which this may be a part."""
        return math.prod(self._stored)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def picked(self, axis: int, index: int) -> "FileArray":
        """The lazy array at one index of an axis."""
        view = copy(self)
        view._fixed = {**self._fixed, self._axes[axis]: index}
        view._axes = tuple(other for other in self._axes if other != self._axes[axis])
        return view

    def permuted(self, order: Sequence[int]) -> "FileArray":
        """The lazy array with its axes in this order."""
        view = copy(self)
        view._axes = tuple(self._axes[axis] for axis in order)
        return view

    def flipped(self, axis: int) -> "FileArray":
        """The lazy array with an axis reversed."""
        view = copy(self)
        view._flipped = self._flipped ^ {self._axes[axis]}
        return view

    def converted(
        self, convert: Callable[[np.ndarray], np.ndarray], dtype: DTypeLike
    ) -> "FileArray":
        """The lazy array with ``convert``, which must pickle, applied to each block."""
        view = copy(self)
        view._conversions, view.dtype = (*self._conversions, convert), np.dtype(dtype)
        return view

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        """So that ``labels == 7`` compares voxels."""
        if any(isinstance(out, FileArray) for out in keywords.get("out", ())):
            return NotImplemented
        arrays = (np.asarray(one) if isinstance(one, FileArray) else one for one in inputs)
        return getattr(ufunc, method)(*arrays, **keywords)

    def __getitem__(self, key: Any) -> Any:
        box, within = bounding_box(key, self.shape)
        if any(part.start == part.stop for part in box):
            return np.empty([part.stop - part.start for part in box], self.dtype)[within]
        return self.box(box).astype(self.dtype, copy=False)[within]

    def box(self, box: Region | None = None) -> np.ndarray:
        """A box, by default all, in the type that the library gives, which may be narrower."""
        parts = dict(zip(self._axes, box or [slice(0, side) for side in self.shape], strict=True))
        parts |= {axis: slice(index, index + 1) for axis, index in self._fixed.items()}
        for axis in self._flipped:
            side = self._stored[axis]
            parts[axis] = slice(side - parts[axis].stop, side - parts[axis].start)
        with reading_errors(self.path):
            block = self._read(tuple(parts[axis] for axis in sorted(parts)))
            block = np.flip(block, tuple(self._flipped))
            for convert in self._conversions:
                block = convert(block)
        return block.transpose(*self._fixed, *self._axes)[(0,) * len(self._fixed)]

    def _read(self, region: Region) -> np.ndarray:
        if self.files and stamp(self.path) != self._stamp:
            raise GrainsError("The file has changed since it was opened. Open it again.")
        shape = tuple(part.stop - part.start for part in region)
        require_memory(
            math.prod(shape) * self.dtype.itemsize, "Reading it whole", "Open it with lazy=True."
        )
        with decoding(self.path):
            if self._load is not None and shape == self._stored:
                return self._load(self.path).reshape(shape)
            if self._fetch is not None:
                return self._fetch(self.path, region)
            assert self._load is not None
            whole = _last_loaded(self._load, self.path, self._stamp)
            return whole.reshape(self._stored)[region].copy()

    def __repr__(self) -> str:
        return f"FileArray({self.path.name!r}, shape={self.shape}, {self.dtype.name})"


@lru_cache(maxsize=1)
def _last_loaded(load: Callable[[Path], np.ndarray], path: Path, version: Stamp) -> np.ndarray:
    """Kept, so that going through the planes of a scan unpacks its file once."""
    return load(path)


def bounding_box(key: Any, shape: tuple[int, ...]) -> tuple[Region, Any]:
    """The box that holds ``array[key]``, and the key that takes it from that box."""
    parts = list(key) if isinstance(key, tuple) else [key]
    plain = all(
        part is ... or (isinstance(part, slice | int | np.integer) and not isinstance(part, bool))
        for part in parts
    )
    if not plain:
        return tuple(slice(0, side) for side in shape), key
    at = parts.index(...) if ... in parts else len(parts)
    given = len(parts) - (... in parts)
    if given > len(shape):
        raise IndexError(f"{given} indices for an array of {len(shape)} axes")
    parts[at : at + 1] = [slice(None)] * (len(shape) - given)
    box, within = [], []
    for part, side in zip(parts, shape, strict=True):
        if isinstance(part, slice):
            span = range(side)[part]
            ends = sorted([span[0], span[-1]]) if span else [0, -1]
        else:
            ends = [range(side)[operator.index(part)]] * 2
        box.append(slice(ends[0], ends[1] + 1))
        within.append(slice(None, None, part.step) if isinstance(part, slice) else 0)
    return tuple(box), tuple(within)


def held(path: Path, values: np.ndarray) -> FileArray:
    """Voxels that had to be read, or made, to learn their shape. They stay in memory."""
    array = FileArray(path, values.shape, values.dtype, fetch=partial(_given, values))
    array.files = ()
    return array


def _given(values: np.ndarray, path: Path, region: Region) -> np.ndarray:
    return values[region]
