"""The columns of a scan in HDF5. Only a few numbers for each pixel are read, never patterns."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from napari_grains.data.checks import require_memory
from napari_grains.errors import GrainsError
from napari_grains.io.faults import damaged
from napari_grains.io.formats.hdf5.arrays import require_readable
from napari_grains.io.pixels.header import require_room

if TYPE_CHECKING:
    from h5py import Dataset, Group


class PixelData:
    """A group with a dataset for each quantity, and in it a row for each pixel.

    The dataset ``counted`` tells how many pixels there are. It has ``width`` numbers for each.
    """

    def __init__(self, group: "Group", counted: str, width: int = 1) -> None:
        self._group = group
        self._taken: set[str] = set()
        self.count = math.prod(self._dataset(counted).shape) // width
        if not self.count:
            raise GrainsError("The scan has no pixels. Export it again.")
        require_room(self.count)

    def _dataset(self, name: str) -> "Dataset":
        dataset = self._group.get(name)
        if getattr(dataset, "shape", None) is None or dataset.dtype.kind not in "iufb":
            raise GrainsError(
                f"It is an EBSD scan with no grain ids, and {self._group.name} has no numbers "
                f"called “{name}”. Index it and export it again, or export it as .ang or .ctf."
            )
        return dataset

    def __contains__(self, name: str) -> bool:
        return name in self._group

    def take(self, name: str, width: int = 1) -> np.ndarray:
        """(n,) or (n, width) values, in this machine's byte order."""
        dataset = self._dataset(name)
        if math.prod(dataset.shape) != self.count * width:
            raise damaged(f"{dataset.name} has shape {dataset.shape}, for {self.count:,} pixels")
        require_readable(dataset)
        self._taken.add(name)
        found = dataset[()].astype(dataset.dtype.newbyteorder("="), copy=False)
        return found.reshape((self.count, width) if width > 1 else self.count)

    def positions(self, *names: str) -> list[np.ndarray] | None:
        """None unless the file has all of these."""
        if not all(name in self for name in names):
            return None
        with np.errstate(invalid="ignore"):
            return [self.take(name).astype(float) for name in names]

    def others(self, without: Collection[str] = ()) -> dict[str, np.ndarray]:
        """Every dataset of one number a pixel that was not taken yet."""
        names = [
            name
            for name in self._group
            if name not in {*self._taken, *without}
            and getattr(one := self._group.get(name), "shape", None)
            in ((self.count,), (self.count, 1))
            and one.dtype.kind in "iuf"
            and one.id.get_storage_size()
        ]
        require_memory(8 * self.count * len(names), "Reading its columns", "Crop the scan.")
        return {name: self.take(name) for name in names}


def inside(
    positions: list[np.ndarray] | None, kept: np.ndarray | None = None
) -> np.ndarray | slice:
    """Which pixels lie in the scan: those that are ``kept`` and have a position."""
    for values in positions or ():
        kept = np.isfinite(values) if kept is None else kept & np.isfinite(values)
    if kept is not None and not kept.any():
        raise GrainsError("None of its pixels lies in the scan. Export it again.")
    return slice(None) if kept is None or kept.all() else kept
