"""Files as layers: the plugin's reader."""

from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from napari_builtins.io import napari_get_reader

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.series import GrainSeries, has_voxels
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.growth.model import GrowthModel
from napari_grains.io.reading import ColumnsNeeded, Opened, SeveralCandidates, accepts, open_file
from napari_grains.layers.input.points import points_spec
from napari_grains.layers.input.scans import labels_spec, with_unstated_depth
from napari_grains.layers.results.fit import restored_fit
from napari_grains.layers.results.growth import restored_growth
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.presenter import scene_of
from napari_grains.layers.scene.state import Result
from napari_grains.layers.spec import LayerData
from napari_grains.layers.tags import KEY, InputTag, ResultTag
from napari_grains.layers.timeline import Timeline
from napari_grains.progress import Progress
from napari_grains.workflows.sources import Recipe

Paths = str | list[str]

MOST_CANDIDATES = 6
"""Up to this many maps of one file are all opened, for the user to choose among the layers."""


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """napari asks only the reader that the user accepted, so a file that holds no grains is
    passed on to napari's own. If that cannot read it either, ours tells why.
    """
    if accepts(path):
        return read_layers
    if (builtin := napari_get_reader(path)) is None:
        return read_layers

    def read_as_napari(path: Paths) -> list[LayerData]:
        try:
            return list(builtin(path)) or read_layers(path)
        except Exception:  # It takes any folder and most suffixes, and then fails in many ways.
            return read_layers(path)

    return read_as_napari


def read_layers(path: Paths) -> list[LayerData]:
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
    if (viewer := napari.current_viewer()) is not None:
        scene_of(viewer)  # It takes a result over, and writes a model's time on the canvas.
    return layers


def file_layers(
    path: Paths, progress: Progress | None = None, **options: Any
) -> tuple[list[LayerData], tuple[str, ...]]:
    """The layers of a file, a folder or a list of files, and notes for the user."""
    opened = open_file(path, progress=progress, **options)
    name = f"{opened.name} {options['dataset']}" if options.get("dataset") else opened.name
    recipe = Recipe("read", path, options)
    return layers_of(opened._replace(name=name), recipe), opened.notes


def layers_of(opened: Opened, recipe: Recipe) -> list[LayerData]:
    content, name, notes = opened.content, opened.name, opened.notes
    if isinstance(content, Diagram):
        return _result_layers(restored_fit(content, name))
    if isinstance(content, GrowthModel):
        return _result_layers(restored_growth(content, name))
    is_series = isinstance(content, GrainSeries)
    timeline = Timeline.of(content.times if is_series else np.arange(2))
    if timeline.counts_scans:
        notes += ("The times are too uneven for even steps, so the slider counts the scans.",)
    if has_voxels(content) if is_series else isinstance(content, GrainMap):
        spec = labels_spec(content, name, timeline, opened.coarser)
    else:
        spec = points_spec(content, name, timeline)
    if not opened.axes_stated and len(spec.placement.shape) == 3:
        spec = with_unstated_depth(spec)
    data = spec.data[0] if isinstance(spec.data, list) else spec.data
    background = getattr(spec.content.get("colormap"), "background_value", None)
    place, steps = spec.placement, timeline.scan_steps
    tag = InputTag(content, data, place, steps, background, recipe, notes, opened.segmented)
    return [spec.layer_data(tag)]


def _result_layers(outcome: Outcome) -> list[LayerData]:
    """The viewer's scene takes the result over when the last of these is added."""
    result = Result(outcome, outcome.layout(None, None), outcome.name, saved=(outcome.content,))
    specs = result.specs
    last = list(specs)[-1]
    return [spec.layer_data(ResultTag(role, result, role != last)) for role, spec in specs.items()]
