"""Tracked label maps as a flawed instrument would give them, with the truth beside them.

A distortion is a function from (n, d) places in a scan to the places in the sample that they show,
both measured from the middle.
"""

import numpy as np
import pandas as pd
import remounting
from scipy.spatial.transform import Rotation

import napari_grains as ng


def still(points):
    return points


def linear(matrix):
    """The sample appears as ``matrix`` times itself."""
    return lambda points: points @ np.linalg.inv(matrix).T


def drift(ndim, most, seed):
    """A random stretch and shear, each entry up to ``most``."""
    return linear(np.eye(ndim) + np.random.default_rng(seed).uniform(-most, most, (ndim, ndim)))


def tension(ndim, strain, turn=0.0):
    """Pulled along the last axis, thinned as a metal is, and turned by ``turn`` degrees."""
    stretch = np.diag([(1 + strain) ** -0.5] * (ndim - 1) + [1 + strain])
    rotation = Rotation.from_euler("x", turn, degrees=True).as_matrix()[-ndim:, -ndim:]
    return linear(rotation @ stretch)


def bend(ndim, most, half, seed):
    """Quadratic, with each axis displaced by up to ``most`` within ``half`` of the middle."""
    terms = np.random.default_rng(seed).uniform(-1, 1, (ndim, ndim, ndim))
    terms *= most / half**2 / np.abs(terms).sum(axis=(1, 2), keepdims=True)
    return lambda points: points + np.einsum("kij,ni,nj->nk", terms, points, points)


def wave(height, length):
    """Each axis is displaced by a sine of the axis before it."""
    return lambda points: points + height * np.sin(2 * np.pi * np.roll(points, 1, 1) / length)


def seen(labels, side, distortion=still):
    """A window on the middle of a periodic map, ``side`` voxels wide."""
    shape = (side,) * labels.ndim
    points = np.indices(shape).reshape(labels.ndim, -1).T - (side - 1) / 2
    places = np.floor(distortion(points) + np.array(labels.shape) / 2).astype(int)
    return labels[tuple((places % labels.shape).T)].reshape(shape)


def scans(frames, **settings):
    """Maps with ids of their own. The attribute ``truth`` is each grain's id in ``frames``."""
    made = []
    for index, frame in enumerate(frames):
        new = np.append(0, np.random.default_rng(index).permutation(int(frame.max())) + 1)
        attributes = pd.DataFrame({"truth": np.arange(1, len(new))}, new[1:])
        made.append(ng.GrainMap(new[frame].astype(np.uint32), attributes=attributes, **settings))
    return made


def neighbours(frame):
    """(k, 2) the pairs of grains that share a face, each in both orders."""
    ends = [np.moveaxis(frame, axis, 0) for axis in range(frame.ndim)]
    pairs = np.concatenate(
        [np.column_stack([e[1:][e[1:] != e[:-1]], e[:-1][e[1:] != e[:-1]]]) for e in ends]
    )
    pairs = np.unique(pairs[pairs.min(axis=1) > 0], axis=0)
    return np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0)


def merged(frame, share, rng):
    """The frame with a share of its grains each joined to a neighbour, and those (k, 2) pairs."""
    pairs, new = neighbours(frame), np.arange(frame.max() + 1)
    grains, joined = np.unique(pairs), []
    for grain in rng.choice(grains, round(share * len(grains)), replace=False):
        host = rng.choice(pairs[pairs[:, 0] == grain, 1])
        if not np.isin([grain, host], joined).any():
            new[grain] = host
            joined.append((grain, host))
    return new[frame], np.array(joined)


def split(frame, share, rng, first_id):
    """The frame with a share of its grains cut near the middle, and (k, 2) each piece and grain."""
    frame, grains = frame.astype(np.int64), np.unique(frame[frame > 0])
    chosen = rng.choice(grains, round(share * len(grains)), replace=False)
    pairs = np.column_stack([first_id + np.arange(len(chosen)), chosen])
    for piece, grain in pairs:
        voxels = np.argwhere(frame == grain)
        heights = voxels @ rng.normal(size=frame.ndim)
        frame[tuple(voxels[heights > np.quantile(heights, rng.uniform(0.5, 0.8))].T)] = piece
    return frame, pairs


def missed(frame, share, rng):
    """The frame with background in place of a share of its grains, and those grains."""
    grains = np.unique(frame[frame > 0])
    chosen = rng.choice(grains, round(share * len(grains)), replace=False)
    return np.where(np.isin(frame, chosen), 0, frame), chosen


def flawed(frames, kind, share, seed=0):
    """The frames with flaws of one kind in each, and a set of (scan, the ids involved)."""
    rng, made, flaws = np.random.default_rng(seed), [], set()
    for index, frame in enumerate(frames):
        if kind == "split":
            frame, grains = split(frame, share, rng, max(f.max() for f in [*frames, *made]) + 1)
        else:
            frame, grains = {"merged": merged, "missed": missed}[kind](frame, share, rng)
        made.append(frame)
        flaws |= {(index, frozenset(np.ravel(one).tolist())) for one in grains}
    return made, flaws


def flaw_scores(scans, tracked, kind, flaws):
    """The flaws that the links name, and the count of the grains that they name wrongly."""
    links, events = remounting.with_truth(scans, tracked), tracked.tracking.events
    rows = links[links["event"] == kind]
    if kind == "missed":
        rows = events[events["event"] == kind].merge(links.groupby("id")["truth"].first(), on="id")
    named = set(zip(rows["scan"], rows["truth"], strict=True))
    found = {(scan, grains) for scan, grains in flaws if any((scan, g) in named for g in grains)}
    return found, len(named - {(scan, grain) for scan, grains in flaws for grain in grains})


def seen_around(flaws, frames):
    """The flaws of inner scans whose grains are in the clean frames before and after."""
    present = [set(np.unique(frame).tolist()) for frame in frames]
    return {
        (scan, grains)
        for scan, grains in flaws
        if 0 < scan < len(frames) - 1
        and grains & present[scan] <= present[scan - 1] & present[scan + 1]
    }
