"""Which reader of scans a file needs, and the map of grains from what that returns."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from napari_grains.io.faults import choose
from napari_grains.io.formats.ebsd import ang, bruker, cpr, crystal_map, ctf, edax, h5oina
from napari_grains.io.formats.ebsd.text_rows import READING
from napari_grains.io.options import Options
from napari_grains.io.pixels.grains import map_of
from napari_grains.io.pixels.scan import PixelScan
from napari_grains.io.stored import Stored
from napari_grains.io.text.table import top_of
from napari_grains.progress import part

if TYPE_CHECKING:
    from h5py import Group

ScanReader = Callable[[Options], PixelScan]


def in_text(path: Path) -> ScanReader | None:
    """The reader of an .ang or .ctf file, whatever its suffix; None for other text."""
    top = top_of(path)[0]
    found = (partial(one.read, path) for one in (ctf, ang) if one.recognises(path, top))
    return next(found, None)


def in_hdf5(file: "Group") -> dict[str, ScanReader]:
    """The reader of each scan in an open file, by the scan's name."""
    return {
        name: partial(vendor.read, group)
        for vendor in (h5oina, edax, bruker, crystal_map)
        for name, group in vendor.scans(file).items()
    }


def chosen_scan(scans: dict[str, ScanReader], options: Options) -> PixelScan:
    return scans[choose(list(scans), options.dataset)](options)


def read_project(path: Path, options: Options) -> Stored:
    return as_stored(path, cpr.read(path, options), options)


def as_stored(path: Path, scan: PixelScan, options: Options) -> Stored:
    return map_of(path, scan, options, part(options.progress, READING, 1))
