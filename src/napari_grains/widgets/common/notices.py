"""Sentences for the user, each perhaps with a button, and lists of them that fold."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QFrame, QToolButton, QWidget

from napari_grains.errors import without_code
from napari_grains.widgets.common.parts import (
    INFO_COLOR,
    NOTE_COLOR,
    Action,
    Fold,
    Item,
    button,
    column,
    row,
    text_label,
)


class Notice(QFrame):
    """A sentence with a coloured edge, and perhaps a button that acts on it.

    ``beside`` is a control that the button needs. With ``close``, a cross calls that.
    """

    def __init__(
        self,
        text: str,
        color: str,
        action: Action | None = None,
        beside: Item = None,
        close: Callable[[], object] | None = None,
    ) -> None:
        super().__init__()
        self.text, self.color, self.beside = text, color, beside
        self.label = text_label(without_code(text))
        self.button = None if action is None else button(action[0], self.label.text(), action[1])
        self.close_button = QToolButton(text="×", toolTip="Close this note", autoRaise=True)
        top = row(self.label)
        top.addWidget(self.close_button, alignment=Qt.AlignmentFlag.AlignTop)
        column(self, top, row(*(one for one in (beside, self.button) if one is not None)))
        if close is None:
            self.close_button.hide()
        else:
            self.close_button.clicked.connect(lambda: close())
        self.layout().setContentsMargins(8, 2, 0, 2)
        self.setObjectName("notice")
        self.setStyleSheet(f"#notice {{ border-left: 3px solid {color}; border-radius: 0; }}")


class Notices(QWidget):
    closed = Signal(str)
    """With the text of a notice that the user has closed."""

    def __init__(self) -> None:
        super().__init__()
        self.notices: list[Notice] = []
        self.folded: list[Notice] = []
        self.fold = Fold("", "Show or hide these notes", column(QWidget()))
        column(self, self.fold)
        self._show_state()

    @property
    def text(self) -> str:
        return "\n".join(notice.label.text() for notice in (*self.notices, *self.folded))

    def add(
        self,
        text: str,
        color: str,
        action: Action | None = None,
        beside: Item = None,
        folded: bool = False,
    ) -> None:
        """``folded`` is for what would push the result out of view."""
        notice = Notice(text, color, action, beside, partial(self._close, text))
        if folded:
            self.folded.append(notice)
            self.fold.body.layout().addWidget(notice)
        else:
            self.notices.append(notice)
            self.layout().insertWidget(self.layout().indexOf(self.fold), notice)
        self._show_state()

    def add_folded(self, text: str) -> None:
        self.add(text, INFO_COLOR, folded=True)

    def clear(self) -> None:
        self._remove(lambda notice: True)

    def _close(self, text: str) -> None:
        self._remove(lambda notice: notice.text == text)
        self.closed.emit(text)

    def _remove(self, goes: Callable[[Notice], bool]) -> None:
        for notices in (self.notices, self.folded):
            for notice in list(filter(goes, notices)):
                notices.remove(notice)
                notice.hide()
                notice.deleteLater()
        self._show_state()

    def _show_state(self) -> None:
        warnings = sum(notice.color == NOTE_COLOR for notice in self.folded)
        counts = {"warning": warnings, "note": len(self.folded) - warnings}
        words = [f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items() if count]
        self.fold.button.setText("Also " * bool(self.notices) + " and ".join(words))
        self.fold.button.setStyleSheet(f"color: {NOTE_COLOR};" * (warnings > 0))
        self.fold.setVisible(bool(self.folded))
        self.setVisible(bool(self.notices or self.folded))
