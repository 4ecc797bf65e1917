"""The matched and refined fits, as users call them."""

import json
from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.data.extent import table_extent
from napari_grains.fitting import effort, points

pytestmark = pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")

both = pytest.mark.parametrize("method", ["matched", "refined"])


def accuracy(scan, diagram):
    inside = scan.labels != scan.background
    return (diagram.draw(scan.grid) == scan.labels)[inside].mean()


def assert_same(first, second):
    for name in ("ids", "sites", "matrices", "sizes"):
        assert np.array_equal(getattr(first, name), getattr(second, name)), name
    assert first.settings == second.settings


@pytest.fixture
def sparse(monkeypatch):
    """Small maps are sampled as large ones are, and shared among many tasks."""
    level = effort.EFFORT_LEVELS["quick"]._replace(fewest_points=1, points_per_grain=300)
    monkeypatch.setitem(effort.EFFORT_LEVELS, "quick", level)
    monkeypatch.setattr("napari_grains.fitting.points.SMALLEST_TASK", 500)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "least"), [("matched", 0.975), ("refined", 0.993)])
@pytest.mark.parametrize(
    ("shape", "periodic"),
    [((90, 100), False), ((90, 100), True), ((30, 34, 38), False), ((30, 34, 38), (1, 0, 1))],
)
def test_a_known_diagram_is_recovered(method, least, shape, periodic):
    scan = truth.random_map(2, shape, 25, periodic=periodic)
    assert accuracy(scan, ng.fit(scan)) < 0.95
    diagram = ng.fit(scan, method)
    assert accuracy(scan, diagram) > least
    assert diagram.grid == scan.grid
    assert json.loads(json.dumps(diagram.settings)) == diagram.settings
    assert diagram.settings.keys() - {"miss"} == {"method", "effort"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "floors"),
    [
        ("aluminium_3d", {"matched": 0.950, "refined": 0.963}),
        ("titanium_2d", {"matched": 0.952, "refined": 0.980}),
        ("laguerre_3d", {"matched": 0.965, "refined": 0.995}),
        ("deformed_iron_3d", {"matched": 0.69, "refined": 0.75}),
    ],
)
def test_public_maps_beat_h1_without_giving_up_small_grains(data, name, floors):
    scan = ng.GrainMap(tifffile.imread(data / "maps" / f"{name}.tif"))
    plain = ng.evaluate(scan, ng.fit(scan))
    for method, floor in floors.items():
        report = ng.evaluate(scan, ng.fit(scan, method))
        assert report.accuracy >= floor
        assert report.empty_cells <= plain.empty_cells
        assert report.neighborhoods[0] >= plain.neighborhoods[0]


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.lists(st.integers(2, 9), min_size=2, max_size=3), st.booleans())
def test_on_any_labels_refined_is_no_worse_than_h1_and_matched_knows_its_residuals(
    seed, shape, noise
):
    rng = np.random.default_rng(seed)
    placement = {
        "spacing": rng.uniform(0.5, 2, len(shape)),
        "periodic": rng.random(len(shape)) < 0.4,
    }
    labels = rng.integers(1, 6, shape) if noise else truth.random_map(seed, shape, 9).labels
    labels = labels * (rng.random(shape) > 0.15)
    labels.flat[0] = 1
    scan = ng.GrainMap(labels, **placement)
    assert accuracy(scan, ng.fit(scan, "refined", effort="quick")) >= accuracy(scan, ng.fit(scan))
    diagram = ng.fit(scan, "matched", effort="quick")
    assert diagram.settings["miss"]["volume"] == pytest.approx(
        ng.evaluate(scan, diagram).weight_error
    )


def test_refined_gives_h1_if_its_sample_misled_it(monkeypatch):
    scan = truth.random_map(0, (40, 40), 10)
    other = ng.GrainMap(scan.labels[::-1])
    pick = points.pick_points
    monkeypatch.setattr(points, "pick_points", lambda _, *rest: pick(other, *rest))
    assert np.array_equal(ng.fit(scan, "refined").sizes, ng.fit(scan).sizes)


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [False, (True, False, True)])
def test_the_residuals_are_those_of_all_voxels_though_few_are_sampled(sparse, periodic):
    scan = truth.random_map(1, (40, 44, 48), 40, spacing=(2, 1, 1), periodic=periodic)
    diagram = ng.fit(scan, "matched", effort="quick")
    report = ng.evaluate(scan, diagram)
    errors = report.weight_error, report.centroid_error, report.covariance_error
    assert list(diagram.settings["miss"].values()) == pytest.approx(errors, rel=1e-3)
    assert report.accuracy > accuracy(scan, ng.fit(scan)) + 0.02


@pytest.mark.slow
@both
def test_the_result_is_the_same_on_any_threads_and_in_any_chunks(method, sparse, monkeypatch):
    labels = truth.random_map(4, (30, 36, 40), 15).labels.copy()
    labels[:8, :9] = 0
    periodic = (False, False, True)
    expected = ng.fit(ng.GrainMap(labels, periodic=periodic), method, effort="quick")
    monkeypatch.setattr("napari_grains.data.chunks.LAZY_BLOCK", 1)
    for threads, chunks in [(1, (7, 36, 13)), (5, (30, 11, 40))]:
        monkeypatch.setattr("napari_grains.kernels.pool.THREADS", threads)
        lazy = ng.GrainMap(da.from_array(labels.astype(">f4"), chunks), periodic=periodic)
        assert_same(ng.fit(lazy, method, effort="quick"), expected)


@both
def test_a_lazy_map_is_read_a_few_times_and_never_whole(method, small_blocks):
    labels, reads = truth.random_map(0, (24, 24, 24), 6).labels, []

    class Store:
        shape, dtype, chunks = labels.shape, labels.dtype, (12, 12, 24)

        def __getitem__(self, key):
            reads.append(labels[key].size)
            return labels[key]

    ng.fit(ng.GrainMap(Store()), method, effort="quick")
    assert max(reads) == labels.size / 4
    assert sum(reads) <= 4 * labels.size


@both
def test_ids_units_spacing_and_origin_do_not_matter(method):
    plain = truth.random_map(5, (50, 60), 12)
    ids = np.append(-1, np.arange(12) * 2**40)
    odd = ng.GrainMap(ids[plain.labels], (3e-9, 1e-9), (1e-3, -2e-3), "m", background=-1)
    expected, found = ng.fit(plain, method), ng.fit(odd, method)
    assert (found.draw() == ids[expected.draw()]).mean() > 0.99


@pytest.mark.slow
@both
@pytest.mark.parametrize("shape", [(1, 1), (6, 1), (4, 5, 6)])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_single_grain_has_every_voxel(method, shape, periodic):
    assert (ng.fit(ng.GrainMap(np.full(shape, 3), periodic=periodic), method).draw() == 3).all()


@both
def test_specks_lines_and_sheets_keep_their_cells(method):
    labels = truth.random_map(0, (24, 26, 28), 8).labels.copy()
    labels[12], labels[5, 5], labels[20, 20, 20], labels[3, 18, 9] = 20, 21, 22, 23
    scan = ng.GrainMap(labels)
    report = ng.evaluate(scan, ng.fit(scan, method))
    assert report.empty_cells == 0
    assert (report.grains.set_index("id").loc[20:, "accuracy"] > 0.8).all()
    assert report.accuracy > accuracy(scan, ng.fit(scan))


@pytest.mark.slow
def test_a_table_with_the_mask_of_its_map_gives_the_diagram_of_the_map():
    labels = truth.random_map(0, (60, 60), 15).labels * (np.hypot(*np.indices((60, 60)) - 30) < 28)
    scan = ng.GrainMap(labels)
    from_table = ng.fit(ng.measure(scan), "matched", extent=ng.GrainMap(labels > 0))
    from_map = ng.fit(scan, "matched")
    assert_same(from_table, replace(from_map, settings={**from_map.settings, "volume_scale": 1}))
    assert accuracy(scan, from_map) > 0.97


def test_volumes_and_centroids_alone_recover_a_laguerre_diagram():
    grid = ng.Grid((150, 100), spacing=(2e-6, 3e-6))
    known = truth.random_diagram(0, grid, 30, anisotropy=1)
    scan = ng.GrainMap(known.draw(grid), grid.spacing)
    exact = ng.measure(scan)
    diagram = ng.fit(
        ng.Moments(exact.ids, exact.volumes * 8, exact.centroids), "matched", extent=grid
    )
    assert (diagram.matrices == np.eye(2)).all()
    assert diagram.settings["volume_scale"] == pytest.approx(1 / 8)
    assert diagram.settings["miss"].keys() == {"volume", "centroid"}
    assert accuracy(scan, diagram) > 0.97


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 1), (200, 200)])
def test_any_centroids_get_cells_of_the_volumes_asked_for(shape):
    rng = np.random.default_rng(0)
    table = ng.Moments(np.arange(40), rng.lognormal(0, 0.8, 40), rng.uniform(0, 1, (40, 2)))
    box = ng.Grid((1, 1), origin=0.5)
    diagram = ng.fit(table, "matched", extent=box.resampled(1 / shape[0]))
    shares = np.bincount(truth.draw(diagram, box.resampled(1 / 200)).ravel()) / 200**2
    np.testing.assert_allclose(shares, table.volumes / table.volumes.sum(), rtol=0.05)
    assert diagram.grid.shape == shape


@pytest.mark.slow
def test_measured_radii_are_met_in_a_cylinder(data):
    rows = pd.read_csv(data / "tables" / "hedm_radii.csv")
    table = ng.Moments(rows.index + 1, rows["GrainRadius"] ** 3, rows[["Z", "Y", "X"]])
    mask = table_extent(table, "cylinder", spacing=20)
    counts = np.bincount(ng.fit(table, "matched", extent=mask).draw(within=mask).ravel())[1:]
    assert np.abs(counts / counts.sum() - table.volumes / table.volumes.sum()).sum() < 0.01
    assert counts.min() > 0


@both
def test_progress_rises_and_shows_how_good_the_fit_is(method):
    calls = []
    ng.fit(truth.random_map(), method, progress=lambda *call: calls.append(call))
    shares, texts = zip(*calls, strict=True)
    assert np.diff(shares).min() > -1e-12
    assert shares[-1] == pytest.approx(1)
    assert len({text for text in texts if "%" in text}) > 3


@pytest.mark.slow
@both
@pytest.mark.parametrize("again", [False, True])
def test_stop_at_any_call_keeps_at_least_h1_and_other_errors_cancel(method, again):
    scan, texts = truth.random_map(0, (40, 50), 10), []
    finished = ng.fit(scan, method, effort="quick", progress=lambda _, text: texts.append(text))
    phases = [k for k, text in enumerate(texts) if not k or text[:5] != texts[k - 1][:5]]
    assert len(phases) == 4

    def raising(error, at):
        counter = iter(range(10**6))

        def progress(share, text):
            if (call := next(counter)) == at or (again and call > at):
                raise error

        return progress

    scores = []
    for at in sorted([*phases, len(texts) // 2]):
        diagram = ng.fit(scan, method, effort="quick", progress=raising(ng.Stop, at))
        assert diagram.settings.get("stopped", False) == (at < phases[-1])
        assert diagram.settings.keys() >= finished.settings.keys()
        scores.append(accuracy(scan, diagram))
        with pytest.raises(ng.Cancelled):
            ng.fit(scan, method, effort="quick", progress=raising(ng.Cancelled, at))
    assert scores[:3] == [accuracy(scan, ng.fit(scan))] * 3
    assert scores[3] > scores[0]
    assert scores[4] == accuracy(scan, finished)


@pytest.mark.slow
def test_each_kernel_is_compiled_for_one_set_of_types():
    from napari_grains.kernels.fitting import (
        candidates,
        frames,
        halves,
        loss,
        rivals,
        strata,
        winners,
    )

    for shape in [(12, 14), (8, 9, 10)]:
        for method in ("matched", "refined", "composite"):
            ng.fit(truth.random_map(0, shape, 4), method, effort="quick")
            ng.fit(truth.random_map(0, shape, 1), method, effort="quick")
    modules = (candidates, frames, halves, loss, rivals, strata, winners)
    kernels = {
        name: len(kernel.signatures)
        for module in modules
        for name, kernel in vars(module).items()
        if hasattr(kernel, "signatures") and not name.startswith("_")
    }
    assert max(kernels.values()) == 1, kernels
