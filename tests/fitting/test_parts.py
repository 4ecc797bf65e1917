"""The sample, the sums over it, the loss and the optimiser, each against brute force."""

import numpy as np
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der

import napari_grains as ng
from napari_grains.fitting import boundary_points
from napari_grains.fitting.cells import Cells
from napari_grains.fitting.descent import descend
from napari_grains.fitting.matching import cell_sums
from napari_grains.fitting.points import pick_points
from napari_grains.fitting.refinement import Refinement
from napari_grains.fitting.tiles import plan_tiles

pytestmark = pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")

seeds = st.integers(0, 10**6)
periodic_flags = st.lists(st.booleans(), min_size=2, max_size=3)


def sample(scan, density):
    moments = ng.measure(scan)
    reaches = np.zeros_like(moments.centroids)
    tiles = plan_tiles(scan.grid, density, moments.volumes, moments.centroids, reaches)
    return moments, pick_points(scan, tiles, moments.ids, None)


def voxels(points):
    return tuple(points.positions[-points.grid.ndim :].astype(int))


def small_map(seed, periodic, count=12):
    return truth.random_map(seed, (13, 17, 15)[: len(periodic)], count, periodic=periodic)


@pytest.mark.slow
@settings(max_examples=30)
@given(seeds, st.lists(st.integers(2, 60), min_size=2, max_size=3), st.floats(0.001, 1))
def test_points_are_distinct_voxels_that_stand_for_all(seed, shape, density):
    scan = truth.random_map(seed, shape, 5)
    moments, points = sample(scan, density)
    assert points.weights.sum() == scan.grid.size
    assert np.unique(points.positions, axis=1).shape == points.positions.shape
    assert np.array_equal(moments.ids[points.grains], scan.labels[voxels(points)])


def test_a_sparse_sample_is_bounded_but_has_every_voxel_around_a_speck():
    labels = truth.random_map(0, (150, 150, 150), 8).labels.copy()
    labels[70:72, 70:72, 70:72] = 99
    _, points = sample(ng.GrainMap(labels), 0.01)
    assert len(points.weights) < 0.016 * labels.size
    assert (labels[voxels(points)] == 99).sum() == 8


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds, periodic_flags)
def test_the_sums_of_cells_are_those_of_their_points(seed, periodic):
    scan = small_map(seed, periodic)
    _, points = sample(scan, 0.3)
    diagram = truth.random_diagram(seed + 1, scan.grid, 20, anisotropy=3)
    sums = cell_sums(Cells.of(diagram, scan.grid), points, lambda _: None)
    values = truth.values(diagram, scan.grid, images=2)[:, *voxels(points)]
    assert np.array_equal(sums.weights, np.bincount(values.argmin(0), points.weights, 20))
    total = (diagram.matrices * sums.products).sum() + diagram.sizes @ sums.weights
    assert total == pytest.approx(values.min(0) @ points.weights)


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds, periodic_flags)
def test_the_gradient_of_the_loss_is_its_finite_difference(seed, periodic):
    scan = small_map(seed, periodic)
    moments, points = sample(scan, 0.5)
    start = Cells.of(ng.fit(moments), scan.grid)
    refinement = Refinement(start, np.arange(len(moments)), moments.volumes, points)
    rng = np.random.default_rng(seed)
    anchor, move, direction = rng.normal(0, 0.05, (3, *refinement.frames.zeros().shape))
    loss = refinement.objective(anchor, 0.4, lambda _: None)
    # The loss is in single precision, so the step cannot be tiny.
    behind, here, ahead = (loss(anchor + move + step * direction) for step in (-0.02, 0, 0.02))
    slope = (ahead[0] - behind[0]) / 0.04
    assert (here[1] * direction).sum() == pytest.approx(slope, rel=5e-3, abs=0.05)


@pytest.mark.parametrize("shape", [(20, 24), (9, 10, 12)])
@pytest.mark.parametrize("grains", [[0, 1, 2, 3, 4], [0, 0, 1, 2, 2]])
def test_the_loss_and_accuracy_follow_their_definitions(shape, grains):
    parts, grains = truth.random_map(1, shape, 5), np.array(grains)
    scan = ng.GrainMap(grains[parts.labels - 1] + 1)
    (_, points), h1, ones = sample(scan, 1), ng.fit(parts), np.ones(grains[-1] + 1)
    boundary = boundary_points.BoundaryPoints(
        Cells.of(h1, scan.grid), grains, points, 1e9, ones, ones, lambda _: None
    )
    before = truth.values(h1, scan.grid)
    is_own = np.equal.outer(grains + 1, scan.labels)
    assert boundary.accuracy == (grains[before.argmin(0)] + 1 == scan.labels).mean()

    moved = ng.Diagram(h1.ids, h1.sites[:, ::-1] / 20 + h1.sites, h1.matrices * 1.1, h1.sizes)
    values, own = truth.values(moved, scan.grid), np.where(is_own, before, np.inf).argmin(0)
    leads = np.take_along_axis(values, own[None], axis=0) - values
    shares = 1 / (1 + (np.maximum(1 + leads / (8 * 0.7), 0) ** 8).sum(axis=0, where=~is_own))
    loss, _ = boundary.loss(Cells(moved.sites - h1.sites, moved.matrices, moved.sizes).table(), 0.7)
    assert loss == pytest.approx(2 * (1 - np.sqrt(shares)).sum(), rel=1e-5)


def test_thinned_points_stand_for_all():
    scan = truth.random_map(1, (40, 40, 40), 5)
    (_, points), cells, ones = sample(scan, 1), Cells.of(ng.fit(scan), scan.grid), np.ones(5)
    every, some = (
        boundary_points.BoundaryPoints(cells, np.arange(5), points, 2.0, shares, ones, lambda _: 0)
        for shares in (ones, np.linspace(0.1, 0.5, 5))
    )
    assert some.accuracy == every.accuracy
    assert not np.array_equal(some.by_cell(), every.by_cell())
    np.testing.assert_allclose(some.by_cell(), every.by_cell(), rtol=0.1)


def test_descent_finds_the_floor_of_rosenbrocks_valley():
    found = descend(lambda x: (rosen(x), rosen_der(x)), np.zeros(6), np.full(6, 1e-2), 200, 0.5)
    np.testing.assert_allclose(found, 1, atol=1e-4)
