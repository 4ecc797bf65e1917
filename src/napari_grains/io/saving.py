"""The one entry to all writers."""

import glob
import os
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.data.checks import finite_array
from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries, has_voxels
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.growth.model import GrowthModel
from napari_grains.io.atomic import atomic_paths
from napari_grains.io.export import Export, Savable
from napari_grains.io.faults import named, passing_errors_of
from napari_grains.io.formats import WRITERS, Format, Holds, offered
from napari_grains.io.overwriting import (
    check_not_protected,
    numbered,
    require_no_source,
    require_replaceable,
)
from napari_grains.io.solvers import SOLVERS, is_unedited, settings_beside, signed
from napari_grains.io.tables.writer import is_table
from napari_grains.progress import Progress, part, tell

Spatial = Diagram | GrowthModel | GrainMap | GrainSeries

RASTERS = offered("voxels")
MAX_TIMES = 100_000
"""More times than this are a slip in the step, and would fill the disk."""


class CheckedSave(NamedTuple):
    """A save that has passed all checks.

    Attributes
    ----------
    path : the name that was asked for
    parts : what goes into that file, or into each numbered file
    settings : for a solver, the file of settings beside each part
    """

    path: Path
    format: Format
    parts: dict[Path, Export]
    settings: dict[Path, Path]

    @property
    def files(self) -> list[Path]:
        return [*self.parts, *self.settings.values()]


def suffixes(content: object) -> dict[str, str]:
    """The formats that can hold ``content``, the best first: a description for each suffix."""
    if isinstance(content, Diagram | GrowthModel):
        return offered("cells", "voxels", *_surfaces(content), "table")
    if isinstance(content, GrainMap) or (isinstance(content, GrainSeries) and has_voxels(content)):
        return offered("voxels", *_surfaces(content))
    if isinstance(content, Moments | GrainSeries) or is_table(content):
        return offered("table")
    raise GrainsError(
        f"An object of type {type(content).__name__} cannot be saved. Give a Diagram, GrowthModel, "
        "GrainMap, GrainSeries, Moments, Report or DataFrame; wrap an array in GrainMap."
    )


def _surfaces(content: Spatial) -> list[Holds]:
    return ["surfaces"] if _ndim(content) == 3 else []


def _ndim(content: Spatial) -> int:
    if isinstance(content, GrowthModel):
        return content.moments[0].ndim
    if isinstance(content, GrainSeries):
        content = cast(GrainMap, content.scans[0])
    return content.ndim if isinstance(content, Diagram) else content.grid.ndim


def save(
    path: str | os.PathLike[str],
    content: Savable,
    *,
    grid: Grid | None = None,
    times: ArrayLike | None = None,
    within: GrainMap | None = None,
    solver: str | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Write a result, a map or a table in the format that the suffix names.

    A failure or a cancel leaves any earlier file as it was. The manual's page on file formats
    says what each format keeps.

    Parameters
    ----------
    path : path
        A file of this name is replaced. A .zarr store or a numbered file is replaced only if it
        holds nothing but what napari-grains wrote.
    content : Diagram, GrowthModel, GrainMap, GrainSeries, Moments, Report or DataFrame
        A diagram or a model goes whole into .grains, and its parameters into .csv. Like a map
        or a series of maps, it goes as voxels into .tif, .zarr, .vti or .tesr, as elements
        into Abaqus's .inp, and in 3D as surfaces into .vtu, .ply or .stl. Tables go into .csv.
    grid : Grid, optional
        The grid to draw a diagram or a model on; by default its own.
    times : float or (m,) array_like, optional
        For a model, one time or several, in its unit of time; by default those of its scans.
        Formats that hold one map get a numbered file for each: name_000.vti, name_001.vti …
    within : GrainMap, optional
        A map whose background clips the drawing; by default the outline of the sample, which
        for a model follows time. A .grains file keeps this outline.
    solver : {"damask"}, optional
        For .vti: write a grid that DAMASK can run, in metres and with materials from 0, and
        beside it name_material.yaml with the phases and orientations.
    progress : callable, optional
        Called with the share that is done and a text. It may raise `Cancelled`.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Raises
    ------
    GrainsError
        If the format cannot hold the content, a keyword does not apply to it, the file cannot
        be written, or other data would be lost.

    Examples
    --------
    >>> import napari_grains as ng
    >>> scan = ng.GrainMap([[1, 1, 2], [1, 2, 2]], spacing=0.5, unit="um")
    >>> [file.name for file in ng.save("fit.grains", ng.fit(scan))]
    ['fit.grains']
    >>> ng.read("fit.grains").ids.tolist()
    [1, 2]
    """
    if not isinstance(path, str | os.PathLike):
        raise GrainsError("The file name comes first: save('result.grains', content).")
    plan = planned(Path(path), content, grid=grid, times=times, within=within, solver=solver)
    return write_together([plan], progress)


def planned(
    path: Path,
    content: Savable,
    *,
    grid: Grid | None = None,
    times: ArrayLike | None = None,
    within: GrainMap | None = None,
    solver: str | None = None,
) -> CheckedSave:
    """Check the arguments of `save`, and that its files may be replaced. Nothing is written."""
    target = path.expanduser()
    with named(target):
        chosen = WRITERS.get(target.suffix.lower())
        if (possible := suffixes(content)).keys().isdisjoint(chosen.suffixes if chosen else ()):
            fault = f"A {type(content).__name__} cannot be saved under this name"
            if ".tif" in possible and chosen and chosen.holds == "surfaces":
                fault = "Surfaces need a 3D sample, and this one is 2D"
            raise GrainsError(f"{fault}. End the name with one of: {', '.join(possible)}.")
        assert chosen is not None
        if solver is not None:
            chosen = _for_solver(solver, chosen)
        _check_options(content, grid, times, within)
        instants = None if times is None else _checked_times(times)
        if isinstance(content, Diagram | GrowthModel):
            grid = grid or content.grid or getattr(within or content.sample, "grid", None)
        return _plan(target, chosen, Export(content, grid, instants, within))


def write_together(plans: Sequence[CheckedSave], progress: Progress | None) -> list[Path]:
    """Write the files of all plans, or none of them, and return their paths."""
    if not (files := [file for plan in plans for file in plan.files]):
        return []
    with passing_errors_of(progress) as report, named(plans[0].path), atomic_paths(files) as paths:
        tell(report, 0, "Writing")
        fresh = dict(zip(files, paths, strict=True))
        for index, plan in enumerate(plans):
            _write(plan, fresh, part(report, index / len(plans), (index + 1) / len(plans)))
        tell(report, 1, "Writing")
    return files


def _for_solver(solver: str, chosen: Format) -> Format:
    if (own := SOLVERS.get(str(solver).lower())) is None:
        raise GrainsError(f"The solver {solver!r} is not known. Choose {', '.join(SOLVERS)}.")
    if own.suffixes != chosen.suffixes:
        raise GrainsError(f"{own.description} reads {own.suffixes[0]} files. End the name so.")
    return own


def _check_options(
    content: Savable, grid: Grid | None, times: ArrayLike | None, within: GrainMap | None
) -> None:
    drawn = isinstance(content, Diagram | GrowthModel)
    if times is not None and not isinstance(content, GrowthModel):
        raise GrainsError("Only a growth model can be saved at chosen times. Leave out times.")
    if not drawn and (within is not None or grid not in (None, getattr(content, "grid", None))):
        raise GrainsError(
            "Only a diagram or a growth model is drawn anew. Leave out grid and within."
        )
    if not isinstance(grid, Grid | None) or not isinstance(within, GrainMap | None):
        raise GrainsError("The grid must be a Grid, such as scan.grid, and within a GrainMap.")
    if isinstance(content, Diagram | GrowthModel):
        ndim = _ndim(content)
        if any(other and other.ndim != ndim for other in (grid, within and within.grid)):
            raise GrainsError(f"The cells are {ndim}D, so they need a {ndim}D grid and map.")


def _checked_times(times: ArrayLike) -> np.ndarray:
    values = np.atleast_1d(finite_array(times, "times"))
    if values.ndim != 1 or not 1 <= len(values) <= MAX_TIMES or (np.diff(values) <= 0).any():
        raise GrainsError(f"Give one time, or up to {MAX_TIMES:,} times in increasing order.")
    return values


def _plan(path: Path, chosen: Format, export: Export) -> CheckedSave:
    parts = {path: export}
    if chosen.one_time and len(frames := export.frames()) > 1:
        parts = dict(zip(numbered(path, len(frames)), frames, strict=True))
        _note_leftovers(path, parts)
    settings = {target: settings_beside(target) for target in parts if chosen in SOLVERS.values()}
    plan = CheckedSave(path, chosen, parts, settings)
    # Writing checks this too, but of all reasons to refuse it is the one to tell.
    check_not_protected(plan.files)
    require_no_source(list(parts), export)
    for target in parts:
        require_replaceable(target, chosen.is_ours, named=target == path)
    for target in settings.values():
        require_replaceable(target, is_unedited, named=False)
    return plan


def _write(plan: CheckedSave, fresh: Mapping[Path, Path], progress: Progress | None) -> None:
    """Write each file of the plan to its temporary path in ``fresh``."""
    assert plan.format.write is not None
    for index, (target, piece) in enumerate(plan.parts.items()):
        step = part(progress, index / len(plan.parts), (index + 1) / len(plan.parts))
        plan.format.write(fresh[target], piece, step)
        if plan.settings:
            text = signed(settings_beside(fresh[target]).read_bytes())
            fresh[plan.settings[target]].write_bytes(text)


def _note_leftovers(path: Path, written: Container[Path]) -> None:
    """Numbered files of a longer series would pass for the end of this one."""
    alike = path.parent.glob(f"{glob.escape(path.stem)}_[0-9][0-9][0-9]*{path.suffix}")
    if left := sorted(
        f.name for f in alike if f not in written and f.stem.split("_")[-1].isdigit()
    ):
        names = left[0] if len(left) == 1 else f"{left[0]} to {left[-1]}"
        warn(Note(f"The folder also has {names}, from before. Move that away to read this series."))
