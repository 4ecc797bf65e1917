"""Which grains really vanish, in scans that merge, split and miss some."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.data.moments import Moments
from napari_grains.data.series import MERGED, SPLIT, GrainSeries, has_voxels
from napari_grains.growth.kinetics.flaws import fleeting_specks
from napari_grains.growth.kinetics.phases import choose_phase
from napari_grains.growth.model import GrowthModel
from napari_grains.linking.events import OFTEN, find_events
from napari_grains.progress import Progress


class Fates(NamedTuple):
    vanishes: pd.Series
    """1 or 0, and NaN where it cannot be known."""
    miss_rate: float
    """The chance that a scan lacks a grain which is there; 0 if that is rare."""
    never_later: np.ndarray
    """Whether no scan after the next has the grain, so that a miss would pass for vanishing."""
    ending: np.ndarray
    """Whether the next scan is the last."""
    foreign: np.ndarray
    """Whether the grain is not of the phase of most volume, and so has no known risk."""
    note: str


def true_vanishing(
    rows: pd.DataFrame,
    source: GrainSeries | GrowthModel,
    tables: Sequence[Moments],
    progress: Progress | None,
) -> Fates:
    """For rows with ``time``, ``id``, and ``vanishes`` if the next scan lacks the grain."""
    last = len(tables) - 1
    seen = pd.concat(pd.DataFrame({"id": table.ids, "scan": k}) for k, table in enumerate(tables))
    lives = seen.groupby("id")["scan"].agg(["min", "max"]).reindex(rows["id"])
    begins, ends = lives.to_numpy().T
    scan, absent = np.searchsorted(source.times, rows["time"]), (rows["vanishes"] == 1).to_numpy()
    phase = choose_phase(tables, None)
    foreign = np.isin(rows["id"], seen["id"][~np.concatenate(phase.members)])
    specks = fleeting_specks(tables, phase.members)
    unknown = foreign | np.isin(rows["id"], seen["id"][np.concatenate(specks)])
    returns = absent & (ends > scan) & ~foreign
    brief = absent & (begins == ends) & (scan > 0) & ~unknown
    events = source.tracking.events if source.tracking else None
    comparable = isinstance(source, GrainSeries) and has_voxels(source)
    if events is None and comparable and (last == 1 or (returns | brief).any()):
        assert isinstance(source, GrainSeries)
        events = find_events(source, progress)
    if events is not None:
        merged, split = (events[events["event"] == kind] for kind in (MERGED, SPLIT))
        named = [
            *(both[["scan", "host"]].rename(columns={"host": "id"}) for both in (merged, split)),
            split[["scan", "id"]],
            merged[["scan", "id"]].assign(scan=merged["scan"] - 1),
        ]
        keys = pd.MultiIndex.from_arrays([scan, rows["id"]])
        unknown |= keys.isin(pd.MultiIndex.from_frame(pd.concat(named))) & ~returns
    miss_rate, unchecked = 0.0, np.zeros(len(rows), bool)
    if returns.sum() >= max(OFTEN * len(rows), 2):
        miss_rate = float(returns[(ends > scan + 1) & ~foreign].mean())
    if brief.sum() >= max(OFTEN * len(rows), 2):
        # A piece shows only between two sound scans, but the first scan has as many.
        unchecked |= scan == 0
        unknown |= brief
    vanishes = rows["vanishes"].mask(returns, 0.0)
    for doubtful in unknown, unchecked:
        if vanishes.mask(doubtful).count():
            vanishes = vanishes.mask(doubtful)
    aside = rows["vanishes"].count() - vanishes.count()
    notes = [
        f"Grains that come back after a scan that lacks them ({returns.sum():,}) do not count as "
        "vanished." * bool(returns.any()),
        f"The risk allows for scans that miss {miss_rate:.1%} of the grains." * bool(miss_rate),
        f"Set aside from the risk of vanishing are {aside:,} sightings: specks, merged or split "
        "grains, all phases but that of most volume, and the first scan if splits are common."
        * bool(aside),
    ]
    return Fates(
        vanishes,
        miss_rate,
        ends <= scan + 1,
        scan == last - 1,
        foreign,
        " ".join(filter(None, notes)),
    )
