"""The plugin's writers, for File > Save Selected Layers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Labels
from napari_builtins.io import napari_write_labels

from napari_grains.data.chunks import Voxels
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.series import GrainSeries
from napari_grains.data.units import NO_UNIT
from napari_grains.errors import GrainsError
from napari_grains.io.atomic import atomic_path
from napari_grains.io.formats.tiff.writer import write_raster
from napari_grains.io.overwriting import protecting
from napari_grains.io.raster import of_maps
from napari_grains.io.saving import RASTERS, save
from napari_grains.layers.input.reading import (
    LayerInput,
    is_input,
    read_layer,
    source_files,
    stated_time_axis,
)
from napari_grains.layers.placement import PLACING
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.presenter import all_scenes, scene_of
from napari_grains.layers.scene.results import open_inputs
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.layers.spec import LayerData
from napari_grains.layers.tags import KEY, InputTag, ResultTag

LAYER_STATE = (*PLACING, "axis_labels", "colormap", "features", "metadata")


@contextmanager
def _guarded(attributes: dict[str, Any]) -> Iterator[Scene | None]:
    """Protect the inputs of the viewer that has this layer, and give that viewer's scene.

    A map may go back to its own file, for that is how the user keeps what they have painted.
    """
    if (viewer := napari.current_viewer()) is not None:
        scene_of(viewer)
    pairs = ((scene, layer) for scene in all_scenes() for layer in scene.viewer.layers)
    scene, layer = next(
        (p for p in pairs if p[1].metadata is attributes.get("metadata")), (None, None)
    )
    own = source_files(layer) if layer is not None and is_input(layer) else []
    try:
        with protecting(path for path in (open_inputs(scene) if scene else ()) if path not in own):
            yield scene
    except GrainsError as error:
        # napari takes a ValueError to mean that there is no writer, and drops its message.
        raise OSError(str(error)) from error


def write_labels(
    path: str, data: Voxels | Sequence[Voxels], attributes: dict[str, Any]
) -> list[str]:
    """The voxels of any Labels layer with their scale; or, by the suffix, the result behind it."""
    with _guarded(attributes) as scene:
        return _write_labels(path, data, attributes, scene)


def _write_labels(
    path: str, data: Voxels | Sequence[Voxels], attributes: dict[str, Any], scene: Scene | None
) -> list[str]:
    tag, suffix = attributes.get("metadata", {}).get(KEY), Path(path).suffix.lower()
    is_whole = suffix == ".grains" or getattr(tag, "role", "") in ("diagram", "model")
    if is_whole and isinstance(tag, ResultTag) and tag.result is not None:
        return _write_result(path, tag.result, scene)
    if suffix == ".grains":
        raise GrainsError(
            f"{attributes.get('name', 'This layer')} is not a diagram or a growth model. Fit one "
            f"first, or save its voxels as one of: {', '.join(RASTERS)}."
        )
    labels = data[0] if isinstance(data, Sequence) else data
    if suffix in (".tif", ".tiff") and not isinstance(tag, InputTag):
        _write_as_napari(path, labels, attributes)
        return [path]
    return list(map(str, save(path, _snapshot(labels, attributes).content())))


def _write_as_napari(path: str, labels: Voxels, attributes: dict[str, Any]) -> None:
    """napari may pick this writer for any labels, so they keep the shape and the type that its
    own would give them. A scale is added where that changes neither.
    """
    dtype = np.dtype(labels.dtype if labels.dtype.itemsize >= 4 else np.uint32)
    scans: Sequence[object] = ()
    if 1 not in labels.shape and dtype != np.uint64:
        with suppress(GrainsError):
            source = _snapshot(labels, attributes)
            if source.found["unit"] != NO_UNIT or set(source.placement.scale) != {1}:
                content = source.content()
                scans = content.scans if isinstance(content, GrainSeries) else [content]
    with atomic_path(Path(path)) as temporary:
        if maps := [scan for scan in scans if isinstance(scan, GrainMap)]:
            raster = of_maps(maps, source.times if scans[1:] else None, source.time_unit)
            bounds = (np.iinfo(dtype).min, np.iinfo(dtype).max)
            write_raster(temporary, replace(raster, bounds=bounds), None)
        else:
            napari_write_labels(str(temporary), labels, attributes)


def _snapshot(data: Voxels, attributes: dict[str, Any]) -> LayerInput:
    kept = {n: attributes[n] for n in LAYER_STATE if n in attributes}
    layer = Labels(data, visible=False, **kept)
    return read_layer(layer, bool(stated_time_axis(layer))).with_features()


def _write_result(path: str, result: Result[Outcome], scene: Scene | None) -> list[str]:
    outcome, whole = result.outcome, Path(path).suffix.lower() == ".grains"
    times = outcome.timeline.times if outcome.timeline and not whole else None
    with protecting(outcome.input_files()):  # Its layer may be in no viewer any more.
        written = save(path, outcome.for_file(), times=times)
    if whole and scene is not None:
        scene.set(result, saved=(*result.saved, outcome.content))
    return list(map(str, written))


def write_result(path: str, layers: list[LayerData]) -> list[str]:
    """Several layers of one result, as the one .grains file that restores them."""
    tags = [attributes.get("metadata", {}).get(KEY) for _, attributes, _ in layers]
    results = {
        id(t.result.outcome): t.result for t in tags if isinstance(t, ResultTag) and t.result
    }
    with _guarded(layers[0][1]) as scene:
        if len(results) != 1:
            raise GrainsError(
                "A .grains file holds one diagram or one growth model, and these layers show "
                f"{len(results)}. Select the layers of one result."
            )
        return _write_result(path, results.popitem()[1], scene)
