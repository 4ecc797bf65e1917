"""Voxel size, unit, origin and times in plain and ImageJ TIFF."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_grains.data.units import METRES, NO_UNIT, normal_unit, unit_ratio
from napari_grains.errors import Note
from napari_grains.io.stored import Stored
from napari_grains.io.voxels.own_record import OWN_KEY, with_own_record

if TYPE_CHECKING:
    import tifffile

TAG_UNITS = {3: "cm", 4: "mm", 5: "um"}
"""The metric values of the tag ResolutionUnit. Inches are the default of programs that print."""

PRINTED = 1e-4
"""Metres. Pixels per centimetre that give larger pixels are a printer's, not a microscope's."""

PRINTERS_DPI = (300, 360, 400, 600, 720, 1200)
"""Resolutions that picture editors write for printing, and that say nothing of the sample."""


def imagej_fields(description: str) -> dict[str, str]:
    """The lines of ImageJ's description. The versions of tifffile differ on their escapes."""
    # Some writers escape the backslash of an escape.
    lines = (line.partition("=") for line in description.replace("\\u005C", "\\").splitlines())
    return {
        key.strip(): value.strip() if key == OWN_KEY else _unescaped(value.strip())
        for key, _, value in lines
    }


def _unescaped(text: str) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), text)


def described(stored: Stored, page: "tifffile.TiffPage", fields: dict[str, Any]) -> Stored:
    """``stored`` with what the tags of its first page say, and the ``fields`` of a description."""
    steps, unit, notes = _pixels(page, _unescaped(str(fields.get("unit", ""))))
    # ImageJ leaves out a distance between slices of 1, if it knows a unit.
    stacked = "z" in stored.axes and normal_unit(fields.get("unit")) != NO_UNIT
    if not unit and not fields:
        return stored
    if depth := abs(_number(fields, "spacing")) or float(stacked):
        # Where only the tags have a unit, the distance is in theirs.
        own = fields.get("unit") or TAG_UNITS.get(page.resolutionunit)
        steps = [depth * (unit_ratio(own, unit) or 1), *steps]
    spacing = [
        step * (unit_ratio(fields.get(f"{letter}unit", unit), unit) or 1)
        for letter, step in zip("zyx"[-len(steps) :], steps, strict=True)
    ]
    stored = replace(stored, spacing=spacing, unit=unit, notes=notes)
    if stored.labels.dtype == np.uint16 and _is_signed(fields):
        stored = replace(stored, labels=stored.labels.converted(_signed, np.int16))
    if "t" in stored.axes and (interval := _number(fields, "finterval")) > 0:
        times = np.arange(stored.labels.shape[stored.axes.index("t")]) * interval
        time_unit = {"sec": "s"}.get(text := str(fields.get("tunit", "s")), text)
        stored = replace(stored, times=times.tolist(), time_unit=time_unit)
    return with_own_record(_placed(stored, fields), fields.get(OWN_KEY))


def _number(fields: dict[str, Any], name: str) -> float:
    """0 if it is absent or no number, as in ImageJ."""
    try:
        return float(np.nan_to_num(float(fields.get(name, 0)), posinf=0, neginf=0))
    except (TypeError, ValueError):
        return 0.0


def _pixels(page: "tifffile.TiffPage", unit: str) -> tuple[list[float], str, tuple[str, ...]]:
    """The height and width of a pixel, their unit, and notes. ``unit`` is the description's."""
    ratios = (page.tags.valueof(tag, (1, 1)) for tag in ("YResolution", "XResolution"))
    steps = [length / pixels if pixels and length else 1.0 for pixels, length in ratios]
    if (tagged := TAG_UNITS.get(page.resolutionunit)) is None:
        return steps, unit, ()
    printed = tagged == "cm" and (
        max(steps) * METRES[tagged] >= PRINTED
        or np.isclose(2.54 / steps[0], PRINTERS_DPI, rtol=1e-3).any()
    )
    if not unit:
        unit = "" if printed else "um"
        return [step * (unit_ratio(tagged, unit) or 0) or 1.0 for step in steps], unit, ()
    if (ratio := unit_ratio(tagged, unit)) in (None, 1):
        return steps, unit, ()
    if printed and unit != "um":  # ImageJ converts for this one spelling.
        doubt = Note(
            f"The tags count pixels per cm, but the description says {unit}. As in ImageJ, a pixel "
            f"is taken to be {steps[1]:g} {unit} wide. If it is not, give the voxel size."
        )
        return steps, unit, (doubt,)
    return [step * (ratio or 1) for step in steps], unit, ()


def _is_signed(fields: dict[str, Any]) -> bool:
    """ImageJ keeps signed 16-bit values as unsigned ones, with a straight line to undo that."""
    return "cf" in fields and [_number(fields, n) for n in ("cf", "c0", "c1")] == [0, -32768, 1]


def _signed(block: np.ndarray) -> np.ndarray:
    return (block ^ np.uint16(0x8000)).view(np.int16)


def _placed(stored: Stored, fields: dict[str, Any]) -> Stored:
    """ImageJ's origin is where the coordinate is 0, in pixels from the first pixel's corner."""
    z, y, x = (_number(fields, f"{letter}origin") for letter in "zyx")
    upward = str(fields.get("inverty")).lower() == "true"
    placed = upward or "xorigin" in fields or "yorigin" in fields
    first = [0 - z, 0.5 - y, 0.5 - x] if placed else [0 - z, 0.0, 0.0]
    if upward:
        rows = stored.labels.shape[axis := stored.axes.index("y")]
        first[1] = (y or rows - 1) - (rows - 0.5)
        note = "The file's y axis points up, so its rows are read in reverse."
        stored = replace(stored, labels=stored.labels.flipped(axis), notes=(*stored.notes, note))
    assert stored.spacing is not None
    origin = np.multiply(first[-len(stored.spacing) :], stored.spacing)
    return replace(stored, origin=origin.tolist())
