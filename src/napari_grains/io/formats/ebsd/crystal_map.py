"""The crystal maps of orix, alone or within a file of kikuchipy.

Angles are in radians, phase -1 is not indexed, and the crystal's axes are ours.
"""

from typing import TYPE_CHECKING

import numpy as np

from napari_grains.crystal.lattice import known_lattice
from napari_grains.crystal.symmetry import known_symmetry, symmetry_of_code
from napari_grains.errors import GrainsError
from napari_grains.io.formats.ebsd.angles import euler_degrees
from napari_grains.io.formats.ebsd.pixel_data import PixelData, inside
from napari_grains.io.formats.hdf5 import groups
from napari_grains.io.options import Options
from napari_grains.io.phases import Phase, by_number, listed_phase
from napari_grains.io.pixels.header import DeclaredGrid, declared_grid, placed
from napari_grains.io.pixels.scan import PixelScan, numbered_phases

if TYPE_CHECKING:
    from h5py import Group

_IN_KIKUCHIPY = ("EBSD/CrystalMap/crystal_map", "EBSD/CrystalMap")


def scans(file: "Group") -> "dict[str, Group]":
    found = {}
    for name, group in groups.subgroups(file):
        for place in (".", *_IN_KIKUCHIPY):
            if f"{place}/data/phase_id" in group and f"{place}/data/phi1" in group:
                found[name] = group[place]
    return found


def read(scan: "Group", options: Options) -> PixelScan:
    header, notes = scan.get("header"), list[str]()
    data = PixelData(scan["data"], "phase_id")
    # An axis along which the map does not extend is a single 0.
    axes = [axis for axis in "zyx" if getattr(scan["data"].get(axis), "size", 0) == data.count]
    if not axes:
        raise GrainsError("Its points have no positions, so they make no map. Give it x and y.")
    found = dict(zip(axes, data.positions(*axes) or (), strict=True))
    own = [found.get(axis, np.zeros(data.count)) for axis in "zyx"["z" not in found :]]
    kept = inside(own)
    numbers = data.take("phase_id")[kept]
    indexed = numbers >= 0
    if "is_in_data" in data:
        indexed &= data.take("is_in_data")[kept].astype(bool)
    euler = [_best(data, scan["data"], name, notes)[kept] for name in ("phi1", "Phi", "phi2")]
    if not any(column.any() for column in euler):
        raise GrainsError("All its Euler angles are 0, so it is not indexed. Index the patterns.")
    angles = euler_degrees(euler, indexed, "radians", options.angle_unit, notes)
    phases = groups.numbered_groups(scan.get("header/phases"))
    listed = by_number([_phase(number, group) for number, group in phases if number >= 0])
    return PixelScan(
        *placed([axis[kept] for axis in own], _steps(header), data.count, notes),
        groups.words(header, "scan_unit").replace("None", ""),
        indexed,
        angles,
        *numbered_phases(numbers, indexed, listed, notes),
        columns={name: column[kept] for name, column in data.others(["id"]).items()},
        notes=notes,
    )


def _steps(header: "Group | None") -> DeclaredGrid:
    """Its nx and ny both count all points, so only the steps say anything."""
    if groups.words(header, "grid_type") != "square":
        return DeclaredGrid()
    return declared_grid(
        None, None, groups.number(header, "x_step"), groups.number(header, "y_step")
    )


def _best(data: PixelData, group: "Group", name: str, notes: list[str]) -> np.ndarray:
    """Dictionary indexing keeps several matches for each point, the best first."""
    shape = list(getattr(group.get(name), "shape", None) or ())
    if len(shape) == 2 and shape[0] == data.count and shape[1] > 1:
        notes.append(f"Each point has {shape[1]} orientations, of which the first is used.")
        return group[name][:, 0]
    return data.take(name)


def _phase(number: int, group: "Group") -> Phase:
    written = groups.words(group, "point_group").replace("None", "")
    symmetry = known_symmetry(written) or symmetry_of_code(
        groups.number(group, "space_group"), "space group"
    )
    lattice = known_lattice(groups.values(group, "structure/lattice/abcABG"))
    return listed_phase(number, groups.words(group, "name"), written, symmetry, lattice)
