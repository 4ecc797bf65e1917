"""Finding the same grains by their orientations, where too few recur for their pattern to show.

The orientations only say which grains correspond. The motion comes from those grains'
positions, so orientations in another frame, or not turned with their scan, do not mislead.
Only where the positions are noise does the turn come from the orientations.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from napari_grains.crystal.orientations import Orientations
from napari_grains.crystal.quaternions import inverse, product
from napari_grains.crystal.symmetry import operators
from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.motion import best_motion, moved, rigid, turn_of
from napari_grains.linking.registration.distortion import distortion_of
from napari_grains.linking.registration.evidence import CONVINCING, Evidence, compared
from napari_grains.linking.registration.refining import SAME_GRAIN, Pairs, remaining_turns
from napari_grains.linking.warp import Warp

VOTERS = 200
"""The largest grains of each scan, each pair of which votes for the turns that join them."""

PAIRED = 1500
"""The most grains of each scan that are paired. Among more, chance pairs become common."""

CELLS = 0.6, 2.5
"""Degrees within which votes agree: fine for a sharp texture, coarse for noisy orientations."""

PEAKS = 3
"""The turns with most votes that are tried. In a textured sample the true one may not be first."""

TRIALS = 300
"""Triples of pairs that propose a motion: enough to draw a true one if a quarter of pairs are."""

LEAST_RECURRING = 0.2
"""The share of the orientations that must recur, beyond chance, if nothing else shows a match."""


class Match(NamedTuple):
    """Grains whose orientations agree after a turn, the closest first.

    The evidence is that of the orientations alone, and ``pitch`` is that of the fixed scan.
    """

    turn: Rotation
    pairs: Pairs
    evidence: Evidence
    scan: Landmarks
    pitch: float

    @property
    def is_convincing(self) -> bool:
        return self.evidence.reaches(CONVINCING, LEAST_RECURRING)


class OrientationIndex:
    """Finds the most similar of some orientations of one symmetry."""

    def __init__(self, quaternions: np.ndarray, symmetry: str) -> None:
        self.equivalents = product(quaternions[:, None], operators(symmetry))
        both = np.stack([self.equivalents, -self.equivalents], axis=1)
        self._tree = KDTree(both.reshape(-1, 4), balanced_tree=False)

    def nearest(self, quaternions: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """(n, count) angles in degrees, and rows."""
        chords, found = self._tree.query(quaternions, range(1, count + 1))
        return np.degrees(2 * chords), found // (2 * self.equivalents.shape[1])


def matches(moving: Landmarks, fixed: Landmarks) -> Iterator[Match]:
    """The first is for orientations that are not turned."""
    if moving.orientations is None or fixed.orientations is None:
        return
    symmetry, rows = max(
        moving.orientations.by_symmetry(), key=lambda g: len(g[1]), default=("", [])
    )
    others = dict(fixed.orientations.by_symmetry()).get(symmetry, np.empty(0, int))
    if min(len(rows), len(others)) < 5:
        return
    scan = moving
    moving, fixed = moving[np.array(rows)].largest(PAIRED), fixed[np.array(others)].largest(PAIRED)
    own, other = moving.orientations, fixed.orientations
    assert own is not None
    assert other is not None
    index = OrientationIndex(other.quaternions, symmetry)
    # Another sample of the same texture comes as close as a scan's own other grains do.
    by_chance = index.nearest(other.quaternions, 2)[0][:, 1]
    for turn in _turns(own, index.equivalents):
        for _ in range(2):
            angles, partners = (
                found[:, 0] for found in index.nearest(product(turn.as_quat(), own.quaternions), 1)
            )
            order = np.argsort(angles)
            kept = order[np.unique(partners[order], return_index=True)[1]]
            kept = kept[angles[kept] < SAME_GRAIN]
            if len(kept) < 5:
                break
            rest = remaining_turns(turn, own[kept], other[partners[kept]])
            turn = Rotation.from_rotvec(np.median(rest, axis=0)) * turn
        else:
            kept = kept[np.argsort(angles[kept])]
            pairs = Pairs(moving[kept], fixed[partners[kept]])
            yield Match(turn, pairs, compared(angles, by_chance, 1), scan, fixed.pitch)


def _turns(own: Orientations, equivalents: np.ndarray) -> Iterator[Rotation]:
    yield Rotation.identity()
    back = inverse(own.quaternions[:VOTERS, None])
    votes = product(equivalents[:VOTERS].reshape(-1, 4), back).reshape(-1, 4)
    # Of q and −q take the one whose largest part is positive, which is safe at half turns.
    votes *= np.sign(np.take_along_axis(votes, np.abs(votes).argmax(axis=1)[:, None], axis=1))
    for cell in CELLS:
        bins = np.round(votes / np.radians(cell / 2)).astype(np.int64) @ 1024 ** np.arange(4)
        keys, counts = np.unique(bins, return_counts=True)
        for key in keys[np.argsort(-counts, kind="stable")[:PEAKS]]:
            yield Rotation.from_quat(votes[bins == key].mean(axis=0))


def placed(match: Match) -> tuple[Warp, Pairs, Evidence]:
    """The motion on which the positions of most pairs agree, those pairs, and its evidence."""
    (moving, fixed), pitch = match.pairs, match.pitch
    rng, every = np.random.default_rng(0), np.arange(len(moving))

    def distances(points: np.ndarray, rows: np.ndarray = every) -> np.ndarray:
        return np.linalg.norm(fixed.offsets(points, rows), axis=-1)

    def agreement(transforms: np.ndarray) -> np.ndarray:
        return (1 + (distances(moved(moving.points, transforms)) / (0.4 * pitch)) ** 2) ** -2

    draws = rng.random((TRIALS, 3 if moving.fixed_turn is None else 1))
    trials = (draws**2 * len(every)).astype(int)
    transforms = best_motion(moving.points[trials], fixed.points[trials], None, moving.fixed_turn)
    transform = transforms[agreement(transforms).sum(axis=1).argmax()]
    for _ in range(8):
        points = moved(moving.points, transform)
        target = points + fixed.offsets(points, every)
        transform = best_motion(moving.points, target, agreement(transform), moving.fixed_turn)
    warp, spent, near = Warp(transform), float(moving.ndim), np.zeros(len(every), bool)
    # A distortion shows among the pairs that are near, and undoing it brings more pairs near.
    while (nearer := distances(warp(moving.points)) < pitch).sum() > near.sum():
        near = nearer
        fitted = distortion_of(warp, [match.pairs.where(near)], match.scan)
        if fitted is not None and fitted.is_clear:
            warp, spent = fitted.warp, fitted.spent
    points = warp(moving.points)
    shuffled = (every + rng.integers(1, len(every), (3000 // len(every) + 1, 1))) % len(every)
    # Pairs farther apart than neighbours are no proof, however much closer than chance they are.
    found = np.where(nearer, distances(points), np.inf)
    evidence = compared(found, distances(points, shuffled).ravel(), spent)
    return warp, match.pairs.where(nearer), evidence


def unplaced(match: Match) -> tuple[Warp, Pairs, Evidence]:
    """The turn of the orientations and the mean shift, each only if it is beyond its noise."""
    (moving, fixed), turn = match.pairs, np.eye(match.scan.ndim)
    assert moving.orientations is not None
    assert fixed.orientations is not None
    rests = remaining_turns(match.turn, moving.orientations, fixed.orientations)
    if moving.fixed_turn is None and match.turn.magnitude() > _noise_of_mean(rests):
        turn = turn_of(match.turn, moving.ndim)
    offsets = match.pairs.offsets(rigid(turn, np.zeros(moving.ndim)))
    shift = offsets.mean(axis=0)
    shift *= np.linalg.norm(shift) > _noise_of_mean(offsets)
    return Warp(rigid(turn, shift)), match.pairs, match.evidence


def _noise_of_mean(vectors: np.ndarray) -> float:
    """Four standard errors."""
    return 4 * float(np.sqrt(vectors.var(axis=0).sum() / len(vectors)))
