"""The tab of plots: which there are, what they say in words, and what a click on them does."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QWidget

from napari_grains.crystal.orientations import phase_names
from napari_grains.data.series import cut_ids
from napari_grains.growth.kinetics.laws import EXPONENT, GRAIN_LAW, HILLERT, VELOCITY
from napari_grains.growth.kinetics.views import grain_history, law_plots
from napari_grains.growth.map_scores import COPY, WITH_BACKGROUND
from napari_grains.growth.validation import FORECAST_SCANS
from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.scene.navigation import go_to_time
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.layers.scene.tasks import Task
from napari_grains.widgets.common.controls import Plain
from napari_grains.widgets.common.headings import Headings
from napari_grains.widgets.common.notices import Notices
from napari_grains.widgets.common.parts import choice, column, form, row, set_options, text_label
from napari_grains.widgets.common.plots import Draw, Plots
from napari_grains.widgets.common.tasks import TaskBar
from napari_grains.widgets.growth import captions, plots, rate_plots
from napari_grains.workflows.setting import declared
from napari_grains.workflows.settings import GrowthSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import MouseEvent

VOLUME, HISTORY = "Volume of the selected grain", "History of the selected grain"
FORECAST = "Forecast: how far ahead"
KEEP = {
    name: spec
    for name, spec in declared(GrowthSettings).items()
    if (spec.step, spec.kind) == ("kinetics", "switch")
}


GROUPS = QUALITY, SIZES, GRAIN, LAWS = "Model quality", "Sizes", "One grain", "Growth laws"


def _group(title: str) -> str:
    if title in (VOLUME, HISTORY):
        return GRAIN
    return LAWS if title.startswith("Law") else SIZES if title.startswith("Size") else QUALITY


class PlotTab(Plots):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "Click to move the time slider, or on a point to go to its grain")
        self._result: Result[GrowthOutcome] | None = None
        self._timed = False
        self._points: pd.DataFrame | None = None
        """Those of the plot on screen that are grains."""
        self._clicked: object = None
        self._history: pd.DataFrame | None = None
        self.caption, self.notes, self.job = text_label(), Notices(), TaskBar()
        self.keep = {name: Plain(spec).widget for name, spec in KEEP.items()}
        self.phase = choice("Phase", declared(GrowthSettings)["phase"].meaning, {})
        self._phase_form = form(self.phase)
        keep = row(*self.keep.values())
        self._of_rates = column(QWidget(), self._phase_form, keep, self.notes)
        self._headings = Headings(self.choice)
        for widget in (self.caption, self._of_rates, self.job):
            self.layout().addWidget(widget)
        self.setMinimumHeight(0)
        self.clicked.connect(self._on_click)
        self.job.failed.connect(self.failed)

    @property
    def result(self) -> Result[GrowthOutcome]:
        assert self._result is not None
        return self._result

    @property
    def grain(self) -> int | None:
        return self.scene.grain_of(self.result)

    def follow(self, result: Result[GrowthOutcome] | None) -> None:
        self._result = result
        if result is None:
            self.job.keep_up([])
            self.set_plots({})
            return
        offered = self._offered(result.outcome)
        self._headings.set_groups(map(_group, offered))
        self._offer_phases(result.outcome)
        self.set_plots({title: partial(self._drawn, draw) for title, draw in offered.items()})
        self.notes.clear()
        for note in result.outcome.rates.notes if result.outcome.rates else ():
            self.notes.add_folded(note)

    def show_selection(self) -> None:
        stays = self.choice.value == HISTORY or self._points is not None
        if not stays and VOLUME in self.choice.choices and self.grain is not None:
            with self.choice.changed.blocked():
                self.choice.value = VOLUME
        if self._points is None:
            self.redraw()
        self.show_step()

    def show_step(self) -> None:
        result, point = self.result, None
        time = result.outcome.timeline.times[result.step]
        if self._points is not None and self.grain is not None:
            rows = self._points[self._points["id"] == self.grain]
            if "neighbor" in rows:  # Of a grain's many faces, only the one that was clicked.
                rows = rows[rows.index == self._clicked]
            if len(rows):
                point = rows.loc[(rows["time"] - time).abs().idxmin(), ["x", "y"]].to_numpy(float)
        if self._history is not None:
            words = rate_plots.neighbors_in_words(self._history, time)
            self.caption.setText(f"Grain {self.grain}. {words}")
        self.mark(time if self._timed else None, point)

    def _offer_phases(self, outcome: GrowthOutcome) -> None:
        tables = [one.attributes for one in outcome.moments if "phase" in one.attributes]
        names = sorted({name for table in tables for name in phase_names(table["phase"])} - {""})
        options = {"the one of most volume": "", **{name: name for name in names}}
        set_options(self.phase, options, str(outcome.settings.phase or ""))
        self._phase_form.native.setVisible(len(names) > 1)

    def _offered(self, outcome: GrowthOutcome) -> dict[str, Draw]:
        model, offered = outcome.model, dict[str, Draw]()

        def plain(
            draw: Callable[..., pd.DataFrame | None], caption: str, timed: bool = True
        ) -> Draw:
            return partial(self._plain, partial(draw, outcome), caption, timed)

        scores = () if outcome.validation is None else outcome.validation.columns
        background = f" {captions.BACKGROUND}" * (f"{COPY}_{WITH_BACKGROUND}" in scores)
        if outcome.series is not None or outcome.validation is not None:
            words = (
                captions.TABLE_ERRORS if f"{COPY}_centroid_error" in scores else captions.ACCURACY
            )
            offered["Accuracy"] = plain(plots.accuracy, words + background)
        if outcome.forecast is not None or (outcome.series and len(model.times) >= FORECAST_SCANS):
            offered[FORECAST] = plain(plots.forecast, captions.FORECAST + background, False)
        offered["Grain count and mean size"] = plain(plots.population, captions.POPULATION)
        if outcome.variation is not None:
            offered["Size variation"] = plain(plots.variation, captions.VARIATION)
        of_rates: dict[str, Draw] = {HISTORY: self._grain_history}
        if model.moments[0].volumes is not None:
            offered[VOLUME] = self._volume
            sizes = {"": captions.SIZES, ", scaled": captions.RELATIVE_SIZES}
            for kind, words in sizes.items():
                draw = partial(rate_plots.distributions, outcome, bool(kind))
                of_rates[f"Size distributions{kind}"] = partial(self._plain, draw, words, False)
        for name in (EXPONENT, HILLERT, GRAIN_LAW[model.moments[0].ndim], VELOCITY):
            of_rates[f"Law: {name}"] = partial(self._law, name)
        offered |= {title: partial(self._rated, draw) for title, draw in of_rates.items()}
        return dict(sorted(offered.items(), key=lambda entry: GROUPS.index(_group(entry[0]))))

    def _drawn(self, draw: Draw, axes: "Axes") -> pd.DataFrame | None:
        self._timed, self._points, self._history = True, None, None
        self.caption.clear()
        self._of_rates.hide()
        numbers = draw(axes)
        self.show_step()
        return numbers

    def _plain(self, draw: Draw, caption: str, timed: bool, axes: "Axes") -> pd.DataFrame | None:
        self._timed = timed
        self.caption.setText(caption)
        return draw(axes)

    def _rated(self, draw: Draw, axes: "Axes") -> pd.DataFrame | None:
        self._timed = False
        self._of_rates.setVisible(self.choice.value != HISTORY)
        if self.result.outcome.rates is None:
            plots.message(axes, "The growth rates are not measured yet")
            return None
        return draw(axes)

    def _law(self, name: str, axes: "Axes") -> pd.DataFrame:
        outcome = self.result.outcome
        assert outcome.rates is not None
        law = law_plots(outcome.rates)[name]
        self._timed = name == EXPONENT
        self._points = law.points if "id" in law.points and len(law.points) else None
        self.caption.setText(rate_plots.law_in_words(law))
        return rate_plots.law(outcome, law, axes)

    def _grain_history(self, axes: "Axes") -> pd.DataFrame | None:
        outcome, grain = self.result.outcome, self.grain
        assert outcome.rates is not None
        if grain is None or grain not in outcome.model.ids:
            plots.message(axes, plots.NO_GRAIN)
            return None
        self._timed, self._history = True, grain_history(outcome.rates, grain)
        return rate_plots.history(outcome, self._history, axes)

    def _volume(self, axes: "Axes") -> pd.DataFrame | None:
        """The cell has to be drawn at each time, so that is done in the background."""
        outcome, grain = self.result.outcome, self.grain
        if grain is None or grain not in outcome.model.ids:
            plots.message(axes, plots.NO_GRAIN)
            return plots.volume(outcome, None, axes)
        cut = any(grain in cut_ids(scan) for scan in outcome.model.moments)
        self.caption.setText(f"Grain {grain}. {captions.VOLUME}" + f" {captions.CUT}" * cut)
        cache, key = self.result.cache, (outcome.drawing, grain)
        if cache.has("volumes", key):
            return plots.volume(outcome, cache.get("volumes", key, pd.DataFrame), axes)

        def take(table: pd.DataFrame) -> None:
            cache.get("volumes", key, lambda: table)
            self.redraw()

        self.job.keep_up([Task((*key, self), partial(outcome.volume_history, grain), take)])
        return plots.volume(outcome, None, axes)

    def _on_click(self, event: "MouseEvent") -> None:
        result, points = self.result, self._points
        assert self.axes is not None
        if points is not None:
            pixels = self.axes.transData.transform(points[["x", "y"]].to_numpy(float))
            self._clicked = points.index[
                np.linalg.norm(pixels - (event.x, event.y), axis=1).argmin()
            ]
            go_to_time(self.scene, result, points.loc[self._clicked, "time"])
            self.scene.activate(result, grain=int(points.loc[self._clicked, "id"]))
        elif self._timed:
            go_to_time(
                self.scene, result, self.axes.transData.inverted().transform((event.x, event.y))[0]
            )
