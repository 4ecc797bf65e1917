"""Where the sample is in each scan, and between them."""

from dataclasses import dataclass, field

import numpy as np

from napari_grains.data.chunks import as_dask
from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.grid import Grid
from napari_grains.data.labels import LOAD_LIMIT
from napari_grains.data.moments import Moments
from napari_grains.growth.masks import PackedMask
from napari_grains.growth.moving_outline import MovingMask, Passage

UNPACKED = 2**26
"""Voxels, of all scans together, up to which outlines are plain arrays and not bits."""


@dataclass(frozen=True, eq=False)
class Outlines:
    """The outline of each scan, and their union. None stands for one that fills the grid.

    Unless it ``moves``, the outline jumps halfway between two scans, as in files before version 3.
    """

    union: GrainMap | None
    of_scans: tuple[GrainMap | None, ...]
    moves: bool = True
    _latest: list[tuple[int, Passage]] = field(default_factory=list, init=False, repr=False)

    def between(self, scan: int, share: float) -> GrainMap | None:
        """The lazy outline at a share of the way from a scan to the next."""
        before, after = self.of_scans[scan : scan + 2]
        if before is after:
            return before
        passage = next((passage for start, passage in self._latest if start == scan), None)
        if passage is None:
            grid = next(outline.grid for outline in (before, after) if outline is not None)
            passage = Passage(before, after, grid)
            self._latest[:] = [(scan, passage)]
        return on_grid(MovingMask(passage, share), passage.grid, 0)


def mask_map(mask: PackedMask, grid: Grid, among: int) -> GrainMap:
    """The map of a mask that is one ``among`` so many."""
    return on_grid(mask if among * grid.size > UNPACKED else np.asarray(mask), grid, 0)


class OutlineCollector:
    """Takes the scans in turn. One that is too large to load serves as its own outline."""

    def __init__(self) -> None:
        self._scans: list[PackedMask | GrainMap | None] = []
        self._masks: list[PackedMask] = []

    def add(self, scan: GrainMap, moments: Moments) -> None:
        assert moments.volumes is not None
        if moments.volumes.sum() > (scan.grid.size - 0.5) * scan.grid.voxel_volume:
            self._scans.append(None)
        elif scan.grid.size > LOAD_LIMIT // 2:
            self._scans.append(scan)
        else:
            labels = scan.labels if isinstance(scan.labels, np.ndarray) else as_dask(scan.labels)
            mask = PackedMask.of(np.asarray(labels != scan.background))
            same = next((m for m in self._masks if np.array_equal(m.bits, mask.bits)), None)
            if same is None:
                self._masks.append(mask)
            self._scans.append(mask if same is None else same)

    def result(self, grid: Grid) -> tuple[GrainMap | None, Outlines | None]:
        """The union, for scans too large the first; and the outlines, unless all are the same."""
        union = self._union(grid)
        if all(scan is self._scans[0] for scan in self._scans):
            return union, None
        maps = {id(mask): mask_map(mask, grid, len(self._masks)) for mask in self._masks}
        of_scans = [maps[id(one)] if isinstance(one, PackedMask) else one for one in self._scans]
        return union, Outlines(union, tuple(of_scans))

    def _union(self, grid: Grid) -> GrainMap | None:
        if any(scan is None for scan in self._scans):
            return None
        if isinstance(self._scans[0], GrainMap):
            return self._scans[0]
        bits = self._masks[0].bits.copy()
        for mask in self._masks[1:]:
            bits |= mask.bits
        inside = np.asarray(PackedMask(bits, grid.shape))
        return None if inside.all() else on_grid(inside, grid, 0)
