"""The frames in which EBSD systems give Euler angles, against the axes of the map."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from napari_grains.crystal.misorientation import angles_between
from napari_grains.crystal.orientations import Orientations, turned
from napari_grains.crystal.quaternions import product
from napari_grains.errors import Note


class Frame(NamedTuple):
    """A frame that lies half a turn about ``axis`` (x, y, z) from that of the map."""

    axis: tuple[int, int, int]
    words: str

    @property
    def rotation(self) -> Rotation:
        """What turns an orientation into the map's frame. It is its own inverse."""
        return Rotation.from_quat([*self.axis, 0])


FRAMES = {
    "edax1": Frame((1, 1, 0), "EDAX setting 1"),
    "edax2": Frame((1, -1, 0), "EDAX setting 2, the usual one"),
    "edax3": Frame((1, 0, 0), "EDAX setting 3"),
    "edax4": Frame((0, 1, 0), "EDAX setting 4"),
    "x180": Frame((1, 0, 0), "half a turn about x, as MTEX 6.1 takes Oxford's"),
    "y180": Frame((0, 1, 0), "half a turn about y, as DREAM.3D takes Oxford's"),
    "z180": Frame((0, 0, 1), "half a turn about z, as later MTEX takes Oxford's"),
}
"""The values of ``frame=``. Programs disagree on Oxford's frame, so none is named after it."""

_OXFORD_SUFFIXES = (".ctf", ".h5oina", ".cpr", ".crc")


def in_map_frame(attributes: pd.DataFrame, frame: str) -> pd.DataFrame:
    """The attributes with their Euler angles turned from this frame into that of the map."""
    return turned(attributes, FRAMES[frame].rotation)


class Remounting(NamedTuple):
    """The same grains in two scans, row by row, and the turn that lays the later on the earlier."""

    earlier: Orientations
    later: Orientations
    turn: Rotation

    def misfit(self, frame: str) -> float:
        """The median misorientation in degrees, if both scans have their angles in this frame."""
        half = FRAMES[frame].rotation
        quaternions = product((half * self.turn * half).as_quat(), self.later.quaternions)
        angles = angles_between(replace(self.later, quaternions=quaternions), self.earlier)
        return float(np.nanmedian(angles)) if np.isfinite(angles).any() else np.nan


def agreeing_frames(remountings: Sequence[Remounting], limit: float) -> list[str]:
    """The frames in which the grains keep their orientations to within ``limit`` degrees.

    A turn within the plane cannot tell apart the frames that reverse z, so there may be several.
    """
    misfits = {name: np.array([one.misfit(name) for one in remountings]) for name in FRAMES}
    return [
        name for name, own in misfits.items() if (own <= limit).any() and not (own > limit).any()
    ]


def frame_offer(fault: str, frames: Sequence[str], file_name: str) -> Note:
    """A note that follows ``fault`` with the likeliest of some `agreeing_frames`, as its remedy."""
    usual = "x180" if file_name.lower().endswith(_OXFORD_SUFFIXES) else "edax2"
    best = usual if usual in frames else frames[0]
    others = [name for name in frames if FRAMES[name].axis != FRAMES[best].axis]
    text = (
        f"{fault} They do match if the Euler angles are in the frame {best} "
        f"({FRAMES[best].words}). Open the scans again with that frame (in a script: "
        f"frame={best!r}), or without one if you gave one already."
    )
    if others:
        text += (
            f" The frames {', '.join(others)} fit as well, and give other pole figure colours, so "
            "check which one your microscope uses."
        )
    return Note(text, frame=best)
