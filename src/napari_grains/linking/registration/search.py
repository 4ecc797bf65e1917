"""The motion between two scans, with no start from the user."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.registration import by_orientation, growing, triangles
from napari_grains.linking.registration.distortion import Distortion, distortion_of
from napari_grains.linking.registration.evidence import (
    CONVINCING,
    PLAUSIBLE,
    Evidence,
    evidence_for,
    witnesses,
)
from napari_grains.linking.registration.refining import Pairs, pairs_at, settled
from napari_grains.linking.warp import RIGID, Warp
from napari_grains.progress import Progress, tell

EFFORTS = (60, 1), (160, 2), (500, 3)
"""Searches of growing cost: how many large grains, and how many matches for each triangle."""

CLEAR = 0.6
"""With this share of the grains explained, no costlier search is made."""

RIVAL = 0.7
"""Another motion with this share of the best one's strength makes the answer ambiguous."""

COARSER = 1.25
"""From this ratio of the distances between grains, growth has changed every grain's size."""

PROMISING = CONVINCING / 3
"""The strength at which an affine motion that was fitted to a patch is followed further."""

POSITIONS, BOTH, ORIENTATIONS = "positions", "orientations and positions", "orientations"
"""What showed which grains correspond."""


class Registration(NamedTuple):
    """A motion, the grains that it lays on one another, and whether another fits as well.

    The motion is rigid unless a wider one fits clearly better.
    """

    warp: Warp
    pairs: Pairs
    evidence: Evidence
    ambiguous: bool = False
    shown_by: str = POSITIONS

    @property
    def is_clear(self) -> bool:
        """Whether a further search is needless."""
        return self.evidence.share >= CLEAR and not self.ambiguous

    @property
    def fits_orientations(self) -> bool:
        return self.pairs.agree_in_orientation(self.warp.matrix)


def register(
    moving: Landmarks, fixed: Landmarks, progress: Progress | None = None, nearby: bool = False
) -> Registration | None:
    """The motion that lays ``moving`` on ``fixed``, or None if none beats chance.

    With ``nearby``, a motion next to none at all is taken without a search if it is clear.
    """
    views = [(moving, fixed)]
    if moving.radii.any() and not 1 / COARSER < moving.pitch / fixed.pitch < COARSER:
        views.append((_survivors(moving, fixed), _survivors(fixed, moving)))
    searches = [_Search(*view) for view in views]
    for found in _findings(searches, progress, nearby):
        if found.shown_by != POSITIONS or found.is_clear:
            break
    else:
        every = [search.best for search in searches if search.best is not None]
        if not every:
            return None
        found = max(every, key=lambda one: one.evidence.strength)
    return found._replace(pairs=found.pairs.among(moving, fixed))


def _findings(
    searches: list["_Search"], progress: Progress | None, nearby: bool
) -> Iterator[Registration]:
    """The best motion so far after each search, from the cheapest to the costliest."""

    def so_far(heeding_orientations: bool = False) -> list[Registration]:
        every = [search.best for search in searches if search.best is not None]
        return [one for one in every if not heeding_orientations or one.fits_orientations]

    if nearby:
        yield from so_far(heeding_orientations=True)
    unplaced = None
    for step, effort in enumerate(EFFORTS):
        tell(progress, step / len(EFFORTS), "Searching for the motion")
        for search in searches:
            search.try_triangles(*effort)
            yield from so_far(heeding_orientations=step == 0)
        if step == 0:
            for match in by_orientation.matches(searches[0].moving, searches[0].fixed):
                if (placed := by_orientation.placed(match))[2].reaches():
                    yield Registration(*placed, shown_by=BOTH)
                if unplaced is None and match.is_convincing:
                    unplaced = match
            yield from so_far()
        # A motion that was found has been followed into any distortion already.
        if step < len(EFFORTS) - 1 and all(one.ambiguous for one in so_far()):
            for search in searches:
                tell(progress, (step + 0.5) / len(EFFORTS), "Searching for a stretch")
                search.try_patches(*effort, guessing=step > 0)
                yield from so_far()
        # A map's centroids are never noise. If they do not match, it is mirrored or mis-scaled.
        if unplaced is not None and not searches[0].moving.is_map and not so_far(True):
            yield Registration(*by_orientation.unplaced(unplaced), shown_by=ORIENTATIONS)


def _survivors(grains: Landmarks, other: Landmarks) -> Landmarks:
    """The finer of two scans as it may become: only its largest grains, grown to fill it."""
    share = (grains.pitch / other.pitch) ** grains.ndim
    if share >= 1:
        return grains
    kept = grains.largest(max(round(share * len(grains)), 1))
    # Growth keeps the order of the sizes far better than the sizes.
    radii = np.quantile(other.radii, np.linspace(1, 0, len(kept)))
    return replace(kept, radii=radii, shapes=None)


class _Search:
    """The motions found so far between two scans. The first that is tried is none at all."""

    def __init__(self, moving: Landmarks, fixed: Landmarks) -> None:
        self.moving, self.fixed = moving, fixed
        self._found: list[Registration] = []
        self._unmoved = self._in_place()

    @property
    def best(self) -> Registration | None:
        if not self._found:
            return self._unmoved
        best = max(self._found, key=lambda one: one.evidence.strength)
        bar = RIVAL * best.evidence.strength
        if self._unmoved is not None and self._unmoved.evidence.strength >= bar:
            return self._unmoved
        ambiguous = any(
            rival.evidence.strength > bar
            and best.pairs.moving.gap(rival.warp, best.warp) > self.fixed.pitch / 2
            for rival in self._found
        )
        return best._replace(ambiguous=ambiguous)

    def try_triangles(self, count: int, alike: int) -> None:
        for start in self._distinct(triangles.proposals(self.moving, self.fixed, count, alike)):
            warp, evidence = self._settled(start)
            if evidence.strength >= CONVINCING and not self._is_known(warp):
                self._add(self._followed(warp, evidence))

    def try_patches(self, count: int, alike: int, guessing: bool) -> None:
        if self.moving.fixed_turn is not None:
            return
        for starts in growing.patches(self.moving, self.fixed, count, alike, guessing):
            for start, anchor in starts[:2]:
                evidence = evidence_for(start, self.moving, self.fixed, self.moving.ndim + 1)
                if evidence.strength >= PROMISING and not self._is_known(start, anchor):
                    self._add(self._grown(start, anchor))
            if (best := self.best) is not None and best.is_clear:
                return

    def _add(self, found: Registration | None) -> None:
        if found is not None and found.evidence.reaches():
            self._found.append(found)

    def _in_place(self) -> Registration | None:
        identity = Warp(np.eye(self.moving.ndim + 1))
        warp, evidence = self._settled(identity.matrix)
        if evidence.strength >= CONVINCING:
            found = self._followed(warp, evidence)
            if found.evidence.reaches():
                return found
        # Few grains cannot prove a fitted motion, but may well show that there was none.
        evidence = evidence_for(identity, self.moving, self.fixed, spent=0)
        if not evidence.reaches(*PLAUSIBLE):
            return None
        return Registration(identity, pairs_at(identity, self.moving, self.fixed), evidence)

    def _settled(self, start: np.ndarray) -> tuple[Warp, Evidence]:
        warp = Warp(settled(start[None], witnesses(self.moving), self.fixed, 25)[0])
        return warp, evidence_for(warp, self.moving, self.fixed)

    def _followed(self, warp: Warp, evidence: Evidence) -> Registration:
        """A rigid motion, or the wider one that it is a part of."""
        found = Registration(warp, pairs_at(warp, self.moving, self.fixed), evidence)
        hint = self._distortion(warp, found.pairs)
        if hint is None or (found.is_clear and not hint.is_clear):
            return found
        wider = self._grown(warp, growing.best_fitting_place(warp, self.moving, self.fixed))
        return wider if wider is not None and wider.warp.motion != RIGID else found

    def _grown(self, start: Warp, anchor: np.ndarray) -> Registration | None:
        warp = growing.grown(start, anchor, self.moving, self.fixed)
        if warp is None:
            return None
        fitted = self._distortion(warp, pairs_at(warp, self.moving, self.fixed))
        if fitted is None:
            return None
        if fitted.is_clear:
            warp, evidence = (
                fitted.warp,
                evidence_for(fitted.warp, self.moving, self.fixed, fitted.spent),
            )
        else:
            warp, evidence = self._settled(warp.limited_to(RIGID, anchor).matrix)
        return Registration(warp, pairs_at(warp, self.moving, self.fixed), evidence)

    def _distortion(self, start: Warp, pairs: Pairs) -> Distortion | None:
        if self.moving.fixed_turn is not None:
            return None
        inner = pairs.largest(growing.FOLLOWED).inner(self.moving, self.fixed)
        return distortion_of(start, [inner], self.moving)

    def _is_known(self, warp: Warp, anchor: np.ndarray | None = None) -> bool:
        """Whether a motion that was found agrees with this one where this one fits best."""
        known = [one.warp for one in (self._unmoved, *self._found) if one and one.is_clear]
        if not known:
            return False
        if anchor is None:
            anchor = growing.best_fitting_place(warp, self.moving, self.fixed)
        patch = self.moving[self.moving.by_place.several(anchor, growing.PATCH)[1]]
        return any(patch.gap(warp, other) < self.fixed.pitch / 2 for other in known)

    def _distinct(self, transforms: Iterable[np.ndarray]) -> list[np.ndarray]:
        """The first three that differ from one another."""
        kept: list[Warp] = []
        for warp in map(Warp, transforms):
            if len(kept) < 3 and all(self.moving.gap(warp, k) > self.fixed.pitch for k in kept):
                kept.append(warp)
        return [warp.matrix for warp in kept]
