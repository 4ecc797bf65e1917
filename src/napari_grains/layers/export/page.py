"""The size of a figure in pixels and on paper."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.data.checks import finite_array
from napari_grains.errors import GrainsError

MM_PER_INCH = 25.4
SIDES, WIDTHS_MM, RESOLUTIONS = (64, 16_384), (30, 1000), (30, 4800)
"""The least and the most pixels, millimetres and dpi. Lettering has no room on a narrower page."""

DPI = 600
"""What journals ask of a picture with lettering."""


class Page(NamedTuple):
    """What is None is chosen to suit the content."""

    width: int
    height: int | None = None
    dpi: float | None = None


def pixels_across(width_mm: float, dpi: float) -> int:
    return round(width_mm / MM_PER_INCH * dpi)


def checked_page(
    size: ArrayLike | None, default: int, width_mm: float | None = None, dpi: float | None = None
) -> Page:
    """Any two of ``size``, ``width_mm`` and ``dpi`` give the third."""
    if size is not None and width_mm is not None and dpi is not None:
        raise GrainsError("Any two of size, width_mm and dpi give the third. Leave one out.")
    if dpi is not None:
        dpi = _within(dpi, RESOLUTIONS, "resolution", "dpi")
    if width_mm is not None:
        width_mm = _within(width_mm, WIDTHS_MM, "width", "mm")
        if size is None:
            dpi = dpi or DPI
            width = pixels_across(width_mm, dpi)
            _within(width, SIDES, f"width of {width_mm:g} mm at {dpi:g} dpi", "pixels")
            return Page(width, None, dpi)
    width, height = _sides(default if size is None else size)
    if width_mm is not None:
        dpi = width / width_mm * MM_PER_INCH
        dpi = round(dpi) if pixels_across(width_mm, round(dpi)) == width else dpi
        _within(round(dpi), RESOLUTIONS, f"resolution of {width} pixels on {width_mm:g} mm", "dpi")
    elif dpi is not None:
        _within(
            width / dpi * MM_PER_INCH, WIDTHS_MM, f"width of {width} pixels at {dpi:g} dpi", "mm"
        )
    return Page(width, height, dpi)


def _sides(size: ArrayLike) -> tuple[int, int | None]:
    sides = np.atleast_1d(finite_array(size, "size"))
    is_whole = sides.shape in ((1,), (2,)) and not (sides % 1).any()
    if not is_whole or sides.min() < SIDES[0] or sides.max() > SIDES[1]:
        raise GrainsError(
            f"The size must be a width, or a width and a height, of {SIDES[0]} to {SIDES[1]:,} "
            f"whole pixels, not {size!r}."
        )
    return int(sides[0]), int(sides[1]) if len(sides) == 2 else None


def _within(value: float, limits: tuple[int, int], name: str, unit: str) -> float:
    number = float(finite_array(value, name, ()))
    if not limits[0] <= number <= limits[1]:
        raise GrainsError(
            f"The {name} is {number:,.6g} {unit}. "
            f"Choose values that give {limits[0]:,} to {limits[1]:,} {unit}."
        )
    return number
