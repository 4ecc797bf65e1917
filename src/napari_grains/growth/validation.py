"""Scoring a growth model on scans that it has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.series import GrainSeries, cut_ids, has_voxels
from napari_grains.engine.blocks import loaded_if_small
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.fitting.methods import METHODS
from napari_grains.growth.fit import fit_growth
from napari_grains.growth.left_out import scans_that_matter
from napari_grains.growth.map_scores import COPY, WITH_BACKGROUND, map_scores
from napari_grains.growth.model import (
    GrowthModel,
    cells_at,
    direct_diagram,
    model_of_scans,
    nearest_scan,
    require_model_choices,
)
from napari_grains.growth.population import Population, has_volumes, population_errors
from napari_grains.growth.sparse_scans import sparse_scans_note
from napari_grains.growth.table_scores import table_scores
from napari_grains.linking.correspondence import require_series
from napari_grains.progress import Progress, ignoring_stop, part, tell

FORECAST_SCANS = 3
"""The fewest scans that leave one to forecast."""

FLATTERING = 0.2
"""An accuracy that is higher by this than the one that counts the background gets a note."""


def cross_validate(
    series: GrainSeries,
    method: str = "h1",
    curve: str = "spline",
    shape: str = "log",
    *,
    vanishing: str = "gradual",
    extent: Grid | GrainMap | None = None,
    effort: str = "normal",
    trust_ids: bool = False,
    forecast: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Score a growth model on scans that it has not seen, beside a copy of the nearest scan.

    Each scan in turn is left out, and the model of the others is scored against it.

    Parameters
    ----------
    series : GrainSeries
        Aligned and tracked maps or tables.
    method, curve, shape, vanishing, extent, effort, trust_ids
        As for `fit_growth`; each scan is fitted once. Tables are scored on the curves through
        their volumes and centroids, which are the same for every method, shape and effort.
    forecast : bool
        Instead, build one model of the earlier half of the scans (rounded up), and score it on
        each later scan. That shows how far ahead it can be trusted.
    progress : callable, optional
        As for `fit_growth`.

    Returns
    -------
    DataFrame
        A row for each scan that is scored. Accuracies are shares, from 0 to 1.

        - ``time``, and for a forecast ``ahead``: the time since the last scan that the model saw
        - ``accuracy``: the voxels of the sample that lie in their own grain's cell
        - ``direct_accuracy``: of the diagram fitted to the scan itself; not in a forecast
        - ``nearest_scan_accuracy``: of copying the nearest scan that the model saw, the earlier
          on a tie. Its background is given to the nearest grains, as cells have none either.
        - ``extrapolated``: true for the two ends; not in a forecast
        - ``accuracy_with_background``, ``nearest_scan_accuracy_with_background``: if the scans
          have background. The outline is predicted too, and a grain where the scan has none, or
          none where it has one, is an error.
        - ``count_error``, ``size_error``: by what share the number of grains and their mean
          diameter are too high, or if negative too low. For maps they are those of the drawn
          cells. Each also comes with ``nearest_scan_`` before it, for the copy.

        Tables have these in place of the accuracies, each also with ``nearest_scan_`` before it:

        - ``volume_error``: the grains' summed errors of volume over their summed volumes, if known
        - ``centroid_error``: the mean distance from the measured centroids, weighted by volume,
          in the tables' unit

    Raises
    ------
    GrainsError
        As `fit_growth` does, or for a forecast from fewer than three scans.

    Warns
    -----
    GrainsWarning
        If the scans are too far apart to trust the model between them, or if the accuracy is far
        above the one that counts the background.

    References
    ----------
    Alpers, Fiedler, Gritzmann and Klemm (2023), doi:10.1080/14786435.2023.2180679.

    Examples
    --------
    >>> import napari_grains as ng
    >>> scans = [ng.GrainMap([[1] * n + [2] * (20 - n)] * 9) for n in (8, 9, 10, 11, 12)]
    >>> table = ng.cross_validate(ng.GrainSeries(scans), forecast=True)
    >>> table[["time", "ahead", "accuracy", "nearest_scan_accuracy"]].round(2)
       time  ahead  accuracy  nearest_scan_accuracy
    0   3.0    1.0       1.0                   0.95
    1   4.0    2.0       1.0                   0.90
    """
    require_series(series)
    require_model_choices(method, curve, shape, vanishing)
    if forecast:
        _require_later_scans(series)
    if not has_voxels(series):
        method = "voronoi"  # It suits every table, and needs no fit.
    quick = not METHODS[method].iterative
    middle = 0.3 if quick else 0.9
    fitting, scoring = part(progress, 0, middle), part(progress, middle, 1)
    model = fit_growth(
        series,
        method,
        curve,
        shape,
        vanishing=vanishing,
        extent=extent,
        effort=effort,
        trust_ids=trust_ids,
        progress=fitting,
    )
    scoring = scoring if quick else ignoring_stop(scoring)
    if forecast:
        return forecast_table(series, model, scoring)
    return _without_curve(validate(series, model, [curve], scoring), curve)


def validate(
    series: GrainSeries, model: GrowthModel, curves: Sequence[str], progress: Progress | None
) -> pd.DataFrame:
    """`cross_validate` for a model at hand, with ``<curve>_`` before each of the model's scores."""
    # In order of time, two scans in memory are enough to read each once.
    scan = lru_cache(2)(lambda index: loaded_if_small(series.scans[index]))
    rows = []
    for index, time in enumerate(series.times):
        prefix = f"Leaving out scan {index + 1} of {len(series)}: "
        step = part(progress, index / len(series), (index + 1) / len(series), prefix)
        tell(step, 0, "Reading")
        others = [other for other in range(len(series)) if other != index]
        nearest = others[nearest_scan(series.times[others], time)]
        predictors = {curve: _without_scan(model, curve, index) for curve in curves}
        maps = None
        if has_voxels(series):
            copy = scan(nearest)
            maps = scan(index), copy
        scores = _scores(model, index, predictors, nearest, maps, step, with_direct=True)
        rows.append({"time": time, **scores, "extrapolated": index in (0, len(series) - 1)})
    table = _finished(pd.DataFrame(rows), series, model)
    curve = model.curve if model.curve in curves else curves[0]
    if note := sparse_scans_note(model, _without_curve(table, curve)):
        warn(note)
    return table


def _without_scan(model: GrowthModel, curve: str, scan: int) -> GrowthModel | None:
    """A model with that curve that predicts the scan from the others; None if only one is left."""
    others = scans_that_matter(model, scan, curve)
    return replace(model_of_scans(model, others), curve=curve) if len(others) > 1 else None


def _scores(
    model: GrowthModel,
    scan: int,
    predictors: Mapping[str, GrowthModel | None],
    copy: int,
    maps: tuple[GrainMap, GrainMap] | None,
    progress: Progress | None,
    with_direct: bool = False,
) -> dict[str, float]:
    """Of the predictors and the copy. ``maps`` are the scan and the copy, unless they are tables.

    A predictor that is None had only the copy to build on.
    """
    time, table = model.times[scan], model.moments[scan]
    cut = np.union1d(cut_ids(table), cut_ids(model.moments[copy]))
    copied = Population.measured(model.moments[copy], cut)
    if maps is None:
        scores = table_scores(model, scan, predictors, copy)
        populations = {
            name: copied if predictor is None else Population.modelled(predictor, time, cut)
            for name, predictor in predictors.items()
        }
    else:
        diagrams = {
            name: direct_diagram(model, copy) if predictor is None else cells_at(predictor, time)
            for name, predictor in predictors.items()
        }
        direct = direct_diagram(model, scan) if with_direct else None
        scores, voxels = map_scores(maps[0], diagrams, maps[1], direct, progress)
        volume = maps[0].grid.voxel_volume
        populations = {
            name: Population.of(diagrams[name].ids[own > 0], own[own > 0] * volume, cut, table.ndim)
            for name, own in voxels.items()
        }
    populations[COPY] = copied
    return scores | population_errors(populations, Population.measured(table, cut))


def forecast_table(
    series: GrainSeries, model: GrowthModel, progress: Progress | None = None
) -> pd.DataFrame:
    """`cross_validate` with ``forecast=True`` for a model at hand. No scan is fitted again."""
    _require_later_scans(series)
    known = list(range((len(series) + 1) // 2))
    last, earlier = known[-1], model_of_scans(model, known)
    copy = loaded_if_small(series.scans[last]) if has_voxels(series) else None
    later = range(last + 1, len(series))
    rows = []
    for done, index in enumerate(later):
        prefix = f"Forecasting scan {index + 1} of {len(series)}: "
        step = part(progress, done / len(later), (done + 1) / len(later), prefix)
        tell(step, 0, "Reading")
        time = series.times[index]
        maps = None if copy is None else (series.scans[index], copy)
        scores = _scores(model, index, {model.curve: earlier}, last, maps, step)
        rows.append({"time": time, "ahead": time - series.times[last], **scores})
    return _without_curve(_finished(pd.DataFrame(rows), series, model), model.curve)


def _require_later_scans(series: GrainSeries) -> None:
    if len(series) < FORECAST_SCANS:
        raise GrainsError(
            "To test a forecast takes three scans or more: two to build on, and one to predict. "
            "Add a scan, or leave out forecast."
        )


def _without_curve(table: pd.DataFrame, curve: str) -> pd.DataFrame:
    return table.rename(columns=lambda name: name.removeprefix(f"{curve}_"))


def _finished(table: pd.DataFrame, series: GrainSeries, model: GrowthModel) -> pd.DataFrame:
    """The columns in their order, without the scores that say nothing about these scans."""
    strict = [name for name in table if name.endswith(WITH_BACKGROUND)]
    counts = [name for name in table if name.endswith("count_error")]
    sizes = [name for name in table if name.endswith("size_error")]
    columns = [name for name in table if name not in strict + counts + sizes]
    if strict and _has_background(series, model):
        own = f"{model.curve}_{WITH_BACKGROUND}"
        _note_if_flattering(table, own if own in strict else strict[0])
        columns += strict
    return table[columns + counts + (sizes if has_volumes(model) else [])]


def _note_if_flattering(table: pd.DataFrame, name: str) -> None:
    strict, lenient = table[name].mean(), table[name.removesuffix("_with_background")].mean()
    if lenient - strict > FLATTERING:
        warn(
            Note(
                f"The accuracy of {lenient:.0%} counts only voxels inside the grains, and the "
                "outline of the grains changes much between these scans. With the background "
                f"counted it is {strict:.0%}: judge the model by that."
            )
        )


def _has_background(series: GrainSeries, model: GrowthModel) -> bool:
    grid = series.scans[0].grid
    volumes = [table.volumes.sum() for table in model.moments if table.volumes is not None]
    return bool(np.min(volumes) < (grid.size - 0.5) * grid.voxel_volume)
