"""Grains that a scan of a tracked series shows merged, split or not at all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.moments import Moments
from napari_grains.data.series import FLAWED, MERGED, MISSED, RETURNED, SPLIT, GrainSeries, in_scan
from napari_grains.engine.blocks import loaded_if_small
from napari_grains.linking.correspondence import require_series
from napari_grains.linking.landmarks import LandmarkMaker, Landmarks
from napari_grains.linking.overlapping import Overlaps, overlaps_of
from napari_grains.measuring.moments import moments_of
from napari_grains.progress import Progress, part

WITHIN = 2 / 3
"""The share of a grain that must lie in another, if only one scan says that it is a part of that.
One that vanishes by growth is shared out among three neighbours or more."""

PEERS = 20
"""So many of the next smaller grains show whether one of that size may vanish or appear."""

SELDOM = 0.15
"""If no larger share of those do, growth is not the cause."""

NUCLEUS = 0.03
"""A new grain with less than this share of its host's volume may really be new."""

NOTABLE = 0.1
"""A grain that gains or loses this share of its volume by a flaw has no true rate of growth."""

PIECE = 0.2
"""A grain that vanishes by growth seldom makes up this share of the one that takes its place."""

OFTEN = 0.005
"""A flaw that befalls this share of the grains is a habit of the segmentation."""

SPECK = 1.5
"""A grain of no more than this radius, in voxels, comes and goes with the noise of a boundary."""


class Sighting(NamedTuple):
    """A scan's grains, row by row, with their overlaps with the scan before if there are any."""

    ids: np.ndarray
    grains: Landmarks
    overlaps: Overlaps | None


def find_events(series: GrainSeries, progress: Progress | None = None) -> pd.DataFrame:
    """The merged, split and missed grains of a series in which a grain keeps its id.

    If `track` gave the ids, this is its record. Otherwise the scans are compared, two at a time.
    The table is that of `Tracking.events`. In tables of grains, only missed ones can be found.
    """
    require_series(series)
    if series.tracking is not None and series.tracking.events is not None:
        return series.tracking.events
    landmarks_of = LandmarkMaker(series.scans)
    sightings, previous = [], None
    for index, (scan, name) in enumerate(zip(series.scans, series.names, strict=True)):
        step, overlaps = part(progress, index / len(series), (index + 1) / len(series)), None
        with in_scan(name):
            scan = loaded_if_small(scan) if isinstance(scan, GrainMap) else scan
            moments = moments_of(scan, part(step, 0, 0.4))
            if previous is not None:
                overlaps = overlaps_of(*previous, scan, moments, None, part(step, 0.4, 1))
        previous = (scan, moments) if isinstance(scan, GrainMap) else None
        sightings.append(Sighting(moments.ids, landmarks_of(moments, brief=True), overlaps))
    return events_in(sightings)


def events_in(scans: Sequence[Sighting]) -> pd.DataFrame:
    """As `find_events`, from what was measured.

    A grain that is seen before and after a scan was merged if its place there belongs to one other
    grain, and else missed. One that lies in another, and is seen in a single scan or appears too
    large, was split off. One that vanishes into another, too large for that, was merged.
    """
    before, after = (_all_places(scans, step) for step in (-1, 1))
    scan, last = before["scan"], len(scans) - 1
    gaps = _gaps(before, after)
    alone = ~_among(before, gaps[gaps["event"] == MERGED], "host")
    begins = alone & (scan == scan.groupby(before["id"]).transform("min"))
    ends = alone & (scan == scan.groupby(before["id"]).transform("max"))
    # A piece in a single scan has a host on both sides, which is evidence enough.
    brief = begins & ends & before["part"] & after["part"] & (before["host"] == after["host"])
    pieces = brief | begins & before["odd"]
    # Where the inner scans are often split, so is the first, and a small piece needs no more proof.
    often = brief.sum() >= max(OFTEN * len(before), PEERS / 2)
    likely = often & (scan == 0) & after["part"] & (after["within"] >= WITHIN)
    likely &= after["share"] >= PIECE
    swallowed = ends & (after["odd"] | likely) & ~pieces
    # If the scans after agree with each other, it is the first scan that is wrong.
    hidden = pieces & ~brief & (scan == 1) & (last > 1)
    spurious = swallowed & (scan == 0) & (last > 1)
    splits = pd.concat(
        [_events(before[pieces & ~hidden], 0, SPLIT), _events(after[spurious], 0, SPLIT)]
    )
    mergers = _events(before[hidden], -1, MERGED), _events(after[swallowed & ~spurious], 1, MERGED)
    events = pd.concat([gaps[~_among(gaps, splits, "host")], splits, *mergers])
    return events.sort_values(["scan", "id"], ignore_index=True)


def event_names(links: pd.DataFrame, events: pd.DataFrame) -> np.ndarray:
    """The column ``event`` for rows with ``scan`` and ``id``. A flaw outranks a return."""
    names = np.full(len(links), "", object)
    before = links.sort_values("scan").groupby("id")["scan"].shift().reindex(links.index)
    names[(links["scan"] - before > 1).to_numpy()] = RETURNED
    splits = events[events["event"] == SPLIT]
    names[_among(links, splits, "id") | _among(links, splits, "host")] = SPLIT
    names[_among(links, events[events["event"] == MERGED], "host")] = MERGED
    return names


def spoilt_links(links: pd.DataFrame, events: pd.DataFrame) -> np.ndarray:
    """Which links lead to or from a grain whose size a merger or a split has changed much."""
    large = events[events["share"] > NOTABLE]
    return _among(links, pd.concat([large, large.assign(scan=large["scan"] + 1)]), "host")


def with_flaws_marked(scans: Sequence[Moments], events: pd.DataFrame | None) -> list[Moments]:
    """The scans with the attribute `FLAWED`, if the scans on both sides contradict any grain.

    A merger or a split that lasts may be real, and is left as it was measured.
    """
    if events is None or events.empty:
        return list(scans)
    seen = pd.concat(pd.DataFrame({"id": scan.ids, "scan": k}) for k, scan in enumerate(scans))
    lives = seen.groupby("id")["scan"].agg(["min", "max"])
    first, last = lives.reindex(events["id"]).to_numpy().T
    at = events["scan"].to_numpy()
    hidden = (events["event"] == MERGED) & (first < at) & (at < last)
    pieces = (events["event"] == SPLIT) & (first == last) & (at > 0) & (at < len(scans) - 1)
    hosts = events[(hidden | pieces) & (events["share"] > NOTABLE)]
    if hosts.empty and not pieces.any():
        return list(scans)
    flawed = pd.concat([hosts.assign(id=hosts["host"]), events[pieces]])
    marked = []
    for index, scan in enumerate(scans):
        attributes = scan.attributes.reindex(pd.Index(scan.ids, name="id"))
        own = np.isin(scan.ids, flawed["id"][flawed["scan"] == index])
        marked.append(replace(scan, attributes=attributes.assign(**{FLAWED: own})))
    return marked


def _all_places(scans: Sequence[Sighting], step: int) -> pd.DataFrame:
    parts = [_places(scans, k, k + step) for k in range(len(scans))]
    columns = zip(*(np.broadcast_arrays(*own.values()) for own in parts), strict=True)
    return pd.DataFrame(dict(zip(parts[0], map(np.concatenate, columns), strict=True)))


def _places(scans: Sequence[Sighting], index: int, other: int) -> dict[str, ArrayLike]:
    """For each grain of a scan, the ``host`` that has its place in the scan ``other``.

    ``within`` is how much of it lies there, ``part`` whether that is most of it, and ``share`` its
    volume over the host's. It is ``odd`` if it lies well within, though grains of its size seldom
    lack in that scan.
    """
    scan = scans[index]
    table: dict[str, ArrayLike] = {"scan": index, "id": scan.ids}
    overlaps = scans[max(index, other)].overlaps if 0 <= other < len(scans) else None
    if overlaps is None:
        return table | {"host": -1, "within": 0.0, "share": np.nan, "part": False, "odd": False}
    overlaps = overlaps if other > index else overlaps.reversed()
    rows, within = overlaps.hosts()
    share = (overlaps.old_volumes / overlaps.new_volumes[rows]).clip(max=1)
    solid = scan.grains.radii > SPECK * scan.grains.voxel
    lacking = ~np.isin(scan.ids, scans[other].ids)
    if other > index:
        odd = _seldom_vanishing(scan.grains, overlaps.old_seen, lacking)
    else:
        born = lacking[solid & (within > 0)]
        odd = (share >= NUCLEUS) & (len(born) >= PEERS and born.mean() <= SELDOM)
    return table | {
        "host": scans[other].ids[rows],
        "within": within,
        "share": share,
        "part": solid & (within > 0.5),
        "odd": solid & odd & (within >= WITHIN),
    }


def _seldom_vanishing(grains: Landmarks, volumes: np.ndarray, lacking: np.ndarray) -> np.ndarray:
    """Whether few of the next smaller grains are ``lacking``. Edge grains are a kind apart."""
    seldom, at_edge = np.zeros(len(volumes), bool), grains.own_overhang > 0
    for kind in (at_edge, ~at_edge):
        rows = np.flatnonzero(kind)[np.argsort(volumes[kind], kind="stable")]
        smaller = np.cumsum(np.append(0, lacking[rows]))[:-1]
        seldom[rows[PEERS:]] = smaller[PEERS:] - smaller[:-PEERS] <= SELDOM * PEERS
    return seldom


def _gaps(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The events of the scans that lack a grain between two that have it."""
    order = np.lexsort([before["scan"], before["id"]])
    lengths = np.diff(before["scan"].to_numpy()[order]) - 1
    at = np.flatnonzero((lengths > 0) & (np.diff(before["id"].to_numpy()[order]) == 0))
    left, back = after.iloc[order[at]], before.iloc[order[at + 1]]
    claims = pd.concat([left.assign(scan=left["scan"] + 1), back.assign(scan=back["scan"] - 1)])
    claims = claims[claims["part"]].sort_values("within", kind="stable")
    merged = _events(claims.drop_duplicates(["scan", "id"], keep="last"), 0, MERGED)
    missed = _events(left.iloc[np.repeat(np.arange(len(at)), lengths[at])], 1, MISSED)
    missed["scan"] += missed.groupby(["scan", "id"]).cumcount()
    missed = missed[~_among(missed, merged, "id")].assign(host=-1, share=np.nan)
    return pd.concat([merged, missed], ignore_index=True)


def _events(places: pd.DataFrame, step: int, event: str) -> pd.DataFrame:
    """Events of these grains in the scan ``step`` after theirs."""
    events = places.assign(scan=places["scan"] + step, event=event).reset_index(drop=True)
    return events[["scan", "event", "id", "host", "share"]]


def _among(grains: pd.DataFrame, events: pd.DataFrame, column: str) -> np.ndarray:
    """Which rows of ``scan`` and ``id`` are named by a column of the events."""
    if events.empty:
        return np.zeros(len(grains), bool)
    named = pd.MultiIndex.from_frame(events[["scan", column]])
    return pd.MultiIndex.from_frame(grains[["scan", "id"]]).isin(named)
