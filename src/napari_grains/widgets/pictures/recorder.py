"""Saving a figure or a movie a step at a time, with progress and Cancel."""

from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, nullcontext

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QOpenGLWidget, QWidget

from napari_grains.errors import collected_notes
from napari_grains.widgets.common.jobs import JobBar


class _PaintBlocker(QObject):
    def __init__(self) -> None:
        super().__init__()
        self.blocked: set[QWidget] = set()

    def eventFilter(self, canvas: QObject, event: QEvent) -> bool:
        if is_paint := event.type() == QEvent.Type.Paint:
            self.blocked.add(canvas)
        return is_paint


@contextmanager
def _unpainted(window: QWidget) -> Iterator[None]:
    """A screenshot resizes the canvas twice, and Qt would paint it in vain each time."""
    blocker = _PaintBlocker()
    canvases = window.findChildren(QOpenGLWidget)
    for canvas in canvases:
        canvas.installEventFilter(blocker)
    try:
        yield
    finally:
        for canvas in canvases:
            canvas.removeEventFilter(blocker)
        for canvas in blocker.blocked:
            canvas.update()


class Recorder(JobBar):
    """Only the GUI thread can draw the canvas, so the bar's timer does the work in steps."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._steps: Generator[float, None, None] | None = None
        self._notes: list[str] = []
        self._stepping = False
        """A step may wait for napari's slicing, and Qt's events go on meanwhile."""
        self._window: QWidget = self
        self._share = 0.0
        self.stop_button.hide()
        self.text.setText("Saving. Leave the view as it is meanwhile.")

    @property
    def busy(self) -> bool:
        return self._steps is not None

    def record(
        self, steps: Generator[float, None, None], done: Callable[[list[str]], object]
    ) -> None:
        """Go through ``steps``, and then call ``done`` with the notes that they gave."""
        self.cancel()
        self._steps, self._done, self._notes = steps, done, []
        self._window = self.window()
        self._window.installEventFilter(self)
        self._share = 0.0
        self.bar.setValue(0)
        self.show()
        self._timer.start()
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        """The viewer goes back to what it was, and no file is left."""
        if (steps := self._steps) is not None:
            self._steps = None
            self._window.removeEventFilter(self)
            self._finish()
            if not self._stepping:
                steps.close()

    def eventFilter(self, window: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close and self.busy:
            self._on_cancel()
        return False

    def _docks_are_working(self) -> bool:
        """They may have yet to colour what the slider now shows."""
        docks = [one.parent() for one in self._window.findChildren(Recorder)]
        bars = (bar for dock in docks for bar in dock.findChildren(JobBar) if bar is not self)
        timers = (one for dock in docks for one in dock.findChildren(QTimer))
        return any(bar.busy for bar in bars) or any(
            timer.isActive() and timer.isSingleShot() for timer in timers
        )

    def _poll(self) -> None:
        if (steps := self._steps) is None or self._stepping or self._docks_are_working():
            return
        if self.bar.value() != (value := round(1000 * self._share)):
            self.bar.setValue(value)  # This paints the canvas too, so it gets a turn of its own.
            return
        # Only the 3D view is slow to paint, and napari lays out panels by painting them.
        spare = self._viewer.dims.ndisplay == 3 and not self._viewer.canvas.grid.enabled
        try:
            with collected_notes() as notes, _unpainted(self._window) if spare else nullcontext():
                self._stepping = True
                share = next(steps, None)
        except Exception as error:
            self.cancel()
            self.failed.emit(error)
            return
        finally:
            self._stepping = False
        if self._steps is not steps:  # It was cancelled during the step.
            steps.close()
            return
        self._notes += notes
        if share is None:
            self.cancel()
            self._done(self._notes)
        else:
            self._share = share
