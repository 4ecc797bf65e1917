"""A fit of one map or table, with what its layers need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from napari_grains.data.checks import spare_id
from napari_grains.data.diagram import Diagram
from napari_grains.data.labels import is_lazy
from napari_grains.data.moments import Moments
from napari_grains.engine.painter import outline_on
from napari_grains.errors import GrainsError, collected_notes
from napari_grains.layers.drawing.cells import DiagramCells, agreement
from napari_grains.layers.drawing.colors import ALIKE, UNLIKE, error_colors
from napari_grains.layers.drawing.legends import Swatches
from napari_grains.layers.input.features import as_features, features_of
from napari_grains.layers.input.reading import LayerInput
from napari_grains.layers.input.snapshot import snapshot_of
from napari_grains.layers.placement import Placement, on_slices, voxel_indices
from napari_grains.layers.results.outcome import (
    Measurement,
    Outcome,
    Pair,
    Picture,
    ResultLayout,
    Work,
)
from napari_grains.layers.results.scoring import own_table, report_on, sites_of
from napari_grains.layers.spec import Spec
from napari_grains.measuring.boundaries.of_diagrams import faces_of_diagram
from napari_grains.measuring.boundaries.of_maps import faces_of_map
from napari_grains.measuring.boundaries.tables import boundary_table
from napari_grains.progress import Progress, ignoring_stop, part
from napari_grains.workflows.fit import FitResult, run_fit
from napari_grains.workflows.preparing import BeforeFit, scans_of, with_attributes_of
from napari_grains.workflows.reopening import joined_fit, reopened_fit
from napari_grains.workflows.settings import FitSettings, Settings
from napari_grains.workflows.to_python import ScriptInput, fit_script


@dataclass(frozen=True, eq=False, kw_only=True)
class FitOutcome(FitResult, Outcome):
    drawing: DiagramCells
    """That of the method shown."""
    frame: int = 0
    """The scan that was fitted, of a stack."""

    @property
    def content(self) -> Diagram:
        return self.fit.diagram

    @property
    def by_method(self) -> dict[str, Diagram]:
        return {name: fit.diagram for name, fit in self.fits.items()}

    @property
    def moments(self) -> list[Moments]:
        return [self.fit.report._moments if self.fit.report else sites_of(self.content)]

    @property
    def has_maps(self) -> bool:
        return self.scan is not None

    @property
    def title(self) -> str:
        """The method shown and, of a stack, the scan."""
        of_a_stack = self.source is not None and len(self.source.frames) > 1
        return self.shown + f", scan {self.frame}" * of_a_stack

    def showing(self, method: str, progress: Progress | None = None) -> Self:
        """With another of its methods in the layers and the tables."""
        report, drawing = self.fits[method].report, self.drawing.of(self.fits[method].diagram)
        return replace(
            self,
            shown=method,
            drawing=drawing.drawn_whole(progress),
            scores=[own_table(report)] if report else None,
            faces=[report.faces] if report and report.faces is not None else None,
        )

    def pair(self, step: int) -> Pair:
        report, drawing = self.fit.report, self.drawing
        scan = self.scan or (report._moments if report else None)
        return Pair(scan, self.content, drawing.sample, drawing, 0, self.title, report)

    def layout(self, source: LayerInput | None, time_unit: str | None) -> ResultLayout:
        if source is None or source.is_table or source.has_own_grid(self.frame):
            return ResultLayout(
                Placement.restored(self.grid, self.content.settings.get("placement"))
            )
        own = source.placement
        if not own.timed:
            return ResultLayout(own)
        # The fit of one scan of a stack shows at that time only.
        start = own.times()[source.steps[self.frame]]
        return ResultLayout(own.with_time(1, start, own.matrix[0, 0], own.units[0]))

    def specs(self, layout: ResultLayout, name: str) -> dict[str, Spec]:
        place, drawing, diagram, grid = layout.placement, self.drawing, self.content, self.grid
        suffix, grains = f" {self.title}".rstrip() + f": {name}", self.fit.grains
        cells: object = place.lazy(drawing.cells, drawing.dtype)
        errors: object = place.lazy(drawing.errors, np.uint8)
        if drawing.arrays is not None:
            cells, errors = (array.reshape(place.shape) for array in drawing.arrays)
        if grains is None:
            features = features_of(diagram.attributes)
        else:
            features = as_features(grains, grains["id"].to_numpy())
        content, opaque = {"colormap": self.colors(), "features": features}, {"opacity": 1}
        specs = {"diagram": Spec("labels", cells, "Diagram" + suffix, place, content, opaque)}
        if self.has_maps:
            content = {"colormap": error_colors()}
            specs["errors"] = Spec("labels", errors, "Errors" + suffix, place, content, opaque)
        if self.settings.sites:
            pitch = (grid.size / len(diagram)) ** (1 / grid.ndim)
            style = {"size": max(pitch / 9, 1), "face_color": "white", "border_color": "black"}
            style["blending"] = "translucent_no_depth"
            inside, indices = on_slices(voxel_indices(diagram.sites, grid), grid)
            rows = pd.DataFrame({"id": diagram.ids, "gamma": diagram.sizes}).iloc[inside]
            sites = place.points(indices)
            specs["sites"] = Spec(
                "points", sites, "Sites" + suffix, place, {"features": rows}, style
            )
        return specs

    def pictures(self) -> list[Picture]:
        if not self.has_maps:
            return []
        scan, cells = self.drawing.measured, self.drawing.cells
        key = Swatches("Errors", {"in its grain's cell": ALIKE, "in another cell": UNLIKE})
        return [
            Picture("Scan", scan),
            Picture(f"Diagram {self.title}".strip(), cells),
            Picture("Errors", partial(agreement, scan, cells, self.drawing.outside), key),
        ]

    def measure(self, what: Measurement, progress: Progress | None) -> dict[str, object]:
        if what == "scores":
            return {"scores": [own_table(report_on(self.pair(0), progress))]}
        if self.scan is None:
            faces = faces_of_diagram(self.content, progress)
        else:
            faces = faces_of_map(self.scan, progress)
        with collected_notes():  # The same notes come with the colours of the orientations.
            return {"faces": [boundary_table(faces, self.moments[0].attributes)]}

    def again(self, inputs: Sequence[LayerInput], settings: Settings, changed: bool) -> Work:
        assert isinstance(settings, FitSettings)
        return fitting(inputs[0], min(self.frame, len(inputs[0].frames) - 1), settings)

    def joining(self, inputs: Sequence[LayerInput]) -> Work:
        if len(inputs) != 1:
            raise GrainsError(f"A diagram is joined to one layer, and these are {len(inputs)}.")
        frame = min(self.frame, len(inputs[0].frames) - 1)
        snapshot = snapshot_of(inputs[0], frame)

        def work(progress: Progress | None, before_fit: BeforeFit | None) -> FitOutcome:
            source = snapshot.with_features()
            result = joined_fit(self, source.scan(frame, self.settings), part(progress, 0, 0.8))
            return _outcome(result, source, frame, part(progress, 0.8, 1))

        return work

    def for_file(self) -> Diagram:
        placement = self.layout(self.source, None).placement
        return self.to_save(placement=placement.as_json(), scan=self.frame)

    def script(self, inputs: list[ScriptInput]) -> str:
        return fit_script(self, inputs[0], self.frame)


def fitting(layer: LayerInput, frame: int, settings: FitSettings) -> Work:
    """The work of fitting one scan of a layer as it is now."""
    snapshot = snapshot_of(layer, frame)

    def work(progress: Progress | None, before_fit: BeforeFit | None) -> FitOutcome:
        source = snapshot.with_features()
        if settings.attributes is None:
            scan = source.scan(frame, settings)
        else:  # Which table a scan gets depends on the whole series.
            content = with_attributes_of(source.content(settings), settings, source.name)
            scan = scans_of(content)[frame]
        result = run_fit(scan, settings.without("attributes"), part(progress, 0, 0.9), before_fit)
        result = replace(result, settings=replace(result.settings, attributes=settings.attributes))
        return _outcome(result, source, frame, ignoring_stop(part(progress, 0.9, 1)))

    return work


def restored_fit(diagram: Diagram, name: str) -> FitOutcome:
    """The outcome of a diagram that was opened from a file."""
    result = reopened_fit(diagram)
    diagram, frame = result.fit.diagram, int(diagram.settings.get("scan", 0))
    assert diagram.grid is not None
    drawing = DiagramCells(diagram, outline_on(diagram.sample, diagram.grid), spare_id(diagram.ids))
    return FitOutcome(**vars(result), name=name, drawing=drawing, frame=frame).showing(result.shown)


def _outcome(
    result: FitResult, source: LayerInput, frame: int, progress: Progress | None
) -> FitOutcome:
    sample, diagram, settings = result.sample, result.fit.diagram, result.settings
    as_in_layer = not settings.keywords("clean") and "background" not in settings.given()
    # The coarser levels of a lazy layer save reading, if they show the map that was fitted.
    has_levels = len(source.levels) > 1 and is_lazy(source.levels[0])
    use_levels = has_levels and as_in_layer and not source.has_own_grid(frame)
    outside = spare_id(diagram.ids, sample.background if sample else 0)
    read = partial(source.read, frame) if use_levels else None
    drawing = DiagramCells(diagram, sample, outside, read)
    outcome = FitOutcome(
        **vars(result), name=source.name, drawing=drawing, inputs=(source,), frame=frame
    )
    return outcome.with_notes_of_inputs().showing(result.shown, progress)
