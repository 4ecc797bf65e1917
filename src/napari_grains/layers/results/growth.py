"""A growth model, with what its layers need."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, cast

import numpy as np
import pandas as pd

from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries, in_scan
from napari_grains.errors import GrainsError
from napari_grains.growth.cell_volumes import cell_volumes
from napari_grains.growth.kinetics.result import Kinetics
from napari_grains.growth.model import GrowthModel
from napari_grains.layers.drawing.cells import agreement
from napari_grains.layers.drawing.colors import ALIKE, UNLIKE
from napari_grains.layers.drawing.legends import Swatches
from napari_grains.layers.drawing.model_cells import ModelCells
from napari_grains.layers.drawing.model_layers import model_specs
from napari_grains.layers.input.reading import LayerInput
from napari_grains.layers.input.snapshot import snapshot_of
from napari_grains.layers.placement import Placement
from napari_grains.layers.results.outcome import (
    Measurement,
    Outcome,
    Pair,
    Picture,
    ResultLayout,
    Work,
)
from napari_grains.layers.results.scoring import own_table
from napari_grains.layers.spec import Spec
from napari_grains.layers.timeline import Timeline
from napari_grains.progress import Progress, ignoring_stop, part, tell
from napari_grains.quality.evaluate import evaluate
from napari_grains.workflows.growth import GrowthResult, run_growth, timed
from napari_grains.workflows.preparing import BeforeFit
from napari_grains.workflows.reopening import joined_growth, reopened_growth
from napari_grains.workflows.settings import GrowthSettings, Settings
from napari_grains.workflows.to_python import ScriptInput, growth_script

VOLUME_TIMES = 30
"""A grain's cell is drawn at so many times for its plot, which makes a smooth curve."""


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowthOutcome(GrowthResult, Outcome):
    drawing: ModelCells
    timeline: Timeline

    @property
    def content(self) -> GrowthModel:
        return self.model

    @property
    def by_method(self) -> dict[str, GrowthModel]:
        return {self.model.method: self.model}

    @property
    def moments(self) -> Sequence[Moments]:
        return self.model.moments

    @property
    def has_maps(self) -> bool:
        return self.has_scans

    def pair(self, step: int) -> Pair:
        """A model that has no maps is compared with the table of the nearest scan."""
        timeline, nearest = self.timeline, self.timeline.nearest_scan(step)
        caption = timeline.caption(step, self.model.time_unit)
        caption += f", against scan {nearest}" * (step not in timeline.scan_steps)
        scan = self.drawing.scan(step) if self.has_maps else self.moments[nearest]
        diagram = self.drawing.diagram(step)
        return Pair(scan, diagram, diagram.sample, self.drawing, step, caption)

    def layout(self, source: LayerInput | None, time_unit: str | None) -> ResultLayout:
        if source is None or source.is_table:
            space = Placement.restored(self.grid, self.model.settings.get("placement"))
        elif self.model.alignment is not None:  # Aligning has given it a grid of its own.
            space = Placement.of_grid(self.grid)
        else:
            space = source.placement.without_time()
        placement = self.timeline.before(space, self.model.time_unit, time_unit)
        return ResultLayout(placement, source is not None and not self._lines_up_with(source))

    def _lines_up_with(self, source: LayerInput) -> bool:
        """Whether the layer shows each scan, with its ids, where the model's slider has it."""
        settings, timeline = self.settings, self.timeline
        if len(self.inputs) > 1 or settings.tracks or settings.align or settings.keywords("clean"):
            return False
        own, wanted = source.placement.times(), timeline.scan_positions
        if source.is_table:
            own = own[source.steps] if timeline.counts_scans else source.times
        return len(own) == len(wanted) and np.allclose(own, wanted, 0, 1e-3 * timeline.step)

    def specs(self, layout: ResultLayout, name: str) -> dict[str, Spec]:
        with_scans = self.has_maps and layout.hides_input
        return model_specs(self.drawing, layout.placement, name, self.colors, with_scans)

    def pictures(self) -> list[Picture]:
        """All are of the scan nearest to the slider's time."""
        drawing = self.drawing
        differences = partial(agreement, drawing.direct, drawing.predicted, drawing.outside)
        key = Swatches("Prediction and direct fit", {"agree": ALIKE, "differ": UNLIKE})
        return [
            *[Picture("Scan", drawing.measured_clipped)] * self.has_maps,
            Picture("Direct fit", drawing.direct),
            Picture("Left-out prediction", drawing.predicted),
            Picture("Difference", differences, key),
        ]

    def estimates(self, grain: int) -> dict[str, float]:
        return self.lifetimes().set_index("id").reindex([grain]).iloc[0].dropna().to_dict()

    def lacks(self, what: Measurement) -> bool:
        if what == "validation":
            return self.series is not None and self.validation is None
        return (self.rates if what == "faces" else self.scores) is None

    def measure(self, what: Measurement, progress: Progress | None) -> dict[str, object]:
        if what == "validation":
            done = self.validated(progress)
            return {"validation": done.validation, "forecast": done.forecast, "notes": done.notes}
        if what == "faces":
            rates = self.with_rates(progress).rates
            assert rates is not None
            return {"rates": rates, "faces": by_scan(rates.boundaries, rates)}
        scans, scores = self.series.scans if self.series and self.has_maps else self.moments, []
        for k, (scan, time) in enumerate(zip(scans, self.model.times, strict=True)):
            share = part(progress, k / len(scans), (k + 1) / len(scans), f"Scan {k}: ")
            scores.append(own_table(evaluate(scan, self.model.at(time), progress=share)))
        return {"scores": scores}

    def again(self, inputs: Sequence[LayerInput], settings: Settings, changed: bool) -> Work:
        assert isinstance(settings, GrowthSettings)
        other = {n for n, value in vars(settings).items() if value is not vars(self.settings)[n]}
        if changed or other != {"links"} or not settings.tracks:
            return modelling(inputs, settings)

        def relink(progress: Progress | None, before_fit: BeforeFit | None) -> GrowthOutcome:
            result = self.relinked(settings, part(progress, 0, 0.9))
            return _outcome(result, self.inputs, part(progress, 0.9, 1))

        return relink

    def joining(self, inputs: Sequence[LayerInput]) -> Work:
        snapshots = list(map(snapshot_of, inputs))

        def work(progress: Progress | None, before_fit: BeforeFit | None) -> GrowthOutcome:
            sources = tuple(one.with_features() for one in snapshots)
            result = joined_growth(self, series_of(sources, self.settings), part(progress, 0, 0.9))
            return _outcome(result, sources, part(progress, 0.9, 1))

        return work

    def for_file(self) -> GrowthModel:
        return self.to_save(placement=self.layout(self.source, None).placement.as_json())

    def script(self, inputs: list[ScriptInput]) -> str:
        return growth_script(self, inputs)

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


def modelling(inputs: Sequence[LayerInput], settings: GrowthSettings) -> Work:
    """The work of building a model from a stack, or from a layer a scan, as they are now."""
    snapshots = list(map(snapshot_of, inputs))

    def work(progress: Progress | None, before_fit: BeforeFit | None) -> GrowthOutcome:
        tell(ignoring_stop(progress), 0, "Reading")
        sources = tuple(one.with_features() for one in snapshots)
        series = series_of(sources, settings)
        # This refuses a wrong number of steps before the work.
        Timeline.of(timed(series, settings).times, settings.steps)
        result = run_growth(series, settings, part(progress, 0, 0.9), before_fit)
        return _outcome(result, sources, part(progress, 0.9, 1))

    return work


def restored_growth(model: GrowthModel, name: str) -> GrowthOutcome:
    """The outcome of a model that was opened from a file."""
    return replace(_outcome(reopened_growth(model), (), None), name=name)


def series_of(inputs: Sequence[LayerInput], settings: Settings) -> GrainSeries:
    """The frames of one stack, or a scan from each of several layers."""
    if len(inputs) == 1:
        content = inputs[0].content(settings)
        return content if isinstance(content, GrainSeries) else GrainSeries(cast(Any, [content]))
    scans: list[Any] = []  # The series checks that all are maps, or all tables.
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

    blanks = [one if one.is_table else blank(one) for one in inputs]
    return series_of(blanks, GrowthSettings(background=None))


def by_scan(table: pd.DataFrame, rates: Kinetics) -> list[pd.DataFrame]:
    """The rows of each scan, from a table that is in order of time."""
    edges = [*np.searchsorted(table["time"], rates.scans["time"]), len(table)]
    return [table.iloc[start:stop] for start, stop in pairwise(edges)]


def _outcome(
    result: GrowthResult, inputs: tuple[LayerInput, ...], progress: Progress | None
) -> GrowthOutcome:
    timeline = Timeline.of(result.model.times, result.settings.steps, result.settings.extrapolate)
    drawing = ModelCells(result, timeline, ignoring_stop(progress))
    name = " to ".join(dict.fromkeys(one.name for one in (*inputs[:1], *inputs[-1:])))
    outcome = GrowthOutcome(
        **vars(result), name=name, inputs=inputs, drawing=drawing, timeline=timeline
    )
    return outcome.with_notes_of_inputs()
