from dataclasses import replace

import numpy as np
import pytest
import tifffile
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.fitting.methods import METHODS
from napari_grains.growth.cell_volumes import cell_volumes
from napari_grains.growth.cells.normalising import normalised
from napari_grains.growth.curves import SPLINE_FOR_NOISE, Curves
from napari_grains.growth.model import left_out_diagram

pytestmark = pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")

TIMES = [0, 1, 2.5, 3, 4]
SHRINKING = 5


def true_diagram(grid, time, anisotropy=2.5):
    """Cells that drift, and one that is gone before the fourth scan."""
    start = truth.random_diagram(3, grid, 14, anisotropy)
    drift = np.random.default_rng(0).normal(0, 0.5, start.sites.shape) * grid.spacing
    sizes = start.sizes + (start.ids == SHRINKING) * (0.004 * time**5 + 0.05 * time - 0.1)
    return ng.Diagram(start.ids, start.sites + time * drift, start.matrices, sizes)


def series_on(anisotropy=2.5, **placement):
    grid = ng.Grid((72, 80), **placement)
    scans = [ng.GrainMap(true_diagram(grid, t, anisotropy).draw(grid), **placement) for t in TIMES]
    return ng.GrainSeries(scans, TIMES)


@pytest.fixture(scope="module", params=[False, (False, True)], ids=["open", "periodic"])
def series(request):
    return series_on(spacing=(2e-6, 1e-6), origin=(0.5, -0.1), periodic=request.param)


@pytest.fixture(scope="module", params=["matched", "refined"])
def model(request, series):
    return ng.fit_growth(series, request.param, effort="quick")


def disguised(diagram, grid, seed):
    """The same cells: all functions scaled, and one quadratic added along the open axes."""
    rng = np.random.default_rng(seed)
    scale, is_open = rng.uniform(0.2, 5), ~np.array(grid.periodic)
    root = rng.normal(size=(diagram.ndim,) * 2) * is_open * np.sqrt(diagram.matrices.mean())
    added, centre = root.T @ root, rng.uniform(0, grid.lengths)
    matrices, sites = scale * diagram.matrices + added, diagram.sites - grid.origin
    pulls = scale * np.einsum("nij,nj->ni", diagram.matrices, sites) + added @ centre
    moved = np.linalg.solve(matrices, pulls[..., None])[..., 0]
    at_zero = scale * (np.einsum("ni,nij,nj->n", sites, diagram.matrices, sites) + diagram.sizes)
    sizes = at_zero - (moved * pulls).sum(axis=1) + rng.normal(0, 10)
    return ng.Diagram(diagram.ids, moved + grid.origin, matrices, sizes)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 10**6), st.lists(st.booleans(), min_size=2, max_size=3))
def test_normalising_keeps_the_cells_and_forgets_how_they_were_written(seed, periodic):
    grid = ng.Grid((18, 16, 14)[: len(periodic)], origin=100, periodic=periodic)
    moments = ng.measure(
        ng.GrainMap(truth.random_diagram(seed, grid, 20).draw(grid), 1, 100, "px", 0, periodic)
    )
    h1 = ng.fit(moments)
    rng = np.random.default_rng(seed)
    diagram = replace(h1, sizes=h1.sizes + rng.normal(0, 0.5, len(h1)))
    other = disguised(diagram, grid, seed)
    first, second = normalised(diagram, moments, grid), normalised(other, moments, grid)
    assert np.array_equal(truth.draw(second, grid), truth.draw(diagram, grid))
    for name in ("sites", "matrices", "sizes"):
        np.testing.assert_allclose(getattr(second, name), getattr(first, name), atol=1e-6)
    restored = normalised(disguised(h1, grid, seed), moments, grid)
    np.testing.assert_allclose(restored.sizes, h1.sizes, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["log", "axes"])
def test_the_spline_gives_each_scan_its_own_cells(model, shape):
    for time, diagram in zip(TIMES, model.diagrams, strict=True):
        assert np.array_equal(replace(model, shape=shape).at(time).draw(), diagram.draw())


def test_how_each_scans_cells_are_written_does_not_change_the_cells_between_scans(model):
    diagrams = [disguised(d, model.grid, seed) for seed, d in enumerate(model.diagrams)]
    for time in (0.4, 1.2, 3.5):
        same = replace(model, diagrams=diagrams).at(time).draw() == model.at(time).draw()
        assert same.mean() > 0.999


@pytest.mark.slow
def test_between_scans_the_fit_is_nearer_the_truth_than_h1(model, series):
    def accuracy(model, time):
        return (model.at(time).draw() == true_diagram(series.grid, time).draw(series.grid)).mean()

    plain = ng.fit_growth(series)
    for time in (0.5, 1.75, 3.5):
        assert accuracy(model, time) > accuracy(plain, time) + 0.01


@pytest.mark.slow
def test_nothing_of_a_left_out_scan_reaches_its_prediction(model, series):
    others = ng.GrainSeries(series.scans[:2] + series.scans[3:], TIMES[:2] + TIMES[3:])
    expected = ng.fit_growth(others, model.method, effort="quick").at(TIMES[2])
    found = left_out_diagram(model, 2)
    for name in ("ids", "sites", "matrices", "sizes"):
        assert np.array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.slow
def test_a_vanishing_grain_shrinks_without_a_jump(model):
    assert [SHRINKING in table.ids for table in model.moments] == [True, True, True, False, False]
    areas = np.array([(model.at(t).draw() == SHRINKING).sum() for t in np.linspace(0, 3, 601)])
    assert areas[0] > 200
    assert areas[-1] == 0
    assert np.diff(areas).max() <= 0.01 * areas[0]
    assert np.diff(areas).min() >= -0.04 * areas[0]


@pytest.mark.slow
@pytest.mark.parametrize("curve", ["linear", "cubic", "spline"])
def test_matrices_stay_positive_definite_far_beyond_the_scans(model, curve):
    for time in (-50, -1, 2.9, 6, 1e6):
        eigenvalues = np.linalg.eigvalsh(replace(model, curve=curve).at(time).matrices)
        assert (eigenvalues[:, 0] > 1e-6 * eigenvalues[:, -1]).all()


@pytest.mark.parametrize("curve", ["quadratic", "spline"])
def test_the_cells_do_not_jump_at_the_first_or_last_scan(model, curve):
    model = replace(model, curve=curve)
    for end, beyond in ((0, -1e-7), (4, 4 + 1e-7)):
        np.testing.assert_array_equal(model.at(beyond).draw(), model.at(end).draw())


def test_before_the_first_scan_is_the_mirror_image_of_after_the_last(model):
    mirrored = replace(
        model, times=-model.times[::-1], moments=model.moments[::-1], diagrams=model.diagrams[::-1]
    )
    for time in (-2, 7):
        assert (mirrored.at(-time).draw() == model.at(time).draw()).mean() > 0.999


def test_five_intervals_on_each_function_is_the_mean_of_the_fitted_one_and_h1s(monkeypatch):
    series = truth.random_series((0, 3, 5, 5.5))
    model, points = ng.fit_growth(series, "matched", effort="quick"), ng.Grid((5, 5), 9)
    found = truth.values(model.at(8), points)
    monkeypatch.setattr("napari_grains.growth.cells.forecast.EQUAL_SHARES_AFTER", np.inf)
    fitted, h1 = (truth.values(one.at(8), points) for one in (model, ng.fit_growth(series)))
    lasting = model.volumes(9)[np.isin(model.ids, model.at(8).ids)] > 0
    np.testing.assert_allclose(found[lasting], (fitted + h1)[lasting] / 2, atol=1e-9)


def test_fitted_numbers_go_on_with_the_trend_of_two_intervals():
    times, values = np.array([0.0, 1, 3, 4]), np.array([0.0, 5, 6, 14]).reshape(4, 1, 1)
    steady, plain = (
        Curves(times, values, np.ones((4, 1), bool), name) for name in (SPLINE_FOR_NOISE, "spline")
    )
    assert [steady.at(time).item() for time in (-1, 6)] == pytest.approx([-2, 20])
    assert all(steady.at(time) == plain.at(time) for time in (0, 0.3, 3.9, 4))


def test_a_cells_volume_is_that_of_the_whole_drawing(model):
    times = [-1, 0, 0.6, 2.4, 2.9, 4.5]
    drawings = np.array([model.at(time).draw() for time in times])
    for grain in (SHRINKING, *model.ids[:3], 99):
        expected = (drawings == grain).sum(axis=(1, 2)) * model.grid.voxel_volume
        np.testing.assert_allclose(cell_volumes(model, grain, times), expected)


def test_among_thousands_of_grains_the_nearest_give_the_same_volume():
    series = truth.random_series((0, 0.3), (300, 320), 2500, periodic=True)
    model = ng.fit_growth(series, trust_ids=True)
    cells = model.at(0.1).draw()
    for grain in model.ids[::200]:
        assert cell_volumes(model, grain, 0.1) == (cells == grain).sum()


def test_a_large_cell_is_counted_within_the_outline_on_a_coarser_grid():
    labels = truth.random_map(0, (700, 800), 3).labels.copy()
    labels[::, 300:400] = 0
    model = ng.fit_growth(ng.GrainSeries([ng.GrainMap(labels)] * 2))
    cells = model.at(0.5).draw(within=model.sample)
    for grain in model.ids:
        assert cell_volumes(model, grain, 0.5) == pytest.approx((cells == grain).sum(), rel=0.01)


def test_a_model_refuses_several_cells_a_grain(monkeypatch):
    several = replace(METHODS["refined"], name="composite", for_growth=False)
    monkeypatch.setitem(METHODS, "composite", several)
    with pytest.raises(ng.GrainsError, match=r"one cell for each grain.*Choose refined"):
        ng.fit_growth(truth.random_series(), "composite")


def test_tables_of_volumes_in_any_unit_give_laguerre_diagrams_with_those_volumes():
    series = series_on(anisotropy=1)
    exact = [ng.measure(scan) for scan in series.scans]
    tables = [ng.Moments(m.ids, m.volumes * 1e-7, m.centroids) for m in exact]
    model = ng.fit_growth(ng.GrainSeries(tables, TIMES), "matched", extent=series.grid)
    for time in (0.5, 1, 3.5):
        diagram = model.at(time)
        np.testing.assert_allclose(diagram.matrices, [np.eye(2)] * len(diagram), atol=1e-12)
        areas = np.bincount(diagram.draw().ravel(), minlength=15)[model.ids]
        assert np.abs(areas - model.volumes(time) * 1e7).sum() < 0.03 * series.grid.size


def test_a_single_grain_fills_every_time():
    scans = [ng.GrainMap(np.full((5, 6), 7))] * 3
    assert (ng.fit_growth(ng.GrainSeries(scans, [0, 1, 2]), "refined").at(0.5).draw() == 7).all()


@pytest.mark.slow
def test_matched_predicts_a_simulated_scan_better_than_its_neighbour_does(data):
    stack = tifffile.imread(data / "maps" / "growth_periodic_4d.tif")[3:6]
    series = ng.GrainSeries([ng.GrainMap(labels, periodic=True) for labels in stack], [3, 4, 5])
    middle = ng.cross_validate(series, "matched", effort="quick").iloc[1]
    assert middle["accuracy"] > max(middle["nearest_scan_accuracy"], 0.938)
