"""Using the docks as a person does: by mouse and key events."""

import time

from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QWidget

from napari_grains.widgets.common.jobs import JobBar
from napari_grains.widgets.common.parts import Fold

LEFT = Qt.MouseButton.LeftButton


def native(widget):
    return getattr(widget, "native", widget)


def unfold(widget):
    """Open the folds that hide a widget."""
    if (parent := widget.parentWidget()) is not None:
        unfold(parent)
        if isinstance(parent, Fold) and widget is parent.body and not parent.button.isChecked():
            click(parent.button)


def click(widget):
    widget = native(widget)
    unfold(widget)
    QApplication.processEvents()
    assert widget.isVisible()
    assert widget.isEnabled()
    at = (
        QPoint(8, widget.height() // 2) if isinstance(widget, QCheckBox) else widget.rect().center()
    )
    QTest.mouseClick(widget, LEFT, pos=at)


def type_into(widget, text):
    widget = native(widget)
    widget.selectAll()
    QTest.keyClick(widget, Qt.Key.Key_Delete)
    QTest.keyClicks(widget, text)
    QTest.keyClick(widget, Qt.Key.Key_Return)


def choose(widget, text):
    """Go to an entry of a drop-down list through its pop-up."""
    box = native(widget)
    line = box.findText(text, Qt.MatchFlag.MatchStartsWith)
    assert line >= 0, [box.itemText(k) for k in range(box.count())]
    assert box.isEnabled()
    box.showPopup()
    box.view().setCurrentIndex(box.model().index(line, 0))
    QTest.keyClick(box.view(), Qt.Key.Key_Return)
    assert box.currentIndex() == line


def fill_in(form, **values):
    """Give the controls of a settings form these values, unfolding it where needed."""
    unfold(form.native)
    for name, value in values.items():
        control = form[name]
        hidden = name == "methods" and not all(control.boxes[one].visible for one in value)
        if (hidden or not control.spec.first_screen) and not form.more_button.isChecked():
            click(form.more_button)
        kind = control.spec.kind
        if kind == "choices":
            boxes = [box for one, box in control.boxes.items() if box.value != (one in value)]
        elif kind == "axes":
            pairs = zip(control.boxes[::-1], value[::-1], strict=False)
            boxes = [box for box, flag in pairs if box.value != flag]
        else:
            boxes = [control.widget] if kind == "switch" and control.read() != value else []
        for box in boxes:
            click(box)
        if kind == "choice":
            choose(control.widget, control.spec.options[value])
        elif kind in ("per axis", "corners"):
            rows = (
                zip(control.rows, value, strict=True)
                if kind == "corners"
                else [(control.row, value)]
            )
            for row, numbers in rows:
                for field, number in zip(row.fields[::-1], numbers[::-1], strict=False):
                    type_into(field, str(number))
        elif kind in ("whole", "number", "text", "background", "path"):
            type_into(control.field if kind == "path" else control.widget, str(value).strip("()[]"))


def tick_method(form, name):
    """Click a method's box, under More settings if it is not among those on show."""
    unfold(form.native)
    if not (box := form["methods"].boxes[name]).visible:
        click(form.more_button)
    click(box)


def note_about(panel, words):
    """The one note with these words and a button, whether it is open or folded."""
    notes = (*panel.notes.notices, *panel.notes.folded)
    (note,) = (one for one in notes if words in one.label.text() and one.button)
    return note


def open_tab(tabs, title):
    line = next(k for k in range(tabs.count()) if tabs.tabText(k).startswith(title))
    QTest.mouseClick(tabs.tabBar(), LEFT, pos=tabs.tabBar().tabRect(line).center())
    QApplication.processEvents()
    assert tabs.currentIndex() == line


def click_row(table, line):
    view = table.view
    view.scrollTo(table.model.index(line, 0))
    QTest.mouseClick(
        view.viewport(), LEFT, pos=view.visualRect(table.model.index(line, 0)).center()
    )


def click_header(table, name):
    header, section = table.view.horizontalHeader(), list(table.model.frame).index(name)
    at = QPoint(header.sectionViewportPosition(section) + 12, header.height() // 2)
    QTest.mouseClick(header.viewport(), LEFT, pos=at)


def cells(table):
    """The text on screen, by the text of the first column."""
    model = table.model
    rows = [
        [model.index(line, k).data() for k in range(model.columnCount())]
        for line in range(model.rowCount())
    ]
    return {first: rest for first, *rest in rows}


def settle(*panels, timeout=300):
    """Wait until the docks have no work and no timer left."""
    end, quiet, busy = time.monotonic() + timeout, 0, False
    while quiet < 2:
        assert time.monotonic() < end
        QApplication.processEvents()
        time.sleep(0.025 if busy else 0.005)
        busy = any(bar.busy for panel in panels for bar in panel.findChildren(JobBar))
        timers = (timer for panel in panels for timer in panel.findChildren(QTimer))
        quiet = 0 if busy or any(t.isActive() and t.isSingleShot() for t in timers) else quiet + 1


def press(panel, button):
    settle(panel)
    click(button)
    settle(panel)


def in_next_dialog(action=None):
    """Act on the next modal dialog, and accept it."""

    def run():
        dialog = QApplication.activeModalWidget()
        if dialog is None:
            QTimer.singleShot(10, run)
            return
        try:
            if action is not None:
                action(dialog)
        finally:
            dialog.accept()

    QTimer.singleShot(0, run)


def main_window(panel):
    return native(panel).window()


def canvas_of(panel):
    widgets = main_window(panel).findChildren(QWidget)
    return next(widget for widget in widgets if "CanvasBackend" in type(widget).__name__)


def click_canvas(panel, right=0, down=0):
    """Click this many pixels from the middle of the canvas, and return the colour there was."""
    canvas = canvas_of(panel)
    at = canvas.rect().center() + QPoint(right, down)
    color = canvas.grabFramebuffer().pixelColor(at).getRgbF()[:3]
    QTest.mouseMove(canvas, at)
    QTest.mouseClick(canvas, LEFT, pos=at)
    settle(panel)
    return color
