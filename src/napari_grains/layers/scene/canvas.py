"""The canvas as a plan wants it: the caption, the panels, the cut, and the time slider's steps."""

from collections.abc import Iterator
from typing import cast

from napari.components.dims import RangeTuple
from napari.components.overlays import TextOverlay
from napari.layers import Labels
from napari.utils.events import Event

from napari_grains.layers.placement import to_viewer_units
from napari_grains.layers.scene.borrowing import PLANES, Borrowed, Loan
from napari_grains.layers.scene.framing import best_grid, frame_of_layers
from napari_grains.layers.scene.state import Scene

SPARE_OVERLAY = "napari-grains caption"
"""The caption goes here if napari's own text overlay holds a text of the user's."""

CAPTION_STYLE = {"font_size": 12, "box": True}
TITLE_STYLE = {"visible": True, "position": "top_center", "font_size": 12}
TITLE_ROOM = 0.22
"""The share of a panel that is left free around its picture, for the title."""


class Canvas:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._viewer, self.borrowed = scene, scene.viewer, Borrowed()
        self.text = cast(TextOverlay, scene.viewer.canvas.overlays["text"])
        self._columns = 0
        """Of the panels; 0 while there are none."""
        self._camera: tuple[tuple[int, ...], dict[str, object]] = (), {}
        """The axes on screen and the camera from before there were panels."""
        self._own_range = self._held_range = scene.viewer.dims.range
        """The sliders' ranges as napari has last set them, and as they were set here."""

    def prepare(self) -> None:
        """Give back what the plan no longer needs, and set what new layers depend on."""
        viewer, plan = self._viewer, self._scene.plan
        if plan.in_panels and not self._columns:
            camera = viewer.scene.camera
            saved = {name: getattr(camera, name) for name in ("angles", "center", "zoom")}
            self._camera = viewer.dims.displayed, saved
        early = list(self._early_loans())
        self.borrowed.keep_only([*early, *self._late_loans()])
        self.borrowed.take(early)

    def finish(self) -> None:
        """Set what depends on the layers."""
        viewer, had_panels = self._viewer, self._columns > 0
        if self._scene.plan.in_panels and not had_panels:
            viewer.fit_to_view()
            count, field = len(self._scene.layers), frame_of_layers(self._scene).lengths
            self._columns = best_grid(count, viewer.canvas.size, field, False)[1]
        self.borrowed.take(self._late_loans())
        if self._scene.plan.in_panels and not had_panels:
            viewer.fit_to_view(margin=TITLE_ROOM)
        elif had_panels and not self._scene.plan.in_panels:
            self._columns = 0
            if viewer.dims.displayed == self._camera[0]:
                viewer.scene.camera.update(self._camera[1])
            elif viewer.layers:
                viewer.fit_to_view()
        self.hold_slider()

    def hold_slider(self, event: Event | None = None) -> None:
        """napari sets the ranges anew at each change of the layers, so this follows each."""
        dims, place = self._viewer.dims, self._scene.plan.slider
        if dims.range != self._held_range:
            self._own_range = dims.range
        wanted = list(self._own_range)
        if place is not None and (axis := dims.ndim - len(place.shape)) >= 0:
            times = place.times() * to_viewer_units(self._viewer, place.units)[0]
            step = times[1] - times[0]
            wanted[axis] = RangeTuple(times[0], times[-1] + 1e-6 * step, step)
        self._held_range = tuple(wanted)
        if dims.range != self._held_range:
            dims.range = self._held_range

    def caption_overlay(self) -> TextOverlay:
        overlays = self._viewer.canvas.overlays
        if not self.borrowed.users_value(self.text, "text"):
            return self.text
        if SPARE_OVERLAY not in overlays:
            overlays[SPARE_OVERLAY] = TextOverlay()
        return cast(TextOverlay, overlays[SPARE_OVERLAY])

    def _early_loans(self) -> Iterator[Loan]:
        if (ndisplay := self._scene.plan.ndisplay) is not None:
            yield Loan(self._viewer.dims, "ndisplay", ndisplay)
        if (paper := self._scene.paper) is not None:
            yield Loan(self._viewer.canvas, "background_color_override", paper.color)

    def _late_loans(self) -> list[Loan]:
        scene, plan, canvas = self._scene, self._scene.plan, self._viewer.canvas
        values: list[tuple[object, dict[str, object]]] = []
        if plan.caption:
            # On the right, a text that changes makes napari paint every step twice.
            place = {"position": "bottom_left" if plan.in_panels else "top_left"}
            shown = {"text": plan.caption, "visible": scene.caption and scene.paper is None}
            values.append((self.caption_overlay(), {**place, **CAPTION_STYLE, **shown}))
        if plan.in_panels:
            # The rows are left open, for any layer that the user makes visible.
            grid = {"shape": (-1, self._columns), "stride": 1, "spacing": 6, "enabled": True}
            values += [(layer.name_overlay, {**TITLE_STYLE}) for layer in scene.layers.values()]
            values.append((canvas.grid, grid))
        if scene.paper is not None:
            # A figure draws its own scale bar, and parts and names the panels itself.
            values.append((canvas.overlays["scale_bar"], {"visible": False}))
            if canvas.grid.enabled:
                values.append((canvas.grid, {"spacing": 0, "shape": scene.paper.grid}))
                values += [(one.name_overlay, {"visible": False}) for one in self._viewer.layers]
        loans = [Loan(model, *item) for model, fields in values for item in fields.items()]
        latest = {(id(loan.model), loan.name): loan for loan in loans}
        return [*latest.values(), *self._cut_loans()]

    def _cut_loans(self) -> Iterator[Loan]:
        """The colours and the smooth grains are made with their cut, and need no plane."""
        scene, cut = self._scene, self._scene.plan.cut
        if cut is None or scene.active is None:
            return
        added = [one for role, one in scene.layers.items() if role == "ellipsoids" or self._columns]
        for layer in (*scene.active.sources, *scene.active.layers.values(), *added):
            own = cast(list[object], self.borrowed.users_value(layer, PLANES))
            yield Loan(layer, PLANES, [*own, {"position": cut.position, "normal": cut.normal}])
            if isinstance(layer, Labels):  # Lit as a surface, a cut face would be dark.
                yield Loan(layer, "rendering", "translucent")
