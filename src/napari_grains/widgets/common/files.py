"""Opening, saving and Copy as Python, for any dock."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from napari.layers import Layer
from qtpy.QtWidgets import QApplication

from napari_grains.errors import GrainsError, collected_notes
from napari_grains.io.formats.damask import STILL_TO_ADD
from napari_grains.io.reading import SeveralCandidates
from napari_grains.io.saving import RASTERS, save, suffixes
from napari_grains.io.tables import grain_table
from napari_grains.io.tables.reader import kind_of
from napari_grains.layers.export.script import saved_inputs, script, script_inputs
from napari_grains.layers.input.snapshot import is_input, source_files
from napari_grains.layers.plugin.opening import file_layers
from napari_grains.layers.plugin.writing import input_files
from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.results.growth_view import GrowthView
from napari_grains.layers.tags import input_tag
from napari_grains.progress import Progress
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.parts import INFO_COLOR, NOTE_COLOR
from napari_grains.workflows.sources import files_of, refuse_to_replace
from napari_grains.workflows.to_python import ScriptInput

if TYPE_CHECKING:
    from napari_grains.widgets.common.panel import Panel


class Files:
    """Asks its questions over a dock, runs on that dock's bars, and acts on its view."""

    def __init__(self, dock: "Panel[Any]") -> None:
        self._dock = dock
        self._to_open: list[Any] = []

    def open_files(self, as_series: bool) -> None:
        paths = dialogs.ask_files(self._dock)
        self._to_open = [paths] if as_series and len(paths) > 1 else paths
        self._open_next()

    def _open_next(self) -> None:
        if self._to_open:
            self.open_path(self._to_open.pop(0))

    def open_folder(self) -> None:
        if path := dialogs.ask_folder(self._dock):
            self._to_open = [path]
            self._open_next()

    def open_again(self, layer: Any) -> None:
        """Read a layer's file with other options. The layer stays, for it may have been edited."""
        tag = input_tag(layer)
        assert tag is not None
        path, options = tag.recipe.argument, tag.recipe.options
        first = str(tag.recipe.files()[0])
        columns = _kind_of_table(first) == "grains"
        answer = dialogs.ask_reading(self._dock, first, options, tag.segmented, columns)
        if answer is not None:
            self._open(path, **answer)

    def open_path(self, path: str | list[str]) -> None:
        first = str(next(iter(files_of([path])), path))
        options: dict[str, Any] | None = {}
        if (kind := _kind_of_table(first)) in ("grains", "orientations"):
            options = dialogs.ask_reading(self._dock, first, {}, kind != "grains", kind == "grains")
        if options is not None:
            self._open(path, **options)

    def _open(self, path: str | list[str], **options: Any) -> None:
        def work(progress: Progress) -> Any:
            try:
                return file_layers(path, progress, **options)
            except SeveralCandidates as several:
                return several

        def done(found: Any) -> None:
            if isinstance(found, SeveralCandidates):
                if dataset := dialogs.ask_dataset(self._dock, found.choices):
                    self._open(path, **options, dataset=dataset)
                return
            for data, keywords, kind in found[0]:
                layer = self._dock.viewer.add_layer(Layer.create(data, keywords, kind))
                if kind == "points" and layer.axis_labels[-3:] == ("z", "y", "x"):
                    self._dock.viewer.dims.ndisplay = 3  # A slice would show hardly any of them.
            self._dock.viewer.reset_view()
            self._open_next()

        self._dock.job.start(work, done)

    def save(self) -> None:
        view = self._dock.shown_view
        view.look_for_edits()
        outcome = view.outcome
        content = outcome.for_file()
        method = outcome.settings.method if isinstance(outcome, GrowthOutcome) else outcome.shown
        if not (path := self.ask_path("Save the result", method, suffixes(content))):
            return
        suffix = Path(path).suffix.lower()
        options: dict[str, Any] | None = {}
        if suffix not in (".grains", ".csv", ".tsv"):
            times = {}
            if isinstance(view, GrowthView):
                steps = view.outcome.timeline.times
                times = {"every slider step": steps, "the scans": None, "now": steps[view.step]}
            assert content.grid is not None
            options = dialogs.ask_drawing(self._dock, content.grid, times, suffix == ".vti")

        def done(files: list[Path]) -> None:
            if suffix == ".grains":
                view.mark_saved(outcome)
            if options and "solver" in options:
                self._dock.messages.add(STILL_TO_ADD, INFO_COLOR)
            if view.stale:
                self._dock.messages.add("The result was out of date when it was saved.", NOTE_COLOR)

        if options is not None:
            self._write(path, content, done, **options)

    def export_table(self, frame: pd.DataFrame) -> None:
        def export() -> None:
            if path := self.ask_path("Export the table", "table", suffixes(frame)):
                self._write(path, frame)

        self._dock.guarded(export)()

    def ask_path(self, title: str, ending: str, kinds: dict[str, str]) -> str:
        """A path from which no map or table on screen was read. The dialog starts beside them."""
        view, layers = self._dock.view, list(self._dock.viewer.layers)
        inputs = input_files(view.outcome) if view else []
        inputs += [path for layer in filter(is_input, layers) for path in source_files(layer)]
        if inputs:
            dialogs.remember_folder(inputs[0])
        name = view.name if view else layers[-1].name if layers else "grains"
        # A result from a file may go back to that file.
        if view is None or view.outcome.inputs or not name.endswith(f"_{ending}"):
            name = f"{name}_{ending}"
        if path := dialogs.ask_save_path(self._dock, title, name, kinds):
            refuse_to_replace(path, inputs)
        return path

    def _write(
        self,
        path: str,
        content: Any,
        after: Callable[[list[Path]], object] | None = None,
        **options: Any,
    ) -> None:
        def work(progress: Progress) -> tuple[list[Path], list[str]]:
            with collected_notes() as notes:
                return save(path, content, progress=progress, **options), notes

        def done(saved: tuple[list[Path], list[str]]) -> None:
            files, notes = saved
            more = f" and {len(files) - 1} more" if files[1:] else ""
            self._dock.say(f"Saved {files[0].name}{more}.")
            for note in notes:
                self._dock.messages.add(note, NOTE_COLOR)
            if after is not None:
                after(files)

        self._dock.saving.start(work, done)

    def copy_as_python(self) -> None:
        view = self._dock.shown_view
        view.look_for_edits()
        if view.stale:
            raise GrainsError("The layer has changed since this result was made. Refit first.")
        outcome = view.outcome

        def copy(inputs: list[Any]) -> None:
            QApplication.clipboard().setText(script(outcome, inputs))
            self._dock.say("The script is on the clipboard. Paste it into a file or a notebook.")

        def checked(inputs: list[ScriptInput | None]) -> None:
            if all(inputs):
                copy(inputs)
                return
            kinds = {".csv": "Table"} if outcome.inputs[0].is_table else {".tif": RASTERS[".tif"]}
            title = "The script needs these grains in a file. Save them as"
            if path := self.ask_path(title, "edited", kinds):
                self._dock.saving.start(partial(saved_inputs, outcome, inputs, Path(path)), copy)

        self._dock.job.start(partial(script_inputs, outcome), checked)


def _kind_of_table(path: str) -> str | None:
    """None for any other file. One that is at fault tells so when it is read."""
    with suppress(GrainsError):
        return kind_of(path) if Path(path).suffix.lower() in grain_table.SUFFIXES else None
    return None
