"""Where an input came from: so that a script can read it again, and no result replaces it."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Region
from napari_grains.data.series import GrainSeries
from napari_grains.engine.reduction import reduce_blocks, summed
from napari_grains.errors import collected_notes
from napari_grains.io.export import Savable
from napari_grains.io.opening.finding import with_companions
from napari_grains.io.opening.paths import absolute_paths
from napari_grains.io.options import PathLike
from napari_grains.io.overwriting import numbered, require_absent
from napari_grains.io.pairing import tables_in
from napari_grains.io.reading import files_in, is_folder, read
from napari_grains.io.saving import planned, write_together
from napari_grains.progress import Progress, part
from napari_grains.samples.catalogue import sample_data
from napari_grains.workflows.preparing import Scan, is_table, scans_of


class _Call(NamedTuple):
    function: str
    argument: str | list[str]
    options: dict[str, Any]


class Recipe(_Call):
    """How a script gets an input: ``ng.<function>(argument, **options)``.

    Its paths are made absolute, so they mean the same files after a change of folder.
    """

    __slots__ = ()

    def __new__(
        cls, function: str, argument: PathLike | Sequence[PathLike], options: Mapping[str, Any]
    ) -> Self:
        options = dict(options)
        if "attributes" in options:
            options["attributes"] = absolute(options["attributes"])
        name = absolute(argument) if function == "read" else str(argument)
        return super().__new__(cls, function, name, options)

    def _replace(self, **changes: Any) -> Self:
        """A copy with these changes. That of a named tuple would keep a relative path."""
        return type(self)(**self._asdict() | changes)

    def load(self) -> Any:
        with collected_notes():
            if self.function == "read":
                return read(self.argument, **self.options)
            return sample_data(str(self.argument))

    def files(self) -> list[Path]:
        if self.function != "read":
            return []
        return files_of([self.argument]) + table_files(self.options.get("attributes"))


def absolute(source: Any) -> Any:
    """A path, or each path of a list, as absolute text. A DataFrame stays as it is."""
    if isinstance(source, list | tuple):
        return list(map(absolute, source))
    return str(absolute_paths(source)[0]) if isinstance(source, str | os.PathLike) else source


def files_of(
    paths: Iterable[object], in_folder: Callable[[Path], list[Path]] = files_in
) -> list[Path]:
    """The absolute paths of the scans that these paths, folders and lists of paths stand for."""
    files = []
    for path in paths:
        if isinstance(path, list | tuple):
            files += files_of(path, in_folder)
        elif isinstance(path, str | os.PathLike):
            (whole,) = absolute_paths(path)
            with suppress(OSError):
                files += in_folder(whole) if is_folder(whole) else with_companions(whole)
    return files


def table_files(attributes: object) -> list[Path]:
    """As `files_of`, for the value of ``attributes=``."""
    return files_of([attributes], tables_in)


def same_grains(stored: Any, content: Scan | GrainSeries, progress: Progress | None) -> bool:
    """Whether they have the same voxels or rows, and the same attributes."""
    if type(stored) is not type(content) or len(scans_of(stored)) != len(scans_of(content)):
        return False
    pairs = list(zip(scans_of(stored), scans_of(content), strict=True))
    return all(
        _same_scan(*pair, part(progress, index / len(pairs), (index + 1) / len(pairs)))
        for index, pair in enumerate(pairs)
    )


def _same_scan(stored: Scan, scan: Scan, progress: Progress | None) -> bool:
    if not stored.attributes.equals(scan.attributes):
        return False
    if isinstance(stored, GrainMap) and isinstance(scan, GrainMap):
        if stored.grid.shape != scan.grid.shape:
            return False
        arrays = [stored.labels, scan.labels]
        return not reduce_blocks(arrays, _differences, summed, progress, "Comparing").any()
    names = ("ids", "volumes", "centroids", "covariances", "unit", "grid")
    return all(np.array_equal(getattr(stored, n, ()), getattr(scan, n, ())) for n in names)


def _differences(region: Region, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.array([np.count_nonzero(first != second)])


def saved_inputs(
    contents: Sequence[Scan | GrainSeries | None], path: Path, progress: Progress | None
) -> list[Recipe | None]:
    """Write inputs that are in no file, numbered if there are several. None only takes a number.

    The attributes of a map go into files beside it. No file but ``path`` is replaced, and either
    all files are written or none.
    """
    (path,) = absolute_paths(path)
    recipes: list[Recipe | None] = []
    files: dict[Path, Savable] = {}
    for content, name in zip(contents, _one_each(path, len(contents)), strict=True):
        if content is None:
            recipes.append(None)
            continue
        grains, tables = _files_for(content, name)
        files |= grains | tables
        options = {"attributes": _names(list(tables))} if tables else {}
        recipes.append(Recipe("read", _names(list(grains)), options))
    require_absent(file for file in files if file != path)
    write_together([planned(file, content) for file, content in files.items()], progress)
    return recipes


def _files_for(
    content: Scan | GrainSeries, path: Path
) -> tuple[dict[Path, Savable], dict[Path, Savable]]:
    """The files of the grains, and those of their attributes. A table holds its own."""
    if is_table(content):
        return {path: content}, {}
    scans = scans_of(content)
    paths = _one_each(path, len(scans))
    tables: dict[Path, Savable] = {
        one.with_name(f"{one.stem}_attributes.csv"): scan.attributes
        for one, scan in zip(paths, scans, strict=True)
    }
    described = any(not scan.attributes.empty for scan in scans)
    return dict(zip(paths, scans, strict=True)), tables if described else {}


def _one_each(path: Path, count: int) -> list[Path]:
    return [path] if count == 1 else numbered(path, count)


def _names(paths: Sequence[Path]) -> str | list[str]:
    return list(map(str, paths)) if len(paths) > 1 else str(paths[0])
