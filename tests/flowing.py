"""Curvature flow with a known mobility in 2D and 3D, and the flaws that scanning adds to it.

Each flaw is a function of the frames, a level and a generator. The frames are periodic.
"""

import numpy as np
import pandas as pd
from distorting import merged, missed, split
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.spatial import KDTree

import napari_grains as ng

PARTICLES = 10**6
"""Ids from here up are of the second phase."""


def flow(shape, grains, frames, steps, sigma=2.5, seed=0, slow=0.0):
    """Frames ``steps`` apart and their times, by threshold dynamics with Mγ = 1.

    Each step blurs every grain and gives a voxel to the strongest. A share ``slow`` of the
    boundaries stand still, once the first frame is made.
    """
    rng = np.random.default_rng(seed)
    tree = KDTree(rng.uniform(0, shape, (grains, len(shape))), boxsize=shape)
    labels = tree.query(np.moveaxis(np.indices(shape), 0, -1))[1].astype(np.int32) + 1
    stuck = np.triu(rng.random((grains + 1, grains + 1)) < slow, 1)
    stuck |= stuck.T
    blurs = [gaussian_filter1d(np.eye(n, dtype="f4"), sigma, mode="wrap") for n in shape]
    made = []
    for step in range(1, (frames + 1) * steps + 1):
        moved = _thresholded(labels, blurs)
        labels = np.where(stuck[labels, moved], labels, moved) if made else moved
        if step > steps and step % steps == 0:
            made.append(labels)
    return made, np.arange(frames) * steps * sigma**2 / 2


def _thresholded(labels, blurs):
    best, new = np.zeros(labels.shape, "f4"), labels.copy()
    seen = np.zeros((labels.ndim, labels.max() + 1, max(labels.shape)), bool)
    for axis, places in enumerate(np.indices(labels.shape, sparse=True)):
        seen[axis, labels, places] = True
    # A boundary moves by less than two voxels in a step.
    near = [
        np.any([np.roll(own[:, :n], k, 1) for k in range(-2, 3)], axis=0)
        for own, n in zip(seen, labels.shape, strict=True)
    ]
    for grain in np.flatnonzero(seen[0].any(axis=1)):
        spans = [np.flatnonzero(own[grain]) for own in near]
        box = np.ix_(*spans)
        field = (labels[box] == grain).astype("f4")
        for blur, span in zip(blurs, spans, strict=True):
            field = np.moveaxis(field, 0, -1) @ blur[span][:, span]
        strongest = best[box]
        new[box], best[box] = (
            np.where(field > strongest, grain, new[box]),
            np.fmax(field, strongest),
        )
    return new


def specks(frames, share, rng):
    """A share of the voxels get ids of their own."""
    made, free = [], max(frame.max() for frame in frames) + 1
    for frame in frames:
        voxels = rng.choice(frame.size, round(share * frame.size), replace=False)
        made.append(frame.copy())
        made[-1].flat[voxels] = free + np.arange(len(voxels))
        free += len(voxels)
    return made


def particles(frames, share, rng):
    """Balls of a second phase that never change, a share of the first frame's grains in number."""
    shape = frames[0].shape
    sites = rng.uniform(0, shape, (round(share * len(np.unique(frames[0]))), len(shape)))
    places = np.moveaxis(np.indices(shape), 0, -1)
    far, nearest = KDTree(sites, boxsize=shape).query(places, distance_upper_bound=2.5)
    return [np.where(np.isfinite(far), PARTICLES + nearest, frame) for frame in frames]


def unindexed(frames, share, rng):
    """A share of the voxels become background, four fifths of them at boundaries."""
    made = []
    for frame in frames:
        shifts = [np.roll(frame, k, axis) for axis in range(frame.ndim) for k in (-1, 1)]
        edge = np.any([frame != other for other in shifts], axis=0)
        chance = share * np.where(edge, 0.8 / edge.mean(), 0.2 / (1 - edge.mean()))
        made.append(np.where(rng.random(frame.shape) < chance, 0, frame))
    return made


def rough(frames, voxels, rng):
    """Each frame is displaced at random, by so many voxels along each axis (root mean square)."""
    made = []
    for frame in frames:
        noise = gaussian_filter(
            rng.normal(size=(frame.ndim, *frame.shape)),
            1,
            mode="wrap",
            axes=range(1, frame.ndim + 1),
        )
        places = np.indices(frame.shape) + np.rint(noise * voxels / noise.std()).astype(int)
        made.append(frame.flat[np.ravel_multi_index(tuple(places), frame.shape, "wrap")])
    return made


def mergers(frames, share, rng):
    return [merged(frame, share, rng)[0] for frame in frames]


def splits(frames, share, rng):
    made = []
    for frame in frames:
        made.append(split(frame, share, rng, max(f.max() for f in [*frames, *made]) + 1)[0])
    return made


def misses(frames, share, rng):
    return [frames[0], *(missed(frame, share, rng)[0] for frame in frames[1:-1]), frames[-1]]


LEVELS = {
    mergers: 0.03,
    splits: 0.03,
    misses: 0.03,
    rough: 0.5,
    specks: 0.0003,
    particles: 0.25,
    unindexed: 0.01,
}
"""The flaws in the order in which they are put in, each at a level that real scans have."""


def spoiled(frames, flaws, times_the_level=1.0, seed=0):
    rng = np.random.default_rng(seed)
    for flaw, level in LEVELS.items():
        if flaw in flaws:
            frames = flaw(frames, level * times_the_level, rng)
    return frames


def series(frames, times):
    ids = np.unique(frames)[::-1]
    ids = ids[ids > 0]
    phases = pd.DataFrame({"phase": np.where(ids >= PARTICLES, "carbide", "iron")}, ids)
    return ng.GrainSeries([ng.GrainMap(f, periodic=True, attributes=phases) for f in frames], times)
