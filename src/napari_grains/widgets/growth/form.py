"""The scans of a growth model, their times, and its settings."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.layers import Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_grains.crystal.orientations import has_orientations
from napari_grains.data.extent import grid_of, table_extent
from napari_grains.data.series import GrainSeries, on_one_grid
from napari_grains.errors import GrainsError, collected_notes
from napari_grains.fitting.advice import matched_is_quick
from napari_grains.fitting.methods import METHODS
from napari_grains.io.reading import natural_order, times_in_names
from napari_grains.layers.input.reading import LayerInput, read_layer
from napari_grains.layers.results.growth import GrowthOutcome, blank_series
from napari_grains.layers.tags import input_tag
from napari_grains.widgets.common.forms import SettingsForm
from napari_grains.widgets.common.parts import button, column, row, text_label
from napari_grains.widgets.growth.times import TimesTable
from napari_grains.workflows.settings import GrowthSettings

FROM_NAMES = "The times were taken from the scans' names. Check them."
APART = "The scans lie in different boxes, so they will be aligned and tracked."
ATTACH = "Orientations make that surer: attach their files under More settings, as Attributes."
QUICK = "It is chosen here because it takes only seconds."


class GrowthForm(QWidget):
    changed = Signal()
    """Whether it `aligns` may have changed."""

    def __init__(self) -> None:
        super().__init__()
        self._layers: list[Layer] = []
        self._several = False
        self._offered: dict[Layer, tuple[float, bool]] = {}
        self._apart = False
        self._built_from: list[Layer] | None = None
        """The layers of the result whose settings are shown."""
        self.axes_note, self.times_note = text_label(), text_label(FROM_NAMES)
        self.method_note, self.apart_note = text_label(), text_label()
        self.times = TimesTable()
        self.times.ticks_changed.connect(self.follow_layers)
        self.settings = SettingsForm(GrowthSettings, first=("time_unit",))
        self._method_chosen = "method" in self.settings.recalled()
        self.settings.was_reset.connect(self._on_reset)
        method = self.settings["method"]
        options = {n: words for n, words in method.spec.options.items() if METHODS[n].for_growth}
        method.spec = replace(method.spec, options=options)
        method.widget.changed.connect(self._on_method)
        method.widget.native.activated.connect(self._on_method)  # The same may be chosen again.
        for name in ("align", "motion"):
            self.settings[name].widget.changed.connect(lambda: self.changed.emit())
        self.paste_button = button(
            "Paste times",
            "Take a row or a column of times from the clipboard",
            self.times.paste_wanted.emit,
        )
        self.count_button = button("Count 0, 1, 2…", "Give the scans even times", self._count)
        times = (self.times, row(self.paste_button, self.count_button), self.times_note)
        column(self, self.axes_note, *times, self.settings, self.method_note, self.apart_note)

    @property
    def aligns(self) -> bool:
        wider = self.settings["motion"].read() != "rigid"
        return self._apart or wider or bool(self.settings["align"].read())

    def remember(self) -> None:
        """A method that the form has advised is not the user's choice."""
        self.settings.remember(*["method"] * (not self._method_chosen))

    def _on_reset(self) -> None:
        self._method_chosen = False
        self.follow_layers()

    def paste_times(self) -> None:
        self.times.paste(self._lines())
        self.times_note.hide()

    def _count(self) -> None:
        self.times.set_times(self._lines(), range(len(self._lines())))
        self.times_note.hide()

    def _lines(self) -> list[int]:
        lines = range(self.times.rowCount())
        return [line for line in lines if not self._several or self.times.is_ticked(line)]

    def _offer_times(self, names: list[str]) -> None:
        """For scans that have no times of their own. Names that only count them tell nothing."""
        times = times_in_names(names)
        if times is not None and set(np.diff(times)) != {1}:
            self.times.set_times(self._lines(), times)
            self.times_note.show()

    def _on_method(self) -> None:
        self._method_chosen = True
        self._explain_method(False)

    def _explain_method(self, preselected: bool) -> None:
        name = self.settings["method"].read()
        self.method_note.setText(f"{METHODS[name].summary}." + f" {QUICK}" * preselected)

    def _advise(self, inputs: Sequence[LayerInput]) -> None:
        """Notice scans that need aligning, and preselect a method, but never over the user's."""
        series = blank_series(inputs)
        self._apart = not on_one_grid(series)
        oriented = any(map(has_orientations, (series.scans[0].attributes, inputs[0].features)))
        self.apart_note.setText(APART if oriented else f"{APART} {ATTACH}")
        self.apart_note.setVisible(self._apart and self._built_from is None)
        quick = False
        if not self._method_chosen and self._built_from is None:
            first = series.scans[0]
            with collected_notes():
                grid = first.grid or grid_of(table_extent(series))
            assert grid is not None
            grains = len(first) if inputs[0].is_table else None
            quick = METHODS["matched"].suits(first) and matched_is_quick(
                grid.size, grains, len(series)
            )
            usual = next(name for name, method in METHODS.items() if method.suits(first))
            self.settings["method"].widget.value = "matched" if quick else usual
            self._method_chosen = False  # That was not the user.
        self._explain_method(quick)

    def load_stack(self, layer: Layer) -> None:
        self._layers, self._several, self._built_from = [layer], False, None
        source = read_layer(layer, timed=True)
        count = len(source.frames)
        self.axes_note.setText(f"The first axis is taken as time: {count} scans in {source.ndim}D.")
        self.times.load(source.names, source.times)
        self.times_note.hide()
        if np.array_equal(source.times, range(count)) and not source.time_unit:
            self._offer_times(source.names)
        self.settings.load(source)
        self.follow_layers()

    def load_layers(self, layers: list[Layer]) -> None:
        """Keeps what the user has entered for layers that were listed before."""
        known = self._entries()
        if not self._several:
            self._built_from = None
            self.settings.load(None)
        # Scans arrive one by one, so times are offered for as long as none was entered.
        untouched = not self._several or self._offered == known
        self._layers = sorted(layers, key=lambda layer: natural_order(Path(layer.name)))
        self._several = True
        # Of layers of many kinds, the scans are likely those of the commonest.
        kinds = [(type(layer), layer.ndim) for layer in self._layers]
        commonest = max(kinds, key=kinds.count)
        for layer, kind in zip(self._layers, kinds, strict=True):
            if layer not in known:
                _enter(known, layer, kind == commonest)
        rows = [known[layer] for layer in self._layers]
        self.axes_note.setText("Tick the layers that are scans, and give their times.")
        self.times.load([layer.name for layer in self._layers], *zip(*rows, strict=True))
        if untouched and self._built_from is None:
            self._count()
            self._offer_times([self._layers[line].name for line in self._lines()])
            self._offered = self._entries()
        self.follow_layers()

    def _entries(self) -> dict[Layer, tuple[float, bool]]:
        """Each listed layer's time, if it is a number, and whether it is ticked."""
        entries = {}
        for line, layer in enumerate(self._layers if self._several else []):
            with suppress(GrainsError):
                entries[layer] = (self.times.time(line), self.times.is_ticked(line))
        return entries

    def load_outcome(self, outcome: GrowthOutcome, sources: Sequence[Layer]) -> None:
        """Say how a result was made."""
        times, self._built_from = outcome.model.times, list(sources)
        if self._several:
            given = dict(zip(sources, times, strict=True))
            rows = [(given.get(one, line), one in given) for line, one in enumerate(self._layers)]
            self.times.load([layer.name for layer in self._layers], *zip(*rows, strict=True))
        else:
            self.times.load(outcome.inputs[0].names, times)
        self.settings.load(outcome.source, outcome.settings, _tables(outcome.inputs))
        self.follow_layers()

    def follow_layers(self) -> None:
        """Show the layers as they are now. The first scan speaks for all."""
        self._apart = False
        self.apart_note.hide()
        with suppress(GrainsError):  # Build will tell.
            if self._several:
                ticked = [one for k, one in enumerate(self._layers) if self.times.is_ticked(k)]
                inputs = [read_layer(layer, timed=False) for layer in ticked or self._layers]
                self.settings.follow(inputs[0], _tables(inputs))
                self._advise(inputs)
            elif self._layers:
                old, new = self.settings.source, read_layer(self._layers[0], timed=True)
                if old is None or not np.array_equal(old.times, new.times):
                    self.times.load(new.names, new.times)
                self.settings.follow(new)
                self._advise([new])
        self.changed.emit()

    def read(self) -> tuple[list[Layer], GrowthSettings]:
        """The layers in order of time, and the settings."""
        self.follow_layers()
        lines, layers = self._lines(), self._layers
        if self._several:
            lines = sorted(lines, key=self.times.time)
            layers = [layers[line] for line in lines]
            if len(layers) < 2:
                raise GrainsError("Tick at least two layers.")
        if (source := self.settings.source) is None:
            source = read_layer(layers[0], timed=not self._several)
        times = [self.times.time(line) for line in lines]
        as_found = not self._several and np.array_equal(times, source.times)
        settings = replace(
            self.settings.read(), times=None if as_found else times, align=self.aligns
        )
        # Links name their scans by number, so they hold only for the same scans.
        return layers, settings if layers == self._built_from else settings.without("links")


def _enter(entries: dict[Layer, tuple[float, bool]], layer: Layer, ticked: bool) -> None:
    """A file that is opened again takes its earlier layer's place. Any other scan comes last."""

    def files(one: Layer) -> object:
        tag = input_tag(one)
        if tag is None or not (paths := tag.recipe.files()):
            return None
        return paths, tag.recipe.options.get("dataset")

    for earlier, (time, was_ticked) in entries.items():
        if was_ticked and files(layer) and files(earlier) == files(layer):
            entries[earlier], entries[layer] = (time, False), (time, True)
            return
    entries[layer] = (max((time for time, _ in entries.values()), default=-1) + 1, ticked)


def _tables(inputs: Sequence[LayerInput]) -> GrainSeries | None:
    """The series that several layers of points make."""
    if len(inputs) > 1 and all(source.is_table for source in inputs):
        return GrainSeries([source.frames[0] for source in inputs])
    return None
