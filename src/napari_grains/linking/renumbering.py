"""Scans under new ids."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from napari_grains.data.attributes import renumbered_attributes
from napari_grains.data.checks import label_dtype, spare_id
from napari_grains.data.chunks import as_dask
from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.ids import looked_up
from napari_grains.data.labels import is_lazy
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries, Tracking
from napari_grains.engine.blocks import block_regions
from napari_grains.engine.runs import renumbered
from napari_grains.linking.resampled_labels import ResampledLabels


def renamed(
    series: GrainSeries, renamings: Sequence[tuple[np.ndarray, np.ndarray]], tracking: Tracking
) -> GrainSeries:
    """``renamings`` has each scan's present ids, sorted, and their new ones."""
    every = np.unique(tracking.links["id"])
    scans = [_with_new_ids(s, *ids, every) for s, ids in zip(series.scans, renamings, strict=True)]
    return replace(series, scans=tuple(scans), tracking=tracking)


def _with_new_ids(
    scan: GrainMap | Moments, old: np.ndarray, new: np.ndarray, every: np.ndarray
) -> GrainMap | Moments:
    attributes = renumbered_attributes(scan.attributes, old, new)
    if isinstance(scan, Moments):
        return replace(scan, ids=looked_up(old, new, scan.ids, 0), attributes=attributes)
    background = spare_id(every, scan.background)
    dtype = label_dtype(min(every[0], background), max(every[-1], background))
    renumber = partial(renumbered, old, new, background, dtype)
    labels: np.ndarray | ResampledLabels
    if isinstance(scan.labels, ResampledLabels):
        labels = scan.labels.renumbered(renumber, dtype)
    elif is_lazy(scan.labels):
        meta = np.empty((0,) * scan.grid.ndim, dtype)
        labels = as_dask(scan.labels).map_blocks(renumber, meta=meta)
    else:
        labels = np.empty(scan.grid.shape, dtype)
        for region in block_regions(scan.labels).values():
            labels[region] = renumber(scan.labels[region])
    return on_grid(
        labels,
        scan.grid,
        None if scan.background is None else background,
        attributes,
        scan.assume_grains,
    )
