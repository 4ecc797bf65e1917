"""Asking before napari's window closes on a result that is not saved."""

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QMessageBox, QWidget

from napari_grains.layers.scene.state import Scene
from napari_grains.widgets.common.jobs import SaveBar


class QuitGuard(QObject):
    """napari has no event for quitting, but Qt tells of its window's closing. A script's
    ``viewer.close()`` removes the layers first, so it is never held up.
    """

    def __init__(self, window: QWidget, scene: Scene) -> None:
        super().__init__(window)
        self._scene = scene
        window.installEventFilter(self)

    @classmethod
    def watch(cls, window: QWidget, scene: Scene) -> None:
        """Once for a window. The guard stays when the docks are closed."""
        if window.findChild(cls) is None:
            cls(window, scene)

    def eventFilter(self, window: QWidget, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Close:
            return False
        for bar in window.findChildren(SaveBar):
            bar.shut_down()
        names = [
            f"{result.main_layer.name} ({', '.join(result.unsaved)})"
            for result in self._scene.results
            if result.unsaved
        ]
        if names and not _confirmed(window, names):
            event.ignore()
            return True
        return False


def _confirmed(window: QWidget, names: list[str]) -> bool:
    buttons = QMessageBox.StandardButton
    text = "\n".join(["These results are not saved. Close napari and lose them?", "", *names])
    box = QMessageBox(QMessageBox.Icon.Warning, "Unsaved results", text, parent=window)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setStandardButtons(buttons.Discard | buttons.Cancel)
    box.setDefaultButton(buttons.Cancel)
    box.exec()
    return bool(box.clickedButton() is box.button(buttons.Discard))
