"""Inspecting a result in the viewer: colours, overlays, the cut-away, and the camera."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels
from psygnal import Signal

from napari_grains.layers.drawing import overlays
from napari_grains.layers.drawing.legends import set_legend
from napari_grains.layers.drawing.shading import Shading
from napari_grains.layers.inspect.coloring import OWN
from napari_grains.layers.inspect.display import Display
from napari_grains.layers.inspect.inspected import Highlight, Inspected, Wanted, wanted_overlays
from napari_grains.layers.inspect.scene import Borrowed, Cut, Sight
from napari_grains.layers.inspect.smoothing import Smoothing
from napari_grains.layers.pictures.side_by_side import SideBySide
from napari_grains.layers.placement import Fetch, step_on_screen
from napari_grains.layers.results.growth_view import GrowthView
from napari_grains.layers.results.view import View
from napari_grains.layers.scene.picking import label_at
from napari_grains.layers.scene.stage import Spec, Stage

SMALLEST_ON_SCREEN = 0.25
"""The camera zooms in until a selected grain takes this share of the canvas."""


class Inspector:
    """Adds its layers to a viewer, and on `clear` leaves all others as it found them."""

    changed = Signal()
    """The layer of the measured grains has other voxels."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.stage = Stage(viewer, self)
        self.smoothing = Smoothing(viewer, self._step)
        self._highlight = Highlight(self.stage)
        self._borrowed = Borrowed(viewer)
        self._made_for: dict[str, object] = {}
        self._roles: dict[str, list[str]] = {}
        self._shading: Shading | None = None
        self._view: View | None = None
        self._but_for_cut = Display()

    def show(self, shown: Inspected, display: Display) -> None:
        """Bring the viewer up to date, making only what has changed."""
        view, pair, coloring = shown.view, shown.pair, shown.coloring
        self._set_view(view)
        sight, smoothing = Sight(self.viewer, view.placement.without_time()), self.smoothing
        before, self._but_for_cut = self._but_for_cut, replace(display, cut_axis=None, cut_at=0.5)
        if panels := SideBySide.of(self.viewer):
            # The panels follow the cut. Any other choice goes back to the usual view.
            if self._but_for_cut == before:
                cut = sight.cut(display.cut_axis, display.cut_at)
                self._borrowed.clip([*view.sources, *view.stage.layers.values()], cut)
                return
            panels.end()
        isolate = display.isolate and view.grain is not None
        on_map, solid = display.on_map and pair.has_map, pair.grid.ndim == 3
        self._borrowed.force_3d(isolate and solid)
        cells = None if isolate else view.stage.layers.get(view.MAIN)
        surfaces = display.smooth_grains and solid and cells is not None
        smooth_cells = display.smooth_cells and not on_map and coloring.of_faces is None
        source = self.stage.layers.get("measured") if on_map else cells
        smoothing.keep_only(source if surfaces else None, cells if smooth_cells else None)
        if self.viewer.dims.ndisplay == 3 or (surfaces and smoothing.surfaces is None):
            smooth = surfaces
        else:
            smooth = smooth_cells and cells is not None
        cut = sight.cut(display.cut_axis, display.cut_at)
        wanted = wanted_overlays(shown, display, sight, smooth and surfaces, self._highlight)
        colored = display.color_by != OWN or cut is not None
        if colored and not (isolate or smooth or "ellipsoids" in wanted):
            wanted["colors"] = self._colors(shown, display, on_map, cut)
        if surfaces and on_map:
            wanted["measured"] = (
                view.placement,
                lambda: {"measured": overlays.measured(view, pair)},
            )
        self._hide_others(view, isolate, smooth and surfaces, smooth, wanted)
        self._sync(wanted)
        if "colors" in self.stage.layers:
            set_legend(self.stage.layers["colors"], coloring.palette.legend)
        ellipsoids = [layer for role, layer in self.stage.layers.items() if role == "ellipsoids"]
        self._borrowed.clip([*view.sources, *view.stage.layers.values(), *ellipsoids], cut)
        if surfaces and (source := self.stage.layers.get("measured") if on_map else cells):
            cutting = partial(sight.cut, display.cut_axis, display.cut_at)
            smoothing.show_surfaces(source, coloring, cutting, display.apart)
        if smooth_cells and cells is not None:
            smoothing.show_cells(cells, coloring)
        instead = isolate or smooth or wanted.keys() & {"colors", "ellipsoids"}
        view.picker = partial(self._grain_at, shown, display) if instead else None

    def go_to(self, shown: Inspected, display: Display) -> None:
        """Move the slice and the camera to the selected grain."""
        pulled_apart = display.smooth_grains and display.apart > 0 and not display.isolate
        if pulled_apart or (closeup := shown.closeup(display.neighbors)) is None:
            return
        shown.view.come_into_view()
        sight = Sight(self.viewer, shown.view.placement.without_time())
        dims, camera = self.viewer.dims, self.viewer.scene.camera
        centre = sight.world(closeup.voxel_near_centre())
        dims.set_point(range(dims.ndim - len(centre), dims.ndim), centre)
        camera.center = tuple(dims.point[axis] for axis in dims.displayed)
        diagonal = sight.world(closeup.corner + closeup.sides) - sight.world(closeup.corner)
        fill = min(self.viewer.canvas.size) / np.linalg.norm(diagonal)
        least = 1 if display.isolate else SMALLEST_ON_SCREEN
        camera.zoom = float(np.clip(camera.zoom, least * fill, fill))

    def clear(self) -> None:
        self.smoothing.keep_only(None, None)
        self._sync({})
        self._borrowed.hide([])
        self._borrowed.clip([], None)
        self._borrowed.force_3d(False)
        self._set_view(None)
        self._shading, self._highlight = None, Highlight(self.stage)

    def _set_view(self, view: View | None) -> None:
        if self._view is not None:
            self._view.picker = None
        self._view = view

    def _step(self) -> int:
        assert self._view is not None
        place = self._view.placement
        return int(np.clip(step_on_screen(self.viewer, place), 0, place.shape[0] - 1)) * place.timed

    def _colors(
        self, shown: Inspected, display: Display, on_map: bool, cut: Cut | None
    ) -> tuple[object, Callable[[], dict[str, Spec]]]:
        view, pair, coloring = shown.view, shown.pair, shown.coloring
        errors = view.stage.layers.get("errors") if display.color_by == OWN else None
        errors = errors if self._borrowed.would_show(errors) else None
        key = (view.placement, coloring, on_map, errors)
        kept = cut and cut.kept(pair.grid.shape[cut.axis])

        def make() -> dict[str, Spec]:
            ids = pair.measured if on_map else pair.cells
            self._shading = Shading(coloring, ids, None if errors is None else _errors_of(view))
            self._shading.kept = kept
            name = "Grains" if on_map else "Cells"
            name += ", cut open" if display.color_by == OWN else f" by {coloring.title}"
            ink = np.ones(4) if errors is None else errors.colormap.map(1)
            return {"colors": self._shading.spec(name, view.placement, ink)}

        if self._shading and self._made_for.get("colors") == key and self._shading.kept != kept:
            self._shading.kept = kept
            if "colors" in self.stage.layers:
                self.stage.layers["colors"].refresh()
        return key, make

    def _grain_at(self, shown: Inspected, display: Display, event: Any) -> int | None:
        """In the voxels behind what is on screen."""
        view, pair, coloring = shown.view, shown.pair, shown.coloring
        among = coloring.ids[coloring.of_grains(pair.step) > 0]
        if display.isolate and view.grain is not None:
            closeup = shown.closeup(display.neighbors)
            among = np.append(view.grain, closeup.neighbors["id"] if closeup else among[:0])
        elif self.smoothing.surfaces is not None and self.smoothing.surfaces.on_screen:
            return self.smoothing.surfaces.grain_at(event.position, event.view_direction)
        if pair.has_map and (display.on_map or display.isolate):
            ids = view.placement.lazy(pair.measured, pair.map.labels.dtype)
        else:
            ids = view.placement.lazy(pair.cells, view.dtype)
        return label_at(self.viewer, view.main_layer, event, None, among, ids)

    def _sync(self, wanted: Wanted) -> None:
        for group in self._made_for.keys() - wanted.keys():
            del self._made_for[group]
            self.stage.drop(*self._roles.pop(group))
        for group, (key, make) in wanted.items():
            if self._made_for.get(group) != key:
                specs = make()
                self.stage.drop(*(set(self._roles.get(group, ())) - specs.keys()))
                self._made_for[group], self._roles[group] = key, list(specs)
                for role, spec in specs.items():
                    self.stage.put(role, spec)
                if group == "measured":
                    self.changed.emit()
        # The selection and the lines stay on top. A translucent surface hides any drawn after it.
        layers, own = self.viewer.layers, self.stage.layers
        opaque = [own.get("grain"), own.get("cell")]
        for role in ("highlight", "lines", "ellipses", "ellipsoid", "neighbors"):
            below = [
                i for i, o in enumerate(layers) if isinstance(o, Labels | Image) or o in opaque
            ]
            if role in own and layers.index(own[role]) < max(below):
                layers.move(layers.index(own[role]), max(below) + 1)

    def _hide_others(
        self, view: View, isolate: bool, surfaces: bool, smooth: bool, wanted: Wanted
    ) -> None:
        own, results = self.stage.layers.values(), view.stage.layers
        others = [layer for layer in self.viewer.layers if layer not in own]
        if isolate:
            hidden = others
        elif smooth or wanted.keys() & {"colors", "ellipsoids"}:
            hidden = [*results.values(), *view.sources]
            hidden += [layer for layer in others if surfaces and isinstance(layer, Labels)]
        elif wanted.keys() & {"lines", "ellipses"}:
            over_map = "scans" in results or any(isinstance(s, Labels) for s in view.sources)
            hidden = [layer for role, layer in results.items() if over_map and role != "scans"]
        else:
            hidden = []
        self._borrowed.hide(hidden)


def _errors_of(view: View) -> Fetch:
    return view.frames.errors if isinstance(view, GrowthView) else view.outcome.drawing.errors
