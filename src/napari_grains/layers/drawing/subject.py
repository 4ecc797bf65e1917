"""The grains of a user's Labels layer at a step of the slider, for drawing them as surfaces."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from napari.layers import Labels
from numpy.typing import ArrayLike

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.grid import Grid
from napari_grains.errors import GrainsError
from napari_grains.layers.input.history import history_of
from napari_grains.layers.input.reading import frame_of, layer_levels, stated_time_axis
from napari_grains.layers.lazy import LazyLabels
from napari_grains.layers.placement import Placement
from napari_grains.layers.tags import input_tag, result_tag

Colors = Mapping[int, ArrayLike] | Callable[[np.ndarray], np.ndarray] | None
"""A colour by id, a function from ids (n,) to RGBA (n, 4), or None for the layer's own."""

UNLISTED = (0.6, 0.6, 0.6, 1.0)


class Subject(NamedTuple):
    """The grains that surfaces are made of."""

    placement: Placement
    grid: Grid
    key: object
    """It changes when the grains do."""
    at: Callable[[int], tuple[GrainMap | Diagram | None, GrainMap | None]]
    """Gives the map or the diagram of a step (None if it has no grain), and a diagram's sample."""


def subject_of(layer: Labels) -> Subject:
    """The diagram behind a layer of cells, and the voxels of any other layer."""
    tag = result_tag(layer)
    if tag and tag.result and layer is tag.result.cells_layer:
        outcome = tag.result.outcome
        place = tag.result.layout.placement
        return Subject(place, outcome.grid, outcome.drawing, lambda k: outcome.pair(k)[1:3])
    labels, background = layer_levels(layer)[0], layer.colormap.background_value
    place = Placement.of_layer(layer, tuple(labels.shape), bool(stated_time_axis(layer)))
    if len(place.axes) > 3:
        raise GrainsError("The layer has too many axes for a map. Split the others off.")
    shape = tuple(place.shape[axis] for axis in place.axes)
    opened = own.content.grid if (own := input_tag(layer)) else None
    periodic = opened.periodic if opened and opened.shape == shape else False
    grid = Grid(shape, *place.geometry(), periodic)

    def at(step: int) -> tuple[GrainMap | None, None]:
        lazy = isinstance(labels, LazyLabels)
        frame = labels[place.index(step)] if lazy else frame_of(labels, place, step)
        if isinstance(frame, np.ndarray) and not any((p != background).any() for p in frame):
            return None, None
        return on_grid(frame, grid, background), None

    return Subject(place, grid, (id(labels), history_of(layer).edits, background, grid), at)


def colors_of(ids: np.ndarray, colors: Colors, layer: Labels) -> np.ndarray:
    """(n, 4) RGBA from 0 to 1."""
    from matplotlib.colors import to_rgba_array

    if colors is None:
        return layer.colormap.map(ids.astype(layer.dtype))
    found = colors(ids) if callable(colors) else [colors.get(id, UNLISTED) for id in ids.tolist()]
    try:
        return to_rgba_array(found).reshape(len(ids), 4)  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:
        raise GrainsError(
            f"The colours cannot be used: {error}. Give each grain a colour's name, "
            "or red, green and blue from 0 to 1."
        ) from error
