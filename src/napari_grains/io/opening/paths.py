"""Which files a path means, in which order, and what their names tell."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path

from napari_grains.errors import GrainsError
from napari_grains.io.formats import READERS, Format, ome_zarr
from napari_grains.io.options import PathLike

_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")


def absolute_paths(path: PathLike | Sequence[PathLike]) -> list[Path]:
    """One path or several, as a list in the order given."""
    given = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if not given or not all(isinstance(item, str | os.PathLike) for item in given):
        raise GrainsError("Give the path of a file or a folder, or a list of files.")
    return [Path(os.path.abspath(os.path.expanduser(item))) for item in given]


def suffix_of(path: Path) -> str:
    return ".zarr" if ome_zarr.is_store(path) else path.suffix.lower()


def stem_of(path: Path) -> str:
    return re.sub(r"\.ome$", "", path.stem, flags=re.IGNORECASE)


def format_of(path: Path) -> Format:
    """The format of a file that exists."""
    path.stat()
    if (suffix := suffix_of(path)) not in READERS:
        raise GrainsError(
            f"The suffix {suffix!r} is not that of a format that can be read. "
            f"Convert it to one of: {', '.join(READERS)}."
        )
    return READERS[suffix]


def is_folder(path: Path) -> bool:
    """Whether this is a folder of files, and not a zarr store."""
    return os.path.isdir(path) and suffix_of(path) != ".zarr"


def natural_order(path: Path) -> list[str | float]:
    """Sorts 2 before 10, and 0.25 before 0.5."""
    parts = _NUMBER.split(without_suffix(path).casefold())
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]


def times_in_names(names: Sequence[str]) -> list[float] | None:
    """The one number that differs between the names, if it rises from each to the next.

    "step0.tif" and "step100.tif" give 0 and 100. Dates, and names in which two numbers change,
    give None.
    """
    numbers = [_NUMBER.findall(without_suffix(Path(name))) for name in names]
    if len(names) < 2 or len(set(map(len, numbers))) > 1:
        return None
    changing = [texts for texts in zip(*numbers, strict=True) if len(set(map(float, texts))) > 1]
    dated = any(re.search(r"(19|20)\d\d([-_]?)[01]\d\2[0-3]\d", name) for name in names)
    if len(changing) != 1 or dated:
        return None
    times = list(map(float, changing[0]))
    return times if all(early < late for early, late in pairwise(times)) else None


def distinct_names(files: Sequence[Path]) -> list[str]:
    """The names of the files, with those of their folders if two are the same."""
    names = [path.name for path in files]
    return names if len(set(names)) == len(names) else [f"{p.parent.name}/{p.name}" for p in files]


def without_suffix(path: Path) -> str:
    """The path as text, without a suffix that is that of a format."""
    return str(path).removesuffix(path.suffix if path.suffix.lower() in READERS else "")
