"""Writing .tesr, with the cells' orientations."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from napari_grains.crystal.orientations import EULER, has_orientations
from napari_grains.crystal.quaternions import from_euler, product, to_euler
from napari_grains.crystal.symmetry import laue_group
from napari_grains.data.checks import MAX_GRAINS
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.io.export import Export
from napari_grains.io.formats.tesr.reader import ENCODINGS
from napari_grains.io.raster import spaced, to_corner
from napari_grains.progress import Progress, part

START = ("***tesr", " **format", "   2.1", " **general")

SKIPPED = b"\t\n\v\f\r *"
"""Bytes that Neper takes for white space or for a keyword, if the data start with them."""

SYMMETRIES = {"m-3m": "cubic", "6/mmm": "hexagonal", "-1": "triclinic"}
"""Neper's names, where they are not those of the Laue groups."""

OTHER_SETTINGS = {"-31m": ("-3m", "z", 30), "12/m1": ("2/m", "x", -90), "2/m11": ("2/m", "y", 90)}
"""For a setting that Neper lacks, the one that it has, and the turn of the crystal's axes to it."""


def write(path: Path, export: Export, progress: Progress | None) -> None:
    """Binary data that number the cells from 1, with their ids under ``*id``."""
    raster = export.raster()
    ids, first = np.empty(0, np.int64), None
    for slab in raster.slabs(part(progress, 0, 0.4), "Listing the ids"):
        first = int(slab.flat[0]) if first is None else first
        ids = np.union1d(ids, _runs(slab)[0].astype(np.int64))
        if len(ids) > MAX_GRAINS + 1:
            raise GrainsError(f"There are more than {MAX_GRAINS:,} ids. Save a part of the map.")
    void = ids == raster.background
    cells = ids[~void]
    if np.abs(cells).max(initial=0) >= 2**31:
        raise GrainsError(
            f"Neper holds ids below 2**31, and these reach {np.abs(cells).max()}. "
            "Number the grains anew, or save TIFF, OME-Zarr or .vti."
        )
    encoding = "binary16" if len(cells) < 2**15 else "binary32"
    numbers = (np.cumsum(~void) * ~void).astype(ENCODINGS[encoding])
    if (number := int(numbers[ids == first][0])) % 256 in SKIPPED:
        numbers[numbers == 1], numbers[ids == first] = number, 1
        cells[[0, number - 1]] = cells[[number - 1, 0]]
    sides, steps, corner = to_corner(raster.grid)
    lines = [
        *START,
        *(f"   {spaced(values)}" for values in ([len(sides)], sides, steps)),
        *("  *origin", f"   {spaced(corner)}", f"  *hasvoid {int(void.any())}"),
        *(" **cell", f"   {len(cells)}", "  *id"),
        *(f"   {spaced(cells[at : at + 10].tolist())}" for at in range(0, len(cells), 10)),
        *_crystals(export.frame().attributes, cells),
        *(" **data", f"   {encoding}", ""),
    ]
    with path.open("wb") as file:
        file.write("\n".join(lines).encode())
        for slab in raster.slabs(part(progress, 0.4, 1)):
            values, lengths = _runs(slab)
            file.write(numbers[np.searchsorted(ids, values.astype(np.int64))].repeat(lengths).data)
        file.write(b"\n***end\n")


def _crystals(attributes: pd.DataFrame, cells: np.ndarray) -> list[str]:
    """The lines for the orientations and the symmetry, if there are any."""
    if not has_orientations(attributes):
        return []
    rows = attributes.reindex(cells)
    angles = rows[EULER].to_numpy(float, na_value=np.nan, copy=True)
    if (unknown := np.isnan(angles).any(axis=1)).any():
        angles[unknown] = 0
        warn(
            Note(
                f"{unknown.sum():,} of {len(cells):,} grains have no orientation, and Neper needs "
                "one for each. They were given the angles 0, 0, 0."
            )
        )
    given = rows.reindex(columns=["symmetry"])["symmetry"].astype(object)
    groups = given.map({name: laue_group(name) for name in given.dropna().unique() if name != ""})
    present = sorted(groups.dropna().unique())
    settings = {OTHER_SETTINGS.get(group, [group])[0] for group in present}
    names = sorted(SYMMETRIES.get(group, group) for group in settings)
    if len(names) > 1:
        warn(Note(f"A .tesr file has one symmetry, so {' and '.join(names)} were left out."))
    for group in (group for group in present if group in OTHER_SETTINGS and len(names) == 1):
        own = (groups == group).to_numpy() & ~unknown
        angles[own] = _in_other_setting(angles[own], group)
    # With no convention named, every version of Neper reads these as Bunge's angles.
    lines = ["  *ori", "   euler-bunge", *(f"   {spaced(row)}" for row in angles.tolist())]
    return lines + (["  *crysym", f"   {names[0]}"] if len(names) == 1 else [])


def _in_other_setting(angles: np.ndarray, group: str) -> np.ndarray:
    other, axis, degrees = OTHER_SETTINGS[group]
    warn(
        Note(
            f"Neper has no symmetry {group}, so {other} is written, with the crystal's axes turned "
            f"by {degrees}° about its {axis}. The Euler angles in the file differ accordingly."
        )
    )
    turn = Rotation.from_euler(axis, degrees, degrees=True).as_quat()
    return to_euler(product(from_euler(angles), turn))


def is_ours(path: Path) -> bool:
    """The format has no comments. But Neper pads the voxel size with zeros, and we do not."""
    with path.open("rb") as file:
        lines = file.read(1024).decode("latin-1").split("\n")
    if lines[:4] != list(START) or lines[7:8] != ["  *origin"]:
        return False
    return all(re.fullmatch(r"\d+\.(0|\d*[1-9])|[\d.]+e.*", word) for word in lines[6].split())


def _runs(slab: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value and the length of each run, which are far fewer to look up than voxels."""
    flat = slab.ravel()
    starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
    return flat[starts], np.diff(starts, append=flat.size)
