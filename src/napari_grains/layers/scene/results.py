"""The life of a result in a scene: its run, its arrival, and changes to the layers it came from."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari.layers import Layer

from napari_grains.errors import GrainsError
from napari_grains.layers.cache import same
from napari_grains.layers.input.reading import (
    LayerInput,
    changed_values,
    is_input,
    read_layer,
    source_files,
    stated_time_axis,
)
from napari_grains.layers.input.snapshot import differs, read_again
from napari_grains.layers.results.outcome import Outcome, ResultLayout, Work
from napari_grains.layers.scene.navigation import come_into_view
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.workflows.settings import Settings


def frame_on_screen(scene: Scene, layer: Layer, source: LayerInput) -> int:
    return _as_shown(scene, layer, source).frame_on_screen(scene.viewer)


def open_inputs(scene: Scene) -> list[Path]:
    """The files that the layers and the results were read from, which no save may replace."""
    of_layers = [
        path for layer in filter(is_input, scene.viewer.layers) for path in source_files(layer)
    ]
    return [
        path for result in scene.results[::-1] for path in result.outcome.input_files()
    ] + of_layers


def settings_for_refit(result: Result[Outcome]) -> Settings:
    """The last run's settings, without those that the user has since changed on the layer."""
    settings, old = result.outcome.settings, result.outcome.inputs[0]
    changed = changed_values(old, read_layer(result.sources[0], old.placement.timed))
    return settings.without(*changed.keys() & settings.given().keys())


def refitting(scene: Scene, result: Result[Outcome], settings: Settings) -> Work:
    """The work of making a result anew, from its layers as they are now."""
    look_for_edits(scene, result)
    pairs = zip(result.sources, result.outcome.inputs, strict=True)
    inputs = [read_layer(layer, old.placement.timed) for layer, old in pairs]
    return result.outcome.again(inputs, settings, result.stale)


def joining(result: Result[Outcome], layers: Sequence[Layer]) -> Work:
    """The work of joining a result to its map or its scans."""
    outcome = result.outcome
    if not layers:
        raise GrainsError("Give the layer, or the layers, that the result was made from.")
    timed = len(layers) == 1 and outcome.timeline is not None
    if outcome.timeline is None:
        stated = stated_time_axis(layers[0])
        timed = outcome.grid.ndim == 2 if stated is None else stated
    return outcome.joining([read_layer(layer, timed) for layer in layers])


def show_outcome(
    scene: Scene, outcome: Outcome, sources: Sequence[Layer], into: Result[Outcome] | None = None
) -> Result[Outcome]:
    """Put an outcome ``into`` a result, or else in place of the one made from just these layers.

    It arrives out of date if the layers have changed since the run began.
    """
    present = tuple(layer for layer in sources if layer in scene.viewer.layers)
    alike = [one for one in scene.results_of(type(outcome)) if set(one.sources) == set(sources)]
    result = into if into in scene.results else next(reversed(alike), None)
    name = sources[0].name if len(sources) == 1 else outcome.name
    new = Result(outcome, outcome.layout(outcome.source, None), name, present)
    new.layers = result.layers if result else {}
    new.layout, new.stale = _reviewed(scene, new)
    if result is not None:
        saved = [
            one for one in outcome.by_method.values() if any(one is old for old in result.saved)
        ]
        fields = ("outcome", "layout", "name", "sources", "stale", "deleted", "scored")
        scene.set(result, **{field: getattr(new, field) for field in fields}, saved=tuple(saved))
    scene.activate(result := result or new)
    for other in scene.results[:-1]:  # A fit of a stack follows the times of the stack's model.
        if other.sources == present:
            look_for_edits(scene, other)
    come_into_view(scene, result)
    return result


def look_for_edits(scene: Scene, result: Result[Outcome]) -> None:
    """Move a result with its layers, and mark it out of date if they would now give another."""
    layout, stale = _reviewed(scene, result)
    old = result.layout
    moved = not same(layout.placement.key, old.placement.key)
    if moved or (layout.hides_input, stale) != (old.hides_input, result.stale):
        scene.set(result, layout=layout, stale=stale)


def _reviewed(scene: Scene, result: Result[Outcome]) -> tuple[ResultLayout, bool]:
    """Where a result lies now, and whether it is out of date."""
    outcome, stale, source = result.outcome, result.stale, result.outcome.source
    if outcome.inputs and not result.has_sources:
        return result.layout, stale
    for layer, old in reversed(list(zip(result.sources, outcome.inputs, strict=True))):
        new, source = read_again(layer, old), old
        stale = stale or new is None or differs(old, new, outcome.settings)
        if new is not None and not old.is_table and new.placement.shape == old.placement.shape:
            source = replace(old, placement=new.placement)
        if outcome.timeline is None:
            source = _as_shown(scene, layer, source)
    # napari drops all units if layers disagree on an axis, so theirs is used for time.
    ndim, own = (
        len(result.layout.placement.shape),
        [*result.layers.values(), *scene.layers.values()],
    )
    others = [one for one in (*result.sources, *scene.viewer.layers) if one not in own]
    unit = next((str(one.units[-ndim]) for one in others if one.ndim >= ndim), None)
    return outcome.layout(source, unit), stale


def _as_shown(scene: Scene, layer: Layer, source: LayerInput) -> LayerInput:
    """A stack with its scans at the times of the model that stands in for it, if one does."""
    for model in scene.results:
        timeline, place = model.outcome.timeline, model.layout.placement
        stands_in = model.sources == (layer,) and model.layout.hides_input and not layer.visible
        if stands_in and timeline is not None and source.placement.timed:
            space, unit = source.placement.without_time(), place.units[0]
            return replace(
                source, placement=timeline.before(space, "", unit), steps=timeline.scan_steps
            )
    return source
