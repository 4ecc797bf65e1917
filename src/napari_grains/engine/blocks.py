"""Cutting an array into blocks that fit in memory."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from napari_grains.data.chunks import Voxels, as_dask, block_shape, lazy_block
from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.grid import Region, whole
from napari_grains.kernels import pool

if TYPE_CHECKING:
    import dask.array as da

MEMORY_BLOCK = 2**22
"""Voxels in a block of an array in memory."""


Index = tuple[int, ...]


def read_region(labels: Voxels, region: Region) -> np.ndarray:
    """A region as numpy. One with steps is read block by block: some readers load its whole box."""
    ranges = [range(side)[part] for side, part in zip(labels.shape, region, strict=True)]
    dense = all(len(indices) < 2 or indices.step == 1 for indices in ranges)
    if dense or not hasattr(labels, "chunks") or hasattr(labels, "dask"):
        return np.asarray(labels[region])
    out = np.empty(tuple(map(len, ranges)), labels.dtype)

    def fill(part: Region) -> None:
        own = [indices[span] for indices, span in zip(ranges, part, strict=True)]
        out[part] = labels[tuple(slice(r.start, r[-1] + 1, r.step) for r in own)]

    edges = [
        [0, *np.flatnonzero(np.diff(np.floor_divide(indices, side))) + 1, len(indices)]
        for indices, side in zip(ranges, lazy_block(labels, tuple(labels.shape)), strict=True)
    ]
    pool.run(fill, list(_between(edges).values()) if out.size else [])
    return out


def regions(shape: tuple[int, ...], block: tuple[int, ...]) -> dict[Index, Region]:
    """The blocks that tile ``shape``, by their position among the blocks."""
    return _between([[*range(0, n, step), n] for n, step in zip(shape, block, strict=True)])


def block_regions(array: "np.ndarray | da.Array") -> dict[Index, Region]:
    """The blocks of a numpy array, or the chunks of a dask array."""
    if isinstance(array, np.ndarray):
        return regions(array.shape, block_shape(array.shape, MEMORY_BLOCK))
    return _between([[0, *itertools.accumulate(sizes)] for sizes in array.chunks])


def _between(edges: list[list[int]]) -> dict[Index, Region]:
    return {
        index: tuple(slice(cuts[i], cuts[i + 1]) for i, cuts in zip(index, edges, strict=True))
        for index in itertools.product(*(range(len(cuts) - 1) for cuts in edges))
    }


def loaded_if_small(scan: GrainMap) -> GrainMap:
    """``scan`` in memory if it is one block, which every pass over it would load whole anyway."""
    if isinstance(scan.labels, np.ndarray) or as_dask(scan.labels).npartitions > 1:
        return scan
    return on_grid(
        read_region(scan.labels, whole(scan.grid)),
        scan.grid,
        scan.background,
        scan.attributes,
        scan.assume_grains,
    )
