"""Measured against diagram, and histograms."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from qtpy.QtCore import Signal

from napari_grains.errors import collected_notes
from napari_grains.layers.drawing.palettes import value_range
from napari_grains.layers.results.neighbors import misorientation_histogram
from napari_grains.layers.results.tables import GrainTables
from napari_grains.layers.scene.state import Scene
from napari_grains.quality.report import heading
from napari_grains.widgets.common.plots import BLUE, GREY, ORANGE, Draw, Plots, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import MouseEvent

COMPARED = {
    "equivalent_diameter": "Size",
    "aspect_ratio": "Aspect ratio",
    "neighbors": "Neighbours",
}
MISORIENTATION = "Misorientation: histogram"
PICK_PIXELS = 15


class ComparisonTab(Plots):
    grain_chosen = Signal(object)

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "Click a point to select its grain")
        self._grains = pd.DataFrame()
        self._columns: dict[str, str] = {}
        self._grain: int | None = None
        self.clicked.connect(self._on_click)
        self.choice.changed.connect(self._mark)

    @property
    def needs_faces(self) -> bool:
        return bool(self.choice.choices) and self.choice.value == MISORIENTATION

    def show_grains(self, grains: pd.DataFrame, tables: GrainTables, step: int) -> None:
        """``grains`` are the rows that pass the filter, without their attributes."""
        plots: dict[str, Draw] = {}
        self._grains, self._columns = grains, {}
        for name, title in COMPARED.items():
            label = heading(*tables.describe(name)[:2])
            if name in grains:
                plots[f"{title}: measured against diagram"] = partial(self._scatter, name, label)
                self._columns[f"{title}: measured against diagram"] = name
            if f"cell_{name}" in grains:
                plots[f"{title}: histogram"] = partial(self._histogram, name, label)
        if tables.is_oriented:
            plots[MISORIENTATION] = partial(self._misorientations, tables, step)
        self.set_plots(plots)

    def select(self, grain: int | None) -> None:
        self._grain = grain
        self._mark()

    def points(self) -> np.ndarray:
        """(n, 2) for a scatter plot, else none."""
        name = self._columns.get(self.choice.value) if self.choice.choices else None
        if name is None:
            return np.empty((0, 2))
        return self._grains[[name, f"cell_{name}"]].to_numpy(float)

    def _mark(self) -> None:
        points = self.points()
        found = points[self._grains["id"].to_numpy() == self._grain] if len(points) else points
        self.mark(point=found[0] if len(found) else None)

    def _scatter(self, name: str, label: str, axes: "Axes") -> pd.DataFrame:
        points = self.points()
        ends = value_range(points)
        axes.plot(ends, ends, color=GREY, lw=0.8)
        few = len(points) < 2000
        axes.plot(
            *points.T, ".", color=BLUE, ms=6 if few else 2, mew=0, alpha=0.8, rasterized=not few
        )
        axes.set(xlabel=f"{literal(label)}, measured", ylabel="Diagram")
        names = {name: f"{label}, measured", f"cell_{name}": f"{label}, diagram"}
        return self._grains[["id", *names]].rename(columns=names)

    def _histogram(self, name: str, label: str, axes: "Axes") -> pd.DataFrame:
        looks = {name: ("measured", ORANGE), f"cell_{name}": ("diagram", BLUE)}
        values = self._grains.filter(list(looks))
        low, high = value_range(values.to_numpy(float))
        edges = np.histogram_bin_edges([low, high], int(np.clip(len(values) ** 0.5, 5, 50)))
        if name == "neighbors":
            step = max((high - low) // 50, 1)
            edges = np.arange(low - 0.5, high + step, step)
        numbers = pd.DataFrame({f"{label} from": edges[:-1], f"{label} to": edges[1:]})
        for column, series in values.items():
            title, color = looks[str(column)]
            numbers[title] = np.histogram(series.dropna(), edges)[0]
            axes.stairs(numbers[title], edges, color=color, label=title)
        axes.set(xlabel=literal(label), ylabel="Grains")
        axes.legend()
        return numbers

    def _misorientations(self, tables: GrainTables, step: int, axes: "Axes") -> pd.DataFrame | None:
        axes.set(xlabel="Misorientation (°)", ylabel=f"Faces on {tables.basis}")
        if tables.faces is None:
            return None
        scan = tables.nearest_scan(step)
        faces, ids = tables.faces[scan], self._grains["id"]
        faces = faces[faces["id"].isin(ids) | faces["neighbor"].isin(ids)]
        with collected_notes():  # The dock shows them already.
            bins = misorientation_histogram(faces, tables.moments[scan].attributes)
        edges = [*bins["from"], bins["to"].iloc[-1]]
        axes.stairs(bins["faces"], edges, color=BLUE, fill=True, label="all faces")
        if bins["twins"].any():
            axes.stairs(bins["twins"], edges, color="red", fill=True, label="Σ3 twins")
        axes.stairs(bins["random"], edges, color=ORANGE, lw=1.5, label="random orientations")
        axes.legend()
        return bins.rename(columns={end: f"misorientation {end} (°)" for end in ("from", "to")})

    def _on_click(self, event: "MouseEvent") -> None:
        if len(points := self.points()) and self.axes is not None:
            offsets = self.axes.transData.transform(points) - (event.x, event.y)
            distances = np.nan_to_num(np.hypot(*offsets.T), nan=np.inf)
            if distances.min() <= PICK_PIXELS * self.canvas.device_pixel_ratio:
                self.grain_chosen.emit(int(self._grains["id"].iloc[distances.argmin()]))
