"""The surfaces that a script adds to a Labels layer."""

from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from functools import partial
from typing import TypedDict, Unpack

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from numpy.typing import ArrayLike
from psygnal import Signal

from napari_grains.data.checks import finite_array
from napari_grains.errors import GrainsError
from napari_grains.layers.drawing.colorings.coloring import OWN
from napari_grains.layers.drawing.legends import Legend, legend_of
from napari_grains.layers.drawing.subject import Colors, Subject, colors_of, subject_of
from napari_grains.layers.drawing.surfaces import Look, SurfaceMaker
from napari_grains.layers.placement import step_on_screen
from napari_grains.layers.scene.navigation import look_at_three_sides
from napari_grains.layers.scene.picking import MouseEvent, line_of_sight
from napari_grains.layers.scene.plan import Group, Plan, hiding
from napari_grains.layers.scene.presenter import presenter_of, scene_of
from napari_grains.layers.scene.state import NORMAL, Scene, Style
from napari_grains.layers.spec import Spec
from napari_grains.layers.tags import unwrapped
from napari_grains.progress import Progress
from napari_grains.surfaces.building import require_3d
from napari_grains.surfaces.lattice import Cut, bounds_of
from napari_grains.surfaces.mesh import Mesh

FaceColors = Callable[[np.ndarray, np.ndarray], np.ndarray] | None


@dataclass(frozen=True, eq=False)
class SurfaceSettings:
    """`add_surfaces` explains them."""

    colors: Colors = None
    face_colors: FaceColors = None
    legend: Legend | None = None
    grains: np.ndarray | None = None
    cut: Cut | None = None
    apart: float = 0.0
    triangles: int | None = None


class SurfaceChanges(TypedDict, total=False):
    colors: Colors
    face_colors: FaceColors
    legend: Legend | None
    grains: ArrayLike | None
    cut: tuple[str, float] | tuple[str, float, str] | None
    apart: float
    triangles: int | None


class GrainSurfaces:
    """The surfaces of a Labels layer. `add_surfaces` makes them, and explains their settings.

    Attributes
    ----------
    layer : the Surface layer
    source : the Labels layer
    mesh : what is on screen, or None. Its ``strides`` are above 1 if voxels were skipped.
    clicked : a signal with the id of the grain that was clicked, or None for a click beside them
    """

    clicked = Signal(object)

    def __init__(self, scene: Scene, source: Labels) -> None:
        self._scene, self.source, self.maker = scene, source, SurfaceMaker()
        self.settings, self.on_screen = SurfaceSettings(), False
        self.layers: dict[str, Layer] = {}

    @property
    def layer(self) -> Layer:
        return self.layers["surfaces"]

    @property
    def mesh(self) -> Mesh | None:
        return self.maker.mesh

    @property
    def cut(self) -> Cut | None:
        return self.settings.cut

    @property
    def subject(self) -> Subject:
        return subject_of(self.source)

    def update(self, progress: Progress | None = None, **changes: Unpack[SurfaceChanges]) -> None:
        """Change any of the settings of `add_surfaces`. After an error all are as they were."""
        before, self.settings = self.settings, self._changed(changes)
        try:
            with self.maker.reporting(progress):
                self._scene.set()
        except BaseException:
            self.settings = before
            self._scene.set()
            raise
        if self.on_screen:  # The grains keep the room that they had on screen.
            self._scene.viewer.scene.camera.zoom *= (1 + before.apart) / (1 + self.settings.apart)

    def remove(self) -> None:
        """Take the layer out of the viewer."""
        self._scene.set(surfaces=tuple(one for one in self._scene.surfaces if one is not self))

    def grain_at(self, position: ArrayLike, view_direction: ArrayLike | None) -> int | None:
        """The id of the first grain on a line of sight, given as in a mouse event, or None."""
        if view_direction is None:
            return None
        viewer, place = self._scene.viewer, self.subject.placement
        space = place.on_axes(place.axes)
        return self.maker.first_grain(*line_of_sight(viewer, space, position, view_direction))

    def tell_click(self, event: MouseEvent) -> None:
        if self.on_screen:
            if (grain := self.grain_at(event.position, event.view_direction)) is not None:
                self._scene.viewer.status = f"Grain {grain}"
            self.clicked.emit(grain)

    def add_to(self, plan: Plan, would_show: Callable[[Layer], bool]) -> bool:
        """Put the layer into a plan, and tell whether it is on screen."""
        viewer, source, subject, how = self._scene.viewer, self.source, self.subject, self.settings
        place, wanted = subject.placement, all(map(would_show, self.layers.values()))
        self.on_screen = wanted and viewer.dims.ndisplay == 3
        step = step_on_screen(viewer, place) if place.timed else 0
        drawn = step if self.on_screen and 0 <= step < place.shape[0] else None
        legend = how.legend or (legend_of(source) if how.colors is None else None)
        colors = partial(colors_of, colors=how.colors, layer=source)
        look = Look(colors, how.face_colors, legend, how.grains, how.cut, how.apart, how.triangles)

        def make() -> dict[str, Spec]:
            return {"surfaces": self.maker.spec(f"Surfaces: {source.name}", subject, drawn, look)}

        key = subject.key, place.key, drawn, how, id(source.colormap)
        plan.groups[self] = Group(key, make, owner=self)
        if self.on_screen:
            # All voxels would show through, unless each layer has a panel of its own.
            alone = viewer.canvas.grid.enabled
            in_the_way = hiding(lambda one: one is source if alone else isinstance(one, Labels))
            plan.rules["surfaces", self] = in_the_way
            plan.smoothed.append(source)
        return self.on_screen

    def _changed(self, changes: SurfaceChanges) -> SurfaceSettings:
        if unknown := changes.keys() - SurfaceChanges.__annotations__:
            raise TypeError(f"Surfaces have no setting {unknown.pop()!r}.")
        values: dict[str, object] = dict(changes)
        if (cut := changes.get("cut")) is not None:
            if not isinstance(cut, tuple | list) or len(cut) not in (2, 3):
                raise GrainsError("Give the cut as an axis and a position, such as ('z', 40).")
            values["cut"] = Cut(*cut)
            bounds_of(self.subject.grid, Cut(*cut))
        if (grains := changes.get("grains")) is not None:
            values["grains"] = np.array(
                list(grains) if isinstance(grains, Set) else grains, ndmin=1
            )
        if finite_array(changes.get("apart", 0), "share to pull apart", ()) < 0:
            raise GrainsError("Grains are pulled apart by a share of 0 or more, such as 0.3.")
        return replace(self.settings, **values)  # type: ignore[arg-type]


def add_surfaces(
    viewer: ViewerModel,
    labels_layer: Labels,
    *,
    colors: Colors = None,
    grains: ArrayLike | None = None,
    cut: tuple[str, float] | tuple[str, float, str] | None = None,
    apart: float = 0.0,
    triangles: int | None = None,
    progress: Progress | None = None,
) -> GrainSurfaces:
    """Show the grains of a layer as smooth, lit surfaces, and turn the view to 3D.

    The surfaces follow the time slider, and any change of the layer. While they are on screen
    the Labels layers are hidden. A second call for the same layer changes its surfaces.

    Parameters
    ----------
    viewer
        The viewer that has the layer.
    labels_layer
        A 3D map or series, or the layer of a 3D diagram or growth model.
    colors
        A dict from id to a colour's name or to red, green and blue from 0 to 1; other grains
        are grey. Or a function from ids (n,) to colours (n, 3 or 4), which is called again at
        each time. By default the layer's colours. A transparent grain is left out.
    grains
        (n,) the ids to show; by default all.
    cut
        An axis ("z", "y" or "x") and a position in the map's unit, such as ``("z", 40)``. The
        part below stays, or with ``("z", 40, "above")`` the other. Cut grains are closed.
    apart
        Moves each grain away from the middle by this share of its distance, such as 0.3.
    triangles
        The most triangles to make. Beyond that only every few voxels are used, and grains of a
        few voxels may be missed. By default 2 million; for a series, a model, or grains pulled
        apart, half a million.
    progress
        Gets the share done and a few words, and may raise `Cancelled`.

    Returns
    -------
    GrainSurfaces
        With the new ``layer``, ``update(**settings)`` for any of the settings above,
        ``remove()``, and the signal ``clicked``, which gives a grain's id.

    Raises
    ------
    GrainsError
        If the layer is not a 3D Labels layer of this viewer, or a setting cannot be used.

    Examples
    --------
    >>> import napari_grains as ng
    >>> import numpy as np
    >>> from napari.components import ViewerModel
    >>> from napari_grains.layers import add_surfaces
    >>> viewer = ViewerModel()  # or napari.Viewer()
    >>> layer = viewer.add_labels(np.arange(1, 9).reshape(2, 2, 2).repeat(5, axis=0))
    >>> surfaces = add_surfaces(viewer, layer, cut=("z", 3))
    >>> surfaces.mesh.ids.tolist()
    [1, 2, 3, 4]
    >>> surfaces.update(cut=None, apart=0.3)
    """
    scene, source = scene_of(viewer), unwrapped(labels_layer)
    dims, before = scene.viewer.dims, {"surfaces": scene.surfaces, "front": scene.front}
    if not isinstance(source, Labels) or source not in scene.viewer.layers:
        raise GrainsError("Choose a Labels layer of this viewer: a map, a diagram or a model.")
    require_3d(subject_of(source).grid.ndim)
    known = [one for one in scene.surfaces if one.source is source]
    surfaces = known[0] if known else GrainSurfaces(scene, source)
    scene.set(mode=NORMAL, color_by=OWN, style=Style(marked=scene.style.marked))
    ndisplay, settings = dims.ndisplay, surfaces.settings
    try:
        with surfaces.maker.reporting(progress), presenter_of(viewer).paused():
            surfaces.update(colors=colors, grains=grains, cut=cut, apart=apart, triangles=triangles)
            everyone = (*(one for one in scene.surfaces if one is not surfaces), surfaces)
            scene.set(surfaces=everyone, front=(surfaces, object()))
            dims.ndisplay = 3
    except BaseException:
        with presenter_of(viewer).paused():
            dims.ndisplay, surfaces.settings = ndisplay, settings
            scene.set(**before)
        raise
    if ndisplay == 2:
        look_at_three_sides(scene.viewer)
    return surfaces
