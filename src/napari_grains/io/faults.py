"""What reading raises, and how the errors of libraries become messages."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from napari_grains.errors import Cancelled, GrainsError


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
        error.name_file(path)
        raise


@contextmanager
def reading_errors(path: Path) -> Iterator[None]:
    """Let each failure inside be a `GrainsError` that names the file."""
    with named(path):
        try:
            yield
        except (GrainsError, Cancelled, Warning):
            raise
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
            raise GrainsError(f"There is no file at {path}. Check the path.") from error
        except PermissionError as error:
            raise GrainsError("You may not read it. Check its permissions.") from error
        except BlockingIOError as error:
            raise GrainsError("Another program is writing it. Close it there first.") from error
        except MemoryError as error:
            raise GrainsError("There is not enough memory. Open it with lazy=True.") from error
        # Given damaged bytes, the libraries raise nearly every kind of exception.
        except Exception as error:
            raise damaged(str(error) or type(error).__name__) from error


def choose(candidates: Sequence[str], dataset: Any, usual: Sequence[str] = ()) -> str:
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
    listed = ", ".join(choices[:12]) + (" …" if len(choices) > 12 else "")
    raise SeveralCandidates(f"{fault}. Choose the dataset, one of: {listed}.", choices)
