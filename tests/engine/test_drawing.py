import dask.array as da
import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

import napari_grains as ng

seeds = st.integers(0, 10**6)


@st.composite
def grids(draw, periodic=False, longest=40):
    ndim = draw(st.sampled_from([2, 3]))

    def each(strategy):
        return [draw(strategy) for _ in range(ndim)]

    scale = draw(st.sampled_from([1e-9, 1.0, 1e4]))
    return ng.Grid(
        each(st.integers(1, longest)),
        np.multiply(each(st.floats(0.3, 3)), scale),
        np.multiply(each(st.floats(-100, 100)), scale),
        periodic=each(st.booleans()) if periodic else False,
    )


@pytest.mark.slow
@given(grids(), seeds, st.integers(1, 40), st.sampled_from([1.1, 4, 1000]))
def test_drawing_equals_brute_force(grid, seed, count, anisotropy):
    diagram = truth.random_diagram(seed, grid, count, anisotropy)
    np.testing.assert_array_equal(diagram.draw(grid), truth.draw(diagram, grid))


@pytest.mark.slow
@given(grids(periodic=True, longest=9), seeds, st.integers(1, 5), st.sampled_from([1.1, 3, 8]))
def test_periodic_drawing_equals_brute_force(grid, seed, count, anisotropy):
    diagram = truth.random_diagram(seed, grid, count, anisotropy)
    images = [0, 300, 30, 6][sum(grid.periodic)]
    np.testing.assert_array_equal(diagram.draw(grid), truth.draw(diagram, grid, images))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_needles_win_through_images_many_periods_away(seed):
    grid = ng.Grid((14, 17), periodic=True)
    rng = np.random.default_rng(seed)
    turns = np.linalg.qr(rng.normal(size=(4, 2, 2)))[0]
    needles = turns @ np.diag([1, 1e-5]) @ turns.swapaxes(1, 2)
    diagram = ng.Diagram(range(4), rng.uniform(0, 14, (4, 2)), needles, np.zeros(4))
    expected = truth.draw(diagram, grid, images=70)
    assert (expected != truth.draw(diagram, grid, images=1)).any()
    np.testing.assert_array_equal(diagram.draw(grid), expected)


def test_sites_whole_periods_away_draw_the_same():
    grid = ng.Grid((10, 20, 30), periodic=True)
    near = truth.random_diagram(0, grid, 20)
    far = ng.Diagram(near.ids, near.sites + grid.lengths * [7, -30, 2], near.matrices, near.sizes)
    np.testing.assert_array_equal(far.draw(grid), near.draw(grid))


@pytest.mark.slow
def test_a_large_voronoi_diagram_equals_a_kd_tree():
    grid = ng.Grid((70, 90, 130), periodic=True)
    sites = np.random.default_rng(0).uniform(0, grid.shape, (3000, 3))
    diagram = ng.fit(ng.Moments(np.arange(3000), None, sites), "voronoi")
    _, nearest = cKDTree(sites, boxsize=grid.shape).query(truth.centres(grid))
    np.testing.assert_array_equal(diagram.draw(grid), nearest)


@pytest.mark.slow
@given(seeds)
def test_a_tie_goes_to_the_lowest_id(seed):
    rng = np.random.default_rng(seed)
    grid = ng.Grid((9, 21, 37))
    sites = 2 * rng.integers(0, (5, 11, 19), (30, 3))
    diagram = ng.Diagram(rng.permutation(30), sites, [np.eye(3)] * 30, np.zeros(30))
    np.testing.assert_array_equal(diagram.draw(grid), truth.draw(diagram, grid))


def test_cells_may_be_empty_split_or_miss_their_site():
    grid = ng.Grid((41, 41))
    matrices = [np.eye(2), np.diag([4.0, 0.25]), np.eye(2)]
    cells = ng.Diagram([1, 2, 3], [[20, 20]] * 3, matrices, [0, 10, 1]).draw(grid)
    assert cells[20, [0, 20, 40]].tolist() == [2, 1, 2]
    assert 3 not in cells


@pytest.mark.slow
@given(grids(periodic=True), seeds, st.data())
def test_a_region_equals_that_part_of_the_whole(small_blocks, grid, seed, data):
    diagram = truth.random_diagram(seed, grid, 15)
    parts = [data.draw(st.slices(side)) for side in grid.shape]
    region = tuple(slice(part.start, part.stop, abs(part.step or 1)) for part in parts)
    np.testing.assert_array_equal(diagram.draw(grid, region=region), diagram.draw(grid)[region])


@pytest.mark.slow
def test_a_slice_of_a_grid_too_large_to_draw_is_drawn():
    grid = ng.Grid((2**22, 500, 500))
    diagram = truth.random_diagram(0, grid, 50)
    plane = diagram.draw(grid, region=np.s_[1000:1001, :, :])
    np.testing.assert_array_equal(
        plane, truth.draw(diagram, ng.Grid((1, 500, 500), 1, (1000, 0, 0)))
    )
    with pytest.raises(ng.GrainsError, match=r"GB of memory.*draw lazily"):
        diagram.draw(grid)


def test_lazy_drawing_equals_drawing(monkeypatch):
    monkeypatch.setattr("napari_grains.data.chunks.LAZY_BLOCK", 700)
    grid = ng.Grid((11, 23, 19), periodic=(True, False, True))
    diagram = truth.random_diagram(0, grid, 20)
    lazy = diagram.draw(grid, lazy=True)
    assert isinstance(lazy, da.Array)
    assert lazy.npartitions > 4
    np.testing.assert_array_equal(lazy.compute(), diagram.draw(grid))
    np.testing.assert_array_equal(lazy[4, 3:20:2].compute(), diagram.draw(grid)[4, 3:20:2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ids", "dtype"),
    [([0, 65535], "uint16"), ([-1, 7], "int16"), ([1, 65536], "uint32"), ([7, 2**40], "int64")],
)
def test_ids_come_out_unchanged(ids, dtype):
    cells = ng.Diagram(ids, [[0, 0], [0, 20]], [np.eye(2)] * 2, [0, 0]).draw(ng.Grid((1, 21)))
    assert cells.dtype == dtype
    assert cells[0].tolist() == [ids[0]] * 11 + [ids[1]] * 10


def test_drawing_within_a_sample_follows_it_onto_a_finer_grid():
    scan = truth.random_map(shape=(5, 6, 7), spacing=(2, 1, 0.5), origin=(9, -3, 1))
    scan = ng.GrainMap(scan.labels % 4, scan.grid.spacing, scan.grid.origin)
    fine = scan.grid.resampled(np.divide(scan.grid.spacing, 2))
    diagram = truth.random_diagram(1, fine, 9)
    inside = np.kron(scan.labels > 0, np.ones((2, 2, 2), bool))
    np.testing.assert_array_equal(diagram.draw(fine, within=scan), diagram.draw(fine) * inside)


def test_a_cell_with_the_background_id_stays_apart_from_the_outside():
    diagram = ng.Diagram([0], [[0, 0]], [np.eye(2)], [0])
    mask = ng.GrainMap([[1, 0]])
    assert diagram.draw(mask.grid, within=mask).tolist() == [[0, 1]]


def test_drawing_can_be_cancelled(small_blocks):
    def cancel(share, text):
        raise ng.Cancelled

    grid = ng.Grid((20, 20, 20))
    with pytest.raises(ng.Cancelled):
        truth.random_diagram(0, grid, 5).draw(grid, progress=cancel)
