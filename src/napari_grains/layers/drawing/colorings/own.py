"""The colours that the grains have in their layers."""

from collections.abc import Iterator
from dataclasses import replace

from napari_grains.layers.drawing import palettes
from napari_grains.layers.drawing.colorings.coloring import OWN, ColorChoice, Coloring, Request
from napari_grains.layers.results.tables import GrainTables


def choices(tables: GrainTables) -> Iterator[ColorChoice]:
    yield ColorChoice(OWN, "their own colours", _own_colors)
    yield ColorChoice("id", "Id", _own_colors, words="their own colours, with walls")


def _own_colors(request: Request) -> Coloring:
    outcome = request.tables.outcome
    ids = request.rows(lambda scan: request.tables.moments[scan].ids)[0].to_numpy()
    shades = outcome.colors().map(ids.astype(outcome.drawing.dtype))
    return replace(request.by_palette(palettes.listed(shades.reshape(-1, 4))), remarks=())
