"""What the package raises and warns."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Self


class GrainsError(ValueError):
    """Bad input. The message names the cause and the remedy."""

    _file: Path | None = None
    _without_file = ""

    def name_file(self, path: Path) -> Self:
        """Start the message with the name of the file that it is about, unless it does already."""
        if self._file is None or self._file.name != path.name:
            self._file, self._without_file = path, str(self)
            self.args = (f"{path.name}: {self}",)
        return self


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
