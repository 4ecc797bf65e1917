"""A result does not change after it is made, and is marked when its layer does."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import truth

import napari_grains as ng
from napari_grains.layers import add_fit, add_growth
from napari_grains.layers.input import snapshot
from napari_grains.layers.input.reading import read_layer


@pytest.fixture
def labels():
    labels = np.array(truth.random_map(shape=(40, 48), count=12).labels)
    labels[:, :3] = 0
    return labels


@pytest.fixture
def stack():
    return np.array([scan.labels for scan in truth.random_series().scans])


def is_stale(made):
    return all(layer.name.startswith("Out of date") for layer in made.layers.values())


def once(action):
    """A callback for ``progress`` that acts at its first call."""
    left = [action]
    return lambda share, text: left and left.pop()()


@pytest.mark.slow
def test_painting_does_not_change_the_scans_of_a_model(viewer, stack):
    layer, before = viewer.add_labels(stack), stack.copy()
    made = add_growth(viewer, layer)
    errors = np.asarray(made.layers["errors"].data[0])
    layer.paint((0, 9, 9), 99)
    np.testing.assert_array_equal(made.series.scans[0].labels, before[0])
    np.testing.assert_array_equal(made.layers["errors"].data[0], errors)
    assert is_stale(made)


def test_a_diagram_is_saved_alike_after_its_map_is_erased_and_moved(viewer, labels, tmp_path):
    layer = viewer.add_labels(labels)
    cells = add_fit(viewer, layer).layers["diagram"]
    cells.save(str(tmp_path / "first.grains"), plugin="napari-grains")
    layer.paint((20, 20), 0)
    layer.scale = (2, 2)
    cells.save(str(tmp_path / "second.grains"), plugin="napari-grains")
    assert (tmp_path / "first.grains").read_bytes() == (tmp_path / "second.grains").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("change", ["paint", "undo", "in place"])
def test_a_run_uses_the_voxels_of_its_start(viewer, labels, change):
    layer = viewer.add_labels(labels)
    layer.paint((30, 30), 77)
    scan = ng.GrainMap(labels.copy())
    actions = {
        "paint": lambda: layer.paint((20, 20), 99),
        "undo": layer.undo,
        "in place": lambda: labels.__setitem__((slice(9), slice(9)), 5),
    }
    made = add_fit(viewer, layer, progress=once(actions[change]))
    assert made.report.accuracy == ng.evaluate(scan, ng.fit(scan)).accuracy
    assert is_stale(made)


def test_a_layer_rescaled_during_the_run_gets_its_result_on_it(viewer, labels):
    layer = viewer.add_labels(labels)
    made = add_fit(viewer, layer, progress=once(lambda: setattr(layer, "scale", (2, 2))))
    assert made.layers["diagram"].scale.tolist() == [2, 2]
    assert made.diagram.grid.spacing == (1, 1)
    assert is_stale(made)


def test_an_image_changed_in_place_is_noticed_when_it_is_refreshed(viewer, labels, slicing):
    layer = viewer.add_image(labels)
    made = add_fit(viewer, layer)
    layer.refresh()
    assert not is_stale(made)
    layer.data[20, 20] += 1
    layer.refresh()
    assert is_stale(made)


def test_only_a_colormap_with_another_background_changes_the_grains(viewer, labels):
    from napari.utils.colormaps import label_colormap

    layer = viewer.add_labels(labels)
    made = add_fit(viewer, layer)
    layer.new_colormap()
    assert not is_stale(made)
    layer.colormap = label_colormap(49, background_value=3)
    assert is_stale(made)


def test_a_lazy_map_is_never_copied_and_of_a_stack_only_the_scan_that_is_fitted(viewer, stack):
    lazy = read_layer(viewer.add_labels(da.from_array(stack)), timed=True)
    assert snapshot.snapshot_of(lazy) is lazy
    frames = snapshot.snapshot_of(read_layer(viewer.add_labels(stack), timed=True), 2).frames
    assert [np.shares_memory(frame, stack) for frame in frames] == [True, True, False, True]


@pytest.mark.slow
def test_a_map_that_leaves_no_room_for_a_copy_is_fitted_with_a_warning(viewer, labels, monkeypatch):
    def full(*arguments):
        raise ng.GrainsError

    monkeypatch.setattr(snapshot, "require_memory", full)
    with pytest.warns(ng.GrainsWarning, match="not enough memory to keep a copy"):
        assert not is_stale(add_fit(viewer, viewer.add_labels(labels)))


def test_what_a_file_said_is_kept_when_it_is_gone(viewer, labels, tmp_path):
    layers = []
    for path in (tmp_path / "a.tif", tmp_path / "b.tif"):
        tifffile.imwrite(path, labels, imagej=True, resolution=(2, 2), metadata={"unit": "um"})
        layers += viewer.open(path, plugin="napari", layer_type="labels")
    first = add_fit(viewer, layers[0]).diagram.grid
    for path in list(tmp_path.iterdir()):
        path.unlink()
    assert add_fit(viewer, layers[0]).diagram.grid == first
    assert (first.spacing, first.unit) == ((0.5, 0.5), "um")
    with pytest.warns(ng.GrainsWarning, match="b.tif is gone"):
        add_fit(viewer, layers[1])


# Features.


@pytest.fixture
def oriented(viewer, tmp_path):
    """Three stripes from a table of pixels with Euler angles."""
    y, x = np.indices((12, 30)).reshape(2, -1)
    pixels = {"x": x, "y": y, "phi1": 10 + 20 * (x // 10), "Phi": 20, "phi2": 30, "phase": 1}
    pd.DataFrame(pixels | {"symmetry": "m-3m"}).to_csv(tmp_path / "scan.csv", index=False)
    return viewer.open(tmp_path / "scan.csv", plugin="napari-grains")[0]


@pytest.mark.slow
def test_features_are_added_to_the_attributes_of_the_file(viewer, oriented, tmp_path):
    own = ng.read(tmp_path / "scan.csv").attributes
    pd.testing.assert_frame_equal(add_fit(viewer, oriented).diagram.attributes, own)
    oriented.features = {"index": [1, 2, 3], "strain": [0.1, 0.2, 0.3], "Phi": [1.0, 2, 3]}
    found = add_fit(viewer, oriented).diagram.attributes
    expected = own.assign(strain=[0.1, 0.2, 0.3], Phi=[1.0, 2, 3])
    pd.testing.assert_frame_equal(found, expected, check_like=True)


@pytest.mark.slow
def test_a_column_added_to_the_features_of_an_opened_map_is_an_attribute(viewer, oriented):
    oriented.features = oriented.features.assign(strain=[np.nan, 1, 2, 3])
    found = add_fit(viewer, oriented).diagram.attributes
    assert found["strain"].to_dict() == {1: 1, 2: 2, 3: 3}
    assert "phi1" in found


def test_row_k_of_the_features_describes_label_k(viewer, oriented):
    oriented.data = np.where(oriented.data == 2, 3, oriented.data)
    made = add_fit(viewer, oriented)
    rows = made.layers["diagram"].features
    assert rows["index"].tolist() == [0, 1, 2, 3]
    assert rows["id"].isna().tolist() == [True, False, True, False]
    found = rows.drop(columns="index").iloc[[1, 3]].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, made.report.grains, check_dtype=False)
    np.testing.assert_allclose(oriented.features["phi1"], [np.nan, 10, 30, 50])


@pytest.mark.slow
@pytest.mark.parametrize("column", ["index", "label", "id", "Label", None])
def test_features_are_matched_by_any_column_of_ids_or_by_their_place(viewer, labels, column):
    ids = np.arange(labels.max() + 1) if column is None else np.unique(labels)[:0:-1]
    features = {"strain": ids / 10} | ({column: ids} if column else {})
    grains = add_fit(viewer, viewer.add_labels(labels, features=features)).report.grains
    np.testing.assert_array_equal(grains["strain"], grains["id"] / 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("features", "message", "used"),
    [
        ({"strain": np.arange(5)}, "5 rows cannot be matched", False),
        ({"strain": np.arange(12)}, "in order of id", True),
        ({"label": [100, 101], "strain": [1, 2]}, "No value in “label”", False),
        ({"index": [1, 1], "strain": [1, 2]}, "two rows for grain 1", False),
    ],
)
def test_features_that_do_not_match_are_warned_of(viewer, labels, features, message, used):
    with pytest.warns(ng.GrainsWarning, match=message):
        made = add_fit(viewer, viewer.add_labels(labels, features=features))
    assert ("strain" in made.report.grains) == used


def test_a_column_of_lists_is_kept(viewer, labels, tmp_path):
    ids = np.unique(labels)[1:].tolist()
    layer = viewer.add_labels(
        labels, features=pd.DataFrame({"index": ids, "near": [[1] * n for n in ids]})
    )
    made = add_fit(viewer, layer)
    layer.refresh()
    assert not is_stale(made)
    made.layers["diagram"].save(str(tmp_path / "fit.grains"), plugin="napari-grains")
    assert ng.read(tmp_path / "fit.grains").attributes["near"][3] == [1, 1, 1]


@pytest.mark.slow
def test_each_scan_gets_the_rows_of_its_frame(viewer, stack):
    rows = [(grain, k, 100 * k + grain) for k, one in enumerate(stack) for grain in np.unique(one)]
    features = pd.DataFrame(rows, columns=["index", "frame", "strain"])
    model = add_growth(viewer, viewer.add_labels(stack, features=features)).model
    for k, scan in enumerate(model.moments):
        np.testing.assert_array_equal(scan.attributes["strain"], 100 * k + scan.ids)
