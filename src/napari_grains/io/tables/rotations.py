"""The ways in which tables write rotations, other than by Euler angles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

_TOLERANCE = 0.02
"""How far rounded numbers may be from those of a rotation."""


def _of_matrices(values: np.ndarray) -> np.ndarray:
    matrices, quaternions = values.reshape(-1, 3, 3), np.full((len(values), 4), np.nan)
    errors = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    if (proper := (errors < _TOLERANCE) & (np.linalg.det(matrices) > 0)).any():
        quaternions[proper] = Rotation.from_matrix(matrices[proper]).as_quat()
    return quaternions


def _of_lattices(values: np.ndarray) -> np.ndarray:
    """The rows are the edges a, b and c of the cell, on the sample's axes."""
    frames, edges = np.linalg.qr(values.reshape(-1, 3, 3).transpose(0, 2, 1))
    return _of_matrices(frames * np.sign(np.diagonal(edges, axis1=1, axis2=2))[:, None])


def _of_quaternions(values: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(values, axis=1, keepdims=True)
    return np.where(np.abs(lengths - 1) < _TOLERANCE, values, np.nan)


def _of_rodrigues(values: np.ndarray) -> np.ndarray:
    return np.c_[values, np.ones(len(values))] / np.sqrt(1 + (values**2).sum(1, keepdims=True))


def _of_rotation_vectors(values: np.ndarray) -> np.ndarray:
    return Rotation.from_rotvec(values).as_quat()


class Form(NamedTuple):
    """Columns whose keys are a ``stem`` and each of some ``endings``."""

    stem: str
    endings: str
    """Of the columns' keys, in the order that ``quaternions`` takes."""
    quaternions: Callable[[np.ndarray], np.ndarray]
    """NaN for a row that is no rotation."""
    kind: str
    inverted: bool = False
    """Whether it turns the sample into the crystal."""
    certain: bool = True
    """Whether the names of the columns tell which way it turns."""
    x_across_a: bool = False
    """Whether the crystal has x along a* and z along c, as in MIDAS and the FABLE programs."""
    program: str = ""
    """The only dialect in which the names mean this."""


_ENTRIES = "11 12 13 21 22 23 31 32 33"
_QUATERNION = "q|quat(ernion)?s?"
_RODRIGUES = "rod(rigues)?(vector)?s?"
LATTICE_VECTORS = Form("ubi", _ENTRIES, _of_lattices, "lattice vectors")
FABLE_MATRICES = Form("o|u", _ENTRIES, _of_matrices, "matrices", x_across_a=True)
FORMS = (
    LATTICE_VECTORS,
    FABLE_MATRICES,
    Form("g", _ENTRIES, _of_matrices, "matrices", inverted=True, certain=False),
    Form("r|om|rot|ori", _ENTRIES, _of_matrices, "matrices", certain=False),
    Form("expmapc", "0 1 2", _of_rotation_vectors, "rotation vectors"),
    Form("xi", "0 1 2", _of_rotation_vectors, "rotation vectors", program="hexrd"),
    Form("avgquats|quats", "0 1 2 3", _of_quaternions, "quaternions (x, y, z, w)", inverted=True),
    Form(_QUATERNION, "x y z w", _of_quaternions, "quaternions", certain=False),
    Form(_QUATERNION, "1 2 3 0", _of_quaternions, "quaternions (w, x, y, z)", certain=False),
    Form(_QUATERNION, "2 3 4 1", _of_quaternions, "quaternions (w, x, y, z)", certain=False),
    # As FitAllB and GrainSpotter write them.
    Form(
        "rod",
        "x y z",
        _of_rodrigues,
        "Rodrigues vectors",
        inverted=True,
        certain=False,
        x_across_a=True,
    ),
    Form(_RODRIGUES, "x y z", _of_rodrigues, "Rodrigues vectors", certain=False),
    Form(_RODRIGUES, "0 1 2", _of_rodrigues, "Rodrigues vectors", certain=False),
    Form(_RODRIGUES, "1 2 3", _of_rodrigues, "Rodrigues vectors", certain=False),
)
