"""Giving a layer the voxel size that its result has, so that the scale bar agrees."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_grains.data.grid import Grid, shown_unit
from napari_grains.layers.cache import same
from napari_grains.layers.input.reading import LayerInput, is_input, read_layer
from napari_grains.layers.placement import Placement, length_unit
from napari_grains.workflows.settings import Settings

Typed = TypeVar("Typed", bound=Settings)


def calibrated(layer: Layer, timed: bool, settings: Typed) -> tuple[LayerInput, Typed]:
    """Read a layer as if it had the typed voxel size and unit, or those of its file.

    The layer is not changed until `calibrate`. The settings come back without what it will say.
    """
    source = read_layer(layer, timed)
    if source.is_table:
        return source, settings
    values, before = source.found | settings.keywords("map"), source.placement
    grid = Grid((2,) * source.ndim, values["spacing"], source.found["origin"], values["unit"])
    if (grid.spacing, grid.origin, grid.unit) != before.geometry():
        axes, lengths = before.axes, np.linalg.norm(before.matrix[:-1, before.axes], axis=0)
        scale, translate, units = before.scale.copy(), before.translate.copy(), list(before.units)
        scale[axes] = scale[axes] / lengths * grid.spacing
        translate[axes] += np.subtract(grid.origin, before.geometry()[1])
        for axis in axes:
            units[axis] = length_unit(shown_unit(grid))
        after = Placement.of_layer(layer, before.shape, timed, (scale, translate, units))
        source = replace(read_layer(layer, timed, after), uncalibrated=before)
    said = [name for name in ("spacing", "unit") if same(source.found[name], getattr(grid, name))]
    return source, settings.without(*said)


def calibrate(layer: Layer, source: LayerInput) -> bool:
    """Put the layer where `calibrated` has read it, unless the user has moved it since.

    Tell whether it was moved.
    """
    if moves := lies_uncalibrated(layer, source):
        after = source.placement.without_time()
        others = layer.ndim - len(after.shape)
        layer.scale = np.append(layer.scale[:others], after.scale)
        layer.translate = np.append(layer.translate[:others], after.translate)
        layer.units = (*layer.units[:others], *after.units)
    return moves


def lies_uncalibrated(layer: Layer, source: LayerInput) -> bool:
    """Whether a layer has the shape and the transform that ``source`` had before calibrating."""
    if source.uncalibrated is None or not isinstance(layer, Labels | Image):
        return False
    before = source.uncalibrated.without_time()
    shape = tuple(layer.level_shapes[0].tolist())[: layer.ndim]
    own = Placement.of_layer(layer, shape, False).on_axes(range(layer.ndim)[-len(before.shape) :])
    return same(own.key[:-1], before.key[:-1])


def left_behind(viewer: ViewerModel, source: LayerInput) -> list[Layer]:
    """The user's layers that lay on a map before it was calibrated, such as its grey image."""
    return [one for one in viewer.layers if is_input(one) and lies_uncalibrated(one, source)]
