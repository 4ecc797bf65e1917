"""What the layers of a growth model show at each step of the slider."""

from functools import lru_cache

import numpy as np

from napari_grains.data.checks import label_dtype
from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Region
from napari_grains.data.series import cut_ids
from napari_grains.engine.painter import Painter, outline_on
from napari_grains.engine.runs import renumbered
from napari_grains.growth.model import direct_diagram, left_out_diagram
from napari_grains.layers.drawing.cells import Read, clipped, reader, wrong
from napari_grains.layers.drawing.colors import levels
from napari_grains.layers.input.scans import ScanReader
from napari_grains.layers.lazy import LastResult
from napari_grains.layers.results.growth import GrowthOutcome


class Frames:
    """Each method gives a region at a step. Only the latest drawing and reading are kept."""

    def __init__(self, outcome: GrowthOutcome) -> None:
        self._outcome, self._timeline = outcome, outcome.timeline
        model, self._outside = outcome.model, outcome.outside
        assert model.grid is not None
        self._grid = model.grid
        self.dtype = label_dtype(
            min(model.ids[0], self._outside), max(model.ids[-1], self._outside)
        )
        self._outlines = lru_cache(3)(self._outline_of)
        self.diagram = lru_cache(2)(self._diagram)
        self._painter = lru_cache(2)(lambda step: Painter(self.diagram(step), self._grid))
        self._rivals = lru_cache(2)(self._rivals_of)
        self._risks = lru_cache(2)(self._risks_after)
        self.cells = LastResult(self._cells)
        self._disagreement = LastResult(self._disagreement_at)
        if outcome.has_scans:
            assert outcome.series is not None
            self._scans = ScanReader(outcome.series.scans)

    def scan(self, step: int) -> GrainMap:
        return self._scans.scans[self._timeline.nearest_scan(step)]

    def measured(self, step: int, region: Region) -> np.ndarray:
        return self._scans.read(self._timeline.nearest_scan(step), region)

    def measured_clipped(self, step: int, region: Region) -> np.ndarray:
        """The nearest scan, with the model's value for its background."""
        labels, background = self.measured(step, region), self.scan(step).background
        if background in (None, self._outside):
            return labels
        assert background is not None
        return clipped(labels.astype(self.dtype), labels, background, self._outside)

    def errors(self, step: int, region: Region) -> np.ndarray:
        cells, labels = self.cells(step, region), self.measured(step, region)
        background = self.scan(step).background
        errors = wrong(cells, labels, background)
        if background is not None:
            errors |= (labels == background) & (cells != self._outside)
        return errors

    def prediction_errors(self, step: int, region: Region) -> np.ndarray:
        """Where the prediction without the nearest scan differs from that scan's own diagram."""
        return self._disagreement(self._timeline.nearest_scan(step), region)

    def risk(self, step: int, region: Region) -> np.ndarray:
        ids, shades = self._risks(self._timeline.latest_scan(step))
        return renumbered(ids, shades, 0, np.uint8, self.cells(step, region))

    def cut(self, step: int, region: Region) -> np.ndarray:
        """1 in the cells of the grains that a field of view cuts in the nearest scan."""
        ids = cut_ids(self._outcome.model.moments[self._timeline.nearest_scan(step)])
        return np.isin(self.cells(step, region), ids).view(np.uint8)

    def _diagram(self, step: int) -> Diagram:
        return self._outcome.model.at(self._timeline.times[step])

    def _cells(self, step: int, region: Region) -> np.ndarray:
        return self._drawn(self._painter(step), self.diagram(step), region)

    def _drawn(self, painter: Painter, diagram: Diagram, region: Region) -> np.ndarray:
        """Within the diagram's own outline, which follows time."""
        cells = painter.draw(region).astype(self.dtype, copy=False)
        if diagram.sample is None or diagram.sample.background is None:
            return cells
        read, background = self._outlines(diagram.sample)
        return clipped(cells, read(region), background, self._outside)

    def _outline_of(self, sample: GrainMap) -> tuple[Read, int]:
        outline = outline_on(sample, self._grid)
        assert outline is not None
        assert outline.background is not None
        return reader(outline.labels), outline.background

    def _rivals_of(self, scan: int) -> list[tuple[Painter, Diagram]]:
        model = self._outcome.model
        diagrams = left_out_diagram(model, scan), direct_diagram(model, scan)
        return [(Painter(diagram, self._grid), diagram) for diagram in diagrams]

    def _disagreement_at(self, scan: int, region: Region) -> np.ndarray:
        predicted, direct = (self._drawn(*rival, region) for rival in self._rivals(scan))
        return wrong(predicted, direct, None)

    def _risks_after(self, scan: int) -> tuple[np.ndarray, np.ndarray]:
        """By the latest scan; for a grain that it lacks, by the nearest scan that has it."""
        assert self._outcome.disappearance is not None
        rows = self._outcome.disappearance.grains
        distance = (rows["time"] - self._outcome.model.times[scan]).abs()
        rows = rows.loc[distance.groupby(rows["id"]).idxmin()]
        return rows["id"].to_numpy(), levels(rows["probability"].to_numpy(), 0, 1)
