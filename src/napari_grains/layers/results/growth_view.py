"""The layers of a growth model, on napari's time slider."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from psygnal import Signal

from napari_grains.layers.drawing.colors import (
    LEVELS,
    error_colors,
    grain_colors,
    listed_colors,
    scale_colors,
)
from napari_grains.layers.drawing.legends import ColorScale, Legend, Swatches, set_legend
from napari_grains.layers.drawing.model_cells import Frames
from napari_grains.layers.input.snapshot import LayerInput, read_series_layers
from napari_grains.layers.placement import Placement, napari_unit, step_on_screen, to_viewer_units
from napari_grains.layers.results.growth import (
    GrowthOutcome,
    join_growth,
    model_layers,
    relinked_growth,
)
from napari_grains.layers.results.pair import Pair
from napari_grains.layers.results.view import OUT_OF_DATE, View, Work, all_views, views
from napari_grains.layers.scene.stage import Spec
from napari_grains.layers.tags import result_tag
from napari_grains.workflows.settings import GrowthSettings

# On the right, a text that changes makes napari paint every step twice.
CAPTION_STYLE = {"visible": True, "font_size": 12, "box": True, "position": "top_left"}
RISK_SCALE = "plasma"
PREDICTION_ERROR = (1.0, 0.84, 0.0, 1.0)
CUT_COLOR = (0.54, 0.56, 0.6, 1.0)
COLORS = "colors"
"""The role of the layer that `show_colors` adds."""

LEGENDS: dict[str, Legend] = {
    "risk": ColorScale("Risk of vanishing (%)", 0, 100, scale_colors(RISK_SCALE)),
    "prediction": Swatches("Left-out prediction", {"not as the direct fit": PREDICTION_ERROR}),
    "cut": Swatches("Grains", {"cut by a field of view": CUT_COLOR}),
}


def growth_placement(outcome: GrowthOutcome, unit: str | None = None) -> Placement:
    timeline = outcome.timeline
    unit = unit or napari_unit(outcome.model.time_unit, "[time]")
    return outcome.space().with_time(len(timeline), timeline.start, timeline.step, unit)


def growth_specs(
    outcome: GrowthOutcome, frames: Frames, placement: Placement, name: str, own_scans: bool
) -> dict[str, Spec]:
    """Only the model and its errors start visible; a hidden layer costs nothing."""
    hidden = {"visible": False}

    def labels(title: str, fetch: Any, colors: Any, style: dict[str, Any], **content: Any) -> Spec:
        ids = fetch in (frames.cells, frames.measured_clipped)
        data = placement.lazy(fetch, frames.dtype if ids else np.uint8)
        content["colormap"] = colors
        return Spec("labels", data, f"{title}: {name}", placement, content, {"opacity": 1} | style)

    def colors() -> Any:
        return grain_colors(outcome.source and outcome.source.colormap, outcome.outside)

    specs = {}
    if own_scans:
        specs["scans"] = labels("Scans", frames.measured_clipped, colors(), {})
    specs["model"] = labels(f"Model {outcome.model.method}", frames.cells, colors(), {})
    if outcome.disappearance is not None:
        risks = [f"{level} to {level + 1} %" for level in range(LEVELS)]
        features = pd.DataFrame({"index": np.arange(1, LEVELS + 1), "Risk of vanishing": risks})
        faint = hidden | {"opacity": 0.85}  # The grains below still show through.
        shades = listed_colors(scale_colors(RISK_SCALE))
        specs["risk"] = labels("Risk of vanishing", frames.risk, shades, faint, features=features)
    if outcome.has_scans:
        specs["errors"] = labels("Errors", frames.errors, error_colors(), {})
    yellow = listed_colors([PREDICTION_ERROR])
    specs["prediction"] = labels("Left-out errors", frames.prediction_errors, yellow, hidden)
    if outcome.model.alignment is not None and len(outcome.cut_grains()):
        grey = listed_colors([CUT_COLOR])
        specs["cut"] = labels("Cut grains", frames.cut, grey, hidden | {"opacity": 0.85})
    rows = outcome.tracks
    tracks = np.column_stack([rows[:, 0], placement.points(rows[:, 3:], rows[:, 2])])
    features = pd.DataFrame({"id": outcome.model.ids[rows[:, 1].astype(int)]})
    style = hidden | {"tail_length": len(outcome.timeline), "blending": "translucent_no_depth"}
    if len(rows):
        specs["tracks"] = Spec(
            "tracks", tracks, f"Sites: {name}", placement, {"features": features}, style
        )
    return specs


def modelling(layers: list[Any], settings: GrowthSettings) -> Work[GrowthOutcome]:
    """The work of building a model from a stack, or from a layer a scan, as they are now."""
    return partial(model_layers, read_series_layers(layers), settings)


class GrowthView(View[GrowthOutcome]):
    stepped = Signal()
    """The time slider has moved to another step."""

    MAIN = "model"

    def __init__(self, viewer: Any, sources: list[Any]) -> None:
        super().__init__(viewer, sources)
        self.step = self._slider = 0
        self._hidden: list[Any] = []
        self._caption = ""
        self._listen(self.changed, self._set_legends)
        self._listen(viewer.dims.events.point, self._on_point)
        self._listen(viewer.dims.events.range, self._hold_range)

    def specs(self) -> dict[str, Spec]:
        self.drop_colors()
        self.frames = Frames(self.outcome)
        self.placement = growth_placement(self.outcome, self._others_time_unit())
        own_scans = self.outcome.has_scans and not self._input_lines_up()
        return growth_specs(self.outcome, self.frames, self.placement, self.name, own_scans)

    def show(self, outcome: GrowthOutcome, fresh: bool = True) -> None:
        self.outcome, self._showing = outcome, True
        hide = [] if self._input_lines_up() else self.sources
        before = self._hidden
        self._hidden = [layer for layer in hide if layer.visible or layer in before]
        for layer in (*before, *self._hidden):
            layer.visible = layer not in self._hidden
        super().show(outcome, fresh)
        self._hold_range()
        self.come_into_view()
        self.follow_slider()

    def activate(self) -> None:
        super().activate()
        self.follow_slider()

    def retimed(self, source: LayerInput) -> LayerInput:
        """One of the sources, as the layer that stands in for it shows it."""
        moved = self.outcome.model.alignment is not None
        if len(self.sources) > 1 or moved or not self._hidden or self._hidden[0].visible:
            return source
        steps = self.outcome.timeline.scan_steps
        return replace(source, placement=self.placement, steps=steps, levels=source.levels[:1])

    def add_validation(self, outcome: GrowthOutcome) -> None:
        """Take what `validated` gave for the model shown, which changes no layer."""
        notes = tuple(dict.fromkeys([*self.outcome.notes, *outcome.notes]))
        self._add(outcome, validation=outcome.validation, forecast=outcome.forecast, notes=notes)

    def add_rates(self, outcome: GrowthOutcome) -> None:
        """Take what `with_rates` gave for the model shown, which changes no layer."""
        if outcome.settings is self.outcome.settings:
            self._add(outcome, rates=outcome.rates)

    def keep_in_laws(self, **choices: Any) -> None:
        """Change settings that only the rates depend on. Those are then to be measured again."""
        self._add(self.outcome, settings=replace(self.outcome.settings, **choices), rates=None)

    def show_only(self, roles: Collection[str], with_scans: bool = True) -> None:
        """These layers over the scans, with no other result's layers in the way."""
        wanted = {*roles, "scans"} if with_scans else roles
        for view in all_views(self.viewer):
            for role, layer in view.stage.layers.items():
                layer.visible = view is self and role in wanted
        if self._input_lines_up():
            for layer in self.sources:
                layer.visible = with_scans

    def show_colors(self, spec: Spec, legend: Legend | None) -> None:
        """Add a colouring of the cells. It lasts until the layers are made anew."""
        self._names[COLORS] = spec.name
        named = spec._replace(name=OUT_OF_DATE * self.stale + spec.name)
        set_legend(self.stage.put(COLORS, named, self.outcome), legend)

    def drop_colors(self) -> None:
        self._names.pop(COLORS, None)
        self.stage.drop(COLORS)

    def _add(self, origin: GrowthOutcome, **parts: Any) -> None:
        if origin.model is not self.outcome.model:  # It was built again meanwhile.
            return
        self.outcome = replace(self.outcome, **parts)
        for layer in self.stage.layers.values():
            if tag := result_tag(layer):
                tag.outcome = self.outcome
        self.changed.emit()

    def again(self, settings: GrowthSettings) -> Work[GrowthOutcome]:
        self.look_for_edits()
        old = self.outcome.settings
        changed = {name for name, value in vars(settings).items() if value is not vars(old)[name]}
        if changed == {"links"} and settings.tracks and not self.stale:
            return partial(relinked_growth, self.outcome, settings)
        return modelling(self.sources, settings)

    def joining(self, layers: list[Any]) -> Work[GrowthOutcome]:
        outcome, inputs = self.outcome, read_series_layers(layers)
        return lambda progress, _: join_growth(outcome, inputs, progress)

    def pair(self) -> Pair | None:
        if not self.outcome.has_scans:
            return None
        frames, step, timeline = self.frames, self.step, self.outcome.timeline
        caption = timeline.caption(step, self.outcome.model.time_unit)
        if step not in timeline.scan_steps:
            caption += f", against scan {timeline.nearest_scan(step)}"
        scan, diagram = frames.scan(step), frames.diagram(step)
        return Pair(
            (frames, step), scan, diagram, None, frames.measured, frames.cells, step, caption
        )

    @property
    def time_axis(self) -> int:
        return int(self.viewer.dims.ndim) - len(self.placement.shape)

    def go_to_time(self, time: float) -> None:
        self.go_to_step(int(np.abs(self.outcome.timeline.times - time).argmin()))

    def follow_slider(self) -> None:
        """Note the step, and write its time on the canvas: the slider itself shows only a count."""
        timeline, text = self.outcome.timeline, self.viewer.canvas.overlays["text"]
        self._slider = step_on_screen(self.viewer, self.placement)
        self.step = min(max(self._slider, 0), len(timeline) - 1)
        latest = all(view.last_used <= self.last_used for view in views(self.viewer, GrowthView))
        if latest and (not text.visible or not text.text or text.text.startswith("t ")):
            self._caption = timeline.caption(self.step, self.outcome.model.time_unit)
            if self.step != self._slider:
                self._caption = "t is outside the model"
            text.update({"text": self._caption, **CAPTION_STYLE})
        self.stepped.emit()

    def close(self) -> None:
        super().close()
        for layer in self.sources if self._input_lines_up() else self._hidden:
            layer.visible = True
        text = self.viewer.canvas.overlays["text"]
        if text.text == self._caption:
            text.update({"text": "", "visible": False})

    def _set_legends(self) -> None:
        for role in LEGENDS.keys() & self.stage.layers.keys():
            set_legend(self.stage.layers[role], LEGENDS[role])

    def _ready(self) -> bool:
        return not self._showing and self.time_axis >= 0

    def _on_point(self, event: Any) -> None:
        if self._ready() and step_on_screen(self.viewer, self.placement) != self._slider:
            self.follow_slider()

    def _input_lines_up(self) -> bool:
        """Whether the input layer shows each scan, with its ids, at the time that the model has."""
        outcome, source = self.outcome, self.outcome.source
        if source is None:
            return True
        settings = outcome.settings
        if len(self.sources) > 1 or settings.tracks or settings.align or settings.keywords("clean"):
            return False
        own, step = source.placement.times(), outcome.timeline.step
        if source.is_table:
            own = source.times
        times = outcome.model.times
        return len(own) == len(times) and np.allclose(own, times, rtol=0, atol=1e-3 * step)

    def _others_time_unit(self) -> str | None:
        """napari drops all units if layers disagree on an axis, so theirs is used for time."""
        ndim, own = len(self.outcome.space().shape) + 1, self.stage.layers.values()
        layers = [layer for layer in (*self.sources, *self.viewer.layers) if layer not in own]
        return next((str(layer.units[-ndim]) for layer in layers if layer.ndim >= ndim), None)

    def _hold_range(self, event: Any = None) -> None:
        """A hidden input with other times would stretch the slider, or split its steps."""
        if not self._ready() or not self._hidden or any(layer.visible for layer in self._hidden):
            return
        times = self.placement.times() * to_viewer_units(self.viewer, self.placement.units)[0]
        wanted = (times[0], times[-1] + 1e-6 * (times[1] - times[0]), times[1] - times[0])
        if tuple(self.viewer.dims.range[self.time_axis]) != wanted:
            self.viewer.dims.set_range(self.time_axis, wanted)
