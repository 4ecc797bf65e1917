"""The orientations of grains, to and from the attribute columns that hold them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from napari_grains.crystal.quaternions import from_euler, product, to_euler
from napari_grains.crystal.symmetry import CUBIC, SYMMETRIES, laue_group
from napari_grains.errors import GrainsError, Note, warn

EULER = ["phi1", "Phi", "phi2"]

CUBIC_ASSUMED = Note(
    "The crystal symmetry is not given, so cubic (m-3m) is assumed. If the crystals are not "
    "cubic, choose their “Crystal symmetry” (in a script, symmetry= in read, or an attribute "
    "column “symmetry”; in batch, --symmetry)."
)


@dataclass(frozen=True, eq=False)
class Orientations:
    """A row a grain. Index it as an array, with positions or a mask."""

    quaternions: np.ndarray
    """(n, 4): x, y, z, w, from crystal to sample. NaN where the orientation is not known."""
    symmetry: pd.Categorical
    """Its categories are `SYMMETRIES`."""
    phase: pd.Categorical | None
    """Names as text, "" where not known. None if there is no such column."""

    def __len__(self) -> int:
        return len(self.quaternions)

    def __getitem__(self, rows: np.ndarray | slice) -> "Orientations":
        phase = None if self.phase is None else self.phase[rows]
        return Orientations(self.quaternions[rows], self.symmetry[rows], phase)

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.quaternions[:, 3])

    def by_symmetry(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each symmetry, with the rows that have it and a known orientation."""
        codes = np.where(self.known, self.symmetry.codes, -1)
        for code in np.flatnonzero(np.bincount(codes + 1)[1:]):
            yield SYMMETRIES[code], np.flatnonzero(codes == code)


def has_orientations(attributes: pd.DataFrame) -> bool:
    """Whether any grain has all three Euler angles."""
    return set(EULER) <= set(attributes) and bool(attributes[EULER].notna().all(axis=1).any())


def lacks_symmetry(attributes: pd.DataFrame) -> bool:
    """Whether there are orientations, and nothing says what symmetry any of them has."""
    names = attributes.get("symmetry", pd.Series(dtype=object)).dropna()
    return has_orientations(attributes) and not (names != "").any()


def orientations_of(attributes: pd.DataFrame, ids: ArrayLike | None = None) -> Orientations:
    """The orientations of ``ids``, which may repeat or lack a row; by default, of every row.

    Where an orientation has no symmetry, nor has its phase, cubic is assumed with a warning.
    """
    # The spare last row serves the ids that have none.
    table = attributes.reset_index(drop=True).reindex(range(len(attributes) + 1))
    quaternions = from_euler(_angles(table))
    phase = phase_names(table["phase"]) if "phase" in table else None
    names = table.get("symmetry", pd.Series(None, table.index, object)).astype(object)
    names = names.map({name: laue_group(name) for name in names.dropna().unique() if name != ""})
    if phase is not None and names.notna().any():
        names = names.where(names.notna(), names.groupby(phase.codes).transform("first"))
    missing = names.isna().to_numpy()
    symmetry = pd.Categorical(np.where(missing, CUBIC, names.to_numpy(object)), SYMMETRIES)
    rows = slice(-1) if ids is None else attributes.index.get_indexer(np.asarray(ids, np.int64))
    found = Orientations(quaternions, symmetry, phase)[rows]
    if (missing[rows] & found.known).any():
        warn(CUBIC_ASSUMED)
    return found


def phase_names(column: pd.Series) -> pd.Categorical:
    """Phases as text, so that 1, 1.0 and "1" are one phase. A missing one is ""."""
    codes, values = pd.factorize(column)
    names = [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in values.tolist()]
    return pd.Categorical([*names, ""])[codes]


def orientation_columns(
    ids: ArrayLike,
    orientations: Rotation | np.ndarray,
    phase: ArrayLike | None = None,
    symmetry: ArrayLike | None = None,
) -> pd.DataFrame:
    """Attributes from rotations, or from (n, 4) quaternions with rows of NaN where unknown.

    ``phase`` and ``symmetry`` are one value, or one a grain. None leaves the column out.
    """
    quaternions = orientations.as_quat() if isinstance(orientations, Rotation) else orientations
    angles = to_euler(quaternions.reshape(-1, 4))
    angles[~(np.abs(quaternions.reshape(-1, 4)).sum(axis=1) > 0)] = np.nan
    table = pd.DataFrame(angles, pd.Index(np.asarray(ids, np.int64), name="id"), EULER)
    for name, values in (("phase", phase), ("symmetry", symmetry)):
        if values is not None:
            table[name] = np.asarray(values) if np.ndim(values) else values
    if symmetry is not None:
        names = {name: laue_group(name) for name in table["symmetry"].dropna().unique()}
        table["symmetry"] = table["symmetry"].map(names)
    return table


def turned(attributes: pd.DataFrame, rotation: Rotation | np.ndarray) -> pd.DataFrame:
    """The attributes after the sample is turned: each orientation q becomes Qq.

    A ``Rotation`` is on the axes x, y, z. A (d, d) matrix is in array order, as in a transform.
    """
    if not has_orientations(attributes):
        return attributes
    if not isinstance(rotation, Rotation):
        matrix, ndim = np.eye(3), len(rotation)
        matrix[:ndim, :ndim] = np.asarray(rotation)[::-1, ::-1]
        if np.linalg.det(matrix) <= 0:
            raise GrainsError("Orientations cannot follow a mirrored sample. Use a rotation.")
        rotation = Rotation.from_matrix(matrix)
    angles = to_euler(product(rotation.as_quat(), from_euler(_angles(attributes))))
    return attributes.assign(**dict(zip(EULER, angles.T, strict=True)))


def _angles(attributes: pd.DataFrame) -> np.ndarray:
    try:
        return attributes.reindex(columns=EULER).to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise GrainsError(
            f"The attributes phi1, Phi and phi2 must be Euler angles in degrees: {error}. "
            "Leave unknown angles empty, or rename columns that hold something else."
        ) from error
