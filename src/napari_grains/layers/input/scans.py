"""Measured maps and series as Labels layers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from napari_grains.data.checks import spare_id
from napari_grains.data.chunks import Voxels
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid, Region
from napari_grains.data.labels import LOAD_LIMIT, as_integers, is_lazy
from napari_grains.data.series import GrainSeries, on_one_grid
from napari_grains.engine.blocks import loaded_if_small
from napari_grains.layers.cache import keeping_last
from napari_grains.layers.drawing.colors import grain_colors
from napari_grains.layers.input.features import features_of
from napari_grains.layers.lazy import LazyLabels, strided
from napari_grains.layers.placement import Placement
from napari_grains.layers.spec import Spec
from napari_grains.layers.timeline import Timeline
from napari_grains.linking.resampling import resampled


class ScanReader:
    """Regions of scans. A scan that can only be read whole is kept while it is on screen."""

    def __init__(self, scans: Sequence[GrainMap], coarser: Sequence[Voxels] = ()) -> None:
        """``coarser`` are the levels that the file of a single scan has."""
        self.scans, self._coarser = scans, coarser
        self._labels = lru_cache(1)(self._opened)
        self._last = keeping_last(self._read)

    def read(self, scan: int, region: Region) -> np.ndarray:
        return (self._last if is_lazy(self.scans[scan].labels) else self._read)(scan, region)

    def _read(self, scan: int, region: Region) -> np.ndarray:
        return strided([self._labels(scan), *self._coarser], region)

    def _opened(self, index: int) -> Voxels:
        scan = self.scans[index]
        in_one_piece = getattr(scan.labels, "npartitions", 0) == 1
        return (loaded_if_small(scan) if in_one_piece else scan).labels


def labels_spec(
    content: GrainMap | GrainSeries, name: str, timeline: Timeline, coarser: Sequence[Voxels] = ()
) -> Spec:
    """In memory, and so open to painting, if it is small and evenly timed; else lazy."""
    scans = [content] if isinstance(content, GrainMap) else list(content.scans)
    if isinstance(content, GrainSeries) and not on_one_grid(content):
        scans = on_common_grid(scans)
    placement = Placement.of_grid(scans[0].grid)
    if isinstance(content, GrainSeries):
        placement = timeline.before(placement, content.time_unit)
    dtype = np.result_type(*(_integer_type(scan.labels.dtype) for scan in scans))
    even = isinstance(content, GrainMap) or (len(timeline) == len(scans) and on_one_grid(content))
    small = len(scans) * scans[0].grid.size * dtype.itemsize <= LOAD_LIMIT
    data: np.ndarray | LazyLabels | list[LazyLabels]
    if even and small and not placement.is_large:
        data = np.empty((len(scans), *scans[0].grid.shape), dtype)
        for frame, scan in zip(data, scans, strict=True):
            frame[...] = as_integers(np.asarray(scan.labels))
        data = data.reshape(placement.shape)
    else:
        read = ScanReader(scans, coarser).read
        data = placement.lazy(lambda step, region: read(timeline.nearest_scan(step), region), dtype)
    background = scans[0].background
    if background is None or not np.iinfo(dtype).min <= background <= np.iinfo(dtype).max:
        background = int(np.iinfo(dtype).max)
        if isinstance(data, np.ndarray) and data.max() == background:
            data = data.astype(np.int64)
            background = spare_id(np.array([0, data.min(), data.max()]))
    keywords = {"colormap": grain_colors(None, background), "features": shared_features(scans)}
    return Spec("labels", data, name, placement, keywords)


def shared_features(scans: Sequence[GrainMap]) -> pd.DataFrame:
    """A layer has one table of features, so it shows the attributes only if all scans agree."""
    agree = all(scan.attributes.equals(scans[0].attributes) for scan in scans[1:])
    return features_of(scans[0].attributes) if agree else pd.DataFrame()


def on_common_grid(scans: Sequence[GrainMap]) -> list[GrainMap]:
    """Lazy views of scans with boxes of their own, each where it lies, in a box around all."""
    first = scans[0].grid
    lows = [np.subtract(scan.grid.origin, np.divide(scan.grid.spacing, 2)) for scan in scans]
    highs = [low + scan.grid.lengths for low, scan in zip(lows, scans, strict=True)]
    start = np.floor((np.min(lows, axis=0) - lows[0]) / first.spacing + 1e-6)
    stop = np.ceil((np.max(highs, axis=0) - lows[0]) / first.spacing - 1e-6)
    grid = Grid(stop - start, first.spacing, first.origin + start * first.spacing, first.unit)
    return [resampled(scan, np.eye(grid.ndim + 1), grid) for scan in scans]


def with_unstated_depth(spec: Spec) -> Spec:
    """Leave the first axis unnamed, so that the forms ask whether it is depth or time."""
    labels = ("?", *spec.placement.axis_labels[1:])
    return spec._replace(placement=replace(spec.placement, axis_labels=labels))


def _integer_type(dtype: DTypeLike) -> np.dtype:
    dtype = np.dtype(dtype)
    if dtype.kind in "iu":
        return dtype.newbyteorder("=")
    return np.dtype(np.uint8 if dtype.kind == "b" else f"i{max(dtype.itemsize, 4)}")
