"""The form of a settings class, made from its declarations."""

from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QToolButton, QWidget

from napari_grains.data.extent import default_bounds, grid_of
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries
from napari_grains.data.units import NO_UNIT, unit_symbol
from napari_grains.errors import GrainsError, collected_notes
from napari_grains.fitting.methods import METHODS
from napari_grains.layers.input.reading import LayerInput, changed_values
from napari_grains.widgets.common.controls import CONTROLS
from napari_grains.widgets.common.dialogs import LENGTH_UNITS
from napari_grains.widgets.common.parts import column, form
from napari_grains.workflows.preparing import extent_of
from napari_grains.workflows.setting import declared
from napari_grains.workflows.settings import Settings

UNITS = {NO_UNIT: "none", **{unit: unit_symbol(unit) for unit in LENGTH_UNITS}}

Made = TypeVar("Made", bound=Settings)


class SettingsForm(Generic[Made]):
    """It shows the layer's own values where the user has given none, and reads only the user's.

    ``form[name]`` is a setting's control. What a first run does not need is under "More settings".
    """

    def __init__(self, kind: type[Made], first: tuple[str, ...] = ()) -> None:
        self._settings = kind()
        self.source: LayerInput | None = None
        self._tables: Moments | GrainSeries | None = None
        self._found: dict[str, Any] = {}
        self._swap: tuple[object, object] = (None, None)
        """The methods that the user chose, and those that a table allowed in their place."""
        specs = declared(kind)
        specs["unit"] = replace(specs["unit"], options=UNITS)
        names = sorted(specs, key=lambda name: (name not in first, specs[name].step == "fit"))
        self._controls = {
            name: CONTROLS[specs[name].kind](specs[name])
            for name in names
            if specs[name].kind in CONTROLS
        }
        self._main, self._more = (
            form(
                *(
                    line
                    for c in self._controls.values()
                    if c.spec.first_screen == on
                    for line in c.lines
                )
            )
            for on in (True, False)
        )
        self.more_button = QToolButton(text="More settings", checkable=True)
        self.more_button.setToolTip("Background, periodic boxes, cleaning, attributes and the rest")
        self.more_button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.more_button.toggled.connect(self._unfold)
        self.native = column(QWidget(), self._main, self.more_button, self._more)
        self._unfold(False)
        self._method = "methods" if "methods" in specs else "method"
        self._loading = False
        for line in self[self._method].lines:
            line.changed.connect(self._show_what_applies)
        self["sample"].widget.changed.connect(self._on_sample)
        self.load(None)

    def __getitem__(self, name: str) -> Any:
        return self._controls[name]

    def load(
        self,
        source: LayerInput | None,
        settings: Made | None = None,
        tables: GrainSeries | None = None,
    ) -> None:
        """Show an input, with the ``settings`` of an earlier run or else as the layer has it.

        ``tables`` are all the tables of a series, if the input is only its first.
        """
        settings = settings or self._lasting(source)
        self.source, self._tables = source, tables
        if source is not None and source.is_table and tables is None:
            self._tables = (
                source.frames[0] if len(source.frames) == 1 else GrainSeries(source.frames)
            )
        self.native.setVisible(source is not None)
        self._show(settings)
        if any(
            not self[name].spec.first_screen for name in settings.given().keys() & self._controls
        ):
            self.more_button.setChecked(True)

    def follow(self, source: LayerInput, tables: GrainSeries | None = None) -> None:
        """Take the layer as it is now. What changed on it replaces what the user typed before."""
        old = self.source
        if old is None or (old.is_table, old.ndim) != (source.is_table, source.ndim):
            self.load(source, None, tables)
            return
        changed = changed_values(old, source).keys() & declared(self._settings)
        if changed or source.is_table:
            self.load(source, self.read().without(*changed), tables)
        self.source = source

    def read(self) -> Made:
        assert self.source is not None
        settings = replace(self._settings, **{self._method: self[self._method].read()})
        settings = settings.without(*self._controls.keys() - {self._method})
        values = {
            name: control.read()
            for name, control in self._controls.items()
            if settings.applies(name, self.source.is_table)
        }
        found = self._found
        same = {name for name in found if np.array_equal(values.get(name, ()), found[name])}
        if "bounds" in values.keys() - same:  # Another box would get another default.
            same.discard("spacing")
        return replace(settings, **{n: value for n, value in values.items() if n not in same})

    def _lasting(self, source: LayerInput | None) -> Made:
        """What carries over to another input. A method that a table does not allow is swapped."""
        kind = type(self._settings)
        values = {}
        for name, control in self._controls.items():
            try:
                if control.spec.lasting and self._found:
                    values[name] = control.read()
            except GrainsError:
                continue
        chosen = values.get(self._method) or getattr(kind, self._method)
        if chosen == self._swap[1]:
            chosen = self._swap[0]
        values[self._method] = chosen
        if source is not None and source.is_table:
            table = source.frames[0]
            names = [chosen] if isinstance(chosen, str) else chosen
            usable = [
                next(n for n in (name, *METHODS) if METHODS[n].suits(table)) for name in names
            ]
            values[self._method] = (
                usable[0] if isinstance(chosen, str) else tuple(dict.fromkeys(usable))
            )
        self._swap = (chosen, values[self._method])
        return kind(**values)

    def _show(self, settings: Made) -> None:
        self._settings = settings
        if self.source is None:
            return
        self._found = self._found_in(self.source, settings)
        values, self._loading = vars(settings) | self._found | settings.given(), True
        try:
            for name, control in self._controls.items():
                if control.spec.step == "fit" or settings.applies(name, self.source.is_table):
                    control.load(values[name], self.source.ndim)
        finally:
            self._loading = False
        self._show_what_applies()

    def _found_in(self, source: LayerInput, settings: Made) -> dict[str, Any]:
        found = {
            name: value for name, value in source.described().items() if name in self._controls
        }
        found |= {"time_unit": source.time_unit} if "time_unit" in self._controls else {}
        if self._tables is not None:
            with collected_notes():
                grid = grid_of(extent_of(self._tables, Settings(sample=settings.sample)))
            assert grid is not None
            found |= {"sample": "box", "spacing": grid.spacing, "periodic": grid.periodic}
            found["bounds"] = default_bounds(self._tables, settings.sample or "box")
        return found

    def _on_sample(self, shape: str) -> None:
        if not self._loading:
            self._show(replace(self._lasting(self.source), sample=shape, unit=self["unit"].read()))

    def _show_what_applies(self) -> None:
        if self.source is None or self._loading:
            return
        methods: Any = self[self._method].read() or ("h1",)
        settings = replace(self._settings, **{self._method: methods})
        for name, control in self._controls.items():
            for line in control.lines:
                line.visible = settings.applies(name, self.source.is_table)

    def _unfold(self, unfolded: bool) -> None:
        arrows = Qt.ArrowType
        self.more_button.setArrowType(arrows.DownArrow if unfolded else arrows.RightArrow)
        self._more.native.setVisible(unfolded)
