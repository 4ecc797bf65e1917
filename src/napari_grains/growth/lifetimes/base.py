"""What the rules for vanishing grains have in common."""

from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np

from napari_grains.growth.curves import Curves
from napari_grains.growth.lifetimes.sightings import Sightings

SUBSTEPS = 16
"""Points between scans at which the size curve is searched for its zeros."""

LEAST_PRESENCE = 0.02
"""Times the closing strength: there a cell's function has been raised by about 50 typical rises,
which closes any cell."""

LEAST_SIZE = 1e-6
"""Where a size curve dips below zero, the size is this share of the least measured one."""


class Lifetimes(ABC):
    """The life of each of n grains in m scans. ``grains`` are rows of ``sightings.ids``.

    Attributes
    ----------
    known : (m, n) the scans through which the curves of a grain's site and shape are laid
    least_presence : a grain whose presence is below this does not exist
    closing_strength : how hard a cell is pushed shut while its presence falls
    """

    known: np.ndarray
    least_presence: float
    closing_strength: float
    _sizes: Curves

    def __init__(self, times: np.ndarray, sightings: Sightings) -> None:
        self.times, self.sightings = times, sightings
        self._measured_sizes = sightings.sizes()
        self._smallest = self._measured_sizes.min(axis=0) * LEAST_SIZE

    def presence(self, time: float) -> np.ndarray:
        """(n,) 1 for most of a life. It falls to 0 at either end, while the cell closes."""
        return np.where(self.sightings.spurious, 0, self._presence(time))

    @abstractmethod
    def _presence(self, time: float) -> np.ndarray:
        """As `presence`, if every grain were real."""

    @abstractmethod
    def ends(self) -> np.ndarray:
        """(2, n) when each grain appears and vanishes between the scans; NaN if it does not."""

    @abstractmethod
    def scale_scans(self, time: float, grains: np.ndarray) -> np.ndarray:
        """For each grain, the scan whose cells tell how far its function must rise to close it."""

    def share_left(self, time: float) -> np.ndarray:
        """(n,) the share of its size that a grain has left, where the rule and no curve sets it."""
        return np.ones(len(self.sightings.ids))

    def exists(self, time: float) -> np.ndarray:
        return self.presence(time) >= self.least_presence

    def volumes(self, time: float, grains: np.ndarray) -> np.ndarray:
        """Positive, even for grains that do not exist."""
        sizes = np.maximum(self._sizes_at(time, grains), self._smallest[grains])
        return sizes ** (self.sightings.moments[0].ndim / 2)

    def curves(self, values: np.ndarray, curve: str) -> Curves:
        """Through (m, n, p) numbers of the grains."""
        return Curves(self.times, values, self.known, curve)

    def _sizes_at(self, time: float, grains: np.ndarray) -> np.ndarray:
        return self._sizes.at(time, grains)[:, 0]

    def _zeros(self, direction: int, steps: np.ndarray) -> np.ndarray:
        """(n,) when each size curve ends at zero, or infinity.

        For ``direction`` -1 time runs backwards, and ``steps`` and the result are negated times.
        """
        own_end = self.sightings.last if direction > 0 else self.sightings.first
        last_seen = direction * self.times[own_end]
        zeros = np.full(len(last_seen), np.inf)
        before = self._sizes.at(direction * steps[0])[:, 0]
        for earlier, time in pairwise(steps):
            size = self._sizes.at(direction * time)[:, 0]
            falls = (before > 0) & (size <= 0) & np.isinf(zeros)
            zeros[falls] = earlier + (time - earlier) * before[falls] / (before - size)[falls]
            # A dip is no death while later scans still have the grain.
            zeros[(size > 0) & (time <= last_seen)] = np.inf
            before = size
        return zeros


def steps_beyond(times: np.ndarray) -> np.ndarray:
    """From the last scan until the curves stop changing, most finely at the start."""
    return times[-1] + (times[-1] - times[0]) * np.linspace(0, 1, 4 * SUBSTEPS) ** 2
