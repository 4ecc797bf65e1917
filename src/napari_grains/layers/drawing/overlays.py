"""The layers that mark grains: the selected one, boundaries, ellipses and ellipsoids."""

import numpy as np
import pandas as pd
from napari.utils import Colormap

from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.layers.drawing import colors
from napari_grains.layers.drawing.closeup import Closeup
from napari_grains.layers.drawing.outlines import (
    Triangles,
    boundary_segments,
    ellipse_segments,
    ellipsoid_mesh,
)
from napari_grains.layers.input.features import as_features
from napari_grains.layers.placement import Placement, voxel_indices
from napari_grains.layers.results.outcome import Pair
from napari_grains.layers.spec import Spec

PLANE_SIDE = 2048
"""Boundaries are traced on at most this many pixels a side."""

MARKS = {
    "grain and cell": colors.BOTH,
    "grain only": colors.GRAIN_ONLY,
    "cell only": colors.CELL_ONLY,
    **{f"{status} neighbour": color for status, color in colors.NEIGHBORS.items()},
}

PART_LOOKS = {
    "grain": ("Measured grain", [colors.GRAIN_ONLY] * 2, 1.0),
    "cell": ("Diagram cell", [colors.CELL_ONLY] * 2, 1.0),
    "ellipsoid": ("Ellipsoid of", ["#b0b0b0"] * 2, 0.25),
    "neighbors": ("Neighbours of", list(colors.NEIGHBORS.values()), 0.25),
}
"""The title, colours and opacity of each. The translucent come last, or they would hide others."""

Plane = tuple[int | None, int]
"""The axis of the grid that a 2D view cuts across (None for a 2D map), and where."""


def highlight(closeup: Closeup, placement: Placement) -> dict[str, Spec]:
    """It follows the time slider by itself, for as long as the grain's box stays the same."""
    box = placement.cropped(closeup.corner, closeup.sides)
    style = {
        "colormap": colors.listed_colors(MARKS.values()),
        "features": as_features(pd.DataFrame({"part": list(MARKS)}), np.arange(len(MARKS)) + 1),
        "opacity": 0.9,
        "blending": "translucent_no_depth",
    }
    data = box.lazy(closeup.marks, np.uint8)
    return {"highlight": Spec("labels", data, f"Grain {closeup.grain}", box, {}, style)}


def surface(closeup: Closeup, part: str, space: Placement) -> dict[str, Spec]:
    """One of the `PART_LOOKS` of a grain; nothing if it has no voxel."""
    if part != "ellipsoid":
        mesh = closeup.surface(part)
    elif closeup.moments.covariances is None:
        mesh = None
    else:
        mesh = ellipsoid_mesh(*_ellipsoids(closeup.moments, closeup.grid, [closeup.row]))[0]
    title, shades, opacity = PART_LOOKS[part]
    style = {"colormap": Colormap(shades, name=f"grains {part}"), "opacity": opacity}
    style["blending"] = "opaque" if opacity == 1 else "translucent"
    return {part: _surface(mesh, f"{title} {closeup.grain}", space, {}, style)} if mesh else {}


def boundaries(pair: Pair, plane: Plane, space: Placement) -> dict[str, Spec]:
    axis, index = plane
    shape = pair.grid.shape
    stride = -(-max(side for other, side in enumerate(shape) if other != axis) // PLANE_SIDE)
    region = tuple(
        slice(index, index + 1, 1) if other == axis else slice(0, side, stride)
        for other, side in enumerate(shape)
    )
    cells = pair.drawing.cells(pair.step, region)
    segments = boundary_segments(cells if axis is None else cells.squeeze(axis)) * stride
    return {"lines": _lines(segments, plane, "Diagram boundaries", "white", space)}


def ellipses(
    moments: Moments, grid: Grid, rows: np.ndarray, plane: Plane, space: Placement
) -> dict[str, Spec]:
    segments = ellipse_segments(*_ellipsoids(moments, grid, rows), *plane)
    return {"ellipses": _lines(segments, plane, "Ellipses", "yellow", space)}


def ellipsoids(
    moments: Moments, grid: Grid, rows: np.ndarray, shades: np.ndarray, space: Placement
) -> Spec:
    mesh, each = ellipsoid_mesh(*_ellipsoids(moments, grid, rows))
    content: dict[str, object] = {"vertex_colors": np.repeat(shades, each, axis=0)}
    return _surface(mesh, "Ellipsoids", space, content, {"blending": "opaque"})


def _ellipsoids(
    moments: Moments, grid: Grid, rows: list[int] | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Centres and covariances in voxels."""
    assert moments.covariances is not None
    covariances = moments.covariances[rows] / np.outer(grid.spacing, grid.spacing)
    return voxel_indices(moments.centroids[rows], grid), covariances


def _surface(
    mesh: Triangles,
    name: str,
    space: Placement,
    content: dict[str, object],
    style: dict[str, object],
) -> Spec:
    data = (space.points(mesh.vertices), mesh.faces, mesh.values)
    content = content | {"contrast_limits": [0, 1]}
    return Spec("surface", data, name, space, content, style | {"shading": "smooth"})


def _lines(segments: np.ndarray, plane: Plane, name: str, color: str, space: Placement) -> Spec:
    axis, index = plane
    if axis is not None:
        segments = np.insert(segments, axis, [index, 0], axis=2)
    data = np.stack([space.points(segments[:, end]) for end in (0, 1)], axis=1)
    width = max(max(space.shape) / 450, 0.12)
    style = {"vector_style": "line", "edge_width": width, "edge_color": color, "opacity": 1}
    return Spec("vectors", data, name, space, {}, style)
