"""The unit cell: its constants, the symmetries that it allows, and the axes that it defines."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from napari_grains.crystal.symmetry import CUBIC, operator_matrices

LATTICE = [f"lattice_{name}" for name in ("a", "b", "c", "alpha", "beta", "gamma")]
"""The attribute columns that hold a `Lattice`."""

HEXAGONAL_AXES = ("6/mmm", "6/m", "-3m", "-31m", "-3")
"""The symmetries in which a* lies 30° from a."""

OBLIQUE = ("-1", "2/m", "12/m1", "2/m11")
"""The symmetries in which the angle between a and a* depends on the cell."""

_SLACK = 0.02
"""How far a cell may be from its symmetry: 1% in a length or about 1° in an angle. That is more
than rounding or elastic strain, and less than the cells of different crystal systems differ."""
_LEAST, _MOST = 0.01, (1e4, 1e4, 1e4, 180, 180, 180)
"""Beyond these, numbers are not those of a crystal, even in nm or pm."""
_HIGHEST_FIRST = (CUBIC, "6/mmm", "4/mmm", "mmm", "12/m1", "2/m", "2/m11", "-1")


class Lattice(NamedTuple):
    """Lengths in Å, and angles in degrees."""

    a: float
    b: float
    c: float
    alpha: float
    beta: float
    gamma: float

    def __str__(self) -> str:
        return "{:g}, {:g}, {:g} Å; {:g}°, {:g}°, {:g}°".format(*self)

    @property
    def metric(self) -> np.ndarray:
        """The dot products of the cell's edges."""
        bc, ac, ab = np.cos(np.radians(self[3:]))
        return np.array([[1, ab, ac], [ab, 1, bc], [ac, bc, 1]]) * np.outer(self[:3], self[:3])

    @property
    def edges(self) -> np.ndarray:
        """The rows a, b and c on our crystal axes: x along a, and z normal to a and b."""
        return np.linalg.cholesky(self.metric)

    def allows(self, symmetry: str) -> bool:
        """Whether each rotation of this symmetry maps the lattice onto itself."""
        edges = self.edges
        steps = np.rint(edges @ operator_matrices(symmetry) @ np.linalg.inv(edges))
        images = steps @ self.metric @ steps.transpose(0, 2, 1)
        return bool((np.abs(images - self.metric) <= _SLACK * np.outer(self[:3], self[:3])).all())

    @property
    def highest_symmetry(self) -> str:
        return next(filter(self.allows, _HIGHEST_FIRST))

    @property
    def from_reciprocal_axes(self) -> np.ndarray:
        """The quaternion s that turns an orientation q with x along a* and z along c into q·s."""
        edges = self.edges
        x, z = np.cross(edges[1], edges[2]), edges[2]
        axes = np.array([x, np.cross(z, x), z])
        return Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True)).as_quat()


def known_lattice(constants: ArrayLike) -> Lattice | None:
    """None unless these are six numbers that make a cell.

    Programs write lengths of 1 where they know none, so that is no cell either.
    """
    values = np.ravel(np.asarray(constants, float))
    if len(values) != 6 or not ((values > _LEAST) & (values < _MOST)).all():
        return None
    lattice = Lattice(*(float(f"{value:.6g}") for value in values))
    solid = np.linalg.det(lattice.metric) > 1e-6 * np.prod(values[:3]) ** 2
    return lattice if solid and set(values[:3]) != {1} else None


def constants_of(edges: np.ndarray) -> np.ndarray:
    """(n, 6) lengths and angles of cells whose edges are the rows of (n, 3, 3) matrices."""
    lengths = np.linalg.norm(edges, axis=2)
    with np.errstate(invalid="ignore", divide="ignore"):
        units = edges / lengths[..., None]
        cosines = np.einsum("nij,nij->ni", units[:, [1, 0, 0]], units[:, [2, 2, 1]])
        return np.c_[lengths, np.degrees(np.arccos(cosines))]


def typical_lattice(constants: np.ndarray) -> Lattice | None:
    """The median of (n, 6) grains' constants, or None unless most grains are near it."""
    known = constants[np.isfinite(constants).all(axis=1)]
    if not len(known):
        return None
    median = np.median(known, axis=0)
    near = (np.abs(known - median) <= _SLACK * median).all(axis=1)
    return known_lattice(median) if near.mean() > 0.9 else None


def lattice_of(attributes: pd.DataFrame) -> Lattice | None:
    """The cell that these grains share, if they have one."""
    columns = attributes.reindex(columns=LATTICE).apply(pd.to_numeric, errors="coerce")
    return typical_lattice(columns.to_numpy(float, na_value=np.nan))
