"""The frames in which EBSD systems give Euler angles, against the axes of the map."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from napari_grains.crystal.orientations import turned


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


def in_map_frame(attributes: pd.DataFrame, frame: str) -> pd.DataFrame:
    """The attributes with their Euler angles turned from this frame into that of the map."""
    return turned(attributes, FRAMES[frame].rotation)


def turn_in_frame(turn: np.ndarray, frame: str) -> np.ndarray:
    """A turn of the map, as a quaternion, as it appears to Euler angles in this frame."""
    half = FRAMES[frame].rotation
    return (half * Rotation.from_quat(turn) * half).as_quat()
