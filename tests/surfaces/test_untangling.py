"""Saved surfaces against a mesher, and against comparing every edge with every triangle."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial import KDTree

import napari_grains as ng
from napari_grains.surfaces.building import mesh_of


def voronoi_map(seed, side=20, count=12):
    rng = np.random.default_rng(seed)
    voxels = np.indices((side,) * 3).reshape(3, -1).T
    return ng.GrainMap(
        KDTree(rng.uniform(0, side, (count, 3))).query(voxels)[1].reshape((side,) * 3) + 1
    )


def faults(points, triangles):
    """The counts of triangles with no area, and of edges that pass through a triangle."""
    a, b, c = points[triangles.T]
    flat = np.linalg.norm(np.cross(b - a, c - a), axis=1) < 1e-4
    edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    # Wider than any edge and triangle together.
    near = KDTree(points[edges].mean(axis=1)).sparse_distance_matrix(
        KDTree((a + b + c) / 3), 2, output_type="ndarray"
    )
    ends, rows = edges[near["i"]], near["j"]
    apart = (ends[:, :, None] != triangles[rows, None]).all(axis=(1, 2))
    (p, q), rows = points[ends[apart].T], rows[apart]
    systems = np.stack([b[rows] - a[rows], c[rows] - a[rows], p - q], axis=2)
    solid = np.abs(np.linalg.det(systems)) > 1e-12
    u, v, t = np.linalg.solve(systems[solid], (p - a[rows])[solid, :, None])[..., 0].T
    return flat.sum(), ((u >= 0) & (v >= 0) & (u + v <= 1) & (t >= 0) & (t <= 1)).sum()


@pytest.mark.slow
def test_nothing_crosses_and_few_vertices_move():
    diagram = ng.fit(voronoi_map(1, 14, 10), "h1")
    smooth, sound = (mesh_of(diagram, triangles=None, for_meshing=flag) for flag in (False, True))
    assert sum(faults(smooth.vertices, smooth.triangles)) > 0
    assert faults(sound.vertices, sound.triangles) == (0, 0)
    assert (smooth.vertices != sound.vertices).any(axis=1).mean() < 0.1


@pytest.mark.slow
@settings(max_examples=15)
@given(arrays(np.uint8, (3, 4, 4), elements=st.integers(0, 3), fill=st.nothing()))
def test_any_map_gives_sound_surfaces(labels):
    labels[0, 0, 0] = 1
    mesh = mesh_of(ng.GrainMap(labels), triangles=None, for_meshing=True)
    assert faults(mesh.vertices, mesh.triangles) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("fitted", [False, True])
def test_tetgen_fills_every_saved_grain(tmp_path, monkeypatch, fitted):
    tetgen = pytest.importorskip("tetgen", reason="needs the mesher tetgen")
    meshio = pytest.importorskip("meshio")
    monkeypatch.chdir(tmp_path)  # It leaves files where it fails.
    scan = voronoi_map(0)
    mesh = meshio.read(*ng.save("a.vtu", ng.fit(scan, "h1") if fitted else scan))
    volume = 0
    for grain in range(1, 13):
        used, own = np.unique(
            mesh.cells[0].data[mesh.cell_data["id"][0] == grain], return_inverse=True
        )
        mesher = tetgen.TetGen(mesh.points[used], own.reshape(-1, 3).astype(np.int32))
        nodes, cells = mesher.tetrahedralize(switches="pYQ")[:2]
        volume += np.abs(np.linalg.det(nodes[cells[:, 1:]] - nodes[cells[:, :1]])).sum() / 6
    assert volume == pytest.approx(scan.grid.size)
