"""Cells that are fitted to the voxels of a map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_grains.data.diagram import Diagram
from napari_grains.errors import Stop
from napari_grains.fitting.cells import Cells
from napari_grains.fitting.effort import EFFORT_LEVELS
from napari_grains.fitting.method import FitTask, Method
from napari_grains.fitting.methods.heuristics import heuristic
from napari_grains.fitting.points import sample_points, voxel_counts
from napari_grains.fitting.refinement import COLDEST, HOTTEST, Refinement
from napari_grains.progress import Progress, ignoring_stop, part
from napari_grains.quality.comparison import accuracies


def refined(task: FitTask) -> Diagram:
    settings: dict[str, object] = {"method": "refined", "effort": task.effort}
    attempts: list[Refinement] = []
    try:
        refine(task, attempts, part(task.progress, 0, 0.95))
    except Stop:
        settings["stopped"] = True
    return replace(most_accurate(task, attempts, part(task.progress, 0.95, 1)), settings=settings)


def refine(task: FitTask, attempts: list[Refinement], progress: Progress | None) -> None:
    """Refine H1. The work is added to ``attempts`` before it starts, so that a `Stop` keeps it."""
    moments, scan, level = task.moments, task.scan, EFFORT_LEVELS[task.effort]
    assert scan is not None
    points = sample_points(moments, scan, moments.ids, level, part(progress, 0, 0.1))
    start, counts = Cells.of(heuristic(moments, "h1"), scan.grid), voxel_counts(moments, scan.grid)
    attempts.append(Refinement(start, np.arange(len(moments)), counts, points))
    temperatures = np.geomspace(HOTTEST, COLDEST, level.stages)
    attempts[-1].run(temperatures, level.evaluations, part(progress, 0.1, 1))


def most_accurate(
    task: FitTask, attempts: Sequence[Refinement], progress: Progress | None
) -> Diagram:
    """The best of H1 and the attempts on the whole map, since a sample can mislead."""
    assert task.scan is not None
    diagrams = [heuristic(task.moments, "h1")]
    for attempt in attempts:
        ids, several = task.moments.ids[attempt.grains], len(attempt.grains) > len(task.moments)
        if several or attempt.parameters.any():
            diagrams.append(attempt.best.diagram(ids, task.scan.grid, composite=several))
    if len(diagrams) == 1:
        return diagrams[0]
    return diagrams[np.argmax(accuracies(task.scan, diagrams, ignoring_stop(progress)))]


REFINED = Method(
    "refined",
    "Fits the cells to the voxels. The best with one cell a grain, and slower",
    refined,
    needs_voxels=True,
    options=("effort",),
    if_poor=("composite",),
    title="Accurate",
    common=True,
)
