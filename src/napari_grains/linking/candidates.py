"""The links that a scan's grains may have to those of an earlier scan."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_grains.crystal.misorientation import angles_between
from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.overlapping import Overlaps
from napari_grains.linking.registration.by_orientation import OrientationIndex

LEAST_OVERLAP = 0.02
"""Intersection over union below which two grains only graze each other."""

NEAREST = 8
"""How many of an earlier scan's nearest grains are candidates."""

MOST_ALIKE = 3
"""How many grains are candidates by orientation, wherever they lie. Twins may share one."""

UNION_PRIOR = 0.02
"""How often a scan is taken to show two grains as one, or one as two, before any are seen."""

PRECEDENCE = 8
"""The power of its volume by which a part claims a union's id. A tenth more volume doubles it."""

REAPPEARING = 10.0
"""How much likelier a missing grain is to return as a part of the grain that took its place."""


class Candidates(NamedTuple):
    """k possible links from an earlier grain to a new one. Every field has k rows.

    Two grains may be listed twice: as they are, and with one of them as the main part of a union.
    Sizes are radii, of what both scans see of a grain.

    Attributes
    ----------
    old, new : rows
    offsets : (k, d) between the centroids
    sizes, growth : the old grain's size, and its change
    hidden : by how much the unseen parts of the two may have moved their centroids
    overlaps : intersection over union; NaN where not measured
    nesting : the share of the smaller grain that lies in the larger; likewise
    angles : misorientation in degrees; NaN where not known, infinite between phases
    near : whether they are candidates by their places
    priors : 1, or the lower odds of a union, or the higher ones of a return from one
    """

    old: np.ndarray
    new: np.ndarray
    offsets: np.ndarray
    sizes: np.ndarray
    growth: np.ndarray
    hidden: np.ndarray
    overlaps: np.ndarray
    nesting: np.ndarray
    angles: np.ndarray
    near: np.ndarray
    priors: np.ndarray

    @property
    def is_union(self) -> np.ndarray:
        return self.priors < 1

    def where(self, rows: np.ndarray) -> "Candidates":
        return Candidates(*(field[rows] for field in self))

    @classmethod
    def joined(cls, parts: Sequence["Candidates"]) -> "Candidates":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def seen_sizes(
    grains: Landmarks, old: Landmarks, overlaps: Overlaps | None
) -> tuple[np.ndarray, np.ndarray]:
    """The radii of the new grains and of the old, without what the other scan does not see."""
    if overlaps is None:
        return grains.radii, old.radii
    return (
        grains.radii * (overlaps.new_seen / overlaps.new_volumes) ** (1 / grains.ndim),
        old.radii * (overlaps.old_seen / overlaps.old_volumes) ** (1 / grains.ndim),
    )


def candidates_for(
    grains: Landmarks, scan: Landmarks, free: np.ndarray, overlaps: Overlaps | None, anywhere: bool
) -> Candidates:
    """Links from the ``free`` grains of a scan, which are all if there are ``overlaps``.

    They overlap or are near; with ``anywhere``, a similar orientation is enough.
    """
    old, pitch = scan if free.all() else scan[free], scan.pitch
    distances, nearest = old.by_place.several(grains.points, NEAREST)
    reach = np.maximum(1.5 * pitch, np.maximum(grains.radii[:, None], old.radii[nearest]))
    near = (nearest + len(old) * np.arange(len(grains))[:, None])[distances < reach]
    if overlaps is not None:
        touching = overlaps.old + len(old) * overlaps.new
        fractions = overlaps.fractions()
        smaller = np.minimum(overlaps.old_seen[overlaps.old], overlaps.new_seen[overlaps.new])
        inside = overlaps.shared > smaller / 2
        near = np.concatenate([near, touching[(fractions >= LEAST_OVERLAP) | inside]])
    keys = np.union1d(near, _alike(grains, old)) if anywhere else np.unique(near)
    new, rows = np.divmod(keys, len(old))
    new_sizes, old_sizes = seen_sizes(grains, old, overlaps)
    found = Candidates(
        rows,
        new,
        old.offsets(grains.points[new], rows),
        old_sizes[rows],
        new_sizes[new] - old_sizes[rows],
        np.zeros(len(keys)),
        np.full(len(keys), np.nan if overlaps is None else 0.0),
        np.full(len(keys), np.nan if overlaps is None else 0.0),
        _angles(grains, new, old, rows),
        np.isin(keys, near) if anywhere else np.ones(len(keys), bool),
        np.ones(len(keys)),
    )
    if overlaps is None:
        lost = _out_of_view(grains, scan)[new], _out_of_view(scan, grains)[free][rows]
        return found._replace(hidden=np.hypot(*lost))
    found.hidden[:] = np.hypot(
        _hidden(grains, overlaps.new_seen / overlaps.new_volumes)[new],
        _hidden(old, overlaps.old_seen / overlaps.old_volumes)[rows],
    )
    listed = np.isin(touching, keys)
    at = np.searchsorted(keys, touching[listed])
    found.overlaps[at] = fractions[listed]
    shared = np.zeros(len(keys))
    shared[at] = overlaps.shared[listed]
    smaller = np.minimum(overlaps.old_seen[rows], overlaps.new_seen[new])
    found.nesting[:] = shared / (smaller + 1)
    mergers = _unions(found, shared, overlaps)
    splits = _reversed(_unions(_reversed(found), shared, overlaps.reversed()))
    return Candidates.joined([found, mergers, splits])


def with_returns(links: Candidates, free: np.ndarray, into: Overlaps, out: Overlaps) -> Candidates:
    """Links over a gap of one scan, given the overlaps ``into`` that scan and ``out`` of it."""
    (took, lost), (gave, gained) = into.hosts(), out.reversed().hosts()
    old = np.flatnonzero(free)[links.old]
    hidden = (took[old] == gave[links.new]) & (np.minimum(lost[old], gained[links.new]) > 0.5)
    return links._replace(priors=np.where(hidden, REAPPEARING, links.priors))


def _hidden(grains: Landmarks, seen: np.ndarray) -> np.ndarray:
    """About how far each grain's centroid is from that of the share ``seen`` of it.

    The two parts cannot lie farther apart than the grain's spread allows. This is a quarter of that
    bound, as the shift has one direction of several.
    """
    assert grains.shapes is not None
    spread = np.linalg.norm(grains.shapes, axis=(1, 2)) / np.sqrt(grains.ndim * (grains.ndim + 2))
    return spread * np.sqrt((1 - seen).clip(min=0) / seen.clip(min=0.2)) / 4


def _out_of_view(grains: Landmarks, other: Landmarks) -> np.ndarray:
    """As `_hidden`, from how much farther each grain stands out of the other scan than its own."""
    return (other.overhang(grains) - grains.own_overhang).clip(0, 2 * grains.radii) / 3


def _alike(grains: Landmarks, old: Landmarks) -> np.ndarray:
    """The keys of the pairs with the most similar orientations."""
    keys = [np.empty(0, np.int64)]
    if grains.orientations is not None and old.orientations is not None:
        own = dict(grains.orientations.by_symmetry())
        for symmetry, rows in old.orientations.by_symmetry():
            if (new := own.get(symmetry)) is not None:
                index = OrientationIndex(old.orientations.quaternions[rows], symmetry)
                count = min(MOST_ALIKE, len(rows))
                found = index.nearest(grains.orientations.quaternions[new], count)[1]
                keys.append((rows[found] + len(old) * new[:, None]).ravel())
    return np.concatenate(keys)


def _angles(grains: Landmarks, new: np.ndarray, old: Landmarks, rows: np.ndarray) -> np.ndarray:
    if grains.orientations is None or old.orientations is None:
        return np.full(len(new), np.nan)
    own, other = grains.orientations[new], old.orientations[rows]
    angles, named = angles_between(own, other), True
    if own.phase is not None and other.phase is not None:
        named = (own.phase != "") & (other.phase != "")
    angles[np.isnan(angles) & own.known & other.known & named] = np.inf
    return angles


def _unions(pairs: Candidates, shared: np.ndarray, overlaps: Overlaps) -> Candidates:
    """Where a new grain holds most of several old ones: links from each, as if it were them all."""
    volumes = overlaps.old_seen[pairs.old]
    inside = shared > volumes / 2
    inside &= np.bincount(pairs.new, inside)[pairs.new] > 1
    parts, shared, volumes = pairs.where(inside), shared[inside], volumes[inside]

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(parts.new, values)[parts.new]

    shares = volumes / total(volumes)
    sizes = parts.sizes / shares ** (1 / parts.offsets.shape[1])
    # The largest part passes its id on, unless the scan after shows that another did.
    claims = shares**PRECEDENCE
    return parts._replace(
        offsets=np.column_stack([total(shares * along) for along in parts.offsets.T]),
        sizes=sizes,
        growth=parts.sizes + parts.growth - sizes,
        overlaps=total(shared) / (total(volumes - shared) + overlaps.new_seen[parts.new]),
        nesting=total(shared) / (np.minimum(total(volumes), overlaps.new_seen[parts.new]) + 1),
        priors=UNION_PRIOR * claims / total(claims),
    )


def _reversed(pairs: Candidates) -> Candidates:
    """The same links, from the new grains to the old."""
    return pairs._replace(
        old=pairs.new,
        new=pairs.old,
        offsets=-pairs.offsets,
        sizes=pairs.sizes + pairs.growth,
        growth=-pairs.growth,
    )
