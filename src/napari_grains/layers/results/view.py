"""A result in a viewer: its layers, the selected grain, and whether it is out of date."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
from napari.layers import Labels
from napari.utils.theme import get_theme
from psygnal import Signal

from napari_grains.data.checks import label_dtype
from napari_grains.errors import GrainsError
from napari_grains.layers.drawing.colors import error_colors
from napari_grains.layers.drawing.surfaces import GrainSurfaces
from napari_grains.layers.input.fingerprints import fingerprint
from napari_grains.layers.input.snapshot import LayerInput, changed_values, read_layer
from napari_grains.layers.pictures.stand_in import stand_ins
from napari_grains.layers.placement import (
    PLACING,
    Placement,
    step_on_screen,
    to_viewer_units,
)
from napari_grains.layers.results.fit import FitOutcome
from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.results.pair import Pair
from napari_grains.layers.scene.picking import label_at
from napari_grains.layers.scene.stage import Spec, Stage, move, without_hover
from napari_grains.layers.tags import KEY, ResultTag, result_tag
from napari_grains.progress import Progress
from napari_grains.workflows.preparing import BeforeFit
from napari_grains.workflows.settings import Settings

OUT_OF_DATE = "Out of date: "
CLICK_SLACK = 4
"""Pixels that the mouse may slip between press and release."""

_clock = itertools.count()

Outcome = FitOutcome | GrowthOutcome
Shown = TypeVar("Shown", FitOutcome, GrowthOutcome)
Kind = TypeVar("Kind", bound="View[Any]")
Work = Callable[[Progress, BeforeFit | None], Shown]
"""Makes an outcome from a snapshot, on any thread."""


def edit_events(layer: Any) -> list[Any]:
    """The events by which a layer tells that the user has changed its grains."""
    return [layer.events.data, *([layer.events.paint] if isinstance(layer, Labels) else [])]


class View(ABC, Generic[Shown]):
    """It lives for as long as one of its layers does, and is updated when the fit is run again."""

    changed = Signal()
    """A new outcome or another part of it is shown, or it has gone out of date."""
    selected = Signal()
    was_saved = Signal()

    MAIN = ""
    """The role of the layer that shows the cells."""

    def __init__(self, viewer: Any, sources: list[Any]) -> None:
        self.viewer, self.sources = viewer, sources
        self.stage = Stage(viewer, self)
        self.outcome: Shown
        self.saved: list[object] = []
        """The diagrams or models of this view that are in a file."""
        self.placement: Placement
        self.stale = False
        self.last_used = next(_clock)
        self.grain: int | None = None
        self.picker: Callable[[Any], int | None] | None = None
        """Finds the grain under the mouse while other layers stand in for these."""
        self._names: dict[str, str] = {}
        self._showing = True
        self._last_view: Any = None
        self._connections: list[tuple[Any, Any]] = []
        self._listen(viewer.layers.events.removed, self._on_removed)
        self._listen(viewer.events.theme, self._match_canvas)
        for layer in sources:
            for event in edit_events(layer):
                self._listen(event, self.mark_stale)
            self._listen(layer.events.set_data, self._on_redrawn)
            for name in PLACING:
                self._listen(getattr(layer.events, name), self._on_moved)
            if hasattr(layer.events, "features"):
                self._listen(layer.events.features, self.look_for_edits)
        viewer.mouse_drag_callbacks.append(self._on_press)

    @abstractmethod
    def specs(self) -> dict[str, Spec]:
        """The layers that show the outcome, by role; sets ``placement``."""

    @abstractmethod
    def pair(self) -> Pair | None:
        """None for a model with no measured maps."""

    @abstractmethod
    def again(self, settings: Any) -> Work[Shown]:
        """The work of making an outcome with these settings, from the layers as they are now."""

    @abstractmethod
    def joining(self, layers: list[Any]) -> Work[Shown]:
        """The work of joining a result from a file to the layers that it was made from."""

    def settings_now(self) -> Settings:
        """Those of the outcome. A value that was changed on the layer since is the later word."""
        settings, old = self.outcome.settings, self.outcome.inputs[0]
        changed = changed_values(old, read_layer(self.sources[0], old.placement.timed))
        return settings.without(*changed.keys() & settings.given().keys())

    @property
    def unsaved(self) -> bool:
        return not any(content is self.outcome.content for content in self.saved)

    def mark_saved(self, outcome: Outcome) -> None:
        self.saved.append(outcome.content)
        self.was_saved.emit()

    @property
    def has_sources(self) -> bool:
        return bool(self.sources) and all(layer in self.viewer.layers for layer in self.sources)

    @property
    def is_of_points(self) -> bool:
        return any(source.is_table for source in self.outcome.inputs)

    @property
    def main_layer(self) -> Any:
        """The layer of the cells, or another if the user has deleted that."""
        layers = self.stage.layers
        return layers.get(self.MAIN, next(iter(layers.values()), None))

    @property
    def dtype(self) -> np.dtype:
        """One that holds every id, and the value outside the sample."""
        ids, outside = self.outcome.content.ids, self.outcome.outside
        return label_dtype(min(ids[0], outside), max(ids[-1], outside))

    @property
    def name(self) -> str:
        return str(self.sources[0].name if len(self.sources) == 1 else self.outcome.name)

    def show(self, outcome: Shown, fresh: bool = True) -> None:
        """Add or update the layers. An outcome that is not ``fresh`` stays out of date if it is."""
        self.outcome, self.stale = outcome, self.stale and not fresh
        self._showing = True
        try:
            specs = self.specs()
            self._names = {role: spec.name for role, spec in specs.items()}
            for role, spec in specs.items():
                self.stage.put(
                    role, spec._replace(name=OUT_OF_DATE * self.stale + spec.name), outcome
                )
            self.stage.drop(*(self.stage.layers.keys() - specs.keys()))
            self._match_canvas()
        finally:
            self._showing = False
        self.last_used = next(_clock)
        self.come_into_view()
        self._last_view = self._view_key()
        self.changed.emit()

    def activate(self) -> None:
        """Bring the layers to the top, with the cells active so that hover describes them."""
        self.last_used, layers, own = next(_clock), self.viewer.layers, self.stage.layers
        ordered = [own[role] for role in self._names if role in own]
        with without_hover(self.viewer):
            if list(layers)[-len(ordered) :] != ordered:
                for layer in ordered:
                    layers.move(layers.index(layer), len(layers))
            layers.selection.active = self.main_layer

    def go_to_step(self, step: int) -> None:
        """Move the time slider to a step of the layers."""
        factor = to_viewer_units(self.viewer, self.placement.units)[0]
        axis = self.viewer.dims.ndim - len(self.placement.shape)
        self.viewer.dims.set_point(axis, self.placement.times()[step] * factor)

    def come_into_view(self) -> None:
        """Move the time slider to the nearest time at which there is something to see."""
        if self.placement.timed:
            step, last = step_on_screen(self.viewer, self.placement), self.placement.shape[0] - 1
            if not 0 <= step <= last:
                self.go_to_step(min(max(step, 0), last))

    def select(self, grain: int | None) -> None:
        self.grain = grain
        self.selected.emit()

    def mark_stale(self, event: Any = None) -> None:
        if not self.stale:
            self.stale = True
            for role in self.stage.layers.keys() & self._names.keys():
                self.stage.rename(role, OUT_OF_DATE + self._names[role])
            self.changed.emit()

    def grain_at(self, event: Any) -> int | None:
        """The grain under the mouse, in the topmost visible layer that shows ids."""
        if self.picker is not None:
            return self.picker(event)
        own = self.stage.layers
        layers = [own[role] for role in (self.MAIN, "scans") if role in own] + self.sources
        layers = [layer for layer in reversed(self.viewer.layers) if layer in layers]
        layers = [layer for layer in layers if hasattr(layer, "data_level")]
        for one in stand_ins(self.viewer):
            if isinstance(one, GrainSurfaces) and one.on_screen and one.source in layers:
                return one.grain_at(event.position, event.view_direction)
        # Where all are hidden, some layer derived from them is on screen instead.
        for layer in [layer for layer in layers if layer.visible][:1] or layers[-1:]:
            outside: int | None = self.outcome.outside
            if result_tag(layer) is None:
                pair = self.pair()
                outside = pair.map.background if pair and pair.has_map else None
            return label_at(self.viewer, layer, event, outside)
        return None

    def close(self) -> None:
        for emitter, slot in self._connections:
            emitter.disconnect(slot)
        self._connections.clear()
        if self._on_press in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.remove(self._on_press)

    def _listen(self, emitter: Any, slot: Any) -> None:
        emitter.connect(slot)
        self._connections.append((emitter, slot))

    def _match_canvas(self, event: Any = None) -> None:
        if "errors" in self.stage.layers:
            canvas = get_theme(self.viewer.theme).canvas.as_rgb_tuple()
            self.stage.layers["errors"].colormap = error_colors(np.divide(canvas, 255))

    def _on_removed(self, event: Any) -> None:
        if not self._showing and not self.stage.layers:
            self.close()

    def _snapshots(self) -> list[LayerInput] | None:
        """The sources as they are now; None if one can no longer be read as it was."""
        try:
            pairs = zip(self.sources, self.outcome.inputs, strict=True)
            return [read_layer(layer, old.placement.timed) for layer, old in pairs]
        except GrainsError:
            return None

    def look_for_edits(self, event: Any = None) -> None:
        """Mark the result out of date if the grains are not those that it was made from."""
        if not self.stale and not self._showing and self.has_sources:
            now = self._snapshots()
            if now is None or list(map(fingerprint, now)) != self.outcome.fingerprints:
                self.mark_stale()

    def _on_moved(self, event: Any) -> None:
        if (now := self._snapshots()) is None:
            self.mark_stale()
            return
        given, inputs = self.outcome.settings.given(), []
        for old, new in zip(self.outcome.inputs, now, strict=True):
            for name, value in changed_values(old, new).items():
                if hasattr(self.outcome.settings, name) and not np.array_equal(
                    value, given.get(name, ())
                ):
                    self.mark_stale()
            follows = not old.is_table and old.placement.shape == new.placement.shape
            inputs.append(replace(old, placement=new.placement) if follows else old)
        if now[0].is_table:
            self.look_for_edits()
            return
        self.outcome = replace(self.outcome, inputs=tuple(inputs))
        if (specs := self.specs()).keys() != self._names.keys():
            self.show(self.outcome, fresh=False)
            return
        for role, layer in self.stage.layers.items():
            move(layer, specs[role].placement)
            layer.metadata[KEY] = ResultTag(role, self.outcome, self)
        self.changed.emit()

    def _view_key(self) -> Any:
        dims = self.viewer.dims
        return dims.point, dims.order, dims.ndisplay

    def _on_redrawn(self, event: Any) -> None:
        """Undo sends no paint event, but redraws the layer though the sliders have not moved."""
        unmoved, self._last_view = self._last_view == self._view_key(), self._view_key()
        # Undo acts on the active layer, and a fingerprint is too dear for every other redrawing.
        active = event.source is self.viewer.layers.selection.active
        if unmoved and active and isinstance(event.source, Labels):
            self.look_for_edits()

    def _on_press(self, viewer: Any, event: Any) -> Any:
        active = viewer.layers.selection.active
        if getattr(event, "button", 1) != 1 or (active is not None and active.mode != "pan_zoom"):
            return
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - start).max() > CLICK_SLACK:
                return
            yield
        if (grain := self.grain_at(event)) is not None:
            self.select(grain)


def all_views(viewer: Any) -> list[View[Any]]:
    """The results in a viewer, in the order of their layers."""
    tags = (result_tag(layer) for layer in viewer.layers)
    return list(dict.fromkeys(tag.view for tag in tags if tag and isinstance(tag.view, View)))


def views(viewer: Any, kind: type[Kind]) -> list[Kind]:
    return [view for view in all_views(viewer) if isinstance(view, kind)]


def view_for(viewer: Any, kind: type[Kind], sources: list[Any]) -> Kind:
    """The view that these layers have already, or a new one."""
    for view in views(viewer, kind):
        if view.sources == sources:
            return view
        if view.sources and view.sources[0] in sources:  # Another choice among the same scans.
            view.stage.drop(*view.stage.layers)
    return kind(viewer, sources)
