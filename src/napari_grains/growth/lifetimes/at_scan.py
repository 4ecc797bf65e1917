"""The paper's rule: a grain vanishes at the first scan that lacks it."""

import numpy as np

from napari_grains.growth.lifetimes.base import LEAST_PRESENCE, SUBSTEPS, Lifetimes, steps_beyond
from napari_grains.growth.lifetimes.sightings import Sightings


class LifetimesAtScans(Lifetimes):
    """A grain that vanishes gets one more point, with no volume, at the first scan that lacks it.

    It ends where its size curve does, and its cell closes over half a scan interval. A late grain
    is the mirror image. Files of versions 1 and 2 are drawn by this rule, so it must not change.
    """

    least_presence = LEAST_PRESENCE
    closing_strength = 1.0

    def __init__(self, times: np.ndarray, sightings: Sightings, curve: str) -> None:
        super().__init__(times, sightings)
        self.known = sightings.with_adjacent_scans()
        self._sizes = self.curves((self._measured_sizes * sightings.seen)[..., None], curve)
        self._births, self._deaths = -self._deaths_towards(-1), self._deaths_towards(1)
        self._fade_in = self._half_interval(self._births)
        self._fade_out = self._half_interval(self._deaths)
        if curve == "spline":  # It passes through every scan, so no fading reaches one.
            self._fade_in = np.minimum(self._fade_in, times[sightings.first] - self._births)
            self._fade_out = np.minimum(self._fade_out, self._deaths - times[sightings.last])

    def _presence(self, time: float) -> np.ndarray:
        opening, closing = time - self._births, self._deaths - time
        return np.minimum(np.minimum(opening / self._fade_in, closing / self._fade_out), 1)

    def ends(self) -> np.ndarray:
        ends = np.array([self._births, self._deaths])
        between = (self.times[0] <= ends) & (ends <= self.times[-1])
        return np.where(between & ~self.sightings.cut_at_ends(), ends, np.nan)

    def scale_scans(self, time: float, grains: np.ndarray) -> np.ndarray:
        return np.full(len(grains), np.argmax(list(map(len, self.sightings.moments))))

    def _half_interval(self, ends: np.ndarray) -> np.ndarray:
        intervals = np.diff(self.times)
        return intervals[(np.searchsorted(self.times, ends) - 1).clip(0, len(intervals) - 1)] / 2

    def _deaths_towards(self, direction: int) -> np.ndarray:
        """Deaths; or, for ``direction`` -1, with time reversed, the negated births."""
        times = direction * self.times[::direction]
        last = self.sightings.last if direction > 0 else len(times) - 1 - self.sightings.first
        between = np.linspace(times[:-1], times[1:], SUBSTEPS, endpoint=False).T.ravel()
        zeros = self._zeros(direction, np.concatenate([between, steps_beyond(times)]))
        return np.minimum(zeros, np.append(times, np.inf)[last + 1])
