"""Colormaps for the layers."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from napari.utils.colormaps import (
    CyclicLabelColormap,
    DirectLabelColormap,
    ensure_colormap,
    label_colormap,
)
from numpy.typing import ArrayLike

BOTH, GRAIN_ONLY, CELL_ONLY = "#bdbdbd", "#ff8c00", "#1e90ff"
NEIGHBORS = {"right": "#3cb371", "missing": "#d55e00", "extra": "#9467bd"}
ALIKE, UNLIKE = "#b8b8b8", "#d62728"
"""Where two pictures agree and differ. Both show on a black canvas and on white paper."""

TWIN = (1.0, 0.1, 0.1, 1.0)
SCALE, SIGNED_SCALE = "viridis", "coolwarm"
LEVELS = 100
"""Values on a colour scale become the labels 1 to LEVELS."""

LabelColors = CyclicLabelColormap | DirectLabelColormap


def grain_colors(like: LabelColors | None, outside: int) -> LabelColors:
    """The colours of ``like`` (napari's own if None), with only ``outside`` transparent."""
    if isinstance(like, DirectLabelColormap):
        colors = {**like.color_dict, outside: np.zeros(4)}
        colors.setdefault(None, np.zeros(4))
        return DirectLabelColormap(color_dict=colors, background_value=outside)
    like = _napari_colors() if like is None else like
    return CyclicLabelColormap(
        colors=like.colors.copy(), controls=like.controls, background_value=outside
    )


@cache
def _napari_colors() -> CyclicLabelColormap:
    return label_colormap(49)


def error_colors(canvas: ArrayLike = (0, 0, 0)) -> DirectLabelColormap:
    """White, or black on a light canvas. No grain has either colour, whereas some are red."""
    return listed_colors(["black" if np.asarray(canvas)[:3].mean() > 0.5 else "white"])


def listed_colors(colors: Iterable[ArrayLike]) -> DirectLabelColormap:
    """Colours for the labels 1, 2 …"""
    listed: dict[int | None, ArrayLike] = dict(enumerate(["transparent", *colors]))
    return DirectLabelColormap(color_dict=listed | {None: "transparent"})


def scale_colors(name: str = SCALE) -> np.ndarray:
    """(LEVELS, 4) colours from low to high."""
    return ensure_colormap(name).map(np.linspace(0, 1, LEVELS))


def levels(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """The label of each value on a colour scale; 0 where it is NaN."""
    shares = (values - low) / ((high - low) or 1)
    return np.nan_to_num(np.floor(shares * LEVELS).clip(0, LEVELS - 1) + 1).astype(np.uint8)
