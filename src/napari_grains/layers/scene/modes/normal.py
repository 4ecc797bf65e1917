"""The result's own layers, or in their place its colours, its cut-away or its smooth forms."""

from collections.abc import Hashable
from functools import partial

import numpy as np
from napari.layers import Labels

from napari_grains.layers.drawing import overlays
from napari_grains.layers.drawing.colorings.coloring import OWN
from napari_grains.layers.drawing.colors import error_colors
from napari_grains.layers.drawing.legends import Swatches
from napari_grains.layers.drawing.shading import Shading, shading_keywords
from napari_grains.layers.scene import smooth
from napari_grains.layers.scene.inspected import Inspected
from napari_grains.layers.scene.modes.mode import Mode
from napari_grains.layers.scene.picking import MouseEvent
from napari_grains.layers.scene.plan import Group, Plan, hiding
from napari_grains.layers.spec import Spec


def plan(shown: Inspected) -> Plan:
    scene, style, result = shown.scene, shown.style, shown.result
    wanted = smooth.plan(shown)
    as_surfaces = bool(wanted.smoothed) and scene.viewer.dims.ndisplay == 3
    has_shapes = style.ellipsoids and result.outcome.moments[0].covariances is not None
    plane = shown.sight.plane() if has_shapes or style.boundaries else None
    if not wanted.title and has_shapes and not plane and result.outcome.grid.ndim == 3:
        wanted.title, wanted.groups["ellipsoids"] = "ellipsoids", _ellipsoids(shown)
    elif not wanted.title and (shown.cut or _is_colored(shown)):
        wanted.title, wanted.groups["colors"] = "voxels", _colors(shown)
    if wanted.title:
        wanted.coloring, wanted.rules["drawn otherwise", result] = (
            shown.coloring,
            shown.hide_result(),
        )
        wanted.title = _in_words(shown, wanted.title)
    if style.marked and not as_surfaces:
        wanted.groups |= marks(shown)
    if plane:
        _add_lines(shown, plane, wanted)
    wanted.pick = wanted.pick or partial(_pick, shown, wanted)
    return wanted


def _is_colored(shown: Inspected) -> bool:
    return shown.scene.color_by != OWN and shown.coloring.choice.key != OWN


def _in_words(shown: Inspected, form: str) -> str:
    what = "grains" if shown.on_map else "cells"
    words = {"voxels": what, "smooth": f"smooth {what}"}.get(form, form)
    if _is_colored(shown):
        return f"{words} by {shown.coloring.choice.title}"
    return words + ", cut open" * (shown.cut is not None)


def _colors(shown: Inspected) -> Group:
    scene, result, coloring, cut = shown.scene, shown.result, shown.coloring, shown.cut
    errors = result.layers.get("errors")
    with_errors = not _is_colored(shown) and errors is not None and shown.would_show(errors)
    kept = cut.kept(result.outcome.grid.shape[cut.axis]) if cut else None
    ink = error_colors(scene.viewer.canvas.background_color).map(1) if with_errors else np.ones(4)

    def make() -> dict[str, Spec]:
        drawing, name = result.outcome.drawing, _in_words(shown, "voxels")
        ids = drawing.measured if shown.on_map else drawing.cells
        shading = Shading(coloring, ids, drawing.errors if with_errors else None, kept)
        look = result.cache.get("shades", (coloring, ink), partial(shading_keywords, coloring, ink))
        spec = shading.spec(name[0].upper() + name[1:], shown.placement, look)
        key = Swatches("Errors", {"not as in the scan": ink})
        return {"colors": spec._replace(legend=key) if with_errors else spec}

    def take_back() -> None:
        scene.restyle(cut_axis=None)
        scene.color(result, OWN)

    key = shown.placement.key, coloring, shown.on_map, with_errors, ink, kept
    return Group(key, make, take_back)


def _ellipsoids(shown: Inspected) -> Group:
    moments, coloring = shown.result.tables.moments[shown.scan], shown.coloring

    def make() -> dict[str, Spec]:
        shades = coloring.grain_colors(shown.result.step, moments.ids)
        rows, grid = np.flatnonzero(shades[:, 3]), shown.pair.grid
        if not len(rows):
            return {}
        spec = overlays.ellipsoids(moments, grid, rows, shades[rows], shown.sight.space)
        return {"ellipsoids": spec._replace(legend=coloring.palette.legend)}

    key = shown.placement.key, shown.scan, coloring
    return Group(key, make, partial(shown.scene.restyle, ellipsoids=False))


def marks(shown: Inspected) -> dict[Hashable, Group]:
    """The voxels in which the selected grain and its cell agree and differ."""
    if (closeup := shown.closeup) is None or min(shown.sight.shown_axes) < 0:
        return {}
    box = closeup.corner, closeup.sides, closeup.neighbors
    key = shown.placement.key, shown.pair.drawing, closeup.grain, box
    make = partial(overlays.highlight, closeup, shown.placement)
    return {"marks": Group(key, make, partial(shown.scene.set, grain=None))}


def ellipses(shown: Inspected, plane: overlays.Plane, rows: np.ndarray) -> Group:
    moments, grid = shown.result.tables.moments[shown.scan], shown.result.outcome.grid
    make = partial(overlays.ellipses, moments, grid, rows, plane, shown.sight.space)
    key = shown.placement.key, moments, plane, rows
    return Group(key, make, partial(shown.scene.restyle, ellipsoids=False))


def _add_lines(shown: Inspected, plane: overlays.Plane, wanted: Plan) -> None:
    """The walls of the cells and the ellipses, over the measured map if there is one."""
    result, moments = shown.result, shown.result.tables.moments[shown.scan]
    if shown.style.boundaries:
        key, pair = (shown.placement.key, shown.pair.key, plane), shown.pair
        make = partial(overlays.boundaries, pair, plane, shown.sight.space)
        wanted.groups["lines"] = Group(key, make, partial(shown.scene.restyle, boundaries=False))
    if shown.style.ellipsoids and moments.covariances is not None:
        passing = shown.coloring.grain_colors(result.step, moments.ids)[:, 3]
        wanted.groups["ellipses"] = ellipses(shown, plane, np.flatnonzero(passing))
    has_map = "scans" in result.layers or any(isinstance(one, Labels) for one in result.sources)
    if has_map and not wanted.title:
        own, wanted.title = result.layers, "lines over the map"
        over_map = hiding(lambda layer: layer in own.values() and layer is not own.get("scans"))
        wanted.rules["lines", result] = over_map


def _pick(shown: Inspected, wanted: Plan, event: MouseEvent) -> int | None:
    if (coloring := wanted.coloring) is not None:
        passing = coloring.ids[coloring.of_grains(shown.result.step) > 0]
        return shown.pick(shown.on_map, passing, event)
    result = shown.result
    layers = (result.cells_layer, result.layers.get("scans"), *result.sources)
    seen = [one for one in shown.scene.viewer.layers if one.visible and one in layers]
    return shown.pick(bool(seen) and seen[-1] is not result.cells_layer, None, event)


MODE = Mode("the usual view", plan)
