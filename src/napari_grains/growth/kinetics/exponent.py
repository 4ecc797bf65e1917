"""The growth exponent n of ⟨R⟩ⁿ − ⟨R₀⟩ⁿ = kt."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.growth.kinetics.slopes import CONFIDENCE, correlation, student

TRIED = np.geomspace(0.5, 20, 400)
"""The exponents that are tried. An interval that reaches either end is open there."""

RESAMPLINGS = 200


class Exponent(NamedTuple):
    value: float
    low: float
    high: float
    r: float
    start: float
    """⟨R₀⟩ on the fitted curve."""
    speed: float
    """k / ⟨R₀⟩ⁿ, which does not overflow in any unit of length."""

    def radii(self, elapsed: np.ndarray) -> np.ndarray:
        """The fitted curve."""
        return self.start * (1 + self.speed * elapsed).clip(0) ** (1 / self.value)


def fit_exponent(grains: pd.DataFrame) -> Exponent:
    """From the ``time``, ``id`` and ``radius`` of the grains of three or more scans.

    The interval covers two: that of the scans' scatter about the curve, and that of drawing the
    grains anew, each with its whole history. The first alone is too narrow, since successive
    means come from the same grains and err alike.
    """
    from scipy.optimize import minimize_scalar
    from scipy.sparse import csr_array

    times, scan = np.unique(grains["time"], return_inverse=True)
    ids, grain = np.unique(grains["id"], return_inverse=True)
    radii = grains["radius"].to_numpy()
    # In the order of their histories, the grains get the same draws however they are numbered.
    histories = np.zeros((len(times), len(ids)))
    histories[scan, grain] = radii
    grain = np.argsort(np.lexsort(histories))[grain]
    means = np.bincount(scan, radii) / np.bincount(scan)
    elapsed, sizes = (times - times[0]) / np.ptp(times), means / means[0]

    misfits = _lines(elapsed, sizes, TRIED)[0]
    best = int(misfits.argmin())
    refined = minimize_scalar(
        lambda n: _lines(elapsed, sizes, np.array([n]))[0][0],
        bounds=TRIED[[max(best - 1, 0), min(best + 1, len(TRIED) - 1)]],
        method="bounded",
    )
    n = float(refined.x)
    _, (first,), (slope,) = _lines(elapsed, sizes, np.array([n]))

    low = high = np.nan
    if (freedom := len(times) - 3) > 0:
        allowed = TRIED[misfits <= refined.fun * (1 + student(freedom) ** 2 / freedom)]
        sums, counts = (csr_array((v, (scan, grain))) for v in (radii, np.ones(len(radii))))
        rng = np.random.default_rng(0)
        drawn = []
        for _ in range(RESAMPLINGS):
            # Weights that are never 0, so that no scan is left without a grain.
            weights = rng.exponential(size=len(ids))
            again = (sums @ weights) / (counts @ weights) / means[0]
            drawn.append(TRIED[_lines(elapsed, again, TRIED)[0].argmin()])
        tails = np.quantile(drawn, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
        ends, step = np.array([n, *allowed, *tails]), TRIED[1] / TRIED[0]
        low = 0.0 if ends.min() < TRIED[1] else ends.min() / step
        high = np.inf if ends.max() > TRIED[-2] else ends.max() * step
    r = abs(correlation(elapsed, sizes**n))
    return Exponent(n, low, high, r, means[0] * first ** (1 / n), slope / first / np.ptp(times))


def _lines(
    elapsed: np.ndarray, sizes: np.ndarray, exponents: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each exponent, the squared relative misfit in size, and the line through sizeⁿ."""
    powers = sizes ** exponents[:, None]
    # Dividing by sizeⁿ gives each scan's relative error the same weight.
    weights = powers**-2 / (powers**-2).sum(axis=1, keepdims=True)
    middle, level = weights @ elapsed, (weights * powers).sum(axis=1)
    offsets = elapsed - middle[:, None]
    rises = powers - level[:, None]
    slope = (weights * offsets * rises).sum(axis=1) / (weights * offsets**2).sum(axis=1)
    fitted = (level[:, None] + slope[:, None] * offsets) / powers
    misfits = ((np.log(fitted.clip(1e-300)) / exponents[:, None]) ** 2).sum(axis=1)
    return misfits, (level - slope * middle).clip(1e-300), slope
