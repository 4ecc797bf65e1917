"""Background work with progress, Stop and Cancel."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QWidget

from napari_grains.errors import Cancelled, GrainsError, Stop
from napari_grains.progress import Progress
from napari_grains.widgets.common.parts import button, column, text_label

Found = TypeVar("Found")

POLL_MS = 15
"""How often the bar looks at its job: about once for each frame of the screen."""
REPAINT_SECONDS = 0.25
"""Without a graphics card, painting the window takes a core from the work."""
JOIN_SECONDS = 3
"""How long a closing dock waits for a cancelled job, which ends at its next report."""


class _Run(threading.Thread):
    """Touches no Qt object: the bar polls it, so a closed dock leaves nothing to call."""

    def __init__(self, work: Callable[[Progress], object]) -> None:
        super().__init__(name="napari-grains job")
        self._work = work
        self.must_finish = False
        self.cancelled = self.stopped = False
        self.state = (0.0, "Starting")
        self.result: object = None
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            self.result = self._work(self._report)
        except Exception as error:
            self.error = error

    def _report(self, share: float, text: str) -> None:
        self.state = (share, text)
        if self.cancelled or not (self.must_finish or threading.main_thread().is_alive()):
            raise Cancelled
        if self.stopped:
            raise Stop


def plain_words(error: Exception) -> str:
    if isinstance(error, GrainsError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Close other layers or programs, or crop the map."
    logging.getLogger("napari_grains").error("Unexpected fault", exc_info=error)
    return (
        f"Something went wrong ({type(error).__name__}: {error}). Your layers are unchanged. "
        "The details are under Help > Show logs."
    )


class JobBar(QWidget):
    """Runs one job at a time, and shows only while it does. A new job replaces the old."""

    busy_changed = Signal(bool)
    failed = Signal(Exception)
    cancelled_by_user = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._run: _Run | None = None
        self._done: Callable[[Any], object] = lambda result: None
        self._threads: list[_Run] = []
        self._next_repaint = 0.0
        self.bar = QProgressBar(maximum=1000, textVisible=False)
        self.bar.setToolTip("How much of the work is done")
        self.text = text_label()
        self.stop_button = button("Stop", "End the fit now, and keep the best so far", self.stop)
        self.cancel_button = button("Cancel", "Abandon the work; nothing changes", self._on_cancel)
        line = QHBoxLayout()
        for widget in (self.bar, self.stop_button, self.cancel_button):
            line.addWidget(widget, alignment=Qt.AlignmentFlag.AlignVCenter)
        column(self, line, self.text)
        self._timer = QTimer(self, interval=POLL_MS)
        self._timer.timeout.connect(self._poll)
        threads = self._threads
        self.destroyed.connect(lambda: _end(threads))
        self.hide()

    @property
    def busy(self) -> bool:
        return self._run is not None

    def start(
        self,
        work: Callable[[Progress], Found],
        done: Callable[[Found], object],
        can_stop: bool = False,
    ) -> None:
        """Run ``work`` on another thread, and then ``done`` with its result on this one."""
        self.cancel()
        self._run, self._done = _Run(work), done
        self._threads[:] = [*(t for t in self._threads if t.is_alive()), self._run]
        self._run.start()
        self.stop_button.setVisible(can_stop)
        self.stop_button.setEnabled(True)
        self._show_state(self._run)
        self.show()
        self._timer.start()
        self.busy_changed.emit(True)

    def stop(self) -> None:
        if self._run is not None:
            self._run.stopped = True
            self.stop_button.setEnabled(False)

    def cancel(self) -> None:
        """Drop the job at once. Its thread ends at its next report, and its result is ignored."""
        if self._run is not None:
            self._run.cancelled = True
            self._finish()

    def shut_down(self) -> None:
        self.cancel()
        _end(self._threads)

    def _on_cancel(self) -> None:
        self.cancel()
        self.cancelled_by_user.emit()

    def _finish(self) -> None:
        self._run = None
        self._timer.stop()
        self.hide()
        self.busy_changed.emit(False)

    def _show_state(self, run: _Run) -> None:
        share, text = run.state
        self._next_repaint = time.monotonic() + REPAINT_SECONDS
        self.bar.setValue(round(1000 * share))
        self.text.setText(text)

    def _poll(self) -> None:
        run = self._run
        if run is None:
            return
        if run.is_alive():
            if time.monotonic() > self._next_repaint:
                self._show_state(run)
            return
        self._threads.remove(run)
        self._finish()
        try:
            if run.error is not None:
                raise run.error
            self._done(run.result)
        except Cancelled:
            self.cancelled_by_user.emit()
        except Exception as error:
            self.failed.emit(error)


class SaveBar(JobBar):
    """For saving, which ends only when it is done or the user cancels it. New jobs wait."""

    def __init__(self) -> None:
        super().__init__()
        self._waiting: deque[tuple[Callable[[Progress], object], Callable[[Any], object]]] = deque()

    def start(
        self,
        work: Callable[[Progress], Found],
        done: Callable[[Found], object],
        can_stop: bool = False,
    ) -> None:
        self._waiting.append((work, done))
        self._start_next()

    def shut_down(self) -> None:
        while self._run is not None:
            self._run.join()
            self._poll()

    def _start_next(self) -> None:
        if self._waiting and self._run is None:
            super().start(*self._waiting.popleft())
            self._threads[-1].must_finish = True

    def _on_cancel(self) -> None:
        super()._on_cancel()
        self._start_next()

    def _poll(self) -> None:
        super()._poll()
        self._start_next()


def _end(threads: list[_Run]) -> None:
    for thread in threads:
        thread.cancelled |= not thread.must_finish
    for thread in threads:
        thread.join(JOIN_SECONDS)
