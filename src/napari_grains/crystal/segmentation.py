"""Grains from an orientation in each pixel."""

import math
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from napari_grains.crystal.averaging import summed_orientations
from napari_grains.crystal.phases import Phases, Symmetries
from napari_grains.crystal.symmetry import CUBIC
from napari_grains.data.checks import label_dtype, require_memory
from napari_grains.engine.runs import runs_of
from napari_grains.errors import GrainsError
from napari_grains.kernels import pool
from napari_grains.kernels.segmenting.euler import euler_quaternions
from napari_grains.kernels.segmenting.orientations import join_alike
from napari_grains.kernels.segmenting.pieces import number_sets
from napari_grains.kernels.segmenting.specks import checked_min_size, speck_hosts
from napari_grains.progress import Progress, tell

Hexagonal = Literal["odd", "even"] | None

MOST_PIXELS = 2**31 - 1
_BYTES_A_PIXEL = 64
_BATCH = 2**15
_BAND = 2**17
"""Pixels that one thread joins at a time: many rows of even a wide scan."""
_TEXT = "Finding grains"


def grains_from_orientations(
    euler: np.ndarray,
    phases: np.ndarray | None = None,
    symmetries: Symmetries = CUBIC,
    *,
    degrees: bool = True,
    threshold: float = 5,
    min_size: int = 1,
    hexagonal: Hexagonal = None,
    progress: Progress | None = None,
) -> tuple[np.ndarray, pd.DataFrame]:
    """Labels from 1, with 0 where no grain is, and the grains' attributes.

    ``euler`` holds Bunge angles, (y, x, 3) or (z, y, x, 3), with NaN where a pixel is not
    indexed. Pixels of one phase that share an edge (a face in 3D) join if their misorientation
    is below ``threshold`` degrees. ``hexagonal`` says which rows of a hexagonal grid, counted
    from 0, lie half a step further along x. Grains below ``min_size`` pixels then merge into a
    neighbour, whose mean orientation they do not change.
    """
    shape, min_size = tuple(euler.shape[:-1]), checked_min_size(min_size)
    if not isinstance(threshold, Real) or not 0 < float(threshold) <= 180:
        raise GrainsError(
            f"The threshold must be an angle above 0 and up to 180 degrees, not {threshold!r}."
        )
    if (size := math.prod(shape)) > MOST_PIXELS:
        raise GrainsError(f"Grains are found in up to {MOST_PIXELS:,} pixels. Crop the scan.")
    require_memory(size * _BYTES_A_PIXEL, "Finding the grains", "Crop the scan.")
    tell(progress, 0, _TEXT)
    quaternions = _quaternions(np.asarray(euler).reshape(-1, 3), degrees)
    numbers = None if phases is None else np.asarray(phases).ravel()
    table = Phases(symmetries, None if numbers is None else pd.unique(numbers).astype(float))
    slots = table.slots(numbers, quaternions)

    grains = np.arange(size, dtype=np.int32)
    cosine = math.cos(math.radians(threshold) / 2)
    neighbors = _neighbors(shape, hexagonal)
    crystals = quaternions, slots, table.operators, table.starts, cosine

    def join(first: int, across: bool = False) -> None:
        """Within a band of pixels, which touches no other band's sets; or from it to later ones."""
        stop = min(first + _BAND, size)
        for step, mask in neighbors:
            seam = max(stop - step, first)
            ends = (seam, min(stop, size - step)) if across else (first, seam)
            join_alike(*crystals, step, mask, *ends, grains)

    bands = range(0, size, _BAND)
    pool.run(join, bands, lambda done: tell(progress, 0.3 + 0.3 * done / len(bands), _TEXT))
    for first in bands:
        join(first, across=True)
    if not (count := number_sets(grains, slots >= 0)):
        raise GrainsError("The scan has no grain: no pixel is indexed. Index it, or open another.")

    tell(progress, 0.7, _TEXT)
    grain_slots = np.zeros(count + 1, np.int32)
    grain_slots[grains] = slots
    means = summed_orientations(quaternions, grains - 1, grain_slots[1:], table)
    host = np.arange(count + 1)
    if min_size > 1:
        host = _hosts(grains.reshape(shape), min_size, hexagonal)
    kept = np.flatnonzero(host == np.arange(count + 1))
    ids = np.searchsorted(kept, host).astype(label_dtype(0, len(kept)))
    attributes = table.attributes(ids[kept[1:]], means[kept[1:] - 1], grain_slots[kept[1:]])
    tell(progress, 1, _TEXT)
    return ids[grains].reshape(shape), attributes


def _quaternions(euler: np.ndarray, degrees: bool) -> np.ndarray:
    quaternions = np.empty((len(euler), 4))

    def fill(start: int) -> None:
        angles = np.require(euler[start : start + _BATCH], np.float64, ["C", "W"])
        quaternions[start : start + _BATCH] = euler_quaternions(
            angles if degrees else np.degrees(angles)
        )

    pool.run(fill, range(0, len(euler), _BATCH))
    return quaternions


def _shifted_rows(count: int, hexagonal: Hexagonal) -> np.ndarray:
    return np.arange(count) % 2 == {"odd": 1, "even": 0}[str(hexagonal)]


def _neighbors(shape: tuple[int, ...], hexagonal: Hexagonal) -> list[tuple[int, np.ndarray]]:
    """Each step to a later neighbour in the flattened map, and the pixels that have it."""
    ahead = [
        index < side - 1 for index, side in zip(np.indices(shape, sparse=True), shape, strict=True)
    ]
    steps = [(math.prod(shape[axis + 1 :]), mask) for axis, mask in enumerate(ahead)][::-1]
    if hexagonal is not None:
        shifted, width = _shifted_rows(shape[-2], hexagonal)[:, None], shape[-1]
        steps.append((width + 1, shifted & ahead[-2] & ahead[-1]))
        steps.append((width - 1, ~shifted & ahead[-2] & (np.arange(width) > 0)))
    return [(step, np.broadcast_to(mask, shape).flatten()) for step, mask in steps]


def _hosts(grains: np.ndarray, min_size: int, hexagonal: Hexagonal) -> np.ndarray:
    sizes = np.bincount(grains.ravel())
    if hexagonal is not None:
        # Two pixels wide and shifted by one, each hexagon has just its six neighbours.
        margins = [(0, 0)] * (grains.ndim - 1) + [(0, 1)]
        shifted = _shifted_rows(grains.shape[-2], hexagonal)
        grains = np.pad(grains.repeat(2, axis=-1), margins)
        grains[..., shifted, :] = np.roll(grains[..., shifted, :], 1, axis=-1)
    runs = runs_of(grains, 0)
    runs = runs._replace(labels=runs.ids[runs.labels].astype(np.int32), ids=np.arange(len(sizes)))
    return speck_hosts(runs, (False,) * grains.ndim, sizes, min_size)
