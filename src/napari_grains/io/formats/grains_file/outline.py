"""The outline of a sample, as slabs of one bit a voxel."""

import math
from dataclasses import dataclass
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.grid import Grid, Region
from napari_grains.data.labels import LOAD_LIMIT
from napari_grains.growth.masks import PackedMask
from napari_grains.growth.outlines import mask_map
from napari_grains.io.faults import damaged
from napari_grains.io.file_array import FileArray
from napari_grains.io.formats.grains_file.members import Fields, get_array, has_array, put_array
from napari_grains.io.raster import of_maps
from napari_grains.progress import Progress, part

SLAB = 2**22
"""Voxels in a slab, unless one plane has more."""


def put_outline(
    archive: ZipFile, folder: str, sample: GrainMap | None, progress: Progress | None
) -> Fields | None:
    """Write the slabs and return their description; nothing if there is no background voxel."""
    if sample is None or sample.background is None:
        return None
    raster = of_maps([sample])
    slabs = raster.slabs(part(progress, 0, 0.3), "Looking for background")
    if not any((slab == sample.background).any() for slab in slabs):
        return None
    rest = sample.grid.shape[1:]
    depth = max(SLAB // math.prod(rest), 1)
    block = (math.ceil(raster.depth / depth) * depth, *rest)
    limit = _slab_limit(sample.grid.shape, depth)
    for _, region, labels in raster.blocks(block, part(progress, 0.3, 1)):
        for at in range(0, len(labels), depth):
            bits = np.packbits(labels[at : at + depth] != sample.background, axis=-1)
            put_array(archive, f"{folder}{(region[0].start + at) // depth}", bits, limit)
    return {"grid": sample.grid, "depth": depth}


def get_outline(
    path: Path,
    archive: ZipFile,
    folder: str,
    fields: Fields | None,
    lazy: bool | None,
    among: int = 1,
) -> GrainMap | None:
    """The outline that ``fields`` describe, which is one ``among`` so many of a model's scans."""
    if fields is None:
        return None
    grid, depth = Grid(**fields["grid"]), fields["depth"]
    if not all(has_array(archive, f"{folder}{k}") for k in range(math.ceil(grid.shape[0] / depth))):
        raise damaged("a part of the sample's outline is missing")
    fetch = _Slabs(grid.shape, depth, folder).fetch
    inside = FileArray(path, grid.shape, np.uint8, fetch=fetch, chunks=(depth, *grid.shape[1:]))
    if grid.size > LOAD_LIMIT if lazy is None else lazy:
        return on_grid(inside, grid, 0)
    if among == 1:
        return on_grid(inside.box(), grid, 0)
    return mask_map(PackedMask.of(inside.box()), grid, among)


def _slab_limit(shape: tuple[int, ...], depth: int) -> int:
    return depth * math.prod(shape[1:]) + 4096


@dataclass(frozen=True)
class _Slabs:
    shape: tuple[int, ...]
    depth: int
    folder: str

    def fetch(self, path: Path, region: Region) -> np.ndarray:
        out = np.empty([span.stop - span.start for span in region], np.uint8)
        first, stop = region[0].start, region[0].stop
        limit = _slab_limit(self.shape, self.depth)
        with ZipFile(path) as archive:
            for top in range(first - first % self.depth, stop, self.depth):
                bits = get_array(archive, f"{self.folder}{top // self.depth}", limit)
                planes = min(self.depth, self.shape[0] - top)
                if bits.shape != (planes, *self.shape[1:-1], math.ceil(self.shape[-1] / 8)):
                    raise damaged("the sample's outline does not fit its grid")
                bits = bits[(slice(max(first - top, 0), stop - top), *region[1:-1])]
                target = out[max(top - first, 0) :][: len(bits)]
                target[...] = np.unpackbits(bits, axis=-1)[..., region[-1]]
        return out
