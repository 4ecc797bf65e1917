"""A fit with what its layers need. Making one touches no layer, so any thread may do it."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

from napari_grains.data.checks import spare_id
from napari_grains.data.diagram import Diagram
from napari_grains.engine.painter import outline_on
from napari_grains.layers.drawing.cells import Drawing
from napari_grains.layers.input.fingerprints import fingerprint
from napari_grains.layers.input.snapshot import LayerInput
from napari_grains.layers.placement import Placement
from napari_grains.progress import Progress, ignoring_stop, part
from napari_grains.workflows.fit import FitResult, run_fit
from napari_grains.workflows.preparing import BeforeFit, Scan, scans_of, with_attributes_of
from napari_grains.workflows.reopening import joined_fit, reopened_fit
from napari_grains.workflows.settings import FitSettings


@dataclass(frozen=True, eq=False, kw_only=True)
class FitOutcome(FitResult):
    name: str
    drawing: Drawing
    """Of the method shown."""
    inputs: tuple[LayerInput, ...] = ()
    """One; none for a diagram opened from a file."""
    frame: int = 0
    """The scan that was fitted, of a stack."""
    fingerprints: list[int | None] = field(default_factory=list)

    @property
    def source(self) -> LayerInput | None:
        return self.inputs[0] if self.inputs else None

    @property
    def content(self) -> Diagram:
        return self.fit.diagram

    @property
    def title(self) -> str:
        """The method shown and, of a stack, the scan."""
        of_a_stack = self.source is not None and len(self.source.frames) > 1
        return self.shown + f", scan {self.frame}" * of_a_stack

    @property
    def outside(self) -> int:
        return self.drawing.outside

    def showing(self, method: str, progress: Progress | None = None) -> Self:
        drawing = self.drawing.of(self.fits[method].diagram).kept(progress)
        return replace(self, shown=method, drawing=drawing)

    def placement(self) -> Placement:
        diagram, source = self.fit.diagram, self.source
        assert diagram.grid is not None
        if source is None or source.is_table or "origin" in source.own[self.frame]:
            return Placement.restored(diagram.grid, diagram.settings.get("placement"))
        if not source.placement.timed:
            return source.placement
        # One scan of a stack: the result shows at that time only.
        own = source.placement
        start = own.times()[source.steps[self.frame]]
        return own.with_time(1, start, own.matrix[0, 0], own.units[0])

    def for_file(self) -> Diagram:
        return self.to_save(placement=self.placement().as_json(), scan=self.frame)


def fit_layer(
    source: LayerInput,
    frame: int,
    settings: FitSettings,
    progress: Progress | None,
    before_fit: BeforeFit | None = None,
) -> FitOutcome:
    fingerprints = [fingerprint(source)]
    scan, plain = _scan_of(source, frame, settings), settings.without("attributes")
    result = run_fit(scan, plain, part(progress, 0, 0.9), before_fit)
    result = replace(result, settings=replace(result.settings, attributes=settings.attributes))
    return _shown(result, source, frame, fingerprints, ignoring_stop(part(progress, 0.9, 1)))


def _scan_of(source: LayerInput, frame: int, settings: FitSettings) -> Scan:
    if settings.attributes is None:
        return source.scan(frame, settings)
    return scans_of(with_attributes_of(source.content(settings), settings))[frame]


def join_fit(
    saved: FitOutcome, source: LayerInput, frame: int, progress: Progress | None
) -> FitOutcome:
    fingerprints = [fingerprint(source)]
    result = joined_fit(saved, source.scan(frame, saved.settings), part(progress, 0, 0.8))
    return _shown(result, source, frame, fingerprints, part(progress, 0.8, 1))


def _shown(
    result: FitResult,
    source: LayerInput,
    frame: int,
    fingerprints: list[int | None],
    progress: Progress | None,
) -> FitOutcome:
    sample, diagram, settings = result.sample, result.fit.diagram, result.settings
    as_in_layer = not settings.keywords("clean") and "background" not in settings.given()
    own_grid = not source.is_table and "origin" in source.own[frame]
    has_levels = len(source.levels) > 1 and as_in_layer and not own_grid
    read = partial(source.read, frame) if has_levels else None
    outside = spare_id(diagram.ids, sample.background if sample else 0)
    result = replace(result, notes=tuple(dict.fromkeys([*source.notes, *result.notes])))
    return FitOutcome(
        **vars(result),
        name=source.name,
        drawing=Drawing(diagram, sample, outside, read).kept(progress),
        inputs=(source,),
        frame=frame,
        fingerprints=fingerprints,
    )


def restored_fit(diagram: Diagram, name: str) -> FitOutcome:
    result = reopened_fit(diagram)
    diagram = result.fit.diagram
    assert diagram.grid is not None
    drawing = Drawing(diagram, outline_on(diagram.sample, diagram.grid), spare_id(diagram.ids))
    frame = int(diagram.settings.get("scan", 0))
    return FitOutcome(**vars(result), name=name, drawing=drawing.kept(None), frame=frame)
