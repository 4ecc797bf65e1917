"""The one way that kernels are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from napari_grains.kernels.elsewhere import compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile ``function`` as a serial kernel that releases the GIL, cached where possible.

    Never ``parallel=True``: napari runs parallel kernels of its own, and under numba's
    workqueue layer two at once abort the process.
    """
    try:
        cached = numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:  # No cache folder is writable.
        return numba.njit(function, nogil=True, error_model="numpy")
    cached.compile = partial(compiled, cached)
    return cached


def inline(function: Callable[..., Any]) -> Any:
    """Compile ``function`` into each kernel that calls it."""
    return numba.njit(function, inline="always", error_model="numpy")
