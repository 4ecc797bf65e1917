"""Rough motions from triangles of large grains that recur in both scans.

A triangle's sides and its grains' sizes do not depend on the motion, so no start is needed.
"""

import itertools

import numpy as np
from scipy.spatial import KDTree

from napari_grains.linking.landmarks import SIZE_WEIGHT, Landmarks
from napari_grains.linking.motion import best_motion, moved, rigid
from napari_grains.linking.registration.refining import settled

CORNERS = 5, 9
"""How many neighbours of a grain form triangles with it, in the moving and the fixed scan."""

JUDGES = 16
"""The neighbours of a triangle that judge its motion."""

ANCHORS = 400
"""The most grains of the moving scan at which triangles start."""

SEEDS = 36
"""The best-judged motions that are improved. Chance often judges a few wrong ones higher."""


def proposals(moving: Landmarks, fixed: Landmarks, count: int, alike: int) -> np.ndarray:
    """(k, d + 1, d + 1) motions, from the ``count`` largest grains, the most promising first.

    Each triangle is tried on the ``alike`` most similar ones.
    """
    moving, fixed = largest(moving, fixed, count)
    transforms = seeds(moving, fixed, alike, moving.fixed_turn)[0]
    if not len(transforms):
        return transforms
    transforms = settled(transforms, moving.largest(200), fixed, 8)
    return transforms[np.argsort(-scores(moved(moving.points, transforms), moving.radii, fixed))]


def largest(moving: Landmarks, fixed: Landmarks, count: int) -> tuple[Landmarks, Landmarks]:
    """The ``count`` largest grains of ``moving``, and those of ``fixed`` that they may be."""
    if moving.radii.any() and np.ptp(moving.radii) > 0:
        return moving.largest(count), fixed.largest(count * 5 // 4)
    # Without sizes there is no telling which few to look for.
    return moving.largest(count), fixed.largest(count * 40)


def seeds(
    moving: Landmarks, fixed: Landmarks, alike: int, turn: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Rigid motions that each fit a few neighbours, and (k, d) where those are in ``moving``.

    If the ``turn`` is known, single grains of similar size are matched in place of triangles.
    """
    if min(len(moving), len(fixed)) < 4:
        return np.empty((0, moving.ndim + 1, moving.ndim + 1)), np.empty((0, moving.ndim))
    anchors = np.arange(min(len(moving), ANCHORS))
    if turn is None:
        own, sides = _triangles(moving, anchors, CORNERS[0], ordered=False)
        other, other_sides = _triangles(fixed, np.arange(len(fixed)), CORNERS[1], ordered=True)
        similar = KDTree(other_sides, balanced_tree=False).query(sides, range(1, alike + 1))[1]
        own, other = own.repeat(alike, axis=0), other[similar.ravel().clip(max=len(other) - 1)]
        transforms, anchors = best_motion(moving.points[own], fixed.points[other]), own[:, 0]
    else:
        unlike = np.abs(moving.radii[anchors, None] - fixed.radii)
        other = np.argsort(unlike, axis=1, kind="stable")[:, : 20 * alike]
        anchors = anchors.repeat(other.shape[1])
        transforms = rigid(turn, fixed.offsets(moving.points[anchors] @ turn.T, other.ravel()))
    judges = moving.by_place.several(moving.points, JUDGES)[1][anchors]
    judged = scores(moved(moving.points[judges], transforms), moving.radii[judges], fixed)
    best = np.argsort(-judged)[:SEEDS]
    return transforms[best], moving.points[anchors[best]]


def scores(points: np.ndarray, radii: np.ndarray, fixed: Landmarks) -> np.ndarray:
    """For each of k sets of (n, d) points, about how many lie on a similar grain."""
    distances = fixed.most_alike(points, radii)[0]
    return np.exp(-((distances / (0.3 * fixed.pitch)) ** 2)).sum(axis=1)


def _triangles(
    grains: Landmarks, anchors: np.ndarray, neighbors: int, ordered: bool
) -> tuple[np.ndarray, np.ndarray]:
    """(t, 3) the rows of the corners, and (t, 6) the sides and the corners' sizes."""
    around = grains.by_place.several(grains.points[anchors], neighbors + 1)[1]
    choose = itertools.permutations if ordered else itertools.combinations
    corners = around[:, [(0, *pair) for pair in choose(range(1, around.shape[1]), 2)]].reshape(
        -1, 3
    )
    points = grains.points[corners]
    sides = np.linalg.norm(points - np.roll(points, 1, axis=1), axis=2)
    return corners, np.hstack([sides, SIZE_WEIGHT * grains.radii[corners]])
