"""The boundaries between grains, by their curvature, velocity or misorientation."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from napari_grains.crystal.misorientation import are_twins
from napari_grains.data.ids import looked_up, positions
from napari_grains.layers.drawing import colors, palettes
from napari_grains.layers.drawing.colorings.coloring import (
    BOUNDARIES,
    NEAREST_SCAN,
    ColorChoice,
    Coloring,
    Request,
)
from napari_grains.layers.results.tables import GrainTables


def choices(tables: GrainTables) -> Iterator[ColorChoice]:
    names = ["curvature", *["velocity"] * tables.is_series]
    for name in names + ["misorientation"] * tables.is_oriented:
        title, unit, _ = tables.describe(name)
        title = f"Boundary {title.lower()}"
        make = partial(_faces, name)
        yield ColorChoice(f"faces:{name}", title, make, unit, "faces", group=BOUNDARIES)


def _faces(name: str, request: Request) -> Coloring:
    """Each face is listed from both sides, because a signed value differs between them."""
    tables, choice = request.tables, request.choice
    assert tables.faces is not None
    signed, keys, values, twins = name != "misorientation", [], [], []

    def key_of(ids: np.ndarray, others: np.ndarray) -> np.ndarray:
        own, other = positions(tables.ids, ids) + 1, positions(tables.ids, others) + 1
        return own * (len(tables.ids) + 1) + other

    for scan, faces in zip(tables.moments, tables.faces, strict=True):
        ends, own = faces[["id", "neighbor"]].to_numpy().T, faces[name].to_numpy(float)
        both = np.append(key_of(*ends), key_of(*ends[::-1]))
        order = np.argsort(both)
        keys.append(both[order])
        values.append(np.append(own, -own if signed else own)[order])
        if not signed:
            twins.append(np.tile(are_twins(scan.attributes, *ends), 2)[order])
    palette = palettes.scaled(np.concatenate(values), choice.title, choice.unit, signed)
    remarks = [NEAREST_SCAN] * tables.is_series + [f"The faces were measured on {tables.basis}."]
    if signed:
        remarks += [f"{tables.describe(name)[2]}.", palettes.BEYOND_THE_ENDS]
    else:
        remarks.append("Cubic Σ3 twins are red.")
        grey = len(palette.colors)
        palette = palette._replace(
            codes=np.where(np.concatenate(twins), grey, palette.codes + (palette.codes == grey)),
            colors=np.insert(palette.colors, -1, colors.TWIN, axis=0),
            names=[*palette.names[:-1], "Σ3 twin", palettes.NO_VALUE],
        )
    codes = np.split(palette.codes, np.cumsum(list(map(len, keys)))[:-1])

    def at(step: int, ids: np.ndarray, others: np.ndarray) -> np.ndarray:
        scan = tables.nearest_scan(step)
        return looked_up(keys[scan], codes[scan], key_of(ids, others), len(palette.colors))

    return Coloring(choice, tables.ids, palette, tables.by_step(request.passing), at, (*remarks,))
