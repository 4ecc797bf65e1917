"""Closing the cell of a vanishing grain. No volume does not mean no cell, so it is pushed out."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from napari_grains.data.diagram import Diagram
from napari_grains.data.moments import Moments
from napari_grains.fitting.methods import METHODS
from napari_grains.fitting.methods.heuristics import heuristic
from napari_grains.growth.lifetimes.base import LEAST_PRESENCE, Lifetimes
from napari_grains.growth.remembering import once_a_scan


def closing_rises(
    lifetimes: Lifetimes,
    scans: Sequence[Moments] | Sequence[Diagram],
    method: str,
    time: float,
    grains: np.ndarray,
) -> np.ndarray:
    """By how much each cell's function is raised: ever more steeply as its presence falls to 0.

    Under a method that takes no account of volumes, it also rises as its grain shrinks. So the
    cell gets smaller before it closes, as under the other methods.
    """
    strength, shrunk = lifetimes.closing_strength, np.zeros(len(grains))
    presence = lifetimes.presence(time)[grains].clip(strength * LEAST_PRESENCE)
    if not METHODS[method].iterative and "volumes" not in METHODS[method].needs:
        shrunk = 1 - lifetimes.share_left(time)[grains].clip(0)
    own_scans, by_scan = lifetimes.scale_scans(time, grains), np.zeros(len(scans))
    for scan in np.unique(own_scans[(presence < 1) | (shrunk > 0)]):
        by_scan[scan] = _typical_rise(scans[scan], method)
    typical = by_scan[own_scans]
    return strength * typical * (1 - presence) ** 2 / presence + typical * shrunk


@once_a_scan
def _typical_rise(scan: Moments | Diagram, method: str) -> float:
    """How much a typical cell's function rises from its site to halfway to the third nearest."""
    diagram = scan if isinstance(scan, Diagram) else heuristic(scan, method)
    nearest = KDTree(diagram.sites).query(diagram.sites, min(len(diagram), 4))[1]
    offsets = (diagram.sites[nearest.reshape(len(diagram), -1)[:, -1]] - diagram.sites) / 2
    return float(np.median(np.einsum("ni,nij,nj->n", offsets, diagram.matrices, offsets))) or 1
