"""Which grain is under the mouse. napari's own answer ignores cuts and hidden layers."""

from collections.abc import Generator
from typing import Protocol

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import ArrayLike

from napari_grains.layers.drawing.surfaces import SurfaceMaker
from napari_grains.layers.lazy import LazyLabels
from napari_grains.layers.placement import Placement, layer_point

CLICK_SLACK = 4
"""Pixels that the mouse may slip between press and release."""


class MouseEvent(Protocol):
    """What napari gives to the callbacks of the mouse."""

    type: str
    button: int
    pos: ArrayLike
    position: ArrayLike
    view_direction: ArrayLike | None


def until_released(event: MouseEvent) -> Generator[None, None, bool]:
    """For a callback of a drag: waits for the release, and gives whether it was a click."""
    start = np.array(event.pos)
    yield
    while event.type == "mouse_move":
        if np.abs(event.pos - start).max() > CLICK_SLACK:
            return False
        yield
    return True


def line_of_sight(
    viewer: ViewerModel, placement: Placement, position: ArrayLike, direction: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """A point and a direction of the viewer, in the voxel indices of a layer."""
    point = layer_point(viewer, placement, position)
    return point, layer_point(viewer, placement, np.add(position, direction)) - point


def surface_at(
    viewer: ViewerModel, maker: SurfaceMaker, placement: Placement, event: MouseEvent
) -> int | None:
    if event.view_direction is None:
        return None
    space = placement.on_axes(placement.axes)
    return maker.first_grain(*line_of_sight(viewer, space, event.position, event.view_direction))


def label_at(
    viewer: ViewerModel,
    layer: Layer,
    data: LazyLabels | list[LazyLabels],
    event: MouseEvent,
    among: np.ndarray,
) -> int | None:
    """The first label on the line of sight that is ``among`` these. ``data`` lies as ``layer``."""
    levels = data if isinstance(data, list) else [data]
    shape = np.array(levels[0].shape)
    placement = Placement.of_layer(layer, tuple(shape), timed=False)
    point = layer_point(viewer, placement, event.position)
    shown = [axis - viewer.dims.ndim + layer.ndim for axis in viewer.dims.displayed]
    if len(shown) == 2 or min(shown) < 0 or event.view_direction is None:
        index = np.round(point).astype(int)
        inside = ((index >= 0) & (index < shape)).all()
        values = np.atleast_1d(levels[0][tuple(index)]) if inside else np.empty(0)
    else:
        _, direction = line_of_sight(viewer, placement, event.position, event.view_direction)
        ray = _ray(point[shown], direction[shown], shape[shown])
        points = np.tile(point, (len(ray), 1))
        points[:, shown] = ray
        for plane in layer.experimental_clipping_planes:
            if plane.enabled:
                world = points @ placement.matrix[shown, :-1].T + placement.matrix[shown, -1]
                points = points[(world - plane.position) @ plane.normal >= 0]
        values = _sample(levels[-1], points * levels[-1].shape / shape, sorted(shown))
    grains = values[np.isin(values, among)]
    return int(grains[0]) if len(grains) else None


def _ray(point: np.ndarray, direction: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Points of the line that lie in the box, half a voxel apart, from the front."""
    direction = direction / np.linalg.norm(direction)
    reach = np.linalg.norm(shape) / 2
    middle = (shape / 2 - point) @ direction
    points = point + (middle + np.arange(-reach, reach, 0.5))[:, None] * direction
    return points[((points > -0.5) & (points < shape - 0.5)).all(axis=1)]


def _sample(data: LazyLabels, points: np.ndarray, shown: list[int]) -> np.ndarray:
    if not len(points):
        return np.empty(0)
    index = np.round(points).astype(int).clip(0, np.subtract(data.shape, 1))
    # A lazy layer still holds the volume that is on screen.
    key = tuple(slice(None) if axis in shown else int(at) for axis, at in enumerate(index[0]))
    return np.asarray(data[key])[tuple(index[:, shown].T)]
