"""Putting the vertices of a diagram's mesh on its true walls."""

from collections.abc import Sequence

import numpy as np

from napari_grains.data.diagram import Diagram
from napari_grains.data.grid import Grid, in_unit
from napari_grains.data.ids import positions
from napari_grains.engine.painter import MAX_IMAGES, padded
from napari_grains.kernels import pool
from napari_grains.kernels.draw import cell_table
from napari_grains.kernels.images import periodic_images
from napari_grains.kernels.nets.walls import grains_at, onto_walls
from napari_grains.surfaces.lattice import VoxelRuns

REACH = 2.5
"""How far a vertex may go to its wall, in steps. A thin wedge ends far beyond its voxels."""

TASK = 2**16
"""Vertices that one thread takes at a time."""


def move_onto_walls(
    diagram: Diagram,
    grid: Grid,
    lattice: VoxelRuns,
    corners: np.ndarray,
    quads: np.ndarray,
    sides: np.ndarray,
    points: np.ndarray,
) -> None:
    """Change ``points``, which are voxel indices of ``grid``, wherever two grains meet."""
    count = len(lattice.ids)
    cells, ids = cells_in_voxels(diagram, grid, [0, 1, 2])
    grains = positions(lattice.ids, ids)
    cells, starts = cells[grains >= 0], np.searchsorted(grains[grains >= 0], np.arange(count + 1))
    first, second = sides[sides[:, 1] >= 0].astype(np.int64).T
    first, second = np.divmod(np.unique(first * count + second), max(count, 1))
    pairs = np.unique([first * count + second, second * count + first])
    firsts, neighbors = np.searchsorted(pairs, np.arange(count + 1) * count), pairs % max(count, 1)
    members = np.full((len(points), 4), -1, np.int32)
    grains_at(quads, sides, members)
    free = (corners > 0) & (corners < lattice.shape)
    reach = REACH * max(indices.step for indices in lattice.indices)
    tables = cells, starts, firsts, neighbors
    pool.run(
        lambda part: onto_walls(
            *tables, members[part], free[part], lattice.bounds, reach, points[part]
        ),
        [slice(start, start + TASK) for start in range(0, len(points), TASK)],
    )


def cells_in_voxels(
    diagram: Diagram, grid: Grid, order: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The cells and their periodic images, in voxel indices along these axes, and their ids."""
    if diagram.grid is not None:
        grid = in_unit(grid, diagram.grid.unit)
    sites = ((diagram.sites - grid.origin) / grid.spacing)[:, order]
    matrices = (diagram.matrices * np.outer(grid.spacing, grid.spacing))[:, order][:, :, order]
    cells = cell_table(sites, matrices, diagram.sizes)
    if not any(grid.periodic):
        return cells, diagram.ids
    # Images are sought between the outer voxel centres, which for tiny voxels is the whole box.
    shape, spacing = padded(np.take(grid.shape, order) * 1024, 1), np.full(3, 1 / 1024)
    periodic, corner = padded(np.take(grid.periodic, order), False), padded([0.5] * grid.ndim, 0)
    cells[:, :3] += corner
    cells, owners = periodic_images(cells, shape, spacing, periodic, MAX_IMAGES)
    cells[:, :3] -= corner
    return cells, diagram.ids[owners]
