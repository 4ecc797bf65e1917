"""Reading the result files of GrainMapper3D (laboratory DCT)."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_grains.errors import GrainsError
from napari_grains.io.faults import choose
from napari_grains.io.formats.hdf5 import groups
from napari_grains.io.formats.hdf5.arrays import arrays_in, lazy_dataset, numbers
from napari_grains.io.options import Options
from napari_grains.io.stored import Stored, decimals, from_corner
from napari_grains.io.voxels.orientations import VoxelOrientations, from_rodrigues

if TYPE_CHECKING:
    import h5py

GRAIN_IDS = "/LabDCT/Data/GrainId"


def recognises(file: "h5py.File") -> bool:
    return "LabDCT/Data" in file


def find(path: Path, file: "h5py.File", options: Options) -> Stored:
    arrays = arrays_in(file["LabDCT/Data"])
    vectors = arrays.get("/LabDCT/Data/Rodrigues")
    maps = {name: array for name, array in arrays.items() if array.ndim == 3}
    if options.dataset is not None or GRAIN_IDS in maps:
        array = maps[choose(list(maps), options.dataset or GRAIN_IDS)]
        stored = _placed(path, file, array)
        if vectors is None or vectors.shape != (*array.shape, 3):
            return stored
        return _orientations(path, file, vectors).on(stored, options)
    if vectors is None:
        raise GrainsError(
            "It has no GrainId. Define the grains in GrainMapper3D, and export again."
        )
    return _orientations(path, file, vectors).segmented(_placed(path, file, vectors), options)


def _placed(path: Path, file: "h5py.File", array: "h5py.Dataset") -> Stored:
    scan = file["LabDCT"]
    centre, steps = (decimals(numbers(scan.get(name), 3, name)) for name in ("Center", "Spacing"))
    if "VirtualShift" in scan:
        centre = centre + decimals(numbers(scan["VirtualShift"], 3, "VirtualShift"))
    # From the array, because Extent is not kept up to date when a volume is cropped.
    corner = centre - np.array(array.shape[2::-1]) * steps / 2
    return Stored(lazy_dataset(path, array), "zyx", unit="mm", **from_corner(corner, steps))


def _orientations(path: Path, file: "h5py.File", vectors: "h5py.Dataset") -> VoxelOrientations:
    from napari_grains.crystal.symmetry import symmetry_of_code

    phases = vectors.parent.get("PhaseId")
    listed = {
        int(number): phase
        for name, phase in groups.subgroups(file.get("PhaseInfo"))
        if (number := name.removeprefix("Phase")).isdigit()
    }
    symmetries = {
        number: symmetry_of_code(groups.number(phase, "SpaceGroup"), "space group")
        for number, phase in listed.items()
    }
    return VoxelOrientations(
        lazy_dataset(path, vectors),
        from_rodrigues,
        None if phases is None else lazy_dataset(path, phases),
        {number: name for number, name in symmetries.items() if name},
        first_phase=1,
        cells={number: groups.values(phase, "UnitCell") for number, phase in listed.items()},
    )
