"""OME-TIFF: its metadata, and images that are spread over several files."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from napari_grains.data.grid import Region
from napari_grains.data.units import unit_ratio
from napari_grains.errors import GrainsError
from napari_grains.io.faults import damaged
from napari_grains.io.file_array import FileArray
from napari_grains.io.stored import Stored, in_time_unit
from napari_grains.io.voxels.own_record import OWN_KEY, with_own_record

if TYPE_CHECKING:
    import tifffile


def full_xml(path: Path, xml: str) -> str:
    """The metadata of a file, which may only name another file that has them."""
    import tifffile

    if (
        "BinaryOnly" not in xml
        or (link := ElementTree.fromstring(xml).find("{*}BinaryOnly")) is None
    ):
        return xml
    require_beside(other := path.parent / link.attrib["MetadataFile"])
    if other.suffix.lower() in (".ome", ".xml"):
        return other.read_text(encoding="utf-8")
    with tifffile.TiffFile(other) as file:
        return file.ome_metadata or xml


def named_files(path: Path, xml: str) -> set[Path]:
    """The files that hold the planes. A file that was renamed still knows itself by its UUID."""
    root = ElementTree.fromstring(xml)
    links = root.findall("{*}Image/{*}Pixels/{*}TiffData/{*}UUID[@FileName]")
    others = (link for link in links if link.text != root.get("UUID"))
    return {path, *(path.parent / link.attrib["FileName"] for link in others)}


def require_beside(other: Path) -> None:
    if not other.is_file():
        raise GrainsError(
            f"It is one file of a set, and {other.name} is missing. "
            "Put all files of the set in one folder, under the names they were saved with."
        )


def spread_array(path: Path, series: "tifffile.TiffPageSeries") -> FileArray:
    """An image whose planes are in several files."""
    places = []
    for page in series:
        if page is None:
            raise damaged("planes are missing")
        handle = page.parent.filehandle
        if max(np.add(page.dataoffsets, page.databytecounts, dtype=np.int64)) > handle.size:
            raise damaged(f"the end of {handle.name} is missing")
        places.append((Path(handle.path), page.index))
    shape = tuple(series.shape)
    if len(places) != math.prod(shape[:-2]):
        raise damaged("its planes do not fill the image")
    chunks = (1,) * (len(shape) - 2) + shape[-2:]
    array = FileArray(path, shape, series.dtype, fetch=_Planes(shape, places), chunks=chunks)
    array.files = tuple({path, *(file for file, _ in places)})
    return array


@dataclass(frozen=True)
class _Planes:
    shape: tuple[int, ...]
    places: list[tuple[Path, int]]

    def __call__(self, path: Path, region: Region) -> np.ndarray:
        import tifffile

        numbers = np.arange(len(self.places)).reshape(self.shape[:-2])[region[:-2]]
        wanted = [self.places[number] for number in numbers.ravel()]
        planes = {}
        for name in {name for name, _ in wanted}:
            with tifffile.TiffFile(name) as file:
                for place in (place for place in wanted if place[0] == name):
                    planes[place] = file.pages[place[1]].asarray()[region[-2:]]
        block = np.stack([planes[place] for place in wanted])
        return block.reshape(numbers.shape + block.shape[1:])


def described(stored: Stored, xml: str, index: int) -> Stored:
    """``stored``, which is image ``index``, with what the metadata say."""
    image = ElementTree.fromstring(xml).findall("{*}Image")[index]
    pixels = image.findall("{*}Pixels")[0]
    planes = pixels.findall("{*}Plane")
    planes.sort(key=lambda plane: [int(plane.get(f"The{letter}", 0)) for letter in "TZC"])
    letters = [letter for letter in "ZYX" if f"PhysicalSize{letter}" in pixels.attrib]
    if letters[-2:] == ["Y", "X"]:
        unit = pixels.get("PhysicalSizeXUnit", "µm")

        def length(element: ElementTree.Element, name: str, default_unit: str) -> float:
            ratio = unit_ratio(element.get(f"{name}Unit", default_unit), unit)
            return float(element.get(name, 0)) * (ratio or 1)

        spacing = [length(pixels, f"PhysicalSize{letter}", "µm") for letter in letters]
        stored = replace(stored, spacing=spacing, unit=unit)
        if planes and any(f"Position{letter}" in planes[0].attrib for letter in letters):
            origin = [length(planes[0], f"Position{letter}", unit) for letter in letters]
            stored = replace(stored, origin=origin)
    key, _, record = image.findtext("{*}Description", "").partition("=")
    return with_own_record(_timed(stored, pixels, planes), record if key == OWN_KEY else None)


def _timed(
    stored: Stored, pixels: ElementTree.Element, planes: list[ElementTree.Element]
) -> Stored:
    """A frame has the time of its first plane, or else the frames are evenly spaced."""
    count = int(pixels.get("SizeT", 1))
    firsts = {plane.get("TheT", "0"): plane for plane in planes[::-1] if "DeltaT" in plane.attrib}
    if len(firsts) == count:
        starts = list(firsts.values())[::-1]
        units = [plane.get("DeltaTUnit", "s") for plane in starts]
        times = in_time_unit([float(plane.attrib["DeltaT"]) for plane in starts], units)
        if times is not None and (np.diff(times) > 0).all():
            return replace(stored, times=times, time_unit=units[0])
    if count > 1 and (step := float(pixels.get("TimeIncrement", 0))) > 0:
        times = (np.arange(count) * step).tolist()
        return replace(stored, times=times, time_unit=pixels.get("TimeIncrementUnit", "s"))
    return stored
