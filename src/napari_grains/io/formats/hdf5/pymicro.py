"""Reading the microstructure files of pymicro, in today's layout and that of version 0.4.

Some of their attributes are pickles. h5py gives those as bytes, and they are never loaded.
"""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_grains.io.faults import choose
from napari_grains.io.formats.hdf5.arrays import arrays_in, lazy_dataset, numbers, text
from napari_grains.io.options import Options
from napari_grains.io.stored import Stored, chosen_map, from_corner
from napari_grains.io.voxels.orientations import from_rodrigues, with_grain_orientations

if TYPE_CHECKING:
    import h5py


def recognises(file: "h5py.File") -> bool:
    return "CellData" in file and ("spacing" in file["CellData"].attrs or _is_old(file))


def _is_old(file: "h5py.File") -> bool:
    return "CellData/grain_ids" in file and "voxel_size" in file["CellData/grain_ids"].attrs


def find(path: Path, file: "h5py.File", options: Options) -> Stored:
    cells = file["CellData"]
    if _is_old(file):
        active, ndim = "grain_ids", cells["grain_ids"].ndim
        steps = numbers(np.array(cells[active].attrs["voxel_size"]), 1, "voxel_size").repeat(ndim)
    else:
        active = text(cells.attrs.get("active_grain_map", "grain_map")).rpartition("/")[2]
        ndim = 2 if getattr(cells.attrs["spacing"], "size", 0) == 2 else 3
        steps = numbers(cells.attrs["spacing"], ndim, "spacing")
    arrays = {name: a for name, a in arrays_in(cells).items() if a.shape[ndim:] in ((), (1,))}
    if usual := [name for name in arrays if name.rpartition("/")[2] == active]:
        name = choose(list(arrays), options.dataset, usual)
    else:
        name = chosen_map({n: (a.shape, a.dtype) for n, a in arrays.items()}, options.dataset)
    labels = lazy_dataset(path, arrays[name])
    if labels.ndim > ndim:
        labels = labels.picked(ndim, 0)
    if "transpose_indices" not in arrays[name].attrs:
        labels = labels.permuted(range(labels.ndim)[::-1])
    corner = numbers(cells.attrs.get("origin", 0 * steps), ndim, "origin")
    stored = Stored(labels, "zyx"[-labels.ndim :], **from_corner(corner, steps))
    return _oriented(stored, file, options) if name in usual else stored


def _oriented(stored: Stored, file: "h5py.File", options: Options) -> Stored:
    """The table of grains, which goes with the active map, has Rodrigues vectors."""
    from napari_grains.crystal.symmetry import known_symmetry

    if "GrainData/GrainDataTable" in file:
        rows = file["GrainData/GrainDataTable"][()]
        ids, vectors = rows["idnumber"], rows["orientation"]
        phases = rows["phase"] if "phase" in rows.dtype.names and rows["phase"].any() else None
    elif "FeatureData/R_vectors" in file:
        ids, vectors, phases = file["FeatureData/grain_ids"], file["FeatureData/R_vectors"], None
    else:
        return stored
    if not np.any(vectors):
        return stored
    groups = [*file.get("PhaseData", {}).values()] or [
        file[name] for name in ("CrystalStructure", "EnsembleData/CrystalStructure") if name in file
    ]
    names = {
        int(group.attrs.get("phase_id", 1)): known_symmetry(text(group.attrs.get("symmetry", "")))
        for group in groups
    }
    symmetries = {phase: name for phase, name in names.items() if name}
    quaternions = from_rodrigues(vectors[()])
    return with_grain_orientations(stored, options, ids[()], quaternions, phases, symmetries)
