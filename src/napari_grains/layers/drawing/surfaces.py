"""Grains as lit surfaces in the 3D view."""

from collections.abc import Callable, Iterator, Set
from typing import Any, TypedDict, Unpack

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Surface
from numpy.typing import ArrayLike
from psygnal import Signal

from napari_grains.data.checks import finite_array
from napari_grains.errors import GrainsError
from napari_grains.layers.drawing.legends import Legend
from napari_grains.layers.drawing.subject import Colors
from napari_grains.layers.pictures.stand_in import StandIn, stand_ins
from napari_grains.layers.placement import layer_point, voxel_indices
from napari_grains.layers.scene.stage import move
from napari_grains.progress import Progress
from napari_grains.surfaces.building import MOST_TRIANGLES, mesh_of, require_3d
from napari_grains.surfaces.lattice import Cut, bounds_of
from napari_grains.surfaces.mesh import Mesh
from napari_grains.surfaces.skin import Skin, first_hit

LIGHT_TRIANGLES = 500_000
"""The default limit where the slider makes a new mesh at each step, or where all faces show."""

CLICK = 4
"""Pixels that the mouse may move in a click."""

FIRST_VIEW = {"view_direction": (-0.45, -0.72, -0.52), "up_direction": (1, 0, 0)}
NOTHING = np.zeros((3, 3), np.float32), np.array([[0, 1, 2]])

FaceColors = Callable[[np.ndarray, np.ndarray], np.ndarray] | None
"""From the ids (n,) on the two sides of faces between grains to RGBA (n, 4)."""


class Changes(TypedDict, total=False):
    colors: Colors
    face_colors: FaceColors
    legend: Legend | None
    grains: ArrayLike | None
    cut: tuple[str, float] | tuple[str, float, str] | None
    apart: float
    triangles: int | None


class GrainSurfaces(StandIn):
    """The surfaces of a Labels layer. `add_surfaces` makes them, and explains their settings.

    Attributes
    ----------
    layer : the Surface layer
    source : the Labels layer
    mesh : what is on screen, or None. Its ``strides`` are above 1 if voxels were skipped.
    clicked : a signal with the id of the grain that was clicked, or None for a click beside them
    """

    clicked = Signal(object)

    NDISPLAY = 3

    def __init__(self, viewer: ViewerModel, source: Labels) -> None:
        super().__init__(viewer, source)
        require_3d(len(self.subject.placement.axes))
        self.grains: np.ndarray | None = None
        self.cut: Cut | None = None
        self.apart = 0.0
        self.face_colors: FaceColors = None
        self.triangles: int | None = None
        self.mesh: Mesh | None = None
        self._skin: Skin | None = None
        self._progress: Progress | None = None
        name, place = f"Surfaces: {source.name}", self.subject.space.keywords()
        # napari's own light leaves a third of the faces too dark to read their colours.
        self._add(Surface(NOTHING, name=name, shading="none", blending="opaque", **place))
        self.viewer.mouse_drag_callbacks.append(self._on_press)

    def update(self, progress: Progress | None = None, **changes: Unpack[Changes]) -> None:
        """Change any of the settings of `add_surfaces`. After an error all are as they were."""
        if unknown := changes.keys() - Changes.__annotations__:
            raise TypeError(f"Surfaces have no setting {unknown.pop()!r}.")
        values: dict[str, Any] = dict(changes)
        if values.get("cut") is not None:
            if not isinstance(values["cut"], tuple | list) or len(values["cut"]) not in (2, 3):
                raise GrainsError("Give the cut as an axis and a position, such as ('z', 40).")
            values["cut"] = cut = Cut(*values["cut"])
            bounds_of(self.subject.grid, cut)
        if (grains := values.get("grains")) is not None:
            values["grains"] = np.array(
                list(grains) if isinstance(grains, Set) else grains, ndmin=1
            )
        if "apart" in values and finite_array(values["apart"], "share to pull apart", ()) < 0:
            raise GrainsError("Grains are pulled apart by a share of 0 or more, such as 0.3.")
        before = {name: getattr(self, name) for name in values}
        vars(self).update(values, _progress=progress)
        try:
            self.refresh()
        except BaseException:
            vars(self).update(before)
            raise
        finally:
            self._progress = None
        if "apart" in before and self.on_screen:
            # The grains keep the room that they had on screen.
            self.viewer.scene.camera.zoom *= (1 + before["apart"]) / (1 + self.apart)

    def show(self, progress: Progress | None = None, **changes: Unpack[Changes]) -> None:
        """As `update`, and bring these surfaces on screen in place of any others."""
        viewer, ndisplay = self.viewer, self.viewer.dims.ndisplay
        with self._holding():
            for other in stand_ins(viewer):
                if isinstance(other, GrainSurfaces) and not viewer.canvas.grid.enabled:
                    other.layer.visible = other is self
            self.layer.visible = True
            # Hidden before the view turns, the voxels are never drawn as a volume.
            self._cover(soon=True)
            viewer.dims.ndisplay = 3
        try:
            self.update(progress, **changes)
        except BaseException:
            viewer.dims.ndisplay = ndisplay
            raise
        if ndisplay == 2:
            viewer.scene.camera.set_view_direction(**FIRST_VIEW)
            viewer.fit_to_view()

    def span(self, axis: str) -> tuple[float, float]:
        """The positions of a cut across "z", "y" or "x" at the two sides of the box."""
        grid, index = self.subject.grid, "zyx".index(axis)
        low = grid.origin[index] - grid.spacing[index] / 2
        return low, low + float(grid.lengths[index])

    def grain_at(self, position: ArrayLike, view_direction: ArrayLike | None) -> int | None:
        """The id of the first grain on a line of sight, given as in a mouse event, or None."""
        if self._skin is None or self.mesh is None or not self.on_screen or view_direction is None:
            return None
        space = self.subject.space
        point = layer_point(self.viewer, space, position)
        ahead = layer_point(self.viewer, space, np.add(position, view_direction))
        hit = first_hit(self.layer.vertices, self._skin.triangles, point, ahead - point)
        if hit is None:
            return None
        return int(self.mesh.ids[self._skin.grains[self._skin.triangles[hit, 0]]])

    def _draw(self) -> None:
        step = self.subject.step if self.on_screen else None
        if step is not None:
            self._make_mesh(step)
        if step is None or self.mesh is None:
            self._show_nothing()
            return
        colors = self.subject.colors(self.mesh.ids, self.colors)
        shown = colors[:, 3] > 0
        key: tuple[object, ...] = (self.mesh, shown.tobytes(), self.apart > 0)
        if self._skin is None or self._made.get("skin") != key:
            self._skin, self._made["skin"] = Skin.of(self.mesh, shown, self.apart > 0), key
        skin = self._skin
        if not len(skin.triangles):
            self._show_nothing()
            return
        key = (skin, colors.tobytes(), self.apart, self.face_colors)
        if self._made.get("layer") != key:
            shades = colors.astype(np.float32)[skin.grains]
            if self.face_colors is not None and (inner := skin.others >= 0).any():
                sides = skin.grains[inner], skin.others[inner]
                shades[inner] = self.face_colors(*(self.mesh.ids[rows] for rows in sides))
            shades[:, :3] *= skin.brightness[:, None]
            vertices = voxel_indices(skin.pulled_apart(self.apart), skin.grid).astype(np.float32)
            with self._changing():
                self.layer.data, self.layer.vertex_colors = (vertices, skin.triangles), shades
                move(self.layer, self.subject.space)
            self._made["layer"] = key

    def _make_mesh(self, step: int) -> None:
        placement = self.subject.placement
        light = self.apart > 0 or (placement.timed and placement.shape[0] > 1)
        limit = self.triangles or (LIGHT_TRIANGLES if light else MOST_TRIANGLES)
        key = (step, None if self.grains is None else self.grains.tolist(), self.cut, limit)
        if self._made.get("mesh") == key:
            return
        content, within = self.subject.at(step)
        settings: dict[str, Any] = {"grains": self.grains, "cut": self.cut, "triangles": limit}
        if content is None:
            self.mesh = None
        else:
            self.mesh = mesh_of(content, within=within, progress=self._progress, **settings)
        self._made["mesh"] = key

    def _show_nothing(self) -> None:
        """Vertices beyond the voxel centres would shift the sliders' steps off the slices."""
        self._skin = None
        if self.layer.vertices is not NOTHING[0]:
            with self._changing():
                self.layer.data, self.layer.vertex_colors = NOTHING, None
            self._made.pop("layer", None)
        move(self.layer, self.subject.space)

    def _in_the_way(self) -> list[Labels]:
        """All voxels would show through."""
        layers = [self.source] if self.viewer.canvas.grid.enabled else self.viewer.layers
        return [layer for layer in layers if isinstance(layer, Labels)]

    def _close(self) -> None:
        super()._close()
        self.viewer.mouse_drag_callbacks.remove(self._on_press)

    def _on_press(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - start).max() > CLICK:
                return
            yield
        if self.on_screen and event.button == 1:
            grain = self.grain_at(event.position, event.view_direction)
            if grain is not None:
                viewer.status = f"Grain {grain}"
            self.clicked.emit(grain)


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
    earlier = GrainSurfaces.of(viewer, labels_layer)
    surfaces = earlier or GrainSurfaces(viewer, labels_layer)
    try:
        surfaces.show(
            progress, colors=colors, grains=grains, cut=cut, apart=apart, triangles=triangles
        )
    except BaseException:
        if earlier is None:
            surfaces.remove()
        raise
    return surfaces
