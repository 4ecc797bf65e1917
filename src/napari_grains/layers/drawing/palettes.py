"""Values as a few colours, with their legend."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.crystal.colors import UNKNOWN, ipf_colors, ipf_keys, phase_colors
from napari_grains.crystal.orientations import phase_names
from napari_grains.layers.drawing import colors
from napari_grains.layers.drawing.legends import ColorScale, KeyImage, Legend, Swatches
from napari_grains.quality.report import format_value, heading

MOST_SWATCHES = 12
"""More colours than this cannot be told apart, so the rarest values share one."""

MOST_COLORS = 4000
"""Beyond this, colours are rounded: napari takes long over a longer list."""

NO_VALUE = "no value"
KEY_SIDE = 320
"""The width of the key of the orientations in pixels, which is enough for print."""

SIGNED_SHARE = 0.98
"""Of the signed values, so many lie within the scale. A few tiny faces would flatten the rest."""

BEYOND_THE_ENDS = f"Up to {1 - SIGNED_SHARE:.0%} of the values lie beyond the ends."


class Palette(NamedTuple):
    codes: np.ndarray
    """For each value, its row in ``colors`` plus 1. The last colour is the grey of no value."""
    colors: np.ndarray
    names: list[str]
    """What hovering says of each colour; empty if nothing."""
    legend: Legend | None


def value_range(values: np.ndarray) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)


def scaled(values: np.ndarray, title: str, unit: str, signed: bool = False) -> Palette:
    """From the least value to the greatest; if ``signed``, evenly around 0."""
    values = np.where(np.isfinite(values), values, np.nan)
    low, high = value_range(values)
    if signed and len(sizes := np.abs(values[~np.isnan(values)])):
        high = float(np.quantile(sizes, SIGNED_SHARE, method="higher")) or 1.0
        low = -high
    shades = colors.scale_colors(colors.SIGNED_SCALE if signed else colors.SCALE)
    factor, title = (100, f"{title} (%)") if unit == "%" else (1, heading(title, unit))
    palette = on_scale(values * factor, ColorScale(title, low * factor, high * factor, shades))
    if signed:
        palette.names[0] += " or less"
        palette.names[-2] += " or more"
    return palette


def on_scale(values: np.ndarray, scale: ColorScale) -> Palette:
    low, high = scale.low, scale.high
    middles = low + (np.arange(colors.LEVELS) + 0.5) / colors.LEVELS * (high - low)
    names = [*(f"about {format_value(value)}" for value in middles), NO_VALUE]
    return Palette(scale_codes(values, low, high), np.vstack([scale.colors, UNKNOWN]), names, scale)


def scale_codes(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.where(np.isnan(values), colors.LEVELS + 1, colors.levels(values, low, high))


def categorical(values: pd.Series, title: str) -> Palette:
    """A swatch for each of the commonest values, and one for all others."""
    if not values.map(pd.api.types.is_hashable).all():  # Such as lists.
        values = values.map(str, na_action="ignore")
    if pd.api.types.infer_dtype(values) == "boolean":
        values = values.map({True: "yes", False: "no"})
    texts = pd.Series(np.asarray(phase_names(values), object))
    counts = texts[texts != ""].value_counts()
    if len(counts) > MOST_SWATCHES:
        rare = counts.index[MOST_SWATCHES - 1 :]
        texts = texts.mask(texts.isin(rare), f"{len(rare):,} other values")
    _, swatches = phase_colors(pd.DataFrame({"phase": texts.unique()}), [])
    rows = pd.Index(list(swatches), dtype=object).get_indexer(texts)
    shades = np.array([*swatches.values(), UNKNOWN])
    legend = Swatches(title, swatches | ({NO_VALUE: shades[-1]} if (rows < 0).any() else {}))
    return Palette(rows % len(shades) + 1, shades, [*swatches, NO_VALUE], legend)


def listed(shades: np.ndarray, legend: Legend | None = None) -> Palette:
    """Any (n, 4) colours, to the nearest of 255 levels, or of fewer if there are very many."""
    for steps in (255, 63, 31, 15):
        whole = np.round(shades[:, :3] * steps).astype(np.int64)
        _, first, rows = np.unique(whole @ (1 << 16, 1 << 8, 1), True, True)
        if len(first) <= MOST_COLORS:
            break
    found = np.column_stack([whole[first] / steps, np.ones(len(first))])
    return Palette(rows + 1, np.vstack([found, UNKNOWN]), [], legend)


def by_orientation(attributes: pd.DataFrame, axis: str, title: str) -> Palette:
    """The rows must be numbered from 0."""
    keys = ipf_keys(attributes, KEY_SIDE)
    legend = KeyImage(title, keys) if keys else None
    return listed(ipf_colors(attributes, attributes.index, axis), legend)
