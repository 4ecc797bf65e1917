"""The notes on a result or on its input, each with the button that mends what it tells of."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

from napari.layers import Layer, Points
from qtpy.QtWidgets import QWidget

from napari_grains.crystal.orientations import CUBIC_ASSUMED
from napari_grains.errors import Note
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.tags import input_tag
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.parts import INFO_COLOR, NOTE_COLOR, Action, Item, choice, column
from napari_grains.widgets.common.wheel import guard_against_wheel

if TYPE_CHECKING:
    from napari_grains.widgets.common.panel import Panel

OUT_OF_DATE = "Out of date: the layer has changed since this result was made."


REOPEN = "Open with other settings…"
SEGMENTED = "The grains were made from the orientations of the pixels."


OPEN = 1
"""So many notes are open, and the others fold into one line. Closing one opens the next."""

_closed: WeakKeyDictionary[Layer, set[str]] = WeakKeyDictionary()
"""The notes that the user has closed, by the layer of the result or the input."""


class _Entry(NamedTuple):
    text: str
    color: str
    action: Action | None = None
    beside: Item = None


def show_notes(dock: "Panel[Outcome]", notes: Sequence[str]) -> None:
    """Before there is a result, the dock shows the notes of the chosen layer's reader."""
    result, layer = dock.result, dock.chosen_layer()
    tag = None if layer is None else input_tag(layer)
    if result is None:  # Another dock shows those that a result has taken over.
        taken = [n for one in dock.scene.results if layer in one.sources for n in one.outcome.notes]
        notes = [note for note in (tag.notes if tag else ()) if note not in taken]
    closed = _closed.get(subject, set()) if (subject := _subject(dock)) else set()
    entries = [_entry(dock, note) for note in notes if note not in closed]
    if layer is not None and tag is not None and tag.segmented and SEGMENTED not in closed:
        reopen = dock.guarded(partial(dock.files.open_again, [layer]))
        entries.append(_Entry(SEGMENTED, INFO_COLOR, (REOPEN, reopen)))
    entries.sort(key=lambda entry: (entry.color != NOTE_COLOR, entry.action is None))
    if result is not None and result.stale:
        refit = ("Refit", dock.guarded(dock.refit)) if result.has_sources else None
        entries.insert(0, _Entry(OUT_OF_DATE, NOTE_COLOR, refit))
    dock.notes.clear()
    for place, entry in enumerate(entries):
        only_informs = result is not None and entry.color != NOTE_COLOR
        dock.notes.add(*entry, folded=place >= OPEN or only_informs)
    if result is not None and result.stale:
        dock.notes.notices[0].close_button.hide()


def close_note(dock: "Panel[Outcome]", note: str) -> None:
    if (subject := _subject(dock)) is not None:
        _closed.setdefault(subject, set()).add(note)
    dock.show_notes()


def _subject(dock: "Panel[Outcome]") -> Layer | None:
    return dock.result.main_layer if dock.result else dock.chosen_layer()


def _entry(dock: "Panel[Outcome]", note: str) -> _Entry:
    if not isinstance(note, Note):
        return _Entry(note, INFO_COLOR)
    if note.endswith(CUBIC_ASSUMED) and (use := _way_to_use_symmetry(dock)):
        box = choice("", "The crystals' Laue group", dialogs.SYMMETRIES)
        guard_against_wheel(holder := column(QWidget(), box))
        action = dock.guarded(lambda: use(symmetry=box.value))
        return _Entry(note, NOTE_COLOR, ("Use this symmetry", action), holder)
    return _Entry(note, NOTE_COLOR, _mend(dock, note))


def _way_to_use_symmetry(dock: "Panel[Outcome]") -> Callable[..., None] | None:
    """A table of grains is read again, because its orientations may depend on the symmetry."""
    layers = _read_from_files(dock)
    if layers and isinstance(layers[0], Points):
        return partial(dock.files.open_again, layers)
    return dock.refit if dock.result is not None and dock.result.has_sources else None


def _read_from_files(dock: "Panel[Outcome]") -> Sequence[Layer]:
    """The dock's inputs, if all of them can be read again."""
    result, chosen = dock.result, dock.chosen_layer()
    layers = result.sources if result else (chosen,) if chosen else ()
    tags = map(input_tag, layers)
    return layers if all(tag and tag.recipe.function == "read" for tag in tags) else ()


def _mend(dock: "Panel[Outcome]", note: Note) -> Action | None:
    """The button that applies a note's remedy: to the fit, or else to the reading of its files."""
    result = dock.result
    if result is not None and result.has_sources and result.outcome.settings.mended(note):
        return "Do that and fit again", dock.guarded(partial(dock.refit, note))
    if not (layers := _read_from_files(dock)) or not note.remedy.keys() & dialogs.READING:
        return None
    offered = {name: note.remedy[name] for name in note.remedy.keys() & {"frame"}}
    if offered and result is not None and len(layers) == 1:
        # Only the reader turns angles, so it must be the one that attaches them.
        offered["attributes"] = result.outcome.settings.attributes
    return REOPEN, dock.guarded(partial(dock.files.open_again, layers, **offered))
