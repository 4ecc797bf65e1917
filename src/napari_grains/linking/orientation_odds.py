"""What the misorientation of two grains says about a link between them."""

import numpy as np

from napari_grains.data.moments import UNIT_BALL
from napari_grains.linking.candidates import Candidates
from napari_grains.linking.changes import student
from napari_grains.linking.registration.refining import SAME_GRAIN

RARE = 0.05
"""The share of neighbours whose misorientation shows how close grains come by chance."""

RANDOM_CUBIC = 20.0
"""The degrees within which that share of random cubic grains lies. It serves for few grains."""

STEP = 1.5
"""The factor by which the limit widens at a time."""


def orientation_odds(
    candidates: Candidates, nearest: np.ndarray, probable: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Log-odds, −∞ for another orientation; and whether even the probable links disagree.

    ``nearest`` marks the best links by place, and ``probable`` the best guess so far.
    """
    angles, odds = candidates.angles, np.zeros(len(nearest))
    known = np.isfinite(angles)
    odds[np.isinf(angles)] = -np.inf
    likely = angles[known & probable]
    others = angles[known & candidates.near & ~nearest & ~probable & ~candidates.is_union]
    if not len(likely):
        return odds, False
    # This is small in a sharp texture.
    close = max(np.quantile(others, RARE), 0.05) if len(others) >= 2 / RARE else RANDOM_CUBIC
    if np.quantile(likely, 0.2) > max(close / 2, SAME_GRAIN):
        return odds, True
    limit = _widened(max(SAME_GRAIN, 4 * np.quantile(likely, 0.2)), angles[known & nearest], close)
    scale = np.median(likely[likely <= limit]) / 1.6 + 0.02
    chance = np.log(RARE / (UNIT_BALL[3] * close**3))
    ratio = student((angles[known] / scale) ** 2, 3) - 3 * np.log(scale) - chance
    # Within the limit an orientation may be poorly measured, so it cannot rule a link out.
    odds[known] = np.where(angles[known] <= limit, np.logaddexp(ratio, -3), -np.inf)
    return odds, False


def _widened(limit: float, angles: np.ndarray, close: float) -> float:
    """The limit, raised while far more of these angles lie just beyond it than chance gives."""
    while True:
        beyond = np.count_nonzero((angles > limit) & (angles <= STEP * limit))
        by_chance = RARE * len(angles) * (STEP**3 - 1) * (limit / close) ** 3
        if beyond < 2 + by_chance + 4 * np.sqrt(by_chance):
            return limit
        limit *= STEP
