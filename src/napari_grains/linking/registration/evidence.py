"""Whether a motion lays more grains on one another than chance would."""

from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.warp import Warp

WITNESSES = 400
"""The most grains that are asked."""

CHANCES = np.array([0.003, 0.01, 0.03, 0.1, 0.2])
"""A grain's partner is called close at several distances: those that chance gives this often."""

CONVINCING = 25.0
"""The strength that a motion needs if it is the best of a search, and so had many chances."""

LEAST_SHARE = 0.35
"""A motion that explains fewer of the larger grains may fit only a part that repeats by chance."""

PLAUSIBLE = 10.0, 0.8
"""The strength and the share that are enough to show that nothing moved."""


class Evidence(NamedTuple):
    """For a motion.

    Attributes
    ----------
    strength : −ln of a bound on the probability that unrelated scans agree so well
    share : of the grains asked, those that have a close partner beyond what chance gives
    """

    strength: float = 0.0
    share: float = 0.0

    def reaches(self, strength: float = CONVINCING, share: float = LEAST_SHARE) -> bool:
        return self.strength >= strength and self.share >= share


def compared(found: np.ndarray, by_chance: np.ndarray, fitted: float) -> Evidence:
    """Distances against those that chance gives. ``fitted`` of them may be small by the fit."""
    count = len(found) - fitted
    if count <= 0 or not len(by_chance):
        return Evidence()
    limits = np.quantile(by_chance, CHANCES)
    chances = np.maximum((by_chance[:, None] <= limits).mean(axis=0), CHANCES).clip(max=0.99)
    shares = np.maximum(((found[:, None] <= limits).sum(axis=0) - fitted) / count, chances)
    # Chernoff's bound on the tail of the binomial distribution.
    strengths = count * (rel_entr(shares, chances) + rel_entr(1 - shares, 1 - chances))
    return Evidence(float(strengths.max()), float(((shares - chances) / (1 - chances)).max()))


def witnesses(grains: Landmarks) -> Landmarks:
    """The larger half of the grains, which change least."""
    return grains.largest(min(max(len(grains) // 2, 40), WITNESSES))


def evidence_for(
    warp: Warp, moving: Landmarks, fixed: Landmarks, spent: float | None = None
) -> Evidence:
    """From the larger grains that land within ``fixed``, against the same set down nearby.

    ``spent`` grains may be close only because the motion was fitted; by default a rigid one's.
    """
    asked = witnesses(moving).warped(warp, turn_orientations=False)
    points, rng = asked.points, np.random.default_rng(0)
    steps = rng.normal(size=(3000 // len(asked) + 1, *points.shape))
    lengths = rng.uniform(0.7, 2, (*steps.shape[:2], 1)) * fixed.pitch
    astray = points + steps * lengths / np.linalg.norm(steps, axis=-1, keepdims=True)

    def distances(places: np.ndarray) -> np.ndarray:
        within = fixed.by_place.nearest(places)[0] < np.maximum(0.8 * fixed.pitch, asked.radii)
        return fixed.most_alike(places, asked.radii)[0][within]

    if spent is None:
        spent = moving.ndim if moving.fixed_turn is None else 1
    return compared(distances(points), distances(astray), spent)
