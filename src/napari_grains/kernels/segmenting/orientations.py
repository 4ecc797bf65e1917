"""Joining and averaging quaternions (x, y, z, w) under crystal symmetry.

Phase p has the symmetry operators ``operators[starts[p]:starts[p + 1]]``, the identity first.
"""

import math

import numpy as np

from napari_grains.kernels.jit import kernel
from napari_grains.kernels.segmenting.pieces import unite

Quaternion = tuple[float, float, float, float]

SURELY_NEAREST = math.cos(math.radians(29) / 2)
"""Equivalents lie 60° apart or more, so none is nearer than one within 29°."""

ALIKE = math.cos(math.radians(15) / 2)


@kernel
def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    return (
        p[3] * q[0] + p[0] * q[3] + p[1] * q[2] - p[2] * q[1],
        p[3] * q[1] + p[1] * q[3] + p[2] * q[0] - p[0] * q[2],
        p[3] * q[2] + p[2] * q[3] + p[0] * q[1] - p[1] * q[0],
        p[3] * q[3] - p[0] * q[0] - p[1] * q[1] - p[2] * q[2],
    )


@kernel
def _row(array: np.ndarray, k: int) -> Quaternion:
    return array[k, 0], array[k, 1], array[k, 2], array[k, 3]


@kernel
def _nearest(
    q: Quaternion, target: Quaternion, operators: np.ndarray, start: int, stop: int
) -> tuple[int, float]:
    """The operator s that brings q·s or its negative nearest to the target, and their cosine."""
    x, y, z, w = _product((-q[0], -q[1], -q[2], q[3]), target)
    best, most = start, w
    for k in range(start + 1, stop):
        if abs(most) > SURELY_NEAREST:
            break
        s = _row(operators, k)
        cosine = x * s[0] + y * s[1] + z * s[2] + w * s[3]
        if abs(cosine) > abs(most):
            best, most = k, cosine
    return best, most


@kernel
def join_alike(
    quaternions: np.ndarray,
    phases: np.ndarray,
    operators: np.ndarray,
    starts: np.ndarray,
    least_cosine: float,
    step: int,
    has_neighbor: np.ndarray,
    first: int,
    stop: int,
    parents: np.ndarray,
) -> None:
    """Unite each of these pixels that has a neighbour ``step`` on with it, if they are alike."""
    for i in range(first, stop):
        phase, j = phases[i], i + step
        if has_neighbor[i] and phase >= 0 and phases[j] == phase and parents[i] != parents[j]:
            p, q = _row(quaternions, i), _row(quaternions, j)
            if abs(_nearest(p, q, operators, starts[phase], starts[phase + 1])[1]) > least_cosine:
                unite(parents, i, j)


@kernel
def elect(
    quaternions: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    spans: np.ndarray,
    operators: np.ndarray,
    votes: np.ndarray,
    elected: np.ndarray,
) -> None:
    """For each group, a member like most of the others, by Boyer and Moore's majority vote.

    ``spans`` has the start and stop of each group's operators. Group -1 is left out.
    """
    for i, group in enumerate(groups):
        if group < 0:
            continue
        q, leader = _row(quaternions, i), _row(elected, group)
        if abs(_nearest(q, leader, operators, spans[group, 0], spans[group, 1])[1]) > ALIKE:
            votes[group] += weights[i]
        elif votes[group] >= weights[i]:
            votes[group] -= weights[i]
        else:
            votes[group] = weights[i] - votes[group]
            for k in range(4):
                elected[group, k] = q[k]


@kernel
def add_nearest(
    quaternions: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    spans: np.ndarray,
    operators: np.ndarray,
    targets: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to each group's sum the equivalents of its members that are nearest to its target."""
    for i, group in enumerate(groups):
        if group < 0:
            continue
        q, target = _row(quaternions, i), _row(targets, group)
        best, cosine = _nearest(q, target, operators, spans[group, 0], spans[group, 1])
        q = _product(q, _row(operators, best))
        for k in range(4):
            sums[group, k] += math.copysign(weights[i], cosine) * q[k]
