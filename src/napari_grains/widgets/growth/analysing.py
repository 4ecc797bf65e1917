"""The work that follows a model in the background: its scores, and then its rates."""

from functools import partial

from qtpy.QtWidgets import QWidget

from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.results.outcome import Measurement
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.layers.scene.tasks import Task, measuring
from napari_grains.widgets.common.parts import button, column
from napari_grains.widgets.common.tasks import TaskBar

JOBS: dict[Measurement, tuple[str, str]] = {
    "validation": ("Cross-validate", "Score the model on each scan, with that scan left out"),
    "faces": ("Measure the growth rates", "Measure the boundaries and fit the growth laws"),
}


class Analysis(QWidget):
    """Each job starts once by itself. One that was cancelled or has failed gets a button."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene, self.bar = scene, TaskBar()
        self._left: dict[Measurement, Task] = {}
        self.buttons = {
            job: button(*words, partial(self._start, job)) for job, words in JOBS.items()
        }
        self.bar.busy_changed.connect(self._show_buttons)
        column(self, self.bar, *self.buttons.values())
        self._show_buttons()

    def follow(self, result: Result[GrowthOutcome] | None) -> None:
        # A lazy map that was painted on no longer holds the scans of the model.
        wanted = [] if result is None or result.stale else [(job, result) for job in JOBS]
        self._left = {
            job: task for job, one in wanted if (task := measuring(self._scene, one, job))
        }
        self.bar.keep_up(self._left.values())
        self._show_buttons()

    def _start(self, job: Measurement) -> None:
        self.bar.take_up(self._left[job])

    def _show_buttons(self) -> None:
        for job, widget in self.buttons.items():
            widget.setVisible(job in self._left and not self.bar.busy)
