"""Running a graph on dask's schedulers, with progress and cancelling."""

import time
from collections.abc import Callable, Hashable, Sized
from typing import TYPE_CHECKING, Any

from napari_grains.kernels import pool

if TYPE_CHECKING:
    from dask.array import Array
    from dask.task_spec import Task, TaskRef
    from distributed import Client

HEARTBEAT = 0.05
"""Seconds between reports while a cluster works, so that Cancel is heard."""


class Graph:
    """Tasks that may read the chunks of some dask arrays."""

    def __init__(self, name: str, arrays: "list[Array]", local: bool) -> None:
        from dask import task_spec

        self.name, self.local, self._spec = name, local, task_spec
        self.tasks: dict[Hashable, object] = {}
        for array in arrays:
            self.tasks.update(array.__dask_optimize__(array.dask, array.__dask_keys__()))

    def chunk(self, array: "Array", index: tuple[int, ...]) -> "Task | TaskRef":
        """An argument that reads a chunk within the task that takes it, so no block travels."""
        key = (array.name, *index)
        reading = self.tasks[key]
        return reading if isinstance(reading, self._spec.Task) else self._spec.TaskRef(key)

    def task(self, function: Callable[..., object], *arguments: object) -> "TaskRef":
        """Add a call, whose arguments may be the results of other calls."""
        key = (f"{getattr(function, '__name__', 'seams').strip('_')}-{self.name}", len(self.tasks))
        self.tasks[key] = self._spec.Task(key, function, *arguments)
        return self._spec.TaskRef(key)

    def constant(self, value: object) -> "TaskRef":
        """Add a value that many tasks share, so that a cluster gets one copy."""
        return self.task(_same, value)


def _same(value: object) -> object:
    return value


def compute(graph: Graph, wanted: "list[TaskRef]", report: Callable[[float], object]) -> list[Any]:
    """The results of the ``wanted`` tasks. ``report`` gets the share done, and may raise."""
    import dask
    import dask.base
    import dask.threaded

    keys = [reference.key for reference in wanted]
    get = None if graph.local else dask.base.get_scheduler()
    client = getattr(get, "__self__", None)
    if client is not None and hasattr(client, "cancel"):
        return _on_cluster(client, graph, keys, report)

    def after_task(
        key: object, result: object, tasks: object, state: dict[str, Sized], worker: object
    ) -> None:
        done = len(state["finished"])
        report(done / (done + len(state["ready"]) + len(state["waiting"]) + len(state["running"])))

    # Callbacks given here replace the global ones, such as napari's cache, which would hoard
    # every block.
    callbacks = [(None, None, None, after_task, None)]
    if get not in (None, dask.threaded.get):
        return list(get(graph.tasks, keys, callbacks=callbacks))
    threads = pool.executor(dask.config.get("num_workers", None))
    try:
        return list(dask.threaded.get(graph.tasks, keys, callbacks=callbacks, pool=threads))
    finally:
        threads.shutdown(cancel_futures=True)


def _on_cluster(
    client: "Client", graph: Graph, keys: list[Hashable], report: Callable[[float], object]
) -> list[Any]:
    futures = client.get(graph.tasks, keys, sync=False)
    try:
        while pending := [future for future in futures if not future.done()]:
            if any(future.status == "error" for future in futures):
                break
            report(1 - len(pending) / len(futures))
            time.sleep(HEARTBEAT)
        results = client.gather(futures)
        report(1.0)
        return list(results)
    finally:
        client.cancel(futures)
