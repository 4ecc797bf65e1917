"""The voxels that the layers of a growth model show at each step of the slider."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

from napari_grains.data.checks import spare_id
from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Region
from napari_grains.data.series import cut_ids
from napari_grains.engine.painter import outline_on
from napari_grains.engine.runs import renumbered
from napari_grains.growth.model import GrowthModel, direct_diagram, left_out_diagram
from napari_grains.layers.cache import keeping_last
from napari_grains.layers.drawing.cells import (
    DiagramCells,
    Read,
    ResultCells,
    clipped,
    reader,
    wrong,
)
from napari_grains.layers.drawing.colors import levels
from napari_grains.layers.input.scans import ScanReader
from napari_grains.layers.placement import Fetch, on_slices, voxel_indices
from napari_grains.layers.timeline import Timeline
from napari_grains.progress import Progress, tell
from napari_grains.workflows.growth import GrowthResult


class ModelCells(ResultCells):
    """Each method gives a region at a step. Only the latest drawing and reading are kept.

    Attributes
    ----------
    direct, predicted : the nearest scan's own diagram, and that of a model without the scan
    tracks : rows of a track number, the grain's row in ``model.ids``, a step and voxel indices
    """

    def __init__(self, result: GrowthResult, timeline: Timeline, progress: Progress | None) -> None:
        self.model, self.timeline, self.disappearance = result.model, timeline, result.disappearance
        scans = [
            s for s in (result.series.scans if result.series else ()) if isinstance(s, GrainMap)
        ]
        ids, self.has_maps, self._scans = self.model.ids, bool(scans), ScanReader(scans)
        super().__init__(ids, spare_id(ids, scans[0].background if scans else 0))
        self.diagram = lru_cache(2)(lambda step: self.model.at(timeline.times[step]))
        self._outline = lru_cache(3)(self._outline_of)
        self._at_step = lru_cache(2)(lambda step: self._cells_of(self.diagram(step)))
        self._last = keeping_last(lambda step, region: self._at_step(step).draw(region))
        self._risks = lru_cache(2)(self.risks_after)
        self.direct, self.predicted = map(self._of_nearest_scan, (direct_diagram, left_out_diagram))
        self.tracks = _tracks(self.model, timeline, progress)

    def scan(self, step: int) -> GrainMap:
        return self._scans.scans[self.timeline.nearest_scan(step)]

    def cells(self, step: int, region: Region) -> np.ndarray:
        return self._last(step, region)

    def measured(self, step: int, region: Region) -> np.ndarray:
        return self._scans.read(self.timeline.nearest_scan(step), region)

    def measured_clipped(self, step: int, region: Region) -> np.ndarray:
        """The nearest scan, with the model's value for its background."""
        labels, background = self.measured(step, region), self.scan(step).background
        if background is None or background == self.outside:
            return labels
        return clipped(labels.astype(self.dtype), labels, background, self.outside)

    def errors(self, step: int, region: Region) -> np.ndarray:
        cells, labels = self.cells(step, region), self.measured(step, region)
        background = self.scan(step).background
        errors = wrong(cells, labels, background)
        if background is not None:
            errors |= (labels == background) & (cells != self.outside)
        return errors

    def prediction_errors(self, step: int, region: Region) -> np.ndarray:
        return wrong(self.predicted(step, region), self.direct(step, region), None)

    def risk(self, step: int, region: Region) -> np.ndarray:
        risks = self._risks(self.timeline.latest_scan(step))
        shades = levels(risks.to_numpy(), 0, 1)
        return renumbered(risks.index.to_numpy(), shades, 0, np.uint8, self.cells(step, region))

    def cut(self, step: int, region: Region) -> np.ndarray:
        """1 in the cells of the grains that a field of view cuts in the nearest scan."""
        ids = cut_ids(self.model.moments[self.timeline.nearest_scan(step)])
        return np.isin(self.cells(step, region), ids).view(np.uint8)

    def risks_after(self, scan: int) -> pd.Series:
        """By id, the chance to vanish after this scan, or after the nearest that has the grain."""
        assert self.disappearance is not None
        rows = self.disappearance.grains
        distance = (rows["time"] - self.model.times[scan]).abs()
        return rows.loc[distance.groupby(rows["id"]).idxmin()].set_index("id")["probability"]

    def _of_nearest_scan(self, diagram_of: Callable[[GrowthModel, int], Diagram]) -> Fetch:
        cells = lru_cache(2)(lambda scan: self._cells_of(diagram_of(self.model, scan)))
        draw = keeping_last(lambda scan, region: cells(scan).draw(region))
        return lambda step, region: draw(self.timeline.nearest_scan(step), region)

    def _cells_of(self, diagram: Diagram) -> DiagramCells:
        """Within the diagram's own outline, which follows time."""
        outline, read = self._outline(diagram.sample)
        return DiagramCells(diagram, outline, self.outside, read, self.model.ids)

    def _outline_of(self, sample: GrainMap | None) -> tuple[GrainMap | None, Read | None]:
        assert self.model.grid is not None
        outline = outline_on(sample, self.model.grid)
        return outline, reader(outline.labels) if outline else None


def _tracks(model: GrowthModel, timeline: Timeline, progress: Progress | None) -> np.ndarray:
    """Sites at the scans and halfway. A site that crosses a periodic face starts a new track."""
    assert model.grid is not None
    scans = timeline.scan_steps
    steps = np.unique([0, *scans, *(scans[:-1] + scans[1:]) // 2, len(timeline) - 1])
    parts = []
    for done, step in enumerate(steps):
        tell(progress, done / len(steps), "Tracing the sites")
        diagram = model.at(timeline.times[step])
        inside, indices = on_slices(voxel_indices(diagram.sites, model.grid), model.grid)
        grains = np.searchsorted(model.ids, diagram.ids[inside])
        parts.append(np.column_stack([grains, np.full(len(grains), step), indices]))
    rows = np.concatenate(parts)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    moves = np.abs(np.diff(rows, axis=0))
    wrapped = ((2 * moves[:, 2:] > model.grid.shape) & model.grid.periodic).any(axis=1)
    tracks = np.append(0, np.cumsum((moves[:, 0] > 0) | wrapped))[: len(rows)]
    return np.column_stack([tracks, rows])
