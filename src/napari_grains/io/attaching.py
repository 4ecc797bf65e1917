"""Joining columns by grain id, from a DataFrame or from files, to grains."""

import math
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from napari_grains.data.attributes import checked_attributes
from napari_grains.data.checks import set_fields
from napari_grains.data.chunks import Voxels
from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.labels import is_lazy, slabs
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries, in_scan
from napari_grains.errors import Note, warn
from napari_grains.io.faults import reading_errors
from napari_grains.io.options import Options, Source
from napari_grains.io.pairing import paired

Content = TypeVar("Content", bound=GrainMap | Moments | Diagram | GrainSeries)
Grains = TypeVar("Grains", bound=GrainMap | Moments | Diagram)

LOOKED_THROUGH = 2**27
"""Voxels of a lazy map up to which its ids are compared with the rows of a table."""


def attached(
    content: Content,
    attributes: Source | Sequence[Source],
    options: Options | None = None,
    name: str = "",
    places: Sequence[int] | None = (),
) -> Content:
    """A copy of ``content`` with further attributes, which win where the names are equal.

    A series takes one table for all scans, or a folder or a list with one for each. A single
    scan finds its table in a folder by its ``name``. ``places`` is as in `paired`; by default a
    list follows the order of the series.
    """
    names = content.names if isinstance(content, GrainSeries) else [name]
    tables = tables_for(names, attributes, options, places)
    if not isinstance(content, GrainSeries):
        return _joined(content, tables[0])
    scans = []
    for scan, own, table in zip(content.scans, names, tables, strict=True):
        with in_scan(own):
            scans.append(_joined(scan, table, f" of {own}"))
    series = copy(content)
    set_fields(series, scans=tuple(scans))
    return series


def tables_for(
    scans: Sequence[str],
    attributes: Source | Sequence[Source],
    options: Options | None = None,
    places: Sequence[int] | None = (),
) -> list[pd.DataFrame]:
    """The table of each of the scans that have these names."""
    sources = paired(attributes, scans, None if places is None else places or range(len(scans)))
    # One table may serve all scans, and is read once.
    distinct = {id(source): source for source in sources}
    tables = {key: _table(source, options or Options()) for key, source in distinct.items()}
    return [tables[id(source)] for source in sources]


def overlaid(own: pd.DataFrame | None, table: pd.DataFrame) -> pd.DataFrame:
    """The rows and columns of both. Those of ``table`` win where the names are equal."""
    if own is None:
        return table
    return own.drop(columns=table.columns, errors="ignore").join(table, how="outer")


def ids_in(frames: Sequence[Voxels], background: int | None) -> np.ndarray | None:
    """The ids in any of these maps; None if they are lazy and too large to look through."""
    if sum(math.prod(labels.shape) for labels in frames if is_lazy(labels)) > LOOKED_THROUGH:
        return None
    found = []
    for labels in frames:
        for region in slabs(labels.shape):
            flat = np.asarray(labels[region]).ravel()
            found.append(pd.unique(np.append(flat[1:][flat[1:] != flat[:-1]], flat[0])))
    ids = np.unique(np.concatenate(found)).astype(np.int64)
    return ids[ids != background]


def _table(source: Path | pd.DataFrame, options: Options) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return checked_attributes(source)
    from napari_grains.io.tables.attributes import read_attributes

    with reading_errors(source):
        table, notes = read_attributes(source, options)
        for note in notes:
            if isinstance(note, Note):
                warn(note)
        return checked_attributes(table)


def _joined(content: Grains, table: pd.DataFrame, place: str = "") -> Grains:
    if isinstance(content, GrainMap):
        ids, kept = ids_in([content.labels], content.background), None
    else:
        ids = kept = content.ids
    if ids is not None and not table.empty:
        _check_match(ids, table.index.to_numpy(), place)
    result, both = copy(content), overlaid(content.attributes, table)
    set_fields(result, attributes=checked_attributes(both, kept))
    return result


def _check_match(ids: np.ndarray, rows: np.ndarray, place: str) -> None:
    if not (lacking := np.setdiff1d(ids, rows)).size:
        return
    warn(
        Note(
            f"The attributes have no row for {len(lacking):,} of the {len(ids):,} grains{place}. "
            f"The grains have ids {ids.min()} to {ids.max()}, and the rows {rows.min()} to "
            f"{rows.max()}. Check that the table is of this scan, and counts grains the same way."
        )
    )
