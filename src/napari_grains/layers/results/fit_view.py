"""The layers of a fit."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from napari_grains.layers.drawing.colors import error_colors, grain_colors
from napari_grains.layers.input.snapshot import LayerInput, read_layer, stated_time_axis
from napari_grains.layers.placement import on_slices, voxel_indices
from napari_grains.layers.results.fit import FitOutcome, fit_layer, join_fit
from napari_grains.layers.results.growth_view import GrowthView
from napari_grains.layers.results.pair import Pair
from napari_grains.layers.results.view import View, Work, views
from napari_grains.layers.scene.stage import Spec
from napari_grains.quality.columns import describe
from napari_grains.quality.report import heading
from napari_grains.workflows.settings import FitSettings

HOVER_COLUMNS = ("accuracy", "equivalent_diameter", "aspect_ratio", "neighbors")


def hover_features(grains: pd.DataFrame | None, unit: str, ndim: int) -> pd.DataFrame:
    """A grain's main values. napari finds a label's row by the column ``index``."""
    if grains is None:
        return pd.DataFrame()
    features = pd.DataFrame({"index": grains["id"]})
    for column in (column for column in HOVER_COLUMNS if column in grains):
        title, symbol, _ = describe(column, unit, ndim)
        if symbol == "%":
            features[f"{title} (%)"] = grains[column] * 100
        else:
            features[heading(title, symbol)] = grains[column]
    return features


def fit_specs(outcome: FitOutcome, name: str) -> dict[str, Spec]:
    placement, drawing, diagram = outcome.placement(), outcome.drawing, outcome.fit.diagram
    grid, suffix = diagram.grid, f" {outcome.title}".rstrip() + f": {name}"
    assert grid is not None
    cells: Any = placement.lazy(drawing.cells, drawing.dtype)
    errors: Any = placement.lazy(drawing.errors, np.uint8)
    if drawing.arrays is not None:
        cells, errors = (array.reshape(placement.shape) for array in drawing.arrays)
    colors = grain_colors(outcome.source and outcome.source.colormap, drawing.outside)
    features = hover_features(outcome.fit.grains, grid.unit, grid.ndim)
    content = {"colormap": colors, "features": features}
    specs = {
        "diagram": Spec("labels", cells, "Diagram" + suffix, placement, content, {"opacity": 1})
    }
    if outcome.scan is not None:
        style = {"opacity": 1, "colormap": error_colors()}
        specs["errors"] = Spec("labels", errors, "Errors" + suffix, placement, {}, style)
    if outcome.settings.sites:
        pitch = (grid.size / len(diagram)) ** (1 / grid.ndim)
        style = {"size": max(pitch / 9, 1), "face_color": "white", "border_color": "black"}
        style["blending"] = "translucent_no_depth"
        inside, indices = on_slices(voxel_indices(diagram.sites, grid), grid)
        sites = placement.points(indices)
        content = {
            "features": pd.DataFrame({"id": diagram.ids, "gamma": diagram.sizes}).iloc[inside]
        }
        specs["sites"] = Spec("points", sites, "Sites" + suffix, placement, content, style)
    return specs


def growth_of(viewer: Any, layer: Any) -> GrowthView | None:
    """The model that was built from this stack."""
    return next((view for view in views(viewer, GrowthView) if view.sources == [layer]), None)


def read_to_fit(viewer: Any, layer: Any, timed: bool) -> LayerInput:
    """A layer, with its scans at the times at which the viewer shows them."""
    source, growth = read_layer(layer, timed), growth_of(viewer, layer)
    return growth.retimed(source) if growth and timed else source


def fitting(viewer: Any, layer: Any, timed: bool, settings: FitSettings) -> Work[FitOutcome]:
    """The work of fitting a layer as it is now; of a stack, the scan on screen."""
    source = read_to_fit(viewer, layer, timed)
    return partial(fit_layer, source, source.frame_on_screen(viewer), settings)


class FitView(View[FitOutcome]):
    MAIN = "diagram"

    def specs(self) -> dict[str, Spec]:
        self.placement = self.outcome.placement()
        return fit_specs(self.outcome, self.name)

    def again(self, settings: FitSettings) -> Work[FitOutcome]:
        timed = self.outcome.inputs[0].placement.timed
        source = read_to_fit(self.viewer, self.sources[0], timed)
        return partial(fit_layer, source, min(self.outcome.frame, len(source.frames) - 1), settings)

    def joining(self, layers: list[Any]) -> Work[FitOutcome]:
        (layer,), outcome = layers, self.outcome
        stated = stated_time_axis(layer)
        timed = outcome.content.ndim == 2 if stated is None else stated
        source = read_to_fit(self.viewer, layer, timed)
        frame = min(outcome.frame, len(source.frames) - 1)
        return lambda progress, _: join_fit(outcome, source, frame, progress)

    def pair(self) -> Pair:
        outcome, fit, drawing = self.outcome, self.outcome.fit, self.outcome.drawing
        scan = outcome.scan or (None if fit.report is None else fit.report._moments)
        measured = drawing.cells if outcome.scan is None else drawing.measured
        title = outcome.title
        return Pair(outcome, scan, fit.diagram, fit.report, measured, drawing.cells, 0, title)
