"""From what files say, and what the user says, to a map or a series."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_grains.data.attributes import checked_attributes
from napari_grains.data.checks import set_fields
from napari_grains.data.grain_map import GrainMap, thin_axis
from napari_grains.data.labels import LOAD_LIMIT, refuse_colour
from napari_grains.data.series import GrainSeries
from napari_grains.data.units import NO_UNIT, normal_unit
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.io.faults import NotOurs
from napari_grains.io.file_array import FileArray
from napari_grains.io.opening.notes import NO_DEPTH, notes_on
from napari_grains.io.options import Default, Options
from napari_grains.io.stored import Loaded, Stored

__all__ = ["Default", "Opened", "Options", "arranged", "as_map", "opened"]

Background = int | Sequence[int] | None


class Opened(NamedTuple):
    """What `read` returns, with what a viewer needs to know about it."""

    content: Any
    name: str
    axes_stated: bool
    """False if a file of three axes did not say depth or time, and depth was assumed."""
    notes: tuple[str, ...]
    """A `Note` for each guess that changes the numbers, and plain text for the rest."""
    coarser: tuple[FileArray, ...] = ()
    """Lazy levels of a map with fewer voxels, if its file has any."""
    segmented: bool = False
    """Whether the grains were made from orientations, with ``threshold`` and ``min_size``."""


def arranged(stored: Stored, axes: str | None) -> Stored:
    """``stored`` with the axes (t)(z)yx."""
    labels, letters = stored.labels, stored.axes
    try:
        refuse_colour(labels.shape, labels.dtype)
    except GrainsError as error:
        if not stored.certain and axes is None:
            raise NotOurs(*error.args) from None
    if labels.dtype.kind not in "iufb":
        raise NotOurs(f"It holds values of type {labels.dtype}, not grain ids. Export the ids.")
    # The values of the axes of space follow those axes wherever they move.
    space = [axis for axis, letter in enumerate(letters) if letter not in "tc"]
    kept = list(range(labels.ndim))
    if axes is None or len(axes) != labels.ndim:
        kept = [
            axis
            for axis in kept
            if labels.shape[axis] > 1 or letters[axis] in "zyx" or letters == "?yx"
        ]
        if axes is not None and len(axes) < len(kept):
            kept = [axis for axis in kept if labels.shape[axis] > 1]
    letters = "".join(letters[axis] for axis in kept)
    shape = tuple(labels.shape[axis] for axis in kept)
    stated = axes is not None or letters != "?yx" or shape[0] == 1
    letters = _guessed(letters, shape) if axes is None else _given(axes, shape)
    order = [kept[letters.index(letter)] for letter in "tzyx" if letter in letters]
    labels, *coarser = (_reordered(level, order) for level in (labels, *stored.coarser))
    timed = "t" in letters
    same_time = not timed or stored.axes[order[0]] == "t"

    def moved(values: Sequence[Any] | None, fill: Any) -> list[Any] | None:
        if values is None:
            return None
        by_axis = dict(zip(space[::-1], list(values)[::-1], strict=False))
        # Where the user has moved z to another axis, the file's distance between slices follows.
        if len(values) == len(order[timed:]) == 3 and set(order[timed:]).isdisjoint(space[:-2]):
            by_axis.setdefault(order[timed], values[0])
        return [by_axis.get(axis, fill) for axis in order[timed:]]

    times = stored.times
    if not same_time or (times is not None and len(times) != (len(labels) if timed else 1)):
        times = None
    notes = stored.notes
    spacing = moved(stored.spacing, None)
    if spacing is not None and None in spacing:
        scaled = normal_unit(stored.unit) != NO_UNIT or set(spacing) - {None, 1}
        if scaled and labels.shape[timed + spacing.index(None)] > 1:
            notes = (*notes, NO_DEPTH)
        spacing = [spacing[-1] or 1.0 if step is None else step for step in spacing]
    result = replace(
        stored,
        labels=labels,
        coarser=tuple(coarser),
        axes="".join(letter for letter in "tzyx" if letter in letters),
        spacing=spacing,
        origin=moved(stored.origin, 0.0),
        periodic=moved(stored.periodic, False),
        times=times,
        notes=notes,
        axes_stated=stated,
    )
    if timed and len(labels) == 1:
        labels, *coarser = (level.picked(0, 0) for level in (labels, *coarser))
        result = replace(result, labels=labels, coarser=tuple(coarser), axes=result.axes[1:])
    return result


def _reordered(labels: FileArray, order: list[int]) -> FileArray:
    """With these axes in this order, and without the others."""
    labels = labels.permuted([*order, *(a for a in range(labels.ndim) if a not in order)])
    while labels.ndim > len(order):
        labels = labels.picked(-1, 0)
    return labels


def _guessed(letters: str, shape: tuple[int, ...]) -> str:
    for letter in "zt":
        if letter not in letters and "?" in letters:
            at = letters.rindex("?")
            letters = letters[:at] + letter + letters[at + 1 :]
    if not set("yx") <= set(letters) <= set("tzyx"):
        raise NotOurs(
            f"The array has shape {shape}, but a map has 2 or 3 axes and a series one more. "
            "Export the grain ids alone."
        )
    return letters


def _given(axes: str, shape: tuple[int, ...]) -> str:
    if len(axes) != len(shape):
        raise GrainsError(
            f"The axes {axes!r} do not fit an array of shape {shape}. Give a letter for each axis."
        )
    return axes


def as_map(
    stored: Stored, labels: FileArray | np.ndarray, options: Options, lazy: bool | None
) -> GrainMap:
    """One scan, ``labels``, of an arranged file. The options come before the file's values."""
    values = {
        name: getattr(stored, name) if getattr(options, name) is None else getattr(options, name)
        for name in ("spacing", "origin", "periodic")
    }
    if (axis := thin_axis(labels.shape)) is not None and isinstance(labels, FileArray):
        labels = labels.picked(axis, 0)
        for name, value in values.items():
            if isinstance(value, Sequence | np.ndarray) and np.shape(value) == (3,):
                values[name] = np.delete(value, axis)
    if isinstance(labels, FileArray) and not labels.files:
        lazy = False
    elif lazy is None:
        lazy = labels.nbytes > LOAD_LIMIT and getattr(labels, "chunks", None) != labels.shape
    labels = labels.box() if not lazy and isinstance(labels, FileArray) else labels
    background = (
        stored.background if isinstance(options.background, Default) else options.background
    )
    if labels.dtype.kind == "f":
        labels, background = _without_nan(labels, background, "background" in options.given())
    scan = GrainMap(
        labels,
        values["spacing"],
        values["origin"],
        stored.unit if options.unit is None else options.unit,
        background,
        False if values["periodic"] is None else values["periodic"],
    )
    if stored.attributes is None:
        return scan
    table = stored.attributes(scan) if callable(stored.attributes) else stored.attributes
    # The map is not yet anyone else's, and making it anew would check its voxels again.
    set_fields(scan, attributes=checked_attributes(table))
    return scan


def _without_nan(
    labels: FileArray | np.ndarray, background: Background, chosen: bool
) -> tuple[FileArray | np.ndarray, Background]:
    """The labels with the background value where they are NaN, and that value."""
    values = np.ravel([] if background is None else background).tolist()
    if isinstance(labels, FileArray):
        fill = partial(_filled, values[0]) if values else None
        return labels.converted(fill, labels.dtype) if fill else labels, background
    if not np.isnan(labels.min()) or np.isnan(lowest := np.fmin.reduce(labels, axis=None)):
        return labels, background
    if not values:
        background = int(min(lowest, 0)) - 1
        return _filled(background, labels), background
    if not chosen and (labels == values[0]).any():
        text = (
            f"Both NaN and {values[0]} are taken as background. If {values[0]} is a grain, say so."
        )
        warn(Note(text, background=None))
    return _filled(values[0], labels), background


def _filled(background: int, block: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(block), block.dtype.type(background), block)


def opened(found: Stored | Loaded, options: Options, name: str, file_name: str) -> Opened:
    """What was found in one file, with the notes on it."""
    notes = notes_on(found, options)
    if not isinstance(found, Stored):
        return Opened(found.content, name, True, notes)
    content = _as_content(found, options, file_name)
    whole = isinstance(content, GrainMap) and content.grid.shape == found.labels.shape
    return Opened(content, name, found.axes_stated, notes, found.coarser * whole, found.segmented)


def _as_content(stored: Stored, options: Options, name: str) -> GrainMap | GrainSeries:
    """The map or the series in an arranged file."""
    labels = stored.labels
    if "t" not in stored.axes:
        if options.times is not None:
            raise GrainsError(
                "There are times, but the file holds one map. If its first axis is time, "
                "give the axes 'tyx'."
            )
        return as_map(stored, labels, options, options.lazy)
    scans: Iterable[FileArray] | np.ndarray = (
        labels.picked(0, index) for index in range(len(labels))
    )
    if options.lazy is False:
        scans = labels.box()
    return GrainSeries(
        [as_map(stored, scan, options, options.lazy is not False) for scan in scans],
        stored.times if options.times is None else options.times,
        time_unit=stored.time_unit,
        names=[f"{name} [{index}]" for index in range(len(labels))],
    )
