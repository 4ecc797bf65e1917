"""Which keywords apply to a .grains file. Its layout is in `grains_file`."""

from dataclasses import replace
from pathlib import Path

from napari_grains.data.diagram import Diagram
from napari_grains.errors import GrainsError
from napari_grains.growth.model import GrowthModel
from napari_grains.io.export import Export
from napari_grains.io.formats import grains_file
from napari_grains.io.options import Options
from napari_grains.io.stored import Loaded
from napari_grains.progress import Progress


def read(path: Path, options: Options) -> Loaded:
    if given := options.given() - {"lazy"}:
        raise GrainsError(f"A .grains file is read as it was saved. Leave out {min(given)}.")
    return Loaded(grains_file.read(path, options.lazy))


def write(path: Path, export: Export, progress: Progress | None) -> None:
    content, times = export.content, export.times
    assert isinstance(content, Diagram | GrowthModel)
    if times is not None and len(times) > 1:
        raise GrainsError(
            "A .grains file holds the model at every time. Leave out times, "
            "or give one time to keep just that diagram."
        )
    if isinstance(content, GrowthModel) and times is not None:
        content = content.at(times[0])
    content = content if export.grid == content.grid else replace(content, grid=export.grid)
    grains_file.write(path, content, export.within, progress)
