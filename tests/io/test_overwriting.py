"""No write replaces an open input, and several files are all new or all old."""

import errno
import os
from pathlib import Path

import pandas as pd
import pytest

import napari_grains as ng
from napari_grains.io.atomic import atomic_path
from napari_grains.io.overwriting import check_not_an_input, protecting
from napari_grains.workflows.sources import Recipe, same_grains, saved_inputs

OWN_DATA = "holds your own data"


def small_map(grain=2):
    rows = {"id": [1, grain], "phi1": 10.0, "Phi": 20.0, "phi2": 30.0, "symmetry": "m-3m"}
    return ng.GrainMap([[1, grain], [grain, grain]], unit="um", attributes=pd.DataFrame(rows))


def small_series(grain=2):
    return ng.GrainSeries([small_map(grain)] * 3)


@pytest.mark.parametrize(
    ("opened", "name", "options"),
    [
        ("a_001.vti", "a_001.vti", {}),
        ("a_001.vti", "link.vti", {}),
        ("a_001.vti", "hard.vti", {}),
        ("link.vti", "a_001.vti", {}),
        (".", "a_001.vti", {}),
        ("b_material.yaml", "b.vti", {"solver": "damask"}),
        ("c.zarr", "c.zarr", {}),
        ("c.zarr/0", "c.zarr", {}),
    ],
)
def test_no_save_replaces_an_open_input(tmp_path, contents, monkeypatch, opened, name, options):
    ng.save(tmp_path / "a.vti", small_series())
    ng.save(tmp_path / "b.vti", small_map(), solver="damask")
    ng.save(tmp_path / "c.zarr", small_map())
    (tmp_path / "link.vti").symlink_to("a_001.vti")
    (tmp_path / "hard.vti").hardlink_to(tmp_path / "a_001.vti")
    before = contents(tmp_path)
    monkeypatch.chdir(tmp_path)
    with protecting([Path(opened)]), protecting([tmp_path / "other.tif"]):
        monkeypatch.chdir(tmp_path.parent)
        with pytest.raises(ng.GrainsError, match=OWN_DATA):
            ng.save(tmp_path / name, small_map(7), **options)
        assert contents(tmp_path) == before
        ng.save(tmp_path / "new.vti", small_map(7))
    ng.save(tmp_path / name, small_map(7), **options)


def test_numbered_files_and_pictures_are_guarded_too(tmp_path, contents):
    *_, last = ng.save(tmp_path / "a.vti", small_series())
    (store,) = ng.save(tmp_path / "a.zarr", small_map())
    before = contents(tmp_path)
    with protecting([last, store]):
        with pytest.raises(ng.GrainsError, match=f"a_002.vti {OWN_DATA}"):
            ng.save(tmp_path / "a.vti", small_series(7))
        for target in (last, store / "zarr.json"):
            with pytest.raises(ng.GrainsError, match=OWN_DATA), atomic_path(target):
                pytest.fail("The writing began.")
    assert contents(tmp_path) == before
    with pytest.raises(ng.GrainsError, match=f"a_002.vti {OWN_DATA}"):
        check_not_an_input(tmp_path / "a.vti", [last])
    check_not_an_input(tmp_path / "a.tif", [last])


@pytest.mark.parametrize(
    ("count", "theirs"), [(1, "a_attributes.csv"), (3, "a_002.tif"), (3, "a_001_attributes.csv")]
)
def test_saving_an_input_replaces_only_the_named_file(tmp_path, contents, count, theirs):
    content = small_series() if count > 1 else small_map()
    ng.save(tmp_path / "a.tif", small_map(7))
    ng.save(tmp_path / theirs, small_map(7) if theirs.endswith("tif") else small_map(7).attributes)
    before = contents(tmp_path)
    with pytest.raises(ng.GrainsError, match=f"{theirs} exists"):
        saved_inputs([content], tmp_path / "a.tif", None)
    assert contents(tmp_path) == before
    (tmp_path / theirs).unlink()
    (recipe,) = saved_inputs([content], tmp_path / "a.tif", None)
    assert len(recipe.files()) == 2 * count
    assert {*recipe.files(), tmp_path / "a.tif"} == set(tmp_path.iterdir())
    assert same_grains(recipe.load(), content, None)


def test_inputs_are_saved_together_or_not_at_all(tmp_path):
    def cancel(share, text):
        if share > 0.8:
            raise ng.Cancelled

    scans = [small_map(), None, small_map(7)]
    with pytest.raises(ng.Cancelled):
        saved_inputs(scans, tmp_path / "a.tif", cancel)
    assert not any(tmp_path.iterdir())
    _, skipped, last = saved_inputs(scans, tmp_path / "a.tif", None)
    assert skipped is None
    assert [file.name for file in last.files()] == ["a_002.tif", "a_002_attributes.csv"]


def test_a_recipe_means_the_same_files_in_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ng.save("a.tif", small_map())
    ng.save("a.csv", small_map().attributes)
    recipe = Recipe("read", ["a.tif"], {"attributes": Path("a.csv"), "lazy": True})
    lazy = recipe.load()
    monkeypatch.chdir(tmp_path.parent)
    assert recipe.files() == [tmp_path / "a.tif", tmp_path / "a.csv"]
    assert same_grains(recipe.load(), lazy, None)


def refuse_moves(monkeypatch, is_refused):
    """As Windows does with a file that another program has open."""
    for name in ("replace", "rename"):

        def move(source, target, real=getattr(os, name)):  # noqa: B008
            if is_refused(Path(source), Path(target)):
                raise PermissionError(errno.EACCES, "It is in use")
            real(source, target)

        monkeypatch.setattr(os, name, move)


@pytest.mark.parametrize("blocked", ["a_000.vti", "a_002.vti", "a_001_material.yaml"])
def test_a_file_in_use_leaves_all_files_old(tmp_path, contents, monkeypatch, blocked):
    ng.save(tmp_path / "a.vti", small_series(), solver="damask")
    (tmp_path / "a_001.vti").unlink()
    before = contents(tmp_path)
    refuse_moves(monkeypatch, lambda *paths: tmp_path / blocked in paths)
    with pytest.raises(ng.GrainsError, match=f"{blocked}: It is in use. Nothing was changed"):
        ng.save(tmp_path / "a.vti", small_series(7), solver="damask")
    assert contents(tmp_path) == before


def test_an_earlier_file_that_cannot_be_put_back_is_kept_and_named(tmp_path, monkeypatch):
    _, second, _ = ng.save(tmp_path / "a.vti", small_series())
    old = second.read_bytes()
    refuse_moves(monkeypatch, lambda source, target: target == second)
    with pytest.raises(ng.GrainsError, match="could not be undone") as caught:
        ng.save(tmp_path / "a.vti", small_series(7))
    (kept,) = tmp_path.glob("*/*.earlier")
    assert kept.read_bytes() == old
    assert f"move {kept} to {second}" in str(caught.value)


def test_a_file_never_replaces_a_folder(tmp_path):
    (tmp_path / "a.png" / "inner").mkdir(parents=True)
    with pytest.raises(ng.GrainsError, match="folder"), atomic_path(tmp_path / "a.png") as fresh:
        fresh.touch()
    assert (tmp_path / "a.png" / "inner").is_dir()


def test_files_are_made_in_a_folder_of_ordinary_permissions(tmp_path):
    """On Windows a file keeps the access list of the folder that it was made in."""
    (tmp_path / "plain").mkdir()
    with atomic_path(tmp_path / "a.txt") as fresh:
        assert fresh.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
        fresh.touch()
