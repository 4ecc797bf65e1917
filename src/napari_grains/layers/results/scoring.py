"""Scoring the diagram on screen, and finding its worst grains."""

from dataclasses import replace

import numpy as np
import pandas as pd

from napari_grains.data.attributes import with_attributes
from napari_grains.data.diagram import Diagram
from napari_grains.data.grid import shown_unit
from napari_grains.data.moments import Moments
from napari_grains.layers.results.outcome import Pair
from napari_grains.progress import Progress
from napari_grains.quality.columns import describe
from napari_grains.quality.evaluate import evaluate
from napari_grains.quality.report import Report, format_value, row_of, subset_measures

RANKINGS = {
    "wrong_voxels": "most wrong voxels",
    "accuracy": "lowest accuracy",
    "centroid_error": "largest centroid error",
    "weight_error": "largest volume misfit",
}
HOVER_COLUMNS = ("accuracy", "equivalent_diameter", "aspect_ratio", "neighbors")


def sites_of(diagram: Diagram) -> Moments:
    """A stand-in for the grains of a diagram that has none beside it: a site for each id."""
    ids, first = np.unique(diagram.ids, return_index=True)
    return Moments(
        ids, None, diagram.sites[first], grid=diagram.grid, attributes=diagram.attributes
    )


def report_on(pair: Pair, progress: Progress | None = None) -> Report:
    """Of a diagram with no grains beside it, only the cells are described."""
    if pair.scan is not None:
        return evaluate(pair.scan, pair.diagram, progress=progress)
    sites = sites_of(pair.diagram)
    bare = replace(sites, attributes=None), replace(pair.diagram, attributes=None)
    report = evaluate(*bare, progress=progress)
    cells = with_attributes(report.grains.filter(regex="^(id$|gamma|cell)"), sites.attributes)
    return replace(report, grains=cells, centroid_error=np.nan, _moments=sites)


def measures_of(report: Report, rows: np.ndarray | None) -> dict[str, float]:
    """The measures over these rows of the table of grains, without those that are not known."""
    own = own_table(report)
    if "centroid_error" not in own:
        sizes = report.grains["cell_volume"].to_numpy()[slice(None) if rows is None else rows]
        return {"grains": len(sizes), "empty_cells": int((sizes == 0).sum())}
    measures = subset_measures(replace(report, grains=own), rows)
    return {name: value for name, value in measures.items() if not np.isnan(value)}


def grain_line(report: Report, grain: int | None) -> str:
    """A grain's main values in a line; empty if it has no row."""
    if (line := row_of(report, grain)) is None:
        return ""
    parts, own = [], own_table(report)
    for column in HOVER_COLUMNS:
        for name in [name for name in (column, f"cell_{column}") if name in own][:1]:
            title, unit, _ = describe(name, shown_unit(report.grid), report.grid.ndim)
            value = format_value(report.grains[name].iloc[line], unit)
            parts.append(f"{title.lower()} {value} {unit.strip('%')}".strip())
    return f"Grain {grain}: {', '.join(parts)}"


def own_table(report: Report) -> pd.DataFrame:
    """The table of grains without the attributes."""
    attributes = report._moments.attributes
    return report.grains.iloc[:, : None if attributes.empty else -attributes.shape[1]]


def rankings_of(report: Report) -> dict[str, str]:
    """The column of each ranking that the report allows, by its words."""
    grains = own_table(report)
    return {words: n for n, words in RANKINGS.items() if n in grains and grains[n].notna().any()}


def worst_first(report: Report, rows: np.ndarray, column: str) -> np.ndarray:
    """The ids of those rows that are not perfect. An empty cell has the worst centroid."""
    values = report.grains[column].to_numpy(float)[rows]
    faults = np.nan_to_num(1 - values if column == "accuracy" else values, nan=np.inf)
    return report._moments.ids[rows][np.argsort(-faults, kind="stable")[: np.count_nonzero(faults)]]
