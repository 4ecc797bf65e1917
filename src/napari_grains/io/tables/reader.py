"""Telling what a text table holds, and reading it as that."""

from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from napari_grains.crystal.misorientation import least_angles
from napari_grains.crystal.quaternions import from_euler
from napari_grains.crystal.symmetry import CUBIC
from napari_grains.errors import GrainsError, Note
from napari_grains.io.faults import ColumnsNeeded, choose
from napari_grains.io.options import Options
from napari_grains.io.pixels.grains import map_of
from napari_grains.io.pixels.grid import PixelGrid, pixel_grid
from napari_grains.io.pixels.scan import PixelScan
from napari_grains.io.stored import Converted, Loaded, Stored
from napari_grains.io.tables.columns import (
    AXES,
    EXTENTS,
    ROW_NUMBER,
    assigned,
    candidates,
    listed,
    matching,
)
from napari_grains.io.tables.grain_table import diagram_roles, read_diagram, read_grains
from napari_grains.io.tables.orientations import Crystals, crystals_in
from napari_grains.io.tables.pixel_table import is_matrix, read_matrix, scan_of
from napari_grains.io.tables.table import Roles, Table, by_time, positions
from napari_grains.progress import Progress

Kind = Literal["grains", "diagram", "pixels", "orientations", "matrix"]

_FEWEST_PIXELS = 9
"""Fewer rows than 3 × 3 lie on a grid too easily by chance."""
_GLANCE = 20_000
"""Rows that are enough to see whether ids repeat, or neighbours are alike."""
_DISTINCT = 0.75
"""The share of distinct ids up to which rows are pixels. Grains have nearly all distinct."""
_ALIKE = 0.3
"""The share of like neighbours from which rows are pixels. Among grains it is near 0."""


class Pixels(NamedTuple):
    """The rows of one map. ``roles`` has no id if the grains are yet to be made."""

    roles: Roles
    rows: pd.DataFrame
    positions: list[np.ndarray]
    grid: PixelGrid
    crystals: Crystals
    unit: str


def read(path: Path, options: Options, progress: Progress | None = None) -> Loaded | Stored:
    """A map, `Moments`, a series of them or a `Diagram`."""
    table = Table(path)
    if not options.columns:
        if parameters := diagram_roles(table.names):
            return read_diagram(table, parameters, options)
        if is_matrix(table):
            return read_matrix(table, progress)
    roles = _roles(table, options)
    rows = table.rows(roles, progress)
    if (pixels := _as_pixels(table, roles, table.placed(roles, rows), options)) is not None:
        return map_of(path, scan_of(table, *pixels), options, progress)
    return read_grains(table, roles, rows, options)


def read_scan(path: Path, options: Options) -> PixelScan:
    """A table that is known to have a row for each pixel."""
    roles = _roles(table := Table(path), options)
    pixels = _as_pixels(table, roles, table.placed(roles, table.rows(roles)), options)
    if pixels is None:
        raise GrainsError("Its rows are not the pixels of a slice. Open it alone.")
    return scan_of(table, *pixels)


def read_converted(path: Path, converted: Converted, options: Options) -> Loaded:
    """The grains of a binary file, exactly as from its program's text."""
    roles = _roles(table := Table(path, converted=converted), options)
    return read_grains(table, roles, table.rows(roles), options)


def accepts(path: Path) -> bool:
    """Whether the top is that of a table of ours. Two coordinates alone could be anything."""
    table = Table(path)
    if "axis-0" in table.names:  # napari's own points and shapes
        return False
    found = candidates(table.names, table.dialect, {}).keys()
    telling = found & {"id", "z", "phi1", *EXTENTS} or table.dialect.program
    return bool({"x", "y"} <= found and telling) or table_kind(table) != "grains"


def table_kind(table: Table) -> Kind:
    """What a table holds, judged by its top alone. "orientations" are pixels without ids."""
    if diagram_roles(table.names):
        return "diagram"
    if is_matrix(table):
        return "matrix"
    # What cannot be read so is for the user to assign, as a table of grains.
    with suppress(GrainsError):
        roles = _roles(table, Options())
        if not table.dialect.pixels:
            rows = table.rows(roles, part=table.sample).dropna(subset=positions(roles))
            rows = rows.iloc[next(iter(by_time(roles, rows).values()))]
            if rows.empty or (pixels := _as_pixels(table, roles, rows, Options())) is None:
                return "grains"
            roles = pixels.roles
        return "pixels" if "id" in roles else "orientations"
    return "grains"


def _roles(table: Table, options: Options) -> Roles:
    roles = assigned(table.names, table.dialect, options.columns)
    if not {"x", "y"} <= roles.keys():
        raise ColumnsNeeded(
            f"No columns were recognised as the centroid's x and y. {listed(table.names)} "
            "Assign the columns (in a script: columns={'x': ..., 'y': ...})."
        )
    return roles


def _as_pixels(table: Table, roles: Roles, rows: pd.DataFrame, options: Options) -> Pixels | None:
    """None if the rows are grains. Pixels lie on a grid, and share ids or orientations."""
    certain, sized = table.dialect.pixels, roles.keys() & {*EXTENTS}
    unlikely = len(rows) < _FEWEST_PIXELS or (sized and not _repeat(rows.get(roles.get("id"))))
    if table.exported or (unlikely and not certain):
        return None
    scans = by_time(roles, rows) if "time" in roles else {}
    first = rows.iloc[next(iter(scans.values()))] if len(scans) > 1 else rows
    values, unit = table.lengths({axis: roles[axis] for axis in AXES if axis in roles}, first)
    if (grid := pixel_grid(list(values.values()))) is None:
        if certain:
            raise GrainsError(
                "Its positions do not lie on a square or hexagonal grid, as those of a map do. "
                "Export a scan on a grid, with all digits of the positions."
            )
        if "phi1" in roles and not sized:
            table.notes += _if_like_pixels(crystals_in(table, roles, first, options))
        return None
    pixels = Pixels(
        roles, first, list(values.values()), grid, crystals_in(table, roles, first, options), unit
    )
    if certain and "id" not in roles and pixels.crystals.angles is None:
        raise ColumnsNeeded("Pixels need ids or orientations. Assign a column of either.")
    found = pixels if certain else _if_shared(table, pixels, options)
    if found and len(scans) > 1:
        parts = {f"time {time!r}": part for time, part in scans.items()}
        return _as_pixels(
            table, roles, rows.iloc[parts[choose([*parts], options.dataset)]], options
        )
    return found


def _if_shared(table: Table, pixels: Pixels, options: Options) -> Pixels | None:
    """Rows on a grid, if they share ids or orientations. Either way, the user is told."""
    roles, rows, _, grid, crystals, _ = pixels
    given, name = options.columns or {}, roles.get("id", "")
    # Rows at one position count once: they may be one grain in several scans.
    order = grid.image(np.arange(len(rows)), -1).ravel()
    order = order[order >= 0][:_GLANCE]
    text = "The positions lie on a grid, so each row is taken as a pixel of a map."
    if name and _repeat(rows[name].iloc[order]):
        doubt = " If the rows are grains, as their sizes suggest, give each its own id."
        table.notes.append(Note(text + doubt) if roles.keys() & {*EXTENTS} else text)
        return pixels
    numbered = bool(name) and ("id" in given or not matching([name], f"{ROW_NUMBER}|id"))
    if numbered or crystals.angles is None or not ("id" in given or _alike(crystals.angles[order])):
        table.notes.append(_regular_grains(table, roles, rows, crystals, numbered))
        return None
    doubt = f" If the rows are grains, assign “{name}” as id."
    table.notes.append(Note(text + doubt, columns={"id": name}) if matching([name], "id") else text)
    return pixels._replace(roles={role: column for role, column in roles.items() if role != "id"})


def _if_like_pixels(crystals: Crystals) -> list[str]:
    """A warning for rows on no grid that nevertheless run through grains as a scan does."""
    assert crystals.angles is not None
    text = (
        "Many rows have the orientation of the row before, so they look like pixels. But their "
        "positions lie on no square or hexagonal grid, so each row is read as a grain. If they are "
        "pixels, export the scan on such a grid, with all digits of the positions."
    )
    angles = crystals.angles[:_GLANCE]
    return [Note(text)] if np.isfinite(angles).any() and _alike(angles) else []


def _repeat(ids: pd.Series | None) -> bool:
    return ids is not None and ids.iloc[:_GLANCE].nunique() <= _DISTINCT * len(ids.iloc[:_GLANCE])


def _alike(euler: np.ndarray) -> bool:
    """Whether many rows have nearly the orientation of the row before."""
    quaternions = from_euler(euler)
    angles = least_angles(quaternions[1:], quaternions[:-1], CUBIC)
    return bool((angles < Options.threshold).sum() >= _ALIKE * np.isfinite(angles).sum())


def _regular_grains(
    table: Table, roles: Roles, rows: pd.DataFrame, crystals: Crystals, numbered: bool
) -> str:
    text = "The positions lie on a grid like pixels, but each row is read as a grain."
    if numbered:
        return f"{text} Each has its own id."
    if crystals.angles is not None:
        return Note(
            f"{text} Few neighbours have like orientations. If the rows are pixels, assign no "
            "column as id (in a script: columns={'id': None}).",
            columns={"id": None},
        )
    whole = [n for n in table.names if n not in roles.values() and rows[n].dtype.kind == "i"]
    likely = max(
        filter(lambda n: _repeat(rows[n]), whole), key=lambda n: rows[n].nunique(), default=""
    )
    return Note(
        f"{text} If the rows are pixels, they need orientations, or a column assigned as id"
        + (f" (in a script: columns={{'id': {likely!r}}})." if likely else "."),
        **({"columns": {"id": likely}} if likely else {}),
    )
