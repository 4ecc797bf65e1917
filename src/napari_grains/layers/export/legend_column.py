"""The colour bars and keys beside a figure's picture, in heights of the lettering."""

from collections.abc import Sequence

from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from napari_grains.crystal.colors import ColorKey
from napari_grains.layers.drawing.legends import ColorScale, Legend, Swatches
from napari_grains.layers.export.pen import FONT, Pen, indices_width, text_width, wrapped

WIDTH, LINE, BETWEEN = 8.0, 1.25, 0.8
SMALL = 7 / 8
"""The lettering of numbers and names, as a share of that of titles."""

BAR_HEIGHTS, KEY_SIDE, SWATCH_INDENT, NUMBERS_WIDTH = (6.0, 14.0), 6.0, 1.3, 5.5
MOST_LINES = 4


def column_width(legends: Sequence[Legend]) -> float:
    return min(max(map(_width, legends), default=0), WIDTH)


def column_height(legends: Sequence[Legend]) -> float:
    """The least at which the lettering keeps its size."""
    return max(sum(_height(legend) + BETWEEN for legend in legends) - BETWEEN, 0)


def draw_column(
    pen: Pen, legends: Sequence[Legend], left: float, top: float, room: float, em: float
) -> None:
    """The place, ``room`` and ``em`` are in pixels. Colour bars take up the spare room."""
    em = min(em, room / column_height(legends))
    bars = sum(isinstance(legend, ColorScale) for legend in legends)
    spare = (room / em - column_height(legends)) / max(bars, 1)
    stretch = min(spare, BAR_HEIGHTS[1] - BAR_HEIGHTS[0])
    for legend in legends:
        below = _write(pen, _lines(legend.title, WIDTH), left, top, em)
        if isinstance(legend, ColorScale):
            _color_bar(pen, legend, left, below + 0.6 * em, BAR_HEIGHTS[0] + stretch, em)
            top += stretch * em
        elif isinstance(legend, Swatches):
            _swatches(pen, legend, left, below, em)
        else:
            for name, key in legend.keys.items():
                _key(pen, name, key, left, below, em)
                below += _key_height(key) * em
        top += (_height(legend) + BETWEEN) * em


def _lines(words: str, width: float) -> list[str]:
    lines = wrapped(words[: 40 * MOST_LINES], width)
    if len(lines) > MOST_LINES:
        lines[MOST_LINES - 1 :] = [lines[MOST_LINES - 1][:-2] + "…"]
    return lines


def _names(swatches: Swatches) -> list[list[str]]:
    return [_lines(str(name), (WIDTH - SWATCH_INDENT) / SMALL) for name in swatches.colors]


def _width(legend: Legend) -> float:
    body = NUMBERS_WIDTH if isinstance(legend, ColorScale) else WIDTH
    if isinstance(legend, Swatches):
        widths = (text_width(line) for lines in _names(legend) for line in lines)
        body = SWATCH_INDENT + SMALL * max(widths, default=0)
    return max(body, *map(text_width, _lines(legend.title, WIDTH)))


def _height(legend: Legend) -> float:
    title = LINE * len(_lines(legend.title, WIDTH))
    if isinstance(legend, ColorScale):
        return title + BAR_HEIGHTS[0] + 1.2
    if isinstance(legend, Swatches):
        return title + sum(0.2 + SMALL * LINE * len(lines) for lines in _names(legend))
    return title + sum(map(_key_height, legend.keys.values()))


def _key_height(key: ColorKey) -> float:
    """With its name, and a line of labels above and below."""
    rows, columns = key.image.shape[:2]
    return KEY_SIDE * rows / max(rows, columns) + 3 * LINE + 0.4


def _write(pen: Pen, lines: list[str], left: float, top: float, em: float) -> float:
    """Gives the place below the last line."""
    for index, line in enumerate(lines):
        pen.text(left, top + (0.9 + index * LINE) * em, line, em)
    return top + len(lines) * LINE * em


def _color_bar(
    pen: Pen, scale: ColorScale, left: float, top: float, height: float, em: float
) -> None:
    axes = pen.axes(left, top, em, height * em)
    colors = ScalarMappable(Normalize(scale.low, scale.high), ListedColormap(scale.colors))
    pen.figure.colorbar(colors, axes, format="{x:.6g}")
    axes.spines["outline"].set_edgecolor(pen.ink)
    axes.tick_params(colors=pen.ink, labelsize=pen.points(SMALL * em), labelfontfamily=FONT)


def _swatches(pen: Pen, swatches: Swatches, left: float, top: float, em: float) -> None:
    for lines, color in zip(_names(swatches), swatches.colors.values(), strict=True):
        top += 0.2 * em
        pen.box(left, top, SMALL * em, SMALL * em, color).set(edgecolor="gray", linewidth=0.5)
        top = _write(pen, lines, left + SWATCH_INDENT * em, top, SMALL * em)


def _key(pen: Pen, name: str, key: ColorKey, left: float, top: float, em: float) -> None:
    rows, columns = key.image.shape[:2]
    zoom, small = KEY_SIDE * em / max(rows, columns), SMALL * em
    _write(pen, [name], left, top + 0.3 * em, small)
    corner, top = left + (WIDTH * em - columns * zoom) / 2, top + (2 * LINE + 0.3) * em
    axes = pen.axes(corner, top, columns * zoom, rows * zoom)
    axes.imshow(key.image)
    axes.set_axis_off()
    for label, (row, column) in key.corners.items():
        width = indices_width(label) * small
        start = min(max(corner + column * zoom - width / 2, left), left + WIDTH * em - width)
        baseline = top + row * zoom + (1.3 if row > rows / 2 else -0.35) * small
        pen.indices(start, baseline, label, small)
