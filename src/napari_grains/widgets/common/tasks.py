"""Background work that starts by itself, because the scene is waiting for it."""

from collections.abc import Iterable
from weakref import WeakSet

from napari_grains.layers.cache import same
from napari_grains.layers.scene.tasks import Task
from napari_grains.widgets.common.jobs import JobBar

_bars: WeakSet["TaskBar"] = WeakSet()


class TaskBar(JobBar):
    """No two bars run one task, and a bar does not start again what has failed or was cancelled."""

    def __init__(self) -> None:
        super().__init__()
        _bars.add(self)
        self._wanted: list[Task] = []
        self._key: object = None
        self._tried: list[object] = []
        self.failed.connect(share_out)
        self.cancelled_by_user.connect(self._give_up)

    def keep_up(self, tasks: Iterable[Task | None]) -> None:
        """Work on the first of these that is left, and drop a task that is no longer among them."""
        self._wanted = [task for task in tasks if task is not None]
        self._tried = [key for key in self._tried if self._is_wanted(key)]
        if not self._is_wanted(self._key):
            self.cancel()
        self._go_on()

    def take_up(self, task: Task) -> None:
        self._key = task.key
        self._tried.append(task.key)
        self.start(task.work, task.take)

    def shut_down(self) -> None:
        self._wanted = []
        super().shut_down()

    def _is_wanted(self, key: object) -> bool:
        return any(same(task.key, key) for task in self._wanted)

    def _go_on(self) -> None:
        taken = [*self._tried, *(bar._key for bar in _bars if bar.busy)]
        left = [task for task in self._wanted if not any(same(task.key, key) for key in taken)]
        if left and not self.busy:
            self.take_up(left[0])

    def _give_up(self) -> None:
        self._tried = [task.key for task in self._wanted]
        share_out()


def share_out() -> None:
    """Another bar may be waiting for the task that one has just left."""
    for bar in list(_bars):
        bar._go_on()
