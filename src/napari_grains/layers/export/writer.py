"""Making a file in steps, with the slow work on another thread than the window's."""

import os
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import TypeVar

from napari_grains.io.atomic import atomic_path
from napari_grains.io.overwriting import protecting
from napari_grains.progress import Progress, tell

Found = TypeVar("Found")

Steps = Generator[float, None, Found]
"""Each ``next`` does a short step and gives the share done. ``close()`` before the end cancels."""

STEP_SECONDS = 0.03
"""How long a step waits for the other thread."""

CANCEL_SECONDS = 0.3
"""How long closing waits. After that the other thread removes the unfinished file by itself."""


def run_through(steps: Steps[None], progress: Progress | None = None) -> None:
    """For a script, which goes on only when the file is in place or cleared away."""
    for share in steps:
        try:
            tell(progress, share, "Recording")
        except BaseException as error:
            steps.throw(error)


class Writer:
    """What is written to ``path`` replaces the target if the ``with`` block ends well."""

    def __init__(self, target: Path, inputs: Iterable[Path]) -> None:
        self._whole, self._opened = ExitStack(), ExitStack()
        with protecting(inputs):
            self.path = self._whole.enter_context(atomic_path(target))
        self._whole.push(self._opened)
        self._thread = ThreadPoolExecutor(1, "napari-grains writer")

    def __enter__(self) -> "Writer":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        ending = self._thread.submit(self._whole.__exit__, kind, error, traceback)
        self._thread.shutdown(wait=False)
        if kind is GeneratorExit:
            wait([ending], CANCEL_SECONDS)
        else:
            ending.result()

    def do(self, work: Callable[[], Found], share: float) -> Steps[Found]:
        """Do ``work`` on the other thread, and give its result."""
        future = self._thread.submit(work)
        while not wait([future], STEP_SECONDS).done:
            yield share
        return future.result()

    def open(self, encoder: AbstractContextManager[Found]) -> Steps[Found]:
        """Enter a context that lasts until `finish`, or until the work is given up."""
        return self.do(partial(self._opened.enter_context, encoder), 0)

    def finish(self) -> Steps[None]:
        """Get the file onto the disk, so that putting it in place takes no time."""
        yield from self.do(self._opened.close, 1)
        yield from self.do(self._flush, 1)
        yield 1

    def _flush(self) -> None:
        with self.path.open("rb+") as file:
            os.fsync(file.fileno())
