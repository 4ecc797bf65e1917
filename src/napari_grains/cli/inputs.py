"""From paths and flags to maps, tables and series."""

import re
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries
from napari_grains.errors import GrainsError
from napari_grains.io.opening.finding import without_companions
from napari_grains.io.reading import Opened, files_in, is_folder, open_file, settled
from napari_grains.progress import Progress

READING = ("dataset", "axes", "columns", "threshold", "symmetry", "angle_unit", "frame")
"""The flags that go to the reader."""


def fit_inputs(arguments: Namespace) -> list[Path]:
    """Each file of a folder is an input, unless they are the slices of one volume."""
    inputs: list[Path] = []
    for path in arguments.paths:
        files = []
        # A path that is at fault stays, to fail when its turn comes.
        with suppress(OSError, GrainsError):
            files = files_in(path) if is_folder(path) else []
            files = without_companions(files)
        inputs += [path] if not files or _are_slices(files, arguments) else files
    return inputs


def _are_slices(files: list[Path], arguments: Namespace) -> bool:
    if len((arguments.axes or "").replace("t", "")) < 3:
        return False
    first = _header(files[0], arguments)
    return (
        first is not None and isinstance(first.content, GrainMap) and first.content.grid.ndim == 2
    )


def series_groups(arguments: Namespace) -> list[list[Path]]:
    """The paths of each series. Files that hold one scan make one series together."""
    if len(arguments.paths) == 1:
        return [arguments.paths]
    single = {path: _is_one_scan(path, arguments) for path in arguments.paths}
    # Among single scans, a file that cannot be read must not just drop out of the series.
    joined = [p for p, flag in single.items() if flag is not False] if any(single.values()) else []
    return [[path] for path in single if path not in joined] + ([joined] if joined else [])


def _header(path: Path, arguments: Namespace) -> Opened | None:
    """The file as it describes itself; None if it cannot be read."""
    with suppress(GrainsError):
        return open_file(path, dataset=arguments.dataset, columns=arguments.columns, lazy=True)
    return None


def _is_one_scan(path: Path, arguments: Namespace) -> bool | None:
    if is_folder(path):
        return False
    if (opened := _header(path, arguments)) is None:
        return None
    if isinstance(content := opened.content, GrainMap):
        return not ("t" in (arguments.axes or "") and len(arguments.axes) == content.grid.ndim)
    return isinstance(content, Moments)


def leaves_axes_open(path: Path, arguments: Namespace) -> bool:
    """Whether neither the file nor the flags tell depth from time."""
    if arguments.axes is not None or is_folder(path):
        return False
    opened = _header(path, arguments)
    return opened is not None and not opened.axes_stated


def reads_attributes(arguments: Namespace) -> bool:
    """Whether the reader attaches the tables, because flags say how to take their orientations."""
    described = arguments.symmetry or arguments.angle_unit or arguments.frame
    return bool(described) and arguments.settings.attributes is not None


def load(paths: list[Path], arguments: Namespace, progress: Progress | None, **more: Any) -> Opened:
    """The input, named so that two maps of one file differ."""
    options = {name: getattr(arguments, name) for name in READING} | more
    options = {name: value for name, value in options.items() if value is not None}
    if reads_attributes(arguments):
        options["attributes"] = arguments.settings.attributes
    opened = open_file(paths, progress=progress, **options)
    if not isinstance(opened.content, GrainMap | Moments | GrainSeries):
        raise GrainsError("This is a saved result. Give the map or the table to fit.")
    dataset = re.sub(r"[^\w-]+", "-", arguments.dataset or "").strip("-")
    return opened._replace(
        name=f"{opened.name}_{dataset}" if dataset else opened.name,
        notes=tuple(settled(opened.notes, set(arguments.settings.given()))),
    )
