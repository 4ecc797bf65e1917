"""The smooth stand-ins for a result's layers, in a colouring."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from napari_grains.data.diagram import Diagram
from napari_grains.data.grid import Grid
from napari_grains.layers.drawing.smooth_cells import SmoothCells
from napari_grains.layers.drawing.surfaces import GrainSurfaces
from napari_grains.layers.inspect.coloring import Coloring
from napari_grains.layers.inspect.scene import Cut
from napari_grains.layers.pictures.stand_in import StandIn
from napari_grains.progress import Progress, tell
from napari_grains.surfaces.building import mesh_of


def compile_surfaces(progress: Progress | None = None) -> None:
    """The first surfaces after installing wait for numba, which must not freeze the window."""
    tell(progress, 0, "Getting ready")
    halves = Diagram([1, 2], [[2, 2, 0], [2, 2, 5]], [np.eye(3)] * 2, [0, 0], grid=Grid((6, 6, 6)))
    mesh_of(halves)


class Smoothing:
    """Makes, changes and removes at most one stand-in of each kind."""

    def __init__(self, viewer: ViewerModel, step: Callable[[], int]) -> None:
        self._viewer, self._step = viewer, step
        self.surfaces: GrainSurfaces | None = None
        self.cells: SmoothCells | None = None
        self.density = 1.0
        """The screen's pixels for each that napari counts."""
        self._made_for: dict[str, object] = {}

    @property
    def was_deleted(self) -> bool:
        """Whether the user has taken one of the layers out of the viewer."""
        return any(one.layer not in self._viewer.layers for one in self._stand_ins())

    @property
    def remarks(self) -> list[str]:
        surfaces, remarks = self.surfaces, []
        if surfaces is None or surfaces.mesh is None or not surfaces.on_screen:
            return []
        if (stride := max(surfaces.mesh.strides)) > 1:
            remarks.append(f"The surfaces use 1 voxel in {stride} along an axis, and may miss ")
            remarks[-1] += "the smallest grains."
        if surfaces.face_colors is not None and not surfaces.apart:
            remarks.append("Pull the grains apart to see their faces.")
        return remarks

    def keep_only(self, for_surfaces: Labels | None, for_cells: Labels | None) -> None:
        for name, source in (("surfaces", for_surfaces), ("cells", for_cells)):
            if (one := getattr(self, name)) is not None and one.source is not source:
                one.remove()
                setattr(self, name, None)
                self._made_for.pop(name, None)

    def show_surfaces(
        self, source: Labels, coloring: Coloring, cut: Callable[[], Cut | None], apart: float
    ) -> None:
        """New surfaces turn the view to 3D, and so perhaps the camera that the cut faces."""
        if self.surfaces is None:
            self.surfaces = GrainSurfaces.of(self._viewer, source) or GrainSurfaces(
                self._viewer, source
            )
            self.surfaces.show(grains=[])
        found, place = cut(), None
        if found is not None:
            grid, axis = self.surfaces.subject.grid, found.axis
            position = grid.origin[axis] + found.place * grid.spacing[axis]
            place = ("zyx"[axis], position, "above" if found.above else "below")
        if self._is_new("surfaces", (coloring, place, apart)):
            faces = coloring.of_faces and partial(self._now, coloring.face_colors)
            self.surfaces.update(
                colors=partial(self._now, coloring.grain_colors),
                face_colors=faces,
                legend=coloring.palette.legend,
                grains=None,
                cut=place,
                apart=apart,
            )

    def show_cells(self, source: Labels, coloring: Coloring) -> None:
        if self.cells is None:
            self.cells = SmoothCells.of(self._viewer, source) or SmoothCells(self._viewer, source)
            self.cells.density = self.density
        if self._is_new("cells", coloring):
            self.cells.update(partial(self._now, coloring.grain_colors), coloring.palette.legend)

    def _stand_ins(self) -> list[StandIn]:
        return [one for one in (self.surfaces, self.cells) if one is not None]

    def _now(self, colors: Callable[..., np.ndarray], *ids: Any) -> np.ndarray:
        return colors(self._step(), *ids)

    def _is_new(self, name: str, key: object) -> bool:
        before, self._made_for[name] = self._made_for.get(name), key
        return before != key
