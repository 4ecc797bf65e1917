"""Small pieces that all docks are made of."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from magicgui.widgets import CheckBox, ComboBox, Container, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QTabWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

LABEL_WIDTH = 84
ERROR_COLOR, NOTE_COLOR, INFO_COLOR = "#e5484d", "#e0a000", "#7f8c9a"

Action = tuple[str, Callable[[], object]]
"""The text of a button, and what it does."""

Guard = Callable[[Callable[[], object]], Callable[[], None]]
"""Wraps what a control does, so that a fault shows in the dock."""

Item: TypeAlias = "QWidget | QLayout | Widget | None"


def button(text: str, tip: str, action: Callable[[], object]) -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(tip)
    widget.clicked.connect(lambda: action())
    return widget


def text_label(text: str = "") -> QLabel:
    """Wraps, never widens the dock, and shows users' text as it is, not as HTML."""
    label = QLabel(text, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setMinimumWidth(1)
    return label


def _filled(layout: QBoxLayout, items: Iterable[Item]) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for item in items:
        if isinstance(item, QLayout):
            layout.addLayout(item)
        elif item is None:
            layout.addStretch()
        else:
            layout.addWidget(getattr(item, "native", item))
    return layout


def row(*items: Item) -> QHBoxLayout:
    """Qt widgets, magicgui widgets and layouts side by side; None is a stretch."""
    return _filled(QHBoxLayout(), items)


def column(parent: QWidget, *items: Item) -> QWidget:
    _filled(QVBoxLayout(parent), items)
    return parent


def form(*widgets: Widget) -> Container:
    """Labelled lines. The labels of all forms have one width, so that forms stack neatly."""
    container = Container(widgets=widgets)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    for index in range(len(widgets)):
        line = container.native.layout().itemAt(index).widget()
        if line is not widgets[index].native:
            label = line.layout().itemAt(0).widget()
            label.setWordWrap(True)
            label.setFixedWidth(LABEL_WIDTH)
    return container


def side_by_side(label: str, tip: str, *widgets: Widget) -> Container:
    line = Container(widgets=widgets, layout="horizontal", labels=False, label=label, tooltip=tip)
    line.margins = (0, 0, 0, 0)
    line.native.layout().setSpacing(4)
    return line


def choice(label: str, tip: str, options: Mapping[str, object], **keywords: object) -> ComboBox:
    """A drop-down list that long names do not widen."""
    box = ComboBox(label=label, tooltip=tip, choices=list(options.items()), **keywords)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(5)
    box.native.view().setTextElideMode(Qt.TextElideMode.ElideRight)
    box.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box


def set_options(box: ComboBox, options: Mapping[str, object], value: object = None) -> None:
    """Replace the options silently. ``value`` is chosen if it is there, else the same as before."""
    before = box.value if box.choices else None
    with box.changed.blocked():
        listed = [box.native.itemText(line) for line in range(box.native.count())]
        if (listed, list(box.choices)) != (list(options), list(options.values())):
            box.choices = []
            box.choices = list(options.items())
            # The box may be narrow, but its list shows whole entries.
            view = box.native.view()
            view.setMinimumWidth(min(view.sizeHintForColumn(0) + 24, 640))
        for wanted in [one for one in (value, before) if one in options.values()][:1]:
            set_quietly(box, wanted)


def set_quietly(control: CheckBox | ComboBox, value: object) -> None:
    """Show a value, and send no signal as if the user had chosen it."""
    if control.value != value:
        with control.changed.blocked():
            control.value = value


class Fold(QWidget):
    """One line that opens to show its body."""

    def __init__(self, text: str, tip: str, body: QWidget) -> None:
        super().__init__()
        self.body, self.button = body, QToolButton(text=text, toolTip=tip, checkable=True)
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.button.setMinimumWidth(1)
        self.button.toggled.connect(self._show_state)
        column(self, self.button, body)
        self._show_state(False)

    def _show_state(self, unfolded: bool) -> None:
        self.button.setArrowType(Qt.ArrowType.DownArrow if unfolded else Qt.ArrowType.RightArrow)
        self.body.setVisible(unfolded)


def fit_to_current_tab(tabs: QTabWidget) -> None:
    """Qt would make room for the tallest tab, and so a scroll bar for all."""
    for index in range(tabs.count()):
        shown = index == tabs.currentIndex()
        policy = QSizePolicy.Policy.Preferred if shown else QSizePolicy.Policy.Ignored
        tabs.widget(index).setSizePolicy(policy, policy)
