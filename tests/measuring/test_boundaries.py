import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import napari_grains as ng
from napari_grains.errors import collected_notes
from napari_grains.measuring.boundaries.of_maps import faces_of_map
from napari_grains.measuring.boundaries.tables import boundaries, seen_from, surface_columns

SPACINGS = [(1, 1, 1), (2, 1, 1), (1, 1), (2, 1)]
SIDE = 48


def offsets(spacing, side=SIDE):
    """Of each voxel, axis first, from a point near the middle that is on no line of the grid."""
    axes = [
        np.arange(0, side, step) - side / 2 - 0.31 - 0.13 * axis
        for axis, step in enumerate(spacing)
    ]
    return np.array(np.meshgrid(*axes, indexing="ij"))


def face(inside, spacing=1, **settings):
    table = boundaries(ng.GrainMap(np.where(inside, 1, 2), spacing, **settings))
    assert len(table) == 1
    return table.iloc[0]


def quietly(source):
    with collected_notes():
        return boundaries(source)


def random_diagram(grid, count, seed=0):
    rng = np.random.default_rng(seed)
    roots = np.eye(grid.ndim) + rng.normal(0, 0.12, (count, grid.ndim, grid.ndim))
    sites = rng.uniform(0, grid.lengths, (count, grid.ndim))
    matrices = roots @ roots.swapaxes(1, 2)
    return ng.Diagram(np.arange(1, count + 1), sites, matrices, np.zeros(count), grid=grid)


@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize("radius", [10, 13.3, 20])
def test_balls_and_discs(spacing, radius):
    d, points = len(spacing), offsets(spacing)
    found = face((points**2).sum(axis=0) < radius**2, spacing)
    assert found.area == pytest.approx(2 * (d - 1) * np.pi * radius ** (d - 1), rel=0.02)
    assert found.curvature == pytest.approx((d - 1) / radius, rel=0.05)
    assert found.center_x == pytest.approx(-points[-1].min(), abs=0.2)
    assert found.normal_x == pytest.approx(0, abs=1e-9)
    hole = face((points**2).sum(axis=0) >= radius**2, spacing)
    assert hole.curvature == pytest.approx(-found.curvature)


@pytest.mark.parametrize("spacing", SPACINGS[:2])
@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("periodic", [False, True])
def test_cylinders(spacing, axis, periodic):
    inside = (np.delete(offsets(spacing), axis, 0) ** 2).sum(axis=0) < 100
    found = face(inside, spacing, periodic=periodic)
    assert found.area == pytest.approx(2 * np.pi * 10 * SIDE, rel=0.02)
    assert found.curvature == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize("slopes", [(0, 0), (0.05, 0.11), (0.3, -0.45), (-0.62, 0.2)])
@pytest.mark.parametrize("axis", [0, 1])
def test_tilted_planes(spacing, slopes, axis):
    d = len(spacing)
    normal = np.insert(slopes[: d - 1], axis, 1)
    found = face(np.tensordot(normal, offsets(spacing), 1) < 0, spacing)
    assert found.area == pytest.approx(SIDE ** (d - 1) * np.linalg.norm(normal), rel=0.02)
    assert found.curvature == pytest.approx(0, abs=0.005)
    measured = found.filter(like="normal_").to_numpy()
    assert measured == pytest.approx(normal / np.linalg.norm(normal), abs=0.04)


@pytest.mark.parametrize("depth", [0, 8, 15])
def test_caps_of_any_depth(depth):
    points = offsets((1, 1, 1))
    points[2] += depth - points[2].min()
    assert face((points**2).sum(axis=0) < 400).curvature == pytest.approx(0.1, rel=0.05)


def test_faces_that_are_no_quadric():
    z, y, x = offsets((1, 1, 1), 64)
    torus = face((np.hypot(y, x) - 20) ** 2 + z**2 < 81)
    assert torus.area == pytest.approx(4 * np.pi**2 * 20 * 9, rel=0.02)
    assert torus.curvature == pytest.approx(1 / 9, rel=0.05)
    y, x = offsets((1, 1), 200)
    wave = face(y < 8 * np.sin(2 * np.pi * x / 100), periodic=(False, True))
    length = quad(lambda x: np.hypot(1, 0.16 * np.pi * np.cos(np.pi * x / 50)), 0, 200)[0]
    assert wave.area == pytest.approx(length, rel=0.02)
    assert wave.curvature == pytest.approx(0, abs=0.002)


def test_a_thin_twin_has_two_sides():
    labels = np.full((30, 30, 30), 2)
    labels[:, 14] = 1
    found = face(labels == 1)
    assert (found.area, found.curvature) == pytest.approx((1800, 0), abs=1e-3)


def test_the_reuleaux_tetrahedron(data):
    table = boundaries(ng.read(data / "exports" / "reuleaux_r40.tif"))
    assert table["curvature"][table["id"] == 1].tolist() == pytest.approx([2 / 40] * 4, rel=0.05)


@settings(max_examples=25)
@given(st.data())
def test_pairs_and_directed_areas_are_those_of_the_voxels(data):
    shape = data.draw(st.lists(st.integers(2, 7), min_size=2, max_size=3))
    periodic = [data.draw(st.booleans()) for _ in shape]
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    labels, spacing = rng.choice([0, -1, 7, 2**40], shape), rng.uniform(0.5, 2, len(shape))
    labels.flat[0] = 0
    expected = {}
    for index in np.ndindex(*shape):
        for axis, side in enumerate(shape):
            after = (*index[:axis], (index[axis] + 1) % side, *index[axis + 1 :])
            a, b = labels[index], labels[after]
            if a != b and -1 not in (a, b) and (periodic[axis] or after[axis]):
                directed = expected.setdefault((min(a, b), max(a, b)), np.zeros(len(shape)))
                directed[axis] += np.sign(b - a) * spacing.prod() / spacing[axis]
    table = quietly(ng.GrainMap(labels, spacing, background=-1, periodic=periodic))
    assert list(zip(table["id"], table["neighbor"], strict=True)) == sorted(expected)
    assert (table["area"] > 0).all()
    directed = table.filter(like="normal_").mul(table["area"], axis=0).to_numpy()
    assert np.allclose(directed.ravel(), np.ravel([expected[pair] for pair in sorted(expected)]))


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(14, 19, 21), (45, 38)])
@pytest.mark.parametrize("periodic", [False, True])
def test_blocks_do_not_matter(shape, periodic, monkeypatch):
    grid = ng.Grid(shape, (1.5, 1, 1)[: len(shape)], periodic=periodic)
    diagram = random_diagram(grid, 9)
    labels = diagram.draw()
    scan = ng.GrainMap(labels, grid.spacing, background=3, periodic=periodic)
    whole, drawn, exposed = quietly(scan), boundaries(diagram), faces_of_map(scan).exposed_areas
    assert whole["curvature"].notna().sum() > 5
    monkeypatch.setattr("napari_grains.engine.blocks.MEMORY_BLOCK", labels.size // 12)
    monkeypatch.setattr("napari_grains.data.chunks.LAZY_BLOCK", 1)
    chunked = da.from_array(labels.astype(">f4"), chunks=13)
    lazy = ng.GrainMap(chunked, grid.spacing, background=3, periodic=periodic)
    pd.testing.assert_frame_equal(quietly(scan), whole, rtol=1e-7)
    pd.testing.assert_frame_equal(quietly(lazy), whole, rtol=1e-7)
    pd.testing.assert_frame_equal(boundaries(diagram), drawn, rtol=1e-7)
    assert faces_of_map(lazy).exposed_areas == pytest.approx(exposed)


def test_a_ball_across_the_corner_of_a_periodic_box():
    inside = (offsets((1, 1, 1), 30) ** 2).sum(axis=0) < 121
    middle, corner = face(inside), face(np.roll(inside, 14, (0, 1, 2)), periodic=True)
    assert (corner.area, corner.curvature) == pytest.approx((middle.area, middle.curvature))
    assert corner.center_y == pytest.approx(middle.center_y + 14, abs=1e-6)


def test_units_and_origin_only_scale_the_result():
    labels = random_diagram(ng.Grid((20, 20, 20)), 8).draw()
    plain, metres = quietly(ng.GrainMap(labels)), quietly(ng.GrainMap(labels, 1e-9, 5.0, "m"))
    assert np.allclose(metres["area"] * 1e18, plain["area"])
    assert np.allclose(metres["curvature"] * 1e-9, plain["curvature"], equal_nan=True)


def test_small_faces_have_no_curvature_and_one_grain_has_no_face():
    labels = np.ones((9, 9, 9), int)
    assert boundaries(ng.GrainMap(labels)).empty
    labels[4, 4, 4] = 2
    scan = ng.GrainMap(labels)
    assert boundaries(scan)["curvature"].isna().tolist() == [True]
    assert surface_columns(faces_of_map(scan), ng.measure(scan))["sphericity"].max() <= 1


def test_surfaces_count_the_box_and_the_background():
    labels = np.ones((10, 12, 20), int)
    labels[..., 5:] = 2
    scan = ng.GrainMap(labels, (2, 1, 1))
    columns = surface_columns(faces_of_map(scan), ng.measure(scan))
    assert columns["surface_area"] == pytest.approx([2 * (240 + 32 * 5), 2 * (240 + 32 * 15)])
    assert columns["faces"].tolist() == [1, 1]
    ball = ng.GrainMap((offsets((1, 1, 1)) ** 2).sum(axis=0) < 144)
    columns = surface_columns(faces_of_map(ball), ng.measure(ball))
    assert columns["surface_area"] == pytest.approx([4 * np.pi * 144], rel=0.02)
    assert columns["sphericity"] == pytest.approx([1], abs=0.01)
    assert columns["faces"].tolist() == [0]


@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize("middle", [15.3, 1.3])
def test_a_diagram_with_a_round_cell(spacing, middle):
    d = len(spacing)
    grid = ng.Grid(np.divide(32, spacing), spacing, periodic=middle < 10)
    matrices = [2 * np.eye(d), np.eye(d)]
    diagram = ng.Diagram([5, 2**40], [[middle] * d] * 2, matrices, [-100, 0], grid=grid)
    (found,) = boundaries(diagram).itertuples()
    assert (found.id, found.neighbor) == (5, 2**40)
    assert found.area == pytest.approx(2 * (d - 1) * np.pi * 10 ** (d - 1), rel=0.02)
    assert found.curvature == pytest.approx((d - 1) / 10, rel=0.02)
    assert found.center_x == pytest.approx(middle, abs=0.4)


@pytest.mark.parametrize("periodic", [False, True])
def test_equations_and_voxels_agree(periodic):
    diagram = random_diagram(ng.Grid((70, 70, 70), periodic=periodic), 60)
    exact, drawn = boundaries(diagram), quietly(ng.GrainMap(diagram.draw(), periodic=periodic))
    assert exact[["id", "neighbor"]].equals(drawn[["id", "neighbor"]])
    large = exact["area"] > 200
    assert np.median(np.abs(drawn["area"] / exact["area"] - 1)[large]) < 0.01
    assert np.median(np.abs(drawn["curvature"] - exact["curvature"])[large]) < 0.004
    assert drawn["curvature"][large].corr(exact["curvature"]) > 0.9
    assert np.median(np.abs(drawn["center_y"] - exact["center_y"])[large]) < 0.3


def test_a_composite_diagram_in_its_sample():
    sites = [[5, 4.5], [15, 4.5], [5, 14.5], [15, 14.5]]
    mask = np.ones((20, 20), int)
    mask[16:] = 0
    where = {"grid": ng.Grid((20, 20)), "sample": ng.GrainMap(mask), "composite": True}
    diagram = ng.Diagram([7, 7, 0, 0], sites, [np.eye(2)] * 4, np.zeros(4), **where)
    (found,) = boundaries(diagram).itertuples()
    assert (found.id, found.neighbor, found.area, found.normal_x) == (0, 7, 16, -1)


def test_misorientation_and_one_grains_view():
    angles = pd.DataFrame({"phi1": [0, 80], "Phi": 0, "phi2": 0, "symmetry": "m-3m"}, index=[1, 2])
    table = boundaries(ng.GrainMap([[1, 2, 3]] * 2, attributes=angles))
    assert table["misorientation"].tolist() == pytest.approx([10, np.nan], nan_ok=True)
    own = seen_from(table, 2)
    assert own[["id", "neighbor", "normal_x"]].to_numpy().tolist() == [[2, 1, -1], [2, 3, 1]]


def test_what_cannot_be_measured_is_told():
    with pytest.warns(ng.GrainsWarning, match="Close thin gaps"):
        assert boundaries(
            ng.GrainMap(
                np.kron(np.arange(1, 17).reshape(4, 4), np.pad(np.ones((7, 7), int), (0, 1)))
            )
        ).empty
    with pytest.raises(ng.GrainsError, match="no grain"):
        boundaries(ng.GrainMap(da.zeros((4, 4), dtype=int)))
    with pytest.raises(ng.GrainsError, match="no grid"):
        boundaries(ng.Diagram([1], [[0, 0]], [np.eye(2)], [0]))
    with pytest.raises(ng.GrainsError, match="fit a diagram to a table"):
        boundaries(ng.Moments([1], [1], [[0, 0]]))
