"""Reading HDF5: the layout of a known program, or else any dataset."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.errors import GrainsError
from napari_grains.io.formats.hdf5 import dream3d, grainmapper, pymicro, tensormap
from napari_grains.io.formats.hdf5.arrays import arrays_in, lazy_dataset, open_hdf5, text
from napari_grains.io.options import Options
from napari_grains.io.stored import (
    Stored,
    are_axes,
    chosen_map,
    decimals,
    names_ids,
    unstated_axes,
)

if TYPE_CHECKING:
    import h5py


def read(path: Path, options: Options) -> Stored:
    with open_hdf5(path) as file:
        for layout in (dream3d, grainmapper, pymicro, tensormap):
            if layout.recognises(file):
                return layout.find(path, file, options)
        arrays = arrays_in(file)
        if options.dataset is None and not any(map(names_ids, arrays)) and file.visit(_ebsd_data):
            raise GrainsError(
                "It is an EBSD scan with no grain ids. Export it as .ang or .ctf, from which "
                "grains are made on opening; or segment it, in DREAM.3D for example."
            )
        shapes = {name: (array.shape, array.dtype) for name, array in arrays.items()}
        return _plain(path, arrays[chosen_map(shapes, options.dataset)])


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
