"""Input for Abaqus and CalculiX: an element for each voxel, and a set and a section for each grain.

Elements are numbered as the voxels of the whole box, and nodes as its corners, from 1 and with x
fastest. Those of the background are left out.
"""

import itertools
import math
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.crystal.quaternions import rotated
from napari_grains.data.checks import require_memory
from napari_grains.data.grid import Grid
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.io.export import Export
from napari_grains.io.formats.materials import Material, materials_of
from napari_grains.io.raster import Raster, to_corner
from napari_grains.progress import Progress, part, tell

STILL_TO_ADD = (
    "Before Abaqus can run, give each material its constants where the comments at the end of the "
    "file say, and add a step with loads."
)

LARGEST_NUMBER = 999_999_999
"""Of a node or an element, in Abaqus."""
ON_A_LINE = 16
"""The most entries that a line of a set may have."""
BATCH = 2**16
"""Lines that are formatted in one go."""
BLOCK = 2**20
"""Voxels whose nodes are found in one go, unless one layer has more."""

_CORNERS = ((0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1))
"""The nodes of a hexahedron along x, y, z. The first four are those of a quadrilateral."""
_TYPES = {2: "CPS4", 3: "C3D8"}
_NUMBER = "%.12g"
"""CalculiX silently cuts a number of more than 20 characters."""
_SIGNATURE = "** Saved by napari-grains, checksum {:08x}\n"


class Stretches(NamedTuple):
    """The grains' voxels as stretches of the flattened box, in its order."""

    starts: np.ndarray
    stops: np.ndarray
    ids: np.ndarray

    def voxels(self, low: int, high: int) -> np.ndarray:
        """The places from ``low`` to below ``high`` that are in a grain."""
        near = slice(self.stops.searchsorted(low, "right"), self.starts.searchsorted(high))
        return _expanded(self.starts[near].clip(low), self.stops[near].clip(max=high))


def _expanded(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    lengths = stops - starts
    return np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum())


def write(path: Path, export: Export, progress: Progress | None) -> None:
    raster = export.raster()
    grid = raster.grid
    if (nodes := math.prod(side + 1 for side in grid.shape)) > LARGEST_NUMBER:
        raise GrainsError(
            f"Abaqus numbers nodes up to {LARGEST_NUMBER:,}, and this grid has {nodes:,}. "
            "Crop the map, or give a diagram a grid of larger voxels."
        )
    stretches = _stretches(raster, part(progress, 0, 0.1))
    unit = re.sub(r"[^A-Za-z0-9]", "_", grid.unit)[:40]
    texts = itertools.chain(
        [f"*Heading\nnapari-grains, lengths in {unit}\n*Node\n"],
        _nodes(grid, stretches, part(progress, 0.1, 0.35)),
        [f"*Element, type={_TYPES[grid.ndim]}\n"],
        _elements(grid, stretches, part(progress, 0.35, 0.9)),
        _sets(stretches, part(progress, 0.9, 1)),
        _sections(np.unique(stretches.ids), export.frame().attributes),
    )
    checksum = 0
    with path.open("wb") as file:
        for text in texts:
            file.write(data := text.encode("ascii"))
            checksum = zlib.crc32(data, checksum)
        file.write(_SIGNATURE.format(checksum).encode())


def is_unedited(path: Path) -> bool:
    """Whether the file is as it was written. Users add their materials and loads to it."""
    checksum, left = 0, path.stat().st_size - len(_SIGNATURE.format(0))
    with path.open("rb") as file:
        while left > 0 and (data := file.read(min(left, BLOCK))):
            checksum, left = zlib.crc32(data, checksum), left - len(data)
        return file.read() == _SIGNATURE.format(checksum).encode()


def _stretches(raster: Raster, progress: Progress | None) -> Stretches:
    """The voxels are read or drawn once, a slab at a time. What is kept grows with boundaries."""
    pieces, offset, count = [], 0, 0
    for slab in raster.slabs(progress, "Listing the grains"):
        flat = slab.ravel()
        starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
        ids = flat[starts].astype(np.int64)
        kept = ids != raster.background
        stops = np.append(starts[1:], flat.size)
        pieces.append((starts[kept] + offset, stops[kept] + offset, ids[kept]))
        offset, count = offset + flat.size, count + int(kept.sum())
        require_memory(80 * count, "The boundaries of this map", "Crop the map.")
    if not count:
        raise GrainsError("There is no grain to write: every voxel is background.")
    return Stretches(*map(np.concatenate, zip(*pieces, strict=True)))


def _lines(layout: str, rows: np.ndarray) -> Iterator[str]:
    """One format for many rows is several times as quick as one for each."""
    for start in range(0, len(rows), BATCH):
        batch = rows[start : start + BATCH]
        yield layout * len(batch) % tuple(batch.ravel().tolist())


def _nodes(grid: Grid, stretches: Stretches, progress: Progress | None) -> Iterator[str]:
    """The corners of the grains' voxels, a few layers at a time."""
    coordinates = [
        np.array([_NUMBER % (corner + index * step) for index in range(side + 1)], object)
        for side, step, corner in zip(*to_corner(grid), strict=True)
    ]
    if any(len(set(axis)) < len(axis) for axis in coordinates):
        raise GrainsError("So far from the origin, nodes would coincide. Give a nearer origin.")
    count, *rest = grid.shape
    layer, sides = math.prod(rest), [side + 1 for side in grid.shape]
    depth = max(BLOCK // layer, 1)
    for first in range(0, count + 1, depth):
        tell(progress, first / (count + 1), "Writing the nodes")
        # A layer of nodes belongs to the voxels before it and after it.
        low, layers = (first - 1) * layer, min(depth, count + 1 - first) + 1
        inside = np.zeros(layers * layer, bool)
        inside[stretches.voxels(low, low + inside.size) - low] = True
        used = np.pad(inside.reshape(layers, *rest), [(0, 0)] + [(1, 1)] * len(rest))
        for axis in range(grid.ndim):
            used = np.delete(used, 0, axis) | np.delete(used, -1, axis)
        places = np.flatnonzero(used) + first * math.prod(sides[1:])
        rows = np.empty((len(places), grid.ndim + 1), object)
        rows[:, 0] = places + 1
        for axis, indices in enumerate(np.unravel_index(places, sides)[::-1]):
            rows[:, axis + 1] = coordinates[axis][indices]
        yield from _lines("%d" + ", %s" * grid.ndim + "\n", rows)


def _elements(grid: Grid, stretches: Stretches, progress: Progress | None) -> Iterator[str]:
    sides = [side + 1 for side in grid.shape]
    corners = np.array(_CORNERS)[: 2**grid.ndim, : grid.ndim]
    offsets = np.ravel_multi_index(tuple(corners.T[::-1]), sides)
    for low in range(0, grid.size, BATCH):
        tell(progress, low / grid.size, "Writing the elements")
        places = stretches.voxels(low, low + BATCH)
        firsts = np.ravel_multi_index(np.unravel_index(places, grid.shape), sides)
        rows = np.c_[places, firsts[:, None] + offsets] + 1
        yield from _lines("%d" + ", %d" * len(offsets) + "\n", rows)


def _named(grain: int) -> str:
    return str(grain).replace("-", "MINUS_")


def _sets(stretches: Stretches, progress: Progress | None) -> Iterator[str]:
    order = np.argsort(stretches.ids, kind="stable")
    ids, firsts = np.unique(stretches.ids[order], return_index=True)
    for done, (grain, own) in enumerate(
        zip(ids.tolist(), np.split(order, firsts[1:]), strict=True)
    ):
        tell(progress, done / len(ids), "Writing the grains")
        yield f"*Elset, elset=GRAIN_{_named(grain)}\n"
        starts, stops = stretches.starts[own], stretches.stops[own]
        # A grain may be most of the map, so its elements are listed in parts.
        cuts = np.flatnonzero(np.diff((stops - starts).cumsum() // BLOCK)) + 1
        for some in zip(np.split(starts, cuts), np.split(stops, cuts), strict=True):
            elements = _expanded(*some) + 1
            full, rest = np.split(elements, [len(elements) - len(elements) % ON_A_LINE])
            yield from _lines(", ".join(["%d"] * ON_A_LINE) + "\n", full.reshape(-1, ON_A_LINE))
            yield (", ".join(map(str, rest.tolist())) + "\n") * bool(len(rest))


def _sections(ids: np.ndarray, attributes: pd.DataFrame) -> Iterator[str]:
    """An orientation is two points, on the crystal's x axis and on its y axis."""
    grains, materials, places = materials_of(attributes, ids)
    if missing := int((~grains.known).sum()):
        told = (
            f"{missing:,} of the {len(ids):,} grains have no orientation. They are given the "
            "sample's own axes, which matters unless their material is isotropic."
        )
        # With none at all, the user knows that the map has no orientations.
        if missing < len(ids):
            warn(Note(told))
        yield f"** {told}\n"
    quaternions = np.where(grains.known[:, None], grains.quaternions, (0, 0, 0, 1))
    points = rotated(quaternions[:, None], np.eye(3)[:2]).reshape(-1, 6).round(12) + 0.0
    for grain, place, axes in zip(ids.tolist(), places, points.tolist(), strict=True):
        name = _named(grain)
        yield (
            f"*Orientation, name=ORI_{name}\n{', '.join(_NUMBER % value for value in axes)}\n"
            f"*Solid Section, elset=GRAIN_{name}, material={materials[place].name}, "
            f"orientation=ORI_{name}\n"
        )
    yield from map(_material, materials)


def _material(material: Material) -> str:
    lines = [f"*Material, name={material.name}"]
    if material.symmetry is not None:
        lines.append(f"** Laue group: {material.symmetry}")
    if material.lattice is not None:
        constants = ", ".join(f"{value:g}" for value in material.lattice)
        lines.append(f"** Lattice constants in angstrom and degrees: {constants}")
    return "\n".join([*lines, "** Add the constants here, on the crystal's axes.\n"])
