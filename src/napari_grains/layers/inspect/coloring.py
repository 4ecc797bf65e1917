"""What grains and boundaries can be coloured by. A colouring is a table by id for each step."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from napari_grains.crystal.colors import AXES
from napari_grains.crystal.orientations import EULER
from napari_grains.data.checks import label_dtype
from napari_grains.data.ids import looked_up, positions
from napari_grains.data.moments import equivalent_diameters
from napari_grains.errors import collected_notes
from napari_grains.layers.drawing import colors, palettes
from napari_grains.layers.drawing.legends import ColorScale
from napari_grains.layers.drawing.palettes import Palette
from napari_grains.layers.inspect.display import Filter
from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.results.tables import ByStep, Tables
from napari_grains.quality.report import heading

OWN, WALLED = "", "id"
"""The keys of the grains' own colours: as their layers have them, and with dark walls."""

SIGNED = ("growth_rate", "curvature", "velocity")
NEUTRAL = (0.85, 0.85, 0.85, 1.0)
"""Of the grains, where their faces are coloured."""

OfFaces = Callable[[int, np.ndarray, np.ndarray], np.ndarray]
"""Gives the codes, at a step, of the faces of some ids towards others."""


@dataclass(frozen=True, eq=False)
class Coloring:
    """A code is a row of the palette's colours plus 1, or 0 for what is filtered out."""

    title: str
    ids: np.ndarray
    palette: Palette
    of_grains: ByStep
    of_faces: OfFaces | None = None
    notes: tuple[str, ...] = ()
    """What was assumed."""
    remarks: tuple[str, ...] = ()
    """How to read the colours."""

    def grain_colors(self, step: int, ids: np.ndarray) -> np.ndarray:
        """(n, 4). A cell that has no row is grey."""
        codes = looked_up(self.ids, self.of_grains(step), ids, len(self.palette.colors))
        return np.outer(codes > 0, NEUTRAL) if self.of_faces else self._colors(codes)

    def face_colors(self, step: int, ids: np.ndarray, others: np.ndarray) -> np.ndarray:
        assert self.of_faces is not None
        return self._colors(self.of_faces(step, ids, others))

    def _colors(self, codes: np.ndarray) -> np.ndarray:
        return np.vstack([np.zeros(4), self.palette.colors])[codes]


def color_options(tables: Tables, columns: Iterable[str]) -> dict[str, str]:
    """The key of each colouring, by its title. ``columns`` are those of the grain table."""
    attributes = list(dict.fromkeys(name for table in tables.moments for name in table.attributes))
    sized = tables.is_series and tables.moments[0].volumes is not None
    keys = [
        *[f"ipf:{axis}" for axis in AXES] * tables.oriented,
        *["attribute:phase"] * ("phase" in attributes),
        *["growth_rate"] * sized,
        *(name for name in columns if name != "id"),
        *(f"attribute:{name}" for name in attributes if name != "phase"),
        "faces:curvature",
        *["faces:velocity"] * tables.is_series,
        *["faces:misorientation"] * tables.oriented,
    ]
    options = {"their own colours": OWN, "their own colours, with walls": WALLED}
    for key in keys:
        title = heading(*_title_and_unit(tables, key))
        while title in options:
            title += " (given)"
        options[title] = key
    return options


def needs_faces(key: str) -> bool:
    return key == "growth_rate" or key.startswith("faces:")


def needs_scores(tables: Tables, key: str, kept: Filter) -> bool:
    """Whether this takes columns that only scoring each scan of a model gives."""
    is_column = ":" not in key and key not in (OWN, WALLED, "growth_rate")
    if tables.scores is not None or not (is_column or kept.is_on):
        return False
    grains = tables.grains(0)
    return not {*kept.columns(grains), *[key] * is_column} <= set(grains)


def coloring_of(tables: Tables, key: str, kept: Filter, on_map: bool) -> Coloring:
    """On one range for all times. Any thread may call this."""
    if key == OWN and not kept.is_on:
        return plain_coloring(tables)
    kind, name = _parts(key)
    (title, unit), passing = _title_and_unit(tables, key), tables.passing(kept)
    with collected_notes() as notes:
        if kind == "faces":
            palette, of_faces = _of_faces(tables, name, title, unit)
            found = Coloring(title, tables.ids, palette, tables.by_step(passing), of_faces)
        else:
            palette = _of_grains(tables, key, passing, title, unit)
            codes = np.zeros(len(passing), np.int32)
            codes[passing] = palette.codes
            found = Coloring(title, tables.ids, palette, tables.by_step(codes))
    remarks = []
    if tables.is_series and key in ("volume", "equivalent_diameter") and not on_map:
        found = _following_the_curves(tables, found, key)
    elif tables.is_series and key not in (OWN, WALLED):
        remarks.append("The values are those of the nearest scan.")
    if kind == "faces":
        remarks.append(f"The faces were measured on {tables.basis}.")
    if name in SIGNED and kind != "attribute":
        remarks.append(f"{tables.describe(name)[2]}." if kind else "Red grows and blue shrinks.")
        remarks.append(f"Up to {1 - palettes.SIGNED_SHARE:.0%} of the values lie beyond the ends.")
    if key == "faces:misorientation":
        remarks.append("Cubic Σ3 twins are red.")
    if isinstance(palette.legend, ColorScale) and (palette.codes == len(palette.colors)).any():
        remarks.append("Dark grey has no value.")
    return replace(found, notes=tuple(notes), remarks=tuple(remarks))


def plain_coloring(tables: Tables) -> Coloring:
    """The grains' own colours, all shown."""
    palette = _own_colors(tables, tables.ids)
    return Coloring("", tables.ids, palette, lambda step: palette.codes)


def _own_colors(tables: Tables, ids: np.ndarray) -> Palette:
    source, outside = tables.outcome.source, tables.outcome.outside
    dtype = label_dtype(min(tables.ids[0], outside), max(tables.ids[-1], outside))
    shades = colors.grain_colors(source and source.colormap, outside).map(ids.astype(dtype))
    return palettes.listed(shades.reshape(-1, 4))


def _parts(key: str) -> tuple[str, str]:
    """The kind, which is "" for a column of the grain table, and the name."""
    kind, colon, name = key.partition(":")
    return (kind, name) if colon else ("", key)


def _title_and_unit(tables: Tables, key: str) -> tuple[str, str]:
    kind, name = _parts(key)
    if kind == "ipf":
        return f"Orientation along {name}", ""
    if kind == "faces":
        title, unit, _ = tables.describe(name)
        return f"Boundary {title.lower()}", unit
    if kind == "attribute":
        return tables.describe(name)[:2] if name in (*EULER, "phase") else (name, "")
    return tables.describe(key or WALLED)[:2]


def _of_grains(tables: Tables, key: str, passing: np.ndarray, title: str, unit: str) -> Palette:
    kind, name = _parts(key)
    if key in (OWN, WALLED):
        return _own_colors(tables, np.concatenate([t.ids for t in tables.moments])[passing])
    if kind:
        wanted = [*EULER, "phase", "symmetry"] if kind == "ipf" else [name]
        parts = [table.attributes.filter(wanted).reindex(table.ids) for table in tables.moments]
    else:
        parts = [tables.grains(scan)[[key]] for scan in range(len(tables.moments))]
    rows = pd.concat(parts)[passing].reset_index(drop=True)
    if kind == "ipf":
        return palettes.by_orientation(rows, name, title)
    values = rows[name].infer_objects()
    if name == "phase" or not palettes.is_numeric(values):
        return palettes.categorical(values, title)
    return palettes.scaled(values.to_numpy(float, na_value=np.nan), title, unit, key in SIGNED)


def _following_the_curves(tables: Tables, coloring: Coloring, key: str) -> Coloring:
    """The model has a size for each grain at every time."""
    outcome, scale = tables.outcome, coloring.palette.legend
    assert isinstance(outcome, GrowthOutcome)
    assert isinstance(scale, ColorScale)

    @lru_cache(1)
    def at(step: int) -> np.ndarray:
        sizes = outcome.model.volumes(outcome.timeline.times[step]).clip(0)
        sizes = sizes if key == "volume" else equivalent_diameters(sizes, tables.grid.ndim)
        return palettes.scale_codes(sizes, scale.low, scale.high) * (coloring.of_grains(step) > 0)

    return replace(coloring, of_grains=at)


def _of_faces(tables: Tables, name: str, title: str, unit: str) -> tuple[Palette, OfFaces]:
    """Each face is listed from both sides, because a signed value differs between them."""
    assert tables.faces is not None
    signed, keys, values, twins = name in SIGNED, [], [], []

    def key_of(ids: np.ndarray, others: np.ndarray) -> np.ndarray:
        own, other = positions(tables.ids, ids) + 1, positions(tables.ids, others) + 1
        return own * (len(tables.ids) + 1) + other

    for scan, faces in enumerate(tables.faces):
        ends, own = faces[["id", "neighbor"]].to_numpy().T, faces[name].to_numpy(float)
        both = np.append(key_of(*ends), key_of(*ends[::-1]))
        order = np.argsort(both)
        keys.append(both[order])
        values.append(np.append(own, -own if signed else own)[order])
        if name == "misorientation":
            twins.append(np.tile(tables.twins(scan, faces), 2)[order])
    palette = palettes.scaled(np.concatenate(values), title, unit, signed)
    if twins:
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

    return palette, at
