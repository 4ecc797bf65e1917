"""A result beside its scan: a panel for each picture, in napari's grid with its one camera."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_grains.data.grid import Region
from napari_grains.engine.painter import outline_on
from napari_grains.errors import GrainsError
from napari_grains.growth.model import direct_diagram, left_out_diagram
from napari_grains.layers.drawing.cells import Drawing
from napari_grains.layers.drawing.colors import grain_colors, listed_colors
from napari_grains.layers.drawing.legends import Swatches, set_legend
from napari_grains.layers.export.framing import best_grid, field_of_view
from napari_grains.layers.lazy import LastResult
from napari_grains.layers.pictures.stand_in import stand_ins
from napari_grains.layers.placement import Fetch
from napari_grains.layers.results.fit_view import FitView
from napari_grains.layers.results.growth_view import GrowthView
from napari_grains.layers.results.view import OUT_OF_DATE, View, all_views
from napari_grains.layers.scene.stage import Spec, Stage, without_hover
from napari_grains.layers.tags import result_tag

ALIKE, UNLIKE = "#b8b8b8", "#d62728"
"""Both show on a black canvas and on white paper."""

TITLE_STYLE = {"visible": True, "position": "top_center", "font_size": 12}
TITLE_ROOM = 0.22
PLANES = "experimental_clipping_planes"


class Picture(NamedTuple):
    title: str
    fetch: Fetch
    key: Swatches | None = None
    """For the marks of `compared`; a picture of grains has none."""


def compared(first: Fetch, second: Fetch, outside: int, step: int, region: Region) -> np.ndarray:
    """1 where both have the same grain, 2 where they differ, and 0 where neither has any."""
    one, other = first(step, region), second(step, region)
    return np.where(one == other, (one != outside).view(np.uint8), np.uint8(2))


def _fit_pictures(view: FitView) -> list[Picture]:
    outcome, drawing = view.outcome, view.outcome.drawing
    if outcome.scan is None:
        return []
    errors = partial(compared, drawing.measured, drawing.cells, drawing.outside)
    key = Swatches("Errors", {"in its grain's cell": ALIKE, "in another cell": UNLIKE})
    return [
        Picture("Scan", drawing.measured),
        Picture(f"Diagram {outcome.title}".strip(), drawing.cells),
        Picture("Errors", errors, key),
    ]


def _series_pictures(view: GrowthView) -> list[Picture]:
    """All are of the scan nearest to the slider's time."""
    outcome, model = view.outcome, view.outcome.model

    def drawn(diagram_of: Any) -> Fetch:
        @lru_cache(1)
        def drawing(scan: int) -> Drawing:
            diagram = diagram_of(model, scan)
            assert model.grid is not None
            return Drawing(diagram, outline_on(diagram.sample, model.grid), outcome.outside)

        cells = LastResult(lambda scan, region: drawing(scan).cells(0, region))
        return lambda step, region: cells(outcome.timeline.nearest_scan(step), region)

    direct, predicted = drawn(direct_diagram), drawn(left_out_diagram)
    key = Swatches("Prediction and direct fit", {"agree": ALIKE, "differ": UNLIKE})
    return [
        *([Picture("Scan", view.frames.measured_clipped)] if outcome.has_scans else []),
        Picture("Direct fit", direct),
        Picture("Left-out prediction", predicted),
        Picture("Difference", partial(compared, direct, predicted, outcome.outside), key),
    ]


def pictures_of(view: View[Any] | None) -> list[Picture]:
    """None for a diagram that has no map."""
    if isinstance(view, GrowthView):
        return _series_pictures(view)
    return _fit_pictures(view) if isinstance(view, FitView) else []


class SideBySide:
    """Shows layers of its own and hides all others, until `end`. It lives in their metadata."""

    def __init__(self, view: View[Any]) -> None:
        if not pictures_of(view):
            raise GrainsError("This diagram has no map to stand beside. Fit one to a map.")
        self.view, self.viewer = view, view.viewer
        if earlier := self.of(self.viewer):
            earlier.end()
        viewer, camera = self.viewer, self.viewer.scene.camera
        self.stage = Stage(viewer, self)
        self._hidden: list[Layer] = []
        self._known = list(viewer.layers)
        self._selected = list(viewer.layers.selection)
        self._grid = viewer.canvas.grid.model_dump()
        self._camera = {name: getattr(camera, name) for name in ("angles", "center", "zoom")}
        self._axes = viewer.dims.displayed
        self._main = view.stage.layers.get(view.MAIN)
        self._planes = getattr(view.main_layer, PLANES)
        self._connections: list[tuple[Any, Any]] = [
            (view.changed, self._show),
            (self._planes.events, self._follow_cut),
            *([(self._main.events.rendering, self._follow_cut)] if self._main else []),
            (viewer.dims.events.ndisplay, self._color_marks),
            (viewer.layers.events.inserted, self._on_inserted),
            (viewer.layers.events.removed, self._on_removed),
            *([(view.stepped, self._write_time)] if isinstance(view, GrowthView) else []),
        ]
        self._outcome: object = None
        view.come_into_view()
        self._show()
        for signal, slot in self._connections:
            signal.connect(slot)
        viewer.fit_to_view()
        columns = best_grid(
            len(self.stage.layers), viewer.canvas.size, field_of_view(viewer), False
        )[1]
        # The rows are left open, for any layer that the user makes visible.
        viewer.canvas.grid.update({"shape": (-1, columns), "stride": 1, "spacing": 6})
        viewer.canvas.grid.enabled = True
        viewer.fit_to_view(margin=TITLE_ROOM)

    @classmethod
    def of(cls, viewer: ViewerModel) -> "SideBySide | None":
        owners: Any = (getattr(result_tag(layer), "view", None) for layer in viewer.layers)
        return next((owner for owner in owners if isinstance(owner, cls)), None)

    @property
    def superseded(self) -> bool:
        """Whether the result is gone, or a layer has come that the user will want to see."""
        new = [one for one in self.viewer.layers if one not in self._known]
        return self.view not in all_views(self.viewer) or not all(map(self._belongs, new))

    @property
    def caption(self) -> str:
        """The time of a series' panels, which is a scan's and not the slider's."""
        if not isinstance(view := self.view, GrowthView):
            return ""
        timeline = view.outcome.timeline
        scan = timeline.nearest_scan(view.step)
        caption = timeline.caption(timeline.scan_steps[scan], view.outcome.model.time_unit)
        return caption + ", prediction extrapolated" * (scan in (0, len(timeline.scan_steps) - 1))

    def end(self) -> None:
        """Back to the view as it was. The sliders stay where they are."""
        viewer, as_it_was = self.viewer, not self.superseded
        while self._connections:
            signal, slot = self._connections.pop()
            signal.disconnect(slot)
        viewer.canvas.grid.update(self._grid)
        self.stage.drop(*self.stage.layers)
        with without_hover(viewer):
            while self._hidden:
                self._hidden.pop().visible = True
            if as_it_was:
                viewer.layers.selection = [one for one in self._selected if one in viewer.layers]
        for one in stand_ins(viewer):
            one.cover_again()
        if as_it_was and viewer.dims.displayed == self._axes:
            viewer.scene.camera.update(self._camera)
        elif viewer.layers:
            viewer.fit_to_view()
        if isinstance(self.view, GrowthView):
            viewer.canvas.overlays["text"].update({"text": "", "visible": False})
            for view in all_views(viewer):
                if isinstance(view, GrowthView):
                    view.follow_slider()

    def _show(self) -> None:
        view, outcome = self.view, self.view.outcome
        self._hide_others()
        dtype = view.frames.dtype if isinstance(view, GrowthView) else outcome.drawing.dtype
        pictures = {f"panel {index}": one for index, one in enumerate(pictures_of(view))}
        for role, (title, fetch, key) in pictures.items():
            name = OUT_OF_DATE * view.stale + title
            if outcome is self._outcome:
                if role in self.stage.layers:
                    self.stage.rename(role, name)
                continue
            colors = grain_colors(outcome.source and outcome.source.colormap, outcome.outside)
            data = view.placement.lazy(fetch, np.uint8 if key else dtype)
            content = {"colormap": self._marks() if key else colors}
            spec = Spec("labels", data, name, view.placement, content, {"opacity": 1})
            layer = self.stage.put(role, spec, outcome)
            layer.name_overlay.update(TITLE_STYLE)
        self.stage.drop(*self.stage.layers.keys() - pictures.keys())
        self._outcome = outcome
        self._color_marks()
        self._follow_cut()
        self._write_time()

    def _hide_others(self) -> None:
        own = self.stage.layers.values()
        with without_hover(self.viewer):
            # Smooth views go first, for they then show the layers that they had hidden.
            for layer in (*(one.layer for one in stand_ins(self.viewer)), *self.viewer.layers):
                if layer.visible and layer not in own:
                    layer.visible = False
                    self._hidden.append(layer)

    def _marks(self) -> Any:
        return listed_colors([ALIKE if self.viewer.dims.ndisplay == 2 else "transparent", UNLIKE])

    def _color_marks(self, event: object = None) -> None:
        """In 3D, what agrees would hide the rest."""
        for index, (_, _, key) in enumerate(pictures_of(self.view)):
            if key and (layer := self.stage.layers.get(f"panel {index}")) is not None:
                layer.colormap = self._marks()
                shown = list(key.colors.items())[self.viewer.dims.ndisplay - 2 :]
                set_legend(layer, key._replace(colors=dict(shown)))

    def _follow_cut(self, event: object = None) -> None:
        for layer in self.stage.layers.values():
            setattr(layer, PLANES, [plane.model_dump() for plane in self._planes])
            if self._main is not None:
                layer.rendering = self._main.rendering

    def _write_time(self) -> None:
        if caption := self.caption:
            self.viewer.canvas.overlays["text"].update({"text": caption, "position": "bottom_left"})

    def _belongs(self, layer: Layer) -> bool:
        """Whether it is a panel, or comes from refitting or inspecting the result."""
        owner = getattr(result_tag(layer), "view", None)
        return owner is self.view or not (owner is None or isinstance(owner, View))

    def _on_inserted(self, event: Any) -> None:
        layer = event.value
        if layer.visible and self._belongs(layer) and layer not in self.stage.layers.values():
            layer.visible = False
            self._hidden.append(layer)

    def _on_removed(self, event: Any) -> None:
        if self._connections and not self.stage.layers:
            self.end()
