"""Which slider is time, and what time it shows."""

from napari.layers import Labels

from napari_grains.layers.input.reading import read_layer, stated_time_axis
from napari_grains.layers.placement import step_on_screen
from napari_grains.layers.scene.state import Scene
from napari_grains.layers.tags import result_tag


def time_axis(scene: Scene) -> int | None:
    """The slider of time, if a layer has one."""
    layer = _timed_layer(scene)
    return None if layer is None else scene.viewer.dims.ndim - layer.ndim


def time_caption(scene: Scene) -> str:
    """The time of what is on screen; empty if there is none."""
    if scene.plan.in_panels and scene.active and scene.active.outcome.timeline:
        return scene.plan.caption
    if (layer := _timed_layer(scene)) is None:
        return ""
    result = (tag.result or scene.active) if (tag := result_tag(layer)) else None
    if result is not None and (outcome := result.outcome).timeline is not None:
        inside = result.slider == result.step
        return outcome.timeline.caption(result.step, outcome.time_unit) * inside
    if result is not None:  # The fit of one scan has the time of that scan.
        source, frame = result.outcome.source, getattr(result.outcome, "frame", 0)
        inside = result.slider == result.step
    else:
        source = read_layer(layer, timed=True)
        # Between unevenly timed scans the layer shows the nearest.
        frame, place = source.frame_on_screen(scene.viewer), source.placement
        inside = 0 <= step_on_screen(scene.viewer, place) < place.shape[0]
    return f"t = {source.times[frame]:g} {source.time_unit}".strip() if source and inside else ""


def _timed_layer(scene: Scene) -> Labels | None:
    """The top one that is on screen, itself or in a smooth form; failing that, any."""
    layers = [
        one for one in scene.viewer.layers if isinstance(one, Labels) and stated_time_axis(one)
    ]
    layers.sort(key=lambda layer: (layer in scene.plan.smoothed, layer.visible))
    return layers[-1] if layers else None
