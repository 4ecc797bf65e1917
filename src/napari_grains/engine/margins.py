"""Reducing a grid in blocks that overlap, for results that depend on more than the next voxel."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar, cast
from uuid import uuid4

import numpy as np

from napari_grains.data.chunks import Sliceable, Voxels, as_dask, block_shape
from napari_grains.data.grid import Grid, Region
from napari_grains.engine import blocks
from napari_grains.engine.reduction import GROUP
from napari_grains.engine.scheduling import Graph, compute
from napari_grains.progress import Progress, tell

Result = TypeVar("Result")


def reduce_with_margins(
    labels: Sliceable,
    grid: Grid,
    pitch: Sequence[int],
    margins: Sequence[tuple[int, int]],
    visit: Callable[[Region, Region, np.ndarray], Result],
    merge: Callable[[list[Result]], Result],
    progress: Progress | None = None,
    text: str = "",
) -> Result:
    """``merge`` of ``visit(region, wider, labels[wider])`` over the blocks of a grid.

    Blocks start at multiples of ``pitch``. ``margins`` are the voxels to read before and after a
    block on each axis; they stop at the faces of the box, or wrap round if it is periodic. Each
    task reads its own, so that no block waits in memory for its neighbours. A chunk in a margin
    is therefore read again.
    """
    if isinstance(labels, np.ndarray) or not hasattr(labels, "shape"):
        regions = blocks.regions(grid.shape, block_shape(grid.shape, 2 * blocks.MEMORY_BLOCK))
    else:
        regions = blocks.block_regions(as_dask(cast(Voxels, labels)))
    graph = Graph(f"grains-{uuid4().hex[:12]}", [], local=isinstance(labels, np.ndarray))
    job = graph.constant(_Job(labels, grid, margins, visit))
    starts = [
        sorted({region[axis].start // step * step for region in regions.values()})
        for axis, step in enumerate(pitch)
    ]
    spans = [
        itertools.starmap(slice, itertools.pairwise([*own, side]))
        for own, side in zip(starts, grid.shape, strict=True)
    ]
    results = [graph.task(_run, job, region) for region in itertools.product(*spans)]
    while len(results) > 1:
        groups = [results[at : at + GROUP] for at in range(0, len(results), GROUP)]
        results = [graph.task(_merge, merge, *group) for group in groups]
    tell(progress, 0, text)
    return compute(graph, results, lambda share: tell(progress, share, text))[0]


@dataclass(frozen=True, eq=False)
class _Job:
    labels: Sliceable
    grid: Grid
    margins: Sequence[tuple[int, int]]
    visit: Callable[..., object]

    def read(self, region: Region) -> np.ndarray:
        part = self.labels[region]
        if hasattr(part, "dask"):
            # This is a task already, so it starts no threads and no work on a cluster.
            return np.asarray(part.compute(scheduler="synchronous", callbacks=[]))
        return np.asarray(part)


def _run(job: _Job, region: Region) -> object:
    grid = job.grid
    wider = tuple(
        slice(part.start - before, part.stop + after)
        for part, (before, after) in zip(region, job.margins, strict=True)
    )
    wider = tuple(
        part if wraps else slice(max(part.start, 0), min(part.stop, side))
        for part, side, wraps in zip(wider, grid.shape, grid.periodic, strict=True)
    )
    pieces = list(itertools.product(*map(_pieces, wider, grid.shape)))
    if len(pieces) == 1:
        return job.visit(region, wider, job.read(wider))
    block = np.empty([part.stop - part.start for part in wider], job.labels.dtype)
    for piece in pieces:
        target, source = zip(*piece, strict=True)
        block[target] = job.read(source)
    return job.visit(region, wider, block)


def _pieces(part: slice, side: int) -> Sequence[tuple[slice, slice]]:
    """Where each period's share of ``part`` lies in it, and where in the box."""
    cuts = [part.start, *range((part.start // side + 1) * side, part.stop, side), part.stop]
    return [
        (slice(low - part.start, high - part.start), slice(low % side, low % side + high - low))
        for low, high in itertools.pairwise(cuts)
    ]


def _merge(merge: Callable[[list[Result]], Result], *results: Result) -> Result:
    return results[0] if len(results) == 1 else merge(list(results))
