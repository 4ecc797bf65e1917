"""Colours, and ways to see inside."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QLabel, QSlider, QWidget

from napari_grains.layers.inspect.coloring import OWN, Coloring
from napari_grains.layers.results.tables import Tables
from napari_grains.widgets.common.legend import LegendView
from napari_grains.widgets.common.parts import choice, column, form, row, set_options, text_label

STEPS = 1000


def _slider(tip: str, value: int) -> QSlider:
    return QSlider(Qt.Orientation.Horizontal, maximum=STEPS, value=value, toolTip=tip)


class ViewTab(QWidget):
    changed = Signal()
    dimensions_wanted = Signal(int)
    """2 or 3, when something is chosen that shows only in that view."""

    def __init__(self) -> None:
        super().__init__()
        self.color_by = choice(
            "Colour by",
            "A column of the table, an attribute, the crystal direction along an axis of the "
            "sample (an inverse pole figure), or a measure of the boundaries",
            {},
        )
        self.target = choice(
            "Show",
            "What the colours, the cut and the smooth grains show",
            {"the diagram's cells": False, "the measured map": True},
        )
        self.legend, self.remarks = LegendView(), text_label()
        self.cut_axis = choice(
            "Cut away",
            "In 3D view, remove the near part of the volume to see inside",
            {"nothing": -1, **{f"across {name}": axis for axis, name in enumerate("zyx")}},
        )
        self.cut_at = _slider("Where to cut. It follows the selected grain", STEPS // 2)
        self.smooth_grains = CheckBox(
            text="Smooth grains in 3D",
            tooltip="Show the grains that pass the filter as lit surfaces",
        )
        self.smooth_cells = CheckBox(
            text="Smooth cells in 2D",
            tooltip="Draw the cells at the resolution of the screen, with thin walls. "
            "The measured map and coloured boundaries keep their voxels",
        )
        self.apart = _slider("Move the smooth grains away from the middle, to see their faces", 0)
        self.apart.setTracking(False)
        self.boundaries = CheckBox(
            text="Diagram boundaries over the map",
            tooltip="In 2D view, draw the walls of the cells on the measured grains",
        )
        self.ellipsoids = CheckBox(
            text="Ellipses or ellipsoids of all grains",
            tooltip="With each grain's centre and covariance; in 2D view, their outlines",
        )
        self._forms = [form(box) for box in (self.color_by, self.target, self.cut_axis)]
        self._apart_row = column(QWidget(), row(QLabel("Pull apart"), self.apart))
        self._boxes = (self.smooth_grains, self.smooth_cells, self.boundaries, self.ellipsoids)
        column(
            self,
            *self._forms[:2],
            self.legend,
            self.remarks,
            self._forms[2],
            self.cut_at,
            self.smooth_grains,
            self._apart_row,
            *self._boxes[1:],
            None,
        )
        self.cut_axis.changed.connect(lambda axis: self._turn_view(axis >= 0, 3))
        for box in (self.smooth_cells, self.boundaries):
            box.changed.connect(lambda on: self._turn_view(on, 2))
        self.cut_at.valueChanged.connect(self.changed)
        self.apart.valueChanged.connect(self.changed)
        for control in (self.color_by, self.target, self.cut_axis, *self._boxes):
            control.changed.connect(self._on_change)
        self._solid = False

    def read(self) -> dict[str, Any]:
        """Fields of a `Display`."""
        axis = self.cut_axis.value
        return {
            "color_by": self.color_by.value or OWN,
            "on_map": self.target.value,
            "cut_axis": None if axis < 0 else axis,
            "cut_at": self.cut_at.value() / STEPS,
            "smooth_grains": self.smooth_grains.value,
            "smooth_cells": self.smooth_cells.value,
            "apart": self.apart.value() / STEPS,
            "boundaries": self.boundaries.value,
            "ellipsoids": self.ellipsoids.value,
        }

    def reset(self) -> None:
        set_options(self.color_by, {"their own colours": OWN})
        self.end_smoothing()

    def end_smoothing(self) -> None:
        for box in (self.smooth_grains, self.smooth_cells):
            set_quietly(box, False)
        self._show_sliders()

    def offer(self, options: dict[str, str], tables: Tables, has_map: bool) -> None:
        """Only what this result allows."""
        if list(self.color_by.choices) != list(options.values()):
            set_options(self.color_by, options)
        if not has_map:
            set_quietly(self.target, False)
        self._solid = tables.grid.ndim == 3
        self._forms[1].native.setVisible(has_map)
        self._forms[2].native.setVisible(self._solid)
        self.smooth_grains.native.setVisible(self._solid)
        self.boundaries.text = "Diagram boundaries" + " over the map" * has_map
        self.ellipsoids.native.setVisible(tables.moments[0].covariances is not None)
        self._show_sliders()

    def show_coloring(self, coloring: Coloring, remarks: list[str]) -> None:
        if self.legend.legend is not coloring.palette.legend:
            self.legend.show_legend(coloring.palette.legend)
        self.remarks.setText(" ".join([*coloring.remarks, *remarks]))
        self.remarks.setVisible(bool(self.remarks.text()))

    def _turn_view(self, chosen: bool, dimensions: int) -> None:
        if chosen:
            self.dimensions_wanted.emit(dimensions)

    def _on_change(self) -> None:
        self._show_sliders()
        self.changed.emit()

    def _show_sliders(self) -> None:
        smooth = self._solid and self.smooth_grains.value
        self.cut_at.setVisible(self._solid and self.cut_axis.value >= 0)
        self.cut_at.setTracking(not smooth)  # Each place makes new surfaces.
        self._apart_row.setVisible(smooth)


def set_quietly(control: CheckBox | ComboBox, value: object) -> None:
    with control.changed.blocked():
        control.value = value
