import h5py
import napari
import numpy as np
import pytest
import tifffile
import truth
from napari.components import ViewerModel

import napari_grains as ng
from napari_grains.errors import collected_notes
from napari_grains.io.file_array import FileArray
from napari_grains.io.formats import ome_zarr
from napari_grains.layers import add_fit, add_growth
from napari_grains.layers.tags import result_tag


def opened(viewer, path):
    return viewer.open(path, plugin="napari-grains")


def saved(path, layers):
    return napari.save_layers(str(path), list(layers), plugin="napari-grains")


def test_a_map_opens_as_labels_with_its_geometry(viewer, tmp_path):
    scan = truth.random_map(spacing=(3, 2, 0.5), origin=(7, 8, 9), unit="nm", periodic=True)
    ng.save(tmp_path / "map.tif", scan)
    (layer,) = opened(viewer, tmp_path / "map.tif")
    assert isinstance(layer, napari.layers.Labels)
    assert (layer.name, layer.axis_labels, str(layer.units[0])) == (
        "map",
        ("z", "y", "x"),
        "nanometer",
    )
    np.testing.assert_array_equal(layer.data, scan.labels)
    assert layer.data.flags.writeable
    assert add_fit(viewer, layer).report.grid == scan.grid


def test_a_map_without_a_unit_stays_in_pixels(viewer, tmp_path):
    np.save(tmp_path / "map.npy", truth.random_map().labels)
    (layer,) = opened(viewer, tmp_path / "map.npy")
    assert str(layer.units[0]) == "pixel"
    assert add_fit(viewer, layer).report.grid.unit == "px"


def test_grain_zero_of_a_damask_file_is_visible_and_fitted(viewer, data):
    (layer,) = opened(viewer, data / "formats" / "damask_periodic.vti")
    assert layer.colormap.map(layer.data)[..., 3].all()
    assert add_fit(viewer, layer, periodic=True).diagram.ids.tolist() == list(range(20))


@pytest.mark.slow
def test_every_real_map_opens_and_is_fitted_as_the_api_reads_it(viewer, data):
    paths = [p for p in (data / "formats").iterdir() if p.is_file() and "no_voxels" not in p.name]
    for path in paths:
        viewer.layers.clear()
        content = ng.read(path)
        layer = opened(viewer, path)[0]
        scan = content.scans[5] if isinstance(content, ng.GrainSeries) else content
        with collected_notes():
            assert (
                add_fit(viewer, layer).report.accuracy == ng.evaluate(scan, ng.fit(scan)).accuracy
            )
    assert len(paths) > 8


def test_a_file_without_grains_opens_as_napari_alone_would_open_it(viewer, tmp_path):
    rng = np.random.default_rng(0)
    tifffile.imwrite(tmp_path / "photo.tif", rng.integers(255, size=(40, 40, 3), dtype="u1"))
    np.save(tmp_path / "signal.npy", rng.random((30, 30)))
    viewer.add_points([[1, 2]]).save(str(tmp_path / "points.csv"))
    for name in ("photo.tif", "signal.npy", "points.csv"):
        (ours,), (own,) = (
            opened(viewer, tmp_path / name),
            viewer.open(tmp_path / name, plugin="napari"),
        )
        assert type(ours) is type(own)
        np.testing.assert_array_equal(ours.data, own.data)


@pytest.mark.slow
def test_a_reader_s_guess_shows_in_napari_and_stays_with_the_result(viewer, tmp_path):
    labels = truth.random_map().labels
    tifffile.imwrite(tmp_path / "a.tif", labels, resolution=(4e4, 4e4), resolutionunit="CENTIMETER")
    with pytest.warns(ng.GrainsWarning, match="distance between slices"):
        (layer,) = opened(viewer, tmp_path / "a.tif")
    outcome = result_tag(add_fit(viewer, layer).layers["diagram"]).result.outcome
    assert any("distance between slices" in note for note in outcome.notes)


def test_several_maps_in_a_file_open_as_named_layers(viewer, tmp_path):
    with h5py.File(tmp_path / "two.h5", "w") as file:
        file["before"], file["after"] = truth.random_map(0).labels, truth.random_map(1).labels
    layers = opened(viewer, tmp_path / "two.h5")
    assert sorted(layer.name.split("/")[-1].split()[-1] for layer in layers) == ["after", "before"]
    assert [layer.visible for layer in layers] == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("times", [[5, 7, 9, 11], [0, 10, 15, 40]])
def test_a_series_opens_on_its_own_times(viewer, tmp_path, times):
    series = ng.GrainSeries(truth.random_series().scans, times, time_unit="min")
    ng.save(tmp_path / "series.tif", series)
    (layer,) = opened(viewer, tmp_path / "series.tif")
    for time, scan in zip(times, series.scans, strict=True):
        np.testing.assert_array_equal(
            layer.data[round(layer.world_to_data((time, 0, 0))[0])], scan.labels
        )
    model = add_growth(viewer, layer).model
    assert (model.times.tolist(), model.time_unit) == (times, "min")
    np.testing.assert_array_equal(model.moments[2].volumes, ng.measure(series.scans[2]).volumes)


def test_a_table_opens_as_points_that_fit_like_the_table(viewer, tmp_path):
    moments = ng.measure(truth.random_map(spacing=0.37, unit="mm"))
    ng.save(tmp_path / "grains.csv", moments)
    (layer,) = opened(viewer, tmp_path / "grains.csv")
    assert isinstance(layer, napari.layers.Points)
    diagram = add_fit(viewer, layer).diagram
    np.testing.assert_array_equal(diagram.sites, moments.centroids)
    np.testing.assert_array_equal(diagram.sizes, ng.fit(moments).sizes)
    assert diagram.grid.unit == "mm"


@pytest.mark.slow
def test_a_table_with_times_gives_a_growth_model(viewer, tmp_path):
    tables = ng.GrainSeries([ng.measure(s) for s in truth.random_series().scans], [0, 1, 3, 7.5])
    ng.save(tmp_path / "grains.csv", tables)
    made = add_growth(viewer, opened(viewer, tmp_path / "grains.csv")[0])
    np.testing.assert_array_equal(made.model.at(2).sites, ng.fit_growth(tables).at(2).sites)
    assert "errors" not in made.layers


def test_a_saved_diagram_opens_clipped_and_in_place_without_its_map(viewer, tmp_path):
    labels = truth.random_map().labels * (np.arange(24) > 4)
    made = add_fit(viewer, viewer.add_labels(labels, scale=(2, -1, 1), rotate=30))
    saved(tmp_path / "fit.grains", made.layers.values())
    (layer,) = opened(ViewerModel(), tmp_path / "fit.grains")
    np.testing.assert_array_equal(layer.data, made.layers["diagram"].data)
    np.testing.assert_allclose(layer.extent.world, made.layers["diagram"].extent.world)


@pytest.mark.slow
def test_a_saved_model_scrubs_without_its_scans(viewer, tmp_path):
    stack = np.array([scan.labels for scan in truth.random_series().scans]) * (np.arange(48) > 4)
    made = add_growth(viewer, viewer.add_labels(stack), [0, 1, 3, 4], steps=3, extrapolate=True)
    saved(tmp_path / "model.grains", [made.layers["model"]])
    other = ViewerModel()
    layers = opened(other, tmp_path / "model.grains")
    np.testing.assert_array_equal(layers[0].data, made.layers["model"].data)
    assert other.dims.nsteps == viewer.dims.nsteps
    assert isinstance(layers[-1], napari.layers.Tracks)
    saved(tmp_path / "model.tif", [layers[0]])
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "model.tif"), layers[0].data)


def test_any_labels_layer_is_saved_with_its_scale(viewer, tmp_path):
    scan = truth.random_map(spacing=(3, 2, 1), unit="um")
    layer = viewer.add_labels(scan.labels, scale=(3, 2, 1), units=["um"] * 3)
    saved(tmp_path / "map.tif", [layer])
    assert ng.read(tmp_path / "map.tif").grid == scan.grid
    with pytest.raises(OSError, match="not a diagram"):
        saved(tmp_path / "map.grains", [layer])


@pytest.mark.parametrize("labels", [np.zeros((3, 5, 6), "u1"), np.ones((2, 2, 3, 5, 6), "i4")])
def test_labels_that_are_no_grain_map_are_saved_all_the_same(viewer, tmp_path, labels):
    saved(tmp_path / "other.tif", [viewer.add_labels(labels)])
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "other.tif"), labels)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".zarr", ".tif"])
def test_a_large_file_is_viewed_in_3d_without_a_large_reading(
    viewer, tmp_path, monkeypatch, suffix
):
    for name, value in {
        "io.assembly.LOAD_LIMIT": 0,
        "io.formats.ome_zarr.COARSEST": 16,
        "data.chunks.LAZY_BLOCK": 20_000,
        "layers.placement.VIEW_LIMIT": 20_000,
        "layers.placement.COARSEST": 3000,
    }.items():
        monkeypatch.setattr(f"napari_grains.{name}", value)
    monkeypatch.setitem(ome_zarr.CHUNKS, 3, (16, 16, 16))
    scan = truth.random_map(shape=(45, 50, 61), count=30)
    ng.save(tmp_path / f"map{suffix}", scan)
    sizes, box = [], FileArray.box
    monkeypatch.setattr(FileArray, "box", lambda *a: sizes.append((b := box(*a)).size) or b)
    (layer,) = opened(viewer, tmp_path / f"map{suffix}")
    errors = add_fit(viewer, layer).layers["errors"]
    assert max(sizes) <= 2 * 20_000  # Faces are measured on blocks with margins.
    sizes.clear()
    viewer.dims.ndisplay = 3
    assert max(sizes) <= 20_000
    assert (sum(sizes) < 3000) == (suffix == ".zarr")
    np.testing.assert_array_equal(
        errors.data[-1], (ng.fit(scan).draw() != scan.labels)[::4, ::4, ::4]
    )


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize(
    ("shape", "dtype"), [((4, 1, 20, 30), "i4"), ((4, 20, 30), "i4"), ((20, 30), "u1")]
)
def test_other_labels_are_saved_as_napari_alone_would(viewer, tmp_path, shape, dtype, scale):
    labels = np.arange(np.prod(shape)).reshape(shape).astype(dtype) % 7
    layer = viewer.add_labels(labels, scale=(scale,) * len(shape))
    layer.save(str(tmp_path / "own.tif"), plugin="napari")
    (path,) = layer.save(str(tmp_path / "mask"), plugin="napari-grains")
    assert path.endswith("mask.tif")
    ours, own = tifffile.imread(path), tifffile.imread(tmp_path / "own.tif")
    np.testing.assert_array_equal(ours, own, strict=True)


def test_a_result_never_replaces_its_input(viewer, tmp_path):
    (path,) = ng.save(tmp_path / "map.tif", truth.random_map())
    before, made = path.read_bytes(), add_fit(viewer, opened(viewer, path)[0])
    for layer in made.layers.values():
        with pytest.raises(OSError, match="would replace it"):
            saved(path, [layer])
    assert path.read_bytes() == before


@pytest.mark.slow
def test_a_new_time_scale_is_used_for_a_series_from_a_file(viewer, tmp_path):
    ng.save(tmp_path / "a.tif", ng.GrainSeries(truth.random_series().scans, [0, 10, 15, 40]))
    (layer,) = opened(viewer, tmp_path / "a.tif")
    cells = add_growth(viewer, layer).layers["model"]
    layer.scale = layer.scale * (2, 1, 1)
    assert cells.name.startswith("Out of date")
    assert add_growth(viewer, layer).model.times.tolist() == [0, 20, 30, 80]
