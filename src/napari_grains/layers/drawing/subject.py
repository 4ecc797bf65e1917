"""What a Labels layer shows at a step of the slider: a map, or a diagram with its sample."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from numpy.typing import ArrayLike

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.labels import take
from napari_grains.errors import GrainsError
from napari_grains.layers.input.snapshot import (
    layer_levels,
    stated_time_axis,
)
from napari_grains.layers.lazy import LazyLabels
from napari_grains.layers.placement import Placement, step_on_screen
from napari_grains.layers.tags import input_tag, result_tag

Colors = Mapping[int, ArrayLike] | Callable[[np.ndarray], np.ndarray] | None
"""A colour by id, a function from ids (n,) to RGBA (n, 4), or None for the layer's own."""

UNLISTED = (0.6, 0.6, 0.6, 1.0)


@dataclass(frozen=True)
class Subject:
    """A layer, which is looked at anew on every call."""

    viewer: ViewerModel
    layer: Labels

    def __post_init__(self) -> None:
        if not isinstance(self.layer, Labels) or self.layer not in self.viewer.layers:
            raise GrainsError("Choose a Labels layer of this viewer: a map, a diagram or a model.")
        if len(self.placement.axes) > 3:
            raise GrainsError("The layer has too many axes for a map. Split the others off.")

    @property
    def placement(self) -> Placement:
        timed = self.layer.ndim > 3 or bool(stated_time_axis(self.layer))
        return Placement.of_layer(self.layer, tuple(layer_levels(self.layer)[0].shape), timed)

    @property
    def space(self) -> Placement:
        """The place of the grid's axes alone."""
        own = self.placement
        axes = own.axes
        return Placement(
            tuple(own.shape[axis] for axis in axes),
            own.scale[axes],
            own.translate[axes],
            own.affine[np.ix_([*axes, -1], [*axes, -1])],
            tuple(own.units[axis] for axis in axes),
            tuple(own.axis_labels[axis] for axis in axes),
        )

    @property
    def step(self) -> int | None:
        """That of the slider; None if the layer has nothing there."""
        placement = self.placement
        step = step_on_screen(self.viewer, placement) if placement.timed else 0
        # While a model is replaced, the layer's steps and the model's may differ.
        steps = len(self._outcome.timeline) if self._role == "model" else placement.shape[0]
        return step if 0 <= step < steps else None

    @property
    def has_cells(self) -> bool:
        return self._role in ("diagram", "model")

    @property
    def grid(self) -> Grid:
        if self.has_cells:
            return (
                self._outcome.model if self._role == "model" else self._outcome.fit.diagram
            ).grid
        shape = self.space.shape
        opened = getattr(getattr(input_tag(self.layer), "content", None), "grid", None)
        periodic = opened.periodic if opened and opened.shape == shape else False
        return Grid(shape, *self.placement.geometry(), periodic)

    def at(self, step: int) -> tuple[GrainMap | Diagram | None, GrainMap | None]:
        """The map or the diagram, which is None if there is no grain, and a diagram's sample."""
        if self._role == "diagram":
            return self._outcome.fit.diagram, self._outcome.drawing.sample
        if self._role == "model":
            diagram = self._outcome.model.at(self._outcome.timeline.times[step])
            return diagram, diagram.sample
        labels, grid = layer_levels(self.layer)[0], self.grid
        key, background = self.placement.key(step), self.layer.colormap.background_value
        if isinstance(labels, LazyLabels):
            labels = labels[key]
        else:
            for axis in reversed([axis for axis, at in enumerate(key) if isinstance(at, int)]):
                labels = take(labels, axis, key[axis])
        if isinstance(labels, np.ndarray) and not any((p != background).any() for p in labels):
            return None, None
        return GrainMap(
            labels, grid.spacing, grid.origin, grid.unit, background, grid.periodic
        ), None

    def colors(self, ids: np.ndarray, colors: Colors) -> np.ndarray:
        """(n, 4) RGBA from 0 to 1."""
        from matplotlib.colors import to_rgba_array

        if not len(ids):
            return np.empty((0, 4))
        if colors is None:
            return self.layer.colormap.map(ids.astype(self.layer.dtype))
        if callable(colors):
            found: Any = colors(ids)
        else:
            listed = dict(colors)
            found = [listed.get(id, UNLISTED) for id in ids.tolist()]
        try:
            return to_rgba_array(found).reshape(len(ids), 4)
        except (TypeError, ValueError) as error:
            raise GrainsError(
                f"The colours cannot be used: {error}. Give each grain a colour's name, "
                "or red, green and blue from 0 to 1."
            ) from error

    @property
    def _role(self) -> str:
        tag = result_tag(self.layer)
        return tag.role if tag else ""

    @property
    def _outcome(self) -> Any:
        return getattr(result_tag(self.layer), "outcome", None)
