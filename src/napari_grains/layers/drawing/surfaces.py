"""Grains as lit surfaces in the 3D view."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from napari_grains.layers.cache import Cache
from napari_grains.layers.drawing.legends import Legend
from napari_grains.layers.drawing.subject import Subject
from napari_grains.layers.placement import Placement, voxel_indices
from napari_grains.layers.spec import Spec
from napari_grains.progress import Progress
from napari_grains.surfaces.building import MOST_TRIANGLES, mesh_of
from napari_grains.surfaces.lattice import Cut
from napari_grains.surfaces.mesh import Mesh
from napari_grains.surfaces.skin import Skin, first_hit

LIGHT_TRIANGLES = 500_000
"""The default limit where the slider makes a new mesh at each step, or where all faces show."""

NOTHING = np.zeros((3, 3), np.float32), np.array([[0, 1, 2]])
"""A layer that is not on screen holds this. Its vertices would shift the sliders' steps."""

STYLE = {"shading": "none", "blending": "opaque"}
"""napari's own light leaves a third of the faces too dark to read their colours."""


class Look(NamedTuple):
    """How surfaces are drawn. `add_surfaces` explains the settings."""

    grain_colors: Callable[[np.ndarray], np.ndarray]
    face_colors: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    """From the ids (n,) on the two sides of faces between grains to RGBA (n, 4)."""
    legend: Legend | None = None
    grains: np.ndarray | None = None
    cut: Cut | None = None
    apart: float = 0.0
    triangles: int | None = None


class SurfaceMaker:
    """Makes the specification of a layer of surfaces. It keeps the mesh while that still holds."""

    def __init__(self) -> None:
        self.mesh: Mesh | None = None
        self._reports = threading.local()
        self._shown: tuple[Skin, np.ndarray] | None = None
        """The triangles on screen, and their vertices in voxel indices."""
        self._cache = Cache()

    @contextmanager
    def reporting(self, progress: Progress | None) -> Iterator[None]:
        """Meshes that this thread makes meanwhile report their progress."""
        before, self._reports.progress = getattr(self._reports, "progress", None), progress
        try:
            yield
        finally:
            self._reports.progress = before

    def spec(self, name: str, subject: Subject, step: int | None, look: Look) -> Spec:
        """With a ``step`` of None, nothing is drawn."""
        space, self._shown = subject.placement.on_axes(subject.placement.axes), None
        nothing = Spec("surface", NOTHING, name, space, {"vertex_colors": None}, STYLE)
        if step is None:
            return nothing
        self.mesh = mesh = self._mesh(subject, step, look)
        if mesh is None or not len(mesh.ids):
            return nothing
        colors, inner = look.grain_colors(mesh.ids), look.apart > 0
        shown = colors[:, 3] > 0
        skin = self._cache.get("skin", (mesh, shown, inner), lambda: Skin.of(mesh, shown, inner))
        if not len(skin.triangles):
            return nothing
        shades = colors.astype(np.float32)[skin.grains]
        if look.face_colors is not None and (between := skin.others >= 0).any():
            sides = mesh.ids[skin.grains[between]], mesh.ids[skin.others[between]]
            shades[between] = look.face_colors(*sides)
        shades[:, :3] *= skin.brightness[:, None]
        vertices = voxel_indices(skin.pulled_apart(look.apart), skin.grid).astype(np.float32)
        self._shown, content = (skin, vertices), {"vertex_colors": shades}
        return Spec("surface", (vertices, skin.triangles), name, space, content, STYLE, look.legend)

    def first_grain(self, point: np.ndarray, direction: np.ndarray) -> int | None:
        """The id of the first grain on a line of sight, which is given in voxel indices."""
        if self._shown is None or self.mesh is None:
            return None
        skin, vertices = self._shown
        hit = first_hit(vertices, skin.triangles, point, direction)
        return None if hit is None else int(self.mesh.ids[skin.grains[skin.triangles[hit, 0]]])

    def _mesh(self, subject: Subject, step: int, look: Look) -> Mesh | None:
        limit = look.triangles or _usual_triangles(subject.placement, look.apart)

        def make() -> Mesh | None:
            content, within = subject.at(step)
            if content is None:
                return None
            return mesh_of(
                content,
                within=within,
                grains=look.grains,
                cut=look.cut,
                triangles=limit,
                progress=getattr(self._reports, "progress", None),
            )

        return self._cache.get("mesh", (subject.key, step, look.grains, look.cut, limit), make)


def _usual_triangles(placement: Placement, apart: float) -> int:
    light = apart > 0 or (placement.timed and placement.shape[0] > 1)
    return LIGHT_TRIANGLES if light else MOST_TRIANGLES
