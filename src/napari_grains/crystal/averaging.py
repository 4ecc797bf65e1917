"""The mean orientation of each grain, from an orientation in each voxel."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.crystal.phases import Phases, Symmetries
from napari_grains.crystal.quaternions import from_euler
from napari_grains.crystal.symmetry import CUBIC
from napari_grains.data.attributes import checked_attributes
from napari_grains.data.chunks import Voxels, as_dask, block_shape
from napari_grains.data.grid import Region
from napari_grains.engine.blocks import block_regions, regions
from napari_grains.engine.runs import runs_of
from napari_grains.errors import GrainsError
from napari_grains.kernels import pool
from napari_grains.kernels.runs import lengths
from napari_grains.kernels.segmenting.orientations import add_nearest, elect
from napari_grains.progress import Progress, tell

BATCH = 2**17
"""Voxels that are turned into quaternions at once."""
PARTS = 4
"""Threads that share the sums over a large scan. Each needs a sum for every grain."""


class _Sums(NamedTuple):
    """A row for each grain and phase: its voxels, and the sum of their quaternions."""

    ids: np.ndarray
    phases: np.ndarray
    counts: np.ndarray
    sums: np.ndarray


def mean_orientations(
    labels: Voxels,
    values: Voxels,
    phases: Voxels | None = None,
    symmetries: Symmetries = CUBIC,
    *,
    background: int | None = 0,
    convert: Callable[[np.ndarray], np.ndarray] = from_euler,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """The attributes of the grains in ``labels``. The arrays may be lazy.

    ``values`` has the shape of the labels and one more axis, and ``convert`` turns (n, k) of
    them into quaternions, with NaN where a voxel is not indexed. A grain has the phase of most
    of its indexed voxels and the mean orientation of those. One with none gets no row.
    """
    shape = tuple(labels.shape)
    if tuple(values.shape[:-1]) != shape or (phases is not None and tuple(phases.shape) != shape):
        raise GrainsError(
            f"The orientations or phases do not lie on the map's {shape} voxels. "
            "Export them on the same grid as the grain ids."
        )

    def visit(region: Region) -> list[_Sums]:
        runs = runs_of(np.asarray(labels[region]), background)
        grains = np.repeat(runs.labels, lengths(runs))
        rows = np.asarray(values[(*region, slice(None))]).reshape(len(grains), -1)
        numbers = None if phases is None else np.asarray(phases[region]).ravel()
        parts = []
        for start in range(0, len(grains), BATCH):
            inside = start + np.flatnonzero(grains[start : start + BATCH])
            if len(inside):
                own = None if numbers is None else numbers[inside]
                ids = runs.ids[grains[inside]]
                parts.append(_summed(ids, own, _unit(convert(rows[inside])), symmetries))
        return parts

    if all(isinstance(array, np.ndarray | None) for array in (labels, values, phases)):
        blocks = list(regions(shape, block_shape(shape, BATCH)).values())
    else:
        chunks = block_regions(values if isinstance(values, np.ndarray) else as_dask(values))
        blocks = [region[:-1] for index, region in chunks.items() if index[-1] == 0]
    found = pool.run(visit, blocks, lambda n: tell(progress, n / len(blocks), "Averaging"))
    parts = [part for block in found for part in block if len(part.ids)]
    if not parts:
        return checked_attributes(None)
    ids, numbers, counts, sums = map(np.concatenate, zip(*parts, strict=True))
    total = _summed(ids, numbers, _unit(sums), symmetries, np.linalg.norm(sums, axis=1), counts)
    order = np.lexsort((total.phases, -total.counts, total.ids))
    rows = order[np.unique(total.ids[order], return_index=True)[1]]
    table = Phases(symmetries, None if phases is None else total.phases)
    slots = np.searchsorted(table.numbers, total.phases[rows])
    return table.attributes(total.ids[rows], _unit(total.sums[rows]), slots)


def _summed(
    ids: np.ndarray,
    numbers: np.ndarray | None,
    quaternions: np.ndarray,
    symmetries: Symmetries,
    weights: np.ndarray | None = None,
    counts: np.ndarray | None = None,
) -> _Sums:
    table = Phases(symmetries, None if numbers is None else pd.unique(numbers.astype(float)))
    slots = table.slots(numbers, quaternions)
    known = slots >= 0
    grains, distinct = pd.factorize(ids[known])
    groups = np.full(len(ids), -1, np.int32)
    groups[known], keys = pd.factorize(grains * len(table.numbers) + slots[known])
    grains, slots = np.divmod(keys, max(len(table.numbers), 1))
    sums = summed_orientations(quaternions, groups, slots, table, weights)
    counts = np.bincount(groups[known], None if counts is None else counts[known])
    return _Sums(distinct[grains], table.numbers[slots], counts, sums)


def summed_orientations(
    quaternions: np.ndarray,
    groups: np.ndarray,
    slots: np.ndarray,
    phases: Phases,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """For each group, whose phase is in ``slots``, a quaternion of any length along its mean.

    Each member counts as its equivalent nearest to the mean. The search starts from a member
    like most others, because the first, on the grain's boundary, is often badly indexed.
    """
    weights = np.ones(len(groups)) if weights is None else weights
    spans = np.column_stack([phases.starts[slots], phases.starts[slots + 1]])
    sums = np.zeros((len(slots), 4))
    elect(quaternions, weights, groups, spans, phases.operators, np.zeros(len(slots)), sums)
    # A fixed number of parts, so that the last digits do not depend on the number of threads.
    count = PARTS if len(groups) > PARTS * max(BATCH, len(slots)) else 1
    parts = list(
        zip(*(np.array_split(one, count) for one in (quaternions, weights, groups)), strict=True)
    )

    def summed(targets: np.ndarray, part: tuple[np.ndarray, ...]) -> np.ndarray:
        add_nearest(*part, spans, phases.operators, targets, own := np.zeros_like(targets))
        return own

    for _ in range(2):
        sums = np.sum(pool.run(partial(summed, _unit(sums)), parts), axis=0)
    return sums


def _unit(quaternions: np.ndarray) -> np.ndarray:
    quaternions = np.ascontiguousarray(quaternions, np.float64)
    with np.errstate(invalid="ignore"):
        return quaternions / np.sqrt(np.einsum("ni,ni->n", quaternions, quaternions))[:, None]
