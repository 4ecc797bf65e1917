"""From a scene to its plan. This reads the viewer's sliders and camera, and changes nothing."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial

from napari.layers import Layer

from napari_grains.layers.drawing.colors import error_colors
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.inspected import Inspected
from napari_grains.layers.scene.modes import mode_named
from napari_grains.layers.scene.picking import surface_at
from napari_grains.layers.scene.plan import Group, Plan, Rule, hiding
from napari_grains.layers.scene.state import NORMAL, Result, Scene
from napari_grains.layers.spec import Spec

OUT_OF_DATE = "Out of date: "

WouldShow = Callable[[Mapping[Hashable, Rule], Layer], bool]
"""Tells whether a layer is visible under some rules, given the user's own choice for it."""


def plan_for(scene: Scene, would_show: WouldShow) -> Plan:
    groups: dict[Hashable, Group] = {one: _own_layers(scene, one) for one in scene.results}
    rules: dict[Hashable, Rule] = {}
    for result in scene.results:
        if result.layout.hides_input:
            rules["stood in for", result.outcome.drawing] = hiding(result.sources.__contains__)
        if result.parts is not None:
            rules[result.parts] = partial(_shows_part, scene, result)
    if scene.surfaces:
        rules["in front", scene.front] = partial(_is_in_front, scene)
    plan = Plan()
    if (active := scene.active) is not None:
        mode, shown = mode_named(scene.mode), Inspected(scene, partial(would_show, dict(rules)))
        plan = mode.plan(shown)
        plan.title, plan.cut = plan.title if scene.mode == NORMAL else mode.title.lower(), shown.cut
        plan.follows_camera |= shown.cut is not None
        prefix = OUT_OF_DATE * active.stale
        groups |= {name: group._replace(prefix=prefix) for name, group in plan.groups.items()}
    plan.groups, plan.rules = groups, rules | plan.rules
    for surfaces in scene.surfaces:
        if surfaces.add_to(plan, partial(would_show, dict(plan.rules))) and active:
            plan.title = "smooth grains"
            if surfaces.source in (*active.layers.values(), *active.sources):
                place = surfaces.subject.placement
                plan.pick = partial(surface_at, scene.viewer, surfaces.maker, place)
    if models := [one for one in scene.results if one.outcome.timeline is not None]:
        plan.caption = plan.caption or _caption(models[-1])
        for model in models:
            if _scans_show_through(model, partial(would_show, dict(plan.rules))):
                scans = (*model.sources, model.layers.get("scans"))
                plan.rules["would show through", model] = hiding(scans.__contains__)
        for model in (one for one in models if one.layout.hides_input and one.sources):
            # A hidden input with other times would stretch the slider, or split its steps.
            if not any(would_show(plan.rules, layer) for layer in model.sources):
                plan.slider = model.layout.placement
    return plan


def _own_layers(scene: Scene, result: Result[Outcome]) -> Group:
    outcome, layout, canvas = result.outcome, result.layout, scene.viewer.canvas
    key = outcome.drawing, layout.placement.key, layout.hides_input, result.name

    def make() -> dict[str, Spec]:
        specs = result.specs
        if "errors" in specs:
            ink = error_colors(canvas.background_color)
            specs["errors"] = specs["errors"]._replace(content={"colormap": ink})
        return {role: spec for role, spec in specs.items() if role not in result.deleted}

    background = scene.viewer.theme, canvas.background_color_override
    return Group((key, background), make, owner=result, prefix=OUT_OF_DATE * result.stale)


def _shows_part(scene: Scene, result: Result[Outcome], layer: Layer) -> bool | None:
    """The chosen layers stand over the scans, and no other result's layers are in their way."""
    assert result.parts is not None
    for role, own in result.layers.items():
        if own is layer:
            return role == "scans" or role in result.parts.roles
    if layer in result.sources and not result.layout.hides_input:
        return True
    in_the_way = result is scene.active and any(
        layer in one.layers.values() for one in scene.results
    )
    return False if in_the_way else None


def _scans_show_through(model: Result[Outcome], would_show: Callable[[Layer], bool]) -> bool:
    """Beyond an outline that has moved on, the nearest scan would pass for a part of the model.

    The layer of errors covers it there.
    """
    cells, errors = model.cells_layer, model.layers.get("errors")
    if getattr(model.outcome.content, "outlines", None) is None or cells is None:
        return False
    return would_show(cells) and not (errors is not None and would_show(errors))


def _is_in_front(scene: Scene, layer: Layer) -> bool | None:
    """Surfaces in one place would hide each other, but not those in panels of their own."""
    for surfaces in scene.surfaces:
        if layer in surfaces.layers.values():
            in_front = scene.front is not None and scene.front[0] is surfaces
            return in_front or (None if scene.viewer.canvas.grid.enabled else False)
    return None


def _caption(model: Result[Outcome]) -> str:
    """The slider itself shows only a count of steps."""
    timeline = model.outcome.timeline
    assert timeline is not None
    if model.slider != model.step:
        return "t is outside the model"
    return timeline.caption(model.step, model.outcome.time_unit)
