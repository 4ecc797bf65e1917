"""What is to be saved, as a format's writer gets it."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries, require_one_grid
from napari_grains.errors import GrainsError
from napari_grains.growth.model import GrowthModel
from napari_grains.io.raster import Raster, of_diagrams, of_maps
from napari_grains.quality.report import Report

Savable: TypeAlias = (
    Diagram | GrowthModel | GrainMap | GrainSeries | Moments | Report | pd.DataFrame
)


@dataclass(frozen=True)
class Export:
    """The content and the keywords of `save`, checked and with their defaults filled in.

    Attributes
    ----------
    outline : the map that the user gave as ``within``
    index : the one time to write, for a format that holds no more
    """

    content: Savable
    grid: Grid | None = None
    times: np.ndarray | None = None
    outline: GrainMap | None = None
    index: int | None = None

    @property
    def instants(self) -> np.ndarray | None:
        """The times of all frames of a series or a model."""
        if isinstance(self.content, GrainSeries | GrowthModel):
            return self.content.times if self.times is None else self.times
        return None

    @property
    def sample(self) -> GrainMap | None:
        """The content's own outline."""
        return self.content.sample if isinstance(self.content, Diagram | GrowthModel) else None

    @property
    def within(self) -> GrainMap | None:
        """The map whose background clips the cells: of the one time, or else of all."""
        if self.index is None and self.instants is not None and len(self.instants) > 1:
            return self.outline or self.sample
        return self._within(self.index or 0)

    def _within(self, index: int) -> GrainMap | None:
        if self.outline is None and isinstance(self.content, GrowthModel):
            assert self.instants is not None
            return self.content.sample_at(self.instants[index])
        return self.outline or self.sample

    def frames(self) -> list["Export"]:
        """One for each time."""
        count = 1 if self.instants is None else len(self.instants)
        return [replace(self, index=index) for index in range(count)]

    def frame(self, index: int | None = None) -> GrainMap | Diagram:
        """The map or the diagram of one time."""
        index = self.index or 0 if index is None else index
        if isinstance(self.content, GrainSeries):
            return self.content.scans[index]
        if isinstance(self.content, GrowthModel):
            assert self.instants is not None
            return self.content.at(self.instants[index])
        assert isinstance(self.content, GrainMap | Diagram)
        return self.content

    def raster(self) -> Raster:
        """The voxels, which are read or drawn only as they are written."""
        content = self.content
        if isinstance(content, GrainMap):
            return of_maps([content])
        if isinstance(content, GrainSeries):
            if self.index is None:
                require_one_grid(content)
            part = slice(None) if self.index is None else slice(self.index, self.index + 1)
            return of_maps(content.scans[part], content.times[part], content.time_unit)
        assert isinstance(content, Diagram | GrowthModel)
        if self.grid is None:
            raise GrainsError(
                "These cells have no grid to be drawn on. Give grid=Grid(shape, spacing)."
            )
        unit = getattr(content, "time_unit", "")
        whole = of_diagrams(
            self._diagram, content.ids, self.grid, self._within, self.instants, unit
        )
        return whole if self.index is None else whole.single(self.index)

    def _diagram(self, index: int) -> Diagram:
        diagram = self.frame(index)
        assert isinstance(diagram, Diagram)
        return diagram
