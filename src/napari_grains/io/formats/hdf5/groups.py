"""Subgroups and small entries of HDF5 groups, whatever their shape and type, if they exist."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from napari_grains.io.formats.hdf5.arrays import text
from napari_grains.io.stored import decimals

if TYPE_CHECKING:
    from h5py import Group

_SMALL = 64
"""No entry of a header that is read has more values."""


def subgroups(group: "Group | None") -> "Iterator[tuple[str, Group]]":
    if group is not None and hasattr(group, "keys"):
        yield from ((name, one) for name in group if hasattr(one := group.get(name), "keys"))


def numbered_groups(group: "Group | None") -> "list[tuple[int, Group]]":
    """The subgroups whose names are numbers, in the order of those."""
    found = {int(name): one for name, one in subgroups(group) if name.lstrip("-").isdigit()}
    return [(number, found[number]) for number in sorted(found)]


def _small(group: "Group | None", name: str) -> np.ndarray:
    if group is None or not hasattr(group, "keys"):
        return np.empty(0)
    size = getattr(entry := group.get(name), "size", 0) or 0
    return np.ravel(entry[()]) if 0 < size <= _SMALL else np.empty(0)


def values(group: "Group | None", name: str) -> np.ndarray:
    """The numbers of an entry in a header; none if it is missing or is text."""
    found = _small(group, name)
    return decimals(
        found.astype(found.dtype.newbyteorder("=")) if found.dtype.kind in "iuf" else []
    )


def number(group: "Group | None", name: str) -> float | None:
    return next(iter(values(group, name).tolist()), None)


def words(group: "Group | None", name: str) -> str:
    found = _small(group, name)
    return text(found[0]).strip(" \t\0") if found.size else ""
