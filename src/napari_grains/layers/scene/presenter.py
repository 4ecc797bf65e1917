"""Keeps a viewer as its scene's plan wants it, and the scene up with what the user does in napari.

Only the presenter and its parts write layers, their visibility, the overlays, the grid and the
sliders' ranges.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

from napari.components import ViewerModel
from napari.layers import Layer
from napari.settings import get_settings
from napari.utils.events import Event

from napari_grains.layers.drawing.colorings.coloring import OWN
from napari_grains.layers.input.history import history_of
from napari_grains.layers.input.reading import is_input
from napari_grains.layers.placement import PLACING, step_on_screen
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.canvas import Canvas
from napari_grains.layers.scene.inspected import choices_of
from napari_grains.layers.scene.modes import mode_named
from napari_grains.layers.scene.navigation import come_into_view, move_to_top
from napari_grains.layers.scene.picking import MouseEvent, until_released
from napari_grains.layers.scene.planning import plan_for
from napari_grains.layers.scene.results import look_for_edits
from napari_grains.layers.scene.stage import Stage
from napari_grains.layers.scene.state import NORMAL, Result, Scene
from napari_grains.layers.scene.visibility import Visibility
from napari_grains.layers.tags import result_tag, unwrapped

EDITS = ("data", "paint", "features", "colormap", *PLACING)
"""The events by which a layer tells of a change that may change a result."""

REDRAWS = {"set_data": False, "reload": True}
"""An undo or a script's `refresh` sends only one of these; the second in asynchronous slicing."""

_presenters: WeakValueDictionary[int, "Presenter"] = WeakValueDictionary()


def presenter_of(viewer: ViewerModel) -> "Presenter":
    viewer = unwrapped(viewer)
    return _presenters.get(id(viewer)) or Presenter(viewer)


def scene_of(viewer: ViewerModel) -> Scene:
    """The one scene of a viewer, which is made at the first call."""
    return presenter_of(viewer).scene


def all_scenes() -> list[Scene]:
    return [presenter.scene for presenter in _presenters.values()]


class Presenter:
    def __init__(self, viewer: ViewerModel) -> None:
        _presenters[id(viewer)] = self
        self._viewer, self.scene = viewer, Scene(viewer, self.present)
        self._visibility, self._last_view = Visibility(), self._view()
        self._stage, self._canvas = Stage(viewer, self._visibility), Canvas(self.scene)
        self._writing, self._pauses, self._outdated = False, 0, False
        self._shifting = False
        """Whether the user is adding or deleting a layer, and the scene does not know yet."""
        events, dims, camera = viewer.layers.events, viewer.dims.events, viewer.scene.camera.events
        # napari holds methods weakly and functions strongly, so this one keeps the presenter alive.
        events.inserted.connect(lambda event: self._on_inserted(event.value))
        events.removed.connect(self._on_removed)
        events.inserting.connect(self._before_shift)
        events.removing.connect(self._before_shift)
        events.begin_batch.connect(self._pause)
        events.end_batch.connect(self._resume)
        viewer.layers.selection.events.active.connect(self._on_selected)
        for event in (dims.point, dims.ndisplay, dims.order, viewer.events.theme):
            event.connect(self._on_view)
        viewer.canvas.events.background_color_override.connect(self._on_view)
        for event in (camera.zoom, camera.center, camera.angles, viewer.canvas.events.size):
            event.connect(self._on_camera)
        dims.ndisplay.connect(self._hide_before_turning, position="first")
        dims.range.connect(self._canvas.hold_slider)
        viewer.canvas.grid.events.enabled.connect(self._on_grid)
        self._canvas.text.events.text.connect(self._on_text)
        self._canvas.text.events.visible.connect(self._on_text_switched)
        viewer.mouse_drag_callbacks.append(self._on_press)
        with self.paused():
            for layer in list(viewer.layers):
                self._on_inserted(layer, all_there=True)

    # From the scene to the viewer.

    def present(self) -> None:
        """Bring the viewer up to date. A change that this itself causes gets another round."""
        self._outdated, self._shifting = True, False
        if self._writing or self._pauses:
            return
        with self._as_writer():
            while self._outdated:
                self._outdated = False
                self._apply()
        self.scene.changed.emit()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Several changes are shown together, at the end."""
        self._pause()
        try:
            yield
        finally:
            self._resume()

    def _pause(self) -> None:
        self._pauses += 1

    def _resume(self) -> None:
        self._pauses = max(self._pauses - 1, 0)
        if self._outdated:
            self.present()

    @contextmanager
    def _as_writer(self) -> Iterator[None]:
        """Meanwhile, napari's events tell of the presenter's own doing, and not of the user's."""
        before, self._writing = self._writing, True
        try:
            yield
        finally:
            self._writing = before

    def _plan_and_hide(self) -> None:
        scene = self.scene
        for result in scene.results:
            place = result.layout.placement
            result.slider = step_on_screen(self._viewer, place) if place.timed else 0
        if (active := scene.active) is not None:
            mode = mode_named(scene.mode)
            if not mode.suits(active.outcome) or (mode.needs_grain and scene.grain is None):
                scene.mode = NORMAL
            if scene.color_by != OWN and scene.color_by not in choices_of(active):
                scene.color_by = OWN
        scene.plan = plan_for(scene, self._visibility.would_show)
        self._visibility.apply(scene.plan.rules, list(self._viewer.layers), False)

    def _apply(self) -> None:
        """Layers are hidden first and shown last, so that none is drawn in vain."""
        scene, viewer = self.scene, self._viewer
        self._plan_and_hide()
        self._canvas.prepare()
        self._stage.keep_only(scene.plan.groups)
        self._note_layers()
        if self._outdated:
            return
        try:
            added = self._stage.put(scene.plan.groups)
        finally:
            self._note_layers()
        if added:
            move_to_top(viewer, list(scene.layers.values()))
        self._visibility.apply(scene.plan.rules, list(viewer.layers), True)
        self._canvas.finish()
        self._last_view = self._view()

    def _note_layers(self) -> None:
        self.scene.layers = self._stage.layers_of(None)
        for result in self.scene.results:
            result.layers = self._stage.layers_of(result)
        for surfaces in self.scene.surfaces:
            surfaces.layers = self._stage.layers_of(surfaces)

    # From the viewer to the scene.

    def _before_shift(self) -> None:
        self._shifting = not self._writing

    def _on_view(self) -> None:
        self._last_view = self._view()
        if (self.scene.results or self.scene.surfaces) and not self._shifting:
            self.present()

    def _on_camera(self) -> None:
        if self.scene.plan.follows_camera and self.scene.paper is None:
            self._on_view()

    def _hide_before_turning(self) -> None:
        """This runs before napari slices, so a volume that surfaces replace is never drawn."""
        if not self._writing and not self._shifting:
            with self._as_writer():
                self._plan_and_hide()

    def _on_grid(self) -> None:
        if not self._writing and self.scene.plan.in_panels:
            self.scene.set(mode=NORMAL)
        self._on_view()

    def _on_text(self) -> None:
        if not self._writing:
            self._canvas.borrowed.leave(self._canvas.text)
            self._on_view()

    def _on_text_switched(self) -> None:
        text = self._canvas.text
        if not self._writing and self._canvas.borrowed.holds(text, "text"):
            self.scene.caption = text.visible

    def _on_inserted(self, layer: Layer, all_there: bool = False) -> None:
        layer.events.visible.connect(self._on_visible)
        if self._writing:
            return
        scene, tag, self._shifting = self.scene, result_tag(layer), False
        self._visibility.take_choice(layer, scene.plan.rules)
        if is_input(layer):
            history_of(layer)
            for name in (name for name in (*EDITS, *REDRAWS) if hasattr(layer.events, name)):
                getattr(layer.events, name).connect(
                    self._on_edit if name in EDITS else self._on_redraw
                )
        if tag and tag.result and (all_there or not tag.more_follow):
            self._adopt(tag.result)
        elif scene.plan.in_panels:  # The user will want to see the new layer as it is.
            scene.set(mode=NORMAL)
        else:
            self._on_view()

    def _adopt(self, result: Result[Outcome]) -> None:
        """Take over the layers of a result that a reader has opened."""
        tags = {layer: tag for layer in self._viewer.layers if (tag := result_tag(layer))}
        own = {
            tag.role: layer
            for layer, tag in tags.items()
            if tag.result is result and tag.role in result.specs
        }
        for role, layer in own.items():
            self._stage.adopt(result, role, layer)
        result.deleted = frozenset(result.specs.keys() - own.keys())
        with self.paused():
            self.scene.activate(result)
            look_for_edits(self.scene, result)
        come_into_view(self.scene, result)

    def _on_removed(self, event: Event) -> None:
        if self._writing:
            return
        scene, layer = self.scene, event.value
        with self.paused():
            if (gone := self._stage.forget(layer)) is None:
                with self._as_writer():  # The user's layer leaves as visible as they had it.
                    self._visibility.apply({}, [layer], not layer.visible)
            self._note_layers()
            for result in scene.results:
                result.sources = tuple(one for one in result.sources if one is not layer)
                if gone and gone.group.owner is result:
                    result.deleted |= {gone.role}
            if gone and gone.group.owner is None:
                if gone.was_last:
                    gone.group.on_delete()
                if not scene.layers:
                    scene.mode = NORMAL
            layers = self._viewer.layers
            surfaces = tuple(one for one in scene.surfaces if one.layers and one.source in layers)
            ended = [one.sources for one in scene.results if not one.layers]
            scene.set(results=tuple(one for one in scene.results if one.layers), surfaces=surfaces)
            for result in (one for one in scene.results if one.sources in ended):
                look_for_edits(scene, result)  # A fit may have followed the times of a model.

    def _on_selected(self) -> None:
        layer = self._viewer.layers.selection.active
        tag = (
            None
            if layer is None or self._writing or self._pauses or self._shifting
            else result_tag(layer)
        )
        if tag and tag.result in self.scene.results[:-1] and tag.result is not None:
            self.scene.activate(tag.result)

    def _on_visible(self, event: Event) -> None:
        if not self._writing:
            self._visibility.take_choice(event.source, self.scene.plan.rules)
            self._on_view()

    def _on_edit(self, event: Event) -> None:
        if self._writing:
            return
        with self.paused():
            for result in self.scene.results:
                if event.source in result.sources:
                    look_for_edits(self.scene, result)
            if any(one.source is event.source for one in self.scene.surfaces):
                self.present()

    def _on_redraw(self, event: Event) -> None:
        """A layer that is drawn again though no slider has moved may have other voxels."""
        # An undo acts on the active layer, and comparing is too dear for every other drawing.
        active = event.source is self._viewer.layers.selection.active
        asked_for = REDRAWS[event.type] == get_settings().experimental.async_
        if active and asked_for and self._view() == self._last_view:
            self._on_edit(event)

    def _view(self) -> tuple[object, ...]:
        dims = self._viewer.dims
        return dims.point, dims.order, dims.ndisplay

    def _on_press(self, viewer: ViewerModel, event: MouseEvent) -> Iterator[None]:
        active, scene = viewer.layers.selection.active, self.scene
        if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
            return
        if not (yield from until_released(event)):
            return
        for surfaces in scene.surfaces:
            surfaces.tell_click(event)
        if scene.plan.pick is not None and (grain := scene.plan.pick(event)) is not None:
            scene.set(grain=grain)
