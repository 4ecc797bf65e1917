"""Fields for numbers."""

from collections.abc import Collection

import numpy as np
from magicgui.widgets import Label, LineEdit

from napari_grains.errors import GrainsError
from napari_grains.widgets.common.parts import side_by_side


def parse_number(text: str, what: str) -> float:
    """A decimal comma counts as a point."""
    try:
        number = float(text.strip().replace(",", ".").replace("−", "-"))
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise GrainsError(f"{what} must be a number, not “{text}”.")
    return number


class NumberRow:
    """A field an axis. A value that the user leaves alone keeps all its digits."""

    def __init__(self, label: str, tip: str) -> None:
        self.fields = [LineEdit(tooltip=f"{tip}, along {axis}") for axis in "zyx"]
        self._names = [Label(value=axis) for axis in "zyx"]
        for field in self.fields:
            field.min_width = 36
        pairs = zip(self._names, self.fields, strict=True)
        self.widget = side_by_side(label, tip, *(part for pair in pairs for part in pair))
        self._values: list[float] = []

    def load(self, values: Collection[float]) -> None:
        self._values = list(map(float, values))
        self.fields[0].visible = self._names[0].visible = len(values) == 3
        for field, value in zip(self.fields[-len(values) :], values, strict=True):
            field.value = f"{value:.6g}"
            field.native.home(False)

    def read(self) -> tuple[float, ...]:
        what = f"“{self.widget.label}”"
        return tuple(
            value if field.value == f"{value:.6g}" else parse_number(field.value, what)
            for field, value in zip(self.fields[-len(self._values) :], self._values, strict=True)
        )
