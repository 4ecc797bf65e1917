"""Where the viewer looks at a grid, and the layers that inspecting hides or cuts for a while."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_grains.layers.drawing.overlays import Plane
from napari_grains.layers.drawing.shading import Kept
from napari_grains.layers.pictures.stand_in import HIDDEN
from napari_grains.layers.placement import Placement, layer_point, to_viewer_units

PLANES = "experimental_clipping_planes"


class Cut(NamedTuple):
    """It takes away the side that faces the camera."""

    axis: int
    place: float
    """In voxel indices."""
    above: bool
    """Whether the higher indices stay."""
    plane: dict[str, Any]
    """As napari's layers take it."""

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
        point = (self.space.matrix @ [*self.space.points(indices[None])[0], 1])[:-1]
        return point * to_viewer_units(self.viewer, self.space.units)

    def cut(self, axis: int | None, share: float) -> Cut | None:
        """None unless the three axes of the grid are on screen."""
        space, shown = self.space, self.shown_axes
        if axis is None or sorted(shown) != space.axes or len(shown) != 3:
            return None
        indices = np.zeros(3)
        indices[axis] = share * space.shape[space.axes[axis]] - 0.5
        normal = np.linalg.inv(space.matrix)[space.axes[axis], shown]
        way = np.copysign(1, normal @ self.viewer.scene.camera.view_direction)
        plane = {"position": tuple(self.world(indices)[shown]), "normal": tuple(normal * way)}
        return Cut(axis, float(indices[axis]), bool(way > 0), plane)


class Borrowed:
    """Each call replaces the one before, and puts back what it no longer names."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._was_visible: dict[Layer, bool] = {}
        self._uncut: dict[Layer, dict[str, Any]] = {}
        self._ndisplay: Any = None

    def would_show(self, layer: Layer | None) -> bool:
        return layer is not None and (layer.visible or self._was_visible.get(layer, False))

    def hide(self, layers: Iterable[Layer]) -> None:
        """Layers are hidden once, so the user can show them again."""
        layers = set(layers)
        for layer in self._was_visible.keys() - layers:
            if self._was_visible.pop(layer):
                layer.visible = True
        for layer in layers - self._was_visible.keys():
            # What smooth surfaces have hidden must not come back with them.
            self._was_visible[layer] = layer.metadata.pop(HIDDEN, False) or layer.visible
            layer.visible = False

    def force_3d(self, force: bool) -> None:
        dims = self._viewer.dims
        if force and self._ndisplay is None:
            self._ndisplay, dims.ndisplay = dims.ndisplay, 3
        elif not force and self._ndisplay is not None:
            dims.ndisplay, self._ndisplay = self._ndisplay, None

    def clip(self, layers: Iterable[Layer], cut: Cut | None) -> None:
        layers = set(layers) if cut else set()
        for layer in self._uncut.keys() - layers:
            for name, value in self._uncut.pop(layer).items():
                setattr(layer, name, value)
        for layer in layers:
            assert cut is not None
            if layer not in self._uncut:
                planes = [own.model_dump() for own in layer.experimental_clipping_planes]
                self._uncut[layer] = {PLANES: planes}
                if isinstance(layer, Labels):  # Lit as a surface, a cut face would be dark.
                    self._uncut[layer]["rendering"] = layer.rendering
                    layer.rendering = "translucent"
            layer.experimental_clipping_planes = [*self._uncut[layer][PLANES], cut.plane]
