"""Reading NumPy's .npy files, without pickles."""

from pathlib import Path
from typing import IO, Literal

import numpy as np

from napari_grains.io.faults import NotOurs, choose
from napari_grains.io.options import Options
from napari_grains.io.stored import Stored, unstated_axes
from napari_grains.io.voxels.layouts import raw_array


def read(path: Path, options: Options) -> Stored:
    choose(["array"], options.dataset)
    with path.open("rb") as file:
        shape, order, dtype = read_header(file)
        offset = file.tell()
    return Stored(raw_array(path, offset, shape, dtype, order), unstated_axes(shape), certain=False)


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], Literal["C", "F"], np.dtype]:
    """Shape, order ("C" or "F") and type. The file is left at the first value."""
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    shape, fortran, dtype = read(file)
    if dtype.kind not in "iufb":
        what = "pickled objects, which are never loaded" if dtype.hasobject else f"type {dtype}"
        raise NotOurs(f"It holds {what}. Save an array of whole numbers.")
    return shape, "F" if fortran else "C", dtype
