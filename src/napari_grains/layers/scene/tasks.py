"""Work that a scene is waiting for, which a dock does in the background."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from napari_grains.layers.drawing.colorings.coloring import OWN
from napari_grains.layers.results.outcome import Measurement, Outcome
from napari_grains.layers.results.scoring import own_table, report_on
from napari_grains.layers.scene.inspected import Inspected
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.progress import Progress
from napari_grains.quality.report import Report


class Task(NamedTuple):
    key: object
    """The same for tasks that give the same."""
    work: Callable[[Progress | None], Any]
    """Any thread may call this."""
    take: Callable[[Any], None]
    """Puts what the work gave into the scene, unless it no longer fits."""


def measuring(scene: Scene, result: Result[Outcome], what: Measurement) -> Task | None:
    """None if the result has this already."""

    def key_of(outcome: Outcome) -> object:
        return what, outcome.drawing, outcome.settings if what == "faces" else None

    def take(fields: dict[str, object]) -> None:
        if key_of(now := result.outcome) == key:
            scene.set(result, outcome=now.with_fields(**fields))

    key = key_of(result.outcome)
    return (
        Task(key, partial(result.outcome.measure, what), take)
        if result.outcome.lacks(what)
        else None
    )


def scoring(scene: Scene, result: Result[Outcome]) -> Task | None:
    """Scores the diagram at the slider's step; None if it has its report."""

    def take(report: Report) -> None:
        scene.set(result, scored=(pair.key, report), scored_columns=tuple(own_table(report)))

    pair = result.pair
    return None if pair.report else Task(pair.key, partial(report_on, pair), take)


def for_colors(scene: Scene) -> Task | None:
    """The next step towards the colours that the scene asks for; None if they are ready."""
    if (result := scene.active) is None or (scene.color_by == OWN and not scene.filter.is_on):
        return None
    shown = Inspected(scene)
    if shown.missing:
        return measuring(scene, result, shown.missing)
    if not shown.coloring_is_slow:
        return None
    key, make = shown.coloring_key, shown.make_coloring()

    def take(coloring: object) -> None:
        result.cache.get("coloring", key, lambda: coloring)
        scene.set()

    return Task(key, lambda progress: make(), take)
