"""A result as the Python that makes it again, from the same keywords that the pipeline used."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries
from napari_grains.workflows.fit import FitResult
from napari_grains.workflows.growth import GrowthResult
from napari_grains.workflows.preparing import (
    Scan,
    extent_keywords,
    map_fields,
    map_keywords,
    scans_of,
)
from napari_grains.workflows.settings import Settings
from napari_grains.workflows.sources import Recipe

STOPPED = "# The fit in napari was stopped early. This one runs to its end, so it will differ."


class ScriptInput(NamedTuple):
    recipe: Recipe
    stored: Scan | GrainSeries
    """What the recipe gives."""
    content: Scan | GrainSeries
    """The same grains as the pipeline got them. A layer may have had another scale."""


class _Code(str):
    """Text that is an expression already."""


def fit_script(result: FitResult, source: ScriptInput, frame: int = 0) -> str:
    settings, method = result.settings, result.shown
    stored, content = scans_of(source.stored)[frame], scans_of(source.content)[frame]
    picked = f".scans[{frame}]" if isinstance(source.stored, GrainSeries) else ""
    name = "table" if isinstance(content, Moments) else "scan"
    lines = [STOPPED] * bool(result.fit.diagram.settings.get("stopped"))
    lines.append(f"{name} = {_reading(source.recipe)}{picked}")
    lines += [f"{name} = {step}" for step in _preparing(name, stored, content, settings)]
    keywords = {"method": method, **settings.fit_keywords(method)}
    if isinstance(content, Moments):
        lines.append(
            f"extent = {_call('table_extent', name, **extent_keywords(content, settings))}"
        )
        keywords["extent"] = _Code("extent")
    lines.append(f"diagram = {_call('fit', name, **keywords)}")
    faces = {"faces": True} if settings.faces and result.scan is not None else {}
    scoring = _call("evaluate", f"{name}, diagram", **faces)
    return _script([*lines, f"report = {scoring}", "print(report)"])


def growth_script(result: GrowthResult, sources: Sequence[ScriptInput]) -> str:
    settings, model = result.settings, result.model
    lines = [STOPPED] * bool(model.settings.get("stopped"))
    if len(sources) == 1:
        lines.append(f"scans = {_reading(sources[0].recipe)}.scans")
    else:
        lines += _listed([_reading(source.recipe) for source in sources])
    stored = [scan for source in sources for scan in scans_of(source.stored)]
    contents = [scan for source in sources for scan in scans_of(source.content)]
    each = [_preparing("scan", *pair, settings) for pair in zip(stored, contents, strict=True)]
    if all(steps == each[0] for steps in each):
        lines += [f"scans = [{step} for scan in scans]" for step in each[0]]
    else:
        lines.append("scans = list(scans)")
        for index, pair in enumerate(zip(stored, contents, strict=True)):
            name = f"scans[{index}]"
            lines += [f"{name} = {step}" for step in _preparing(name, *pair, settings)]
    series = _call("GrainSeries", "scans", times=model.times, time_unit=model.time_unit)
    lines.append(f"series = {series}")
    if settings.align:
        lines.append(f"series = {_call('align', 'series', **settings.keywords('align'))}")
    if settings.tracks:
        links = {"links": settings.links} if settings.links else {}
        lines.append(f"series = {_call('track', 'series', **links)}")
    keywords = settings.model_keywords()
    if isinstance(contents[0], Moments):
        box = extent_keywords(GrainSeries(model.moments), settings)
        lines.append(f"extent = {_call('table_extent', 'series', **box)}")
        keywords["extent"] = _Code("extent")
    lines.append(f"model = {_call('fit_growth', 'series', **keywords)}")
    lines.append(f"validation = {_call('cross_validate', 'series', **keywords)}")
    laws = settings.keywords("kinetics") | {n: keywords[n] for n in keywords.keys() & {"trust_ids"}}
    measured = "series" if result.has_scans else "model"
    lines.append(f"rates = {_call('kinetics', measured, **laws)}")
    return _script([*lines, "print(validation)", "print(rates)"])


def _script(lines: list[str]) -> str:
    head = ["from dataclasses import replace", ""] * any("replace(" in line for line in lines)
    return "\n".join([*head, "import napari_grains as ng", "", *lines, ""])


def _reading(recipe: Recipe) -> str:
    return _call(recipe.function, _literal(recipe.argument), **recipe.options)


def _listed(items: list[str]) -> list[str]:
    return ["scans = [", *(f"    {item}," for item in items), "]"]


def _preparing(name: str, stored: Scan, content: Scan, settings: Settings) -> list[str]:
    """The expressions that take the scan ``name`` from what was read to what was fitted."""
    if not isinstance(stored, GrainMap) or not isinstance(content, GrainMap):
        if settings.unit is None:
            return []
        grid = stored.grid and f"replace({name}.grid, unit={settings.unit!r})"
        return [f"replace({name}, unit={settings.unit!r}, grid={grid})"]
    steps, read = [], map_fields(stored)
    wanted = map_fields(content) | map_keywords(settings, content.grid.ndim)
    if changed := {n: value for n, value in wanted.items() if not np.array_equal(value, read[n])}:
        kept = {n: _Code(f"{name}{'' if hasattr(stored, n) else '.grid'}.{n}") for n in read}
        kept["attributes"] = _Code(f"{name}.attributes")
        steps.append(_call("GrainMap", f"{name}.labels", **kept | changed))
    if cleaning := settings.keywords("clean"):
        steps.append(_call("clean", name, **cleaning))
    return steps


def _call(function: str, first: str, /, **keywords: object) -> str:
    arguments = [first, *(f"{name}={_literal(value)}" for name, value in keywords.items())]
    line = f"ng.{function}({', '.join(arguments)})"
    if len(line) <= 88:
        return line
    return "\n".join([f"ng.{function}(", *(f"    {argument}," for argument in arguments), ")"])


def _literal(value: object) -> str:
    if isinstance(value, _Code):
        return str(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, np.ndarray | np.generic | range):
        return repr(np.asarray(value).tolist())
    return repr(os.fspath(value) if isinstance(value, os.PathLike) else value)
