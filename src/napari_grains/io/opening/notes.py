"""What the user should know about a file, and which keywords settle it."""

import re
from collections.abc import Iterable, Sequence, Set
from typing import Self

import pandas as pd

from napari_grains.data.units import NO_UNIT, normal_unit
from napari_grains.errors import Note
from napari_grains.io.faults import shortened
from napari_grains.io.options import Options
from napari_grains.io.stored import Loaded, Stored

_COUNT = re.compile(r"\d[\d,]*(?= (?:of |grains|pixels|rows))|(?<=line )\d+|(?<=only )\d[\d,]*")


class Remark(str):
    """A fact about a file that needs no warning, with the keywords that make it needless."""

    settled_by: tuple[str, ...]

    def __new__(cls, text: str, *settled_by: str) -> Self:
        remark = super().__new__(cls, text)
        remark.settled_by = settled_by
        return remark


class _GuessedSpacing(Note):
    """A warning that any voxel size from the user settles."""

    settled_by = ("spacing",)


NO_DEPTH = _GuessedSpacing(
    "The file gives no distance between slices, so it is taken to be the pixel width. "
    "If it is not, give the voxel size."
)
NO_SIZE = Remark(
    "The file gives no voxel size or unit, so lengths are in voxels.", "spacing", "unit"
)
NO_LENGTH_UNIT = Remark("The file gives a voxel size but no unit.", "unit")
NO_TABLE_UNIT = Remark("The table gives no unit of length.", "unit")
ZERO_IS_A_GRAIN = Remark("As in the program that wrote the file, 0 is a grain.", "background")
MAY_BE_PERIODIC = Remark("The file does not say whether the grid is periodic.", "periodic")


def settled(notes: Iterable[str], given: Set[str]) -> tuple[str, ...]:
    """The notes that remain, once each, now that the user has given these keywords."""
    return tuple(
        note
        for note in dict.fromkeys(notes)
        if given.isdisjoint(getattr(note, "settled_by", getattr(note, "remedy", ())))
    )


def of_files(notes: Sequence[Sequence[str]], names: Sequence[str]) -> list[str]:
    """The notes of several files, with one for all that differ only in their counts.

    A note that not every file has starts with the names of those that do.
    """
    alike: dict[str, dict[str, str]] = {}
    for name, own in zip(names, notes, strict=True):
        for note in own:
            key = _COUNT.sub("", note)
            # Two notes of one file are never merged.
            key = note if alike.get(key, {}).get(name, note) != note else key
            alike.setdefault(key, {})[name] = note
    merged = []
    for found in alike.values():
        (first, note), files = next(iter(found.items())), list(found)
        if len(set(found.values())) > 1:
            others = f"Likewise, with their own counts: {shortened(files[1:])}."
            note = _reworded(note, f"{first}: {note} {others}")
        elif len(files) < len(set(names)):
            note = _reworded(note, f"{shortened(files)}: {note}")
        merged.append(note)
    return merged


def _reworded(note: str, text: str) -> str:
    """The same kind of note, with its remedy."""
    other = type(note)(text)
    if type(note) is not str:
        vars(other).update(vars(note))
    return other


def notes_on(found: Stored | Loaded, options: Options) -> tuple[str, ...]:
    """The notes on one file, with one for each keyword that had no effect."""
    if isinstance(found, Stored):
        notes = list(found.notes)
        if normal_unit(found.unit) == NO_UNIT:
            notes.append(NO_SIZE if set(found.spacing or [1]) == {1} else NO_LENGTH_UNIT)
        idle = {} if found.segmented else dict.fromkeys(_SEGMENTING, "its grains have ids already")
    else:
        notes = list(found.notes)
        idle = dict.fromkeys(("axes", "background", *_SEGMENTING), "a table has no voxels")
    given = options.given()
    held = found.attributes if isinstance(found, Stored) else _attributes(found.content)
    if options.attributes is None and not callable(held) and (held is None or "phi1" not in held):
        idle |= dict.fromkeys(("symmetry", "angle_unit"), "the file has no orientations")
    notes += [unused(name, reason) for name, reason in idle.items() if name in given]
    return settled(notes, given)


def _attributes(content: object) -> pd.DataFrame | None:
    return getattr(getattr(content, "scans", [content])[0], "attributes", None)


def unused(keyword: str, reason: str) -> Note:
    return Note(f"The setting “{keyword}” was not used, because {reason}. Leave it out.")


_SEGMENTING = ("threshold", "min_size")
