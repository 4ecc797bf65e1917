"""What EDAX's text and HDF5 files share: how OIM writes symmetries, phases and failures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from napari_grains.crystal.lattice import Lattice
from napari_grains.crystal.symmetry import known_symmetry, symmetry_in_file
from napari_grains.errors import Note
from napari_grains.io.phases import Phase, listed_phase
from napari_grains.io.pixels.scan import numbered_phases


def oim_phase(number: object, name: str, codes: Sequence[str], lattice: Lattice | None) -> Phase:
    """A phase from the header's ``codes`` for its symmetry, the most trusted first.

    112 and 121 are codes to EDAX and point groups to orix, so there the cell decides.
    """
    codes = [code for code in codes if code not in ("", "0")]
    stated = []
    for code in codes:
        readings = [one for one in (symmetry_in_file(code), known_symmetry(code)) if one]
        stated += _fitting_first(readings, lattice)[:1]
    symmetry = next(iter(_fitting_first(stated, lattice)), None)
    phase = listed_phase(number, name, codes[0] if codes else None, symmetry, lattice)
    if len(set(stated)) > 1 and not phase.doubt:
        both = " and ".join(dict.fromkeys(stated))
        return replace(phase, doubt=f"is given the symmetries {both}, of which {symmetry} is used")
    return phase


def _fitting_first(symmetries: list[str], lattice: Lattice | None) -> list[str]:
    return sorted(symmetries, key=lambda one: lattice is not None and not lattice.allows(one))


def solved(angles: Sequence[np.ndarray], confidence: np.ndarray | None) -> np.ndarray:
    """False where OIM marks a failure: by angles of 4π, or by a confidence index of -1."""
    failed = np.abs(angles[1] - 4 * np.pi) < 1e-3
    rows = np.flatnonzero(failed)
    failed[rows] = (angles[0][rows] == angles[1][rows]) | (angles[2][rows] == angles[1][rows])
    if confidence is not None and confidence.dtype.kind in "if":
        failed |= confidence <= -1
    return ~failed


def oim_phases(
    numbers: np.ndarray | None,
    angles: Sequence[np.ndarray],
    indexed: np.ndarray,
    listed: Mapping[str, Phase],
    notes: list[str],
) -> tuple[np.ndarray, list[Phase]]:
    """Each pixel's kind, and the phases. Pixels of no phase are struck from ``indexed``.

    OIM gives the only phase of a scan the number 0. Among several, 0 means not indexed.
    """
    if numbers is None:
        if len(listed) > 1:
            names = ", ".join(str(one.name) for one in listed.values())
            text = f"The header lists the phases {names}, but no column gives each pixel's phase."
            notes.append(Note(f"{text} All are taken as phase {min(listed, key=float)}."))
        elif not listed:
            return np.zeros(len(indexed), np.int32), [Phase()]
        numbers = np.full(len(indexed), float(min(listed, key=float)))
    indexed &= numbers >= 0
    zero = indexed & (numbers == 0)
    if "0" in listed or not zero.any():
        return numbered_phases(numbers, indexed, listed, notes)
    alone = np.array_equal(zero, indexed)
    if not alone:
        blank = zero & (angles[0] == 0) & (angles[1] == 0) & (angles[2] == 0)
        indexed &= ~blank
        zero &= ~blank
    if listed and zero.any():
        first, last = (listed[pick(listed, key=float)] for pick in (min, max))
        found = f"{np.count_nonzero(zero):,} pixels have angles and the phase 0, but the header "
        found += f"lists {', '.join(f'{one.number} ({one.name})' for one in listed.values())}."
        if len(listed) == 1 or alone:
            numbers = np.where(zero, float(first.number), numbers)
            if len(listed) > 1 or not alone:
                notes.append(Note(f"{found} They are taken as phase {first.number}."))
        else:
            indexed &= ~zero
            if not (numbers[indexed] == float(last.number)).any():
                notes.append(
                    Note(
                        f"{found} They are taken as not indexed. No pixel has the phase "
                        f"{last.number}, so if the pixels count from 0, number the header so too."
                    )
                )
    return numbered_phases(numbers, indexed, listed, notes)
