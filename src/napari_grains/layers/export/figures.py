"""The viewer's picture as a finished figure."""

import os
from collections.abc import Collection
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from napari.components import ViewerModel
from numpy.typing import ArrayLike

from napari_grains.data.checks import finite_array, require_memory
from napari_grains.data.units import NO_UNIT, normal_unit
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.io.atomic import atomic_path
from napari_grains.io.overwriting import protecting
from napari_grains.layers.drawing.colors import error_colors
from napari_grains.layers.drawing.legends import Legend, Swatches, legend_of
from napari_grains.layers.export.times import time_axis, time_caption
from napari_grains.layers.placement import is_time
from napari_grains.layers.scene.framing import best_grid, field_of_view
from napari_grains.layers.scene.presenter import scene_of
from napari_grains.layers.scene.results import open_inputs
from napari_grains.layers.scene.state import Paper, Scene
from napari_grains.layers.tags import result_tag

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

    from napari_grains.layers.export.sheet import Sheet

FIGURES = {
    ".png": "PNG",
    ".tif": "TIFF",
    ".jpg": "JPEG",
    ".pdf": "PDF",
    ".svg": "SVG",
}
SIDES, FIGURE_WIDTH = (64, 16_384), 2000
MOST_IN_A_ROW = 3
"""So many panels still get a figure in which they stand in one row."""

PATIENCE = 600
"""Seconds to wait for napari's asynchronous slicing, which never ends if a layer fails."""


def require_picture(viewer: ViewerModel) -> None:
    if not hasattr(viewer, "screenshot"):
        raise GrainsError("A picture needs a viewer with a window. Use napari.Viewer().")
    if not any(layer.visible for layer in viewer.layers):
        raise GrainsError("There is nothing to see. Open a map, or make a layer visible.")


def checked_target(path: str | os.PathLike[str], suffixes: Collection[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise GrainsError("The viewer comes first, and then the file's name.")
    target = Path(path).expanduser()
    if {".tiff": ".tif", ".jpeg": ".jpg"}.get(end := target.suffix.lower(), end) not in suffixes:
        raise GrainsError(f"{target.name}: End the name with one of: {', '.join(suffixes)}.")
    if target.is_dir():
        raise GrainsError(f"{target.name}: A folder of that name is in the way. Choose another.")
    return target


def checked_size(scene: Scene, size: ArrayLike | None, default: int) -> tuple[int, int]:
    """Width and height. A width alone gets the shape of the canvas, or of a row of panels."""
    sides = np.atleast_1d(finite_array(default if size is None else size, "size"))
    if sides.shape == (1,):
        height, width = scene.viewer.canvas.size
        if 1 < (count := len(_titles(scene.viewer))) <= MOST_IN_A_ROW:
            height, width = field_of_view(scene) * (1.15, count)
        sides = np.append(sides, np.clip(round(sides[0] * height / max(width, 1)), *SIDES))
    if sides.shape != (2,) or (sides % 1).any() or sides.min() < SIDES[0] or sides.max() > SIDES[1]:
        raise GrainsError(
            f"The size must be a width, or a width and a height, of {SIDES[0]} to {SIDES[1]:,} "
            f"whole pixels, not {size!r}."
        )
    require_memory(60 * sides.prod(), "A picture of this size", "Choose fewer pixels.")
    return int(sides[0]), int(sides[1])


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


class Photographer:
    """Takes pictures of a viewer on one sheet, and leaves the viewer as it was after each."""

    def __init__(
        self,
        scene: Scene,
        size: tuple[int, int],
        scale_bar: bool,
        legend: bool,
        time: bool,
        background: ArrayLike | None,
        any_side: bool = False,
    ) -> None:
        from matplotlib.colors import to_rgba

        from napari_grains.layers.export.sheet import Sheet

        require_picture(scene.viewer)
        viewer = cast("Viewer", scene.viewer)
        if scale_bar and viewer.dims.ndisplay == 3 and viewer.scene.camera.perspective:
            scale_bar = False
            warn(Note("The scale bar is left out: in perspective, lengths depend on depth."))
        try:
            paper: Any = viewer.canvas.background_color if background is None else background
            self._paper = np.array(to_rgba(paper, 1))
        except (TypeError, ValueError) as error:
            raise GrainsError(f"{background!r} is no colour. Try 'white' or 'black'.") from error
        self._scene, self._viewer, self._scale_bar, self._time = scene, viewer, scale_bar, time
        strip = scale_bar or (time and time_axis(scene) is not None)
        legends = self._legends() if legend else []
        self._field, titles = field_of_view(scene, any_side), _titles(viewer)
        self._grid = viewer.canvas.grid.actual_shape(viewer.layers)
        if -1 in viewer.canvas.grid.shape:
            full = len(titles) <= MOST_IN_A_ROW + 1
            self._grid = best_grid(len(titles), size[::-1], self._field, full)
        titles += [""] * (np.prod(self._grid) - len(titles))
        rows = np.reshape(titles, self._grid).tolist()
        self._sheet = Sheet(
            size, self._paper, legends, strip, rows, self._field[0] / self._field[1]
        )
        # A dense screen has several pixels for each that napari counts.
        self._density = max(round(4 * len(viewer.screenshot()) / viewer.canvas.size[0]) / 4, 1)
        scene.set(density=self._density)

    def take(self) -> "Sheet":
        viewer, camera = self._viewer, self._viewer.scene.camera
        width, height = self._sheet.picture_size
        canvas = np.ceil(np.divide((height, width), self._density))
        zoom, before = (canvas / self._grid / self._field).min(), (camera.center, camera.zoom)
        try:
            self._scene.set(paper=Paper(self._paper, canvas, zoom, before[0], self._grid))
            camera.center, camera.zoom = before[0], zoom
            wait_until_sliced(viewer)
            height_and_width = np.ceil(canvas * self._density).astype(int)
            picture = viewer.screenshot(size=tuple(height_and_width))
        finally:
            self._scene.set(paper=None)
            camera.center, camera.zoom = before
        if picture.shape[0] < height or picture.shape[1] < width:
            raise GrainsError("The graphics card cannot draw so large a picture. Choose a smaller.")
        unit = self._unit() if self._scale_bar else None
        scale = None if unit is None else (1 / (zoom * self._density), unit)
        caption = time_caption(self._scene) if self._time else ""
        self._sheet.fill(picture[:height, :width, :3], caption, scale, self._legends())
        return self._sheet

    def _legends(self) -> list[Legend]:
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
        """That of the camera across the screen; None if that is no length."""
        dims = self._viewer.dims
        axis = dims.displayed[-1] - dims.ndim
        layers = [one for one in self._viewer.layers if one.visible and one.ndim >= -axis]
        if not layers:
            return None
        # Where layers disagree, napari converts nothing.
        unit = (dims.units or layers[-1].units)[axis]
        if is_time(unit):
            return None
        if normal_unit(str(unit)) != NO_UNIT:
            return normal_unit(str(unit))
        return NO_UNIT if any(abs(one.scale[axis]) == 1 for one in layers) else ""


def save_figure(
    viewer: ViewerModel,
    path: str | os.PathLike[str],
    *,
    size: ArrayLike | None = None,
    scale_bar: bool = True,
    legend: bool = True,
    time: bool = True,
    background: ArrayLike | None = None,
) -> Path:
    """Save what the viewer shows as a figure, drawn anew at any size.

    The figure holds all that the canvas shows, with less empty space around it. The viewer
    stays as it was, and so does an earlier file if saving fails.

    Parameters
    ----------
    viewer
        A viewer with a window.
    path
        Ends with .png, .tif, .jpg, .pdf or .svg.
    size
        The (width, height) of the whole figure in pixels, each from 64 to 16,384, or only the
        width for the shape of the canvas. By default 2,000 wide.
    scale_bar
        Draw one below the picture, in the layers' unit. A view in perspective has none.
    legend
        Draw the colour bar or key of each visible layer that has one, beside the picture.
    time
        Write the time of a series or a model below the picture.
    background
        A colour's name, or red, green and blue from 0 to 1. By default that of the canvas.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    GrainsError
        If the viewer shows nothing, a setting cannot be used, or the file cannot be written.

    Examples
    --------
    >>> import napari_grains as ng
    >>> import napari
    >>> from napari_grains.layers import save_figure
    >>> viewer = napari.Viewer()  # doctest: +SKIP
    >>> layer = viewer.add_labels(ng.sample_data("two_grains").labels)  # doctest: +SKIP
    >>> save_figure(viewer, "figure.png", size=(1200, 900), background="white")  # doctest: +SKIP
    PosixPath('figure.png')
    """
    target, scene = checked_target(path, FIGURES), scene_of(viewer)
    pixels = checked_size(scene, size, FIGURE_WIDTH)
    with protecting(open_inputs(scene)), atomic_path(target) as temporary:
        Photographer(scene, pixels, scale_bar, legend, time, background).take().save(temporary)
    return target
