"""The form of a settings class, made from its declarations."""

from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
from psygnal import Signal
from qtpy.QtWidgets import QWidget

from napari_grains.crystal.orientations import lacks_symmetry
from napari_grains.data.extent import default_bounds, grid_of
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries
from napari_grains.data.units import NO_UNIT, unit_symbol
from napari_grains.errors import GrainsError, collected_notes
from napari_grains.fitting.methods import METHODS
from napari_grains.layers.input.reading import LayerInput, changed_values
from napari_grains.widgets.common.controls import CONTROLS
from napari_grains.widgets.common.dialogs import LENGTH_UNITS
from napari_grains.widgets.common.parts import Fold, button, column, form
from napari_grains.widgets.common.remembered import forget_all, recall, remember
from napari_grains.workflows.preparing import extent_of
from napari_grains.workflows.setting import declared
from napari_grains.workflows.settings import Settings

UNITS = {NO_UNIT: "none", **{unit: unit_symbol(unit) for unit in LENGTH_UNITS}}

Made = TypeVar("Made", bound=Settings)


class SettingsForm(Generic[Made]):
    """It shows the layer's own values where the user has given none, and reads only the user's.

    ``form[name]`` is a setting's control. What a first run does not need is under "More settings".
    """

    was_reset = Signal()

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
        self.reset_button = button(
            "Reset my choices", "Forget the choices that all docks and dialogs remember", self.reset
        )
        tip = "Other methods, background, periodic boxes, cleaning, attributes and the rest"
        fold = Fold("More settings", tip, column(QWidget(), self._more, self.reset_button))
        self.more_button = fold.button
        self.more_button.toggled.connect(lambda: self._show_what_applies())
        self.native = column(QWidget(), self._main, fold)
        self._method = "methods" if "methods" in specs else "method"
        self._loading = False
        for line in self[self._method].lines:
            line.changed.connect(self._show_what_applies)
        self["sample"].widget.changed.connect(self._on_sample)
        self["attributes"].field.changed.connect(self._show_what_applies)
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
        self._given_symmetry = settings and settings.symmetry
        settings = settings or self._lasting(source)
        self.source, self._tables = source, tables
        if source is not None and source.is_table and tables is None:
            self._tables = (
                source.frames[0] if len(source.frames) == 1 else GrainSeries(source.frames)
            )
        self.native.setVisible(source is not None)
        self._show(settings)
        given = settings.given().keys() & self._controls
        if any(not self[name].spec.first_screen for name in given):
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
            if self._applies(name, settings)
        }
        found = self._found
        same = {name for name in found if np.array_equal(values.get(name, ()), found[name])}
        same |= {n for n, value in values.items() if n not in found and _is_blank(value)}
        if "bounds" in values.keys() - same:  # Another box would get another default.
            same.discard("spacing")
        return replace(settings, **{n: value for n, value in values.items() if n not in same})

    def remember(self, *left_out: str) -> None:
        """Start the next run of napari with the choices that carry over to another input."""
        settings = self._lasting(self.source).without(*left_out)
        chosen = {} if self._method in left_out else {self._method: self._swap[0]}
        remember(type(settings).__name__, settings.as_json() | chosen)

    def recalled(self) -> dict[str, Any]:
        kind = type(self._settings)
        values = recall(kind.__name__, {})
        try:
            kind.of(**values)
        except (GrainsError, TypeError):  # Another version may have had other choices.
            return {}
        return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}

    def reset(self) -> None:
        forget_all()
        lasting = [name for name, control in self._controls.items() if control.spec.lasting]
        self._swap, default = (None, None), type(self._settings)()
        for name in lasting:
            self[name].load(getattr(default, name), 0)
        self._show_what_applies()
        self.was_reset.emit()

    def _lasting(self, source: LayerInput | None) -> Made:
        """What carries over to another input. A method that a table does not allow is swapped."""
        kind = type(self._settings)
        values = {} if self._found else self.recalled()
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
                if control.spec.lasting or settings.applies(name, self.source.is_table):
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
                line.visible = self._applies(name, settings)
        if self._method == "methods":
            self["methods"].offer(self._offered_methods())

    def _applies(self, name: str, settings: Made) -> bool:
        source = self.source
        assert source is not None
        if name != "symmetry":
            return settings.applies(name, source.is_table)
        # The symmetry of a table of grains is asked for when it is opened.
        own = [source.features, *(one.get("attributes") for one in source.own)]
        lacking = any(table is not None and lacks_symmetry(table) for table in own)
        return lacking or self["attributes"].read() is not None or bool(self._given_symmetry)

    def _offered_methods(self) -> list[str]:
        """The common ones. Where a table rules one out, the next that it allows stands in."""
        assert self.source is not None
        table = self.source.frames[0] if self.source.is_table else None
        usable = [name for name, one in METHODS.items() if table is None or one.suits(table)]
        if self.more_button.isChecked():
            return list(METHODS)
        return [name for name in usable if METHODS[name].common or name in (usable[0], usable[-1])]


def _is_blank(value: object) -> bool:
    return isinstance(value, str) and not value
