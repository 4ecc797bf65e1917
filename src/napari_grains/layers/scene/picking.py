"""Which label is under the mouse. napari's own answer ignores cut-away planes and hidden layers."""

from typing import Any

import numpy as np

from napari_grains.layers.input.snapshot import layer_levels
from napari_grains.layers.placement import Placement, layer_point


def label_at(
    viewer: Any,
    layer: Any,
    event: Any,
    outside: int | None,
    among: np.ndarray | None = None,
    data: Any = None,
) -> int | None:
    """The first label along the line of sight that is not ``outside`` and is ``among`` these.

    ``data`` takes the place of the layer's own.
    """
    levels = layer_levels(layer) if data is None else data if isinstance(data, list) else [data]
    shape = np.array(levels[0].shape)
    placement = Placement.of_layer(layer, tuple(shape), timed=False)
    point = layer_point(viewer, placement, event.position)
    shown = [axis - viewer.dims.ndim + layer.ndim for axis in viewer.dims.displayed]
    if len(shown) == 2 or min(shown) < 0:
        index = np.round(point).astype(int)
        inside = ((index >= 0) & (index < shape)).all()
        values = np.atleast_1d(levels[0][tuple(index)]) if inside else np.empty(0)
    else:
        ahead = layer_point(viewer, placement, np.add(event.position, event.view_direction))
        ray = _ray(point[shown], (ahead - point)[shown], shape[shown])
        points = np.tile(point, (len(ray), 1))
        points[:, shown] = ray
        for plane in layer.experimental_clipping_planes:
            if plane.enabled:
                world = points @ placement.matrix[shown, :-1].T + placement.matrix[shown, -1]
                points = points[(world - plane.position) @ plane.normal >= 0]
        values = _sample(levels[-1], points * levels[-1].shape / shape, sorted(shown))
    grains = values[(values != outside) & (among is None or np.isin(values, among))]
    return int(grains[0]) if len(grains) else None


def _ray(point: np.ndarray, direction: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Points of the line that lie in the box, half a voxel apart, from the front."""
    direction = direction / np.linalg.norm(direction)
    reach = np.linalg.norm(shape) / 2
    middle = (shape / 2 - point) @ direction
    points = point + (middle + np.arange(-reach, reach, 0.5))[:, None] * direction
    return points[((points > -0.5) & (points < shape - 0.5)).all(axis=1)]


def _sample(data: Any, points: np.ndarray, shown: list[int]) -> np.ndarray:
    if not len(points):
        return np.empty(0)
    index = np.round(points).astype(int).clip(0, np.subtract(data.shape, 1))
    # A lazy layer still holds the volume that is on screen.
    key = tuple(slice(None) if axis in shown else int(at) for axis, at in enumerate(index[0]))
    return np.asarray(data[key])[tuple(index[:, shown].T)]
