"""What the colours mean: a scale, swatches or a key."""

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_grains.crystal.colors import ColorKey
from napari_grains.layers.drawing.colorings.coloring import OWN
from napari_grains.layers.drawing.legends import (
    ColorScale,
    KeyImage,
    Legend,
    Swatches,
    legend_of,
    split_overbars,
)
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.state import NORMAL, Result, Scene
from napari_grains.quality.report import format_value
from napari_grains.widgets.common.parts import column, text_label

WAITING = "The colours come once their values are measured."
LINE, KEY_HEIGHT, LABEL_WIDTH = 17, 84, 50
"""In pixels: a line of text, the key of the orientations, and the label at a corner of that."""

KEYS_IN_A_ROW, KEY_ROW = 2, KEY_HEIGHT + 2 * LINE + 6
OVERBAR_RISE = 3
"""Pixels from the top of a digit to that of its bar."""

LEFT, RIGHT, MIDDLE = (
    side | Qt.AlignmentFlag.AlignVCenter
    for side in (
        Qt.AlignmentFlag.AlignLeft,
        Qt.AlignmentFlag.AlignRight,
        Qt.AlignmentFlag.AlignHCenter,
    )
)


class KeyOnScreen(QWidget):
    """The key of the topmost layer of a result that is on screen, and how to read it."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene, self.view, self.remarks = scene, LegendView(), text_label()
        column(self, self.view, self.remarks)

    def follow(self, result: Result[Outcome]) -> None:
        scene, plan, is_active = self._scene, self._scene.plan, result is self._scene.active
        layers = [*result.layers.values(), *(scene.layers.values() if is_active else ())]
        legend = next(filter(None, (legend_of(one) for one in layers[::-1] if one.visible)), None)
        if legend is not self.view.legend:
            self.view.show_legend(legend)
        remarks = [*(plan.coloring.remarks if plan.coloring else ()), *plan.remarks()]
        if scene.color_by != OWN and (not plan.coloring or plan.coloring.choice.key == OWN):
            waits = scene.mode == NORMAL
            remarks.insert(
                0, WAITING if waits else f"This view, {plan.title}, has its own colours."
            )
        self.remarks.setText(" ".join(remarks) * is_active)
        self.remarks.setVisible(bool(self.remarks.text()))


class LegendView(QWidget):
    """It paints users' text itself, so that none is read as HTML."""

    def __init__(self) -> None:
        super().__init__()
        self.legend: Legend | None = None
        self.hide()

    def show_legend(self, legend: Legend | None) -> None:
        self.legend = legend
        if isinstance(legend, Swatches):
            self.setFixedHeight(LINE * -(-len(legend.colors) // 2))
        elif isinstance(legend, KeyImage):
            self.setFixedHeight(KEY_ROW * -(-len(legend.keys) // KEYS_IN_A_ROW) + LINE)
        else:
            self.setFixedHeight(2 * LINE)
        self.setVisible(legend is not None)
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        if isinstance(self.legend, ColorScale):
            self._paint_scale(painter, self.legend)
        elif isinstance(self.legend, Swatches):
            self._paint_swatches(painter, self.legend)
        elif self.legend is not None:
            self._paint_keys(painter, self.legend)
        painter.end()

    def _paint_scale(self, painter: QPainter, scale: ColorScale) -> None:
        painter.drawImage(QRectF(0, 2, self.width(), LINE - 4), _image(scale.colors[None]))
        below = QRectF(0, LINE, self.width(), LINE)
        painter.drawText(below, LEFT, format_value(scale.low))
        painter.drawText(below, RIGHT, format_value(scale.high))
        painter.drawText(below, MIDDLE, self._elided(scale.title, self.width() - 140))

    def _paint_swatches(self, painter: QPainter, swatches: Swatches) -> None:
        from matplotlib.colors import to_rgba_array

        width = self.width() // 2
        for place, (name, color) in enumerate(swatches.colors.items()):
            left, top = place % 2 * width, place // 2 * LINE
            shade = QColor.fromRgbF(*to_rgba_array(color)[0])
            painter.fillRect(QRectF(left, top + 3, LINE - 6, LINE - 6), shade)
            text = self._elided(name, width - LINE - 4)
            painter.drawText(QRectF(left + LINE, top, width - LINE, LINE), LEFT, text)

    def _paint_keys(self, painter: QPainter, legend: KeyImage) -> None:
        for place, (name, key) in enumerate(legend.keys.items()):
            width = self.width() / min(len(legend.keys), KEYS_IN_A_ROW)
            line, across = divmod(place, KEYS_IN_A_ROW)
            self._paint_key(
                painter, name, key, QRectF(across * width, line * KEY_ROW, width, KEY_ROW)
            )
        title = self._elided(legend.title, self.width())
        painter.drawText(QRectF(0, self.height() - LINE, self.width(), LINE), MIDDLE, title)

    def _paint_key(self, painter: QPainter, name: str, key: ColorKey, room: QRectF) -> None:
        rows, columns = key.image.shape[:2]
        zoom = min(KEY_HEIGHT / rows, (room.width() - LABEL_WIDTH) / columns)
        box = QRectF(0, 0, zoom * columns, zoom * rows)
        box.moveCenter(room.center())
        painter.drawImage(box, _image(key.image))
        painter.drawText(QRectF(room.left(), room.top(), room.width(), LINE), LEFT, name)
        for label, (line, place) in key.corners.items():
            at = box.topLeft() + zoom * QPointF(place, line)
            self._paint_indices(painter, at.x(), at.y() + (LINE if line > rows / 2 else -4), label)

    def _paint_indices(self, painter: QPainter, middle: float, baseline: float, label: str) -> None:
        """A font's own overbar touches the digit 1, so the bars are drawn as boxes."""
        metrics, letters = self.fontMetrics(), split_overbars(label)
        widths = [metrics.horizontalAdvance(letter) for letter, _ in letters]
        left, bottom = round(middle - sum(widths) / 2), round(baseline)
        for (letter, has_bar), width in zip(letters, widths, strict=True):
            painter.drawText(left, bottom, letter)
            if has_bar:
                top = bottom - metrics.capHeight() - OVERBAR_RISE
                painter.fillRect(left + 1, top, width - 2, 1, painter.pen().color())
            left += width

    def _elided(self, text: str, width: int) -> str:
        return self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, width)


def _image(rgba: np.ndarray) -> QImage:
    rows, columns = rgba.shape[:2]
    data = np.round(255 * rgba).astype(np.uint8).tobytes()
    return QImage(data, columns, rows, 4 * columns, QImage.Format.Format_RGBA8888).copy()
