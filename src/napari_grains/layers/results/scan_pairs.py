"""Slices of successive scans, to judge their alignment and links. Any thread may make them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.data.extent import grid_of, table_extent
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid, Region, axis_names
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries, cut_ids, has_voxels
from napari_grains.engine.blocks import read_region
from napari_grains.engine.painter import Painter
from napari_grains.fitting.methods.heuristics import heuristic
from napari_grains.layers.input.scans import on_common_grid
from napari_grains.layers.placement import voxel_indices
from napari_grains.layers.results.growth import GrowthOutcome, series_of
from napari_grains.linking.correspondence import radii
from napari_grains.linking.leftover import Arrows, leftover_arrows
from napari_grains.linking.resampling import unclipped
from napari_grains.measuring.moments import moments_of
from napari_grains.workflows.preparing import Scan, prepared

SIDE = 240
"""A slice has at most this many pixels a side."""

SURROUNDINGS = 2
"""A grain is shown with what lies within this many times its reach."""


class Section(NamedTuple):
    """A slice of one scan. For a table, each grain has the space nearest to its centroid."""

    scan: int
    labels: np.ndarray
    inside: np.ndarray
    pixel: tuple[float, ...]
    place: str

    def walls(self) -> np.ndarray:
        """The pixels at which the label changes."""
        values = self.labels
        walls = np.zeros(values.shape, bool)
        walls[1:] = values[1:] != values[:-1]
        walls[:, 1:] |= values[:, 1:] != values[:, :-1]
        return walls

    def middles(self, most: int) -> dict[int, np.ndarray]:
        """For the largest grains of the slice, their own pixel that is nearest to their middle."""
        ids, counts = np.unique(self.labels[self.inside], return_counts=True)
        middles = {}
        for grain in ids[np.argsort(-counts)[:most]].tolist():
            pixels = np.argwhere(self.labels == grain)
            middles[grain] = pixels[np.square(pixels - pixels.mean(axis=0)).sum(axis=1).argmin()]
        return middles

    def grain_at(self, row: float, column: float) -> int | None:
        pixel = tuple(np.round([row, column]).astype(int).clip(0, np.array(self.labels.shape) - 1))
        return int(self.labels[pixel]) if self.inside[pixel] else None


class Overlay(NamedTuple):
    """Slices of two scans, before and after aligning."""

    before: list[Section]
    after: list[Section]
    cut: np.ndarray
    """The pixels of ``after`` in which either scan has a grain that a field of view cuts."""
    arrows: Arrows
    """The displacement that is left near the slice, in the pixels of ``after``."""


def link_of(links: pd.DataFrame, scan: int, value: int | None, by: str = "id") -> pd.DataFrame:
    """The one row of a grain in a scan, or none; ``by`` may also be "original_id"."""
    return links[(links["scan"] == scan) & (links[by] == value)]


class ScanPairs:
    """``axis`` is the one that a slice cuts across, and ``share`` how far along it, from 0 to 1."""

    def __init__(self, outcome: GrowthOutcome) -> None:
        assert outcome.series is not None
        assert outcome.model.grid is not None
        self._outcome, self._series, self._grid = outcome, outcome.series, outcome.model.grid
        self.ndim = self._grid.ndim
        self._whole = unclipped(self._series.scans)
        self._measured = lru_cache(2)(lambda scan: moments_of(self._whole[scan]))
        self._as_scanned = lru_cache(1)(self._pair_as_scanned)

    def overlay(self, later: int, axis: int, share: float) -> Overlay:
        """A scan and the one before it, as they were scanned and as they were aligned."""

        def slice_of(grid: Grid) -> Region:
            return _plane(np.zeros(grid.ndim, int), np.array(grid.shape), axis, share)

        def sections(scans: list[Scan], grid: Grid) -> list[Section]:
            region = slice_of(grid)
            return [_section(later - 1 + k, one, grid, region, axis) for k, one in enumerate(scans)]

        aligned, alignment = list(self._series.scans[later - 1 : later + 1]), self._series.alignment
        assert alignment is not None
        after = sections(aligned, self._grid)
        cut = [
            np.isin(a.labels, cut_ids(b)) & a.inside for a, b in zip(after, aligned, strict=True)
        ]
        arrows = _on_slice(
            leftover_arrows(alignment, later), self._grid, slice_of(self._grid), axis
        )
        return Overlay(sections(*self._as_scanned(later)), after, cut[0] | cut[1], arrows)

    def around(self, scans: list[int], grain: int, axis: int, share: float) -> list[Section]:
        """One window of each scan, around a grain of the last. Ids are the tracked ones."""
        table = self._outcome.model.moments[scans[-1]]
        if grain not in table.ids or grain in cut_ids(table):  # It may lie outside the model.
            table = self._measured(scans[-1])
        first, row = self._whole[0], np.searchsorted(table.ids, grain)
        grid = first.grid if isinstance(first, GrainMap) else self._grid
        reaches = radii(table)
        reach = min(max(reaches[row], np.median(reaches) / 2), grid.lengths.max())
        # Across the slices, the window covers only the grain itself.
        across = (np.arange(grid.ndim) == axis) & (grid.ndim == 3)
        half = np.ceil(np.where(across, 1, SURROUNDINGS) * reach / grid.spacing).astype(int) + 1
        centre = np.round(voxel_indices(table.centroids[row], grid)).astype(int)
        region = _plane(centre - half, centre + half + 1, axis, share, grid.shape)
        return [_section(scan, self._whole[scan], grid, region, axis) for scan in scans]

    def _pair_as_scanned(self, later: int) -> tuple[list[Scan], Grid]:
        settings = self._outcome.settings
        settings = settings.without("attributes", *settings.keywords("clean"))
        scans = series_of(self._outcome.inputs, settings).scans[later - 1 : later + 1]
        pair = prepared(GrainSeries(scans), settings)
        if has_voxels(pair):
            maps = on_common_grid(pair.scans)
            return list(maps), maps[0].grid
        grid = grid_of(table_extent(pair))
        assert grid is not None
        return list(pair.scans), grid


def _plane(
    low: np.ndarray, high: np.ndarray, axis: int, share: float, shape: tuple[int, ...] | None = None
) -> Region:
    """A slice of a box, kept within ``shape``."""
    low, last = low.copy(), high - 1
    if len(low) == 3:
        low[axis] = last[axis] = round(low[axis] + share * (last[axis] - low[axis]))
    if shape is not None:
        low, last = np.clip([low, last], 0, np.subtract(shape, 1))
    stride = int((last - low).max()) // SIDE + 1
    return tuple(slice(int(a), int(b) + 1, stride) for a, b in zip(low, last, strict=True))


def _on_slice(arrows: Arrows, grid: Grid, region: Region, axis: int) -> Arrows:
    """In the slice's pixels. Of a volume, the layer of arrows that is nearest to the slice."""
    corner, strides = np.array([(part.start, part.step) for part in region]).T
    starts = (voxel_indices(arrows.starts, grid) - corner) / strides
    vectors = arrows.vectors / grid.spacing / strides
    if grid.ndim == 2:
        return Arrows(starts, vectors)
    away = np.abs(starts[:, axis])
    near = np.argsort(away)[: round(len(away) ** (2 / 3))]
    return Arrows(*(np.delete(one[near], axis, axis=1) for one in (starts, vectors)))


def _section(index: int, scan: Scan, grid: Grid, region: Region, axis: int) -> Section:
    if isinstance(scan, Moments):
        labels, background = Painter(heuristic(scan, "voronoi"), grid).draw(region), None
    else:
        labels, background = read_region(scan.labels, region), scan.background
    pixel, place = grid.spacing, ""
    if grid.ndim == 3:
        labels, pixel = labels.squeeze(axis), pixel[:axis] + pixel[axis + 1 :]
        position = grid.origin[axis] + region[axis].start * grid.spacing[axis]
        place = f"{axis_names(3)[axis]} = {position:.4g}"
    inside = np.ones(labels.shape, bool) if background is None else labels != background
    return Section(index, labels, inside, pixel, place)
