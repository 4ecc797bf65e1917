"""What every reader of pixels returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from napari_grains.errors import GrainsError, Note
from napari_grains.io.faults import shortened
from napari_grains.io.phases import Phase
from napari_grains.io.pixels.grid import PixelGrid, pixel_grid


@dataclass(frozen=True, eq=False)
class PixelScan:
    """A scan with n pixels in any order.

    Attributes
    ----------
    positions : (n,) for each axis, in array order
    indexed : (n,) whether the program found a crystal
    angles : (n, 3) Bunge angles in degrees, which making the grains may change; or None
    kinds : (n,) positions in ``phases``
    x_across_a : the program, if its hexagonal crystals have x along a*
    frame : one of `FRAMES`, if the file says that its Euler angles are in that one
    ids : (n,) if the file has divided the pixels into grains
    columns : whatever else is known of each pixel, by name
    """

    positions: Sequence[np.ndarray]
    grid: PixelGrid
    unit: str
    indexed: np.ndarray
    angles: np.ndarray | None
    kinds: np.ndarray
    phases: Sequence[Phase]
    x_across_a: str = ""
    frame: str | None = None
    ids: pd.Series | None = None
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: Sequence[str] = ()


def numbered_phases(
    numbers: np.ndarray, indexed: np.ndarray, listed: Mapping[str, Phase], notes: list[str]
) -> tuple[np.ndarray, list[Phase]]:
    """The kind of each pixel, and the phases: those ``listed``, then others that pixels have."""
    places = {number: place for place, number in enumerate(listed)}
    phases = list(listed.values())
    # Phases change seldom from one pixel to the next, so only the changes are looked up.
    starts = np.flatnonzero(
        np.r_[True, (numbers[1:] != numbers[:-1]) | (indexed[1:] != indexed[:-1])]
    )
    known = indexed[starts]
    values, codes = np.unique(numbers[starts[known]], return_inverse=True)
    strangers = []
    for value in values.tolist():
        if (number := f"{value:g}") not in places:
            places[number] = len(phases)
            phases.append(Phase(None, number))
            strangers.append(number)
    if strangers and listed:
        names = shortened([f"{one.number} ({one.name})" for one in listed.values()])
        notes.append(
            Note(
                f"Pixels have the phase {shortened(strangers)}, but the header lists only {names}. "
                "They are kept as phases of their own. Check the header."
            )
        )
    kinds = np.zeros(len(starts), np.int32)
    kinds[known] = np.array([places[f"{value:g}"] for value in values], np.int32)[codes]
    named = [one if one.name else replace(one, name=_as_number(one.number)) for one in phases]
    return kinds.repeat(np.diff(starts, append=len(numbers))), named or [Phase()]


def _as_number(text: str) -> float:
    return int(text) if text.lstrip("-").isdigit() else float(text)


def stacked_scans(scans: Sequence[PixelScan], names: Sequence[str]) -> tuple[PixelScan, bool]:
    """One volume from a scan for each slice, and whether the files give the slices' heights."""
    first, phases = scans[0], list(dict.fromkeys(one for scan in scans for one in scan.phases))
    for scan, name in zip(scans, names, strict=True):
        known = {one.number: one for one in first.phases}
        other = any(known.get(one.number, one) != one for one in scan.phases)
        if other or _outline(scan) != _outline(first):
            raise GrainsError(
                f"{name}: Its columns or phases are not those of {names[0]}. Export all alike."
            )
    heights = [scan.positions[0][0] for scan in scans]
    spaced = len(first.positions) == 3 and len(set(heights)) == len(scans)
    counts = [len(scan.indexed) for scan in scans]
    positions = [
        np.repeat(np.array(heights if spaced else range(len(scans)), float), counts),
        *(np.concatenate([scan.positions[axis] for scan in scans]) for axis in (-2, -1)),
    ]
    if (grid := pixel_grid(positions)) is None:
        raise GrainsError("The pixels of the slices do not lie on one grid. Open each slice alone.")
    kinds = [np.array(list(map(phases.index, scan.phases)))[scan.kinds] for scan in scans]
    volume = replace(
        first,
        positions=positions,
        grid=grid,
        indexed=np.concatenate([scan.indexed for scan in scans]),
        angles=np.concatenate([scan.angles for scan in scans if scan.angles is not None]),
        kinds=np.concatenate(kinds),
        phases=phases,
        columns={n: np.concatenate([scan.columns[n] for scan in scans]) for n in first.columns},
    )
    return volume, spaced


def _outline(scan: PixelScan) -> tuple[object, ...]:
    """What the slices of one volume must share, beside their phases."""
    return [*scan.columns], scan.unit, scan.x_across_a, len(scan.positions), scan.ids is None
