"""Writing tables as CSV, with units in the headers."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.data.attributes import with_attributes
from napari_grains.data.diagram import Diagram
from napari_grains.data.grid import Grid, axis_names
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries
from napari_grains.data.units import NO_UNIT
from napari_grains.growth.model import GrowthModel
from napari_grains.io.export import Savable
from napari_grains.io.formats.grains_file import plain_json
from napari_grains.io.stored import OWN_KEY
from napari_grains.io.text.numbers import FORMULA
from napari_grains.progress import Progress, tell
from napari_grains.quality.columns import COLUMNS, describe
from napari_grains.quality.report import Report

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)


def is_table(content: object) -> TypeGuard[pd.DataFrame | Report]:
    return isinstance(content, pd.DataFrame | Report)


def table_text(frame: pd.DataFrame, separator: str = ",", header: bool = True) -> str:
    """A DataFrame as text. An apostrophe keeps a spreadsheet from running a cell as a formula."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.rename(columns=_as_text)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "iufbmM":
            cells = [_as_text(cell) for cell in frame.iloc[:, position]]
            frame.isetitem(position, pd.Series(cells, frame.index, object))
    return frame.to_csv(sep=separator, index=False, header=header, lineterminator="\n")


def _as_text(cell: object) -> object:
    risky = isinstance(cell, str) and FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def write(
    path: Path,
    content: Savable,
    grid: Grid | None,
    times: np.ndarray | None,
    progress: Progress | None,
) -> None:
    """Anything that `suffixes` offers .csv for. Series and models get a column of times."""
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, (share, rows) in enumerate(_parts(content, grid, times)):
            tell(progress, share, "Writing")
            text = table_text(rows, separator, header=index == 0)
            # Excel needs the mark to read UTF-8; other programs do better without.
            file.write(text if index or text.isascii() else f"\ufeff{text}")


def _parts(
    content: Savable, grid: Grid | None, times: np.ndarray | None
) -> Iterator[tuple[float, pd.DataFrame]]:
    """The share done, and the next rows."""
    if is_table(content):
        yield 0.0, _report_columns(content) if not hasattr(content, "columns") else content
        return
    if isinstance(content, Diagram | Moments):
        yield 0.0, _rows(_columns(content, grid), content, grid, _kinds([content.attributes]))
        return
    assert isinstance(content, GrainSeries | GrowthModel)
    times = content.times if times is None else times
    scans = content.scans if isinstance(content, GrainSeries) else content.moments
    # All rows need the same columns, so a series keeps what every scan has.
    lacking = [
        name
        for name in ("volumes", "covariances")
        if isinstance(content, GrainSeries) and any(getattr(scan, name) is None for scan in scans)
    ]
    kinds = _kinds([scan.attributes for scan in scans])
    for index, time in enumerate(times):
        table = content.scans[index] if isinstance(content, GrainSeries) else content.at(time)
        if lacking:
            table = replace(table, **dict.fromkeys(lacking))
        columns = {_header("time", content.time_unit): time, **_columns(table, grid)}
        yield index / len(times), _rows(columns, table, grid, kinds)


def _header(name: str, unit: str, power: int = 1) -> str:
    return f"{name} ({unit}{f'^{power}' if power != 1 else ''})" if unit else name


def _report_columns(report: Report) -> pd.DataFrame:
    def header(name: str) -> str:
        symbol = describe(name, "L", report.grid.ndim)[1]
        power = {"L": 1, "L²": 2, "L³": 3}.get(symbol)
        return _header(name, report.grid.unit, power) if power else name

    grains = report.grains
    names = [name for name in grains if name.removeprefix("cell_") not in COLUMNS]
    declared = {_column_name(name): [name, kind] for name, kind in _kinds([grains[names]]).items()}
    return _with_record(grains.rename(columns=header), {"attributes": declared} if names else {})


def _columns(table: Diagram | Moments, grid: Grid | None) -> dict[str, ArrayLike]:
    letters = axis_names(table.ndim)
    pairs = list(itertools.combinations_with_replacement(range(table.ndim), 2))
    columns: dict[str, ArrayLike] = {"id": table.ids}
    if isinstance(table, Diagram):
        unit = grid.unit if grid else NO_UNIT
        columns |= {_header(f"site_{a}", unit): table.sites[:, i] for i, a in enumerate(letters)}
        # The unit of matrix and size depends on the method, and only their sum has a meaning.
        columns |= {f"matrix_{letters[i]}{letters[j]}": table.matrices[:, i, j] for i, j in pairs}
        return {**columns, "gamma": table.sizes}
    if table.volumes is not None:
        columns[_header("volume", table.unit, table.ndim)] = table.volumes
    for i, letter in enumerate(letters):
        columns[_header(f"centroid_{letter}", table.unit)] = table.centroids[:, i]
    if table.covariances is not None:
        for i, j in pairs:
            name = _header(f"covariance_{letters[i]}{letters[j]}", table.unit, 2)
            columns[name] = table.covariances[:, i, j]
    return columns


def _kinds(tables: list[pd.DataFrame]) -> dict[str, str]:
    """For each attribute in any of the tables, what it is to be read back as."""
    kinds: dict[str, str] = {}
    for name, dtype in (item for table in tables for item in table.dtypes.items()):
        kind = {"i": "int", "u": "int", "f": "float", "b": "bool"}.get(dtype.kind, "text")
        if kinds.setdefault(str(name), kind) != kind:
            kinds[str(name)] = "float" if {kind, kinds[str(name)]} == {"int", "float"} else "text"
    return kinds


def _column_name(name: str) -> str:
    """As the reader will find it."""
    return str(_as_text(name)).strip()


def _rows(
    columns: dict[str, ArrayLike],
    table: Diagram | Moments,
    grid: Grid | None,
    kinds: Mapping[str, str],
) -> pd.DataFrame:
    """The columns, then the attributes named in ``kinds``, then the record."""
    rows, grid = pd.DataFrame(columns), grid or table.grid
    settings = dict(getattr(table, "settings", {}))
    record = {"grid": grid, "settings": settings} if grid or settings or kinds else {}
    if kinds:
        # As objects, whole numbers stay whole beside a grain that has none.
        whole = {name: object for name in table.attributes if kinds[name] != "float"}
        attributes = table.attributes.astype(whole).reindex(rows["id"].unique(), columns=[*kinds])
        rows = with_attributes(rows.assign(**{OWN_KEY: ""}), attributes).drop(columns=OWN_KEY)
        names = map(_column_name, rows.columns[len(columns) :])
        record["attributes"] = dict(zip(names, map(list, kinds.items()), strict=True))
    return _with_record(rows, record)


def _with_record(rows: pd.DataFrame, record: Mapping[str, object]) -> pd.DataFrame:
    """In one cell of a last column: a comment line would trip up other programs."""
    return (
        rows.assign(**{OWN_KEY: [plain_json(record)] + [""] * (len(rows) - 1)}) if record else rows
    )
