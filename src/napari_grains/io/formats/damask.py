"""Input for DAMASK's grid solver: a grid of materials, and the file that says what each is."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from napari_grains.data.grid import Grid
from napari_grains.data.units import METRES, NO_UNIT
from napari_grains.engine.runs import renumbered, runs_of
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.io.formats.materials import Material, materials_of
from napari_grains.io.formats.vtk import vti
from napari_grains.io.raster import Frame, Raster
from napari_grains.progress import Progress, part

STILL_TO_ADD = (
    "Before DAMASK can run, add each phase's lattice and constitutive parameters to the material "
    "file, where its comments say, and write a load case."
)

VOID = "void"

IDEAL_RATIO = 1.633
"""c/a of packed spheres."""


def material_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_material.yaml")


def write(
    path: Path,
    raster: Raster,
    attributes: pd.DataFrame,
    progress: Progress | None = None,
    *,
    material: Path | None = None,
) -> None:
    """Write one map to ``path``, and its materials to ``material``, by default `material_path`.

    The grains that have voxels become the materials 0, 1 … in the order of their ids, and the
    background, if there is any, the last one.
    """
    grid = in_metres(raster.grid)
    slabs = raster.slabs(part(progress, 0, 0.4), "Listing the grains")
    values = np.unique(np.concatenate([runs_of(slab, None).ids[1:] for slab in slabs]))
    ids = values[values != raster.background]
    if not len(ids):
        raise GrainsError("There is no grain to write: every voxel is background.")
    has_void = len(ids) < len(values)
    lines = list(_material_lines(ids, attributes, has_void))
    numbered = partial(renumbered, ids, np.arange(len(ids)), len(ids), np.int32)

    def frame(index: int) -> Frame:
        labels = raster.frame(index)
        return lambda region: numbered(labels(region))

    void = len(ids) if has_void else None
    materials = replace(raster, grid=grid, background=void, frame=frame, bounds=(0, len(ids)))
    vti.write_raster(path, materials, part(progress, 0.4, 1))
    (material or material_path(path)).write_text("\n".join([*lines, ""]), "ascii", newline="\n")


def in_metres(grid: Grid) -> Grid:
    if grid.unit not in METRES:
        fault = "has no unit" if grid.unit == NO_UNIT else f"is in “{grid.unit}”, an unknown unit"
        raise GrainsError(
            f"DAMASK takes lengths in metres, and the voxel size {fault}. Give the voxel size "
            "and its unit, then fit and save again (in a script, spacing= and unit='um' in "
            "read or GrainMap; in batch, --spacing and --unit)."
        )
    spacing, origin = np.multiply([grid.spacing, grid.origin], METRES[grid.unit])
    return Grid(grid.shape, spacing, origin, "m", grid.periodic)


def _material_lines(ids: np.ndarray, attributes: pd.DataFrame, has_void: bool) -> Iterator[str]:
    grains, phases, places = materials_of(attributes, ids, [VOID])
    yield f"# Written by napari-grains.\n# {STILL_TO_ADD}"
    if missing := int((~grains.known).sum()):
        told = (
            f"{missing:,} of the {len(ids):,} grains have no orientation. In the material file "
            "they have the placeholder [1, 0, 0, 0], which you must replace. Or give the grains "
            "the attributes phi1, Phi and phi2, and save again."
        )
        warn(Note(told))
        yield f"# {told}"
    yield "\nhomogenization:\n  direct:\n    N_constituents: 1\n    mechanical: {type: pass}"
    yield "\nphase:"
    for phase in phases:
        yield f'  "{phase.name}":\n    {_lattice(phase)}\n    mechanical:\n      output: [F, P, O]'
        yield "      # Add 'elastic', and 'plastic' if the phase yields."
    if has_void:
        yield f'  "{VOID}":\n    lattice: cI\n    mechanical:\n      output: [F, P]'
        yield "      # Add 'elastic', much softer than the grains. This phase is the background."
    yield "\nmaterial:"
    # DAMASK has the real part first, and not negative.
    quaternions = np.roll(grains.quaternions, 1, axis=1)
    quaternions *= np.where(quaternions[:, :1] < 0, -1, 1)
    for index, (grain, known) in enumerate(zip(ids.tolist(), grains.known, strict=True)):
        remark = f"{index}: grain {grain}" + ("" if known else ", placeholder orientation")
        quaternion = quaternions[index] if known else np.eye(4)[0]
        yield _material(remark, phases[places[index]].name, quaternion)
    if has_void:
        yield _material(f"{len(ids)}: background", VOID, np.eye(4)[0])


def _material(remark: str, phase: str, quaternion: np.ndarray) -> str:
    numbers = ", ".join(f"{value:.15f}" for value in quaternion.tolist())
    return (
        f"  # {remark}\n  - homogenization: direct\n    constituents:\n"
        f'      - {{phase: "{phase}", v: 1.0, O: [{numbers}]}}'
    )


def _lattice(phase: Material) -> str:
    """DAMASK's lattice as far as it is known, with a comment on what is left to the user."""
    name, symmetry, cell = phase
    if symmetry in ("6/mmm", "4/mmm") and cell is not None:
        return f"lattice: {'hP' if symmetry == '6/mmm' else 'tI'}\n    c/a: {cell.c / cell.a:.4f}"
    if symmetry == "6/mmm":  # DAMASK takes no hexagonal lattice without the ratio.
        text = f"The phase {name} has the ideal c/a, {IDEAL_RATIO}."
        warn(Note(f"{text} Correct it in the material file."))
        remark = "Of packed spheres. Replace it with your crystal's."
        return f"lattice: hP\n    c/a: {IDEAL_RATIO}  # {remark}"
    if symmetry == "4/mmm":
        return "# Add 'lattice: tI' and 'c/a'."
    if symmetry == "m-3m":
        return "# Add 'lattice: cF' (face-centred) or 'lattice: cI' (body-centred)."
    if symmetry is not None:
        warn(Note(f"DAMASK has no lattice with the symmetry {symmetry} of the phase {name}."))
    return "# Add 'lattice': cF, cI, hP or tI."
