"""Compiling kernels in another process, which hands them over through numba's cache on disk.

numba keeps the interpreter busy while it compiles, and holds a lock that napari's own kernels need
too, so a window would stand still even if another thread did the work.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from importlib import import_module

from numba.core import event
from numba.core.dispatcher import Dispatcher

IDLE_SECONDS = 20
"""With no request for so long, the other process ends and gives its memory back."""

_from_cache_only: ContextVar[bool] = ContextVar("from cache only", default=False)


class _NotInCache(Exception):
    pass


class _CacheMisses(event.Listener):
    """numba tells its listeners before it compiles what it has not found in its cache."""

    def on_start(self, compiling: event.Event) -> None:
        if _from_cache_only.get():
            raise _NotInCache

    def on_end(self, compiling: event.Event) -> None:
        pass


class _Compiler:
    """Starts the other process when it is needed, and gives it one kernel at a time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._idle: threading.Timer | None = None
        self._failed = False
        atexit.register(self._end)

    def compile(self, function: Callable[..., object], signature: object) -> None:
        """If that fails, the kernel is just not in the cache afterwards."""
        with self._lock:
            if self._failed:
                return
            if self._idle is not None:
                self._idle.cancel()
            try:
                self._ask((function.__module__, function.__name__, signature))
            except (OSError, pickle.PicklingError):
                self._failed = True
            self._idle = threading.Timer(IDLE_SECONDS, self._end_when_free)
            self._idle.daemon = True
            self._idle.start()

    def _ask(self, request: object) -> None:
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None
        assert answers is not None
        pickle.dump(request, requests)
        requests.flush()
        if not answers.readline():
            raise OSError("The process that compiles has ended.")

    def _end_when_free(self) -> None:
        with self._lock:
            self._end()

    def _end(self) -> None:
        if (process := self._process) is not None:
            self._process = None
            with suppress(OSError), process:
                process.kill()


_compilers: list[_Compiler] = []


@cache
def compile_elsewhere_from_now_on() -> None:
    event.register("numba:compile", _CacheMisses())
    _compilers.append(_Compiler())


def compiled(kernel: Dispatcher, signature: object) -> object:
    """Takes the place of a kernel's ``compile``. The last resort is to compile it here."""
    for compiler in _compilers:
        token = _from_cache_only.set(True)
        try:
            return Dispatcher.compile(kernel, signature)
        except _NotInCache:
            compiler.compile(kernel.py_func, signature)
        finally:
            _from_cache_only.reset(token)
    return Dispatcher.compile(kernel, signature)


def _serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError):
        while True:
            module, name, signature = pickle.load(sys.stdin.buffer)
            with suppress(Exception):  # The asking process then compiles it, and gets the error.
                getattr(import_module(module), name).compile(signature)
            answers.write(b"\n")
            answers.flush()


if __name__ == "__main__":
    _serve()
