"""Writing that leaves the earlier files whole if it fails or is cancelled."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from napari_grains.errors import GrainsError, name_file
from napari_grains.io.overwriting import check_not_protected


class _Swap(NamedTuple):
    """One file on its way: ``fresh`` becomes ``target``, whose content waits as ``earlier``."""

    given: Path
    target: Path
    folder: Path

    @property
    def fresh(self) -> Path:
        return self.folder / self.given.name

    @property
    def earlier(self) -> Path:
        return self.folder / f"{self.given.name}.earlier"


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path of the same name, which replaces ``path`` if the block succeeds.

    What is written there may be a file, or a folder such as a zarr store.
    """
    with atomic_paths([Path(path)]) as (fresh,):
        yield fresh


@contextmanager
def atomic_paths(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """As `atomic_path`, for several files. Afterwards all of them are new, or all are old.

    Everything that the package writes passes here, so this is where open inputs are guarded.
    """
    check_not_protected(paths)
    swaps: list[_Swap] = []
    try:
        for path in paths:
            with _writing(path):
                swaps.append(_prepared(path))
        with _writing(*paths):
            yield [swap.fresh for swap in swaps]
        _replace_all(swaps)
    except BaseException:
        # A folder that still holds an earlier file has the only copy of it.
        _remove([swap for swap in swaps if not swap.earlier.exists()])
        raise
    _remove(swaps)


@contextmanager
def _writing(path: Path, *others: Path) -> Iterator[None]:
    """Turn an error of the system into a message."""
    try:
        yield
    except OSError as error:
        has_folder = os.path.isdir(path.expanduser().parent)
        reason = error.strerror or error if has_folder else "its folder does not exist"
        remedy = "Choose another name or folder, or make room."
        if isinstance(error, PermissionError):
            remedy = "Close it if another program has it open, or choose another name or folder."
        more = f" and {len(others)} more" if others else ""
        fault = GrainsError(f"Cannot write {path}{more}: {reason}. Nothing was changed. {remedy}")
        raise name_file(fault, path) from error


def _prepared(path: Path) -> _Swap:
    # Through a link, so that the link stays one.
    target = Path(os.path.realpath(path.expanduser()))
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EROFS, "it is read-only")
    # tempfile's folders are private, and on Windows a file stays so after it is moved out.
    folder = target.parent / f".saving-{secrets.token_hex(6)}"
    folder.mkdir()
    return _Swap(path, target, folder)


def _replace_all(swaps: Sequence[_Swap]) -> None:
    for swap in swaps:
        with _writing(swap.given):
            _finish(swap)
    if len(swaps) == 1 and (only := swaps[0]).fresh.is_file():
        with _writing(only.given):
            os.replace(only.fresh, only.target)
        return
    # No system call replaces several files, or a folder that has content.
    try:
        for swap in swaps:
            with _writing(swap.given):
                if swap.target.exists():
                    os.rename(swap.target, swap.earlier)
                os.replace(swap.fresh, swap.target)
    except BaseException as error:
        if stuck := [swap for swap in swaps if not _undone(swap)]:
            raise GrainsError(_half_saved(stuck)) from error
        raise


def _finish(swap: _Swap) -> None:
    """Make the fresh file ready to take its place."""
    if swap.fresh.is_dir():
        return
    if swap.target.is_dir():
        raise OSError(errno.EISDIR, "a folder has that name")
    # A full disk may show only now, and a crash must not leave an empty file.
    with swap.fresh.open("rb+") as file:
        os.fsync(file.fileno())
    if swap.target.is_file():
        shutil.copymode(swap.target, swap.fresh)


def _undone(swap: _Swap) -> bool:
    """Put back what was there before the save, and tell whether that worked."""
    try:
        if not swap.fresh.exists():
            os.rename(swap.target, swap.fresh)
        if swap.earlier.exists():
            os.rename(swap.earlier, swap.target)
    except OSError:
        return False
    return True


def _half_saved(stuck: Sequence[_Swap]) -> str:
    steps = (
        f"move {swap.earlier} to {swap.target}"
        if swap.earlier.exists()
        else f"delete {swap.target}"
        for swap in stuck
    )
    return (
        "The save failed, and could not be undone completely. Nothing is lost. To have the "
        f"files as they were, {'; '.join(steps)}."
    )


def _remove(swaps: Sequence[_Swap]) -> None:
    for swap in swaps:
        shutil.rmtree(swap.folder, ignore_errors=True)
