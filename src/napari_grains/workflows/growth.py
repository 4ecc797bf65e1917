"""From a series to a growth model, its statistics and its scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.series import GrainSeries, cut_ids, has_voxels, in_scan
from napari_grains.engine.blocks import loaded_if_small
from napari_grains.errors import GrainsError, collected_notes
from napari_grains.growth.curves import CURVES
from napari_grains.growth.fit import fit_growth
from napari_grains.growth.kinetics.analysis import kinetics_of
from napari_grains.growth.kinetics.rates import Keep
from napari_grains.growth.kinetics.result import Kinetics
from napari_grains.growth.model import GrowthModel
from napari_grains.growth.population import measured_population, population_curve
from napari_grains.growth.statistics import Disappearance, disappearance_of, size_variation
from napari_grains.growth.validation import FORECAST_SCANS, forecast_table, validate
from napari_grains.linking.alignment import align
from napari_grains.linking.manual import ManualLink
from napari_grains.linking.tracking import track
from napari_grains.measuring.moments import measure
from napari_grains.progress import Progress, ignoring_stop, part
from napari_grains.workflows.preparing import BeforeFit, extent_of, is_table, prepared
from napari_grains.workflows.scan_attributes import as_entries, given_attributes
from napari_grains.workflows.settings import SAVED_AS, GrowthSettings

SAVED_TABLES = ("validation", "forecast")


@dataclass(frozen=True, eq=False)
class GrowthResult:
    model: GrowthModel
    settings: GrowthSettings
    series: GrainSeries | None
    """The scans as the model saw them: cleaned, aligned and tracked. None for a model that was
    opened from a file, and not joined to its scans."""
    variation: pd.DataFrame | None
    disappearance: Disappearance | None
    notes: tuple[str, ...]
    validation: pd.DataFrame | None = None
    forecast: pd.DataFrame | None = None
    rates: Kinetics | None = None
    linking_notes: tuple[str, ...] = ()
    """Those of the notes that came before the fit, and so outlast a change of the links."""
    attributes: tuple[pd.DataFrame, ...] = ()
    """Of each scan, as they were before cleaning, aligning and tracking."""

    @property
    def has_scans(self) -> bool:
        return self.series is not None and has_voxels(self.series)

    def validated(self, progress: Progress | None) -> Self:
        """With each scan left out in turn, and the later scans forecast from the earlier."""
        assert self.series is not None
        series, model, steady = self.series, self.model, ignoring_stop(progress)
        with collected_notes() as notes:
            table, forecast = validate(series, model, CURVES, part(steady, 0, 0.8)), None
            if len(series) >= FORECAST_SCANS:
                forecast = forecast_table(series, model, part(steady, 0.8, 1))
        return replace(self, validation=table, forecast=forecast, notes=_added(self.notes, notes))

    def with_rates(self, progress: Progress | None) -> Self:
        """With the growth rates and laws: of the maps if there are any, else of the diagrams."""
        keep = Keep(self.settings.keep_surface, self.settings.keep_doubtful)
        with collected_notes():  # They are in the result's own notes.
            rates = kinetics_of(
                self.series,
                self.model,
                keep,
                True,
                ignoring_stop(progress),
                self.settings.phase or None,
            )
        return replace(self, rates=rates)

    def relinked(self, settings: GrowthSettings, progress: Progress | None) -> "GrowthResult":
        """Tracked and built again with other ``links``. The scans stay cleaned and aligned."""
        assert self.series is not None
        with collected_notes() as notes:
            tracking = ignoring_stop(part(progress, 0, 0.3))
            series = _tracked(self.series, settings, tracking)
        result = modelled(series, settings, [*self.linking_notes, *notes], part(progress, 0.3, 1))
        return replace(result, attributes=self.attributes)

    def to_save(self, **extras: object) -> GrowthModel:
        """The model with all that shows it again without the scans, and joins it to them."""
        extras[SAVED_AS] = self.settings.as_json()
        extras |= as_entries(self.attributes, self.settings)
        for name in SAVED_TABLES:
            if (table := getattr(self, name)) is not None:
                extras[name] = table.to_dict("list")
        return replace(self.model, settings={**self.model.settings, **extras})

    def scan_table(self) -> pd.DataFrame:
        """A row a scan, with the scores of the model's own curve as `cross_validate` names them."""
        model = self.model
        table = pd.DataFrame({"time": model.times, "grains": list(map(len, model.moments))})
        if self.validation is not None:
            others = tuple(f"{curve}_" for curve in CURVES if curve != model.curve)
            for name in self.validation.columns[1:]:
                if not name.startswith(others):
                    table[name.removeprefix(f"{model.curve}_")] = self.validation[name]
        return table.assign(scan=model.names)

    def population(self) -> pd.DataFrame:
        """Each scan's count, and the mean diameter of the grains that no field of view cuts."""
        return measured_population(self.model)

    def population_curve(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """The same columns for the model, by default at the scans and closely between them."""
        return population_curve(self.model, times)

    def lifetimes(self) -> pd.DataFrame:
        """The model's, under names that still say "estimated" once they are exported."""
        names = {"appears": "estimated_start", "vanishes": "estimated_end"}
        return self.model.lifetimes.rename(columns=names)

    def cut_grains(self) -> pd.DataFrame:
        """A row for each scan in which a field of view cuts a grain."""
        ids = [np.intersect1d(cut_ids(scan), scan.ids) for scan in self.model.moments]
        times = np.repeat(self.model.times, list(map(len, ids)))
        return pd.DataFrame({"time": times, "id": np.concatenate(ids)})

    def tables(self) -> dict[str, pd.DataFrame]:
        """By title, those that there are."""
        model, risk, rates = self.model, self.disappearance, self.rates
        tracking, alignment = model.tracking, model.alignment
        tables = {
            "Cross-validation": self.validation,
            "Forecast": self.forecast,
            "Size variation": self.variation,
            "Disappearance: regression": risk.table if risk else None,
            "Disappearance: each grain's risk": risk.grains if risk else None,
            "Lifetimes (estimated)": self.lifetimes(),
            "Alignment": alignment.table if alignment else None,
            "Alignment: cut grains": self.cut_grains() if alignment else None,
            "Tracking: doubtful links": tracking.doubtful if tracking else None,
            "Tracking: merged, split and missed": tracking.events if tracking else None,
            "Tracking: all links": tracking.links if tracking else None,
            "Growth laws": rates and rates.laws,
            "Growth laws: set aside": rates and rates.set_aside,
            "Rates of the grains": rates and rates.grains,
            "Rates of the boundaries": rates and rates.boundaries,
            "Sizes in each scan": rates and rates.scans,
            "Scans": self.scan_table(),
        }
        return {title: table for title, table in tables.items() if table is not None}


def timed(series: GrainSeries, settings: GrowthSettings) -> GrainSeries:
    """``series`` at the times that the user gave."""
    given = {name: getattr(settings, name) for name in ("times", "time_unit")}
    return replace(series, **{name: value for name, value in given.items() if value is not None})


def linked(
    source: GrainSeries,
    settings: GrowthSettings,
    progress: Progress | None = None,
    before_fit: BeforeFit | None = None,
) -> tuple[GrainSeries, GrowthSettings, list[str]]:
    """The series cleaned, aligned and tracked; the settings that apply to it; and notes."""
    with collected_notes() as notes:
        settings, unused = settings.applicable(is_table(source))
        notes += unused
        series = prepared(timed(source, settings), settings, part(progress, 0, 0.1))
        if before_fit is not None:
            # What is wrong with one scan is wrong with all.
            if isinstance(first := series.scans[0], GrainMap):
                with in_scan(series.names[0]):
                    measure(loaded_if_small(first), progress=part(progress, 0.1, 0.15))
            before_fit(list(notes))
        if settings.align:
            series = align(series, motion=settings.motion, progress=part(progress, 0.15, 0.5))
        if settings.tracks:
            series = _tracked(series, settings, part(progress, 0.5, 1))
    return series, settings, notes


def _tracked(
    series: GrainSeries, settings: GrowthSettings, progress: Progress | None
) -> GrainSeries:
    # From a file the links are lists; `track` checks them.
    return track(series, links=cast(Sequence[ManualLink], settings.links), progress=progress)


def run_growth(
    source: GrainSeries,
    settings: GrowthSettings,
    progress: Progress | None = None,
    before_fit: BeforeFit | None = None,
) -> GrowthResult:
    start = 0.4 if settings.align or settings.tracks else 0.1
    linking = ignoring_stop(part(progress, 0, start))
    attributes = given_attributes(source, settings)
    result = modelled(*linked(source, settings, linking, before_fit), part(progress, start, 1))
    return replace(result, attributes=attributes)


def modelled(
    series: GrainSeries, settings: GrowthSettings, notes: list[str], progress: Progress | None
) -> GrowthResult:
    """The rest of `run_growth`, after `linked`."""
    with collected_notes() as more:
        extent = extent_of(series, settings)
        model = fit_growth(series, **settings.model_keywords(), extent=extent, progress=progress)
    return replace(
        result_of(model, settings, series, [*notes, *more], part(progress, 1, 1)),
        linking_notes=_added(notes),
    )


def result_of(
    model: GrowthModel,
    settings: GrowthSettings,
    series: GrainSeries | None,
    notes: list[str],
    progress: Progress | None = None,
) -> GrowthResult:
    notes = [*notes, *_notes_on(model)]
    try:
        variation = size_variation(model)
    except GrainsError:
        variation = None
    try:
        disappearance = disappearance_of(series or model, model.moments, ignoring_stop(progress))
        notes += filter(None, [disappearance.note])
    except GrainsError as error:
        disappearance = None
        notes.append(str(error))
    saved = {n: pd.DataFrame(model.settings[n]) for n in SAVED_TABLES if n in model.settings}
    return GrowthResult(model, settings, series, variation, disappearance, _added(notes), **saved)


def _added(*notes: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(chain(*notes)))


def _event_notes(events: pd.DataFrame | None) -> list[str]:
    if events is None or events.empty:
        return []
    counts = ", ".join(f"{n:,} {event}" for event, n in events["event"].value_counts().items())
    return [
        f"Some grains seem to be shown wrongly by a scan: {counts}. The model bridges those that "
        "the scans on both sides show whole."
    ]


def _notes_on(model: GrowthModel) -> list[str]:
    notes = []
    if model.alignment is not None:
        shares = model.alignment.table["shared_share"]
        span = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (shares.min(), shares.max())))
        notes.append(
            f"The scans were turned by up to {model.alignment.table['angle'].max():.1f}° to align "
            f"them. The model covers the region that all share: {span} of each scan."
        )
        notes += filter(None, [model.alignment.size_note])
    if model.tracking is not None:
        notes.append(
            f"Tracking linked {model.tracking.matched:.1%} of the grains; "
            f"{len(model.tracking.doubtful):,} links are doubtful."
        )
        notes += _event_notes(model.tracking.events)
    if model.settings.get("stopped"):
        notes.append(f"{model.method} was stopped early: later scans have only a first guess.")
    return notes
