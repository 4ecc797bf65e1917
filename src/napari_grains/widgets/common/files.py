"""Opening, saving and Copy as Python, for any dock."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
from napari.layers import Layer
from qtpy.QtWidgets import QApplication

from napari_grains.errors import GrainsError, collected_notes
from napari_grains.io.export import Savable
from napari_grains.io.formats import abaqus, damask
from napari_grains.io.overwriting import check_not_an_input, protecting
from napari_grains.io.reading import SeveralCandidates, kind_of
from napari_grains.io.saving import RASTERS, save, suffixes
from napari_grains.layers.export.script import saved_inputs, script_inputs
from napari_grains.layers.plugin.opening import file_layers
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.results import look_for_edits, open_inputs
from napari_grains.layers.spec import LayerData
from napari_grains.layers.tags import input_tag
from napari_grains.progress import Progress
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.parts import ERROR_COLOR, INFO_COLOR, NOTE_COLOR
from napari_grains.workflows.sources import files_of
from napari_grains.workflows.to_python import ScriptInput

if TYPE_CHECKING:
    from napari_grains.widgets.common.panel import Panel


Saved = TypeVar("Saved")

MOST_LISTED = 24
"""A message names so many files, and counts the rest."""


class Files:
    """Asks its questions over a dock, runs on that dock's bars, and acts on its result."""

    def __init__(self, dock: "Panel[Outcome]") -> None:
        self._dock = dock
        self._to_open: list[Callable[[], None]] = []
        self.is_adding = False

    def open_files(self, as_series: bool) -> None:
        paths = dialogs.ask_files(self._dock)
        groups: Sequence[str | list[str]] = [paths] if as_series and len(paths) > 1 else paths
        self._to_open = [partial(self.open_path, one) for one in groups]
        self._open_next()

    def _open_next(self) -> None:
        if self._to_open:
            self._to_open.pop(0)()

    def open_folder(self) -> None:
        if path := dialogs.ask_folder(self._dock):
            self._to_open = []
            self.open_path(path)

    def open_again(self, layers: Sequence[Layer], **offered: object) -> None:
        """Read these layers' files with other options. The layers stay, for they may be edited."""
        tags = [tag for layer in layers if (tag := input_tag(layer))]
        first, options = str(tags[0].recipe.files()[0]), tags[0].recipe.options | offered
        columns = kind_of(first) == "grains"
        answer = dialogs.ask_reading(self._dock, first, options, tags[0].segmented, columns)
        if answer is not None:
            self._to_open = [partial(self._open, tag.recipe.argument, **answer) for tag in tags]
            self._open_next()

    def open_path(self, path: str | list[str]) -> None:
        first = str(next(iter(files_of([path])), path))
        options: dict[str, Any] | None = {}
        if (kind := kind_of(first)) is not None:
            options = dialogs.ask_reading(
                self._dock, first, None, kind != "grains", kind == "grains"
            )
        if options is None:
            self._open_next()
        else:
            self._open(path, **options)

    def _open(self, path: str | list[str], **options: Any) -> None:
        """A file that fails is listed in the dock, and the next is opened all the same."""

        def work(progress: Progress) -> list[LayerData] | GrainsError:
            try:
                return file_layers(path, progress, **options)[0]
            except GrainsError as error:
                return error

        def done(found: list[LayerData] | GrainsError) -> None:
            if isinstance(found, SeveralCandidates):
                if dataset := dialogs.ask_dataset(self._dock, found.choices):
                    self._open(path, **options, dataset=dataset)
                    return
            elif isinstance(found, GrainsError):
                self._dock.messages.add(str(found), ERROR_COLOR)
            for data, keywords, kind in found if isinstance(found, list) else ():
                layer = self._add(Layer.create(data, keywords, kind))
                if kind == "points" and layer.axis_labels[-3:] == ("z", "y", "x"):
                    self._dock.viewer.dims.ndisplay = 3  # A slice would show hardly any of them.
            self._dock.viewer.reset_view()
            self._open_next()

        self._dock.job.start(work, done)

    def _add(self, layer: Layer) -> Layer:
        self.is_adding = True
        try:
            return self._dock.viewer.add_layer(layer)
        finally:
            self.is_adding = False

    def save(self) -> None:
        scene, result = self._dock.scene, self._dock.shown
        look_for_edits(scene, result)
        outcome = result.outcome
        content = outcome.for_file()
        if not (path := self.ask_path("Save the result", outcome.method, suffixes(content))):
            return
        suffix = Path(path).suffix.lower()
        options: dict[str, Any] | None = {}
        if suffix not in (".grains", ".csv", ".tsv"):
            times: dict[str, object] = {}
            if outcome.timeline is not None:
                steps = outcome.timeline.times
                times = {"every slider step": steps, "the scans": None, "now": steps[result.step]}
            options = dialogs.ask_drawing(self._dock, outcome.grid, times, suffix == ".vti")

        def done() -> None:
            if suffix == ".grains":
                scene.set(result, saved=(*result.saved, outcome.content))
                if result.outcome is outcome and (left := ", ".join(result.unsaved)):
                    text = f"Not saved yet: {left}. Choose each under Method, and save it too."
                    self._dock.messages.add(text, NOTE_COLOR)
            if suffix == ".inp" or (options and "solver" in options):
                solver = abaqus if suffix == ".inp" else damask
                self._dock.messages.add(solver.STILL_TO_ADD, INFO_COLOR)
            if result.stale:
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
        result, layers = self._dock.result, list(self._dock.viewer.layers)
        inputs = open_inputs(self._dock.scene)
        for beside in [*(result.outcome.input_files() if result else ()), *inputs][:1]:
            dialogs.remember_folder(beside)
        name = result.name if result else layers[-1].name if layers else "grains"
        # A result from a file may go back to that file.
        if result is None or result.outcome.inputs or not name.endswith(f"_{ending}"):
            name = f"{name}_{ending}"
        if path := dialogs.ask_save_path(self._dock, title, name, kinds):
            check_not_an_input(path, inputs)  # The user need not answer more questions in vain.
        return path

    def _write(
        self, path: str, content: Savable, after: Callable[[], None] = lambda: None, **options: Any
    ) -> None:
        def done(files: list[Path]) -> None:
            self._dock.say(f"Saved {_listed(files)}.")
            after()

        self._start_saving(lambda progress: save(path, content, progress=progress, **options), done)

    def _start_saving(
        self, work: Callable[[Progress], Saved], done: Callable[[Saved], None]
    ) -> None:
        inputs = open_inputs(self._dock.scene)

        def guarded(progress: Progress) -> tuple[Saved, list[str]]:
            with protecting(inputs), collected_notes() as notes:
                return work(progress), notes

        def tell(found: tuple[Saved, list[str]]) -> None:
            done(found[0])
            for note in found[1]:
                self._dock.messages.add(note, NOTE_COLOR)

        self._dock.saving.start(guarded, tell)

    def copy_as_python(self) -> None:
        result = self._dock.shown
        look_for_edits(self._dock.scene, result)
        if result.stale:
            raise GrainsError("The layer has changed since this result was made. Refit first.")
        outcome = result.outcome

        def copy(found: list[ScriptInput | None], inputs: list[ScriptInput]) -> None:
            QApplication.clipboard().setText(outcome.script(inputs))
            self._dock.say("The script is on the clipboard. Paste it into a file or a notebook.")
            pairs = zip(found, inputs, strict=True)
            if new := [path for old, one in pairs if not old for path in one.recipe.files()]:
                self._dock.messages.add(f"Saved for it: {_listed(new)}.", INFO_COLOR)

        def checked(found: list[ScriptInput | None]) -> None:
            if all(found):
                copy(found, list(filter(None, found)))
                return
            kinds = {".csv": "Table"} if outcome.inputs[0].is_table else {".tif": RASTERS[".tif"]}
            title = "The script needs these grains in a file. Save them as"
            if path := self.ask_path(title, "edited", kinds):
                work = partial(saved_inputs, outcome, found, Path(path))
                self._start_saving(work, partial(copy, found))

        self._dock.job.start(partial(script_inputs, outcome), checked)


def _listed(files: list[Path]) -> str:
    names = ", ".join(file.name for file in files[:MOST_LISTED])
    return names + f" and {len(files) - MOST_LISTED:,} more" * (len(files) > MOST_LISTED)
