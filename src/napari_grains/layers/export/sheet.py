"""The page of a figure: the picture, a strip below for time and scale, and legends beside it."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.text import Text

from napari_grains.data.units import METRES, unit_symbol
from napari_grains.layers.drawing.legends import ColorScale, KeyImage, Legend, Swatches

POINTS = 9
"""The size of the lettering. The resolution is set so that this suits the size in pixels."""

STRIP, MARGIN = 2.2, 9.5
"""The height of the strip and the width of the legends, in heights of the lettering."""

TITLE, GAP = 1.8, 0.3
"""The room above a panel for its title, and that between panels, in the same measure."""

LETTERS = 15
"""As many fit on a line of a legend."""


def scale_bar_length(longest: float, unit: str) -> tuple[float, str]:
    """A round length up to ``longest``, and its label, in a unit that needs few digits."""
    power = 10.0 ** math.floor(math.log10(longest))
    length = next(digit * power for digit in (5, 2, 1) if digit * power <= longest * (1 + 1e-9))
    shown, shown_unit = length, unit
    if unit in METRES and not 0.1 <= length <= 1000:
        metres = length * METRES[unit]
        shown_unit = next((u for u in ("m", "mm", "um", "nm") if metres > 0.99 * METRES[u]), "pm")
        shown = metres / METRES[shown_unit]
    return length, f"{shown:g} {unit_symbol(shown_unit)}".strip()


class Sheet:
    """A figure of ``size`` (width, height) pixels, which can be filled again for each frame.

    The picture is cut into panels, one for each of the ``titles`` (rows, columns). One that has a
    title is at most ``aspect`` times as high as wide, which keeps the title near what it names.
    """

    def __init__(
        self,
        size: tuple[int, int],
        paper: np.ndarray,
        legends: Sequence[Legend],
        strip: bool,
        titles: Sequence[Sequence[str]] = (("",),),
        aspect: float = math.inf,
    ) -> None:
        width, height = self.size = size
        self._em = em = min(height, 0.75 * width) / 30
        self._ink = "black" if paper[:3] @ (0.3, 0.6, 0.1) > 0.5 else "white"
        self._paper, self._legends = paper, legends
        self._bottom = round(STRIP * em) * strip
        self._right = width - round(MARGIN * em) * bool(legends)
        self._titles, rows, columns = titles, len(titles), len(titles[0])
        self._gap = round(GAP * em) * (rows * columns > 1)
        self._above = round(TITLE * em) if any(map(any, titles)) else self._gap
        self._panel = (
            max((self._right + self._gap) // columns - self._gap, 1),
            max((height - self._bottom) // rows - self._above, 1),
        )
        if self._above > self._gap:
            self._panel = self._panel[0], math.ceil(min(self._panel[1], self._panel[0] * aspect))
        self._top = (height + self._bottom + rows * (self._panel[1] + self._above)) // 2
        self.picture_size = self._panel[0] * columns, self._panel[1] * rows
        dpi = 72 * em / POINTS
        # matplotlib rounds the size in pixels down.
        inches = (width + 1e-3) / dpi, (height + 1e-3) / dpi
        self._figure = Figure(inches, dpi, facecolor=tuple(paper))
        self._figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(self._figure)

    def fill(
        self,
        picture: np.ndarray,
        caption: str,
        scale: tuple[float, str] | None,
        legends: Sequence[Legend],
    ) -> None:
        """``scale`` is the length of a pixel, and its unit."""
        self._figure.clear()
        em, width, height = self._em, self._right, self.size[1] - self._bottom
        self._panels(picture)
        middle = self._bottom / 2
        room = width - 1.6 * em
        if scale is not None:
            length, label = scale_bar_length(
                min(width / 4, self._panel[0] / 2) * scale[0], scale[1]
            )
            pixels = length / scale[0]
            left = width - 0.8 * em - pixels
            self._box(left, middle - 0.15 * em, pixels, 0.3 * em, self._ink)
            text = self._text(left - 0.5 * em, middle, label, ha="right", va="center")
            room = text.get_window_extent().x0 - 2 * em
        self._shrink(self._text(0.8 * em, middle, caption, va="center"), max(room, 3 * em))
        room = (height - em) / max(len(legends), 1)
        for index, legend in enumerate(legends if self._legends else ()):
            self._legend(legend, width + 0.6 * em, self.size[1] - em - index * room, room - em)

    def pixels(self) -> np.ndarray:
        """(height, width, 3) bytes."""
        self._canvas.draw()
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()

    def save(self, path: Path) -> None:
        from matplotlib import rc_context
        from PIL import Image

        if path.suffix.lower() not in (".pdf", ".svg"):
            Image.fromarray(self.pixels()).save(path, quality=95)
            return
        with rc_context({"savefig.bbox": "standard", "pdf.fonttype": 42}):
            self._figure.savefig(path, facecolor=self._paper, transparent=False)

    def _panels(self, picture: np.ndarray) -> None:
        width, height = self._panel
        for row, titles in enumerate(self._titles):
            top = self._top - self._above - row * (height + self._above)
            for column, title in enumerate(titles):
                left = column * (width + self._gap)
                axes = self._axes(left, top - height, width, height)
                part = picture[row * height :, column * width :][:height, :width]
                axes.imshow(part, interpolation="none", aspect="auto")
                axes.set_axis_off()
                if title:
                    middle = left + width / 2, top + self._above / 2
                    self._shrink(self._text(*middle, title, "center", "center"), width)

    def _shrink(self, text: Text, width: float) -> None:
        """To lettering that takes at most this many pixels."""
        text.set_fontsize(POINTS * min(width / max(text.get_window_extent().width, 1), 1))

    def _legend(self, legend: Legend, left: float, top: float, room: float) -> None:
        em = self._em
        lines = textwrap.wrap(legend.title, LETTERS, max_lines=4, placeholder="…")
        self._text(left, top, "\n".join(lines), va="top")
        used = (1.25 * len(lines) + 0.7) * em
        top, room = top - used, max(room - used, em)
        if isinstance(legend, ColorScale):
            self._color_bar(legend, left, top, min(room, 14 * em))
        elif isinstance(legend, Swatches):
            self._swatches(legend, left, top, room)
        else:
            self._key(legend, left, top, room)

    def _color_bar(self, scale: ColorScale, left: float, top: float, height: float) -> None:
        axes = self._axes(left, top - height, self._em, height)
        colors = ScalarMappable(Normalize(scale.low, scale.high), ListedColormap(scale.colors))
        self._figure.colorbar(colors, axes, format="{x:.6g}")
        axes.spines["outline"].set_edgecolor(self._ink)
        axes.tick_params(colors=self._ink, labelsize=0.9 * POINTS)

    def _swatches(self, swatches: Swatches, left: float, top: float, room: float) -> None:
        rows = [textwrap.wrap(str(name), LETTERS) or [""] for name in swatches.colors]
        em = min(0.9 * self._em, room / sum(0.4 + 1.2 * len(lines) for lines in [*rows, ""]))
        for lines, color in zip(rows, swatches.colors.values(), strict=True):
            self._box(left, top - em, em, em, color).set(edgecolor="gray", linewidth=0.5)
            text = self._text(left + 1.4 * em, top, "\n".join(lines), va="top")
            text.set_fontsize(POINTS * em / self._em)
            top -= (0.4 + 1.2 * len(lines)) * em

    def _key(self, key: KeyImage, left: float, top: float, room: float) -> None:
        em, (rows, columns) = self._em, key.image.shape[:2]
        zoom = min((MARGIN - 3.5) * em / columns, max(room - 2 * em, em) / rows)
        left, top = left + em, top - em
        axes = self._axes(left, top - rows * zoom, columns * zoom, rows * zoom)
        axes.imshow(key.image)
        axes.set_axis_off()
        for words, (row, column) in key.labels.items():
            below = row > rows / 2
            y = top - row * zoom + (-0.3 if below else 0.3) * em
            text = self._text(left + column * zoom, y, words, ha="center")
            text.set(va="top" if below else "bottom", fontsize=0.8 * POINTS)

    def _axes(self, left: float, bottom: float, width: float, height: float) -> Axes:
        across, up = self._figure.bbox.size
        return self._figure.add_axes((left / across, bottom / up, width / across, height / up))

    def _text(self, x: float, y: float, words: str, ha: str = "left", va: str = "top") -> Text:
        across, up = self._figure.bbox.size
        text = self._figure.text(x / across, y / up, words, parse_math=False, usetex=False)
        text.set(ha=ha, va=va, color=self._ink, fontsize=POINTS)
        return text

    def _box(self, x: float, y: float, width: float, height: float, color: object) -> Rectangle:
        across, up = self._figure.bbox.size
        box = Rectangle((x / across, y / up), width / across, height / up, linewidth=0)
        box.set(facecolor=color)
        self._figure.add_artist(box)
        return box
