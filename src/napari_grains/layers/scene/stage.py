"""A set of layers that are updated in place instead of piling up."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from napari_grains.layers.placement import Placement
from napari_grains.layers.tags import KEY, ResultTag


class Spec(NamedTuple):
    """A layer to be."""

    kind: str
    data: Any
    name: str
    placement: Placement
    content: dict[str, Any]
    """Arguments that belong with the data, such as colours and features."""
    style: dict[str, Any]
    """Arguments for a new layer, which the user may change for good."""

    def layer_data(self, tag: Any) -> tuple[Any, dict[str, Any], str]:
        """As napari takes it from a reader."""
        keywords = {"name": self.name, "metadata": {KEY: tag}, **self.placement.keywords()}
        return self.data, keywords | self.content | self.style, self.kind


@contextmanager
def without_hover(viewer: Any) -> Iterator[None]:
    """For changing the active layer. napari then describes what is under the mouse, which raises
    for labels with features if the view has turned 3D since the mouse last moved.
    """
    over, viewer.mouse_over_canvas = viewer.mouse_over_canvas, False
    try:
        yield
    finally:
        viewer.mouse_over_canvas = over


def _use_canvas_context(event: Any) -> None:
    """On removing a layer, napari frees GL objects in whichever context is current. If that is the
    window's and not the canvas's, a later drawing crashes the process.
    """
    gloo = sys.modules.get("vispy.gloo")
    if gloo is not None and (canvas := gloo.get_current_canvas()) is not None:
        with suppress(RuntimeError):  # Its window has been closed.
            canvas.set_current()


class Stage:
    """Layers by role. One that the user removes is forgotten; one they rename keeps its name."""

    def __init__(self, viewer: Any, owner: Any) -> None:
        self.viewer, self._owner = viewer, owner
        self._layers: dict[str, Any] = {}
        self._names: dict[str, str] = {}
        viewer.layers.events.removing.connect(_use_canvas_context)

    @property
    def layers(self) -> dict[str, Any]:
        present = {id(layer) for layer in self.viewer.layers}
        self._layers = {r: layer for r, layer in self._layers.items() if id(layer) in present}
        return self._layers

    def adopt(self, role: str, layer: Any) -> None:
        self._layers[role], self._names[role] = layer, layer.name
        layer.editable = False

    def put(self, role: str, spec: Spec, outcome: Any = None) -> Any:
        tag = ResultTag(role, outcome, self._owner)
        layer = self.layers.get(role)
        if layer is not None and _can_update(layer, spec):
            _update(layer, spec)
            layer.metadata[KEY] = tag
        else:
            with without_hover(self.viewer):
                layer = self._replace(role, layer, Layer.create(*spec.layer_data(tag)))
        layer.editable = False  # Assigning data makes a layer editable again.
        self.rename(role, spec.name)
        return layer

    def rename(self, role: str, name: str) -> None:
        layer = self._layers[role]
        if layer.name == self._names.get(role) != name:
            layer.name = name
            self._names[role] = layer.name

    def drop(self, *roles: str) -> None:
        for role in roles:
            if role in self.layers:
                with without_hover(self.viewer):
                    self.viewer.layers.remove(self._layers.pop(role))

    def _replace(self, role: str, old: Any, new: Any) -> Any:
        layers = self.viewer.layers
        selected = [new if layer is old else layer for layer in layers.selection]
        self._layers[role] = new
        if old is None:
            layers.append(new)
            self._names[role] = new.name
        else:
            new.visible, new.opacity, name = old.visible, old.opacity, old.name
            layers.insert(layers.index(old), new)
            layers.remove(old)
            new.name = name
        if selected:
            layers.selection = selected
        return new


def _can_update(layer: Any, spec: Spec) -> bool:
    if spec.kind not in ("labels", "vectors", "surface") or layer.ndim != len(spec.placement.shape):
        return False
    return not layer.multiscale and not isinstance(spec.data, list)


def _update(layer: Any, spec: Spec) -> None:
    # A hidden layer is not sliced, so it is drawn once, when all is set.
    with layer.events.visible.blocker():
        visible, layer.visible = layer.visible, False
        layer.data = spec.data
        move(layer, spec.placement)
        for name, value in spec.content.items():
            setattr(layer, name, value)
        layer.visible = visible


def move(layer: Any, placement: Placement) -> None:
    """Put a layer in place, changing only what differs: each change makes napari work."""
    now = Placement.of_layer(layer, placement.shape, placement.timed).keywords()
    for name, value in placement.keywords().items():
        if not np.array_equal(now[name], value):
            setattr(layer, name, value)
