"""Files and samples as layers: the plugin's readers and sample data."""

from collections.abc import Callable
from typing import Any

from napari_builtins.io import napari_get_reader

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.series import GrainSeries, has_voxels
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.growth.model import GrowthModel
from napari_grains.io.reading import ColumnsNeeded, Opened, SeveralCandidates, accepts, open_file
from napari_grains.layers.drawing.model_cells import Frames
from napari_grains.layers.input.points import points_spec
from napari_grains.layers.input.scans import labels_spec, with_unstated_depth
from napari_grains.layers.placement import napari_unit
from napari_grains.layers.results.fit import FitOutcome, restored_fit
from napari_grains.layers.results.fit_view import FitView, fit_specs
from napari_grains.layers.results.growth import restored_growth
from napari_grains.layers.results.growth_view import GrowthView, growth_placement, growth_specs
from napari_grains.layers.results.view import Outcome
from napari_grains.layers.tags import KEY, InputTag, ResultTag, result_tag
from napari_grains.progress import Progress
from napari_grains.samples.catalogue import SAMPLES, sample_data
from napari_grains.workflows.sources import Recipe

LayerData = tuple[Any, dict[str, Any], str]

MOST_CANDIDATES = 6
"""Up to this many maps of one file are all opened, for the user to choose among the layers."""


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """napari asks only the reader that the user accepted, so a file that holds no grains is
    passed on to napari's own. If that cannot read it either, ours tells why.
    """
    if accepts(path):
        return read_layers
    if (builtin := napari_get_reader(path)) is None:
        return read_layers

    def read_as_napari(path: Any) -> list[LayerData]:
        try:
            return list(builtin(path)) or read_layers(path)
        except Exception:  # It takes any folder and most suffixes, and then fails in many ways.
            return read_layers(path)

    return read_as_napari


def read_layers(path: str | list[str]) -> list[LayerData]:
    in_dock = "Use the Open button of Plugins > Grains > Fit diagram to choose."
    try:
        layers, notes = file_layers(path)
    except SeveralCandidates as several:
        if len(several.choices) > MOST_CANDIDATES:
            raise GrainsError(f"{several} {in_dock}") from several
        layers = [file_layers(path, dataset=choice)[0][0] for choice in several.choices]
        notes = tuple(
            dict.fromkeys(note for _, own, _ in layers for note in own["metadata"][KEY].notes)
        )
        for _, keywords, _ in layers[1:]:
            keywords["visible"] = False
    except ColumnsNeeded as error:
        raise GrainsError(f"{error} {in_dock}") from error
    for note in notes:
        if isinstance(note, Note):
            warn(note)  # napari shows it.
    return layers


def file_layers(
    path: Any, progress: Progress | None = None, **options: Any
) -> tuple[list[LayerData], tuple[str, ...]]:
    """The layers of a file, a folder or a list of files, and notes for the user."""
    opened = open_file(path, progress=progress, **options)
    name = f"{opened.name} {options['dataset']}" if options.get("dataset") else opened.name
    recipe = Recipe("read", path, options)
    return _layers(opened._replace(name=name), recipe), opened.notes


def _layers(opened: Opened, recipe: Recipe) -> list[LayerData]:
    content, name = opened.content, opened.name
    outcome: Outcome
    if isinstance(content, Diagram):
        outcome = restored_fit(content, name)
        specs = fit_specs(outcome, name)
    elif isinstance(content, GrowthModel):
        outcome = restored_growth(content, name)
        specs = growth_specs(outcome, Frames(outcome), growth_placement(outcome), name, False)
    else:
        series = isinstance(content, GrainSeries)
        unit = napari_unit(content.time_unit if series else "", "[time]")
        voxels = has_voxels(content) if series else isinstance(content, GrainMap)
        spec = (
            labels_spec(content, name, unit, opened.coarser)
            if voxels
            else points_spec(content, name, unit)
        )
        if not opened.axes_stated and len(spec.placement.shape) == 3:
            spec = with_unstated_depth(spec)
        data = spec.data[0] if isinstance(spec.data, list) else spec.data
        return [
            spec.layer_data(
                InputTag(content, data, spec.placement, recipe, opened.notes, opened.segmented)
            )
        ]
    return [spec.layer_data(ResultTag(role, outcome)) for role, spec in specs.items()]


def adopt_opened(viewer: Any) -> None:
    """Give the results that were opened from files a view, so that the docks can work on them."""
    orphans: dict[int, list[Any]] = {}
    for layer in viewer.layers:
        if (tag := result_tag(layer)) and tag.view is None:
            orphans.setdefault(id(tag.outcome), []).append((tag, layer))
    for group in orphans.values():
        outcome = group[0][0].outcome
        view = (FitView if isinstance(outcome, FitOutcome) else GrowthView)(viewer, [])
        for tag, layer in group:
            tag.view = view
            view.stage.adopt(tag.role, layer)
        view.saved.append(outcome.content)
        view.show(outcome)


def _sample(name: str) -> list[LayerData]:
    return _layers(
        Opened(sample_data(name), SAMPLES[name][0], True, ()), Recipe("sample_data", name, {})
    )


def polycrystal_sample() -> list[LayerData]:
    return _sample("polycrystal")


def growth_sample() -> list[LayerData]:
    return _sample("growth")


def remounted_sample() -> list[LayerData]:
    return _sample("remounted")


def section_sample() -> list[LayerData]:
    return _sample("section")


def two_grains_sample() -> list[LayerData]:
    return _sample("two_grains")
