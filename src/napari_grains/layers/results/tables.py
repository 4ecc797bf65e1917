"""What is known of a result's grains and faces in each scan, so that no step needs scoring."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from napari_grains.crystal.misorientation import are_twins
from napari_grains.crystal.orientations import has_orientations, orientations_of
from napari_grains.data.grid import Grid, shown_unit
from napari_grains.data.ids import looked_up, positions
from napari_grains.data.moments import Moments
from napari_grains.errors import GrainsError, Note, collected_notes
from napari_grains.growth.kinetics.result import Kinetics
from napari_grains.layers.inspect.display import Filter
from napari_grains.layers.results.fit import FitOutcome
from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.results.scoring import own_columns
from napari_grains.measuring.boundaries.of_diagrams import faces_of_diagram
from napari_grains.measuring.boundaries.of_maps import faces_of_map
from napari_grains.measuring.boundaries.tables import boundary_table
from napari_grains.progress import Progress, part
from napari_grains.quality.columns import describe, shape_columns
from napari_grains.quality.evaluate import evaluate
from napari_grains.quality.report import Report

ByStep = Callable[[int], np.ndarray]
"""Gives a value for each of a `Tables`' ids at a step of the slider."""


class Tables:
    """A fit has one scan. ``scores`` and ``faces`` are None until they have been measured."""

    def __init__(self, outcome: FitOutcome | GrowthOutcome, report: Report | None) -> None:
        """A fit needs its ``report``."""
        self.outcome = outcome
        self.scores: list[pd.DataFrame] | None = None
        self.faces: list[pd.DataFrame] | None = None
        self.rates: Kinetics | None = None
        self.moments: tuple[Moments, ...]
        if isinstance(outcome, GrowthOutcome):
            self.moments, self.ids = outcome.model.moments, outcome.model.ids
            self._steps, self._time_unit = outcome.timeline.scan_steps, outcome.model.time_unit
            self.take_rates(outcome.rates)
        else:
            assert report is not None
            self.moments, self.ids = (report._moments,), report._moments.ids
            self._steps, self._time_unit = np.zeros(1, int), ""
            self.scores = [report.grains[own_columns(report)]]
            self.faces = None if report.faces is None else [report.faces]

    @property
    def grid(self) -> Grid:
        assert self.outcome.content.grid is not None
        return self.outcome.content.grid

    @property
    def is_series(self) -> bool:
        return len(self.moments) > 1

    @property
    def oriented(self) -> bool:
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
        outcome = self.outcome
        voxels = outcome.has_scans if isinstance(outcome, GrowthOutcome) else outcome.scan
        return "the map" if voxels else "the diagram"

    def describe(self, name: str) -> tuple[str, str, str]:
        return describe(name, shown_unit(self.grid), self.grid.ndim, self._time_unit)

    def grains(self, scan: int) -> pd.DataFrame:
        """A row for each grain of the scan's moments, without its attributes."""
        grains = (self.scores or self._shapes)[scan]
        if self.rates is None:
            return grains
        rates = _by_scan(self.rates.grains, self.rates)[scan].set_index("id")["growth_rate"]
        return grains.assign(growth_rate=rates.reindex(grains["id"]).to_numpy())

    def scans_by_distance(self, step: int) -> np.ndarray:
        return np.argsort(np.abs(self._steps - step), kind="stable")

    def nearest_scan(self, step: int) -> int:
        return int(self.scans_by_distance(step)[0])

    def nearest_with(self, grain: int, step: int) -> Moments | None:
        """The nearest scan that has this grain."""
        tables = (self.moments[scan] for scan in self.scans_by_distance(step))
        return next((t for t in tables if positions(t.ids, np.array(grain)) >= 0), None)

    def by_step(self, codes: np.ndarray) -> ByStep:
        """From a code of 0 or more for each row of each scan, that in the nearest scan."""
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
        """For each row of each scan."""
        if not kept.is_on:
            return np.ones(sum(map(len, self.moments)), bool)
        return np.concatenate([kept.passing(self.grains(k)) for k in range(len(self.moments))])

    def twins(self, scan: int, faces: pd.DataFrame) -> np.ndarray:
        """For each row of a table with ``id`` and ``neighbor``."""
        return are_twins(self.moments[scan].attributes, faces["id"], faces["neighbor"])

    def take_rates(self, rates: Kinetics | None) -> None:
        if rates is not None:
            self.rates, self.faces = rates, _by_scan(rates.boundaries, rates)

    def measured_scores(self, progress: Progress | None) -> list[pd.DataFrame]:
        """The grain table of a model at the time of each scan. Any thread may call this."""
        outcome, scores = self.outcome, []
        assert isinstance(outcome, GrowthOutcome)
        scans = outcome.series.scans if outcome.series and outcome.has_scans else self.moments
        for k, (scan, time) in enumerate(zip(scans, outcome.model.times, strict=True)):
            share = part(progress, k / len(scans), (k + 1) / len(scans), f"Scan {k}: ")
            report = evaluate(scan, outcome.model.at(time), progress=share)
            scores.append(report.grains[own_columns(report)])
        return scores

    def measured_faces(self, progress: Progress | None) -> list[pd.DataFrame]:
        """Those of a fit: on its map if it has one. Any thread may call this."""
        outcome = self.outcome
        assert isinstance(outcome, FitOutcome)
        if outcome.scan is None:
            faces = faces_of_diagram(outcome.content, progress)
        else:
            faces = faces_of_map(outcome.scan, progress)
        with collected_notes():  # They are among `notes`.
            return [boundary_table(faces, self.moments[0].attributes)]

    @cached_property
    def _shapes(self) -> list[pd.DataFrame]:
        return [pd.DataFrame({"id": table.ids, **shape_columns(table)}) for table in self.moments]


def _by_scan(table: pd.DataFrame, rates: Kinetics) -> list[pd.DataFrame]:
    """The rows are in order of time."""
    edges = [*np.searchsorted(table["time"], rates.scans["time"]), len(table)]
    return [table.iloc[start:stop] for start, stop in pairwise(edges)]
