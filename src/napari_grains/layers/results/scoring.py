"""The diagram on screen, with whatever there is to compare it with, and its worst grains."""

from dataclasses import replace

import numpy as np

from napari_grains.data.attributes import with_attributes
from napari_grains.data.grid import shown_unit
from napari_grains.data.moments import Moments
from napari_grains.layers.results.fit_view import HOVER_COLUMNS
from napari_grains.layers.results.growth_view import GrowthView
from napari_grains.layers.results.pair import Pair
from napari_grains.layers.results.view import View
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


def pair_of(view: View) -> Pair | None:
    """A model that has no maps is paired with the table of its nearest scan.

    None while a model that was built again has yet to find the slider's step.
    """
    if isinstance(view, GrowthView) and view.step >= len(view.outcome.timeline):
        return None
    if (pair := view.pair()) is not None:
        return pair
    assert isinstance(view, GrowthView)
    frames, step, model, timeline = (
        view.frames,
        view.step,
        view.outcome.model,
        view.outcome.timeline,
    )
    scan, caption = timeline.nearest_scan(step), timeline.caption(step, model.time_unit)
    if step not in timeline.scan_steps:
        caption += f", against scan {scan}"
    table, cells = model.moments[scan], frames.cells
    return Pair((frames, step), table, frames.diagram(step), None, cells, cells, step, caption)


def report_on(pair: Pair, progress: Progress | None = None) -> Report:
    """Of a diagram with no grains beside it, only the cells are described."""
    if pair.scan is not None:
        return evaluate(pair.scan, pair.diagram, progress=progress)
    ids, first = np.unique(pair.diagram.ids, return_index=True)
    sites = Moments(ids, None, pair.diagram.sites[first], grid=pair.grid)
    report = evaluate(sites, replace(pair.diagram, attributes=None), progress=progress)
    cells, attributes = report.grains.filter(regex="^(id$|gamma|cell)"), pair.diagram.attributes
    return replace(
        report,
        grains=with_attributes(cells, attributes),
        centroid_error=np.nan,
        _moments=replace(sites, attributes=attributes),
    )


def measures_of(report: Report, rows: np.ndarray | None) -> dict[str, float]:
    """Those of `subset_measures` that are known."""
    own = own_columns(report)
    if "centroid_error" not in own:
        sizes = report.grains["cell_volume"].to_numpy()[slice(None) if rows is None else rows]
        return {"grains": len(sizes), "empty_cells": int((sizes == 0).sum())}
    measures = subset_measures(replace(report, grains=report.grains[own]), rows)
    return {name: value for name, value in measures.items() if not np.isnan(value)}


def grain_line(report: Report, grain: int | None) -> str:
    """A grain's main values in a line; empty if it has no row."""
    if (line := row_of(report, grain)) is None:
        return ""
    parts, own = [], own_columns(report)
    for column in HOVER_COLUMNS:
        for name in [name for name in (column, f"cell_{column}") if name in own][:1]:
            title, unit, _ = describe(name, shown_unit(report.grid), report.grid.ndim)
            value = format_value(report.grains[name].iloc[line], unit)
            parts.append(f"{title.lower()} {value} {unit.strip('%')}".strip())
    return f"Grain {grain}: {', '.join(parts)}"


def own_columns(report: Report) -> list[str]:
    """Those of the grain table that are not attributes."""
    attributes = report._moments.attributes
    return list(report.grains)[: None if attributes.empty else -attributes.shape[1]]


def rankings_of(report: Report) -> dict[str, str]:
    """The column of each ranking that the report allows, by its words."""
    grains = report.grains[own_columns(report)]
    return {words: n for n, words in RANKINGS.items() if n in grains and grains[n].notna().any()}


def worst_first(report: Report, rows: np.ndarray, column: str) -> np.ndarray:
    """The ids of those rows that are not perfect. An empty cell has the worst centroid."""
    values = report.grains[column].to_numpy(float)[rows]
    faults = np.nan_to_num(1 - values if column == "accuracy" else values, nan=np.inf)
    return report._moments.ids[rows][np.argsort(-faults, kind="stable")[: np.count_nonzero(faults)]]
