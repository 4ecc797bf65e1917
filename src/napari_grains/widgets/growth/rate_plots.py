"""The plots of the rates and laws. Each fills a matplotlib Axes, and returns its numbers."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from napari_grains.growth.kinetics.laws import Law
from napari_grains.growth.kinetics.views import size_distributions
from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.quality.report import heading
from napari_grains.widgets.common.plots import literal
from napari_grains.widgets.growth import captions, plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DISTRIBUTIONS = 6
"""More curves than this cannot be told apart."""
MANY_POINTS = 2000
"""Beyond this the points are small and faint, and a drawing holds them as one picture."""


def law(outcome: GrowthOutcome, fitted: Law, axes: "Axes") -> pd.DataFrame:
    """What was set aside is drawn in grey, and is not among the numbers."""
    from matplotlib.lines import Line2D

    points, line = fitted.points, fitted.line
    many = len(points) > MANY_POINTS
    size, alpha = (2, 0.4) if many else (5, 0.8)
    dots = partial(axes.plot, ms=size, alpha=alpha, mew=0, rasterized=many)
    dots(points["x"], points["y"], "o", color=plots.BLUE)
    if fitted.aside is not None and len(fitted.aside):
        # The view is that of the fitted points, which a wild one would squeeze into a corner.
        grey = Line2D(*fitted.aside[["x", "y"]].to_numpy().T, ls="", marker="o", ms=size, mew=0)
        grey.set(color=plots.GREY, alpha=alpha / 2, rasterized=many, zorder=1)
        (axes.add_artist if len(points) else axes.add_line)(grey)
    axes.plot(line["x"], line["y"], "-" if fitted.follows else "--", color=plots.ORANGE)
    axes.set_xlabel(literal(fitted.x_title))
    axes.set_ylabel(literal(fitted.y_title))
    on_line = np.interp(points["x"], line["x"], line["y"]) if len(line) else np.nan
    names = {"x": fitted.x_title, "y": fitted.y_title, "law": f"Fitted law: {fitted.y_title}"}
    return plots.with_units(outcome, points.assign(law=on_line)).rename(columns=names)


def law_in_words(fitted: Law) -> str:
    """What the law predicts, one verdict with its reason, and the constant if it means anything."""
    words = [captions.LAWS[fitted.name], fitted.verdict]
    if fitted.has_constant:
        figures = f"{fitted.symbol} = {fitted.constant:.3g} {fitted.unit}".strip()
        if np.isinf(fitted.high):
            figures += f" (95% interval from {fitted.low:.3g}, with no upper limit)"
        elif not np.isnan(fitted.low):
            figures += f" (95% interval {fitted.low:.3g} to {fitted.high:.3g})"
        if not np.isnan(fitted.r):
            figures += f", r = {fitted.r:.2f}"
        words.append(f"{figures}, from {len(fitted.points):,} points.")
        words += [captions.MOBILITY] * (fitted.symbol == "Mγ")
    if not np.isnan(fitted.against):
        words.append(f"Of the boundary area, {fitted.against:.0%} moves against its curvature.")
    if fitted.aside is not None and len(fitted.aside):
        words.append(f"Grey points ({len(fitted.aside):,}) were set aside.")
    return " ".join(words)


def distributions(outcome: GrowthOutcome, relative: bool, axes: "Axes") -> pd.DataFrame:
    from matplotlib import colormaps

    assert outcome.rates is not None
    table = size_distributions(outcome.rates, relative)
    times, size = table["time"].unique(), table.columns[1]
    count = min(len(times), MOST_DISTRIBUTIONS)
    shown = times[np.linspace(0, len(times) - 1, count).round().astype(int)]
    for time, color in zip(shown, colormaps["cool"](np.linspace(0, 1, count)), strict=True):
        rows, label = table[table["time"] == time], f"t = {time:g} {outcome.model.time_unit}"
        axes.plot(rows[size], rows["density"], color=color, label=literal(label))
    title = "Radius / mean radius" if relative else heading(*plots.described(outcome, "radius"))
    axes.set_xlabel(literal(title))
    axes.set_ylabel("Probability density")
    if count:
        plots.legend(axes, 3)
    return plots.with_units(outcome, table)


def history(outcome: GrowthOutcome, table: pd.DataFrame, axes: "Axes") -> pd.DataFrame:
    """``table`` is from `grain_history`."""
    size, faces = plots.stacked(axes, 2)
    size.plot(table["time"], table["radius"], "o-", ms=4, color=plots.BLUE)
    size.set_ylabel(literal(heading(*plots.described(outcome, "radius"))))
    faces.plot(table["time"], table["neighbors"], "o-", ms=4, color=plots.ORANGE)
    faces.set_ylabel("Faces")
    faces.locator_params("y", integer=True)
    plots.time_axis(faces, outcome)
    return plots.with_units(outcome, table)


def neighbors_in_words(table: pd.DataFrame, time: float) -> str:
    """Of the grain's scan that is nearest to ``time``."""
    now = table.loc[(table["time"] - time).abs().idxmin()]
    text = f"At t = {now['time']:g} its neighbours are: {now['neighbor_ids'] or 'none'}."
    return text + "".join(f" It {how} {now[how]}." for how in ("gained", "lost") if now[how])
