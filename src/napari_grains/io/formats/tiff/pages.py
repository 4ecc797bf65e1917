"""Reading a box of a compressed or tiled TIFF from only the strips or tiles that it meets."""

import itertools
import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_grains.data.grid import Region
from napari_grains.io.faults import damaged
from napari_grains.kernels import pool

if TYPE_CHECKING:
    import tifffile

BATCH = 2**21
"""Voxels that one thread unpacks in one go."""


class Pages:
    """Where the strips or tiles of a tifffile series lie. It outlives the open file.

    ``chunks`` is None if the pages are not plain planes, and cannot be read in parts.
    """

    def __init__(self, series: "tifffile.TiffPageSeries", file_size: int) -> None:
        first = series.keyframe
        self.shape, self.dtype = tuple(series.shape), series.dtype
        pages = [page for page in series if page is not None]
        if len(pages) < len(series):
            raise damaged("planes are missing")
        self.offsets = np.array([page.dataoffsets for page in pages], np.int64)
        self.counts = np.array([page.databytecounts for page in pages], np.int64)
        missing = int((self.offsets + self.counts).max()) - file_size
        if missing > 0:
            raise damaged(f"{missing:,} bytes are missing")
        self.chunks: tuple[int, ...] | None = None
        if first.shape == self.shape[-2:] and len(pages) == math.prod(self.shape[:-2]):
            self.chunks = (1,) * (len(self.shape) - 2) + tuple(first.chunks[-2:])
            self.decode, self.tables = first.decode, first.jpegtables
            if math.prod(first.chunked) != self.offsets.shape[1]:
                raise damaged("it has too few strips for its size")

    def read(self, path: Path, region: Region) -> np.ndarray:
        assert self.chunks is not None
        rows, columns = region[-2:]
        height, width = self.chunks[-2:]
        across = math.ceil(self.shape[-1] / width)
        segments = [
            (y * across + x, y * height - rows.start, x * width - columns.start)
            for y in range(rows.start // height, math.ceil(rows.stop / height))
            for x in range(columns.start // width, math.ceil(columns.stop / width))
        ]
        planes = np.arange(len(self.offsets)).reshape(self.shape[:-2])[region[:-2]].ravel()
        shape = [part.stop - part.start for part in region]
        out = np.zeros((len(planes), *shape[-2:]), self.dtype)

        def fill(batch: list[tuple[tuple[int, np.intp], tuple[int, int, int]]]) -> None:
            with path.open("rb") as file:
                for (slot, plane), (index, top, left) in batch:
                    if not self.counts[plane, index]:
                        continue
                    file.seek(self.offsets[plane, index])
                    packed = file.read(self.counts[plane, index])
                    decoded = self.decode(packed, index, jpegtables=self.tables)[0]
                    if decoded is None:
                        raise damaged("a strip is empty")
                    tile = decoded[0, :, :, 0]
                    target = out[slot, max(top, 0) : top + height, max(left, 0) : left + width]
                    tile = tile[max(-top, 0) :, max(-left, 0) :]
                    target[...] = tile[: target.shape[0], : target.shape[1]]

        work = list(itertools.product(enumerate(planes), segments))
        step = max(BATCH // (height * width), 1)
        pool.run(fill, [work[at : at + step] for at in range(0, len(work), step)])
        return out.reshape(shape)
