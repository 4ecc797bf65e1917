"""Which scans are needed to predict one that is left out."""

import numpy as np

from napari_grains.growth.lifetimes.sightings import Sightings
from napari_grains.growth.model import GrowthModel

COUNT_REACH = 2
"""The count of grains this many scans away still bears on when a grain vanishes or appears."""


def scans_that_matter(model: GrowthModel, scan: int, curve: str) -> list[int]:
    """Other scans whose model predicts this one as the model of all the others does.

    A spline needs only each grain's two nearest points on either side. A polynomial, the rotation
    of axes, and the limits on a forecast depend on every scan.
    """
    count = len(model.times)
    start, stop = 0, count
    if (curve, model.shape) == ("spline", "log") and 0 < scan < count - 1:
        start = _earliest(model._sightings, scan - 1)
        stop = count - _earliest(model._reversed_sightings, count - scan - 2)
    others = [other for other in range(count) if other != scan]
    needed = {other for other in others if start <= other < stop}
    if model.vanishing == "at_scan":  # It closes cells on the scale of the scan with most grains.
        needed.add(max(others, key=lambda other: len(model.moments[other])))
    return sorted(needed)


def _earliest(sightings: Sightings, scan: int) -> int:
    """The earliest scan that bears on the interval after this one."""
    grains = np.flatnonzero(sightings.last >= scan)
    nearest = sightings.latest[scan, grains]
    second = sightings.latest[(nearest - 1).clip(0), grains]
    edge = max(min(second.min(), nearest.min() - COUNT_REACH), 0)
    # A grain that the scan at the edge missed still counts there.
    return int(sightings.latest[edge, sightings.last >= edge].min())
