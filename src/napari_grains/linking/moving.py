"""Scans under the motions that were found for them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.crystal.orientations import turned
from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.grid import Grid, into_box
from napari_grains.data.moments import Moments
from napari_grains.data.series import CUT, GrainSeries, cut_ids, has_voxels, on_one_grid
from napari_grains.linking.motion import angle_of, turn_in
from napari_grains.linking.region import (
    View,
    cut_grains,
    row_spans,
    shared_grids,
    shared_region,
    straightened,
)
from napari_grains.linking.registration.chain import KEPT
from napari_grains.linking.resampling import clipped, resampled
from napari_grains.linking.warp import Warp, warped_table


class MovedScans(NamedTuple):
    """The aligned scans, the volume of the region that all share, and each scan's share in it."""

    scans: tuple[GrainMap | Moments, ...]
    shared_volume: float
    shares: list[float]


def stays_put(series: GrainSeries, warps: Sequence[Warp]) -> bool:
    identity = np.eye(len(warps[0].matrix))
    still = all(w.bend is None and np.array_equal(w.matrix, identity) for w in warps)
    return still and on_one_grid(series)


def moved_scans(
    series: GrainSeries,
    views: Sequence[View],
    warps: Sequence[Warp],
    statuses: Iterable[str],
    strayed: pd.DataFrame | None,
) -> MovedScans:
    """``statuses`` says what is to become of each scan's orientations."""
    volumes = views[0].moments.volumes
    total = np.nan if volumes is None else float(volumes.sum())
    unmoved = stays_put(series, warps)
    if unmoved and strayed is None:
        return MovedScans(series.scans, total, [1.0] * len(series))
    straight = list(map(straightened, views, warps))
    shared = shared_region(straight, [warp.matrix for warp in warps])
    if has_voxels(series):
        grid, around = shared_grids(series.scans[0].grid, shared)
        spans = row_spans(grid, shared.cuts)
    scans: list[GrainMap | Moments] = []
    shares = []
    for index, (scan, warp, status) in enumerate(zip(series.scans, warps, statuses, strict=True)):
        moments = views[index].moments
        cut, inside = cut_grains(
            straight[index], warp.matrix, shared.cuts[: 0 if unmoved else None]
        )
        shares.append(float(np.average(inside, weights=moments.volumes)))
        ids, attributes = pd.Index(moments.ids, name="id"), moments.attributes
        if strayed is not None:
            cut |= ids.isin(strayed["id"][strayed["scan"] == index])
        if status != KEPT and angle_of(warp.matrix):
            attributes = turned(attributes, turn_in(warp.matrix))
        attributes = attributes.reindex(ids).assign(**{CUT: cut | ids.isin(cut_ids(scan))})
        if isinstance(scan, Moments):
            scans.append(_moved_table(replace(scan, attributes=attributes), warp, series.grid))
            continue
        marked = on_grid(scan.labels, scan.grid, scan.background, attributes, scan.assume_grains)
        scans.append(
            marked if unmoved else clipped(resampled(marked, warp, around, moments), grid, spans)
        )
    return MovedScans(tuple(scans), total * shares[0], shares)


def _moved_table(table: Moments, warp: Warp, grid: Grid | None) -> Moments:
    table = warped_table(table, warp)
    return replace(table, centroids=into_box(table.centroids, grid), grid=grid)


def strayed_grains(
    views: Sequence[View], warps: Sequence[Warp], motion: str
) -> pd.DataFrame | None:
    """The grains that would be cut under ``warps``, if those are wider than ``motion``.

    A sample that is stretched moves out of the field of view. Those grains must not count as
    shrinking, even if the stretch is not undone.
    """
    if not any(warp.is_wider_than(motion) for warp in warps):
        return None
    straight, matrices = list(map(straightened, views, warps)), [warp.matrix for warp in warps]
    cuts = shared_region(straight, matrices).cuts
    ids = [
        v.moments.ids[cut_grains(v, m, cuts)[0]] for v, m in zip(straight, matrices, strict=True)
    ]
    scans = np.repeat(np.arange(len(ids)), list(map(len, ids)))
    return pd.DataFrame({"scan": scans, "id": np.concatenate(ids)})
