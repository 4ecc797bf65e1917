import json

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import truth
from hypothesis import given
from hypothesis import strategies as st

import napari_grains as ng

MAPS = ["aluminium_3d", "titanium_2d", "masked_slice_2d", "deformed_iron_3d", "laguerre_3d"]
MEASURES = ["accuracy", "weight_error", "centroid_error", "covariance_error"]

pytestmark = pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["h1", "h2", "laguerre", "voronoi"])
@pytest.mark.parametrize("name", MAPS)
def test_the_expected_values_are_reproduced(data, name, method):
    entry = json.loads((data / "maps" / "expected.json").read_text())[f"{name}.tif"]
    scan = ng.GrainMap(tifffile.imread(data / "maps" / f"{name}.tif"), entry["spacing"])
    report = ng.evaluate(scan, ng.fit(scan, method))
    assert len(report.grains) == entry["grains"]
    for measure, value in entry[method].items():
        assert getattr(report, measure) == pytest.approx(value, rel=1e-6), measure


def test_the_periodic_series_scores_as_published(data):
    labels = tifffile.imread(data / "maps" / "growth_periodic_4d.tif", key=range(120))
    for periodic, expected in [(True, 0.9416), (False, 0.7196)]:
        scan = ng.GrainMap(labels, periodic=periodic)
        report = ng.evaluate(scan, ng.fit(scan))
        assert report.accuracy == pytest.approx(expected, abs=1e-4)
        assert any("looks periodic" in note for note in report.notes) != periodic


@st.composite
def cases(draw, periodic):
    """A map with voids, and a diagram that lacks some of its grains and has others."""
    shape = draw(st.lists(st.integers(2, 9), min_size=2, max_size=3))
    flags = [periodic and draw(st.booleans()) for _ in shape]
    seed = draw(st.integers(0, 10**6))
    rng = np.random.default_rng(seed)
    grid = ng.Grid(shape, rng.uniform(0.5, 2, len(shape)), periodic=flags)
    labels = truth.random_diagram(seed, grid, 25).draw(grid) * (rng.random(shape) > 0.1)
    labels.flat[0] = 1
    diagram = truth.random_diagram(seed + draw(st.integers(0, 1)), grid, 25, 3, np.arange(3, 28))
    return ng.GrainMap(labels, grid.spacing, periodic=flags), diagram


@pytest.mark.slow
@given(cases(periodic=False))
def test_the_measures_equal_brute_force(small_blocks, case):
    scan, diagram = case
    inside = scan.labels > 0
    cells = truth.draw(diagram, scan.grid) * inside
    own, other = truth.moments(scan.labels, scan.grid), truth.moments(cells, scan.grid)
    both = [(own[i], other[i]) for i in own if i in other]
    report, n = ng.evaluate(scan, diagram), inside.sum()
    assert report.accuracy == (cells == scan.labels)[inside].mean()
    assert report.weight_error == pytest.approx(
        sum(abs(own.get(i, [0])[0] - other.get(i, [0])[0]) for i in own | other) / n
    )
    assert report.centroid_error == pytest.approx(
        sum(a[0] * np.linalg.norm(a[1] - b[1]) for a, b in both) / n
    )
    assert report.covariance_error == pytest.approx(
        sum(a[0] * np.linalg.norm(a[2] - b[2], 2) for a, b in both) / n
    )
    assert report.empty_cells == 25 - len(other)
    assert report.grains["accuracy"].tolist() == [
        (cells[scan.labels == i] == i).mean() for i in own
    ]


@pytest.mark.slow
@given(cases(periodic=True))
def test_neighbours_equal_brute_force(small_blocks, case):
    scan, diagram = case
    inside, periodic = scan.labels > 0, scan.grid.periodic
    measured = truth.touching(scan.labels, inside, periodic)
    drawn = truth.touching(diagram.draw(scan.grid), inside, periodic)
    report = ng.evaluate(scan, diagram)
    assert {(a, b): status for a, b, status in report.neighbors.to_numpy()} == (
        dict.fromkeys(measured, "missing")
        | dict.fromkeys(drawn, "extra")
        | dict.fromkeys(measured & drawn, "right")
    )
    for row in report.grains.itertuples():
        assert row.neighbors_missing == sum(row.id in pair for pair in measured - drawn)
        assert row.neighbors_extra == sum(row.id in pair for pair in drawn - measured)
    padded = np.pad(scan.labels, [(0, 0) if flag else (1, 1) for flag in periodic])
    surface = {b for a, b in truth.touching(padded, padded >= 0, periodic) if a == 0}
    assert set(report.grains["id"][report.grains["touches_surface"]]) == surface


@pytest.mark.slow
@given(cases(periodic=True), st.data())
def test_any_chunking_gives_the_same_report(monkeypatch, case, data):
    scan, diagram = case
    monkeypatch.setattr("napari_grains.data.chunks.LAZY_BLOCK", data.draw(st.sampled_from([1, 30])))
    chunks = [
        tuple(np.diff([0, *sorted(data.draw(st.sets(st.integers(1, n - 1), max_size=3))), n]))
        for n in scan.grid.shape
    ]
    labels = da.from_array(scan.labels, chunks=tuple(chunks))
    lazy = ng.GrainMap(labels, scan.grid.spacing, periodic=scan.grid.periodic)
    chunked, plain = ng.evaluate(lazy, diagram), ng.evaluate(scan, diagram)
    pd.testing.assert_frame_equal(chunked.grains, plain.grains, check_exact=True)
    pd.testing.assert_frame_equal(chunked.neighbors, plain.neighbors)
    np.testing.assert_array_equal(ng.measure(lazy).covariances, ng.measure(scan).covariances)
    assert [getattr(chunked, name) for name in MEASURES] == [getattr(plain, n) for n in MEASURES]


def test_a_periodic_diagram_fits_its_own_drawing_perfectly():
    grid = ng.Grid((20, 24, 28), periodic=True)
    diagram = truth.random_diagram(3, grid, 9)
    report = ng.evaluate(ng.GrainMap(diagram.draw(grid), periodic=True), diagram)
    assert [getattr(report, name) for name in MEASURES] == [1, 0, 0, 0]
    assert report.neighborhoods == (1, 1, 1)
    assert not report.grains["touches_surface"].any()


@pytest.mark.parametrize(("scale", "origin"), [(1e-9, 0), (1e6, 0), (1, 1e7)])
def test_the_unit_and_the_origin_do_not_change_the_cells(scale, origin):
    plain = truth.random_map(count=30, spacing=(2, 1, 0.7))
    moved = ng.GrainMap(plain.labels, np.multiply(plain.grid.spacing, scale), origin)
    for method in ("h1", "h2", "laguerre", "voronoi"):
        np.testing.assert_array_equal(ng.fit(moved, method).draw(), ng.fit(plain, method).draw())


def test_grains_that_never_touch_get_no_neighbourhood_score():
    labels = np.kron(np.arange(1, 17).reshape(4, 4), np.pad(np.ones((7, 7), int), (0, 1)))
    scan = ng.GrainMap(labels[:-1, :-1])
    report = ng.evaluate(scan, ng.fit(scan))
    assert np.isnan(report.neighborhoods).all()
    assert "Close thin gaps" in repr(report)
    closed = scan.close_gaps()
    report = ng.evaluate(closed, ng.fit(closed))
    assert (report.grains["neighbors"].min(), report.grains["neighbors"].max()) == (3, 8)
    assert not report.notes


def test_a_single_grain_is_fitted_perfectly():
    scan = ng.GrainMap(np.full((3, 4, 5), 9))
    report = ng.evaluate(scan, ng.fit(scan))
    assert (report.accuracy, report.neighborhoods, report.empty_cells) == (1, (1, 1, 1), 0)


def test_the_grain_table_describes_an_ellipse():
    y, x = np.indices((300, 500)) * 0.1
    scan = ng.GrainMap(((y - 15) / 8) ** 2 + ((x - 24) / 20) ** 2 <= 1, 0.1)
    row = ng.evaluate(scan, ng.fit(scan)).grains.iloc[0]
    names = ["volume", "equivalent_diameter", "centroid_y", "centroid_x", "gamma"]
    assert row[names].tolist() == pytest.approx([160 * np.pi, 2 * 160**0.5, 15, 24, -4], rel=2e-3)
    names = ["semi_axis_1", "semi_axis_2", "aspect_ratio"]
    assert row[names].tolist() == pytest.approx([20, 8, 2.5], rel=2e-3)


@pytest.mark.slow
def test_progress_rises_to_one_and_can_cancel(small_blocks):
    scan = truth.random_map(periodic=True)
    diagram, shares = ng.fit(scan), []
    ng.evaluate(scan, diagram, progress=lambda share, text: shares.append(share))
    assert np.diff(shares).min() > -1e-12
    assert shares[-1] == pytest.approx(1)

    def cancel(share, text):
        if share > 0.5:
            raise ng.Cancelled

    with pytest.raises(ng.Cancelled):
        ng.evaluate(scan, diagram, progress=cancel)
