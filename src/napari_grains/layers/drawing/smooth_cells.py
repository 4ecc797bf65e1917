"""A diagram in the 2D view, drawn at the resolution of the screen with thin dark walls."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_grains.layers.placement import Placement
from napari_grains.layers.spec import Spec
from napari_grains.surfaces.sections import Sections

PIXELS_PER_WALL = 900
"""A wall is a pixel wide for so many of the canvas's height, to show in a large figure."""


class Window(NamedTuple):
    """The part of a grid that the canvas shows, as pixels. The axes on screen come last."""

    first: np.ndarray
    """The centre of the first pixel, in voxel indices."""
    pitch: np.ndarray
    """The size of a pixel in voxels."""
    shape: tuple[int, int]
    wall: int
    """The width of a wall in pixels."""


def window_on(corners: np.ndarray, sides: np.ndarray, pixels: np.ndarray) -> Window | None:
    """From the canvas's ``corners`` in voxel indices, and its size; None if it shows no voxel."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    pitch = (high - low)[-2:] / pixels
    if not (pitch > 0).all() or (len(sides) > 2 and not -0.5 <= low[0] < sides[0] - 0.5):
        return None
    start, stop = (
        np.round((edge - low[-2:]) / pitch).clip(0, np.round(pixels))
        for edge in (-0.5, sides[-2:] - 0.5)
    )
    rows, columns = (stop - start).astype(int).tolist()
    first = np.append(np.round(low[:-2]), low[-2:] + (start + 0.5) * pitch)
    wall = max(round(pixels[0] / PIXELS_PER_WALL), 1)
    return Window(first, pitch, (rows, columns), wall) if min(rows, columns) > 0 else None


def smooth_cells(
    sections: Sections,
    colors: np.ndarray,
    window: Window | None,
    space: Placement,
    order: list[int],
) -> Spec:
    """``order`` lists the axes of the grid as ``sections`` and ``window`` have them."""
    ndim, back = len(order), np.argsort(order)
    picture = np.zeros((*[1] * ndim, 4), np.uint8)
    if window is not None:
        picture = sections.picture(window.first, window.pitch, window.shape, colors, window.wall)
        picture = picture.reshape(*[1] * (ndim - 2), *picture.shape).transpose(*back, ndim)
        scale = space.scale * np.append([1] * (ndim - 2), window.pitch)[back]
        translate = space.translate + window.first[back] * space.scale
        space = replace(space, scale=scale, translate=translate)
    return Spec("image", picture, "Smooth cells", space, style={"rgb": True})
