"""A subset of the grains, and its measures."""

import numpy as np
from magicgui.widgets import CheckBox, LineEdit
from qtpy.QtWidgets import QWidget

from napari_grains.layers.results.filter import Filter, diameter_column
from napari_grains.layers.results.scoring import measures_of, own_table
from napari_grains.quality.report import Report
from napari_grains.widgets.common.numbers import parse_number
from napari_grains.widgets.common.parts import column, form, set_quietly, side_by_side
from napari_grains.widgets.common.table_view import Describe, TableView


class FilterTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        tip = "Keep grains whose diameter is in this range. Leave a field empty for no limit"
        self.smallest, self.largest = LineEdit(tooltip=tip), LineEdit(tooltip=tip)
        self.interior = CheckBox(
            text="Interior grains only", tooltip="Leave out grains that the sample's surface cuts"
        )
        for field in (self.smallest, self.largest):
            field.min_width = 36
        self._form = form(side_by_side("Diameter", tip, self.smallest, self.largest))
        self.measures = TableView("The measures over the grains that pass the filter", rows=8)
        column(self, self._form, self.interior, self.measures)

    def read(self) -> Filter:
        low, high = (field.value.strip() for field in (self.smallest, self.largest))
        return Filter(
            parse_number(low, "The smallest diameter") if low else 0.0,
            parse_number(high, "The largest diameter") if high else np.inf,
            self.interior.value,
        )

    def load(self, kept: Filter) -> None:
        self.smallest.value = f"{kept.smallest:g}" * (kept.smallest != 0)
        self.largest.value = f"{kept.largest:g}" * (kept.largest != np.inf)
        set_quietly(self.interior, kept.interior)

    def show_report(self, report: Report, rows: np.ndarray, describe: Describe) -> None:
        grains = own_table(report)
        diameters, unit = grains[diameter_column(grains)], describe("equivalent_diameter")[1]
        self.smallest.native.setPlaceholderText(f"from {diameters.min():.3g} {unit}")
        self.largest.native.setPlaceholderText(f"to {diameters.max():.3g} {unit}")
        self.interior.native.setVisible("touches_surface" in grains)
        columns = {"Subset": measures_of(report, rows), "All": measures_of(report, None)}
        self.measures.show_quantities(columns, describe)
