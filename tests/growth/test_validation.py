import coarsening
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.data.grain_map import on_grid
from napari_grains.growth.left_out import scans_that_matter
from napari_grains.growth.model import left_out_diagram, model_of_scans


def population_errors(guess, labels, prefix=""):
    """Of two 2D maps, by counting."""
    own, true = (np.unique(one[one > 0], return_counts=True)[1] for one in (guess, labels))
    return {
        f"{prefix}count_error": pytest.approx(len(own) / len(true) - 1),
        f"{prefix}size_error": pytest.approx(np.sqrt(own).mean() / np.sqrt(true).mean() - 1),
    }


@pytest.mark.slow
@pytest.mark.parametrize("curve", ["quadratic", "spline"])
def test_each_row_equals_a_model_of_the_other_scans(curve):
    series = truth.random_series(times=[0, 1, 2, 4, 5])
    table = ng.cross_validate(series, curve=curve)
    for index, nearest in enumerate([1, 0, 1, 4, 3]):
        scan, others = series.scans[index], np.delete(np.arange(5), index)
        rest = ng.GrainSeries([series.scans[k] for k in others], series.times[others])
        predicted = ng.fit_growth(rest, curve=curve).at(series.times[index])
        assert table.iloc[index].to_dict() == {
            "time": series.times[index],
            "accuracy": ng.evaluate(scan, predicted).accuracy,
            "direct_accuracy": ng.evaluate(scan, ng.fit(scan)).accuracy,
            "nearest_scan_accuracy": (series.scans[nearest].labels == scan.labels).mean(),
            "extrapolated": index in (0, 4),
            **population_errors(predicted.draw(), scan.labels),
            **population_errors(series.scans[nearest].labels, scan.labels, "nearest_scan_"),
        }


@pytest.mark.slow
@pytest.mark.parametrize("method", ["h1", "matched"])
@pytest.mark.parametrize("index", [0, 2])
def test_nothing_of_the_left_out_scan_leaks_in(method, index):
    series = truth.random_series()
    scans = list(series.scans)
    scans[index] = truth.random_map(9, scans[0].grid.shape, count=40)
    honest, spoiled = (
        left_out_diagram(ng.fit_growth(one, method, effort="quick", trust_ids=True), index)
        for one in (series, ng.GrainSeries(scans))
    )
    for name in ("ids", "sites", "matrices", "sizes"):
        np.testing.assert_array_equal(getattr(spoiled, name), getattr(honest, name))


def comings_and_goings(seed, scans, missed):
    """Tables of grains that appear and vanish at any time, and are sometimes missed or cut."""
    rng = np.random.default_rng(seed)
    first, last = np.sort(rng.integers(-3, scans + 3, (2, 40)), axis=0)
    tables = []
    for scan in range(scans):
        present = (first <= scan) & (scan <= last) & (rng.random(40) >= missed)
        ids = np.union1d([0, 1], np.flatnonzero(present))
        shapes = np.eye(2) * rng.uniform(1, 2, (len(ids), 1, 2))
        cut = pd.DataFrame({"id": ids, "cut_by_view": rng.random(len(ids)) < missed})
        volumes, centroids = rng.uniform(1, 9, len(ids)), rng.uniform(0, 9, (len(ids), 2))
        tables.append(ng.Moments(ids, volumes, centroids, shapes, attributes=cut))
    return np.cumsum(rng.uniform(0.2, 2, scans)), tables


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.integers(0, 13),
    st.sampled_from([0, 0.03, 0.3]),
    st.sampled_from(["gradual", "gradual", "at_scan"]),
)
def test_the_scans_near_one_that_is_left_out_predict_it_as_all_do(seed, scan, missed, vanishing):
    model = ng.GrowthModel(*comings_and_goings(seed, 14, missed), vanishing=vanishing)
    near = model_of_scans(model, scans_that_matter(model, scan, "spline")).at(model.times[scan])
    expected = left_out_diagram(model, scan)
    for name in ("ids", "sites", "matrices", "sizes"):
        np.testing.assert_allclose(getattr(near, name), getattr(expected, name), 1e-7, 1e-9)


def test_leaving_out_a_scan_needs_six_others_however_many_there_are():
    model = ng.GrowthModel(*comings_and_goings(0, 60, missed=0))
    assert scans_that_matter(model, 30, "spline") == [27, 28, 29, 31, 32, 33]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The scans are too far apart")
@pytest.mark.parametrize("tables", [False, True])
def test_the_count_and_size_show_the_fault_of_vanishing_at_the_scan(tables):
    series = coarsening.series([0, 2, 6], tables)
    gradual, at_scan = (
        ng.cross_validate(series, vanishing=rule).iloc[1] for rule in ("gradual", "at_scan")
    )
    assert abs(gradual["count_error"]) < 0.15
    assert abs(gradual["size_error"]) < 0.1
    assert at_scan["count_error"] > 0.4
    assert at_scan["size_error"] < -0.15


@pytest.mark.parametrize("tables", [False, True])
def test_scans_between_which_most_grains_vanish_are_too_far_apart(tables):
    series = coarsening.series([0, 6], tables)
    before, after = (len(ng.measure(scan)) for scan in coarsening.series([0, 6]).scans)
    words = f"too far apart.*scan 0 and scan 1, {1 - after / before:.0%} of the grains.*Add scans"
    with pytest.warns(ng.GrainsWarning, match=words):
        ng.cross_validate(series)
    ng.cross_validate(coarsening.series([3, 4, 5, 6], tables))


def test_scans_that_do_not_predict_each_other_are_too_far_apart():
    scans = [ng.GrainMap([[1] * n + [2] * (20 - n)] * 9) for n in (8, 8, 13, 8, 8)]
    with pytest.warns(ng.GrainsWarning, match=r"too far apart.*scan 2 has 75% of its voxels"):
        ng.cross_validate(ng.GrainSeries(scans))


def test_a_count_that_the_other_scans_do_not_predict_is_told():
    places = np.random.default_rng(0).uniform(0, 50, (100, 2))
    tables = [ng.Moments(np.arange(n), 200.0 - np.arange(n), places[:n]) for n in (100, 56, 55)]
    with pytest.warns(ng.GrainsWarning, match=r"too far apart.*scan 1 has \d+% too many grains"):
        ng.cross_validate(ng.GrainSeries(tables, [0, 1, 4]))


def test_a_tie_in_rounded_times_goes_to_the_earlier_scan():
    series = truth.random_series(times=[0.1, 0.2, 0.3])
    first, second = (scan.labels for scan in series.scans[:2])
    assert ng.cross_validate(series)["nearest_scan_accuracy"][1] == (first == second).mean()


def test_two_scans_are_enough():
    series = truth.random_series(times=[0, 1])
    expected = ng.evaluate(series.scans[0], ng.fit(series.scans[1])).accuracy
    assert ng.cross_validate(series)["accuracy"][0] == expected


def test_lazy_scans_too_large_to_load_give_the_same_table(small_blocks):
    series = truth.random_series(times=[0, 1, 2])
    lazy = ng.GrainSeries([ng.GrainMap(da.from_array(s.labels, chunks=17)) for s in series.scans])
    pd.testing.assert_frame_equal(ng.cross_validate(lazy), ng.cross_validate(series))


def with_holes(seed, **placement):
    """Scans with a third of background, in patches that differ."""
    series = truth.random_series((0, 1, 2), **placement)
    scans = []
    for index, scan in enumerate(series.scans):
        patches = truth.random_map(seed + index, scan.grid.shape, 30).labels % 3 == 0
        labels = np.where(patches, 0, scan.labels)
        scans.append(on_grid(labels, scan.grid, 0))
    return ng.GrainSeries(scans)


def filled(scan):
    """Each voxel's nearest grain, the lowest id on a tie, by brute force."""
    centres = truth.centres(scan.grid).reshape(-1, scan.grid.ndim)
    labels = scan.labels.ravel()
    order = np.argsort(labels)[(labels == 0).sum() :]
    offsets = np.abs(centres[:, None] - centres[order])
    offsets = np.where(
        scan.grid.periodic, np.minimum(offsets, scan.grid.lengths - offsets), offsets
    )
    return labels[order][(offsets**2).sum(axis=-1).argmin(axis=1)].reshape(scan.grid.shape)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")
@pytest.mark.parametrize(
    "placement",
    [
        {"shape": (30, 34)},
        {"shape": (30, 34), "spacing": (2, 0.5), "periodic": (False, True)},
        {"shape": (9, 10, 12), "spacing": (3, 1, 1)},
    ],
)
def test_the_copy_is_scored_on_the_terms_of_the_model(placement, small_blocks, monkeypatch):
    monkeypatch.setattr("napari_grains.growth.nearest_grains.NEARBY", 2)
    series = with_holes(3, **placement)
    row = ng.cross_validate(series, trust_ids=True).iloc[1]
    copy, labels = series.scans[0], series.scans[1].labels
    assert row["nearest_scan_accuracy"] == (filled(copy) == labels)[labels > 0].mean()
    predicted = left_out_diagram(ng.fit_growth(series, trust_ids=True), 1)
    assert row["accuracy"] == (predicted.draw() == labels)[labels > 0].mean()
    for name, guess in (
        ("", predicted.draw(within=predicted.sample)),
        ("nearest_scan_", copy.labels),
    ):
        either = (labels > 0) | (guess > 0)
        assert row[f"{name}accuracy_with_background"] == (guess == labels)[either].mean()
        if labels.ndim == 2:
            errors = population_errors(guess, labels, name)
            assert row[list(errors)].to_dict() == errors


def test_islands_that_swell_and_shrink_do_not_pass_for_predicted():
    scans = np.zeros((3, 20, 40), int)
    for scan, half in zip(scans, (2, 8, 3), strict=True):
        for grain, x in ((1, 10), (2, 30)):
            scan[10 - half : 10 + half, x - half : x + half] = grain
    with pytest.warns(ng.GrainsWarning, match="100% counts only voxels inside.* it is 9%"):
        table = ng.cross_validate(ng.GrainSeries(map(ng.GrainMap, scans)))
    assert table["accuracy_with_background"].tolist() == [4 / 64, 4 / 64, 9 / 64]


def moving_tables(volumes=True):
    """Areas and centroids that change linearly, and a cut grain that does not."""
    cut = pd.DataFrame({"id": [9], "cut_by_view": [True]})
    return ng.GrainSeries(
        ng.Moments(
            [1, 2, 9],
            [30 + 2 * t, 10 - t, 5 + 4 * (t % 2)] if volumes else None,
            [[0.5 * t, 0], [0, 20 + 0.25 * t], [20, t % 2]],
            attributes=cut,
        )
        for t in range(4)
    )


def test_tables_are_scored_on_volumes_and_centroids_beside_a_copy():
    table = ng.cross_validate(moving_tables())
    np.testing.assert_allclose(table[["volume_error", "centroid_error"]], 0, atol=1e-12)
    np.testing.assert_allclose(table["nearest_scan_volume_error"], 3 / np.arange(40, 44))
    assert table["nearest_scan_centroid_error"][0] == pytest.approx((30 * 0.5 + 10 * 0.25) / 40)
    table = ng.cross_validate(moving_tables(volumes=False), forecast=True)
    scores = [
        f"{who}{name}_error" for name in ("centroid", "count") for who in ("", "nearest_scan_")
    ]
    assert list(table) == ["time", "ahead", *scores]
    np.testing.assert_allclose(table["nearest_scan_centroid_error"], [0.375, 0.75])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["h1", "matched"])
def test_a_forecast_equals_a_model_of_the_earlier_scans_alone(method):
    series = truth.random_series(times=[0, 1, 2, 4, 5])
    table = ng.cross_validate(series, method, effort="quick", forecast=True)
    earlier = ng.fit_growth(ng.GrainSeries(series.scans[:3]), method, effort="quick")
    assert table.to_dict("records") == [
        {
            "time": time,
            "ahead": time - 2,
            "accuracy": (earlier.at(time).draw() == scan.labels).mean(),
            "nearest_scan_accuracy": (series.scans[2].labels == scan.labels).mean(),
            **population_errors(earlier.at(time).draw(), scan.labels),
            **population_errors(series.scans[2].labels, scan.labels, "nearest_scan_"),
        }
        for time, scan in zip((4, 5), series.scans[3:], strict=True)
    ]


def test_a_forecast_needs_three_scans():
    with pytest.raises(ng.GrainsError, match="three scans or more"):
        ng.cross_validate(truth.random_series(times=[0, 1]), forecast=True)


@pytest.mark.slow
def test_the_periodic_series_reaches_the_published_figures(data):
    series = ng.read(data / "maps" / "growth_periodic_4d.tif", periodic=True)
    means = ng.cross_validate(series, curve="quadratic").iloc[1:10].mean()
    assert means["accuracy"] >= 0.913
    assert means["direct_accuracy"] == pytest.approx(0.9227, abs=1e-4)
    assert means["nearest_scan_accuracy"] == pytest.approx(0.9281, abs=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Thin lines")
def test_the_model_of_measured_cells_beats_copying_a_scan(data):
    series = ng.read(data / "formats" / "epithelium_imagej_tyx.tif")
    means = ng.cross_validate(series).iloc[1:-1].mean()
    assert means["accuracy"] > means["nearest_scan_accuracy"]
