"""Scoring the diagram on screen in the background, once the time slider rests."""

import time
from functools import partial

from qtpy.QtCore import QObject, QTimer, Signal

from napari_grains.layers.results.pair import Pair
from napari_grains.layers.results.scoring import report_on
from napari_grains.quality.report import Report
from napari_grains.widgets.common.jobs import JobBar

REST = 0.25
"""Seconds that the slider must rest; or twice the time between its steps, while it plays."""

SLOWEST_PLAY = 2.0
"""Steps further apart, in seconds, are taken to be made by hand."""


class Scorer(QObject):
    changed = Signal(object, object)
    """With the pair, and its report or None."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.job = JobBar()
        self._pair: Pair | None = None
        self._report: Report | None = None
        self._stepped_at = -SLOWEST_PLAY
        self._rest = QTimer(self, singleShot=True)
        self._rest.timeout.connect(self._score)

    def take(self, pair: Pair, moving: bool = False) -> None:
        if self._pair is None or pair.key != self._pair.key:
            moving &= self._pair is not None
            self.forget()
            self._pair, self._report = pair, pair.report
            if moving:
                before, self._stepped_at = self._stepped_at, time.monotonic()
                gap = self._stepped_at - before
                self._rest.start(round(1000 * max(REST, 2 * gap * (gap < SLOWEST_PLAY))))
        if self._report is None and not (self._rest.isActive() or self.job.busy):
            self._score()
        self.changed.emit(self._pair, self._report)

    def forget(self) -> None:
        self._pair = self._report = None
        self._rest.stop()
        self.job.cancel()

    def _score(self) -> None:
        assert self._pair is not None
        self.job.start(partial(report_on, self._pair), self._on_scored)

    def _on_scored(self, report: Report) -> None:
        self._report = report
        self.changed.emit(self._pair, report)
