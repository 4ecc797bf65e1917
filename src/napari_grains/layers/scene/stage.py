"""The plugin's layers in a viewer, which are brought up to date in place and never pile up."""

import sys
from collections.abc import Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event

from napari_grains.layers.cache import same
from napari_grains.layers.drawing.legends import set_legend
from napari_grains.layers.placement import Placement
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.plan import Group
from napari_grains.layers.scene.state import Result
from napari_grains.layers.scene.visibility import Visibility
from napari_grains.layers.spec import Spec
from napari_grains.layers.tags import ResultTag

USERS_STYLE = (
    *("opacity", "blending", "contour", "rendering"),
    *("size", "symbol", "face_color", "border_color", "border_width", "shading"),
    *("tail_length", "tail_width", "head_length", "color_by"),
)
"""What the user has changed of these is passed on to a layer that replaces another."""

PER_POINT = ("size", "symbol", "face_color", "border_color", "border_width")


@dataclass
class Placed:
    """A layer, with what the plugin last gave it."""

    layer: Layer
    spec: Spec
    name: str
    style: dict[str, object]


class Gone(NamedTuple):
    group: Group
    role: str
    was_last: bool


class Stage:
    def __init__(self, viewer: ViewerModel, visibility: Visibility) -> None:
        self._viewer, self._visibility = viewer, visibility
        self._groups: dict[Hashable, Group] = {}
        self._placed: dict[Hashable, dict[str, Placed]] = {}
        viewer.layers.events.removing.connect(_use_canvas_context)

    def layers_of(self, owner: object) -> dict[str, Layer]:
        """By role, in the order of the plan."""
        names = (name for name, group in self._groups.items() if group.owner is owner)
        return {role: one.layer for name in names for role, one in self._placed[name].items()}

    def adopt(self, result: Result[Outcome], role: str, layer: Layer) -> None:
        """Take over a layer that a reader has made."""
        placed = Placed(layer, result.specs[role], layer.name, _style_of(layer))
        self._placed.setdefault(result, {})[role] = placed
        self._groups[result] = Group(object(), dict, owner=result)

    def forget(self, layer: Layer) -> Gone | None:
        """For a layer that the user has deleted; None if it was not the plugin's."""
        for name, placed in self._placed.items():
            for role in [role for role, one in placed.items() if one.layer is layer]:
                del placed[role]
                return Gone(self._groups[name], role, not placed)
        return None

    def keep_only(self, groups: Mapping[Hashable, Group]) -> None:
        for name in [name for name in self._placed if name not in groups]:
            self._groups.pop(name, None)
            for one in self._placed.pop(name).values():
                self._remove(one.layer)

    def put(self, groups: Mapping[Hashable, Group]) -> bool:
        """Make or update the groups whose key has changed, and tell whether a layer is new."""
        added, known = False, self._groups
        for name, group in groups.items():
            placed = self._placed.setdefault(name, {})
            if name not in known or not same(known[name].key, group.key):
                specs = group.make()
                known[name] = group
                for role in [role for role in placed if role not in specs]:
                    self._remove(placed.pop(role).layer)
                for role, spec in specs.items():
                    added |= self._put(placed, role, spec, group)
                self._placed[name] = placed = {role: placed[role] for role in specs}
            for one in placed.values():
                _rename(one, group.prefix)
        self._groups = dict(groups)
        return added

    def _put(self, placed: dict[str, Placed], role: str, spec: Spec, group: Group) -> bool:
        old, layers = placed.get(role), self._viewer.layers
        if old is not None and (old.spec.data is spec.data or _takes_new_data(old.layer, spec)):
            _update(old.layer, spec, old.spec)
            old.spec = spec
            return False
        tag = ResultTag(role, group.owner if isinstance(group.owner, Result) else None)
        data, keywords, kind = spec.layer_data(tag)
        # A hidden layer is not sliced, so it is drawn only once it is in place and wanted.
        layer = Layer.create(data, keywords | {"visible": False}, kind)
        layer.editable = False
        placed[role] = new = Placed(layer, spec, "", _style_of(layer))
        self._visibility.add(layer, keywords.get("visible", True), old.layer if old else None)
        selected = [layer if old and one is old.layer else one for one in layers.selection]
        with without_hover(self._viewer):
            layers.append(layer)
            if old is not None:
                _pass_on_style(old, layer)
                # Qt's list of layers complains of one that is inserted below others.
                layers.move(len(layers) - 1, layers.index(old.layer))
                layers.remove(old.layer)
                layer.name = old.layer.name
            if selected:
                layers.selection = selected
        new.name = old.name if old else layer.name
        return True

    def _remove(self, layer: Layer) -> None:
        if layer in self._viewer.layers:
            with without_hover(self._viewer):
                self._viewer.layers.remove(layer)


@contextmanager
def without_hover(viewer: ViewerModel) -> Iterator[None]:
    """For changing the active layer. napari then describes what is under the mouse, which raises
    for labels with features if the view has turned 3D since the mouse last moved.
    """
    over, viewer.mouse_over_canvas = viewer.mouse_over_canvas, False
    try:
        yield
    finally:
        viewer.mouse_over_canvas = over


def _use_canvas_context(event: Event) -> None:
    """On removing a layer, napari frees GL objects in whichever context is current. If that is the
    window's and not the canvas's, a later drawing crashes the process.
    """
    gloo = sys.modules.get("vispy.gloo")
    if gloo is not None and (canvas := gloo.get_current_canvas()) is not None:
        with suppress(RuntimeError):  # Its window has been closed.
            canvas.set_current()


def _rename(placed: Placed, prefix: str) -> None:
    """A name that the user has given stays. So does the number that napari adds to a double."""
    layer, name = placed.layer, prefix + placed.spec.name
    if layer.name == placed.name != name and not layer.name.startswith(f"{name} ["):
        layer.name = name
        placed.name = layer.name


def _style_of(layer: Layer) -> dict[str, object]:
    """Of what each point has for itself, that of the first stands for all."""
    style = {name: getattr(layer, name) for name in USERS_STYLE if hasattr(layer, name)}
    for name in style.keys() & PER_POINT:
        style[name] = next(iter(np.array(style[name])), None)
    return style


def _pass_on_style(old: Placed, layer: Layer) -> None:
    for name, value in _style_of(old.layer).items():
        if value is not None and not same(value, old.style[name]):
            setattr(layer, name, value)


def _takes_new_data(layer: Layer, spec: Spec) -> bool:
    if spec.kind in ("points", "tracks") or layer.ndim != len(spec.placement.shape):
        return False
    return not layer.multiscale and not isinstance(spec.data, list)


def _update(layer: Layer, spec: Spec, old: Spec) -> None:
    """Set only what is new, while the layer is hidden, so that it is drawn once."""
    content = {n: v for n, v in spec.content.items() if old.content.get(n) is not v}
    events = layer.events
    with events.visible.blocker():
        visible, layer.visible = layer.visible, False
        with ExitStack() as blocked:
            if spec.kind != "labels":  # These change at each step, and each event costs a layout.
                for event in (events.data, events.scale, events.translate):
                    blocked.enter_context(event.blocker())
            if old.data is not spec.data:
                layer.data = spec.data
            _move(layer, spec.placement)
            for name, value in content.items():
                setattr(layer, name, value)
        if spec.kind != "labels":
            # This lays the sliders out once, and unlike new data it renews a hidden layer's extent.
            layer.translate = layer.translate
        layer.editable = False  # Assigning data makes a layer editable again.
        layer.visible = visible
    set_legend(layer, spec.legend)


def _move(layer: Layer, placement: Placement) -> None:
    """Put a layer in place, changing only what differs: each change makes napari work."""
    now = Placement.of_layer(layer, placement.shape, placement.timed).keywords()
    for name, value in placement.keywords().items():
        if not same(now[name], value):
            setattr(layer, name, value)
