"""EDAX's .h5 and .oh5 files, which PyEBSDIndex also writes. Angles are in radians."""

from typing import TYPE_CHECKING

import numpy as np

from napari_grains.crystal.frames import FRAMES
from napari_grains.crystal.lattice import known_lattice
from napari_grains.io.formats.ebsd.angles import euler_degrees
from napari_grains.io.formats.ebsd.oim import oim_phase, oim_phases, solved
from napari_grains.io.formats.ebsd.pixel_data import PixelData, inside
from napari_grains.io.formats.hdf5 import groups
from napari_grains.io.options import Options
from napari_grains.io.phases import Phase, by_number
from napari_grains.io.pixels.header import declared_grid, placed
from napari_grains.io.pixels.scan import PixelScan

if TYPE_CHECKING:
    from h5py import Group

NOWHERE = -1111111
"""The position of a point that only pads the array."""

_CONSTANTS = [f"Lattice Constant {name}" for name in ("a", "b", "c", "alpha", "beta", "gamma")]


def scans(file: "Group") -> "dict[str, Group]":
    return {name: one["EBSD"] for name, one in groups.subgroups(file) if "EBSD/Data/Phi1" in one}


def read(scan: "Group", options: Options) -> PixelScan:
    header, notes = scan.get("Header"), list[str]()
    declared = declared_grid(
        *(groups.number(header, key) for key in ("nColumns", "nRows", "Step X", "Step Y")),
        hexagonal=groups.words(header, "Grid Type").lower().startswith("hex"),
    )
    data = PixelData(scan["Data"], "Phi1")
    own = data.positions("Y Position", "X Position")
    kept = inside(own, None if own is None else (own[0] != NOWHERE) & (own[1] != NOWHERE))
    euler = [data.take(name)[kept] for name in ("Phi1", "Phi", "Phi2")]
    numbers, valid = (
        data.take(name)[kept] if name in data else None for name in ("Phase", "Valid")
    )
    columns = {name: column[kept] for name, column in data.others().items()}
    indexed = solved(euler, columns.get("CI"))
    if valid is not None:
        indexed &= valid == 0
    kinds, phases = oim_phases(numbers, euler, indexed, _phases(scan.get("Header/Phase")), notes)
    angles = euler_degrees(euler, indexed, "radians", options.angle_unit, notes)
    frame = f"edax{groups.number(header, 'Coordinate System/ID') or 0:g}"
    return PixelScan(
        *placed(own and [axis[kept] for axis in own], declared, data.count, notes),
        "um",
        indexed,
        angles,
        kinds,
        phases,
        frame=frame if frame in FRAMES else None,
        columns=columns,
        notes=notes,
    )


def _phases(group: "Group | None") -> dict[str, Phase]:
    """Newer versions of OIM call the code of the symmetry LGsymID."""
    return by_number(
        [
            oim_phase(
                number,
                groups.words(phase, "MaterialName"),
                [groups.words(phase, key) for key in ("Symmetry", "LGsymID")],
                known_lattice(np.concatenate([groups.values(phase, key) for key in _CONSTANTS])),
            )
            for number, phase in groups.numbered_groups(group)
        ]
    )
