"""Tables with a row a grain: measured grains, or the parameters of a diagram."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from napari_grains.data.checks import MAX_GRAINS
from napari_grains.data.diagram import Diagram
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries
from napari_grains.data.units import unit_symbol
from napari_grains.errors import GrainsError, Note
from napari_grains.io.faults import choose, decoding
from napari_grains.io.formats.grains_file import grid_from, symmetric
from napari_grains.io.opening.notes import NO_TABLE_UNIT, Remark
from napari_grains.io.options import Options
from napari_grains.io.stored import Loaded
from napari_grains.io.tables.attributes import attribute_columns, by_id
from napari_grains.io.tables.columns import (
    AXES,
    EXTENTS,
    PAIRS,
    ROLES,
    SEMI_AXES,
    SIZES,
    TRACKED,
    WHOLE_AXES,
    assigned,
    candidates,
    heading,
    matching,
)
from napari_grains.io.tables.shapes import shapes, size_notes
from napari_grains.io.tables.table import Roles, Table, by_time, positions, require_distinct

__all__ = ["ROLES", "diagram_roles", "preview", "read_diagram", "read_grains"]


def preview(path: str | PathLike[str]) -> tuple[list[str], dict[str, str]]:
    """The names of the columns, and the column of each role that is recognised beyond doubt."""
    with decoding(Path(path)):
        table = Table(Path(path))
    found = candidates(table.names, table.dialect, {})
    return table.layout.names, {role: names[0] for role, names in found.items() if not names[1:]}


def read_grains(table: Table, roles: Roles, rows: pd.DataFrame, options: Options) -> Loaded:
    """`Moments`, or a series of them."""
    _require_no_grid(options)
    if len(rows) > MAX_GRAINS:
        raise GrainsError(f"It has more than {MAX_GRAINS:,} rows. Split the table.")
    given, numbers = dict(options.columns or {}), _row_numbers(roles, rows)
    rows = table.placed(roles, rows)
    given |= _without_flat_axis(table, roles, rows, given) | _without_bad_ids(
        table, roles, rows, given
    )
    coordinates = positions(roles)
    if given != (options.columns or {}):
        roles = assigned(table.names, table.dialect, given)
        rows = table.rows(roles).loc[rows.index]
    rows = _fitted(table, roles, rows)
    table.require(rows, [roles[role] for role in ("id", "time") if role in roles])
    values, unit = table.lengths(roles, rows)
    centroids = np.stack([values[axis] for axis in AXES if axis in values], axis=1)
    volumes, covariances = shapes(table, roles, rows, values, options)
    spare = () if covariances is not None else (*SEMI_AXES, *WHOLE_AXES)
    used = [name for role, name in roles.items() if role not in spare] + coordinates
    labels = rows[roles["id"]] if "id" in roles else numbers.loc[rows.index]
    columns = attribute_columns(table, roles, rows, used, options, labels)
    groups, scans = by_time(roles, rows), []
    for time, part in groups.items():
        if "id" in roles:
            require_distinct(
                labels.iloc[part],
                "Give each grain its own id, or assign the column that tells the scans apart.",
                f", both at time {time:g}" if len(groups) > 1 else "",
            )
        ids = labels.iloc[part].to_numpy(np.int64)
        scans.append(
            Moments(
                ids,
                None if volumes is None else volumes[part],
                centroids[part],
                None if covariances is None else covariances[part],
                unit=unit if options.unit is None else options.unit,
                grid=_grid(table, rows, part, options),
                attributes=None if columns.empty else by_id(table, columns.iloc[part], ids),
            )
        )
    notes = table.notes + _notes_on_roles(table, roles, given)
    if not unit and options.unit is None:
        notes.append(NO_TABLE_UNIT)
    elif table.dialect.unit and not heading(roles["x"]).unit:
        text = f"Lengths are taken to be in {unit_symbol(unit)}, as {table.dialect.program} writes"
        notes.append(Remark(f"{text} them.", "unit"))
    # Our own export is of grains that were measured in their box, however little of it they fill.
    doubts = (note for scan in scans if scan.grid is None for note in size_notes(scan, roles))
    notes += itertools.islice(doubts, 1)
    time_unit = heading(roles.get("time", "")).unit
    if len(scans) == 1:
        if options.times is not None:
            raise GrainsError(
                "There are times, but the table is of one scan. Assign a time column."
            )
        return Loaded(scans[0], _once(notes), time if "time" in roles else None, time_unit)
    if "id" not in roles:
        notes.append("The table has no ids, so the grains must be tracked from scan to scan.")
    series = GrainSeries(
        scans,
        list(groups) if options.times is None else options.times,
        time_unit=time_unit,
        names=[f"{table.path.name} at {time:g}" for time in groups],
    )
    return Loaded(series, _once(notes))


def _row_numbers(roles: Roles, rows: pd.DataFrame) -> pd.Series:
    """From 1 in each scan. Skipped rows count, so that a number still finds its row."""
    if "time" in roles:
        return rows.groupby(roles["time"], dropna=False).cumcount() + 1
    return pd.Series(np.arange(1, len(rows) + 1), rows.index)


def _once(notes: list[str]) -> list[str]:
    return list(dict.fromkeys(notes))


def _require_no_grid(options: Options) -> None:
    if options.spacing is not None or options.origin is not None or np.any(options.periodic):
        raise GrainsError(
            "A table has no voxels, so voxel size, origin and periodic do not apply. "
            "Give them with the box that the diagram is fitted in."
        )


def _grid(table: Table, rows: pd.DataFrame, part: np.ndarray, options: Options) -> Grid | None:
    grid = grid_from(table.record(rows, part))
    return grid if grid is None or options.unit is None else replace(grid, unit=options.unit)


def _without_flat_axis(
    table: Table, roles: Roles, rows: pd.DataFrame, given: dict[str, str | None]
) -> dict[str, str | None]:
    """The positions of a 2D table, if one of three is the same for all grains."""
    solid = heading(roles.get("volume", "")).power == 3 or roles.keys() & {
        "covariance_zz",
        "semi_axis_3",
    }
    if "z" not in roles or "z" in given or len(rows) < 3 or solid or table.exported:
        return {}
    flat = [axis for axis in AXES if np.ptp(rows[roles[axis]].to_numpy()) == 0]
    if flat[1:] == ["y", "x"]:
        raise GrainsError("All its grains lie at one point. Export them once positions are fitted.")
    if not flat:
        return {}
    y, x = (roles[axis] for axis in AXES if axis != flat[0])
    text = f"“{roles[flat[0]]}” is the same in every row, so the table is read as 2D"
    size = next((role for role in SIZES if role in roles), None)
    if size is None or table.dialect.program == "DREAM.3D":
        table.notes.append(f"{text}.")
    else:
        text += f", with “{roles[size]}” {'as areas' if size == 'volume' else 'as that of discs'}."
        text += " To keep it 3D, assign the column z."
        table.notes.append(Note(text, columns={**given, "z": roles["z"]}))
    return {"z": None, "y": y, "x": x}


def _without_bad_ids(
    table: Table, roles: Roles, rows: pd.DataFrame, given: dict[str, str | None]
) -> dict[str, str | None]:
    """Other ids, if those of a tracking program do not tell the grains of a scan apart."""
    if "id" in given or not matching([name := roles.get("id", "")], TRACKED):
        return {}
    keys = rows[[roles[role] for role in ("time", "id") if role in roles]]
    if not (keys.duplicated().any() or rows[name].hasnans):
        return {}
    others = candidates([other for other in table.names if other != name], table.dialect, {})
    instead = others.get("id", [None])[0]
    table.notes.append(
        f"“{name}” does not tell the grains of a scan apart, so the ids are "
        f"{f'“{instead}”' if instead else 'the rows'}, and a series must be tracked."
    )
    return {"id": instead}


def _fitted(table: Table, roles: Roles, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the grains that were fitted, and have every size and shape that others have."""
    names = [name for role, name in roles.items() if role in (*EXTENTS, "angle")]
    lacking = table.unindexed(rows) | rows[names].isna().any(axis=1).to_numpy()
    return table.without(rows, lacking, "not fitted, or no number for size or shape")


def _notes_on_roles(table: Table, roles: Roles, given: dict[str, str | None]) -> list[str]:
    """Which column became what, where its name does not say so."""
    notes, ndim = [], 3 if "z" in roles else 2
    meanings = {
        "volume": "the volume" if ndim == 3 else "the area",
        **{
            size: f"the {size} of a {'ball' if ndim == 3 else 'disc'} of equal size"
            for size in SIZES[1:]
        },
        "major_axis": "the ellipse's whole length",
        "minor_axis": "its whole width",
    }
    said = []
    for role, name in roles.items():
        if role in given or role not in ("id", "time", *AXES, *EXTENTS, "angle"):
            continue
        meaning, key = meanings.get(role, role.replace("_", " ")), heading(name).key
        plain = re.sub("grain|centroid|feature", "", key) == meaning.replace(" ", "").removeprefix(
            "the"
        )
        if not plain:
            said.append(f"“{name}” as {meaning}")
    if said:
        program = f", as {table.dialect.program} writes them" if table.dialect.program else ""
        notes.append(f"The columns are read so{program}: {', '.join(said)}.")
    if table.dialect.caution and not roles.keys() & {*EXTENTS}:
        for name in matching(table.names, table.dialect.ignored):
            notes.append(Note(f"“{name}” is not used as a size. {table.dialect.caution}"))
    if "z" not in {*roles, *given} and len(table.names) > len(roles) and not table.dialect.mark:
        notes.append("No column was recognised as z, so the table is read as 2D.")
    return notes


def diagram_roles(names: Sequence[str]) -> dict[str, str] | None:
    """The roles in a table of a diagram's parameters; None for any other table."""
    by_key = {heading(name).key: name for name in names}
    if not {"sitex", "sitey", "matrixxx"} <= by_key.keys():
        return None
    letters = "zyx" if "sitez" in by_key or "matrixzz" in by_key else "yx"
    keys = {"id": "id", "gamma": "gamma", **{letter: f"site{letter}" for letter in letters}}
    keys |= {pair: f"matrix{pair}" for pair in PAIRS if pair[0] in letters}
    if missing := [key for key in keys.values() if key not in by_key]:
        raise GrainsError(f"The diagram lacks the column {missing[0]}. Export it again.")
    return {role: by_key[key] for role, key in {**keys, "time": "time"}.items() if key in by_key}


def read_diagram(table: Table, roles: Roles, options: Options) -> Loaded:
    """Of a model's table, the diagram of the time that ``options.dataset`` names."""
    _require_no_grid(options)
    rows = table.rows(roles)
    table.require(rows, list(roles.values()))
    parts = {f"time {time!r}": part for time, part in by_time(roles, rows).items()}
    part = parts[choose(list(parts), options.dataset)]
    values = {role: rows[name].to_numpy()[part] for role, name in roles.items()}
    ids, firsts = np.unique(values["id"], return_index=True)
    columns = attribute_columns(table, {}, rows.iloc[part[firsts]], roles.values(), options)
    settings = table.record(rows, part).get("settings")
    composite = (settings or {}).get("method") == "composite" or len(ids) < len(part)
    diagram = Diagram(
        values["id"],
        np.stack([values[axis] for axis in AXES if axis in values], axis=1),
        symmetric(np.stack([values[pair] for pair in PAIRS if pair in values], axis=1)),
        values["gamma"],
        grid=_grid(table, rows, part, options),
        settings=settings,
        attributes=by_id(table, columns, ids),
        composite=composite,
    )
    return Loaded(diagram, table.notes)
