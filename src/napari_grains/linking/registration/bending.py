"""The smooth displacement that an affine motion leaves.

It is fitted as a Gaussian process. Its size and the length of its waves are those that make the
displacements most probable, so it follows a real bend but not the moves of single grains.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.warp import NODES, Bend, node_indices, node_places

LENGTHS = 0.8, 0.4, 0.2, 0.1, 0.05
"""The distances over which a bend may change, as shares of the width that the grains span."""

SHORTEST = 1.5
"""In distances between grains. Over less, growth itself moves neighbours together."""

MOST_WAVES = 160
"""Only so many of the longest waves are fitted, since the time goes with the square of that."""

FAINTEST = 1e-4
"""Waves with less than this share of the longest one's variance add nothing."""

STRENGTHS = np.logspace(-1, 7, 25)
"""The ratios of signal to noise that are tried for the strongest wave."""


class BendFit(NamedTuple):
    """A bend, the log-likelihood that it gains over none, and its effective number of waves."""

    bend: Bend | None
    gain: float
    spent: float


def best_bend(
    points: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    scan: Landmarks,
    lengths: Sequence[float] = LENGTHS,
) -> BendFit:
    """The bend over ``scan`` that best explains (n, d) ``offsets``, with no affine part."""
    best, width = BendFit(None, 0.0, 0.0), np.ptp(points, axis=0).max()
    box = np.array([scan.points.min(axis=0) - scan.pitch, scan.points.max(axis=0) + scan.pitch])
    splines = _splines(node_indices(points, box, NODES[scan.ndim]))
    roots = np.sqrt(weights / weights.mean())[:, None]
    middle = points.mean(axis=0)
    affine = roots * np.column_stack([(points - middle) / width, np.ones(len(points))])
    to_affine = np.linalg.pinv(affine, rcond=1e-6)
    left = roots * offsets - affine @ (to_affine @ (roots * offsets))
    total = np.square(left).sum() + left.size * (scan.voxel / 100) ** 2
    for length in width * np.array(lengths):
        if length < SHORTEST * scan.pitch and length < width * LENGTHS[1]:
            break
        along, picked = _waves(box, length)
        factors = zip(splines, along, picked, strict=True)
        design = roots * reduce(np.multiply, [(s @ waves)[:, k] for s, waves, k in factors])
        affine_parts = to_affine @ design
        amounts, gain, spent = _ridge(design - affine @ affine_parts, left, total)
        if gain > best.gain:
            slope = affine_parts @ amounts
            straight = (node_places(box) - middle) / width @ slope[:-1] + slope[-1]
            best = BendFit(Bend(box, _nodes(along, picked, amounts) - straight), gain, spent)
        elif length < width * LENGTHS[1]:
            break
    return best


def _splines(indices: np.ndarray) -> np.ndarray:
    """(d, n, k) the weight of each node along each axis, for points at (n, d) ``indices``."""
    count, ndim = indices.shape
    first = np.minimum(indices.T.astype(int), NODES[ndim] - 3)[..., None]
    t = indices.T[..., None] - first
    cubics = [(1 - t) ** 3, 4 - 3 * t * t * (2 - t), 1 + 3 * t * (1 + t - t * t), t * t * t]
    weights = np.zeros((ndim, count, NODES[ndim]))
    np.put_along_axis(weights, first + np.arange(-1, 3), np.concatenate(cubics, axis=-1) / 6, -1)
    return weights


def _waves(box: np.ndarray, length: float) -> tuple[list[np.ndarray], tuple[np.ndarray, ...]]:
    """Each axis' (k, k) waves on the nodes, and which of them make up each wave of the box."""
    count, along, variances = NODES[box.shape[1]], [], []
    for side in box[1] - box[0]:
        places = np.arange(count) * side / (count - 3) / length
        values, vectors = np.linalg.eigh(np.exp(-0.5 * np.subtract.outer(places, places) ** 2))
        variances.append(values.clip(min=0) / values[-1])
        along.append(vectors * np.sqrt(variances[-1]))
    products = reduce(np.multiply.outer, variances)
    strongest = np.argsort(-products, axis=None, kind="stable")[:MOST_WAVES]
    return along, np.unravel_index(strongest[products.flat[strongest] > FAINTEST], products.shape)


def _ridge(design: np.ndarray, values: np.ndarray, total: float) -> tuple[np.ndarray, float, float]:
    """The most probable ridge regression: its coefficients, gain and degrees of freedom."""
    powers, vectors = np.linalg.eigh(design.T @ design)
    powers, seen = powers.clip(min=0), vectors.T @ (design.T @ values)
    ratios = STRENGTHS[:, None] / (powers[-1] + 1e-12)
    shrunk = ratios / (1 + ratios * powers)
    left = (1 - shrunk @ np.square(seen).sum(axis=1) / total).clip(min=1e-12)
    costs = values.shape[1] * np.log1p(ratios * powers).sum(axis=1)
    gains = -(values.size * np.log(left) + costs) / 2
    best = gains.argmax()
    return vectors @ (shrunk[best, :, None] * seen), gains[best], shrunk[best] @ powers


def _nodes(
    along: list[np.ndarray], picked: tuple[np.ndarray, ...], amounts: np.ndarray
) -> np.ndarray:
    """(k, …, k, d) the sum of the waves on the nodes."""
    nodes = np.zeros((*map(len, along), len(along)))
    nodes[picked] = amounts
    for axis, waves in enumerate(along):
        nodes = np.moveaxis(np.tensordot(waves, nodes, (1, axis)), 0, axis)
    return nodes
