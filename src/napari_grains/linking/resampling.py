"""Moved maps on another grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_grains.data.checks import label_dtype, spare_id
from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.grid import Grid, into_box
from napari_grains.data.moments import Moments
from napari_grains.kernels.resample import FRACTION
from napari_grains.linking.motion import moved
from napari_grains.linking.resampled_labels import BendOffsets, ResampledLabels
from napari_grains.linking.warp import NODES, Warp
from napari_grains.measuring.moments import moments_of

SPECK = 0.6
"""A grain whose variances sum to less than this, in voxels², could fall between the new voxels."""

FINER = {2: 4, 3: 2}
"""By dimension, how much closer than a bend's nodes it is sampled, to be linear in between."""


def resampled(
    scan: GrainMap, motion: np.ndarray | Warp, grid: Grid, moments: Moments | None = None
) -> GrainMap:
    """``scan``, moved by a matrix or a warp, as a lazy map on ``grid``.

    With the scan's ``moments``, even grains of one voxel are sure to be kept.
    """
    ndim, warp = grid.ndim, motion if isinstance(motion, Warp) else Warp(motion)
    indices = np.linalg.solve(_placement(scan.grid), np.linalg.solve(warp.matrix, _placement(grid)))
    matrix = np.eye(4)
    matrix[-ndim - 1 :, -ndim - 1 :] = indices
    matrix[:3, 3] += 0.5
    background, dtype = scan.background, np.dtype(scan.labels.dtype).newbyteorder("=")
    if background is None or dtype.kind not in "iu" or not _holds(dtype, background):
        ids = (moments or moments_of(scan)).ids
        background = spare_id(ids, background)
        dtype = label_dtype(min(ids[0], background), max(ids[-1], background))
    labels = ResampledLabels(
        scan.labels,
        grid,
        dtype,
        background,
        dtype,
        np.round(matrix[:3] * 2.0**FRACTION).astype(np.int64),
        np.broadcast_to([0, grid.shape[-1]], (*(1, *grid.shape)[-3:-1], 2)),
        np.empty((0, 4), np.int64) if moments is None else _specks(moments, warp, grid),
        None if warp.bend is None else _lattice(warp, scan.grid, grid),
    )
    filled = scan.background is None and all(grid.periodic)
    return on_grid(
        labels, grid, None if filled else background, scan.attributes, scan.assume_grains
    )


def clipped(scan: GrainMap, grid: Grid, spans: np.ndarray) -> GrainMap:
    """A resampled map on a part of its grid, and background outside ``spans``."""
    whole: ResampledLabels = scan.labels
    corner = np.zeros(4, np.int64)
    corner[3 - grid.ndim : 3] = np.round(np.subtract(grid.origin, whole.grid.origin) / grid.spacing)
    matrix = whole.matrix.copy()
    matrix[:, 3] += matrix @ corner
    specks = whole.specks - corner
    specks = specks[((specks[:, :2] >= 0) & (specks[:, :2] < spans.shape[:2])).all(axis=1)]
    start, stop = spans[specks[:, 0], specks[:, 1]].T
    specks = specks[(start <= specks[:, 2]) & (specks[:, 2] < stop)]
    lattice = whole.lattice and whole.lattice._replace(start=whole.lattice.start + corner[:3])
    labels = replace(
        whole, grid=grid, matrix=matrix, spans=spans, specks=specks, lattice=lattice, whole=whole
    )
    return on_grid(labels, grid, scan.background, scan.attributes, scan.assume_grains)


def unclipped(scans: Sequence[GrainMap | Moments]) -> Sequence[GrainMap | Moments]:
    """Aligned maps with their parts outside the shared region. Other scans as they are."""
    wholes = []
    for scan in scans:
        if not isinstance(scan, GrainMap) or not isinstance(scan.labels, ResampledLabels):
            return scans
        whole = scan.labels.whole
        if whole is None or scan.grid != scan.labels.grid:
            return scans
        wholes.append(
            on_grid(whole, whole.grid, scan.background, scan.attributes, scan.assume_grains)
        )
    return wholes if all(whole.grid == wholes[0].grid for whole in wholes) else scans


def _holds(dtype: np.dtype, value: int) -> bool:
    return np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def _placement(grid: Grid) -> np.ndarray:
    """The homogeneous matrix from voxel indices to positions."""
    matrix = np.diag([*grid.spacing, 1])
    matrix[:-1, -1] = grid.origin
    return matrix


def _lattice(warp: Warp, source: Grid, grid: Grid) -> BendOffsets:
    ndim, shape = grid.ndim, np.array((1, *grid.shape)[-3:])
    step = -(-shape // (FINER[ndim] * NODES[ndim]))
    counts = (shape - 1) // step + 2
    indices = (np.indices(counts[-ndim:]).reshape(ndim, -1).T) * step[-ndim:]
    places = grid.origin + indices * grid.spacing
    added = (warp.origins(places) - moved(places, np.linalg.inv(warp.matrix))) / source.spacing
    offsets = np.zeros((*counts, 3))
    offsets[..., -ndim:] = added.reshape(*counts[-ndim:], ndim) * 2.0**FRACTION
    return BendOffsets(offsets, step, np.zeros(3, np.int64))


def _specks(moments: Moments, warp: Warp, grid: Grid) -> np.ndarray:
    """The voxel nearest to each of the smallest grains is given to it, so that none is lost."""
    assert moments.covariances is not None
    assert moments.grid is not None
    shifted = warp.bend is None and np.array_equal(warp.matrix[:-1, :-1], np.eye(grid.ndim))
    if shifted and moments.grid.spacing == grid.spacing:
        return np.empty((0, 4), np.int64)
    variances = np.einsum("nii->n", moments.covariances) / warp.stretches[0] ** 2
    small = variances < SPECK * np.mean(np.square(np.maximum(grid.spacing, moments.grid.spacing)))
    places = into_box(warp(moments.centroids[small]), grid)
    specks = np.zeros((len(places), 4), np.int64)
    specks[:, 3 - grid.ndim : 3] = np.round((places - grid.origin) / grid.spacing)
    specks[:, 3] = moments.ids[small]
    return specks
