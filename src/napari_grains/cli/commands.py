"""``fit`` and ``growth``."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from napari_grains.cli.console import Console
from napari_grains.cli.inputs import (
    fit_inputs,
    leaves_axes_open,
    load,
    reads_attributes,
    series_groups,
)
from napari_grains.cli.outputs import Outputs
from napari_grains.data.series import GrainSeries, NotAligned
from napari_grains.errors import GrainsError
from napari_grains.io.faults import shortened
from napari_grains.io.formats import abaqus, damask
from napari_grains.io.overwriting import protecting
from napari_grains.io.reading import Opened
from napari_grains.linking.correspondence import Untracked
from napari_grains.progress import Progress, part
from napari_grains.quality.columns import describe
from napari_grains.quality.report import format_value, measures_text
from napari_grains.workflows.fit import run_fit
from napari_grains.workflows.growth import GrowthResult, linked, modelled
from napari_grains.workflows.preparing import Scan, with_attributes_of
from napari_grains.workflows.scan_attributes import given_attributes
from napari_grains.workflows.sources import files_of, table_files

CONNECT_TIMEOUT = 10
"""Seconds to wait for a scheduler."""


def run(arguments: Namespace) -> int:
    console = Console(arguments.json)
    inputs = files_of(arguments.paths) + table_files(arguments.settings.attributes)
    outputs = Outputs(arguments.out, arguments.format, arguments.solver, inputs, console.attempt)
    with protecting(inputs), ExitStack() as stack:
        if not _prepared(arguments, console, stack):
            return console.finish()
        fitting, batch = arguments.command == "fit", _Batch(arguments, console, outputs)
        for paths in (
            [[one] for one in fit_inputs(arguments)] if fitting else series_groups(arguments)
        ):
            with console.job(_title(paths)) as progress:
                (batch.fit if fitting else batch.growth)(paths, progress)
        batch.note_leftovers()
    return console.finish()


def _title(paths: list[Path]) -> str:
    return f"{paths[0]} and {len(paths) - 1} more" if paths[1:] else str(paths[0])


def _prepared(arguments: Namespace, console: Console, stack: ExitStack) -> bool:
    """Make the folder and reach the cluster, before any work is done."""
    try:
        if arguments.out is not None:
            arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        console.fail(str(arguments.out), f"Cannot make this folder: {error.strerror}.")
        return False
    try:
        if arguments.scheduler is not None:
            from distributed import Client

            stack.enter_context(Client(arguments.scheduler, timeout=CONNECT_TIMEOUT))
    except ImportError:
        console.fail("--scheduler", "This needs the package distributed. Install it.")
    except (OSError, ValueError) as error:
        console.fail(
            arguments.scheduler, f"No dask scheduler answers ({error}). Check the address."
        )
    return not console.records


class _Batch:
    def __init__(self, arguments: Namespace, console: Console, outputs: Outputs) -> None:
        self.arguments, self.console, self.outputs = arguments, console, outputs
        self._settings = arguments.settings.without(*["attributes"] * reads_attributes(arguments))
        self._titles: dict[str, str] = {}  # Of each input, by the name that its results have.

    def _tell(self, notes: Iterable[str]) -> None:
        self.console.note(*notes)

    def note_leftovers(self) -> None:
        """Name the results of earlier runs that lie among those of this one."""
        for name, files in self.outputs.leftovers(self._titles, self.arguments.method).items():
            if files:
                self.console.note_afterwards(
                    self._titles[name],
                    f"{self.arguments.out} also has {shortened(files)}, from an earlier run. "
                    "Move that away, or it may be taken for a result of this one.",
                )

    def fit(self, paths: list[Path], progress: Progress) -> None:
        opened = load(paths, self.arguments, part(progress, 0, 0))
        self._titles[opened.name] = _title(paths)
        if not opened.axes_stated:
            self.console.note("The first axis is taken as depth. If it is time, give --axes tyx.")
        self._tell(opened.notes)
        content = with_attributes_of(opened.content, self._settings, paths[0].name)
        if not isinstance(content, GrainSeries):
            self._fit_scan(content, opened.name, str(paths[0]), {}, progress)
            return
        for k, (scan, at) in enumerate(zip(content.scans, content.times, strict=True)):
            step = part(progress, k / len(content), (k + 1) / len(content))
            title = f"{paths[0]} at time {at:g}"
            with self.console.attempt(f"In {content.names[k]}, at time {at:g}: "):
                self._fit_scan(scan, f"{opened.name}_{k:03}", title, {"time": at}, step)

    def _fit_scan(
        self, scan: Scan, name: str, title: str, fields: dict[str, float], progress: Progress | None
    ) -> None:
        settings = self.arguments.settings.without("attributes")
        result = run_fit(scan, settings, part(progress, 0, 0.9), self._tell)
        self._tell(result.notes)
        grid, grains = result.fit.diagram.grid, len(np.unique(result.fit.diagram.ids))
        assert grid is not None
        for method, fit in result.fits.items():
            tables = {"grains": fit.report}
            step = part(progress, 0.9, 1)
            files = self.outputs.write(name, method, result.to_save(method), tables, step)
            facts = {"method": method, "grains": grains, "unit": grid.unit}
            self.console.record(**fields, **facts, **fit.measures, outputs=files)
        self._tell([damask.STILL_TO_ADD] if self.arguments.solver else [])
        self._tell([abaqus.STILL_TO_ADD] if "inp" in self.arguments.format else [])
        columns = {method: fit.measures for method, fit in result.fits.items()}
        self.console.show(f"{title}: {grains:,} grains on {grid}", measures_text(columns, grid))

    def growth(self, paths: list[Path], progress: Progress) -> None:
        opened, methods = self._series(paths, part(progress, 0, 0)), self.arguments.method
        self._titles[opened.name] = _title(paths)
        # The times went to the reader, which keeps each with its file.
        settings = self._settings.without("times")
        with _naming_flags():
            series, settings, notes = linked(
                opened.content, settings, part(progress, 0, 0.2), self._tell
            )
        for k, method in enumerate(methods):
            edges = 0.2 + 0.8 * np.array([k, k + 1]) / len(methods)
            step = part(progress, edges[0], edges[1], f"{method}: ")
            with self.console.attempt(f"With {method}: " if methods[1:] else ""), _naming_flags():
                result = modelled(
                    series, replace(settings, method=method), notes, part(step, 0, 0.5)
                )
                result = replace(result, attributes=given_attributes(opened.content, settings))
                self._report(opened.name, result, part(step, 0.5, 1))

    def _report(self, name: str, result: GrowthResult, progress: Progress | None) -> None:
        self._tell(result.notes)
        result, model = result.validated(part(progress, 0, 0.5)), result.model
        self._tell(result.notes)
        table = result.scan_table()
        tables = {"scans": table, "forecast": result.forecast}
        if self.arguments.out is not None:
            tables |= self._rate_tables(result, part(progress, 0.5, 0.8))
        if model.tracking is not None:
            tables["links"] = model.tracking.links
        if model.alignment is not None:
            tables["alignment"] = model.alignment.table
        step = part(progress, 0.8, 1)
        self.console.record(
            method=model.method,
            curve=model.curve,
            shape=model.shape,
            time_unit=model.time_unit,
            scans=table.to_dict("records"),
            outputs=self.outputs.write(name, model.method, result.to_save(), tables, step),
        )
        self.console.show(f"{name}: {model}", _scans_text(table))

    def _rate_tables(
        self, result: GrowthResult, progress: Progress | None
    ) -> dict[str, pd.DataFrame]:
        """A series that gives no rates still gives its model."""
        try:
            rates = result.with_rates(progress).rates
        except GrainsError as error:
            self.console.note(f"There are no growth rates: {error}")
            return {}
        assert rates is not None
        self._tell(rates.notes)
        tables = (rates.grains, rates.boundaries, rates.scans, rates.laws, rates.set_aside)
        return dict(zip(("rates", "boundaries", "sizes", "laws", "set_aside"), tables, strict=True))

    def _series(self, paths: list[Path], progress: Progress | None) -> Opened:
        # Of three axes that are not named, one must be time here.
        unnamed = len(paths) == 1 and leaves_axes_open(paths[0], self.arguments)
        if unnamed:
            self.console.note("The file does not name its axes, so the first is taken as time.")
        axes = "tyx" if unnamed else self.arguments.axes
        times = self.arguments.settings.times
        opened = load(paths, self.arguments, progress, times=times, axes=axes)
        if not isinstance(opened.content, GrainSeries):
            raise GrainsError(
                "This is one scan, and a growth model needs a series. Give a folder, several "
                "files, or --axes tyx if the first axis is time."
            )
        self._tell(opened.notes)
        return opened


@contextmanager
def _naming_flags() -> Iterator[None]:
    """Add the flag that mends it to an error whose remedy is written for a script."""
    try:
        yield
    except NotAligned as error:
        raise GrainsError(f"{error} Here: give --align.") from error
    except Untracked as error:
        raise GrainsError(f"{error} Here: give --track or --trust-ids.") from error


def _scans_text(table: pd.DataFrame) -> str:
    def shown(column: pd.Series) -> pd.Series:
        return column.map(lambda value: format_value(value, describe(str(column.name), "", 3)[1]))

    return table.apply(shown).to_string(index=False)
