"""Several files as one series, or as the slices of one volume."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from napari_grains.data.attributes import first_known
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries
from napari_grains.errors import GrainsError, Note
from napari_grains.io.assembly import Opened, arranged, as_map, opened
from napari_grains.io.faults import NO_SLICE, decoding, named, reading_errors, shortened
from napari_grains.io.opening.finding import find
from napari_grains.io.opening.notes import notes_on, of_files
from napari_grains.io.opening.paths import distinct_names, format_of
from napari_grains.io.options import Options
from napari_grains.io.pixels.grains import map_of
from napari_grains.io.pixels.scan import stacked_scans
from napari_grains.io.stored import Loaded, Stored, in_time_unit
from napari_grains.io.voxels.layouts import stacked
from napari_grains.progress import Progress, part, tell


def joined(files: list[Path], name: str, options: Options) -> tuple[Opened, list[int]]:
    """A scan a file, or with the axes "zyx" a slice a file. Of maps, only the headers are read.

    Files that have times of their own are put in that order. The list gives, for each scan, the
    index of its file.
    """
    progress, options = options.progress, replace(options, progress=None)
    if options.axes == "zyx" and (volume := _volume_of_slices(files, name, options, progress)):
        return volume, [0]
    each = replace(options, times=None, axes=options.axes and options.axes.replace("t", ""))
    scans: list[Loaded] = []
    segmented = False
    for index, path in enumerate(files):
        tell(progress, index / len(files), f"Reading {path.name}")
        with reading_errors(path):
            scans.append(_scan(found := find(path, each), each))
            segmented |= isinstance(found, Stored) and found.segmented
    names, order = distinct_names(files), list(range(len(scans)))
    own = _own_times(scans)
    notes = of_files([scan.notes for scan in scans], names)
    times = options.times
    if times is None and own is not None:
        order, times = np.argsort(own).tolist(), sorted(own)
    elif times is None and any(scan.time for scan in scans):
        notes.append(_times_not_used(scans, names))
    with named(Path(name)):
        series = GrainSeries(
            cast(list[GrainMap] | list[Moments], [scans[index].content for index in order]),
            times,
            time_unit="" if own is None else scans[0].time_unit,
            names=[names[index] for index in order],
        )
    return Opened(series, name, True, tuple(notes), segmented=segmented), order


def _own_times(scans: Sequence[Loaded]) -> list[float] | None:
    """The times in the files, in the unit of the first, if each file has a different one."""
    own = [scan.time for scan in scans if scan.time is not None]
    times = in_time_unit(own, [s.time_unit for s in scans]) if len(own) == len(scans) else None
    return times if times is not None and len(set(times)) == len(scans) else None


def _times_not_used(scans: Sequence[Loaded], names: Sequence[str]) -> Note:
    """Why `_own_times` found none, although some files have a time."""
    own, units = [s.time for s in scans if s.time is not None], [s.time_unit for s in scans]
    if lacking := [name for name, scan in zip(names, scans, strict=True) if scan.time is None]:
        cause = f"{shortened(lacking)} {'have' if lacking[1:] else 'has'} none"
    elif (times := in_time_unit(own, units)) is None:
        listed = shortened([f"“{unit}”" if unit else "none" for unit in dict.fromkeys(units)])
        cause = f"their units ({listed}) cannot be converted"
    else:
        alike = [name for name, time in zip(names, times, strict=True) if times.count(time) > 1]
        cause = f"they repeat in {shortened(alike)}"
    return Note(
        f"The times in the files were not used, because {cause}. The scans are taken at 0, 1, 2 … "
        f"in the order {shortened(names)}. Give the times."
    )


def _scan(found: Stored | Loaded, options: Options) -> Loaded:
    notes = notes_on(found, options)
    if isinstance(found, Stored) and "t" not in found.axes:
        scan = as_map(found, found.labels, options, options.lazy is not False)
        return Loaded(scan, notes, found.times[0] if found.times else None, found.time_unit)
    if isinstance(found, Loaded) and isinstance(found.content, Moments):
        return found._replace(notes=notes)
    raise GrainsError("It is not one scan, so it cannot join a series. Open it alone.")


def _volume_of_slices(
    files: list[Path], name: str, options: Options, progress: Progress | None
) -> Opened | None:
    """None if the files are not slices."""
    slices: list[Stored] = []
    for index, path in enumerate(files):
        tell(progress, index / len(files), f"Reading {path.name}")
        with reading_errors(path):
            one = find(path, replace(options, axes=None))
            if not isinstance(one, Stored) or one.labels.ndim != 2:
                return None
            if one.segmented:
                break
            slices.append(one)
            if (shape := one.labels.shape) != slices[0].labels.shape:
                raise GrainsError(
                    f"Its shape is {shape}, but that of {files[0].name} is "
                    f"{slices[0].labels.shape}. Crop or pad the slices to one shape."
                )
    if len(slices) < len(files):
        return _volume_of_scans(files, name, options, progress)
    with named(Path(name)):
        labels = stacked([one.labels for one in slices])
        tables = [one.attributes for one in slices if isinstance(one.attributes, pd.DataFrame)]
        rows = first_known(tables) if tables else None
        volume = replace(slices[0], labels=labels, axes="zyx", coarser=(), attributes=rows)
        return opened(arranged(volume, None), options, name, name)


def _volume_of_scans(
    files: list[Path], name: str, options: Options, progress: Progress | None
) -> Opened:
    """From files of orientations, a slice each. Grains join across the slices."""
    scans, names = [], distinct_names(files)
    for index, path in enumerate(files):
        tell(progress, 0.5 * index / len(files), f"Reading {path.name}")
        with decoding(path):
            if (read_scan := format_of(path).read_scan) is None:
                raise GrainsError(NO_SLICE)
            scans.append(read_scan(path, options))
    with named(Path(name)):
        scan, spaced = stacked_scans(scans, names)
        scan = replace(scan, notes=of_files([one.notes for one in scans], names))
        volume = map_of(files[0], scan, options, part(progress, 0.5, 1))
        volume = volume if spaced else replace(volume, spacing=scan.grid.spacing[-2:])
        return opened(arranged(volume, None), options, name, name)
