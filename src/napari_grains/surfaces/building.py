"""From a map or a diagram to its mesh."""

from functools import partial

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from napari_grains.data.checks import whole_numbers
from napari_grains.data.diagram import Diagram
from napari_grains.data.extent import grid_of
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.engine.blocks import read_region
from napari_grains.engine.painter import Painter
from napari_grains.errors import GrainsError
from napari_grains.kernels import pool
from napari_grains.kernels.nets import faces, smoothing
from napari_grains.progress import Progress, part, tell
from napari_grains.surfaces.lattice import Cut, GrainVoxels, VoxelRuns, bounds_of
from napari_grains.surfaces.mesh import Mesh
from napari_grains.surfaces.untangling import untangled
from napari_grains.surfaces.volumes import restore_volumes
from napari_grains.surfaces.walls import move_onto_walls

MOST_TRIANGLES = 2_000_000

DIFFUSION = 16
TERMS = 14
"""The smoothing is about as wide as DIFFUSION rounds of averaging, at the cost of TERMS."""

REACH = 0.8
"""How far smoothing may move a corner along an axis, in steps; less in a thin grain."""


def require_3d(ndim: int) -> None:
    if ndim != 3:
        raise GrainsError(
            "Surfaces need a 3D map, diagram or model, and this one is 2D. "
            "Show it as an image, or save it as .tif."
        )


def mesh_of(
    content: GrainMap | Diagram,
    *,
    grid: Grid | None = None,
    within: GrainMap | None = None,
    grains: ArrayLike | None = None,
    cut: Cut | None = None,
    triangles: int | None = MOST_TRIANGLES,
    for_meshing: bool = False,
    progress: Progress | None = None,
) -> Mesh:
    """The surfaces of all grains, or of ``grains``, each closed by the box and the ``cut``.

    A diagram is meshed on ``grid`` and ``within`` a sample, by default its own. To keep to the
    limit on ``triangles``, only every few voxels are looked at, and grains smaller than that may
    be missed. None gives full detail. A cut that leaves nothing gives a mesh with no triangle.
    ``for_meshing`` gives up a little smoothness so that no triangles cross, fold or lack an area.
    """
    require_3d(content.ndim if isinstance(content, Diagram) else content.grid.ndim)
    if triangles is not None and not triangles >= 12:
        raise GrainsError(f"A closed surface needs at least 12 triangles, not {triangles}.")
    wanted = None if grains is None else whole_numbers(np.array(list(np.ravel(grains))), "ids")
    if isinstance(content, Diagram):
        within = content.sample if within is None else within
        painter = Painter(content, grid or content.grid or grid_of(within), within)
        grid = painter.grid
        voxels = GrainVoxels(painter.draw, grid, painter.outside, bounds_of(grid, cut), wanted)
    else:
        grid, read = content.grid, partial(read_region, content.labels)
        voxels = GrainVoxels(read, grid, content.background, bounds_of(grid, cut), wanted)
    building = part(progress, 0, 0.5) if for_meshing else progress
    lattice = voxels.lattice(triangles, part(building, 0, 0.2))
    corners, quads, sides = lattice.faces()
    points, on_edge = _smoothed(lattice, corners, quads, sides, part(building, 0.25, 0.8))
    points = lattice.in_grid(points)
    earlier = [points.copy()] if for_meshing and isinstance(content, Diagram) else []
    if isinstance(content, Diagram):
        tell(building, 0.8, "Finding the walls")
        move_onto_walls(content, grid, lattice, corners, quads, sides, points)
        faces.shorten_diagonals(points.astype(np.float32), quads)
    halves = quads.take([0, 1, 2, 0, 2, 3], axis=1).reshape(-1, 3)
    if for_meshing:
        stages = [points, *earlier, lattice.in_grid(corners)]
        points = untangled(stages, halves, part(progress, 0.5, 1))
    return Mesh(
        points * grid.spacing + grid.origin,
        halves,
        np.repeat(sides, 2, axis=0),
        on_edge,
        lattice.ids,
        lattice.chosen[: len(lattice.ids)],
        grid,
        tuple(indices.step for indices in lattice.indices),
        content.attributes,
    )


def _filter_weights() -> np.ndarray:
    """A filter that is flat at long waves, so that unlike averaging it hardly shrinks a ball."""

    def response(mean: np.ndarray) -> np.ndarray:
        return (1 + DIFFUSION * (1 - mean)) * np.exp(-DIFFUSION * (1 - mean))

    weights = Chebyshev.interpolate(response, TERMS).coef
    return (weights / weights.sum()).astype(np.float32)


def _smoothed(
    lattice: VoxelRuns,
    corners: np.ndarray,
    quads: np.ndarray,
    sides: np.ndarray,
    progress: Progress | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The corners on smooth faces, and which of them are on an edge between faces."""
    neighbors = np.empty((len(corners), 6), np.int32)
    counts = faces.link(corners, quads, sides, neighbors)
    points, weights = np.empty(corners.shape, np.float32), _filter_weights()
    pool.run(
        lambda axis: smoothing.low_pass(
            corners, neighbors, counts, axis, lattice.shape[axis], weights, points
        ),
        range(3),
        lambda done: tell(progress, done / 5, "Smoothing"),
    )
    volumes = lattice.volumes()
    areas = np.bincount(sides.ravel() % len(volumes), minlength=len(volumes))
    reaches = np.where(volumes > 0, np.minimum(1.5 * volumes / areas.clip(1), REACH), REACH)
    smoothing.hold_near(corners, quads, sides, reaches, points)
    faces.shorten_diagonals(points, quads)
    restore_volumes(lattice.shape, volumes, corners, quads, sides, points, part(progress, 0.6, 1))
    return points, counts < 0
