"""The layers that inspecting adds."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from napari.utils import Colormap

from napari_grains.data.grid import Grid, Region
from napari_grains.data.moments import Moments
from napari_grains.layers.drawing import colors
from napari_grains.layers.drawing.cells import clipped
from napari_grains.layers.drawing.closeup import Closeup
from napari_grains.layers.drawing.outlines import (
    Mesh,
    boundary_segments,
    ellipse_segments,
    ellipsoid_mesh,
)
from napari_grains.layers.placement import Fetch, Placement, voxel_indices
from napari_grains.layers.results.pair import Pair
from napari_grains.layers.results.view import View
from napari_grains.layers.scene.stage import Spec

PLANE_SIDE = 2048
"""Boundaries are traced on at most this many pixels a side."""

MARKS = {
    "grain and cell": colors.BOTH,
    "grain only": colors.GRAIN_ONLY,
    "cell only": colors.CELL_ONLY,
    **{f"{status} neighbour": color for status, color in colors.NEIGHBORS.items()},
}

Plane = tuple[int | None, int]
"""The axis of the grid that a 2D view cuts across (None for a 2D map), and where."""


def highlight(closeup: Closeup, marks: Fetch, space: Placement) -> dict[str, Spec]:
    box = space.cropped(closeup.corner, closeup.sides)
    style = {
        "colormap": colors.listed_colors(MARKS.values()),
        "features": pd.DataFrame({"index": range(1, len(MARKS) + 1), "part": list(MARKS)}),
        "opacity": 0.9,
        "blending": "translucent_no_depth",
    }
    data = box.lazy(marks, np.uint8)
    return {"highlight": Spec("labels", data, f"Grain {closeup.grain}", box, {}, style)}


def surfaces(closeup: Closeup | None, parts: Collection[str], space: Placement) -> dict[str, Spec]:
    """Grain and cell are opaque, so each colour shows where that one sticks out."""
    if closeup is None:
        return {}
    meshes, grain = closeup.surfaces(parts), closeup.grain
    if "ellipsoid" in parts and closeup.moments.covariances is not None:
        shape = _ellipsoids(closeup.moments, closeup.grid, [closeup.row])
        meshes["ellipsoid"] = ellipsoid_mesh(*shape)[0]
    looks = {
        "grain": ("Measured grain", [colors.GRAIN_ONLY] * 2, 1.0),
        "cell": ("Diagram cell", [colors.CELL_ONLY] * 2, 1.0),
        "ellipsoid": ("Ellipsoid of", ["#b0b0b0"] * 2, 0.25),
        "neighbors": ("Neighbours of", list(colors.NEIGHBORS.values()), 0.25),
    }
    specs = {}
    for role, (title, shades, opacity) in looks.items():
        if role in meshes:
            style = {"colormap": Colormap(shades, name=f"grains {role}"), "opacity": opacity}
            style["blending"] = "opaque" if opacity == 1 else "translucent"
            specs[role] = _surface(meshes[role], f"{title} {grain}", space, {}, style)
    return specs


def measured(view: View, pair: Pair) -> Spec:
    """The map as it was fitted, for its surfaces. The user's layer may have other ids."""
    outside, background, dtype = view.outcome.outside, pair.map.background, view.dtype

    def fetch(step: int, region: Region) -> np.ndarray:
        labels = pair.measured(step, region)
        ids = labels.astype(dtype)
        return ids if background is None else clipped(ids, labels, background, outside)

    source, place = view.outcome.source, view.placement
    content = {"colormap": colors.grain_colors(source and source.colormap, outside)}
    return Spec("labels", place.lazy(fetch, dtype), "Grains", place, content, {"visible": False})


def boundaries(pair: Pair, plane: Plane, space: Placement) -> dict[str, Spec]:
    axis, index = plane
    shape = pair.grid.shape
    stride = -(-max(side for other, side in enumerate(shape) if other != axis) // PLANE_SIDE)
    region = tuple(
        slice(index, index + 1, 1) if other == axis else slice(0, side, stride)
        for other, side in enumerate(shape)
    )
    cells = pair.cells(pair.step, region)
    segments = boundary_segments(cells if axis is None else cells.squeeze(axis)) * stride
    return {"lines": _lines(segments, plane, "Diagram boundaries", "white", space)}


def ellipses(
    moments: Moments, grid: Grid, rows: np.ndarray, plane: Plane, space: Placement
) -> dict[str, Spec]:
    segments = ellipse_segments(*_ellipsoids(moments, grid, rows), *plane)
    return {"ellipses": _lines(segments, plane, "Ellipses", "yellow", space)}


def ellipsoids(
    moments: Moments, grid: Grid, rows: np.ndarray, shades: np.ndarray, space: Placement
) -> dict[str, Spec]:
    mesh, each = ellipsoid_mesh(*_ellipsoids(moments, grid, rows))
    content = {"vertex_colors": np.repeat(shades, each, axis=0)}
    return {"ellipsoids": _surface(mesh, "Ellipsoids", space, content, {"blending": "opaque"})}


def _ellipsoids(moments: Moments, grid: Grid, rows: Any) -> tuple[np.ndarray, np.ndarray]:
    """Centres and covariances in voxels."""
    assert moments.covariances is not None
    covariances = moments.covariances[rows] / np.outer(grid.spacing, grid.spacing)
    return voxel_indices(moments.centroids[rows], grid), covariances


def _surface(
    mesh: Mesh, name: str, space: Placement, content: dict[str, Any], style: dict[str, Any]
) -> Spec:
    data = (space.points(mesh.vertices), mesh.faces, mesh.values)
    content = content | {"contrast_limits": (0, 1)}
    return Spec("surface", data, name, space, content, style | {"shading": "smooth"})


def _lines(segments: np.ndarray, plane: Plane, name: str, color: str, space: Placement) -> Spec:
    axis, index = plane
    if axis is not None:
        segments = np.insert(segments, axis, [index, 0], axis=2)
    data = np.stack([space.points(segments[:, end]) for end in (0, 1)], axis=1)
    width = max(max(space.shape) / 450, 0.12)
    style = {"vector_style": "line", "edge_width": width, "edge_color": color, "opacity": 1}
    return Spec("vectors", data, name, space, {}, style)
