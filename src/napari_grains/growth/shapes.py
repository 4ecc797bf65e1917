"""Curves through covariances, which give positive definite inverses at every time."""

import itertools

import numpy as np
from scipy.spatial.transform import Rotation

from napari_grains.growth.curves import Curves
from napari_grains.kernels.exponential import exponentials

SHAPES = ("log", "axes")


def logarithm_rows(covariances: np.ndarray) -> np.ndarray:
    """For each matrix logarithm, its upper triangle, then its least and greatest eigenvalue."""
    variances, axes = np.linalg.eigh(covariances)
    logarithms = np.log(variances)
    triangles = _compose(axes, logarithms)[:, *np.triu_indices(covariances.shape[-1])]
    return np.column_stack([triangles, logarithms[:, [0, -1]]])


class LogShapes:
    """Curves through the entries of the matrix logarithm, from (m, n) `logarithm_rows`."""

    def __init__(self, times: np.ndarray, rows: np.ndarray, known: np.ndarray, curve: str):
        self._ndim = {3: 2, 6: 3}[rows.shape[-1] - 2]
        self._upper = np.triu_indices(self._ndim)
        self._curves = Curves(times, rows[..., :-2], known, curve)
        measured = np.column_stack([rows[..., -2].min(axis=0), rows[..., -1].max(axis=0)])
        # No axis falls below half its least measured length, or exceeds twice its greatest.
        self._limits = measured + np.log([1 / 4, 4])

    def inverses(self, time: float, grains: np.ndarray) -> np.ndarray:
        logarithms = np.empty((len(grains), self._ndim, self._ndim))
        rows, columns = self._upper
        logarithms[:, rows, columns] = logarithms[:, columns, rows] = -self._curves.at(time, grains)
        return exponentials(logarithms, -self._limits[grains][:, ::-1])


class AxesShapes:
    """Curves through the lengths of the axes, and their rotation from the grain's first scan."""

    def __init__(self, times: np.ndarray, covariances: np.ndarray, known: np.ndarray, curve: str):
        count, ndim = covariances.shape[1], covariances.shape[-1]
        self._first = np.zeros((count, ndim, ndim))
        previous = self._first.copy()
        turn = np.zeros((count, 1 if ndim == 2 else 3))
        values = np.zeros((*known.shape, ndim + turn.shape[1]))
        for scan, grains in enumerate(known):
            variances, axes = np.linalg.eigh(covariances[scan, grains])
            axes[:, :, 0] *= np.sign(np.linalg.det(axes))[:, None]
            new = ~known[:scan, grains].any(axis=0)
            rows = np.flatnonzero(grains)
            self._first[rows[new]] = previous[rows[new]] = axes[new]
            variances, previous[rows] = _continued(variances, axes, previous[rows])
            turn[rows] = _turn(self._first[rows].swapaxes(1, 2) @ previous[rows], turn[rows])
            values[scan, rows] = np.column_stack([np.sqrt(variances), turn[rows]])
        self._curves = Curves(times, values, known, curve)

    def inverses(self, time: float, grains: np.ndarray) -> np.ndarray:
        ndim = self._first.shape[-1]
        values = self._curves.at(time, grains)
        lengths = np.maximum(values[:, :ndim], self._curves.lowest[grains, :ndim] / 2)
        turn = np.pad(values[:, ndim:], [(0, 0), (2 if ndim == 2 else 0, 0)])
        rotations = Rotation.from_rotvec(turn).as_matrix()[:, :ndim, :ndim]
        return _compose(self._first[grains] @ rotations, lengths**-2)


def _compose(axes: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    return axes * eigenvalues[:, None, :] @ axes.swapaxes(1, 2)


def _relabellings(ndim: int) -> np.ndarray:
    """The changes of axis order and sign that keep a frame right-handed."""
    changes = np.array(
        [
            np.eye(ndim)[:, order] * signs
            for order in itertools.permutations(range(ndim))
            for signs in itertools.product((1, -1), repeat=ndim)
        ]
    )
    return changes[np.linalg.det(changes) > 0]


def _continued(
    variances: np.ndarray, axes: np.ndarray, previous: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same ellipsoids, with the axis order and signs that turn least from ``previous``."""
    changes = _relabellings(axes.shape[-1])
    best = changes[np.einsum("nij,kji->nk", previous.swapaxes(1, 2) @ axes, changes).argmax(axis=1)]
    return np.einsum("ni,nij->nj", variances, np.abs(best)), axes @ best


def _turn(rotations: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Angles or rotation vectors, continued past half a turn from ``previous``."""
    if rotations.shape[-1] == 2:
        turn = np.arctan2(rotations[:, 1, :1], rotations[:, 0, :1])
        direction = np.ones_like(turn)
    else:
        turn = Rotation.from_matrix(rotations).as_rotvec()
        direction = turn / np.maximum(np.linalg.norm(turn, axis=1, keepdims=True), 1e-300)
    laps = np.round(((previous - turn) * direction).sum(axis=1, keepdims=True) / (2 * np.pi))
    return turn + 2 * np.pi * laps * direction
