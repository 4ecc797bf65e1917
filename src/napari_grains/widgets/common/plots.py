"""A matplotlib figure in napari's theme."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QFrame, QSizePolicy, QWidget

from napari_grains.io.atomic import atomic_path
from napari_grains.io.overwriting import protecting
from napari_grains.layers.export.drawings import save_drawing
from napari_grains.layers.export.page import DPI
from napari_grains.layers.scene.results import open_inputs
from napari_grains.layers.scene.state import Scene
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.parts import button, choice, column, row, set_options

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import MouseEvent
    from matplotlib.figure import Figure

PICTURES = {".png": "PNG picture", ".svg": "SVG drawing", ".pdf": "PDF drawing"}
BLUE, ORANGE, GREEN, PURPLE, GREY = "#3b9de8", "#e8913b", "#35b07a", "#b57be0", "#8a8f98"
MARK_COLOR = "#ff3b3b"
RING = 15
"""The width in pixels of the ring that marks a point."""

Draw = Callable[["Axes"], pd.DataFrame | None]
"""Fills a matplotlib Axes, and returns the numbers that it shows, with units in their headers."""


def _style(text: str, background: str) -> dict[Any, object]:
    inks = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
    return {
        **dict.fromkeys(inks, text),
        **dict.fromkeys(("figure.facecolor", "axes.facecolor", "savefig.facecolor"), background),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "font.size": 8,
        "legend.frameon": False,
        "legend.fontsize": 7,
    }


def literal(text: str) -> str:
    """Users' text for matplotlib, which would read dollar signs as a formula."""
    return text.replace("$", r"\$")


class Plots(QWidget):
    """One of several plots, drawn only while it is visible.

    The cursor and the ring are widgets over the figure, so that moving them redraws nothing.
    """

    clicked = Signal(object)
    """With matplotlib's mouse event."""
    export_wanted = Signal(object)
    """With the plot's numbers, as from a `TableView`."""
    failed = Signal(Exception)

    def __init__(self, scene: Scene, tip: str) -> None:
        super().__init__()
        self.scene, self._tip = scene, tip
        self._plots: dict[str, Draw] = {}
        self._current = False
        self._time: float | None = None
        self._point: np.ndarray | None = None
        self.canvas: Any = None  # Made when first shown, for matplotlib is slow to import.
        self.axes: Axes | None = None
        self.choice = choice("", "Which plot to show", {})
        self.choice.changed.connect(self.redraw)
        self.numbers: pd.DataFrame | None = None
        self.export_button = button("Picture…", "Save the plot as a picture, on white", self.export)
        self.numbers_button = button(
            "CSV…", "Save the plot's numbers", lambda: self.export_wanted.emit(self.numbers)
        )
        column(self, row(self.choice, self.export_button, self.numbers_button))
        self.setMinimumHeight(250)

    def set_plots(self, plots: Mapping[str, Draw]) -> None:
        self._plots = dict(plots)
        set_options(self.choice, {title: title for title in plots})
        self.redraw()

    def redraw(self) -> None:
        self._current = False
        if not self.isVisible() or not self._plots:
            return
        if self.canvas is None:
            self._make_canvas()
        theme = get_theme(self.scene.viewer.theme)
        self.axes = self._fill(self.canvas.figure, theme.text.as_hex(), theme.background.as_hex())
        self.numbers_button.setEnabled(self.numbers is not None)
        self._current = True
        self.canvas.draw_idle()

    def mark(self, time: float | None = None, point: np.ndarray | None = None) -> None:
        """Put the cursor at a time, or the ring on a point."""
        self._time, self._point = time, point
        self._place_marks()

    def export(self) -> None:
        from matplotlib.figure import Figure

        if path := dialogs.ask_save_path(self, "Export the plot", self.choice.value, PICTURES):
            figure = Figure((5, 3.5), DPI, layout="constrained")
            self._fill(figure, "black", "white")
            try:
                with protecting(open_inputs(self.scene)), atomic_path(Path(path)) as temporary:
                    save_drawing(figure, temporary)
            except Exception as error:
                self.failed.emit(error)

    def showEvent(self, event: QShowEvent) -> None:
        if not self._current:
            self.redraw()

    def _fill(self, figure: "Figure", text: str, background: str) -> "Axes":
        from matplotlib import rc_context

        with rc_context(_style(text, background)):
            figure.clear()
            figure.set_facecolor(background)
            axes = figure.add_subplot()
            self.numbers = self._plots[self.choice.value](axes)
            for each in figure.axes:  # Ticks are made later, outside this style.
                each.tick_params(colors=text, labelsize=8, which="both")
        return axes

    def _make_canvas(self) -> None:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        class Canvas(FigureCanvasQTAgg):
            def sizeHint(self) -> QSize:
                # matplotlib asks for its present size, and so never gives room back to a text.
                return self.minimumSize()

        self.canvas = Canvas(Figure((3, 2.2), layout="constrained"))
        self.canvas.setToolTip(self._tip)
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.canvas.setMinimumSize(200, 215)
        self.layout().insertWidget(1, self.canvas, stretch=1)
        self.cursor_line, self.ring = QFrame(self.canvas), QFrame(self.canvas)
        self.cursor_line.setStyleSheet(f"background: {MARK_COLOR};")
        self.ring.setStyleSheet(
            f"background: none; border: 2px solid {MARK_COLOR}; border-radius: {RING // 2}px;"
        )
        for mark in (self.cursor_line, self.ring):
            mark.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            mark.hide()
        self.canvas.mpl_connect("draw_event", self._place_marks)
        self.canvas.mpl_connect("button_press_event", self._on_press)

    def _on_press(self, event: "MouseEvent") -> None:
        if event.inaxes is not None:
            self.clicked.emit(event)

    def _place_marks(self, event: object = None) -> None:
        if self.axes is None:
            return
        ratio, height, box = self.canvas.device_pixel_ratio, self.canvas.height(), self.axes.bbox
        time = np.nan if self._time is None else self._time
        x = self.axes.get_xaxis_transform().transform((time, 0))[0]
        if at_time := bool(box.x0 <= x <= box.x1):
            top = round(height - box.y1 / ratio)
            self.cursor_line.setGeometry(round(x / ratio), top, 1, round(box.height / ratio))
        self.cursor_line.setVisible(at_time)
        point = np.full(2, np.nan) if self._point is None else self._point
        if at_point := bool(np.isfinite(point).all()):
            x, y = self.axes.transData.transform(point) / ratio
            self.ring.setGeometry(round(x) - RING // 2, round(height - y) - RING // 2, RING, RING)
        self.ring.setVisible(at_point)
