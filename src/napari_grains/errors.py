"""What the package raises and warns."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any


class GrainsError(ValueError):
    """Bad input. The message names the cause and the remedy."""

    _about: tuple[Path, str] | None = None
    """The file whose name starts the message, and the rest of the message."""


def name_file(error: GrainsError, path: Path) -> GrainsError:
    """Start the message with the name of the file that it is about, unless it does already."""
    if error._about is None or error._about[0].name != path.name:
        error._about = (path, str(error))
        error.args = (f"{path.name}: {error}",)
    return error


def without_name(error: GrainsError, path: Path) -> str:
    """The message, for a place that names this file itself."""
    about = error._about
    return about[1] if about is not None and about[0].name == path.name else str(error)


class GrainsWarning(UserWarning):
    """Input that can be used, but probably not as it was meant."""


class Cancelled(Exception):
    """Raise this in a ``progress`` callback to abandon the call."""


class Stop(Cancelled):
    """Raise this in a ``progress`` callback to end a fit early with its best diagram so far.

    A call that has nothing to keep is cancelled.
    """


class Note(str):
    """A sentence for the user, with the settings that would mend what it tells of, if any."""

    remedy: dict[str, Any]

    def __new__(cls, text: str, **remedy: Any) -> "Note":
        note = super().__new__(cls, text)
        note.remedy = remedy
        return note


def without_code(text: str) -> str:
    """A note or an error for the window. Its advice for scripts stands in brackets, and goes."""
    return re.sub(r" \(in a script(?:[^()]|\([^()]*\))*\)", "", text)


_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def warn(note: str) -> None:
    """Raise a `GrainsWarning`, unless the caller collects notes."""
    if (notes := _notes.get()) is None:
        warnings.warn(note, GrainsWarning, stacklevel=3)
    elif note not in notes:
        notes.append(note)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Gather this thread's warnings. ``warnings.catch_warnings`` would take every thread's."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)
