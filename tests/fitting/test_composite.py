"""Several cells a grain, and the advice on which method to try."""

from dataclasses import replace
from itertools import count

import dask.array as da
import numpy as np
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.fitting.advice import matched_is_quick, next_method

pytestmark = pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")


def accuracy(scan, diagram):
    return (diagram.draw(scan.grid) == scan.labels)[scan.labels != scan.background].mean()


def in_pieces(shape=(50, 60), **placement):
    """Twelve cells, of which eight are joined in pairs."""
    cells = truth.random_map(3, shape, 12, **placement).labels
    ids = np.array([0, 1, 2, 3, 4, 5, 6, 7, 2**40, 1, 2, 3, 4])
    return ng.GrainMap(ids[cells], **placement)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "periodic"), [((50, 60), False), ((50, 60), True), ((18, 20, 22), (1, 0, 0))]
)
def test_grains_in_pieces_are_recovered(shape, periodic):
    scan = in_pieces(shape, periodic=periodic, spacing=(2, 1, 1)[: len(shape)])
    diagram = ng.fit(scan, "composite", effort="quick")
    assert accuracy(scan, ng.fit(scan, "refined", effort="quick")) < 0.93
    assert accuracy(scan, diagram) > 0.97
    assert np.array_equal(diagram.draw(), truth.draw(diagram, scan.grid))
    assert np.array_equal(np.unique(diagram.ids), np.unique(scan.labels))
    assert diagram.settings == {"method": "composite", "effort": "quick", "budget": 2}
    assert ng.evaluate(scan, diagram).accuracy == accuracy(scan, diagram)


def test_a_map_that_is_fitted_exactly_gets_no_further_cells():
    diagram = ng.fit(ng.GrainMap([[1, 1, 2, 2]] * 3), "composite", budget=16)
    assert (len(diagram), diagram.composite) == (2, True)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.lists(st.integers(1, 9), min_size=2, max_size=3), st.floats(1, 5))
def test_on_any_labels_it_keeps_the_budget_and_is_no_worse_than_refined(seed, shape, budget):
    rng = np.random.default_rng(seed)
    labels = rng.integers(0, 6, shape)
    labels.flat[0] = 1
    scan = ng.GrainMap(labels, periodic=bool(seed % 2))
    refined = ng.fit(scan, "refined", effort="quick")
    diagram = ng.fit(scan, "composite", budget=budget, effort="quick")
    assert len(refined) <= len(diagram) <= budget * len(refined) + 1e-6
    assert accuracy(scan, diagram) >= accuracy(scan, refined)


@pytest.mark.slow
def test_it_is_the_same_on_any_threads_and_in_any_chunks(monkeypatch):
    monkeypatch.setattr("napari_grains.fitting.points.SMALLEST_TASK", 700)
    scan = in_pieces()
    expected = ng.fit(scan, "composite", effort="quick")
    monkeypatch.setattr("napari_grains.data.chunks.LAZY_BLOCK", 1)
    monkeypatch.setattr("napari_grains.kernels.pool.THREADS", 3)
    found = ng.fit(ng.GrainMap(da.from_array(scan.labels, (17, 31))), "composite", effort="quick")
    for name in ("ids", "sites", "matrices", "sizes"):
        assert np.array_equal(getattr(found, name), getattr(expected, name))


def test_stop_keeps_the_best_so_far():
    scan, calls = in_pieces(), []
    ng.fit(scan, "composite", effort="quick", progress=lambda *call: calls.append(call))
    shares, texts = zip(*calls, strict=True)
    assert np.diff(shares).min() > -1e-12
    scores = []
    for at in (0, texts.index("Adding cells"), len(texts) * 3 // 4):

        def progress(share, text, left=count(at, -1)):  # noqa: B008
            if not next(left):
                raise ng.Stop

        diagram = ng.fit(scan, "composite", effort="quick", progress=progress)
        assert diagram.settings["stopped"]
        scores.append(accuracy(scan, diagram))
    assert scores[:2] == [
        accuracy(scan, ng.fit(scan, m, effort="quick")) for m in ("h1", "refined")
    ]
    assert scores[2] > 0.95


@pytest.mark.parametrize("budget", [0.5, 17, np.nan, "2", None])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(ng.GrainsError, match="from 1 to 16"):
        ng.fit(in_pieces(), "composite", budget=budget)


def test_only_a_composite_diagram_may_repeat_an_id():
    cells = [7, 2, 7], [[0, 0], [0, 2], [0, 4]], [np.eye(2)] * 3, [0, 0, 0]
    with pytest.raises(ng.GrainsError, match="twice"):
        ng.Diagram(*cells)
    diagram = replace(ng.Diagram(*cells, composite=True), grid=ng.Grid((1, 5)))
    assert diagram.draw().tolist() == [[7, 2, 2, 2, 7]]
    assert repr(diagram) == "Diagram(3 cells of 2 grains in 2D)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "floor"),
    [("maps/deformed_iron_3d.tif", 0.885), ("formats/martensite_v7.dream3d", 0.997)],
)
def test_public_maps_far_from_convex(data, name, floor):
    scan = ng.read(data / name, lazy=False)
    assert accuracy(scan, ng.fit(scan, "composite")) >= floor


def test_a_poor_fit_gets_the_next_method_that_suits_its_input():
    scan = in_pieces()
    poor, table = ng.evaluate(scan, ng.fit(scan)), ng.measure(scan)
    methods = ("h1", "matched", "refined", "composite", "unknown")
    assert [next_method(poor, m) for m in methods] == [
        "refined",
        "refined",
        "composite",
        None,
        None,
    ]
    assert next_method(replace(poor, accuracy=0.93), "h1") is None
    of_table = ng.evaluate(table, ng.fit(table, "voronoi"))
    assert [next_method(of_table, m) for m in ("voronoi", "matched")] == ["matched", None]


def test_matched_counts_as_quick_for_a_small_series_only():
    assert matched_is_quick(120**3, 1600, 11)
    assert matched_is_quick(120**3, None, 11)
    assert not matched_is_quick(600**3, 600, 15)
    assert not matched_is_quick(200**3, 50_000, 3)
