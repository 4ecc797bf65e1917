"""The motion of each scan of a series to the first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_grains.errors import GrainsError
from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.region import View, planes_of, straightened
from napari_grains.linking.registration.distortion import Distortion, distortion_of
from napari_grains.linking.registration.evidence import CONVINCING, evidence_for
from napari_grains.linking.registration.refining import SAME_GRAIN, Pairs, pairs_at, polished
from napari_grains.linking.registration.search import ORIENTATIONS, Registration, register
from napari_grains.linking.warp import RIGID, Warp
from napari_grains.progress import Progress

TURNED, KEPT, DISAGREE = "turned", "kept", "disagree"
"""What became of a scan's orientations."""

FITTED = 3000
"""The most pairs of grains between two scans that the motion is fitted to."""

FEWEST_GRAINS = 15
"""With fewer, no motion can be told from chance."""


class PlacedScan(NamedTuple):
    """A scan in the first one's coordinates.

    Attributes
    ----------
    warp : the motion that fits, which may be wider than was asked for
    grains, view : in the scan's own coordinates, the view without the warp's bend
    placed : the grains under the warp
    is_distorted : whether a rigid motion fits clearly worse
    error : the standard error of where the warp puts a grain
    pairs : its grains that recur in the scan before, each in its own scan's coordinates
    orientations : `TURNED`, `KEPT` or `DISAGREE`; "" if it has none
    shown_by : what showed which grains correspond
    """

    warp: Warp
    grains: Landmarks
    view: View
    placed: Landmarks
    is_distorted: bool
    error: float
    pairs: Pairs
    orientations: str
    shown_by: str

    def limited_to(self, motion: str) -> Warp:
        return self.warp.limited_to(motion, self.pairs.moving.points.mean(axis=0))


def first_placement(grains: Landmarks, view: View) -> PlacedScan:
    status, still = "" if grains.orientations is None else TURNED, Warp(np.eye(grains.ndim + 1))
    return PlacedScan(still, grains, view, grains, False, 0.0, Pairs(grains, grains), status, "")


def next_placement(
    grains: Landmarks,
    view: View,
    earlier: Sequence[PlacedScan],
    names: Sequence[str],
    motion: str,
    progress: Progress | None,
) -> PlacedScan:
    """Found from the scan before. So that errors do not add up, older scans then have a say."""
    before = earlier[-1]
    found = _registered(grains, before, names[len(earlier)], names[len(earlier) - 1], progress)
    pairs = found.pairs.among(grains, before.placed)
    warp, error, is_distorted = found.warp, 0.0, False
    if before.warp.motion != RIGID:
        # The scans were compared with the one before only turned, so that stretches do not add up.
        warp = before.warp.after(Warp(np.linalg.inv(before.limited_to(RIGID).matrix)).after(warp))
    if found.shown_by != ORIENTATIONS:
        own = straightened(view, warp)
        groups, anchor = [_uncut(pairs, warp, own, before)], before
        for index in sorted({0, len(earlier) - 2} - {-1, len(earlier) - 1}, reverse=True):
            older = earlier[index]
            evidence = evidence_for(warp, grains, older.placed)
            if evidence.reaches() and evidence.share > found.evidence.share / 2:
                groups.append(_uncut(pairs_at(warp, grains, older.placed), warp, own, older))
                anchor = older
        fitted = _refitted(warp, groups, grains, motion)
        if found.evidence.strength >= CONVINCING:
            warp, is_distorted = fitted.warp, fitted.is_clear
        error = float(np.hypot(fitted.error, anchor.error))
    status = _orientation_status(warp.matrix, pairs) if grains.orientations else ""
    placed = grains.warped(warp, turn_orientations=status != KEPT)
    pairs = pairs.among(grains, before.grains)
    view = straightened(view, warp)
    return PlacedScan(
        warp, grains, view, placed, is_distorted, error, pairs, status, found.shown_by
    )


def _registered(
    grains: Landmarks, before: PlacedScan, name: str, other: str, progress: Progress | None
) -> Registration:
    fixed = before.placed
    if before.warp.motion != RIGID:
        fixed = before.grains.warped(before.limited_to(RIGID), before.orientations != KEPT)
    found = register(grains, fixed, progress)
    if found is None:
        raise GrainsError(no_common_grains(name, other, min(len(grains), len(fixed))))
    if found.ambiguous:
        raise GrainsError(
            f"The grains of {name} fit those of {other} in more than one position, as their "
            "pattern repeats. Give the grains orientations, which tell them apart."
        )
    return found


def _refitted(start: Warp, groups: Sequence[Pairs], grains: Landmarks, motion: str) -> Distortion:
    """A rigid motion, unless a wider one is clearly better, or is asked for and likely."""
    fitted = distortion_of(start, groups, grains)
    if fitted is not None and (fitted.is_clear or (motion != RIGID and fitted.is_likely)):
        return fitted
    middle = groups[0].moving.points.mean(axis=0)
    transform, error = polished(start.limited_to(RIGID, middle).matrix, groups)
    return Distortion(Warp(transform), error, grains.ndim)


def _uncut(pairs: Pairs, warp: Warp, view: View, other: PlacedScan) -> Pairs:
    """Without the grains at the cuts, whose centroids follow the field of view; if enough stay."""
    planes, beyond, _ = planes_of([view, other.view], [warp.matrix, other.warp.matrix])
    cuts = planes[beyond > max(view.slack, other.view.slack) / 2]
    pairs = pairs.largest(FITTED)
    whole = np.ones(len(pairs.moving), bool)
    for grains in (pairs.moving.warped(warp), pairs.fixed):
        reach = grains.radii[:, None]
        if grains.shapes is not None:
            reach = np.linalg.norm(grains.shapes @ cuts[:, :-1].T, axis=1)
        whole &= (grains.points @ cuts[:, :-1].T + cuts[:, -1] + 1.1 * reach < 0).all(axis=1)
    return pairs.where(whole) if whole.sum() >= max(12, len(whole) / 10) else pairs


def is_creep(grains: Landmarks, first: Warp, second: Warp, error: float) -> bool:
    """Whether two motions differ by less than tells a remounting from the grains' own motion."""
    return grains.gap(first, second) < max(0.75 * grains.voxel, 4 * error)


def no_common_grains(name: str, other: str, count: int) -> str:
    if count < FEWEST_GRAINS:
        return (
            f"With only {count} grains, {name} cannot be laid on {other} with any certainty: too "
            "few grains are common to both. Register the scans by marks on the sample instead."
        )
    return (
        f"No motion lays the grains of {name} on those of {other} better than chance would. They "
        "are of different samples, or have too few grains in common. Check the order of the "
        "scans, their voxel sizes, and that neither is mirrored."
    )


def _orientation_status(transform: np.ndarray, pairs: Pairs) -> str:
    turned = pairs.misorientations(transform)
    known = ~np.isnan(turned)
    if not known.any():
        return TURNED
    kept = pairs.misorientations(np.eye(len(transform)))
    if_turned, if_kept = np.median(turned[known]), np.median(kept[known])
    if if_kept < min(if_turned / 2, SAME_GRAIN) and if_turned > 1:
        return KEPT
    return TURNED if pairs.agree_in_orientation(transform) else DISAGREE
