"""Reading the tensor maps of ImageD11 (scanning 3DXRD)."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_grains.data.grid import Region
from napari_grains.io.faults import choose
from napari_grains.io.file_array import FileArray
from napari_grains.io.formats.hdf5.arrays import arrays_in, lazy_dataset, numbers, text
from napari_grains.io.options import Options
from napari_grains.io.stored import Stored, chosen_map, decimals
from napari_grains.io.text.numbers import numbers_in
from napari_grains.io.voxels.orientations import VoxelOrientations

if TYPE_CHECKING:
    import h5py


def recognises(file: "h5py.File") -> bool:
    return bool(_groups(file))


def _groups(file: "h5py.File") -> "list[h5py.Group]":
    """A file may hold several tensor maps, under any names."""
    groups = (file.get(name) for name in file)
    return [one for one in groups if hasattr(one, "keys") and "maps" in one and "step" in one]


def find(path: Path, file: "h5py.File", options: Options) -> Stored:
    """The grains count from 0, and -1 is no grain. Steps are in array order."""
    groups = _groups(file)
    arrays = {n: a for one in groups for n, a in arrays_in(one["maps"]).items() if a.ndim == 3}
    usual = [name for name in arrays if name.endswith("/labels")]
    if not usual and options.dataset is None and len(groups) == 1 and "maps/UBI" in groups[0]:
        oriented = _orientations(path, groups[0])
        return oriented.segmented(_placed(oriented.values, groups[0]), options)
    if usual:
        array = arrays[choose(list(arrays), options.dataset, usual)]
    else:
        shapes = {name: (a.shape, a.dtype) for name, a in arrays.items()}
        array = arrays[chosen_map(shapes, options.dataset)]
    group = array.parent.parent
    stored = replace(_placed(lazy_dataset(path, array), group), background=-1)
    return _orientations(path, group).on(stored, options) if "maps/UBI" in group else stored


def _placed(labels: FileArray, group: "h5py.Group") -> Stored:
    return Stored(labels, "zyx", spacing=decimals(numbers(group["step"], 3, "step")).tolist())


def _orientations(path: Path, group: "h5py.Group") -> VoxelOrientations:
    from napari_grains.crystal.symmetry import symmetry_of_code

    lattices = lazy_dataset(path, group["maps/UBI"])

    def flat(path: Path, region: Region) -> np.ndarray:
        block = lattices[region[:3]]
        return block.reshape(*block.shape[:3], 9)[..., region[3]]

    # A phase is its unit cell, and then the number of its space group or a letter for its centring.
    listed = {int(n): text(cell[()]) for n, cell in group.get("phases", {}).items()}
    codes = {number: words.split()[-1] for number, words in listed.items()}
    names = {n: symmetry_of_code(int(c), "space group") for n, c in codes.items() if c.isdigit()}
    symmetries = {number: name for number, name in names.items() if name}
    return VoxelOrientations(
        FileArray(path, (*lattices.shape[:3], 9), float, fetch=flat),
        _from_lattices,
        lazy_dataset(path, group["maps/phase_ids"]) if "maps/phase_ids" in group else None,
        symmetries if len(symmetries) == len(codes) else None,
        cells={number: numbers_in(words)[:6] for number, words in listed.items()},
    )


def _from_lattices(rows: np.ndarray) -> np.ndarray:
    """The rows of UBI are the cell's edges a, b and c. The crystal has x along a, z normal to b."""
    from scipy.spatial.transform import Rotation

    along, normal = rows[:, :3], np.cross(rows[:, :3], rows[:, 3:6])
    known = np.linalg.norm(normal, axis=1) > 0
    axes = np.stack([along, np.cross(normal, along), normal], axis=2)[known]
    quaternions = np.full((len(rows), 4), np.nan)
    if known.any():
        frames = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        quaternions[known] = Rotation.from_matrix(frames).as_quat()
    return quaternions
