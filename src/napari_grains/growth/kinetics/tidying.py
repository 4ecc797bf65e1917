"""A copy of a map without its specks and small holes."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from napari_grains.data.background import widened
from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.grid import Grid, whole
from napari_grains.data.ids import looked_up
from napari_grains.data.moments import Moments
from napari_grains.engine.blocks import read_region
from napari_grains.engine.runs import runs_of
from napari_grains.kernels.runs import Runs, lengths
from napari_grains.kernels.segmenting.pieces import borders, pieces
from napari_grains.linking.events import WITHIN
from napari_grains.measuring.cleaning import sizes_of
from napari_grains.measuring.contacts import PairCounts

SPECK_SIDE = 3
"""In voxels. A piece that would fit in a cube of this side has no shape to measure."""

SPECK_SHARE = 0.05
"""A speck has less than this share of the typical volume, so that a coarse map keeps its grains."""

LARGEST_VOID = 10
"""In typical grains. Enclosed background of up to this size is a pore or a few missed grains."""

MOST_VOXELS = 2**28
"""Up to which a lazy map is loaded, since pieces are found in the whole map at once."""

BATCH = 2**16


class Blemishes(NamedTuple):
    """What tidying found in a map."""

    ids: np.ndarray
    """Of the grains that were nothing but specks."""
    volumes: np.ndarray
    crumbs: int
    """The specks that had the id of a larger grain."""
    holes: int
    dwindled: np.ndarray
    """The ids of the grains that have shrunk to the size of a speck. They stay in the map."""
    missed: np.ndarray
    """The ids of the scan before that were put back into the voids that they left."""
    outer: np.ndarray | None
    """The ids at the sample's surface, if others only border a void."""


def typical_volume(volumes: np.ndarray) -> float:
    """The size of the grain in which a typical voxel lies. No count of specks can move it."""
    ordered = np.sort(volumes)
    return float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])


def largest_speck(voxels: np.ndarray, ndim: int) -> float:
    """In voxels, among grains of these sizes."""
    return min(SPECK_SIDE**ndim, SPECK_SHARE * typical_volume(voxels))


def tidied(
    scan: GrainMap, wanted: np.ndarray | None, before: tuple[GrainMap, Moments] | None
) -> tuple[GrainMap, Blemishes | None]:
    """The map with each voxel of a speck or a small hole given to what surrounds it.

    Small is judged beside the ``wanted`` ids, or beside all. A void where a grain of the tidied
    scan ``before`` has gone gets that grain back, so that its neighbours keep their faces. A map
    that is too large to load comes back as it is, with None.
    """
    grid, labels = scan.grid, scan.labels
    if not isinstance(labels, np.ndarray):
        if math.prod(grid.shape) > MOST_VOXELS:
            return scan, None
        labels = read_region(labels, whole(grid))
    runs = pieces(runs_of(labels, None), grid.periodic, corners=False)
    sizes, real = sizes_of(runs), np.arange(len(runs.ids)) > 0
    empty = real & (runs.ids == scan.background)
    solid = real & ~empty
    if not solid.any():
        return scan, None
    chosen = solid & np.isin(runs.ids, wanted) if wanted is not None else solid
    reference = sizes[chosen if chosen.any() else solid]
    small = real & (sizes <= largest_speck(reference, grid.ndim))
    voids = empty & ~small & (sizes <= LARGEST_VOID * typical_volume(reference))
    outer, missed = None, np.empty(0, np.int64)
    if voids.any():
        at_wall = _at_wall(runs, grid)
        voids &= ~at_wall
        at_wall[borders(runs, grid.periodic, empty & ~small & ~voids)[:, :2]] = True
        outer = np.unique(runs.ids[at_wall])
    if voids.any() and before is not None:
        labels, missed = _with_missed(labels, runs, voids, runs.ids[solid & ~small], *before)
    dwindled = np.empty(0, np.int64)
    if small.any() and before is not None:
        dwindled = _dwindled(runs, small & solid & ~np.isin(runs.ids, runs.ids[~small]), before[0])
        small &= ~np.isin(runs.ids, dwindled)
    if small.any():
        known = np.ones(labels.size, bool)
        known[voxels := _voxels_of(runs, small)] = False
        labels = _filled(labels.flatten(), known, voxels, grid)
    lost = solid & ~np.isin(runs.ids, runs.ids[solid & ~small])
    ids, index = np.unique(runs.ids[lost], return_inverse=True)
    found = Blemishes(
        ids,
        np.bincount(index, sizes[lost], len(ids)) * grid.voxel_volume,
        int((small & solid & ~lost).sum()),
        int((small & empty).sum()),
        dwindled,
        missed,
        outer,
    )
    return on_grid(labels, grid, scan.background, scan.attributes, scan.assume_grains), found


def _voxels_of(runs: Runs, marked: np.ndarray) -> np.ndarray:
    """The flat indices of the voxels of the marked labels, in order."""
    counts, own = lengths(runs).astype(np.int64), marked[runs.labels]
    stops, counts = counts.cumsum()[own], counts[own]
    return np.repeat(stops - counts.cumsum(), counts) + np.arange(counts.sum())


def _dwindled(runs: Runs, tiny: np.ndarray, before: GrainMap) -> np.ndarray:
    """The ids of those ``tiny`` labels that lie where the same grain was before."""
    own = tiny[runs.labels]
    ids = np.repeat(runs.ids[runs.labels[own]], lengths(runs)[own])
    return np.unique(ids[np.asarray(before.labels).flat[_voxels_of(runs, tiny)] == ids])


def _with_missed(
    labels: np.ndarray,
    runs: Runs,
    voids: np.ndarray,
    present: np.ndarray,
    before: GrainMap,
    sizes: Moments,
) -> tuple[np.ndarray, np.ndarray]:
    """The labels with each void filled that was mostly grains which are gone, and their ids."""
    voxels, own = _voxels_of(runs, voids), voids[runs.labels]
    void = np.repeat(runs.labels[own], lengths(runs)[own])
    earlier = np.asarray(before.labels).flat[voxels]
    gone = ~np.isin(earlier, present) & (earlier != before.background)
    pairs, counts = PairCounts.summed(np.column_stack([void, earlier])[gone], np.ones(gone.sum()))
    assert sizes.volumes is not None
    whole_grains = (
        looked_up(sizes.ids, sizes.volumes, pairs[:, 1], np.inf) / before.grid.voxel_volume
    )
    # A neighbour that really vanished lies only in part in the void, and fills little of it.
    fills, lies_in = counts > np.bincount(void)[pairs[:, 0]] / 2, counts >= WITHIN * whole_grains
    gone = np.isin(earlier, pairs[fills | lies_in, 1])
    chosen = (np.bincount(void, gone) > np.bincount(void) / 3)[void]
    if not chosen.any():
        return labels, np.empty(0, np.int64)
    missed = np.unique(earlier[chosen & gone]).astype(np.int64)
    flat = labels.astype(widened(labels.dtype, int(missed.max())), order="C").ravel()
    known = np.zeros(labels.size, bool)
    flat[voxels[chosen & gone]], known[voxels[chosen & gone]] = earlier[chosen & gone], True
    return _filled(flat, known, voxels[chosen & ~gone], before.grid), missed


def _filled(flat: np.ndarray, known: np.ndarray, voxels: np.ndarray, grid: Grid) -> np.ndarray:
    """Give these voxels the commonest known value around them, layer by layer and in place."""
    while len(voxels):
        batches = np.array_split(voxels, len(voxels) // BATCH + 1)
        sources = np.concatenate([_likeliest(flat, known, batch, grid) for batch in batches])
        reached = known[sources]
        flat[voxels[reached]], known[voxels[reached]] = flat[sources[reached]], True
        voxels = voxels[~reached]
    return flat.reshape(grid.shape)


def _likeliest(flat: np.ndarray, known: np.ndarray, voxels: np.ndarray, grid: Grid) -> np.ndarray:
    """For each voxel, an adjacent one whose value has most votes. Place breaks a tie, never id."""
    steps = np.array([s for s in itertools.product((-1, 0, 1), repeat=grid.ndim) if any(s)])
    places = zip(np.unravel_index(voxels, grid.shape), steps.T, strict=True)
    near = np.ravel_multi_index(
        tuple(place + step[:, None] for place, step in places),
        grid.shape,
        tuple("wrap" if wraps else "clip" for wraps in grid.periodic),
    )
    values, usable = flat[near], known[near]
    weights = (usable * (6 // np.abs(steps).sum(axis=1))[:, None]).astype(np.uint8)
    votes = np.array([((values == own) * weights).sum(axis=0, dtype=np.uint8) for own in values])
    return near[(votes * usable).argmax(axis=0), np.arange(len(voxels))]


def _at_wall(runs: Runs, grid: Grid) -> np.ndarray:
    """Which labels touch a face of the box that is not periodic."""
    wraps = (True, *grid.periodic)[-3:]
    rows = np.zeros(runs.shape[:2], bool)
    rows[[0, -1]] |= not wraps[0]
    rows[:, [0, -1]] |= not wraps[1]
    at_wall = np.zeros(len(runs.ids), bool)
    at_wall[runs.labels[np.repeat(rows.ravel(), np.diff(runs.rows))]] = True
    if not wraps[2]:
        at_wall[runs.labels[np.concatenate([runs.rows[:-1], runs.rows[1:] - 1])]] = True
    return at_wall
