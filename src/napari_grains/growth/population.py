"""How many grains there are, and how large they are on average."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.data.checks import finite_array
from napari_grains.data.moments import Moments, equivalent_diameters
from napari_grains.data.series import cut_ids
from napari_grains.growth.model import GrowthModel, nearest_scan

CURVE_STEPS = 20
"""Steps from one scan to the next, enough for a plotted curve to look smooth."""


class Population(NamedTuple):
    """The mean is NaN without volumes, or if a field of view cuts every grain."""

    grains: int
    mean_diameter: float

    @classmethod
    def of(
        cls, ids: np.ndarray, volumes: np.ndarray | None, cut: np.ndarray, ndim: int
    ) -> "Population":
        """The ``cut`` ids count as grains, but not in the mean, as their sizes are unknown."""
        whole = np.empty(0) if volumes is None else volumes[~np.isin(ids, cut)]
        mean = equivalent_diameters(whole, ndim).mean() if len(whole) else np.nan
        return cls(len(ids), float(mean))

    @classmethod
    def measured(cls, scan: Moments, cut: np.ndarray | None = None) -> "Population":
        return cls.of(scan.ids, scan.volumes, cut_ids(scan) if cut is None else cut, scan.ndim)

    @classmethod
    def modelled(cls, model: GrowthModel, time: float, cut: np.ndarray) -> "Population":
        """Of the grains that exist at a time, with the volumes that their curves give.

        Those curves leave the space of a vanished grain empty for a while, but cells do not. So
        between the scans the volumes are scaled to the total that the scans have.
        """
        grains, volumes = np.flatnonzero(model._lifetimes.exists(time)), None
        if has_volumes(model) and len(grains):
            volumes = model._lifetimes.volumes(time, grains)
            totals = [scan.volumes.sum() for scan in model.moments if scan.volumes is not None]
            if model.times[0] <= time <= model.times[-1]:
                volumes *= np.interp(time, model.times, totals) / volumes.sum()
        return cls.of(model.ids[grains], volumes, cut, model.moments[0].ndim)


def has_volumes(model: GrowthModel) -> bool:
    return all(scan.volumes is not None for scan in model.moments)


def measured_population(model: GrowthModel) -> pd.DataFrame:
    """A row a scan: ``time``, ``grains``, and ``mean_diameter`` if the volumes are known."""
    return _table(model, model.times, list(map(Population.measured, model.moments)))


def population_curve(model: GrowthModel, times: ArrayLike | None = None) -> pd.DataFrame:
    """The same columns for the model, by default at the scans and closely between them."""
    if times is None:
        between = np.linspace(model.times[:-1], model.times[1:], CURVE_STEPS, endpoint=False)
        times = np.union1d(between, model.times)
    instants = np.ravel(finite_array(times, "times"))
    cut = list(map(cut_ids, model.moments))
    rows = [Population.modelled(model, t, cut[nearest_scan(model.times, t)]) for t in instants]
    return _table(model, instants, rows)


def _table(model: GrowthModel, times: np.ndarray, rows: list[Population]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=Population._fields)
    table.insert(0, "time", times)
    return table if has_volumes(model) else table.drop(columns="mean_diameter")


def population_errors(guesses: dict[str, Population], measured: Population) -> dict[str, float]:
    """``<name>_count_error`` and ``<name>_size_error``: shares, positive if a guess is too high."""
    return {
        f"{name}_{score}_error": guess[field] / measured[field] - 1
        for field, score in enumerate(("count", "size"))
        for name, guess in guesses.items()
    }
