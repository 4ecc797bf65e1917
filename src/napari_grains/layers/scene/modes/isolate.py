"""The selected grain, its cell and its ellipsoid, with all else hidden."""

from functools import partial

import numpy as np

from napari_grains.layers.drawing import overlays
from napari_grains.layers.scene.inspected import Inspected
from napari_grains.layers.scene.modes.mode import Mode
from napari_grains.layers.scene.modes.normal import ellipses, marks
from napari_grains.layers.scene.picking import MouseEvent
from napari_grains.layers.scene.plan import Group, Plan
from napari_grains.layers.spec import Spec


def plan(shown: Inspected) -> Plan:
    wanted = Plan(rules={("isolate", shown.result): shown.hide_all_others()})
    wanted.pick = partial(_pick, shown)
    grain, moments = shown.scene.grain, shown.result.tables.moments[shown.scan]
    if shown.result.outcome.grid.ndim == 2:
        wanted.groups |= marks(shown)
        if moments.covariances is not None and (plane := shown.sight.plane()):
            ellipse = ellipses(shown, plane, np.flatnonzero(moments.ids == grain))
            wanted.groups["ellipse"] = ellipse._replace(on_delete=lambda: None)
        return wanted
    wanted.ndisplay, pair = 3, shown.pair
    selected = shown.placement.key, grain, shown.style.neighbors, pair.report is None
    for part in overlays.PART_LOOKS:
        # What is measured changes only from scan to scan, and the cells with every step.
        measured = part in ("grain", "ellipsoid")
        if not measured or grain in moments.ids:
            key = selected, (pair.drawing, shown.scan) if measured else pair.key
            make = partial(_surface, shown, part)
            wanted.groups[part] = Group(key, make)
    return wanted


def _surface(shown: Inspected, part: str) -> dict[str, Spec]:
    closeup = shown.closeup
    return overlays.surface(closeup, part, shown.sight.space) if closeup else {}


def _pick(shown: Inspected, event: MouseEvent) -> int | None:
    if (closeup := shown.closeup) is None:
        return None
    return shown.pick(True, np.append(closeup.grain, closeup.neighbors["id"]), event)


MODE = Mode("one isolated grain", plan, needs_grain=True)
