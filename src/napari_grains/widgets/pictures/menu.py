"""The button Pictures, and what its menu does."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtGui import QAction
from qtpy.QtWidgets import QMenu, QPushButton, QSizePolicy

from napari_grains.errors import GrainsError
from napari_grains.layers.export.figures import FIGURES, figure_steps
from napari_grains.layers.export.movies import MOVIES, NOTHING_MOVES, motions, recording
from napari_grains.layers.export.photographer import require_picture
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.modes import MODES, mode_named
from napari_grains.layers.scene.navigation import come_into_view
from napari_grains.layers.scene.state import NORMAL
from napari_grains.widgets.common.notices import Notice
from napari_grains.widgets.common.parts import INFO_COLOR, NOTE_COLOR
from napari_grains.widgets.pictures import questions
from napari_grains.widgets.pictures.recorder import Recorder

if TYPE_CHECKING:
    from napari_grains.widgets.common.panel import Panel


class PicturesButton(QPushButton):
    """Its dock finds room for ``recorder``, which shows while a picture is made, and for
    ``banner``, which shows while a mode of this menu hides the other layers.
    """

    def __init__(self, dock: "Panel[Outcome]") -> None:
        super().__init__("Pictures")
        self._dock, self._scene, self._viewer = dock, dock.scene, dock.viewer
        self.setToolTip("Save a figure or a movie, or see the result beside its scan")
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.setStyleSheet("QPushButton { padding-right: 16px; }")  # For the menu's arrow.
        self.recorder = Recorder(dock.viewer)
        self.recorder.failed.connect(dock.fail)
        self.recorder.cancelled_by_user.connect(lambda: dock.say("Cancelled. Nothing was saved."))
        self.setMenu(QMenu(self, toolTipsVisible=True))
        self.menu().aboutToShow.connect(self._update_menu)
        self.figure = self._offer(
            "Save figure…", "The view at any size, with scale bar, key and time", self._save_figure
        )
        self.movie = self._offer(
            "Save movie…", "Through time, through the slices, or once round", self._save_movie
        )
        self.modes = {
            name: self._offer(mode.title, mode.tip, partial(self._switch, name))
            for name in MODES
            if (mode := mode_named(name)).tip
        }
        for action in self.modes.values():
            action.setCheckable(True)
        back = dock.guarded(partial(self._scene.set, mode=NORMAL))
        self.banner = Notice(
            "The other layers are hidden meanwhile.",
            INFO_COLOR,
            ("Back to the view as it was", back),
        )

    def follow_scene(self) -> None:
        self.banner.setVisible(self._scene.mode in self.modes)

    def _offer(self, text: str, tip: str, act: Callable[[], None]) -> QAction:
        action, guarded = self.menu().addAction(text), self._dock.guarded(act)
        action.setToolTip(tip)
        action.triggered.connect(lambda: guarded())
        return action

    def _update_menu(self) -> None:
        idle = not any(one.busy for one in self.window().findChildren(Recorder))
        self.figure.setEnabled(idle)
        self.movie.setEnabled(idle)
        for name, action in self.modes.items():
            result, is_on = self._dock.result, self._scene.mode == name
            suits = result is not None and mode_named(name).suits(result.outcome)
            action.setEnabled(idle and (is_on or suits))
            action.setChecked(is_on)

    def _save_figure(self) -> None:
        require_picture(self._viewer)
        answers = questions.ask_figure(self._dock)
        if answers and (path := self._dock.files.ask_path("Save figure", "figure", FIGURES)):
            steps = figure_steps(self._viewer, path, **answers)
            self.recorder.record(steps, partial(self._tell_saved, path))

    def _save_movie(self) -> None:
        require_picture(self._viewer)
        if not (found := motions(self._scene)):
            raise GrainsError(NOTHING_MOVES)
        answers = questions.ask_movie(self._dock, found)
        if answers and (path := self._dock.files.ask_path("Save movie", "movie", MOVIES)):
            steps = recording(self._viewer, path, **answers)
            self.recorder.record(steps, partial(self._tell_saved, path))

    def _tell_saved(self, path: str, notes: list[str]) -> None:
        self._dock.say(f"Saved {Path(path).name}.")
        for note in dict.fromkeys(notes):
            self._dock.messages.add(note, NOTE_COLOR)

    def _switch(self, mode: str) -> None:
        if self._scene.mode == mode:
            self._scene.set(mode=NORMAL)
        else:
            come_into_view(self._scene, self._dock.shown)
            self._scene.activate(self._dock.shown, mode=mode)
