"""Where the sliders and the camera of a viewer look at a grid. Nothing here changes them."""

import itertools
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel

from napari_grains.layers.drawing.overlays import Plane
from napari_grains.layers.drawing.shading import Kept
from napari_grains.layers.placement import Placement, layer_point, to_viewer_units


class CutAway(NamedTuple):
    """A cut across a grid that takes away the side which faces the camera."""

    axis: int
    place: float
    """In voxel indices."""
    above: bool
    """Whether the higher indices stay."""
    position: tuple[float, ...]
    normal: tuple[float, ...]
    """With ``position``, a clipping plane as napari's layers take it."""

    def kept(self, side: int) -> Kept:
        first = int(np.ceil(self.place))
        return self.axis, range(first, side) if self.above else range(first)


class Sight(NamedTuple):
    viewer: ViewerModel
    space: Placement
    """With no time axis."""

    @property
    def shown_axes(self) -> list[int]:
        """The axes on screen, counted among those of the placement; negative for others."""
        dims = self.viewer.dims
        return [axis - dims.ndim + len(self.space.shape) for axis in dims.displayed]

    def plane(self) -> Plane | None:
        """The slice on screen; None unless just two axes of the grid are."""
        axes, shown = self.space.axes, self.shown_axes
        across = [k for k, axis in enumerate(axes) if axis not in shown]
        if len(axes) - len(across) != 2:
            return None
        if not across:
            return None, 0
        axis = axes[across[0]]
        index = round(layer_point(self.viewer, self.space)[axis])
        return across[0], int(np.clip(index, 0, self.space.shape[axis] - 1))

    def world(self, indices: np.ndarray) -> np.ndarray:
        """The point of the viewer at some voxel indices."""
        point = (self.space.matrix @ [*self.space.points(indices[None])[0], 1])[:-1]
        return point * to_viewer_units(self.viewer, self.space.units)

    def corners(self, center: tuple[float, ...], lengths: np.ndarray) -> np.ndarray:
        """(4, d) voxel indices of the corners of a 2D view with this height and width."""
        dims, found = self.viewer.dims, []
        for signs in itertools.product((-0.5, 0.5), repeat=2):
            world = np.array(dims.point)
            world[list(dims.displayed)] = center[-2:] + signs * lengths
            found.append(layer_point(self.viewer, self.space, world))
        return np.array(found)

    def cut(self, axis: int | None, share: float, above: bool | None = None) -> CutAway | None:
        """None unless the grid's three axes are on screen. ``above`` fixes the side to keep."""
        space, shown = self.space, self.shown_axes
        if axis is None or sorted(shown) != space.axes or len(shown) != 3:
            return None
        indices = np.zeros(3)
        indices[axis] = share * space.shape[space.axes[axis]] - 0.5
        normal = np.linalg.inv(space.matrix)[space.axes[axis], shown]
        facing = normal @ self.viewer.scene.camera.view_direction
        way = np.copysign(1, facing if above is None else above - 0.5)
        plane = tuple(self.world(indices)[shown].tolist()), tuple((normal * way).tolist())
        return CutAway(axis, float(indices[axis]), bool(way > 0), *plane)
