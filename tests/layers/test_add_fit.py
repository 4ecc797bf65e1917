import copy

import dask.array as da
import numpy as np
import pytest
import tifffile
import truth
from hypothesis import given
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.layers import add_fit
from napari_grains.layers.lazy import LazyLabels


@pytest.fixture
def labels():
    labels = np.array(truth.random_map(count=20).labels)
    labels[:, :3] = 0
    return labels


def assert_lies_on(result, layer):
    for corner in np.eye(layer.ndim + 1)[:, : layer.ndim] * 7:
        np.testing.assert_allclose(result.data_to_world(corner), layer.data_to_world(corner))
    assert result.units == layer.units


def test_the_layers_show_the_diagram_and_its_errors(viewer, labels):
    layer = viewer.add_labels(labels.copy(), scale=(2, 1, 0.5), units=["um"] * 3)
    layer.new_colormap(seed=3)
    made = add_fit(viewer, layer)
    scan = ng.GrainMap(labels, (2, 1, 0.5), unit="um")
    cells = truth.draw(ng.fit(scan), scan.grid) * (labels > 0)
    np.testing.assert_array_equal(made.layers["diagram"].data, cells)
    np.testing.assert_array_equal(made.layers["errors"].data, cells != labels)
    np.testing.assert_array_equal(
        made.layers["diagram"].colormap.map(labels), layer.colormap.map(labels)
    )
    np.testing.assert_array_equal(layer.data, labels)
    assert made.report.grid == scan.grid


def test_running_again_updates_the_layers(viewer, labels):
    layer = viewer.add_labels(labels)
    first = add_fit(viewer, layer, "voronoi", sites=True).layers
    first["errors"].name, first["diagram"].opacity = "mine", 0.3
    kept = copy.deepcopy(first["diagram"].as_layer_data_tuple())
    duplicate = viewer.add_labels(kept[0], **kept[1])
    made = add_fit(viewer, layer, ["laguerre", "h1"])
    assert list(viewer.layers) == [layer, first["diagram"], first["errors"], duplicate]
    assert [one.name for one in made.layers.values()] == ["Diagram h1: labels", "mine"]
    assert (first["diagram"].opacity, first["diagram"].editable) == (0.3, False)
    assert first["errors"].data.sum() == made.reports["h1"].grains["wrong_voxels"].sum()
    assert (duplicate.data != first["diagram"].data).any()


TRANSFORMS = {
    "metres, far away": {"scale": (2e-6, 1e-6, 1e-6), "translate": (1, 2, 3), "units": ["m"] * 3},
    "flipped": {"scale": (2, -1, 1), "translate": (0, 20, 0)},
    "rotated": {"scale": (2, 1, 1), "rotate": 30, "translate": (5, 6, 7)},
    "affine": {"affine": np.array([[2, 0, 0, 1], [0, 0, -1, 9], [0, 1, 0, 3], [0, 0, 0, 1.0]])},
    "mixed units": {"scale": (2, 1000, 1000), "units": ("um", "nm", "nm")},
}


@pytest.mark.slow
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_any_placement_gives_the_same_cells_lying_on_the_input(viewer, labels, transform):
    layer = viewer.add_labels(labels, **TRANSFORMS[transform])
    made = add_fit(viewer, layer, "laguerre", sites=True)
    scan = ng.GrainMap(labels, (2, 1, 1))
    diagram = ng.fit(scan, "laguerre")
    np.testing.assert_array_equal(made.layers["diagram"].data, diagram.draw(within=scan))
    np.testing.assert_allclose(made.layers["sites"].data, diagram.sites / (2, 1, 1), atol=1e-6)
    for result in made.layers.values():
        assert_lies_on(result, layer)


def test_results_follow_an_input_that_is_moved(viewer, labels):
    layer = viewer.add_labels(labels)
    made = add_fit(viewer, layer)
    layer.translate, layer.rotate = (1, 2, 3), 20
    assert_lies_on(made.layers["errors"], layer)


FORMS = {
    "an integer image": lambda viewer, labels: viewer.add_image(labels),
    "a float image": lambda viewer, labels: viewer.add_image(labels.astype("f4")),
    "multiscale": lambda viewer, labels: viewer.add_labels([labels, labels[::2, ::2, ::2]]),
    "dask": lambda viewer, labels: viewer.add_labels(da.from_array(labels, chunks=9)),
    "an axis of length 1": lambda viewer, labels: viewer.add_labels(labels[None]),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_any_kind_of_layer_gives_the_same_cells(viewer, labels, form):
    layer = FORMS[form](viewer, labels)
    cells, scan = add_fit(viewer, layer).layers["diagram"], ng.GrainMap(labels)
    np.testing.assert_array_equal(np.squeeze(cells.data), ng.fit(scan).draw(within=scan))
    assert_lies_on(cells, layer)


def test_a_volume_one_slice_thick_is_fitted_in_2d(viewer, labels):
    made = add_fit(viewer, viewer.add_labels(labels[:, 5:6]))
    assert made.diagram.ndim == 2
    assert made.layers["diagram"].data.shape == labels[:, 5:6].shape


def test_of_a_time_stack_the_scan_on_screen_is_fitted(viewer):
    stack = np.array([scan.labels for scan in truth.random_series().scans])
    layer = viewer.add_labels(stack, scale=(10, 1, 1), axis_labels=("t", "y", "x"))
    viewer.dims.set_point(0, 20)
    cells = add_fit(viewer, layer).layers["diagram"]
    np.testing.assert_array_equal(cells.data[0], ng.fit(ng.GrainMap(stack[2])).draw())
    assert cells.data_to_world((0, 0, 0))[0] == 20
    assert cells.name.startswith("Diagram h1, scan 2")


@pytest.mark.slow
@pytest.mark.parametrize(("background", "dtype"), [(-1, "i4"), (65535, "u2"), (None, "u1")])
def test_grain_zero_is_visible(viewer, labels, background, dtype):
    ids = np.where(labels > 0, labels.astype(int), background or 0).astype(dtype)
    ids[labels == labels[6, 10, 12]] = 0
    cells = add_fit(viewer, viewer.add_labels(ids), background=background).layers["diagram"]
    opaque = cells.colormap.map(cells.data)[..., 3] > 0
    assert (cells.data == 0).any()
    np.testing.assert_array_equal(opaque, ids != background)


def test_hover_finds_grains_with_huge_ids(viewer):
    made = add_fit(viewer, viewer.add_labels(np.repeat([[1, 7, 2**40]] * 4, 4, axis=1)))
    status = made.layers["diagram"].get_status((1, 10), dims_displayed=[0, 1], world=True)
    assert f"{2**40}" in status["coordinates"]
    assert "neighbors: 1" in status["coordinates"]


def test_a_colour_picture_is_refused_and_nothing_is_added(viewer):
    with pytest.raises(ng.GrainsError, match="colour picture"):
        add_fit(viewer, viewer.add_image(np.ones((40, 40, 3), np.uint8), rgb=True))
    assert len(viewer.layers) == 1


def test_a_periodic_map_warns_a_script(viewer):
    layer = viewer.add_labels(truth.random_map(shape=(60, 60), count=30, periodic=True).labels)
    with pytest.warns(ng.GrainsWarning, match="looks periodic"):
        plain = add_fit(viewer, layer)
    assert add_fit(viewer, layer, periodic=True).report.accuracy > plain.report.accuracy


def test_the_voxel_size_is_found_behind_napari_s_own_reader(viewer, labels, tmp_path):
    metadata = {"axes": "ZYX", "spacing": 2.0, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", labels, imagej=True, resolution=(4, 4), metadata=metadata)
    (layer,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    made = add_fit(viewer, layer)
    assert (made.report.grid.spacing, made.report.grid.unit) == ((2, 0.25, 0.25), "um")
    assert_lies_on(made.layers["diagram"], layer)


def test_painting_and_undoing_put_the_result_out_of_date(viewer, labels):
    layer = viewer.add_labels(labels)
    cells = add_fit(viewer, layer).layers["diagram"]
    layer.refresh()
    assert not cells.name.startswith("Out of date")
    for change in (lambda: layer.paint((5, 10, 10), 99), layer.undo):
        change()
        assert cells.name.startswith("Out of date")
        assert (99 in add_fit(viewer, layer).diagram.ids) == (change != layer.undo)
        assert not cells.name.startswith("Out of date")


@pytest.mark.slow
@pytest.mark.parametrize("own_levels", [False, True])
def test_a_large_map_gets_lazy_levels_and_3d_view_uses_the_coarsest(
    viewer, labels, monkeypatch, own_levels
):
    monkeypatch.setattr("napari_grains.layers.placement.VIEW_LIMIT", 1000)
    monkeypatch.setattr("napari_grains.layers.placement.COARSEST", 200)
    monkeypatch.setattr("napari_grains.data.chunks.LAZY_BLOCK", 1000)
    lazy = da.from_array(labels, chunks=9)
    made = add_fit(viewer, viewer.add_labels([lazy, lazy[::2, ::2, ::2]] if own_levels else lazy))
    cells = made.diagram.draw(within=ng.GrainMap(labels))
    viewer.dims.ndisplay = 3
    for role, expected in (("diagram", cells), ("errors", cells != labels)):
        layer = made.layers[role]
        assert isinstance(layer.data[0], LazyLabels)
        assert layer.data_level == 2
        for level, data in enumerate(layer.data):
            np.testing.assert_array_equal(data, expected[(slice(None, None, 2**level),) * 3])


def test_points_with_radii_are_fitted_in_a_cylinder(viewer):
    moments = ng.measure(truth.random_map(count=20))
    radii = (moments.volumes * 3 / 4 / np.pi) ** (1 / 3)
    layer = viewer.add_points(moments.centroids, features={"radius": radii})
    made = add_fit(viewer, layer, "laguerre", sample="cylinder", spacing=0.5)
    np.testing.assert_allclose(made.diagram.sizes, -(radii**2))
    assert (made.layers["diagram"].data > 0).mean() == pytest.approx(np.pi / 4, rel=0.02)
    assert list(made.layers) == ["diagram"]
    with pytest.raises(ng.GrainsError, match="needs the grains' covariances"):
        add_fit(viewer, layer, "h1")


@given(st.lists(st.integers(-2, 1) | st.slices(6), max_size=3), st.slices(4))
def test_lazy_arrays_index_like_numpy(first, second):
    array = np.arange(120).reshape(4, 5, 6)
    lazy = LazyLabels(array.__getitem__, tuple(map(range, array.shape)), array.dtype)
    np.testing.assert_array_equal(lazy[tuple(first)], array[tuple(first)])
    if array[tuple(first)].ndim:
        np.testing.assert_array_equal(
            lazy[tuple(first)][..., second], array[tuple(first)][..., second]
        )


def test_errors_stand_out_from_the_canvas_in_both_themes(viewer, labels):
    errors = add_fit(viewer, viewer.add_labels(labels)).layers["errors"]
    for theme, shade in (("light", 0), ("dark", 1)):
        viewer.theme = theme
        assert errors.get_color(1).tolist() == [shade, shade, shade, 1]


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"translate": (1, 0, 0)}, {"scale": (2, 1, 1)}])
def test_a_moved_layer_puts_the_result_out_of_date(viewer, labels, change):
    layer = viewer.add_labels(labels)
    cells = add_fit(viewer, layer).layers["diagram"]
    setattr(layer, *next(iter(change.items())))
    assert cells.name.startswith("Out of date")


def test_edited_point_features_put_the_result_out_of_date(viewer):
    layer = viewer.add_points(np.eye(3) * 9, features={"radius": [1.0, 2, 3]})
    cells = add_fit(viewer, layer, "laguerre").layers["diagram"]
    layer.features = {"radius": [3.0, 2, 1]}
    assert cells.name.startswith("Out of date")


@pytest.mark.slow
@pytest.mark.parametrize("setting", [{"bounds": [[0] * 3, [9] * 3]}, {"effort": "quick"}])
def test_a_setting_without_effect_is_not_passed_over(viewer, labels, setting):
    with pytest.warns(ng.GrainsWarning, match=f"{next(iter(setting))} .* not used"):
        add_fit(viewer, viewer.add_labels(labels), **setting)


def test_the_features_of_a_layer_become_attributes(viewer, labels):
    ids = np.unique(labels)[1:]
    layer = viewer.add_labels(labels, features={"index": ids, "strain": ids / 10})
    grains = add_fit(viewer, layer).report.grains
    np.testing.assert_array_equal(grains["strain"], grains["id"] / 10)
