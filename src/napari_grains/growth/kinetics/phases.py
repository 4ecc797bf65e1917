"""The one phase that the laws are for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.crystal.orientations import phase_names
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.ids import looked_up, positions
from napari_grains.data.moments import Moments
from napari_grains.errors import GrainsError


class ChosenPhase(NamedTuple):
    name: str
    others: list[str]
    members: list[np.ndarray]
    """For each scan, which of its grains are of the phase."""


def _named(scan: GrainMap | Moments) -> tuple[np.ndarray, np.ndarray]:
    """The ids for which the scan names a phase, and those names."""
    if "phase" not in scan.attributes:
        return np.empty(0, np.int64), np.empty(0, object)
    names = np.asarray(phase_names(scan.attributes["phase"]), object)
    return scan.attributes.index.to_numpy()[names != ""], names[names != ""]


def _as_text(phase: str | int) -> str:
    return str(phase_names(pd.Series([phase]))[0])


def ids_of_phase(scans: Sequence[GrainMap | Moments], phase: str | int) -> np.ndarray:
    """The ids that any scan gives this phase."""
    ids, names = map(np.concatenate, zip(*map(_named, scans), strict=True))
    ids = ids[names == _as_text(phase)]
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
    ids, names = map(np.concatenate, zip(*named, strict=True))
    codes, known = pd.factorize(np.append(names, ""), sort=True)  # Code 0 is no name.
    ids, first = np.unique(ids, return_index=True)
    phases, totals, start = [], np.zeros(len(known)), 0
    for scan, (own, _) in zip(scans, named, strict=True):
        phases.append(looked_up(ids, codes[first], scan.ids, 0).astype(np.int64))
        rows = positions(scan.ids, own)
        phases[-1][rows[rows >= 0]] = codes[start : start + len(own)][rows >= 0]
        totals += np.bincount(phases[-1], scan.volumes, len(known))
        start += len(own)
    name = str(known[totals.argmax()]) if phase is None else _as_text(phase)
    others = [str(other) for other in known[totals > 0] if other != name]
    return ChosenPhase(name, others, [(known == name)[own] for own in phases])
