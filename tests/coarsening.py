"""Grain growth by curvature, simulated by threshold dynamics. It is an independent truth."""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

import napari_grains as ng

SIDE = 96


@cache
def frames():
    """Seven periodic maps, at the times 0 to 6. About two thirds of the grains vanish."""
    sites = np.random.default_rng(0).uniform(0, SIDE, (230, 2))
    labels = KDTree(sites, boxsize=SIDE).query(np.indices((SIDE, SIDE)).T)[1] + 1
    maps = []
    for _ in range(2 + 2 * 6):
        ids = np.unique(labels)
        grains = (labels == ids[:, None, None]).astype(np.float32)
        labels = ids[gaussian_filter(grains, (0, 3, 3), mode="wrap", truncate=3).argmax(axis=0)]
        maps.append(labels)
    return maps[1::2]


def series(times, tables=False):
    scans = [ng.GrainMap(frames()[time], periodic=True) for time in times]
    return ng.GrainSeries(map(ng.measure, scans) if tables else scans, times)
