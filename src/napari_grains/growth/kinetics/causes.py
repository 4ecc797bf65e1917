"""The mean of what drives a rate, over the time that the rate spans."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Cause(NamedTuple):
    mean: np.ndarray
    repeats: np.ndarray
    """(n, 2) the value in the row's own scan and in the adjacent ones, with unrelated noise."""


def over_interval(rows: pd.DataFrame, values: pd.Series, times: np.ndarray) -> Cause:
    """For the rows of grains or of faces, in order of time.

    A rate is a weighted mean of the slopes to the scans before and after. Each slope goes with the
    mean of the values at its two ends, so the cause has the same weights. It is NaN if a scan that
    has the grain or face has no value for it.
    """
    keys = rows.filter(["id", "neighbor"]).to_numpy().T
    scan, own = np.searchsorted(times, rows["time"]), values.to_numpy(float)
    order = np.lexsort([scan, *keys])
    follows = np.all([np.diff(scan[order]) == 1, *(np.diff(k[order]) == 0 for k in keys)], axis=0)
    earlier, later = order[:-1][follows], order[1:][follows]
    closeness = 1 / (times[scan[later]] - times[scan[earlier]])
    sums, weights = np.zeros((2, len(own)))
    for here, there in (earlier, later), (later, earlier):
        sums[here] += closeness * own[there]
        weights[here] += closeness
    adjacent = np.divide(sums, weights, out=own.copy(), where=weights > 0)
    return Cause((own + adjacent) / 2, np.column_stack([own, adjacent]))
