"""Drawing vertices back until the surfaces can be filled with tetrahedra."""

from collections.abc import Sequence

import numpy as np

from napari_grains.kernels import pool
from napari_grains.kernels.nets.soundness import (
    bounding_boxes,
    mark_faults,
    sharing_cells,
    sorted_into_tubes,
)
from napari_grains.progress import Progress, part, tell

STEPS = 4
"""From one stage back to the one before. Most faults are gone after the first step."""

TUBE = 8
"""The width of the tubes within which triangles are compared, in voxels. In a narrow one many
triangles would be in several, and in a wide one many pairs would be far apart."""
CUBE = 2
"""The width of the cubes by which the surroundings of a moved triangle are found, in voxels."""


def untangled(
    stages: Sequence[np.ndarray], triangles: np.ndarray, progress: Progress | None
) -> np.ndarray:
    """The first of the ``stages``, with the vertices of each fault moved towards the later ones.

    Each stage has all vertices, as voxel indices. The last must be the corners of the voxels.
    Those have no fault, so the search ends, at worst with a patch of plain voxel faces.
    """
    points, last = stages[0].copy(), STEPS * (len(stages) - 1)
    taken = np.zeros(len(points), np.int8)
    boxes, moved = bounding_boxes(points, triangles), np.ones(len(triangles), bool)
    extent, report = np.max([one.max(axis=0, initial=0) for one in stages], axis=0), progress
    while True:
        faulty = _faults(points, triangles, boxes, moved, extent, report) & (taken < last)
        if not (rows := np.flatnonzero(faulty)).size:
            return points
        taken[rows] += 1
        stage, step = np.divmod(taken[rows] - 1, STEPS)
        share = ((step + 1) / STEPS)[:, None]
        ends, own = np.stack([one[rows] for one in stages]), np.arange(len(rows))
        start, end = ends[stage, own], ends[stage + 1, own]
        points[rows] = np.where(share < 1, start + share * (end - start), end)
        moved = faulty[triangles[:, 0]] | faulty[triangles[:, 1]] | faulty[triangles[:, 2]]
        boxes[moved] = bounding_boxes(points, triangles[moved])
        # Later rounds are short, and their number is not known.
        report = part(progress, 1, 1)


def _faults(
    points: np.ndarray,
    triangles: np.ndarray,
    boxes: np.ndarray,
    moved: np.ndarray,
    extent: np.ndarray,
    progress: Progress | None,
) -> np.ndarray:
    """Which vertices belong to a fault in which a triangle that has ``moved`` takes part."""
    sides = extent.astype(int) + 2
    marks = np.zeros(sides // CUBE + 1, bool)
    near = np.flatnonzero(sharing_cells(boxes, moved, CUBE, marks))
    faulty, (rows, columns) = np.zeros(len(points), bool), sides[:2] // TUBE + 1
    order = near[np.argsort(boxes[near, 0, 2])]
    starts = np.zeros(rows * columns + 1, np.int64)
    members = sorted_into_tubes(boxes, order, TUBE, columns, starts)

    def search(row: int) -> None:
        for tube in range(row * columns, (row + 1) * columns):
            if len(own := members[starts[tube] : starts[tube + 1]]):
                mark_faults(points, triangles, boxes, own, moved, faulty)

    pool.run(search, range(rows), lambda done: tell(progress, done / rows, "Checking the surfaces"))
    return faulty
