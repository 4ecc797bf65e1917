"""Arrays of 0 and 1 whose voxels are made only when they are asked for."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from napari_grains.data.grid import Region


class LazyMask(NDArrayOperatorsMixin, ABC):
    """Indexing by whole numbers and forward slices costs only that part."""

    dtype = np.dtype(np.uint8)

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.ndim = shape, len(shape)

    @abstractmethod
    def read(self, region: Region) -> np.ndarray:
        """The voxels of a region that is not empty. Its slices have a start, stop and step."""

    def __getitem__(self, key: object) -> np.ndarray:
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) > self.ndim or not all(map(_is_simple, parts)):
            return np.asarray(self)[parts]
        parts += (slice(None),) * (self.ndim - len(parts))
        picks = [range(side)[part] for side, part in zip(self.shape, parts, strict=True)]
        shape = [len(pick) for pick in picks if isinstance(pick, range)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        ranges = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        return self.read(tuple(slice(r[0], r[-1] + 1, r.step) for r in ranges)).reshape(shape)[()]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __array_ufunc__(
        self,
        ufunc: np.ufunc,
        method: str,
        *inputs: object,
        out: tuple[object, ...] = (),
        **options: object,
    ) -> object:
        """So that ``labels == 0`` compares voxels."""
        if any(isinstance(one, LazyMask) for one in out):
            return NotImplemented
        arrays = (np.asarray(one) if isinstance(one, LazyMask) else one for one in inputs)
        return getattr(ufunc, method)(*arrays, **options, **({"out": out} if out else {}))


def _is_simple(part: object) -> bool:
    if isinstance(part, slice):
        return (part.step or 1) > 0
    return isinstance(part, int | np.integer) and not isinstance(part, bool)


class PackedMask(LazyMask):
    """A mask that is held as bits."""

    def __init__(self, bits: np.ndarray, shape: tuple[int, ...]) -> None:
        super().__init__(shape)
        self.bits = bits

    @classmethod
    def of(cls, inside: np.ndarray) -> "PackedMask":
        return cls(np.packbits(inside, axis=-1), inside.shape)

    def read(self, region: Region) -> np.ndarray:
        rows, span = self.bits[region[:-1]], region[-1]
        covering = rows[..., span.start // 8 : (span.stop + 7) // 8]
        start = span.start % 8
        return np.unpackbits(covering, axis=-1)[
            ..., start : start + span.stop - span.start : span.step
        ]
