"""What a layer's colours mean. A figure draws the legends of the visible layers."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_grains.crystal.colors import OVERBAR, ColorKey

if TYPE_CHECKING:
    from matplotlib.typing import ColorType
    from napari.layers import Layer

KEY = "napari-grains legend"


class ColorScale(NamedTuple):
    """A continuous scale. ``colors`` is (n, 3 or 4), from 0 to 1, evenly from low to high."""

    title: str
    low: float
    high: float
    colors: np.ndarray


class Swatches(NamedTuple):
    """A colour for each name: anything that matplotlib takes for one."""

    title: str
    colors: Mapping[str, "ColorType | np.ndarray"]


class KeyImage(NamedTuple):
    """The triangle of an inverse pole figure for each symmetry, by its name."""

    title: str
    keys: Mapping[str, ColorKey]


Legend = ColorScale | Swatches | KeyImage


def split_overbars(label: str) -> list[tuple[str, bool]]:
    """Each letter of a corner's label, and whether it has a bar over it."""
    return [(found[0], len(found) > 1) for found in re.findall(f".{OVERBAR}?", label)]


def legend_of(layer: "Layer") -> Legend | None:
    legend = layer.metadata.get(KEY)
    return legend if isinstance(legend, Legend) else None


def set_legend(layer: "Layer", legend: Legend | None) -> None:
    if legend is None:
        layer.metadata.pop(KEY, None)
    else:
        layer.metadata[KEY] = legend
