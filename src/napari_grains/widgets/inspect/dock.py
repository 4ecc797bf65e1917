"""The Inspect grains dock."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTabWidget, QWidget

from napari_grains.errors import collected_notes
from napari_grains.layers.drawing.colorings.coloring import OWN
from napari_grains.layers.results.filter import Filter
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.results.scoring import grain_line, own_table
from napari_grains.layers.scene.navigation import bring_forward, go_to_grain
from napari_grains.layers.scene.picking import MouseEvent
from napari_grains.layers.scene.state import NORMAL, Result, Style
from napari_grains.layers.scene.tasks import measuring
from napari_grains.quality.report import Report, row_of
from napari_grains.widgets.common.panel import Panel
from napari_grains.widgets.common.parts import (
    choice,
    column,
    fit_to_current_tab,
    form,
    set_options,
    set_quietly,
    text_label,
)
from napari_grains.widgets.common.table_view import TableView
from napari_grains.widgets.common.tasks import TaskBar
from napari_grains.widgets.inspect.comparison_tab import ComparisonTab
from napari_grains.widgets.inspect.faces_tab import FacesTab
from napari_grains.widgets.inspect.filter_tab import FilterTab
from napari_grains.widgets.inspect.grain_tab import GrainTab
from napari_grains.widgets.inspect.scorer import Scorer
from napari_grains.widgets.inspect.tour import Tour
from napari_grains.widgets.inspect.view_tab import ViewTab

WELCOME = "Fit a diagram or build a growth model first; its grains will show here."
NOT_SCORED = "Not scored yet. The numbers follow when the slider rests."
HOVER_HEIGHT = 34
"""Two lines, so that the tabs do not jump as the mouse moves."""

TITLES = ("Grain", "Faces", "Table", "Plots", "View", "Filter")
ISOLATE = "isolate"


class InspectGrains(Panel[Outcome]):
    """It shows the scene's active result."""

    TITLE = "Inspect grains"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.scorer, self.faces_bar = Scorer(self.scene), TaskBar()
        self._assumed: list[str] = []
        self.choice = choice("Result", "The fit or the growth model to inspect", {})
        self._choice_form = form(self.choice)
        self.welcome, self.status, self.tour = text_label(WELCOME), text_label(), Tour()
        self.grain_field = self.tour.field
        self.previous_button, self.next_button = self.tour.back, self.tour.next
        self.hover = text_label(" ")
        self.hover.setToolTip("The grain under the mouse")
        self.hover.setFixedHeight(HOVER_HEIGHT)
        self.grain_tab, self.faces_tab, self.filter_tab = GrainTab(), FacesTab(), FilterTab()
        self.table = TableView("Click a row to go to its grain, or a header to sort")
        self.plot_tab, self.view_tab = ComparisonTab(self.scene), ViewTab(self.scene, self.guarded)
        self.tabs = QTabWidget()
        pages = (self.grain_tab, self.faces_tab, self.table, self.plot_tab, self.view_tab)
        for title, page in zip(TITLES, (*pages, self.filter_tab), strict=True):
            self.tabs.addTab(page, title)
        fit_to_current_tab(self.tabs)
        self.body = column(QWidget(), self.tour, self.status, self.tabs, self.hover)
        self._wire()
        above = (self._choice_form, self.welcome, self.join_row, self.notes)
        self.set_body(*above, self.body, self.scorer, self.faces_bar, self.view_tab.job, None)
        self.scroll.widget().layout().setStretchFactor(self.body, 100)

    @property
    def report(self) -> Report | None:
        """That of the diagram on screen; None until it has been scored."""
        return self.result.pair.report if self.result else None

    def _wire(self) -> None:
        self.choice.changed.connect(lambda result: bring_forward(self.scene, result))
        self.grain_field.returnPressed.connect(self.guarded(lambda: self.select(self.tour.typed())))
        self.tour.step_wanted.connect(self.step_worst)
        self.tour.ranking.changed.connect(self._show_grain)
        for source in (self.grain_tab, self.table, self.plot_tab):
            source.grain_chosen.connect(self.select)
        # This table is filled anew for the grain, which must wait until its click is over.
        self.faces_tab.table.grain_chosen.connect(self.select, Qt.ConnectionType.QueuedConnection)
        for table in (self.table, self.faces_tab, self.filter_tab.measures, self.plot_tab):
            table.export_wanted.connect(self.files.export_table)
        for part in (self.plot_tab, self.scorer, self.faces_bar, self.view_tab.job):
            part.failed.connect(self.fail)
        self.grain_tab.isolate.changed.connect(self.guarded(self._on_isolate))
        self.grain_tab.with_neighbors.changed.connect(self.guarded(self._on_neighbors))
        self.plot_tab.choice.changed.connect(self._ask_for_faces)
        self.tabs.currentChanged.connect(self._on_tab)
        self.filter_tab.interior.changed.connect(self.guarded(self._on_filter))
        for field in (self.filter_tab.smallest, self.filter_tab.largest):
            field.native.editingFinished.connect(self.guarded(self._on_filter))

    def step_worst(self, way: int) -> None:
        if self.report is None:
            return
        if (grain := self.tour.after(self.scene.grain, way)) is None:
            self.say(
                f"No grain{' that passes the filter' * self.scene.filter.is_on} has such an error."
            )
        else:
            self.select(grain)

    def select(self, grain: int | None) -> None:
        again = grain == self.scene.grain
        super().select(grain)
        if again:  # The user may have looked elsewhere since.
            go_to_grain(self.scene)

    def start_up(self) -> None:
        self.viewer.mouse_move_callbacks.append(self._on_hover)
        self.scene.restyle(marked=True)
        super().start_up()

    def shut_down(self) -> None:
        super().shut_down()
        self.scorer.follow(None)
        if self._on_hover in self.viewer.mouse_move_callbacks:
            self.viewer.mouse_move_callbacks.remove(self._on_hover)
            # No control would be left to take these back.
            mode = NORMAL if self.scene.mode == ISOLATE else self.scene.mode
            self.scene.set(mode=mode, style=Style(), color_by=OWN, filter=Filter())

    def layers_changed(self, newest: Layer | None) -> None:
        results = sorted(
            self.scene.results, key=lambda one: self.viewer.layers.index(one.main_layer)
        )
        set_options(self.choice, {one.main_layer.name: one for one in results}, self.scene.active)
        self._choice_form.native.setVisible(len(results) > 1)

    def wanted_result(self) -> Result[Outcome] | None:
        return self.scene.active

    def result_notes(self) -> list[str]:
        docks = [one for one in self.window().findChildren(Panel) if one.TITLE != self.TITLE]
        told = [note for one in docks if one.result is self.result for note in one.result_notes()]
        return [note for note in self._assumed if note not in told]

    def show_result(self) -> None:
        self.welcome.setVisible(self.result is None)
        if self.seen.is_new("inspected", self.result):
            self._assumed = []
            self.body.hide()
            self.show_notes()
            self.look_at_layers_soon()

    def show_scene(self) -> None:
        scene, result = self.scene, self.result
        self.scorer.follow(result)
        self._ask_for_faces()
        if result is None:
            return
        if self.seen.is_new("filter", scene.filter):
            self.filter_tab.load(scene.filter)
        if self.seen.is_new("numbers", (result.pair.key, self.report, result.tables, scene.filter)):
            self._show_numbers(result)
        set_quietly(self.grain_tab.isolate, scene.mode == ISOLATE)
        set_quietly(self.grain_tab.with_neighbors, scene.style.neighbors)
        self.view_tab.follow(result)
        self._tell(scene.plan.coloring.notes if scene.plan.coloring else ())

    def show_selection(self) -> None:
        self._show_grain()
        go_to_grain(self.scene)

    def theme_changed(self) -> None:
        self.plot_tab.redraw()
        self._show_grain()

    def update_buttons(self) -> None:
        super().update_buttons()
        for table in (self.table, self.faces_tab.table, self.filter_tab.measures):
            table.export_button.setEnabled(not self.job.busy)

    def _show_numbers(self, result: Result[Outcome]) -> None:
        """While the slider moves, the viewer follows and the numbers wait, greyed."""
        report, tables = self.report, result.tables
        self.hover.setText(" ")
        waiting = (self.grain_tab.numbers, self.grain_tab.neighbors, self.faces_tab, self.table)
        for widget in (*waiting, self.plot_tab, self.filter_tab.measures):
            widget.setEnabled(report is not None)
        if report is None:
            self.status.setText(NOT_SCORED)
            return
        self.body.show()
        own = own_table(report)
        rows = np.flatnonzero(self.scene.filter.passing(own))
        self.table.show_frame(report.grains.iloc[rows], tables.describe)
        self.plot_tab.show_grains(own.iloc[rows], tables, result.step)
        self.filter_tab.show_report(report, rows, tables.describe)
        self.tour.show_report(report, rows)
        self.tabs.setTabText(len(TITLES) - 1, "Filter" + " ●" * (len(rows) < len(own)))
        self._tell(tables.notes)
        self._show_grain()

    def _show_grain(self) -> None:
        if (result := self.result) is None or (report := self.report) is None:
            return
        grain, ink = self.scene.grain, get_theme(self.viewer.theme).text.as_hex()
        self.grain_field.setText("" if grain is None else str(grain))
        self.table.select(grain)
        self.plot_tab.select(grain)
        with collected_notes() as notes:
            self.grain_tab.show_grain(report, row_of(report, grain), result.tables, ink)
            if self.tabs.currentWidget() is self.faces_tab:
                self.faces_tab.show_faces(result.tables, result.step, grain)
        self._tell(notes)
        pair = result.pair
        score = f"{report.accuracy:.2%} right" if pair.map else "no map to score against"
        self.status.setText(f"{pair.caption}: {score}. {self.tour.sentence(grain)}")

    def _tell(self, notes: Sequence[str]) -> None:
        if new := [note for note in notes if note not in self._assumed]:
            self._assumed += new
            self.show_notes()

    def _ask_for_faces(self) -> None:
        page, result = self.tabs.currentWidget(), self.result
        wanted = page is self.faces_tab or (page is self.plot_tab and self.plot_tab.needs_faces)
        self.faces_bar.keep_up(
            [measuring(self.scene, result, "faces") if result and wanted else None]
        )

    def _on_tab(self) -> None:
        fit_to_current_tab(self.tabs)
        self._show_grain()
        self._ask_for_faces()

    def _on_isolate(self) -> None:
        mode = ISOLATE if self.grain_tab.isolate.value else NORMAL
        if mode == ISOLATE and self.scene.grain is None:
            self.step_worst(1)
        self.scene.set(mode=mode)
        go_to_grain(self.scene)

    def _on_neighbors(self) -> None:
        self.scene.restyle(neighbors=self.grain_tab.with_neighbors.value)
        go_to_grain(self.scene)

    def _on_filter(self) -> None:
        self.seen.is_new("filter", kept := self.filter_tab.read())  # The fields stay as typed.
        self.scene.set(filter=kept)

    def _on_hover(self, viewer: ViewerModel, event: MouseEvent) -> None:
        plan, report = self.scene.plan, self.report
        # Millions of triangles are too many to search at each move of the mouse.
        as_surfaces = plan.smoothed and viewer.dims.ndisplay == 3
        if report is not None and plan.pick is not None and self.isVisible() and not as_surfaces:
            self.hover.setText(grain_line(report, plan.pick(event)) or " ")
