"""The Fit diagram dock."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from magicgui.widgets import PushButton
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from qtpy.QtWidgets import QTabWidget, QWidget

from napari_grains.errors import GrainsError, Note
from napari_grains.fitting.advice import next_method
from napari_grains.fitting.methods import METHODS
from napari_grains.layers.input.calibration import calibrated
from napari_grains.layers.input.reading import is_input, read_layer, stated_time_axis
from napari_grains.layers.placement import PLACING
from napari_grains.layers.results.fit import FitOutcome, fitting
from napari_grains.layers.results.outcome import Outcome, Work
from napari_grains.layers.scene.results import frame_on_screen
from napari_grains.layers.scene.state import Result
from napari_grains.layers.tags import KEY
from napari_grains.widgets.common.color_by import ColorBy
from napari_grains.widgets.common.forms import SettingsForm
from napari_grains.widgets.common.legend import KeyOnScreen
from napari_grains.widgets.common.panel import Panel
from napari_grains.widgets.common.parts import (
    Fold,
    button,
    choice,
    column,
    form,
    set_options,
    set_quietly,
    side_by_side,
    text_label,
)
from napari_grains.widgets.common.table_view import TableView
from napari_grains.workflows.settings import FitSettings

METHODS_SIDE_BY_SIDE = 3
"""More would not fit the dock, so each then gets a row."""

WELCOME = (
    "Open a grain map or a table of grains, or drag one onto napari. "
    "To try it out: File > Open Sample > Grains."
)


class FitDiagram(Panel[FitOutcome]):
    TITLE = "Fit diagram"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.layer = choice("Layer", "The grain map, or the points of a table of grains", {})
        self.open_button = PushButton(text="Open…", tooltip="Open a map, a table or a saved result")
        self.axes = choice(
            "First axis",
            "Of a stack over time, the scan on screen is fitted",
            {"depth: a volume": False, "time: the scan on screen": True},
        )
        self.form = SettingsForm(FitSettings)
        self.inputs = form(
            side_by_side("Layer", self.layer.tooltip, self.layer, self.open_button), self.axes
        )
        self.fit_button = button(
            "Fit", "Fit, and add the diagram and its errors as layers", self.guarded(self.fit)
        )
        self.welcome = text_label(WELCOME)
        self.method = choice("Method", "The method in the layers and in the table of grains", {})
        self.method_form = form(self.method)
        self.measures = TableView(
            "How well each method fits. Hover over a row for its meaning", rows=8
        )
        self.grains = TableView("A row a grain. Click a header to sort")
        self.tabs = QTabWidget()
        self.tabs.addTab(self.measures, "Measures")
        self.tabs.addTab(self.grains, "Grains")
        self.summary, self.key = text_label(), KeyOnScreen(self.scene)
        self.summary.setStyleSheet("font-weight: bold;")
        self.color_by = ColorBy(self.scene, self.guarded)
        self.tables = column(QWidget(), self.method_form, self.tabs, self.color_by, self.key)
        self.tables.layout().setStretchFactor(self.tabs, 1)
        self.settings_fold = Fold("", "Show or hide the settings", column(QWidget(), self.form))
        for table in (self.measures, self.grains):
            table.export_wanted.connect(self.files.export_table)
        self.grains.grain_chosen.connect(self.select)
        self.open_button.changed.connect(
            self.guarded(partial(self.files.open_files, as_series=False))
        )
        self.layer.changed.connect(self._on_choice)
        self.axes.changed.connect(self._on_axes)
        self.method.changed.connect(self._on_shown)
        self.set_body(
            self.inputs,
            self.welcome,
            self.join_row,
            self.settings_fold,
            self.summary,
            self.notes,
            self.tables,
            None,
            pinned=[self.fit_button],
        )
        self.scroll.widget().layout().setStretchFactor(self.tables, 100)

    def fit(self) -> None:
        layer, timed = self.layer.value, self.axes.value
        self.form.follow(read_layer(layer, timed))

        def work_for(settings: FitSettings) -> Work:
            source, settings = calibrated(layer, timed, settings)
            return fitting(source, frame_on_screen(self.scene, layer, source), settings)

        self.run([layer], work_for, self.form.read())
        self.form.remember()

    def result_arrived(self, result: Result[Outcome]) -> None:
        if self.chosen_layer() not in result.sources:  # It was joined to its map.
            self.layers_changed(result.sources[0])
        self.settings_fold.button.setChecked(False)

    def wanted_result(self) -> Result[FitOutcome] | None:
        layer, results = self.chosen_layer(), self.scene.results_of(FitOutcome)[::-1]
        found = (one for one in results if layer in (*one.sources, *one.layers.values()))
        # Until the list of layers is renewed, a result whose map was deleted stays.
        stays = layer not in self.viewer.layers and self.result in results
        return self.result if stays else next(found, None)

    def layers_changed(self, newest: Layer | None) -> None:
        # A result with no input, such as a saved one, is listed by its own layer.
        loose = [one.main_layer for one in self.scene.results_of(FitOutcome) if not one.has_sources]
        layers = [layer for layer in self.viewer.layers if is_input(layer) or layer in loose]
        before = self.chosen_layer()
        if before not in layers and self.result is not None and newest is None:
            newest = self.result.sources[0] if self.result.has_sources else self.result.main_layer
        if newest not in layers or (isinstance(before, Labels) and not _is_grains(newest)):
            newest = before if before in layers else max(layers[::-1], key=_is_grains, default=None)
        set_options(self.layer, {layer.name: layer for layer in layers}, newest)
        if newest is not before or not layers:
            self._on_layer()
        # Building a model from a layer says that its first axis is time.
        models = [
            one for one in self.scene.results if one.outcome.timeline and one.sources == (newest,)
        ]
        if self.seen.is_new("model", models[:1]) and models and self.wanted_result() is None:
            self.axes.value = True

    def show_result(self) -> None:
        for widget in (self.tables, self.summary):
            widget.setVisible(self.result is not None)
        fold = self.settings_fold.button
        fold.setVisible(self.result is not None and self.result.has_sources)
        if self.seen.is_new("fold", self.result):
            fold.setChecked(self.result is None)
        if self.result is None:
            return
        outcome, describe = self.result.outcome, self.result.tables.describe
        if (
            outcome.source
            and self.result.has_sources
            and self.seen.is_new("form", outcome.settings)
        ):
            set_quietly(self.axes, outcome.source.placement.timed)
            self.form.load(outcome.source, outcome.settings)
            self._on_moved()
        labels = {_label(name): name for name in outcome.fits}
        fold.setText(f"Settings: {next(iter(labels))}" + " and more" * (len(labels) > 1))
        self.summary.setText(_in_a_sentence(outcome))
        set_options(self.method, labels, outcome.shown)
        self.method_form.native.setVisible(len(outcome.fits) > 1)
        measures = {name: fit.measures for name, fit in outcome.fits.items()}
        self.measures.show_quantities(
            measures, describe, turned=len(measures) > METHODS_SIDE_BY_SIDE
        )
        self.tabs.setTabEnabled(1, outcome.fit.grains is not None)
        if outcome.fit.grains is not None:
            self.grains.show_frame(outcome.fit.grains, describe)
        self.show_selection()

    def show_scene(self) -> None:
        if self.result is not None:
            self.color_by.follow(self.result)
            self.key.follow(self.result)

    def chosen_layer(self) -> Layer | None:
        return self.layer.value if self.layer.choices else None

    def show_selection(self) -> None:
        self.grains.select(self.scene.grain_of(self.shown))

    def result_notes(self) -> Sequence[str]:
        outcome = self.shown.outcome
        report, tried = outcome.fit.report, list(outcome.fits)
        better = report and next_method(report, outcome.shown)
        if not better or better in tried:
            return outcome.notes
        text = f"This fit is poor. Try the method {_label(better)}. {METHODS[better].summary}."
        return [*outcome.notes, Note(text, methods=(*tried, better))]

    def update_buttons(self) -> None:
        super().update_buttons()
        idle = not self.job.busy
        self.fit_button.setEnabled(idle and bool(self.layer.choices) and is_input(self.layer.value))
        self.inputs.enabled = self.method.enabled = idle
        for table in (self.measures, self.grains):
            table.export_button.setEnabled(idle)

    def _on_choice(self) -> None:
        self._on_layer()
        if self.result is not None:
            self.scene.activate(self.result)

    def _on_layer(self) -> None:
        layer = self.chosen_layer()
        self.welcome.setVisible(layer is None)
        own = layer if layer is not None and is_input(layer) else None
        self.axes.visible = isinstance(own, Labels | Image) and own.ndim > 2
        moves = [getattr(own.events, name) for name in PLACING] if own else []
        self.listen("layer", *((event, self._on_moved) for event in moves))
        set_quietly(self.axes, own is not None and bool(stated_time_axis(own)))
        self._on_axes()
        self.seen.forget("form")
        self.seen.forget("result")
        self.follow_scene()

    def _on_axes(self) -> None:
        layer, source = self.chosen_layer(), None
        if layer is not None and is_input(layer):
            try:
                source = read_layer(layer, self.axes.value)
            except GrainsError as error:
                self.fail(error)
        self.form.load(source)

    def _on_moved(self) -> None:
        with suppress(GrainsError):  # Fit will tell.
            self.form.follow(read_layer(self.layer.value, self.axes.value))

    def _on_shown(self, method: str) -> None:
        result = self.shown
        self.job.start(
            partial(result.outcome.showing, method),
            lambda outcome: self.scene.set(result, outcome=outcome),
        )


def _label(method: str) -> str:
    """A diagram from a file may name a method that is not known here."""
    return METHODS[method].label if method in METHODS else method


def _in_a_sentence(outcome: FitOutcome) -> str:
    method, accuracy = _label(outcome.shown), outcome.fit.measures.get("accuracy", np.nan)
    if np.isfinite(accuracy):
        cells = "pixels" if outcome.grid.ndim == 2 else "voxels"
        return f"{method}: {np.floor(1000 * accuracy) / 10:.1f}% of the {cells} are right."
    return f"{method}: there is no map to count the right voxels against."


def _is_grains(layer: Layer | None) -> bool:
    """Whether a layer is surely meant for fitting, unlike most pictures and points."""
    return isinstance(layer, Labels) or (layer is not None and KEY in layer.metadata)
