"""The features of a Labels layer as attributes of its grains, and attributes as features."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from napari_grains.data.attributes import checked_attributes, with_attributes
from napari_grains.errors import GrainsError, Note, warn

ID_COLUMNS = ("index", "label", "id")
FRAME_COLUMNS = ("frame", "scan", "t", "time")

MOST_EMPTY_ROWS = 100_000
"""A table of features is filled up with at most so many rows that describe no grain."""


def as_features(rows: pd.DataFrame, ids: np.ndarray) -> pd.DataFrame:
    """A row for each of these labels, in the form in which all parts of napari find it.

    The status bar looks a label up in the column ``index``, but the table of features takes row k
    for label k. So the other labels from 0 get empty rows, unless there would be too many.
    """
    table = pd.DataFrame({"index": np.asarray(ids, np.int64)})
    named = rows.rename(columns={"index": "given_index"}).reset_index(drop=True)
    table = pd.concat([table, named], axis=1)
    if not len(ids) or ids.min() < 0 or ids.max() - len(ids) > MOST_EMPTY_ROWS:
        return table
    return (
        table.set_index("index").reindex(pd.RangeIndex(ids.max() + 1, name="index")).reset_index()
    )


def features_of(attributes: pd.DataFrame) -> pd.DataFrame:
    if attributes.empty:
        return pd.DataFrame()
    ids = attributes.index.to_numpy()
    return as_features(with_attributes(pd.DataFrame({"id": ids}), attributes).iloc[:, 1:], ids)


def users_features(features: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """A copy without the columns that the plugin has ``given`` and the user has left alone."""
    unchanged = [name for name in given if name in features and features[name].equals(given[name])]
    if "index" not in unchanged:
        return features.copy()
    own = features.drop(columns=unchanged[1:])
    return own if own.shape[1] > 1 else pd.DataFrame()


def attributes_in(
    features: pd.DataFrame, times: np.ndarray, grain_ids: Callable[[], np.ndarray | None]
) -> list[pd.DataFrame]:
    """A table by grain id for each scan, or none at all with a warning.

    ``grain_ids`` gives the ids of all scans, or None if there are too many voxels to look through.
    """
    columns = {str(name).lower(): name for name in features}
    named = [columns[name] for name in ID_COLUMNS if name in columns]
    try:
        rows = features.set_index(named[0]) if named else _by_position(features, grain_ids())
        rows = rows.dropna(how="all").drop(columns="id", errors="ignore")
        frame = next((columns[name] for name in FRAME_COLUMNS if name in columns), None)
        if frame is None or len(times) == 1 or not rows.index.has_duplicates:
            tables = [checked_attributes(rows)] * len(times)
        else:
            scans = _scans_of_rows(rows.pop(frame), times)
            tables = [checked_attributes(rows[scans == scan]) for scan in range(len(times))]
        if named and len(rows) and (ids := grain_ids()) is not None:
            _require_some_grain(rows.index, ids, named[0])
    except GrainsError as error:
        warn(Note(f"The features of the layer were left out. {error}"))
        return []
    return tables


def _by_position(features: pd.DataFrame, ids: np.ndarray | None) -> pd.DataFrame:
    """Without a column of ids, napari takes row k for label k."""
    count, remedy = len(features), "Give them a column “label” with the id of each row's grain."
    if ids is None or (ids[0] >= 0 and count == ids[-1] + 1):
        return features.reset_index(drop=True)
    if count == len(ids):
        warn(Note(f"The layer's features were matched to its grains in order of id. {remedy}"))
        return features.set_axis(ids)
    raise GrainsError(
        f"Their {count:,} rows cannot be matched to the {len(ids):,} grains, whose ids go from "
        f"{ids[0]} to {ids[-1]}. {remedy}"
    )


def _scans_of_rows(column: pd.Series, times: np.ndarray) -> np.ndarray:
    """A column named for time holds the scans' times if it can, and otherwise their numbers."""
    counted = np.arange(len(times))
    for known in [times, counted] if str(column.name).lower() in ("t", "time") else [counted]:
        if column.isin(known).all():
            return np.searchsorted(known, column.to_numpy(float))
    raise GrainsError(f"In “{column.name}”, number the scans from 0 to {len(times) - 1}.")


def _require_some_grain(rows: pd.Index, ids: np.ndarray, column: object) -> None:
    if not rows.isin(ids).any():
        raise GrainsError(f"No value in “{column}” is a grain's id. Check that column.")
