"""OME-Zarr labels (read from version 0.4, written as 0.5), and bare zarr arrays."""

import json
import math
import os
import re
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from napari_grains.data.grid import Region, axis_names
from napari_grains.data.units import unit_ratio
from napari_grains.engine.blocks import regions
from napari_grains.errors import GrainsError
from napari_grains.io.export import Export
from napari_grains.io.faults import choose
from napari_grains.io.file_array import ZARR_MARKS, FileArray, Stamp, stamp
from napari_grains.io.options import Options
from napari_grains.io.overwriting import LITTER
from napari_grains.io.raster import BLOCK, Raster, even_step
from napari_grains.io.stored import (
    OWN_KEY,
    Stored,
    are_axes,
    likely_maps,
    unstated_axes,
)
from napari_grains.io.voxels.own_record import with_own_record
from napari_grains.progress import Progress, part, tell

if TYPE_CHECKING:
    import zarr

CHUNKS = {2: (1024, 1024), 3: (32, 256, 256)}
"""Shallow, so that one plane is cheap."""

COARSEST = 256
"""Levels are added until no side is longer."""

LENGTHS = {
    "m": "meter",
    "cm": "centimeter",
    "mm": "millimeter",
    "um": "micrometer",
    "nm": "nanometer",
    "pm": "picometer",
    "angstrom": "angstrom",
}
TIMES = {"ms": "millisecond", "s": "second", "min": "minute", "h": "hour", "d": "day"}


def is_store(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in ZARR_MARKS)


def is_ours(path: Path) -> bool:
    """Whether a folder is empty, or a store of ours to which nothing has been added."""
    if not path.is_dir():
        return False
    files = (
        Path(folder, name).relative_to(path).as_posix()
        for folder, _, names in os.walk(path, followlinks=True)
        for name in names
        if name not in LITTER
    )
    try:
        fields = json.loads((path / "zarr.json").read_bytes())["attributes"]
        (image,) = fields["ome"]["multiscales"]
        levels = "|".join(map(str, range(len(image["datasets"]))))
    except (OSError, ValueError, LookupError, TypeError):
        return not any(files)
    written = re.compile(rf"zarr\.json|({levels})/(zarr\.json|c(/\d+)+)")
    return (
        fields.keys() == {"ome", OWN_KEY}
        and fields["ome"].keys() == {"version", "multiscales", "image-label"}
        and not fields["ome"]["image-label"]
        and all(map(written.fullmatch, files))
    )


def read(path: Path, options: Options) -> Stored:
    """The labels of an image if it has any, or else the image, at full resolution."""
    import zarr

    if not is_store(path):
        raise GrainsError("It is not a zarr store. Choose the folder that holds zarr.json.")
    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array):
        return Stored(_lazy(path, root), _bare_axes(root), certain=False)
    nodes = dict(_images(path, root, ""))
    labelled = [name for name, node in nodes.items() if _is_labels(name, node)]
    bare = {n: (a.shape, a.dtype) for n, a in nodes.items() if isinstance(a, zarr.Array)}
    name = choose(list(nodes), options.dataset, labelled or likely_maps(bare))
    if isinstance(node := nodes[name], zarr.Array):
        return Stored(_lazy(path, node), _bare_axes(node), certain=False)
    stored = _multiscale(path, node, certain=name in labelled)
    return with_own_record(stored, _attribute(node, OWN_KEY))


def _attribute(node: "zarr.Group | zarr.Array", name: str) -> Any:
    """The JSON under this name, or None."""
    return node.attrs.get(name)


def _ome(node: "zarr.Group | zarr.Array") -> Any:
    """The JSON that describes an image. Before version 0.5 it has no key of its own."""
    return node.attrs.get("ome", node.attrs)


def _is_labels(name: str, node: "zarr.Group | zarr.Array") -> bool:
    return "image-label" in _ome(node) or "labels" in name.split("/")[:-1]


def _images(
    store: Path, group: "zarr.Group", name: str
) -> "Iterator[tuple[str, zarr.Group | zarr.Array]]":
    """The name and the node of each multiscale image and each bare array."""
    import zarr

    multiscale = "multiscales" in _ome(group)
    if multiscale:
        yield name or "image", group
    # Listed by hand, because zarr warns of any other file in the folder.
    for folder in sorted(filter(is_store, (store / group.path).iterdir())):
        if multiscale and folder.name != "labels":
            continue
        node, path = group[folder.name], f"{name}/{folder.name}".lstrip("/")
        if isinstance(node, zarr.Group):
            yield from _images(store, node, path)
        elif node.ndim >= 2 and node.dtype.kind in "iufb":
            yield path, node


def _bare_axes(array: "zarr.Array") -> str:
    names = getattr(array.metadata, "dimension_names", None) or _attribute(
        array, "_ARRAY_DIMENSIONS"
    )
    letters = "".join(str(name) for name in names or ())
    return letters if are_axes(letters, array.ndim) else unstated_axes(array.shape)


def _multiscale(path: Path, group: "zarr.Group", certain: bool) -> Stored:
    image = _ome(group)["multiscales"][0]
    finest = image["datasets"][0]
    array, *coarser = (cast("zarr.Array", group[level["path"]]) for level in image["datasets"])
    system = image.get("coordinateSystems", [image])[0]  # Version 0.6 keeps the axes there.
    axes = [
        axis if isinstance(axis, dict) else {"name": axis}
        for axis in system.get("axes", "tczyx"[-array.ndim :])
    ]
    kinds = {"time": "t", "channel": "c"}
    letters = "".join(kinds.get(axis.get("type", ""), axis["name"].lower()[0]) for axis in axes)
    space = [index for index, letter in enumerate(letters) if letter not in "tc"]
    if not {letters[index] for index in space} <= set("zyx"):
        names = dict(zip(space[::-1], "xyz", strict=False))
        letters = "".join(names.get(index, letter) for index, letter in enumerate(letters))
    scale, shift = np.ones(array.ndim), np.zeros(array.ndim)
    # From version 0.6 on, the image's own transformations lead to further coordinate systems.
    for owner in (finest, image) if system is image else (finest,):
        for step in _steps(owner.get("coordinateTransformations", [])):
            factor = np.array(step.get("scale", 1.0))
            scale, shift = scale * factor, shift * factor + step.get("translation", 0.0)
    unit = axes[space[-1]].get("unit")
    ratios = [unit_ratio(axes[index].get("unit"), unit) or 1.0 for index in space]
    times, time_unit = None, ""
    if (at := letters.find("t")) >= 0:
        times = (shift[at] + scale[at] * np.arange(array.shape[at])).tolist()
        written = str(axes[at].get("unit", ""))
        time_unit = {long: short for short, long in TIMES.items()}.get(written, written)
    return Stored(
        _lazy(path, array),
        letters,
        spacing=(scale[space] * ratios).tolist(),
        origin=(shift[space] * ratios).tolist(),
        unit=unit,
        times=times,
        time_unit=time_unit,
        certain=certain,
        coarser=tuple(_lazy(path, level) for level in coarser),
    )


def _steps(transformations: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for step in transformations:
        yield from _steps(step["transformations"]) if "transformations" in step else [step]


def _lazy(path: Path, array: "zarr.Array") -> FileArray:
    fetch = partial(_fetch, array.path)
    return FileArray(path, array.shape, array.dtype, fetch=fetch, chunks=array.chunks)


def _fetch(name: str, path: Path, region: Region) -> np.ndarray:
    return np.asarray(_array(path, name, stamp(path))[region])


@lru_cache(maxsize=32)
def _array(path: Path, name: str, version: Stamp) -> "zarr.Array":
    import zarr

    return zarr.open_array(path, path=name, mode="r")


def write(path: Path, export: Export, progress: Progress | None) -> None:
    """Level 0 is exact; each further level takes every second voxel of the long axes."""
    import zarr

    raster = export.raster()
    start = 0.0 if raster.bounds else 0.2
    dtype = raster.narrowest(part(progress, 0, start))
    grid, timed = raster.grid, len(raster) > 1
    group = zarr.open_group(path, mode="w", zarr_format=3)
    chunks = CHUNKS[grid.ndim]
    block = (*chunks[:-1], chunks[-1] * max(BLOCK // math.prod(chunks), 1))

    def level(name: int, shape: tuple[int, ...]) -> "zarr.Array":
        return group.create_array(
            str(name),
            shape=(len(raster),) * timed + shape,
            chunks=(1,) * timed + tuple(map(min, chunks, shape)),
            dtype=dtype,
            fill_value=0,
            dimension_names=list("t" * timed + axis_names(grid.ndim)),
        )

    shape, fine = grid.shape, level(0, grid.shape)
    for index, region, labels in raster.blocks(block, part(progress, start, 0.85)):
        fine[(index,) * timed + region] = labels.astype(dtype, copy=False)
    strides = [np.ones(grid.ndim, int)]
    while max(shape) > COARSEST:
        steps = [2 if side > COARSEST // 4 else 1 for side in shape]
        shape = tuple(math.ceil(side / step) for side, step in zip(shape, steps, strict=True))
        coarse = level(len(strides), shape)
        for index in range(len(raster)):
            for region in regions(shape, chunks).values():
                tell(progress, 1 - 0.15 / len(strides), "Writing coarser levels")
                source = tuple(
                    slice(span.start * step, span.stop * step, step)
                    for span, step in zip(region, steps, strict=True)
                )
                coarse[(index,) * timed + region] = fine[(index,) * timed + source]
        fine = coarse
        strides.append(strides[-1] * steps)
    group.attrs.update({"ome": _description(raster, strides), OWN_KEY: raster.record})


def _description(raster: Raster, strides: list[np.ndarray]) -> dict[str, Any]:
    def axis(name: str, kind: str, unit: str | None) -> dict[str, str]:
        return {"name": name, "type": kind, **({"unit": unit} if unit else {})}

    grid = raster.grid
    axes = [axis(name, "space", LENGTHS.get(grid.unit)) for name in axis_names(grid.ndim)]
    scale, shift = [], []
    if raster.times is not None and len(raster) > 1:
        # Uneven times fit only in our own record; for other programs the axis counts frames.
        step = even_step(raster.times)
        axes.insert(0, axis("t", "time", TIMES.get(raster.time_unit) if step else None))
        scale, shift = [step or 1.0], [float(raster.times[0]) if step else 0.0]
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [
                {"type": "scale", "scale": [*scale, *(stride * grid.spacing).tolist()]},
                {"type": "translation", "translation": [*shift, *grid.origin]},
            ],
        }
        for level, stride in enumerate(strides)
    ]
    image = {"name": "grains", "type": "nearest", "axes": axes, "datasets": datasets}
    return {"version": "0.5", "multiscales": [image], "image-label": {}}
