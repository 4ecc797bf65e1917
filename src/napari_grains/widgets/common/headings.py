"""Headings within a long drop-down list."""

from collections.abc import Iterable

from magicgui.widgets import ComboBox
from qtpy.QtCore import QModelIndex, QSize, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem

from napari_grains.widgets.common.parts import INFO_COLOR

HEIGHT, INDENT = 22, 12
"""In pixels: of a heading, and of the entries below it."""
LINES = 18
"""A longer list scrolls, so that it fits a small screen."""


class Headings(QStyledItemDelegate):
    """They are painted above the first entry of each group, so the list holds only real entries."""

    def __init__(self, box: ComboBox) -> None:
        super().__init__(box.native)
        self.by_line: dict[int, str] = {}
        box.native.setStyleSheet("QComboBox { combobox-popup: 0; }")  # Else it never scrolls.
        box.native.setMaxVisibleItems(LINES)
        box.native.setItemDelegate(self)

    def set_groups(self, groups: Iterable[str]) -> None:
        """Take the group of each entry, before the entries change."""
        names = list(groups)
        self.by_line = {names.index(name): name for name in names}

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex) -> QSize:
        more = QSize(INDENT, HEIGHT * (index.row() in self.by_line))
        return super().sizeHint(option, index) + more

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        entry, heading = QStyleOptionViewItem(option), self.by_line.get(index.row())
        entry.rect = option.rect.adjusted(INDENT, HEIGHT if heading else 0, 0, 0)
        super().paint(painter, entry, index)
        if heading:
            painter.save()
            font = painter.font()
            font.setBold(True)
            painter.setFont(font)
            painter.setPen(QColor(INFO_COLOR).lighter(115))
            place = option.rect.adjusted(4, 0, 0, -entry.rect.height())
            painter.drawText(place, Qt.AlignmentFlag.AlignBottom, heading)
            painter.restore()
