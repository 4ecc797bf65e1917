"""The wheel scrolls a dock or a dialog, and does not change the control that it passes over."""

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QSlider, QTabBar, QWidget


class _WheelGuard(QObject):
    def eventFilter(self, control: QWidget, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        # A list keeps the focus after a choice, when the user means to scroll on.
        if control.hasFocus() and not isinstance(control, QComboBox | QTabBar):
            return False
        event.ignore()  # Qt then hands it to the control's parents.
        return True


def guard_against_wheel(parent: QWidget) -> None:
    """For the controls that are within ``parent`` now."""
    guard = _WheelGuard(parent)
    for kind in (QComboBox, QAbstractSpinBox, QSlider, QTabBar):
        for control in parent.findChildren(kind):
            if control.focusPolicy() == Qt.FocusPolicy.WheelFocus:
                control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            control.installEventFilter(guard)
