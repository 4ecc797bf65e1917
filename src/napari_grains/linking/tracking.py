"""Giving the same grain the same id in every scan."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.ids import looked_up
from napari_grains.data.labels import LOAD_LIMIT
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries, Tracking, in_scan
from napari_grains.engine.blocks import loaded_if_small
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.linking.correspondence import (
    NOISY_POSITIONS,
    measure_scan,
    misfit_of,
    note_misfits,
    radii,
    require_in_place,
    require_series,
)
from napari_grains.linking.events import Sighting, event_names, events_in, spoilt_links
from napari_grains.linking.landmarks import LandmarkMaker, Landmarks
from napari_grains.linking.leftover import Misfit
from napari_grains.linking.manual import ManualLink, apply_manual, checked_links
from napari_grains.linking.overlapping import Overlaps, overlaps_of
from napari_grains.linking.pairing import Links, linked
from napari_grains.linking.registration.chain import no_common_grains
from napari_grains.linking.registration.search import ORIENTATIONS, POSITIONS, Registration
from napari_grains.linking.renumbering import renamed
from napari_grains.linking.resampled_labels import ResampledLabels
from napari_grains.linking.resampling import unclipped
from napari_grains.linking.warp import RIGID, Warp
from napari_grains.measuring.moments import moments_of
from napari_grains.progress import Progress, part, tell

SURE_PROBABILITY = 0.95
"""A link that is wrong more than once in twenty times is worth a look."""

SURE_OVERLAP = 0.25
"""Two equal discs overlap this much when one has moved by its whole radius."""

SURE_DISTANCE = 0.5
"""A link between tables is doubtful beyond this share of the grain's reach."""

MEMORY = 2
"""A grain may be missing from this many scans and still get its id back."""

FEW = 30
"""Fewer grains than this cannot show that two scans are unrelated."""


class _Seen(NamedTuple):
    """A scan's grains, in order of their present ids. ``free`` ones have no later partner yet.

    ``warp`` lays the grains on those of the scan before.
    """

    scan: int
    warp: Warp
    grains: Landmarks
    original: np.ndarray
    ids: np.ndarray
    reach: np.ndarray
    free: np.ndarray


def track(
    series: GrainSeries,
    *,
    links: Iterable[ManualLink] | None = None,
    progress: Progress | None = None,
) -> GrainSeries:
    """A new series in which a grain keeps the id that it has in the first scan.

    Position, size, overlap and orientation, as far as the scans have them, give each possible link
    a probability. A grain with no probable partner is left unlinked and gets a new id. One that is
    missing from up to two scans gets its id back. A stretch or a bend between the scans is allowed
    for, and not undone. Lazy scans stay lazy.

    Parameters
    ----------
    series
        Maps or tables that lie on one another, as `align` leaves them. One that was tracked before
        is tracked anew from its original ids.
    links
        Corrections, each ``(scan, id, id in the scan before)``, with the scan's index from 0 and
        both ids as in the original scans. None in the last place breaks the grain's link. Later
        scans follow the grain's new id.
    progress
        Called with the share done and a few words. It may raise `Cancelled`.

    Returns
    -------
    GrainSeries
        Its ``tracking.matched`` is the share of grains linked. ``tracking.links`` has a row for
        each grain of each scan, with its ``original_id``, its new ``id``, and its partner
        (``partner_scan``, ``partner_id``). ``tracking.doubtful`` lists the links to look at. The
        column ``event`` marks merged, split and returned grains, and ``tracking.events`` says which
        grains are involved.

    Raises
    ------
    NotAligned
        If a scan is shifted or turned against the one before, or lies on another grid.
    GrainsError
        If two scans have no more in common than chance gives, or ``links`` names no grain.

    Examples
    --------
    >>> import napari_grains as ng
    >>> before, after = ng.GrainMap([[1, 1, 2, 2]] * 4), ng.GrainMap([[9, 9, 5, 5]] * 4)
    >>> series = ng.GrainSeries([before, after])
    >>> ng.track(series).scans[1].labels[0].tolist()
    [1, 1, 2, 2]
    >>> ng.track(series, links=[(1, 5, None)]).scans[1].labels[0].tolist()
    [1, 1, 3, 3]
    """
    require_series(series)
    manual = checked_links(links, series.names)
    landmarks_of = LandmarkMaker(series.scans)
    # A grain that leaves the shared region and comes back is followed all the way.
    scans = unclipped(series.scans)
    tables: list[pd.DataFrame] = []
    renamings, disagreeing = [], []
    misfits: list[Misfit] = []
    seen: list[_Seen] = []
    sightings: list[Sighting] = []
    previous = None
    for index, name in enumerate(series.names):
        prefix = f"Tracking scan {index + 1} of {len(series)}: "
        step = part(progress, index / len(series), (index + 1) / len(series), prefix)
        tell(step, 0, "Reading")
        with in_scan(name):
            scan = _loaded(scans[index])
            moments = measure_scan(scan, part(step, 0, 0.3), warn=index == 0)
            grains = landmarks_of(moments)
        original = _original_ids(series, index, moments.ids)
        free = np.ones(len(original), bool)
        lying = require_in_place(series, index, grains, seen[0].grains) if index else None
        warp = Warp(np.eye(grains.ndim + 1)) if lying is None else lying.warp
        now = _Seen(index, warp, grains, original, original.copy(), radii(moments), free)
        found, by_hand, overlaps = Links.none(len(original)), ~free, None
        if index == 0:
            following = int(original.max()) + 1
        else:
            if isinstance(scan, GrainMap):
                assert previous is not None
                overlaps = overlaps_of(*previous, scan, moments, warp, part(step, 0.3, 0.9))
            if lying is None:
                _require_related(series, now, seen[0], overlaps)
            elif series.alignment is None and lying.shown_by == ORIENTATIONS:
                warn(NOISY_POSITIONS)
            elif series.alignment is None and warp.motion != RIGID:
                misfits.append(misfit_of(series, index, lying.pairs, warp))
            found, disagree = _links(now, seen, [overlaps, sightings[-1].overlaps], lying)
            disagreeing += [name] * disagree
            by_hand = apply_manual(
                found, manual[index], original, seen[0].original, series.names, index
            )
            following = _give_ids(now, seen, found, following)
        previous = (scan, moments) if isinstance(scan, GrainMap) else None
        tables.append(_table(series, now, seen, found, by_hand))
        renamings.append((moments.ids, now.ids))
        sightings.append(Sighting(now.ids, replace(grains, shapes=None), overlaps))
        seen = [now, *seen[:MEMORY]]
    note_misfits(series, misfits)
    if disagreeing:
        warn(
            Note(
                f"The orientations of {', '.join(disagreeing)} do not match those of the grains at "
                "the same places in the scan before, so tracking left them out. Check the crystal "
                "symmetry, and that all scans give their Euler angles in one frame."
            )
        )
    table = pd.concat(tables, ignore_index=True)
    events = events_in(sightings)
    table["event"] = event_names(table, events)
    table["doubtful"] |= spoilt_links(table, events) & table["linked"] & ~table["manual"]
    matched = float(table["linked"].iloc[len(tables[0]) :].mean())
    return renamed(series, renamings, Tracking(matched, table, events))


def with_tracking(series: GrainSeries, tracking: Tracking) -> GrainSeries:
    """What `track` gave for these scans, from its record and without a search."""
    groups = [rows.sort_values("original_id") for _, rows in tracking.links.groupby("time")]
    if len(groups) != len(series):
        raise GrainsError(
            f"The links are of {len(groups)} scans, but these are {len(series)}. "
            "Open the scans that they were made from."
        )
    renamings = [(rows["original_id"].to_numpy(), rows["id"].to_numpy()) for rows in groups]
    for scan, name, (known, _) in zip(series.scans, series.names, renamings, strict=True):
        with in_scan(name):
            if len(strangers := np.setdiff1d(moments_of(scan).ids, known)):
                raise GrainsError(
                    f"The links do not know grain {strangers[0]}. "
                    "Open the scans that the links were made from."
                )
    return renamed(series, renamings, tracking)


def _loaded(scan: GrainMap | Moments) -> GrainMap | Moments:
    """A scan is passed over three times, and resampling it once is enough."""
    if isinstance(scan, Moments):
        return scan
    if isinstance(scan.labels, ResampledLabels) and scan.labels.nbytes <= LOAD_LIMIT:
        return on_grid(
            scan.labels[...], scan.grid, scan.background, scan.attributes, scan.assume_grains
        )
    return loaded_if_small(scan)


def _original_ids(series: GrainSeries, index: int, ids: np.ndarray) -> np.ndarray:
    """The ids that these grains had before any tracking."""
    if series.tracking is not None:
        links = series.tracking.links
        rows = links[links["time"].rank(method="dense") == index + 1].sort_values("id")
        if np.isin(ids, rows["id"]).all():
            return looked_up(rows["id"].to_numpy(), rows["original_id"].to_numpy(), ids, 0)
    return ids


def _require_related(
    series: GrainSeries, now: _Seen, before: _Seen, overlaps: Overlaps | None
) -> None:
    """For scans whose centroids do not show it: most grains must then overlap another well."""
    best = np.zeros(len(now.grains))
    if overlaps is not None:
        np.maximum.at(best, overlaps.new, overlaps.fractions())
    if (count := min(len(now.grains), len(before.grains))) >= FEW and np.median(best) < 0.6:
        names = series.names[now.scan], series.names[before.scan]
        raise GrainsError(no_common_grains(*names, count))


def _links(
    now: _Seen,
    seen: Sequence[_Seen],
    overlaps: Sequence[Overlaps | None],
    lying: Registration | None,
) -> tuple[Links, bool]:
    shown_by = POSITIONS if lying is None else lying.shown_by
    grains, scans = now.grains, []
    for later, old in zip([now, *seen], seen, strict=False):
        grains = grains.warped(later.warp, turn_orientations=shown_by == ORIENTATIONS)
        scans.append((grains, old.grains, old.free))
    matched = None if lying is None or shown_by == POSITIONS else lying.pairs
    found, disagree = linked(scans, overlaps, matched)
    for age, old in enumerate(seen):
        own = found.age == age
        found.distance[own] /= np.maximum(now.reach[own], old.reach[found.row[own]]) + 1e-300
    return found, disagree


def _give_ids(now: _Seen, seen: Sequence[_Seen], found: Links, following: int) -> int:
    """Pass the ids on, number the other grains from ``following``, and return the next id."""
    for age, old in enumerate(seen):
        own = found.age == age
        now.ids[own], old.free[found.row[own]] = old.ids[found.row[own]], False
    born = np.flatnonzero(found.age < 0)
    if len(born):
        if following + len(born) > 2**63 - 1:
            raise GrainsError("The ids leave no room for new grains. Number the grains anew.")
        now.ids[born[np.argsort(now.original[born])]] = following + np.arange(len(born))
    return following + len(born)


def _table(
    series: GrainSeries, now: _Seen, seen: Sequence[_Seen], found: Links, manual: np.ndarray
) -> pd.DataFrame:
    is_linked, partner = found.age >= 0, np.full(len(now.ids), -1)
    for age, old in enumerate(seen):
        partner[found.age == age] = old.original[found.row[found.age == age]]
    if isinstance(series.scans[0], GrainMap):
        close = found.overlap >= SURE_OVERLAP
    else:
        close = found.distance <= SURE_DISTANCE
    sure = (found.probability >= SURE_PROBABILITY) & (close | (found.misorientation <= 1))
    columns = {
        "time": series.times[now.scan],
        "original_id": now.original,
        "id": now.ids,
        "linked": is_linked,
        "overlap": found.overlap,
        "distance": found.distance,
        "doubtful": is_linked & ~sure & ~manual,
        "scan": now.scan,
        "partner_scan": np.where(is_linked, now.scan - 1 - found.age, -1),
        "partner_id": partner,
        "misorientation": found.misorientation,
        "probability": found.probability,
        "manual": manual,
    }
    return pd.DataFrame(columns).sort_values("original_id")
