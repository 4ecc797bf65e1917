"""The Euler angles of a scan: which pixels have any, and whether they are degrees or radians."""

from collections.abc import Sequence

import numpy as np

from napari_grains.errors import Note
from napari_grains.kernels import pool

FULL_TURN = 2 * np.pi + 0.01
"""The largest angle in radians, with room for a file that rounds 2π up."""
_STRAY = 0.01
"""The share of pixels that may lie beyond two turns in a file of radians. In degrees most do."""
_MANY = 3
"""Orientations that would hardly all lie within 6° of the sample's axes."""
_SAMPLE = 50_000
"""Pixels that are enough to tell the unit, and few enough to stay in the processor's cache."""


def euler_degrees(
    columns: Sequence[np.ndarray],
    indexed: np.ndarray,
    usual: str,
    given: str | None,
    notes: list[str],
) -> np.ndarray:
    """(n, 3) angles in degrees. Pixels without all three are struck from ``indexed``.

    Only indexed pixels decide whether the file departs from its format's ``usual`` unit.
    """
    for column in columns:
        indexed &= np.isfinite(column)
    rows = np.flatnonzero(indexed)
    sample = np.stack([column[rows[:: len(rows) // _SAMPLE + 1]] for column in columns], axis=1)
    factor = 180 / np.pi if (given or _unit(np.abs(sample), usual, notes)) == "radians" else 1
    angles = np.empty((len(indexed), 3))

    def fill(start: int) -> None:
        part = slice(start, start + _SAMPLE)
        with np.errstate(invalid="ignore", over="ignore"):
            for axis, column in enumerate(columns):
                np.multiply(column[part], factor, out=angles[part, axis], dtype=float)

    pool.run(fill, range(0, len(angles), _SAMPLE))
    return angles


def _unit(angles: np.ndarray, usual: str, notes: list[str]) -> str:
    if not angles.any():
        return usual
    if usual == "radians":
        if (angles.max(axis=1) > 2 * FULL_TURN).mean() <= _STRAY:
            return usual
        unit, reason = "degrees", f"they reach {angles.max():.4g}"
    elif angles.max() > FULL_TURN:
        return usual
    else:
        many = len(np.unique(angles, axis=0)) >= _MANY
        unit, reason = "radians" if many else "degrees", "none is above 2π"
    other = "radians" if unit == "degrees" else "degrees"
    notes.append(
        Note(
            f"This format has Euler angles in {usual}, but {reason}. They are taken as {unit}. "
            "If that is wrong, set the angle unit.",
            angle_unit=other,
        )
    )
    return unit
