"""The active result at the slider's step, from which a mode makes its plan."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from napari.layers import Layer

from napari_grains.layers.drawing.closeup import Closeup
from napari_grains.layers.drawing.colorings import color_choices
from napari_grains.layers.drawing.colorings.coloring import OWN, ColorChoice, Coloring
from napari_grains.layers.results.filter import Filter
from napari_grains.layers.results.outcome import Measurement, Outcome, Pair
from napari_grains.layers.scene.picking import MouseEvent, label_at
from napari_grains.layers.scene.plan import Rule, hiding
from napari_grains.layers.scene.sight import CutAway, Sight
from napari_grains.layers.scene.state import Result, Scene

QUICK_ROWS = 60_000
"""Up to so many grains of all scans are coloured at once, and more in the background."""


def choices_of(result: Result[Outcome]) -> dict[str, ColorChoice]:
    tables = result.tables
    return result.cache.get("choices", tables, partial(color_choices, tables))


class Inspected:
    """Each property is worked out when a mode first asks for it."""

    def __init__(self, scene: Scene, would_show: Callable[[Layer], bool] = bool) -> None:
        """``would_show`` tells whether a layer is visible if this mode does not hide it."""
        assert scene.active is not None
        self.scene, self.result, self.would_show = scene, scene.active, would_show
        self.style, self.placement = scene.style, scene.active.layout.placement

    @cached_property
    def pair(self) -> Pair:
        return self.result.pair

    @cached_property
    def sight(self) -> Sight:
        return Sight(self.scene.viewer, self.placement.without_time())

    @cached_property
    def cut(self) -> CutAway | None:
        axis, above = self.style.cut_axis, self.scene.cut_keeps_above
        return None if axis is None else self.sight.cut(axis, self.style.cut_at, above)

    @property
    def on_map(self) -> bool:
        return self.style.on_map and self.result.outcome.has_maps

    @property
    def scan(self) -> int:
        return self.result.tables.nearest_scan(self.result.step)

    @cached_property
    def closeup(self) -> Closeup | None:
        """Of the selected grain; None if it is neither in the nearest scan nor in the diagram."""
        grain, tables, neighbors = self.scene.grain, self.result.tables, self.style.neighbors
        if grain is None or (moments := tables.nearest_with(grain, self.result.step)) is None:
            return None
        pair, in_scan = self.pair, moments is tables.moments[self.scan]
        if not in_scan and grain not in pair.diagram.ids:
            return None
        make = partial(Closeup, pair, moments, pair.report if in_scan else None, grain, neighbors)
        key = pair.key, id(pair.report), grain, neighbors
        return self.result.cache.get("closeup", key, make)

    # Colours.

    @property
    def coloring_key(self) -> object:
        return self.result.tables, self.scene.color_by, self.scene.filter, self.on_map

    def make_coloring(self) -> Callable[[], Coloring]:
        """The work of making the colouring that the scene asks for, which any thread may do."""
        choice = choices_of(self.result)[self.scene.color_by]
        return partial(choice.coloring, self.result.tables, self.scene.filter, self.on_map)

    @cached_property
    def missing(self) -> Measurement | None:
        """What has to be measured before the colouring can be made."""
        result, kept = self.result, self.scene.filter
        grains, needs = result.tables.grains(0), choices_of(result)[self.scene.color_by].needs
        if not kept.columns(grains) <= set(grains) and result.outcome.lacks("scores"):
            return "scores"
        return needs if needs and result.outcome.lacks(needs) else None

    @property
    def coloring_is_slow(self) -> bool:
        """Whether the colouring is still to be made, and had better be in the background."""
        is_plain = self.scene.color_by == OWN and not self.scene.filter.is_on
        many = sum(map(len, self.result.tables.moments)) > QUICK_ROWS
        return many and not is_plain and not self.result.cache.has("coloring", self.coloring_key)

    @cached_property
    def coloring(self) -> Coloring:
        """The one asked for; until that is ready, the grains' own colours with no filter."""
        cache, tables = self.result.cache, self.result.tables
        if self.missing or self.coloring_is_slow:
            plain = choices_of(self.result)[OWN].coloring
            return cache.get("plain", tables, partial(plain, tables, Filter(), False))
        return cache.get("coloring", self.coloring_key, self.make_coloring())

    # For plans.

    def hide_result(self) -> Rule:
        """Hides the result's own layers, and those that it was made from."""
        result = self.result
        return hiding(lambda layer: layer in result.layers.values() or layer in result.sources)

    def hide_all_others(self) -> Rule:
        """Hides every layer but those of the mode's plan."""
        return hiding(lambda layer: layer not in self.scene.layers.values())

    def pick(self, on_map: bool, among: np.ndarray | None, event: MouseEvent) -> int | None:
        """The first of these grains, by default of all, in the voxels behind what is on screen."""
        outcome, pair = self.result.outcome, self.pair
        dtype = pair.map.labels.dtype if on_map and pair.map else outcome.drawing.dtype
        data = self.placement.lazy(pair.ids(on_map), dtype)
        if among is None:
            among = np.union1d(self.result.tables.ids, outcome.content.ids)
        return label_at(self.scene.viewer, self.result.main_layer, data, event, among)
