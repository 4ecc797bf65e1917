"""What specks and merged, split and missed grains spoil, and the sizes as they should have been."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.data.moments import Moments
from napari_grains.data.series import MERGED, MISSED, SPLIT
from napari_grains.growth.kinetics.scans import MeasuredScan
from napari_grains.growth.kinetics.tidying import SPECK_SHARE, typical_volume
from napari_grains.linking.events import PEERS

SIZE_CLASSES = 10
"""Enough to follow how the share of grains that is set aside changes with size."""


class Spoilt(NamedTuple):
    """Ids in one scan."""

    involved: np.ndarray
    """The merged grains and the pieces, with their hosts, and the missed grains."""
    beside: np.ndarray
    """Those whose faces are wrong for that, beyond repair."""
    face_lost: np.ndarray
    """An id for each face that a grain lacks because two of its neighbours were merged."""
    face_gained: np.ndarray
    """An id for each face that it has too many because a neighbour was split."""


def fleeting_specks(scans: Sequence[Moments], members: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each scan, which grains are small beside the ``members``, and in no other scan.

    In the first scan a grain that is about to vanish looks the same. There, only those count that
    are no larger than most specks of the later scans.
    """
    ids, counts = np.unique(np.concatenate([scan.ids for scan in scans]), return_counts=True)
    specks, later = [], [np.empty(0)]
    for scan, own in reversed(list(zip(scans, members, strict=True))):
        if scan.volumes is None or not own.any():
            specks.append(np.zeros(len(scan), bool))
            continue
        limit = SPECK_SHARE * typical_volume(scan.volumes[own])
        if scan is scans[0]:
            sizes = np.concatenate(later)
            limit = min(limit, np.quantile(sizes, 0.9)) if len(sizes) >= PEERS else 0
        specks.append((scan.volumes <= limit) & np.isin(scan.ids, ids[counts == 1]))
        later.append(scan.volumes[specks[-1]])
    return specks[::-1]


def spoilt_in(scans: Sequence[MeasuredScan], events: pd.DataFrame, index: int) -> Spoilt:
    """The neighbours of a grain that a scan lacks are known from the scans before and after."""
    own = events[events["scan"] == index]
    if own.empty:
        return Spoilt(*np.empty((4, 0), np.int64))
    around = [scans[k] for k in (index - 1, index + 1) if 0 <= k < len(scans)]
    now, then = _contacts([scans[index]]), _contacts(around)
    merged, split, missed = (own[own["event"] == kind] for kind in (MERGED, SPLIT, MISSED))
    at_host = now.rename(columns={"id": "host"})
    missed = missed[~missed["id"].isin(scans[index].put_back)]
    shared = merged.merge(then).merge(then.rename(columns={"id": "host"}))
    shared = shared[shared["side"] == shared.groupby("id")["side"].transform("min")]
    beside, lost, gained = (
        table["neighbor"].to_numpy()
        for table in (
            missed.merge(then),
            shared.merge(at_host[["host", "neighbor"]]),
            split.merge(now).merge(at_host),
        )
    )
    if scans[index].grid.ndim == 3:
        # Two faces that are taken for one have an edge in them, which is measured as curvature.
        beside = np.concatenate([beside, lost])
    return Spoilt(np.concatenate([own["id"], merged["host"], split["host"]]), beside, lost, gained)


def _contacts(scans: Sequence[MeasuredScan]) -> pd.DataFrame:
    """Each face both ways round. ``side`` numbers the scans."""
    return pd.concat(
        pd.DataFrame(scan.faces.pairs, columns=names).assign(side=side)
        for side, scan in enumerate(scans)
        for names in (["id", "neighbor"], ["neighbor", "id"])
    )


def mended_sizes(
    grains: pd.DataFrame, events: pd.DataFrame, times: np.ndarray, ndim: int
) -> pd.DataFrame:
    """The ``time``, ``id``, ``volume`` and ``in_mean_size`` of the grains, with the events undone.

    A piece goes back to its host. A grain that a scan lacks gets the size between those that it
    has before and after, and a host gives that up.
    """
    sizes = grains[["time", "id", "volume", "in_mean_size"]]
    if events.empty:
        return sizes
    events = events.assign(time=times[events["scan"].to_numpy()])
    split = events[events["event"] == SPLIT].merge(sizes, on=["time", "id"])
    keys = pd.MultiIndex.from_frame(sizes[["time", "id"]])
    lacking = events[~pd.MultiIndex.from_frame(events[["time", "id"]]).isin(keys)]
    lacking = lacking[lacking["event"] != SPLIT].sort_values("time")
    seen = sizes.assign(seen=sizes["time"]).sort_values("time")
    before, after = (
        pd.merge_asof(lacking, seen, on="time", by="id", direction=direction)
        for direction in ("backward", "forward")
    )
    before, after = before.combine_first(after), after.combine_first(before)
    along = ((before["time"] - before["seen"]) / (after["seen"] - before["seen"])).clip(0, 1)
    # Under curvature flow it is the squared radius that changes evenly.
    first, last = before["volume"] ** (2 / ndim), after["volume"] ** (2 / ndim)
    restored = before.assign(volume=(first + (last - first) * along) ** (ndim / 2))
    restored = restored.dropna(subset="volume").astype({"in_mean_size": bool})
    owed = pd.concat([split, restored.assign(volume=-restored["volume"])])
    gains = owed.groupby(["time", "host"])["volume"].sum().reindex(keys, fill_value=0).to_numpy()
    sizes = sizes.assign(volume=sizes["volume"] + gains)
    whole = ~keys.isin(pd.MultiIndex.from_frame(split[["time", "id"]])) & ~(sizes["volume"] <= 0)
    return pd.concat([sizes[whole], restored[sizes.columns]], ignore_index=True)


def stand_in_weights(sizes: np.ndarray, eligible: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """How many ``eligible`` grains of its size each ``kept`` one stands for.

    Large grains have more neighbours, so flaws strike them more often. Without these weights, the
    constant of a law that holds only roughly would be that of the small grains.
    """
    eligible = eligible & ~np.isnan(sizes)
    classes = min(kept.sum() // PEERS, SIZE_CLASSES)
    if classes < 2 or not eligible.any():
        return np.ones(len(sizes))
    edges = np.quantile(sizes[eligible], np.linspace(0, 1, classes + 1)[1:-1])
    own = np.searchsorted(edges, sizes)
    return (np.bincount(own, eligible) / np.bincount(own, kept).clip(1))[own]
