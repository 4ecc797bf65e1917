"""Reading HDF5: the layout of a known program, or else any dataset."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.errors import GrainsError
from napari_grains.io.faults import NO_SLICE, choose
from napari_grains.io.formats import imaged11
from napari_grains.io.formats.ebsd import reader as ebsd
from napari_grains.io.formats.hdf5 import dream3d, grainmapper, pymicro, tensormap
from napari_grains.io.formats.hdf5.arrays import arrays_in, lazy_dataset, open_hdf5, text
from napari_grains.io.formats.text import read_converted
from napari_grains.io.options import Options
from napari_grains.io.pixels.scan import PixelScan
from napari_grains.io.stored import (
    Loaded,
    Question,
    Stored,
    are_axes,
    chosen_map,
    decimals,
    names_ids,
    unstated_axes,
)

if TYPE_CHECKING:
    import h5py

_LAYOUTS = (dream3d, grainmapper, pymicro, tensormap)


def read(path: Path, options: Options) -> Stored | Loaded:
    with open_hdf5(path) as file:
        for layout in _LAYOUTS:
            if layout.recognises(file):
                return layout.find(path, file, options)
        if not _names_array(file, options.dataset):
            if scans := ebsd.in_hdf5(file):
                return ebsd.as_stored(path, ebsd.chosen_scan(scans, options), options)
            if lists := imaged11.grain_lists(file):
                name = choose(list(lists), options.dataset)
                return read_converted(path, imaged11.list_as_table(name, lists[name]), options)
        arrays = arrays_in(file)
        if options.dataset is None and not any(map(names_ids, arrays)):
            _refuse_other_scans(path, file)
        shapes = {name: (array.shape, array.dtype) for name, array in arrays.items()}
        return _plain(path, arrays[chosen_map(shapes, options.dataset)])


def read_scan(path: Path, options: Options) -> PixelScan:
    with open_hdf5(path) as file:
        if not (scans := ebsd.in_hdf5(file)):
            raise GrainsError(NO_SLICE)
        return ebsd.chosen_scan(scans, options)


def question(path: Path) -> Question | None:
    """No pixel is read: the layouts of voxels make their grains only when they are asked to."""
    with open_hdf5(path) as file:
        for layout in _LAYOUTS:
            if layout.recognises(file):
                return "orientations" if layout.find(path, file, Options()).segmented else None
        return "orientations" if ebsd.in_hdf5(file) else None


def _names_array(file: "h5py.File", dataset: str | None) -> bool:
    """Whether ``dataset`` is an array, such as ids that someone has added to a scan's file."""
    if dataset is None or hasattr(file.get(str(dataset)), "keys"):
        return False
    return any(name.endswith(f"/{str(dataset).strip('/')}") for name in arrays_in(file))


def _refuse_other_scans(path: Path, file: "h5py.File") -> None:
    if path.suffix.lower() in (".h5oina", ".oh5") or file.visit(_ebsd_data):
        raise GrainsError(
            "It has no grain ids, and no Euler angles where Oxford, EDAX, Bruker or orix keep "
            "them. Index the patterns, or export the scan as .ang or .ctf."
        )


def _ebsd_data(name: str) -> bool | None:
    """EDAX, Oxford and Bruker all keep a scan in a group of this name."""
    return f"/{name}".endswith("/EBSD/Data") or None


def _plain(path: Path, array: "h5py.Dataset") -> Stored:
    attributes = {**array.parent.attrs, **array.attrs}
    unit = attributes.get("unit", attributes.get("units"))
    spacing = _per_axis(attributes.get("spacing"), array.ndim)
    # The convention of Fiji's HDF5 plugin and of ilastik.
    if (microns := _per_axis(attributes.get("element_size_um"), array.ndim)) is not None:
        spacing, unit = microns, "um"
    return Stored(
        lazy_dataset(path, array),
        _axes(array),
        spacing=spacing,
        origin=_per_axis(attributes.get("origin"), array.ndim),
        unit=None if unit is None or spacing is None else text(unit),
        certain=False,
    )


def _per_axis(value: ArrayLike | None, ndim: int) -> list[float] | None:
    array = np.asarray(value)
    if array.dtype.kind not in "iuf" or array.size not in (1, 2, 3):
        return None
    return decimals(array).tolist() * (ndim if array.size == 1 else 1)


def _axes(array: "h5py.Dataset") -> str:
    """From an attribute ``axes``, ilastik's ``axistags``, or the labels of the dimensions."""
    for letters in (
        text(array.attrs.get("axes", "")),
        "".join(re.findall(r'"key":\s*"(\w)"', text(array.attrs.get("axistags", "")))),
        "".join(map(text, np.ravel(array.attrs.get("DIMENSION_LABELS", [])))),
    ):
        letters = letters.lower()
        if are_axes(letters, array.ndim):
            return letters
    return unstated_axes(array.shape)
