"""The grid that a header declares, and how the pixels' own positions bear it out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_grains.crystal.segmentation import MOST_PIXELS
from napari_grains.data.checks import MAX_SIDE, require_memory
from napari_grains.errors import GrainsError, Note
from napari_grains.io.pixels.grid import OFF_GRID, PixelGrid, pixel_grid

BYTES_A_PIXEL = 200
"""Positions, angles and a few more columns as floats, and the work of finding the grains."""


def require_room(pixels: float, sides: Sequence[float] = ()) -> None:
    """Refuse a scan that is said to have more pixels than the limits or the memory allow."""
    require_within_limits(pixels, sides)
    require_memory(pixels * BYTES_A_PIXEL, f"A scan of {pixels:,.0f} pixels", "Crop the scan.")


def require_within_limits(pixels: float, sides: Sequence[float] = ()) -> None:
    if pixels > MOST_PIXELS or max(sides, default=0) > MAX_SIDE:
        claim = " × ".join(f"{side:,.0f}" for side in sides or [pixels])
        raise GrainsError(
            f"The header claims {claim} pixels, past the limit of {MAX_SIDE:,} a side and "
            f"{MOST_PIXELS:,} in all. Check the file, or crop the scan."
        )


class DeclaredGrid(NamedTuple):
    """Counts and steps as a header gives them; 0 where it does not.

    On a hexagonal grid, every other row has ``even_columns`` pixels.
    """

    columns: int = 0
    rows: int = 0
    x_step: float = 0
    y_step: float = 0
    layers: int = 0
    hexagonal: bool = False
    even_columns: int = 0

    @property
    def pixels(self) -> int:
        short = self.columns - self.even_columns if self.hexagonal and self.even_columns else 0
        return (self.columns * self.rows - short * (self.rows // 2)) * max(self.layers, 1)

    def positions(self) -> list[np.ndarray]:
        """Of pixels that are listed row by row on a square grid."""
        y, x = np.divmod(np.arange(self.pixels), self.columns)
        return [y * self.y_step, x * self.x_step]


def declared_grid(
    columns: float | None,
    rows: float | None,
    x_step: float | None,
    y_step: float | None,
    *,
    layers: float | None = None,
    hexagonal: bool = False,
    even_columns: float | None = None,
) -> DeclaredGrid:
    """From a header's numbers, of which any may be missing. A claim past the limits is refused."""
    width, height, depth, even, across, down = (
        value if value is not None and 0 < value < math.inf else 0
        for value in (columns, rows, layers, even_columns, x_step, y_step)
    )
    sides = [side for side in (width, height, depth) if side]
    require_within_limits(math.prod(sides), sides)
    # A line scan has no step between rows.
    down = down or across * (height == 1)
    return DeclaredGrid(int(width), int(height), across, down, int(depth), hexagonal, int(even))


def placed(
    positions: Sequence[np.ndarray] | None, declared: DeclaredGrid, listed: int, notes: list[str]
) -> tuple[Sequence[np.ndarray], PixelGrid]:
    """The positions of the pixels and their grid, with a warning where the header disagrees.

    The pixels' own positions come first. ``listed`` counts the pixels in the file, also those that
    lie outside the scan and were left out of ``positions``.
    """
    grid = None if positions is None else pixel_grid(positions)
    if positions is not None and grid is not None and (math.prod(grid.shape) > 1 or listed == 1):
        notes += _on_counts(grid, declared, listed)
        return positions, _with_declared_steps(grid, declared, notes)
    whole = positions is None or len(positions[0]) == listed
    plain = declared.x_step and declared.y_step and declared.layers < 2 and not declared.hexagonal
    if whole and plain and declared.pixels == listed:
        if positions is not None:
            notes.append(
                Note(
                    "The positions of the pixels lie on no grid, so the pixels are laid out row by "
                    f"row as the header says: {declared.rows:,} rows of {declared.columns:,}."
                )
            )
        return placed(declared.positions(), declared, listed, notes)
    if positions is None:
        raise GrainsError(
            f"It has {listed:,} pixels without positions, and its header gives {declared.rows:,} "
            f"rows of {declared.columns:,} with a step of {declared.x_step:g}. Export it again."
        )
    raise GrainsError(
        "Its positions do not lie on a square or hexagonal grid, as those of a map do. "
        "Export a scan on a grid, with all digits of the positions."
    )


def _on_counts(grid: PixelGrid, declared: DeclaredGrid, listed: int) -> list[str]:
    if not declared.pixels:
        return []
    said, found = (declared.rows, declared.columns), grid.shape[-2:]
    both = (
        f"The header says {said[0]:,} rows of {said[1]:,} pixels, but the positions give "
        f"{found[0]:,} rows of {found[1]:,}. The positions are used."
    )
    if said != found and said == found[::-1] and not grid.shifted:
        return [Note(f"{both} Check the map: x and y may be swapped.")]
    if listed < declared.pixels - declared.rows * bool(grid.shifted):
        fault = f"The header counts {declared.pixels:,} pixels, but there are only {listed:,}."
        return [Note(f"{fault} Unless you removed some, the file is cut short.")]
    if grid.shifted:
        # Programs differ in whether they count the longer or the shorter rows.
        wrong = not grid.transposed and (said[0] != found[0] or abs(said[1] - found[1]) > 1)
    else:
        # Pixels outside the scan have no position, so the map may be smaller than its box.
        wrong = said != found if listed == len(grid.places) else any(np.greater(found, said))
    return [Note(both)] if wrong else []


def _with_declared_steps(grid: PixelGrid, declared: DeclaredGrid, notes: list[str]) -> PixelGrid:
    """The header's steps where the positions agree, since it has more digits; else a warning."""
    if grid.transposed:
        return grid
    spacing, halves = list(grid.spacing), 2 if grid.shifted else 1
    for axis, name, step, parts in (
        (-1, "x", declared.x_step, halves),
        (-2, "y", declared.y_step, 1),
    ):
        if not step:
            continue
        own, side = spacing[axis] * parts, grid.shape[axis]
        # A header that rounds its step to a few digits drifts from the positions, harmlessly.
        if side == 1 or abs(own - step) * side <= OFF_GRID * own * 0.1:
            spacing[axis] = step / parts
        elif abs(own - step) > 0.02 * own:
            notes.append(
                Note(
                    f"The header gives a step of {step:g} along {name}, but the positions give "
                    f"{own:g}, which is used. If the header is right, give the voxel size."
                )
            )
    return replace(grid, spacing=spacing)
