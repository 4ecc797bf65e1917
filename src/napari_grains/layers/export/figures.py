"""The viewer's picture as a finished figure."""

import os
from collections.abc import Collection
from functools import partial
from pathlib import Path

from napari.components import ViewerModel
from numpy.typing import ArrayLike

from napari_grains.errors import GrainsError
from napari_grains.layers.export.page import checked_page
from napari_grains.layers.export.photographer import Extras, Photographer
from napari_grains.layers.export.writer import Steps, Writer, run_through
from napari_grains.layers.scene.presenter import scene_of
from napari_grains.layers.scene.results import open_inputs

FIGURES = {
    ".png": "PNG",
    ".tif": "TIFF",
    ".jpg": "JPEG",
    ".pdf": "PDF",
    ".svg": "SVG",
}
FIGURE_WIDTH = 2000


def checked_target(path: str | os.PathLike[str], suffixes: Collection[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise GrainsError("The viewer comes first, and then the file's name.")
    target = Path(path).expanduser()
    if {".tiff": ".tif", ".jpeg": ".jpg"}.get(end := target.suffix.lower(), end) not in suffixes:
        raise GrainsError(f"{target.name}: End the name with one of: {', '.join(suffixes)}.")
    if target.is_dir():
        raise GrainsError(f"{target.name}: A folder of that name is in the way. Choose another.")
    return target


def figure_steps(
    viewer: ViewerModel,
    path: str | os.PathLike[str],
    *,
    size: ArrayLike | None = None,
    width_mm: float | None = None,
    dpi: float | None = None,
    scale_bar: bool = True,
    legend: bool = True,
    time: bool = True,
    background: ArrayLike | None = None,
) -> Steps[None]:
    """`save_figure` for a timer. The file is in place when the steps end."""
    target, scene = checked_target(path, FIGURES), scene_of(viewer)
    page = checked_page(size, FIGURE_WIDTH, width_mm, dpi)
    photographer = Photographer(scene, Extras(scale_bar, legend, time, background))
    with Writer(target, open_inputs(scene)) as writer:
        yield from photographer.prepare(writer, page)
        yield 0.3
        shot = photographer.take()
        yield from writer.do(partial(photographer.sheet.save, shot, writer.path), 0.7)
        yield from writer.finish()


def save_figure(
    viewer: ViewerModel,
    path: str | os.PathLike[str],
    *,
    size: ArrayLike | None = None,
    width_mm: float | None = None,
    dpi: float | None = None,
    scale_bar: bool = True,
    legend: bool = True,
    time: bool = True,
    background: ArrayLike | None = None,
) -> Path:
    """Save what the viewer shows as a figure, drawn anew at any size.

    The figure holds all that the canvas shows, without the empty space around it. The viewer
    stays as it was, and so does an earlier file if saving fails.

    Parameters
    ----------
    viewer
        A viewer with a window.
    path
        Ends with .png, .tif, .jpg, .pdf or .svg.
    size
        The (width, height) of the whole figure in pixels, each from 64 to 16,384, or only the
        width, for a height that fits the content. By default 2,000 wide.
    width_mm
        The width on paper, from 30 to 1,000 mm, at which the lettering has 7 to 8 points.
    dpi
        The resolution, from 30 to 4,800, which the file records. With ``width_mm`` alone it is
        600. Any two of ``size``, ``width_mm`` and ``dpi`` give the third.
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
    >>> save_figure(viewer, "figure.png", width_mm=90, background="white")  # doctest: +SKIP
    PosixPath('figure.png')
    """
    steps = figure_steps(
        viewer,
        path,
        size=size,
        width_mm=width_mm,
        dpi=dpi,
        scale_bar=scale_bar,
        legend=legend,
        time=time,
        background=background,
    )
    run_through(steps)
    return Path(path).expanduser()
