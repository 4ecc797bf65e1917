"""How probable each candidate link is, from position, size, overlap and orientation together.

How much a grain changes between scans is not set, but estimated from the links themselves.
"""

import numpy as np
from scipy.special import expit, logit

from napari_grains.linking.candidates import Candidates
from napari_grains.linking.changes import Side, change_density, linked_shares, size_density
from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.orientation_odds import orientation_odds
from napari_grains.linking.registration.refining import Pairs

OVERLAP_WEIGHT = 2.0
"""What the overlap and the nesting of two grains each add to the log-odds, from none to complete.
It is small, because distance and size have already said most of what they say."""

CAUTION, CAUTION_AT_EDGE = 0.9, 0.45
"""The log-odds are scaled by these, as simulated series of many kinds need. The changes are
estimated from the very links that they judge, and at the edge of a map pieces of unseen grains come
and go in ways that the estimate does not know."""

ASTRAY = 1.0
"""The least likelihood ratio of two grains that overlap each other most, for each unit of overlap.
A centroid can be far off, as that of a grain in several pieces is."""

ROUNDS = 6
"""Of estimating the changes from the links and the links from the changes. More alter little."""

NEIGHBOURHOOD = 12
"""So many grains around a link show whether the scans correspond there at all."""

MOST_EXPLAINED = 10.0
"""No neighbour vouches for more than this, or a few at the rim of a patch would cover it."""

TRUST = np.log(1000)
"""The log-odds that they do, before those grains are asked."""


def judged(
    candidates: Candidates, old: Side, new: Side, grains: Landmarks, matched: Pairs | None
) -> tuple[np.ndarray, bool]:
    """Each candidate's probability, and whether the orientations disagreed and were left out.

    ``grains`` are the new ones, and ``matched`` some that their orientations have paired already.
    Where two grains are listed twice, the first row has the whole probability.
    """
    keys = candidates.old * len(grains) + candidates.new
    _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    plain = (old.ages[candidates.old] == 0) & ~candidates.is_union
    nearest = likely = _nearest(candidates, plain & candidates.near)
    if matched is not None:
        likely = plain & np.isin(keys, matched.fixed.rows * len(grains) + matched.moving.rows)
    crystal, disagree = orientation_odds(candidates, nearest, likely)
    fixed = crystal + np.log(candidates.priors) - _chance_density(candidates, old, new, grains)
    overlap = OVERLAP_WEIGHT * np.nan_to_num(candidates.overlaps + candidates.nesting - 0.5)
    largest = np.where(nearest & np.isfinite(crystal), np.nan_to_num(candidates.overlaps), 0)
    shares, live = 1.0 * (likely & np.isfinite(crystal)), np.flatnonzero(np.isfinite(crystal))
    old_groups, new_groups = old.groups(), new.groups()
    for _ in range(ROUNDS):
        own, weights = candidates.where(live), shares[live]
        recurring = linked_shares(own.old, weights, old_groups)[own.old]
        born = 1 - linked_shares(own.new, weights, new_groups)
        density = change_density(own, weights * plain[live], old, grains.pitch, grains.voxel)
        ratios = recurring * np.exp((density + fixed[live]).clip(-50, 100))
        ratios += recurring * ASTRAY * largest[live]
        odds = ratios * np.exp(overlap[live]) / (1 - recurring) / born[own.new]
        pairs, index = np.unique(pair[live], return_inverse=True)
        summed = np.bincount(index, odds)
        together = _marginals(candidates.old[first[pairs]], candidates.new[first[pairs]], summed)
        shares[live] = together[index] * odds / summed[index]
        live = live[(shares[live] > 1e-4) | (odds > 1)]
    probabilities = np.zeros(len(keys))
    probabilities[first] = np.bincount(pair, shares).clip(max=1)
    at_edge = grains.is_map & (old.at_edge[candidates.old] | new.at_edge[candidates.new])
    probabilities = expit(np.where(at_edge, CAUTION_AT_EDGE, CAUTION) * logit(probabilities))
    explained = born + np.bincount(own.new, ratios, len(grains))
    return probabilities * _corresponding(grains, explained)[candidates.new], disagree


def _chance_density(candidates: Candidates, old: Side, new: Side, grains: Landmarks) -> np.ndarray:
    """The log density of grains like each link's new one, had it nothing to do with the old."""
    density = np.full(len(grains), -grains.ndim * np.log(grains.pitch))
    if new.sizes.any():
        density += np.log(size_density(new.sizes, grains.voxel))
    # Slivers crowd along the edge of a map, so a new one is often near one that has gone.
    crowding = np.log(grains.pitch / (2 * grains.radii + grains.voxel)).clip(min=0)
    crowding *= grains.is_map & new.at_edge
    return density[candidates.new] + crowding[candidates.new] * (old.ages[candidates.old] > 0)


def _nearest(candidates: Candidates, among: np.ndarray) -> np.ndarray:
    """Those ``among`` the links that are the best of both their grains, by overlap or by place."""
    changes = np.hypot(np.linalg.norm(candidates.offsets, axis=1), candidates.growth)
    costs = np.where(candidates.overlaps > 0, -candidates.overlaps, changes)
    best, costs = among.copy(), np.where(among, costs, np.inf)
    for rows in (candidates.old, candidates.new):
        least = np.full(rows.max() + 1, np.inf)
        np.minimum.at(least, rows, costs)
        best &= costs == least[rows]
    return best


def _corresponding(grains: Landmarks, explained: np.ndarray) -> np.ndarray:
    """The probability that the scans lie on one another around each grain.

    ``explained`` is how much better than chance the earlier grains account for each. Where a motion
    has gone astray, every grain still has a best partner, but its neighbours are not explained.
    """
    around = grains.by_place.several(grains.points, NEIGHBOURHOOD)[1]
    return expit(TRUST + np.log(explained.clip(max=MOST_EXPLAINED))[around].sum(axis=1))


def _marginals(old: np.ndarray, new: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Each link's probability, given that a grain has one partner at most: belief propagation."""
    back = np.ones(len(odds))
    for _ in range(12):
        forth = odds / (1 + _sum_of_others(old, odds * back))
        back = 1 / (1 + _sum_of_others(new, forth))
    # Until the messages settle, the two grains of a link may differ. The more cautious is taken.
    of_new, of_old = forth * back, odds * back / (1 + _sum_of_others(old, odds * back))
    least = np.minimum(of_new, of_old)
    return least / (1 + least)


def _sum_of_others(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum of the other values of the same row, without the cancellation of subtracting."""
    totals = np.bincount(rows, values)[rows]
    major = values > 0.9 * totals
    return np.where(major, np.bincount(rows, values * ~major)[rows], totals - values)
