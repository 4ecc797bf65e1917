"""Oxford's .ctf files, which Bruker's program, MTEX, EMsoft and ASTAR also write.

The header has a key and a value on each line, then a line for each phase, and then the names of
the columns. Angles are in degrees, and phase 0 is not indexed.
"""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_grains.errors import GrainsError, Note
from napari_grains.io.formats.ebsd import text_rows
from napari_grains.io.formats.ebsd.angles import euler_degrees
from napari_grains.io.formats.ebsd.oxford import PROGRAM, oxford_phase
from napari_grains.io.formats.ebsd.text_rows import ANGLES
from napari_grains.io.options import Options
from napari_grains.io.phases import Phase, by_number
from napari_grains.io.pixels.header import DeclaredGrid, declared_grid, placed
from napari_grains.io.pixels.scan import PixelScan, numbered_phases
from napari_grains.io.text.layout import Layout, distinct_names
from napari_grains.io.text.numbers import first_number, numbers_in
from napari_grains.io.text.rows import trimmed
from napari_grains.io.text.table import top_of

MARK = re.compile(r"^\W*Channel Text File", re.IGNORECASE | re.MULTILINE)

_ROLES = {
    **{role: role for role in ("phase", "x", "y", "z")},
    **dict(zip(("euler1", "euler2", "euler3"), ANGLES, strict=True)),
}
_COLUMN_NAMES = re.compile(r"(?!#)(?=.*\bx\b)(?=.*\by\b).*\beuler\s?1\b", re.IGNORECASE)
_THREE = r"[\d.,]+;[\d.,]+;\d+(?:[.,]\d+)?"
_CELL = re.compile(rf'\W*?({_THREE})[\s,;"]+({_THREE})(.*)')
"""The line of a phase: its lengths, its angles, and the rest."""


class CtfHeader(NamedTuple):
    phases: dict[str, Phase]
    grid: DeclaredGrid
    layout: Layout


def recognises(path: Path, top: str) -> bool:
    """By its first line, or by its name and the names of its columns."""
    named = path.suffix.lower() == ".ctf" and any(map(_COLUMN_NAMES.match, top.splitlines()))
    return named or bool(MARK.search(top))


def read(path: Path, options: Options) -> PixelScan:
    top, encoding = top_of(path)
    notes: list[str] = []
    listed, declared, layout = _header(top, notes)
    keys = {name: name.lower().replace(" ", "") for name in layout.names}
    usual = {_ROLES[key]: name for name, key in keys.items() if key in _ROLES}
    roles = text_rows.with_given(usual, layout.names, options.columns)
    rows = text_rows.read_rows(path, encoding, layout, roles, options, notes)
    numbers = np.ones(len(rows), int)
    if "phase" in roles:
        names = {str(one.name): one.number for one in listed.values()}
        numbers = text_rows.phase_numbers(rows[roles["phase"]], names)
    elif "phase" not in (options.columns or ()):
        notes.append(Note("It has no column Phase, so every pixel is taken to be of phase 1."))
    indexed = numbers > 0
    columns = [rows[roles[name]].to_numpy() for name in ANGLES]
    angles = euler_degrees(columns, indexed, "degrees", options.angle_unit, notes)
    return PixelScan(
        *placed(text_rows.positions_in(rows, roles), declared, len(rows), notes),
        "um",
        indexed,
        angles,
        *numbered_phases(numbers, indexed, listed, notes),
        x_across_a=PROGRAM,
        ids=rows[roles["id"]] if "id" in roles else None,
        columns=text_rows.other_columns(rows, roles),
        notes=notes,
    )


def _header(top: str, notes: list[str]) -> CtfHeader:
    entries: dict[str, float | None] = {}
    phases: list[Phase] = []
    lines = io.StringIO(top, newline=None)
    for count, line in enumerate(lines, 1):
        if _COLUMN_NAMES.match(line):
            said = entries.get("phases")
            if said is not None and said != len(phases):
                text = f"The header counts {said:g} phases, but it describes {len(phases)}."
                notes.append(Note(f"{text} They are numbered in their order. Check their names."))
            sizes = (entries.get(key) for key in ("xcells", "ycells", "xstep", "ystep"))
            grid = declared_grid(*sizes, layers=entries.get("zcells"))
            return CtfHeader(by_number(phases), grid, _layout(line, next(lines, ""), count))
        if not (text := line.strip(' \t\n,;"')) or text.startswith("#"):
            continue
        if "phases" in entries or _CELL.match(text):
            phases.append(_phase(len(phases) + 1, text))
        elif found := re.match(r"(\w+)[\s,;|\"]+(.*)", text):
            entries[found[1].lower()] = first_number(found[2])
    raise GrainsError(
        "It has no line that names the columns (Phase, X, Y … Euler1), so it is cut short or "
        "damaged. Export the scan again."
    )


def _phase(number: int, line: str) -> Phase:
    """From the lengths, the angles, the name, the Laue group, the space group, and remarks."""
    found = _CELL.match(line)
    rest = found[3] if found else line
    separator = next((mark for mark in "\t;," if mark in rest[:2] or not found), None)
    cells = [cell for one in rest.split(separator) if (cell := one.strip(' "'))]
    whole = [bool(re.fullmatch(r"\d+([.,]0+)?", cell)) for cell in cells]
    # A name may be a number too, or be missing.
    start = 0 if whole[:2] == [True] * 2 and whole[2:3] != [True] else 1
    at = next((place for place in range(start, len(cells)) if whole[place]), len(cells))
    laue, space_group, *_ = *map(first_number, cells[at : at + 2]), None, None
    cell = numbers_in(f"{found[1]};{found[2]}") if found else []
    name = " ".join(cells[:at]) if found else "".join(cells[at - 1 : at])
    return oxford_phase(number, name, cell, laue, space_group)


def _layout(line: str, row: str, start: int) -> Layout:
    """From the line of the columns' names, and the row that follows it."""
    separator = next((mark for mark in "\t;|," if mark in line), " ")
    cells = trimmed([cell.strip(' "\n') for cell in line.split(separator.strip(" ") or None)])
    # Some programs part the names by tabs, and the numbers partly by spaces.
    if separator == "\t" and len(trimmed(row.split("\t"))) != len(row.split()):
        separator, cells = " ", line.split() if len(line.split()) == len(row.split()) else cells
    return Layout(separator, distinct_names(cells), cells, start, len(cells))
