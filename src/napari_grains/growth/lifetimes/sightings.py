"""Which scans have measured which grains."""

from collections.abc import Sequence

import numpy as np

from napari_grains.data.moments import Moments
from napari_grains.data.series import FLAWED, cut_ids, marked_ids


class Sightings:
    """The n grains of m scans.

    A measurement reaches the model only where ``seen`` is true. One that is marked as merged or
    split is set aside if scans on both sides have the grain, and the curves then bridge it.

    Attributes
    ----------
    seen : (m, n) whether a scan has a grain
    cut : (m, n) whether a field of view cuts it there
    spurious : (n,) whether a grain was only ever seen as a merger or as a piece of another
    first, last : (n,) the first and last scan that has it
    latest : (m, n) the latest scan so far that has it; before its first scan, that one
    """

    def __init__(self, moments: Sequence[Moments]) -> None:
        self.moments = moments
        self.ids, columns = np.unique(np.concatenate([t.ids for t in moments]), return_inverse=True)
        scans = np.arange(len(moments))
        rows = np.full((len(moments), len(self.ids)), -1)
        rows[np.repeat(scans, list(map(len, moments))), columns] = np.arange(len(columns))
        self.seen = rows >= 0
        flawed = np.array([np.isin(self.ids, marked_ids(table, FLAWED)) for table in moments])
        sound = np.cumsum(self.seen & ~flawed, axis=0)
        self.seen &= ~(flawed & (sound > 0) & (sound < sound[-1]))
        self.spurious = (sound[-1] == 0) & (self.seen.sum(axis=0) == 1)
        self.cut = np.array([np.isin(self.ids, cut_ids(table)) for table in moments])
        self.first = self.seen.argmax(axis=0)
        self.last = scans[-1] - self.seen[::-1].argmax(axis=0)
        self.latest = np.maximum(np.maximum.accumulate(self.seen * scans[:, None]), self.first)
        self._rows = np.take_along_axis(rows, self.latest, axis=0)

    def by_scan(self, scans: Sequence[np.ndarray]) -> np.ndarray:
        """(m, n, …) from an array a scan. Where a grain is absent its latest value is held."""
        return np.concatenate(scans).take(self._rows, axis=0)

    def sizes(self) -> np.ndarray:
        """(m, n) volumes to the power 2/d, which fall about linearly while a grain shrinks under
        its curvature. They are 1 for tables without volumes."""
        return self.by_scan(
            [
                np.ones(len(table)) if table.volumes is None else table.volumes ** (2 / table.ndim)
                for table in self.moments
            ]
        )

    def with_adjacent_scans(self) -> np.ndarray:
        """``seen``, and also the scan before each grain's first and the one after its last."""
        scans = np.arange(len(self.seen))[:, None]
        return self.seen | (scans == self.first - 1) | (scans == self.last + 1)

    def cut_at_ends(self) -> np.ndarray:
        """(2, n) whether a grain may only have entered, and left, the field of view."""
        return self.cut[np.array([self.first, self.last]), np.arange(len(self.ids))]
