"""The phases that a file lists: their symmetries, their cells, and what the user says of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from napari_grains.crystal.lattice import HEXAGONAL_AXES, LATTICE, Lattice
from napari_grains.crystal.symmetry import laue_group, symmetry_of_code
from napari_grains.errors import GrainsError, Note
from napari_grains.io.options import GivenSymmetry

A_TO_RECIPROCAL = 30
"""Degrees about c from a to a*, on hexagonal axes."""


@dataclass(frozen=True)
class Phase:
    """A kind of crystal.

    Attributes
    ----------
    name : what its grains get as their phase: its name, else its number, else None
    number : as text, by which the user may also call it
    doubt : what is wrong with the symmetry in the file, to follow the phase's name in a sentence
    """

    name: str | float | None = None
    number: str = ""
    symmetry: str | None = None
    lattice: Lattice | None = None
    doubt: str = ""


def listed_phase(
    number: object,
    name: str,
    written: object,
    symmetry: str | None,
    lattice: Lattice | None,
    space_group: float | None = None,
) -> Phase:
    """A phase of a header, in which the ``symmetry`` is spelled as ``written``.

    The cell and the space group are checked against the symmetry, but never overrule it.
    """
    doubt, grouped = "", symmetry_of_code(space_group, "space group")
    if symmetry is None and written not in (None, "", "0", 0):
        doubt = f"has the symmetry “{written}”, which is not known"
    elif symmetry is not None and lattice is not None and not lattice.allows(symmetry):
        doubt = f"has the Laue group {symmetry}, but its cell ({lattice}) contradicts that"
    elif symmetry is not None and grouped not in (None, symmetry):
        doubt = (
            f"has the Laue group {symmetry}, which is used, but its space group "
            f"{space_group:g} belongs to {grouped}"
        )
    return Phase(name.strip() or None, str(number), symmetry, lattice, doubt)


def by_number(phases: Sequence[Phase]) -> dict[str, Phase]:
    """The phases of a header. One whose name is taken gets its number after it."""
    listed: dict[str, Phase] = {}
    for phase in phases:
        taken = phase.name is not None and any(one.name == phase.name for one in listed.values())
        listed[phase.number] = (
            replace(phase, name=f"{phase.name} {phase.number}") if taken else phase
        )
    return listed


def with_given_symmetry(phases: Sequence[Phase], given: GivenSymmetry) -> list[Phase]:
    """The phases with the user's symmetry: one for all, or a dictionary by name or number."""
    if not isinstance(given, Mapping):
        return [one if given is None else _overruled(one, given) for one in phases]
    chosen = {str(key): value for key, value in given.items()}
    if strangers := chosen.keys() - {str(key) for one in phases for key in (one.name, one.number)}:
        raise GrainsError(
            f"There is no phase “{min(strangers)}”. Give one symmetry for all, or one for each of: "
            f"{', '.join(dict.fromkeys(str(one.name) for one in phases))}."
        )
    own = [chosen.get(str(one.name), chosen.get(one.number)) for one in phases]
    return [one if s is None else _overruled(one, s) for one, s in zip(phases, own, strict=True)]


def _overruled(phase: Phase, symmetry: object) -> Phase:
    return replace(phase, symmetry=laue_group(symmetry), doubt="")


def doubts_on(phases: Sequence[Phase], given: GivenSymmetry) -> list[str]:
    """One warning for all phases whose symmetry is in doubt. It offers what their cells suggest."""
    if not (doubted := [one for one in phases if one.doubt]):
        return []
    text = " ".join(" ".join(["The phase", *_called(one), f"{one.doubt}."]) for one in doubted)
    better = {
        str(one.name or one.number): one.lattice.highest_symmetry
        for one in doubted
        if one.lattice is not None
        and not (one.symmetry and one.lattice.allows(one.symmetry))
        # A cell in another setting, such as a rhombohedral one, seems to have no symmetry.
        and one.lattice.highest_symmetry != "-1"
    }
    if not better:
        return [Note(f"{text} If that is wrong, set the symmetry.")]
    text += f" If the cell is right, set the symmetry: it suggests {' and '.join(better.values())}."
    # A remedy counts as taken once any symmetry is given, but these phases still lack theirs.
    if given is not None:
        return [Note(text)]
    return [Note(text, symmetry=better if len(phases) > 1 else next(iter(better.values())))]


def _called(phase: Phase) -> list[str]:
    return [str(word) for word in (phase.name, phase.number) if word not in (None, "")][:1]


def onto_a(angles: np.ndarray, kinds: np.ndarray, phases: Sequence[Phase], who: str) -> list[str]:
    """Change (n, 3) angles with x along a* into ours, on hexagonal axes, and return the note."""
    turned = np.array([one.symmetry in HEXAGONAL_AXES for one in phases])
    if not turned.any():
        return []
    last = angles[:, 2]
    last -= A_TO_RECIPROCAL if turned.all() else A_TO_RECIPROCAL * turned[kinds]
    last[last < 0] += 360
    return [
        f"{who} puts the x axis of a hexagonal or trigonal crystal along a*. Here it is along a, "
        f"so phi2 is {A_TO_RECIPROCAL}° less than in the file."
    ]


def phase_columns(phases: Sequence[Phase], kinds: np.ndarray) -> dict[str, np.ndarray]:
    """Phase, symmetry and cell for grains of these ``kinds``, without columns that say nothing."""
    lattices = [one.lattice or [np.nan] * len(LATTICE) for one in phases]
    values = {
        "phase": [one.name for one in phases],
        "symmetry": [one.symmetry for one in phases],
        **dict(zip(LATTICE, map(list, zip(*lattices, strict=True)), strict=True)),
    }
    columns = {name: pd.Series(each).to_numpy()[kinds] for name, each in values.items()}
    return {name: column for name, column in columns.items() if not pd.isna(column).all()}
