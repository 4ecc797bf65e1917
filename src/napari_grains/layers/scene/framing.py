"""How much of the view a picture must hold, and how panels share its room."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.layers.scene.state import Scene

BORDER = 1.05
"""A picture is this much larger than the layers in it."""


def field_of_view(scene: Scene, any_side: bool = False) -> np.ndarray:
    """The height and width that a panel shows, less the empty space around the layers.

    With ``any_side``, a volume also has room to turn.
    """
    viewer = scene.viewer
    camera, shown = viewer.scene.camera, list(viewer.dims.displayed)
    whole = np.divide(viewer.canvas.viewbox_size(viewer.layers), camera.zoom)
    layers = [layer for layer in viewer.layers if layer.visible] + scene.plan.smoothed
    if not layers or (len(shown) == 3 and camera.perspective):
        return whole
    common, units = viewer.layers.get_extent(layers), viewer.layers.extent.units
    ndim = len(common.step)
    # Hidden layers can give the viewer other axes or units than those of this extent.
    if ndim < viewer.dims.ndim - min(shown) or common.units != (units and units[-ndim:]):
        return whole
    edges = common.world + np.outer((-0.5, 0.5), common.step)
    sides = edges[:, np.subtract(shown, viewer.dims.ndim)].T
    corners = np.array(list(itertools.product(*sides))) - camera.center[-len(shown) :]
    if len(shown) == 3 and any_side:
        return np.fmin(whole, 2 * np.linalg.norm(corners, axis=1).max())
    if len(shown) == 3:
        up = camera.up_direction
        corners = corners @ np.transpose([up, np.cross(up, camera.view_direction)])
    return np.fmin(whole, 2 * BORDER * np.abs(corners).max(axis=0))


def best_grid(count: int, room: ArrayLike, field: ArrayLike, full: bool) -> tuple[int, int]:
    """The rows and columns in which panels come out largest; if ``full``, with no place empty.

    ``room`` and ``field`` are heights and widths.
    """
    shapes = [(-(-count // columns), columns) for columns in range(count, 0, -1)]
    shapes = [shape for shape in shapes if not full or np.prod(shape) == count]
    return max(shapes, key=lambda shape: (np.divide(room, field) / shape).min())
