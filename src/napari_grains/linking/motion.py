"""Rigid and affine motions, as homogeneous matrices on physical coordinates in array order."""

import numpy as np
from scipy.spatial.transform import Rotation


def moved(points: np.ndarray, transform: np.ndarray) -> np.ndarray:
    """(…, n, d) points under (…, d + 1, d + 1) transforms."""
    return points @ transform[..., :-1, :-1].swapaxes(-1, -2) + transform[..., None, :-1, -1]


def rigid(turn: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The transforms that turn by (…, d, d) and then shift by (…, d)."""
    ndim = shift.shape[-1]
    transform = np.zeros((*shift.shape[:-1], ndim + 1, ndim + 1))
    transform[..., :-1, :-1], transform[..., :-1, -1], transform[..., -1, -1] = turn, shift, 1
    return transform


def best_motion(
    source: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray | None = None,
    turn: np.ndarray | None = None,
) -> np.ndarray:
    """The least-squares motion of each (…, n, d) ``source`` onto its ``target``.

    With a ``turn``, only the shift is fitted. This is Kabsch's method, for many sets at once.
    """
    weights = np.ones(source.shape[:-1]) if weights is None else weights
    weights = (weights / weights.sum(axis=-1, keepdims=True))[..., None]
    start, end = ((weights * points).sum(axis=-2, keepdims=True) for points in (source, target))
    if turn is None:
        left, _, right = np.linalg.svd(
            (weights * (target - end)).swapaxes(-1, -2) @ (source - start)
        )
        left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
        turn = left @ right
    return rigid(turn, (end - start @ turn.swapaxes(-1, -2))[..., 0, :])


def best_affine(
    source: np.ndarray, target: np.ndarray, weights: np.ndarray, start: np.ndarray, pitch: float
) -> np.ndarray:
    """The affine motion of each (…, n, d) ``source`` onto its ``target``, from one near it.

    Offsets are fitted against the midpoints of the pairs. Plain least squares would take the noise
    of the source for a contraction. Across a set much thinner than ``pitch``, ``start`` stays.
    """
    weights = (weights / weights.sum(axis=-1, keepdims=True))[..., None]
    placed, identity = moved(source, start), np.eye(source.shape[-1])
    begin, end = ((weights * points).sum(axis=-2, keepdims=True) for points in (placed, target))
    arms, offsets = placed - begin, target - end - placed + begin
    middles = (weights * (arms + offsets / 2)).swapaxes(-1, -2)
    slope = np.linalg.solve(middles @ arms + (pitch / 10) ** 2 * identity, middles @ offsets)
    linear = identity + slope.swapaxes(-1, -2)
    return rigid(linear, (end - begin @ linear.swapaxes(-1, -2))[..., 0, :]) @ start


def is_rigid(transform: np.ndarray) -> bool:
    linear = transform[:-1, :-1]
    return bool(np.abs(linear @ linear.T - np.eye(len(linear))).max() < 1e-9)


def turn_in(transform: np.ndarray) -> np.ndarray:
    """(d, d) the turn of a transform without its stretch: the polar decomposition."""
    if is_rigid(transform):
        return transform[:-1, :-1]
    left, _, right = np.linalg.svd(transform[:-1, :-1])
    return left @ right


def rotation_of(transform: np.ndarray) -> Rotation:
    """The turn on the axes x, y, z, as orientations need it. A 2D turn is about z."""
    matrix, ndim = np.eye(3), len(transform) - 1
    matrix[:ndim, :ndim] = turn_in(transform)[::-1, ::-1]
    return Rotation.from_matrix(matrix)


def angle_of(transform: np.ndarray) -> float:
    """The angle of the turn, in degrees."""
    return float(np.degrees(rotation_of(transform).magnitude()))


def turn_of(rotation: Rotation, ndim: int) -> np.ndarray:
    """The reverse of `rotation_of`, as a (d, d) matrix. In 2D, the nearest turn about z."""
    matrix = rotation.as_matrix()
    if ndim == 2:
        angle = np.arctan2(matrix[1, 0] - matrix[0, 1], matrix[0, 0] + matrix[1, 1])
        matrix = Rotation.from_rotvec([0, 0, angle]).as_matrix()
    return matrix[:ndim, :ndim][::-1, ::-1]
