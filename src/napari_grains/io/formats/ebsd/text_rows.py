"""The rows of .ang and .ctf files, once their headers have named the columns."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from napari_grains.errors import GrainsError
from napari_grains.io.faults import ColumnsNeeded
from napari_grains.io.options import Options
from napari_grains.io.text.layout import Layout
from napari_grains.io.text.numbers import first_number, is_number
from napari_grains.io.text.table import TextTable, Wanted, bytes_of
from napari_grains.progress import part

ANGLES = ("phi1", "Phi", "phi2")
ROLES = (*ANGLES, "x", "y", "z", "phase", "id")

READING = 0.6
"""The share of the progress that reading a scan has. The rest is for finding its grains."""

_GRAIN_IDS = re.compile(r"(grain|feature)[\W_]?ids?", re.IGNORECASE)


def starts_with_number(line: str) -> bool:
    first = re.split(r"[\s;|]+|,(?=.*\.)", line.strip().lstrip('"'), maxsplit=1)[0]
    return is_number(first) or first.strip('"').lower() == "nan"


def with_given(
    roles: Mapping[str, str], names: Sequence[str], given: Mapping[str, str | None] | None
) -> dict[str, str]:
    """The column of each role: the user's, or else the format's. Ids are known by their name."""
    ids = next(filter(_GRAIN_IDS.fullmatch, names), None)
    found = dict(roles) if ids is None else {**roles, "id": ids}
    spelled = {name.lower(): name for name in names} | {name: name for name in names}
    for role, name in (given or {}).items():
        if name is None:
            found.pop(role, None)
        elif role not in ROLES or (own := spelled.get(name, spelled.get(name.lower()))) is None:
            raise ColumnsNeeded(
                f"The column {name!r} cannot be {role!r}. The columns are: {', '.join(names)}. "
                f"The roles in a scan are: {', '.join(ROLES)}."
            )
        else:
            found = {other: column for other, column in found.items() if column != own} | {
                role: own
            }
    if missing := [role for role in (*ANGLES, "x", "y") if role not in found]:
        raise ColumnsNeeded(
            f"No column is known as {missing[0]}. The columns are: {', '.join(names)}. "
            f"Assign it (in a script: columns={{{missing[0]!r}: ...}})."
        )
    return found


def read_rows(
    path: Path,
    encoding: str,
    layout: Layout,
    roles: Mapping[str, str],
    options: Options,
    notes: list[str],
    data: bytes | None = None,
) -> pd.DataFrame:
    """All columns by line, from the file or from its ``data``. Every pixel needs a position."""
    table = TextTable(bytes_of(path, encoding) if data is None else data, layout)
    numeric = [name for role, name in roles.items() if role != "phase"]
    rows = table.rows(Wanted(numeric, roles.get("id")), notes, part(options.progress, 0, READING))
    for name in (roles[axis] for axis in "zyx" if axis in roles):
        if (gaps := np.isnan(rows[name].to_numpy())).any():
            raise table.missing(rows.index[gaps.argmax()], name)
    return rows


def positions_in(rows: pd.DataFrame, roles: Mapping[str, str]) -> list[np.ndarray]:
    return [rows[roles[axis]].to_numpy() for axis in "zyx" if axis in roles]


def other_columns(rows: pd.DataFrame, roles: Mapping[str, str]) -> dict[str, np.ndarray]:
    return {str(name): rows[name].to_numpy() for name in rows if name not in roles.values()}


def phase_numbers(column: pd.Series, numbers_by_name: Mapping[str, str]) -> np.ndarray:
    """A column of phases as numbers, where names are those of the header. No phase is -1."""
    if column.dtype.kind in "iuf":
        return np.nan_to_num(column.to_numpy(), nan=-1)
    codes, cells = pd.factorize(column)
    known = {_key(name): number for name, number in numbers_by_name.items()}
    known = {"notindexed": "-1", "zerosolutions": "-1"} | known
    numbers = [known.get(_key(str(cell)), str(cell)) for cell in cells]
    for code, number in enumerate(numbers):
        if first_number(number) is None:
            raise GrainsError(
                f"In line {column.index[(codes == code).argmax()]}, the phase “{number[:40]}” is "
                "neither a number nor a name in the header. Correct it, or remove that row."
            )
    return np.array([*(first_number(number) for number in numbers), -1], float)[codes]


def _key(name: str) -> str:
    return re.sub(r"[\s_]", "", name).casefold()
