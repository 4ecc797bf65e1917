"""Copy as Python: finding the files that hold what a result's layers held."""

from pathlib import Path

from napari_grains.data.series import GrainSeries
from napari_grains.errors import GrainsError, collected_notes
from napari_grains.layers.input.reading import LayerInput
from napari_grains.layers.results.growth import series_of
from napari_grains.layers.results.outcome import Outcome
from napari_grains.progress import Progress, part
from napari_grains.workflows import sources
from napari_grains.workflows.preparing import Scan, with_attributes_of
from napari_grains.workflows.settings import Settings
from napari_grains.workflows.sources import Recipe, same_grains, table_files
from napari_grains.workflows.to_python import ScriptInput


def script_inputs(outcome: Outcome, progress: Progress | None) -> list[ScriptInput | None]:
    """For each layer, the way to read it in a script; None if no file holds just its grains."""
    if not outcome.inputs:
        raise GrainsError("This result was opened from a file, so there are no steps to copy.")
    count, inputs = len(outcome.inputs), list[ScriptInput | None]()
    for index, (source, content) in enumerate(zip(outcome.inputs, _contents(outcome), strict=True)):
        step = part(progress, index / count, (index + 1) / count)
        recipes = _recipes(source, outcome.settings, index if count > 1 else None)
        found = (_checked(recipe, content, step) for recipe in recipes)
        inputs.append(next(filter(None, found), None))
    return inputs


def saved_inputs(
    outcome: Outcome, inputs: list[ScriptInput | None], path: Path, progress: Progress | None
) -> list[ScriptInput]:
    """Write the inputs that are in no file to ``path``, numbered if there are several."""
    pairs = list(zip(inputs, _contents(outcome), strict=True))
    recipes = sources.saved_inputs([None if found else one for found, one in pairs], path, progress)
    complete = [
        found or (recipe and ScriptInput(recipe, recipe.load(), content))
        for (found, content), recipe in zip(pairs, recipes, strict=True)
    ]
    return [one for one in complete if one]


def _contents(outcome: Outcome) -> list[Scan | GrainSeries]:
    """What each layer gave, with the attributes that the user attached."""
    settings = outcome.settings
    with collected_notes():  # The result has these notes already.
        if len(outcome.inputs) == 1:
            (source,) = outcome.inputs
            return [with_attributes_of(source.content(settings), settings, source.name)]
        return list(with_attributes_of(series_of(outcome.inputs, settings), settings).scans)


def _checked(
    recipe: Recipe, content: Scan | GrainSeries, progress: Progress | None
) -> ScriptInput | None:
    try:
        stored = recipe.load()
        return (
            ScriptInput(recipe, stored, content) if same_grains(stored, content, progress) else None
        )
    except GrainsError:
        return None


def _recipes(source: LayerInput, settings: Settings, scan: int | None) -> list[Recipe]:
    """The calls that may give a layer's grains. ``scan`` is its place among several layers."""
    if source.recipe is None or source.recipe.function != "read":
        return [source.recipe] if source.recipe else []
    options, placement = dict(source.recipe.options), source.placement
    # Of three axes, the user may have taken the first otherwise than the file does.
    as_named = placement.axis_labels[0] == ("t" if placement.timed else "z")
    if not source.is_table and len(placement.shape) == 3 and not as_named:
        options["axes"] = "tyx" if placement.timed else "zyx"
    options |= {"symmetry": settings.symmetry} if settings.symmetry else {}
    tried, attributes = [options], settings.attributes
    if tables := table_files(attributes):
        # One of several layers has one of the tables, most likely that at its own place.
        own = [attributes] if scan is None else [*tables[scan:], *tables[:scan]]
        tried = [options | {"attributes": table} for table in own]
    return [Recipe("read", source.recipe.argument, one) for one in tried]
