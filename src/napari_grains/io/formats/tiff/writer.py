"""Writing TIFF that Fiji opens with its scale."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_grains.data.grid import axis_names
from napari_grains.data.units import METRES, NO_UNIT, unit_symbol
from napari_grains.errors import GrainsError
from napari_grains.io.export import Export
from napari_grains.io.raster import Raster, even_step
from napari_grains.io.voxels.own_record import OWN_KEY, TIFF_SIZES
from napari_grains.kernels import pool
from napari_grains.progress import Progress, part

STRIP = 2**18
"""Bytes in a strip before compression."""

CLASSIC_LIMIT = 2**32 - 2**27
"""Bytes of voxels beyond which the file might outgrow classic TIFF, and is BigTIFF."""

OME_TIMES = ("ms", "s", "min", "h", "d")


def write(path: Path, export: Export, progress: Progress | None) -> None:
    write_raster(path, export.raster(), progress)


def write_raster(path: Path, raster: Raster, progress: Progress | None) -> None:
    """Deflated strips with ImageJ's description, or OME's if the name ends in .ome.tif."""
    import tifffile

    start = 0.0 if raster.bounds else 0.2
    dtype = raster.narrowest(part(progress, 0, start))
    grid, timed = raster.grid, len(raster) > 1
    shape = (len(raster),) * timed + grid.shape
    axes = ("t" * timed + axis_names(grid.ndim)).upper()
    rows = min(max(STRIP // (shape[-1] * dtype.itemsize), 1), shape[-2])
    big = len(raster) * grid.size * dtype.itemsize > CLASSIC_LIMIT or path.suffix.lower() == ".btf"
    ome = path.stem.lower().endswith(".ome")
    if ome and dtype.itemsize == 8:
        raise GrainsError("OME-TIFF holds ids of 32 bits at most. Save a plain .tif or OME-Zarr.")
    # TIFF keeps a resolution as a ratio of 32-bit integers, which a size in metres may pass.
    unit, factor = grid.unit, 1.0
    if unit in METRES and not 1e-5 < min(grid.spacing) <= max(grid.spacing) < 1e5:
        unit, factor = "um", METRES[unit] / METRES["um"]
    spacing = np.multiply(grid.spacing, factor)
    record = json.dumps(raster.record).replace("=", r"\u003d")
    fields = (_ome if ome else _imagej)(raster, spacing.tolist(), unit, record)
    # Written here, because the versions of tifffile differ on what they escape.
    lines = "".join(f"{name}={value}\n" for name, value in fields.items())
    with tifffile.TiffWriter(path, bigtiff=big, ome=ome) as file:
        file.write(
            _strips(raster, dtype, rows, part(progress, start, 1)),
            shape=shape,
            dtype=dtype,
            photometric="minisblack",
            compression="zlib",
            rowsperstrip=rows,
            resolution=tuple(1 / spacing[:-3:-1].clip(*TIFF_SIZES)),
            resolutionunit="NONE",
            description=None if ome else tifffile.imagej_description(shape, axes) + lines,
            metadata={"axes": axes, **fields} if ome else None,
        )


def _strips(
    raster: Raster, dtype: np.dtype, rows: int, progress: Progress | None
) -> Iterator[bytes]:
    from imagecodecs import deflate_encode

    def packed(strips: list[np.ndarray]) -> list[Any]:
        return [deflate_encode(strip.astype(dtype).tobytes(), level=3) for strip in strips]

    for slab in raster.slabs(progress, rows=rows):
        planes = slab if slab.ndim == 3 else slab[None]
        strips = [plane[at : at + rows] for plane in planes for at in range(0, len(plane), rows)]
        for batch in pool.run(packed, [strips[at : at + 8] for at in range(0, len(strips), 8)]):
            yield from batch


def _imagej(raster: Raster, spacing: list[float], unit: str, record: str) -> dict[str, Any]:
    grid = raster.grid
    fields: dict[str, Any] = {"unit": _escaped({NO_UNIT: "pixel", "um": "micron"}.get(unit, unit))}
    if grid.ndim == 3:
        fields["spacing"] = spacing[0]
    for name, origin, step in zip(axis_names(grid.ndim), grid.origin, grid.spacing, strict=True):
        # ImageJ counts from the corner of a pixel, and from the middle of a slice.
        fields[f"{name}origin"] = 0.5 * (name != "z") - origin / step
    if step := even_step(raster.times) or 0:
        fields |= {"finterval": step, "tunit": _escaped(raster.time_unit or "frame")}
    return {**fields, OWN_KEY: record}


def _escaped(text: str) -> str:
    """ImageJ's description is ASCII, a field a line."""
    return "".join(c if " " <= c <= "~" and c not in "=\\" else f"\\u{ord(c):04X}" for c in text)


def _ome(raster: Raster, spacing: list[float], unit: str, record: str) -> dict[str, Any]:
    fields: dict[str, Any] = {"Description": f"{OWN_KEY}={record}"}
    for name, size in zip(axis_names(len(spacing)).upper(), spacing, strict=True):
        fields[f"PhysicalSize{name}"] = size
        fields[f"PhysicalSize{name}Unit"] = unit_symbol(unit) if unit in METRES else "pixel"
    if (step := even_step(raster.times)) and raster.time_unit in OME_TIMES:
        fields |= {"TimeIncrement": step, "TimeIncrementUnit": raster.time_unit}
    return fields
