"""VTK image data (.vti), as DAMASK and ParaView use it."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import numpy as np

from napari_grains.data.checks import require_memory
from napari_grains.errors import GrainsError, Note
from napari_grains.io.export import Export
from napari_grains.io.faults import damaged
from napari_grains.io.file_array import FileArray
from napari_grains.io.formats.vtk import encoding as vtk_data
from napari_grains.io.opening.notes import MAY_BE_PERIODIC, ZERO_IS_A_GRAIN
from napari_grains.io.options import Options
from napari_grains.io.raster import Raster, spaced, to_corner
from napari_grains.io.stored import OWN_KEY, Stored, chosen_map
from napari_grains.io.voxels.own_record import with_own_record
from napari_grains.progress import Progress, part

MATERIAL = "material"
"""DAMASK's name for the ids, which it counts from 0."""

IDENTITY = "1 0 0 0 1 0 0 0 1"


def read(path: Path, options: Options) -> Stored:
    root, _ = _parsed(path)
    image, pieces = root.find("ImageData"), root.findall("ImageData/Piece")
    if image is None or not pieces:
        raise damaged("it has no ImageData")
    extent = _numbers(image, "WholeExtent", "", 6).astype(int).reshape(3, 2)
    if len(pieces) > 1 or (_numbers(pieces[0], "Extent", "", 6) != extent.ravel()).any():
        raise GrainsError("The image is in pieces. Save it as one piece, in ParaView for example.")
    spans = extent[:, 1] - extent[:, 0]
    if (spans < 0).any():
        raise damaged("its extent is negative")
    sides = {"CellData": np.maximum(spans, 1), "PointData": spans + 1}
    arrays = {
        name: (
            tuple(sides[name.partition("/")[0]][::-1].tolist()),
            vtk_data.TYPES[a.attrib["type"]],
        )
        for name, a in _arrays(root).items()
    }
    name = chosen_map(arrays, options.dataset, usual=f"CellData/{MATERIAL}")
    steps = _numbers(image, "Spacing", "1 1 1", 3)
    # The origin is a point, and points are the corners of cells.
    first = extent[:, 0] + name.startswith("Cell") * (spans > 0) / 2
    origin = _numbers(image, "Origin", "0 0 0", 3) + first * steps
    notes: list[str] = []
    if (_numbers(image, "Direction", IDENTITY, 9) != np.eye(3).ravel()).any():
        notes.append(Note("The grid is rotated in the file. It is read along its own axes."))
    record = pieces[0].get(OWN_KEY)
    from_damask = name.endswith(f"/{MATERIAL}")
    if from_damask and record is None:
        notes += [ZERO_IS_A_GRAIN, MAY_BE_PERIODIC]
    shape, dtype = arrays[name]
    stored = Stored(
        FileArray(path, shape, dtype, load=_Values(name, math.prod(shape))),
        "zyx",
        spacing=steps[::-1].tolist(),
        origin=origin[::-1].tolist(),
        background=None if from_damask else 0,
        notes=tuple(notes),
        certain=from_damask,
    )
    return with_own_record(stored, record)


def _parsed(path: Path) -> tuple[ElementTree.Element, memoryview]:
    """The XML, and the appended data, which need not be XML."""
    require_memory(3 * path.stat().st_size, "Reading it", "Convert it to TIFF or OME-Zarr.")
    content = path.read_bytes()
    if b"</VTKFile>" not in content[-256:]:
        raise damaged("it does not end with </VTKFile>")
    if (at := content.find(b"<AppendedData")) < 0:
        return ElementTree.fromstring(content), memoryview(b"")
    end = content.index(b">", at) + 1
    root = ElementTree.fromstring(content[:end] + b"</AppendedData></VTKFile>")
    return root, memoryview(content)[content.index(b"_", end) + 1 :]


def _arrays(root: ElementTree.Element) -> dict[str, ElementTree.Element]:
    return {
        f"{kind}/{array.get('Name')}": array
        for kind in ("CellData", "PointData")
        for array in root.findall(f"ImageData/Piece/{kind}/DataArray")
        if array.get("NumberOfComponents", "1") == "1" and array.get("type") in vtk_data.TYPES
    }


def _numbers(element: ElementTree.Element, name: str, default: str, count: int) -> np.ndarray:
    values = np.array(element.get(name, default).split(), float)
    if len(values) != count or not np.isfinite(values).all():
        raise damaged(f"{name} is not {count} numbers")
    return values


@dataclass(frozen=True)
class _Values:
    name: str
    count: int

    def __call__(self, path: Path) -> np.ndarray:
        root, appended = _parsed(path)
        return vtk_data.decoded(root, _arrays(root)[self.name], appended, self.count)


def write(path: Path, export: Export, progress: Progress | None) -> None:
    write_raster(path, export.raster(), progress)


def write_raster(path: Path, raster: Raster, progress: Progress | None) -> None:
    """Inline base64 and zlib, with signed ids: the one form that DAMASK's solver reads too."""
    start = 0.0 if raster.bounds else 0.2
    low, high = raster.value_range(part(progress, 0, start))
    bits = 32 if low >= -(2**31) and high < 2**31 else 64
    sides, steps, corner = to_corner(raster.grid)
    if len(sides) == 2:
        sides, steps, corner = [*sides, 1], [*steps, min(steps)], [*corner, 0.0]
    extent = " ".join(f"0 {side}" for side in sides)
    head = f"""<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64" \
compressor="vtkZLibDataCompressor">
  <ImageData WholeExtent="{extent}" Origin="{spaced(corner)}" Spacing="{spaced(steps)}" \
Direction="{IDENTITY}">
    <Piece Extent="{extent}" {OWN_KEY}={quoteattr(json.dumps(raster.record))}>
      <CellData Scalars="{MATERIAL}">
        <DataArray type="Int{bits}" Name="{MATERIAL}" format="binary">
          """
    with path.open("wb") as file:
        file.write(head.encode())
        slabs = (
            np.ascontiguousarray(slab, f"<i{bits // 8}")
            for slab in raster.slabs(part(progress, start, 1))
        )
        vtk_data.write_inline(file, slabs, raster.grid.size * bits // 8)
        file.write(b"\n        </DataArray>\n      </CellData>\n    </Piece>\n")
        file.write(b"  </ImageData>\n</VTKFile>\n")
