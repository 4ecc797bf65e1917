"""What reading raises, and how the errors of libraries become messages."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import cast

from napari_grains.errors import Cancelled, GrainsError, name_file
from napari_grains.progress import Progress, tell

MOST_LISTED = 12
"""Names in one message. More would push the remedy out of sight."""

NO_SLICE = (
    "Its grains are made from orientations and numbered slice by slice, so the slices make no "
    "volume. Segment them together, in DREAM.3D for example."
)

_NO_FILE = (FileNotFoundError, IsADirectoryError, NotADirectoryError)


class SeveralCandidates(GrainsError):
    """A file holds more than one map. ``choices`` are the values for ``dataset=``."""

    def __init__(self, message: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.choices = list(choices)


class ColumnsNeeded(GrainsError):
    """The columns of a table are not recognised, or are ambiguous."""


class NotOurs(GrainsError):
    """A sound file that holds no grains."""


def damaged(fault: object) -> GrainsError:
    return GrainsError(
        f"The file is damaged or cut short ({str(fault).strip().rstrip('.')}). "
        "Copy or export it again."
    )


@contextmanager
def named(path: Path) -> Iterator[None]:
    """Start the message of a `GrainsError` with the name of the file."""
    try:
        yield
    except GrainsError as error:
        name_file(error, path)
        raise


@contextmanager
def reading_errors(path: Path) -> Iterator[None]:
    """Name the file in each `GrainsError`, and turn the errors of the system into such."""
    with named(path):
        try:
            yield
        except _NO_FILE as error:
            missing = error.filename if isinstance(error.filename, str) else path
            raise GrainsError(f"There is no file at {missing}. Check the path.") from error
        except PermissionError as error:
            raise GrainsError("You may not read it. Check its permissions.") from error
        except BlockingIOError as error:
            raise GrainsError("Another program is writing it. Close it there first.") from error
        except OSError as error:
            words = os.strerror(error.errno) if error.errno else error
            raise GrainsError(
                f"The system could not read it: {words}. Try again when that is put right."
            ) from error
        except MemoryError as error:
            raise GrainsError("There is not enough memory. Open it with lazy=True.") from error


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """As `reading_errors`, around code that decodes the file: there a failure means damage."""
    with reading_errors(path):
        try:
            yield
        except (GrainsError, Cancelled, Warning, MemoryError, ImportError, *_NO_FILE):
            raise
        # Given damaged bytes, the libraries raise nearly every kind of exception.
        except Exception as error:
            if (cause := _system_error(error)) is not None:
                raise cause from None
            raise damaged(str(error) or type(error).__name__) from error


def _system_error(error: BaseException | None) -> OSError | None:
    """The error of the system behind this one, if any. Some libraries wrap it in their own."""
    while error is not None:
        # Libraries raise OSError with no number for damage, and a bad offset gives EINVAL.
        numbered = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
        if numbered and not isinstance(error, _NO_FILE):
            return cast(OSError, error)
        error = error.__cause__
    return None


class _FromCallback(BaseException):
    """Carries the exception of a callback past every handler for `Exception`."""

    def __init__(self, error: Exception) -> None:
        self.error = error


@contextmanager
def passing_errors_of(progress: Progress | None) -> Iterator[Progress | None]:
    """A stand-in for ``progress`` whose exceptions leave the block unchanged.

    They are the caller's, and must not be taken for a fault of the file or the disk.
    """
    if progress is not None and not callable(progress):
        raise GrainsError("progress must be a function of the share that is done and a text.")

    def report(share: float, text: str) -> None:
        try:
            tell(progress, share, text)
        except Cancelled:
            raise
        except Exception as error:
            raise _FromCallback(error) from None

    try:
        yield None if progress is None else report
    except _FromCallback as carrier:
        raise carrier.error from carrier.error.__cause__


def shortened(names: Sequence[str]) -> str:
    """The first of these names, for a message."""
    return ", ".join(names[:MOST_LISTED]) + (" …" if len(names) > MOST_LISTED else "")


def choose(candidates: Sequence[str], dataset: str | None, usual: Sequence[str] = ()) -> str:
    """The candidate that ``dataset`` names; else the only one, or the only ``usual`` one."""
    if not candidates:
        raise NotOurs("There is no 2D or 3D array of grain ids in it. Export the grain ids.")
    if dataset is None:
        found, fault = list(usual or candidates), "There are several maps in it"
        choices = [*found, *(name for name in candidates if name not in found)]
    else:
        wanted = str(dataset).strip("/")
        found = [name for name in candidates if name.strip("/") == wanted]
        found = found or [name for name in candidates if name.endswith(f"/{wanted}")]
        fault = f"There {'are several maps' if found else 'is no map'} named {dataset!r} in it"
        choices = found or list(candidates)
    if len(found) == 1:
        return found[0]
    raise SeveralCandidates(f"{fault}. Choose the dataset, one of: {shortened(choices)}.", choices)
