"""Going to a grain by its id, or from the worst to the best."""

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLineEdit, QWidget

from napari_grains.errors import GrainsError
from napari_grains.layers.results.scoring import RANKINGS, rankings_of, worst_first
from napari_grains.quality.report import Report, row_of
from napari_grains.widgets.common.parts import button, choice, column, form, row, set_options


class Tour(QWidget):
    step_wanted = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.field = QLineEdit(placeholderText="grain id", maximumWidth=90)
        self.field.setToolTip("Type a grain's id and press Enter; clear it to select none")
        tip = "Step through the grains that pass the filter, from the worst to the best"
        self.back = button("Back", tip, lambda: self.step_wanted.emit(-1))
        self.next = button("Next worst grain", tip, lambda: self.step_wanted.emit(1))
        self.ranking = choice(
            "Worst is",
            "Large grains have the most wrong voxels, and small ones often the lowest accuracy",
            {},
        )
        self._form = form(self.ranking)
        column(self, row(self.field, self.back, self.next), self._form)
        self.ranking.changed.connect(self._rank)
        self._report: Report | None = None
        self._rows = self._order = np.empty(0, np.int64)
        self._last: int | None = None

    def show_report(self, report: Report, rows: np.ndarray) -> None:
        self._report, self._rows, options = report, rows, rankings_of(report)
        if list(self.ranking.choices) != list(options.values()):
            set_options(self.ranking, options)
        for widget in (self.back, self.next, self._form.native):
            widget.setVisible(bool(options))
        self._rank()

    def typed(self) -> int | None:
        text = self.field.text().strip()
        try:
            return int(text) if text else None
        except ValueError:
            raise GrainsError(f"A grain's id is a whole number, not “{text}”.") from None

    def after(self, grain: int | None, way: int) -> int | None:
        """After a grain picked by hand, the tour starts at the worst. None if all are perfect."""
        order = self._order.tolist()
        if not order:
            return None
        touring = grain is not None and grain == self._last
        self._last = order[(order.index(grain or 0) + way) % len(order) if touring else 0]
        return self._last

    def sentence(self, grain: int | None) -> str:
        assert self._report is not None
        if grain is None:
            return "Click a grain in the viewer, the table or a plot."
        if (line := row_of(self._report, grain)) is None:
            return f"Grain {grain} is not in this scan."
        if line not in self._rows:
            return f"Grain {grain} is filtered out."
        if not self.ranking.choices:
            return f"Grain {grain} is selected."
        if grain not in self._order:
            return f"Grain {grain} has no error of this kind."
        place, words = self._order.tolist().index(grain) + 1, RANKINGS[self.ranking.value]
        return f"Grain {grain} ranks {place:,} of {len(self._rows):,} by {words}."

    def _rank(self) -> None:
        before, self._order = self._order, np.empty(0, np.int64)
        if self._report is not None and self.ranking.choices:
            self._order = worst_first(self._report, self._rows, self.ranking.value)
        if not np.array_equal(before, self._order):
            self._last = None
