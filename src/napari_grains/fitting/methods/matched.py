"""Cells that have the volumes, centroids and covariances of their grains."""

from copy import copy
from dataclasses import replace

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.errors import GrainsError, Stop
from napari_grains.fitting.cells import Cells
from napari_grains.fitting.effort import EFFORT_LEVELS, Effort
from napari_grains.fitting.filling import filling, require_inside, resolving
from napari_grains.fitting.matching import Matching
from napari_grains.fitting.method import FitTask, Method
from napari_grains.fitting.methods.heuristics import heuristic
from napari_grains.fitting.points import sample_points, voxel_counts
from napari_grains.progress import Progress, ignoring_stop, part
from napari_grains.quality.moment_errors import remaining_errors


def matched(task: FitTask) -> Diagram:
    if task.scan is not None:
        return _matched_within(task.moments, task.scan, task.effort, task.progress)
    extent, progress = task.extent, task.progress
    if extent is None:
        raise GrainsError(
            "The method matched needs the extent of the sample, which this table lacks. "
            "Pass extent=Grid(shape, spacing, origin) for a box, or a GrainMap for a mask."
        )
    require_inside(task.moments, extent if isinstance(extent, Grid) else extent.grid)
    moments, scale = filling(task.moments, extent, ignoring_stop(part(progress, 0, 0.05)))
    if isinstance(extent, Grid):
        extent = resolving(extent, moments)
    diagram = _matched_within(moments, extent, task.effort, part(progress, 0.05, 1))
    return replace(diagram, settings={**diagram.settings, "volume_scale": scale})


def _matched_within(
    moments: Moments, extent: Grid | GrainMap, effort: str, progress: Progress | None
) -> Diagram:
    """For grains whose volumes add up to the extent's."""
    grid = extent if isinstance(extent, Grid) else extent.grid
    if voxel_counts(moments, grid).sum() > grid.size - 0.5:
        extent = grid  # No voxel is background, so the map need not be read again.
    level, shaped = EFFORT_LEVELS[effort], moments.covariances is not None
    diagram = heuristic(moments, "h1" if shaped else "laguerre")
    settings: dict[str, object] = {"method": "matched", "effort": effort}
    start, matching = Cells.of(diagram, grid), None
    try:
        points = sample_points(moments, extent, None, level, part(progress, 0, 0.1))
        matching = Matching(start, voxel_counts(moments, grid), shaped, points)
        if shaped:
            matching.match_moments(level.rounds, part(progress, 0.1, 0.7))
            matching.match_volumes(level.volume_steps, level.tolerance, part(progress, 0.7, 0.9))
        else:
            matching = _matched_laguerre(matching, level, part(progress, 0.1, 0.9))
    except Stop:
        settings["stopped"] = True
    if matching is not None and matching.best is not start:
        diagram = matching.best.diagram(moments.ids, grid)
    settings["miss"] = remaining_errors(
        diagram, moments, extent, ignoring_stop(part(progress, 0.9, 1))
    )
    return replace(diagram, grid=grid, settings=settings)


def _matched_laguerre(fixed: Matching, level: Effort, progress: Progress | None) -> Matching:
    """The volumes, with the sites at the centroids; then the centroids, if the volumes allow it.

    Many tables have centroids that no Laguerre diagram has. Chasing those draws sites together,
    until the volumes are lost.
    """
    evaluations, tolerance = 6 * level.volume_steps, level.tolerance / 4
    fixed.match_volumes(evaluations, tolerance, part(progress, 0, 0.5))
    moved = copy(fixed)
    moved.match_moments(level.rounds, part(progress, 0.5, 0.7, "Trying other sites. "))
    if moved.centroid_residual > fixed.centroid_residual / 2:
        return fixed
    moved.match_volumes(evaluations // 2, tolerance, part(progress, 0.7, 1, "Trying other sites. "))
    return moved if moved.volume_score <= max(2 * fixed.volume_score, level.tolerance) else fixed


MATCHED = Method(
    "matched",
    "Adjusts the cells until they have the grains' sizes, centres and shapes",
    matched,
    needs=("volumes",),
    options=("effort",),
    if_poor=("refined",),
    title="True sizes",
)
