"""Predicted volumes and centroids, and the copy of another scan, against a table of grains."""

from collections.abc import Mapping

import numpy as np

from napari_grains.data.grid import Grid, nearest_image
from napari_grains.data.ids import looked_up
from napari_grains.data.moments import Moments
from napari_grains.data.series import cut_ids
from napari_grains.growth.cells.paths import SitePaths
from napari_grains.growth.map_scores import COPY
from napari_grains.growth.model import GrowthModel
from napari_grains.growth.population import has_volumes


def table_scores(
    model: GrowthModel, scan: int, predictors: Mapping[str, GrowthModel | None], copy: int
) -> dict[str, float]:
    """``<name>_volume_error`` and ``<name>_centroid_error`` of each predictor and of the copy.

    A predictor that is None had only the copy to build on. Cut grains do not count.
    """
    table, copied = model.moments[scan], model.moments[copy]
    ids = np.setdiff1d(model.ids, np.union1d(cut_ids(table), cut_ids(copied)))
    # The copy says nothing of where its missing grains are, so no guess is scored on those.
    common = ids[np.isin(ids, table.ids) & np.isin(ids, copied.ids)]
    as_copied = copied.ids, copied.volumes, copied.centroids
    guesses = {
        name: as_copied if predictor is None else _predicted(predictor, model.times[scan])
        for name, predictor in {**predictors, COPY: None}.items()
    }
    volume_errors, centroid_errors = {}, {}
    for name, (own, volumes, centroids) in guesses.items():
        if table.volumes is not None and volumes is not None:
            measured = looked_up(table.ids, table.volumes, ids, 0.0)
            wrong = np.abs(looked_up(own, volumes, ids, 0.0) - measured).sum()
            volume_errors[f"{name}_volume_error"] = _ratio(wrong, measured.sum())
        guessed = looked_up(own, centroids, common, np.nan)
        centroid_errors[f"{name}_centroid_error"] = _mean_distance(
            table, common, guessed, model.grid
        )
    return volume_errors | centroid_errors


def _predicted(model: GrowthModel, time: float) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """Ids, volumes and centroids. A grain that is gone has a place, but no volume."""
    centroids = [table.centroids for table in model.moments]
    paths = SitePaths(model._lifetimes, centroids, model.curve, model.grid)
    volumes = model.volumes(time) if has_volumes(model) else None
    return model.ids, volumes, paths.at(time, np.arange(len(model.ids)))


def _mean_distance(
    table: Moments, ids: np.ndarray, guessed: np.ndarray, grid: Grid | None
) -> float:
    rows = np.searchsorted(table.ids, ids)
    distances = np.linalg.norm(nearest_image(guessed - table.centroids[rows], grid), axis=1)
    weights = np.ones(len(rows)) if table.volumes is None else table.volumes[rows]
    return _ratio(weights @ distances, weights.sum())


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan
