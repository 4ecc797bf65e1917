"""What the tabs Alignment and Links share: slices of scans side by side, read in the background."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QSlider, QWidget

from napari_grains.layers.cache import Cache
from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.results.scan_pairs import ScanPairs, Section
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.widgets.common.jobs import JobBar
from napari_grains.widgets.common.parts import Item, choice, column, row, text_label
from napari_grains.widgets.common.plots import Plots, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLACES = 100
SETTLE_MS = 30
"""A slider that is dragged would start a reading at every pixel."""


class SectionTab(Plots):
    """It reads only while it is visible."""

    TITLE = ""

    def __init__(self, scene: Scene, tip: str) -> None:
        super().__init__(scene, tip)
        self.result: Result[GrowthOutcome] | None = None
        self.pairs: ScanPairs | None = None
        self.slices: Any = None
        self.panels: list[Axes] = []
        self.caption, self.job = text_label(), JobBar()
        self.axis = choice(
            "",
            "The axis that the slice cuts across",
            {f"across {a}": k for k, a in enumerate("zyx")},
        )
        self.place = QSlider(Qt.Orientation.Horizontal, maximum=PLACES, toolTip="Move the slice")
        self.place.setValue(PLACES // 2)
        self._slicing = column(QWidget(), row(self.axis, self.place))
        self._soon = QTimer(self, singleShot=True, interval=SETTLE_MS)
        self._soon.timeout.connect(self._read)
        self._seen = Cache()
        self._outdated = False
        self.axis.changed.connect(self.read_again)
        self.place.valueChanged.connect(self.read_again)
        self.job.failed.connect(self.failed)
        self.choice.native.hide()
        self.set_plots({self.TITLE: lambda axes: self._draw(axes)})
        self.setMinimumHeight(0)

    def set_body(self, controls: list[Item], *below: QWidget) -> None:
        """``controls`` stand in the top row, in place of a choice of plots."""
        top = self.layout().itemAt(0).layout()
        for index, control in enumerate(controls):
            top.insertWidget(index, getattr(control, "native", control))
        for widget in (self._slicing, self.caption, *below, self.job):
            self.layout().addWidget(widget)

    def follow(self, result: Result[GrowthOutcome] | None) -> None:
        self.result = result
        if self._seen.is_new("scans", result and result.outcome.drawing):
            self.slices = None
            self.pairs = ScanPairs(result.outcome) if result and result.outcome.series else None
            self._slicing.setVisible(self.pairs is not None and self.pairs.ndim == 3)
            self.job.cancel()
            if result is not None:
                self.load(result)
                self.read_again()

    @property
    def on_tables(self) -> str:
        """For the caption."""
        if self.result is None or self.pairs is None or self.result.outcome.has_scans:
            return ""
        return " Tables have no voxels, so each grain is drawn as the space nearest its centroid."

    def read_again(self, *_: object) -> None:
        self._outdated = True
        if self.isVisible():
            self._soon.start()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self._outdated:
            self._soon.start()

    def load(self, result: Result[GrowthOutcome]) -> None:
        """Take a new model."""
        raise NotImplementedError

    def reading(self, pairs: ScanPairs, axis: int, share: float) -> Callable[[], object] | None:
        """The work of getting `slices`; None if there is nothing to show."""
        raise NotImplementedError

    def draw_slices(self, axes: "Axes") -> pd.DataFrame:
        raise NotImplementedError

    def show_panels(self, axes: "Axes", pictures: list[tuple[str, Section, np.ndarray]]) -> None:
        """Pictures side by side, each with its title and the slice that it is of."""
        places = axes.figure.add_gridspec(1, len(pictures))
        axes.set_subplotspec(places[0])
        panels = [axes, *(axes.figure.add_subplot(places[k]) for k in range(1, len(pictures)))]
        for panel, (title, section, picture) in zip(panels, pictures, strict=True):
            panel.imshow(picture, aspect=section.pixel[0] / section.pixel[1])
            panel.set_title(literal(f"{title}\n{section.place}".strip()), fontsize=8)
            panel.set_axis_off()
        self.panels = panels

    def _draw(self, axes: "Axes") -> pd.DataFrame | None:
        if self.slices is None:
            axes.set_axis_off()
            return None
        return self.draw_slices(axes)

    def _read(self) -> None:
        self._outdated, share = False, self.place.value() / PLACES
        work = self.pairs and self.reading(self.pairs, self.axis.value, share)
        if work:
            self.job.start(lambda progress: work(), self._arrived)
        else:
            self.job.cancel()
            self._arrived(None)

    def _arrived(self, slices: Any) -> None:
        self.slices = slices
        self.redraw()
