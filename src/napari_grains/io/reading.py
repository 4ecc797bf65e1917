"""The one entry to all readers."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from napari_grains.crystal.frames import FRAMES, in_map_frame
from napari_grains.crystal.orientations import has_orientations
from napari_grains.data.checks import set_fields
from napari_grains.data.series import GrainSeries
from napari_grains.errors import Note, collected_notes, warn
from napari_grains.growth.model import GrowthModel
from napari_grains.io.assembly import Opened, opened
from napari_grains.io.attaching import attached
from napari_grains.io.faults import (
    ColumnsNeeded,
    NotOurs,
    SeveralCandidates,
    passing_errors_of,
    reading_errors,
)
from napari_grains.io.formats import READERS
from napari_grains.io.opening.finding import (
    accepts,
    files_in,
    files_meant,
    find,
    kind_of,
    without_companions,
)
from napari_grains.io.opening.joining import joined
from napari_grains.io.opening.notes import settled, unused
from napari_grains.io.opening.paths import (
    absolute_paths,
    is_folder,
    natural_order,
    stem_of,
    times_in_names,
)
from napari_grains.io.options import Default, Options, PathLike, Source
from napari_grains.io.stored import FileContent
from napari_grains.progress import Progress, tell

__all__ = [
    "FRAMES",
    "PATTERNS",
    "ColumnsNeeded",
    "NotOurs",
    "Opened",
    "SeveralCandidates",
    "accepts",
    "files_in",
    "is_folder",
    "kind_of",
    "natural_order",
    "open_file",
    "read",
    "settled",
    "times_in_names",
]

PATTERNS = tuple(f"*{suffix}" for suffix in READERS)


def read(
    path: PathLike | Sequence[PathLike],
    *,
    dataset: str | None = None,
    axes: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    unit: str | None = None,
    background: int | Sequence[int] | Default | None = Default.AS_FOUND,
    periodic: bool | Sequence[bool] | None = None,
    times: ArrayLike | None = None,
    lazy: bool | None = None,
    attributes: Source | Sequence[Source] | None = None,
    threshold: float = 5,
    min_size: int = 1,
    symmetry: str | Mapping[Any, str] | None = None,
    angle_unit: str | None = None,
    frame: str | None = None,
    progress: Progress | None = None,
) -> Any:
    """Read a grain map, a series of scans, a table of grains, or a saved result.

    The suffix picks the format; the manual's page on file formats lists them. Keywords come
    before what the file says.

    Parameters
    ----------
    path : path or sequence of paths
        A file; or a folder or a list of files, a scan each. They are taken in the order of their
        own times, or else in natural order (2 before 10). A list stays in its own order if it
        comes with ``times``, or has no times and comes with a list of ``attributes``.
    dataset : str, optional
        Which map or scan to read where a file holds several. The error that asks for it lists them.
    axes : str, optional
        A letter for each axis of the array, such as "tyx" or "zyx"; "xyz" transposes it.
        With "zyx", files of one slice each make a volume.
    columns : dict, optional
        For a table, the column of each role that is not recognised, or None to leave one out:
        ``{"x": "pos_1", "y": "pos_2", "volume": None}``.
    spacing : float or (d,) array_like, optional
        The voxel size in ``unit``, in array order (z, y, x).
    origin : (d,) array_like, optional
        The centre of the first voxel, likewise.
    unit : str, optional
        The unit of length, such as "um". It renames the file's; no number is converted.
    background : int, sequence of int or None, optional
        The value or values of voxels outside the sample, or None if every value is a grain.
        By default it is 0, unless the format has another convention.
    periodic : bool or (d,) sequence of bool, optional
        Whether grains continue across the faces of the box.
    times : (m,) array_like, optional
        The times of the scans of a series. By default those in the files, or else 0, 1, 2 …
    lazy : bool, optional
        Whether voxels stay in the file until they are used. By default they do for a map of
        more than 512 MiB, and for the scans of a series.
    attributes : path or DataFrame, optional
        A table with a row for each grain id, whose columns become ``.attributes``. For a series,
        one table for all scans, or a folder or a list with one for each. Tables go with the
        scans that they are named after, or else in the order of their numbers or of the list.
    threshold : float, default 5
        Where grains are made from orientations, as for an EBSD scan: the misorientation in
        degrees below which neighbouring pixels join.
    min_size : int, default 1
        Likewise, the number of pixels below which a speck is merged into a neighbour.
    symmetry : str or dict, optional
        The crystals' Laue group, such as "m-3m" or "6/mmm", or one for each phase.
    angle_unit : {"degrees", "radians"}, optional
        That of Euler angles in a table, an EBSD scan or a DREAM.3D file.
    frame : {"edax1", "edax2", "edax3", "edax4", "x180", "y180", "z180"}, optional
        The frame of the Euler angles, from which they are turned into that of the map: one of
        EDAX's settings, or half a turn about an axis. By default they are taken as written.
    progress : callable, optional
        Called with the share that is done and a text. It may raise `Cancelled`.

    Returns
    -------
    GrainMap, GrainSeries, Moments, Diagram or GrowthModel
        Whichever the file holds. Orientations and phases in it are in ``.attributes``.

    Raises
    ------
    GrainsError
        If a file is missing, damaged or holds no grains, or if a keyword does not fit it.

    Warns
    -----
    GrainsWarning
        For each guess that changes the numbers, and for a keyword that had no effect.

    Examples
    --------
    >>> import napari_grains as ng
    >>> import numpy as np
    >>> np.save("map.npy", [[1, 1, 2], [1, 2, 2]])
    >>> scan = ng.read("map.npy", spacing=0.5, unit="um")
    >>> scan.grid.shape, scan.grid.spacing
    ((2, 3), (0.5, 0.5))
    """
    result = open_file(
        path,
        dataset=dataset,
        axes=axes,
        columns=columns,
        spacing=spacing,
        origin=origin,
        unit=unit,
        background=background,
        periodic=periodic,
        times=times,
        lazy=lazy,
        attributes=attributes,
        threshold=threshold,
        min_size=min_size,
        symmetry=symmetry,
        angle_unit=angle_unit,
        frame=frame,
        progress=progress,
    )
    for note in result.notes:
        if isinstance(note, Note):
            warn(note)
    return result.content


def open_file(
    path: PathLike | Sequence[PathLike], *, progress: Progress | None = None, **options: Any
) -> Opened:
    """As `read`, with a name for a layer and notes for the user."""
    with passing_errors_of(progress) as report, collected_notes() as later:
        given = Options(**options, progress=report)
        tell(report, 0, "Reading")
        result = _opened(path, given)
        if given.frame is not None:
            _turn_into_map_frame(result.content, given.frame)
        tell(report, 1, "Reading")
    return result._replace(notes=settled([*result.notes, *later], given.given()))


def _opened(path: PathLike | Sequence[PathLike], given: Options) -> Opened:
    paths = absolute_paths(path)
    files, name = files_meant(paths)
    # What is given for each file belongs to them in the order given.
    if given.times is None and not isinstance(given.attributes, list | tuple):
        files.sort(key=natural_order)
    files, order = without_companions(files) if len(files) > 1 else files, None
    if len(files) > 1:
        result, order = joined(files, name, given)
    else:
        with reading_errors(file := files[0]):
            result = opened(find(file, given), given, stem_of(file), file.name)
    if given.attributes is None:
        return result
    # For a folder whose times are not in the order of its names, a list could follow either.
    unordered = len(paths) == 1 and order is not None and order != sorted(order)
    content = attached(
        result.content, given.attributes, given, result.name, None if unordered else order or ()
    )
    return result._replace(content=content)


def _turn_into_map_frame(content: FileContent, frame: str) -> None:
    """Change the orientations of content that is not yet anyone else's."""
    if isinstance(content, GrowthModel):
        warn(unused("frame", "a saved model has its orientations already"))
        return
    scans = content.scans if isinstance(content, GrainSeries) else [content]
    if not any(has_orientations(scan.attributes) for scan in scans):
        warn(unused("frame", "the file has no orientations"))
    for scan in scans:
        set_fields(scan, attributes=in_map_frame(scan.attributes, frame))
