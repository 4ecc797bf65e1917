"""Keeping the viewer as the dock's controls ask, with the measuring that this takes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import pandas as pd
from napari.components import ViewerModel
from qtpy.QtCore import QObject, QTimer, Signal

from napari_grains.layers.inspect.coloring import (
    Coloring,
    coloring_of,
    needs_faces,
    needs_scores,
    plain_coloring,
)
from napari_grains.layers.inspect.display import Display, Filter
from napari_grains.layers.inspect.inspected import Inspected
from napari_grains.layers.inspect.inspector import Inspector
from napari_grains.layers.inspect.smoothing import compile_surfaces
from napari_grains.layers.results.growth_view import GrowthView
from napari_grains.layers.results.pair import Pair
from napari_grains.layers.results.tables import Tables
from napari_grains.layers.results.view import View
from napari_grains.progress import Progress
from napari_grains.quality.report import Report
from napari_grains.widgets.common.jobs import JobBar

Made = TypeVar("Made")

QUICK_ROWS = 60_000
"""Up to so many grains of all scans are coloured at once, and more in the background."""


class Showing(QObject):
    drawn = Signal()
    measured = Signal()
    """The tables have gained faces."""
    smoothing_ended = Signal()
    failed = Signal(Exception)

    def __init__(self, parent: QObject, viewer: ViewerModel) -> None:
        super().__init__(parent)
        self.inspector, self.job = Inspector(viewer), JobBar()
        self.shown: Inspected | None = None
        self.display, self._kept, self._wants_faces = Display(), Filter(), False
        self._colored_for: object = None
        self._working_on: object = None
        self._drawing = self._compiled = False
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self.draw)

    def take(self, view: View, pair: Pair, report: Report | None) -> None:
        """Follow a result, at a step. A fit shows nothing until it has its ``report``."""
        shown, outcome = self.shown, view.outcome
        if shown and shown.view is view and shown.tables.outcome.content is outcome.content:
            self.shown = shown._replace(pair=pair, report=report)
            if isinstance(view, GrowthView) and view.outcome.rates is not shown.tables.rates:
                shown.tables.take_rates(view.outcome.rates)
                self.measured.emit()
        elif report is not None or isinstance(view, GrowthView):
            self.job.cancel()
            tables = Tables(outcome, report)
            self.shown = Inspected(view, pair, tables, plain_coloring(tables), report)
            self._colored_for = None
        else:
            self.clear()

    def ask(self, display: Display, kept: Filter, faces: bool) -> None:
        """The colours on screen stay until what the new ones need has been measured."""
        self.display, self._kept, self._wants_faces = display, kept, faces
        self._prepare()
        self.draw()

    def draw_soon(self, event: object = None) -> None:
        self._soon.start()

    def draw(self) -> None:
        if self.shown is None or not self.shown.view.stage.layers:
            return
        if self._drawing:  # A new layer may move the slider.
            self._soon.start()
            return
        if self.inspector.smoothing.was_deleted:
            self._end_smoothing()
        self._drawing = True
        try:
            smooth = self.display.smooth_grains and self._compiled
            self.inspector.show(self.shown, replace(self.display, smooth_grains=smooth))
        except Exception as error:
            self._end_smoothing()
            self.failed.emit(error)
        finally:
            self._drawing = False
        self.drawn.emit()

    def go_to_grain(self) -> None:
        if self.shown is not None:
            self.inspector.go_to(self.shown, self.display)

    def clear(self) -> None:
        self.shown = None
        self.job.cancel()
        self.inspector.clear()
        self._soon.stop()

    def _end_smoothing(self) -> None:
        self.inspector.smoothing.keep_only(None, None)
        self.display = replace(self.display, smooth_grains=False, smooth_cells=False)
        self.smoothing_ended.emit()

    def _prepare(self) -> None:
        if self.shown is None:
            return
        view, tables, key = self.shown.view, self.shown.tables, self.display.color_by
        wanted = (key, self._kept, self.display.on_map)
        if self.display.smooth_grains and not self._compiled:
            self._run("compiling", compile_surfaces, lambda _: setattr(self, "_compiled", True))
            return
        if needs_scores(tables, key, self._kept):
            self._run("scores", tables.measured_scores, partial(setattr, tables, "scores"))
            return
        if wanted != self._colored_for and not (needs_faces(key) and tables.faces is None):
            done = partial(self._take_coloring, wanted)
            if sum(map(len, tables.moments)) > QUICK_ROWS:
                self._run(wanted, lambda progress: coloring_of(tables, *wanted), done)
                return
            done(coloring_of(tables, *wanted))
        if tables.faces is not None or not (self._wants_faces or needs_faces(key)):
            self.job.cancel()
        elif isinstance(view, GrowthView):
            self._run("faces", view.outcome.with_rates, view.add_rates)
        else:
            self._run("faces", tables.measured_faces, self._take_faces)

    def _run(
        self, task: object, work: Callable[[Progress], Made], take: Callable[[Made], object]
    ) -> None:
        def done(result: Made) -> None:
            take(result)
            self._prepare()
            self.draw()

        if not self.job.busy or self._working_on != task:
            self._working_on = task
            self.job.start(work, done)

    def _take_coloring(self, wanted: object, coloring: Coloring) -> None:
        assert self.shown is not None
        self.shown, self._colored_for = self.shown._replace(coloring=coloring), wanted

    def _take_faces(self, faces: list[pd.DataFrame]) -> None:
        assert self.shown is not None
        self.shown.tables.faces = faces
        self.measured.emit()
