"""A result beside its scan: a panel for each picture, in napari's grid with its one camera."""

from functools import partial

import numpy as np

from napari_grains.layers.drawing.colors import listed_colors
from napari_grains.layers.results.outcome import Picture
from napari_grains.layers.scene.inspected import Inspected
from napari_grains.layers.scene.modes.mode import Mode
from napari_grains.layers.scene.plan import Group, Plan
from napari_grains.layers.spec import Spec


def plan(shown: Inspected) -> Plan:
    result, outcome = shown.result, shown.result.outcome
    solid = shown.scene.viewer.dims.ndisplay == 3
    wanted = Plan(rules={("side by side", result): shown.hide_all_others()}, in_panels=True)

    def make() -> dict[str, Spec]:
        pictures = enumerate(outcome.pictures())
        return {f"panel {k}": _panel(shown, one, solid) for k, one in pictures}

    wanted.groups["panels"] = Group((shown.placement.key, outcome.drawing, solid), make)
    wanted.pick = partial(shown.pick, True, None)
    if (timeline := outcome.timeline) is not None:
        # The panels show the nearest scan, and so the caption gives its time.
        scan = shown.scan
        wanted.caption = timeline.caption(timeline.scan_steps[scan], outcome.time_unit)
        wanted.caption += ", prediction extrapolated" * (scan in (0, len(outcome.moments) - 1))
    return wanted


def _panel(shown: Inspected, picture: Picture, solid: bool) -> Spec:
    outcome, place, (title, fetch, key) = shown.result.outcome, shown.placement, picture
    if key is None:
        data, colors = place.lazy(fetch, outcome.drawing.dtype), outcome.colors()
    else:
        (_, alike), unlike = key.colors.items()
        # In 3D, what agrees would hide the rest.
        data = place.lazy(fetch, np.uint8)
        colors = listed_colors(["transparent" if solid else alike, unlike[1]])
        key = key._replace(colors=dict([unlike])) if solid else key
    return Spec("labels", data, title, place, {"colormap": colors}, {"opacity": 1}, key)


MODE = Mode(
    "Side by side",
    plan,
    "Scan, diagram and errors of a fit to a map. For a series: scan, direct fit, "
    "prediction from the other scans, and their difference",
    suits=lambda outcome: bool(outcome.pictures()),
)
