"""The voxels to write: of maps, or of diagrams that are drawn a block at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_grains.data.checks import label_dtype, spare_id, whole_numbers
from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid, Region
from napari_grains.data.labels import LOAD_LIMIT, as_integers
from napari_grains.engine.blocks import regions
from napari_grains.engine.painter import Painter
from napari_grains.io.voxels.own_record import own_record
from napari_grains.progress import Progress, tell

BLOCK = 2**23
"""Voxels in memory at a time, unless one plane has more."""

Frame = Callable[[Region], np.ndarray]


@dataclass(frozen=True)
class Raster:
    """One map, or with ``times`` a map a time.

    Attributes
    ----------
    frame : for the index of a time, the function that gives the labels of a region
    bounds : the lowest and the highest value, where they are known without looking
    depth : how many planes are best read together
    """

    grid: Grid
    background: int | None
    frame: Callable[[int], Frame]
    bounds: tuple[int, int] | None
    times: np.ndarray | None = None
    time_unit: str = ""
    depth: int = 1

    def __len__(self) -> int:
        return 1 if self.times is None else len(self.times)

    @cached_property
    def record(self) -> dict[str, Any]:
        return own_record(self.grid, self.background, self.times, self.time_unit)

    def single(self, index: int) -> "Raster":
        times = None if self.times is None else self.times[index : index + 1]
        return replace(self, frame=lambda _: self.frame(index), times=times)

    def blocks(
        self, block: tuple[int, ...], progress: Progress | None, text: str = "Writing"
    ) -> Iterator[tuple[int, Region, np.ndarray]]:
        """The index of the time, the region and the labels of each block, in order."""
        parts = list(regions(self.grid.shape, block).values())
        for index in range(len(self)):
            frame = self.frame(index)
            for done, region in enumerate(parts):
                tell(progress, (index + done / len(parts)) / len(self), text)
                yield index, region, frame(region)

    def slabs(
        self, progress: Progress | None, text: str = "Writing", rows: int = 1
    ) -> Iterator[np.ndarray]:
        """All voxels in file order: whole planes, or in 2D a multiple of ``rows`` rows."""
        rest = self.grid.shape[1:]
        step = self.depth if self.grid.ndim == 3 else rows
        depth = max(BLOCK // math.prod(rest) // step, 1) * step
        return (labels for _, _, labels in self.blocks((depth, *rest), progress, text))

    def value_range(self, progress: Progress | None) -> tuple[int, int]:
        if self.bounds is not None:
            return self.bounds
        ends = [[slab.min(), slab.max()] for slab in self.slabs(progress, "Checking the ids")]
        values = np.concatenate([whole_numbers(np.array(pair), "labels") for pair in ends])
        return int(values.min()), int(values.max())

    def narrowest(self, progress: Progress | None) -> np.dtype:
        """The type to write, which holds every id."""
        return label_dtype(*self.value_range(progress))


def of_maps(
    scans: Sequence[GrainMap], times: np.ndarray | None = None, time_unit: str = ""
) -> Raster:
    first = scans[0]
    types = {np.dtype(scan.labels.dtype).name for scan in scans}
    chunk = getattr(first.labels, "chunksize", None) or getattr(first.labels, "chunks", None)
    plane = math.prod(first.grid.shape[1:]) * np.dtype(first.labels.dtype).itemsize

    def frame(index: int) -> Frame:
        scan = scans[index]

        def labels(region: Region) -> np.ndarray:
            block = as_integers(np.asarray(scan.labels[region]))
            if scan.background is None or first.background in (None, scan.background):
                return block
            return np.where(block == scan.background, np.int64(first.background), block)

        return labels

    same = all(scan.background == first.background for scan in scans)
    return Raster(
        first.grid,
        first.background,
        frame,
        (0, 2**16 - 1) if same and types <= {"bool", "uint8", "uint16"} else None,
        times,
        time_unit,
        depth=chunk[0] if chunk and chunk[0] * plane <= LOAD_LIMIT else 1,
    )


def of_diagrams(
    diagram: Callable[[int], Diagram],
    ids: np.ndarray,
    grid: Grid,
    within: Callable[[int], GrainMap | None],
    times: np.ndarray | None = None,
    time_unit: str = "",
) -> Raster:
    """``diagram(index)`` is asked for when its turn comes; ``ids`` are those of all times."""
    outlines = map(within, range(1 if times is None else len(times)))
    marks = (one.background for one in outlines if one is not None and one.background is not None)
    outside = next(marks, None)
    background = 0 if outside is None else spare_id(ids, outside)
    used = [int(ids.min()), int(ids.max()), *([] if outside is None else [background])]

    def frame(index: int) -> Frame:
        painter = Painter(diagram(index), grid, within(index))

        def labels(region: Region) -> np.ndarray:
            block = painter.draw(region)
            # At one time the painter may find a value free that a grain has at another.
            if painter.outside not in (None, background):
                return np.where(block == painter.outside, np.int64(background), block)
            return block

        return labels

    return Raster(
        grid,
        None if background in ids else background,
        frame,
        (min(used), max(used)),
        times,
        time_unit,
    )


def even_step(times: np.ndarray | None) -> float | None:
    """The step between times, if there is just one."""
    if times is None or len(times) < 2:
        return None
    step = float(times[-1] - times[0]) / (len(times) - 1)
    return step if np.allclose(np.diff(times), step, rtol=1e-6, atol=0) else None


def to_corner(grid: Grid) -> tuple[list[int], list[float], list[float]]:
    """Sides, spacing and the corner of the box, in x, y, z order."""
    corner = np.subtract(grid.origin, np.divide(grid.spacing, 2))
    return list(grid.shape[::-1]), list(grid.spacing[::-1]), corner[::-1].tolist()


def spaced(values: Sequence[object]) -> str:
    """Numbers as text that reads back exactly."""
    return " ".join(map(repr, values))
