"""The plugin's writers, for File > Save Selected Layers."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels
from napari_builtins.io import napari_write_labels

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.series import GrainSeries
from napari_grains.data.units import NO_UNIT
from napari_grains.errors import GrainsError
from napari_grains.io.atomic import atomic_path
from napari_grains.io.formats.tiff.writer import write_raster
from napari_grains.io.raster import of_maps
from napari_grains.io.saving import RASTERS, save
from napari_grains.layers.input.snapshot import LayerInput, read_layer, stated_time_axis
from napari_grains.layers.placement import PLACING
from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.results.view import Outcome, View
from napari_grains.layers.tags import KEY, InputTag, ResultTag
from napari_grains.workflows.sources import files_of, refuse_to_replace

LAYER_STATE = (*PLACING, "axis_labels", "colormap", "metadata")


def input_files(outcome: Outcome) -> list[Path]:
    """The files that no result may replace."""
    own = [path for source in outcome.inputs for path in source.files()]
    return own + files_of([outcome.settings.attributes])


@contextmanager
def _told() -> Iterator[None]:
    """napari takes a ValueError to mean that there is no writer, and drops its message."""
    try:
        yield
    except GrainsError as error:
        raise OSError(str(error)) from error


@_told()
def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """The voxels of any Labels layer with their scale; or, by the suffix, the result behind it."""
    tag, suffix = attributes.get("metadata", {}).get(KEY), Path(path).suffix.lower()
    if isinstance(tag, ResultTag) and tag.outcome is not None:
        refuse_to_replace(path, input_files(tag.outcome))
        if suffix == ".grains" or tag.role in ("diagram", "model"):
            return _write_outcome(path, tag)
    if suffix == ".grains":
        raise GrainsError(
            f"{attributes.get('name', 'This layer')} is not a diagram or a growth model. Fit one "
            f"first, or save its voxels as one of: {', '.join(RASTERS)}."
        )
    labels = data[0] if attributes.get("multiscale") else data
    if suffix in (".tif", ".tiff") and not isinstance(tag, InputTag):
        _write_as_napari(path, labels, attributes)
        return [path]
    return list(map(str, save(path, _snapshot(labels, attributes).content())))


def _write_as_napari(path: str, labels: Any, attributes: dict[str, Any]) -> None:
    """napari may pick this writer for any labels, so they keep the shape and the type that its
    own would give them. A scale is added where that changes neither.
    """
    dtype = np.dtype(labels.dtype if labels.dtype.itemsize >= 4 else np.uint32)
    scans: Any = ()
    if 1 not in labels.shape and dtype != np.uint64:
        with suppress(GrainsError):
            source = _snapshot(labels, attributes)
            if source.found["unit"] != NO_UNIT or set(source.placement.scale) != {1}:
                content = source.content()
                scans = content.scans if isinstance(content, GrainSeries) else [content]
    with atomic_path(Path(path)) as temporary:
        if scans and isinstance(scans[0], GrainMap):
            raster = of_maps(scans, source.times if scans[1:] else None, source.time_unit)
            bounds = (np.iinfo(dtype).min, np.iinfo(dtype).max)
            write_raster(temporary, replace(raster, bounds=bounds), None)
        else:
            napari_write_labels(str(temporary), labels, attributes)


def _snapshot(data: Any, attributes: dict[str, Any]) -> LayerInput:
    kept = {n: attributes[n] for n in LAYER_STATE if n in attributes}
    layer = Labels(data, visible=False, **kept)
    return read_layer(layer, bool(stated_time_axis(layer)))


def _write_outcome(path: str, tag: ResultTag) -> list[str]:
    outcome, whole = tag.outcome, Path(path).suffix.lower() == ".grains"
    assert outcome is not None
    times = outcome.timeline.times if isinstance(outcome, GrowthOutcome) and not whole else None
    written = save(path, outcome.for_file(), times=times)
    if whole and isinstance(tag.view, View):
        tag.view.mark_saved(outcome)
    return list(map(str, written))


@_told()
def write_result(path: str, layers: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Several layers of one result, as the one .grains file that restores them."""
    tags = [attributes.get("metadata", {}).get(KEY) for _, attributes, _ in layers]
    results = {id(t.outcome): t for t in tags if isinstance(t, ResultTag) and t.outcome}
    if len(results) != 1:
        raise GrainsError(
            "A .grains file holds one diagram or one growth model, and these layers show "
            f"{len(results)}. Select the layers of one result."
        )
    return _write_outcome(path, results.popitem()[1])
