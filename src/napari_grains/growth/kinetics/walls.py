"""Which grains of a table lie at the surface of a convex sample."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments, equivalent_diameters

REACH = 0.75
"""The share of a grain's radius that must fit in the hull, which lies just inside the wall."""


def at_convex_wall(table: Moments, grid: Grid) -> np.ndarray:
    """The ids whose ellipsoid or ball reaches beyond the convex hull of the centroids.

    Axes that are periodic have no wall. Volumes may be in any unit, so only their ratios are used.
    """
    axes = np.flatnonzero(np.logical_not(grid.periodic))
    if len(axes) < 2:
        return table.ids[:0]
    scale = float(grid.lengths.max())
    points = (table.centroids - table.centroids.mean(axis=0))[:, axes] / scale
    try:
        hull = ConvexHull(points)
    except QhullError:  # The centroids lie in one plane, so the box is all that is known.
        return table.ids[:0]
    if table.covariances is not None:
        shapes = (table.ndim + 2) * table.covariances[:, axes][:, :, axes] / scale**2
    else:
        shares = np.ones(len(table)) if table.volumes is None else table.volumes
        room = hull.volume * np.prod(grid.lengths[list(grid.periodic)] / scale)
        radii = equivalent_diameters(room * shares / shares.sum(), table.ndim) / 2
        shapes = radii[:, None, None] ** 2 * np.eye(len(axes))
    outside = np.zeros(len(table), bool)
    for planes in np.array_split(hull.equations, len(hull.equations) // 32 + 1):
        normals = planes[:, :-1]
        squares = np.einsum("ki,kj->kij", normals, normals).reshape(len(planes), -1)
        reaches = np.sqrt((shapes.reshape(len(table), -1) @ squares.T).clip(0))
        outside |= (points @ normals.T + planes[:, -1] + REACH * reaches > 0).any(axis=1)
    return table.ids[outside]
