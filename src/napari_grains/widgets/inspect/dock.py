"""The Inspect grains dock."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTabWidget, QWidget

from napari_grains.errors import collected_notes
from napari_grains.layers.inspect.coloring import color_options
from napari_grains.layers.inspect.display import Display, Filter
from napari_grains.layers.results.growth_view import GrowthView
from napari_grains.layers.results.pair import Pair
from napari_grains.layers.results.scoring import grain_line, own_columns, pair_of
from napari_grains.layers.results.view import View
from napari_grains.quality.report import Report, row_of
from napari_grains.widgets.common.panel import Panel
from napari_grains.widgets.common.parts import (
    column,
    fit_to_current_tab,
    text_label,
)
from napari_grains.widgets.common.table_view import Table
from napari_grains.widgets.inspect.faces_tab import FacesTab
from napari_grains.widgets.inspect.filter_tab import FilterTab
from napari_grains.widgets.inspect.grain_tab import GrainTab
from napari_grains.widgets.inspect.plot_tab import PlotTab
from napari_grains.widgets.inspect.result_choice import ResultChoice
from napari_grains.widgets.inspect.scorer import Scorer
from napari_grains.widgets.inspect.showing import Showing
from napari_grains.widgets.inspect.tour import Tour
from napari_grains.widgets.inspect.view_tab import STEPS, ViewTab, set_quietly

WELCOME = "Fit a diagram or build a growth model first; its grains will show here."
HOVER_HEIGHT = 34
"""Two lines, so that the tabs do not jump as the mouse moves."""

TITLES = ("Grain", "Faces", "Table", "Plots", "View", "Filter")


class InspectGrains(Panel[View[Any]]):
    TITLE = "Inspect grains"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.scorer, self.showing = Scorer(self), Showing(self, self.viewer)
        self._kept, self._rows = Filter(), np.empty(0, int)
        self._assumed: list[str] = []
        self._inspected: View | None = None
        self.results = ResultChoice(self.viewer)
        self.welcome, self.status, self.tour = text_label(WELCOME), text_label(), Tour()
        self.grain_field = self.tour.field
        self.previous_button, self.next_button = self.tour.back, self.tour.next
        self.hover = text_label(" ")
        self.hover.setToolTip("The grain under the mouse")
        self.hover.setFixedHeight(HOVER_HEIGHT)
        self.grain_tab, self.faces_tab = GrainTab(), FacesTab()
        self.table = Table("Click a row to go to its grain, or a header to sort")
        self.plot_tab, self.view_tab, self.filter_tab = PlotTab(self.viewer), ViewTab(), FilterTab()
        self.tabs = QTabWidget()
        pages = (self.grain_tab, self.faces_tab, self.table, self.plot_tab, self.view_tab)
        for title, page in zip(TITLES, (*pages, self.filter_tab), strict=True):
            self.tabs.addTab(page, title)
        fit_to_current_tab(self.tabs)
        self.body = column(QWidget(), self.tour, self.status, self.tabs, self.hover)
        self._wire()
        above = (self.results.form, self.welcome, self.join_row, self.messages, self.notes)
        self.set_body(*above, self.body, self.scorer.job, self.showing.job, None)
        self.scroll.widget().layout().setStretchFactor(self.body, 100)

    @property
    def report(self) -> Report | None:
        """That of the diagram on screen; None until it has been scored."""
        return self.showing.shown and self.showing.shown.report

    def _wire(self) -> None:
        view_tab, showing = self.view_tab, self.showing
        self.results.box.changed.connect(self._on_result)
        self.grain_field.returnPressed.connect(
            self.guarded(lambda: self._select(self.tour.typed()))
        )
        self.tour.step_wanted.connect(self.step_worst)
        self.tour.ranking.changed.connect(self._show_grain)
        for source in (self.grain_tab, self.table, self.plot_tab):
            source.grain_chosen.connect(self._select)
        # This table is filled anew for the grain, which must wait until its click is over.
        self.faces_tab.table.grain_chosen.connect(self._select, Qt.ConnectionType.QueuedConnection)
        for table in (self.table, self.faces_tab, self.filter_tab.measures, self.plot_tab):
            table.export_wanted.connect(self.files.export_table)
        for part in (self.plot_tab, self.scorer.job, showing, showing.job):
            part.failed.connect(self.fail)
        self.scorer.changed.connect(self._show_pair)
        showing.drawn.connect(self._on_drawn)
        showing.measured.connect(self._show_subset)
        showing.smoothing_ended.connect(view_tab.end_smoothing)
        showing.job.cancelled_by_user.connect(self._on_cancelled)
        for box in (self.grain_tab.isolate, self.grain_tab.with_neighbors):
            box.changed.connect(self._on_closeup)
        view_tab.changed.connect(self._ask)
        view_tab.dimensions_wanted.connect(lambda n: setattr(self.viewer.dims, "ndisplay", n))
        self.plot_tab.choice.changed.connect(self._ask)
        self.tabs.currentChanged.connect(self._on_tab)
        self.filter_tab.interior.changed.connect(self.guarded(self._on_filter))
        for field in (self.filter_tab.smallest, self.filter_tab.largest):
            field.native.editingFinished.connect(self.guarded(self._on_filter))

    def step_worst(self, way: int) -> None:
        if self.report is None:
            return
        if (grain := self.tour.after(self.shown_view.grain, way)) is None:
            self.say(f"No grain{' that passes the filter' * self._kept.is_on} has such an error.")
        else:
            self._select(grain)

    def layers_changed(self, newest: Any) -> None:
        self.follow(self.results.updated(self.view))
        if self.showing.inspector.smoothing.was_deleted:
            self.showing.draw()

    def view_notes(self, view: View[Any]) -> list[str]:
        return self._assumed

    def show_view(self) -> None:
        view, dims = self.view, self.viewer.dims
        events = [dims.events.point, dims.events.ndisplay, dims.events.order]
        events += [self.viewer.canvas.grid.events.enabled]
        pairs: list[tuple[Any, Any]] = [(event, self.showing.draw_soon) for event in events]
        pairs += [(self.viewer.scene.camera.events.angles, self._on_angles)]
        pairs += [(self.viewer.layers.selection.events.active, self.look_at_layers_soon)]
        pairs += [(view.stepped, self._on_step)] if isinstance(view, GrowthView) else []
        self.listen("inspect", *pairs)
        if view is not self._inspected:
            self._inspected = view
            self._reset()
        if self._on_hover not in self.viewer.mouse_move_callbacks:
            self.viewer.mouse_move_callbacks.append(self._on_hover)
        if view is None:
            self._reset()
        elif (pair := pair_of(view)) is not None:
            self.scorer.take(pair)

    def show_selection(self) -> None:
        self._show_grain()
        self._go_to_grain()

    def theme_changed(self) -> None:
        self.plot_tab.redraw()
        self._show_grain()

    def update_buttons(self) -> None:
        super().update_buttons()
        for table in (self.table, self.faces_tab.table, self.filter_tab.measures):
            table.export_button.setEnabled(not self.job.busy)

    def shut_down(self) -> None:
        super().shut_down()
        self.scorer.forget()
        self.showing.clear()
        if self._on_hover in self.viewer.mouse_move_callbacks:
            self.viewer.mouse_move_callbacks.remove(self._on_hover)

    def _select(self, grain: int | None) -> None:
        self.shown_view.select(grain)

    def _on_result(self, view: View) -> None:
        view.activate()
        self.follow(view)

    def _reset(self) -> None:
        """Settings for one result could hide all of another."""
        self.scorer.forget()
        self.showing.clear()
        self._kept, self._assumed = Filter(), []
        self.filter_tab.reset()
        self.view_tab.reset()
        set_quietly(self.grain_tab.isolate, False)
        self.body.hide()
        self.welcome.setVisible(self.view is None)
        self.show_notes()

    def _on_step(self) -> None:
        if (pair := pair_of(self.shown_view)) is not None:
            self.scorer.take(pair, moving=True)

    def _show_pair(self, pair: Pair, report: Report | None) -> None:
        """While the slider moves, the viewer follows and the numbers wait, greyed."""
        before = self.showing.shown
        self.showing.take(self.shown_view, pair, report)
        self.hover.setText(" ")
        waiting = (self.grain_tab.numbers, self.grain_tab.neighbors, self.faces_tab, self.table)
        for widget in (*waiting, self.plot_tab, self.filter_tab.measures):
            widget.setEnabled(report is not None)
        if report is not None:
            self.body.show()
            self._show_subset()
        else:
            self.status.setText("Not scored yet. The numbers follow when the slider rests.")
            same = before and self.showing.shown and before.tables is self.showing.shown.tables
            if same:
                self.showing.draw()
            else:
                self._ask()

    def _show_subset(self) -> None:
        if (shown := self.showing.shown) is None or (report := shown.report) is None:
            return
        own = report.grains[own_columns(report)]
        self._rows = rows = np.flatnonzero(self._kept.passing(own))
        self.table.show_frame(report.grains.iloc[rows], shown.tables.describe)
        self.plot_tab.show_grains(own.iloc[rows], shown.tables, shown.pair.step)
        self.filter_tab.show_report(report, rows, shown.tables.describe)
        self.tour.show_report(report, rows)
        self.view_tab.offer(color_options(shown.tables, own), shown.tables, shown.pair.has_map)
        self.tabs.setTabText(len(TITLES) - 1, "Filter" + " ●" * (len(rows) < len(own)))
        self._tell(shown.tables.notes)
        self._show_grain()
        self._ask()

    def _show_grain(self) -> None:
        if (shown := self.showing.shown) is None or (report := shown.report) is None:
            return
        grain, ink = shown.view.grain, get_theme(self.viewer.theme).text.as_hex()
        self.grain_field.setText("" if grain is None else str(grain))
        self.table.select(grain)
        self.plot_tab.select(grain)
        with collected_notes() as notes:
            self.grain_tab.show_grain(report, row_of(report, grain), shown.tables.describe, ink)
            if self.tabs.currentWidget() is self.faces_tab:
                self.faces_tab.show_faces(shown.tables, shown.pair.step, grain)
        self._tell(notes)
        score = f"{report.accuracy:.2%} right" if shown.pair.has_map else "no map to score against"
        self.status.setText(f"{shown.pair.caption}: {score}. {self.tour.sentence(grain)}")

    def _tell(self, notes: Sequence[str]) -> None:
        if new := [note for note in notes if note not in self._assumed]:
            self._assumed += new
            self.show_notes()

    def _go_to_grain(self) -> None:
        shown, axis = self.showing.shown, self.view_tab.cut_axis.value
        if shown and 0 <= axis < shown.pair.grid.ndim and (closeup := shown.closeup(False)):
            share = (closeup.centre[axis] + 0.5) / closeup.grid.shape[axis]
            self.view_tab.cut_at.setValue(round(STEPS * share))
        self._ask()
        self.showing.go_to_grain()

    def _ask(self) -> None:
        tab, page = self.grain_tab, self.tabs.currentWidget()
        closeup = {"isolate": tab.isolate.value, "neighbors": tab.with_neighbors.value}
        faces = page is self.faces_tab or (page is self.plot_tab and self.plot_tab.needs_faces)
        self.showing.inspector.smoothing.density = self.devicePixelRatioF()
        self.showing.ask(Display(**closeup, **self.view_tab.read()), self._kept, faces)

    def _on_drawn(self) -> None:
        if (shown := self.showing.shown) is not None:
            self.view_tab.show_coloring(shown.coloring, self.showing.inspector.smoothing.remarks)
            self._tell(shown.coloring.notes)

    def _on_cancelled(self) -> None:
        """Take back whatever asked for the measuring, which would else start again."""
        self.filter_tab.reset()
        self._kept = Filter()
        set_quietly(self.view_tab.color_by, "")
        self.view_tab.end_smoothing()
        self.tabs.setCurrentWidget(self.view_tab)
        self._show_subset()
        self._ask()

    def _on_tab(self) -> None:
        fit_to_current_tab(self.tabs)
        self._show_grain()
        self._ask()

    def _on_closeup(self) -> None:
        if self.grain_tab.isolate.value and self.shown_view.grain is None:
            self.step_worst(1)
        self._go_to_grain()

    def _on_filter(self) -> None:
        self._kept = self.filter_tab.read()
        self._show_subset()
        self._ask()

    def _on_angles(self, event: Any) -> None:
        if self.showing.display.cut_axis is not None:
            self.showing.draw_soon()

    def _on_hover(self, viewer: Any, event: Any) -> None:
        surfaces = self.showing.inspector.smoothing.surfaces
        # Millions of triangles are too many to search at each move of the mouse.
        if self.report is None or not self.isVisible() or (surfaces and surfaces.on_screen):
            return
        self.hover.setText(grain_line(self.report, self.shown_view.grain_at(event)) or " ")
