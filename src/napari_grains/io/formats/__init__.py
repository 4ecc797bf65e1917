"""The one list of formats, for reading and for writing.

A new format is a file in this folder, a row in `FORMATS`, and its pattern in napari.yaml.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from napari_grains.io.export import Export
from napari_grains.io.formats import abaqus, matlab, meshes, npy, npz, ome_zarr, png, results, text
from napari_grains.io.formats.ebsd import cpr
from napari_grains.io.formats.ebsd import reader as ebsd
from napari_grains.io.formats.hdf5 import reader as hdf5
from napari_grains.io.formats.tesr import reader as tesr_reader
from napari_grains.io.formats.tesr import writer as tesr_writer
from napari_grains.io.formats.tiff import reader as tiff_reader
from napari_grains.io.formats.tiff import writer as tiff_writer
from napari_grains.io.formats.vtk import legacy, vti
from napari_grains.io.options import Options
from napari_grains.io.overwriting import has_our_name
from napari_grains.io.pixels.scan import PixelScan
from napari_grains.io.stored import Loaded, Question, Stored
from napari_grains.progress import Progress

Holds = Literal["cells", "voxels", "surfaces", "table"]


@dataclass(frozen=True)
class Format:
    """A kind of file.

    Attributes
    ----------
    suffixes : in lower case; the first is the one on offer for saving
    read : gives a map as `Stored`, and any other content with its notes
    write : writes to a temporary path, which then takes the file's place
    holds : what a written file holds
    one_time : whether several times need a numbered file each
    written : the suffixes that can be written, if not all
    accepts : whether a file holds grains, where that can be told faster than by reading it
    is_ours : whether a file or folder holds nothing but what `write` wrote
    incidental : whether such files often lie beside the scans, and are no scans themselves
    read_scan : gives the pixels of a file of orientations, which may be one slice of a volume
    question : what to ask the user before reading, as far as a glance tells
    companions : the files that make one image with this one, and are read with it
    """

    suffixes: tuple[str, ...]
    description: str
    read: Callable[[Path, Options], Stored | Loaded] | None = None
    write: Callable[[Path, Export, Progress | None], None] | None = None
    holds: Holds = "voxels"
    one_time: bool = False
    written: tuple[str, ...] = ()
    accepts: Callable[[Path], bool] | None = None
    is_ours: Callable[[Path], bool] = has_our_name
    incidental: bool = False
    read_scan: Callable[[Path, Options], PixelScan] | None = None
    question: Callable[[Path], Question | None] | None = None
    companions: Callable[[Path], set[Path]] | None = None


FORMATS = (
    Format((".grains",), "Diagram or growth model", results.read, results.write, "cells"),
    Format(
        (".tif", ".tiff", ".btf"),
        "TIFF, for Fiji",
        tiff_reader.read,
        tiff_writer.write,
        companions=tiff_reader.companions,
    ),
    Format(
        (".h5", ".hdf5", ".hdf", ".dream3d"),
        "HDF5",
        hdf5.read,
        read_scan=hdf5.read_scan,
        question=hdf5.question,
    ),
    Format((".mat",), "MATLAB", matlab.read),
    Format((".npy",), "NumPy array", npy.read),
    Format((".zarr",), "OME-Zarr labels", ome_zarr.read, ome_zarr.write, is_ours=ome_zarr.is_ours),
    Format((".vti",), "VTK image, for DAMASK and ParaView", vti.read, vti.write, one_time=True),
    Format(
        (".tesr",),
        "Neper raster tessellation",
        tesr_reader.read,
        tesr_writer.write,
        one_time=True,
        is_ours=tesr_writer.is_ours,
    ),
    Format(
        (".inp",),
        "Abaqus mesh, an element for each voxel",
        write=abaqus.write,
        one_time=True,
        is_ours=abaqus.is_unedited,
    ),
    Format(
        (".ang", ".ctf"),
        "EBSD scan in text",
        text.read,
        holds="table",
        accepts=text.accepts,
        read_scan=text.read_scan,
        question=text.question,
        incidental=True,
    ),
    Format(
        (".h5oina", ".oh5"),
        "EBSD scan in HDF5",
        hdf5.read,
        read_scan=hdf5.read_scan,
        question=hdf5.question,
        incidental=True,
    ),
    Format(
        (".cpr", ".crc"),
        "Channel 5 project",
        ebsd.read_project,
        read_scan=cpr.read,
        question=lambda _: "orientations",
        incidental=True,
        companions=cpr.companions,
    ),
    Format(
        (".csv", ".tsv", ".txt", ".dat", ".gff", ".inl", ".out", ".map", ".ubi"),
        "Table",
        text.read,
        text.write,
        "table",
        written=(".csv", ".tsv"),
        accepts=text.accepts,
        read_scan=text.read_scan,
        question=text.question,
        incidental=True,
    ),
    *(
        Format((suffix,), description, write=write, holds="surfaces", one_time=True)
        for suffix, description, write in (
            (".vtu", "Surfaces with ids, for ParaView", meshes.write_vtu),
            (".ply", "Surfaces with ids, for MeshLab and Blender", meshes.write_ply),
            (".stl", "Surfaces without ids", meshes.write_stl),
        )
    ),
    Format((".vtk",), "Legacy VTK", legacy.read, incidental=True),
    Format((".npz",), "NumPy archive", npz.read, incidental=True),
    Format((".png",), "PNG", png.read, incidental=True),
)
READERS = {suffix: one for one in FORMATS if one.read for suffix in one.suffixes}
WRITERS = {suffix: one for one in FORMATS if one.write for suffix in one.written or one.suffixes}


def offered(*kinds: Holds) -> dict[str, str]:
    """A suffix and a description for each format that writes one of these, in their order."""
    return {
        one.suffixes[0]: one.description
        for kind in kinds
        for one in WRITERS.values()
        if one.holds == kind
    }
