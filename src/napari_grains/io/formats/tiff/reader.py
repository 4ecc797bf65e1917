"""Reading TIFF: plain, ImageJ and OME."""

import json
import logging
import math
import re
import struct
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_grains.data.grid import Region
from napari_grains.io.faults import choose, damaged
from napari_grains.io.file_array import FileArray, held, stamp
from napari_grains.io.formats.tiff import metadata, ome
from napari_grains.io.formats.tiff.pages import Pages
from napari_grains.io.options import Options
from napari_grains.io.stored import Stored
from napari_grains.io.voxels.layouts import raw_array
from napari_grains.io.voxels.pictures import colour_picture, grey

if TYPE_CHECKING:
    import tifffile

NEEDED_TAGS = {270, 273, 279, 282, 283, 324, 325}
"""The description, the resolution, and where the strips or tiles are."""

IMAGEJ_TAG = 50839
"""Holds the names, colours and ranges of channels."""

GREY_LIMIT = 2**27
"""Values up to which a colour picture is read, to see whether it is all grey."""


def read(path: Path, options: Options) -> Stored:
    """The only image of the file, or the one that ``dataset`` names."""
    with _opened(path) as (file, xml):
        axes = [_axes(file, series) for series in file.series]
        images = {f"image {index}": index for index, text in enumerate(axes) if "s" not in text}
        if images:
            index = images[choose(list(images), options.dataset)]
            stored = Stored(_labels(path, file, index), axes[index], certain=False)
        elif axes == ["yxs"] and file.series[index := 0].size <= GREY_LIMIT:
            stored = Stored(held(path, grey(file.series[0].asarray())), "yx", certain=False)
        else:
            raise colour_picture()
        series = file.series[index]
        if series.kind == "ome":
            return ome.described(stored, xml, index)
        fields: dict[str, Any] = _imagej(file)
        if series.kind == "shaped" and (shaped := file.shaped_metadata):
            own = shaped[min(index, len(shaped) - 1)]
            fields = own if "unit" in own or "spacing" in own else {}
        return metadata.described(stored, series.keyframe, fields)


def companions(path: Path) -> set[Path]:
    """The files that make one OME-TIFF with this one."""
    import tifffile

    if ".ome." not in path.name.lower():
        return set()
    with _silence(), tifffile.TiffFile(path) as file:
        xml = file.ome_metadata
    return ome.named_files(path, ome.full_xml(path, xml)) if xml else set()


@contextmanager
def _silence() -> Iterator[None]:
    """tifffile logs the faults that it passes over. Those that matter become errors here."""
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")
    logger.addFilter(keep := lambda record: record.thread != thread)
    try:
        yield
    finally:
        logger.removeFilter(keep)


@contextmanager
def _opened(path: Path) -> Iterator[tuple["tifffile.TiffFile", str]]:
    """The file, which is whole, and its OME metadata if it has any."""
    import tifffile

    with _silence(), ExitStack() as stack:
        file = stack.enter_context(tifffile.TiffFile(path))
        _require_whole_directory(file)
        if xml := ome.full_xml(path, file.ome_metadata or ""):
            for other in sorted(ome.named_files(path, xml)):
                ome.require_beside(other)
            if xml != file.ome_metadata:
                file = stack.enter_context(tifffile.TiffFile(path, omexml=xml))
        _require_all_planes(file)
        kinds = {(series.kind, series.shape) for series in file.series}
        # A stack that was written plane by plane has an image for each plane.
        if len(kinds) == 1 < len(file.series) == len(file.pages) and file.is_shaped:
            file = stack.enter_context(tifffile.TiffFile(path, is_shaped=False))
        yield file, xml


def _require_whole_directory(file: "tifffile.TiffFile") -> None:
    """The chain of pages must end with a 0, and the first page must have lost no tag."""
    handle, layout = file.filehandle, file.tiff

    def number(offset: int, form: str) -> int | None:
        handle.seek(offset)
        packed = handle.read(size := struct.calcsize(form))
        return struct.unpack(form, packed)[0] if len(packed) == size else None

    if not (count := len(file.pages)):
        raise damaged("it has no image")
    after = file.pages.next_page_offset
    if after is None or number(after, layout.offsetformat) != 0:
        raise damaged(f"it breaks off after {count:,} planes")
    first = file.pages.first
    for index in range(number(first.offset, layout.tagnoformat) or 0):
        place = first.offset + layout.tagnosize + index * layout.tagsize
        if (code := number(place, f"{file.byteorder}H")) in NEEDED_TAGS and code not in first.tags:
            raise damaged(f"the value of tag {code} is missing")


def _require_all_planes(file: "tifffile.TiffFile") -> None:
    """Where a description promises more than is there, tifffile reads the rest as it can."""
    if not file.series:
        raise damaged("it has no image")
    first, promised = file.pages.first, 0
    if file.series[0].kind != "ome" and (images := _imagej(file).get("images", "")).isdigit():
        promised = int(images) * first.imagewidth * first.imagelength
    elif shape := re.search(r'^{.*"shape": (\[[\d, ]*\])', first.description):
        promised = math.prod(json.loads(shape[1]))
    if (found := sum(series.size for series in file.series)) < promised:
        raise damaged(f"it has {found:,} of the {promised:,} voxels that it describes")


def _imagej(file: "tifffile.TiffFile") -> dict[str, str]:
    return metadata.imagej_fields(file.pages.first.imagej_description or "")


def _axes(file: "tifffile.TiffFile", series: "tifffile.TiffPageSeries") -> str:
    """Our letters for the axes of an image, with s for colour."""
    axes = "".join(letter if letter in "tzyxcs" else "?" for letter in series.axes.lower())
    # Unless told otherwise, tifffile calls 3 or 4 slices colours, and in ImageJ files channels.
    if series.kind == "shaped" and "s" in axes and (axes[-1] != "s" or series.dtype != np.uint8):
        return "yx".rjust(len(axes), "?")
    if axes == "cyx" and (fields := _imagej(file)):
        # Its default mode is grayscale or, since 2026.11, composite. It claims ImageJ 1.11a.
        bare = fields.get("ImageJ") == "1.11a" and IMAGEJ_TAG not in series.keyframe.tags
        if fields.get("mode") == "grayscale" or (bare and series.shape[0] > 2):
            return "?yx"
    return axes


def _labels(path: Path, file: "tifffile.TiffFile", index: int) -> FileArray:
    series = file.series[index]
    load = partial(_load, index)
    if series.dtype is None:
        raise damaged("its pixel type is unknown")
    if series.is_multifile or (series.kind == "ome" and series.keyframe.parent is not file):
        return ome.spread_array(path, series)
    if series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(file.byteorder)
        return raw_array(path, series.dataoffset, series.shape, dtype)
    FileArray(path, series.shape, series.dtype)  # Refuses a shape past the limits.
    pages = Pages(series, file.filehandle.size)
    if pages.chunks is None:
        return FileArray(path, series.shape, series.dtype, load=load)
    reader = _Reader(index, pages, stamp(path))
    return FileArray(path, series.shape, series.dtype, fetch=reader.fetch, chunks=pages.chunks)


def _load(index: int, path: Path) -> np.ndarray:
    with _opened(path) as (file, _):
        return file.series[index].asarray()


class _Reader:
    """Keeps the table of pages, which a worker builds again from the file."""

    def __init__(self, index: int, pages: Pages | None, version: tuple[int, int]) -> None:
        self.index, self.pages, self.version = index, pages, version

    def fetch(self, path: Path, region: Region) -> np.ndarray:
        return (self.pages or _pages(path, self.index, self.version)).read(path, region)

    def __reduce__(self) -> tuple[object, ...]:
        return _Reader, (self.index, None, self.version)


@lru_cache(maxsize=32)
def _pages(path: Path, index: int, version: tuple[int, int]) -> Pages:
    with _opened(path) as (file, _):
        return Pages(file.series[index], file.filehandle.size)
