"""The outline between two scans: where the blend of their signed distances is zero.

Only a voxel that is inside in one scan and outside in the other changes. If it lies a from the
first outline and b from the second, it changes at the share a / (a + b) of the interval. Files of
version 3 are drawn by this rule, so it must not change.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from napari_grains.data.chunks import block_shape
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid, Region
from napari_grains.engine import blocks
from napari_grains.engine.painter import padded
from napari_grains.growth.masks import LazyMask
from napari_grains.kernels.distances import surface_distances

FIRST_MARGIN = 4
"""Shortest voxel sides around a region that are read first. Most outlines move no further."""

LARGE_VOLUME = 2**24
"""Voxels beyond which reading a whole volume for one slice would stall the slider."""

FARTHEST = 64
"""In a large volume distances stop at so many shortest voxel sides, which bounds what is read."""

KEPT_VOXELS = 2**22
"""Changing voxels, about 50 MB of them, beyond which those of earlier regions are forgotten."""


class Changes(NamedTuple):
    """The voxels of a region that change, as flat indices, and the shares at which they do."""

    voxels: np.ndarray
    shares: np.ndarray


class Passage:
    """From one scan's outline to the next one's, on their grid. None fills the grid."""

    def __init__(self, before: GrainMap | None, after: GrainMap | None, grid: Grid) -> None:
        self._ends, self.grid = (before, after), grid
        self._kept: dict[tuple[range, ...], Changes] = {}

    def inside(self, region: Region, share: float) -> np.ndarray:
        """Which voxels are inside. One that changes just at this share is not."""
        inside = np.ascontiguousarray(_inside(self._ends[0], region))
        # The time slider, and a movie, ask for the same regions again.
        key = tuple(range(part.start, part.stop, part.step) for part in region)
        if (changes := self._kept.get(key)) is None:
            changes = self._changes(region, inside != _inside(self._ends[1], region))
            is_full = sum(len(kept.voxels) for kept in self._kept.values()) > KEPT_VOXELS
            self._kept = {key: changes} | ({} if is_full else self._kept)
        flat, now = inside.reshape(-1), np.float32(share)
        flat[changes.voxels] = np.where(
            flat[changes.voxels], now < changes.shares, changes.shares < now
        )
        return inside

    def _changes(self, region: Region, differs: np.ndarray) -> Changes:
        starts, steps = np.array([(part.start, part.step) for part in region]).T
        # Block by block, because the box that holds a whole region may not fit in memory.
        block = block_shape(differs.shape, max(blocks.MEMORY_BLOCK // math.prod(steps.tolist()), 1))
        thin_first = np.argsort(np.minimum(differs.shape, FARTHEST), kind="stable")
        places, shares = [], []
        for part in blocks.regions(differs.shape, block).values():
            turned = differs[part].transpose(thin_first)
            found = np.column_stack(np.unravel_index(np.flatnonzero(turned), turned.shape))
            found = found[:, np.argsort(thin_first)] + [span.start for span in part]
            first, second = (
                _distances(end, self.grid, starts + found * steps, thin_first) for end in self._ends
            )
            places.append(np.ravel_multi_index(tuple(found.T), differs.shape))
            # Single precision hides the rounding, which differs with the order of the axes.
            shares.append((first / (first + second)).astype(np.float32))
        return Changes(np.concatenate(places), np.concatenate(shares))


class MovingMask(LazyMask):
    """The outline at a share of the way from one scan to the next."""

    def __init__(self, passage: Passage, share: float) -> None:
        super().__init__(passage.grid.shape)
        self._passage, self._share = passage, share

    def read(self, region: Region) -> np.ndarray:
        return self._passage.inside(region, self._share).view(np.uint8)


def _inside(outline: GrainMap | None, region: Region) -> np.ndarray:
    if outline is None or outline.background is None:
        return np.ones([len(range(part.start, part.stop, part.step)) for part in region], bool)
    return blocks.read_region(outline.labels, region) != outline.background


def _distances(
    outline: GrainMap | None, grid: Grid, voxels: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """From (k, d) voxels to the outline, in shortest voxel sides. The grid's faces are no outline.

    The voxels are sorted by the axes in ``order``. The search is quickest with a thin one first.
    """
    shape, steps = np.array(grid.shape), np.divide(grid.spacing, min(grid.spacing))
    is_large = grid.ndim == 3 and grid.size > LARGE_VOLUME
    farthest = float(FARTHEST if is_large else np.linalg.norm(shape * steps))
    if outline is None or outline.background is None:
        # A sample that fills the grid has no other outline than those faces.
        to_faces = (np.minimum(voxels, shape - 1 - voxels) + 0.5) * steps
        return np.where(grid.periodic, np.inf, to_faces).min(axis=1, initial=farthest)
    found, left, margin = np.empty(len(voxels)), np.arange(len(voxels)), float(FIRST_MARGIN)
    while len(left):
        margin, own = min(margin, farthest), voxels[left]
        reach = np.minimum(np.ceil(margin / steps), np.where(grid.periodic, shape // 2, shape))
        low = np.array([axis.min() for axis in own.T]) - reach.astype(int)
        high = np.array([axis.max() for axis in own.T]) + reach.astype(int) + 1
        low = np.where(grid.periodic, low, low.clip(0))
        high = np.where(grid.periodic, high, np.minimum(high, shape))
        box = np.ascontiguousarray(_wrapped_box(outline, low, high).transpose(order))
        places = np.zeros((len(own), 3), np.int64)
        places[:, -grid.ndim :] = (own - low)[:, order]
        volume = box.view(np.uint8).reshape(padded(box.shape, 1))
        found[left] = surface_distances(volume, places, padded(steps[order], 1.0), margin)
        if margin == farthest:
            break
        left, margin = left[found[left] >= margin], 4 * margin
    return found


def _wrapped_box(outline: GrainMap, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Which voxels of a box are inside. Beyond a face it goes on from the opposite one."""
    box, sides = np.empty(high - low, bool), np.array(outline.grid.shape)
    periods = map(range, low // sides, (high - 1) // sides + 1)
    for period in itertools.product(*periods):
        shift = sides * period
        start, stop = np.maximum(low, shift), np.minimum(high, shift + sides)
        source = tuple(map(slice, (start - shift).tolist(), (stop - shift).tolist()))
        box[tuple(map(slice, start - low, stop - low))] = _inside(outline, source)
    return box
