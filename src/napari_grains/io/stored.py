"""What a format finds in a file, before any voxel is read."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries
from napari_grains.growth.model import GrowthModel
from napari_grains.io.faults import SeveralCandidates, choose
from napari_grains.io.file_array import FileArray

if TYPE_CHECKING:
    import pandas as pd

FileContent: TypeAlias = GrainMap | GrainSeries | Moments | Diagram | GrowthModel
"""Whatever a file may hold."""

Question: TypeAlias = Literal["orientations", "grains"]
"""What a user is asked before a file is read: how to make grains, or what a table's columns are."""

OWN_KEY = "napari_grains"
"""The name under which our exports keep what their format has no exact field for."""

_IDS = re.compile(r"grain|label|feature|segment|ids?$", re.IGNORECASE)
_OTHER = re.compile(
    r"mask|^phase(s(_.*)?|_?ids?|_?map)?$|euler|colou?r|rgb|ipf|^raw$", re.IGNORECASE
)
_NO_GRAINS = re.compile(r"^phase(s|_?ids?|_?map)?\b|^phases_|euler|colou?r|rgb|ipf", re.IGNORECASE)
_SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86400}

Arrays = Mapping[str, tuple[Sequence[int], np.dtype]]
"""The shape and the type of each array in a file, by name."""


@dataclass(frozen=True)
class Stored:
    """A map or a time stack as its file describes it. None stands for "not said".

    Attributes
    ----------
    axes : a letter an axis of ``labels``: t, z, y, x, c for channels, or ? where it is not said
    spacing, origin, periodic : for the last axes of space; the origin is a voxel's centre
    certain : False where the array may as well be a picture, or anything else
    coarser : the same with fewer voxels, for viewing
    attributes : by grain id; or, if they are slow to find, the function that gives them for the map
    notes : a `Note` for each guess that changes the numbers, and plain text for the rest
    segmented : whether the grains were made from orientations, with ``threshold`` and ``min_size``
    axes_stated : False once an axis that may as well be time has been taken for depth
    """

    labels: FileArray
    axes: str
    spacing: Sequence[float] | None = None
    origin: Sequence[float] | None = None
    unit: str | None = None
    background: int | None = 0
    periodic: Sequence[bool] | None = None
    times: Sequence[float] | None = None
    time_unit: str = ""
    notes: tuple[str, ...] = ()
    certain: bool = True
    coarser: tuple[FileArray, ...] = ()
    attributes: "pd.DataFrame | Callable[[GrainMap], pd.DataFrame] | None" = None
    segmented: bool = False
    axes_stated: bool = True


class Loaded(NamedTuple):
    """Content that is no map, such as `Moments` or a `Diagram`; ``time`` is that of one scan."""

    content: FileContent
    notes: Sequence[str] = ()
    time: float | None = None
    time_unit: str = ""


class Converted(NamedTuple):
    """The grains of a binary file, as the text table that the same ``program`` would write."""

    program: str
    text: str


def unstated_axes(shape: Sequence[int]) -> str:
    """The axes of a bare array. Beyond three, a last axis of one holds the one component."""
    if len(shape) > 3 and shape[-1] == 1:
        return unstated_axes(shape[:-1]) + "c"
    return "yx".rjust(len(shape), "?")[: len(shape)]


def are_axes(letters: str, ndim: int) -> bool:
    return len(set(letters)) == len(letters) == ndim and set("yx") <= set(letters) <= set("tczyx")


def may_be_map(shape: Sequence[int]) -> bool:
    return 0 not in shape and 2 <= sum(side > 1 for side in shape) <= 4


def names_ids(name: str) -> bool:
    """Whether an array of this name is likely to hold grain ids."""
    last = name.rpartition("/")[2]
    return bool(_IDS.search(last)) and not _OTHER.search(last)


def chosen_map(arrays: Arrays, dataset: str | None, usual: str = "") -> str:
    """The array that ``dataset`` names; else the ``usual`` one, or the only likely one."""
    likely = [usual] if usual in arrays else likely_maps(arrays)
    telling = [name for name in arrays if _NO_GRAINS.search(name.rpartition("/")[2])]
    if dataset is None and telling and not likely:
        raise SeveralCandidates(
            f"It has no grain ids, only {', '.join(list(arrays)[:8])}. Segment the grains and "
            "export their ids; or if one of these holds them, choose it as the dataset.",
            list(arrays),
        )
    return choose(list(arrays), dataset, likely)


def likely_maps(arrays: Arrays) -> list[str]:
    """Of arrays given by name, shape and type, those not plainly something other than ids."""
    names = {name: name.rpartition("/")[2] for name in arrays}
    kept = [
        name
        for name, (shape, dtype) in arrays.items()
        if dtype.kind != "b" and not _OTHER.search(names[name]) and sorted(shape)[-2] > 4
    ]
    return [n for n in kept if arrays[n][1].kind in "iu" or _IDS.search(names[n])] or kept


def from_corner(corner: ArrayLike, spacing: ArrayLike) -> dict[str, Any]:
    """Spacing and origin in array order, from the box's corner and spacing in x, y, z order."""
    steps = decimals(spacing)[::-1]
    return {"spacing": steps.tolist(), "origin": (decimals(corner)[::-1] + steps / 2).tolist()}


def decimals(values: ArrayLike) -> np.ndarray:
    """As float64. A float32 becomes the decimal it was typed as: 0.35, not 0.3499999940."""
    array = np.ravel(values)
    return (array.astype(str) if array.dtype == np.float32 else array).astype(np.float64)


def in_time_unit(times: Sequence[float], units: Sequence[str]) -> list[float] | None:
    """Times with a unit each, in that of the first. None if they cannot be converted."""
    if len(set(units)) == 1:
        return list(times)
    if not set(units) <= _SECONDS.keys():
        return None
    return [t * _SECONDS[unit] / _SECONDS[units[0]] for t, unit in zip(times, units, strict=True)]
