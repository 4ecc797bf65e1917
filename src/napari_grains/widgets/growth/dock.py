"""The Grain growth dock."""

from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import PushButton
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QTabWidget, QWidget

from napari_grains.data.series import NotAligned
from napari_grains.errors import GrainsError
from napari_grains.layers.input.calibration import calibrated
from napari_grains.layers.input.reading import is_input, stated_time_axis
from napari_grains.layers.placement import PLACING
from napari_grains.layers.results.growth import GrowthOutcome, modelling
from napari_grains.layers.results.outcome import Outcome, Work
from napari_grains.layers.scene.state import Result
from napari_grains.linking.correspondence import Untracked
from napari_grains.widgets.common.panel import Panel
from napari_grains.widgets.common.parts import (
    Action,
    button,
    choice,
    column,
    fit_to_current_tab,
    form,
    set_options,
    side_by_side,
    text_label,
)
from napari_grains.widgets.growth.alignment import AlignmentTab
from napari_grains.widgets.growth.analysing import Analysis
from napari_grains.widgets.growth.form import GrowthForm
from napari_grains.widgets.growth.links import LinksTab
from napari_grains.widgets.growth.plot_tab import KEEP, PlotTab
from napari_grains.widgets.growth.showing import ShowRow
from napari_grains.widgets.growth.table_tab import TableTab
from napari_grains.workflows.settings import GrowthSettings

SEVERAL = "(several layers)"
WELCOME = (
    "Open a time stack, a folder of scans, or a layer for each scan. "
    "To try it out: File > Open Sample > Grains > Grain growth."
)
BUILD, ALIGN = "Build model", "Align, track and build"
TABS = ("Settings", "Alignment", "Links", "Plots", "Tables")
SETTINGS, ALIGNMENT, LINKS, PLOTS, TABLES = range(5)


class GrainGrowth(Panel[GrowthOutcome]):
    TITLE = "Grain growth"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self._scans: list[Layer] = []
        """The layers that may each be one scan."""
        self.layer = choice("Scans", "A layer with time as its first axis, or a layer a scan", {})
        self.open_button = PushButton(
            text="Open…", tooltip="Open a stack, several scans or a saved model"
        )
        self.folder_button = PushButton(text="Folder…", tooltip="Open a folder with a file a scan")
        self.inputs = form(
            side_by_side(
                "Scans", self.layer.tooltip, self.layer, self.open_button, self.folder_button
            )
        )
        self.welcome, self.form = text_label(WELCOME), GrowthForm()
        self.build_button = button(
            BUILD, "Fit each scan, and put the model on the time slider", self.guarded(self.build)
        )
        self.show_row, self.analysis = ShowRow(self.scene, self.guarded), Analysis(self.scene)
        self.tables = TableTab(self.scene)
        self.plots = PlotTab(self.scene)
        self.alignment, self.link_tab = AlignmentTab(self.scene), LinksTab(self.scene)
        self.tabs = QTabWidget()
        settings = column(QWidget(), self.form, None)
        self._pages = (settings, self.alignment, self.link_tab, self.plots, self.tables)
        for page, title in zip(self._pages, TABS, strict=True):
            self.tabs.addTab(column(QWidget(), page), title)
        self._wire()
        self.set_body(
            self.inputs,
            self.welcome,
            self.join_row,
            self.notes,
            self.show_row,
            self.tabs,
            None,
            pinned=(self.build_button, self.analysis),
        )
        self.scroll.widget().layout().setStretchFactor(self.tabs, 100)

    def _wire(self) -> None:
        self.tabs.currentChanged.connect(self._fit_tabs)
        self.open_button.changed.connect(
            self.guarded(partial(self.files.open_files, as_series=True))
        )
        self.folder_button.changed.connect(self.guarded(self.files.open_folder))
        self.layer.changed.connect(self._on_choice)
        self.form.changed.connect(self.update_buttons)
        self.form.times.paste_wanted.connect(self.guarded(self.form.paste_times))
        self.link_tab.edited.connect(lambda links: self.guarded(partial(self.refit, links=links))())
        for source in (self.tables.table, self.plots, self.alignment, self.link_tab):
            source.export_wanted.connect(self.files.export_table)
        for source in (self.analysis.bar, self.plots, self.alignment, self.link_tab):
            source.failed.connect(self.fail)
        for name in KEEP:
            for box in (self.plots.keep[name], self.form.settings[name].widget):
                box.native.clicked.connect(lambda on, name=name: self._set_for_laws(**{name: on}))
        self.plots.phase.changed.connect(lambda phase: self._set_for_laws(phase=phase or None))

    def build(self) -> None:
        layers, typed = self.form.read()
        self.form.remember()

        def work_for(settings: GrowthSettings) -> Work:
            read = [calibrated(layer, len(layers) == 1, settings) for layer in layers]
            return modelling([source for source, _ in read], read[-1][1])

        self.analysis.bar.cancel()
        self.run(layers, work_for, typed)

    def mend_for(self, error: Exception) -> Action | None:
        if isinstance(error, NotAligned):
            return ALIGN, self.guarded(partial(self.retry, align=True))
        if isinstance(error, Untracked):
            return "Track the grains and build", self.guarded(partial(self.retry, ids="track"))
        return super().mend_for(error)

    def result_arrived(self, result: Result[Outcome]) -> None:
        if self.result is not result:  # It was joined to its scans.
            self.layers_changed(result.sources[0])
        if self.tabs.currentIndex() != LINKS:
            # An alignment is to be looked at before anything that rests on it.
            self.tabs.setCurrentIndex(ALIGNMENT if self.tabs.isTabVisible(ALIGNMENT) else PLOTS)

    def wanted_result(self) -> Result[GrowthOutcome] | None:
        chosen = self.layer.value if self.layer.choices else ""
        results = self.scene.results_of(GrowthOutcome)[::-1]
        for one in results:
            own = [SEVERAL] if len(one.sources) > 1 and one.has_sources else one.sources
            if chosen in (*own, *(() if one.has_sources else one.layers.values())):
                return one
        # Until the list of layers is renewed, a result whose scans were deleted stays.
        stays = (
            self.result in results and not self.shown.has_sources and not self._lists(self.shown)
        )
        return self.result if stays else None

    def _lists(self, result: Result[GrowthOutcome]) -> bool:
        return result.main_layer in self.layer.choices

    def layers_changed(self, newest: Layer | str | None) -> None:
        loose = [
            one.main_layer for one in self.scene.results_of(GrowthOutcome) if not one.has_sources
        ]
        timed = {layer: stated_time_axis(layer) for layer in filter(is_input, self.viewer.layers)}
        self._scans = [layer for layer, stated in timed.items() if not stated]
        several = [SEVERAL] * (len(self._scans) > 1)
        likely: list[Layer | str] = [
            *(layer for layer, stated in timed.items() if stated is None),
            *several,
        ]
        likely += [*loose, *(layer for layer, stated in timed.items() if stated)]
        # Programs often save time as slices, so a volume is offered too, but never by default.
        volumes = [layer for layer in self._scans if layer.ndim == 3 and layer not in likely]
        options: dict[str, Layer | str] = {"(none)": ""} if not likely else {}
        options |= {one if isinstance(one, str) else one.name: one for one in (*likely, *volumes)}
        before = self.layer.value if self.layer.choices else None
        if another_scan := newest in self._scans and bool(several):
            newest = SEVERAL
        if newest is None and self.result is not None and self.result.main_layer in loose:
            newest = self.result.main_layer
        if newest not in likely:
            newest = before if before in options.values() else ["", *likely][-1]
        set_options(self.layer, options, newest)
        if newest != before:
            self._on_layer()
        elif newest == SEVERAL:
            self.form.load_layers(self._scans)
            if another_scan:
                self.tabs.setCurrentIndex(SETTINGS)

    def show_result(self) -> None:
        result, model = self.result, self.result.outcome.model if self.result else None
        aligned = model is not None and model.alignment is not None
        linked = model is not None and model.tracking is not None and self.shown.has_sources
        for part in (self.plots, self.tables):
            part.follow(result)
        self.alignment.follow(result if aligned else None)
        self.link_tab.follow(result if linked else None)
        for tab in (PLOTS, TABLES):
            self.tabs.setTabEnabled(tab, result is not None)
        self.tabs.setTabVisible(ALIGNMENT, aligned)
        self.tabs.setTabVisible(LINKS, linked)
        if result is None:
            self.tabs.setCurrentIndex(SETTINGS)
            return
        if not result.has_sources:
            self.tabs.setCurrentIndex(self.tabs.currentIndex() or PLOTS)
        elif self.seen.is_new("form", result.outcome.drawing):
            self.form.load_outcome(result.outcome, result.sources)
        for name in KEEP:
            for box in (self.plots.keep[name], self.form.settings[name].widget):
                box.value = getattr(result.outcome.settings, name)
        self.form.settings["phase"].load(result.outcome.settings.phase, 0)

    def show_scene(self) -> None:
        self.show_row.follow(self.result)
        self.analysis.follow(self.result)
        if self.result is not None and self.seen.is_new("step", self.result.step):
            self.plots.show_step()

    def show_selection(self) -> None:
        result, grain = self.shown, self.scene.grain_of(self.shown)
        self.tables.table.select(grain)
        self.plots.show_selection()
        if self.link_tab.result is not None:
            self.link_tab.show_grain(grain, result.outcome.timeline.nearest_scan(result.step))

    def chosen_layer(self) -> Layer | None:
        chosen = self.layer.value if self.layer.choices else ""
        return None if isinstance(chosen, str) else chosen

    def theme_changed(self) -> None:
        for tab in (self.plots, self.alignment, self.link_tab):
            tab.redraw()

    def update_buttons(self) -> None:
        super().update_buttons()
        idle, tab = not self.job.busy, self.tabs.currentIndex()
        self.build_button.setText(ALIGN if self.form.aligns else BUILD)
        self.build_button.setVisible(tab == SETTINGS and self.tabs.isTabEnabled(SETTINGS))
        self.inputs.enabled = idle
        for widget in (self.build_button, self.tables.table.export_button, self.link_tab.edits):
            widget.setEnabled(idle)

    def _on_choice(self) -> None:
        self._on_layer()
        if self.result is not None:
            self.scene.activate(self.result)

    def _on_layer(self) -> None:
        chosen = self.layer.value
        usable = chosen == SEVERAL or is_input(chosen)
        try:
            if chosen == SEVERAL:
                self.form.load_layers(self._scans)
            elif usable:
                self.form.load_stack(chosen)
        except GrainsError as error:
            usable = False
            self.fail(error)
        layers = self._scans if chosen == SEVERAL else [chosen] if usable else []
        moves = [getattr(layer.events, name) for layer in layers for name in PLACING]
        self.listen("moves", *((event, self.form.follow_layers) for event in moves))
        self.welcome.setVisible(chosen == "")
        self.tabs.setVisible(usable or self.wanted_result() is not None)
        self.tabs.setTabEnabled(SETTINGS, usable)
        self.seen.forget("form")
        self.seen.forget("result")
        self.follow_scene()
        if usable:
            self.tabs.setCurrentIndex(SETTINGS if self.result is None else PLOTS)
        self._fit_tabs()

    def _fit_tabs(self) -> None:
        # Qt makes room for the wrapped text of every tab, unless it is hidden within its tab.
        for index, page in enumerate(self._pages):
            page.setVisible(index == self.tabs.currentIndex())
        fit_to_current_tab(self.tabs)
        self.update_buttons()

    def _set_for_laws(self, **changes: Any) -> None:
        """Only the rates depend on these settings, so only they are measured again."""
        if (result := self.result) is not None:
            settings = replace(result.outcome.settings, **changes)
            self.scene.set(result, outcome=replace(result.outcome, settings=settings, rates=None))
