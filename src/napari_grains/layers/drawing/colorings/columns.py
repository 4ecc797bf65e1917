"""Any column of the table of grains, and any attribute."""

from collections.abc import Iterator
from functools import partial

from napari_grains.crystal.orientations import EULER
from napari_grains.layers.drawing.colorings.coloring import ColorChoice, Coloring, Request
from napari_grains.layers.results.tables import GrainTables


def choices(tables: GrainTables) -> Iterator[ColorChoice]:
    for name in tables.columns:
        title, unit, _ = tables.describe(name)
        yield ColorChoice(
            name, title, _column, unit, None if name in tables.grains(0) else "scores"
        )
    for name in dict.fromkeys(name for table in tables.moments for name in table.attributes):
        title, unit = tables.describe(name)[:2] if name in EULER else (name, "")
        yield ColorChoice(f"attribute:{name}", title, partial(_attribute, name), unit)


def _column(request: Request) -> Coloring:
    return request.by_values(lambda scan: request.tables.grains(scan)[request.choice.key])


def _attribute(name: str, request: Request) -> Coloring:
    return request.by_values(lambda scan: request.attributes(scan, name))
