"""The grains that hexrd saves in a .npz file, as the table that its grains.out would be."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from napari_grains.data.checks import MAX_GRAINS
from napari_grains.errors import GrainsError
from napari_grains.io.faults import damaged
from napari_grains.io.stored import Converted

_TENSOR = ("[0,0]", "[1,1]", "[2,2]", "[1,2]", "[0,2]", "[0,1]")
_COLUMNS = {
    "id": ["grain ID"],
    "completeness": ["completeness"],
    "chisq": ["chi^2"],
    "expmap": [f"exp_map_c[{axis}]" for axis in range(3)],
    "centroid": [f"t_vec_c[{axis}]" for axis in range(3)],
    "inv_Vs": [f"inv(V_s){entry}{'*sqrt(2)' * (at > 2)}" for at, entry in enumerate(_TENSOR)],
    "ln_Vs": [f"ln(V_s){entry}" for entry in _TENSOR],
}
"""For each array, the columns that it stands for."""


def recognises(shapes: Mapping[str, Sequence[int]]) -> bool:
    return {"expmap", "centroid"} <= shapes.keys()


def as_table(path: Path, shapes: Mapping[str, Sequence[int]]) -> Converted:
    """``shapes`` are those of the archive's arrays, by name."""
    if (count := math.prod(shapes["centroid"]) // 3) > MAX_GRAINS:
        raise GrainsError(f"It claims more than {MAX_GRAINS:,} grains. Check it, or split it.")
    names = [name for name in _COLUMNS if name in shapes]
    for name in names:
        if math.prod(shapes[name]) != count * len(_COLUMNS[name]):
            raise damaged(f"{name} has shape {tuple(shapes[name])}, for {count:,} grains")
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        parts = [
            pd.DataFrame(arrays[name].reshape(count, len(_COLUMNS[name])), columns=_COLUMNS[name])
            for name in names
        ]
    text = pd.concat(parts, axis=1).to_csv(sep="\t", index=False, na_rep="nan")
    return Converted("hexrd", text)
