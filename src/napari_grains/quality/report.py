"""The measures of one diagram."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_grains.data.grid import Grid, shown_unit
from napari_grains.data.moments import Moments
from napari_grains.quality.columns import describe
from napari_grains.quality.moment_errors import mean_errors


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """What `evaluate` found. Means are weighted by grain volume.

    Attributes
    ----------
    accuracy : share of sample voxels whose cell is their grain
    weight_error : sum of the volume differences of cells and grains, over the sample's volume
    centroid_error : mean distance of centroids, in the grid's unit; empty cells add nothing
    covariance_error : mean spectral norm of the difference of covariances, in unit²; likewise
    neighborhoods : shares of grains with at most 0, 1 and 2 missing plus extra neighbours;
        NaN if most grains touch no other
    empty_cells : count of cells with no sample voxel
    grains : a row a grain, with ``id`` as a column
    neighbors : a row for each pair that touches in the map or the diagram: ``id``, the higher
        ``neighbor``, and a ``status`` of right, missing or extra
    faces : with ``evaluate(faces=True)``, the map's `boundaries`; otherwise None
    notes : what the user should know about the map, each with its remedy
    grid : the grid on which the cells were drawn

    Examples
    --------
    >>> import napari_grains as ng
    >>> scan = ng.GrainMap([[1, 1, 2, 2], [1, 1, 2, 2]])
    >>> report = ng.evaluate(scan, ng.fit(scan))
    >>> report.grains[["id", "wrong_voxels", "neighbors"]].to_numpy().tolist()
    [[1, 0, 1], [2, 0, 1]]
    """

    accuracy: float
    weight_error: float
    centroid_error: float
    covariance_error: float
    neighborhoods: tuple[float, float, float]
    empty_cells: int
    grains: pd.DataFrame
    neighbors: pd.DataFrame
    notes: tuple[str, ...]
    grid: Grid
    _moments: Moments
    # For each row: grain and cell, first and last voxel, axis. Unwrapped on periodic axes.
    _boxes: np.ndarray
    faces: pd.DataFrame | None = None

    def __repr__(self) -> str:
        table = measures_text({"": flat_measures(vars(self))}, self.grid).partition("\n")[2]
        return "\n".join([f"Report on {len(self.grains):,} grains", table, *self.notes])


def summary(grains: pd.DataFrame, touching: bool = True) -> dict[str, Any]:
    """The measures over these rows of a grain table."""
    accuracy = np.nan
    shares: tuple[float, ...] = (np.nan,) * 3
    if has_voxel_counts(grains):
        total = int(grains["voxels"].sum())
        accuracy = (total - int(grains["wrong_voxels"].sum())) / total
        wrong = grains["neighbors_missing"] + grains["neighbors_extra"]
        shares = tuple(float((wrong <= k).mean()) for k in range(3)) if touching else shares
    return {
        "accuracy": accuracy,
        **mean_errors(grains),
        "neighborhoods": shares,
        "empty_cells": int((grains["cell_volume"] == 0).sum()),
    }


def has_voxel_counts(grains: pd.DataFrame) -> bool:
    """Whether a grain table is of a map. That of a table of grains has only errors of moments."""
    return "wrong_voxels" in grains


def flat_measures(measures: Mapping[str, Any]) -> dict[str, float]:
    """One number a name, from `summary` or from the ``vars`` of a report."""
    errors = ("accuracy", "weight_error", "centroid_error", "covariance_error")
    return {
        **{name: measures[name] for name in errors},
        **{f"neighborhoods_{k}": share for k, share in enumerate(measures["neighborhoods"])},
        "empty_cells": measures["empty_cells"],
    }


def format_value(value: object, unit: str = "") -> str:
    """A table value for reading. Shares, whose unit is "%", become percentages."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return "–" if value is None or value is pd.NA else str(value)
    if np.isnan(value):
        return "–"
    if unit == "%":
        return f"{value:.2%}"
    return f"{value:.0f}" if 1e3 <= abs(float(value)) < 1e7 else f"{value:.4g}"


def heading(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit not in ("", "%") else title


def measures_text(columns: Mapping[str, Mapping[str, float]], grid: Grid) -> str:
    """Flat measures as a text table with a column a method."""
    rows = {}
    for name in dict.fromkeys(name for column in columns.values() for name in column):
        title, unit, _ = describe(name, shown_unit(grid), grid.ndim)
        rows[heading(title, unit)] = [format_value(c.get(name), unit) for c in columns.values()]
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(columns)).to_string()


def subset_measures(report: Report, rows: np.ndarray | None) -> dict[str, float]:
    """The count and the flat measures of some rows of the grain table, or of the whole report."""
    if rows is None or len(rows) == len(report.grains):
        return {"grains": len(report.grains), **flat_measures(vars(report))}
    if not len(rows):
        return {"grains": 0}
    touching = not np.isnan(report.neighborhoods[0])
    return {"grains": len(rows), **flat_measures(summary(report.grains.iloc[rows], touching))}


def row_of(report: Report, grain: int | None) -> int | None:
    rows = np.flatnonzero(report._moments.ids == grain) if grain is not None else np.empty(0)
    return int(rows[0]) if len(rows) else None
