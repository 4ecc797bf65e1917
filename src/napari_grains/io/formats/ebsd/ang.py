"""EDAX's .ang files, which MTEX, orix, EMsoft and ASTAR also write.

Comments hold the header. A row has three Euler angles in radians, x, y, the image quality, the
confidence index, and then the phase and any further columns.
"""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from napari_grains.crystal.lattice import known_lattice
from napari_grains.errors import GrainsError, Note
from napari_grains.io.faults import NotOurs
from napari_grains.io.formats.ebsd import text_rows
from napari_grains.io.formats.ebsd.angles import euler_degrees
from napari_grains.io.formats.ebsd.oim import oim_phase, oim_phases, solved
from napari_grains.io.formats.ebsd.text_rows import ANGLES
from napari_grains.io.options import Options
from napari_grains.io.phases import Phase, by_number
from napari_grains.io.pixels.header import DeclaredGrid, declared_grid, placed
from napari_grains.io.pixels.scan import PixelScan
from napari_grains.io.text.layout import Layout, distinct_names
from napari_grains.io.text.numbers import first_number, numbers_in
from napari_grains.io.text.rows import trimmed
from napari_grains.io.text.table import bytes_of, top_of

MARK = re.compile(r'^"?#\s*(TEM_PIXperUM|x-star|NCOLS_ODD|.*\bACOM\b)', re.I | re.M)

USUAL_COLUMNS = (*ANGLES, "x", "y", "iq", "ci")
HEADER_BYTES = 2**22
"""Room for the reflectors of many phases, which take a line each."""

_OF_A_PHASE = ("materialname", "symmetry", "pointgroupid", "latticeconstants")
_ALWAYS_PHASES = ("-1", "0", "1")
"""What programs write for no phase or the only one, whatever the header says."""
_SPELLINGS = {
    **{name.lower(): name for name in USUAL_COLUMNS},
    "phase index": "phase",
    "phase_id": "phase",
    "phase": "phase",
    "image_quality": "iq",
    "confidence_index": "ci",
}


class AngHeader(NamedTuple):
    """``names`` are the columns that it names, and ``first_row`` follows its ``lines``."""

    phases: dict[str, Phase]
    grid: DeclaredGrid
    unit: str
    names: list[str]
    lines: int
    first_row: str


def recognises(path: Path, top: str) -> bool:
    """By its comments, or by its name unless it has a row of column names as a table does."""
    rows = (line for line in io.StringIO(top, newline=None) if _is_row(line))
    plain = text_rows.starts_with_number(next(rows, "0"))
    return bool(MARK.search(top)) or (plain and path.suffix.lower() == ".ang")


def _is_row(line: str) -> bool:
    return line.strip(' \t\r\n,;"\ufeff')[:1] not in ("", "#")


def read(path: Path, options: Options) -> PixelScan:
    top, encoding = top_of(path, HEADER_BYTES)
    notes: list[str] = []
    header = _header(top, notes)
    layout, data = _layout(header, bytes_of(path, encoding))
    usual = {name: name for name in (*ANGLES, "x", "y", "phase") if name in layout.names}
    roles = text_rows.with_given(usual, layout.names, options.columns)
    rows = text_rows.read_rows(path, encoding, layout, roles, options, notes, data)
    if "phase" not in (options.columns or ()) and "phase" not in header.names:
        rows, roles = _with_phase_column(rows, roles, header.phases)
    columns = [rows[roles[name]].to_numpy() for name in ANGLES]
    indexed = solved(columns, rows["ci"].to_numpy() if "ci" in rows else None)
    numbers = None
    if "phase" in roles:
        names = {str(one.name): one.number for one in header.phases.values()}
        numbers = text_rows.phase_numbers(rows[roles["phase"]], names)
    kinds, phases = oim_phases(numbers, columns, indexed, header.phases, notes)
    angles = euler_degrees(columns, indexed, "radians", options.angle_unit, notes)
    return PixelScan(
        *placed(text_rows.positions_in(rows, roles), header.grid, len(rows), notes),
        header.unit,
        indexed,
        angles,
        kinds,
        phases,
        ids=rows[roles["id"]] if "id" in roles else None,
        columns=text_rows.other_columns(rows, roles),
        notes=notes,
    )


def _header(top: str, notes: list[str]) -> AngHeader:
    entries: dict[str, str] = {}
    blocks: list[dict[str, str]] = []
    unit = "um"
    for count, line in enumerate(io.StringIO(top, newline=None)):
        if _is_row(line) and text_rows.starts_with_number(line):
            names = _column_names(entries)
            return AngHeader(
                _phases(blocks, notes), _grid(entries), unit, names, count, line.strip()
            )
        # NanoMegas's ASTAR is for the TEM, and counts in nm.
        unit = "nm" if re.search(r"\bACOM\b", line) else unit
        found = re.match(r"(column names|[\w-]+)[\s:,;]*(.*)", line.strip(' \t\n#",;'), re.I)
        if found is None:
            continue
        key, value = found[1].lower(), found[2].strip()
        if key == "phase" and value.isdigit():
            blocks.append({"number": str(int(value))})
        elif key in _OF_A_PHASE:
            # Some programs write no line "Phase", so an entry that repeats starts the next one.
            if not blocks or key in blocks[-1]:
                blocks.append({})
            blocks[-1][key] = value
        entries[key] = value
    if not MARK.search(top):
        raise NotOurs("It has no rows of numbers, as an .ang file has. Export the scan again.")
    raise GrainsError("It has a header but no rows, so it is cut short. Export the scan again.")


def _phases(blocks: list[dict[str, str]], notes: list[str]) -> dict[str, Phase]:
    places = [str(place) for place in range(1, len(blocks) + 1)]
    numbers = [block.get("number", place) for block, place in zip(blocks, places, strict=True)]
    if len(set(numbers)) < len(numbers):
        names = ", ".join(block.get("materialname", "?") for block in blocks)
        text = f"The header gives its phases ({names}) the numbers {', '.join(numbers)}."
        notes.append(Note(f"{text} They are numbered in that order from 1 instead. Check them."))
        numbers = places
    return by_number(
        [
            oim_phase(
                number,
                block.get("materialname", ""),
                [block.get("symmetry", ""), block.get("pointgroupid", "")],
                known_lattice(numbers_in(block.get("latticeconstants", ""))),
            )
            for number, block in zip(numbers, blocks, strict=True)
        ]
    )


def _grid(entries: Mapping[str, str]) -> DeclaredGrid:
    odd, rows, x_step, y_step, even = (
        first_number(entries.get(key))
        for key in ("ncols_odd", "nrows", "xstep", "ystep", "ncols_even")
    )
    hexagonal = entries.get("grid", "").lower().startswith("hex")
    return declared_grid(odd or even, rows, x_step, y_step, hexagonal=hexagonal, even_columns=even)


def _column_names(entries: Mapping[str, str]) -> list[str]:
    """As version 7 of the format lists them, or orix. The first five are always the same."""
    listed = entries.get("column_headers", entries.get("column names", "")).split(",")
    further = [_SPELLINGS.get(name.strip().lower(), name.strip()) for name in listed[5:]]
    return [*USUAL_COLUMNS[:5], *further] if further else []


def _layout(header: AngHeader, data: bytes) -> tuple[Layout, bytes]:
    """The columns, and the text with each name of a phase in the rows as one word."""
    row = header.first_row
    if row.startswith('"'):  # A spreadsheet has quoted each row as one cell.
        row, data = row.replace('"', ""), data.replace(b'"', b"")
    separator = next((mark for mark in ";|," if row.count(mark) >= len(row.split())), " ")
    spaced = [str(one.name) for one in header.phases.values() if " " in str(one.name)]
    if separator == " " and re.search(r"[^\W\d]{2}", row):
        for name in sorted(spaced, key=len, reverse=True):
            row = row.replace(name, name.replace(" ", "_"))
            data = data.replace(name.encode(), name.replace(" ", "_").encode())
    count = len(trimmed(row.split(separator.strip() or None)))
    if count < 5:
        raise GrainsError(
            f"Line {header.lines + 1} has {count} cells, but a row of an .ang file has three "
            "angles, x and y at least. Export the scan again."
        )
    names = [*(header.names or (*USUAL_COLUMNS, "phase")), *[""] * count][:count]
    return Layout(separator, distinct_names(names), [], header.lines, count), data


def _with_phase_column(
    rows: pd.DataFrame, roles: dict[str, str], phases: Mapping[str, Phase]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The phase is in the eighth column, unless a later one fits the header's phases better."""
    if "phase" not in roles or (eighth := rows["phase"]).dtype.kind not in "if":
        return rows, roles
    whole, own = bool((eighth.dropna() % 1 == 0).all()), _phases_found(eighth, phases)
    if whole and own >= len(phases) - (len(phases) == 1):
        return rows, roles
    later = [name for name in rows.columns[len(USUAL_COLUMNS) + 1 :] if name not in roles.values()]
    found = {name: _phases_found(rows[name], phases) for name in later}
    best = max((name for name in later if found[name] >= 0), key=found.__getitem__, default=None)
    # One number alone proves nothing: a detector's signal is often 0 or 1 throughout.
    if whole and (best is None or found[best] <= max(own, 1)):
        return rows, roles
    rows = rows.rename(columns={"phase": f"column {len(USUAL_COLUMNS) + 1}"})
    others = {role: name for role, name in roles.items() if role != "phase"}
    return rows, others if best is None else others | {"phase": best}


def _phases_found(column: pd.Series, phases: Mapping[str, Phase]) -> int:
    """How many of the header's phases a column has; -1 if it has numbers that are no phase."""
    values = column.dropna().unique()
    if column.dtype.kind not in "if":
        return len(values)
    if len(values) > len(phases) + len(_ALWAYS_PHASES):
        return -1
    numbers = {f"{value:g}" for value in values}
    return len(numbers & phases.keys()) if numbers <= {*phases, *_ALWAYS_PHASES} else -1
