"""What each scan sees, and the region that all of them share.

A convex region is a list of planes (k, d + 1): a unit normal n and an offset b, with n·x + b ≤ 0
inside.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError
from scipy.special import ndtr

from napari_grains.data.grain_map import GrainMap, no_grain
from napari_grains.data.grid import Grid, Region
from napari_grains.data.moments import Moments
from napari_grains.engine.reduction import reduce_blocks
from napari_grains.engine.runs import runs_of
from napari_grains.errors import GrainsError
from napari_grains.kernels.runs import Runs
from napari_grains.linking.landmarks import pitch_of
from napari_grains.linking.motion import moved
from napari_grains.linking.warp import Warp, warped_table
from napari_grains.measuring.checks.notes import require_grains
from napari_grains.measuring.moments import moments_of
from napari_grains.measuring.tally import Tally
from napari_grains.progress import Progress

SOLID = 0.9
"""Grains that fill this share of their convex hull show where the scan's data end."""

REACH = 1.5
"""A grain is taken to end within this multiple of its ellipsoid."""

RAYS = {2: 65, 3: 17}
"""By dimension, the points along an edge at which a bent field of view is followed."""


class View(NamedTuple):
    """A scan's grains and its field of view, in its own coordinates.

    Attributes
    ----------
    outline : (k, d) points whose convex hull holds the grains
    planes : the field of view
    slack : how far the planes may be off
    boxes : (n, 2, d) the corners of each grain's bounding box, for maps that are not periodic
    """

    moments: Moments
    outline: np.ndarray
    planes: np.ndarray
    slack: float
    boxes: np.ndarray | None = None


def view_of(scan: GrainMap | Moments, progress: Progress | None) -> View:
    """Measure a scan and find its outline, in one pass over the voxels."""
    grid = scan.grid
    if isinstance(scan, GrainMap):
        require_grains(scan)
    if grid is not None and any(grid.periodic):
        planes = _box_planes(grid)[~np.tile(grid.periodic, 2)]
        corners = np.array(list(np.ndindex((2,) * grid.ndim))) * (np.array(grid.shape) - 1)
        outline = grid.origin + corners * grid.spacing
        return View(moments_of(scan, progress), outline, planes, max(grid.spacing) / 4)
    if isinstance(scan, Moments):
        pitch = pitch_of(scan.centroids, None)
        outline, planes, _ = _hull(scan.centroids)
        planes[:, -1] -= pitch / 2
        return View(scan, outline, planes, 1.5 * pitch)
    grid = scan.grid
    visit = partial(_visit, grid, scan.background)
    tally, ends = reduce_blocks([scan.labels], visit, _merge, progress, "Measuring")
    if not len(tally.ids):
        raise no_grain(scan.background)
    outline, planes, volume = _hull(grid.origin + ends * grid.spacing)
    planes[:, -1] -= np.abs(planes[:, :-1] * grid.spacing).max(axis=1) / 2
    solid = tally.counts.sum() * grid.voxel_volume >= SOLID * volume
    planes = np.concatenate([_box_planes(grid), planes[: len(planes) * solid]])
    boxes = grid.origin + tally.bounds(grid.ndim) * grid.spacing
    return View(tally.moments(grid, scan.attributes), outline, planes, 2 * max(grid.spacing), boxes)


def _visit(
    grid: Grid, background: int | None, region: Region, block: np.ndarray
) -> tuple[Tally, np.ndarray]:
    runs = runs_of(block, background)
    ends = _corners(runs)[:, -grid.ndim :] + [part.start for part in region]
    return Tally.of(runs, region, grid), ends


def _merge(parts: list[tuple[Tally, np.ndarray]]) -> tuple[Tally, np.ndarray]:
    return Tally.merge([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _corners(runs: Runs) -> np.ndarray:
    """(k, 3) the ends of rows that stand out from the rows around: all corners of the hull."""
    first, last = runs.rows[:-1], runs.rows[1:] - 1
    filled = (last > first) | (runs.labels[first] > 0)
    starts = np.where(runs.labels[first] > 0, 0, runs.stops[first])
    stops = np.where(runs.labels[last] > 0, runs.shape[2], runs.stops[last - 1])
    found = []
    for sign, ends in ((-1, starts), (1, stops - 1)):
        far = np.where(filled, sign * ends, -np.inf).reshape(runs.shape[:2])
        around = np.pad(far, 1, constant_values=-np.inf)
        along_z, along_y = (
            around[:-2, 1:-1] + around[2:, 1:-1],
            around[1:-1, :-2] + around[1:-1, 2:],
        )
        z, y = np.nonzero(2 * far > np.maximum(along_z, along_y))
        found.append(np.column_stack([z, y, sign * far[z, y]]))
    return np.concatenate(found)


def _hull(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Corners, planes and volume. Points that lie flat have no planes."""
    centre, scale = points.mean(axis=0), np.ptp(points, axis=0).max() or 1
    try:
        hull = ConvexHull((points - centre) / scale)
    except QhullError:
        return points, np.empty((0, points.shape[1] + 1)), 0
    # Of the facets that face about the same way, the largest is enough.
    edges = np.diff(hull.points[hull.simplices], axis=1)
    planes = hull.equations[np.argsort(-np.linalg.det(edges @ edges.swapaxes(1, 2)))]
    planes = planes[np.unique(np.round(16 * planes[:, :-1]) + 0, axis=0, return_index=True)[1]]
    planes[:, -1] = planes[:, -1] * scale - planes[:, :-1] @ centre
    return points[hull.vertices], planes, hull.volume * scale ** points.shape[1]


def _box_planes(grid: Grid) -> np.ndarray:
    low, axes = np.subtract(grid.origin, np.divide(grid.spacing, 2)), np.eye(grid.ndim)
    return np.column_stack([np.vstack([-axes, axes]), np.append(low, -low - grid.lengths)])


def straightened(view: View, warp: Warp) -> View:
    """The view with the warp's bend undone, so that only its matrix is left to apply.

    The edges of the view are then curved. Each becomes a plane through its innermost point.
    """
    if warp.bend is None:
        return view
    nodes = warp.bend.nodes @ np.linalg.inv(warp.matrix[:-1, :-1]).T
    bend = Warp(np.eye(len(warp.matrix)), replace(warp.bend, nodes=nodes))
    planes, outline = view.planes, bend(view.outline)
    if len(planes):
        edge, hit = _edge_points(view)
        planes = np.array([_plane_within(bend, edge[hit == k], planes[k]) for k in np.unique(hit)])
        low, high = view.outline.min(axis=0), view.outline.max(axis=0)
        outline = _hull(np.concatenate([outline, bend(edge.clip(low, high))]))[0]
    boxes = view.boxes
    if boxes is not None:
        middles = boxes.mean(axis=1)
        halves = np.einsum("nij,nj->ni", np.abs(bend.gradients(middles)), boxes[:, 1] - middles)
        boxes = bend(middles)[:, None] + halves[:, None] * [[-1], [1]]
    return View(warped_table(view.moments, bend), outline, planes, view.slack, boxes)


def _edge_points(view: View) -> tuple[np.ndarray, np.ndarray]:
    """Points all over the edge of the field of view, and the plane that each lies on."""
    middle, ndim = view.outline.mean(axis=0), view.moments.ndim
    lattice = np.indices((RAYS[ndim],) * ndim).reshape(ndim, -1).T / (RAYS[ndim] - 1)
    ends = lattice[((lattice == 0) | (lattice == 1)).any(axis=1)]
    rays = view.outline.min(axis=0) + ends * np.ptp(view.outline, axis=0) - middle
    normals = view.planes[:, :-1]
    speeds = rays @ normals.T / -(normals @ middle + view.planes[:, -1])
    return middle + rays / speeds.max(axis=1, keepdims=True), speeds.argmax(axis=1)


def _plane_within(bend: Warp, points: np.ndarray, plane: np.ndarray) -> np.ndarray:
    normal = np.linalg.solve(bend.gradients(points).mean(axis=0).T, plane[:-1])
    normal /= np.linalg.norm(normal)
    return np.append(normal, -(bend(points) @ normal).min())


def _with_unit_normals(planes: np.ndarray) -> np.ndarray:
    return planes / np.linalg.norm(planes[:, :-1], axis=1, keepdims=True)


class Shared(NamedTuple):
    """The shared region, in the first scan's coordinates.

    Attributes
    ----------
    cuts : the planes beyond which some scan has grains and another sees nothing
    corners : (k, d) points whose convex hull holds the region
    outline : (k, d) points whose convex hull holds the grains of all scans
    """

    cuts: np.ndarray
    corners: np.ndarray
    outline: np.ndarray


def planes_of(
    views: Sequence[View], transforms: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All views' planes, how far some scan reaches beyond each, and the outline of all scans."""
    pairs = list(zip(views, transforms, strict=True))
    planes = _with_unit_normals(np.concatenate([v.planes @ np.linalg.inv(t) for v, t in pairs]))
    outline = _hull(np.concatenate([moved(view.outline, t) for view, t in pairs]))[0]
    batches = np.array_split(planes[:, :-1], len(planes) // 64 + 1)
    farthest = np.concatenate([(normals @ outline.T).max(axis=1) for normals in batches])
    return planes, farthest + planes[:, -1], outline


def shared_region(views: Sequence[View], transforms: Sequence[np.ndarray]) -> Shared:
    planes, beyond, outline = planes_of(views, transforms)
    slack = max(view.slack for view in views)
    # Where all scans end at about the same place, that is the sample's surface and no cut.
    cutting = beyond > slack
    planes[~cutting, -1] -= slack
    low, high = outline.min(axis=0) - slack, outline.max(axis=0) + slack
    box = _box_planes(Grid((1,) * len(low), high - low, (low + high) / 2))
    bounding, corners = _intersection(np.concatenate([planes, box]), low, (high - low).max())
    bounding = bounding[bounding < len(planes)]
    return Shared(planes[bounding[cutting[bounding]]], corners, outline)


def _intersection(
    planes: np.ndarray, origin: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the planes that bound their intersection, and its corners."""
    normals, ndim = planes[:, :-1], len(origin)
    offsets = (planes[:, -1] + normals @ origin) / scale
    sides = np.column_stack([normals, np.ones(len(planes))])
    ball = linprog(-np.eye(ndim + 1)[-1], sides, -offsets, bounds=(None, None))
    if not ball.success or ball.x[-1] < 1e-6:
        raise GrainsError(
            "Each scan overlaps the one before, but no region is in all of them. "
            "Align a shorter part of the series."
        )
    found = HalfspaceIntersection(np.column_stack([normals, offsets]), ball.x[:-1])
    return np.unique(np.concatenate(found.dual_facets)), origin + scale * found.intersections


def shared_grids(first: Grid, shared: Shared) -> tuple[Grid, Grid]:
    """On the first scan's voxels: its part that holds the shared region, and a box around all."""
    last = np.array(first.shape) - 1
    inner, outer = ((p - first.origin) / first.spacing for p in (shared.corners, shared.outline))
    low = np.ceil(inner.min(axis=0) - 1e-6).clip(0, last - 1)
    high = np.floor(inner.max(axis=0) + 1e-6).clip(low + 1, last)

    def between(low: np.ndarray, high: np.ndarray) -> Grid:
        low, high = np.where(first.periodic, 0, low), np.where(first.periodic, last, high)
        origin = first.origin + low * first.spacing
        return Grid((high - low + 1).tolist(), first.spacing, origin, first.unit, first.periodic)

    outer = np.vstack([np.floor(outer), np.ceil(outer), low, high])
    return between(low, high), between(outer.min(axis=0), outer.max(axis=0))


def row_spans(grid: Grid, cuts: np.ndarray) -> np.ndarray:
    """(z, y, 2): in each row along x, the first voxel within ``cuts`` and the one past the last."""
    depth, height, width = (1, *grid.shape)[-3:]
    low, high = np.zeros((depth, height)), np.full((depth, height), width - 1.0)
    for plane in cuts:
        dz, dy, dx = (0, *(plane[:-1] * grid.spacing))[-3:]
        dx = dx if abs(dx) > 1e-12 * grid.spacing[-1] else 1e-12 * grid.spacing[-1]
        at_origin = plane[:-1] @ grid.origin + plane[-1]
        crossing = np.add.outer(
            (at_origin + dz * np.arange(depth)) / -dx, dy / -dx * np.arange(height)
        )
        if dx > 0:
            np.minimum(high, crossing, out=high)
        else:
            np.maximum(low, crossing, out=low)
    return np.stack([np.ceil(low), np.floor(high) + 1], axis=-1).clip(0, width).astype(np.int64)


def cut_grains(
    view: View, transform: np.ndarray, cuts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which grains may reach a cut, and about what share of each lies within all cuts."""
    moments, ndim = view.moments, view.moments.ndim
    cut, inside = np.zeros(len(moments), bool), np.ones(len(moments))
    to_edge = np.sqrt(ndim + 2)
    spread = np.full(len(moments), pitch_of(moments.centroids, moments.grid) / 2 / to_edge)
    for plane in _with_unit_normals(cuts @ transform):
        normal = plane[:-1]
        depth = -(moments.centroids @ normal + plane[-1])
        if moments.covariances is not None:
            spread = np.sqrt(moments.covariances.reshape(len(depth), -1) @ np.kron(normal, normal))
        beyond = REACH * to_edge * spread - depth
        if view.boxes is not None:
            farthest = np.where(normal > 0, view.boxes[:, 1], view.boxes[:, 0])
            beyond = np.minimum(beyond, farthest @ normal + plane[-1]) + view.slack / 2
        cut |= beyond > 0
        inside = np.minimum(inside, np.where(beyond > 0, ndtr(depth / spread), 1))
    return cut, inside
