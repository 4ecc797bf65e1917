"""The notes on a map, and the refusal of a grey image."""

import math

import numpy as np

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.moments import Moments
from napari_grains.engine.runs import runs_of
from napari_grains.errors import GrainsError, Note
from napari_grains.measuring.checks.background import (
    ZERO_IS_A_GRAIN,
    is_frame,
    marks,
    marks_note,
    spanning,
    zero_is_a_grain,
)
from napari_grains.measuring.checks.pieces import (
    ellipsoid_fills,
    periodic_note,
    pieces_note,
    scattered_ids,
    wrapping_axes,
)
from napari_grains.measuring.cleaning import regions_of, sizes_of
from napari_grains.measuring.patches import Chords, looks_grey, patches
from napari_grains.measuring.tally import Tally
from napari_grains.progress import Progress

SPECK = 5
"""A grain of fewer voxels is a speck."""

SMALLEST_CHECKED = 2**14
"""A map of fewer voxels is never refused as a grey image: it says too little, and fits at once."""

NOTHING_TOUCHES = Note("Most grains touch no other grain, so neighbourhoods are not scored.")

GAPS = Note(
    "Thin lines of background run between the grains, so they do not touch. To share the lines "
    "out, tick “Close thin gaps” (in a script, clean(scan, close_gaps=True); in batch, "
    "--close-gaps).",
    close_gaps=True,
)

PICTURE = Note(
    "The map has only two values, so it looks like a picture of boundaries, in which all regions "
    "count as one grain. To give each region an id, tick “Boundaries to grains” (in a script, "
    "clean(scan, regions=True); in batch, --regions).",
    regions=True,
)

GREY = Note(
    "These values look like the shades of a grey image, not like grain ids, which stay the same "
    "across each grain. Segment the image first, and use its labels. If they are grains after "
    "all, tick “Values are grain ids” (in a script, GrainMap(..., assume_grains=True); in batch, "
    "--assume-grains).",
    assume_grains=True,
)


def require_grains(scan: GrainMap) -> None:
    """Refuse a grey image, from a few patches. The error's argument is a note with a remedy."""
    if scan.assume_grains or math.prod(scan.grid.shape) < SMALLEST_CHECKED:
        return
    if looks_grey(scan):
        raise GrainsError(GREY)


def map_notes(
    scan: GrainMap, tally: Tally, moments: Moments, progress: Progress | None = None
) -> list[str]:
    """What the user should know about this map, each with its remedy."""
    empty = math.prod(scan.grid.shape) - int(tally.counts.sum())
    if len(tally.ids) + (empty > 0) == 2 and _is_picture(scan, empty > 0):
        return [PICTURE]
    axes = wrapping_axes(scan, tally, moments)
    rows, alone = spanning(scan, tally)
    # A map with no background, and no id that could be one, needs no second look.
    chords = Chords.of(patches(scan)) if empty or len(rows) else None
    odd = marks(tally.ids)
    for row, only in zip(rows, alone, strict=True):
        grain = int(tally.ids[row])
        lines = chords is not None and chords.line_width(grain)
        if grain not in odd and (lines or (not axes and is_frame(scan, tally, row, only))):
            odd.append(grain)
    rows = np.flatnonzero(~np.isin(tally.ids, odd))
    grains = tally.rows(rows)
    zero = chords is not None and zero_is_a_grain(scan, grains, empty, chords, progress)

    notes: list[str] = []
    if odd:
        notes.append(marks_note(odd, scan.background if empty and not zero else None))
    elif zero:
        notes.append(ZERO_IS_A_GRAIN)
    if chords is not None and chords.line_width(scan.background):
        notes.append(GAPS)
    if axes:
        notes.append(periodic_note(axes, scan.grid))
    elif len(rows) and (
        scattered := scattered_ids(scan, grains, ellipsoid_fills(moments)[rows], progress)
    ):
        notes.append(pieces_note(scattered))
    return notes + _specks_notes(grains.counts)


def _is_picture(scan: GrainMap, has_background: bool) -> bool:
    """Whether the middle of a map with two values has more regions than it has grains."""
    shape = scan.grid.shape
    if math.prod(shape) < 256:
        return False
    reach = 1024 if len(shape) == 2 else 80
    middle = tuple(slice(max(side // 2 - reach, 0), side // 2 + reach) for side in shape)
    runs = runs_of(np.asarray(scan.labels[middle]), None)
    if len(runs.ids) < 3:
        return False
    sizes = sizes_of(regions_of(runs, scan.grid.periodic, scan.background))[1:]
    return bool((sizes >= SPECK).sum() >= (2 if has_background else 3))


def _specks_notes(counts: np.ndarray) -> list[str]:
    """A note if most grains are specks, while most voxels lie in grains many times as large."""
    specks = int((counts < SPECK).sum())
    if specks < max(len(counts) / 2, 20) or 2 * counts[counts >= 10 * SPECK].sum() < counts.sum():
        return []
    return [
        Note(
            f"{specks:,} of the {len(counts):,} grains have fewer than {SPECK} voxels. If they "
            f"are noise, set “Merge specks below” to {SPECK} (in a script, "
            f"clean(scan, min_size={SPECK}); in batch, --min-size {SPECK}).",
            min_size=SPECK,
        )
    ]
