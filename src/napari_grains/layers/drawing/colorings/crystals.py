"""Orientations in the colours of an inverse pole figure, and phases."""

from collections.abc import Iterator
from functools import partial

from napari_grains.crystal.colors import AXES
from napari_grains.crystal.orientations import EULER
from napari_grains.layers.drawing import palettes
from napari_grains.layers.drawing.colorings.coloring import (
    ORIENTATION,
    ColorChoice,
    Coloring,
    Request,
)
from napari_grains.layers.results.tables import GrainTables


def choices(tables: GrainTables) -> Iterator[ColorChoice]:
    for axis in AXES if tables.is_oriented else ():
        title, make = f"Orientation along {axis}", partial(_orientation, axis)
        yield ColorChoice(f"ipf:{axis}", title, make, group=ORIENTATION)
    if any("phase" in table.attributes for table in tables.moments):
        yield ColorChoice("attribute:phase", tables.describe("phase")[0], _phase)


def _orientation(axis: str, request: Request) -> Coloring:
    known = {name for table in request.tables.moments for name in table.attributes}
    names = [name for name in (*EULER, "phase", "symmetry") if name in known]
    rows = request.rows(lambda scan: request.attributes(scan, *names))
    return request.by_palette(palettes.by_orientation(rows, axis, request.choice.title))


def _phase(request: Request) -> Coloring:
    """Phases get swatches even if they are numbers."""
    phases = request.rows(lambda scan: request.attributes(scan, "phase"))["phase"].infer_objects()
    return request.by_palette(palettes.categorical(phases, request.choice.title))
