"""The editable table of scans and their times."""

import re
from collections.abc import Collection, Iterable, Sequence

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QKeyEvent, QKeySequence
from qtpy.QtWidgets import QApplication, QHeaderView, QTableWidget, QTableWidgetItem

from napari_grains.errors import GrainsError
from napari_grains.widgets.common.numbers import parse_number
from napari_grains.widgets.common.table_view import ROW_HEIGHT

VISIBLE_ROWS = 6


def listed_times(text: str) -> list[float]:
    """A row or a column of numbers. A comma parts them only where nothing else does."""
    words = re.split(r",?[\s;]+", text.strip().strip("[](),; "))
    if len(words) == 1:
        words = words[0].split(",")
    return [parse_number(word, "Each pasted time") for word in words if word]


class TimesTable(QTableWidget):
    ticks_changed = Signal()
    paste_wanted = Signal()

    def __init__(self) -> None:
        super().__init__(0, 2)
        self.setToolTip(
            "When each scan was taken. Double-click a time to change it, or paste a list"
        )
        self.setHorizontalHeaderLabels(["Scan", "Time"])
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        self.setFixedHeight((VISIBLE_ROWS + 1) * ROW_HEIGHT + 12)
        self.itemChanged.connect(lambda item: item.column() or self.ticks_changed.emit())
        self._times: list[float] = []

    def load(
        self, names: Sequence[str], times: Collection[float], ticked: Sequence[bool] | None = None
    ) -> None:
        """With ``ticked``, the user also chooses which scans to use."""
        self._times = list(map(float, times))
        self.blockSignals(True)
        self.setRowCount(len(names))
        for line, (name, time) in enumerate(zip(names, times, strict=True)):
            item = QTableWidgetItem(name)
            item.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)
            if ticked is not None:
                item.setCheckState(
                    Qt.CheckState.Checked if ticked[line] else Qt.CheckState.Unchecked
                )
            self.setItem(line, 0, item)
            self.setItem(line, 1, QTableWidgetItem(f"{time:.12g}"))
        self.blockSignals(False)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Paste):
            self.paste_wanted.emit()
        else:
            super().keyPressEvent(event)

    def paste(self, lines: Sequence[int]) -> None:
        """Give these lines the times on the clipboard."""
        times = listed_times(QApplication.clipboard().text())
        if len(times) != len(lines):
            raise GrainsError(
                f"There are {len(lines)} scans, but the clipboard has {len(times)} times. "
                "Copy one number for each scan, as a row or a column."
            )
        self.set_times(lines, times)

    def set_times(self, lines: Iterable[int], times: Iterable[float]) -> None:
        for line, time in zip(lines, times, strict=True):
            self._times[line] = float(time)
            self.item(line, 1).setText(f"{time:.12g}")

    def is_ticked(self, line: int) -> bool:
        return bool(self.item(line, 0).checkState() == Qt.CheckState.Checked)

    def time(self, line: int) -> float:
        text, loaded = self.item(line, 1).text(), self._times[line]
        what = f"The time of {self.item(line, 0).text()}"
        return loaded if text == f"{loaded:.12g}" else parse_number(text, what)
