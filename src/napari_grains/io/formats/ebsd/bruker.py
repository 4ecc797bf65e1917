"""Bruker's .h5 files, from Esprit. Angles are in degrees, and phase 0 is not indexed."""

from typing import TYPE_CHECKING

import numpy as np

from napari_grains.crystal.lattice import HEXAGONAL_AXES, known_lattice
from napari_grains.crystal.symmetry import symmetry_of_code
from napari_grains.errors import GrainsError, Note
from napari_grains.io.faults import damaged
from napari_grains.io.formats.ebsd.angles import euler_degrees
from napari_grains.io.formats.ebsd.pixel_data import PixelData
from napari_grains.io.formats.hdf5 import groups
from napari_grains.io.options import Options
from napari_grains.io.phases import Phase, by_number, listed_phase
from napari_grains.io.pixels.header import DeclaredGrid, declared_grid, placed
from napari_grains.io.pixels.scan import PixelScan, numbered_phases

if TYPE_CHECKING:
    from h5py import Group

_PLACES = ("X BEAM", "Y BEAM", "X SAMPLE", "Y SAMPLE", "Z SAMPLE")
"""Where the beam and the stage were, which says nothing of a grain."""

AXES_IN_DOUBT = Note(
    "The file does not say how its hexagonal or trigonal crystals lie. They are taken to have x "
    "along a*, as MTEX takes Bruker's; orix takes x along a. Check one known orientation, since "
    "the two differ by 30° about c."
)


def scans(file: "Group") -> "dict[str, Group]":
    return {name: one["EBSD"] for name, one in groups.subgroups(file) if "EBSD/Data/PHI" in one}


def read(scan: "Group", options: Options) -> PixelScan:
    header, notes = scan.get("Header"), list[str]()
    keys = ("NCOLS", "NROWS", "XSTEP", "YSTEP")
    declared = declared_grid(*(groups.number(header, key) for key in keys))
    if not (declared.x_step and declared.y_step):
        raise GrainsError("Its header gives no XSTEP and YSTEP. Export the scan again.")
    data = PixelData(scan["Data"], "PHI")
    numbers = data.take("Phase")
    indexed = numbers > 0
    euler = [data.take(name) for name in ("phi1", "PHI", "phi2")]
    angles = euler_degrees(euler, indexed, "degrees", options.angle_unit, notes)
    listed = by_number([_phase(*one) for one in groups.numbered_groups(scan.get("Header/Phases"))])
    notes += [AXES_IN_DOUBT] * any(one.symmetry in HEXAGONAL_AXES for one in listed.values())
    own = _positions(scan, declared, data.count)
    # The header may count the whole image, of which a region of interest is only a part.
    declared = declared if own is None else declared._replace(columns=0, rows=0)
    return PixelScan(
        *placed(own, declared, data.count, notes),
        "um",
        indexed,
        angles,
        *numbered_phases(numbers, indexed, listed, notes),
        x_across_a="Bruker",
        columns=data.others(_PLACES),
        notes=notes,
    )


def _positions(scan: "Group", declared: DeclaredGrid, count: int) -> list[np.ndarray] | None:
    """From each pixel's row and column in the image, counted from the corner of the scan."""
    for image in (scan.get("SEM"), scan.parent.get("SEM")):
        for names in (("IY", "IX"), ("SEM IY", "SEM IX")):
            if image is not None and all(name in image for name in names):
                places = PixelData(image, names[0])
                if places.count != count:
                    raise damaged(f"{places.count:,} places are given for {count:,} pixels")
                y, x = (places.take(name).astype(float) for name in names)
                return [(y - y.min()) * declared.y_step, (x - x.min()) * declared.x_step]
    return None


def _phase(number: int, group: "Group") -> Phase:
    """IT is the number of the space group, which leaves a monoclinic cell's unique axis open."""
    code, lattice = (
        groups.number(group, "IT"),
        known_lattice(groups.values(group, "LatticeConstants")),
    )
    symmetry = symmetry_of_code(code, "space group")
    if symmetry == "12/m1" and lattice is not None:
        symmetry = next(filter(lattice.allows, (symmetry, "2/m", "2/m11")), symmetry)
    written = f"space group {code:g}" if code else None
    return listed_phase(number, groups.words(group, "Name"), written, symmetry, lattice)
