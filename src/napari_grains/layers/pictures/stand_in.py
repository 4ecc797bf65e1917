"""A layer that shows a Labels layer smoothly, follows it, and goes when it goes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_grains.layers.drawing.legends import Legend, legend_of, set_legend
from napari_grains.layers.drawing.subject import Colors, Subject
from napari_grains.layers.placement import PLACING
from napari_grains.layers.scene.stage import Stage, without_hover
from napari_grains.layers.tags import result_tag, unwrapped

KEY = "napari-grains stand-in"
HIDDEN = "napari-grains hidden by a stand-in"


class StandIn(ABC):
    """It shows in the 2D or in the 3D view alone. It lives in its layer's metadata."""

    NDISPLAY: int

    def __init__(self, viewer: ViewerModel, source: Labels) -> None:
        self.viewer, self.source = unwrapped(viewer), unwrapped(source)
        self.subject = Subject(self.viewer, self.source)
        self.colors: Colors = None
        self.legend: Legend | None = None
        self.layer: Layer
        self._made: dict[str, object] = {}
        """For each thing that was worked out, what it was made from."""
        self._busy = self._covering = False
        self._connections: list[tuple[Any, Callable[..., None]]] = []

    @classmethod
    def of(cls, viewer: ViewerModel, source: Labels) -> Self | None:
        """The one that this layer has already."""
        found = (one for one in stand_ins(viewer) if isinstance(one, cls))
        return next((one for one in found if one.source is unwrapped(source)), None)

    @property
    def on_screen(self) -> bool:
        return self.layer.visible and self.viewer.dims.ndisplay == self.NDISPLAY

    def refresh(self, event: object = None) -> None:
        """Bring the layer up to date. Whatever has not changed is kept."""
        if self._busy or not self._connections or self.source not in self.viewer.layers:
            return
        with self._holding():
            self._draw()
            self._cover()
            own = legend_of(self.source) if self.colors is None else None
            set_legend(self.layer, (self.legend or own) if self.on_screen else None)

    def remove(self) -> None:
        """Take the layer out of the viewer."""
        if self.layer in self.viewer.layers:
            with without_hover(self.viewer):
                self.viewer.layers.remove(self.layer)

    def cover_again(self) -> None:
        """For when others have changed which layers are visible."""
        self._covering = not self.on_screen
        self._cover()

    @abstractmethod
    def _draw(self) -> None: ...

    def _in_the_way(self) -> list[Labels]:
        return [self.source]

    def _cover(self, soon: bool = False) -> None:
        """Hide the layers in the way of what is on screen, or ``soon`` will be; show the others."""
        covering = bool(self._connections) and (soon or self.on_screen)
        if covering == self._covering:
            return
        self._covering = covering
        shown = [one for one in stand_ins(self.viewer) if one.on_screen or (soon and one is self)]
        in_the_way = [layer for one in shown for layer in one._in_the_way()]
        with without_hover(self.viewer):
            for layer in (*self.viewer.layers, self.source):
                if layer not in in_the_way:
                    if layer.metadata.pop(HIDDEN, False):
                        layer.visible = True
                elif layer.visible:
                    layer.visible, layer.metadata[HIDDEN] = False, True

    def _add(self, layer: Layer) -> None:
        self.layer, layer.metadata[KEY] = layer, self
        viewer, events = self.viewer, self.source.events
        Stage(viewer, self)  # It guards the removal of layers.
        selected = list(viewer.layers.selection)
        with without_hover(viewer):
            # Qt's list of layers complains of one that is inserted below others.
            viewer.layers.append(layer)
            viewer.layers.move(len(viewer.layers) - 1, viewer.layers.index(self.source) + 1)
            viewer.layers.selection = selected
        self._listen(self._on_removed, viewer.layers.events.removed)
        self._listen(self._on_changed, *(getattr(events, name) for name in PLACING))
        self._listen(self.refresh, events.colormap, layer.events.visible)
        self._listen(self.refresh, viewer.dims.events.point, viewer.dims.events.ndisplay)
        # A result gets its new voxels first, and then says what they show.
        view = getattr(result_tag(self.source), "view", None)
        if (changed := getattr(view, "changed", None)) is not None:
            self._listen(self._on_changed, changed)
        else:
            self._listen(self._on_changed, events.data, events.paint)

    def _listen(self, callback: Callable[..., None], *signals: Any) -> None:
        for signal in signals:
            signal.connect(callback)
            self._connections.append((signal, callback))

    @contextmanager
    def _holding(self) -> Iterator[None]:
        """Meanwhile, no event draws anything."""
        self._busy = True
        try:
            yield
        finally:
            self._busy = False

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """A hidden layer is not sliced, so it is drawn once, when all is set."""
        layer, events = self.layer, self.layer.events
        with events.visible.blocker():
            visible, layer.visible = layer.visible, False
            try:
                # Each of these events makes napari lay out its sliders again.
                with events.data.blocker(), events.scale.blocker(), events.translate.blocker():
                    yield
                # This does it once, and unlike new data it renews a hidden layer's extent.
                layer.translate = layer.translate
            finally:
                layer.visible = visible

    def _on_changed(self, event: object = None) -> None:
        self._made.clear()
        self.refresh()

    def _on_removed(self, event: Any) -> None:
        if event.value is self.source:
            self.remove()
        elif event.value is self.layer:
            self._close()

    def _close(self) -> None:
        while self._connections:
            signal, callback = self._connections.pop()
            signal.disconnect(callback)
        self._made.clear()
        self._cover()

    def __deepcopy__(self, memo: object) -> None:
        """A duplicate of the layer is the user's own, and follows nothing."""
        return


def stand_ins(viewer: ViewerModel) -> list[StandIn]:
    pairs = ((layer, layer.metadata.get(KEY)) for layer in unwrapped(viewer).layers)
    return [one for layer, one in pairs if isinstance(one, StandIn) and one.layer is layer]
