"""The stretch, shear and bend that pairs of grains show, and whether they show them clearly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.motion import best_affine, best_motion
from napari_grains.linking.registration.bending import best_bend
from napari_grains.linking.registration.refining import (
    FEWEST_PAIRS,
    Pairs,
    expected_squares,
    robust_weights,
)
from napari_grains.linking.warp import Warp

CLEAR_GAIN = 15.0
"""The log-likelihood that a wider motion must gain. If grains moved independently, chance would
give less than 3. Neighbours move together, which gives a few times more."""

LEAST_GAP = 0.25
"""A wider motion that moves the grains by less than this share of a voxel changes nothing."""

CLOSER = 0.95
"""A wider motion must also bring the mean distance of the pairs down to this share."""

MOST_STRETCH = 2.0
"""A fit that makes a scan more than twice or less than half as long has collapsed."""


class Distortion(NamedTuple):
    """A fitted motion.

    Attributes
    ----------
    error : the standard error of where it puts a grain
    spent : about how many grains it could lay on any partners that they were given
    gain : the log-likelihood that it gains over the next narrower motion
    matters : whether it moves the grains noticeably, and brings them closer
    """

    warp: Warp
    error: float
    spent: float
    gain: float = 0.0
    matters: bool = False

    @property
    def is_clear(self) -> bool:
        """Whether it fits so much better that the user should know."""
        return self.matters and self.gain > CLEAR_GAIN

    @property
    def is_likely(self) -> bool:
        """Whether it is more than noise, if the user expects a distortion."""
        return self.gain > CLEAR_GAIN / 4


def distortion_of(start: Warp, groups: Sequence[Pairs], scan: Landmarks) -> Distortion | None:
    """The affine motion that best fits the pairs, with a bend if they clearly show one.

    ``scan`` is the whole of the moving scan. None if it is periodic, or the pairs fix no stretch.
    """
    if scan.fixed_turn is not None or len(groups[0].moving) < FEWEST_PAIRS:
        return None
    source = np.concatenate([pairs.moving.points for pairs in groups])
    target = np.concatenate([pairs.fixed.points for pairs in groups])
    variances = expected_squares([Pairs(p.moving.warped(start), p.fixed) for p in groups])

    def weights_at(warp: Warp) -> np.ndarray:
        return robust_weights(warp(source) - target, variances, scan.voxel)

    def squares_at(warp: Warp) -> np.ndarray:
        return np.square(warp(source) - target).sum(axis=1) + (scan.voxel / 100) ** 2

    def judged(wide: Warp, narrow: Warp, spent: float, gain: float) -> Distortion:
        squares = squares_at(wide)
        # Neither groups that share grains, nor pairs of little weight, count in full.
        error = np.sqrt(spent * len(groups) * np.sum(weights**2 * squares)) / weights.sum()
        gain *= weights.mean() ** 2 / np.square(weights).mean() / len(groups)
        gap = np.sqrt(np.square(wide(source) - narrow(source)).sum(axis=1).mean())
        near, far = np.sqrt([squares, squares_at(narrow)]).clip(max=scan.pitch / 2).mean(axis=1)
        matters = bool(gap > LEAST_GAP * scan.voxel and near < CLOSER * far)
        return Distortion(wide, float(error), spent, float(gain), matters)

    warp = start
    for _ in range(3 if start.bend is None else 0):
        warp = Warp(best_affine(source, target, weights_at(warp), warp.matrix, scan.pitch))
    for _ in range(2):
        weights = weights_at(warp)
        affine = Warp(best_affine(source, target, weights, warp.matrix, scan.pitch))
        if not is_plausible(affine.matrix):
            return None
        found = best_bend(source, target - affine(source), weights, scan)
        warp = Warp(affine.matrix, found.bend)
        bent = judged(warp, affine, scan.ndim + 1 + found.spent, found.gain)
        if not bent.is_clear:
            stiff = Warp(best_motion(source, target, weights))
            ratio = (weights @ squares_at(stiff)) / (weights @ squares_at(affine))
            return judged(affine, stiff, scan.ndim + 1, source.size / 2 * np.log(ratio))
    return bent


def is_plausible(transforms: np.ndarray) -> np.ndarray:
    """Which of (…, d + 1, d + 1) affine transforms neither mirror a scan nor collapse it."""
    linear = transforms[..., :-1, :-1]
    stretches = np.linalg.svd(linear, compute_uv=False)
    within = (stretches[..., 0] < MOST_STRETCH) & (stretches[..., -1] > 1 / MOST_STRETCH)
    return within & (np.linalg.det(linear) > 0)
