"""Joining columns by grain id, from a DataFrame or from files, to grains."""

from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from napari_grains.data.attributes import checked_attributes
from napari_grains.data.checks import set_fields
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
    sources = paired(attributes, names, None if places is None else places or range(len(names)))
    # One table may serve all scans, and is read once.
    tables = {id(source): source for source in sources}
    tables = {key: _table(source, options or Options()) for key, source in tables.items()}
    if not isinstance(content, GrainSeries):
        return _joined(content, tables[id(sources[0])])
    scans = []
    for scan, own, source in zip(content.scans, names, sources, strict=True):
        with in_scan(own):
            scans.append(_joined(scan, tables[id(source)], f" of {own}"))
    series = copy(content)
    set_fields(series, scans=tuple(scans))
    return series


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
    ids = _ids(content)
    if ids is not None and not table.empty:
        _check_match(ids, table.index.to_numpy(), place)
    own = content.attributes
    both = own.drop(columns=table.columns, errors="ignore").join(table, how="outer")
    result = copy(content)
    kept = None if isinstance(content, GrainMap) else ids
    set_fields(result, attributes=checked_attributes(both, kept))
    return result


def _ids(content: GrainMap | Moments | Diagram) -> np.ndarray | None:
    """None for a map that is too large to look through."""
    if not isinstance(content, GrainMap):
        return content.ids
    labels = content.labels
    if is_lazy(labels) and content.grid.size > LOOKED_THROUGH:
        return None
    found = []
    for region in slabs(labels.shape):
        flat = np.asarray(labels[region]).ravel()
        found.append(pd.unique(np.append(flat[1:][flat[1:] != flat[:-1]], flat[0])))
    ids = np.unique(np.concatenate(found)).astype(np.int64)
    return ids[ids != content.background]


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
