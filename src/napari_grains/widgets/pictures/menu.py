"""The button Pictures, and what its menu does."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QAction
from qtpy.QtWidgets import QApplication, QMenu, QPushButton, QSizePolicy

from napari_grains.errors import GrainsError, collected_notes
from napari_grains.layers.export.figures import FIGURES, require_picture, save_figure
from napari_grains.layers.export.movies import MOVIES, NOTHING_MOVES, motions, recording
from napari_grains.layers.pictures.side_by_side import SideBySide, pictures_of
from napari_grains.widgets.common.parts import INFO_COLOR, NOTE_COLOR
from napari_grains.widgets.pictures import questions
from napari_grains.widgets.pictures.recorder import Recorder

if TYPE_CHECKING:
    from napari_grains.widgets.common.panel import Panel


class PicturesButton(QPushButton):
    """Its dock finds room for ``recorder``, which shows only while a movie is made."""

    def __init__(self, dock: "Panel[Any]") -> None:
        super().__init__("Pictures")
        self._dock, self._viewer = dock, dock.viewer
        self.setToolTip("Save a figure or a movie, or see the result beside its scan")
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.setStyleSheet("QPushButton { padding-right: 16px; }")  # For the menu's arrow.
        self.recorder = Recorder()
        self.recorder.failed.connect(dock.fail)
        self.recorder.cancelled_by_user.connect(lambda: self._say("Cancelled. No movie was saved."))
        self.setMenu(QMenu(self, toolTipsVisible=True))
        self.menu().aboutToShow.connect(self._update_menu)
        self.figure = self._offer(
            "Save figure…", "The view at any size, with scale bar, key and time", self._save_figure
        )
        self.movie = self._offer(
            "Save movie…", "Through time, through the slices, or once round", self._save_movie
        )
        self.side_by_side = self._offer(
            "Side by side",
            "Scan, diagram and errors of a fit to a map. For a series: scan, direct fit, "
            "prediction from the other scans, and their difference",
            self._toggle_side_by_side,
        )
        self.side_by_side.setCheckable(True)
        # napari is not done with a layer when it tells of it.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._on_layers_settled)

    def _offer(self, text: str, tip: str, act: Callable[[], None]) -> QAction:
        action, guarded = self.menu().addAction(text), self._dock.guarded(act)
        action.setToolTip(tip)
        action.triggered.connect(lambda: guarded())
        return action

    def _update_menu(self) -> None:
        idle = not any(one.busy for one in self.window().findChildren(Recorder))
        shown = SideBySide.of(self._viewer) is not None
        self.figure.setEnabled(idle)
        self.movie.setEnabled(idle)
        self.side_by_side.setEnabled(idle and (shown or bool(pictures_of(self._dock.view))))
        self.side_by_side.setChecked(shown)

    def _save_figure(self) -> None:
        require_picture(self._viewer)
        answers = questions.ask_figure(self._dock, self._viewer)
        if answers and (path := self._dock.files.ask_path("Save figure", "figure", FIGURES)):
            QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
            try:
                with collected_notes() as notes:
                    save_figure(self._viewer, path, **answers)
            finally:
                QApplication.restoreOverrideCursor()
            self._tell_saved(path, notes)

    def _save_movie(self) -> None:
        require_picture(self._viewer)
        if not (found := motions(self._viewer)):
            raise GrainsError(NOTHING_MOVES)
        answers = questions.ask_movie(self._dock, self._viewer, found)
        if answers and (path := self._dock.files.ask_path("Save movie", "movie", MOVIES)):
            steps = recording(self._viewer, path, **answers)
            self.recorder.record(steps, lambda notes: self._tell_saved(path, notes))

    def _tell_saved(self, path: str, notes: list[str]) -> None:
        self._say(f"Saved {Path(path).name}.")
        for note in dict.fromkeys(notes):
            self._dock.messages.add(note, NOTE_COLOR)

    def _say(self, text: str) -> None:
        self._dock.say(text)
        self._offer_way_back()

    def _toggle_side_by_side(self) -> None:
        if SideBySide.of(self._viewer):
            self._go_back()
            return
        SideBySide(self._dock.shown_view)
        events = self._viewer.layers.events
        self._dock.listen(
            "side by side", (events.inserted, self._on_layers), (events.removed, self._on_layers)
        )
        self._offer_way_back()

    def _offer_way_back(self) -> None:
        if SideBySide.of(self._viewer):
            back = ("Back to the view as it was", self._dock.guarded(self._go_back))
            self._dock.messages.add("Side by side hides the other layers.", INFO_COLOR, back)

    def _go_back(self) -> None:
        if shown := SideBySide.of(self._viewer):
            shown.end()

    def _on_layers(self, event: object) -> None:
        self._soon.start()

    def _on_layers_settled(self) -> None:
        if (shown := SideBySide.of(self._viewer)) and shown.superseded:
            shown.end()
        if SideBySide.of(self._viewer) is None:
            self._dock.listen("side by side")
            if self._dock.messages.text.endswith("hides the other layers."):
                self._dock.messages.clear()
