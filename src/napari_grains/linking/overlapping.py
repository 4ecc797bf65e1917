"""The volume that the grains of two maps share."""

from typing import NamedTuple

import numpy as np

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.ids import positions
from napari_grains.data.moments import Moments
from napari_grains.linking.resampling import resampled
from napari_grains.linking.warp import Warp, warped_table
from napari_grains.measuring.contacts import overlaps
from napari_grains.progress import Progress

FILLED = 0.99
"""If most grains lie on other grains to this share, the grains fill the sample."""

SLIVER = 8
"""Voxels added to the union of two cut grains, since so few may overlap by accident."""


class Overlaps(NamedTuple):
    """The k pairs of grains that overlap in an earlier and a later map. Volumes are in voxels.

    Attributes
    ----------
    old, new : (k,) rows
    shared : (k,) the volume of their intersection
    old_seen, new_seen : for each grain of the two maps, the volume that the other scan sees too
    old_volumes, new_volumes : the whole volumes
    """

    old: np.ndarray
    new: np.ndarray
    shared: np.ndarray
    old_seen: np.ndarray
    new_seen: np.ndarray
    old_volumes: np.ndarray
    new_volumes: np.ndarray

    def reversed(self) -> "Overlaps":
        """With the later map as the earlier."""
        seen, volumes = (self.new_seen, self.old_seen), (self.new_volumes, self.old_volumes)
        return Overlaps(self.new, self.old, self.shared, *seen, *volumes)

    def hosts(self) -> tuple[np.ndarray, np.ndarray]:
        """For each old grain, the new one that has most of it, or −1, and the share it has.

        Of a cut grain, the share is of the part that both scans see, if that is most of it.
        """
        rows, volumes = np.full(len(self.old_seen), -1), np.zeros(len(self.old_seen))
        order = np.argsort(self.shared, kind="stable")
        rows[self.old[order]], volumes[self.old[order]] = self.new[order], self.shared[order]
        return rows, volumes / np.maximum(self.old_seen, self.old_volumes / 2)

    def fractions(self) -> np.ndarray:
        """(k,) intersection over union. For cut grains, of the parts that both scans see."""
        whole = self.old_volumes[self.old] + self.new_volumes[self.new]
        seen = self.old_seen[self.old] + self.new_seen[self.new] + SLIVER
        return self.shared / (np.minimum(whole, seen) - self.shared)


def overlaps_of(
    first: GrainMap,
    before: Moments,
    second: GrainMap,
    after: Moments,
    warp: Warp | None,
    progress: Progress | None,
) -> Overlaps:
    """``warp`` lays the second map on the first. It is not worth a pass for under a voxel."""
    if warp is not None and _largest_move(warp, after, first) > 1:
        second, after = resampled(second, warp, first.grid, after), warped_table(after, warp)
    assert before.volumes is not None
    assert after.volumes is not None
    pairs, shared = overlaps(first, second, progress)
    old, new = positions(before.ids, pairs[:, 0]), positions(after.ids, pairs[:, 1])
    volumes = before.volumes / first.grid.voxel_volume, after.volumes / first.grid.voxel_volume
    seen = np.bincount(old, shared, len(before)), np.bincount(new, shared, len(after))
    # Where grains fill the sample, what overlaps no grain is out of the other scan's view.
    if not len(new) or np.quantile((seen[1] / volumes[1])[new], 0.6) <= FILLED:
        seen = volumes
    return Overlaps(old, new, shared.astype(float), *seen, *volumes)


def _largest_move(warp: Warp, grains: Moments, scan: GrainMap) -> float:
    """In voxels along an axis."""
    return np.abs((warp(grains.centroids) - grains.centroids) / scan.grid.spacing).max()
