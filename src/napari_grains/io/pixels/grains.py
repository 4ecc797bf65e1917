"""From a scan of pixels to a map of grains with their attributes."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from napari_grains.crystal.averaging import mean_orientations
from napari_grains.crystal.frames import FRAMES
from napari_grains.crystal.segmentation import grains_from_orientations
from napari_grains.crystal.symmetry import CUBIC
from napari_grains.errors import GrainsError, Note
from napari_grains.io.faults import ColumnsNeeded
from napari_grains.io.file_array import held
from napari_grains.io.opening.notes import Remark
from napari_grains.io.options import Default, Options
from napari_grains.io.phases import Phase, doubts_on, onto_a, phase_columns, with_given_symmetry
from napari_grains.io.pixels.scan import PixelScan
from napari_grains.io.stored import Stored
from napari_grains.kernels import pool
from napari_grains.kernels.segmenting.euler import euler_quaternions
from napari_grains.progress import Progress

_MOST_CONFLICTS = 0.2
"""Past this share of rows that others contradict, the table is not of one map."""

AS_WRITTEN = Remark(
    "The Euler angles are taken to refer to the axes x, y and z of the map. If the microscope's "
    "frame is turned against them, pole figure colours are too, but grains and misorientations "
    "are right. To turn the angles, set the frame.",
    "frame",
)


def map_of(path: Path, scan: PixelScan, options: Options, progress: Progress | None) -> Stored:
    """The grains that the scan's ids give, or else those that its orientations give."""
    notes, grid = list(scan.notes), scan.grid
    attributes, background = pd.DataFrame(), 0
    labels = None
    if scan.ids is not None:
        ids, background = _ids(scan, scan.ids, options, notes)
        labels = grid.image(ids, background)
        _check_repeats(grid.rows(labels) != ids, notes)
    if scan.angles is not None:
        labels, attributes = _oriented(scan, labels, background, options, progress, notes)
    assert labels is not None
    if scan.columns:
        own = _by_grain(scan.columns, grid.rows(labels) if scan.ids is None else ids)
        own = own.drop(background, errors="ignore")
        own = own.rename(columns=lambda name: f"given_{name}" if name in attributes else name)
        attributes = attributes.join(own, how="outer") if len(attributes) else own
    if grid.shifted:
        notes.append("The grid is hexagonal. Each pixel becomes two voxels, which keeps its area.")
    return Stored(
        held(path, grid.as_map(labels, background)),
        "zyx"[-len(grid.shape) :],
        spacing=grid.spacing,
        origin=grid.origin,
        unit=scan.unit or None,
        background=background,
        notes=tuple(notes),
        attributes=attributes,
        segmented=scan.ids is None,
    )


def _oriented(
    scan: PixelScan,
    labels: np.ndarray | None,
    background: int,
    options: Options,
    progress: Progress | None,
    notes: list[str],
) -> tuple[np.ndarray, pd.DataFrame]:
    """The labels, which are made if there are none, and each grain's orientation and phase."""
    assert scan.angles is not None
    grid, phases = scan.grid, with_given_symmetry(scan.phases, options.symmetry)
    if scan.x_across_a:
        notes += onto_a(scan.angles, scan.kinds, phases, scan.x_across_a)
    angles = grid.image(scan.angles, np.nan)
    numbers = grid.image((scan.kinds.astype(np.int32) + 1) * scan.indexed, 0)
    symmetries = {number: one.symmetry or CUBIC for number, one in enumerate(phases, 1)}
    if labels is not None:
        table = mean_orientations(
            labels, angles, numbers, symmetries, background=background, convert=euler_quaternions
        )
    else:
        if not grid.in_order:
            kept, own = grid.rows(angles[..., 0]), scan.angles[:, 0]
            _check_repeats((kept < own) | (kept > own), notes)  # NaN contradicts nothing.
        if not scan.indexed.any():
            raise GrainsError("None of its pixels is indexed. Index the scan again.")
        labels, table = grains_from_orientations(
            angles,
            numbers,
            symmetries,
            threshold=options.threshold,
            min_size=options.min_size,
            hexagonal=grid.shifted,
            progress=progress,
        )
        notes.append(
            f"Neighbouring pixels of one phase are joined below {options.threshold:g}°, which "
            f"gives {len(table):,} grains. {np.count_nonzero(~scan.indexed):,} pixels are not "
            "indexed, and are background."
        )
    if table.empty:
        return labels, table
    kinds = table.pop("phase").to_numpy() - 1
    notes += _notes_on_phases([phases[kind] for kind in np.unique(kinds)], scan, options)
    notes += _notes_on_frame(scan.frame, options.frame)
    # The symmetry that was used stays, also where it was assumed.
    columns = phase_columns(phases, kinds) | {"symmetry": table.pop("symmetry").to_numpy()}
    first = {name: columns.pop(name) for name in ("phase", "symmetry") if name in columns}
    return labels, table.assign(**first, **columns)


def _notes_on_phases(present: list[Phase], scan: PixelScan, options: Options) -> list[str]:
    notes = doubts_on(present, options.symmetry)
    if lacking := [one for one in present if one.symmetry is None]:
        whose = f" for {', '.join(str(one.name) for one in lacking)}" * (lacking != present)
        text = (
            f"The file gives no {'usable ' * any(one.doubt for one in lacking)}crystal symmetry"
            f"{whose}, so cubic (m-3m) is assumed to {'join pixels and to ' * (scan.ids is None)}"
            "average orientations. If the crystals are not cubic, set the symmetry."
        )
        notes.append(Note(text, symmetry=CUBIC) if lacking == present else Note(text))
    return notes


def _notes_on_frame(stated: str | None, given: str | None) -> list[str]:
    if stated is None:
        return [AS_WRITTEN]
    text = f"The file says that its Euler angles are in the frame {stated} ({FRAMES[stated].words})"
    if given is None:
        return [Remark(f"{text}. They are taken as written. To turn them, set the frame.", "frame")]
    agree = FRAMES[given].axis == FRAMES[stated].axis
    return [] if agree else [Note(f"{text}, but {given} was given, and is used.")]


def _ids(
    scan: PixelScan, column: pd.Series, options: Options, notes: list[str]
) -> tuple[np.ndarray, int]:
    """The id of each row, and the value of the background."""
    indexed, grid = scan.indexed, scan.grid
    given = np.ravel([] if options.background in (None, Default.AS_FOUND) else options.background)
    background = int(given[0]) if len(given) else -1 if column.min() == -1 else 0
    ids = column.to_numpy(np.int64, na_value=background)
    if indexed.any() and not indexed.all():
        void = ~np.isin(ids, pd.unique(ids[indexed])) & (ids != background)
        if void.any():
            notes.append(f"{void.sum():,} pixels in grains that are not indexed are background.")
            ids = np.where(void, background, ids)
    if options.background is None and (
        grid.shifted or len(ids) < np.prod(grid.shape) or column.hasnans
    ):
        raise GrainsError(
            "Its pixels do not fill a box, so the map needs a background. Give a value that no "
            "grain has, such as -1."
        )
    count = np.count_nonzero((column == 0).to_numpy(bool, na_value=False) & indexed)
    if count and options.background is Default.AS_FOUND and not background:
        text = f"The {count:,} pixels with the id 0 are taken as background."
        notes.append(Note(f"{text} If 0 is a grain, make -1 the background.", background=-1))
    small = max(-int(ids.min()), int(ids.max()), abs(background)) < 2**31
    return ids.astype(np.int32) if small else ids, background


def _check_repeats(overruled: np.ndarray, notes: list[str]) -> None:
    """``overruled`` rows have a later row at their position that says otherwise."""
    if overruled.mean() > _MOST_CONFLICTS:
        raise ColumnsNeeded(
            "Many of its positions are in several rows that disagree. Assign the column that tells "
            "those rows apart, as z or as time."
        )
    if count := np.count_nonzero(overruled):
        text = f"{count:,} rows have a later row at the same position that disagrees, and is used."
        notes.append(Note(text))


def _by_grain(columns: Mapping[str, np.ndarray], ids: np.ndarray) -> pd.DataFrame:
    """The mean of each column of numbers over a grain's pixels, and the first of any other.

    Rows that follow each other are mostly of one grain, so they are summed first.
    """
    starts = np.flatnonzero(np.r_[True, ids[1:] != ids[:-1]])
    distinct, grains = np.unique(ids[starts], return_inverse=True)
    counts = np.bincount(grains, np.diff(starts, append=len(ids)))

    def mean(name: str) -> np.ndarray:
        if (values := columns[name]).dtype.kind not in "iuf" or name == "phase":
            return pd.Series(values).groupby(ids).first().to_numpy()
        with np.errstate(invalid="ignore", over="ignore"):
            means = np.bincount(grains, np.add.reduceat(values, starts, dtype=float)) / counts
            if np.isnan(means).any():
                return pd.Series(values.astype(float)).groupby(ids).mean().to_numpy()
        return means

    return pd.DataFrame(dict(zip(columns, pool.run(mean, list(columns)), strict=True)), distinct)
