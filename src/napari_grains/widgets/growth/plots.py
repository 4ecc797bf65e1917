"""The plots of a growth model. Each fills a matplotlib Axes, and returns its numbers."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from napari_grains.growth.curves import CURVES
from napari_grains.growth.map_scores import COPY, WITH_BACKGROUND
from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.quality.report import heading
from napari_grains.widgets.common.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, literal
from napari_grains.widgets.common.table_view import describer

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURVE_COLORS = dict(zip(CURVES, (GREEN, PURPLE, ORANGE, BLUE), strict=True))
NO_GRAIN = "Click a grain in the viewer"


def described(outcome: GrowthOutcome, name: str) -> tuple[str, str]:
    """A column's title and unit."""
    assert outcome.model.grid is not None
    return describer(outcome.model.grid, outcome.model.time_unit)(name)[:2]


def with_units(outcome: GrowthOutcome, table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: heading(name, described(outcome, name)[1]))


def time_axis(axes: "Axes", outcome: GrowthOutcome) -> None:
    times = outcome.timeline.times
    margin = 0.03 * (times[-1] - times[0])
    axes.set_xlim(times[0] - margin, times[-1] + margin)
    axes.set_xlabel(literal(heading("Time", outcome.model.time_unit)))


def legend(axes: "Axes", columns: int) -> None:
    handles = axes.get_legend_handles_labels()
    axes.figure.legend(*handles, loc="outside upper center", ncols=columns, columnspacing=1)


def message(axes: "Axes", text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set_yticks([])


def stacked(axes: "Axes", count: int) -> list["Axes"]:
    """``axes`` and more below it, with one x axis."""
    places = axes.figure.add_gridspec(count, 1)
    axes.set_subplotspec(places[0])
    panels = [axes, *(axes.figure.add_subplot(places[k], sharex=axes) for k in range(1, count))]
    for panel in panels[:-1]:
        panel.tick_params(labelbottom=False)
    return panels


def _score_panels(
    outcome: GrowthOutcome, table: pd.DataFrame, axes: "Axes"
) -> dict[str, tuple["Axes", int]]:
    """For each score that the table has, its axes and the factor by which it is shown."""
    names = [n for n in ("accuracy", "volume_error", "centroid_error") if f"{COPY}_{n}" in table]
    panels = {}
    for name, panel in zip(names, stacked(axes, len(names)), strict=True):
        title, unit = described(outcome, name)
        panel.set_ylabel(literal(f"{title} ({unit})" if unit else title).replace(" e", "\ne"))
        panels[name] = panel, 100 if unit == "%" else 1
    return panels


def _with_background(axes: "Axes", x: pd.Series, table: pd.DataFrame, own: str, color: str) -> None:
    for name, ink, label in ((own, color, "model"), (f"{COPY}_", GREY, "nearest scan")):
        if (column := name + WITH_BACKGROUND) in table:
            words = f"{label}, with background"
            axes.plot(x, 100 * table[column], "x-.", color=ink, lw=0.8, ms=4, label=words)


def accuracy(outcome: GrowthOutcome, axes: "Axes") -> pd.DataFrame | None:
    if (table := outcome.validation) is None:
        time_axis(axes, outcome)
        message(axes, "Not cross-validated yet")
        return None
    times, own = outcome.model.times, outcome.model.curve
    for name, (panel, factor) in _score_panels(outcome, table, axes).items():
        for curve, color in CURVE_COLORS.items():
            scores = factor * table[f"{curve}_{name}"].to_numpy()
            plot = partial(panel.plot, color=color, lw=2.2 if curve == own else 1)
            plot(times[1:-1], scores[1:-1], ".-", ms=4, label=curve)
            for end in (slice(None, 2), slice(-2, None)):
                plot(times[end], scores[end], "--")
        if f"direct_{name}" in table:
            ink = panel.xaxis.label.get_color()
            panel.plot(times, factor * table[f"direct_{name}"], color=ink, lw=1, label="direct fit")
        panel.plot(times, factor * table[f"{COPY}_{name}"], ":", color=GREY, label="nearest scan")
    _with_background(axes, table["time"], table, f"{own}_", CURVE_COLORS[own])
    time_axis(axes.figure.axes[-1], outcome)
    legend(axes, 3)
    return with_units(outcome, table)


def forecast(outcome: GrowthOutcome, axes: "Axes") -> pd.DataFrame | None:
    if (table := outcome.forecast) is None:
        message(axes, "Not cross-validated yet")
        return None
    ahead = table["ahead"]
    for name, (panel, factor) in _score_panels(outcome, table, axes).items():
        panel.plot(ahead, factor * table[name], "o-", ms=4, color=BLUE, label="forecast")
        panel.plot(ahead, factor * table[f"{COPY}_{name}"], ".:", color=GREY, label="nearest scan")
    _with_background(axes, ahead, table, "", BLUE)
    axes.set_xlim(0, 1.05 * ahead.max())
    axes.figure.axes[-1].set_xlabel(literal(heading(*described(outcome, "ahead"))))
    legend(axes, 2)
    return with_units(outcome, table)


def population(outcome: GrowthOutcome, axes: "Axes") -> pd.DataFrame:
    """The model's curves, through the points that were measured."""
    measured, curve = outcome.population(), outcome.population_curve()
    unit = described(outcome, "equivalent_diameter")[1]
    time_axis(axes, outcome)
    drawn = {"grains": ("Grains", BLUE), "mean_diameter": (heading("Mean diameter", unit), ORANGE)}
    for name in measured.columns[1:]:
        panel, (title, color) = axes if name == "grains" else axes.twinx(), drawn[name]
        panel.plot(curve["time"], curve[name], color=color, lw=1)
        panel.plot(measured["time"], measured[name], "o", ms=4, color=color)
        panel.set_ylabel(literal(title), color=color)
    both = measured.merge(curve, "right", "time", suffixes=("", "_in_model"))
    sizes = {name: heading(name, unit) for name in both if name.startswith("mean_diameter")}
    return with_units(outcome, both).rename(columns=sizes)


def variation(outcome: GrowthOutcome, axes: "Axes") -> pd.DataFrame:
    assert outcome.variation is not None
    table = outcome.variation
    time_axis(axes, outcome)
    axes.plot(table["time"], table["persistent_variance"], ".-", color=BLUE, label="in every scan")
    axes.plot(table["time"], table["other_variance"], ".-", color=ORANGE, label="vanish or appear")
    axes.set_ylabel("Variance of (−size parameter)$^{d/2}$")
    legend(axes, 2)
    return with_units(outcome, table)


def volume(outcome: GrowthOutcome, table: pd.DataFrame | None, axes: "Axes") -> pd.DataFrame | None:
    """``table`` is from `volume_history`."""
    time_axis(axes, outcome)
    if table is None:
        return None
    times, (title, unit) = table["time"], described(outcome, "volume")
    axes.plot(times, table["measured"], "o", ms=4, color=ORANGE, label="measured", zorder=3)
    axes.plot(times, table["interpolated"], "--", color=ORANGE, label="curve of the measured")
    axes.plot(times, table["cell"], color=BLUE, label="the model's cell")
    axes.set_ylabel(literal(heading(title, unit)))
    axes.set_ylim(0, 1.03 * np.max(axes.get_ylim()))
    legend(axes, 3)
    names = {name: heading(name, unit) for name in ("measured", "interpolated", "cell")}
    return with_units(outcome, table).rename(columns=names)
