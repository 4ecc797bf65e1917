"""Lettering, boxes and axes on a matplotlib figure, placed in pixels from its top left corner."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from napari_grains.layers.drawing.legends import split_overbars

FONT = "DejaVu Sans"
"""It comes with matplotlib, so a figure is laid out alike on every system."""

DIGIT_WIDTH, BRACKET_WIDTH = 0.64, 0.4
OVERBAR_WIDTH, OVERBAR_THICKNESS, OVERBAR_RISE = 0.44, 0.08, 1.0
"""All in heights of the lettering. A digit is 0.73 high."""


def text_width(words: str) -> float:
    """Of one line, in heights of the lettering."""
    font = FontProperties(family=FONT, size=1)
    return float(text_to_path.get_text_width_height_descent(words, font, ismath=False)[0])


def wrapped(words: str, width: float) -> list[str]:
    """Lines of at most ``width`` heights of the lettering. Only a longer word is broken."""
    lines = [""]
    for word in words.split():
        if text_width(joined := f"{lines[-1]} {word}".strip()) <= width:
            lines[-1] = joined
            continue
        lines += [""] * bool(lines[-1])
        for letter in word:
            lines += [""] * bool(lines[-1] and text_width(lines[-1] + letter) > width)
            lines[-1] += letter
    return lines


def indices_width(label: str) -> float:
    """Of a crystal direction as `Pen.indices` writes it, in heights of the lettering."""
    return sum(_pitch(letter) for letter, _ in split_overbars(label))


def _pitch(letter: str) -> float:
    return BRACKET_WIDTH if letter in "[]" else DIGIT_WIDTH


class Pen:
    def __init__(self, figure: Figure, ink: str) -> None:
        self.figure, self.ink = figure, ink

    def points(self, pixels: float) -> float:
        return pixels * 72 / self.figure.dpi

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        return self.figure.add_axes(self._shares(left, top, width, height))

    def text(
        self, x: float, y: float, words: str, em: float, ha: str = "left", va: str = "baseline"
    ) -> Text:
        """``em`` is the height of the lettering in pixels."""
        text = self.figure.text(*self._shares(x, y, 0, 0)[:2], words, parse_math=False)
        text.set(ha=ha, va=va, color=self.ink, fontsize=self.points(em), family=FONT, usetex=False)
        return text

    def indices(self, left: float, baseline: float, label: str, em: float) -> None:
        """A font's own overbar touches the digit 1, so the bars are drawn as boxes."""
        for letter, has_bar in split_overbars(label):
            middle = left + _pitch(letter) * em / 2
            self.text(middle, baseline, letter, em, "center")
            if has_bar:
                width, thickness = OVERBAR_WIDTH * em, max(OVERBAR_THICKNESS * em, 1)
                top = baseline - OVERBAR_RISE * em - 1
                self.box(middle - width / 2, top, width, thickness, self.ink)
            left += _pitch(letter) * em

    def box(self, left: float, top: float, width: float, height: float, color: object) -> Rectangle:
        x, y, across, up = self._shares(left, top, width, height)
        box = Rectangle((x, y), across, up, linewidth=0)
        box.set(facecolor=color)
        self.figure.add_artist(box)
        return box

    def _shares(
        self, left: float, top: float, width: float, height: float
    ) -> tuple[float, float, float, float]:
        across, up = self.figure.bbox.size
        return left / across, 1 - (top + height) / up, width / across, height / up
