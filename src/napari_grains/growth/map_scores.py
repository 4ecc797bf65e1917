"""Diagrams, and the copy of another scan, against a map on equal terms."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap, no_grain
from napari_grains.data.grid import Region
from napari_grains.engine.blocks import read_region
from napari_grains.engine.painter import Painter
from napari_grains.engine.reduction import reduce_blocks
from napari_grains.engine.runs import runs_of
from napari_grains.growth.nearest_grains import nearest_grains
from napari_grains.kernels.runs import lengths
from napari_grains.progress import Progress

COPY, DIRECT = "nearest_scan", "direct"
WITH_BACKGROUND = "accuracy_with_background"

Counts = dict[tuple[str, str], np.ndarray]
"""Voxels, by whose they are and by what is counted."""


class MapScores(NamedTuple):
    """``voxels`` has, for each prediction, the voxels of each of its cells within its outline."""

    accuracies: dict[str, float]
    voxels: dict[str, np.ndarray]


def map_scores(
    scan: GrainMap,
    predictions: Mapping[str, Diagram],
    copy: GrainMap,
    direct: Diagram | None,
    progress: Progress | None,
) -> MapScores:
    """``<name>_accuracy`` and ``<name>_accuracy_with_background`` of the predictions and the copy.

    Cells fill all space, so for the first the copy's grains do too. For the second each guess is
    cut to its own outline, and is scored on the voxels that are in that or in the scan's. The
    predictions share one outline. The diagram fitted to the scan itself gets only the first.
    """
    guesses = {name: (Painter(one, scan.grid), one.ids) for name, one in predictions.items()}
    fitted = None if direct is None else Painter(direct, scan.grid)
    outline = next(iter(predictions.values())).sample
    visit = partial(_count_block, guesses, outline, fitted, scan.background, copy)
    counts = reduce_blocks([scan.labels, copy.labels], visit, _summed, progress, "Scoring")
    if not (sample := counts["scan", "voxels"]):
        raise no_grain(scan.background)
    names = [name for name in (*predictions, DIRECT, COPY) if (name, "hits") in counts]
    scores = {f"{name}_accuracy": float(counts[name, "hits"] / sample) for name in names}
    for name in (*predictions, COPY):
        share = counts[name, "hits within"] / counts[name, "in either"]
        scores[f"{name}_{WITH_BACKGROUND}"] = float(share)
    return MapScores(scores, {name: counts[name, "cells"] for name in predictions})


def _summed(parts: list[Counts]) -> Counts:
    return {key: np.sum([part[key] for part in parts], axis=0) for key in parts[0]}


def _inside(labels: np.ndarray, background: int | None) -> np.ndarray:
    return np.ones(labels.shape, bool) if background is None else labels != background


def _count_block(
    guesses: Mapping[str, tuple[Painter, np.ndarray]],
    outline: GrainMap | None,
    fitted: Painter | None,
    background: int | None,
    copy: GrainMap,
    region: Region,
    block: np.ndarray,
    copied: np.ndarray,
) -> Counts:
    inside, covered = _inside(block, background), _inside(copied, copy.background)
    within = None
    if outline is not None:
        within = _inside(read_region(outline.labels, region), outline.background)

    gaps, corner = np.flatnonzero(inside > covered), [part.start for part in region]
    filled = nearest_grains(copy, np.column_stack(np.unravel_index(gaps, block.shape)) + corner)
    hits = _count((copied == block) & inside & covered)
    counts = {
        ("scan", "voxels"): _count(inside),
        (COPY, "hits"): hits + _count(filled == block.flat[gaps]),
        (COPY, "hits within"): hits,
        (COPY, "in either"): _count(covered) + len(gaps),
    }
    if fitted is not None:
        counts[DIRECT, "hits"] = _count((fitted.draw_block(region) == block) & inside)
    for name, (painter, ids) in guesses.items():
        cells = painter.draw_block(region)
        right = (cells == block) & inside
        counts[name, "hits"] = _count(right)
        counts[name, "hits within"] = _count(right if within is None else right & within)
        counts[name, "in either"] = (
            np.array(block.size) if within is None else _count(inside | within)
        )
        counts[name, "cells"] = _voxels_of(ids, cells if within is None else cells[within][None])
    return counts


def _count(flags: np.ndarray) -> np.ndarray:
    return np.array(np.count_nonzero(flags))


def _voxels_of(ids: np.ndarray, cells: np.ndarray) -> np.ndarray:
    voxels = np.zeros(len(ids), np.int64)
    if cells.size:
        runs = runs_of(cells, None)
        voxels[np.searchsorted(ids, runs.ids[1:])] = np.bincount(runs.labels, lengths(runs))[1:]
    return voxels
