"""One grain beside its cell, worked out on its bounding box alone."""

import numpy as np
import pandas as pd
from scipy.ndimage import find_objects, gaussian_filter, maximum_filter
from skimage.measure import marching_cubes

from napari_grains.data.grid import Region
from napari_grains.data.ids import positions
from napari_grains.data.moments import Moments
from napari_grains.engine.runs import renumbered
from napari_grains.layers.drawing.colors import NEIGHBORS
from napari_grains.layers.drawing.outlines import Triangles, joined
from napari_grains.layers.placement import Fetch, voxel_indices
from napari_grains.layers.results.neighbors import neighbors_of
from napari_grains.layers.results.outcome import Pair
from napari_grains.quality.report import Report

SURFACE_VOXELS = 40**3
"""A larger box is sampled down to this for the surfaces, so that no click costs more."""

REACH = 3.5
"""Until a step is scored, a grain and its cell are taken to end so many deviations from its centre.

An ellipsoid ends at 2.2, and the tip of a tetrahedron at 3.9.
"""

BOTH, GRAIN_ONLY, CELL_ONLY, FIRST_NEIGHBOR = 1, 2, 3, 4
NO_NEIGHBORS = pd.DataFrame({"id": np.empty(0, int), "status": pd.Categorical([], [*NEIGHBORS])})


class Closeup:
    """A box around a grain and its cell, from ``corner`` and with ``sides``, in voxels.

    It may reach across a periodic face.
    """

    def __init__(
        self, pair: Pair, moments: Moments, report: Report | None, grain: int, with_neighbors: bool
    ) -> None:
        """``moments`` must have the grain. With no ``report`` on them, the box is estimated."""
        self._pair, self._report = pair, report
        self._measured, self._cells = pair.ids(on_map=True), pair.ids(on_map=False)
        self.grid, self.moments, self.grain = pair.grid, moments, grain
        self.row = int(positions(moments.ids, np.array(grain)))
        self.centre = voxel_indices(moments.centroids[self.row], self.grid)
        own, cell = self._boxes(np.array([self.row]))[0]
        if pair.map is None:  # A site may lie far from its cell.
            self.centre = cell.mean(axis=0)
        # A cell may have stray pieces far away, which would blow the box up.
        margin = (own[1] - own[0]) // 2 + 2
        cell = cell.clip(own[0] - margin, own[1] + margin)
        own = np.array([np.minimum(own[0], cell[0]), np.maximum(own[1], cell[1])])
        self._enclose(own[None])
        self.neighbors = NO_NEIGHBORS
        if with_neighbors:
            scored = report is not None and pair.map is not None
            self.neighbors = neighbors_of(report, grain) if report and scored else self._touching()
            rows = positions(moments.ids, self.neighbors["id"].to_numpy())
            self._enclose(np.array([own, *self._boxes(rows[rows >= 0])[:, 0]]))

    def _boxes(self, rows: np.ndarray) -> np.ndarray:
        """(n, 2, 2, d): of grain and cell, the first and the last voxel."""
        moments, grid, report = self.moments, self.grid, self._report
        if report is not None and self._pair.map:
            return report._boxes[rows]
        if moments.covariances is not None:
            deviations = np.sqrt(np.diagonal(moments.covariances[rows], axis1=1, axis2=2))
        else:
            volumes = np.ones(len(moments)) if moments.volumes is None else moments.volumes
            widths = (volumes[rows] / volumes.sum() * grid.lengths.prod()) ** (1 / grid.ndim)
            deviations = widths[:, None] / 2
        centres = voxel_indices(moments.centroids[rows], grid)
        reach = REACH * deviations / grid.spacing + 1
        boxes = np.stack([centres - reach, centres + reach], axis=1).round().astype(int)
        boxes = np.where(grid.periodic, boxes, boxes.clip(0, np.subtract(grid.shape, 1)))
        boxes = np.stack([boxes, boxes], axis=1)
        if report is not None:
            filled = report.grains["cell_volume"].to_numpy()[rows] > 0
            boxes[filled] = report._boxes[rows[filled]]
        return boxes

    def _touching(self) -> pd.DataFrame:
        """The neighbours as `neighbors_of` gives them, but found in the voxels of the box."""
        everything, found = (slice(None),) * self.grid.ndim, []
        for fetch in (self._measured, self._cells):
            block = self._read(fetch, self._pair.step, everything)
            near = np.unique(block[maximum_filter(block == self.grain, 3)]).astype(np.int64)
            known = np.isin(near, self.moments.ids) | np.isin(near, self._pair.diagram.ids)
            found.append(near[known & (near != self.grain)])
        ids = np.union1d(*found)
        in_map, in_diagram = (np.isin(ids, near) for near in found)
        codes = np.where(in_map & in_diagram, 0, np.where(in_map, 1, 2))
        return pd.DataFrame({"id": ids, "status": pd.Categorical.from_codes(codes, [*NEIGHBORS])})

    def _enclose(self, boxes: np.ndarray) -> None:
        grid, shape = self.grid, np.array(self.grid.shape)
        periods = np.round((self.centre - boxes.mean(axis=1)) / shape).astype(int) * grid.periodic
        boxes = boxes + (periods * shape)[:, None]
        low, high = boxes[:, 0].min(axis=0) - 1, boxes[:, 1].max(axis=0) + 2
        excess = np.maximum(high - low - shape, 0)
        self.corner = np.where(grid.periodic, low + excess // 2, low.clip(0))
        self.sides = np.where(grid.periodic, high - low - excess, high.clip(0, shape) - self.corner)

    def marks(self, step: int, region: Region) -> np.ndarray:
        """A region of the box: BOTH, GRAIN_ONLY, CELL_ONLY, and neighbours by their status."""
        labels, in_grain, in_cell = self._masks(step, region)
        kinds = FIRST_NEIGHBOR + self.neighbors["status"].cat.codes.to_numpy()
        marks = renumbered(self.neighbors["id"].to_numpy(), kinds, 0, np.uint8, labels)
        marks[in_grain], marks[in_cell] = GRAIN_ONLY, CELL_ONLY
        marks[in_grain & in_cell] = BOTH
        return marks

    def voxel_near_centre(self) -> np.ndarray:
        """A voxel of the grain if it can be found cheaply: a bent grain may miss its centroid."""
        shape = self.grid.shape
        centre = np.round(self.centre).astype(int) % shape
        if self._measured(self._pair.step, tuple(slice(i, i + 1) for i in centre)) == self.grain:
            return centre
        stride = self._stride(SURFACE_VOXELS)
        every = (slice(None, None, stride),) * len(shape)
        labels = self._read(self._measured, self._pair.step, every)
        voxels = np.argwhere(labels == self.grain) * stride + self.corner
        if not len(voxels):
            return centre
        return voxels[np.linalg.norm(voxels - self.centre, axis=1).argmin()] % shape

    def _stride(self, voxels: int) -> int:
        return int(np.ceil((self.sides.prod() / voxels) ** (1 / len(self.sides))))

    def surface(self, part: str) -> Triangles | None:
        """That of "grain", "cell" or "neighbors" in voxel indices; None if it has no voxel."""
        ids = self.neighbors["id"].to_numpy()
        if (part == "grain" and not self._pair.map) or (part == "neighbors" and not len(ids)):
            return None
        for stride in range(self._stride(SURFACE_VOXELS * (8 if len(ids) else 1)), 0, -1):
            every = (slice(None, None, stride),) * 3
            labels, in_grain, in_cell = self._masks(self._pair.step, every)
            # A thin grain may slip between the samples.
            if in_grain.any() or (part != "grain" and in_cell.any()):
                break
        if part == "neighbors":
            numbered = renumbered(ids, np.arange(1, len(ids) + 1), 0, np.int32, labels)
            values = self.neighbors["status"].cat.codes.to_numpy() / (len(NEIGHBORS) - 1)
        else:
            numbered, values = (
                (in_grain if part == "grain" else in_cell).view(np.uint8),
                np.zeros(1),
            )
        if not (pieces := _smooth_surfaces(numbered, values)):
            return None
        mesh = joined(pieces)
        return mesh._replace(vertices=mesh.vertices * stride + self.corner)

    def _masks(self, step: int, region: Region) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        labels = self._read(self._measured, step, region)
        in_cell = self._read(self._cells, step, region) == self.grain
        if self._pair.map:
            in_cell &= labels != self._pair.map.background
        return labels, labels == self.grain, in_cell

    def _read(self, fetch: Fetch, step: int, region: Region) -> np.ndarray:
        """Put together from the pieces on either side of periodic faces."""
        pieces = []
        for start, side, part, period in zip(
            self.corner, self.sides, region, self.grid.shape, strict=True
        ):
            wanted = range(start, start + side)[part]
            laps = np.split(wanted, np.flatnonzero(np.diff(np.floor_divide(wanted, period))) + 1)
            pieces.append([slice(i[0] % period, i[-1] % period + 1, wanted.step) for i in laps])

        def assembled(chosen: tuple[slice, ...]) -> np.ndarray:
            if len(chosen) == len(pieces):
                return fetch(step, chosen)
            parts = [assembled((*chosen, part)) for part in pieces[len(chosen)]]
            return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=len(chosen))

        return assembled(())


def _smooth_surfaces(numbered: np.ndarray, values: np.ndarray) -> list[Triangles]:
    meshes = []
    for number, box in enumerate(find_objects(numbered), 1):
        if box is not None:
            field = gaussian_filter(np.pad(numbered[box] == number, 2).astype(np.float32), 0.8)
            # Half of the peak, so that a grain of one voxel has a surface too.
            vertices, faces, _, _ = marching_cubes(field, field.max() / 2)
            corner = np.array([part.start - 2 for part in box])
            meshes.append(
                Triangles(vertices + corner, faces, np.full(len(vertices), values[number - 1]))
            )
    return meshes
