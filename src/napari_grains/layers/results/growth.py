"""A model with what its layers need. Making one touches no layer, so any thread may do it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from napari_grains.data.checks import spare_id
from napari_grains.data.series import GrainSeries, in_scan
from napari_grains.errors import GrainsError
from napari_grains.growth.cell_volumes import cell_volumes
from napari_grains.growth.model import GrowthModel
from napari_grains.layers.input.fingerprints import fingerprint
from napari_grains.layers.input.snapshot import LayerInput
from napari_grains.layers.placement import Placement, on_slices, voxel_indices
from napari_grains.layers.timeline import Timeline
from napari_grains.progress import Progress, ignoring_stop, part, tell
from napari_grains.workflows.growth import GrowthResult, run_growth, timed
from napari_grains.workflows.preparing import BeforeFit
from napari_grains.workflows.reopening import joined_growth, reopened_growth
from napari_grains.workflows.settings import GrowthSettings

VOLUME_TIMES = 30


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowthOutcome(GrowthResult):
    name: str
    timeline: Timeline
    tracks: np.ndarray
    """Rows of a track number, the grain's row in ``model.ids``, a step and voxel indices."""
    inputs: tuple[LayerInput, ...] = ()
    """A stack, or one for each scan; none for a model opened from a file."""
    fingerprints: list[int | None] = field(default_factory=list)

    @property
    def source(self) -> LayerInput | None:
        return self.inputs[0] if self.inputs else None

    @property
    def content(self) -> GrowthModel:
        return self.model

    @property
    def outside(self) -> int:
        first = self.series.scans[0] if self.series else None
        return spare_id(self.model.ids, getattr(first, "background", 0))

    def space(self) -> Placement:
        """Where the model lies: on its input, unless aligning gave it a grid of its own."""
        grid, source = self.model.grid, self.source
        assert grid is not None
        if source is None or source.is_table:
            return Placement.restored(grid, self.model.settings.get("placement"))
        space = source.placement.without_time()
        if self.model.alignment is not None:
            return Placement.of_grid(grid)
        return space

    def volume_history(self, grain: int, progress: Progress | None = None) -> pd.DataFrame:
        """A grain's volume: as measured, on the curve of those, and of its cell in the model."""
        model, steps = self.model, self.timeline.times
        times = np.union1d(np.linspace(steps[0], steps[-1], VOLUME_TIMES), model.times)
        tell(progress, 0, "Drawing the cell")
        row = np.searchsorted(model.ids, grain)
        measured = {
            time: scan.volumes[scan.ids == grain][0]
            for time, scan in zip(model.times, model.moments, strict=True)
            if scan.volumes is not None and grain in scan.ids
        }
        columns = {
            "measured": [measured.get(time, np.nan) for time in times],
            "interpolated": [model.volumes(time)[row] for time in times],
            "cell": cell_volumes(model, grain, times),
        }
        return pd.DataFrame({"time": times, "id": grain, **columns})

    def for_file(self) -> GrowthModel:
        return self.to_save(placement=self.space().as_json())


def series_of(inputs: tuple[LayerInput, ...], settings: GrowthSettings) -> GrainSeries:
    """The frames of one stack, or a scan from each of several layers."""
    if len(inputs) == 1:
        content = inputs[0].content(settings)
        return content if isinstance(content, GrainSeries) else GrainSeries(cast(Any, [content]))
    scans: list[Any] = []
    for one in inputs:
        if one.ndim != inputs[0].ndim:
            raise GrainsError(f"{one.name} and {inputs[0].name} differ in their number of axes.")
        with in_scan(one.name):
            scans.append(one.scan(0, settings))
    return GrainSeries(scans, names=[one.name for one in inputs])


def blank_series(inputs: Iterable[LayerInput]) -> GrainSeries:
    """The scans' grids and attributes, at no cost: a map gets one grain in place of its voxels."""

    def blank(one: LayerInput) -> LayerInput:
        return replace(one, frames=[np.broadcast_to(np.uint8(1), f.shape) for f in one.frames])

    blanks = tuple(one if one.is_table else blank(one) for one in inputs)
    return series_of(blanks, GrowthSettings(background=None))


def model_layers(
    inputs: tuple[LayerInput, ...],
    settings: GrowthSettings,
    progress: Progress | None,
    before_fit: BeforeFit | None = None,
) -> GrowthOutcome:
    tell(ignoring_stop(progress), 0, "Reading")
    fingerprints, series = list(map(fingerprint, inputs)), series_of(inputs, settings)
    # This refuses times that napari cannot show, before the work.
    Timeline.of(timed(series, settings).times, settings.steps, settings.extrapolate)
    result = run_growth(series, settings, part(progress, 0, 0.9), before_fit)
    outcome = _shown(result, _name_of(inputs), ignoring_stop(part(progress, 0.9, 1)))
    return _with_inputs(outcome, inputs, fingerprints)


def relinked_growth(
    old: GrowthOutcome,
    settings: GrowthSettings,
    progress: Progress | None,
    before_fit: BeforeFit | None = None,
) -> GrowthOutcome:
    """The notes on the input were told before, so ``before_fit`` is not called."""
    result = old.relinked(settings, part(progress, 0, 0.9))
    outcome = _shown(result, old.name, ignoring_stop(part(progress, 0.9, 1)))
    return _with_inputs(outcome, old.inputs, old.fingerprints)


def join_growth(
    saved: GrowthOutcome, inputs: tuple[LayerInput, ...], progress: Progress | None
) -> GrowthOutcome:
    fingerprints = list(map(fingerprint, inputs))
    outcome = joined_growth(saved, series_of(inputs, saved.settings), progress)
    # Any rates came from the diagrams, and the maps give better ones.
    return _with_inputs(replace(outcome, name=_name_of(inputs), rates=None), inputs, fingerprints)


def restored_growth(model: GrowthModel, name: str) -> GrowthOutcome:
    return _shown(reopened_growth(model), name, None)


def _name_of(inputs: tuple[LayerInput, ...]) -> str:
    return inputs[0].name if len(inputs) == 1 else f"{inputs[0].name} to {inputs[-1].name}"


def _with_inputs(
    outcome: GrowthOutcome, inputs: tuple[LayerInput, ...], fingerprints: list[int | None]
) -> GrowthOutcome:
    notes = tuple(dict.fromkeys([*(note for one in inputs for note in one.notes), *outcome.notes]))
    return replace(outcome, inputs=inputs, fingerprints=fingerprints, notes=notes)


def _shown(result: GrowthResult, name: str, progress: Progress | None) -> GrowthOutcome:
    timeline = Timeline.of(result.model.times, result.settings.steps, result.settings.extrapolate)
    tracks = _tracks(result.model, timeline, progress)
    return GrowthOutcome(**vars(result), name=name, timeline=timeline, tracks=tracks)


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
