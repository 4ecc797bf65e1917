"""Saved results: opened alone, and joined to their map or scans with no new fit."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from napari_grains.data.diagram import Diagram
from napari_grains.data.extent import grid_of, table_extent
from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries
from napari_grains.errors import GrainsError, Note, collected_notes
from napari_grains.growth.model import GrowthModel
from napari_grains.growth.rejoining import as_modelled
from napari_grains.progress import Progress, part
from napari_grains.workflows import fit, growth
from napari_grains.workflows.preparing import Scan, is_table, prepared
from napari_grains.workflows.scan_attributes import (
    completed,
    given_attributes,
    with_saved_attributes,
)
from napari_grains.workflows.setting import declared
from napari_grains.workflows.settings import SAVED_AS, FitSettings, GrowthSettings, Settings

Kind = TypeVar("Kind", bound=Settings)


def reopened_fit(diagram: Diagram) -> fit.FitResult:
    """One with no grid is drawn in a box around its sites."""
    if diagram.grid is None:
        box = table_extent(Moments(np.arange(len(diagram)), None, diagram.sites))
        diagram = replace(diagram, grid=grid_of(box))
    method, measures = diagram.settings.get("method", ""), diagram.settings.get("measures", {})
    fits = {str(method): fit.MethodFit(diagram, dict(measures))}
    settings, notes = _restored(FitSettings, {"methods": [method], **diagram.settings})
    return fit.FitResult(fits, str(method), settings, notes=tuple(notes))


def reopened_growth(model: GrowthModel) -> growth.GrowthResult:
    """One with no grid is drawn in a box around its grains."""
    if model.grid is None:
        model = replace(model, grid=grid_of(table_extent(GrainSeries(model.moments))))
    how = {name: getattr(model, name) for name in ("method", "curve", "shape")}
    settings, notes = _restored(GrowthSettings, how | dict(model.settings))
    # A file from before there was a choice does not list it among its settings.
    return growth.result_of(model, replace(settings, vanishing=model.vanishing), None, notes)


def _restored(kind: type[Kind], saved: Mapping[str, Any]) -> tuple[Kind, list[str]]:
    """The settings in a result's file, and a note on each that only a later release knows."""
    if SAVED_AS not in saved:  # Files of version 1 hold only a few, among other entries.
        own = {name: saved[name] for name in declared(kind) if name in saved}
        return _restored(kind, {SAVED_AS: own})[0], []
    known, notes = {}, list[str]()
    for name, value in saved[SAVED_AS].items():
        try:
            kind.of(**{name: value})
            known[name] = value
        except GrainsError:
            text = f"This release does not know the saved setting {name} = {value!r}, so it is left"
            notes.append(Note(f"{text} out. The cells are as they were saved."))
    return kind(**known), notes


def joined_fit(saved: fit.FitResult, source: Scan, progress: Progress | None) -> fit.FitResult:
    """``saved`` scored against ``source``, which is taken as its map or table was."""
    diagram, before = saved.fit.diagram, saved.fit.measures
    settings, _ = saved.settings.applicable(is_table(source))
    with collected_notes() as notes:
        scan = prepared(source, settings, part(progress, 0, 0.3))
        if isinstance(scan, GrainMap):
            scan = _on_saved_grid(scan, diagram.grid)
        timing = {name: before[name] for name in before.keys() & {"fit_time"}}
        again = fit.scored(scan, diagram, part(progress, 0.3, 0.6), **timing)
    assert again.report is not None
    if np.isin(again.report.grains["id"], diagram.ids).mean() < 0.5:
        raise GrainsError(
            "Most of these grains have no cell in the diagram, so it was fitted to others. "
            "Choose the layer that it was fitted to."
        )
    for name in before.keys() & {"accuracy", "centroid_error"}:
        if not np.isclose(again.measures[name], before[name], rtol=1e-6, equal_nan=True):
            text = "The measures differ from the saved ones, so these are not quite the grains "
            notes.append(Note(text + "that the diagram was fitted to."))
    notes += [] if saved.fit.report else saved.notes
    return fit.result_of({saved.shown: again}, scan, settings, notes, part(progress, 0.6, 1))


def joined_growth(
    saved: growth.GrowthResult, source: GrainSeries, progress: Progress | None
) -> growth.GrowthResult:
    """``saved`` with the scans of ``source``, moved and renumbered as its own were."""
    model = saved.model
    settings = with_saved_attributes(saved.settings.applicable(is_table(source))[0], model, source)
    with collected_notes() as notes:
        series = prepared(source, settings, part(progress, 0, 0.3))
        if model.alignment is None and not is_table(series):
            scans = tuple(_on_saved_grid(scan, model.grid) for scan in series.scans)
            series = replace(series, scans=scans)
        series = completed(as_modelled(model, series, progress=part(progress, 0.3, 1)), model)
    kept = {field.name: getattr(saved, field.name) for field in fields(growth.GrowthResult)}
    kept["settings"] = replace(saved.settings, attributes=settings.attributes)
    kept["attributes"] = given_attributes(source, settings)
    kept["rates"] = None  # Any came from the diagrams, and the maps give better ones.
    kept["notes"] = tuple(dict.fromkeys([*saved.notes, *notes]))
    return replace(growth.GrowthResult(**kept), series=series)


def _on_saved_grid(scan: GrainMap, grid: Grid | None) -> GrainMap:
    """The voxel size may have been the layer's, or typed, and the map's file may not hold it."""
    if grid is None or grid.shape != scan.grid.shape:
        raise GrainsError(
            f"This map has shape {scan.grid.shape}, and the result was made on "
            f"{grid and grid.shape}. Choose the layer that it was made from."
        )
    return on_grid(scan.labels, grid, scan.background, scan.attributes, scan.assume_grains)
