"""What a napari layer holds, as maps or tables. No voxel is read or copied here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points

from napari_grains.data.chunks import Voxels
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid, Region
from napari_grains.data.labels import as_label_array, take
from napari_grains.data.series import GrainSeries, in_scan, on_one_grid
from napari_grains.data.units import NO_UNIT
from napari_grains.errors import GrainsError, collected_notes
from napari_grains.io.attaching import ids_in, overlaid
from napari_grains.layers.cache import same
from napari_grains.layers.drawing.colors import LabelColors
from napari_grains.layers.input.features import attributes_in, users_features
from napari_grains.layers.input.history import FileHeader, history_of
from napari_grains.layers.input.points import tables_of_points
from napari_grains.layers.input.scans import shared_features
from napari_grains.layers.lazy import strided
from napari_grains.layers.placement import Placement, is_time, step_on_screen
from napari_grains.layers.tags import InputTag, input_tag, result_tag
from napari_grains.workflows.preparing import Scan, scans_of
from napari_grains.workflows.settings import Settings
from napari_grains.workflows.sources import Recipe

TIME_LABELS = ("t", "time", "frame", "frames")
DEPTH_LABELS = ("z", "depth", "slice", "plane")


@dataclass(frozen=True, eq=False)
class LayerInput:
    """The grains of a layer and all that it says of them.

    It refers to no layer, so any thread may use it. It shares the layer's voxels, unless it comes
    from `snapshot_of`.
    """

    name: str
    placement: Placement
    found: dict[str, Any]
    """The values that the layer gives to the settings of the step "map"."""
    frames: list[Any]
    """For each time, an array of labels with only the grid's axes, or `Moments`."""
    times: np.ndarray
    time_unit: str
    names: list[str]
    steps: np.ndarray
    """The step of the layer that shows each frame."""
    recipe: Recipe | None
    edits: int
    """The count of edits in the layer's `History`."""
    notes: tuple[str, ...] = ()
    levels: Sequence[Voxels] = ()
    """The layer's own arrays, the finest first; none for a table."""
    colormap: LabelColors | None = None
    own: Sequence[dict[str, Any]] = ()
    """For each frame of a map, the arguments of `GrainMap` that are its own."""
    features: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Those that the user has given to a map's layer."""
    uncalibrated: Placement | None = None
    """Where the layer really lay, if it was read as if it had another voxel size."""

    @property
    def is_table(self) -> bool:
        return not self.levels

    @property
    def ndim(self) -> int:
        return self.frames[0].ndim if self.is_table else len(self.placement.axes)

    def described(self) -> dict[str, Any]:
        """What the layer says in place of the settings that the user leaves alone."""
        timing = {"times": self.times, "time_unit": self.time_unit}
        return self.found | (timing if self.placement.timed else {})

    def files(self) -> list[Path]:
        return self.recipe.files() if self.recipe else []

    def has_own_grid(self, frame: int) -> bool:
        """Whether a scan has a box of its own within the layer."""
        return not self.is_table and "origin" in self.own[frame]

    def with_features(self) -> Self:
        """With the layer's features among the attributes. This may look through the voxels."""
        if self.features.empty:
            return self
        with collected_notes() as notes:
            grain_ids = cache(lambda: ids_in(self.frames, self.found["background"]))
            tables = attributes_in(self.features, self.times, grain_ids)
        own = [
            one | {"attributes": overlaid(one.get("attributes"), table)}
            for one, table in zip(self.own, tables, strict=False)
        ]
        return replace(self, own=own or self.own, notes=(*self.notes, *notes))

    def scan(self, frame: int, settings: Settings | None = None) -> Scan:
        if self.is_table:
            return self.frames[frame]
        keywords = self.found | self.own[frame]
        if settings is not None and "background" in settings.given():
            keywords["background"] = None  # All may be background but for the user's word.
        if len(self.frames) == 1:
            return GrainMap(self.frames[0], **keywords)
        with in_scan(self.names[frame]):
            return GrainMap(self.frames[frame], **keywords)

    def content(self, settings: Settings | None = None) -> Scan | GrainSeries:
        scans: list[Any] = [self.scan(frame, settings) for frame in range(len(self.frames))]
        if len(scans) == 1:
            return scans[0]
        return GrainSeries(scans, self.times, time_unit=self.time_unit, names=self.names)

    def read(self, frame: int, region: Region) -> np.ndarray:
        """A region as the layer shows it: from a coarser level where one serves."""
        key = self.placement.index(self.steps[frame], region)
        block = strided(
            self.levels, tuple(k if isinstance(k, slice) else slice(k, k + 1) for k in key)
        )
        return block.reshape([block.shape[axis] for axis in self.placement.axes])

    def frame_on_screen(self, viewer: ViewerModel) -> int:
        if not self.placement.timed:
            return 0
        return int(np.abs(self.steps - step_on_screen(viewer, self.placement)).argmin())


def changed_values(old: LayerInput, new: LayerInput) -> dict[str, Any]:
    """The entries of `described` in which a layer has changed."""
    before = old.described()
    return {n: v for n, v in new.described().items() if not same(v, before.get(n))}


def is_input(layer: object) -> bool:
    """Whether it is one of the user's layers, and of a kind that can hold grains."""
    return isinstance(layer, Labels | Image | Points) and result_tag(layer) is None


def source_files(layer: Layer) -> list[Path]:
    return recipe.files() if (recipe := history_of(layer).recipe) else []


def layer_levels(layer: Labels | Image) -> list[Voxels]:
    return list(layer.data) if layer.multiscale else [layer.data]


def stated_time_axis(layer: Layer) -> bool | None:
    """Whether the first axis is time; None if a layer of three axes does not say."""
    if layer.ndim < 3:
        return False
    labels = [str(label).lower() for label in layer.axis_labels]
    if labels[0] in TIME_LABELS or is_time(layer.units[0]):
        return True
    if not isinstance(layer, Labels | Image):
        return layer.ndim > 3
    if layer.ndim > 3:
        return layer.data.shape[0] > 1
    if layer.data.shape[0] == 1 or labels[0] in DEPTH_LABELS:
        return False
    return header.is_series if (header := history_of(layer).header) else None


def read_layer(layer: Layer, timed: bool, placement: Placement | None = None) -> LayerInput:
    """Look at a layer. A map may be read as if it had another ``placement``."""
    if not isinstance(layer, Labels | Image | Points):
        raise GrainsError(
            "Choose a Labels layer, an Image layer of grain ids, or a Points layer of grains."
        )
    if getattr(layer, "rgb", False):
        raise GrainsError(
            "This is a colour picture, not a map with one id for each grain. "
            "Export the grain ids from your software instead."
        )
    if any(str(label).lower() in TIME_LABELS for label in layer.axis_labels[1:]):
        raise GrainsError("Time must be the first axis of the layer. Transpose its data.")
    if timed and layer.ndim < 3:
        raise GrainsError("This layer is one 2D map. A series needs a stack, or several layers.")
    if isinstance(layer, Points):
        return _read_points(layer, timed)
    shape = tuple(layer_levels(layer)[0].shape)
    return _read_map(layer, placement or Placement.of_layer(layer, shape, timed))


def _read_points(layer: Points, timed: bool) -> LayerInput:
    tag, history = input_tag(layer), history_of(layer)
    count = max(round(layer.data[:, 0].max(initial=0)) + 1, 2) if timed else 2
    placement = Placement.of_layer(layer, (count, *(2,) * (layer.ndim - 1)), timed)
    tables, times, steps = tables_of_points(layer, placement, placement.geometry()[2])
    unit = placement.time_unit() if timed else ""
    names = [f"table {index}" for index in range(len(tables))]
    if tag is not None and len(opened := scans_of(tag.content)) == len(tables):
        if placement.geometry() == tag.placement.geometry():
            tables = [
                replace(table, unit=getattr(own, "unit", table.unit), grid=own.grid)
                for table, own in zip(tables, opened, strict=True)
            ]
        if timed and isinstance(tag.content, GrainSeries):
            times, unit = _retimed(times, tag.content.time_unit, tag.placement, placement)
            names = list(tag.content.names)
    return LayerInput(
        layer.name,
        placement,
        {"unit": tables[0].unit},
        tables,
        times,
        unit,
        names,
        steps,
        history.recipe,
        history.edits,
        tag.notes if tag else (),
    )


def _retimed(
    times: np.ndarray, unit: str, opened: Placement, now: Placement
) -> tuple[np.ndarray, str]:
    """A file's times and their unit, with what the user has done to the layer's time axis."""
    (step, start), (new_step, new_start) = (p.matrix[0, [0, -1]] for p in (opened, now))
    if (step, start) != (new_step, new_start):
        times = new_start + (times - start) * (new_step / step)
    return times, unit if now.time_unit() == opened.time_unit() else now.time_unit()


def _read_map(layer: Labels | Image, placement: Placement) -> LayerInput:
    levels, timed, history = layer_levels(layer), placement.timed, history_of(layer)
    if len(placement.axes) > 3:
        raise GrainsError(
            f"The layer has shape {placement.shape}, and a map has 2 or 3 axes, after one for "
            "time. Split the other axes off (right-click the layer, Split Stack)."
        )
    colormap = cast(LabelColors, layer.colormap) if isinstance(layer, Labels) else None
    spacing, origin, unit = placement.geometry()
    found = {"spacing": spacing, "origin": origin, "unit": unit}
    found |= {"periodic": (False,) * len(spacing)}
    found |= {"background": getattr(colormap, "background_value", 0)}
    times = placement.times() if timed else np.zeros(1)
    steps, tag = np.arange(len(times)), input_tag(layer)
    features = layer.features if isinstance(layer, Labels) else pd.DataFrame()
    header = history.header
    source = LayerInput(
        layer.name,
        placement,
        found,
        [],
        times,
        placement.time_unit() if timed else "",
        [f"scan {index}" for index in steps],
        steps,
        history.recipe,
        history.edits,
        tag.notes if tag else tuple(history.notes),
        levels,
        colormap,
        [{}] * len(times),
        features.copy(),
    )
    if tag is not None and tag.placement.shape == placement.shape:
        source = _as_opened(source, tag)
    elif header is not None:
        source = _as_in_file(source, header)
    frames = source.frames or [frame_of(levels[0], placement, int(step)) for step in source.steps]
    return replace(source, frames=frames)


def _as_opened(source: LayerInput, tag: InputTag) -> LayerInput:
    """With what the plugin's reader knew, and a layer cannot hold."""
    content, placement, found = tag.content, source.placement, dict(source.found)
    scans = [scan for scan in scans_of(content) if isinstance(scan, GrainMap)]
    series = content if isinstance(content, GrainSeries) else None
    if not scans or scans[0].grid.ndim != source.ndim or (series is not None) != placement.timed:
        return source
    # A map with no background gets a value that no grain has, since a colormap needs one.
    if found["background"] in (0, tag.background):
        found["background"] = scans[0].background
    if found["unit"] == NO_UNIT:
        found["unit"] = scans[0].grid.unit
    source = replace(source, found=found | {"periodic": scans[0].grid.periodic})
    # An array in memory may have been painted on, so only a lazy one stands for its file.
    lazy = tag.data is source.levels[0] and not isinstance(tag.data, np.ndarray)
    if not lazy and len(scans) != len(source.steps):
        return source
    own = [{"attributes": scan.attributes} for scan in scans]
    source = replace(source, features=users_features(source.features, shared_features(scans)))
    if series is not None:
        times, unit = _retimed(series.times, series.time_unit, tag.placement, placement)
        names = list(series.names)
        source = replace(source, steps=tag.steps, times=times, time_unit=unit, names=names)
        if lazy and not on_one_grid(series):
            own = [
                one | _moved(s.grid, tag.placement, found)
                for one, s in zip(own, scans, strict=True)
            ]
    return replace(source, own=own, frames=[scan.labels for scan in scans] if lazy else [])


def _moved(grid: Grid, opened: Placement, found: dict[str, Any]) -> dict[str, Any]:
    """The place of a scan with a grid of its own, in a layer that may have been moved."""
    spacing, origin, _ = opened.geometry()
    if (spacing, origin) == (found["spacing"], found["origin"]):
        return {"spacing": grid.spacing, "origin": grid.origin}
    ratio = np.divide(found["spacing"], spacing)
    shifted = found["origin"] + np.subtract(grid.origin, origin) * ratio
    return {"spacing": grid.spacing * ratio, "origin": shifted}


def _as_in_file(source: LayerInput, header: FileHeader) -> LayerInput:
    """With what another plugin's reader left out, unless the user has given the layer that."""
    grid, placement, found = header.grid, source.placement, dict(source.found)
    if grid.shape != tuple(placement.shape[axis] for axis in placement.axes):
        return source
    found |= {"background": found["background"] or header.background, "periodic": grid.periodic}
    if set(found["spacing"]) == {1}:
        found |= {"spacing": grid.spacing}
        found["origin"] = tuple(np.add(found["origin"], grid.origin).tolist())
        found["unit"] = grid.unit if found["unit"] == NO_UNIT else found["unit"]
    source = replace(source, found=found)
    if header.names and np.array_equal(source.times, range(len(header.names))):
        names = list(header.names)
        return replace(source, times=header.times, time_unit=header.time_unit, names=names)
    return source


def frame_of(data: Voxels, placement: Placement, step: int) -> Voxels:
    """The grid's axes of a layer's array at one step. A lazy array stays lazy."""
    data = as_label_array(data)
    for axis, index in reversed(list(enumerate(placement.index(step)))):
        if not isinstance(index, slice):
            data = take(data, axis, index)
    return data
