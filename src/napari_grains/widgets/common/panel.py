"""What the three docks share: the frame, messages, and following a result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import npe2
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event, EventEmitter
from psygnal import SignalInstance
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QWidget

from napari_grains.errors import Note
from napari_grains.layers.cache import Cache
from napari_grains.layers.drawing.colorings.coloring import OWN
from napari_grains.layers.input.calibration import calibrate, left_behind
from napari_grains.layers.results.filter import Filter
from napari_grains.layers.results.outcome import Outcome, Work
from napari_grains.layers.scene.navigation import bring_forward
from napari_grains.layers.scene.presenter import presenter_of, scene_of
from napari_grains.layers.scene.results import (
    joining,
    look_for_edits,
    refitting,
    settings_for_refit,
    show_outcome,
)
from napari_grains.layers.scene.state import Result
from napari_grains.layers.scene.tasks import for_colors
from napari_grains.layers.tags import result_tag
from napari_grains.widgets.common.files import Files
from napari_grains.widgets.common.jobs import JobBar, SaveBar, plain_words
from napari_grains.widgets.common.joining import JoinRow
from napari_grains.widgets.common.notes import close_note, show_notes
from napari_grains.widgets.common.notices import Notices
from napari_grains.widgets.common.parts import (
    ERROR_COLOR,
    INFO_COLOR,
    NOTE_COLOR,
    Action,
    Item,
    button,
    column,
    row,
)
from napari_grains.widgets.common.quitting import QuitGuard
from napari_grains.widgets.common.tasks import TaskBar, share_out
from napari_grains.widgets.common.warm_up import start_warm_up
from napari_grains.widgets.common.wheel import guard_against_wheel
from napari_grains.widgets.pictures import PicturesButton
from napari_grains.workflows.settings import Settings

DOCKS = {
    "Fit diagram": "Fit a diagram to one map or table, and see how well it fits",
    "Grain growth": "Build a model that runs continuously through a series of scans",
    "Inspect grains": "Look at single grains, to see where the diagram is wrong and why",
}


Kind = TypeVar("Kind", bound=Outcome, covariant=True)
Typed = TypeVar("Typed", bound=Settings)
Connection = tuple[EventEmitter | SignalInstance, Callable[..., None]]


class Doubts(Exception):
    """What the user should decide before a slow fit."""

    def __init__(self, remedies: dict[str, Settings]) -> None:
        self.remedies = remedies


class Panel(QWidget, Generic[Kind]):
    """A dock that scrolls, and shows one ``result`` of its viewer's scene."""

    TITLE = ""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.scene = scene_of(viewer)
        self.viewer, self.seen = self.scene.viewer, Cache()
        self._result: Result[Kind] | None = None
        self.coloring_bar = TaskBar()
        self.coloring_bar.failed.connect(self.fail)
        for ended in (self.coloring_bar.failed, self.coloring_bar.cancelled_by_user):
            ended.connect(lambda: self.scene.set(color_by=OWN, filter=Filter()))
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
        bars = (
            self.job,
            self.coloring_bar,
            self.saving,
            self.pictures.recorder,
            self.pictures.banner,
        )
        self._pinned = column(QWidget(), self.messages)
        column(self, row(*self.links.values()), self.scroll, self._pinned, *bars, footer)
        self.layout().setStretchFactor(self.scroll, 1)
        self.notes.closed.connect(partial(close_note, self))
        self.layout().setContentsMargins(4, 4, 4, 4)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setMinimumWidth(350)
        self._connections: dict[str, list[Connection]] = {}
        self._running_on: Sequence[Layer] = ()
        self._newest: Layer | None = None
        self._tried: Settings | None = None
        self.retry: Callable[..., None] = lambda **changes: None
        """Starts the last run again, with changes to its settings."""
        # Layer events come in bursts, and some before napari is done with the layer.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._on_layers_settled)
        connections = self._connections
        self.destroyed.connect(lambda: _disconnect_all(connections))
        start_warm_up()

    def set_body(self, *items: Item, pinned: Sequence[QWidget] = ()) -> None:
        """Finish building: a subclass calls this last. What is ``pinned`` never scrolls away."""
        for widget in pinned:
            self._pinned.layout().addWidget(widget)
        body = column(QWidget(), *items)
        body.layout().setContentsMargins(0, 0, 2, 0)
        self.scroll.setWidget(body)
        guard_against_wheel(self)
        self.start_up()

    def sizeHint(self) -> QSize:
        return QSize(390, 700)

    @property
    def result(self) -> Result[Kind] | None:
        return self._result

    @property
    def shown(self) -> Result[Kind]:
        """The result, for actions that are offered only while there is one."""
        assert self._result is not None
        return self._result

    # What subclasses provide.

    def layers_changed(self, newest: Layer | None) -> None:
        """Layers came, went or were renamed; ``newest`` is the last that came, if any."""

    def wanted_result(self) -> Result[Kind] | None:
        """The one to show, as the dock's controls and the scene now stand."""

    def chosen_layer(self) -> Layer | None:
        """The input that the form shows, if it is one layer."""

    def result_notes(self) -> Sequence[str]:
        return self.shown.outcome.notes

    def result_arrived(self, result: Result[Outcome]) -> None:
        """A run has ended well."""

    def show_result(self) -> None:
        """The dock has another result, or none, or the result has another outcome."""

    def show_scene(self) -> None:
        """Anything may have changed, such as the slider's step or what is drawn."""

    def show_selection(self) -> None:
        """Another grain of the result is selected, or none."""

    def theme_changed(self) -> None:
        """Redraw what napari's style sheet does not reach."""

    def update_buttons(self) -> None:
        result, idle = self.result, not self.job.busy
        self.save_button.setEnabled(result is not None and idle and not self.saving.busy)
        left = result.unsaved if result else []
        some = result is not None and len(left) < len(result.outcome.by_method)
        which = f"{left[0] if len(left) == 1 else len(left)} " if some else ""
        self.save_button.setText(f"Save… ({which}unsaved)" if left else "Save…")
        self.python_button.setEnabled(result is not None and idle and bool(result.outcome.inputs))
        self.join_row.offer(self.viewer, result)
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

    def mend_for(self, error: Exception) -> Action | None:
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

    def show_notes(self) -> None:
        show_notes(self, self.result_notes() if self.result else ())

    # Results.

    def follow_scene(self) -> None:
        """Show what has changed since the last call."""
        scene, is_new = self.scene, self.seen.is_new
        self._result = result = self.wanted_result()
        other = is_new("which", result)
        selected = is_new("grain", result and scene.grain_of(result))
        if is_new("result", result and (result, result.outcome, result.stale, result.sources)):
            self.show_notes()
            self.show_result()
            self.update_buttons()
        elif is_new("saved", result and result.unsaved):
            self.update_buttons()
        self.show_scene()
        if selected and result is not None and not other:
            self.show_selection()
        self.pictures.follow_scene()
        self.coloring_bar.keep_up([for_colors(scene)])

    def select(self, grain: int | None) -> None:
        self.scene.activate(self.shown, grain=grain)

    def run(
        self,
        sources: Sequence[Layer],
        work_for: Callable[[Typed], Work],
        settings: Typed,
        ask: bool = True,
        into: Result[Outcome] | None = None,
    ) -> None:
        """Make a result from these layers in the background. An earlier one stays until then."""

        def retry(other: Typed = settings, ask: bool = True, **changes: Any) -> None:
            self.run(sources, work_for, replace(other, **changes), ask, into)

        def before_fit(notes: list[str]) -> None:
            doubts: dict[str, Settings] = {n: one for n in notes if (one := settings.mended(n))}
            if doubts and ask and settings.is_slow:
                raise Doubts(doubts)

        self.retry, self._tried, work = retry, settings, work_for(settings)
        done = partial(self._arrive, sources, into)
        self.job.start(lambda progress: work(progress, before_fit), done, settings.is_slow)
        self._running_on = sources

    def refit(self, note: str = "", **changes: Any) -> None:
        """Run again on the layers as they are now, with a note's remedy or other changes."""
        result = self.shown
        settings = replace(settings_for_refit(result), **changes)
        work_for = partial(refitting, self.scene, result)
        self.run(result.sources, work_for, settings.mended(note) or settings, into=result)

    def join(self) -> None:
        layers = self.join_row.chosen
        work, done = joining(self.shown, layers), partial(self._arrive, layers, self.shown)
        self.job.start(lambda progress: work(progress, None), done)
        self._running_on = layers

    def _arrive(
        self, sources: Sequence[Layer], into: Result[Outcome] | None, outcome: Outcome
    ) -> None:
        """Only now do the layers get a voxel size that was typed, so Cancel changes nothing."""
        with presenter_of(self.viewer).paused():
            pairs = zip(sources, outcome.inputs, strict=True)
            moved = [source for layer, source in pairs if calibrate(layer, source)]
        result = show_outcome(self.scene, outcome, sources, into)
        bring_forward(self.scene, result)
        self.result_arrived(result)
        if moved and (others := left_behind(self.viewer, moved[0])):
            names = ", ".join(layer.name for layer in others)
            rescale = self.guarded(lambda: [calibrate(layer, moved[0]) for layer in others])
            text = f"These layers have the map's shape, and still its old voxel size: {names}."
            self.messages.add(text, NOTE_COLOR, ("Give them the new one too", rescale))

    def open_dock(self, title: str) -> None:
        self.links[self.TITLE].setChecked(True)
        if title == self.TITLE or not hasattr(self.viewer, "window"):
            return
        if self.result is not None:
            bring_forward(self.scene, self.result)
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

    def listen(self, group: str, *pairs: Connection) -> None:
        """Connect to events of napari or of the scene, in place of the group's earlier ones."""
        _disconnect(self._connections.pop(group, []))
        for emitter, slot in pairs:
            emitter.connect(slot)
        self._connections[group] = list(pairs)

    def event(self, event: QEvent) -> bool:
        # napari takes a widget out of its dock when the dock is closed, and sends no close event.
        closed = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if closed or event.type() == QEvent.Type.Close:
            self.shut_down()
        elif event.type() == QEvent.Type.Show and "viewer" not in self._connections:
            self.start_up()
        if event.type() == QEvent.Type.Show and self.window() is not self:
            QuitGuard.watch(self.window(), self.scene)
        # napari sends no event for a feature edited in place. Voxels would cost too much here.
        result = self.result if event.type() == QEvent.Type.Enter else None
        if result is not None and any(source.is_table for source in result.outcome.inputs):
            look_for_edits(self.scene, result)
        return bool(super().event(event))

    def start_up(self) -> None:
        events = self.viewer.layers.events
        self.listen(
            "viewer",
            (events.inserted, self._on_inserted),
            (events.removed, self._on_removed),
            (events.renamed, self.look_at_layers_soon),
            (self.viewer.events.theme, self.theme_changed),
            (self.scene.changed, self.follow_scene),
        )
        self._on_layers_settled()

    def shut_down(self) -> None:
        self._soon.stop()
        _disconnect_all(self._connections)
        for bar in self.findChildren(JobBar):
            bar.shut_down()
        self._result, self.seen = None, Cache()
        share_out()

    def look_at_layers_soon(self) -> None:
        self._soon.start()

    def _on_inserted(self, event: Event) -> None:
        layer, tag = event.value, result_tag(event.value)
        opened = tag and tag.result and not tag.result.outcome.inputs
        if tag is None or (opened and tag.role in ("diagram", "model")):
            self._newest = layer
            if not self.files.is_adding:  # They are about what was open before.
                self.messages.clear()
        self._soon.start()

    def _on_removed(self, event: Event) -> None:
        if self.job.busy and event.value in self._running_on:
            self.job.cancel()
            self.say("The layer was deleted, so the work on it was cancelled.")
        self._soon.start()

    def _on_layers_settled(self) -> None:
        newest, self._newest = self._newest, None
        from_a_file = self.result is not None and not self.result.outcome.inputs
        if from_a_file and newest is not None and result_tag(newest) is None:
            newest = None  # These may be its scans, so the result stays and offers to join them.
        self.layers_changed(None if self.job.busy else newest)
        self.follow_scene()
        self.update_buttons()

    def _on_busy(self) -> None:
        self._running_on = ()
        self.update_buttons()


def _disconnect_all(groups: dict[str, list[Connection]]) -> None:
    while groups:
        _disconnect(groups.popitem()[1])


def _disconnect(pairs: list[Connection]) -> None:
    for emitter, slot in pairs:
        emitter.disconnect(slot)
