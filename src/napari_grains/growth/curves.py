"""Curves through some numbers of each grain, over the scans that have them."""

import numpy as np

from napari_grains.kernels.splines import spline_knots

DEGREES = {"linear": 1, "quadratic": 2, "cubic": 3}
CURVES = (*DEGREES, "spline")

SPLINE_FOR_NOISE = "spline for noise"
"""The same spline between the scans. Beyond them it follows the trend of two intervals, because
its own slope at an end magnifies the noise of a fit."""


class Curves:
    """For n grains, p functions of time each.

    Every kind of curve is a cubic between scans, so all are held as values and slopes at the
    scans, and one formula evaluates them. Beyond the ends a polynomial goes on as itself and a
    spline as a straight line, but no number leaves its measured range by more than that range,
    and nothing changes more than the series' own duration away. A grain whose known points stop
    short of either end keeps the values that it has there.
    """

    def __init__(self, times: np.ndarray, values: np.ndarray, known: np.ndarray, curve: str):
        """``values`` (m, n, p) count where ``known`` (m, n); each grain has at least one."""
        self._start, self._duration = times[0], times[-1] - times[0]
        self._knots = (times - self._start) / self._duration
        self.lowest = np.where(known[..., None], values, np.inf).min(axis=0)
        self.highest = np.where(known[..., None], values, -np.inf).max(axis=0)
        self._values, self._slopes = np.zeros((2, *values.shape))
        if curve in DEGREES:
            patterns, members = np.unique(known, axis=1, return_inverse=True)
            for number, pattern in enumerate(patterns.T):
                grains = np.flatnonzero(members == number)
                self._values[:, grains], self._slopes[:, grains] = _polynomials(
                    self._knots, pattern, values[np.ix_(pattern, grains)], DEGREES[curve]
                )
        else:
            points, flags = np.ascontiguousarray(values, float), np.ascontiguousarray(known)
            spline_knots(self._knots, points, flags, self._values, self._slopes)
        self._first, self._last = known.argmax(axis=0), len(times) - 1 - known[::-1].argmax(axis=0)
        self._held = self._values[np.array([self._first, self._last]), np.arange(known.shape[1])]
        self._end_slopes = None if curve in DEGREES else self._slopes[[0, -1]]
        if curve == SPLINE_FOR_NOISE:
            ends, span = np.array([0, len(times) - 1]), min(2, len(times) - 1)
            inner = ends + np.array([span, -span])
            steps = self._knots[ends] - self._knots[inner]
            self._end_slopes = (self._values[ends] - self._values[inner]) / steps[:, None, None]

    def at(self, time: float, grains: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(n, p) values."""
        position = min(max((time - self._start) / self._duration, -1.0), 2.0)
        k = min(max(int(np.searchsorted(self._knots, position)) - 1, 0), len(self._knots) - 2)
        step = self._knots[k + 1] - self._knots[k]
        u = (position - self._knots[k]) / step
        before, after = self._values[k, grains], self._values[k + 1, grains]
        leaving, arriving = self._slopes[k, grains] * step, self._slopes[k + 1, grains] * step
        if self._end_slopes is not None and not 0 <= u <= 1:
            slopes = self._end_slopes[int(u > 1), grains] * step
            values = before + u * slopes if u < 0 else after + (u - 1) * slopes
        else:
            values = after if u == 1 else hermite(u, before, after, leaving, arriving)
        early, late = self._first[grains] > k, self._last[grains] <= k
        held = np.where(late[:, None], self._held[1, grains], self._held[0, grains])
        return self._in_range(np.where((early | late)[:, None], held, values), grains)

    def at_scans(self, scans: np.ndarray) -> np.ndarray:
        """(…, n, p) values at (…, n) scans, which may differ from grain to grain."""
        return self._in_range(self._values[scans, np.arange(len(self.lowest))], slice(None))

    def _in_range(self, values: np.ndarray, grains: np.ndarray | slice) -> np.ndarray:
        low, high = self.lowest[grains], self.highest[grains]
        return np.clip(values, low - (high - low), high + (high - low))


def hermite(
    share: float | np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    leaving: np.ndarray,
    arriving: np.ndarray,
) -> np.ndarray:
    """The cubic with these values and slopes at the shares 0 and 1 of an interval."""
    return (
        before
        + share * share * (3 - 2 * share) * (after - before)
        + share * (1 - share) ** 2 * leaving
        - share * share * (1 - share) * arriving
    )


def _polynomials(
    knots: np.ndarray, known: np.ndarray, points: np.ndarray, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """Values and slopes at all knots, for grains that share the ``known`` ones."""
    own = knots[known]
    powers = np.arange(min(degree, len(own) - 1) + 1)
    span = own[-1] - own[0] or 1.0
    x = ((knots - own[0]) / span)[:, None]
    solve = np.linalg.pinv(x[known] ** powers)
    to_values = x**powers @ solve
    to_slopes = powers * x ** np.maximum(powers - 1, 0) @ solve / span
    # Relative to the first point, a constant stays exactly constant, however large it is.
    changes = points - points[0]
    return points[0] + np.tensordot(to_values, changes, 1), np.tensordot(to_slopes, changes, 1)
