"""How much of the view a picture must hold, and how panels share its room."""

import itertools
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from numpy.typing import ArrayLike

from napari_grains.layers.scene.state import Scene

TURNS_TRIED = 72
BORDER = 1.05
"""A picture is this much larger than the layers in it."""

_HANDS = {"right": 1, "left": -1}


class Frame(NamedTuple):
    """A rectangle of the view, as lengths downwards and to the right of the camera's centre."""

    low: np.ndarray
    high: np.ndarray

    @property
    def lengths(self) -> np.ndarray:
        """The height and the width."""
        return self.high - self.low

    def center(self, viewer: ViewerModel) -> tuple[float, ...]:
        """Where the camera has to be to have this in the middle."""
        shift = (self.low + self.high) / 2 @ _screen_axes(viewer)
        return tuple(
            np.add(viewer.scene.camera.center, np.pad(shift, (3 - len(shift), 0))).tolist()
        )

    def overlap(self, low: ArrayLike, high: ArrayLike) -> "Frame":
        """The part within these bounds, or all of it if there is none."""
        part = Frame(np.fmax(self.low, low), np.fmin(self.high, high))
        return part if (part.lengths > 0).all() else self

    def cropped(self, drawn: np.ndarray, grid: tuple[int, int], zoom: float) -> "Frame":
        """Less what is empty in all panels of a picture that has this frame in their middles.

        ``drawn`` tells which of its pixels show something, and ``zoom`` is in pixels per length.
        """
        if not drawn.any():
            return self
        sides, ends = np.divide(drawn.shape, grid), []
        for axis, side in enumerate(sides):
            middles = (np.flatnonzero(drawn.any(axis=1 - axis)) + 0.5) % side
            # A tip that is thinner than a pixel here will show in a larger picture.
            ends.append((middles.min() - 1.5, middles.max() + 1.5))
        low, high = (np.transpose(ends) - sides / 2) / zoom + (self.low + self.high) / 2
        return self.overlap(low, high)


def _screen_axes(viewer: ViewerModel) -> np.ndarray:
    """The directions downwards and to the right, along the axes on screen."""
    camera = viewer.scene.camera
    _, vertical, horizontal = (str(way) for way in camera.orientation)
    if viewer.dims.ndisplay == 2:
        return np.diag([1 if vertical == "down" else -1, 1 if horizontal == "right" else -1])
    right = np.cross(camera.view_direction, camera.up_direction)
    return np.array([np.negative(camera.up_direction), right * _HANDS[str(camera.handedness)]])


def frame_of_layers(scene: Scene, motion: str | None = None) -> Frame:
    """What a panel shows, less the empty space around the layers.

    A volume also has room for the ``motion`` of a movie.
    """
    viewer = scene.viewer
    camera, shown = viewer.scene.camera, list(viewer.dims.displayed)
    half = np.divide(viewer.canvas.viewbox_size(viewer.layers), 2 * camera.zoom)
    whole = Frame(-half, half)
    layers = [layer for layer in viewer.layers if layer.visible] + scene.plan.smoothed
    if not layers or len(shown) < 2 or (len(shown) == 3 and camera.perspective):
        return whole
    common, units = viewer.layers.get_extent(layers), viewer.layers.extent.units
    ndim = len(common.step)
    # Hidden layers can give the viewer other axes or units than those of this extent.
    if ndim < viewer.dims.ndim - min(shown) or common.units != (units and units[-ndim:]):
        return whole
    edges = common.world + np.outer((-0.5, 0.5), common.step)
    sides = edges[:, np.subtract(shown, viewer.dims.ndim)].T
    corners = np.array(list(itertools.product(*sides))) - camera.center[-len(shown) :]
    if (
        len(shown) == 3 and motion == "slices"
    ):  # Grains that a cut hides now may be pulled far apart.
        radius = np.linalg.norm(corners, axis=1).max()
        return whole.overlap(-radius, radius)
    axes = _screen_axes(viewer)
    now = corners @ axes.T
    if motion == "turn":
        shares, border = np.arange(TURNS_TRIED) / TURNS_TRIED, (BORDER - 1) * half
        places = (
            np.vstack([turned(corners, camera.up_direction, share) for share in shares]) @ axes.T
        )
        if (np.abs(now) <= half + border).all():  # A sample that is whole on screen stays so.
            return _around(places)
        return whole.overlap(*_around(places))
    return whole.overlap(*_around(now))


def turned(vectors: np.ndarray, up: ArrayLike, share: float) -> np.ndarray:
    """By a share of one turn about the axis of the sample that is nearest to ``up``."""
    from scipy.spatial.transform import Rotation

    axis = np.eye(3)[np.abs(up).argmax()]
    return Rotation.from_rotvec(axis * 2 * np.pi * share).apply(vectors)


def _around(places: np.ndarray) -> Frame:
    border = (BORDER - 1) / 2 * np.ptp(places, axis=0)
    return Frame(places.min(axis=0) - border, places.max(axis=0) + border)


def best_grid(count: int, room: ArrayLike, field: ArrayLike, full: bool) -> tuple[int, int]:
    """The rows and columns in which panels come out largest; if ``full``, with no place empty.

    ``room`` and ``field`` are heights and widths.
    """
    shapes = [(-(-count // columns), columns) for columns in range(count, 0, -1)]
    shapes = [shape for shape in shapes if not full or np.prod(shape) == count]
    return max(shapes, key=lambda shape: (np.divide(room, field) / shape).min())
