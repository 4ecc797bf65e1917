"""Oxford's .h5oina files, after the specification that Oxford Instruments publishes.

Angles are in radians, phase 0 is not indexed, and pixels outside the scan are NaN.
"""

from typing import TYPE_CHECKING

import numpy as np

from napari_grains.errors import Note
from napari_grains.io.formats.ebsd.angles import euler_degrees
from napari_grains.io.formats.ebsd.oxford import PROGRAM, oxford_phase
from napari_grains.io.formats.ebsd.pixel_data import PixelData, inside
from napari_grains.io.formats.hdf5 import groups
from napari_grains.io.options import Options
from napari_grains.io.phases import Phase, by_number
from napari_grains.io.pixels.header import declared_grid, placed
from napari_grains.io.pixels.scan import PixelScan, numbered_phases

if TYPE_CHECKING:
    from h5py import Group

PROCESSED = "Data Processing"
"""The group beside EBSD in which AZtecCrystal keeps its cleaned copy of the scan."""


def scans(file: "Group") -> "dict[str, Group]":
    """A slice by its name, and its cleaned copy with the group's name after that."""
    return {
        name if technique == "EBSD" else f"{name}/{technique}": group[technique]
        for name, group in groups.subgroups(file)
        for technique in ("EBSD", PROCESSED)
        if f"{technique}/Data/Euler" in group
    }


def read(scan: "Group", options: Options) -> PixelScan:
    # The cleaned copy has its own phases and angles, but the grid of the acquisition.
    header, notes = scan.parent.get("EBSD/Header", scan.get("Header")), list[str]()
    keys = ("X Cells", "Y Cells", "X Step", "Y Step")
    declared = declared_grid(*(groups.number(header, key) for key in keys))
    data = PixelData(scan["Data"], "Euler", 3)
    own = data.positions("Y", "X")
    kept = inside(own)
    numbers = np.nan_to_num(data.take("Phase")[kept])
    indexed = numbers > 0
    angles = euler_degrees(
        list(data.take("Euler", 3)[kept].T), indexed, "radians", options.angle_unit, notes
    )
    listed = _phases(scan.get("Header/Phases", None if header is None else header.get("Phases")))
    if np.any(np.abs(turn := groups.values(header, "Specimen Orientation Euler")) > 1e-4):
        notes.append(
            Note(
                "The Euler angles refer to the sample's surface, and are read so. The file's "
                f"specimen orientation ({', '.join(f'{a:.4g}°' for a in np.degrees(turn))}) is not "
                "applied, so they may differ from those of a .ctf export."
            )
        )
    return PixelScan(
        *placed(own and [axis[kept] for axis in own], declared, data.count, notes),
        "um",
        indexed,
        angles,
        *numbered_phases(numbers, indexed, listed, notes),
        x_across_a=PROGRAM,
        columns={name: column[kept] for name, column in data.others().items()},
        notes=notes,
    )


def _phases(group: "Group | None") -> dict[str, Phase]:
    return by_number(
        [
            oxford_phase(
                number,
                groups.words(phase, "Phase Name"),
                [
                    *groups.values(phase, "Lattice Dimensions"),
                    *np.degrees(groups.values(phase, "Lattice Angles")),
                ],
                groups.number(phase, "Laue Group"),
                groups.number(phase, "Space Group"),
            )
            for number, phase in groups.numbered_groups(group)
        ]
    )
