"""Copy as Python: finding the files that hold what a result's layers held."""

import os
from pathlib import Path
from typing import Any

from napari_grains.errors import GrainsError
from napari_grains.layers.input.snapshot import LayerInput
from napari_grains.layers.results.fit import FitOutcome
from napari_grains.layers.results.growth import series_of
from napari_grains.layers.results.view import Outcome
from napari_grains.progress import Progress, part
from napari_grains.workflows.preparing import with_attributes_of
from napari_grains.workflows.sources import Recipe, same_grains, saved_input
from napari_grains.workflows.to_python import ScriptInput, fit_script, growth_script


def script_inputs(outcome: Outcome, progress: Progress | None) -> list[ScriptInput | None]:
    """For each layer, the way to read it in a script; None if no file holds just its grains."""
    if not outcome.inputs:
        raise GrainsError("This result was opened from a file: in a script, use ng.read on that.")
    count, inputs = len(outcome.inputs), list[ScriptInput | None]()
    for index, (source, content) in enumerate(zip(outcome.inputs, _contents(outcome), strict=True)):
        recipe = _recipe(source, outcome.settings.attributes if count == 1 else None)
        try:
            stored: Any = recipe and recipe.load()
            same = same_grains(stored, content, part(progress, index / count, (index + 1) / count))
        except GrainsError:
            same = False
        inputs.append(ScriptInput(recipe, stored, content) if recipe and same else None)
    return inputs


def saved_inputs(
    outcome: Outcome, inputs: list[ScriptInput | None], path: Path, progress: Progress | None
) -> list[ScriptInput]:
    """Write the inputs that are in no file to ``path``, numbered if there are several."""
    complete = []
    for index, (found, content) in enumerate(zip(inputs, _contents(outcome), strict=True)):
        if found is None:
            target = path.with_stem(f"{path.stem}_{index:03}") if len(inputs) > 1 else path
            step = part(progress, index / len(inputs), (index + 1) / len(inputs))
            recipe = saved_input(content, target, step)
            found = ScriptInput(recipe, recipe.load(), content)
        complete.append(found)
    return complete


def script(outcome: Outcome, inputs: list[ScriptInput]) -> str:
    if isinstance(outcome, FitOutcome):
        return fit_script(outcome, inputs[0], outcome.frame)
    return growth_script(outcome, inputs)


def _contents(outcome: Outcome) -> list[Any]:
    """What each layer gave, with the attributes that the user attached."""
    settings = outcome.settings
    if isinstance(outcome, FitOutcome) or len(outcome.inputs) == 1:
        return [with_attributes_of(outcome.inputs[0].content(settings), settings)]
    return list(with_attributes_of(series_of(outcome.inputs, outcome.settings), settings).scans)


def _recipe(source: LayerInput, attributes: object) -> Recipe | None:
    if source.recipe is None or source.recipe.function != "read":
        return source.recipe
    options = dict(source.recipe.options)
    placement = source.placement
    # Of three axes, the user may have taken the first otherwise than the file does.
    as_named = placement.axis_labels[0] == ("t" if placement.timed else "z")
    if not source.is_table and len(placement.shape) == 3 and not as_named:
        options["axes"] = "tyx" if placement.timed else "zyx"
    if isinstance(attributes, str | os.PathLike):
        options["attributes"] = os.path.abspath(attributes)
    return source.recipe._replace(options=options)
