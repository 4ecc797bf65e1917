"""The notes on a result or on its input, each with the button that mends what it tells of."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from napari_grains.errors import Note
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.tags import InputTag, input_tag
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.parts import INFO_COLOR, NOTE_COLOR, Action

if TYPE_CHECKING:
    from napari_grains.widgets.common.panel import Panel

OUT_OF_DATE = "Out of date: the layer has changed since this result was made."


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
        mend: Action | None = None
        if result is not None and result.has_sources and result.outcome.settings.mended(note):
            mend = "Do that and fit again", dock.guarded(partial(dock.refit, note))
        elif layer is not None and tag is not None and _is_mended_by_reading(note, tag):
            mend = "Open with other settings…", dock.guarded(partial(dock.files.open_again, layer))
        if mend or isinstance(note, Note):
            dock.notes.add(note, NOTE_COLOR if isinstance(note, Note) else INFO_COLOR, mend)
        else:
            plain.append(note)
    for note in plain:
        if result is not None and len(plain) > 1:
            dock.notes.add_folded(note)
        else:
            dock.notes.add(note, INFO_COLOR)


def _is_mended_by_reading(note: str, tag: InputTag) -> bool:
    # The first note on grains made from orientations says how they were made.
    if tag.segmented and tag.notes[:1] == (note,):
        return True
    return note in tag.notes and bool(getattr(note, "remedy", {}).keys() & dialogs.READING)
