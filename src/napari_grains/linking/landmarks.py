"""A scan's grains as points with a size, a shape and an orientation, for comparing scans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from napari_grains.crystal.orientations import Orientations, has_orientations, orientations_of
from napari_grains.crystal.quaternions import product
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid, nearest_image
from napari_grains.data.moments import UNIT_BALL, Moments, ellipsoid_axes, equivalent_diameters
from napari_grains.linking.motion import rotation_of
from napari_grains.linking.warp import RIGID, Warp

SIZE_WEIGHT = 2.0
"""A difference in radius counts as this many times the same distance."""


class Neighbors:
    """Finds the nearest points, across periodic faces. Columns past the grid's do not repeat."""

    def __init__(self, points: np.ndarray, grid: Grid | None) -> None:
        self._periods = np.zeros(points.shape[1])
        if grid is not None:
            self._periods[: grid.ndim] = grid.lengths * grid.periodic
        box = self._periods if self._periods.any() else None
        self._tree = KDTree(self._wrapped(points), boxsize=box, balanced_tree=False)

    def _wrapped(self, points: np.ndarray) -> np.ndarray:
        if not self._periods.any():
            return points
        periods = np.where(self._periods > 0, self._periods, 1)
        # Twice, because a tiny negative number rounds to a whole period.
        return np.where(self._periods > 0, points % periods % periods, points)

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance to the nearest point, and its row."""
        return self._tree.query(self._wrapped(points))

    def several(self, points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """As `nearest`, with a last axis of ``count``, or of as many as there are."""
        return self._tree.query(self._wrapped(points), range(1, min(count, self._tree.n) + 1))


def pitch_of(points: np.ndarray, grid: Grid | None) -> float:
    """The side of the cube that a typical grain has to itself."""
    distances = Neighbors(points, grid).several(points[:: len(points) // 300 + 1], 5)[0]
    ndim, others = points.shape[1], max(distances.shape[1] - 1, 1)
    return float(np.median(distances[:, -1]) * (UNIT_BALL[ndim] / others) ** (1 / ndim)) or 1.0


@dataclass(frozen=True, eq=False)
class Landmarks:
    """The n grains of a scan.

    Attributes
    ----------
    points : (n, d) centroids
    radii : (n,) in the unit of the points; 0 if sizes are not known
    shapes : (n, d, d) the matrices that turn the unit ball into each grain's ellipsoid
    grid : only to tell which axes are periodic
    voxel : the side of a voxel; for tables, a fiftieth of the pitch
    is_map : whether the grains were measured on voxels
    rows : (n,) each grain's row in the whole scan
    """

    points: np.ndarray
    radii: np.ndarray
    shapes: np.ndarray | None
    orientations: Orientations | None
    grid: Grid | None
    voxel: float
    is_map: bool
    rows: np.ndarray

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: np.ndarray) -> "Landmarks":
        shapes = None if self.shapes is None else self.shapes[rows]
        orientations = None if self.orientations is None else self.orientations[rows]
        return replace(
            self,
            points=self.points[rows],
            radii=self.radii[rows],
            shapes=shapes,
            orientations=orientations,
            rows=self.rows[rows],
        )

    @property
    def ndim(self) -> int:
        return self.points.shape[1]

    @property
    def fixed_turn(self) -> np.ndarray | None:
        """The only turn that the scan allows, if it is periodic."""
        return np.eye(self.ndim) if self.grid is not None and any(self.grid.periodic) else None

    @cached_property
    def pitch(self) -> float:
        return pitch_of(self.points, self.grid)

    @cached_property
    def by_size(self) -> np.ndarray:
        """The rows from the largest grain down; among equals, from the middle outwards."""
        outwards = np.linalg.norm(self.points - np.median(self.points, axis=0), axis=1)
        return np.lexsort([outwards, -self.radii])

    @cached_property
    def by_place(self) -> Neighbors:
        return Neighbors(self.points, self.grid)

    @cached_property
    def _by_place_and_size(self) -> Neighbors:
        return Neighbors(_with_size(self.points, self.radii), self.grid)

    @cached_property
    def _outline(self) -> np.ndarray:
        """(k, d + 1) the planes of the centroids' convex hull. None if flat or periodic."""
        middle = self.points.mean(axis=0)
        if self.fixed_turn is not None:
            return np.empty((0, self.ndim + 1))
        try:
            planes = ConvexHull((self.points - middle) / self.pitch).equations
        except QhullError:
            return np.empty((0, self.ndim + 1))
        return np.column_stack(
            [planes[:, :-1], planes[:, -1] * self.pitch - planes[:, :-1] @ middle]
        )

    def overhang(self, some: "Landmarks") -> np.ndarray:
        """How far each of some grains reaches beyond the outermost of these centroids, or 0."""
        farthest = np.zeros(len(some))
        for planes in np.array_split(self._outline, len(self._outline) // 32 + 1):
            heights = some.points @ planes[:, :-1].T + planes[:, -1]
            farthest = np.maximum(farthest, heights.max(axis=1, initial=-np.inf) + some.radii)
        return farthest

    @cached_property
    def own_overhang(self) -> np.ndarray:
        """It is above 0 for the grains at the edge of the scan."""
        return self.overhang(self)

    def largest(self, count: int) -> "Landmarks":
        return self[self.by_size[:count]]

    def most_alike(self, points: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance in place and size to the most similar grain, and its row."""
        return self._by_place_and_size.nearest(_with_size(points, radii))

    def offsets(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """From ``points`` to the grains in ``rows``, the short way."""
        return nearest_image(self.points[rows] - points, self.grid)

    def gap(self, first: Warp, second: Warp) -> float:
        """The root mean square distance between the grains under two motions."""
        points = self.points[:: len(self) // 500 + 1]
        offsets = nearest_image(first(points) - second(points), self.grid)
        return float(np.sqrt(np.square(offsets).sum(axis=1).mean()))

    def warped(self, warp: Warp, turn_orientations: bool = True) -> "Landmarks":
        """Sizes and shapes follow the stretch, and orientations only the turn."""
        radii, shapes, orientations = self.radii, self.shapes, self.orientations
        if orientations is not None and turn_orientations:
            turned = product(rotation_of(warp.matrix).as_quat(), orientations.quaternions)
            orientations = replace(orientations, quaternions=turned)
        if warp.motion == RIGID:
            turn = warp.matrix[:-1, :-1]
            shapes = None if shapes is None else turn @ shapes @ turn.T
        else:
            gradients = warp.gradients(self.points)
            radii = radii * np.abs(np.linalg.det(gradients)) ** (1 / self.ndim)
            if shapes is not None:
                stretched = gradients @ shapes
                squares, axes = np.linalg.eigh(stretched @ stretched.swapaxes(1, 2))
                shapes = axes * np.sqrt(squares.clip(min=0))[:, None] @ axes.swapaxes(1, 2)
        points = warp(self.points)
        return replace(self, points=points, radii=radii, shapes=shapes, orientations=orientations)

    def moved(self, transform: np.ndarray) -> "Landmarks":
        return self.warped(Warp(transform))


def _with_size(points: np.ndarray, radii: np.ndarray) -> np.ndarray:
    sizes = np.broadcast_to(SIZE_WEIGHT * radii, points.shape[:-1])
    return np.concatenate([points, sizes[..., None]], axis=-1)


class LandmarkMaker:
    """Turns the moments of the scans of one series into landmarks that can be compared."""

    def __init__(self, scans: Sequence[GrainMap] | Sequence[Moments]) -> None:
        first, self._size_scale = scans[0], 1.0
        self._has_voxels = isinstance(first, GrainMap)
        self._grid = first.grid
        if any(isinstance(scan, Moments) and scan.volumes is None for scan in scans):
            self._size_scale = 0
        elif isinstance(first, Moments) and first.volumes is not None:
            # Tables often give volumes in arbitrary units.
            typical = np.mean(first.volumes) ** (1 / first.ndim)
            self._size_scale = pitch_of(first.centroids, first.grid) / typical

    def __call__(self, moments: Moments, brief: bool = False) -> Landmarks:
        """``brief`` leaves out shapes and orientations."""
        radii, shapes, orientations = np.zeros(len(moments)), None, None
        if moments.volumes is not None:
            radii = self._size_scale * equivalent_diameters(moments.volumes, moments.ndim) / 2
        if not brief and moments.covariances is not None:
            lengths, axes = ellipsoid_axes(moments.covariances)
            shapes = axes * lengths[:, None] @ axes.swapaxes(1, 2)
        if not brief and has_orientations(moments.attributes):
            orientations = orientations_of(moments.attributes, moments.ids)
        if self._has_voxels and moments.grid is not None:
            voxel = moments.grid.voxel_volume ** (1 / moments.ndim)
        else:
            voxel = pitch_of(moments.centroids, self._grid) / 50
        points, rows = moments.centroids, np.arange(len(moments))
        return Landmarks(
            points, radii, shapes, orientations, self._grid, voxel, self._has_voxels, rows
        )
