"""Grains that vanish one by one, each at its own time between two scans."""

from functools import cached_property

import numpy as np

from napari_grains.growth.curves import DEGREES, Curves
from napari_grains.growth.lifetimes.base import Lifetimes, steps_beyond
from napari_grains.growth.lifetimes.sightings import Sightings

CLOSING = 0.5
"""A cell is pushed shut over this last share of the time after its grain's last scan."""

CLOSING_STRENGTH = 0.25
"""The grain has already shrunk by then, so the push is gentler than under the paper's rule. With
a harder one the cell is gone well before its grain, and with a softer one it snaps shut."""


class GradualLifetimes(Lifetimes):
    """After its last scan a grain keeps its site and shape, and its size falls in a straight line.

    A late grain is the mirror image. ``ends`` (2, n) are the times at which grains appear and
    vanish. Where one is NaN, a grain that the next scan lacks leaves the view by that scan.
    Files of version 3 hold those times and are drawn by this rule, so it must not change.
    """

    least_presence = float(np.finfo(float).tiny)
    closing_strength = CLOSING_STRENGTH

    def __init__(
        self, times: np.ndarray, sightings: Sightings, curve: str, ends: np.ndarray
    ) -> None:
        super().__init__(times, sightings)
        self.known, self._ends = sightings.seen, ends
        self._own_scans = np.array([sightings.first, sightings.last])
        self._own_times = times[self._own_scans]
        padded = np.concatenate([[-np.inf], times, [np.inf]])
        adjacent = padded[self._own_scans + np.array([[0], [2]])]
        # Signed times from a grain's first and last scan to its ends; infinite at those of all.
        self._spans = np.where(np.isnan(ends), adjacent, ends) - self._own_times
        self._sizes = self._size_curves(curve)
        self._end_sizes = self._sizes.at_scans(self._own_scans)[..., 0]
        self._largest = 2 * self._measured_sizes.max(axis=0)

    def _presence(self, time: float) -> np.ndarray:
        presence = np.minimum(self.share_left(time) / CLOSING, 1)
        if self.times[0] <= time <= self.times[-1]:
            return presence
        direction = 1 if time > self.times[-1] else -1
        deaths, fades = self._later_deaths if direction > 0 else self._earlier_births
        return np.minimum(presence, (deaths - direction * time) / fades)

    def ends(self) -> np.ndarray:
        return self._ends

    def scale_scans(self, time: float, grains: np.ndarray) -> np.ndarray:
        return self._own_scans[(time > self._own_times[1, grains]).astype(int), grains]

    def share_left(self, time: float) -> np.ndarray:
        return np.minimum(1 - ((time - self._own_times) / self._spans).max(axis=0), 1)

    def _sizes_at(self, time: float, grains: np.ndarray) -> np.ndarray:
        share = self.share_left(time)[grains]
        at_end = self._end_sizes[(time > self._own_times[1, grains]).astype(int), grains]
        # The points below zero widen the range within which the curves hold themselves.
        on_curve = np.minimum(super()._sizes_at(time, grains), self._largest[grains])
        return np.where(share < 1, at_end * share, on_curve)

    def _size_curves(self, curve: str) -> Curves:
        """A spline also gets the point, below zero, that the straight fall would reach at the next
        scan. It then bends towards that fall. Such a point would pull a polynomial off the scans.
        """
        if curve in DEGREES:
            return self.curves(self._measured_sizes[..., None], curve)
        lines = np.array([self.share_left(time) for time in self.times])
        known = self.sightings.with_adjacent_scans()
        return Curves(self.times, (self._measured_sizes * lines)[..., None], known, curve)

    @cached_property
    def _later_deaths(self) -> tuple[np.ndarray, np.ndarray]:
        return self._deaths_beyond(1)

    @cached_property
    def _earlier_births(self) -> tuple[np.ndarray, np.ndarray]:
        return self._deaths_beyond(-1)

    def _deaths_beyond(self, direction: int) -> tuple[np.ndarray, np.ndarray]:
        """When the size curves reach zero beyond the scans, and how long the cells take to close.

        For ``direction`` -1 time runs backwards, and the times are negated.
        """
        times = direction * self.times[::direction]
        fade = (times[-1] - times[-2]) / 2
        deaths = self._zeros(direction, steps_beyond(times))
        # A polynomial may be below zero already, at a scan that still has the grain.
        spent = self._end_sizes[int(direction > 0)] <= 0
        deaths[spent | (deaths <= times[-1])] = times[-1] + fade
        return deaths, np.minimum(deaths - times[-1], fade)
