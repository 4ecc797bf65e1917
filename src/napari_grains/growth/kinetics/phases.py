"""The one phase that the laws are for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.crystal.orientations import phase_names
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.moments import Moments
from napari_grains.errors import GrainsError


class ChosenPhase(NamedTuple):
    name: str
    others: list[str]
    members: list[np.ndarray]
    """For each scan, which of its grains are of the phase."""


def _named(scan: GrainMap | Moments) -> pd.Series:
    """The phase of each id for which the scan names one."""
    if "phase" not in scan.attributes:
        return pd.Series(index=pd.Index([], np.int64), dtype=object)
    names = pd.Series(phase_names(scan.attributes["phase"]), scan.attributes.index, object)
    return names[names != ""]


def _as_text(phase: str | int) -> str:
    return str(phase_names(pd.Series([phase]))[0])


def ids_of_phase(scans: Sequence[GrainMap | Moments], phase: str | int) -> np.ndarray:
    """The ids that any scan gives this phase."""
    names = pd.concat(map(_named, scans))
    ids = names.index[names == _as_text(phase)].to_numpy()
    if not len(ids):
        known = ", ".join(f"“{name}”" for name in sorted(set(names)))
        raise GrainsError(
            f"No grain is of the phase “{phase}”. "
            + (f"Choose one of {known}" if known else "Give the scans an attribute “phase”")
            + ", or leave the phase open."
        )
    return ids


def choose_phase(scans: Sequence[Moments], phase: str | int | None) -> ChosenPhase:
    """By default that of most volume. A grain keeps its phase in scans that name none for it."""
    named = list(map(_named, scans))
    anywhere = pd.concat(named)
    if anywhere.empty:
        return ChosenPhase("", [], [np.ones(len(scan), bool) for scan in scans])
    anywhere = anywhere[~anywhere.index.duplicated()]
    names = [
        own.combine_first(anywhere).reindex(scan.ids, fill_value="").to_numpy()
        for own, scan in zip(named, scans, strict=True)
    ]
    sizes = [np.ones(len(scan)) if scan.volumes is None else scan.volumes for scan in scans]
    totals = pd.Series(np.concatenate(sizes)).groupby(np.concatenate(names)).sum()
    name = str(totals.idxmax()) if phase is None else _as_text(phase)
    others = [str(other) for other in totals.index if other != name]
    return ChosenPhase(name, others, [own == name for own in names])
