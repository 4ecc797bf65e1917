"""The displacement that aligning leaves between successive scans, as arrows and in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.data.grid import axis_names, nearest_image
from napari_grains.data.series import Alignment
from napari_grains.errors import Note
from napari_grains.linking.landmarks import Landmarks
from napari_grains.linking.registration.distortion import LEAST_GAP
from napari_grains.linking.registration.refining import Pairs
from napari_grains.linking.warp import AFFINE, RIGID, SMOOTH, Warp

MOST_CELLS = {2: 12, 3: 6}
"""By dimension, the most arrows along an axis. More cannot be told apart in a dock."""

GRAINS_A_CELL = 6
"""About so many grains make an arrow, so that it shows the sample's motion and not their own."""

PLAIN = 0.9
"""A residual that falls to this share is worth a word."""


class Arrows(NamedTuple):
    """Where k groups of grains lie in the scan before, and how far from there in this scan.

    Both are (k, d), in array order and in the physical coordinates of the aligned scans.
    """

    starts: np.ndarray
    vectors: np.ndarray


def leftover_arrows(alignment: Alignment, scan: int) -> Arrows:
    """What displacement is left from the scan before to ``scan``, which counts from 0.

    There are no arrows for the first scan, or for an alignment that was saved without them.
    """
    ndim = alignment.transforms.shape[-1] - 1
    if alignment.leftover is None:
        return Arrows(np.empty((0, ndim)), np.empty((0, ndim)))
    rows = alignment.leftover[alignment.leftover["scan"] == scan]
    return Arrows(*np.hsplit(rows[_columns(ndim)].to_numpy(float), 2))


def leftover_table(pairs: Sequence[Pairs], warps: Sequence[Warp]) -> pd.DataFrame:
    """The median displacement in each cell of a coarse lattice, for each scan but the first."""
    tables = []
    for scan in range(1, len(warps)):
        starts, vectors = displacements(pairs[scan], warps[scan], warps[scan - 1])
        ndim, sides = starts.shape[1], np.ptp(starts, axis=0) + pairs[scan].fixed.voxel
        width = (sides.prod() * GRAINS_A_CELL / len(starts)) ** (1 / ndim)
        counts = np.round(sides / max(width, sides.max() / MOST_CELLS[ndim])).clip(min=1)
        cells = ((starts - starts.min(axis=0)) / sides * counts).astype(int)
        grouped = pd.DataFrame(np.hstack([starts, vectors]), columns=_columns(ndim)).groupby(
            np.ravel_multi_index(tuple(cells.T), counts.astype(int))
        )
        tables.append(grouped.median().assign(scan=scan, grains=grouped.size()))
    return pd.concat(tables, ignore_index=True)[["scan", *_columns(ndim), "grains"]]


def displacements(pairs: Pairs, warp: Warp, before: Warp) -> Arrows:
    """An arrow for each grain that recurs, with each scan under its own motion."""
    starts = before(pairs.fixed.points)
    return Arrows(starts, nearest_image(warp(pairs.moving.points) - starts, pairs.fixed.grid))


def _columns(ndim: int) -> list[str]:
    return [*axis_names(ndim), *(f"d{axis}" for axis in axis_names(ndim))]


class Misfit(NamedTuple):
    """A scan that a wider motion would lay better on another.

    Attributes
    ----------
    residuals : the median distance between common grains as it is, and under the wider motion
    """

    name: str
    other: str
    wider: Warp
    grains: Landmarks
    residuals: tuple[float, float]

    @property
    def is_plain(self) -> bool:
        """Whether the wider motion brings most grains closer to their partners."""
        now, then = self.residuals
        return then < min(PLAIN * now, now - LEAST_GAP * self.grains.voxel)

    @property
    def reach(self) -> float:
        """How far the wider motion moves a grain beyond a rigid one, at most."""
        points = self.grains.points
        rigid = self.wider.limited_to(RIGID, points.mean(axis=0))
        return float(np.linalg.norm(self.wider(points) - rigid(points), axis=1).max())


def wider_motion_note(misfits: Sequence[Misfit], motion: str, unit: str) -> Note:
    """Tells of the worst of the scans, and offers the motion that mends them all."""
    wider = SMOOTH if any(one.wider.motion == SMOOTH for one in misfits) else AFFINE
    worst = max((one for one in misfits if one.wider.motion == wider), key=lambda one: one.reach)
    faults = []
    if motion == RIGID:
        strain = max(worst.wider.stretches - 1, key=abs)
        if wider == AFFINE or abs(strain) >= 0.005:
            apart = "farther apart" if strain > 0 else "closer together"
            faults.append(f"lie up to {abs(strain):.1%} {apart}")
    if worst.wider.bend is not None:
        bend = worst.wider.largest_bend(worst.grains.points)
        faults.append(f"are displaced along a bend of up to {bend:.3g} {unit}")
    others = f", and {len(misfits) - 1} more" if len(misfits) > 1 else ""
    others += {1: "", 2: " scan is distorted"}.get(len(misfits), " scans are distorted")
    effect = f"moves them by up to {worst.reach:.3g} {unit}"
    if worst.is_plain:
        now, then = worst.residuals
        effect = (
            f"brings the median distance between common grains from {now:.3g} to {then:.3g} {unit}"
        )
    return Note(
        f"Against {worst.other}, the grains of {worst.name} {' and '.join(faults)}{others}. "
        f"The {wider} motion {effect} (in a script: series = align(scans, motion={wider!r})). "
        "It changes the grains' sizes, which is right for drift or a wrong voxel size. If the "
        "sample really deformed, keep the rigid motion: each scan then keeps its own sizes and "
        "tracking allows for the distortion, but boundary velocities include the deformation.",
        motion=wider,
        align=True,
    )
