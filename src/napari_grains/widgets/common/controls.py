"""A control for each kind of setting."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Label, LineEdit, PushButton, SpinBox, Widget
from numpy.typing import ArrayLike
from qtpy.QtWidgets import QBoxLayout, QSizePolicy

from napari_grains.data.grid import axis_names
from napari_grains.errors import GrainsError
from napari_grains.fitting.methods import METHODS
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.numbers import NumberRow, parse_number
from napari_grains.widgets.common.parts import choice, set_options, side_by_side
from napari_grains.workflows.setting import Kind, Setting


class Control(ABC):
    lines: list[Widget]
    """The labelled magicgui widgets that it adds to a form."""

    def __init__(self, spec: Setting) -> None:
        self.spec = spec

    @abstractmethod
    def load(self, value: Any, ndim: int) -> None: ...

    @abstractmethod
    def read(self) -> Any: ...


class Plain(Control):
    """One widget, whose value is the setting's."""

    def __init__(self, spec: Setting) -> None:
        super().__init__(spec)
        self.widget = self._widget()
        self.lines = [self.widget]

    def _widget(self) -> Widget:
        spec = self.spec
        if spec.kind == "switch":
            return CheckBox(text=spec.label, tooltip=spec.meaning)
        if spec.kind == "whole":
            return SpinBox(label=spec.label, tooltip=spec.meaning, min=int(spec.least), max=10**9)
        return LineEdit(label=spec.label, tooltip=spec.meaning)

    def load(self, value: Any, ndim: int) -> None:
        self.widget.value = "" if value is None else value

    def read(self) -> object:
        value = self.widget.value
        return value.strip() if isinstance(value, str) else value


class Number(Plain):
    def load(self, value: float, ndim: int) -> None:
        self.widget.value = f"{value:g}"

    def read(self) -> float:
        return parse_number(self.widget.value, f"“{self.spec.label}”")


class Background(Plain):
    def load(self, value: int | Sequence[int] | None, ndim: int) -> None:
        self.widget.value = "none" if value is None else ", ".join(map(str, np.atleast_1d(value)))

    def read(self) -> int | tuple[int, ...] | None:
        text = self.widget.value.strip().lower().replace("−", "-")
        if text in ("", "none"):
            return None
        try:
            first, *others = map(int, text.replace(",", " ").replace(";", " ").split())
        except ValueError:
            raise GrainsError(
                f"“{self.spec.label}” must be whole numbers or none, not “{text}”."
            ) from None
        return (first, *others) if others else first


class Choice(Plain):
    """A value that is not among the options, such as a rare unit, is added to them."""

    def _widget(self) -> Widget:
        return choice(self.spec.label, self.spec.meaning, {})

    def load(self, value: str, ndim: int) -> None:
        options = {text: one for one, text in (self.spec.options or {}).items()}
        set_options(
            self.widget, options | ({} if value in options.values() else {value: value}), value
        )


class Methods(Control):
    """A tick box for each method, and below them what the last ticked one does."""

    def __init__(self, spec: Setting) -> None:
        super().__init__(spec)
        self.boxes = {n: CheckBox(text=m.label, tooltip=m.summary) for n, m in METHODS.items()}
        self.meaning = Label()
        self.meaning.native.setWordWrap(True)
        self.meaning.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Minimum)
        self.meaning.native.setStyleSheet("font-style: italic;")
        self.lines = [side_by_side(spec.label, spec.meaning, *self.boxes.values(), self.meaning)]
        self.lines[0].native.layout().setDirection(QBoxLayout.Direction.TopToBottom)
        for box in self.boxes.values():
            box.changed.connect(self._explain)

    def load(self, value: Collection[str], ndim: int) -> None:
        for name, box in self.boxes.items():
            box.value = name in value

    def read(self) -> tuple[str, ...]:
        return tuple(name for name, box in self.boxes.items() if box.value)

    def offer(self, names: Collection[str]) -> None:
        """Show these, and any that is ticked."""
        for name, box in self.boxes.items():
            box.visible = name in names or box.value

    def _explain(self) -> None:
        self.meaning.value = "".join(f"{METHODS[name].summary}." for name in self.read()[-1:])


class PerAxis(Control):
    def __init__(self, spec: Setting) -> None:
        super().__init__(spec)
        self.row = NumberRow(spec.label, spec.meaning)
        self.lines = [self.row.widget]

    def load(self, value: ArrayLike, ndim: int) -> None:
        self.row.load(np.broadcast_to(value, ndim))

    def read(self) -> tuple[float, ...]:
        return self.row.read()


class Corners(Control):
    def __init__(self, spec: Setting) -> None:
        super().__init__(spec)
        self.rows = [NumberRow(f"{spec.label} {end}", spec.meaning) for end in ("from", "to")]
        self.lines = [row.widget for row in self.rows]

    def load(self, value: Sequence[Collection[float]], ndim: int) -> None:
        for row, corner in zip(self.rows, value, strict=True):
            row.load(corner)

    def read(self) -> tuple[tuple[float, ...], ...]:
        return tuple(row.read() for row in self.rows)


class Axes(Control):
    def __init__(self, spec: Setting) -> None:
        super().__init__(spec)
        self.boxes = [CheckBox(text=axis, tooltip=spec.meaning) for axis in "zyx"]
        self.lines = [side_by_side(spec.label, spec.meaning, *self.boxes)]
        self._ndim = 3

    def load(self, value: str | bool | Sequence[bool], ndim: int) -> None:
        if isinstance(value, str):
            value = [name in value for name in axis_names(ndim)]
        self._ndim, self.boxes[0].visible = ndim, ndim == 3
        for box, flag in zip(self.boxes[-ndim:], np.broadcast_to(value, ndim), strict=True):
            box.value = bool(flag)

    def read(self) -> tuple[bool, ...]:
        return tuple(box.value for box in self.boxes[-self._ndim :])


class FileOrFolder(Control):
    """A script may have given a table in place of a path. It stays until the text is edited."""

    FROM_A_SCRIPT = "(from a script)"

    def __init__(self, spec: Setting) -> None:
        super().__init__(spec)
        self.field = LineEdit(tooltip=spec.meaning)
        self.field.min_width = 36
        self.button = PushButton(text="CSV…", tooltip=spec.meaning)
        self.button.changed.connect(self._ask)
        self.lines = [side_by_side(spec.label, spec.meaning, self.field, self.button)]
        self._value: object = None

    def load(self, value: object, ndim: int) -> None:
        self._value = value
        if isinstance(value, list | tuple):
            self.field.value = f"({len(value)} tables)"
        else:
            self.field.value = self.FROM_A_SCRIPT if hasattr(value, "columns") else str(value or "")
        self._shown = self.field.value

    def read(self) -> object:
        text = self.field.value.strip()
        return self._value if text == self._shown else text or None

    def _ask(self) -> None:
        if paths := dialogs.ask_tables(self.field.native):
            self.load(paths if paths[1:] else paths[0], 0)


CONTROLS: dict[Kind, type[Control]] = {
    "switch": Plain,
    "whole": Plain,
    "text": Plain,
    "number": Number,
    "background": Background,
    "choice": Choice,
    "choices": Methods,
    "per axis": PerAxis,
    "corners": Corners,
    "axes": Axes,
    "path": FileOrFolder,
}
