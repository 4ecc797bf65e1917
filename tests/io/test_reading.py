"""What holds for every format: series, laziness, overrides and damage."""

import pickle
import subprocess
import sys

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

import napari_grains as ng
from napari_grains.data.labels import is_lazy
from napari_grains.io.reading import accepts, open_file, times_in_names

FILES = [".tif", ".vti", ".tesr", ".npy", ".mat", ".h5"]


def write(path, labels):
    if path.suffix == ".npy":
        np.save(path, labels)
    elif path.suffix == ".mat":
        scipy.io.savemat(path, {"ids": labels.T}, do_compression=True)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("ids", data=labels, compression="gzip")
    else:
        ng.save(path, ng.GrainMap(labels))
    return path


@pytest.mark.parametrize("suffix", [*FILES, ".zarr"])
def test_a_folder_is_a_lazy_series_in_natural_order(tmp_path, labels, suffix):
    for step in (10, 2, 1):
        write(tmp_path / f"step{step}{suffix}", labels + step)
    (tmp_path / "README.txt").write_text("Annealed at 800 C")
    (tmp_path / f"._step1{suffix}").write_text("left by a Mac")
    assert accepts(tmp_path)
    series, name, *_ = open_file(tmp_path, spacing=2, periodic=True)
    assert (name, series.names) == (tmp_path.name, tuple(f"step{k}{suffix}" for k in (1, 2, 10)))
    assert (series.times.tolist(), series.grid.spacing) == ([0, 1, 2], (2, 2, 2))
    for step, scan in zip((1, 2, 10), series.scans, strict=True):
        assert is_lazy(scan.labels)
        packed = pickle.dumps(scan.labels)
        assert len(packed) < labels.size / 2
        np.testing.assert_array_equal(pickle.loads(packed)[1:4, 3], labels[1:4, 3] + step)
    whole = ng.GrainMap(labels + 10, 2, series.grid.origin, periodic=True)
    np.testing.assert_array_equal(
        ng.measure(series.scans[2]).centroids, ng.measure(whole).centroids
    )


def test_scans_of_different_shapes_open_but_do_not_stack(tmp_path, labels):
    series = ng.read([write(tmp_path / "b.npy", labels[1:]), write(tmp_path / "a.npy", labels)])
    assert [scan.grid.shape[0] for scan in series.scans] == [6, 5]
    with pytest.raises(ng.GrainsError, match=r"shape of b\.npy is \(5, 20, 34\).*a\.npy"):
        ng.save(tmp_path / "all.tif", series)
    found = ng.read(ng.save(tmp_path / "each.vti", series))
    np.testing.assert_array_equal(found.scans[1].labels, labels[1:])


def test_times_stay_with_their_files(tmp_path, labels):
    names = ["initial.npy", "annealed.npy", "final.npy"]
    paths = [write(tmp_path / name, labels + k) for k, name in enumerate(names)]
    series = ng.read(paths, times=[0, 10, 20])
    assert list(series.names) == names
    assert [scan.labels[0, 0, 0] for scan in series.scans] == [0, 1, 2]


@pytest.mark.parametrize(
    ("names", "times"),
    [
        ("step0.tif step100.tif step250.tif", [0, 100, 250]),
        ("ice_frame_05.h5 ice_frame_12.h5", [5, 12]),
        ("Fe3_800C_0.5h.dream3d Fe3_800C_2h.dream3d", [0.5, 2]),
        ("t1/grains.csv t4/grains.csv", [1, 4]),
        ("scan1_5min scan2_20min", None),
        ("a_20240105 a_20240201", None),
        ("initial step2", None),
        ("step9 step2", None),
    ],
)
def test_times_are_offered_from_names(names, times):
    assert times_in_names(names.split()) == times


def test_files_of_slices_can_make_a_volume(tmp_path, labels):
    for index, plane in enumerate(labels):
        write(tmp_path / f"{index}.tif", plane)
    assert len(ng.read(tmp_path)) == 6
    volume = ng.read(tmp_path, axes="zyx", spacing=(3, 2, 1))
    assert volume.grid.spacing == (3, 2, 1)
    np.testing.assert_array_equal(volume.labels, labels)


def test_large_maps_open_lazily(tmp_path, labels, monkeypatch):
    path = write(tmp_path / "a.tif", labels)
    assert not is_lazy(ng.read(path).labels)
    monkeypatch.setattr("napari_grains.io.assembly.LOAD_LIMIT", 100)
    assert is_lazy(ng.read(path).labels)
    assert not is_lazy(ng.read(path, lazy=False).labels)


@pytest.fixture(scope="module")
def transposed(tmp_path_factory, labels):
    path = write(tmp_path_factory.mktemp("lazy") / "a.npy", np.stack([labels.T + 1, labels.T], 1))
    return ng.read(path, axes="xtyz").scans[1].labels


@pytest.mark.slow
@given(key=basic_indices((6, 20, 34), allow_newaxis=True))
def test_a_lazy_map_is_indexed_as_numpy_does(transposed, labels, key):
    np.testing.assert_array_equal(transposed[key], labels[key], strict=True)


def test_a_lazy_map_compares_its_voxels(transposed, labels):
    np.testing.assert_array_equal(transposed == 3, labels == 3)


def test_a_file_that_changes_under_a_lazy_map_is_noticed(tmp_path, labels):
    lazy = ng.read(write(tmp_path / "a.npy", labels), lazy=True).labels
    write(tmp_path / "a.npy", labels[::-1, 1:])
    with pytest.raises(ng.GrainsError, match=r"a\.npy: .*changed"):
        lazy[0]


def test_keywords_override_the_file(tmp_path, scan):
    ng.save(tmp_path / "a.tif", scan)
    options = {"spacing": 3, "origin": (1, 2, 3), "unit": "nm", "periodic": (0, 1, 1)}
    found = ng.read(tmp_path / "a.tif", background=None, **options)
    assert (found.grid, found.background) == (ng.Grid(scan.grid.shape, **options), None)
    series = ng.read(tmp_path / "a.tif", axes="tyx", times=[0, 1, 2, 4, 8, 9])
    assert (series.grid.spacing, series.times[4]) == ((0.5, 0.25), 8)


@pytest.mark.parametrize("spacing", [(9, 2, 3), (2, 3)])
def test_a_volume_one_slice_thick_takes_either_spacing(tmp_path, labels, spacing):
    found = ng.read(write(tmp_path / "a.npy", labels[3:4]), spacing=spacing)
    assert (found.grid.shape, found.grid.spacing) == ((20, 34), (2, 3))


@pytest.mark.parametrize(
    ("name", "options", "fault"),
    [
        ("missing.tif", {}, r"missing\.tif: There is no file"),
        ("a.jpg", {}, r"a\.jpg: The suffix"),
        ("empty", {}, "empty: The folder has no file"),
        ("a.npy", {"axes": "yx"}, r"a\.npy: The axes 'yx' do not fit"),
        ("a.npy", {"axes": "abc"}, "must be y and x"),
        ("a.npy", {"times": [1, 2]}, r"a\.npy: .*holds one map"),
        ("a.npy", {"spacing": (1, 2)}, r"a\.npy: The voxel size has 2 values"),
    ],
)
def test_bad_requests_get_a_message(tmp_path, labels, name, options, fault):
    write(tmp_path / "a.npy", labels)
    (tmp_path / "a.jpg").touch()
    (tmp_path / "empty").mkdir()
    with pytest.raises(ng.GrainsError, match=fault):
        ng.read(tmp_path / name, **options)
    assert accepts(tmp_path / name) == (name == "a.npy")


@pytest.mark.parametrize("suffix", [*FILES, ".grains"])
def test_a_cut_file_is_accepted_and_then_named(tmp_path, scan, suffix):
    path = tmp_path / f"a{suffix}"
    ng.save(path, ng.fit(scan)) if suffix == ".grains" else write(path, scan.labels)
    whole = path.read_bytes()
    for size in (0, 20, len(whole) // 2, len(whole) - 12):
        path.write_bytes(whole[:size])
        assert accepts(path)
        with pytest.raises(ng.GrainsError, match=rf"^a\{suffix}: .*cut short"):
            ng.read(path)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".vti", ".tesr", ".grains"])
@settings(max_examples=40)
@given(place=st.floats(0, 1), junk=st.binary(max_size=4) | st.sampled_from([b"-", b"9999", b" "]))
def test_a_spoiled_file_is_read_or_named(tmp_path, suffix, place, junk):
    path, scan = tmp_path / f"a{suffix}", ng.GrainMap([[1, 2, 2], [1, 0, 3]])
    ng.save(path, ng.fit(scan) if suffix == ".grains" else scan)
    whole = path.read_bytes()
    at = int(place * len(whole))
    path.write_bytes(whole[:at] + junk + whole[at + 1 :])
    try:
        found = ng.read(path)
        outcome = len(found) == 3 if suffix == ".grains" else found.grid.size == 6
    except ng.GrainsError as error:
        outcome = str(error).startswith(path.name)
    assert outcome


def test_reading_can_be_cancelled(tmp_path, labels):
    def cancel(share, text):
        if share > 0:
            raise ng.Cancelled

    with pytest.raises(ng.Cancelled):
        ng.read([write(tmp_path / f"{k}.npy", labels) for k in range(2)], progress=cancel)


@pytest.mark.slow
def test_no_slow_library_is_imported_until_it_is_used():
    slow = {"h5py", "zarr", "dask", "scipy.io", "tifffile", "napari", "qtpy"}
    code = f"import sys, napari_grains as ng; ng.read, ng.save; print({slow} & set(sys.modules))"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.strip() == "set()", result.stderr
