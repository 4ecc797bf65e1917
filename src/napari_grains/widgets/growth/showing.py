"""The choice of what is on screen."""

from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_grains.crystal.orientations import has_orientations
from napari_grains.errors import GrainsError
from napari_grains.layers.drawing.legends import legend_of
from napari_grains.layers.drawing.shading import series_coloring
from napari_grains.layers.results.growth_view import COLORS, GrowthView
from napari_grains.widgets.common.legend import LegendView
from napari_grains.widgets.common.parts import choice, column, form, set_options, text_label

SHOWN = {
    "model and its errors": ("model", "errors"),
    "model": ("model",),
    "measured scans": (),
    "left-out prediction errors": ("prediction",),
    "risk of vanishing": ("risk",),
    "paths of the sites": ("model", "tracks"),
    "grains cut by a field of view": ("model", "cut"),
}
COLORED = {
    "model by growth rate": "growth_rate",
    "boundaries by curvature": "faces:curvature",
    "boundaries by velocity": "faces:velocity",
    "boundaries by misorientation": "faces:misorientation",
}
WAITING = "The colours come once the growth rates are measured."


class ShowRow(QWidget):
    failed = Signal(Exception)

    def __init__(self) -> None:
        super().__init__()
        self._view: GrowthView | None = None
        self._colored: Any = None
        """What the layer of colours was made for."""
        self.choice = choice("Show", "Which layers are visible; the layer list does this too", {})
        self._form, self.legend, self.remarks = form(self.choice), LegendView(), text_label()
        self.remarks.hide()
        column(self, self._form, self.legend, self.remarks)
        self.choice.changed.connect(self._on_choice)
        # Choosing the same entry again brings its layers back into view.
        self.choice.native.activated.connect(self._on_choice)

    def follow(self, view: GrowthView | None) -> None:
        if view is not self._view:
            set_options(self.choice, {})
            self._colored = None
            self.remarks.hide()
        self._view = view
        self.setVisible(view is not None)
        if view is None:
            return
        outcome, layers = view.outcome, view.stage.layers
        names = [name for name, roles in SHOWN.items() if layers.keys() >= set(roles)]
        if not outcome.has_scans or not (view.has_sources or "scans" in layers):
            names.remove("measured scans")
        first = outcome.model.moments[0]
        lacking = {"growth_rate": first.volumes is None}
        lacking["faces:misorientation"] = not has_orientations(first.attributes)
        names += [name for name, key in COLORED.items() if not lacking.get(key)]
        set_options(self.choice, {name: name for name in names})
        if self.choice.value in COLORED and self._colored != self._wanted(view):
            self._on_choice()
        self.follow_layers()

    def follow_layers(self, event: Any = None) -> None:
        assert self._view is not None
        visible = {role: one for role, one in self._view.stage.layers.items() if one.visible}
        self.legend.show_legend(next(filter(None, map(legend_of, visible.values())), None))
        if self.choice.value not in COLORED:
            with self.choice.changed.blocked():
                for name in SHOWN.keys() & self.choice.choices:
                    if set(SHOWN[name]) == visible.keys() - {"scans"}:
                        self.choice.value = name

    def _wanted(self, view: GrowthView) -> tuple[Any, ...]:
        return self.choice.value, view.outcome.rates, view.frames

    def _on_choice(self) -> None:
        view, name = self._view, self.choice.value
        assert view is not None
        if name not in COLORED or view.outcome.rates is None:
            view.show_only(SHOWN.get(name, ("model",)))
            view.drop_colors()
            self._colored = self._wanted(view)
            self.remarks.setText(WAITING * (name in COLORED))
        else:
            try:
                self._color(view, COLORED[name])
            except GrainsError as error:
                self.failed.emit(error)
        self.remarks.setVisible(bool(self.remarks.text()))
        self.follow_layers()

    def _color(self, view: GrowthView, key: str) -> None:
        if self._colored != self._wanted(view) or COLORS not in view.stage.layers:
            self._colored = self._wanted(view)
            spec, coloring = series_coloring(view, key)
            view.show_colors(spec, coloring.palette.legend)
            untold = [note for note in coloring.notes if note not in view.outcome.notes]
            self.remarks.setText(" ".join((*coloring.remarks, *untold)))
        view.show_only([COLORS], with_scans=False)
