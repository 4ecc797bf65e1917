"""The viewer's picture as a movie: through time, through the slices, or once round."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from numpy.typing import ArrayLike

from napari_grains.data.checks import finite_array, require_choice
from napari_grains.errors import GrainsError
from napari_grains.layers.export import encoders
from napari_grains.layers.export.figures import checked_target
from napari_grains.layers.export.page import checked_page
from napari_grains.layers.export.photographer import Extras, Photographer
from napari_grains.layers.export.times import time_axis
from napari_grains.layers.export.writer import Steps, Writer, run_through
from napari_grains.layers.scene.framing import turned
from napari_grains.layers.scene.inspected import Inspected
from napari_grains.layers.scene.presenter import scene_of
from napari_grains.layers.scene.results import open_inputs
from napari_grains.layers.scene.state import Scene
from napari_grains.layers.scene.surfaces import GrainSurfaces
from napari_grains.progress import Progress

MOVIES = {".mp4": "MP4 video", ".gif": "Animated GIF"}
MOTIONS = {
    "time": "needs a series or a growth model with its time slider",
    "slices": "needs a volume in the 2D view, or surfaces",
    "turn": "needs the 3D view",
}
SMOOTH_FRAMES = 90
"""The default for a motion that has no steps of its own."""

MOST_FRAMES = 100_000
MOVIE_WIDTH, FPS, SPEEDS = 1280, 15, (0.1, 120)
NOTHING_MOVES = "Nothing moves in one 2D map. Save a figure, or open a series."


class Motion(NamedTuple):
    frames: int
    pose: Callable[[int, int], None]
    """Shows one of so many frames."""
    restore: Callable[[], None]


def motions(scene: Scene) -> dict[str, Motion]:
    """Those that suit the viewer as it is, the most likely first."""
    viewer, dims, time = scene.viewer, scene.viewer.dims, time_axis(scene)
    sliders = [axis for axis in dims.not_displayed if dims.nsteps[axis] > 1]
    found = {}
    if time is not None and time in sliders:
        found["time"] = _slider(viewer, sliders.pop(sliders.index(time)))
    if dims.ndisplay == 3:
        found["turn"] = _turn(scene)
    if "surfaces" in scene.layers:
        found["slices"] = _cutting_smooth_grains(scene)
    for one in (one for one in scene.surfaces if one.on_screen):
        found["slices"] = _cutting(one)
    if sliders and "slices" not in found:
        found["slices"] = _slider(viewer, max(sliders))
    return found


def _slider(viewer: ViewerModel, axis: int) -> Motion:
    dims = viewer.dims
    steps, (start, _, step) = int(dims.nsteps[axis]), dims.range[axis]

    def pose(frame: int, frames: int) -> None:
        dims.set_point(axis, start + step * round(frame * (steps - 1) / (frames - 1)))

    return Motion(steps, pose, partial(dims.set_point, axis, dims.point[axis]))


def _turn(scene: Scene) -> Motion:
    """The cut stays where it is in the sample."""
    camera, cut = scene.viewer.scene.camera, scene.plan.cut
    angles = camera.angles
    directions = np.array([camera.view_direction, camera.up_direction])

    def pose(frame: int, frames: int) -> None:
        view, up = turned(directions, directions[1], frame / frames)
        if cut is not None and scene.cut_keeps_above is None:
            scene.set(cut_keeps_above=cut.above)
        camera.set_view_direction(tuple(view), tuple(up))

    def restore() -> None:
        camera.angles = angles
        scene.set(cut_keeps_above=None)

    return Motion(SMOOTH_FRAMES, pose, restore)


def _cutting(surfaces: GrainSurfaces) -> Motion:
    axis, _, keep = surfaces.cut or ("z", 0, "below")
    grid, index = surfaces.subject.grid, "zyx".index(axis)
    edges = grid.origin[index] - grid.spacing[index] / 2 + np.array([0, grid.lengths[index]])
    low, high = edges if keep == "below" else edges[::-1]

    def pose(frame: int, frames: int) -> None:
        surfaces.update(cut=(axis, high + (low - high) * frame / frames, keep))

    return Motion(SMOOTH_FRAMES, pose, partial(surfaces.update, cut=surfaces.cut))


def _cutting_smooth_grains(scene: Scene) -> Motion:
    """The scene's own cut takes away the side that faces the camera, so it starts there."""
    style, axis = scene.style, scene.style.cut_axis or 0
    cut = Inspected(scene).sight.cut(axis, 0)
    away = cut is not None and cut.above

    def pose(frame: int, frames: int) -> None:
        scene.restyle(cut_axis=axis, cut_at=frame / frames if away else 1 - frame / frames)

    return Motion(SMOOTH_FRAMES, pose, partial(scene.set, style=style))


def recording(
    viewer: ViewerModel,
    path: str | os.PathLike[str],
    motion: str | None = None,
    *,
    size: ArrayLike | None = None,
    frames: int | None = None,
    fps: float = FPS,
    scale_bar: bool = True,
    legend: bool = True,
    time: bool = True,
    background: ArrayLike | None = None,
) -> Steps[None]:
    """`save_movie` for a timer. The file is in place when the steps end.

    It pauses between moving the view and taking the frame, so that docks can follow.
    """
    target, scene = checked_target(path, MOVIES), scene_of(viewer)
    page, is_video = checked_page(size, MOVIE_WIDTH), target.suffix.lower() == ".mp4"
    motion, chosen = _chosen(scene, motion)
    count = chosen.frames if frames is None else frames
    if not isinstance(count, int | np.integer) or not 2 <= count <= MOST_FRAMES:
        raise GrainsError(f"A movie has 2 to {MOST_FRAMES:,} frames, not {count}. Set frames.")
    if not SPEEDS[0] <= finite_array(fps, "frames a second", ()) <= SPEEDS[1]:
        raise GrainsError(f"A movie has {SPEEDS[0]} to {SPEEDS[1]} frames a second, not {fps}.")
    photographer = Photographer(scene, Extras(scale_bar, legend, time, background))
    layout, encoder = _layout(scene), encoders.mp4 if is_video else encoders.gif
    with Writer(target, open_inputs(scene)) as writer:
        yield from photographer.prepare(writer, page, motion, even=is_video)
        sheet = photographer.sheet
        add = yield from writer.open(encoder(writer.path, sheet.size, count, fps))
        try:
            for frame in range(count):
                chosen.pose(frame, count)
                yield frame / count
                if _layout(scene) != layout:
                    raise GrainsError(
                        "The layers or the axes in view changed during the recording, so no movie "
                        "was saved. Record it again."
                    )
                drawing = partial(sheet.pixels, photographer.take())
                pixels = yield from writer.do(drawing, frame / count)
                yield from writer.do(partial(add, pixels), frame / count)
        finally:
            if motion == "turn" or scene.viewer.dims.ndim == layout[0]:
                chosen.restore()
        yield from writer.finish()


def _layout(scene: Scene) -> tuple[object, ...]:
    """What a motion relies on. Layers that mark or colour grains may come and go."""
    viewer, dims = scene.viewer, scene.viewer.dims
    layers = {id(one) for one in viewer.layers if one not in scene.layers.values()}
    return dims.ndim, dims.displayed, layers, viewer.canvas.grid.actual_shape(viewer.layers)


def _chosen(scene: Scene, motion: str | None) -> tuple[str, Motion]:
    found = motions(scene)
    if motion is None and not found:
        raise GrainsError(NOTHING_MOVES)
    motion = next(iter(found)) if motion is None else motion
    require_choice("motion", motion, MOTIONS)
    if motion not in found:
        raise GrainsError(f"The motion {motion!r} {MOTIONS[motion]}. Show that, or choose another.")
    return motion, found[motion]


def save_movie(
    viewer: ViewerModel,
    path: str | os.PathLike[str],
    motion: str | None = None,
    *,
    size: ArrayLike | None = None,
    frames: int | None = None,
    fps: float = FPS,
    scale_bar: bool = True,
    legend: bool = True,
    time: bool = True,
    background: ArrayLike | None = None,
    progress: Progress | None = None,
) -> Path:
    """Save a movie whose frames are figures of the viewer.

    The viewer ends as it was. After a failure or a cancel, so does an earlier file.

    Parameters
    ----------
    viewer
        A viewer with a window.
    path
        Ends with .gif, or with .mp4, which needs the package imageio-ffmpeg.
    motion
        "time" runs the time slider. "turn" goes once round the 3D view. "slices" runs the slider
        of the slices, or moves a cut through surfaces. By default the first of these that suits.
    size
        The (width, height) in pixels, or only the width, for a height that fits the content. By
        default 1,280 wide. An .mp4 rounds odd sides up.
    frames
        How many, spread over the motion. By default one for each step of a slider, or else 90.
    fps
        Frames a second.
    scale_bar, legend, time, background
        As for `save_figure`.
    progress
        Gets the share done and a few words, and may raise `Cancelled`.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    GrainsError
        If the motion does not suit the view, a setting cannot be used, or the file cannot be
        written.

    Examples
    --------
    >>> import napari_grains as ng
    >>> import napari
    >>> from napari_grains.layers import add_surfaces, save_movie
    >>> viewer = napari.Viewer()  # doctest: +SKIP
    >>> (layer,) = viewer.open_sample("napari-grains", "growth")  # doctest: +SKIP
    >>> surfaces = add_surfaces(viewer, layer)  # doctest: +SKIP
    >>> save_movie(viewer, "growth.gif", size=600, fps=2)  # doctest: +SKIP
    PosixPath('growth.gif')
    """
    steps = recording(
        viewer,
        path,
        motion,
        size=size,
        frames=frames,
        fps=fps,
        scale_bar=scale_bar,
        legend=legend,
        time=time,
        background=background,
    )
    run_through(steps, progress)
    return Path(path).expanduser()
