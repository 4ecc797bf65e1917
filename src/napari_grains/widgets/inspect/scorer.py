"""Scoring the diagram on screen in the background, once the time slider rests."""

import time

from qtpy.QtCore import QTimer

from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.layers.scene.tasks import Task, scoring
from napari_grains.widgets.common.tasks import TaskBar

REST = 0.25
"""Seconds that the slider must rest; or twice the time between its steps, while it plays."""

SLOWEST_PLAY = 2.0
"""Steps further apart, in seconds, are taken to be made by hand."""


class Scorer(TaskBar):
    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene
        self._task: Task | None = None
        self._shown: tuple[object, int] = None, 0
        self._stepped_at = -SLOWEST_PLAY
        self._rest = QTimer(self, singleShot=True)
        self._rest.timeout.connect(lambda: self.keep_up([self._task]))

    def follow(self, result: Result[Outcome] | None) -> None:
        self._task = scoring(self._scene, result) if result else None
        before, self._shown = self._shown, result.pair.key if result else (None, 0)
        if self._shown[0] is not before[0] or self._task is None:
            self._rest.stop()
        elif self._shown != before:
            earlier, self._stepped_at = self._stepped_at, time.monotonic()
            gap = self._stepped_at - earlier
            self._rest.start(round(1000 * max(REST, 2 * gap * (gap < SLOWEST_PLAY))))
        self.keep_up([] if self._rest.isActive() else [self._task])
