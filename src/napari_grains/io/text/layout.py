"""Finding the separator and the header of a text table, below any titles and comments."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from napari_grains.errors import GrainsError
from napari_grains.io.faults import NotOurs
from napari_grains.io.text.numbers import is_missing, is_number
from napari_grains.io.text.rows import COMMENT, rows_of, trimmed

TOP_LINES = 400
"""The header and the first row lie within these."""

SAMPLE = 8
"""Successive rows of numbers after which the table has surely begun."""

# A comma may be a decimal mark and a space part of a name, so they come after the others.
SEPARATORS = ("\t", ";", "|", ",", " ")

_BRACKETED = re.compile(r"[(\[].*[)\]]")
_UNIT_CELL = re.compile(r"|-|[(\[].*[)\]]|([µμumncp]?m|px)(\^?[23²³])?|s|min|h|deg|rad|°")


class Layout(NamedTuple):
    separator: str
    names: list[str]
    """Of the columns, all different."""
    header: list[str]
    """The cells of the header as written, by which a repeat of it is known."""
    start: int
    """The count of lines above the rows."""
    width: int
    """The fewest cells of a whole row."""


def find_layout(top: str, known: Callable[[str], bool], least: int = 2) -> Layout:
    """``known`` tells the usual names of columns from other words. A row has ``least`` numbers."""
    found = []
    for separator in (mark for mark in SEPARATORS if mark in top):
        if (attempt := _attempt(top, separator, known, least)) is not None:
            found.append(attempt)
            if attempt[0] > 1:
                break
    if not found:
        raise NotOurs("It has no rows of numbers. A table of grains needs a row for each grain.")
    layout = max(found, key=lambda attempt: attempt[0])[1]
    return layout._replace(names=distinct_names(layout.names))


def layout_with(top: str, names: list[str]) -> Layout | None:
    """For rows of numbers that follow comments alone, under these names. Else None."""
    for start, line in enumerate(io.StringIO(top, newline=None)):
        if line.strip() and not COMMENT.match(line):
            separator = next((s for s in ";," if line.count(s) >= len(line.split())), " ")
            cells = trimmed(line.split(separator.strip() or None))
            if not is_number(cells[0]):
                break
            count = max(len(names), len(list(itertools.takewhile(is_number, cells))))
            return Layout(
                separator, distinct_names((names + [""] * count)[:count]), [], start, count
            )
    return None


def _attempt(
    top: str, separator: str, known: Callable[[str], bool], least: int
) -> tuple[float, Layout] | None:
    """The layout with this separator, and how well it fits: above 1 with a fitting header."""
    lines, rows, numeric = _top_rows(top, separator, least)
    counts = Counter(filter(None, numeric))
    if not counts:
        for line, row in zip(lines, rows, strict=True):
            if sum(map(known, names := _as_names(row, separator))) >= 2:
                return 1, Layout(separator, names, trimmed(row), line, len(names))
        return None
    typical = max(counts, key=lambda columns: (counts[columns], len(columns)))
    first = numeric.index(typical)
    filled = len(trimmed(rows[first]))
    headers = []
    for index in range(first):
        names = _as_names(rows[index], separator)
        words = [i for i in typical if i < len(names) and names[i] and not is_number(names[i])]
        score = sum(map(known, names))
        if 2 * len(words) > len(typical) or score >= least:
            only_units = all(map(_UNIT_CELL.fullmatch, names))
            headers.append((score, len(names) == filled, not only_units, index))
    if separator == "\t" and _partly_spaced(rows[first], [rows[at] for *_, at in headers]):
        return None
    fit = len(typical) / filled
    if not headers:
        above = next(index for index, columns in enumerate(numeric) if columns) - 1
        return fit, Layout(separator, [""] * filled, [], lines[above] if above >= 0 else 0, filled)
    score, aligned, _, index = max(headers)
    names, start = _as_names(rows[index], separator), lines[index]
    if index + 1 < first and _add_units(names, _as_names(rows[index + 1], separator), separator):
        start = lines[index + 1]
    # Without a mark between cells, a row that lacks one cannot be lined up.
    width = len(names) if separator == " " else min(len(names), len(rows[first]))
    layout = Layout(separator, names, trimmed(rows[index]), start, width)
    return fit + (score >= 2 or aligned), layout


def _partly_spaced(row: list[str], headers: list[list[str]]) -> bool:
    """Whether spaces part some numbers of a row with tabs, and a header has a word for each."""
    joined = (cell.split() for cell in row if not is_number(cell))
    if not any(len(words) > 1 and all(map(is_number, words)) for words in joined):
        return False
    counts = [len(_as_names(" ".join(cells).split(), " ")) for cells in (row, *headers)]
    return not headers or counts[0] in counts[1:]


def _top_rows(
    top: str, separator: str, least: int
) -> tuple[list[int], list[list[str]], list[tuple[int, ...]]]:
    """Line numbers, cells, and for each row that has enough numbers, their positions."""
    lines, rows, numeric = [], [], []
    # The top may end inside quotes; a real fault shows when the rows are read.
    with suppress(csv.Error, GrainsError):
        for line, row in itertools.islice(rows_of(top, separator), TOP_LINES):
            columns = tuple(i for i, cell in enumerate(row) if is_number(cell) or _is_nan(cell))
            lines.append(line)
            rows.append(row)
            numeric.append(columns if len(columns) >= least and not COMMENT.match(row[0]) else ())
            if len(numeric) >= SAMPLE and all(numeric[-SAMPLE:]):
                break
    return lines, rows, numeric


def _is_nan(cell: str) -> bool:
    return "nan" in cell.lower() and is_missing(cell)


def _as_names(row: list[str], separator: str) -> list[str]:
    cells = trimmed(row)
    if cells and (mark := COMMENT.match(cells[0])) and (cells[0] != "#" or separator == " "):
        cells[0] = cells[0][mark.end() :].lstrip("#% ")
    if separator != " ":
        return cells
    names: list[str] = []
    for cell in filter(None, cells):
        unit = names and _BRACKETED.fullmatch(cell) and not _BRACKETED.fullmatch(names[0])
        if unit or (names and f"{names[-1]} {cell}".lower() == "grain id"):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _add_units(names: list[str], units: list[str], separator: str) -> bool:
    """If ``units`` is a row of units, add them to the names."""
    aligned = len(units) == len(names) or (separator != " " and len(units) < len(names))
    if not (aligned and any(units) and all(map(_UNIT_CELL.fullmatch, units))):
        return False
    for index, unit in enumerate(cell.strip("()[]-") for cell in units):
        own = _BRACKETED.search(names[index])
        if own and unit not in ("", own[0][1:-1]):
            raise GrainsError(
                f"The row of units gives {unit} for “{names[index]}”. Keep one of the two units."
            )
        names[index] += f" ({unit})" if unit and not own else ""
    return True


def distinct_names(names: list[str]) -> list[str]:
    """Columns with no name, or a name used before, are told apart by their position."""
    return [
        f"{name} #{number}" if name and name in names[: number - 1] else name or f"column {number}"
        for number, name in enumerate(names, 1)
    ]
