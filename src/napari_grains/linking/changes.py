"""How far grains move and grow between two scans, and how many recur, by their size.

All of it is estimated from the links, each weighted by its probability so far.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from napari_grains.linking.candidates import Candidates

TAILS = 3.0
"""The degrees of freedom of the Student distributions: now and then a grain changes a lot."""

GROUP = 25
"""The fewest grains, on average, that a rate or a spread is estimated from."""

MOST_GROUPS = 10
"""More would not follow the dependence on size any better."""

RATES = 0.002, 0.98
"""No share of recurring grains is taken to lie beyond these, since any scan has a few flaws."""


class Side(NamedTuple):
    """The grains at one end of the links.

    Attributes
    ----------
    sizes : radii; all 0 if sizes are not known
    at_edge : whether a grain may be a piece of a larger one, and so changes by other rules
    ages : how many scans each has missed
    """

    sizes: np.ndarray
    at_edge: np.ndarray
    ages: np.ndarray

    def groups(self) -> np.ndarray:
        """A number that each grain shares with those of its kind and about its size.

        The groups grow with the size, since the fate of small grains depends on it most.
        """
        kinds, groups = 2 * self.ages + self.at_edge, np.empty(len(self.sizes), int)
        for kind in np.unique(kinds):
            sizes = self.sizes[kinds == kind]
            count = int(np.clip(np.sqrt(len(sizes) / GROUP), 1, MOST_GROUPS))
            edges = np.quantile(sizes, (np.arange(1, count) / count) ** 2)
            groups[kinds == kind] = MOST_GROUPS * kind + np.searchsorted(edges, sizes)
        return groups


def linked_shares(rows: np.ndarray, weights: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each grain, the share of the others in its group that have one of these links."""
    linked = np.bincount(rows, weights, len(groups)).clip(max=1)
    # The grain itself counts as half linked, so that a handful cannot make a share 0 or 1.
    shares = (np.bincount(groups, linked)[groups] - linked + 0.5) / np.bincount(groups)[groups]
    return shares.clip(*RATES)


def size_density(sizes: np.ndarray, voxel: float) -> np.ndarray:
    """From the range of radii that holds the tenth of the grains around each."""
    ordered, width = np.sort(sizes), max(len(sizes) // 20, 2)
    rank = np.searchsorted(ordered, sizes)
    low, high = (rank - width).clip(min=0), (rank + width).clip(max=len(sizes) - 1)
    return (high - low + 1) / len(sizes) / (ordered[high] - ordered[low] + voxel / 2)


def change_density(
    links: Candidates, weights: np.ndarray, old: Side, pitch: float, voxel: float
) -> np.ndarray:
    """The log density of moving and growing so much, as the links from such grains do."""
    ndim, at_edge = links.offsets.shape[1], old.at_edge[links.old]
    # Grains keep their course, so over a gap they change as much more as it is longer.
    steps = 1 + old.ages[links.old]
    least = pitch / 8 / (1 + weights.sum()) + voxel / 20

    def typical(values: np.ndarray) -> np.ndarray:
        found = np.empty(len(values))
        for own in (at_edge, ~at_edge):
            counted = weights * own if weights[own].sum() >= GROUP else weights
            found[own] = _running_median(values, links.sizes, counted, links.sizes[own])
        return found

    offsets = links.offsets - [_median(column, weights) for column in links.offsets.T]
    moves = np.sqrt(np.square(offsets).mean(axis=1))
    scale = np.hypot(1.1 * steps * typical(moves) + least, links.hidden)
    squares, logs = ndim * (moves / scale) ** 2, ndim * np.log(scale)
    if not old.sizes.any():
        return student(squares, ndim) - logs
    # It is the square of the radius that changes steadily, right up to a grain's end.
    before, after = links.sizes + voxel, links.sizes + links.growth + voxel
    growth = (after**2 - before**2) / 2
    growth -= steps * typical(growth)
    spread = 1.35 * steps * typical(np.abs(growth)) + least * before
    scale = np.hypot(spread, links.hidden * before)
    return student(squares + (growth / scale) ** 2, ndim + 1) - logs - np.log(scale / after)


def student(squares: np.ndarray, ndim: int) -> np.ndarray:
    """The log density at squared distances in units of the scale."""
    peak = gammaln((TAILS + ndim) / 2) - gammaln(TAILS / 2) - ndim / 2 * np.log(TAILS * np.pi)
    return peak - (TAILS + ndim) / 2 * np.log1p(squares / TAILS)


def _running_median(
    values: np.ndarray, sizes: np.ndarray, weights: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """The weighted median of the values at sizes near each of ``wanted``."""
    count = min(int(weights.sum() / GROUP), MOST_GROUPS)
    if count < 2 or not sizes.any():
        return np.full(len(wanted), _median(values, weights))
    rows = np.flatnonzero(weights > 0.01)
    rows = rows[np.argsort(sizes[rows])]
    total = np.cumsum(weights[rows])
    # The groups are smaller at both ends, where the sizes are far apart.
    ends = (1 - np.cos(np.pi * np.arange(1, count) / count)) / 2
    groups = np.split(rows, np.searchsorted(total, total[-1] * ends))
    places, medians = ([_median(v[g], weights[g]) for g in groups] for v in (sizes, values))
    return np.interp(wanted, places, medians)


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    """Weighted; 0 if there is too little weight to tell."""
    if weights.sum() < 3:
        return 0.0
    values, weights = values[weights > 0.01], weights[weights > 0.01]
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, total[-1] / 2)]]) if len(total) else 0.0
