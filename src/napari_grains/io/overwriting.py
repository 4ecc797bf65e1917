"""What a save may replace: no open input, the file that the user named, and otherwise our own."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from napari_grains.data.chunks import Voxels
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.series import GrainSeries
from napari_grains.errors import GrainsError
from napari_grains.io.export import Export
from napari_grains.io.file_array import FileArray

LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
"""What file browsers leave in the folders that they show."""

HEADER = 4096
"""Bytes within which each of our exports names this package."""

DIGITS = 3
"""The least number of digits in the name of a numbered file."""

_protected: ContextVar[tuple[Path, ...]] = ContextVar("protected", default=())


@contextmanager
def protecting(paths: Iterable[Path]) -> Iterator[None]:
    """Declare the user's open inputs: no write inside the block may replace them.

    A folder or a store protects all that is in it. Blocks can be nested, and hold for the
    thread that enters them.
    """
    token = _protected.set((*_protected.get(), *map(_absolute, paths)))
    try:
        yield
    finally:
        _protected.reset(token)


def check_not_protected(targets: Iterable[Path]) -> None:
    """Raise if a target would overwrite an input that `protecting` has declared."""
    _check_apart(targets, _protected.get())


def check_not_an_input(target: str | os.PathLike[str], inputs: Iterable[Path]) -> None:
    """Raise if ``target``, or a numbered file such as name_000.vti, would overwrite an input."""
    target, inputs = _absolute(target), list(map(_absolute, inputs))
    numbers = {path.stem.rpartition("_")[2] for path in inputs}
    others = [target.with_stem(f"{target.stem}_{n}") for n in sorted(numbers) if _is_count(n)]
    _check_apart([target, *others], inputs)


def numbered(path: Path, count: int) -> list[Path]:
    """The names of ``count`` files that stand for one: name_000.vti, name_001.vti and so on."""
    digits = max(len(str(count - 1)), DIGITS)
    return [path.with_stem(f"{path.stem}_{index:0{digits}}") for index in range(count)]


def _is_count(text: str) -> bool:
    return text.isdigit() and len(text) >= DIGITS


def _check_apart(targets: Iterable[Path], inputs: Sequence[Path]) -> None:
    """Raise if a target that exists is an input, lies in one, or is a folder that holds one."""
    existing = [path for path in map(_absolute, targets) if inputs and os.path.exists(path)]
    if not existing:
        return
    own = set(map(_identity, inputs))
    holders = set(map(_identity, {folder for path in inputs for folder in _folders_above(path)}))
    for target in existing:
        places = map(_identity, (target, *_folders_above(target)))
        if _identity(target) in holders or not own.isdisjoint(places):
            raise GrainsError(
                f"{target.name} holds your own data, and saving under this name "
                "would replace it. Nothing was changed. Choose another name."
            )


def _absolute(path: str | os.PathLike[str]) -> Path:
    return Path(path).expanduser().absolute()


def _folders_above(path: Path) -> set[Path]:
    """The folders that hold the file, and those that hold the link if the path is one."""
    entry = Path(os.path.realpath(path.parent), path.name)
    return {*entry.parents, *Path(os.path.realpath(path)).parents}


def _identity(path: Path) -> Hashable:
    """Equal for all names of one file: through links, and on a disk that ignores case."""
    try:
        status = path.stat()
    except OSError:
        return path_key(path)
    # Some network drives give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else path_key(path)


def path_key(path: Path) -> str:
    """Equal for paths that may be one file, on a disk that ignores case too."""
    return os.path.realpath(path).casefold()


def has_our_name(path: Path) -> bool:
    """Whether the header of a file names this package, as those of our exports do."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b"napari_grains" in file.read(HEADER).replace(b"-", b"_")


def require_replaceable(path: Path, is_ours: Callable[[Path], bool], named: bool) -> None:
    """Refuse to replace a folder, or a file that the user has not ``named``, unless it is ours."""
    if not path.exists() or (named and path.is_file() and path.suffix.lower() != ".zarr"):
        return
    if path.is_dir() and path.suffix.lower() != ".zarr":
        raise GrainsError(f"The folder {path.name} is in the way. Choose another name.")
    if not is_ours(path):
        raise GrainsError(
            f"{'It' if named else path.name} exists, and holds data that napari-grains did not "
            "write, which would be lost. Nothing was changed. Choose another name."
        )


def require_absent(paths: Iterable[Path]) -> None:
    """Refuse to replace any of these files, whose names the user has not chosen."""
    for path in paths:
        if os.path.lexists(path):
            raise GrainsError(
                f"{path.name} exists, and saving under this name would replace it. "
                "Nothing was changed. Choose another name."
            )


def require_no_source(paths: Sequence[Path], export: Export) -> None:
    """Refuse to replace a file whose voxels are still being read, unless all are written back."""
    content = export.content
    own = content.scans if isinstance(content, GrainSeries) else [content]
    scans = [scan for scan in own if isinstance(scan, GrainMap)]
    inputs = [export.within, export.sample, *scans]
    arrays = [one for scan in inputs if scan is not None for one in _file_arrays(scan.labels)]
    sources = {Path(os.path.realpath(file)) for array in arrays for file in array.files}
    written = sum(scan.grid.size for scan in scans)
    for path in paths:
        target = Path(os.path.realpath(path))
        # A .grains file gets its outline back.
        if path.suffix.lower() == ".grains" or not any(s.is_relative_to(target) for s in sources):
            continue
        if len(sources) > 1 or len(paths) > 1 or any(a.stored_size != written for a in arrays):
            raise GrainsError(
                f"The voxels are read from {path.name}, and would be lost. Nothing was changed. "
                "Choose another name."
            )


def _file_arrays(labels: Voxels) -> Iterator[FileArray]:
    """The array itself, or those that a dask array is made from."""
    if isinstance(labels, FileArray):
        yield labels
    elif not isinstance(labels, np.ndarray):
        for layer in getattr(getattr(labels, "dask", None), "layers", {}).values():
            if len(layer) == 1 and layer.is_materialized():
                yield from (one for one in layer.values() if isinstance(one, FileArray))
