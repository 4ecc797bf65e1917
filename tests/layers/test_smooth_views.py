import copy

import numpy as np
import pytest

import napari_grains as ng
from napari_grains.layers import add_fit, add_growth, add_surfaces
from napari_grains.layers.drawing.legends import Swatches, legend_of
from napari_grains.layers.export.times import time_caption
from napari_grains.layers.scene.presenter import scene_of
from napari_grains.surfaces.building import mesh_of
from napari_grains.surfaces.skin import Skin

PLACE = {"scale": (2, 1, 0.5), "translate": (10, 0, -5), "units": "um"}


def bricks(at=8):
    """Grains 1 and 2 side by side along x, under grain 3."""
    labels = np.full((8, 10, 20), 2, np.uint16)
    labels[..., :at], labels[5:] = 1, 3
    return labels


def world_box(layer):
    ends = layer.vertices.min(axis=0), layer.vertices.max(axis=0)
    return np.array([layer.data_to_world(end) for end in ends])


def layer_named(viewer, start):
    return next(layer for layer in viewer.layers if layer.name.startswith(start))


def test_surfaces_lie_on_their_layer_in_its_colours_and_leave_the_2d_view_alone(viewer):
    layer = viewer.add_labels(bricks(), **PLACE)
    sliders = viewer.dims.range
    surfaces = add_surfaces(viewer, layer, grains=[1])
    assert (viewer.dims.ndisplay, layer.visible) == (3, False)
    expected = np.array([(9, -0.5, -5.25), (19, 9.5, -1.25)])
    assert world_box(surfaces.layer) == pytest.approx(expected, abs=0.8)
    assert surfaces.layer.extent.world == pytest.approx(world_box(surfaces.layer))
    shades = surfaces.layer.vertex_colors[:, :3] / layer.get_color(1)[:3]
    assert np.ptp(shades, axis=1).max() < 1e-5
    assert 0.25 < shades.min() < 0.6 < 0.95 < shades.max() < 1.001
    viewer.dims.ndisplay = 2
    assert (layer.visible, viewer.dims.range) == (True, sliders)
    viewer.dims.ndisplay = 3
    assert add_surfaces(viewer, layer) is surfaces
    assert not any(value is surfaces for value in copy.deepcopy(surfaces.layer.metadata).values())
    surfaces.remove()
    assert (list(viewer.layers), layer.visible) == ([layer], True)


def test_a_click_finds_the_grain_in_front_as_it_is_filtered_cut_and_pulled_apart(viewer):
    surfaces = add_surfaces(viewer, viewer.add_labels(bricks(), **PLACE))
    down = (0, 4.2, -3.1), (-1, 0, 0)
    assert surfaces.grain_at(*down) == 3
    assert surfaces.grain_at((0, 4.2, -3.1), (1, 0, 0)) == 1
    assert surfaces.grain_at((0, 40, -3), (1, 0, 0)) is None
    for settings in ({"cut": ("z", 15)}, {"grains": [1, 2]}, {"colors": {3: (0, 0, 0, 0)}}):
        surfaces.update(**{"cut": None, "grains": None} | settings)
        assert surfaces.grain_at(*down) == 1
    surfaces.update(apart=1)
    assert surfaces.grain_at((0, 4.2, -1.25), (-1, 0, 0)) is None
    assert surfaces.grain_at((12, 4.2, 0), (0, 0, -1)) == 2


def test_surfaces_follow_new_data_and_the_slider_and_go_with_their_layer(viewer):
    layer = viewer.add_labels(np.array([bricks(4), bricks(14), 0 * bricks()]), scale=(5, 1, 1, 1))
    viewer.dims.set_point(0, 0)
    surfaces = add_surfaces(viewer, layer, grains=[1])
    viewer.dims.set_point(0, 5)
    assert world_box(surfaces.layer)[1, 2] == pytest.approx(13.5, abs=0.5)
    assert time_caption(scene_of(viewer)) == "t = 5"
    layer.data = np.array([bricks(4), bricks(20), 0 * bricks()])
    assert world_box(surfaces.layer)[1, 2] == 19.5
    viewer.dims.set_point(0, 10)
    assert surfaces.grain_at((10, 0, 3, 3), (0, 1, 0, 0)) is None
    viewer.layers.remove(layer)
    assert not viewer.layers


@pytest.mark.slow
def test_a_model_has_its_true_walls_between_the_scans_and_follows_a_new_build(viewer):
    stack = viewer.add_labels(np.array([bricks(6), bricks(12)])[:, :5])
    for method in ("voronoi", "h1"):
        made = add_growth(viewer, stack, steps=4, method=method)
        if method == "voronoi":
            viewer.dims.set_point(0, 0.25)
            surfaces = add_surfaces(viewer, made.layers["model"], grains=[1])
        diagram = made.model.at(0.25)
        offsets = surfaces.layer.vertices[surfaces.layer.vertices[:, 2].argmax()] - diagram.sites
        values = np.einsum("ni,nij,nj->n", offsets, diagram.matrices, offsets) + diagram.sizes
        assert values[0] == pytest.approx(values[1], abs=1e-4)
    assert time_caption(scene_of(viewer)).startswith("t = 0.25")
    add_surfaces(viewer, stack)
    assert time_caption(scene_of(viewer)) == "t = 0"
    viewer.dims.ndisplay = 2
    assert time_caption(scene_of(viewer)).startswith("t = 0.25")
    add_surfaces(viewer, made.layers["model"], grains=[1])
    viewer.dims.set_point(0, 1)
    add_growth(viewer, stack, steps=40)
    assert world_box(surfaces.layer)[1, 2] == pytest.approx(11.5, abs=0.3)


def test_bad_settings_change_nothing(viewer):
    layer = viewer.add_labels(bricks())
    with pytest.raises(ng.GrainsError, match="colours cannot be used"):
        add_surfaces(viewer, layer, colors={1: "no colour"})
    assert (list(viewer.layers), layer.visible, viewer.dims.ndisplay) == ([layer], True, 2)
    with pytest.raises(ng.GrainsError, match="this one is 2D"):
        add_surfaces(viewer, viewer.add_labels(bricks()[0]))
    surfaces, legend = add_surfaces(viewer, layer), Swatches("Kind", {"a": "red"})
    with pytest.raises(ng.GrainsError, match="axis and a position"):
        surfaces.update(cut=3)
    surfaces.update(colors={1: "red"}, legend=legend, grains={1, 2})
    assert legend_of(surfaces.layer) == legend


def test_the_pieces_of_a_periodic_grain_are_pulled_to_their_own_sides():
    labels = np.ones((4, 4, 20), int)
    labels[..., 3:15] = 2
    mesh = mesh_of(ng.GrainMap(labels, periodic=(False, False, True)))
    skin = Skin.of(mesh, mesh.ids == 1, inner=True)
    moves = (skin.pulled_apart(1) - skin.vertices)[:, 2]
    assert (moves * np.sign(skin.vertices[:, 2] - 9.5) > 8).all()


@pytest.mark.slow
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), None])
def test_smooth_cells_are_the_diagram_at_the_pixels_of_the_screen(viewer, order):
    labels = bricks()
    labels[:, :2, :4] = 0
    scan = viewer.add_labels(labels, **PLACE) if order else viewer.add_labels(labels[0])
    diagram = add_fit(viewer, scan).diagram
    scene, cells = scene_of(viewer), layer_named(viewer, "Diagram")
    scene.restyle(smooth_cells=True)
    viewer.dims.order = order or (0, 1)
    viewer.fit_to_view()
    viewer.scene.camera.zoom *= 1.5
    layer, shown = scene.layers["smooth"], list(viewer.dims.displayed)
    assert layer.scale[shown] == pytest.approx(1 / viewer.scene.camera.zoom)
    assert max(np.take(layer.data.shape, shown) / viewer.canvas.size) == 1
    pixels = np.random.default_rng(0).integers(layer.data.shape[:-1], size=(3000, layer.ndim))
    points = pixels * layer.scale + layer.translate
    offsets = points[:, None] - diagram.sites
    values = np.einsum("pni,nij,pnj->pn", offsets, diagram.matrices, offsets) + diagram.sizes
    expected = 255 * cells.colormap.map(diagram.ids[values.argmin(axis=1)])
    voxels = np.round((points - scan.translate) / scan.scale).astype(int)
    expected[scan.data[tuple(voxels.T)] == 0] = 0
    found = layer.data[tuple(pixels.T)]
    walls = np.abs(found - expected).max(axis=1) > 1
    assert 0 < walls.mean() < 0.01
    assert found[walls, :3].max() < 60
    assert not cells.visible
    scene.restyle(on_map=True)  # A map has only its voxels.
    assert cells.visible
    assert not scene.layers
