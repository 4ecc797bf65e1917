"""What the formats that are built on HDF5 share."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_grains.data.grid import Region
from napari_grains.errors import GrainsError
from napari_grains.io.faults import damaged
from napari_grains.io.file_array import FileArray
from napari_grains.io.stored import may_be_map

if TYPE_CHECKING:
    import h5py


def open_hdf5(path: Path) -> "h5py.File":
    import h5py

    return h5py.File(path, "r")


def arrays_in(group: "h5py.Group") -> "dict[str, h5py.Dataset]":
    """By path, the numeric datasets that have two to four axes longer than one."""
    found = {}

    def visit(name: str, item: "h5py.Dataset | h5py.Group") -> None:
        if may_be_map(getattr(item, "shape", None) or ()) and item.dtype.kind in "iufb":
            found[item.name] = item

    group.visititems(visit)
    return found


def lazy_dataset(path: Path, dataset: "h5py.Dataset") -> FileArray:
    fetch = partial(_fetch, dataset.name)
    array = FileArray(path, dataset.shape, dataset.dtype, fetch=fetch, chunks=dataset.chunks)
    require_readable(dataset)
    return array


def require_readable(dataset: "h5py.Dataset") -> None:
    """Refuse a dataset that was never filled, or whose compression cannot be undone here."""
    import h5py

    if not dataset.is_virtual and not dataset.id.get_storage_size():
        raise damaged(f"{dataset.name} has shape {dataset.shape}, but no voxel was written")
    filters = dataset.id.get_create_plist()
    for code, _, _, name in map(filters.get_filter, range(filters.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise GrainsError(
                f"{dataset.name} is compressed with {text(name) or code}, which h5py lacks. "
                "Install hdf5plugin and import it first, or save the file with gzip."
            )


def _fetch(name: str, path: Path, region: Region) -> np.ndarray:
    with open_hdf5(path) as file:
        return file[name][region]


def text(value: object) -> str:
    """An attribute as text, however it was stored."""
    value = np.ravel(value)[0] if isinstance(value, np.ndarray) and value.size else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def numbers(value: "np.ndarray | h5py.Dataset", count: int, name: str) -> np.ndarray:
    """An attribute or a small dataset, which must be ``count`` numbers."""
    if getattr(value, "size", None) != count or value.dtype.kind not in "iuf":
        raise damaged(f"{name} is not {count} numbers")
    return np.ravel(value[()])
