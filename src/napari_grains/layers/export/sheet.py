"""The page of a figure: the picture, a strip below for time and scale, and legends beside it."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from napari_grains.data.checks import require_memory
from napari_grains.data.units import METRES, unit_symbol
from napari_grains.errors import GrainsError
from napari_grains.layers.drawing.legends import Legend
from napari_grains.layers.export.drawings import save_drawing
from napari_grains.layers.export.legend_column import column_height, column_width, draw_column
from napari_grains.layers.export.page import SIDES, Page
from napari_grains.layers.export.pen import Pen, text_width, wrapped

POINTS = 8
"""The size of the lettering. Without a resolution, one is chosen at which this suits the pixels."""

LINE, GAP, EDGE, BESIDE = 1.3, 0.3, 0.2, 0.8
"""In heights of the lettering: a line of text, and the room between panels, at the edge of the
page, and between the picture and its legends.
"""

BAR_LABEL, LEAST_STRIP, LEAST_PANEL = 5.5, 16, 3
"""In the same measure, the room for the scale bar's label, for a narrow strip, and for a panel."""

TALLEST = 2
"""A picture is at most so many times as high as the page is wide, unless a height is given."""

BYTES_PER_PIXEL = 60


class Shot(NamedTuple):
    """What the viewer gives for one figure or frame."""

    picture: np.ndarray
    caption: str
    scale: tuple[float, str] | None
    """The length of a pixel, and its unit."""
    legends: Sequence[Legend]


class Content(NamedTuple):
    """What a sheet needs room for."""

    aspect: float
    """The height of a panel over its width."""
    titles: Sequence[Sequence[str]] = (("",),)
    """One for each panel, in rows and columns."""
    legends: Sequence[Legend] = ()
    scale_bar: bool = False
    caption: str | None = None
    """None if no frame has one."""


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
    """The layout of a figure, which can be filled again for each frame, on any thread.

    Places are in pixels from the top left. With ``even``, both sides are rounded up to be even.
    """

    def __init__(self, page: Page, paper: np.ndarray, content: Content, even: bool = False) -> None:
        self._paper, self._content = paper, content
        rows, columns = len(content.titles), len(content.titles[0])
        width = page.width + page.width % 2 * even
        likely = page.height or max(width * content.aspect * rows / columns, 0.45 * width)
        self._dpi = page.dpi or round(min(likely, 0.75 * width) / 30 * 72 / POINTS)
        self._em = em = self._dpi * POINTS / 72
        beside = round((BESIDE + column_width(content.legends) + EDGE) * em) * bool(content.legends)
        room = max(width - beside, 1)

        self._gap = round(GAP * em) * (rows * columns > 1)
        widest = max((room + self._gap) // columns - self._gap, 1)
        titles = [title for row in content.titles for title in row if title]
        title_lines = max((len(wrapped(title, widest / em)) for title in titles), default=0)
        self._above = round(title_lines * LINE * em) + self._gap
        self._title_room = widest / em
        most = page.height or min(TALLEST * width, SIDES[1])
        tallest = (most - self._strip_height(room)) // rows - self._above
        if page.dpi and min(widest, tallest) < LEAST_PANEL * em:
            raise GrainsError(
                "At this size the lettering leaves no room for the picture. "
                "Choose a greater width or height, or leave out the key."
            )
        across = max(min(widest, round(tallest / content.aspect)), 1)
        self._panel = across, max(min(tallest, round(across * content.aspect)), 1)
        self.picture_size = self._panel[0] * columns, self._panel[1] * rows

        self._width = columns * (across + self._gap) - self._gap
        self._height = rows * (self._panel[1] + self._above)
        self._strip_width = min(max(self._width, round(LEAST_STRIP * em)), room)
        self._left = (room - self._strip_width) // 2
        block = self._height + self._strip_height(self._strip_width)
        self._block = max(block, math.ceil(column_height(content.legends) * em))
        height = page.height or int(np.clip(self._block, *SIDES))
        self.size = width, height + height % 2 * even
        self._block = min(self._block, height)
        self._top = (height - self._block) // 2
        require_memory(
            BYTES_PER_PIXEL * width * height, "A picture of this size", "Choose fewer pixels."
        )

    def pixels(self, shot: Shot) -> np.ndarray:
        """(height, width, 3) bytes."""
        canvas = FigureCanvasAgg(self._lettered(shot).figure)
        canvas.draw()
        pixels = np.array(np.asarray(canvas.buffer_rgba())[..., :3])
        # matplotlib would take long over the picture, and hold up the window's thread meanwhile.
        for left, top, _, part in self._panels(shot.picture):
            place = pixels[top : top + part.shape[0], left : left + part.shape[1]]
            place[...] = part[: place.shape[0], : place.shape[1]]
        return pixels

    def save(self, shot: Shot, path: Path) -> None:
        suffix = path.suffix.lower()
        if suffix in (".pdf", ".svg"):
            pen = self._lettered(shot)
            for left, top, _, part in self._panels(shot.picture):
                axes = pen.axes(left, top, *self._panel)
                axes.imshow(part, interpolation="none", aspect="auto")
                axes.set_axis_off()
            save_drawing(pen.figure, path)
        else:
            options = {"quality": 95} if suffix in (".jpg", ".jpeg") else {}
            Image.fromarray(self.pixels(shot)).save(path, None, dpi=(self._dpi,) * 2, **options)

    def _caption_lines(self, strip_width: int) -> int:
        """How many the caption needs below the scale bar; 0 if it fits beside it."""
        if (caption := self._content.caption) is None:
            return 0
        room = strip_width / self._em
        if self._content.scale_bar and text_width(caption) <= 0.75 * room - BAR_LABEL:
            return 0
        return len(wrapped(caption, room - EDGE))

    def _strip_height(self, strip_width: int) -> int:
        lines = self._content.scale_bar + self._caption_lines(strip_width)
        return round((lines * LINE + EDGE) * self._em) if lines else 0

    def _panels(self, picture: np.ndarray) -> Iterator[tuple[int, int, str, np.ndarray]]:
        """The left, the top, the title and the pixels of each."""
        width, height = self._panel
        first = self._left + (self._strip_width - self._width) // 2
        for row, titles in enumerate(self._content.titles):
            top = self._top + self._above + row * (height + self._above)
            for column, title in enumerate(titles):
                part = picture[row * height :, column * width :][:height, :width]
                yield first + column * (width + self._gap), top, title, part

    def _lettered(self, shot: Shot) -> Pen:
        """On a figure with all but the picture."""
        em = self._em
        inches = np.add(self.size, 1e-3) / self._dpi  # matplotlib rounds the size in pixels down.
        figure = Figure(tuple(inches), self._dpi, facecolor=tuple(self._paper))
        figure.set_layout_engine("none")
        pen = Pen(figure, "black" if self._paper[:3] @ (0.3, 0.6, 0.1) > 0.5 else "white")
        for left, top, title, _ in self._panels(shot.picture):
            for index, line in enumerate(wrapped(title, self._title_room)[::-1] if title else ()):
                pen.text(
                    left + self._panel[0] / 2, top - (0.4 + index * LINE) * em, line, em, "center"
                )
        self._strip(pen, shot)
        if self._content.legends and shot.legends:
            beside = self._left + self._strip_width + BESIDE * em
            draw_column(pen, shot.legends, beside, self._top, self._block, em)
        return pen

    def _strip(self, pen: Pen, shot: Shot) -> None:
        em, left = self._em, self._left + EDGE * self._em
        baseline = self._top + self._height + (EDGE + 0.95) * em
        end = self._left + min((self._strip_width + self._width) / 2, self._strip_width - EDGE * em)
        if shot.scale is not None:
            pixel, unit = shot.scale
            length, label = scale_bar_length(min(self._width / 4, self._panel[0] / 2) * pixel, unit)
            start = end - length / pixel
            pen.box(start, baseline - 0.52 * em, length / pixel, 0.3 * em, pen.ink)
            pen.text(start - 0.5 * em, baseline, label, em, "right")
            end = start - (text_width(label) + 1.5) * em
        if not shot.caption:
            return
        lines = [shot.caption]
        if count := self._caption_lines(self._strip_width):
            baseline += self._content.scale_bar * LINE * em
            end = self._left + self._strip_width
            lines = wrapped(shot.caption, self._strip_width / em - EDGE)
            lines[count - 1 :] = [" ".join(lines[count - 1 :])]
        for index, line in enumerate(lines):
            # A later frame of a movie may have a longer caption than there is room for.
            fitting = max(end - left, 3 * em) / max(text_width(line), 1)
            pen.text(left, baseline + index * LINE * em, line, min(em, fitting))
