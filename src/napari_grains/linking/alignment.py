"""Laying remounted scans on one another."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.crystal.frames import Remounting, agreeing_frames, frame_offer
from napari_grains.data.checks import require_choice
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import nearest_image
from napari_grains.data.moments import Moments
from napari_grains.data.series import (
    Alignment,
    GrainSeries,
    cut_ids,
    has_voxels,
    in_scan,
    on_one_grid,
)
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.linking.correspondence import NOISY_POSITIONS, length_unit
from napari_grains.linking.landmarks import LandmarkMaker
from napari_grains.linking.leftover import Misfit, displacements, leftover_table, wider_motion_note
from napari_grains.linking.motion import angle_of, moved, rotation_of
from napari_grains.linking.moving import moved_scans, stays_put, strayed_grains
from napari_grains.linking.region import View, view_of
from napari_grains.linking.registration.chain import (
    DISAGREE,
    KEPT,
    PlacedScan,
    first_placement,
    is_creep,
    next_placement,
)
from napari_grains.linking.registration.refining import ASKED, SAME_GRAIN
from napari_grains.linking.registration.search import ORIENTATIONS
from napari_grains.linking.warp import MOTIONS, RIGID, Warp, packed_bends, warps_of
from napari_grains.progress import Progress, part, tell


def align(
    scans: GrainSeries | Iterable[GrainMap] | Iterable[Moments],
    times: ArrayLike | None = None,
    *,
    motion: str = "rigid",
    progress: Progress | None = None,
) -> GrainSeries:
    """Find the motion of each scan, and lay all scans on the first.

    No start is needed: the scans may be turned by any angle about any axis, and may differ in
    shape, origin, voxel size and ids. The motion comes from the grains' positions and sizes, and
    from their orientations if they have any. A periodic series is only shifted. A series that is
    aligned already comes back with the same scans.

    Parameters
    ----------
    scans
        m maps or m tables of one sample in order of time, 2D or 3D; or a series of them. They are
        not changed.
    times
        (m,) increasing. By default those of the series, or 0, 1, 2 …
    motion
        "rigid" turns and shifts each scan, and gives a note if a wider motion fits clearly better.
        "affine" also undoes stretch and shear, and "smooth" a bend as well. Those two change the
        grains' sizes, which is right for drift and wrong for a sample that really deformed. For
        such a sample keep "rigid": `track` allows for the distortion that is left.
    progress
        Called with the share done and a few words. It may raise `Cancelled`.

    Returns
    -------
    GrainSeries
        Maps are lazy views on a part of the first scan's grid, with background outside the region
        that all scans share. Tables keep all their rows. Ids stay as they were, so `track` comes
        next. Orientations are turned by their scan's rotation alone, and the attribute
        ``cut_by_view`` marks the grains that a field of view cuts. ``alignment.transforms``
        (m, d + 1, d + 1) takes each scan's physical coordinates, in array order, to the first
        scan's, but for a bend. ``alignment.table`` has each scan's shift, angle, principal
        stretches and residual.

    Raises
    ------
    GrainsError
        If no motion fits two successive scans better than chance would, because they are of
        different samples or have too few grains in common; if several motions fit equally well;
        or if no region is in all scans.

    Examples
    --------
    >>> import napari_grains as ng
    >>> import numpy as np
    >>> sites = np.random.default_rng(0).uniform(0, 100, (60, 2))
    >>> labels = ng.fit(ng.Moments(range(1, 61), None, sites), "voronoi").draw(ng.Grid((100, 100)))
    >>> series = ng.align([ng.GrainMap(labels), ng.GrainMap(np.rot90(labels))])
    >>> series.alignment.table["angle"].round().tolist()
    [0.0, 90.0]
    >>> np.array_equal(series.scans[1].labels, labels)
    True
    """
    if not isinstance(scans, GrainSeries):
        series = GrainSeries(scans, times)
    else:
        series = scans if times is None else replace(scans, times=np.asarray(times))
    require_choice("motion", motion, MOTIONS)
    _require_equal_periods(series)
    if motion != RIGID and series.grid is not None and any(series.grid.periodic):
        warn(Note("A periodic box cannot be stretched or bent, so the scans were only shifted."))
        motion = RIGID
    views, placements = _placed(series, motion, progress)
    warps = _applied(series, placements, motion)
    _warn_of_misfits(series, placements, warps, motion)
    if series.alignment is not None and stays_put(series, warps):
        return series
    strayed = strayed_grains(views, [p.warp for p in placements], motion)
    table = _table(series, placements, warps)
    _warn_of_orientations(table, placements)
    aligned, volume, shares = moved_scans(series, views, warps, table["orientations"], strayed)
    table["shared_share"] = shares
    table["cut_grains"] = [len(cut_ids(scan)) for scan in aligned]
    leftover = leftover_table([p.pairs for p in placements], warps)
    if (earlier := series.alignment) is not None:
        warps = [warp.after(first) for warp, first in zip(warps, warps_of(earlier), strict=True)]
        motion = max(motion, earlier.motion, key=MOTIONS.index)
    transforms = np.array([warp.matrix for warp in warps])
    transforms.flags.writeable = False
    record = Alignment(transforms, table, volume, motion, *packed_bends(warps), leftover, strayed)
    return replace(series, scans=aligned, alignment=record)


def with_alignment(
    series: GrainSeries, alignment: Alignment, progress: Progress | None = None
) -> GrainSeries:
    """What `align` gave for these scans, from its record and without a search."""
    transforms, first = np.asarray(alignment.transforms), series.scans[0]
    ndim = first.grid.ndim if has_voxels(series) else first.ndim
    if transforms.shape != (len(series), ndim + 1, ndim + 1):
        raise GrainsError(
            f"The alignment is of {len(transforms)} scans in {transforms.shape[-1] - 1}D, but "
            f"these are {len(series)} in {ndim}D. Open the scans that it was made from."
        )
    warps = warps_of(alignment)
    if stays_put(series, warps) and alignment.strayed is None:
        return replace(series, alignment=alignment)
    views = []
    for index, name in enumerate(series.names):
        with in_scan(name):
            step = part(progress, index / len(series), (index + 1) / len(series))
            views.append(view_of(series.scans[index], step))
    statuses = alignment.table.get("orientations", [""] * len(series))
    scans = moved_scans(series, views, warps, statuses, alignment.strayed).scans
    return replace(series, scans=scans, alignment=alignment)


def _require_equal_periods(series: GrainSeries) -> None:
    grids = [scan.grid for scan in series.scans]
    periods = [0 if grid is None else grid.lengths * grid.periodic for grid in grids]
    for period, name in zip(periods, series.names, strict=True):
        if not np.allclose(period, periods[0], rtol=1e-5, atol=0):
            raise GrainsError(
                f"The periodic box of {name} differs in size from that of {series.names[0]}. "
                "Check their voxel sizes, or do not mark them as periodic."
            )


def _placed(
    series: GrainSeries, motion: str, progress: Progress | None
) -> tuple[list[View], list[PlacedScan]]:
    landmarks_of = LandmarkMaker(series.scans)
    views: list[View] = []
    placements: list[PlacedScan] = []
    for index, name in enumerate(series.names):
        prefix = f"Aligning scan {index + 1} of {len(series)}: "
        step = part(progress, index / len(series), (index + 1) / len(series), prefix)
        tell(step, 0, "Reading")
        with in_scan(name):
            views.append(view := view_of(series.scans[index], part(step, 0, 0.6)))
            grains = landmarks_of(view.moments)
        placements.append(
            next_placement(grains, view, placements, series.names, motion, part(step, 0.6, 1))
            if index
            else first_placement(grains, view)
        )
    return views, placements


def _applied(series: GrainSeries, placements: Sequence[PlacedScan], motion: str) -> list[Warp]:
    """The motions that are undone: none, if they are no more than the grains' changes feign."""
    warps, still = [p.limited_to(motion) for p in placements], placements[0].warp
    creeping = all(
        is_creep(placement.pairs.moving, after, before, placement.error)
        for placement, (before, after) in zip(placements[1:], pairwise(warps), strict=True)
    )
    gaps = np.array([p.pairs.moving.gap(w, still) for p, w in zip(placements, warps, strict=True)])
    first = placements[0].grains
    limits = [max(first.pitch / 8, 4 * p.error) for p in placements]
    undoes_distortion = motion != RIGID and any(p.is_distorted for p in placements)
    if creeping and on_one_grid(series) and (gaps < limits).all() and not undoes_distortion:
        gaps[:] = 0
    return [still if gap < first.voxel / 50 else w for gap, w in zip(gaps, warps, strict=True)]


def _residuals(placements: Sequence[PlacedScan], warps: Sequence[Warp]) -> list[float]:
    """For each scan, the median distance between its grains and the same in the scan before."""
    moves = map(displacements, (p.pairs for p in placements), warps, [warps[0], *warps])
    return [float(np.median(np.linalg.norm(move.vectors, axis=1))) for move in moves]


def _table(
    series: GrainSeries, placements: Sequence[PlacedScan], warps: Sequence[Warp]
) -> pd.DataFrame:
    rows = []
    for placement, warp, residual in zip(
        placements, warps, _residuals(placements, warps), strict=True
    ):
        # A stretch too slight to be undone or told of is noise.
        points, found = placement.grains.points, placement.warp if placement.is_distorted else warp
        middle = points.mean(axis=0, keepdims=True)
        shift = nearest_image(moved(middle, warp.matrix) - middle, series.grid)
        rows.append(
            {
                "shift": np.linalg.norm(shift),
                "angle": angle_of(warp.matrix),
                **{f"stretch_{k + 1}": stretch for k, stretch in enumerate(found.stretches)},
                "bend": found.largest_bend(points),
                "residual": residual,
                "uncertainty": placement.error,
                "common_grains": len(placement.pairs.moving),
                "orientations": placement.orientations,
            }
        )
    return pd.DataFrame({"scan": series.names, "time": series.times}).join(pd.DataFrame(rows))


def _warn_of_misfits(
    series: GrainSeries, placements: Sequence[PlacedScan], warps: Sequence[Warp], motion: str
) -> None:
    as_they_are = _residuals(placements, warps)
    at_best = _residuals(placements, [p.warp for p in placements])
    misfits = [
        Misfit(name, series.names[0], p.warp, p.grains, (now, then))
        for name, p, now, then in zip(series.names, placements, as_they_are, at_best, strict=True)
        if p.warp.is_wider_than(motion)
    ]
    if misfits:
        warn(wider_motion_note(misfits, motion, length_unit(series)))


def _warn_of_orientations(table: pd.DataFrame, placements: Sequence[PlacedScan]) -> None:
    if any(placement.shown_by == ORIENTATIONS for placement in placements):
        warn(NOISY_POSITIONS)
    if names := ", ".join(table["scan"][table["orientations"] == KEPT]):
        warn(
            Note(
                f"The orientations of {names} match the earlier scans without being turned, so "
                "they were left as they are. They seem to be given in the sample's own frame."
            )
        )
    if names := ", ".join(table["scan"][table["orientations"] == DISAGREE]):
        fault = (
            f"The orientations of {names} do not match those of the same grains in the scan "
            "before, so the motion comes from the positions."
        )
        if frames := agreeing_frames(_remountings(placements), SAME_GRAIN):
            warn(frame_offer(fault, frames, table["scan"][0]))
        else:
            advice = "that the Euler angles refer to the axes x, y, z of the map"
            warn(Note(f"{fault} Check the crystal symmetry, and {advice}."))


def _remountings(placements: Sequence[PlacedScan]) -> list[Remounting]:
    """For each two successive scans with orientations, their common grains and the turn between."""
    found = []
    for before, after in pairwise(placements):
        later, earlier = (grains.orientations for grains in after.pairs.largest(ASKED))
        if later is not None and earlier is not None:
            turn = rotation_of(before.warp.matrix).inv() * rotation_of(after.warp.matrix)
            found.append(Remounting(earlier, later, turn))
    return found
