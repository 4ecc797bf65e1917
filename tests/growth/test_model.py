from dataclasses import replace

import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator
from scipy.linalg import expm, logm
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.growth.curves import Curves

CURVES = ["linear", "quadratic", "cubic", "spline"]
SHAPES = ["log", "axes"]


def tables(centroids, volumes, covariances, times=None, grid=None):
    """A series from (scan, grain, …) arrays; a volume of 0 is a grain that the scan lacks."""
    scans = [
        ng.Moments(np.flatnonzero(v) + 1, v[v > 0], c[v > 0], s[v > 0], grid=grid)
        for c, v, s in zip(*map(np.asarray, (centroids, volumes, covariances)), strict=True)
    ]
    return ng.GrainSeries(scans, times)


def random_tables(seed, scans, ndim, absent=0.0, times=None):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(scans, 8, ndim, ndim))
    volumes = rng.uniform(1, 100, (scans, 8)) * (rng.random((scans, 8)) >= absent)
    volumes[:, 0] = 50
    covariances = roots @ roots.swapaxes(2, 3) + 0.01 * np.eye(ndim)
    if times is None:
        times = np.cumsum(rng.uniform(0.1, 3, scans))
    return tables(rng.uniform(0, 30, (scans, 8, ndim)), volumes, covariances, times)


def fitted(series, **options):
    return ng.fit_growth(series, trust_ids=True, **options)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("scans", [2, 3, 6])
def test_curves_equal_numpy_and_scipy(curve, scans):
    series = random_tables(0, scans, 3)
    time = 0.3 * series.times[0] + 0.7 * series.times[1]

    def through(values):
        if curve == "spline":
            return PchipInterpolator(series.times, values)(time)
        degree = min(CURVES.index(curve) + 1, scans - 1)
        return np.polyval(np.polyfit(series.times, values, degree), time)

    model = fitted(series, curve=curve)
    diagram = model.at(time)
    np.testing.assert_allclose(diagram.sites[0], through([s.centroids[0] for s in series.scans]))
    logs = np.array([logm(s.covariances[0]).ravel() for s in series.scans])
    np.testing.assert_allclose(diagram.matrices[0], expm(-through(logs).reshape(3, 3)))
    size = through([s.volumes[1] ** (2 / 3) for s in series.scans])
    assert model.volumes(time)[1] == pytest.approx(size**1.5)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from([2, 3]), st.sampled_from(SHAPES))
def test_a_spline_gives_each_scan_its_own_diagram(seed, scans, ndim, shape):
    series = random_tables(seed, scans, ndim, absent=0.2)
    model = fitted(series, shape=shape)
    for time, scan in zip(series.times, series.scans, strict=True):
        diagram, direct = model.at(time), ng.fit(scan)
        rows = np.isin(diagram.ids, direct.ids)
        np.testing.assert_array_equal(diagram.ids[rows], direct.ids)
        for name in ("sites", "matrices", "sizes"):
            own = getattr(diagram, name)[rows]
            np.testing.assert_allclose(own, getattr(direct, name), rtol=1e-7, atol=1e-7)


@pytest.mark.slow
@given(
    st.integers(0, 10**6),
    st.integers(2, 7),
    st.sampled_from([2, 3]),
    st.sampled_from(CURVES),
    st.sampled_from(SHAPES),
)
def test_matrices_stay_bounded_and_no_grain_returns(seed, scans, ndim, curve, shape):
    series = random_tables(seed, scans, ndim, absent=0.4)
    model = fitted(series, curve=curve, shape=shape)
    measured = np.concatenate([np.linalg.eigvalsh(scan.covariances) for scan in series.scans])
    present = []
    for time in (-1e300, *np.linspace(-20, 40, 61), 1e300):
        diagram = model.at(time)
        variances = 1 / np.linalg.eigvalsh(diagram.matrices)
        assert measured.min() / 4.01 <= variances.min() <= variances.max() <= measured.max() * 4.01
        present.append(np.isin(model.ids, diagram.ids))
    arrivals = (np.diff(np.array(present, int), axis=0, prepend=0) > 0).sum(axis=0)
    assert arrivals.max() == 1


def ring_with_a_middle_grain(volumes):
    """Four grains round a fifth, which has these volumes."""
    centroids = [[[15, 15], [15, 45], [45, 15], [45, 45], [30, 30]]] * len(volumes)
    covariances = [[np.eye(2) * 70] * 4 + [np.eye(2) * 20]] * len(volumes)
    all_volumes = [[850] * 4 + [volume] for volume in volumes]
    return tables(centroids, all_volumes, covariances, grid=ng.Grid((240, 240), 0.25))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["h1", "h2", "laguerre", "voronoi"])
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("vanishing", ["gradual", "at_scan"])
def test_a_grain_vanishes_or_appears_without_a_jump(method, curve, way, vanishing):
    series = ring_with_a_middle_grain([250, 240, 230, 0, 0][::way])
    model = fitted(series, method=method, curve=curve, vanishing=vanishing)
    times = np.linspace(1.5, 3.2, 171) if way > 0 else np.linspace(2.5, 0.8, 171)
    areas = np.array([(model.at(time).draw() == 5).sum() for time in times])
    assert areas[0] > 1000
    assert np.abs(np.diff(areas)).max() < 0.12 * areas[0]
    assert not areas[150:].any()
    assert 5 not in model.at(times[150]).ids


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(2, 8))
def test_splines_through_any_scans_equal_scipys(seed, scans):
    rng = np.random.default_rng(seed)
    times, values = np.cumsum(rng.uniform(0.1, 3, scans)), rng.integers(0, 5, (scans, 6, 2)) / 2
    known = rng.random((scans, 6)) < 0.6
    known[rng.integers(scans)] = True
    curves = Curves(times, values, known, "spline")
    for time in rng.uniform(times[0], times[-1], 4):
        for grain, own in enumerate(known.T):
            expected = values[own, grain][0]
            if own.sum() > 1:
                spline = PchipInterpolator(times[own], values[own, grain])
                expected = spline(np.clip(time, *times[own][[0, -1]]))
            np.testing.assert_allclose(curves.at(time)[grain], expected, atol=1e-12)


def test_a_gap_is_bridged():
    model = fitted(ring_with_a_middle_grain([200, 0, 100]))
    assert model.volumes(1)[4] == pytest.approx(150)
    assert 5 in model.at(1).draw()


def test_a_shrinking_grain_vanishes_beyond_the_last_scan():
    model = fitted(ring_with_a_middle_grain([300, 200, 100]))
    assert model.volumes(2.5)[4] == pytest.approx(50)
    assert 5 not in model.at(3).ids


def test_a_grain_crosses_a_periodic_face_the_short_way():
    grid = ng.Grid((20, 20), periodic=(False, True))
    centroids = [[[5, x]] for x in (16, 19, 2, 5)]
    model = fitted(tables(centroids, [[9]] * 4, [[np.eye(2)]] * 4, grid=grid), curve="linear")
    np.testing.assert_allclose(model.at(1.5).sites, [[5, 0.5]])


@pytest.mark.parametrize("ndim", [2, 3])
def test_axes_follow_a_grain_through_more_than_half_a_turn(ndim):
    axis = np.array([0, 0, 1.0]) if ndim == 2 else np.array([1, 2, 2]) / 3

    def covariance(time):
        turn = Rotation.from_rotvec(axis * 0.5 * time).as_matrix()[:ndim, :ndim]
        return turn @ np.diag([(5 + time / 10) ** 2, 9, 1][:ndim]) @ turn.T

    series = tables(np.zeros((9, 1, ndim)), np.ones((9, 1)), [[covariance(t)] for t in range(9)])
    model = fitted(series, curve="linear", shape="axes")
    np.testing.assert_allclose(np.linalg.inv(model.at(6.5).matrices[0]), covariance(6.5), atol=1e-9)


def test_axes_that_swap_their_order_do_not_spin():
    covariances = [[np.diag([a**2, b**2, 1.0])] for a, b in [(3, 4), (3.4, 3.6), (4, 3)]]
    series = tables(np.zeros((3, 1, 3)), np.ones((3, 1)), covariances, [0, 0.4, 1])
    matrix = fitted(series, curve="linear", shape="axes").at(0.75).matrices[0]
    np.testing.assert_allclose(np.linalg.inv(matrix), np.diag([3.75**2, 3.25**2, 1]), atol=1e-12)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (3600, 1.7e9)])
def test_the_unit_and_offset_of_time_change_nothing(curve, scale, offset):
    series = random_tables(1, 5, 3, absent=0.2, times=[0, 1, 3, 4, 8])
    moved = replace(series, times=series.times * scale + offset)
    first = fitted(series, curve=curve).at(3.5)
    second = fitted(moved, curve=curve).at(3.5 * scale + offset)
    np.testing.assert_allclose(second.sites, first.sites)
    np.testing.assert_allclose(second.sizes, first.sizes)


def test_the_outline_is_the_sample_of_any_scan():
    first, second = np.array([truth.random_map(shape=(20, 20)).labels] * 2)
    first[:3], second[:2], second[-1] = 0, 0, 0
    model = ng.fit_growth(ng.GrainSeries([ng.GrainMap(first), ng.GrainMap(second)]))
    np.testing.assert_array_equal(model.sample.labels, (first > 0) | (second > 0))


def test_stop_keeps_a_model_and_cancel_does_not():
    series = ng.GrainSeries([truth.random_map(shape=(30, 30))] * 3)

    def raising(signal):
        def progress(share, text):
            raise signal

        return progress

    model = ng.fit_growth(series, "refined", progress=raising(ng.Stop))
    assert model.settings["stopped"]
    assert ng.evaluate(series.scans[0], model.at(0)).accuracy > 0.8
    with pytest.raises(ng.Cancelled):
        ng.fit_growth(series, "refined", progress=raising(ng.Cancelled))


@pytest.mark.parametrize("option", ["method", "curve", "shape", "vanishing", "effort"])
def test_an_unknown_choice_lists_the_known_ones(option):
    with pytest.raises(ng.GrainsError, match=f"no {option} 'other'. Choose one of"):
        ng.fit_growth(random_tables(0, 2, 2), **{option: "other"})
