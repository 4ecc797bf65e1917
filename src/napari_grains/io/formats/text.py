"""Text files: the scans of EBSD systems, and the tables that the package `tables` reads and writes.

That package builds on modules of this folder, so it is imported on use.
"""

from pathlib import Path

from napari_grains.io.export import Export
from napari_grains.io.formats.ebsd import reader as ebsd
from napari_grains.io.options import Options
from napari_grains.io.pixels.scan import PixelScan
from napari_grains.io.stored import Converted, Loaded, Question, Stored
from napari_grains.progress import Progress


def read(path: Path, options: Options) -> Stored | Loaded:
    from napari_grains.io.tables import reader

    if (scan := ebsd.in_text(path)) is not None:
        return ebsd.as_stored(path, scan(options), options)
    return reader.read(path, options, options.progress)


def read_scan(path: Path, options: Options) -> PixelScan:
    from napari_grains.io.tables import reader

    scan = ebsd.in_text(path)
    return reader.read_scan(path, options) if scan is None else scan(options)


def read_converted(path: Path, converted: Converted, options: Options) -> Loaded:
    from napari_grains.io.tables import reader

    return reader.read_converted(path, converted, options)


def accepts(path: Path) -> bool:
    from napari_grains.io.tables import reader

    return ebsd.in_text(path) is not None or reader.accepts(path)


def question(path: Path) -> Question | None:
    from napari_grains.io.tables import reader

    kind = "orientations" if ebsd.in_text(path) else reader.table_kind(reader.Table(path))
    return kind if kind in ("orientations", "grains") else None


def write(path: Path, export: Export, progress: Progress | None) -> None:
    from napari_grains.io.tables import writer

    writer.write(path, export.content, export.grid, export.times, progress)
