"""The lines of a form that ask for the size of a movie or a figure."""

from collections.abc import Callable

from magicgui.widgets import FloatSpinBox, Widget

from napari_grains.layers.export.page import (
    DPI,
    MM_PER_INCH,
    RESOLUTIONS,
    SIDES,
    WIDTHS_MM,
    pixels_across,
)
from napari_grains.widgets.common.parts import side_by_side
from napari_grains.widgets.common.remembered import recall, remember

COLUMN_MM = 90.0
"""About one column of a journal's page."""

MOST_TYPED = 10**7


class Number:
    """A spin box whose limits apply when typing ends. If given, ``zero`` stands for 0."""

    def __init__(
        self,
        label: str,
        tip: str,
        limits: tuple[float, float],
        value: float,
        step: int = 1,
        decimals: int = 0,
        zero: str = "",
    ) -> None:
        self._limits, self._may_be_zero = limits, bool(zero)
        self.on_edit: Callable[[], None] = lambda: None
        self.box = FloatSpinBox(label=label, tooltip=tip, min=0, max=MOST_TYPED, step=step)
        self.box.native.setDecimals(decimals)
        self.box.native.setKeyboardTracking(False)
        self.box.native.setSpecialValueText(zero)
        self.box.native.setAccessibleName(label)
        self.show(value)
        self.box.changed.connect(self._on_change)

    @property
    def value(self) -> float:
        return float(self.box.native.value())

    def show(self, value: float) -> None:
        """The nearest value within the limits, which does not count as an edit."""
        if value or not self._may_be_zero:
            value = min(max(self._limits[0], value), self._limits[1])
        with self.box.changed.blocked():
            self.box.native.setValue(value)

    def _on_change(self) -> None:
        self.show(self.value)
        self.on_edit()


class PixelSize:
    """A width, and a height that may be left to the content."""

    def __init__(self, kind: str, width: int) -> None:
        self._kind = kind
        tip = "The width, with lettering and key"
        self._width = Number("Pixels across", tip, SIDES, recall(f"{kind}/width", width), 100)
        tip = "The height. Type 0 for one that fits the content"
        height = recall(f"{kind}/height", 0)
        self._height = Number("Pixels down", tip, SIDES, height, 100, zero="height to fit")
        tip = "The width and the height"
        self.lines: list[Widget] = [side_by_side("Pixels", tip, self._width.box, self._height.box)]

    def accept(self) -> dict[str, object]:
        """Remember the answers, and give them as keywords."""
        width, height = int(self._width.value), int(self._height.value)
        remember(f"{self._kind}/width", width)
        remember(f"{self._kind}/height", height)
        return {"size": (width, height) if height else width}


class PrintSize(PixelSize):
    """The pixels follow the width on paper and the resolution, and the resolution the pixels."""

    def __init__(self) -> None:
        super().__init__("figure", pixels_across(COLUMN_MM, DPI))
        tip = "On paper, where the lettering has 7 to 8 points. A column is about 90, a page 180"
        width = recall("figure/width_mm", COLUMN_MM)
        self._mm = Number("Width", tip, WIDTHS_MM, width, 5, decimals=1)
        self._mm.box.native.setSuffix(" mm")
        tip = "Pixels to an inch, which the file records. Journals ask for 300 to 600"
        self._dpi = Number("Resolution", tip, RESOLUTIONS, DPI, 50)
        self._dpi.box.native.setSuffix(" dpi")
        self.lines[:0] = self._mm.box, self._dpi.box
        self._mm.on_edit = self._dpi.on_edit = self._follow_paper
        self._width.on_edit = self._follow_pixels
        self._follow_pixels()

    def accept(self) -> dict[str, object]:
        remember("figure/width_mm", self._mm.value)
        return super().accept() | {"width_mm": self._mm.value}

    def _follow_paper(self) -> None:
        wanted = pixels_across(self._mm.value, self._dpi.value)
        self._width.show(wanted)
        if self._width.value != wanted:
            self._follow_pixels()

    def _follow_pixels(self) -> None:
        wanted = self._width.value / self._mm.value * MM_PER_INCH
        self._dpi.show(wanted)
        if not RESOLUTIONS[0] <= round(wanted) <= RESOLUTIONS[1]:
            self._mm.show(self._width.value / self._dpi.value * MM_PER_INCH)
