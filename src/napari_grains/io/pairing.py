"""Which table of attributes belongs to which scan."""

import os
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from napari_grains.errors import GrainsError, Note, warn
from napari_grains.io.faults import reading_errors, shortened
from napari_grains.io.formats import READERS
from napari_grains.io.opening.paths import (
    absolute_paths,
    distinct_names,
    is_folder,
    natural_order,
    without_suffix,
)
from napari_grains.io.options import Source

Words = tuple[str | float, ...]
"""The words and numbers of a name: "Step_010.tif" has "step" and 10."""


def paired(
    attributes: Source | Sequence[Source], scans: Sequence[str], places: Sequence[int] | None
) -> list[Path | pd.DataFrame]:
    """The table for each of the scans that have these names.

    Names decide where they can. Otherwise numbered tables in a folder go with numbered scans in
    order, and scan k takes item ``places[k]`` of a list. ``places`` is None if the scans have no
    order that the user would have followed.
    """
    tables, in_folder = _tables(attributes)
    if len(tables) == 1 and not in_folder:
        return tables * len(scans)
    files = [table for table in tables if isinstance(table, Path)]
    names = distinct_names(files) if len(files) == len(tables) else []
    if (chosen := _by_name(scans, names)) is not None:
        if not in_folder and places is not None and chosen != list(places):
            pairs = [f"{scan} with {names[k]}" for scan, k in zip(scans, chosen, strict=True)]
            told = "Scans and tables of attributes are paired by name, not in the list's order"
            warn(Note(f"{told}: {shortened(pairs)}."))
        return [tables[k] for k in chosen]
    if len(tables) == 1 and not any(_holds(_words(names[0]), _words(scan)) for scan in scans):
        return tables * len(scans)
    if len(tables) != len(scans):
        raise GrainsError(
            f"There {'is 1 table' if len(tables) == 1 else f'are {len(tables)} tables'} of "
            f"attributes for {len(scans)} scan{'s' * (len(scans) > 1)}. Give the path of one "
            "table for all scans, or one table for each scan."
        )
    order = _by_number(scans, names) if in_folder else places
    if order is None or (names and _names_disagree(scans, [names[k] for k in order])):
        offered = f", and the tables {shortened(names)}" if names else ""
        raise GrainsError(
            "It is not clear which table of attributes belongs to which scan. The scans are "
            f"{shortened(scans)}{offered}. Name each table after its scan. In a script, you can "
            "also give a list of scans and a list of tables in the same order."
        )
    return [tables[k] for k in order]


def tables_in(folder: Path) -> list[Path]:
    """The tables in a folder, in natural order."""
    files = [
        file
        for file in sorted(folder.iterdir(), key=natural_order)
        if not file.name.startswith((".", "~$"))
        and getattr(READERS.get(file.suffix.lower()), "holds", None) == "table"
    ]
    # Beside CSV files, other text is a README or a log.
    return [file for file in files if file.suffix.lower() == ".csv"] or files


def _tables(attributes: Source | Sequence[Source]) -> tuple[list[Path | pd.DataFrame], bool]:
    """The DataFrames and absolute paths that ``attributes`` stands for, and if it is a folder."""
    if isinstance(attributes, str | os.PathLike) and is_folder(absolute_paths(attributes)[0]):
        with reading_errors(folder := absolute_paths(attributes)[0]):
            return list(tables_in(folder)), True
    given: Sequence[Source] = [attributes]
    if isinstance(attributes, Sequence) and not isinstance(attributes, str):
        given = attributes
    if not all(isinstance(one, str | os.PathLike | pd.DataFrame) for one in given):
        raise GrainsError(
            "The attributes must be a DataFrame indexed by grain id, or the path of a table; "
            "for a series, also a folder or a list of them."
        )
    return [t if isinstance(t, pd.DataFrame) else absolute_paths(t)[0] for t in given], False


def _by_name(scans: Sequence[str], tables: Sequence[str]) -> list[int] | None:
    """For each scan the index of the one table that is named after it, if all have one."""
    if _are_frames(scans):
        return None
    own, theirs = list(map(_words, scans)), list(map(_words, tables))
    rules = [(own, theirs, _equals)]
    if len(scans) == len(tables) > 1:
        # As start_labels.tif and start_grains.csv, or step2.tif and angles_002.csv.
        rules.append((_differing(scans), _differing(tables), _equals))
    for wanted, offered, fits in [*rules, (own, theirs, _holds)]:
        found = [[k for k, table in enumerate(offered) if fits(table, scan)] for scan in wanted]
        chosen = [fitting[0] for fitting in found if len(fitting) == 1]
        if len(set(chosen)) == len(scans):
            return chosen
    return None


def _by_number(scans: Sequence[str], tables: Sequence[str]) -> list[int] | None:
    """The tables in their natural order, if their numbers and those of the scans both rise."""
    own, theirs = _differing(scans), _differing(tables)
    if not _rise(theirs) or not (_are_frames(scans) or _rise(own)):
        return None
    # A count from 0 on one side need not mean the same as the numbers on the other.
    counted = [(k,) for k in range(len(scans))] in (own, theirs)
    return list(range(len(scans))) if counted or not _crossed(own, theirs) else None


def _names_disagree(scans: Sequence[str], tables: Sequence[str]) -> bool:
    """Whether, paired like this, some table would go to one scan but is named after another."""
    if _are_frames(scans):
        return False
    own, theirs = _differing(scans), _differing(tables)
    worded = any(isinstance(word, str) for words in own for word in words)
    same_name = _crossed(list(map(_words, scans)), list(map(_words, tables)))
    return same_name or (worded and _crossed(own, theirs))


def _crossed(scans: Sequence[Words], tables: Sequence[Words]) -> bool:
    return any(table != scan and table in scans for scan, table in zip(scans, tables, strict=True))


def _are_frames(scans: Sequence[str]) -> bool:
    """Whether the scans have no names of their own, but only their places in a stack."""
    return all(name == f"scan {k}" or name.endswith(f"[{k}]") for k, name in enumerate(scans))


def _words(name: str) -> Words:
    stem = without_suffix(Path(name)).casefold().removesuffix(".ome")
    parts = re.findall(r"(\d+(?:\.\d+)?)|([^\W\d_]+)", stem)
    return tuple(word or float(number) for number, word in parts)


def _differing(names: Sequence[str]) -> list[Words]:
    """Of each name, the words that tell it from the others."""
    words = list(map(_words, names))
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while all(words) and len({one[end] for one in words}) == 1:
            words = [one[rest] for one in words]
    if len(set(map(len, words))) > 1:
        return words
    differs = [len(set(column)) > 1 for column in zip(*words, strict=True)]
    return [tuple(word for word, kept in zip(one, differs, strict=True) if kept) for one in words]


def _equals(whole: Words, part: Words) -> bool:
    return whole == part


def _holds(whole: Words, part: Words) -> bool:
    return bool(part) and any(whole[k : k + len(part)] == part for k in range(len(whole)))


def _rise(names: Sequence[Words]) -> bool:
    """Whether the names are nothing but numbers, which rise from each name to the next."""
    if len(set(map(len, names))) > 1 or any(isinstance(w, str) for one in names for w in one):
        return False
    steps = (np.subtract(late, early) for early, late in pairwise(names))
    return all(step.any() and (step >= 0).all() for step in steps)
