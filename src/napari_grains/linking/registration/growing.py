"""Following a distortion outwards from a patch in which the scans already fit."""

from collections.abc import Iterator

import numpy as np

from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.motion import best_affine, moved, rigid
from napari_grains.linking.registration import triangles
from napari_grains.linking.registration.bending import LENGTHS, best_bend
from napari_grains.linking.registration.distortion import is_plausible
from napari_grains.linking.registration.refining import closeness
from napari_grains.linking.warp import Warp

PATCH = 16
"""The grains of the first patch: enough to fix an affine motion, and few enough to fit rigidly."""

WIDENING = 1.6
"""Each patch has this many times the grains of the last, while an affine motion fits."""

RIM = 1.5
"""A bend is foreseen only so many distances between grains beyond the patch."""

TRUE_IN_PATCH = 0.5
"""The share of a patch's grains that are taken to have their true partners."""

FOLLOWED = 1000
"""Of a large scan, only so many of the largest grains are followed."""

BEND_GAIN = 5.0
"""The log-likelihood from which a bend is followed. Whether it is clear is decided afterwards."""

TRIAL_STRETCH = 1.15
"""The triangles bear about 7% of stretch, so trials of this size reach beyond 20%."""


def grown(start: Warp, anchor: np.ndarray, moving: Landmarks, fixed: Landmarks) -> Warp | None:
    """The warp of all ``moving``, from one that holds near ``anchor``. None if it collapses."""
    followed = moving.largest(FOLLOWED)
    away = np.linalg.norm(followed.points - anchor, axis=1)
    followed, away = followed[np.argsort(away)], np.sort(away)
    fixed = fixed.largest(round(1.5 * len(fixed) * len(followed) / len(moving)))
    warp, count, settling = start, min(PATCH, len(followed)), 2
    while settling:
        points = followed.points[:count]
        scales = np.abs(np.linalg.det(warp.gradients(points))) ** (1 / moving.ndim)
        distances, rows = fixed.most_alike(warp(points), scales * followed.radii[:count])
        weights, target = closeness(distances, fixed, TRUE_IN_PATCH), fixed.points[rows]
        straight = warp.bend is None
        warp = Warp(best_affine(points, target, weights, warp.matrix, moving.pitch))
        if not is_plausible(warp.matrix):
            return None
        if count > PATCH:
            # A bend first shows when the patch is about as wide as its wave, so one length tells.
            lengths = LENGTHS[1:2] if straight else LENGTHS
            found = best_bend(points, target - warp(points), weights, moving, lengths)
            warp = Warp(warp.matrix, found.bend if found.gain > BEND_GAIN else None)
        settling -= count == len(followed)
        wider = round(WIDENING * count)
        if warp.bend is not None:
            reached = np.searchsorted(away, away[count - 1] + RIM * followed.pitch)
            wider = min(wider, max(int(reached), count + 1))
        count = min(wider, len(followed))
    return warp


def best_fitting_place(warp: Warp, moving: Landmarks, fixed: Landmarks) -> np.ndarray:
    """(d,) the middle of the patch of ``moving`` whose grains have the closest partners."""
    followed = moving.largest(FOLLOWED)
    distances = fixed.most_alike(warp(followed.points), followed.radii)[0]
    patches = followed.by_place.several(followed.points, 2 * PATCH)[1]
    return followed.points[closeness(distances, fixed)[patches].sum(axis=1).argmax()]


def patches(
    moving: Landmarks, fixed: Landmarks, count: int, alike: int, guessing: bool
) -> Iterator[list[tuple[Warp, np.ndarray]]]:
    """For each guess of the stretch, affine motions and the places where they hold, best first.

    ``count`` and ``alike`` are as for the triangles. Without ``guessing``, only the stretch that
    the grains' own shapes suggest is tried, or none.
    """
    if min(len(moving), len(fixed)) < PATCH:
        return
    for own, other in _stretch_guesses(moving, fixed)[: None if guessing else 1]:
        before, after = (rigid(linear, np.zeros(moving.ndim)) for linear in (own, other))
        few, others = triangles.largest(moving, fixed, count)
        few, others = few.warped(Warp(before)), others.warped(Warp(after))
        turned = triangles.seeds(few, others, alike, None)
        unturned = triangles.seeds(few, others, alike, np.eye(moving.ndim))
        transforms, anchors = (np.concatenate(both) for both in zip(turned, unturned, strict=True))
        if len(anchors):
            transforms, anchors = _widened(transforms, anchors, few, others)
            transforms = np.linalg.solve(after, transforms @ before)
            anchors = moved(anchors, np.linalg.inv(before))
            yield [
                (Warp(t), a) for t, a in zip(transforms, anchors, strict=True) if is_plausible(t)
            ]


def _patch_sizes(count: int) -> list[int]:
    """The first and the last come twice, so that the fit can settle."""
    steps = np.arange(np.ceil(np.log(max(count / PATCH, 1)) / np.log(WIDENING)))
    return [min(PATCH, count), *(PATCH * WIDENING**steps).astype(int).tolist(), count, count]


def _widened(
    transforms: np.ndarray, anchors: np.ndarray, moving: Landmarks, fixed: Landmarks
) -> tuple[np.ndarray, np.ndarray]:
    """Many motions at once, each fitted to ever more grains around its anchor; the best first."""
    around = moving.by_place.several(anchors, 4 * PATCH)[1]
    for count in [PATCH // 2, *_patch_sizes(around.shape[1])]:
        points, radii = moving.points[around[:, :count]], moving.radii[around[:, :count]]
        distances, rows = fixed.most_alike(moved(points, transforms), radii)
        weights = closeness(distances, fixed)
        transforms = best_affine(points, fixed.points[rows], weights, transforms, moving.pitch)
    order = np.argsort(-triangles.scores(moved(points, transforms), radii, fixed))
    return transforms[order], anchors[order]


def _stretch_guesses(moving: Landmarks, fixed: Landmarks) -> list[tuple[np.ndarray, np.ndarray]]:
    """Linear maps of the two scans after which they may differ by little more than a turn."""
    none = np.eye(moving.ndim)
    guesses = [(none, none)]
    if moving.shapes is not None and fixed.shapes is not None:
        guesses.insert(0, (_rounding(_mean_shape(moving)), _rounding(_mean_shape(fixed))))
    guesses.append((_rounding(np.cov(moving.points.T)), _rounding(np.cov(fixed.points.T))))
    for factor in (1 / TRIAL_STRETCH, TRIAL_STRETCH):
        guesses.append((factor * none, none))
        if moving.shapes is None or fixed.shapes is None:
            # A sample is nearly always pulled or pressed along an axis of the scan.
            across = factor ** (-1 / (moving.ndim - 1))
            guesses += [(np.diag(np.where(axis, factor, across)), none) for axis in none]
    return guesses


def _mean_shape(grains: Landmarks) -> np.ndarray:
    """The mean covariance of the larger grains, each scaled to one volume."""
    shapes = grains.largest(max(len(grains) // 2, 1)).shapes
    assert shapes is not None
    shapes = shapes / np.linalg.det(shapes)[:, None, None] ** (1 / grains.ndim)
    return (shapes @ shapes).mean(axis=0)


def _rounding(covariance: np.ndarray) -> np.ndarray:
    """The stretch that makes this covariance round and keeps volumes. A flat one is left."""
    variances, axes = np.linalg.eigh(covariance)
    if variances[0] <= 1e-6 * variances[-1]:
        return np.eye(len(axes))
    return axes * np.sqrt(np.exp(np.log(variances).mean()) / variances) @ axes.T
