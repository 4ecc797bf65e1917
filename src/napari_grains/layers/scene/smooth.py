"""The plan for the active result as smooth grains in 3D, or as smooth cells in 2D."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
from napari.layers import Labels

from napari_grains.layers.drawing.smooth_cells import smooth_cells, window_on
from napari_grains.layers.drawing.subject import Subject
from napari_grains.layers.drawing.surfaces import Look, SurfaceMaker
from napari_grains.layers.scene.inspected import Inspected
from napari_grains.layers.scene.picking import surface_at
from napari_grains.layers.scene.plan import Group, Plan, Rule, hiding
from napari_grains.layers.spec import Spec
from napari_grains.progress import Progress
from napari_grains.surfaces.lattice import Cut
from napari_grains.surfaces.sections import Sections


def plan(shown: Inspected) -> Plan:
    """An empty plan unless the style asks for the form that suits the view."""
    style, result = shown.style, shown.result
    if not (style.smooth_grains or style.smooth_cells) or result.slider != result.step:
        return Plan()
    axes = shown.sight.shown_axes
    if style.smooth_grains and len(axes) == result.outcome.grid.ndim == 3 and min(axes) >= 0:
        return _surfaces(shown)
    has_voxels_only = shown.on_map or shown.coloring.of_faces is not None
    if style.smooth_cells and not has_voxels_only and len(axes) == 2 and shown.sight.plane():
        return _cells(shown)
    return Plan()


def preparing_surfaces(shown: Inspected) -> Callable[[Progress], None]:
    """Work for another thread, after which the smooth grains are ready to be switched on."""
    make = _surfaces(shown).groups["surfaces"].make
    maker = shown.result.cache.get("surfaces", None, SurfaceMaker)

    def work(progress: Progress) -> None:
        with maker.reporting(progress):
            make()

    return work


def _surfaces(shown: Inspected) -> Plan:
    result, coloring, pair, apart = shown.result, shown.coloring, shown.pair, shown.style.apart
    maker, grid, cut = result.cache.get("surfaces", None, SurfaceMaker), pair.grid, None
    if (found := shown.cut) is not None:
        position = grid.origin[found.axis] + found.place * grid.spacing[found.axis]
        cut = Cut("zyx"[found.axis], position, "above" if found.above else "below")
    faces = partial(coloring.face_colors, pair.step) if coloring.of_faces else None
    grains = partial(coloring.grain_colors, pair.step)
    look = Look(grains, faces, coloring.palette.legend, None, cut, apart)
    # A measured map changes only from scan to scan.
    content, within = (pair.map, None) if shown.on_map else (pair.diagram, pair.sample)
    subject = Subject(shown.placement, grid, content, lambda step: (content, within))

    def make() -> dict[str, Spec]:
        return {"surfaces": maker.spec(f"Surfaces: {result.name}", subject, 0, look)}

    def remarks() -> list[str]:
        stride, said = max(maker.mesh.strides) if maker.mesh else 1, []
        if stride > 1:
            said.append(
                f"The surfaces use 1 voxel in {stride} along an axis, and may miss the smallest "
                "grains."
            )
        return said + ["Pull the grains apart to see their faces."] * bool(faces and not apart)

    key = shown.placement.key, pair.key, shown.on_map, coloring, cut, apart
    group = Group(key, make, partial(shown.scene.restyle, smooth_grains=False))
    rules: dict[Hashable, Rule] = {
        "voxels would show through": hiding(lambda layer: isinstance(layer, Labels))
    }
    pick = partial(surface_at, shown.scene.viewer, maker, shown.placement)
    smoothed = [result.main_layer]
    return Plan(
        {"surfaces": group},
        rules,
        title="smooth",
        remarks=remarks,
        smoothed=smoothed,
        pick=pick,
    )


def _cells(shown: Inspected) -> Plan:
    scene, result, pair, coloring = shown.scene, shown.result, shown.pair, shown.coloring
    viewer, camera = scene.viewer, scene.viewer.scene.camera
    space = shown.placement.on_axes(shown.placement.axes)
    on_screen = [shown.sight.space.axes.index(axis) for axis in shown.sight.shown_axes]
    order = [axis for axis in range(pair.grid.ndim) if axis not in on_screen] + on_screen
    size, zoom = np.array(viewer.canvas.viewbox_size(viewer.layers)), camera.zoom
    center: tuple[float, ...] = camera.center
    if scene.paper is not None:
        size, zoom, center = scene.paper.size, scene.paper.zoom, scene.paper.center
    corners = shown.sight.corners(center, size / zoom)[:, shown.sight.space.axes][:, order]
    window = window_on(corners, np.take(pair.grid.shape, order), size * scene.density)

    def make() -> dict[str, Spec]:
        cut_up = partial(Sections, pair.diagram, pair.grid, pair.sample, order)
        sections = result.cache.get("sections", (pair.key, order), cut_up)
        colors = coloring.grain_colors(pair.step, sections.ids)
        spec = smooth_cells(sections, colors, window, space, order)
        return {"smooth": spec._replace(legend=coloring.palette.legend)}

    key = shown.placement.key, pair.key, coloring, order, window
    group = Group(key, make, partial(scene.restyle, smooth_cells=False))
    smoothed = [result.main_layer]
    return Plan({"smooth": group}, follows_camera=True, title="smooth", smoothed=smoothed)
