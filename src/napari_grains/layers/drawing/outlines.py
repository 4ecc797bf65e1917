"""Lines and meshes, in voxel indices: cell boundaries, ellipses and ellipsoids."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

MESH_VERTICES = 400_000
"""Shared among all the ellipses or ellipsoids drawn."""


class Triangles(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray
    values: np.ndarray


def joined(meshes: list[Triangles]) -> Triangles:
    starts = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes])
    return Triangles(
        np.concatenate([mesh.vertices for mesh in meshes]),
        np.concatenate([mesh.faces + start for mesh, start in zip(meshes, starts, strict=False)]),
        np.concatenate([mesh.values for mesh in meshes]),
    )


def boundary_segments(cells: np.ndarray) -> np.ndarray:
    """(k, 2, 2): the start and the direction of each pixel edge between two values."""
    segments = []
    for across, along in np.array([np.eye(2), np.eye(2)[::-1]]):
        edges = np.argwhere(np.diff(cells, axis=across.argmax()) != 0)
        starts = edges + (across - along) / 2
        segments.append(np.stack([starts, np.broadcast_to(along, starts.shape)], axis=1))
    return np.concatenate(segments)


def ellipse_segments(
    centres: np.ndarray, covariances: np.ndarray, axis: int | None, plane: float
) -> np.ndarray:
    """(k, 2, 2) outlines of the solid ellipses; in 3D, of the ellipsoids cut across ``axis``."""
    levels = np.full(len(centres), centres.shape[1] + 2.0)
    if axis is not None:
        rest = [other for other in range(3) if other != axis]
        offsets, spread = plane - centres[:, axis], covariances[:, axis, axis]
        slopes = covariances[:, rest, axis] / spread[:, None]
        levels -= offsets**2 / spread
        centres = centres[:, rest] + slopes * offsets[:, None]
        lost = slopes[:, :, None] * slopes[:, None] * spread[:, None, None]
        covariances = covariances[:, rest][:, :, rest] - lost
    cut = levels > 0
    angles = np.linspace(0, 2 * np.pi, np.clip(MESH_VERTICES // 2 // (cut.sum() + 1), 7, 33))
    roots = np.linalg.cholesky(covariances[cut] * levels[cut, None, None])
    points = centres[cut, None] + (roots @ [np.cos(angles), np.sin(angles)]).swapaxes(1, 2)
    return np.stack([points[:, :-1], np.diff(points, axis=1)], axis=2).reshape(-1, 2, 2)


def ellipsoid_mesh(centres: np.ndarray, covariances: np.ndarray) -> tuple[Triangles, int]:
    """The solid ellipsoids with these moments, and the vertices of each."""
    count = int(np.clip(MESH_VERTICES // len(centres), 12, 400 if len(centres) == 1 else 120))
    heights = 1 - (2 * np.arange(count) + 1) / count
    turns, radii = np.pi * (3 - 5**0.5) * np.arange(count), np.sqrt(1 - heights**2)
    sphere = np.column_stack([heights, radii * np.cos(turns), radii * np.sin(turns)])
    faces = ConvexHull(sphere).simplices
    inward = np.linalg.det(sphere[faces]) > 0
    faces[inward] = faces[inward, ::-1]
    vertices = centres[:, None] + sphere @ np.linalg.cholesky(5 * covariances).swapaxes(1, 2)
    faces = faces + count * np.arange(len(centres))[:, None, None]
    return Triangles(
        vertices.reshape(-1, 3), faces.reshape(-1, 3), np.zeros(len(centres) * count)
    ), count
