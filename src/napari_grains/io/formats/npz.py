"""Reading NumPy's .npz archives, without pickles."""

import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_grains.io.faults import NotOurs
from napari_grains.io.file_array import FileArray
from napari_grains.io.formats import hexrd, text
from napari_grains.io.formats.npy import read_header
from napari_grains.io.options import Options
from napari_grains.io.stored import Loaded, Stored, chosen_map, may_be_map, unstated_axes


def read(path: Path, options: Options) -> Stored | Loaded:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file, suppress(NotOurs):
                shape, _, dtype = read_header(file)
                arrays[member.removesuffix(".npy")] = shape, dtype
    if hexrd.recognises(shapes := {name: shape for name, (shape, _) in arrays.items()}):
        return text.read_converted(path, hexrd.as_table(path, shapes), options)
    arrays = {name: array for name, array in arrays.items() if may_be_map(shapes[name])}
    shape, dtype = arrays[name := chosen_map(arrays, options.dataset)]
    labels = FileArray(path, shape, dtype, load=_Member(name))
    return Stored(labels, unstated_axes(shape), certain=False)


@dataclass(frozen=True)
class _Member:
    name: str

    def __call__(self, path: Path) -> np.ndarray:
        with path.open("rb") as file:
            return np.load(file, allow_pickle=False)[self.name]
