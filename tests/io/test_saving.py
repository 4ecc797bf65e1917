import errno

import numpy as np
import pandas as pd
import pytest

import napari_grains as ng
from napari_grains.io import saving
from napari_grains.io.atomic import atomic_path
from napari_grains.io.formats import READERS
from napari_grains.io.saving import suffixes

RASTERS = [".tif", ".ome.tif", ".zarr", ".vti", ".tesr"]


@pytest.fixture(autouse=True)
def many_slabs(monkeypatch):
    monkeypatch.setattr("napari_grains.io.raster.BLOCK", 1500)
    monkeypatch.setattr("napari_grains.io.formats.tiff.writer.STRIP", 500)


@pytest.mark.parametrize("suffix", RASTERS)
@pytest.mark.parametrize("flat", [False, True])
def test_a_diagram_is_drawn_on_any_grid_within_the_sample(
    tmp_path, scan, assert_same, suffix, flat
):
    if flat:
        scan = ng.GrainMap(scan.labels[0], (0.5, 0.25), (3, 4), "um")
    diagram, grid = ng.fit(scan), scan.grid.resampled(0.1 if flat else 0.4)
    shares = []
    path = tmp_path / f"a{suffix}"
    written = ng.save(path, diagram, grid=grid, within=scan, progress=lambda s, _: shares.append(s))
    assert (written, shares[-1], shares) == ([path], 1, sorted(shares))
    cells = diagram.draw(grid, within=scan)
    assert (cells == 0).any()
    expected = ng.GrainMap(cells, grid.spacing, grid.origin, grid.unit)
    assert_same(found := ng.read(path), expected, unit=suffix != ".tesr")
    assert found.background == 0


@pytest.mark.parametrize("suffix", [".tif", ".zarr", ".vti"])
@pytest.mark.parametrize("ids", [(0, 1, 2), (-5, 7, 65536), (1, 7, 2**40)])
@pytest.mark.parametrize("lazy", [False, True])
def test_ids_background_and_periodic_axes_survive(tmp_path, suffix, ids, lazy):
    labels = np.array(ids)[[[0, 0, 1], [2, 2, 1]]]
    np.save(tmp_path / "a.npy", labels.astype(float))
    scan = ng.read(tmp_path / "a.npy", background=None, periodic=(True, False), lazy=lazy)
    ng.save(tmp_path / f"a{suffix}", scan)
    found = ng.read(tmp_path / f"a{suffix}")
    assert (found.grid, found.background) == (scan.grid, None)
    assert found.labels.tolist() == labels.tolist()


@pytest.mark.parametrize("suffix", RASTERS)
def test_a_model_is_streamed_at_uneven_times(tmp_path, model, suffix):
    times = [5, 6.5, 24]
    written = ng.save(tmp_path / f"a{suffix}", model, times=times)
    if suffix in (".vti", ".tesr"):
        assert [path.name for path in written] == [f"a_00{k}{suffix}" for k in range(3)]
    series = ng.read(written)
    if suffix != ".tesr":
        assert (series.times.tolist(), series.time_unit) == (times, "min")
    for time, scan in zip(times, series.scans, strict=True):
        np.testing.assert_array_equal(scan.labels, model.at(time).draw(within=model.sample))


def test_one_time_gives_one_map_and_none_the_scan_times(tmp_path, model):
    ng.save(tmp_path / "a.vti", model, times=7)
    cells = model.at(7).draw(within=model.sample)
    np.testing.assert_array_equal(ng.read(tmp_path / "a.vti").labels, cells)
    ng.save(tmp_path / "a.tif", model)
    ng.save(tmp_path / "b.zarr", ng.read(tmp_path / "a.tif"))
    assert ng.read(tmp_path / "b.zarr").times.tolist() == [5, 10, 25]


def test_a_lazy_map_can_be_saved_over_its_own_file(tmp_path, scan, assert_same):
    ng.save(tmp_path / "a.tif", scan)
    ng.save(tmp_path / "a.tif", ng.read(tmp_path / "a.tif", lazy=True))
    assert_same(ng.read(tmp_path / "a.tif"), scan)


@pytest.mark.parametrize("suffix", [*RASTERS, ".grains", ".csv"])
def test_cancel_and_a_full_disk_leave_the_earlier_files_whole(
    tmp_path, contents, monkeypatch, model, suffix
):
    path, grid = tmp_path / f"a{suffix}", model.grid.resampled(1)
    ng.save(path, model)
    before, write = contents(tmp_path), saving._write

    def cancel(share, text):
        if share >= 0.5:
            raise ng.Cancelled

    def fill_the_disk(*arguments):
        write(*arguments)
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(ng.Cancelled):
        ng.save(path, model, grid=grid, progress=cancel)
    monkeypatch.setattr(saving, "_write", fill_the_disk)
    with pytest.raises(ng.GrainsError, match=f"^{path.name}: .*No space left"):
        ng.save(path, model, grid=grid)
    assert contents(tmp_path) == before


def test_a_replaced_file_keeps_its_permissions_and_its_links(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    (tmp_path / "a.txt").chmod(0o640)
    (tmp_path / "link.txt").symlink_to("a.txt")
    with atomic_path(tmp_path / "link.txt") as temporary:
        assert temporary.suffix == ".txt"
        temporary.write_text("new")
    assert (tmp_path / "a.txt").read_text() == "new"
    assert (tmp_path / "a.txt").stat().st_mode & 0o777 == 0o640
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.txt", "link.txt"]


def test_bad_requests_get_a_message_and_write_nothing(tmp_path, contents, scan, model):
    diagram = ng.fit(scan)
    bare = ng.Diagram(diagram.ids, diagram.sites, diagram.matrices, diagram.sizes)
    for name, content, options, fault in [
        ("a.png", diagram, {}, r"\.grains, \.tif"),
        ("a.grains", scan, {}, "GrainMap cannot be saved"),
        ("a.tif", scan.labels, {}, "wrap an array"),
        ("a.tif", bare, {}, "no grid"),
        ("a.tif", diagram, {"times": 3}, "Only a growth model"),
        ("a.tif", diagram, {"grid": ng.Grid((4, 4))}, "3D grid"),
        ("a.tif", scan, {"grid": ng.Grid((4, 4, 4))}, "drawn anew"),
        ("a.tif", model, {"times": [3, 2]}, "increasing"),
        ("a.grains", model, {"times": [2, 3]}, "every time"),
        ("nowhere/a.tif", diagram, {}, "folder does not exist"),
    ]:
        with pytest.raises(ng.GrainsError, match=rf"^a\.\w+: .*{fault}"):
            ng.save(tmp_path / name, content, **options)
    assert not contents(tmp_path)


def test_each_suffix_on_offer_can_be_written_and_read(tmp_path, scan):
    diagram = ng.fit(scan)
    for content in (diagram, scan, ng.measure(scan), ng.evaluate(scan, diagram)):
        for suffix in suffixes(content).keys() & READERS.keys():
            found = ng.read(ng.save(tmp_path / f"a{suffix}", content))
            ids = ng.measure(found).ids if isinstance(found, ng.GrainMap) else found.ids
            np.testing.assert_array_equal(ids, diagram.ids)


@pytest.mark.parametrize(
    "added", ["notes.txt", "labels/cells/zarr.json", "0/c/0/notes.txt", "7/c/0"]
)
def test_a_store_with_anything_but_our_own_files_is_never_replaced(tmp_path, contents, scan, added):
    path = tmp_path / "a.zarr"
    ng.save(path, scan)
    (path / ".DS_Store").touch()
    ng.save(path, scan)
    (path / added).parent.mkdir(parents=True, exist_ok=True)
    (path / added).write_text("{}")
    before = contents(tmp_path)
    with pytest.raises(ng.GrainsError, match="did not write"):
        ng.save(path, scan)
    assert contents(tmp_path) == before


def test_the_stores_of_others_are_never_replaced(tmp_path, contents, scan):
    import zarr

    image = zarr.open_group(tmp_path / "image.zarr", mode="w")
    image.create_array("raw", data=scan.labels)
    image.create_group("labels").create_array("inner.zarr", data=scan.labels)
    (tmp_path / "link.zarr").symlink_to("image.zarr/raw")
    (tmp_path / "zipped.zarr").write_text("PK")
    ng.save(tmp_path / "noted.zarr", scan)
    zarr.open_group(tmp_path / "noted.zarr").attrs["sample"] = "steel"
    before = contents(tmp_path)
    for name in ("image", "image.zarr/labels/inner", "link", "zipped", "noted"):
        with pytest.raises(ng.GrainsError, match="did not write"):
            ng.save(tmp_path / f"{name}.zarr", scan)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", [".vti", ".tesr"])
def test_numbered_files_replace_only_our_own(tmp_path, contents, model, suffix):
    path = tmp_path / f"a{suffix}"
    *_, last = ng.save(path, model)
    with pytest.warns(ng.GrainsWarning, match=last.name):
        ng.save(path, model, times=[5, 6])
    theirs = last.read_bytes().replace(b"napari_grains", b"note").replace(b" 2.0\n", b" 2.000\n")
    last.write_bytes(theirs)
    before = contents(tmp_path)
    with pytest.raises(ng.GrainsError, match=f"{last.name} exists"):
        ng.save(path, model)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", [".tif", ".zarr"])
def test_a_file_that_is_still_being_read_is_not_replaced_by_less(tmp_path, contents, model, suffix):
    import dask.array

    (path,) = ng.save(tmp_path / f"a{suffix}", model)
    first = ng.read(path).scans[0]
    wrapped = ng.GrainMap(dask.array.from_array(first.labels))
    before = contents(tmp_path)
    for content, options in ((first, {}), (wrapped, {}), (model, {"within": first})):
        with pytest.raises(ng.GrainsError, match="voxels are read from"):
            ng.save(path, content, **options)
    assert contents(tmp_path) == before


def test_a_solvers_settings_are_replaced_until_the_user_edits_them(tmp_path, contents):
    rows = pd.DataFrame({"id": [1, 2], "phi1": 10, "Phi": 20, "phi2": 30, "symmetry": "m-3m"})
    scan = ng.GrainMap([[1, 2], [2, 2]], unit="um", attributes=rows)
    for _ in range(2):
        grid, material = ng.save(tmp_path / "a.vti", scan, solver="damask")
    assert (material.name, ng.read(grid).grid.spacing) == ("a_material.yaml", (1e-6, 1e-6))
    material.write_text(material.read_text().replace("cF", "cI") + "# Iron\n")
    before = contents(tmp_path)
    for name, solver, fault in [
        ("a.vti", "damask", "a_material.yaml exists"),
        ("a.tif", "damask", r"reads \.vti"),
        ("a.vti", "abaqus", "not known"),
    ]:
        with pytest.raises(ng.GrainsError, match=fault):
            ng.save(tmp_path / name, scan, solver=solver)
    assert contents(tmp_path) == before


def test_each_frame_has_the_outline_of_its_time(tmp_path):
    labels = np.repeat([[1] * 5 + [2] * 5], 8, axis=0)
    smaller = labels * (np.arange(10) < 8)
    model = ng.fit_growth(ng.GrainSeries([ng.GrainMap(labels), ng.GrainMap(smaller)]))
    for suffix in (".tif", ".vti"):
        first, last = ng.read(ng.save(tmp_path / f"a{suffix}", model)).scans
        assert np.asarray(first.labels).all()
        np.testing.assert_array_equal(np.asarray(last.labels) == 0, smaller == 0)


def test_a_data_frame_is_saved(tmp_path):
    frame = pd.DataFrame({"id": [1, 2], "sample": ["a", "b"]})
    for table in (frame, frame[["id"]]):
        assert pd.read_csv(*ng.save(tmp_path / "a.csv", table)).equals(table)
