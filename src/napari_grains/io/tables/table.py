"""An open table: its dialect, the names of its columns, and its rows once roles are assigned."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_grains.data.units import unit_ratio
from napari_grains.errors import GrainsError, Note
from napari_grains.io.faults import ColumnsNeeded
from napari_grains.io.stored import OWN_KEY, Converted
from napari_grains.io.tables.columns import AXES, EXTENTS, heading, is_known, matching
from napari_grains.io.tables.dialects import FLAGS, Dialect, dialect_named, dialect_of
from napari_grains.io.text.layout import find_layout, layout_with
from napari_grains.io.text.table import TextTable, Wanted, bytes_of, top_of
from napari_grains.progress import Progress

Roles = Mapping[str, str]
"""The column of each role."""

ARBITRARY = ("a.u.", "au", "arb.", "arb. units", "arbitrary", "relative")


class Table:
    """Only the top is read at first. A row has at least ``least`` numbers.

    ``converted`` stands for the text of a file whose table is in another form.

    Attributes
    ----------
    names : the columns that may have a role
    declared : for each attribute of our own export, its name and kind, by its column
    exported : whether it has the record of our own export
    notes : what reading has to tell the user so far
    """

    def __init__(self, path: Path, least: int = 2, converted: Converted | None = None) -> None:
        self.path, self._converted = path, converted
        self.notes: list[str] = []
        if converted is None:
            top, self.encoding = top_of(path)
            self.dialect = dialect_of(path.suffix, top)
            top = self.dialect.rewritten(top) if self.dialect.rewritten else top
        else:
            top, self.encoding = converted.text, "utf-8"
            self.dialect = dialect_named(converted.program)
        self.top = top
        layout = self.dialect.header and layout_with(top, self.dialect.header(top))
        if self.dialect.header and not layout:
            self.dialect = Dialect()
        self.layout = layout or find_layout(top, is_known, least)
        self._record = next((n for n in self.layout.names if n.lower() == OWN_KEY), None)
        self.exported = self._record is not None
        self.declared: dict[str, list[str]] = self._declared() if self._record else {}
        self.names = [n for n in self.layout.names if n != self._record and n not in self.declared]

    @cached_property
    def whole(self) -> TextTable:
        if self._converted is not None:
            return self.sample
        data = bytes_of(self.path, self.encoding)
        if self.dialect.rewritten:
            data = self.dialect.rewritten(data.decode(errors="replace")).encode()
        return TextTable(data, self.layout, ragged=self.dialect.header is not None)

    @property
    def preamble(self) -> str:
        """The lines above the rows."""
        return "\n".join(self.top.splitlines()[: self.layout.start])

    @property
    def sample(self) -> TextTable:
        """The rows at the top."""
        return TextTable(self.top.encode(), self.layout, ragged=self.dialect.header is not None)

    def rows(
        self, roles: Roles, progress: Progress | None = None, part: TextTable | None = None
    ) -> pd.DataFrame:
        """All columns by line number. Those with a role hold numbers, or NaN."""
        numbers = [name for role, name in roles.items() if role not in ("phase", "symmetry")]
        text = [name for name, (_, kind) in self.declared.items() if kind != "float"]
        text = [name for name in self.layout.names if name in text or name == self._record]
        wanted = Wanted(numbers, roles.get("id"), text)
        rows = (part or self.whole).rows(wanted, self.notes, progress)
        counts = (
            re.findall(self.dialect.counts, self.preamble, FLAGS) if self.dialect.counts else []
        )
        if counts and len(rows) < (count := math.prod(map(int, counts))):
            fault = f"The header counts {count:,} rows, but there are only {len(rows):,}."
            self.notes.append(Note(f"{fault} Unless you removed some, the file is cut short."))
        return rows

    def record(self, rows: pd.DataFrame, part: np.ndarray | slice = np.s_[:]) -> dict[str, Any]:
        """What our export says of these rows in its last column."""
        cells = rows[self._record].iloc[part].dropna().str.strip() if self._record else ()
        return json.loads(next(filter(None, cells), "{}"))

    def _declared(self) -> dict[str, list[str]]:
        with suppress(GrainsError):
            if record := self.record(self.sample.rows(Wanted(text=self.layout.names), [])):
                return record.get("attributes", {})
        return self.record(self.whole.rows(Wanted(text=self.layout.names), [])).get(
            "attributes", {}
        )

    def require(self, rows: pd.DataFrame, names: list[str]) -> None:
        """Refuse the first gap in these columns."""
        for name in names:
            if (gaps := rows[name].isna().to_numpy()).any():
                raise self.whole.missing(rows.index[gaps.argmax()], name)

    def without(self, rows: pd.DataFrame, skipped: np.ndarray, reason: str) -> pd.DataFrame:
        """The other rows, with a note that counts the ``skipped`` ones."""
        if skipped.all():
            raise GrainsError(f"No row can be used: {reason}. Assign other columns, or none.")
        if not (count := int(skipped.sum())):
            return rows
        self.notes.append(
            Note(
                f"{count:,} of {len(rows):,} rows {'is' if count == 1 else 'are'} skipped, the "
                f"first in line {rows.index[skipped.argmax()]}: {reason}."
            )
        )
        return rows[~skipped]

    def placed(self, roles: Roles, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows that have a position. One with part of a position is a fault."""
        nowhere = np.all([np.isnan(rows[name].to_numpy()) for name in positions(roles)], axis=0)
        rows = self.without(rows, nowhere, "no number for the position")
        self.require(rows, positions(roles))
        return rows

    def unindexed(self, rows: pd.DataFrame) -> np.ndarray:
        """The rows that the program marks as not indexed or not fitted."""
        (key, limit), failed = self.dialect.unindexed, np.zeros(len(rows), bool)
        numeric = [name for name in self.names if rows[name].dtype.kind in "if"]
        for name in matching(numeric, key):
            failed |= rows[name].to_numpy() <= limit
        for name in matching(numeric, self.dialect.residual):
            failed |= ~np.isfinite(rows[name].to_numpy())
        return failed

    def lengths(self, roles: Roles, rows: pd.DataFrame) -> tuple[dict[str, np.ndarray], str]:
        """Positions and extents by role, in the unit of the positions; and that unit."""
        values = {r: rows[name].to_numpy() for r, name in roles.items() if r in (*AXES, *EXTENTS)}
        units = (heading(roles[axis]).unit for axis in "xyz" if axis in roles)
        unit = next(filter(None, units), self.dialect.unit)
        ndim = 3 if "z" in roles else 2
        for role in values:
            _, own, written = heading(name := roles[role])
            if not own or own.lower() in ARBITRARY:
                continue
            if not unit:
                unit = own
                self.notes.append(
                    f"The positions have no unit, and are taken to be in that of “{name}”."
                )
            power = ndim if role == "volume" else 2 if role.startswith("covariance") else 1
            if written not in (None, power):
                raise ColumnsNeeded(
                    f"The column “{name}” is not a {role} of a {ndim}D table, by its unit. "
                    "Assign the columns, or correct the header."
                )
            if (ratio := unit_ratio(own, unit)) is None:
                raise GrainsError(
                    f"The column “{name}” is in {own}, which cannot be converted to {unit}, the "
                    "unit of the positions. Convert that column, or leave it out."
                )
            values[role] = values[role] if ratio == 1 else values[role] * ratio**power
        return values, unit


def positions(roles: Roles) -> list[str]:
    return [roles[axis] for axis in AXES if axis in roles]


def by_time(roles: Roles, rows: pd.DataFrame) -> dict[float, np.ndarray]:
    """The positions of the rows of each time, in order of time."""
    if "time" not in roles:
        return {0.0: np.arange(len(rows))}
    values = rows[roles["time"]].to_numpy()
    order = np.argsort(values, kind="stable")
    times, starts = np.unique(values[order], return_index=True)
    return dict(zip(times.tolist(), np.split(order, starts[1:]), strict=True))


def require_distinct(ids: pd.Series, remedy: str, where: str = "") -> None:
    """``ids`` are indexed by line."""
    if not pd.Index(ids).is_unique:
        twice = ids[ids.duplicated()].iloc[0]
        first, second = ids.index[ids == twice][:2]
        raise ColumnsNeeded(f"The id {twice} is in lines {first} and {second}{where}. {remedy}")
