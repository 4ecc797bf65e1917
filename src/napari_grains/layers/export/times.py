"""Which slider is time, and what time it shows."""

from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_grains.layers.drawing.subject import Subject
from napari_grains.layers.input.snapshot import read_layer, stated_time_axis
from napari_grains.layers.pictures.side_by_side import SideBySide
from napari_grains.layers.pictures.stand_in import stand_ins
from napari_grains.layers.tags import result_tag


def time_axis(viewer: ViewerModel) -> int | None:
    """The slider of time, if a layer has one."""
    layer = _timed_layer(viewer)
    return None if layer is None else viewer.dims.ndim - layer.ndim


def time_caption(viewer: ViewerModel) -> str:
    """The time of what is on screen; empty if there is none."""
    if (panels := SideBySide.of(viewer)) and panels.caption:
        return panels.caption
    if (layer := _timed_layer(viewer)) is None:
        return ""
    subject = Subject(viewer, layer)
    if (step := subject.step) is None:
        return ""
    outcome = getattr(result_tag(layer), "outcome", None)
    if outcome is not None and hasattr(outcome, "timeline"):
        return outcome.timeline.caption(step, outcome.model.time_unit)
    source = read_layer(layer, timed=True)
    # Between unevenly timed scans the layer shows the nearest.
    return f"t = {source.times[source.frame_on_screen(viewer)]:g} {source.time_unit}".strip()


def _timed_layer(viewer: ViewerModel) -> Layer | None:
    """The top one that is on screen, itself or through a smooth view; failing that, any."""
    shown = [one.source for one in stand_ins(viewer) if one.on_screen]
    layers = [one for one in viewer.layers if isinstance(one, Labels) and stated_time_axis(one)]
    layers.sort(key=lambda layer: (layer in shown, layer.visible))
    return layers[-1] if layers else None
