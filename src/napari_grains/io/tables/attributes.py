"""The columns of a table that travel with its grains."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from napari_grains.crystal.lattice import LATTICE
from napari_grains.crystal.orientations import EULER
from napari_grains.data.attributes import checked_attributes
from napari_grains.errors import GrainsError, Note
from napari_grains.io.faults import decoding
from napari_grains.io.options import Options
from napari_grains.io.phases import doubts_on, phase_columns
from napari_grains.io.tables.columns import ROW_NUMBER, candidates, listed, matching, quoted
from napari_grains.io.tables.orientations import crystals_in
from napari_grains.io.tables.table import Roles, Table, require_distinct
from napari_grains.io.text.numbers import is_missing, is_number

_GLANCE = 500
"""Cells that are enough to see whether a column of text is mostly numbers."""
_RESERVED = ("id", *EULER, "phase", "symmetry")
_KINDS: dict[str, tuple[Callable[[str], int], str, str]] = {
    "int": (int, "Int64", "int64"),
    "bool": (lambda cell: bool(("false", "true").index(cell.lower())), "boolean", "bool"),
}


def read_attributes(path: Path, options: Options | None = None) -> tuple[pd.DataFrame, list[str]]:
    """The columns of a table with a row a grain, indexed by id, and notes for the user.

    Of ``options``, the symmetry and the angle unit are used.
    """
    with decoding(path := Path(path)):
        table = Table(path, least=1)
        found = candidates(table.names, table.dialect, {})
        if len(ids := found.get("id", [])) != 1:
            fault = f"{quoted(ids)} could each be" if ids else "No column is known as"
            raise GrainsError(
                f"{fault} the grain's id. {listed(table.names)} Call that one column “grain id”."
            )
        if matching(ids, ROW_NUMBER):
            table.notes.append(Note(f"“{ids[0]}” is taken as the grain's id in the map."))
        roles = {role: found[role][0] for role in _RESERVED if role in found}
        rows = table.rows(roles)
        table.require(rows, ids)
        require_distinct(rows[ids[0]], "Keep one row for each grain.")
        given = options or Options()
        given = Options(symmetry=given.symmetry, angle_unit=given.angle_unit)
        columns = attribute_columns(table, roles, rows, ids, given, rows[ids[0]])
        if columns.columns.empty:
            raise GrainsError("It has no column but the ids. Add the columns to attach.")
        return by_id(table, columns, rows[ids[0]].to_numpy(np.int64)), table.notes


def attribute_columns(
    table: Table,
    roles: Roles,
    rows: pd.DataFrame,
    used: Collection[str],
    options: Options,
    ids: pd.Series | None = None,
) -> pd.DataFrame:
    """By line: orientation, phase, symmetry and cell, and then each column that is not ``used``.

    ``ids`` name the grains in a warning.
    """
    own = {name: rows[column] for column, (name, _) in table.declared.items() if column in rows}
    crystals = crystals_in(table, roles, rows, options, ids)
    table.notes += [*crystals.notes, *doubts_on(crystals.phases, options.symmetry)]
    columns = {}
    if crystals.angles is not None:
        columns = dict(zip(EULER, crystals.angles.T, strict=True))
        if any(one.symmetry is None for one in crystals.phases) and "symmetry" not in own:
            table.notes.append(
                "The table gives no crystal symmetry. Unless you set it, cubic (m-3m) is assumed "
                "wherever orientations are compared or coloured."
            )
    of_phases = phase_columns(crystals.phases, crystals.kinds)
    # A table that has the cell of each grain keeps it.
    columns |= {n: c for n, c in of_phases.items() if n not in LATTICE or n not in rows}
    columns = own | columns | other_columns(table, rows, [*used, *crystals.used], [*own, *columns])
    return pd.DataFrame(columns, rows.index, copy=False)


def other_columns(
    table: Table, rows: pd.DataFrame, used: Collection[str], taken: Collection[str]
) -> dict[str, pd.Series]:
    """The columns that say something, under names that have no other meaning."""
    columns: dict[str, pd.Series] = {}
    for name in (name for name in table.names if name not in used):
        values = rows[name]
        counted = name == "column 1" and values.dtype.kind == "i" and values.is_monotonic_increasing
        if not counted and values.notna().any():
            while name in (*_RESERVED, *taken, *columns):
                name = f"given_{name}"
            columns[name] = values
            if values.dtype.kind == "O":
                table.notes += _notes_on_text(table, name, values.iloc[:_GLANCE].dropna())
    return columns


def _notes_on_text(table: Table, name: str, cells: pd.Series) -> Iterator[str]:
    words = cells[[not is_number(cell) and not is_missing(cell) for cell in cells]]
    if 0 < len(words) < len(cells) / 2:
        yield f"“{name}” is kept as text, for “{words.iloc[0][:40]}” in line {words.index[0]}."
    if not table.encoding.startswith("utf") and not "".join(cells).isascii():
        yield (
            f"The text in “{name}” is read in the code page {table.encoding}. If it looks wrong, "
            "save the table as UTF-8."
        )


def by_id(table: Table, columns: pd.DataFrame, ids: np.ndarray) -> pd.DataFrame:
    """The attributes of one scan. Those of our own export get back the kind that they had."""
    columns = columns.set_axis(ids)
    if table.declared:
        # An export has a cell for every grain and every attribute of any scan.
        columns = columns.dropna(how="all").dropna(how="all", axis=1)
    for name, kind in table.declared.values():
        if name in columns and kind in _KINDS:
            with suppress(ValueError, TypeError, OverflowError):
                parse, with_gaps, plain = _KINDS[kind]
                cells = [None if pd.isna(cell) else parse(cell) for cell in columns[name]]
                columns[name] = pd.array(cells, with_gaps if None in cells else plain)
    return checked_attributes(columns)
