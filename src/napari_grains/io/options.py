"""The keywords of `read`."""

import os
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.crystal.frames import FRAMES
from napari_grains.data.checks import require_choice
from napari_grains.errors import GrainsError
from napari_grains.progress import Progress

PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = PathLike | pd.DataFrame
"""A table of attributes."""
GivenSymmetry: TypeAlias = str | Mapping[Any, str] | None
"""A Laue group for all phases, or one for each by its name or number."""


class Default(Enum):
    """A default for ``background``, where None has a meaning."""

    AS_FOUND = "as found"

    def __repr__(self) -> str:
        return "<as found>"


@dataclass(frozen=True)
class Options:
    """What the user says about a file. It comes before what the file says."""

    dataset: str | None = None
    axes: str | None = None
    columns: Mapping[str, str | None] | None = None
    spacing: ArrayLike | None = None
    origin: ArrayLike | None = None
    unit: str | None = None
    background: int | Sequence[int] | Default | None = Default.AS_FOUND
    periodic: bool | Sequence[bool] | None = None
    times: ArrayLike | None = None
    lazy: bool | None = None
    attributes: Source | Sequence[Source] | None = None
    threshold: float = 5
    min_size: int = 1
    symmetry: GivenSymmetry = None
    angle_unit: str | None = None
    frame: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        for name, (fits, wanted) in _KINDS.items():
            if (value := getattr(self, name)) is not getattr(Options, name) and not fits(value):
                raise GrainsError(f"“{name}” must be {wanted}, not {reprlib.repr(value)}.")
        if isinstance(self.background, set | frozenset):
            object.__setattr__(self, "background", sorted(self.background))
        if self.angle_unit not in (None, "degrees", "radians"):
            raise GrainsError(f"The angle unit is 'degrees' or 'radians', not {self.angle_unit!r}.")
        if self.frame is not None:
            object.__setattr__(self, "frame", self.frame.strip().lower())
            require_choice("frame", self.frame, FRAMES)
        if self.axes is None:
            return
        letters = str(self.axes).lower()
        if "".join(sorted(letters)) not in ("xy", "xyz", "txy", "txyz"):
            raise GrainsError(
                "The axes must be y and x, with z or t or both, such as 'zyx' or 'tyx', "
                f"not {self.axes!r}."
            )
        object.__setattr__(self, "axes", letters)

    def given(self) -> set[str]:
        """The names of the keywords that differ from their defaults."""
        return {
            name
            for name, value in vars(self).items()
            if name != "progress"
            and value is not (default := getattr(Options, name))
            and not (isinstance(value, int | float) and value == default)
        }


def _are_numbers(value: object) -> bool:
    try:
        np.asarray(list(value) if isinstance(value, set | frozenset) else value, float)
    except (TypeError, ValueError):
        return False
    return True


def _are_columns(value: object) -> bool:
    return isinstance(value, Mapping) and all(
        isinstance(role, str) and isinstance(name, str | None) for role, name in value.items()
    )


# Checked before a file is opened: in the midst of decoding, a failure would pass for damage.
_KINDS: dict[str, tuple[Callable[[object], bool], str]] = {
    "columns": (_are_columns, "a dictionary of roles and names, such as {'x': 'pos_1'}"),
    "dataset": (
        lambda value: isinstance(value, str | os.PathLike | Real),
        "the name of a map in the file",
    ),
    "spacing": (_are_numbers, "a number, or one for each axis"),
    "origin": (_are_numbers, "a number for each axis"),
    "background": (_are_numbers, "a whole number, several of them, or None"),
    "periodic": (_are_numbers, "True or False, or one of them for each axis"),
    "times": (_are_numbers, "a number for each scan"),
    "lazy": (lambda value: isinstance(value, int | np.bool_), "True, False or None"),
    "threshold": (lambda value: isinstance(value, Real), "an angle in degrees"),
    "min_size": (lambda value: isinstance(value, Real), "a number of pixels"),
    "symmetry": (
        lambda value: isinstance(value, str | bytes | Real | Mapping),
        "a Laue group such as 'm-3m', or a dictionary with one for each phase",
    ),
    "angle_unit": (lambda value: isinstance(value, str), "'degrees' or 'radians'"),
    "frame": (lambda value: isinstance(value, str), f"one of {', '.join(FRAMES)}"),
}
