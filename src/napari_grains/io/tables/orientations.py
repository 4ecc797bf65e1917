"""Orientation, phase and symmetry, from whichever columns hold them."""

import re
from dataclasses import replace
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from napari_grains.crystal.lattice import OBLIQUE, constants_of, known_lattice, typical_lattice
from napari_grains.crystal.orientations import EULER, phase_names
from napari_grains.crystal.quaternions import from_euler, inverse, product, to_euler
from napari_grains.crystal.symmetry import symmetry_in_file, symmetry_of_code
from napari_grains.errors import GrainsError, Note
from napari_grains.io.faults import shortened
from napari_grains.io.formats.ebsd.angles import FULL_TURN
from napari_grains.io.options import Options
from napari_grains.io.phases import Phase, by_number, listed_phase, onto_a, with_given_symmetry
from napari_grains.io.tables.columns import heading, matching, quoted
from napari_grains.io.tables.dialects import FLAGS
from napari_grains.io.tables.rotations import FABLE_MATRICES, FORMS, LATTICE_VECTORS, Form
from napari_grains.io.tables.table import Roles, Table
from napari_grains.io.text.numbers import numbers_in

_CELL = ("a", "b", "c", "alpha", "beta", "gamma")


class Crystals(NamedTuple):
    """What a table says of the crystal in each row."""

    angles: np.ndarray | None
    """(n, 3) Bunge angles in degrees, NaN where unknown."""
    kinds: np.ndarray
    """(n,) positions in ``phases``."""
    phases: list[Phase]
    used: list[str]
    """The columns that all this stands for."""
    notes: list[str]


def crystals_in(
    table: Table, roles: Roles, rows: pd.DataFrame, options: Options, ids: pd.Series | None = None
) -> Crystals:
    """With the user's symmetry and angle unit. ``ids`` name the grains in a warning."""
    notes: list[str] = []
    angles, used, form = None, [], None
    if "phi1" in roles:
        used = [roles[role] for role in EULER]
        angles = np.stack([rows[name].to_numpy() for name in used], axis=1)
        # OIM marks a point that it could not index by three angles of 4π.
        angles[(np.abs(angles[:, 1] - 4 * np.pi) < 1e-3) & (angles[:, 0] == angles[:, 1])] = np.nan
        stated = options.angle_unit or _stated_unit(used[0])
        if _unit(angles, used, stated, table.dialect.euler_unit, notes) == "radians":
            angles *= 180 / np.pi
        if [heading(name).key for name in used] != ["phi1", "phi", "phi2"]:
            notes.append(f"{quoted(used)} are taken as Bunge's Euler angles.")
    elif "phi1" not in (options.columns or ()) and not table.exported:
        angles, form = _from_other_forms(table, rows, ids, notes)
    kinds, phases = _phases(table, roles, rows, notes)
    phases = with_given_symmetry(phases, options.symmetry)
    if angles is not None and form is not None:
        phases = _with_measured_cells(table, rows, kinds, phases)
        notes += _onto_our_axes(angles, kinds, phases) if form.x_across_a else []
        # Matrices beside lattice vectors say the same on other axes, and would mislead.
        beside = _columns_of(FABLE_MATRICES, table, rows) if form is LATTICE_VECTORS else []
        used = beside or _columns_of(form, table, rows)
    used += [roles[role] for role in ("phase", "symmetry") if role in roles]
    return Crystals(angles, kinds, phases, used, notes)


def _stated_unit(name: str) -> str:
    unit = heading(name).unit.lower()
    return "degrees" if unit.startswith(("deg", "°", "º", "o")) else "radians" * (unit[:3] == "rad")


def ellipse_angles(table: Table, name: str, values: np.ndarray, options: Options) -> np.ndarray:
    """Radians from x towards y."""
    usual = table.dialect.angle_unit
    unit = _unit(
        values[:, None], [name], options.angle_unit or _stated_unit(name), usual, table.notes
    )
    start, sign = table.dialect.angle_from_x
    return np.radians(start) + sign * (np.radians(values) if unit == "degrees" else values)


def _unit(angles: np.ndarray, names: list[str], stated: str, usual: str, notes: list[str]) -> str:
    """Degrees or radians: as stated, or else as the values and the program's habit suggest."""
    if stated:
        if (unit := _stated_unit(f"angle ({stated})")) == "":
            raise GrainsError(f"The angle unit must be 'degrees' or 'radians', not {stated!r}.")
        return unit
    known = angles if np.isfinite(angles.sum()) else np.where(np.isfinite(angles), angles, 0)
    largest = np.maximum(known.max(axis=0), -known.min(axis=0))
    # In degrees, Euler angles would hardly fill just the ranges that they have in radians.
    filled = len(names) == 3 and largest[::2].min() > 5 and largest[1] < FULL_TURN / 2
    unit = "degrees" if largest.max() > FULL_TURN else "radians" if filled else usual or "radians"
    if unit != usual and largest.any():
        text = f"{quoted(names)} {'have' if names[1:] else 'has'} no unit, and by the values "
        text += f"{'are' if names[1:] else 'is'} taken as {unit}."
        if usual or (unit == "radians" and not filled):
            other = "radians" if unit == "degrees" else "degrees"
            text = Note(f"{text} If that is wrong, set the angle unit.", angle_unit=other)
        notes.append(text)
    return unit


def _columns_of(form: Form, table: Table, rows: pd.DataFrame) -> list[str]:
    """The columns of this form in its order; none unless the table has them all."""
    numeric = [name for name in table.names if rows[name].dtype.kind in "if"]
    found = [matching(numeric, f"({form.stem}){end}") for end in form.endings.split()]
    fits = all(found) and form.program in ("", table.dialect.program)
    return [names[0] for names in found] if fits else []


def _from_other_forms(
    table: Table, rows: pd.DataFrame, ids: pd.Series | None, notes: list[str]
) -> tuple[np.ndarray | None, Form | None]:
    """From the first form that is a rotation in most rows."""
    for form in FORMS:
        if not (names := _columns_of(form, table, rows)):
            continue
        values, listed = rows[names].to_numpy(float), quoted(sorted(names, key=table.names.index))
        given = np.isfinite(values).all(axis=1) & (values.any(axis=1) | (len(names) == 3))
        quaternions = np.full((len(rows), 4), np.nan)
        if given.any():
            quaternions[given] = form.quaternions(values[given])
        wrong = given & np.isnan(quaternions[:, 3])
        if 2 * wrong.sum() >= given.sum():
            notes.append(f"{listed} are not rotations in most rows, so they are no orientations.")
            continue
        if wrong.any():
            word, labels = ("line", rows.index) if ids is None else ("grain", ids)
            which = shortened([f"{word} {label}" for label in labels[wrong][:20]])
            text = f"{listed} are left-handed or are no rotation in {wrong.sum():,} of the rows"
            notes.append(Note(f"{text}, which get no orientation: {which}."))
        way = "sample to crystal" if form.inverted else "crystal to sample"
        text = f"The orientations are from {listed}, taken as {form.kind} from {way}."
        doubt = " Programs differ in this. If yours does, export Bunge's Euler angles."
        notes.append(text if form.certain else Note(text + doubt))
        return to_euler(inverse(quaternions) if form.inverted else quaternions), form
    return None, None


def _with_measured_cells(
    table: Table, rows: pd.DataFrame, kinds: np.ndarray, phases: list[Phase]
) -> list[Phase]:
    """A phase with no cell in the header gets the one that its grains share, if they do."""
    if names := _columns_of(LATTICE_VECTORS, table, rows):
        cells = constants_of(rows[names].to_numpy(float).reshape(-1, 3, 3))
    elif all(name in rows and rows[name].dtype.kind in "if" for name in _CELL):
        cells = rows[list(_CELL)].to_numpy(float)
    else:
        return phases
    return [
        replace(one, lattice=one.lattice or typical_lattice(cells[kinds == kind]))
        for kind, one in enumerate(phases)
    ]


def _onto_our_axes(angles: np.ndarray, kinds: np.ndarray, phases: list[Phase]) -> list[str]:
    """Change angles of crystals with x along a* and z along c, and return the notes on that."""
    notes = onto_a(angles, kinds, phases, "The table")
    for kind, phase in enumerate(phases):
        if phase.symmetry in OBLIQUE and phase.lattice is not None:
            own = from_euler(angles[kinds == kind])
            angles[kinds == kind] = to_euler(product(own, phase.lattice.from_reciprocal_axes))
            notes.append(
                "The table's crystals have x along a*. They are turned to have it along a."
            )
        elif phase.symmetry in OBLIQUE:
            notes.append(Note("The table gives no cell, so its crystals keep x along a*, not a."))
        elif phase.symmetry is None:
            notes.append(
                "The table's crystals have x along a*. If they are hexagonal or trigonal, set the "
                "symmetry, and they are turned to have it along a."
            )
    return list(dict.fromkeys(notes))


def _phases(
    table: Table, roles: Roles, rows: pd.DataFrame, notes: list[str]
) -> tuple[np.ndarray, list[Phase]]:
    """For each row its kind of crystal, and those kinds."""
    kinds, pairs = np.zeros(len(rows), np.intp), [(None, None)]
    if "phase" in roles:
        kinds, values = pd.factorize(rows[roles["phase"]], use_na_sentinel=False)
        pairs = [(value, None) for value in values.tolist()]
    if "symmetry" in roles:
        codes, values = pd.factorize(rows[roles["symmetry"]], use_na_sentinel=False)
        kinds, both = pd.factorize(kinds * len(values) + codes)
        pairs = [(pairs[k // len(values)][0], values[k % len(values)]) for k in both]
    listed, phases = _listed_phases(table), []
    numbers = phase_names(pd.Series([phase for phase, _ in pairs], dtype=object))
    for number, (value, written) in zip(numbers, pairs, strict=True):
        # With one phase, programs count it as 0 or as 1.
        only = len(listed) == 1 and number in ("", "0", "1")
        phase = listed.get(number, next(iter(listed.values())) if only else Phase())
        if not pd.isna(written):
            symmetry = symmetry_in_file(written) or phase.symmetry
            phase = listed_phase(number, str(phase.name or ""), written, symmetry, phase.lattice)
        phases.append(replace(phase, name=phase.name or value, number=number))
    spellings = {re.sub(r"\W+$", "", normalize("NFKC", name).casefold()) for name in numbers}
    if len(spellings) < len({*numbers}):
        names = shortened(sorted({*numbers}))
        notes.append(
            Note(f"Of the phases {names}, some differ only in spelling. They are kept apart.")
        )
    return kinds, phases


def _listed_phases(table: Table) -> dict[str, Phase]:
    """The phases in the header, by number."""
    found = re.finditer(table.dialect.phases, table.preamble, FLAGS) if table.dialect.phases else ()
    phases = {}
    for count, groups in enumerate((match.groupdict("") for match in found), 1):
        number, code = groups.get("number") or count, groups.get("code")
        symmetry = symmetry_of_code(int(code), table.dialect.codes) if code else None
        cell = known_lattice(numbers_in(groups.get("cell", "")))
        phases[number] = listed_phase(number, groups.get("name", ""), code, symmetry, cell)
    return by_number(list(phases.values()))
