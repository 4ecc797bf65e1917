"""What is known of a result's grains and faces in each scan, so that no step needs scoring."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from napari_grains.crystal.orientations import has_orientations, orientations_of
from napari_grains.data.grid import shown_unit
from napari_grains.data.ids import looked_up, positions
from napari_grains.data.moments import Moments
from napari_grains.errors import GrainsError, Note, collected_notes
from napari_grains.layers.results.filter import Filter
from napari_grains.layers.results.outcome import Outcome
from napari_grains.quality.columns import describe, shape_columns

ByStep = Callable[[int], np.ndarray]
"""Gives a value for each of the ``ids`` of a `GrainTables` at a step of the slider."""


class GrainTables:
    """The tables of an outcome, scan by scan. A fit has one scan."""

    def __init__(self, outcome: Outcome, scored_columns: Sequence[str] = ()) -> None:
        """``scored_columns`` are those that scoring will give, if that is known."""
        self.outcome, self.moments, self.faces = outcome, outcome.moments, outcome.faces
        self.is_series = len(self.moments) > 1
        self.ids = np.unique(np.concatenate([table.ids for table in self.moments]))
        self._steps = outcome.timeline.scan_steps if outcome.timeline else np.zeros(1, int)
        self._scored_columns = scored_columns

    @property
    def columns(self) -> list[str]:
        """Those of `grains`, once the scans are scored."""
        return list(self._scored_columns or self.grains(0))

    @property
    def is_oriented(self) -> bool:
        return self._crystals[0]

    @property
    def notes(self) -> list[str]:
        """What is assumed about the crystals, or why their orientations cannot be used."""
        return self._crystals[1]

    @cached_property
    def _crystals(self) -> tuple[bool, list[str]]:
        first = next((t.attributes for t in self.moments if has_orientations(t.attributes)), None)
        with collected_notes() as notes:
            try:
                return first is not None and len(orientations_of(first)) > 0, notes
            except GrainsError as error:
                return False, [Note(str(error))]

    @property
    def basis(self) -> str:
        """What the faces are measured on."""
        return "the map" if self.outcome.has_maps else "the diagram"

    def describe(self, name: str) -> tuple[str, str, str]:
        """A column's title, unit and meaning."""
        grid = self.outcome.grid
        return describe(name, shown_unit(grid), grid.ndim, self.outcome.time_unit)

    def grains(self, scan: int) -> pd.DataFrame:
        """A row for each grain of a scan: its scores if they are measured, and else its shape."""
        return (self.outcome.scores or self._shapes)[scan]

    @cached_property
    def _shapes(self) -> list[pd.DataFrame]:
        return [pd.DataFrame({"id": table.ids, **shape_columns(table)}) for table in self.moments]

    def scans_by_distance(self, step: int) -> np.ndarray:
        return np.argsort(np.abs(self._steps - step), kind="stable")

    def nearest_scan(self, step: int) -> int:
        return int(self.scans_by_distance(step)[0])

    def nearest_with(self, grain: int, step: int) -> Moments | None:
        """The nearest scan that has this grain."""
        tables = (self.moments[scan] for scan in self.scans_by_distance(step))
        return next((t for t in tables if positions(t.ids, np.array(grain)) >= 0), None)

    def by_step(self, codes: np.ndarray) -> ByStep:
        """Look each grain up in the nearest scan that has it.

        ``codes`` has a number of 0 or more for each row of each scan.
        """
        parts = np.split(codes, np.cumsum([len(table) for table in self.moments])[:-1])
        pairs = zip(self.moments, parts, strict=True)
        dense = [looked_up(table.ids, own.astype(np.int32), self.ids, -1) for table, own in pairs]

        def at(step: int) -> np.ndarray:
            nearest, *others = self.scans_by_distance(step)
            found = dense[nearest]
            for scan in others:
                found = np.where(found < 0, dense[scan], found)
            return found

        return at

    def passing(self, kept: Filter) -> np.ndarray:
        """For each row of each scan, whether it passes the filter."""
        if not kept.is_on:
            return np.ones(sum(map(len, self.moments)), bool)
        return np.concatenate([kept.passing(self.grains(k)) for k in range(len(self.moments))])
