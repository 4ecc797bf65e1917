"""What the three docks share: the frame, messages, and following a result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import npe2
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QWidget

from napari_grains.errors import Note
from napari_grains.layers.plugin.opening import adopt_opened
from napari_grains.layers.results.view import Outcome, View, Work, edit_events, view_for
from napari_grains.layers.tags import input_tag, result_tag, unwrapped
from napari_grains.progress import Progress
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.files import Files
from napari_grains.widgets.common.jobs import JobBar, SaveBar, plain_words
from napari_grains.widgets.common.joining import JoinRow
from napari_grains.widgets.common.parts import (
    ERROR_COLOR,
    INFO_COLOR,
    NOTE_COLOR,
    Notices,
    button,
    column,
    row,
)
from napari_grains.widgets.common.quitting import QuitGuard
from napari_grains.widgets.common.warm_up import start_warm_up
from napari_grains.widgets.pictures import PicturesButton
from napari_grains.workflows.settings import Settings

DOCKS = {
    "Fit diagram": "Fit a diagram to one map or table, and see how well it fits",
    "Grain growth": "Build a model that runs continuously through a series of scans",
    "Inspect grains": "Look at single grains, to see where the diagram is wrong and why",
}


Followed = TypeVar("Followed", bound=View[Any])


class Doubts(Exception):
    """What the user should decide before a slow fit."""

    def __init__(self, remedies: dict[str, Settings]) -> None:
        self.remedies = remedies


class Panel(QWidget, Generic[Followed]):
    """A dock that scrolls, and follows one result: its ``view``."""

    TITLE = ""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = unwrapped(viewer)
        self.view: Followed | None = None
        self.files = Files(self)
        self.job, self.messages, self.notes = JobBar(), Notices(), Notices()
        self.saving, self.join_row = SaveBar(), JoinRow(self.guarded(self.join))
        for bar in (self.job, self.saving):
            bar.failed.connect(self.fail)
            bar.cancelled_by_user.connect(lambda: self.say("Cancelled. Nothing was changed."))
        self.saving.busy_changed.connect(lambda: self.update_buttons())
        self.job.busy_changed.connect(self._on_busy)
        self.save_button = button(
            "Save…", "Save the result, its voxels or its cells", self.guarded(self.files.save)
        )
        self.python_button = button(
            "Copy as Python",
            "Copy a script that makes this result again",
            self.guarded(self.files.copy_as_python),
        )
        self.scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self.links = {t: button(t, tip, partial(self.open_dock, t)) for t, tip in DOCKS.items()}
        self.links[self.TITLE].setCheckable(True)
        self.links[self.TITLE].setChecked(True)
        self.pictures = PicturesButton(self)
        footer = row(self.save_button, self.python_button, self.pictures)
        bars = self.job, self.saving, self.pictures.recorder
        column(self, row(*self.links.values()), self.scroll, *bars, footer)
        self.layout().setContentsMargins(4, 4, 4, 4)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setMinimumWidth(350)
        self._connections: dict[str, list[tuple[Any, Any]]] = {}
        self._running_on: list[Any] = []
        self._newest: Any = None
        self._tried: Settings | None = None
        self.retry: Callable[..., None] = lambda **changes: None
        """Starts the last run again, with changes to its settings."""
        # Layer events come in bursts, and some before napari is done with the layer.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._on_layers_settled)
        self._reveal = QTimer(self, singleShot=True, interval=20)
        self._reveal.timeout.connect(lambda: self.scroll.ensureWidgetVisible(self.messages))
        self.messages.added.connect(self._reveal.start)
        connections = self._connections
        self.destroyed.connect(lambda: _disconnect_all(connections))
        start_warm_up()

    def set_body(self, *items: Any) -> None:
        """Finish building: a subclass calls this last."""
        body = column(QWidget(), *items)
        body.layout().setContentsMargins(0, 0, 2, 0)
        self.scroll.setWidget(body)
        self._connect()

    def sizeHint(self) -> QSize:
        return QSize(390, 700)

    @property
    def shown_view(self) -> Followed:
        """For actions that are offered only while there is a view."""
        assert self.view is not None
        return self.view

    # What subclasses provide.

    def layers_changed(self, newest: Any) -> None:
        """Layers came, went or were renamed; ``newest`` is the last that came, if any."""

    def show_view(self) -> None:
        """Show ``view``, which may be None."""

    def show_selection(self) -> None:
        """Follow ``view.grain``."""

    def chosen_layer(self) -> Any:
        """The input that the form shows, if it is one layer."""

    def theme_changed(self) -> None:
        """Redraw what napari's style sheet does not reach."""

    def update_buttons(self) -> None:
        view, idle = self.view, not self.job.busy
        self.save_button.setEnabled(view is not None and idle and not self.saving.busy)
        self.save_button.setText("Save… (unsaved)" if view and view.unsaved else "Save…")
        self.python_button.setEnabled(view is not None and idle and bool(view.outcome.inputs))
        self.join_row.offer(view)
        self.join_row.setEnabled(idle)

    # Messages.

    def say(self, text: str) -> None:
        self.messages.clear()
        self.messages.add(text, INFO_COLOR)

    def fail(self, error: Exception) -> None:
        self.messages.clear()
        if isinstance(error, Doubts):
            for note, settings in error.remedies.items():
                mend = self.guarded(partial(self.retry, settings))
                self.messages.add(note, NOTE_COLOR, ("Do that and fit", mend))
            go_on = self.guarded(partial(self.retry, ask=False))
            self.messages.add("Nothing was fitted yet.", INFO_COLOR, ("Fit as it is", go_on))
        else:
            self.messages.add(plain_words(error), ERROR_COLOR, self.mend_for(error))

    def mend_for(self, error: Exception) -> tuple[str, Callable[[], object]] | None:
        """A button for a fault that a setting mends."""
        causes = (error, error.__cause__)
        notes = [one for cause in causes if cause for one in cause.args if isinstance(one, Note)]
        if notes and self._tried and (mended := self._tried.mended(notes[0])):
            return "Go on all the same", self.guarded(partial(self.retry, mended))
        return None

    def guarded(self, action: Callable[[], object]) -> Callable[[], None]:
        """``action`` for a button: it clears old messages, and shows its own fault."""

        def run() -> None:
            self.messages.clear()
            try:
                action()
            except Exception as error:
                self.fail(error)

        return run

    # Results.

    def listen(self, group: str, *pairs: tuple[Any, Any]) -> None:
        """Connect to napari's and the views' events, in place of the group's earlier ones."""
        _disconnect(self._connections.pop(group, []))
        for emitter, slot in pairs:
            emitter.connect(slot)
        self._connections[group] = list(pairs)

    def follow(self, view: Followed | None) -> None:
        if view is not self.view:
            self.view = view
            events = (view.changed, view.selected, view.was_saved) if view else ()
            slots = (self._on_view, self.show_selection, self.update_buttons)
            self.listen("view", *zip(events, slots, strict=False))
            self._on_view()

    def run(
        self,
        kind: type[Followed],
        sources: list[Any],
        work_for: Callable[[Any], Work[Any]],
        settings: Settings,
        ask: bool = True,
    ) -> None:
        """Make a result from these layers in the background. An earlier one stays until then."""

        def retry(other: Settings = settings, ask: bool = True, **changes: Any) -> None:
            self.run(kind, sources, work_for, replace(other, **changes), ask)

        def before_fit(notes: list[str]) -> None:
            doubts = {note: mended for note in notes if (mended := settings.mended(note))}
            if doubts and ask and settings.is_slow:
                raise Doubts(doubts)

        self.retry, self._tried, work = retry, settings, work_for(settings)
        self._start(kind, sources, lambda progress: work(progress, before_fit), settings.is_slow)

    def refit(self, note: str = "", **changes: Any) -> None:
        """From the layers as they are now, with a note's remedy or other changes."""
        view = self.shown_view
        settings = replace(view.settings_now(), **changes)
        self.run(type(view), view.sources, view.again, settings.mended(note) or settings)

    def join(self) -> None:
        """The joined result takes the place of the one from the file."""
        loose, layers = self.shown_view, self.join_row.chosen
        work = loose.joining(layers)
        self._start(type(loose), layers, lambda progress: work(progress, None), False, loose)

    def _start(
        self,
        kind: type[Followed],
        sources: list[Any],
        work: Callable[[Progress], Outcome],
        can_stop: bool,
        replacing: Followed | None = None,
    ) -> None:
        def done(outcome: Outcome) -> None:
            view = view_for(self.viewer, kind, sources)
            if replacing is not None:
                view.saved += [] if replacing.unsaved else [outcome.content]
                replacing.stage.drop(*replacing.stage.layers)
            view.show(outcome)
            view.activate()
            self.result_arrived(view)

        self.job.start(work, done, can_stop)
        self._running_on = sources
        edits = [event for layer in sources for event in edit_events(layer)]
        self.listen("run", *((event, self._on_edit) for event in edits))

    def result_arrived(self, view: Followed) -> None:
        """A run has ended well."""
        self.follow(view)

    def open_dock(self, title: str) -> None:
        self.links[self.TITLE].setChecked(True)
        if title == self.TITLE or not hasattr(self.viewer, "window"):
            return
        if self.view is not None:
            self.view.activate()
        window = self.viewer.window
        docked = (one for one in window.dock_widgets.values() if isinstance(one, Panel))
        if (panel := next((one for one in docked if title == one.TITLE), None)) is None:
            # Under the name that the Plugins menu gives it, so that the menu finds it too.
            manifest = npe2.PluginManager.instance().get_manifest("napari-grains")
            (widget,) = (w for w in manifest.contributions.widgets or () if w.display_name == title)
            panel = widget.get_callable()(self.viewer)
            window.add_dock_widget(panel, name=f"{title} ({manifest.display_name})", tabify=True)
        panel.parent().show()
        panel.parent().raise_()

    # Life cycle.

    def event(self, event: QEvent) -> bool:
        # napari takes a widget out of its dock when the dock is closed, and sends no close event.
        closed = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if closed or event.type() == QEvent.Type.Close:
            self.shut_down()
        elif event.type() == QEvent.Type.Show and "viewer" not in self._connections:
            self._connect()
        if event.type() == QEvent.Type.Show and self.window() is not self:
            QuitGuard.watch(self.window(), self.viewer)
        elif event.type() == QEvent.Type.Enter and self.view is not None and self.view.is_of_points:
            self.view.look_for_edits()  # napari sends no event for a feature edited in place.
        return bool(super().event(event))

    def shut_down(self) -> None:
        self._soon.stop()
        for bar in self.findChildren(JobBar):
            bar.shut_down()
        self.view = None
        _disconnect_all(self._connections)

    def _connect(self) -> None:
        events = self.viewer.layers.events
        self.listen(
            "viewer",
            (events.inserted, self._on_inserted),
            (events.removed, self._on_removed),
            (events.renamed, self.look_at_layers_soon),
            (self.viewer.events.theme, self._on_theme),
        )
        self._on_layers_settled()
        self._on_view()

    def _on_inserted(self, event: Any) -> None:
        tag = result_tag(event.value)
        if tag is None or (tag.view is None and tag.role in ("diagram", "model")):
            self._newest = event.value
        self._soon.start()

    def look_at_layers_soon(self, event: Any) -> None:
        self._soon.start()

    def _on_removed(self, event: Any) -> None:
        if event.value in self._running_on:
            self.job.cancel()
            self.say("The layer was deleted, so the work on it was cancelled.")
        self._soon.start()

    def _on_edit(self, event: Any) -> None:
        self.job.cancel()
        self.say("The layer changed during the work, which was cancelled. Run it again when ready.")

    def _on_theme(self, event: Any) -> None:
        self.theme_changed()

    def _on_layers_settled(self) -> None:
        newest, self._newest = self._newest, None
        adopt_opened(self.viewer)
        self.layers_changed(None if self.job.busy else newest)
        self.update_buttons()

    def _on_busy(self, busy: bool) -> None:
        if not busy:
            self._running_on = []
            self.listen("run")
        self.update_buttons()

    def _on_view(self) -> None:
        self.show_notes()
        self.show_view()
        self.update_buttons()

    def show_notes(self) -> None:
        """Those of the result; before there is one, those of the chosen layer's reader."""
        self.notes.clear()
        view, layer = self.view, self.chosen_layer()
        tag = None if layer is None else input_tag(layer)
        if view is not None and view.stale:
            text = "Out of date: the layer has changed since this result was made."
            action = ("Refit", self.guarded(self.refit)) if view.has_sources else None
            self.notes.add(text, NOTE_COLOR, action)
        reopen = ("Open with other settings…", self.guarded(partial(self.files.open_again, layer)))
        plain = []
        for note in self.view_notes(view) if view else tag.notes if tag else ():
            mend = None
            if view is not None and view.has_sources and view.outcome.settings.mended(note):
                mend = ("Do that and fit again", self.guarded(partial(self.refit, note)))
            elif tag is not None and note in tag.notes:
                # The first note on grains made from orientations says how they were made.
                made = tag.segmented and note == tag.notes[0]
                mend = (
                    reopen if made or getattr(note, "remedy", {}).keys() & dialogs.READING else None
                )
            if mend or isinstance(note, Note):
                self.notes.add(note, NOTE_COLOR if isinstance(note, Note) else INFO_COLOR, mend)
            else:
                plain.append(note)
        for note in plain:
            if view is not None and len(plain) > 1:
                self.notes.add_folded(note)
            else:
                self.notes.add(note, INFO_COLOR)

    def view_notes(self, view: Followed) -> Sequence[str]:
        return view.outcome.notes


def _disconnect_all(groups: dict[str, list[tuple[Any, Any]]]) -> None:
    while groups:
        _disconnect(groups.popitem()[1])


def _disconnect(pairs: list[tuple[Any, Any]]) -> None:
    for emitter, slot in pairs:
        emitter.disconnect(slot)
