"""Tables with a row a pixel, and matrices of ids, as maps."""

import numpy as np
import pandas as pd

from napari_grains.crystal.orientations import EULER, phase_names
from napari_grains.errors import GrainsError
from napari_grains.io.file_array import held
from napari_grains.io.pixels.grid import PixelGrid
from napari_grains.io.pixels.scan import PixelScan
from napari_grains.io.stored import Stored
from napari_grains.io.tables.attributes import other_columns
from napari_grains.io.tables.columns import candidates
from napari_grains.io.tables.orientations import Crystals
from napari_grains.io.tables.table import Roles, Table
from napari_grains.io.text.table import Wanted
from napari_grains.progress import Progress


def scan_of(
    table: Table,
    roles: Roles,
    rows: pd.DataFrame,
    positions: list[np.ndarray],
    grid: PixelGrid,
    crystals: Crystals,
    unit: str,
) -> PixelScan:
    """The rows as pixels. Without a role ``id``, the grains are yet to be made."""
    others = other_columns(table, rows, [*roles.values(), *crystals.used], EULER)
    if crystals.angles is None:
        others |= {role: rows[roles[role]] for role in ("phase",) if role in roles}
    return PixelScan(
        positions,
        grid,
        unit,
        _indexed(table, roles, rows, crystals),
        crystals.angles,
        crystals.kinds,
        crystals.phases,
        ids=rows[roles["id"]] if "id" in roles else None,
        columns={
            name: column.to_numpy()
            for name, column in others.items()
            if "id" not in candidates([name], table.dialect, {})
        },
        notes=[*table.notes, *crystals.notes],
    )


def _indexed(table: Table, roles: Roles, rows: pd.DataFrame, crystals: Crystals) -> np.ndarray:
    indexed = ~table.unindexed(rows)
    if crystals.angles is None:
        return indexed
    indexed &= np.isfinite(crystals.angles @ np.ones(3))
    called = phase_names(pd.Series([one.name for one in crystals.phases]))
    names = [name.lower().replace(" ", "") for name in called]
    for kind, name in enumerate(names if "phase" in roles else ()):
        # Phase 0 is the first phase to some programs, and none to others, which give it no angles.
        if name in ("notindexed", "zerosolutions", "-1") or (
            name == "0"
            and names[1:]
            and not crystals.angles[(crystals.kinds == kind) & indexed].any()
        ):
            indexed &= crystals.kinds != kind
    return indexed


def is_matrix(table: Table) -> bool:
    """Whether the columns are only counted, and hold whole numbers that often equal the next."""
    stems = {name.rstrip("0123456789") for name in table.names}
    if len(stems) > 1 or len(table.names) < 4:
        return False
    try:
        values = np.nan_to_num(table.sample.rows(Wanted(table.names), []).to_numpy(float))
    except GrainsError:
        return False
    beside, below = (np.diff(values, axis=axis) == 0 for axis in (1, 0))
    alike = beside.mean() > 0.3 and (not below.size or below.mean() > 0.3)
    return bool(alike and not (values % 1 > 0).any())


def read_matrix(table: Table, progress: Progress | None) -> Stored:
    """A cell a pixel. A missing value is background."""
    values = table.whole.rows(Wanted(table.names), table.notes, progress).to_numpy(float)
    # pandas and spreadsheets count the columns in a first row, and the rows below a blank corner.
    if (np.diff(values[0, 1:]) == 1).all() and values[0, 1] in (0, 1, 2):
        values = values[1:, int(values[0, 0] != values[0, 1] - 1) :]
        table.notes.append("The first row counts the columns, and is left out.")
    if (np.abs(values) >= 2**53).any():
        raise GrainsError("Its ids are too large for a matrix in text. Number the grains from 1.")
    table.notes.append("The text is read as a map with a cell a pixel, and its first row at y = 0.")
    return Stored(held(table.path, np.nan_to_num(values)), "yx", notes=tuple(table.notes))
