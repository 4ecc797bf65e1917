"""Motions that may also stretch, shear and bend a scan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import map_coordinates, spline_filter

from napari_grains.data.moments import Moments
from napari_grains.data.series import Alignment
from napari_grains.linking.motion import is_rigid, moved, rigid, turn_in

RIGID, AFFINE, SMOOTH = MOTIONS = "rigid", "affine", "smooth"
"""Each allows all that the one before it does."""

NODES = {2: 28, 3: 14}
"""By dimension, the control points of a bend along each axis: four or more to its shortest wave."""

INVERSION_STEPS = 40
"""Enough to find a point's origin to a millionth of the bend, where that strains by 70%."""


@dataclass(frozen=True, eq=False)
class Bend:
    """A smooth displacement, as a cubic B-spline. Outside its box it stays as at the nearest face.

    Attributes
    ----------
    box : (2, d) the lower and the upper corner, where the second and the last node but one lie
    nodes : (k, …, k, d) the spline's coefficients
    """

    box: np.ndarray
    nodes: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        """(n, d) the displacement of each point."""
        indices = node_indices(points, self.box, len(self.nodes)).T
        return np.column_stack(
            [
                map_coordinates(component, indices, mode="nearest", prefilter=False)
                for component in np.moveaxis(self.nodes, -1, 0)
            ]
        )


def node_indices(points: np.ndarray, box: np.ndarray, count: int) -> np.ndarray:
    """(n, d) where points lie among the ``count`` nodes along each axis of a bend."""
    return 1 + (count - 3) * ((points - box[0]) / (box[1] - box[0])).clip(0, 1)


def node_places(box: np.ndarray) -> np.ndarray:
    """(k, …, k, d) the positions of a bend's nodes."""
    ndim, count = box.shape[1], NODES[box.shape[1]]
    indices = np.moveaxis(np.indices((count,) * ndim), 0, -1)
    return box[0] + (indices - 1) / (count - 3) * (box[1] - box[0])


@dataclass(frozen=True, eq=False)
class Warp:
    """Takes a point x to ``matrix`` x + ``bend`` (x). The matrix is homogeneous."""

    matrix: np.ndarray
    bend: Bend | None = None

    @property
    def motion(self) -> str:
        """The narrowest of `MOTIONS` that this is."""
        if self.bend is not None:
            return SMOOTH
        return RIGID if is_rigid(self.matrix) else AFFINE

    @property
    def stretches(self) -> np.ndarray:
        """(d,) how many times as long the scan is before the warp as after it, largest first."""
        if is_rigid(self.matrix):
            return np.ones(len(self.matrix) - 1)
        return 1 / np.linalg.svd(self.matrix[:-1, :-1], compute_uv=False)[::-1]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        straight = moved(points, self.matrix)
        return straight if self.bend is None else straight + self.bend.at(points)

    def origins(self, places: np.ndarray) -> np.ndarray:
        """(n, d) the points that the warp takes to ``places``."""
        inverse = np.linalg.inv(self.matrix)
        points = moved(places, inverse)
        if self.bend is not None:
            tolerance = 1e-6 * np.abs(self.bend.nodes).max()
            for _ in range(INVERSION_STEPS):
                before, points = points, moved(places - self.bend.at(points), inverse)
                if np.abs((points - before) @ self.matrix[:-1, :-1].T).max() <= tolerance:
                    break
        return points

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """(n, d, d) the linear map that the warp is near each point."""
        linear = self.matrix[:-1, :-1]
        if self.bend is None:
            return np.broadcast_to(linear, (len(points), *linear.shape))
        steps = np.diag(self.bend.box[1] - self.bend.box[0]) / 1000
        slopes = [
            (self.bend.at(points + step) - self.bend.at(points - step)) / (2 * step.sum())
            for step in steps
        ]
        return linear + np.stack(slopes, axis=-1)

    def largest_bend(self, points: np.ndarray) -> float:
        """How far the bend alone moves any of these points."""
        return 0.0 if self.bend is None else np.linalg.norm(self.bend.at(points), axis=1).max()

    def is_wider_than(self, motion: str) -> bool:
        return MOTIONS.index(self.motion) > MOTIONS.index(motion)

    def limited_to(self, motion: str, middle: np.ndarray) -> "Warp":
        """Without what ``motion`` does not allow. A rigid one agrees at the point ``middle``."""
        if not self.is_wider_than(motion):
            return self
        if motion == AFFINE:
            return Warp(self.matrix)
        turn = turn_in(self.matrix)
        return Warp(rigid(turn, moved(middle[None], self.matrix)[0] - turn @ middle))

    def after(self, first: "Warp") -> "Warp":
        """The warp that does ``first`` and then this one. Two bends are joined approximately."""
        matrix = self.matrix @ first.matrix
        if first.bend is not None:
            box = first.bend.box
        elif self.bend is not None:
            corners = first.origins(node_places(self.bend.box).reshape(-1, len(matrix) - 1))
            box = np.array([corners.min(axis=0), corners.max(axis=0)])
        else:
            return Warp(matrix)
        places = node_places(box)
        points = places.reshape(-1, places.shape[-1])
        values = (self(first(points)) - moved(points, matrix)).T.reshape(-1, *places.shape[:-1])
        nodes = [spline_filter(component, mode="nearest") for component in values]
        return Warp(matrix, Bend(box, np.stack(nodes, axis=-1)))


def warped_table(table: Moments, warp: Warp) -> Moments:
    """The moments of the grains under a warp, which is taken as linear within each grain."""
    volumes, covariances = table.volumes, table.covariances
    gradients = warp.gradients(table.centroids)
    if volumes is not None and warp.motion != RIGID:
        volumes = volumes * np.abs(np.linalg.det(gradients))
    if covariances is not None:
        covariances = gradients @ covariances @ gradients.swapaxes(1, 2)
    return replace(table, volumes=volumes, centroids=warp(table.centroids), covariances=covariances)


def packed_bends(warps: Sequence[Warp]) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The nodes and the boxes as `Alignment` holds them. A scan with no bend has zeros."""
    some = next((warp.bend for warp in warps if warp.bend is not None), None)
    if some is None:
        return None, None
    bends = [warp.bend or Bend(some.box, np.zeros_like(some.nodes)) for warp in warps]
    return np.array([bend.nodes for bend in bends]), np.array([bend.box for bend in bends])


def warps_of(alignment: Alignment) -> list[Warp]:
    """The whole motion of each scan, with its bend."""
    if alignment.bends is None or alignment.bend_boxes is None:
        return [Warp(matrix) for matrix in alignment.transforms]
    parts = zip(alignment.transforms, alignment.bend_boxes, alignment.bends, strict=True)
    return [Warp(matrix, Bend(box, nodes) if nodes.any() else None) for matrix, box, nodes in parts]
