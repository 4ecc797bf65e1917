"""Measuring the scans of a series, and noticing when their ids do not correspond."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.spatial import KDTree

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid, nearest_image
from napari_grains.data.moments import Moments, ellipsoid_axes, equivalent_diameters
from napari_grains.data.series import GrainSeries, NotAligned, has_voxels, in_scan, require_one_grid
from napari_grains.data.units import unit_symbol
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.linking.landmarks import LandmarkMaker, Landmarks
from napari_grains.linking.leftover import Misfit, wider_motion_note
from napari_grains.linking.motion import angle_of
from napari_grains.linking.registration.distortion import distortion_of
from napari_grains.linking.registration.refining import FEWEST_PAIRS, Pairs, polished
from napari_grains.linking.registration.search import ORIENTATIONS, Registration, register
from napari_grains.linking.warp import RIGID, Warp
from napari_grains.measuring.moments import measure, moments_of
from napari_grains.progress import Progress, part

LEAST_SHARED = 0.25
"""Tracked scans share more of their ids than this, counted on the scan with fewer grains."""

MOST_JUMPED = 0.25
"""No larger share of a tracked scan's grains moves by more than its own reach."""

COMPARED = 500
"""About so many grains of tracked scans are enough to show whether the sample moved."""

FAR = 0.3
"""Scans that moved by this share of the distance between grains cannot be tracked as they are."""

NOISY_POSITIONS = Note(
    "The positions of the grains tell little: the same orientations recur, but about as far away "
    "as the next grain or farther. So the grains were matched by their orientations, and a diagram "
    "drawn from these positions is not to be trusted. If the positions should be good, check their "
    "unit and axes, and that no scan is mirrored."
)


class Untracked(GrainsError):
    """The same grain has different ids in different scans."""


def require_series(series: object) -> None:
    """Refuse anything but a series whose maps lie on one grid."""
    if not isinstance(series, GrainSeries):
        raise GrainsError(
            f"This needs a GrainSeries, not an object of type {type(series).__name__}. "
            "Make one with GrainSeries(scans, times), or read a stack with axes='tyx'."
        )
    require_one_grid(series)


def measure_scan(scan: GrainMap | Moments, progress: Progress | None, warn: bool) -> Moments:
    """What `measure` warns of holds for a whole series, so one scan is enough to ``warn``."""
    if warn and isinstance(scan, GrainMap):
        return measure(scan, progress=progress)
    return moments_of(scan, progress)


def measure_series(series: GrainSeries, progress: Progress | None) -> list[Moments]:
    """The moments of each scan of a tracked series."""
    require_series(series)
    moments: list[Moments] = []
    for index, (scan, name) in enumerate(zip(series.scans, series.names, strict=True)):
        with in_scan(name):
            step = part(progress, index / len(series), (index + 1) / len(series))
            moments.append(measure_scan(scan, step, warn=index == 0))
        require_tracked(series, moments)
    return moments


def radii(moments: Moments) -> np.ndarray:
    """How far each grain reaches: by its shape if known, else by its neighbours.

    Volumes alone are not trusted, because tables often give them in arbitrary units.
    """
    if moments.covariances is not None:
        return ellipsoid_axes(moments.covariances)[0][:, 0]
    if len(moments) == 1:
        return np.full(1, np.inf)
    pitch = np.median(KDTree(moments.centroids).query(moments.centroids, 2)[0][:, 1])
    if moments.volumes is None:
        return np.full(len(moments), pitch)
    diameters = equivalent_diameters(moments.volumes, moments.ndim)
    return pitch * np.maximum(diameters / np.median(diameters), 1) * 0.75


def require_tracked(series: GrainSeries, moments: Sequence[Moments]) -> None:
    """Check the latest of the scans measured so far against the one before it."""
    index = len(moments) - 1
    if index == 0 or series.tracking is not None:
        return
    fault = _mismatch(moments[-2], moments[-1], series.grid)
    landmarks_of = LandmarkMaker(series.scans)
    if not fault:
        if series.alignment is None and len(moments) == len(series):
            _note_if_moved(series, moments, landmarks_of)
    else:
        require_in_place(series, index, landmarks_of(moments[-1]), landmarks_of(moments[-2]))
        raise Untracked(
            f"The ids of {series.names[index]} do not correspond to those of "
            f"{series.names[index - 1]}: {fault}. Track the grains first "
            "(in a script: series = track(series); or pass trust_ids=True if the ids are right)."
        )


def require_in_place(
    series: GrainSeries, index: int, grains: Landmarks, before: Landmarks
) -> Registration | None:
    """How a scan lies on the one before; None if they have nothing clearly in common.

    A large turn or shift is refused, and one that is merely plain to see gets a note.
    """
    found, still = register(grains, before, nearby=True), Warp(np.eye(grains.ndim + 1))
    if found is None or np.array_equal(found.warp.matrix, still.matrix):
        return found
    warp, error = found.warp, 0.0
    is_rough = warp.motion == RIGID and found.shown_by != ORIENTATIONS
    if series.alignment is not None:
        return found._replace(warp=still) if is_rough else found
    if is_rough:
        transform, error = polished(warp.matrix, [found.pairs])
        warp = Warp(transform)
    rigid = warp.limited_to(RIGID, found.pairs.moving.points.mean(axis=0))
    gap = found.pairs.moving.gap(rigid, still)
    # A distortion moves the middle of the grains too, and is followed in any case.
    if gap > max(FAR * before.pitch, 4 * error, 2 * found.pairs.moving.gap(warp, rigid)):
        raise NotAligned.because(_moved(series, index, rigid, gap))
    if warp.motion == RIGID:
        _note_if_plain(series, index, found.pairs, warp)
    return found._replace(warp=warp)


def misfit_of(series: GrainSeries, index: int, pairs: Pairs, wider: Warp) -> Misfit:
    """For a scan that lies best on the one before under ``wider``."""
    residuals = pairs.residual(Warp(np.eye(len(wider.matrix)))), pairs.residual(wider)
    names = series.names[index], series.names[index - 1]
    return Misfit(*names, wider, pairs.moving, residuals)


def note_misfits(series: GrainSeries, misfits: Iterable[Misfit]) -> None:
    """One note for all the scans of a series that was not aligned."""
    if plain := [misfit for misfit in misfits if misfit.is_plain]:
        warn(wider_motion_note(plain, RIGID, length_unit(series)))


def length_unit(series: GrainSeries) -> str:
    first = series.scans[0]
    return unit_symbol(first.unit if isinstance(first, Moments) else first.grid.unit)


def _note_if_moved(
    series: GrainSeries, moments: Sequence[Moments], landmarks_of: LandmarkMaker
) -> None:
    """For scans whose ids correspond."""
    misfits = []
    for index in range(1, len(moments)):
        both = moments[index - 1 : index + 1]
        _, old, new = np.intersect1d(both[0].ids, both[1].ids, return_indices=True)
        if len(old) < FEWEST_PAIRS:
            continue
        before, after = (landmarks_of(m, brief=True) for m in both)
        step = len(old) // COMPARED + 1
        pairs = Pairs(after[new[::step]], before[old[::step]])
        warp = Warp(polished(np.eye(after.ndim + 1), [pairs]).transform)
        fitted = distortion_of(warp, [pairs.inner(after, before)], after)
        if fitted is not None and fitted.is_clear:
            misfits.append(misfit_of(series, index, pairs, fitted.warp))
        # Tables have no box to leave, so a model follows a drift of theirs exactly.
        elif has_voxels(series) or angle_of(warp.matrix) > 1:
            _note_if_plain(series, index, pairs, warp)
    note_misfits(series, misfits)


def _note_if_plain(series: GrainSeries, index: int, pairs: Pairs, warp: Warp) -> None:
    gap = pairs.moving.gap(warp, Warp(np.eye(len(warp.matrix))))
    if gap > 3 * max(pairs.moving.voxel, pairs.residual(warp)):
        warn(Note(str(NotAligned.because(_moved(series, index, warp, gap))), align=True))


def _moved(series: GrainSeries, index: int, warp: Warp, gap: float) -> str:
    return (
        f"The sample in {series.names[index]} has moved against {series.names[index - 1]}, by "
        f"{gap:.3g} {length_unit(series)} with a turn of {angle_of(warp.matrix):.1f}°."
    )


def _mismatch(before: Moments, after: Moments, grid: Grid | None) -> str:
    _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
    if len(old) < LEAST_SHARED * min(len(before), len(after)):
        return f"only {len(old)} ids are in both"
    moves = nearest_image(after.centroids[new] - before.centroids[old], grid)
    reach = np.maximum(radii(before)[old], radii(after)[new])
    # The whole sample may have drifted.
    jumped = min(
        np.count_nonzero(np.linalg.norm(moves - drift, axis=1) > reach)
        for drift in (0, np.median(moves, axis=0))
    )
    if jumped > max(MOST_JUMPED * len(old), 1):
        return f"{jumped / len(old):.0%} of the ids in both are somewhere else"
    return ""
