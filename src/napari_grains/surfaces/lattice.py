"""The voxels that a mesh is made from: all of a grid, or every few, up to a cut."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_grains.data.checks import finite_array, require_choice, require_memory, whole_numbers
from napari_grains.data.grid import Grid, Region
from napari_grains.data.labels import slabs
from napari_grains.kernels import runs
from napari_grains.kernels.nets.faces import LOWEST, VOID, voxel_faces
from napari_grains.progress import Progress, tell

Read = Callable[[Region], np.ndarray]

FIRST_LOOK = 2**18
"""Voxels from which the count of faces is first estimated."""

MOST_VOXELS = 2**27
"""No more are read for a mesh with a limit on its triangles."""

BYTES_PER_FACE = 250


class Cut(NamedTuple):
    """A plane across ``axis`` ("z", "y" or "x") at ``position``, in the grid's unit."""

    axis: str
    position: float
    keep: str = "below"
    """Which part stays: that "below" the position, or that "above"."""


def bounds_of(grid: Grid, cut: Cut | None) -> np.ndarray:
    """(3, 2): the ends of what the cut leaves, in voxel indices."""
    bounds = np.array([(-0.5, side - 0.5) for side in grid.shape])
    if cut is not None:
        require_choice("axis", cut.axis, ("z", "y", "x"))
        require_choice("side to keep", cut.keep, ("below", "above"))
        axis = "zyx".index(cut.axis)
        position = finite_array(cut.position, "position of the cut", ())
        index = (position - grid.origin[axis]) / grid.spacing[axis]
        bounds[axis, int(cut.keep == "below")] = np.clip(index, *bounds[axis])
    return bounds


@dataclass(frozen=True, eq=False)
class VoxelRuns:
    """Some voxels of a grid as runs, whose labels are rows of ``ids``, or VOID."""

    indices: tuple[range, ...]
    bounds: np.ndarray
    rows: np.ndarray
    stops: np.ndarray
    labels: np.ndarray
    ids: np.ndarray
    chosen: np.ndarray
    """By label, so it ends with a False for each negative one."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.indices))

    def count_faces(self) -> int:
        none = np.empty((0, 0), np.int32)
        return voxel_faces(*self._runs(), none, none, none)[1]

    def faces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The corners, the quadrilaterals and their sides."""
        count = self.count_faces()
        require_memory(
            count * BYTES_PER_FACE,
            f"A surface of {2 * count:,} triangles",
            "Crop the map, or give a diagram a grid of larger voxels.",
        )
        # No corner has fewer than three faces.
        corners = np.empty((4 * count // 3, 3), np.int32)
        quads, sides = np.empty((count, 4), np.int32), np.empty((count, 2), np.int32)
        return corners[: voxel_faces(*self._runs(), corners, quads, sides)[0]], quads, sides

    def volumes(self) -> np.ndarray:
        """By label, the count of voxels of each chosen grain; 0 for all else."""
        lengths = np.diff(self.stops, prepend=0)
        lengths[self.rows[:-1]] = self.stops[self.rows[:-1]]
        return np.bincount(self.labels % len(self.chosen), lengths, len(self.chosen)) * self.chosen

    def in_grid(self, points: np.ndarray) -> np.ndarray:
        """Points in steps from the lattice's corner, as voxel indices of the grid."""
        placed = np.empty(points.shape)
        for axis, (indices, (low, high)) in enumerate(zip(self.indices, self.bounds, strict=True)):
            edges = [low, *(np.array(indices[1:]) - indices.step / 2), high]
            placed[:, axis] = np.interp(points[:, axis], np.arange(len(edges)), edges)
        return placed

    def _runs(self) -> tuple[object, ...]:
        return self.rows, self.stops, self.labels, self.shape, self.chosen


@dataclass(frozen=True, eq=False)
class GrainVoxels:
    """A map or a drawn diagram, with the part and the grains that are wanted."""

    read: Read
    grid: Grid
    background: int | None
    bounds: np.ndarray
    grains: np.ndarray | None

    def lattice(self, triangles: int | None, progress: Progress | None) -> VoxelRuns:
        """The finest that gives no more than so many triangles, or near it."""
        spacing = np.array(self.grid.spacing)
        if triangles is None:
            return self._every(spacing.min(), progress)
        finest = self._step_for(MOST_VOXELS)
        step = self._step_for(FIRST_LOOK)
        lattice = self._every(step, None)
        # Faces grow in number with the inverse square of the step.
        step = max(step * math.sqrt(2 * lattice.count_faces() / triangles), finest)
        while True:
            if self._indices(step) != lattice.indices:
                lattice = self._every(step, progress)
            excess = 2 * lattice.count_faces() / triangles
            if excess <= 1 or max(lattice.shape) == 1:
                return lattice
            step *= max(math.sqrt(excess), 1.05)

    def _step_for(self, voxels: int) -> float:
        step = min(self.grid.spacing)
        while math.prod(map(len, self._indices(step))) > voxels:
            step += min(self.grid.spacing) * max(step // (8 * min(self.grid.spacing)), 1)
        return step

    def _indices(self, step: float) -> tuple[range, ...]:
        indices = []
        for size, side, (low, high) in zip(
            self.grid.spacing, self.grid.shape, self.bounds, strict=True
        ):
            first = min(math.ceil(low), side - 1)
            last = max(math.floor(high), first)
            stride = min(math.ceil(step / size - 1e-6), last - first + 1)
            indices.append(range(first + min(stride // 2, last - first), last + 1, max(stride, 1)))
        return tuple(indices)

    def _every(self, step: float, progress: Progress | None) -> VoxelRuns:
        indices = self._indices(step)
        pieces, total = [], 0
        parts = slabs(tuple(map(len, indices)))
        for done, part in enumerate(parts):
            tell(progress, done / len(parts), "Finding the boundaries")
            ranges = (indices[0][part], *indices[1:])
            block = self.read(tuple(slice(r.start, r.stop, r.step) for r in ranges))
            rows, stops, values = runs.encode(block)
            pieces.append((rows[:-1] + total, stops.copy(), whole_numbers(values, "labels")))
            total += len(stops)
            require_memory(40 * total, "The boundaries of this map", "Crop the map.")
        rows, stops, values = map(np.concatenate, zip(*pieces, strict=True))
        numbers, found = runs.number(values, self.background)
        ids, ranks = np.unique(found[1:], return_inverse=True)
        chosen = np.zeros(len(ids) - LOWEST, bool)
        if (self.bounds[:, 0] < self.bounds[:, 1]).all():
            chosen[: len(ids)] = True if self.grains is None else np.isin(ids, self.grains)
        labels = np.append(VOID, ranks).astype(np.int32)[numbers]
        return VoxelRuns(indices, self.bounds, np.append(rows, total), stops, labels, ids, chosen)
