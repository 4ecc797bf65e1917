"""Estimating when grains vanish and appear between the scans."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from napari_grains.data.grid import Grid, into_box
from napari_grains.data.moments import Moments
from napari_grains.growth.curves import hermite
from napari_grains.growth.lifetimes.sightings import Sightings
from napari_grains.kernels.splines import spline_knots

LATE = 0.1
"""Grains with no sign of shrinking are expected to go in this last share of the interval: as late
as may be, but still one by one."""

MOST_OVERSIZE = 2
"""A grain's size raises the doubt of its turn by this factor at most. Otherwise a fine second phase
that never vanishes would make every other grain look too large, and all would go late."""

LAW_POINTS = 65
"""Times in an interval at which the count is tabulated, to read off when it reaches a value."""


@dataclass(frozen=True, eq=False)
class SavedEnds:
    """The (2, n) times at which a file says that the grains of these scans appear and vanish."""

    times: np.ndarray
    moments: tuple[Moments, ...]
    ends: np.ndarray

    def are_for(self, times: np.ndarray, moments: tuple[Moments, ...]) -> bool:
        return np.array_equal(times, self.times) and moments == self.moments

    def lie_between_their_scans(self) -> bool:
        """Whether each time is NaN, or lies between a scan with the grain and one without."""
        sightings = Sightings(self.moments)
        if self.ends.shape != (2, len(sightings.ids)):
            return False
        (births, deaths), first, last = self.ends, sightings.first, sightings.last
        times = np.concatenate([[np.nan], self.times, [np.nan]])
        born = (times[first] <= births) & (births < times[first + 1])
        gone = (times[last + 1] < deaths) & (deaths <= times[last + 2])
        return bool((np.isnan(self.ends) | [born, gone]).all())


def estimated_ends(times: np.ndarray, sightings: Sightings) -> np.ndarray:
    """(2, n) when each grain appears and vanishes; NaN if it does not, or may only be out of view.

    Appearing is vanishing with time reversed.
    """
    if all(table.volumes is not None for table in sightings.moments):
        sizes = sightings.sizes()
    else:
        sizes = sightings.by_scan([_room(table) ** 2 for table in sightings.moments])
    whole, ndim = sightings.seen & ~sightings.cut, sightings.moments[0].ndim
    scans = np.arange(len(times))[:, None]
    counted = (sightings.first <= scans) & (scans <= sightings.last) & ~sightings.cut
    entered, left = sightings.cut_at_ends()
    first = np.where(entered, -1, scans[-1] - sightings.first)
    last = np.where(left, -1, sightings.last)
    sizes = np.where(whole, sizes, np.nan)
    births = -_deaths(-times[::-1], sizes[::-1], counted[::-1], first, ndim)
    return np.array([births, _deaths(times, sizes, counted, last, ndim)])


def _deaths(
    times: np.ndarray, sizes: np.ndarray, counted: np.ndarray, last: np.ndarray, ndim: int
) -> np.ndarray:
    """(n,) times for the grains whose ``last`` scan is any but the last of all, or -1.

    The count of grains sets the moments at which one goes, and the grains take them in turn.
    """
    deaths = np.full(len(last), np.nan)
    losses = np.bincount(last[last >= 0], minlength=len(times))[:-1]
    counts = np.maximum(counted[:-1].sum(axis=1), 1)
    # A count of N stands for N ± ½, so an interval that loses every grain ends at ½.
    growths = (counts / np.maximum(counts - losses, 0.5)) ** (2 / ndim)
    for scan in np.flatnonzero(losses).tolist():
        doomed = np.flatnonzero(last == scan)
        remaining = counts[scan] - np.arange(len(doomed)) - 0.5
        turns = _shares_at(times, growths, scan, (counts[scan] / remaining) ** (2 / ndim))
        interval = times[scan + 1] - times[scan]
        size, pace = sizes[scan, doomed], np.full(len(doomed), np.nan)
        if scan:
            pace = (sizes[scan - 1, doomed] / size - 1) * interval / (times[scan] - times[scan - 1])
        ranked = np.sort(sizes[scan, ~np.isnan(sizes[scan])])
        spared = ranked[len(doomed)] if len(doomed) < len(ranked) else np.inf
        deaths[doomed] = np.clip(
            times[scan] + interval * _in_turn(turns, size, pace, spared),
            np.nextafter(times[scan], np.inf),
            times[scan + 1],
        )
    return deaths


def _shares_at(times: np.ndarray, growths: np.ndarray, scan: int, levels: np.ndarray) -> np.ndarray:
    """The shares of the interval after a scan at which N^(-2/d) has grown by these factors.

    N is the count of grains, and ``growths`` are the factors over each whole interval. Ideal
    growth makes N^(-2/d) a straight line. A spline also follows a sample that is not ideal.
    """
    start, stop = max(scan - 1, 0), min(scan + 3, len(times))
    heights, own = np.append(1, np.cumprod(growths[start : stop - 1])), scan - start
    points = (heights / heights[own])[:, None, None]
    knots = (times[start:stop] - times[scan]) / (times[scan + 1] - times[scan])
    values, slopes = np.empty((2, *points.shape))
    spline_knots(knots, points, np.ones((len(knots), 1), bool), values, slopes)
    shares = np.linspace(0, 1, LAW_POINTS)
    law = hermite(shares, *values[own : own + 2, 0, 0], *slopes[own : own + 2, 0, 0])
    return np.interp(levels, law, shares)


def _in_turn(turns: np.ndarray, sizes: np.ndarray, paces: np.ndarray, spared: float) -> np.ndarray:
    """The share of the interval that each grain lasts, given the ascending ``turns`` of all.

    A pace is the share of its size that a grain would lose in the interval if it went on as it
    did in the one before; NaN if that is unknown. ``spared`` is the size of the smallest grain
    that would survive if only the smallest went.
    """
    shares = np.empty(len(turns))
    shares[np.argsort(sizes, kind="stable")] = turns
    # The smallest go first, but a grain's own pace counts as much as the one that its turn implies.
    speeds = np.where(np.isnan(paces), 1 / shares, (1 / shares + paces) / 2)
    shares[np.argsort(-speeds, kind="stable")] = turns
    late, oversize = 1 - LATE * (1 - shares), np.clip(sizes / spared, 1, MOST_OVERSIZE)
    # Without a trend, only a size beyond that of the smallest grains speaks against its turn.
    own = np.where(np.isnan(paces), np.where(oversize > 1, late, shares), 1 / paces.clip(1 / late))
    # A turn among k grains is uncertain by about 1 / √k, and more so for a grain too large for one.
    return shares + (own - shares) * np.minimum(oversize / np.sqrt(len(turns)), 1)


def _room(table: Moments) -> np.ndarray:
    """For a table without volumes, a length that grows with each grain's size."""
    if table.covariances is not None:
        return np.linalg.det(table.covariances) ** (0.5 / table.ndim)
    if len(table) == 1:
        return np.ones(1)
    distances = _tree_distances(table.centroids, table.grid, min(table.ndim + 1, len(table) - 1))
    return np.maximum(distances.mean(axis=1), np.finfo(np.float32).tiny)


def _tree_distances(points: np.ndarray, grid: Grid | None, count: int) -> np.ndarray:
    """(n, count) distances to the nearest other points, also across periodic faces."""
    periods = None
    if grid is not None and any(grid.periodic):
        points, periods = into_box(points, grid), grid.lengths * grid.periodic
        points = points - points.min(axis=0)
    return KDTree(points, boxsize=periods).query(points, count + 1)[0][:, 1:]
