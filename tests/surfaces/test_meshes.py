import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

import napari_grains as ng
from napari_grains.surfaces.building import mesh_of
from napari_grains.surfaces.lattice import Cut

GRID = ng.Grid((30, 40, 44), (1.5, 1, 0.8), (100, -20, 3))


def random_diagram(grid=GRID, count=20, composite=False):
    rng = np.random.default_rng(0)
    roots = np.eye(3) + rng.normal(0, 0.15, (count, 3, 3))
    sites = grid.origin + rng.uniform(0, 1, (count, 3)) * grid.lengths
    ids = np.arange(count) // (1 + composite) + 1
    matrices = roots @ roots.swapaxes(1, 2)
    return ng.Diagram(ids, sites, matrices, np.zeros(count), grid=grid, composite=composite)


def drawn(diagram):
    grid = diagram.grid
    return ng.GrainMap(diagram.draw(), grid.spacing, grid.origin, periodic=grid.periodic)


def volumes(mesh):
    """By id, after checking that each grain uses each edge equally often in both directions."""
    triangles, sides = mesh.shells()
    edges = np.column_stack(
        [sides[:, 0].repeat(3), triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()]
    )
    keys = [1 << 48, 1 << 24, 1]
    np.testing.assert_array_equal(np.sort(edges @ keys), np.sort(edges[:, [0, 2, 1]] @ keys))
    cones = np.linalg.det((mesh.vertices - mesh.grid.origin)[triangles]) / 6
    return {int(mesh.ids[row]): cones[sides[:, 0] == row].sum() for row in np.unique(sides[:, 0])}


def counted(labels, voxel=1.0):
    ids, counts = np.unique(labels[labels != 0], return_counts=True)
    return dict(zip(ids.tolist(), counts * voxel, strict=True))


@settings(max_examples=40)
@given(
    arrays(
        np.int64,
        array_shapes(min_dims=3, max_dims=3, min_side=2, max_side=5),
        elements=st.sampled_from([0, 1, 7, 2**40]),
    )
)
def test_any_map_gives_a_closed_surface_for_each_grain_and_two_triangles_a_face(labels):
    labels[0, 0, 0] = 7
    mesh = mesh_of(ng.GrainMap(labels))
    assert volumes(mesh) == pytest.approx(counted(labels), rel=0.35)
    padded = np.pad(labels, 1)
    assert len(mesh.triangles) == 2 * sum(
        np.count_nonzero(np.diff(padded, axis=a)) for a in range(3)
    )


def test_a_map_keeps_its_volumes_with_voids_and_unequal_spacing():
    labels = random_diagram(count=30).draw()
    labels[:, ((np.indices((40, 44)) - 20) ** 2).sum(axis=0) > 22**2] = 0
    labels[10:14, 18:22, 18:22] = 0
    found = volumes(mesh_of(ng.GrainMap(labels, GRID.spacing, GRID.origin)))
    large = {id: volume for id, volume in counted(labels, 1.2).items() if volume > 1200}
    assert len(large) > 10
    assert {id: found[id] for id in large} == pytest.approx(large, rel=0.005)


def test_rough_grains_keep_their_volumes_too():
    noise = np.random.default_rng(0).normal(size=(8, 24, 24, 24))
    labels = 1 + ndimage.gaussian_filter(noise, (0, 0.7, 0.7, 1.5)).argmax(axis=0)
    assert volumes(mesh_of(ng.GrainMap(labels))) == pytest.approx(counted(labels), rel=0.01)


def test_a_ball_is_round_and_the_edge_between_its_halves_is_sharp():
    offsets = np.indices((30, 30, 30)) - 14.3
    labels = ((offsets**2).sum(axis=0) < 12**2) * (1 + (offsets[0] + 0.437 * offsets[1] > 0))
    mesh = mesh_of(ng.GrainMap(labels), grains=[2])
    points = mesh.vertices - 14.3
    off_ball = np.abs(np.linalg.norm(points, axis=1) - 12)
    off_plane = np.abs(points @ [1, 0.437, 0]) / np.hypot(1, 0.437)
    assert np.minimum(off_ball, off_plane).mean() < 0.07
    assert mesh.on_edge.sum() > 70
    assert np.hypot(off_ball, off_plane)[mesh.on_edge].mean() < 0.25
    assert list(volumes(mesh)) == [2]


@pytest.mark.slow
@pytest.mark.parametrize(("periodic", "composite"), [(False, False), (True, False), (False, True)])
def test_the_vertices_of_a_diagram_lie_on_its_walls(periodic, composite):
    grid = ng.Grid(GRID.shape, GRID.spacing, GRID.origin, periodic=periodic)
    diagram = random_diagram(grid, composite=composite)
    mesh = mesh_of(diagram)
    walls = mesh.sides[:, 1] >= 0
    assert (mesh.sides[:, 0] != mesh.sides[:, 1]).all()
    points = mesh.vertices[np.unique(mesh.triangles[walls])]
    values = np.full((diagram.ids.max(), len(points)), np.inf)
    for shift in np.ndindex(3, 3, 3) if periodic else [(1, 1, 1)]:
        offsets = points - diagram.sites[:, None] + np.subtract(shift, 1) * grid.lengths
        np.minimum.at(values, diagram.ids - 1, (offsets @ diagram.matrices * offsets).sum(axis=2))
    least, second = np.sort(values, axis=0)[:2]
    assert np.mean(second - least < 1e-6) > 0.999
    fine = counted(diagram.draw(grid.resampled(0.25)), grid.resampled(0.25).voxel_volume)
    large = {id: volume for id, volume in fine.items() if volume > 1200}
    found = volumes(mesh)
    assert {id: found[id] for id in large} == pytest.approx(large, rel=0.01)


def test_a_diagram_is_meshed_within_its_sample():
    mask = np.zeros(GRID.shape, np.uint8)
    mask[:, 5:30] = 1
    mesh = mesh_of(random_diagram(), within=ng.GrainMap(mask, GRID.spacing, GRID.origin))
    assert sum(volumes(mesh).values()) == pytest.approx(mask.sum() * 1.2, rel=0.005)


@pytest.mark.parametrize("make", [drawn, lambda diagram: diagram])
def test_the_two_sides_of_a_cut_are_closed_flat_and_add_up(make):
    content = make(random_diagram())
    below, above = (mesh_of(content, cut=Cut("y", -2.3, keep)) for keep in ("below", "above"))
    assert below.vertices[:, 1].max() == above.vertices[:, 1].min() == pytest.approx(-2.3)
    parts = volumes(below), volumes(above)
    assert sum(parts[0].values()) == pytest.approx(45 * 18.2 * 35.2)
    for id, volume in volumes(mesh_of(content)).items():
        assert parts[0].get(id, 0) + parts[1].get(id, 0) == pytest.approx(volume, rel=0.02, abs=10)
    assert not len(mesh_of(content, cut=Cut("z", 0)).triangles)


def test_a_limit_on_the_triangles_is_kept_and_chosen_grains_get_more_detail():
    scan = drawn(random_diagram())
    mesh = mesh_of(scan, triangles=9000)
    assert 2500 < len(mesh.triangles) <= 9000
    assert sum(volumes(mesh).values()) == pytest.approx(GRID.lengths.prod())
    assert mesh_of(scan, triangles=9000, grains=[3]).strides == (1, 1, 1) != mesh.strides


def test_lazy_maps_of_any_type_and_grain_0_give_the_same_mesh(monkeypatch):
    labels = random_diagram().draw()
    expected = mesh_of(ng.GrainMap(labels))
    monkeypatch.setattr("napari_grains.surfaces.lattice.slabs", lambda _: np.s_[:7, 7:])
    lazy = da.from_array((labels - 1.0).astype(">f4"), chunks=16)
    mesh = mesh_of(ng.GrainMap(lazy, background=None))
    np.testing.assert_array_equal(mesh.vertices, expected.vertices)
    np.testing.assert_array_equal(mesh.ids, expected.ids - 1)


def test_2d_and_a_wrong_cut_are_refused():
    with pytest.raises(ng.GrainsError, match="this one is 2D"):
        mesh_of(ng.GrainMap(np.ones((4, 4), int)))
    with pytest.raises(ng.GrainsError, match="Choose one of: z, y, x"):
        mesh_of(random_diagram(), cut=Cut("t", 0))
