"""From a rough motion to the best one nearby."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from napari_grains.crystal.misorientation import angles_between
from napari_grains.crystal.orientations import Orientations
from napari_grains.crystal.quaternions import inverse, product
from napari_grains.crystal.symmetry import operators
from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.motion import best_motion, moved, rotation_of, turn_of
from napari_grains.linking.warp import Warp

SAME_GRAIN = 3.0
"""Degrees within which a grain's orientation is expected to recur."""

FEWEST_PAIRS = 12
"""Fewer cannot fix a stretch: an affine motion in 3D has that many numbers."""

ASKED = 1000
"""The most pairs that a median misorientation is taken from."""


class Pairs(NamedTuple):
    """Grains of two scans that correspond row by row."""

    moving: Landmarks
    fixed: Landmarks

    def where(self, rows: np.ndarray) -> "Pairs":
        return Pairs(self.moving[rows], self.fixed[rows])

    def largest(self, count: int) -> "Pairs":
        return self.where(self.moving.by_size[:count])

    def inner(self, moving: Landmarks, fixed: Landmarks) -> "Pairs":
        """Without the grains at the edge of either of these scans, if enough stay.

        Their centroids follow the field of view, which would feign a bend.
        """
        inner = moving.overhang(self.moving) + fixed.overhang(self.fixed) == 0
        return self.where(inner) if inner.sum() >= max(FEWEST_PAIRS, len(inner) / 10) else self

    def among(self, moving: Landmarks, fixed: Landmarks) -> "Pairs":
        """The same grains, taken from these versions of the two whole scans."""
        return Pairs(moving[self.moving.rows], fixed[self.fixed.rows])

    def offsets(self, transform: np.ndarray) -> np.ndarray:
        """(n, d) what is left between the partners."""
        return self.fixed.offsets(moved(self.moving.points, transform), np.arange(len(self.fixed)))

    def residual(self, warp: Warp) -> float:
        """The median distance between the partners."""
        offsets = self.fixed.offsets(warp(self.moving.points), np.arange(len(self.fixed)))
        return float(np.median(np.linalg.norm(offsets, axis=1)))

    def misorientations(self, transform: np.ndarray) -> np.ndarray:
        """Degrees between the partners; NaN where that is not known."""
        turned = self.moving.moved(transform).orientations
        if turned is None or self.fixed.orientations is None:
            return np.full(len(self.fixed), np.nan)
        return angles_between(turned, self.fixed.orientations)

    def agree_in_orientation(self, transform: np.ndarray) -> bool:
        """Whether the partners' orientations, if known, differ by no more than grains turn.

        Under load each grain turns its own way, and stays much nearer to its old orientation than
        to another grain's. A turn that all grains share is one of the frame.
        """
        pairs = self.largest(ASKED)
        angles = pairs.misorientations(transform)
        pairs, angles = pairs.where(np.isfinite(angles)), angles[np.isfinite(angles)]
        if not len(angles) or np.median(angles) <= SAME_GRAIN:
            return True
        moving, fixed = pairs.moving.moved(transform).orientations, pairs.fixed.orientations
        assert moving is not None
        assert fixed is not None
        shared = np.median(remaining_turns(Rotation.identity(), moving, fixed), axis=0)
        others = angles_between(moving, fixed[np.roll(np.arange(len(angles)), 1)])
        by_chance = np.median(np.nan_to_num(others, nan=90))
        return bool(
            np.median(angles) < by_chance / 4 and np.degrees(np.linalg.norm(shared)) < SAME_GRAIN
        )


def settled(transforms: np.ndarray, moving: Landmarks, fixed: Landmarks, steps: int) -> np.ndarray:
    """Iterative closest points in place and size, for each of (k, d + 1, d + 1) transforms."""
    source = np.broadcast_to(moving.points, (len(transforms), *moving.points.shape))
    for _ in range(steps):
        points = moved(moving.points, transforms)
        distances, rows = fixed.most_alike(points, moving.radii)
        weights = closeness(distances, fixed)
        target = points + fixed.offsets(points, rows)
        before, transforms = transforms, best_motion(source, target, weights, moving.fixed_turn)
        if np.abs(moved(moving.points, transforms - before)).max() < fixed.pitch / 500:
            break
    return transforms


def closeness(distances: np.ndarray, fixed: Landmarks, true: float = 0.2) -> np.ndarray:
    """Weights for (…, n) partners, of which as few as the share ``true`` may be right."""
    scale = 2 * np.quantile(distances, true, axis=-1, keepdims=True) + fixed.voxel / 10
    return (1 + (distances / scale) ** 2) ** -2


def pairs_at(warp: Warp, moving: Landmarks, fixed: Landmarks) -> Pairs:
    """The grains that are each other's most similar, and not far apart for all that."""
    placed = replace(moving, shapes=None, orientations=None).warped(warp)
    distances, partners = fixed.most_alike(placed.points, placed.radii)
    back = placed.most_alike(fixed.points, fixed.radii)[1]
    close = distances <= max(fixed.pitch / 2, np.quantile(distances, 0.2))
    rows = np.flatnonzero((back[partners] == np.arange(len(moving))) & close)
    return Pairs(moving[rows], fixed[partners[rows]])


class Estimate(NamedTuple):
    """A motion, and the standard error of where it puts a grain."""

    transform: np.ndarray
    error: float


def polished(transform: np.ndarray, groups: Sequence[Pairs]) -> Estimate:
    """The motion that best fits all the pairs, trusting those whose grains changed least.

    If the orientations give the same turn within its error, theirs is taken, as it is finer.
    """
    source = np.concatenate([pairs.moving.points for pairs in groups])
    target = moved(source, transform) + np.concatenate([p.offsets(transform) for p in groups])
    first = groups[0].moving
    variances = expected_squares([Pairs(p.moving.moved(transform), p.fixed) for p in groups])
    for _ in range(6):
        offsets = moved(source, transform) - target
        weights = robust_weights(offsets, variances, first.voxel)
        transform = best_motion(source, target, weights, first.fixed_turn)
    squares = np.square(offsets).sum(axis=1)
    # A turn adds as much error as a shift. The groups share grains, so they are not independent.
    error = float(np.sqrt(2 * len(groups) * np.sum(weights**2 * squares)) / weights.sum())
    turn = _turn_by_orientations(transform, groups) if first.fixed_turn is None else None
    if turn is not None:
        finer = best_motion(source, target, weights, turn)
        if first.gap(Warp(finer), Warp(transform)) < 3 * error:
            transform = finer
    return Estimate(transform, error)


def expected_squares(groups: Sequence[Pairs]) -> np.ndarray:
    """For pairs that lie on one another, about the square of how far each centroid may be off.

    A centroid follows its grain's boundary, so that is told by the change of shape or size.
    """
    changes = np.concatenate(
        [
            np.square(moving.radii - fixed.radii)
            if moving.shapes is None or fixed.shapes is None
            else np.square(moving.shapes - fixed.shapes).mean(axis=(1, 2))
            for moving, fixed in groups
        ]
    )
    return changes + np.quantile(changes, 0.25) + (groups[0].moving.voxel / 100) ** 2


def robust_weights(offsets: np.ndarray, variances: np.ndarray, voxel: float) -> np.ndarray:
    """The inverse variances, lowered for pairs that are much farther apart than most."""
    relative = (np.square(offsets).sum(axis=1) + (voxel / 100) ** 2) / variances
    return 1 / variances / (1 + relative / (3 * np.median(relative))) ** 2


def _turn_by_orientations(transform: np.ndarray, groups: Sequence[Pairs]) -> np.ndarray | None:
    start, rests = rotation_of(transform), []
    for moving, fixed in groups:
        if moving.orientations is not None and fixed.orientations is not None:
            rests.append(remaining_turns(start, moving.orientations, fixed.orientations))
    if not rests:
        return None
    rest = np.concatenate(rests)
    rest = rest[np.linalg.norm(rest, axis=1) < np.radians(SAME_GRAIN)]
    if 2 * len(rest) < max(len(groups[0].moving), 6):
        return None
    turn = Rotation.from_rotvec(np.median(rest, axis=0)) * start
    return turn_of(turn, groups[0].moving.ndim)


def remaining_turns(start: Rotation, moving: Orientations, fixed: Orientations) -> np.ndarray:
    """(n, 3) the least rotation vector that, after ``start``, lays each on its partner."""
    rest = np.full((len(moving), 3), np.nan)
    for symmetry, rows in moving.by_symmetry():
        rows = rows[fixed.known[rows]]
        if len(rows):
            back = inverse(product(start.as_quat(), moving.quaternions[rows]))
            ends, others = fixed.quaternions[rows], operators(symmetry)
            nearest = np.abs(product(inverse(ends), inverse(back)) @ others.T).argmax(axis=1)
            turns = product(product(ends, others[nearest]), back)
            rest[rows] = Rotation.from_quat(turns).as_rotvec()
    return rest
