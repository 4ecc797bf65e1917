"""Compiling the kernels while the user is still reading the form."""

import threading
from contextlib import suppress
from functools import cache
from importlib import import_module

from napari_grains.kernels.elsewhere import compile_elsewhere_from_now_on
from napari_grains.workflows.compiling import compile_all


def _compile() -> None:
    with suppress(RuntimeError):  # Thread pools refuse work once Python begins to exit.
        import_module("matplotlib.backends.backend_qtagg")  # The first plot would wait for it.
        compile_all(threading.main_thread().is_alive)


@cache
def start_warm_up() -> threading.Thread:
    """Once a process. With the kernels in numba's cache it takes a moment."""
    compile_elsewhere_from_now_on()
    thread = threading.Thread(target=_compile, name="napari-grains warm-up")
    thread.start()
    return thread
