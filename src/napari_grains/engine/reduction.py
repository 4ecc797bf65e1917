"""Reducing maps block by block, as one dask graph for arrays in memory and out of it."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar
from uuid import uuid4

import numpy as np

from napari_grains.data.chunks import Voxels, as_dask
from napari_grains.data.grid import Grid, Region
from napari_grains.engine.blocks import Index, block_regions
from napari_grains.engine.scheduling import Graph, compute
from napari_grains.progress import Progress, tell

if TYPE_CHECKING:
    from dask.task_spec import TaskRef

Result = TypeVar("Result")
Faces = dict[tuple[int, int], list[np.ndarray]]
"""The first (side 0) and last (side -1) plane of some arrays, by axis and side."""

GROUP = 4
"""Blocks whose results are merged in one task, and make one step of progress."""


def reduce_blocks(
    arrays: Sequence[Voxels],
    visit: Callable[..., Result],
    merge: Callable[[list[Result]], Result],
    progress: Progress | None = None,
    text: str = "",
    only: Callable[[Region], bool] = lambda region: True,
) -> Result:
    """``merge`` of ``visit(region, *blocks)`` over the blocks of arrays of one shape.

    ``merge`` must also take its own results. Both must pickle, to run on a cluster. ``only``
    chooses the blocks to read, of which there must be one.
    """
    graph, inputs, regions = _inputs(arrays)
    job = graph.constant(visit)
    results = [graph.task(_call, job, regions[i], *inputs[i]) for i in regions if only(regions[i])]
    return _finish(graph, results, merge, progress, text)


def reduce_with_seams(
    labels: Voxels,
    grid: Grid,
    visit: Callable[[Region, np.ndarray], tuple[Result, list[np.ndarray]]],
    visit_seam: Callable[..., Result],
    merge: Callable[[list[Result]], Result],
    progress: Progress | None = None,
    text: str = "",
) -> Result:
    """As `reduce_blocks`, for results that also depend on which voxels touch.

    ``visit`` returns its result and some arrays of the block's shape. ``visit_seam`` gets
    pieces of those, two planes thick, that hold every pair of voxels that touch across the
    face, edge or corner of a block or a periodic box. Only faces are kept between tasks, so no
    chunk is read twice.
    """
    graph, inputs, regions = _inputs([labels])
    counts = tuple(last + 1 for last in max(regions))
    axes = [axis for axis in range(grid.ndim) if counts[axis] > 1 or grid.periodic[axis]]
    job = graph.constant(visit)
    visited = {i: graph.task(_visit_with_faces, job, axes, regions[i], *inputs[i]) for i in regions}
    results = []
    for index in regions:
        around = _forward(index, counts, grid.periodic)
        finish = partial(_with_seams, visit_seam, merge, list(around))
        results.append(graph.task(finish, *(visited[other] for other in around.values())))
    return _finish(graph, results, merge, progress, text)


def _inputs(
    arrays: Sequence[Voxels],
) -> tuple[Graph, dict[Index, list[object]], dict[Index, Region]]:
    lazy = {k: as_dask(a) for k, a in enumerate(arrays) if not isinstance(a, np.ndarray)}
    leader = next(iter(lazy.values())) if lazy else np.asarray(arrays[0])
    if not isinstance(leader, np.ndarray):
        lazy = {k: array.rechunk(leader.chunks) for k, array in lazy.items()}
    # Memory of this process, mapped files included, is never sent to a cluster.
    graph = Graph(f"grains-{uuid4().hex[:12]}", list(lazy.values()), local=len(lazy) < len(arrays))
    regions = block_regions(leader)
    inputs = {
        index: [
            graph.chunk(lazy[k], index) if k in lazy else array[region]
            for k, array in enumerate(arrays)
        ]
        for index, region in regions.items()
    }
    return graph, inputs, regions


def _finish(
    graph: Graph,
    results: "list[TaskRef]",
    merge: Callable[[list[Result]], Result],
    progress: Progress | None,
    text: str,
) -> Result:
    tell(progress, 0, text)
    groups = [
        graph.task(_merged, merge, *results[start : start + GROUP])
        for start in range(0, len(results), GROUP)
    ]
    parts = compute(graph, groups, lambda share: tell(progress, share, text))
    return _merged(merge, *parts)


def summed(parts: list[np.ndarray]) -> np.ndarray:
    """The ``merge`` for counts."""
    return np.sum(parts, axis=0)


def _call(function: Callable[..., Result], region: Region, *blocks: Voxels) -> Result:
    return function(region, *map(np.asarray, blocks))


def _merged(merge: Callable[[list[Result]], Result], *results: Result) -> Result:
    return results[0] if len(results) == 1 else merge(list(results))


def _visit_with_faces(
    visit: Callable[..., tuple[Result, list[np.ndarray]]],
    axes: list[int],
    region: Region,
    block: Voxels,
) -> tuple[Result, Faces]:
    result, arrays = visit(region, np.asarray(block))
    return result, {
        (axis, side): [np.expand_dims(np.moveaxis(a, axis, 0)[side].copy(), axis) for a in arrays]
        for axis in axes
        for side in (0, -1)
    }


def _forward(index: Index, counts: Index, periodic: tuple[bool, ...]) -> dict[Index, Index]:
    """The blocks no more than one step ahead on each axis, this one first, by their steps."""
    steps = [
        (0, 1) if i + 1 < count or flag else (0,)
        for i, count, flag in zip(index, counts, periodic, strict=True)
    ]
    return {
        step: tuple((i + s) % count for i, s, count in zip(index, step, counts, strict=True))
        for step in itertools.product(*steps)
    }


def _with_seams(
    visit_seam: Callable[..., Result],
    merge: Callable[[list[Result]], Result],
    steps: list[Index],
    *visited: tuple[Result, Faces],
) -> Result:
    """A block's result, merged with those of the seams on its far side of each axis."""
    results = [visited[0][0]]
    layout = tuple(step + 1 for step in steps[-1])
    for axis in (axis for axis, count in enumerate(layout) if count == 2):
        # Of the blocks ahead on other axes, only the first row touches this one.
        pieces = [
            [
                plane[tuple(slice(1 if ahead else None) for ahead in step)]
                for plane in faces[axis, 0 if step[axis] else -1]
            ]
            for step, (_, faces) in zip(steps, visited, strict=True)
        ]
        seams = [np.block(_nested(list(parts), layout)) for parts in zip(*pieces, strict=True)]
        results.append(visit_seam(*(np.moveaxis(seam, axis, 0) for seam in seams)))
    return _merged(merge, *results)


def _nested(items: list[np.ndarray], layout: tuple[int, ...]) -> Any:
    if not layout:
        return items[0]
    size = len(items) // layout[0]
    return [_nested(items[at : at + size], layout[1:]) for at in range(0, len(items), size)]
