"""A diagram or a model in the 2D view, drawn at the resolution of the screen."""

import itertools
from dataclasses import replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_grains.data.diagram import Diagram
from napari_grains.errors import GrainsError
from napari_grains.layers.drawing.legends import Legend
from napari_grains.layers.drawing.subject import Colors
from napari_grains.layers.pictures.stand_in import StandIn
from napari_grains.layers.placement import Placement, layer_point
from napari_grains.layers.scene.stage import move
from napari_grains.surfaces.sections import Sections

PIXELS_PER_WALL = 900
"""A wall is a pixel wide for so many of the canvas's height, to show in a large figure."""


class SmoothCells(StandIn):
    """Cells with thin dark walls, drawn anew whenever the camera or a slider moves.

    Attributes
    ----------
    density : the screen's pixels for each that napari counts
    """

    NDISPLAY = 2

    def __init__(self, viewer: ViewerModel, source: Labels) -> None:
        super().__init__(viewer, source)
        if not self.subject.has_cells:
            raise GrainsError(
                "A map has only its voxels. Choose the layer of a diagram or a growth model."
            )
        self.density = 1.0
        self._sections: Sections | None = None
        space = self.subject.space
        self._nothing = np.zeros((*[1] * len(space.shape), 4), np.uint8)
        name = f"Smooth: {source.name}"
        self._add(Image(self._nothing, rgb=True, name=name, **space.keywords()))
        viewer, camera = self.viewer, self.viewer.scene.camera.events
        self._listen(self.refresh, camera.zoom, camera.center, viewer.canvas.events.size)
        self._listen(self.refresh, viewer.dims.events.order)

    @property
    def on_screen(self) -> bool:
        """Not while time is across the screen."""
        dims = self.viewer.dims
        return super().on_screen and min(dims.displayed) >= dims.ndim - self.layer.ndim

    def update(self, colors: Colors = None, legend: Legend | None = None) -> None:
        """Colour the cells as `add_surfaces` does."""
        self.colors, self.legend = colors, legend
        self.refresh()

    def _draw(self) -> None:
        space, dims, step = self.subject.space, self.viewer.dims, self.subject.step
        ndim = len(space.shape)
        shown = [axis - dims.ndim + ndim for axis in dims.displayed]
        order = [axis for axis in range(ndim) if axis not in shown] + shown
        window = self._window(space, order) if self.on_screen else None
        if window is None or step is None:
            self._put(self._nothing, space, None)
            return
        if self._sections is None or self._made.get("sections") != (step, order):
            diagram, sample = self.subject.at(step)
            assert isinstance(diagram, Diagram)
            self._sections = Sections(diagram, self.subject.grid, sample, order)
            self._made["sections"] = step, order
        first, pitch, shape = window
        colors = self.subject.colors(self._sections.ids, self.colors)
        key = (self._sections, first.tolist(), pitch.tolist(), shape, colors.tobytes())
        if self._made.get("layer") == key:
            return
        wall = max(round(self.viewer.canvas.size[0] * self.density / PIXELS_PER_WALL), 1)
        picture = self._sections.picture(first, pitch, shape, colors, wall)
        back = np.argsort(order)
        picture = picture.reshape(*[1] * (ndim - 2), *picture.shape).transpose(*back, ndim)
        scale = space.scale * np.append([1] * (ndim - 2), pitch)[back]
        translate = space.translate + first[back] * space.scale
        self._put(picture, replace(space, scale=scale, translate=translate), key)

    def _window(
        self, space: Placement, order: list[int]
    ) -> tuple[np.ndarray, np.ndarray, tuple[int, int]] | None:
        """The first pixel and the pitch in voxels, and the counts of pixels, of what is in view."""
        viewer, camera = self.viewer, self.viewer.scene.camera
        size = np.array(viewer.canvas.viewbox_size(viewer.layers))
        corners = []
        for signs in itertools.product((-0.5, 0.5), repeat=2):
            world = np.array(viewer.dims.point)
            world[list(viewer.dims.displayed)] = camera.center[-2:] + signs * size / camera.zoom
            corners.append(layer_point(viewer, space, world)[order])
        low, high, sides = np.min(corners, 0), np.max(corners, 0), np.array(space.shape)[order]
        pitch = (high - low)[-2:] / (size * self.density)
        if not (pitch > 0).all() or not -0.5 <= (low[0] if len(order) > 2 else 0) < sides[0] - 0.5:
            return None
        start, stop = (
            np.round((edge - low[-2:]) / pitch).clip(0, np.round(size * self.density))
            for edge in (-0.5, sides[-2:] - 0.5)
        )
        rows, columns = (stop - start).astype(int).tolist()
        first = np.append(np.round(low[:-2]), low[-2:] + (start + 0.5) * pitch)
        return (first, pitch, (rows, columns)) if min(rows, columns) > 0 else None

    def _put(self, picture: np.ndarray, place: Placement, key: object) -> None:
        if picture is not self.layer.data:
            with self._changing():
                self.layer.data = picture
                move(self.layer, place)
        self._made["layer"] = key


def add_smooth_cells(viewer: ViewerModel, labels_layer: Labels, density: float = 1) -> SmoothCells:
    """Show a diagram's or a model's layer smoothly, until ``remove()``; once for each layer."""
    cells = SmoothCells.of(viewer, labels_layer) or SmoothCells(viewer, labels_layer)
    cells.density, cells.layer.visible = density, True
    cells.refresh()
    return cells
