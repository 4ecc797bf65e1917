from dataclasses import replace

import coarsening
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr

import napari_grains as ng
from napari_grains.growth.population import measured_population, population_curve

CURVES = ["linear", "quadratic", "cubic", "spline"]
TRUE_TIMES = range(1, 6)


def count_errors(counts):
    true = [len(np.unique(coarsening.frames()[time])) for time in TRUE_TIMES]
    return np.divide(counts, true) - 1


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in ("h1", "h2", "laguerre", "voronoi")),
        *({"curve": curve, "shape": "axes"} for curve in CURVES),
        *(
            pytest.param({"method": method, "effort": "quick"}, marks=pytest.mark.slow)
            for method in ("matched", "refined")
        ),
    ],
    ids=lambda options: "-".join(options.values()),
)
def test_between_sparse_scans_the_cells_are_as_many_as_the_grains(options):
    model = ng.fit_growth(coarsening.series([0, 6]), **options)
    gradual, at_scan = (
        count_errors([len(np.unique(one.at(time).draw())) for time in TRUE_TIMES])
        for one in (model, replace(model, vanishing="at_scan"))
    )
    assert np.abs(gradual).max() < 0.15
    assert at_scan.max() > 0.4


@pytest.mark.parametrize("known", ["volumes", "covariances", "centroids"])
def test_the_grains_of_tables_vanish_about_in_their_true_order(known):
    tables = [
        replace(
            table,
            volumes=table.volumes * 1e-9 if known == "volumes" else None,
            covariances=table.covariances if known == "covariances" else None,
        )
        for table in coarsening.series([0, 6], tables=True).scans
    ]
    model = ng.fit_growth(ng.GrainSeries(tables, [0, 6]), "voronoi")
    assert np.abs(count_errors([len(model.at(time)) for time in TRUE_TIMES])).max() < 0.15
    doomed = model.lifetimes.dropna(subset="vanishes")
    lasted = np.sum([np.isin(doomed["id"], labels) for labels in coarsening.frames()], axis=0)
    assert spearmanr(doomed["vanishes"], lasted)[0] > (0.3 if known == "centroids" else 0.7)


def model_of(volumes, times=None, ndim=2, cut=(), **options):
    """From (scan, grain) volumes, 0 where a scan lacks the grain. ``cut`` are (scan, id) pairs."""
    volumes = np.asarray(volumes, float)
    places = np.random.default_rng(0).uniform(0, 50, (volumes.shape[1], ndim))
    tables = []
    for scan, own in enumerate(volumes):
        ids = np.flatnonzero(own)
        marks = pd.DataFrame({"id": ids, "cut_by_view": [(scan, grain) in cut for grain in ids]})
        tables.append(ng.Moments(ids, own[ids], places[ids], attributes=marks))
    return ng.fit_growth(ng.GrainSeries(tables, times), "laguerre", trust_ids=True, **options)


@pytest.mark.parametrize("ndim", [2, 3])
def test_in_ideal_growth_the_smallest_go_first_and_the_count_follows_the_law(ndim):
    def count(time):
        return 4000 * (1 + time) ** (-ndim / 2)

    volumes = np.random.default_rng(0).permutation(4000) + 1.0
    later = volumes * (volumes > 4000 - count(3))
    model = model_of([volumes, later], [0, 3], ndim)
    for time in (0.1, 1, 2.5):
        smallest = volumes[model.at(time).ids].min()
        assert len(model.at(time)) == 4001 - smallest == pytest.approx(count(time), abs=1)


def test_the_count_follows_a_growth_that_slows_down():
    def count(time):
        return 3000 / (1 + 6 * time - time**2)

    volumes = np.arange(3000, 0, -1.0)
    model = model_of([volumes * (np.arange(3000) < count(time)) for time in (0, 1, 2)])
    assert len(model.at(0.4)) == pytest.approx(count(0.4), rel=0.03)


def test_fine_particles_that_last_do_not_hold_the_other_grains_back():
    grains, particles = np.arange(1000, 1400.0), np.ones(400)
    model = model_of([[*grains, *particles], [*grains * (grains >= 1300), *particles]])
    assert len(model.at(0.5)) == pytest.approx(2 / (1 / 800 + 1 / 500), rel=0.05)


def test_a_lone_grain_goes_when_its_own_trend_says():
    model = model_of([[500, 90], [500, 50], [500, 10], [500, 0]], [0, 2, 4, 8])
    assert model.lifetimes["vanishes"][1] == pytest.approx(4.5)
    assert model.volumes(4.25)[1] == pytest.approx(5)


def test_a_grain_that_was_shrinking_fast_goes_before_a_smaller_one_that_was_not():
    times = model_of([[500, 10, 90], [500, 10, 12], [500, 0, 0]]).lifetimes["vanishes"]
    assert 1 < times[2] < 1.5 < times[1] < 2


@pytest.mark.parametrize("vanishing", ["gradual", "at_scan"])
def test_a_cut_or_missed_grain_does_not_vanish(vanishing):
    volumes = [[50, 9, 9, 9, 0], [50, 8, 8, 0, 0], [50, 0, 0, 7, 6]]
    model = model_of(volumes, cut=[(1, 2), (2, 4)], vanishing=vanishing)
    assert list(model.lifetimes) == ["id", "appears", "vanishes"]
    assert model.lifetimes["appears"].isna().all()
    assert model.lifetimes.dropna(subset="vanishes")["id"].tolist() == [1]
    assert {2, 3, 4} <= set(model.at(1.05).ids) & set(model.at(1.95).ids)
    assert model.at(2).ids.tolist() == [0, 3, 4]


def test_the_papers_rule_keeps_every_grain_until_the_next_scan():
    model = model_of([[50, 1, 9, 0], [50, 0, 0, 3]], [0, 10], vanishing="at_scan")
    np.testing.assert_array_equal(model.lifetimes["vanishes"], [np.nan, 10, 10, np.nan])
    np.testing.assert_array_equal(model.lifetimes["appears"], [np.nan, np.nan, np.nan, 0])
    np.testing.assert_allclose(model.volumes(9), [50, 0.1, 0.9, 2.7])


def random_lives(seed, scans):
    rng = np.random.default_rng(seed)
    volumes = rng.uniform(1, 100, (scans, 20)) * (rng.random((scans, 20)) < 0.6)
    volumes[:, 0] = 50
    return volumes[:, volumes.any(axis=0)], np.cumsum(rng.uniform(0.1, 3, scans))


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from(CURVES), st.sampled_from([2, 3]))
def test_grains_go_one_by_one_between_the_right_scans_and_as_listed(seed, scans, curve, ndim):
    volumes, times = random_lives(seed, scans)
    model = model_of(volumes, times, ndim, curve=curve)
    table = model.lifetimes
    for own, appears, vanishes in zip(volumes.T, table["appears"], table["vanishes"], strict=True):
        first, last = np.flatnonzero(own)[[0, -1]]
        assert np.isnan(appears) if first == 0 else times[first - 1] < appears < times[first]
        is_last = last == scans - 1
        assert np.isnan(vanishes) if is_last else times[last] < vanishes < times[last + 1]
    assert table["vanishes"].dropna().is_unique
    for time in (*times, *np.linspace(times[0], times[-1], 7)):
        exists = ~(table["appears"] >= time) & ~(table["vanishes"] <= time)
        np.testing.assert_array_equal(model.at(time).ids, table["id"][exists])
        np.testing.assert_array_equal(model.volumes(time) > 0, exists)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from(CURVES))
def test_late_grains_are_the_mirror_image(seed, scans, curve):
    volumes, times = random_lives(seed, scans)
    model, mirrored = (model_of(volumes[::way], way * times[::way], curve=curve) for way in (1, -1))
    np.testing.assert_allclose(mirrored.lifetimes["appears"], -model.lifetimes["vanishes"])
    for time in np.linspace(times[0] - 1, times[-1] + 1, 6):
        np.testing.assert_allclose(mirrored.volumes(-time), model.volumes(time), 1e-6, 1e-6)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from(CURVES))
def test_no_cell_jumps_at_a_scan(seed, scans, curve):
    volumes, times = random_lives(seed, scans)
    model = model_of(volumes, times, curve=curve)
    for time in times:
        before, after = model.at(time - 1e-9), model.at(time + 1e-9)
        np.testing.assert_array_equal(before.ids, after.ids)
        np.testing.assert_allclose(before.sizes, after.sizes, atol=1e-3)


def test_all_grains_may_be_replaced_between_two_scans():
    model = model_of([[1, 2, 0, 0], [0, 0, 3, 4]])
    assert all(len(model.at(time)) for time in np.linspace(0, 1, 21))
    assert (model.at(0).ids.tolist(), model.at(1).ids.tolist()) == ([0, 1], [2, 3])


def test_the_curve_of_count_and_size_passes_through_the_scans_and_near_the_truth():
    model = ng.fit_growth(coarsening.series([0, 2, 6]))
    areas = [np.unique(labels, return_counts=True)[1] for labels in coarsening.frames()]
    true = np.array([[len(own), 2 * np.sqrt(own / np.pi).mean()] for own in areas])
    curve = population_curve(model).set_index("time")
    assert list(curve) == ["grains", "mean_diameter"]
    assert curve["grains"].is_monotonic_decreasing
    np.testing.assert_allclose(curve.loc[[0, 2, 6]], true[[0, 2, 6]])
    np.testing.assert_allclose(measured_population(model)[list(curve)], true[[0, 2, 6]])
    np.testing.assert_allclose(population_curve(model, range(7))[list(curve)], true, rtol=0.1)
