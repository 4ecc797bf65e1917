"""ImageD11's lists of grains, in text (.map, .ubi) and in HDF5, as tables.

A grain has a translation in µm, and the matrix UBI, whose rows are the edges of its cell.
"""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from napari_grains.data.checks import MAX_GRAINS
from napari_grains.errors import GrainsError
from napari_grains.io.faults import damaged
from napari_grains.io.formats.hdf5 import groups
from napari_grains.io.stored import Converted
from napari_grains.io.text.numbers import first_number

if TYPE_CHECKING:
    from h5py import Group

_COLUMNS = ["x", "y", "z", "npks", *(f"UBI{i}{j}" for i in "123" for j in "123")]
_NO_POSITIONS = "Its grains have no positions. Refine them in ImageD11 first (makemap)."
_FLAGS = re.IGNORECASE | re.MULTILINE

UNNAMED = "grains"
"""What ImageD11 calls a list of grains that it is given no phase for."""


def map_as_table(text: str) -> str:
    """In text, some comments on each grain come before the three rows of its matrix."""
    if "#translation" not in text:
        raise GrainsError(_NO_POSITIONS)
    rows, text = [" ".join(_COLUMNS)], "\n".join(text.splitlines())
    parts = re.split(r"^#UBI:\s+((?:[^#\s]+\s*){0,9})", text, flags=_FLAGS)
    for comments, matrix in zip(parts[::2], parts[1::2], strict=False):
        place = re.search(r"^#translation:(.*)", comments, _FLAGS)
        peaks = re.search(r"^#npks\s+(\d+)", comments, _FLAGS)
        cells = [place[1] if place else "nan nan nan", peaks[1] if peaks else "nan", matrix]
        rows.append(" ".join(" ".join(cells).split()))
    return "\n".join(rows)


def grain_lists(file: "Group") -> "dict[str, Group]":
    """In HDF5, a list is a group with a numbered group for each grain."""
    return {name: one for name, one in groups.subgroups(file) if "0/ubi" in one or "1/ubi" in one}


def list_as_table(name: str, group: "Group") -> Converted:
    if len(group) > MAX_GRAINS:
        raise GrainsError(f"It has more than {MAX_GRAINS:,} grains. Split the list.")
    rows = []
    for _, grain in groups.numbered_groups(group):
        place, matrix = groups.values(grain, "translation"), groups.values(grain, "ubi")
        if len(matrix) != 9:
            raise damaged(f"{grain.name} has no matrix ubi")
        peaks = first_number(groups.words(grain, "npks"))
        rows.append([*(place if len(place) == 3 else [np.nan] * 3), peaks, *matrix])
    table = pd.DataFrame(rows, columns=_COLUMNS, dtype=float)
    if table["x"].isna().all():
        raise GrainsError(_NO_POSITIONS)
    table = table if name == UNNAMED else table.assign(phase=name)
    return Converted("ImageD11", table.to_csv(index=False, na_rep="nan", float_format="%.17g"))
