"""A line through the origin, with an interval that knows which points share a grain."""

from typing import NamedTuple

import numpy as np

from napari_grains.measuring.boundaries.faces import grouped

CONFIDENCE = 0.95
WEAK = 0.3
"""The least r of a trend."""
FEWEST_REPEATS = 20
"""Fewer grains or faces than this tell nothing of the noise."""

WILD = 5.0
"""In standard deviations of the bulk. Normal scatter puts under one point in a million so far."""
MOST_WILD = 0.05
"""If a larger share of the points lies that far out, the rest of them belong to the data."""


class Slope(NamedTuple):
    value: float
    low: float
    high: float
    r: float
    explained: float
    """The share of the variance of y that the line accounts for."""
    independent: int
    """The count of grains, or of pairs of grains if those are fewer."""


def student(freedom: float) -> float:
    """The standard errors on each side of an interval."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2))


def correlation(x: np.ndarray, y: np.ndarray) -> float:
    """Pearson's r; NaN if there are under three points or either side is constant."""
    if len(x) < 3 or any(np.ptp(v) <= 1e-9 * np.abs(v).max() for v in (x, y)):
        return np.nan
    return float(np.corrcoef(x / np.abs(x).max(), y / np.abs(y).max())[0, 1])


def fit_slope(x: np.ndarray, y: np.ndarray, weights: np.ndarray, owners: np.ndarray) -> Slope:
    """Weighted least squares. ``owners`` (n, 1 or 2) are the grains to which each point belongs.

    The variance is a jackknife's: it leaves out one grain at a time, with all its points.
    """
    _, grains = np.unique(owners, return_inverse=True)
    grains = grains.reshape(owners.shape)
    pairs = grouped(owners[:, [0, -1]])[1]
    independent = min(grains.max(initial=-1), pairs.max(initial=-1)) + 1
    leverage = weights * x * x
    if not leverage.any():
        return Slope(np.nan, np.nan, np.nan, np.nan, np.nan, independent)
    slope = (weights * x * y).sum() / leverage.sum()
    residuals = y - slope * x

    def variance(groups: np.ndarray) -> float:
        pulls, shares = (
            np.bincount(groups.ravel(), np.repeat(values, groups.shape[1])) / leverage.sum()
            for values in (weights * x * residuals, leverage)
        )
        rest = 1 - shares
        return float(((pulls[rest > 1e-9] / rest[rest > 1e-9]) ** 2).sum())

    # A face is left out with each of its two grains, which counts it once too often.
    of_pairs = variance(pairs[:, None])
    error = np.sqrt(max(variance(grains) - of_pairs, of_pairs))
    # A few large grains can outweigh many small ones, and then count as few.
    shares = np.bincount(pairs, leverage) / leverage.sum()
    effective = min(independent, 1 / (shares**2).sum())
    reach = student(max(effective - 1, 1)) * error if independent >= 3 else np.nan
    if owners.shape[1] == 2:
        # The signs of a face depend on which grain has the lower id, so it counts both ways round.
        x, y = (np.concatenate([values, -values]) for values in (x, y))
    r = correlation(x, y) if len(residuals) >= 3 else np.nan
    explained = np.nan if np.isnan(r) else 1 - (residuals**2).mean() / y.var()
    return Slope(slope, slope - reach, slope + reach, r, explained, independent)


def wild_points(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Which few points lie far from the line through the origin that most points follow."""
    sloped = x != 0
    if sloped.sum() < 1 / MOST_WILD:
        return np.zeros(len(x), bool)
    # The weights are capped, so that a wild x cannot take the median with it.
    weights = np.minimum(np.abs(x), np.quantile(np.abs(x[sloped]), 0.9))[sloped]
    ratios = y[sloped] / x[sloped]
    order = np.argsort(ratios)
    slope = ratios[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]
    misses = np.abs(y - slope * x)
    # Of normal scatter, 80% lies within 1.28 standard deviations.
    bulk, most = np.quantile(misses, [0.8, 1 - MOST_WILD])
    return misses > max(WILD * bulk / 1.28, most, 1e-9 * np.abs(y).max()) * (1 + 1e-9)


def signal_share(
    x: np.ndarray, repeats: np.ndarray, weights: np.ndarray, owners: np.ndarray
) -> Slope:
    """The share of the mean square of x that is no noise, by which the slope has been multiplied.

    ``repeats`` (n, 2) measure x twice with independent noise, so their product holds none of it.
    """
    products = np.divide(repeats.prod(axis=1), x, out=np.zeros(len(x)), where=x != 0)
    return fit_slope(x, products, weights, owners)


def highest_slope(slope: Slope, signal: Slope) -> float:
    """The upper end of the interval, allowing for noise in x; infinite if that has no bound."""
    if signal.independent < FEWEST_REPEATS or not signal.low > 0:
        return np.inf
    reach = np.hypot(slope.high - slope.value, slope.value * (signal.value / signal.low - 1))
    return max(slope.high, (slope.value + reach) / signal.value)
