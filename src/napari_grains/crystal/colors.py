"""Colours for grains: by inverse pole figure, with its key, and by phase."""

import colorsys
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.crystal.orientations import orientations_of, phase_names
from napari_grains.crystal.quaternions import inverse, rotated
from napari_grains.crystal.sectors import Sector, into_sector, sector_of
from napari_grains.crystal.symmetry import laue_group
from napari_grains.data.checks import require_choice

UNKNOWN = (0.5, 0.5, 0.5, 1.0)
"""Grey, which no orientation and no phase has."""

AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_PHASE_COLORS = ("0072b2", "e69f00", "009e73", "cc79a7", "56b4e9", "d55e00", "f0e442")

OVERBAR = "\u0304"
"""Follows a negative index in the name of a corner."""


class ColorKey(NamedTuple):
    image: np.ndarray
    """(height, width, 4) RGBA from 0 to 1, the top row first, transparent outside the sector."""
    corners: dict[str, tuple[float, float]]
    """The row and column of each corner, by its crystal direction, such as "[101]"."""


def ipf_colors(attributes: pd.DataFrame, ids: ArrayLike, axis: str = "z") -> np.ndarray:
    """(n, 4) RGBA for the crystal direction along the sample's ``axis``; grey where unknown."""
    require_choice("axis", axis, AXES)
    orientations = orientations_of(attributes, ids)
    colors = np.tile(UNKNOWN, (len(orientations), 1))
    for symmetry, rows in orientations.by_symmetry():
        directions = rotated(inverse(orientations.quaternions[rows]), AXES[axis])
        colors[rows, :3] = _sector_colors(into_sector(directions, symmetry), sector_of(symmetry))
    return colors


def ipf_keys(attributes: pd.DataFrame, size: int = 256) -> dict[str, ColorKey]:
    """The key of each symmetry that the grains have."""
    return {name: ipf_key(name, size) for name, _ in orientations_of(attributes).by_symmetry()}


def ipf_key(symmetry: str, size: int = 256) -> ColorKey:
    """The sector in stereographic projection, x to the right and y up, ``size`` pixels at most."""
    sector = sector_of(laue_group(symmetry))
    shares = np.linspace(0, 1, 65)[:, None, None]
    outline = _projected(sector.corners * shares + np.roll(sector.corners, 1, 0) * (1 - shares))
    (left, bottom), (right, top) = outline.min(axis=(0, 1)), outline.max(axis=(0, 1))
    step = max(right - left, top - bottom) / (size - 1)
    rows, columns = np.indices((round((top - bottom) / step) + 1, round((right - left) / step) + 1))
    x, y = left + columns * step, top - rows * step
    directions = np.stack([2 * x, 2 * y, 1 - x**2 - y**2], -1) / (1 + x**2 + y**2)[..., None]
    # The edge fades over one pixel.
    alpha = (sector.depth(directions) / (2 * step) + 1).clip(0, 1)
    labels = ["[" + re.sub(r"-(\d)", rf"\1{OVERBAR}", name) + "]" for name in sector.names]
    corners = {
        label: ((top - up) / step, (across - left) / step)
        for label, (across, up) in zip(labels, _projected(sector.corners), strict=True)
    }
    return ColorKey(np.dstack([_sector_colors(directions, sector), alpha]), corners)


def phase_colors(
    attributes: pd.DataFrame, ids: ArrayLike
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """(n, 4) RGBA, grey where the phase is unknown; and the colour of each phase's name."""
    phases = phase_names(attributes.get("phase", pd.Series(None, attributes.index, object)))
    names = [name for name in phases.categories if name]
    legend = {name: _phase_color(index) for index, name in enumerate(names)}
    table = np.array([*(legend.get(name, UNKNOWN) for name in phases.categories), UNKNOWN])
    rows = attributes.index.get_indexer(np.asarray(ids, np.int64))
    return table[np.append(phases.codes, -1)[rows]], legend


def _phase_color(index: int) -> np.ndarray:
    if index < len(_PHASE_COLORS):
        return np.array([*bytes.fromhex(_PHASE_COLORS[index]), 255]) / 255
    return np.array([*colorsys.hsv_to_rgb(index * 0.618034 % 1, 0.6, 0.9), 1])


def _projected(directions: np.ndarray) -> np.ndarray:
    return (
        directions[..., :2] / (np.linalg.norm(directions, axis=-1) + directions[..., 2])[..., None]
    )


def _sector_colors(directions: np.ndarray, sector: Sector) -> np.ndarray:
    """RGB: white at the centre, pure at the rim, with the hue going round from the first corner."""
    first = sector.corners[0] - sector.center * (sector.corners[0] @ sector.center)
    tangents = np.array([first, np.cross(sector.center, first)]) / np.linalg.norm(first)

    def bearing(vectors: np.ndarray) -> np.ndarray:
        return np.arctan2(vectors @ tangents[1], vectors @ tangents[0]) % (2 * np.pi)

    def to_rim(bearings: np.ndarray) -> np.ndarray:
        heading = np.stack([np.cos(bearings), np.sin(bearings)], axis=-1) @ tangents
        return np.arctan2(sector.normals @ sector.center, -heading @ sector.normals.T).min(axis=-1)

    # The hue changes faster where the rim is far, so that each hue gets a like share of the sector.
    bearings = np.linspace(0, 2 * np.pi, 1441)
    swept = np.append(0, to_rim((bearings[1:] + bearings[:-1]) / 2).cumsum())
    hues = swept / swept[-1]
    if len(sector.corners) == 3:  # Red, green and blue at the corners.
        at_corners = np.interp(bearing(sector.corners[1:]), bearings, hues)
        hues = np.interp(hues, [0, *at_corners, 1], np.arange(4) / 3)
    own = bearing(directions)
    sextant = 6 * np.interp(own, bearings, hues)[..., None]
    pure = (np.abs((sextant - (0, 2, 4)) % 6 - 3) - 1).clip(0, 1)
    outward = np.arccos((directions @ sector.center).clip(-1, 1)) / to_rim(own)
    return 1 - (1 - pure) * outward.clip(max=1)[..., None]
