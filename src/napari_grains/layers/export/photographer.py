"""Drawing the viewer's picture anew, at the size that a sheet has room for."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from napari.components import ViewerModel
from numpy.typing import ArrayLike

from napari_grains.data.units import NO_UNIT, normal_unit
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.layers.drawing.colors import error_colors
from napari_grains.layers.drawing.legends import Legend, Swatches, legend_of
from napari_grains.layers.export.page import Page
from napari_grains.layers.export.times import time_axis, time_caption
from napari_grains.layers.export.writer import Steps, Writer
from napari_grains.layers.placement import is_time
from napari_grains.layers.scene.framing import best_grid, frame_of_layers
from napari_grains.layers.scene.state import Paper, Scene
from napari_grains.layers.tags import result_tag

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

    from napari_grains.layers.export.sheet import Sheet, Shot

MOST_IN_FULL_ROWS = 4
"""So many panels are arranged with no place empty."""

PAGE_SHAPE = 0.6
"""Where the height is open, panels are arranged as for a page so much lower than it is wide."""

PATIENCE = 600
"""Seconds to wait for napari's asynchronous slicing, which never ends if a layer fails."""


def require_picture(viewer: ViewerModel) -> None:
    if not hasattr(viewer, "screenshot"):
        raise GrainsError("A picture needs a viewer with a window. Use napari.Viewer().")
    if not any(layer.visible for layer in viewer.layers):
        raise GrainsError("There is nothing to see. Open a map, or make a layer visible.")


def wait_until_sliced(viewer: ViewerModel) -> None:
    """With asynchronous slicing, the canvas shows an old slice until Qt delivers the new one."""
    from vispy.app import use_app

    end = monotonic() + PATIENCE
    while waiting := [layer.name for layer in viewer.layers if layer.visible and not layer.loaded]:
        if monotonic() > end:
            raise GrainsError(f"{waiting[0]} is still loading. Wait until it shows, or hide it.")
        sleep(0.002)
        use_app().process_events()


def _titles(viewer: ViewerModel) -> list[str]:
    """One for each panel of napari's grid, row by row."""
    grid, layers = viewer.canvas.grid, viewer.layers
    panels = [
        [layers[index] for index in found] for _, found in grid.iter_viewboxes(layers) if found
    ]
    names = [[one.name for one in panel if one.name_overlay.visible] for panel in panels]
    return list(map(", ".join, names)) if grid.enabled and names else [""]


def _shows_errors(layer: "Layer") -> bool:
    return bool(layer.visible) and getattr(result_tag(layer), "role", "") == "errors"


class Extras(NamedTuple):
    """What a figure has besides the picture."""

    scale_bar: bool
    legend: bool
    time: bool
    background: ArrayLike | None


def _paper_color(color: Any) -> np.ndarray:
    from matplotlib.colors import to_rgba

    try:
        return np.array(to_rgba(color, 1))
    except (TypeError, ValueError) as error:
        raise GrainsError(f"{color!r} is no colour. Try 'white' or 'black'.") from error


class Photographer:
    """Takes pictures of a viewer for one sheet, and leaves the viewer as it was after each."""

    sheet: "Sheet"

    def __init__(self, scene: Scene, extras: Extras) -> None:
        require_picture(scene.viewer)
        self._scene, self._viewer = scene, cast("Viewer", scene.viewer)
        self._in_perspective = scene.viewer.dims.ndisplay == 3 and bool(
            scene.viewer.scene.camera.perspective
        )
        if extras.scale_bar and self._in_perspective:
            extras = extras._replace(scale_bar=False)
            warn(Note("The scale bar is left out: in perspective, lengths depend on depth."))
        self._extras = extras

    def prepare(
        self, writer: Writer, page: Page, motion: str | None = None, even: bool = False
    ) -> Steps[None]:
        """Frame the picture and lay out `sheet`. A motion needs room for all of the layers."""
        scene, viewer, extras = self._scene, self._viewer, self._extras
        # Loading matplotlib takes a second.
        yield from writer.do(partial(import_module, "napari_grains.layers.export.sheet"), 0)
        from napari_grains.layers.export.sheet import Content, Sheet

        color = viewer.canvas.background_color if extras.background is None else extras.background
        self._paper, titles = _paper_color(color), _titles(viewer)
        self._grid = viewer.canvas.grid.actual_shape(viewer.layers)
        self._frame = frame_of_layers(scene, motion)
        self._try_out(crop=motion is None and not self._in_perspective)
        yield 0
        if -1 in viewer.canvas.grid.shape:
            room = page.height or PAGE_SHAPE * page.width, page.width
            full = len(titles) <= MOST_IN_FULL_ROWS
            self._grid = best_grid(len(titles), room, self._frame.lengths, full)
        titles += [""] * (np.prod(self._grid) - len(titles))
        content = Content(
            self._frame.lengths[0] / self._frame.lengths[1],
            np.reshape(titles, self._grid).tolist(),
            self._legends(),
            self._unit() is not None,
            time_caption(scene) if extras.time and time_axis(scene) is not None else None,
        )
        self.sheet = yield from writer.do(partial(Sheet, page, self._paper, content, even), 0)

    def take(self) -> "Shot":
        from napari_grains.layers.export.sheet import Shot

        density, (width, height) = self._scene.density, self.sheet.picture_size
        canvas = np.ceil(np.divide((height, width), density))
        with self._on_paper(canvas) as zoom:
            picture = self._viewer.screenshot(size=tuple(np.ceil(canvas * density).astype(int)))
        if picture.shape[0] < height or picture.shape[1] < width:
            raise GrainsError("The graphics card cannot draw so large a picture. Choose a smaller.")
        scale = None if (unit := self._unit()) is None else (1 / (zoom * density), unit)
        caption = time_caption(self._scene) if self._extras.time else ""
        return Shot(picture[:height, :width, :3], caption, scale, self._legends())

    def _try_out(self, crop: bool) -> None:
        """A picture at the canvas's own size shows the screen's density, and what is empty."""
        canvas = np.array(self._viewer.canvas.size)
        with self._on_paper(canvas) as zoom:
            if crop and self._viewer.canvas.grid.enabled:
                self._viewer.screenshot()  # napari lays out panels by painting them.
            picture = self._viewer.screenshot()
        # A dense screen has several pixels for each that napari counts.
        self._scene.density = max(round(4 * len(picture) / canvas[0]) / 4, 1)
        if crop:
            drawn = (np.abs(picture[..., :3] - 255 * self._paper[:3]) > 1).any(axis=2)
            self._frame = self._frame.cropped(drawn, self._grid, zoom * len(picture) / canvas[0])

    @contextmanager
    def _on_paper(self, canvas: np.ndarray) -> Iterator[float]:
        """Shows the frame as on a canvas of this height and width, and gives the zoom."""
        camera = self._viewer.scene.camera
        zoom, before = (
            (canvas / self._grid / self._frame.lengths).min(),
            (camera.center, camera.zoom),
        )
        center = self._frame.center(self._viewer)
        try:
            self._scene.set(paper=Paper(self._paper, canvas, zoom, center, self._grid))
            camera.update({"center": center, "zoom": zoom})
            wait_until_sliced(self._viewer)
            yield zoom
        finally:
            camera.center, camera.zoom = before
            self._scene.set(paper=None)

    def _legends(self) -> list[Legend]:
        if not self._extras.legend:
            return []
        words = (
            "not as in the nearest scan"
            if time_axis(self._scene) is not None
            else "not as in the scan"
        )
        errors = Swatches("Errors", {words: error_colors(self._paper).map(1)})
        layers = (layer for layer in reversed(self._viewer.layers) if layer.visible)
        found = (errors if _shows_errors(layer) else legend_of(layer) for layer in layers)
        return list({legend.title: legend for legend in found if legend}.values())

    def _unit(self) -> str | None:
        """That of the camera across the screen; None if that is no length, or no bar is wanted."""
        dims = self._viewer.dims
        axis = dims.displayed[-1] - dims.ndim
        layers = [one for one in self._viewer.layers if one.visible and one.ndim >= -axis]
        if not layers or not self._extras.scale_bar:
            return None
        # Where layers disagree, napari converts nothing.
        unit = (dims.units or layers[-1].units)[axis]
        if is_time(unit):
            return None
        if normal_unit(str(unit)) != NO_UNIT:
            return normal_unit(str(unit))
        return NO_UNIT if any(abs(one.scale[axis]) == 1 for one in layers) else ""
