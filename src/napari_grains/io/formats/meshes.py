"""The grains' surfaces as .vtu, .ply and .stl, at full detail and in x, y, z order.

Each grain is a closed shell with outward normals, so a face between two grains is written twice,
on the same vertices.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd

from napari_grains.data.attributes import with_attributes
from napari_grains.data.checks import spare_id
from napari_grains.errors import Note, warn
from napari_grains.io.export import Export
from napari_grains.io.formats.vtk.encoding import write_inline
from napari_grains.progress import Progress, part, tell
from napari_grains.surfaces.building import mesh_of

BATCH = 2**18
"""Triangles that are laid out at a time."""

VTK_TRIANGLE = 5
"""VTK's code for this type of cell."""


class Shells(NamedTuple):
    points: np.ndarray
    triangles: np.ndarray
    columns: dict[str, tuple[np.ndarray, np.ndarray]]
    """By name, a value for each grain, and each triangle's row among them."""
    title: str
    voxel: float

    @classmethod
    def of(cls, export: Export, progress: Progress | None) -> "Shells":
        frame = export.frame()
        mesh = mesh_of(
            frame,
            grid=export.grid,
            within=export.within,
            triangles=None,
            for_meshing=True,
            progress=part(progress, 0, 0.6),
        )
        triangles, sides = mesh.shells()
        ids = np.append(mesh.ids, spare_id(mesh.ids, getattr(frame, "background", 0)))
        ids = ids.astype("<i4" if np.abs(ids).max() < 2**31 else "<i8")
        columns = {"id": (ids, sides[:, 0]), "neighbor": (ids, sides[:, 1].clip(-1))}
        numbers = mesh.attributes.select_dtypes(["number", "bool"], exclude=["timedelta", complex])
        table = with_attributes(pd.DataFrame({"id": mesh.ids, "neighbor": 0}), numbers)
        for name in table.columns[2:]:
            columns[name] = table[name].to_numpy("<f8", na_value=np.nan), sides[:, 0]
        title = "napari-grains, lengths in " + re.sub(r"[^A-Za-z0-9]", "_", mesh.grid.unit)
        # Reversing the axes mirrors the triangles, so their order is reversed too.
        points = np.ascontiguousarray(mesh.vertices[:, ::-1], "<f8")
        return cls(points, triangles[:, ::-1], columns, title, min(mesh.grid.spacing))

    def batches(self, progress: Progress | None) -> Iterator[slice]:
        for start in range(0, len(self.triangles), BATCH):
            tell(progress, 0.6 + 0.4 * start / len(self.triangles), "Writing")
            yield slice(start, start + BATCH)


def write_vtu(path: Path, export: Export, progress: Progress | None) -> None:
    shells = Shells.of(export, progress)
    count = len(shells.triangles)
    with path.open("wb") as file:
        file.write(
            f'<?xml version="1.0"?>\n<!-- {shells.title} -->\n<VTKFile type="UnstructuredGrid" '
            'version="1.0" byte_order="LittleEndian" header_type="UInt64" '
            'compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{len(shells.points)}" NumberOfCells="{count}">\n'
            "<Points>\n".encode()
        )
        _data_array(file, "Points", shells.points)
        file.write(b"</Points>\n<Cells>\n")
        _data_array(file, "connectivity", shells.triangles.astype("<i4").ravel())
        _data_array(file, "offsets", np.arange(3, 3 * count + 1, 3, dtype="<i8"))
        _data_array(file, "types", np.full(count, VTK_TRIANGLE, np.uint8))
        file.write(b'</Cells>\n<CellData Scalars="id">\n')
        for done, (name, (values, rows)) in enumerate(shells.columns.items()):
            tell(progress, 0.8 + 0.2 * done / len(shells.columns), "Writing")
            _data_array(file, name, values[rows])
        file.write(b"</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _data_array(file: IO[bytes], name: str, values: np.ndarray) -> None:
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[values.dtype.kind] + str(8 * values.itemsize)
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    name = quoteattr(re.sub(r"[\x00-\x1f]", " ", name))
    file.write(f'<DataArray type="{kind}" Name={name}{components} format="binary">\n'.encode())
    batches = (values[start : start + 4 * BATCH] for start in range(0, len(values), 4 * BATCH))
    write_inline(file, batches, values.nbytes)
    file.write(b"\n</DataArray>\n")


def write_ply(path: Path, export: Export, progress: Progress | None) -> None:
    """PLY has no integers of 64 bits, so larger ids are doubles. Its names are single words."""
    shells = Shells.of(export, progress)
    kinds = {
        name: "int" if values.dtype == "<i4" else "double"
        for name, (values, _) in shells.columns.items()
        if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and name != "vertex_indices"
    }
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment {shells.title}",
        f"element vertex {len(shells.points)}",
        *(f"property double {axis}" for axis in "xyz"),
        f"element face {len(shells.triangles)}",
        "property list uchar int vertex_indices",
        *(f"property {kind} {name}" for name, kind in kinds.items()),
        "end_header\n",
    ]
    fields = [(name, "<i4" if kind == "int" else "<f8") for name, kind in kinds.items()]
    layout = np.dtype([("_count", "u1"), ("_corners", "<i4", 3), *fields])
    with path.open("wb") as file:
        file.write("\n".join(header).encode())
        file.write(shells.points.data)
        for batch in shells.batches(progress):
            faces = np.empty(len(shells.triangles[batch]), layout)
            faces["_count"], faces["_corners"] = 3, shells.triangles[batch]
            for name in kinds:
                values, rows = shells.columns[name]
                faces[name] = values[rows[batch]]
            file.write(faces.tobytes())


def write_stl(path: Path, export: Export, progress: Progress | None) -> None:
    """STL has no ids, and only numbers of 32 bits."""
    shells = Shells.of(export, progress)
    if np.abs(shells.points).max(initial=0) * np.finfo(np.float32).eps > 0.01 * shells.voxel:
        warn(Note("So far from the origin, STL rounds the vertices visibly. Save .vtu or .ply."))
    layout = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    with path.open("wb") as file:
        file.write(shells.title.encode()[:80].ljust(80))
        file.write(len(shells.triangles).to_bytes(4, "little"))
        for batch in shells.batches(progress):
            corners = shells.points[shells.triangles[batch]]
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            lengths = np.linalg.norm(normals, axis=1, keepdims=True)
            facets = np.zeros(len(corners), layout)
            facets["normal"], facets["corners"] = normals / np.where(lengths, lengths, 1), corners
            file.write(facets.tobytes())
