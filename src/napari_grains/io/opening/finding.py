"""Finding the grains in a file, and the scans in a folder, without reading their voxels."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from napari_grains.errors import GrainsError
from napari_grains.io.assembly import arranged
from napari_grains.io.faults import NotOurs, SeveralCandidates, choose, decoding, reading_errors
from napari_grains.io.formats import FORMATS, READERS
from napari_grains.io.opening.notes import unused
from napari_grains.io.opening.paths import (
    absolute_paths,
    format_of,
    is_folder,
    natural_order,
    stem_of,
    suffix_of,
)
from napari_grains.io.options import Options, PathLike
from napari_grains.io.stored import Loaded, Question, Stored
from napari_grains.io.voxels.pictures import looks_like_labels

MOST_CHANNELS = 1000
"""Channels on offer. A damaged header may claim billions."""
MAPS_TRIED = 8
"""Arrays of one file that `accepts` looks at, while the viewer waits."""


def find(path: Path, options: Options) -> Stored | Loaded:
    """A map with one channel and the axes (t)(z)yx, or whatever else the file holds."""
    kind, dataset = format_of(path), options.dataset
    assert kind.read is not None
    image = re.sub(r"(^|/)channel \d+$", "", str(dataset or ""))
    with decoding(path):
        stored = kind.read(path, replace(options, dataset=image or None))
    if not isinstance(stored, Stored):
        return stored
    if options.columns and kind.holds != "table":
        stored = replace(stored, notes=(*stored.notes, unused("columns", "the file is no table")))
    shape = stored.labels.shape
    if stored.axes == "?yx" and dataset not in (None, image):
        stored = replace(stored, axes="cyx")
    # The user may know that what the file calls channels is time or depth.
    renamed = dataset in (None, image) and len(options.axes or "") >= sum(n > 1 for n in shape)
    if "c" in stored.axes and (count := shape[stored.axes.index("c")]) > 1 and not renamed:
        channels = [
            f"{image}/channel {index}".lstrip("/") for index in range(min(count, MOST_CHANNELS))
        ]
        try:
            index = channels.index(choose(channels, None if dataset == image else dataset))
        except SeveralCandidates as error:
            hint = "If the channels are really slices or times, give the axes instead."
            raise SeveralCandidates(f"{error} {hint}", error.choices) from None
        levels = (stored.labels, *stored.coarser)
        labels, *coarser = (level.picked(stored.axes.index("c"), index) for level in levels)
        axes = stored.axes.replace("c", "")
        stored = replace(stored, labels=labels, coarser=tuple(coarser), axes=axes)
    return arranged(stored, options.axes)


def accepts(path: PathLike | Sequence[PathLike]) -> bool:
    """Whether this seems to hold grains, at a glance. A damaged file of our formats does."""
    try:
        files, _ = files_meant(path)
    except GrainsError:
        return False
    known = all(suffix_of(file) in READERS and file.exists() for file in files)
    return known and _accepts_file(files[0])


def kind_of(path: PathLike) -> Question | None:
    """What the user should be asked before a file is read, judged at a glance.

    "orientations" is a scan whose grains are yet to be made, and "grains" a table whose columns
    may be assigned. None is any other file, and one with a fault, which reading will tell.
    """
    (file,) = absolute_paths(path)
    with suppress(GrainsError), decoding(file):
        if (question := format_of(file).question) is not None:
            return question(file)
    return None


def _accepts_file(path: Path, dataset: str | None = None) -> bool:
    kind = READERS[suffix_of(path)]
    try:
        with reading_errors(path):
            if kind.accepts is not None:
                with decoding(path):
                    return kind.accepts(path)
            if kind.holds == "cells" or kind_of(path) is not None:
                return True
            found = find(path, Options(dataset))
            return not isinstance(found, Stored) or found.certain or looks_like_labels(found.labels)
    except SeveralCandidates as error:
        return any(
            _accepts_file(path, name) for name in error.choices[:MAPS_TRIED] if name != dataset
        )
    except NotOurs:
        return path.suffix.lower() == ".dream3d"
    except GrainsError:
        return kind.holds != "table"


def files_meant(path: PathLike | Sequence[PathLike]) -> tuple[list[Path], str]:
    """The files of a list, in its order, or of a folder, and a name for them together."""
    files = absolute_paths(path)
    if len(files) > 1:
        return files, files[0].parent.name
    if not is_folder(folder := files[0]):
        return files, stem_of(folder)
    with reading_errors(folder):
        if not (files := files_in(folder)):
            known = [suffix for suffix, kind in READERS.items() if kind.holds != "cells"]
            raise GrainsError(f"The folder has no file that ends in {', '.join(known)}.")
        if len(kinds := set(map(_kind, files))) > 1:
            raise GrainsError(
                f"The folder has files of several formats ({', '.join(sorted(kinds))}). "
                "Keep the scans in a folder of their own, or select their files."
            )
    return files, folder.name


def with_companions(file: Path) -> list[Path]:
    """This file, and the others that make one image with it, as far as it can be read."""
    with suppress(GrainsError), decoding(file):
        if (companions := format_of(file).companions) is not None:
            return [file, *sorted(companions(file) - {file})]
    return [file]


def without_companions(files: list[Path]) -> list[Path]:
    """Of files that together make one image, only the first."""
    kept, covered = [], set()
    for file in (file for file in files if file not in covered):
        kept.append(file)
        with decoding(file):
            if (companions := format_of(file).companions) is not None:
                covered |= companions(file) - {file}
    return kept


def _kind(path: Path) -> str:
    """One suffix for all spellings of a format. Text of each suffix is a kind of its own."""
    kind = READERS[suffix := suffix_of(path)]
    return suffix if kind.incidental and kind.companions is None else kind.suffixes[0]


def files_in(folder: Path) -> list[Path]:
    """The scans in a folder, in natural order. Tables and pictures beside maps are left out."""
    entries = (entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$")))
    kinds = {entry: READERS.get(suffix_of(entry)) for entry in sorted(entries, key=natural_order)}
    scans = {file: kind for file, kind in kinds.items() if kind and kind.holds != "cells"}
    if maps := [file for file, kind in scans.items() if not kind.incidental]:
        return maps
    for one in FORMATS:
        files = [file for file, kind in scans.items() if kind is one]
        # A README is no scan, but a table with a fault must not drop out unnoticed.
        good: set[str] = set()
        for file in files:
            if _kind(file) not in good and _accepts_file(file):
                good.add(_kind(file))
        if good:
            return [file for file in files if _kind(file) in good]
    return list(scans)
