"""Orientation, phase and symmetry, from whichever columns hold them."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from napari_grains.crystal.orientations import EULER, phase_names
from napari_grains.crystal.quaternions import inverse, to_euler
from napari_grains.crystal.symmetry import known_symmetry, laue_group, symmetry_of_code
from napari_grains.errors import GrainsError, Note
from napari_grains.io.options import Options
from napari_grains.io.tables.columns import heading, matching, quoted
from napari_grains.io.tables.dialects import FLAGS
from napari_grains.io.tables.table import Roles, Table

_TURN = 2 * np.pi + 0.01
"""The largest angle in radians, with room for a file that rounds 2π up."""
_TOLERANCE = 0.02
"""How far rounded numbers may be from those of a rotation."""


def _of_matrices(values: np.ndarray) -> np.ndarray | None:
    matrices = values.reshape(-1, 3, 3)
    errors = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3))
    proper = errors.max() < _TOLERANCE and np.linalg.det(matrices).min() > 0
    return Rotation.from_matrix(matrices).as_quat() if proper else None


def _of_lattices(values: np.ndarray) -> np.ndarray | None:
    """The rows are the edges a, b and c of the cell, on the sample's axes."""
    frames, edges = np.linalg.qr(values.reshape(-1, 3, 3).transpose(0, 2, 1))
    return _of_matrices(frames * np.sign(np.diagonal(edges, axis1=1, axis2=2))[:, None])


def _of_quaternions(values: np.ndarray) -> np.ndarray | None:
    return values if np.abs(np.linalg.norm(values, axis=1) - 1).max() < _TOLERANCE else None


def _of_rodrigues(values: np.ndarray) -> np.ndarray:
    return np.c_[values, np.ones(len(values))] / np.sqrt(1 + (values**2).sum(1, keepdims=True))


def _of_rotation_vectors(values: np.ndarray) -> np.ndarray:
    return Rotation.from_rotvec(values).as_quat()


class Form(NamedTuple):
    """A way to write rotations, other than by Euler angles."""

    stem: str
    endings: str
    """Of the columns' keys, in the order that ``quaternions`` takes."""
    quaternions: Callable[[np.ndarray], np.ndarray | None]
    """None if the numbers are no rotations."""
    kind: str
    inverted: bool = False
    """Whether it turns the sample into the crystal."""
    certain: bool = True
    """Whether the names of the columns tell which way it turns."""


_ENTRIES = "11 12 13 21 22 23 31 32 33"
_QUATERNION = "q|quat(ernion)?s?"
_RODRIGUES = "rod(rigues)?(vector)?s?"
FORMS = (
    Form("o|u", _ENTRIES, _of_matrices, "matrices"),
    Form("ubi", _ENTRIES, _of_lattices, "lattice vectors"),
    Form("g", _ENTRIES, _of_matrices, "matrices", inverted=True, certain=False),
    Form("r|om|rot|ori", _ENTRIES, _of_matrices, "matrices", certain=False),
    Form("expmapc", "0 1 2", _of_rotation_vectors, "rotation vectors"),
    Form("avgquats|quats", "0 1 2 3", _of_quaternions, "quaternions (x, y, z, w)", inverted=True),
    Form(_QUATERNION, "x y z w", _of_quaternions, "quaternions", certain=False),
    Form(_QUATERNION, "1 2 3 0", _of_quaternions, "quaternions (w, x, y, z)", certain=False),
    Form(_QUATERNION, "2 3 4 1", _of_quaternions, "quaternions (w, x, y, z)", certain=False),
    # As FitAllB and GrainSpotter write them.
    Form("rod", "x y z", _of_rodrigues, "Rodrigues vectors", inverted=True, certain=False),
    Form(_RODRIGUES, "x y z", _of_rodrigues, "Rodrigues vectors", certain=False),
    Form(_RODRIGUES, "0 1 2", _of_rodrigues, "Rodrigues vectors", certain=False),
    Form(_RODRIGUES, "1 2 3", _of_rodrigues, "Rodrigues vectors", certain=False),
)


class Crystals(NamedTuple):
    """What a table says of the crystal in each row."""

    angles: np.ndarray | None
    """(n, 3) Bunge angles in degrees, NaN where unknown."""
    kinds: np.ndarray
    """(n,) positions in the next two."""
    phases: list[str | None]
    symmetries: list[str | None]
    used: list[str]
    """The columns that all this stands for."""
    notes: list[str]


def crystals_in(table: Table, roles: Roles, rows: pd.DataFrame, options: Options) -> Crystals:
    notes: list[str] = []
    angles, used = None, []
    if "phi1" in roles:
        used = [roles[role] for role in EULER]
        angles = np.stack([rows[name].to_numpy() for name in used]).T
        # OIM marks a point that it could not index by three angles of 4π.
        angles[(np.abs(angles[:, 1] - 4 * np.pi) < 1e-3) & (angles[:, 0] == angles[:, 1])] = np.nan
        stated = options.angle_unit or _stated_unit(used[0])
        if _unit(angles, used, stated, table.dialect.euler_unit, notes) == "radians":
            angles *= 180 / np.pi
        if [heading(name).key for name in used] != ["phi1", "phi", "phi2"]:
            notes.append(f"{quoted(used)} are taken as Bunge's Euler angles.")
    elif "phi1" not in (options.columns or ()) and not table.exported:
        angles, used = _from_other_forms(table, rows, notes)
    kinds, phases, symmetries = _phases(table, roles, rows, options.symmetry, notes)
    turned = [symmetry in ("6/mmm", "6/m", "-3m", "-3") for symmetry in symmetries]
    if angles is not None and table.dialect.x_across_a and any(turned):
        angles[:, 2] = (angles[:, 2] - 30 * np.array(turned)[kinds]) % 360
        notes.append(
            "Oxford puts the x axis of a hexagonal or trigonal crystal along a*. Here it is along "
            "a, so phi2 is 30° less than in the file."
        )
    used += [roles[role] for role in ("phase", "symmetry") if role in roles]
    return Crystals(angles, kinds, phases, symmetries, used, notes)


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
    filled = len(names) == 3 and largest[::2].min() > 5 and largest[1] < _TURN / 2
    unit = "degrees" if largest.max() > _TURN else "radians" if filled else usual or "radians"
    if unit != usual and largest.any():
        text = f"{quoted(names)} {'have' if names[1:] else 'has'} no unit, and by the values "
        text += f"{'are' if names[1:] else 'is'} taken as {unit}."
        if usual or (unit == "radians" and not filled):
            other = "radians" if unit == "degrees" else "degrees"
            text = Note(f"{text} If that is wrong, set the angle unit.", angle_unit=other)
        notes.append(text)
    return unit


def _from_other_forms(
    table: Table, rows: pd.DataFrame, notes: list[str]
) -> tuple[np.ndarray | None, list[str]]:
    numeric = [name for name in table.names if rows[name].dtype.kind in "if"]
    for form in FORMS:
        found = [matching(numeric, f"({form.stem}){end}") for end in form.endings.split()]
        if not all(found):
            continue
        names = [name for name, *_ in found]
        values, listed = rows[names].to_numpy(float), quoted(sorted(names, key=numeric.index))
        known = np.isfinite(values).all(axis=1) & (values.any(axis=1) | (len(names) == 3))
        if not known.any() or (quaternions := form.quaternions(values[known])) is None:
            notes.append(f"{listed} are not rotations in every row, so they are no orientations.")
            continue
        angles = np.full((len(rows), 3), np.nan)
        angles[known] = to_euler(inverse(quaternions) if form.inverted else quaternions)
        way = "sample to crystal" if form.inverted else "crystal to sample"
        text = f"The orientations are from {listed}, taken as {form.kind} from {way}."
        doubt = " Programs differ in this. If yours does, export Bunge's Euler angles."
        notes.append(text if form.certain else Note(text + doubt))
        return angles, names
    return None, []


def _phases(
    table: Table,
    roles: Roles,
    rows: pd.DataFrame,
    given: str | Mapping[Any, str] | None,
    notes: list[str],
) -> tuple[np.ndarray, list[str | None], list[str | None]]:
    """For each row its kind of crystal, and for each kind its phase and symmetry."""
    kinds, pairs = np.zeros(len(rows), np.intp), [(None, None)]
    if "phase" in roles:
        kinds, values = pd.factorize(rows[roles["phase"]], use_na_sentinel=False)
        pairs = [(value, None) for value in values.tolist()]
    if "symmetry" in roles:
        codes, values = pd.factorize(rows[roles["symmetry"]], use_na_sentinel=False)
        kinds, both = pd.factorize(kinds * len(values) + codes)
        pairs = [(pairs[k // len(values)][0], values[k % len(values)]) for k in both]
    listed = listed_phases(table)
    numbers = phase_names(pd.Series([phase for phase, _ in pairs], dtype=object))
    chosen = {str(key): value for key, value in given.items()} if isinstance(given, Mapping) else {}
    phases, symmetries, called = [], [], {*numbers}
    for number, (phase, written) in zip(numbers, pairs, strict=True):
        # With one phase, programs count it as 0 or as 1.
        only = next(iter(listed.values())) if len(listed) == 1 else ("", None)
        name, symmetry = listed.get(number, only if number in ("", "0", "1") else ("", None))
        if not pd.isna(written):
            symmetry = known_symmetry(written) or symmetry
            if symmetry is None and not given and written != 0:
                notes.append(Note(f"The symmetry “{written}” is not known. Set the symmetry."))
        own = chosen.get(name, chosen.get(number)) if isinstance(given, Mapping) else given
        phases.append(name or phase)
        symmetries.append(symmetry if own is None else laue_group(own))
        called.add(name)
    spellings = {re.sub(r"\W+$", "", normalize("NFKC", name).casefold()) for name in numbers}
    if len(spellings) < len({*numbers}):
        names = ", ".join(sorted({*numbers})[:12])
        notes.append(
            Note(f"Of the phases {names}, some differ only in spelling. They are kept apart.")
        )
    if strangers := chosen.keys() - called:
        raise GrainsError(
            f"There is no phase “{min(strangers)}”. Give one symmetry for all, or one for each of: "
            f"{', '.join(map(str, phases))}."
        )
    return kinds, phases, symmetries


def listed_phases(table: Table) -> dict[str, tuple[str, str | None]]:
    """The name and symmetry of each phase in the header, by its number."""
    found = re.finditer(table.dialect.phases, table.preamble, FLAGS) if table.dialect.phases else ()
    listed: dict[str, tuple[str, str | None]] = {}
    for count, groups in enumerate((match.groupdict() for match in found), 1):
        number, name = str(groups.get("number") or count), (groups.get("name") or "").strip()
        if name and name in (other for other, _ in listed.values()):
            name = f"{name} {number}"
        code = groups.get("code")
        listed[number] = name, symmetry_of_code(int(code), table.dialect.codes) if code else None
    return listed
