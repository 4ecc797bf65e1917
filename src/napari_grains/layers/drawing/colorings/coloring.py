"""A colouring, which is a table of colours by id for each step, and the ways to make one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.data.ids import looked_up
from napari_grains.errors import collected_notes
from napari_grains.layers.drawing import palettes
from napari_grains.layers.drawing.legends import ColorScale
from napari_grains.layers.drawing.palettes import Palette
from napari_grains.layers.results.filter import Filter
from napari_grains.layers.results.outcome import Measurement
from napari_grains.layers.results.tables import ByStep, GrainTables

OWN = ""
"""The key of the grains' own colours, as their layers have them."""

GROUPS = ("Grain", "Orientation", "Size and shape", "Fit error", "Growth", "Boundaries", "Other")
GRAIN, ORIENTATION, SIZE, ERROR, GROWTH, BOUNDARIES, OTHER = GROUPS

NEUTRAL = (0.85, 0.85, 0.85, 1.0)
"""The colour of the grains where their faces are coloured."""

NEAREST_SCAN = "The values are those of the nearest scan."

OfFaces = Callable[[int, np.ndarray, np.ndarray], np.ndarray]
"""Gives the codes, at a step, of the faces of some ids towards others."""


@dataclass(frozen=True, eq=False)
class Coloring:
    """A code is a row of the palette's colours plus 1, or 0 for what is filtered out."""

    choice: "ColorChoice"
    ids: np.ndarray
    palette: Palette
    of_grains: ByStep
    of_faces: OfFaces | None = None
    remarks: tuple[str, ...] = ()
    """How to read the colours."""
    notes: tuple[str, ...] = ()
    """What was assumed."""

    def grain_colors(self, step: int, ids: np.ndarray) -> np.ndarray:
        """(n, 4). A cell that has no row is grey."""
        codes = looked_up(self.ids, self.of_grains(step), ids, len(self.palette.colors))
        return np.outer(codes > 0, NEUTRAL) if self.of_faces else self._colors(codes)

    def face_colors(self, step: int, ids: np.ndarray, others: np.ndarray) -> np.ndarray:
        assert self.of_faces is not None
        return self._colors(self.of_faces(step, ids, others))

    def _colors(self, codes: np.ndarray) -> np.ndarray:
        return np.vstack([np.zeros(4), self.palette.colors])[codes]


class ColorChoice(NamedTuple):
    """One entry of the list “Colour by”."""

    key: str
    title: str
    make: Callable[["Request"], Coloring]
    unit: str = ""
    needs: Measurement | None = None
    """What must be measured before ``make`` is called."""
    words: str = ""
    """Its text in the list, if that is not the title with the unit."""
    group: str = GRAIN
    """The heading that it stands under: one of `GROUPS`."""

    def coloring(self, tables: GrainTables, kept: Filter, on_map: bool) -> Coloring:
        """On one range for all times. Any thread may call this."""
        with collected_notes() as notes:
            made = self.make(Request(self, tables, tables.passing(kept), on_map))
        palette, remarks = made.palette, made.remarks
        if isinstance(palette.legend, ColorScale) and (palette.codes == len(palette.colors)).any():
            remarks += ("Dark grey has no value.",)
        return replace(made, remarks=remarks, notes=tuple(notes))


class Request(NamedTuple):
    """What a `ColorChoice` makes its colouring from."""

    choice: ColorChoice
    tables: GrainTables
    passing: np.ndarray
    """For each grain of each scan, whether it passes the filter."""
    on_map: bool
    """Whether the measured grains are coloured, and not the cells."""

    def rows(self, of_scan: Callable[[int], ArrayLike | pd.DataFrame]) -> pd.DataFrame:
        """The rows that pass the filter, from a function that gives a scan's row for each grain."""
        parts = [pd.DataFrame(of_scan(scan)) for scan in range(len(self.tables.moments))]
        return pd.concat(parts)[self.passing].reset_index(drop=True)

    def by_values(self, of_scan: Callable[[int], ArrayLike], signed: bool = False) -> Coloring:
        """Numbers go on a scale, which is even around 0 if ``signed``. The rest get swatches."""
        values, title = self.rows(of_scan).iloc[:, 0].infer_objects(), self.choice.title
        if values.dtype.kind not in "iuf":
            return self.by_palette(palettes.categorical(values, title))
        numbers = values.to_numpy(float, na_value=np.nan)
        return self.by_palette(palettes.scaled(numbers, title, self.choice.unit, signed))

    def by_palette(self, palette: Palette) -> Coloring:
        """``palette`` has a code for each of the `rows`."""
        tables, codes = self.tables, np.zeros(len(self.passing), np.int32)
        codes[self.passing] = palette.codes
        remarks = (NEAREST_SCAN,) * tables.is_series
        return Coloring(self.choice, tables.ids, palette, tables.by_step(codes), remarks=remarks)

    def attributes(self, scan: int, *names: str) -> pd.DataFrame:
        """Some attributes of each grain of a scan. Those that it lacks have no value."""
        table = self.tables.moments[scan]
        return table.attributes.reindex(table.ids, columns=list(names))
