"""A result at the slider's step, and the overlays that it calls for."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from napari_grains.data.grid import Region
from napari_grains.layers.drawing import overlays
from napari_grains.layers.drawing.closeup import Closeup
from napari_grains.layers.inspect.coloring import Coloring
from napari_grains.layers.inspect.display import Display
from napari_grains.layers.inspect.scene import Sight
from napari_grains.layers.results.pair import Pair
from napari_grains.layers.results.tables import Tables
from napari_grains.layers.results.view import View
from napari_grains.layers.scene.stage import Spec, Stage
from napari_grains.quality.report import Report

Wanted = dict[str, tuple[object, Callable[[], dict[str, Spec]]]]
"""For each group of layers, what it is made from, and how."""


class Inspected(NamedTuple):
    """A result at the slider's step."""

    view: View
    pair: Pair
    tables: Tables
    coloring: Coloring
    report: Report | None
    """None while the step has not been scored."""

    def closeup(self, with_neighbors: bool) -> Closeup | None:
        """Of the selected grain; None if it is neither in the scan nor in the diagram."""
        grain, pair, tables = self.view.grain, self.pair, self.tables
        if grain is None or (moments := tables.nearest_with(grain, pair.step)) is None:
            return None
        in_scan = moments is tables.moments[tables.nearest_scan(pair.step)]
        if not in_scan and grain not in pair.diagram.ids:
            return None
        return Closeup(pair, moments, self.report if in_scan else None, grain, with_neighbors)


class Highlight:
    """While its box stays, the layer is only redrawn: new data make napari slice all layers."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._key: object = None
        self._closeup: Closeup | None = None

    def follow(self, key: object, make: Callable[[], Closeup | None]) -> Closeup | None:
        if key == self._key:
            return self._closeup
        self._key, new, old = key, make(), self._closeup
        self._closeup = new
        if new and new.has_box_of(old) and "highlight" in self._stage.layers:
            self._stage.layers["highlight"].refresh(extent=False, thumbnail=False)
        return new

    def marks(self, own: Closeup, step: int, region: Region) -> np.ndarray:
        """``own`` has the box of the layer that asks, which may be about to be replaced."""
        now = self._closeup
        return (now if now and now.has_box_of(own) else own).marks(step, region)


def wanted_overlays(
    shown: Inspected, display: Display, sight: Sight, surfaces: bool, highlight: Highlight
) -> Wanted:
    """With smooth ``surfaces`` on screen, those that they would hide are left out."""
    isolate = display.isolate and shown.view.grain is not None
    view, pair, tables, coloring, report = shown
    space, plane, grain = sight.space, sight.plane(), view.grain
    scan = tables.nearest_scan(pair.step)
    moments, wanted = tables.moments[scan], Wanted()
    # What is measured changes only from scan to scan, and the cell with every step.
    of_scan, of_step = (view.placement, scan), pair.key
    time_on_screen = view.placement.timed and min(sight.shown_axes) < 0
    selected = (grain, display.neighbors, report is None)
    closeup = cache(partial(shown.closeup, display.neighbors))
    if isolate and pair.grid.ndim == 3:
        measured, drawn = ("grain", "ellipsoid"), ("cell", "neighbors")
        if grain in moments.ids:
            wanted["grain"] = (
                (of_scan, selected),
                lambda: overlays.surfaces(closeup(), measured, space),
            )
        wanted["cell"] = (of_step, selected), lambda: overlays.surfaces(closeup(), drawn, space)
    elif not (surfaces or time_on_screen) and (
        marked := highlight.follow((of_step, selected), closeup)
    ):
        marks = partial(highlight.marks, marked)
        box = (view.placement, grain, marked.corner.tolist(), marked.sides.tolist())
        wanted["marks"] = box, lambda: overlays.highlight(marked, marks, space)
    if display.boundaries and plane and not isolate:
        wanted["lines"] = (of_step, plane), lambda: overlays.boundaries(pair, plane, space)
    if moments.covariances is None or not (isolate or display.ellipsoids):
        return wanted
    shades = coloring.grain_colors(pair.step, moments.ids)
    rows = np.flatnonzero(moments.ids == grain if isolate else shades[:, 3])
    if plane:
        wanted["ellipses"] = (
            (of_scan, plane, grain if isolate else coloring),
            lambda: overlays.ellipses(moments, pair.grid, rows, plane, space),
        )
    elif pair.grid.ndim == 3 and len(rows) and not (isolate or surfaces):
        wanted["ellipsoids"] = (
            (of_scan, coloring),
            lambda: overlays.ellipsoids(moments, pair.grid, rows, shades[rows], space),
        )
    return wanted
