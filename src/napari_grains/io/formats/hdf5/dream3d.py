"""Reading DREAM.3D files, versions 7 and 8 (DREAM3D-NX)."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_grains.io.faults import choose, damaged
from napari_grains.io.file_array import FileArray
from napari_grains.io.formats.hdf5.arrays import arrays_in, lazy_dataset, numbers
from napari_grains.io.options import Options
from napari_grains.io.stored import Stored, chosen_map, decimals, from_corner, names_ids
from napari_grains.io.voxels.orientations import (
    VoxelOrientations,
    euler_reader,
    with_grain_orientations,
    with_lattices,
)

if TYPE_CHECKING:
    import h5py

USUAL_NAMES = ("featureids", "grainids")
UNITS = {4: "pm", 5: "nm", 6: "um", 7: "mm", 8: "cm", 10: "m", 21: "angstrom"}
"""The values of ``LengthUnit`` in version 8."""
MOST_PHASES = 256
"""Cells that are read. A damaged table may claim billions."""


def recognises(file: "h5py.File") -> bool:
    return "FileVersion" in file.attrs and ("DataContainers" in file or "DataStructure" in file)


def find(path: Path, file: "h5py.File", options: Options) -> Stored:
    """Whole numbers, one a cell, in an image geometry; or else grains made from its angles."""
    cells = {n: a for n, a in arrays_in(file).items() if a.ndim == 4 and _geometry(a) is not None}
    arrays = {name: a for name, a in cells.items() if a.dtype.kind in "iu" and a.shape[3] == 1}
    angles = [name for name in cells if name.endswith("/EulerAngles")]
    if angles and not any(map(names_ids, arrays)) and _among(options.dataset, angles):
        array = cells[choose(angles, options.dataset)]
        oriented = _voxel_orientations(path, array, options, masked=True)
        return oriented.segmented(_placed(path, array), options)
    usual = [name for name in arrays if name.rpartition("/")[2].lower() in USUAL_NAMES]
    shapes = {name: (a.shape, a.dtype) for name, a in arrays.items()}
    name = choose(list(arrays), options.dataset, usual) if usual else None
    array = arrays[name or chosen_map(shapes, options.dataset)]
    stored, features = _placed(path, array), _feature_angles(array)
    # Other ids, such as those of parent grains, may not go with the features' arrays.
    if len(features) == 1 and [array.name] == [n for n in usual if n.startswith(array.parent.name)]:
        rows = lazy_dataset(path, features[0])
        phases = features[0].parent.get("Phases")
        stored = with_grain_orientations(
            stored,
            options,
            np.arange(1, len(rows)),
            euler_reader(rows, options)(rows[1:]),
            None if phases is None else np.ravel(phases[1:]),
            _symmetries(array),
        )
        return with_lattices(stored, _cells(array))
    if f"{array.parent.name}/EulerAngles" in cells:
        return _voxel_orientations(path, array.parent["EulerAngles"], options).on(stored, options)
    return stored


def _among(dataset: str | None, names: list[str]) -> bool:
    return dataset is None or any(name.endswith(f"/{dataset.strip('/')}") for name in names)


def _geometry(array: "h5py.Dataset") -> Any:
    """The datasets (version 7) or attributes (version 8) that describe an array's grid."""
    container = array.parent.parent
    if "_SIMPL_GEOMETRY/SPACING" in container:
        return container["_SIMPL_GEOMETRY"]
    return container.attrs if "_SPACING" in container.attrs else None


def _placed(path: Path, array: "h5py.Dataset") -> Stored:
    geometry = _geometry(array)
    sides, corner, steps = (
        numbers(geometry.get(name, geometry.get(f"_{name}")), 3, name)
        for name in ("DIMENSIONS", "ORIGIN", "SPACING")
    )
    if tuple(sides[::-1]) != array.shape[:3]:
        raise damaged(f"the geometry has {sides.tolist()} cells in x, y, z, but not {array.name}")
    unit = (
        UNITS.get(int(numbers(geometry["Units"], 1, "Units")[0])) if "Units" in geometry else None
    )
    # Metres are what the program writes when nobody chose a unit.
    if unit == "m" and steps.min() >= 0.01:
        unit = None
    labels = lazy_dataset(path, array).picked(3, 0)
    return Stored(labels, "zyx", unit=unit, **from_corner(corner, steps))


def _in_container(array: "h5py.Dataset", name: str) -> "list[h5py.Dataset]":
    """The datasets of this name in the groups beside that of ``array``, under any names."""
    groups = array.parent.parent.values()
    return [group[name] for group in groups if hasattr(group, "keys") and name in group]


def _feature_angles(array: "h5py.Dataset") -> "list[h5py.Dataset]":
    """The tables with a row for each feature. The first row stands for no feature."""
    found = _in_container(array, "AvgEulerAngles") or _in_container(array, "EulerAngles")
    return [table for table in found if table.shape[1:] == (3,) and len(table) > 1]


def _symmetries(array: "h5py.Dataset") -> dict[int, str]:
    from napari_grains.crystal.symmetry import symmetry_of_code

    codes = [np.ravel(table[()]) for table in _in_container(array, "CrystalStructures")]
    names = [symmetry_of_code(code, "dream3d") for code in codes[0]] if codes else []
    return {phase: name for phase, name in enumerate(names) if name}


def _cells(array: "h5py.Dataset") -> dict[int, np.ndarray]:
    tables = [one for one in _in_container(array, "LatticeConstants") if one.shape[1:] == (6,)]
    return dict(enumerate(map(decimals, tables[0][:MOST_PHASES]))) if tables else {}


def _voxel_orientations(
    path: Path, angles: "h5py.Dataset", options: Options, masked: bool = False
) -> VoxelOrientations:
    """From the Euler angles, because files exist whose quaternions disagree with them."""

    def beside(name: str) -> FileArray | None:
        array = angles.parent.get(name)
        fits = getattr(array, "shape", None) == (*angles.shape[:3], 1)
        return lazy_dataset(path, array).picked(3, 0) if fits else None

    values = lazy_dataset(path, angles)
    convert = euler_reader(values, options)
    mask = beside("Mask") if masked else None
    return VoxelOrientations(
        values, convert, beside("Phases"), _symmetries(angles), 1, mask, _cells(angles)
    )
