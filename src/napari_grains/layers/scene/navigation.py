"""Moves of the sliders, the camera and the layer list, which are made once and not kept up."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_grains.layers.placement import to_viewer_units
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.inspected import Inspected
from napari_grains.layers.scene.stage import without_hover
from napari_grains.layers.scene.state import Result, Scene

SMALLEST_ON_SCREEN = 0.25
"""The camera zooms in until a selected grain takes this share of the canvas."""

FIRST_VIEW = (-0.45, -0.72, -0.52), (1.0, 0.0, 0.0)
"""The directions of view and of up in which three sides of a box show."""


def go_to_step(scene: Scene, result: Result[Outcome], step: int) -> None:
    """Move the time slider to a step of a result."""
    dims, place = scene.viewer.dims, result.layout.placement
    factor = to_viewer_units(scene.viewer, place.units)[0]
    dims.set_point(dims.ndim - len(place.shape), place.times()[step] * factor)


def go_to_time(scene: Scene, result: Result[Outcome], time: float) -> None:
    assert result.outcome.timeline is not None
    go_to_step(scene, result, result.outcome.timeline.nearest_step(time))


def come_into_view(scene: Scene, result: Result[Outcome]) -> None:
    """Move the time slider to the nearest time at which there is something of a result to see."""
    if result.slider != result.step:
        go_to_step(scene, result, result.step)


def go_to_grain(scene: Scene) -> None:
    """Move the slice, the cut and the camera to the selected grain; with none, the camera back."""
    if scene.grain is None:
        _leave_grain(scene)
        return
    shown, style, isolated = Inspected(scene), scene.style, scene.mode == "isolate"
    if (closeup := shown.closeup) is None:
        return
    if (axis := style.cut_axis) is not None and axis < closeup.grid.ndim:
        scene.restyle(cut_at=float((closeup.centre[axis] + 0.5) / closeup.grid.shape[axis]))
    if scene.plan.smoothed and style.apart > 0:  # The grain is not where its voxels are.
        return
    come_into_view(scene, shown.result)
    sight, dims, camera = shown.sight, scene.viewer.dims, scene.viewer.scene.camera
    if shown.result.view_before_grain is None:
        before: dict[str, object] = {"center": camera.center, "zoom": camera.zoom}
        shown.result.view_before_grain = dims.displayed, before
    centre = sight.world(closeup.voxel_near_centre())
    dims.set_point(range(dims.ndim - len(centre), dims.ndim), centre.tolist())
    camera.update({"center": tuple(dims.point[axis] for axis in dims.displayed)})
    diagonal = sight.world(closeup.corner + closeup.sides) - sight.world(closeup.corner)
    fill = min(scene.viewer.canvas.size) / np.linalg.norm(diagonal)
    camera.zoom = float(np.clip(camera.zoom, fill * (isolated or SMALLEST_ON_SCREEN), fill))


def _leave_grain(scene: Scene) -> None:
    if (result := scene.active) is None or result.view_before_grain is None:
        return
    (displayed, camera), result.view_before_grain = result.view_before_grain, None
    if displayed == scene.viewer.dims.displayed:
        scene.viewer.scene.camera.update(camera)
    else:
        scene.viewer.fit_to_view()


def look_at_three_sides(viewer: ViewerModel) -> None:
    viewer.scene.camera.set_view_direction(*FIRST_VIEW)
    viewer.fit_to_view()


def bring_forward(scene: Scene, result: Result[Outcome]) -> None:
    """Make a result active, with its layers on top and its cells selected, for hovering."""
    scene.activate(result)
    move_to_top(scene.viewer, [*result.layers.values(), *scene.layers.values()])
    with without_hover(scene.viewer):
        scene.viewer.layers.selection.active = result.main_layer


def move_to_top(viewer: ViewerModel, ordered: list[Layer]) -> None:
    layers = viewer.layers
    if ordered and list(layers)[-len(ordered) :] != ordered:
        with without_hover(viewer):
            for layer in ordered:
                layers.move(layers.index(layer), len(layers))
