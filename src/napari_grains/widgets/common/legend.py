"""What the colours mean: a scale, swatches or a key."""

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from napari_grains.layers.drawing.colorings.coloring import OWN
from napari_grains.layers.drawing.legends import ColorScale, KeyImage, Legend, Swatches, legend_of
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.state import NORMAL, Result, Scene
from napari_grains.quality.report import format_value
from napari_grains.widgets.common.parts import column, text_label

WAITING = "The colours come once their values are measured."
LINE, KEY_HEIGHT, LABEL_WIDTH = 17, 84, 50
"""In pixels: a line of text, the key of the orientations, and the label at a corner of that."""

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
        else:
            self.setFixedHeight(KEY_HEIGHT + 3 * LINE if isinstance(legend, KeyImage) else 2 * LINE)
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
            self._paint_key(painter, self.legend)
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

    def _paint_key(self, painter: QPainter, key: KeyImage) -> None:
        rows, columns = key.image.shape[:2]
        zoom = min(KEY_HEIGHT / rows, (self.width() - LABEL_WIDTH) / columns)
        corner = QPointF((self.width() - zoom * columns) / 2, LINE)
        box = QRectF(corner.x(), corner.y(), zoom * columns, zoom * rows)
        painter.drawImage(box, _image(key.image))
        for name, (line, place) in key.labels.items():
            at = corner + zoom * QPointF(place, line)
            top = at.y() if line > rows / 2 else at.y() - LINE
            painter.drawText(QRectF(at.x() - LABEL_WIDTH / 2, top, LABEL_WIDTH, LINE), MIDDLE, name)
        title = self._elided(key.title, self.width())
        painter.drawText(QRectF(0, self.height() - LINE, self.width(), LINE), MIDDLE, title)

    def _elided(self, text: str, width: int) -> str:
        return self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, width)


def _image(rgba: np.ndarray) -> QImage:
    rows, columns = rgba.shape[:2]
    data = np.round(255 * rgba).astype(np.uint8).tobytes()
    return QImage(data, columns, rows, 4 * columns, QImage.Format.Format_RGBA8888).copy()
