"""Sortable tables that stay quick: only the cells on screen are ever formatted."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt, QTransposeProxyModel, Signal
from qtpy.QtGui import QKeyEvent, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableView, QWidget

from napari_grains.data.grid import Grid, shown_unit
from napari_grains.io.tables.writer import table_text
from napari_grains.quality.columns import describe
from napari_grains.quality.report import format_value, heading
from napari_grains.widgets.common.parts import button, column, row

ROW_HEIGHT = 21
Describe = Callable[[str], tuple[str, str, str]]
"""Gives a column's title, unit and meaning."""

NO_PARENT = QModelIndex()


def describer(grid: Grid, time_unit: str = "") -> Describe:
    return lambda name: describe(name, shown_unit(grid), grid.ndim, time_unit)


class FrameModel(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.load(pd.DataFrame(), [], None)

    def load(
        self,
        frame: pd.DataFrame,
        headers: list[tuple[str, str, str]],
        row_notes: list[tuple[str, str]] | None,
    ) -> None:
        """``row_notes`` are the unit and meaning of each row, for a table with a row a quantity."""
        self.beginResetModel()
        self.frame, self.headers, self._row_notes = frame, headers, row_notes
        self._columns = [frame[name].to_numpy() for name in frame]
        self.order = np.arange(len(frame))
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: QModelIndex = NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self._columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        line = self.order[index.row()]
        value = self._columns[index.column()][line]
        unit, meaning = (self._row_notes or {line: self.headers[index.column()][1:]})[line]
        if role == Qt.ItemDataRole.DisplayRole:
            return format_value(value, unit)
        if role == Qt.ItemDataRole.TextAlignmentRole:
            side = (
                Qt.AlignmentFlag.AlignLeft
                if isinstance(value, str)
                else Qt.AlignmentFlag.AlignRight
            )
            return side | Qt.AlignmentFlag.AlignVCenter
        return meaning if role == Qt.ItemDataRole.ToolTipRole and self._row_notes else None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> object:
        if orientation == Qt.Orientation.Vertical and self._row_notes and section < len(self.order):
            line = self.order[section]
            texts = {Qt.ItemDataRole.DisplayRole: self._columns[0][line]}
            return (texts | {Qt.ItemDataRole.ToolTipRole: self._row_notes[line][1]}).get(role)
        if orientation != Qt.Orientation.Horizontal or section >= len(self.headers):
            return None
        title, unit, meaning = self.headers[section]
        if role == Qt.ItemDataRole.DisplayRole:
            return heading(title, unit)
        return meaning if role == Qt.ItemDataRole.ToolTipRole else None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self._columns):
            self.beginResetModel()
            rising = order == Qt.SortOrder.AscendingOrder
            values = pd.Series(self._columns[column])
            self.order = values.sort_values(ascending=rising, kind="stable").index.to_numpy()
            self.endResetModel()


class TableView(QWidget):
    """A table with Copy and Export. If it has a column ``id``, its rows select grains."""

    grain_chosen = Signal(object)
    export_wanted = Signal(object)

    def __init__(self, tip: str, rows: int = 6, buttons: bool = True) -> None:
        super().__init__()
        self.model = FrameModel(self)
        self._turned = QTransposeProxyModel(self)
        self._turned.setSourceModel(self.model)
        self.view = view = QTableView(toolTip=tip, sortingEnabled=True, wordWrap=False)
        view.setModel(self.model)
        view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        view.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        view.setMinimumHeight((rows + 2) * ROW_HEIGHT + 8)
        view.verticalHeader().hide()
        view.verticalHeader().setMinimumSectionSize(ROW_HEIGHT)
        view.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        view.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        view.horizontalHeader().setResizeContentsPrecision(25)
        view.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        view.horizontalHeader().sortIndicatorChanged.connect(lambda: self.select(self._grain))
        view.selectionModel().selectionChanged.connect(self._on_rows)
        view.installEventFilter(self)
        self._grain: int | None = None
        self._selecting = False
        self.copy_button = button("Copy", "Copy the whole table, for a spreadsheet", self.copy)
        self.export_button = button(
            "Export CSV…", "Save the table as a file", lambda: self.export_wanted.emit(self.frame())
        )
        self.buttons = row(self.copy_button, self.export_button)
        column(self, view, self.buttons)
        for widget in (self.copy_button, self.export_button):
            widget.setVisible(buttons)

    def show_frame(
        self,
        frame: pd.DataFrame,
        describe: Describe,
        row_notes: list[tuple[str, str]] | None = None,
    ) -> None:
        """Keeps the user's sorting while the columns stay the same."""
        header, same = self.view.horizontalHeader(), list(frame) == list(self.model.frame)
        self.model.load(frame, [describe(str(name)) for name in frame], row_notes)
        if same:
            self.model.sort(header.sortIndicatorSection(), header.sortIndicatorOrder())
        else:
            header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        if not same or row_notes:
            self.view.resizeColumnsToContents()
        self.select(self._grain)

    def show_quantities(
        self, columns: Mapping[str, Mapping[str, object]], describe: Describe, turned: bool = False
    ) -> None:
        """A row a quantity, and a column for each entry of ``columns``; on screen, perhaps
        ``turned``. The names stand in the headers, so they stay in view.
        """
        names = list(dict.fromkeys(name for values in columns.values() for name in values))
        described = [describe(name) for name in names]
        frame = pd.DataFrame({"Measure": [heading(title, unit) for title, unit, _ in described]})
        for title, values in columns.items():
            frame[title] = pd.Series([values.get(name, np.nan) for name in names], dtype=object)
        self.show_frame(frame, lambda name: (name, "", ""), [entry[1:] for entry in described])
        view, wanted = self.view, self._turned if turned else self.model
        if view.model() is not wanted:
            view.setModel(wanted)
        view.setSortingEnabled(False)
        view.verticalHeader().show()
        view.setColumnHidden(0, not turned)
        view.setRowHidden(0, turned)
        view.resizeColumnsToContents()

    def frame(self, rows: list[int] | slice = slice(None)) -> pd.DataFrame:
        """As sorted on screen, with all digits, units in the headers, and shares as fractions."""
        frame = self.model.frame.iloc[self.model.order[rows]].reset_index(drop=True)
        units = (unit for _, unit, _ in self.model.headers)
        return frame.set_axis(list(map(heading, frame.columns, units)), axis="columns")

    def copy(self, rows: list[int] | slice = slice(None)) -> None:
        QApplication.clipboard().setText(table_text(self.frame(rows), "\t"))

    def select(self, grain: int | None) -> None:
        """Show the row of a grain that was selected elsewhere."""
        self._grain = grain
        if "id" not in self.model.frame or self._selecting:
            return
        lines = np.flatnonzero(self.model.frame["id"].to_numpy()[self.model.order] == grain)
        self._selecting = True
        self.view.clearSelection()
        if len(lines):
            self.view.selectRow(int(lines[0]))
        self._selecting = False

    def _on_rows(self) -> None:
        spans = self.view.selectionModel().selection()
        if self._selecting or len(spans) != 1 or spans[0].height() != 1:
            return
        if "id" in self.model.frame:
            self._selecting = True
            try:
                grain = self.model.frame["id"].iloc[self.model.order[spans[0].top()]]
                self.grain_chosen.emit(int(grain))
            finally:
                self._selecting = False

    def eventFilter(self, watched: QWidget, event: QKeyEvent) -> bool:
        if event.type() == event.Type.KeyPress and event.matches(QKeySequence.StandardKey.Copy):
            spans = self.view.selectionModel().selection()
            lines = sorted({k for span in spans for k in range(span.top(), span.bottom() + 1)})
            self.copy(lines or slice(None))
            return True
        return False
