"""Linking the grains of one scan to those of the scans before it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_grains.linking.candidates import (
    LEAST_OVERLAP,
    Candidates,
    candidates_for,
    seen_sizes,
    with_returns,
)
from napari_grains.linking.changes import Side
from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.odds import judged
from napari_grains.linking.overlapping import Overlaps
from napari_grains.linking.registration.refining import Pairs
from napari_grains.linking.warp import Warp

LIKELY = 0.55
"""The probability that a link needs: clearly more than a half, above which no grain has two."""

NOISY = 0.4
"""Positions that err by this share of the distance between grains, in the median, are noisy."""


class Links(NamedTuple):
    """For each new grain, its partner and the link's figures.

    Attributes
    ----------
    age : which of the earlier scans has the partner, 0 for the latest; −1 for no link
    row : the partner's row in that scan's landmarks
    """

    age: np.ndarray
    row: np.ndarray
    probability: np.ndarray
    overlap: np.ndarray
    distance: np.ndarray
    misorientation: np.ndarray

    @classmethod
    def none(cls, count: int) -> "Links":
        return cls(*np.full((2, count), -1), *np.full((4, count), np.nan))

    def clear(self, rows: np.ndarray | int) -> None:
        for column, blank in zip(self, Links.none(1), strict=True):
            column[rows] = blank[0]


def linked(
    scans: Sequence[tuple[Landmarks, Landmarks, np.ndarray]],
    overlapping: Sequence[Overlaps | None],
    matched: Pairs | None,
) -> tuple[Links, bool]:
    """The probable links, and whether the orientations disagreed and were left out.

    For each earlier scan, from the latest back, ``scans`` has the new grains as they lie on it, its
    own grains, and which of those have no later partner yet. ``overlapping`` has its overlaps
    with the scan after it. ``matched`` are the grains that their orientations paired, if the
    positions alone did not show how the scans correspond.
    """
    (grains, before, _), overlaps = scans[0], overlapping[0]
    anywhere = matched is not None and _is_noisy(matched.among(grains, before), before.pitch)
    parts, sides, rows = [], [], np.empty(0, np.int64)
    for age, (new, old, free) in enumerate(scans):
        if free.any():
            own = candidates_for(new, old, free, None if age else overlaps, anywhere)
            if age == 1 and overlaps is not None and overlapping[1] is not None:
                own = with_returns(own, free, overlapping[1], overlaps)
            parts.append(own._replace(old=own.old + len(rows)))
            sizes = seen_sizes(new, old, None if age else overlaps)[1]
            sides.append((sizes[free], old.own_overhang[free] > 0, np.full(free.sum(), age)))
            rows = np.append(rows, np.flatnonzero(free))
    candidates, links = Candidates.joined(parts), Links.none(len(grains))
    if not len(candidates.new):
        return links, False
    earlier = Side(*map(np.concatenate, zip(*sides, strict=True)))
    sizes = seen_sizes(grains, before, overlaps)[0]
    later = Side(sizes, grains.own_overhang > 0, np.zeros(len(grains), int))
    probabilities, disagree = judged(candidates, earlier, later, grains, matched)
    likely = probabilities > LIKELY
    found = candidates.where(likely)
    links.age[found.new], links.row[found.new] = earlier.ages[found.old], rows[found.old]
    links.probability[found.new] = probabilities[likely]
    links.overlap[found.new] = np.where(found.overlaps >= LEAST_OVERLAP, found.overlaps, np.nan)
    links.distance[found.new] = np.linalg.norm(found.offsets, axis=1)
    links.misorientation[found.new] = found.angles
    return links, disagree


def _is_noisy(pairs: Pairs, pitch: float) -> bool:
    """Whether the same grains lie so far apart that the nearest few may not hold the partner."""
    return pairs.residual(Warp(np.eye(pairs.moving.ndim + 1))) > NOISY * pitch
