import numpy as np
import pytest
import truth

import napari_grains as ng
from napari_grains.layers import add_fit, add_growth, add_surfaces, side_by_side
from napari_grains.layers.export.times import time_caption
from napari_grains.layers.scene.navigation import go_to_time
from napari_grains.layers.scene.presenter import scene_of


def shown(viewer):
    return {layer.name: layer for layer in viewer.layers if layer.visible}


def state(viewer):
    camera = viewer.scene.camera
    return (
        [(layer.name, layer.visible) for layer in viewer.layers],
        {layer.name for layer in viewer.layers.selection},
        viewer.canvas.grid.model_dump(),
        viewer.canvas.overlays["text"].text,
        np.round([camera.zoom, *camera.center, *camera.angles], 6).tolist(),
    )


@pytest.fixture
def fitted(viewer):
    labels = truth.random_map().labels.copy()
    labels[:, :3] = 0
    viewer.add_image(np.ones(labels.shape), name="other")
    add_fit(viewer, viewer.add_labels(labels, name="map"))
    return scene_of(viewer).active


@pytest.mark.slow
@pytest.mark.parametrize("smooth", [False, True])
def test_a_fit_stands_beside_its_scan_and_the_view_comes_back(viewer, fitted, smooth):
    if smooth:
        add_surfaces(viewer, fitted.main_layer)
    viewer.scene.camera.zoom *= 3
    before, labels = state(viewer), viewer.layers["map"].data
    side_by_side(viewer, fitted.main_layer)
    scan, cells, errors = (np.asarray(layer.data) for layer in shown(viewer).values())
    diagram = fitted.outcome.fit.diagram
    expected = truth.draw(diagram, diagram.grid) * (labels > 0)
    np.testing.assert_array_equal(scan, labels)
    np.testing.assert_array_equal(cells, expected)
    np.testing.assert_array_equal(errors, (labels > 0) * (1 + (expected != labels)))
    assert (errors == 2).any()
    assert np.prod(viewer.canvas.grid.actual_shape(viewer.layers)) == 3
    assert viewer.layers["Errors"].colormap.map(1)[3] == (not smooth)
    side_by_side(viewer, on=False)
    assert state(viewer) == before


@pytest.mark.slow
def test_it_survives_a_refit_and_deleted_layers(viewer, fitted):
    side_by_side(viewer, fitted.main_layer)
    add_fit(viewer, viewer.layers["map"], method="laguerre", sites=True)
    assert list(shown(viewer)) == ["Scan", "Diagram laguerre", "Errors"]
    np.testing.assert_array_equal(viewer.layers["Diagram laguerre"].data, fitted.main_layer.data)
    viewer.layers.remove("other")
    viewer.layers.remove("Scan")
    assert viewer.canvas.grid.enabled
    viewer.layers.remove("Errors")
    viewer.layers.remove("Diagram laguerre")
    assert not viewer.canvas.grid.enabled
    assert len(shown(viewer)) == len(viewer.layers) == 4


def test_all_layers_can_be_deleted_at_once(viewer, fitted):
    side_by_side(viewer, fitted.main_layer)
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    assert not viewer.layers
    assert not viewer.canvas.grid.enabled


@pytest.mark.slow
def test_a_series_shows_the_nearest_scan_and_its_prediction_from_the_others(viewer):
    series = truth.random_series()
    add_growth(viewer, viewer.add_labels(np.array([scan.labels for scan in series.scans])))
    scene = scene_of(viewer)
    result = scene.active
    go_to_time(scene, result, 1.8)
    before = state(viewer)
    side_by_side(viewer, result.main_layer)
    scan, direct, predicted, marks = (
        np.asarray(one.data[result.step]) for one in shown(viewer).values()
    )
    others = ng.GrainSeries([series.scans[k] for k in (0, 1, 3)], [0, 1, 3])
    grid = series.scans[2].grid
    np.testing.assert_array_equal(scan, series.scans[2].labels)
    np.testing.assert_array_equal(direct, truth.draw(ng.fit(series.scans[2]), grid))
    np.testing.assert_array_equal(predicted, truth.draw(ng.fit_growth(others).at(2), grid))
    np.testing.assert_array_equal(marks, 1 + (direct != predicted))
    assert time_caption(scene) == viewer.canvas.overlays["text"].text == "t = 2, scan 2"
    go_to_time(scene, result, 3)
    assert "extrapolated" in viewer.canvas.overlays["text"].text
    go_to_time(scene, result, 1.8)
    side_by_side(viewer, on=False)
    assert state(viewer) == before
