"""The orientations in a file of voxels, as the attributes of its grains."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.crystal.lattice import LATTICE, known_lattice
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Region
from napari_grains.errors import GrainsError, Note, collected_notes, warn
from napari_grains.io.file_array import FileArray, held
from napari_grains.io.options import Options
from napari_grains.io.stored import Stored

Convert = Callable[[np.ndarray], np.ndarray]
"""Turns (n, k) values into (n, 4) quaternions x, y, z, w, from crystal to sample, or NaN."""

Symmetries = str | Mapping[int, str] | None

AVERAGED = 2**23
"""Voxels up to which every orientation is read. Of a larger map, planes with half as many."""

SEARCHED = 2**28
"""Voxels up to which the grains that those planes miss are looked for."""

NO_SYMMETRY = (
    "The file gives orientations but no crystal symmetry. Cubic is assumed wherever one is needed."
)


def from_rodrigues(vectors: np.ndarray) -> np.ndarray:
    quaternions = np.column_stack([vectors, np.ones(len(vectors))])
    with np.errstate(invalid="ignore"):
        return quaternions / np.sqrt(np.einsum("ni,ni->n", quaternions, quaternions))[:, None]


def from_bunge(angles: np.ndarray, degrees: bool = True) -> np.ndarray:
    from napari_grains.crystal.quaternions import from_euler

    return from_euler(angles, degrees)


def euler_reader(angles: FileArray, options: Options) -> Convert:
    """For DREAM.3D's angles: radians, unless they were imported in degrees and left so."""
    if options.angle_unit is not None:
        return partial(from_bunge, degrees=options.angle_unit.startswith("deg"))
    return _RadiansOrDegrees(angles)


@dataclass(frozen=True, eq=False)
class _RadiansOrDegrees:
    angles: FileArray

    @cached_property
    def degrees(self) -> bool:
        sample = self.angles if self.angles.ndim == 2 else self.angles[len(self.angles) // 2]
        # EDAX marks a pixel that is not indexed with 4π.
        return bool((np.abs(sample) > 4.1 * np.pi).any())

    def __call__(self, angles: np.ndarray) -> np.ndarray:
        return from_bunge(angles, self.degrees)


def with_grain_orientations(
    stored: Stored,
    options: Options,
    ids: np.ndarray,
    quaternions: np.ndarray,
    phases: np.ndarray | None,
    symmetries: Symmetries,
) -> Stored:
    """``stored`` with the orientations that its file lists for each grain."""
    from napari_grains.crystal.orientations import orientation_columns

    symmetry: object = (symmetries := _symmetries(symmetries, options))
    if isinstance(symmetries, Mapping):
        only = next(iter(symmetries.values())) if len(set(symmetries.values())) == 1 else None
        symmetry = only if phases is None else [symmetries.get(p, only) for p in phases.tolist()]
    table = orientation_columns(ids, quaternions, phases, np.array(symmetry, object)[()])
    notes = (NO_SYMMETRY,) * (symmetry is None)
    return replace(stored, attributes=table[~table.index.duplicated()], notes=stored.notes + notes)


def with_lattices(stored: Stored, cells: Mapping[int, ArrayLike]) -> Stored:
    """``stored`` with the lattice constants of each grain's phase, from six numbers a phase."""
    known = {number: one for number, cell in cells.items() if (one := known_lattice(cell))}
    if not known or (own := stored.attributes) is None:
        return stored

    def added(table: pd.DataFrame) -> pd.DataFrame:
        if table.empty or ("phase" not in table and len(known) > 1):
            return table
        numbers = table["phase"] if "phase" in table else [*known] * len(table)
        constants = pd.DataFrame.from_dict(known, "index", columns=LATTICE).reindex(numbers)
        return table.join(constants.set_axis(table.index))

    return replace(
        stored, attributes=(lambda scan: added(own(scan))) if callable(own) else added(own)
    )


def _symmetries(own: Symmetries, options: Options) -> Symmetries:
    if isinstance(options.symmetry, Mapping) and isinstance(own, Mapping):
        return {**own, **options.symmetry}
    return options.symmetry or own or None


@dataclass(frozen=True, eq=False)
class VoxelOrientations:
    """An orientation in each voxel. Nothing is read until it is needed.

    Attributes
    ----------
    values : the map's axes, and one more
    first_phase : lower phase numbers mark voxels that are not indexed
    mask : 0 in voxels that are not to be trusted
    cells : the lattice constants of each phase
    """

    values: FileArray
    convert: Convert
    phases: FileArray | None = None
    symmetries: Symmetries = None
    first_phase: int = 0
    mask: FileArray | None = None
    cells: Mapping[int, ArrayLike] = field(default_factory=dict)

    def on(self, stored: Stored, options: Options) -> Stored:
        """``stored`` with the mean orientations of its grains."""
        own = replace(self, symmetries=_symmetries(self.symmetries, options))
        notes = [NO_SYMMETRY] * (own.symmetries is None)
        if stored.labels.size > AVERAGED:
            notes.append("The map is large, so the orientations are the means of some planes.")
        means = partial(own._means, stored.labels, options.axes is None)
        stored = replace(stored, attributes=means, notes=(*stored.notes, *notes))
        return with_lattices(stored, self.cells)

    def segmented(self, stored: Stored, options: Options) -> Stored:
        """``stored``, which gives the geometry, with grains made from the orientations."""
        own = replace(self, symmetries=_symmetries(self.symmetries, options))
        grains = _Grains(own, options.threshold, options.min_size)
        labels = FileArray(self.values.path, self.values.shape[:-1], np.int32, load=grains.labels)
        labels.files = ()
        note = (
            "The file has no grain ids, so grains were made from its orientations: neighbours "
            f"join below {options.threshold}°."
        )
        notes = (*stored.notes, note)
        stored = replace(
            stored,
            labels=labels,
            attributes=grains.table,
            background=0,
            segmented=True,
            notes=notes,
        )
        return with_lattices(stored, self.cells)

    def _indexed(self, path: Path, region: Region) -> np.ndarray:
        """The values, with NaN where the phase or the mask rules a voxel out."""
        values = self.values[region]
        values = values if values.dtype.kind == "f" else values.astype(float)
        if self.phases is not None:
            values[self.phases[region[:-1]] < self.first_phase] = np.nan
        if self.mask is not None:
            values[self.mask[region[:-1]] == 0] = np.nan
        return values

    def _means(self, labels: FileArray, as_stored: bool, scan: GrainMap) -> pd.DataFrame:
        from napari_grains.crystal.averaging import mean_orientations

        if as_stored and isinstance(scan.labels, np.ndarray):
            labels = held(labels.path, scan.labels.reshape(labels.shape))
        whole = self.values
        values = FileArray(whole.path, whole.shape, float, fetch=self._indexed, chunks=whole.chunks)
        phases = self.phases
        if labels.size > AVERAGED:
            axis = 0 if len(labels) > 1 else 1
            planes = _telling_planes(labels, axis, scan.background)
            labels, values = _of_planes(labels, axis, planes), _of_planes(values, axis, planes)
            phases = None if phases is None else _of_planes(phases, axis, planes)
        # That cubic is assumed is in the notes already, and matters only where it is used.
        with collected_notes():
            return mean_orientations(
                labels,
                values,
                phases,
                self.symmetries,
                background=scan.background,
                convert=self.convert,
            )


def _telling_planes(labels: FileArray, axis: int, background: int | None) -> list[int]:
    """Evenly spaced planes, and then more until each grain is in one."""
    step = math.ceil(2 * labels.size / AVERAGED)
    count = labels.shape[axis]
    planes = set(range(min(step, count) // 2, count, step))
    if labels.size > SEARCHED:
        warn(
            Note(
                f"The map is very large, so orientations were read from one plane in {step}, and "
                "grains between those have none. Attach a table of the grains' orientations."
            )
        )
        return sorted(planes)
    voxels = np.moveaxis(labels.box(), axis, 0)
    seen = {background}
    for plane in sorted(range(count), key=lambda plane: plane not in planes):
        flat = voxels[plane].ravel()
        if not seen.issuperset(ids := [flat[0], *pd.unique(flat[1:][flat[1:] != flat[:-1]])]):
            seen.update(ids)
            planes.add(plane)
    return sorted(planes)


def _of_planes(array: FileArray, axis: int, planes: list[int]) -> FileArray:
    depth = array.chunks[axis] if array.chunks else 1

    def fetch(path: Path, region: Region) -> np.ndarray:
        parts = []
        # Planes of one chunk are read together, so that it is unpacked once.
        for _, group in groupby(planes[region[axis]], lambda plane: plane // depth):
            near = np.array(list(group))
            box = (*region[:axis], slice(near[0], near[-1] + 1), *region[axis + 1 :])
            parts.append(array.box(box).take(near - near[0], axis))
        return np.concatenate(parts, axis)

    shape = (*array.shape[:axis], len(planes), *array.shape[axis + 1 :])
    return FileArray(array.path, shape, array.dtype, fetch=fetch)


@dataclass(frozen=True, eq=False)
class _Grains:
    orientations: VoxelOrientations
    threshold: float
    min_size: int

    @cached_property
    def _found(self) -> tuple[np.ndarray, pd.DataFrame]:
        from napari_grains.crystal.quaternions import to_euler
        from napari_grains.crystal.segmentation import grains_from_orientations

        own = self.orientations
        if own.values.ndim > 4:
            raise GrainsError("It has no grain ids. Segment it, and export the ids.")
        values = own._indexed(own.values.path, tuple(slice(0, n) for n in own.values.shape))
        euler = to_euler(own.convert(values.reshape(-1, values.shape[-1])))
        return grains_from_orientations(
            euler.reshape(*values.shape[:-1], 3),
            None if own.phases is None else own.phases[...],
            own.symmetries,
            threshold=self.threshold,
            min_size=self.min_size,
        )

    def labels(self, path: Path) -> np.ndarray:
        return self._found[0]

    def table(self, scan: GrainMap) -> pd.DataFrame:
        return self._found[1]
