"""Samples whose grains grow, scanned in any mounting, with the truth beside them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.measuring.moments import moments_of

RADIUS = 20.0
"""Of the sample: a cylinder along the first axis, or a disc."""


class Sample(NamedTuple):
    """Laguerre cells with weights that change at ``rates``."""

    sites: np.ndarray
    rates: np.ndarray
    orientations: Rotation
    pitch: float

    def grains_at(self, points, time):
        """The row of the grain at each point, or -1 outside the sample."""
        weights = self.rates * time * self.pitch**2
        lifted = np.column_stack([self.sites, np.sqrt(weights.max() - weights)])
        inside = np.linalg.norm(points[:, -2:], axis=1) < RADIUS
        rows = np.full(len(points), -1)
        rows[inside] = KDTree(lifted).query(np.pad(points[inside], ((0, 0), (0, 1))))[1]
        return rows


def sample(seed, ndim=3, pitch=None, texture=None):
    """``texture`` is the spread of the orientations in degrees; by default they are random."""
    rng, pitch = np.random.default_rng(seed), pitch or {2: 3.0, 3: 7.0}[ndim]
    half = RADIUS * np.array([2, 1.1, 1.1])[-ndim:]
    count = int(np.prod(2 * half) / pitch**ndim)
    turns = Rotation.from_quat(rng.normal(size=(count, 4)))
    if texture is not None:
        turns = Rotation.from_rotvec(rng.normal(0, texture, (count, 3)), degrees=True) * turns[0]
    return Sample(rng.uniform(-half, half, (count, ndim)), rng.normal(0, 0.05, count), turns, pitch)


def mounting(turn, tilt=0.0, shift=(0, 0, 0)):
    """From a scan's coordinates to the sample's, in degrees; 2D for a shift of two numbers."""
    ndim = len(shift)
    transform = np.eye(ndim + 1)
    matrix = Rotation.from_euler("xy", [turn, tilt], degrees=True).as_matrix()
    transform[:ndim, :ndim], transform[:ndim, ndim] = matrix[-ndim:, -ndim:], shift
    return transform


def moved(points, transform):
    return points @ transform[:-1, :-1].T + transform[:-1, -1]


def euler_table(ids, orientations, transform, seed, noise=0.1):
    """The orientations as a scan with this mounting measures them."""
    matrix, ndim = np.eye(3), len(transform) - 1
    matrix[:ndim, :ndim] = transform[:-1, :-1].T[::-1, ::-1]
    errors = np.random.default_rng(seed).normal(0, noise, (len(ids), 3))
    seen = Rotation.from_rotvec(errors, degrees=True) * Rotation.from_matrix(matrix) * orientations
    angles = seen.as_euler("ZXZ", degrees=True)
    return pd.DataFrame(angles, ids, ["phi1", "Phi", "phi2"]).assign(symmetry="m-3m")


def scan(sample, time, transform, voxel=None, oriented=False):
    """A map with its own ids. The attribute ``truth`` is each grain's row in the sample."""
    ndim = sample.sites.shape[1]
    spacing = np.broadcast_to(voxel or {2: 0.4, 3: 1.25}[ndim], ndim)
    middle = moved(np.zeros(ndim), np.linalg.inv(transform)) * [0, 1, 1][-ndim:]
    half = RADIUS * np.array([1, 1.35, 1.35])[-ndim:]
    shape = np.ceil(2 * half / spacing).astype(int)
    points = middle - half + np.indices(shape).reshape(ndim, -1).T * spacing
    rows = sample.grains_at(moved(points, transform), time)
    ids = np.random.default_rng(time).permutation(len(sample.sites)) + 1
    table = pd.DataFrame(index=ids)
    if oriented:
        table = euler_table(ids, sample.orientations, transform, time)
    labels = np.append(ids, 0)[rows].reshape(shape).astype(np.uint16)
    attributes = table.assign(truth=np.arange(len(ids)))
    return ng.GrainMap(labels, spacing, middle - half, attributes=attributes)


def table(sample, time, transform, kept=1.0, noise=0.05, oriented=False):
    """A share of the sites, with errors of ``noise`` times the pitch, and sizes in another unit."""
    rng = np.random.default_rng(time + 100)
    rows = rng.permutation(np.flatnonzero(rng.random(len(sample.sites)) < kept))
    points = sample.sites[rows] + rng.normal(0, noise * sample.pitch, sample.sites[rows].shape)
    volumes = 1e6 * np.exp(15 * sample.rates[rows] + rng.normal(0, 2 * noise, len(rows)))
    ids = np.arange(len(rows))
    attributes = pd.DataFrame(index=ids)
    if oriented:
        attributes = euler_table(ids, sample.orientations[rows], transform, time)
    points = moved(points, np.linalg.inv(transform))
    return ng.Moments(ids, volumes, points, attributes=attributes.assign(truth=rows))


def errors(scans, series, mountings):
    """For each scan, how far the motion found puts its centroids from the true one (rms)."""
    found = []
    for one, transform, true in zip(scans, series.alignment.transforms, mountings, strict=True):
        points = moments_of(one).centroids
        offsets = moved(points, transform) - moved(points, np.linalg.inv(mountings[0]) @ true)
        found.append(np.sqrt(np.square(offsets).sum(axis=1).mean()))
    return np.array(found)


def with_truth(scans, tracked):
    links = tracked.tracking.links
    truths = [
        scans[scan].attributes["truth"].reindex(rows["original_id"])
        for scan, rows in links.groupby("scan")
    ]
    return links.assign(truth=np.concatenate(truths))


def link_outcomes(scans, tracked):
    """Each link that was made, with its ``probability`` and whether it is ``right``."""
    links = with_truth(scans, tracked)
    made = links[links["linked"]].merge(
        links[["scan", "original_id", "truth"]],
        left_on=["partner_scan", "partner_id"],
        right_on=["scan", "original_id"],
    )
    return made[["probability"]].assign(right=made["truth_x"] == made["truth_y"])


def link_scores(scans, tracked):
    """The share of the true links that were made, and the share of those made that are true."""
    links = with_truth(scans, tracked)
    true = links.merge(links.assign(scan=links["scan"] + 1), on=["scan", "truth"])
    return (true["id_x"] == true["id_y"]).mean(), link_outcomes(scans, tracked)["right"].mean()
