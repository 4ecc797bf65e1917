"""The notes on a result or on its input, each with the button that mends what it tells of."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from napari_grains.errors import Note
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.tags import input_tag
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.parts import INFO_COLOR, NOTE_COLOR, Action

if TYPE_CHECKING:
    from napari_grains.widgets.common.panel import Panel

OUT_OF_DATE = "Out of date: the layer has changed since this result was made."


REOPEN = "Open with other settings…"
SEGMENTED = "The grains were made from the orientations of the pixels."


def show_notes(dock: "Panel[Outcome]", notes: Sequence[str]) -> None:
    """Before there is a result, the dock shows the notes of the chosen layer's reader."""
    result, layer = dock.result, dock.chosen_layer()
    tag = None if layer is None else input_tag(layer)
    dock.notes.clear()
    if result is not None and result.stale:
        refit = ("Refit", dock.guarded(dock.refit)) if result.has_sources else None
        dock.notes.add(OUT_OF_DATE, NOTE_COLOR, refit)
    plain = []
    for note in notes if result else tag.notes if tag else ():
        if isinstance(note, Note):
            dock.notes.add(note, NOTE_COLOR, _mend(dock, note))
        else:
            plain.append(note)
    if layer is not None and tag is not None and tag.segmented:
        reopen = dock.guarded(partial(dock.files.open_again, [layer]))
        dock.notes.add(SEGMENTED, INFO_COLOR, (REOPEN, reopen))
    for note in plain:
        if result is not None and len(plain) > 1:
            dock.notes.add_folded(note)
        else:
            dock.notes.add(note, INFO_COLOR)


def _mend(dock: "Panel[Outcome]", note: Note) -> Action | None:
    """The button that applies a note's remedy: to the fit, or else to the reading of its files."""
    result, chosen = dock.result, dock.chosen_layer()
    if result is not None and result.has_sources and result.outcome.settings.mended(note):
        return "Do that and fit again", dock.guarded(partial(dock.refit, note))
    layers = result.sources if result else (chosen,) if chosen else ()
    tags = list(map(input_tag, layers))
    from_files = bool(tags) and all(tag and tag.recipe.function == "read" for tag in tags)
    if not from_files or not note.remedy.keys() & dialogs.READING:
        return None
    offered = {name: note.remedy[name] for name in note.remedy.keys() & {"frame"}}
    if offered and result is not None and len(layers) == 1:
        # Only the reader turns angles, so it must be the one that attaches them.
        offered["attributes"] = result.outcome.settings.attributes
    return REOPEN, dock.guarded(partial(dock.files.open_again, layers, **offered))
