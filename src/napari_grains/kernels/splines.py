"""Splines without overshoot (PCHIP) for many grains, each through its own scans.

scipy needs a call for each pattern of scans, which costs far more than the arithmetic. The terms
here are in scipy's order, so that saved models keep their cells to the last bit.
"""

import numpy as np

from napari_grains.kernels.jit import inline, kernel


@inline
def _end_slope(step: float, next_step: float, secant: float, next_secant: float) -> float:
    slope = ((2 * step + next_step) * secant - step * next_secant) / (step + next_step)
    if np.sign(slope) != np.sign(secant):
        return 0.0
    if np.sign(secant) != np.sign(next_secant) and abs(slope) > 3 * abs(secant):
        return 3 * secant
    return slope


@inline
def _inner_slope(before: float, after: float, secant_before: float, secant_after: float) -> float:
    if np.sign(secant_before) * np.sign(secant_after) <= 0:
        return 0.0
    first, second = 2 * after + before, after + 2 * before
    return 1 / ((first / secant_before + second / secant_after) / (first + second))


@kernel
def spline_knots(
    knots: np.ndarray, points: np.ndarray, known: np.ndarray, values: np.ndarray, slopes: np.ndarray
) -> None:
    """Fill the (m, n, p) ``values`` and ``slopes`` from the ``points`` that are ``known`` (m, n).

    Before a grain's first known point and after its last, they are those of that point.
    """
    scans, grains, numbers = points.shape
    own = np.empty(scans, np.int64)
    steps, secants, tangents = np.empty(scans), np.empty(scans), np.empty(scans)
    for grain in range(grains):
        last = -1
        for scan in range(scans):
            if known[scan, grain]:
                last += 1
                own[last] = scan
        for number in range(numbers):
            if last == 0:
                for scan in range(scans):
                    values[scan, grain, number] = points[own[0], grain, number]
                    slopes[scan, grain, number] = 0.0
                continue
            for k in range(last):
                steps[k] = knots[own[k + 1]] - knots[own[k]]
                rise = points[own[k + 1], grain, number] - points[own[k], grain, number]
                secants[k] = rise / steps[k]
            tangents[0] = tangents[1] = secants[0]
            if last > 1:
                tangents[0] = _end_slope(steps[0], steps[1], secants[0], secants[1])
                for k in range(1, last):
                    tangents[k] = _inner_slope(steps[k - 1], steps[k], secants[k - 1], secants[k])
                tangents[last] = _end_slope(
                    steps[last - 1], steps[last - 2], secants[last - 1], secants[last - 2]
                )
            k = 0
            for scan in range(scans):
                k += k + 1 < last and scan == own[k + 1]
                x = min(max(knots[scan] - knots[own[k]], 0.0), steps[k])
                bend = (tangents[k] + tangents[k + 1] - 2 * secants[k]) / steps[k]
                cubic, square = bend / steps[k], (secants[k] - tangents[k]) / steps[k] - bend
                value = points[own[k], grain, number] + tangents[k] * x
                value = value + square * (x * x) + cubic * (x * x * x)
                values[scan, grain, number] = (
                    points[scan, grain, number] if known[scan, grain] else value
                )
                slopes[scan, grain, number] = tangents[k] + square * x * 2 + cubic * (x * x) * 3
