from types import SimpleNamespace

import numpy as np
import pytest
import truth

from napari_grains.layers import add_fit
from napari_grains.layers.drawing import outlines, shading
from napari_grains.layers.drawing.closeup import Closeup
from napari_grains.layers.results.filter import Filter
from napari_grains.layers.scene.inspected import choices_of
from napari_grains.layers.scene.presenter import scene_of
from napari_grains.layers.scene.state import Style


def fitted(viewer, labels, scale=1, **settings):
    add_fit(
        viewer, viewer.add_labels(labels, scale=np.broadcast_to(scale, labels.ndim)), **settings
    )
    scene = scene_of(viewer)
    return scene, scene.active.pair, scene.active.pair.report


def show(scene, kept=None, color_by="", mode="normal", **style):
    scene.set(filter=kept or Filter(), color_by=color_by, mode=mode, style=Style(**style))


def enclosed_volume(mesh):
    return abs(np.linalg.det(mesh.vertices[mesh.faces]).sum()) / 6


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [False, True])
def test_the_marks_of_each_grain_equal_those_of_the_whole_map(viewer, periodic):
    labels = truth.random_map(shape=(20, 24, 28), count=40, periodic=periodic).labels
    _, pair, report = fitted(viewer, labels, periodic=periodic)
    cells = pair.diagram.draw()
    for grain in report.grains["id"]:
        closeup = Closeup(pair, report._moments, report, grain, with_neighbors=False)
        marks = np.zeros(labels.shape, int)
        box = np.ix_(
            *(
                np.arange(c, c + n) % s
                for c, n, s in zip(closeup.corner, closeup.sides, labels.shape, strict=True)
            )
        )
        marks[box] = closeup.marks(0, (slice(None),) * 3)
        np.testing.assert_array_equal(marks == 1, (labels == grain) & (cells == grain))
        np.testing.assert_array_equal(marks == 2, (labels == grain) & (cells != grain))
        np.testing.assert_array_equal(marks[box] == 3, ((labels != grain) & (cells == grain))[box])
        assert labels[tuple(closeup.voxel_near_centre())] == grain


def test_a_closeup_reads_only_around_its_grain(viewer):
    _, pair, report = fitted(viewer, truth.random_map(shape=(60, 60, 60), count=400).labels)
    sizes = []

    def watched(step, region):
        sizes.append((block := pair.drawing.measured(step, region)).size)
        return block

    row = report.grains.sort_values("voxels").iloc[200]
    drawing = SimpleNamespace(measured=watched, cells=pair.drawing.cells)
    closeup = Closeup(pair._replace(drawing=drawing), report._moments, report, row["id"], False)
    mesh = closeup.surface("grain")
    assert sum(sizes) < 60**3 / 30
    assert enclosed_volume(mesh) == pytest.approx(row["voxels"], rel=0.25)


def test_a_grain_of_one_voxel_has_a_surface(viewer):
    labels = np.ones((9, 9, 9), int)
    labels[4, 5, 6] = 2
    _, pair, report = fitted(viewer, labels)
    mesh = Closeup(pair, report._moments, report, 2, True).surface("grain")
    np.testing.assert_allclose(mesh.vertices.mean(axis=0), (4, 5, 6), atol=1e-4)


def test_ellipsoids_and_their_sections_lie_on_the_quadric():
    root = np.random.default_rng(0).normal(size=(3, 3))
    centre, covariance = np.array([1.0, 2, 3]), root @ root.T
    mesh, _ = outlines.ellipsoid_mesh(centre[None], covariance[None])
    section = outlines.ellipse_segments(centre[None], covariance[None], 1, 2.4)[:, 0]
    offsets = np.concatenate([mesh.vertices, np.insert(section, 1, 2.4, axis=1)]) - centre
    np.testing.assert_allclose((offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1), 5)
    volume = 4 / 3 * np.pi * np.sqrt(np.linalg.det(5 * covariance))
    assert enclosed_volume(mesh) == pytest.approx(volume, rel=0.03)


def test_boundaries_run_between_pixels():
    segments = outlines.boundary_segments(np.array([[1, 2], [1, 1]]))
    assert segments.tolist() == [[[0.5, 0.5], [0, 1]], [[-0.5, 0.5], [1, 0]]]


def test_colours_follow_the_column_and_the_filter(viewer):
    labels = truth.random_map(shape=(50, 60), count=40).labels
    scene, _, _ = fitted(viewer, labels)
    show(scene, Filter(interior=True), color_by="voxels", on_map=True)
    edge = np.unique([*labels[0], *labels[-1], *labels[:, 0], *labels[:, -1]])
    voxels = np.where(np.isin(labels, edge), np.nan, np.bincount(labels.ravel())[labels])
    shares = (voxels - np.nanmin(voxels)) / (np.nanmax(voxels) - np.nanmin(voxels))
    shown = np.asarray(scene.layers["colors"].data)
    np.testing.assert_allclose(shown % 101, np.nan_to_num(shares * 100 + 0.5), atol=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["volume", "faces:curvature"])
def test_shading_in_slabs_leaves_no_seam(viewer, monkeypatch, key):
    scene, pair, _ = fitted(viewer, truth.random_map(shape=(27, 14, 15)).labels)
    coloring = choices_of(scene.active)[key].coloring(scene.active.tables, Filter(), False)
    labels, everything = shading.Shading(coloring, pair.drawing.cells).labels, (slice(None),) * 3
    in_one = labels(0, everything)
    monkeypatch.setattr(shading, "SLAB", 1)
    np.testing.assert_array_equal(labels(0, everything), in_one)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(30, 40), (12, 20, 24)])
def test_clearing_leaves_the_viewer_as_it_was(viewer, shape):
    scene, _, report = fitted(viewer, truth.random_map(shape=shape).labels)
    scene.active.layers["errors"].visible = False

    def state():
        return viewer.dims.ndisplay, [
            (layer, layer.visible, layer.rendering, len(layer.experimental_clipping_planes))
            for layer in viewer.layers
        ]

    before = state()
    scene.set(grain=int(report.grains["id"][3]))
    for choices in (
        {"boundaries": True, "ellipsoids": True, "color_by": "accuracy"},
        {"smooth_cells": True},
        {"mode": "isolate", "neighbors": True, "cut_axis": 0},
        {"kept": Filter(smallest=1e9), "ellipsoids": True, "color_by": "volume"},
        {"mode": "isolate", "cut_axis": 1},
    ):
        show(scene, **choices)
        assert len(viewer.layers) > 3
    show(scene)
    assert state() == before


def test_a_click_in_3d_finds_the_grain_on_the_cut_face(viewer):
    labels = truth.random_map(shape=(20, 24, 28), count=60).labels
    scene, _, _ = fitted(viewer, labels, scale=(3, 1, 2))
    for layer in scene.active.layers.values():
        layer.visible = False
    viewer.dims.ndisplay = 3
    direction = viewer.scene.camera.view_direction
    click = SimpleNamespace(position=(0, 11, 2 * 13), view_direction=direction)
    assert scene.plan.pick(click) == labels[0 if direction[0] > 0 else -1, 11, 13]
    show(scene, cut_axis=0, cut_at=0.43, on_map=True)
    cut = np.asarray(viewer.layers["Grains, cut open"].data).any(axis=(1, 2))
    assert np.flatnonzero(cut).tolist() == list(range(9, 20) if direction[0] > 0 else range(9))
    assert scene.plan.pick(click) == labels[8, 11, 13]
    assert scene.plan.pick(SimpleNamespace(position=(0, -9, 0), view_direction=direction)) is None
