"""Compiling the kernels ahead, so that no time that is shown includes it."""

from collections.abc import Callable
from functools import cache, partial
from itertools import takewhile

import numpy as np

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries
from napari_grains.errors import collected_notes
from napari_grains.fitting.fit import fit
from napari_grains.fitting.methods import METHODS
from napari_grains.growth.fit import fit_growth
from napari_grains.quality.evaluate import evaluate


def tiny_map(periodic: bool = False, dtype: str = "u2") -> GrainMap:
    """Its grains are in pieces, so that every method has all its work to do."""
    labels = (np.arange(36).reshape(6, 6) * 7 % 11 % 4).astype(dtype)
    return GrainMap(labels, periodic=(False, periodic))


def compile_fit(method: str, like: GrainMap | Moments) -> None:
    """Fit a tiny map of the same kind, once a process."""
    dtype = np.dtype(like.labels.dtype).str if isinstance(like, GrainMap) else "<u2"
    _fit_once(method, like.grid is not None and any(like.grid.periodic), dtype)


@cache
def _fit_once(method: str, periodic: bool, dtype: str) -> None:
    with collected_notes():
        fit(tiny_map(periodic, dtype), method, effort="quick")


def _move_outline(scan: GrainMap) -> None:
    smaller = GrainMap(scan.labels * (np.arange(6) > 0).astype("u2"))
    sample = fit_growth(GrainSeries([scan, smaller])).sample_at(0.5)
    assert sample is not None
    np.asarray(sample.labels[:])


def compile_all(wanted: Callable[[], bool]) -> None:
    """What a first fit needs first, for as long as the rest is still ``wanted``."""
    plain, periodic = tiny_map(), tiny_map(periodic=True)
    steps: list[Callable[[], object]] = [
        lambda: evaluate(plain, fit(plain), faces=True),
        lambda: evaluate(periodic, fit(periodic)),
        lambda: fit_growth(GrainSeries([plain, plain])).at(0.5),
        lambda: _move_outline(plain),
        *(partial(compile_fit, method, periodic) for method in METHODS),
    ]
    with collected_notes():
        for step in takewhile(lambda _: wanted(), steps):
            step()
