import io
import json
import pickle
import zipfile
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import truth

import napari_grains as ng
from napari_grains.data.labels import is_lazy
from napari_grains.data.series import Alignment
from napari_grains.io.formats.grains_file.members import plain_json
from napari_grains.io.formats.grains_file.records import get_record, put_record

HERE = Path(__file__).parent


def assert_fields_equal(found, expected, names):
    for name in names.split():
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


def rewritten(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, data in members.items():
            archive.writestr(member, data)
    return path


def test_a_diagram_comes_back_exactly(tmp_path, scan):
    diagram = replace(ng.fit(scan), settings={"method": "h1", "miss": {"volume": np.float64(0.1)}})
    ng.save(tmp_path / "a.grains", diagram, within=scan)
    found = ng.read(tmp_path / "a.grains")
    assert_fields_equal(found, diagram, "ids sites matrices sizes")
    assert (found.grid, found.settings) == (diagram.grid, diagram.settings)
    assert found.sample.grid == scan.grid
    np.testing.assert_array_equal(found.sample.labels, scan.labels > 0)
    ng.save(tmp_path / "b.grains", found)
    assert (tmp_path / "b.grains").read_bytes() == (tmp_path / "a.grains").read_bytes()


def test_a_map_without_background_leaves_no_outline(tmp_path, scan):
    ng.save(tmp_path / "a.grains", ng.fit(scan), within=ng.GrainMap(scan.labels + 1))
    assert ng.read(tmp_path / "a.grains").sample is None


@pytest.mark.parametrize("flat", [False, True])
def test_a_large_outline_is_lazy(tmp_path, scan, monkeypatch, flat):
    monkeypatch.setattr("napari_grains.io.formats.grains_file.outline.SLAB", 200 if flat else 3000)
    monkeypatch.setattr("napari_grains.io.formats.grains_file.outline.LOAD_LIMIT", 100)
    inside = np.random.default_rng(0).random(scan.grid.shape[flat:]) < 0.5
    mask = ng.GrainMap(inside)
    ng.save(
        tmp_path / "a.grains",
        ng.Diagram([1], [[0] * inside.ndim], [np.eye(inside.ndim)], [0]),
        within=mask,
    )
    outline = pickle.loads(pickle.dumps(ng.read(tmp_path / "a.grains").sample.labels))
    assert is_lazy(outline)
    for key in (..., 5, np.s_[3:6, ..., 9:30]):
        np.testing.assert_array_equal(outline[key], inside[key])


@pytest.mark.parametrize("method", ["h1", "matched"])
def test_a_model_comes_back_exactly(tmp_path, model, method):
    diagrams = [ng.fit(moments, "h2") for moments in model.moments]
    model = replace(model, method=method, diagrams=diagrams, settings={"effort": "quick"})
    ng.save(tmp_path / "a.grains", model)
    found = ng.read(tmp_path / "a.grains")
    assert_fields_equal(found, model, "times time_unit method curve shape vanishing grid settings")
    assert_fields_equal(found.at(12.5), model.at(12.5), "ids sites matrices sizes")
    assert_fields_equal(found.moments[2], model.moments[2], "volumes covariances unit grid")
    np.testing.assert_array_equal(found.sample.labels, model.sample.labels)


def test_a_diagram_of_version_1_still_opens():
    diagram = ng.read(HERE / "diagram_v1.grains")
    assert diagram.ids.tolist() == [1, 2**40]
    assert diagram.sites.tolist() == [[1, 2.5], [4, 0.1]]
    assert diagram.matrices.tolist() == [[[2, 0.5], [0.5, 1]], [[1, -0.25], [-0.25, 3]]]
    assert (diagram.sizes.tolist(), diagram.settings) == ([-4, -3.5], {"method": "refined"})
    assert diagram.grid == ng.Grid((3, 9), (2, 0.5), (0, -1), "um", (False, True))
    assert diagram.sample.labels.tolist() == [[0] + [1] * 8, [1] * 9, [1] * 8 + [0]]


def test_a_model_of_version_1_still_opens():
    model = ng.read(HERE / "model_v1.grains")
    assert (model.times.tolist(), model.time_unit) == ([0, 7.5], "min")
    assert (model.method, model.curve, model.shape) == ("matched", "linear", "axes")
    assert (model.grid, model.sample) == (ng.Grid((4, 5, 6), 2, unit="mm"), None)
    assert model.settings == {"effort": "quick"}
    first, second = model.moments
    assert (first.ids.tolist(), first.volumes.tolist()) == ([3, 8], [400, 560])
    assert (second.centroids.tolist(), second.unit) == ([[3, 4, 5]], "mm")
    assert second.covariances.tolist() == [[[6, 1, 2], [1, 8, 3], [2, 3, 12]]]
    assert [diagram.sizes.tolist() for diagram in model.diagrams] == [[-5, -4.5], [-6]]
    assert model.diagrams[0].sites.tolist() == [[3, 4, 1.5], [3, 4, 7.5]]


@pytest.mark.parametrize("name", ["model", "h1_model", "refined_model"])
def test_a_model_of_version_1_draws_the_cells_that_it_drew_when_it_was_saved(name):
    """The first release wrote the files, and drew cells_v1.npz from the first scan to the last.

    The larger two have an outline, and a grain that vanishes, one that appears and one with a gap.
    """
    model = ng.read(HERE / f"{name}_v1.grains")
    diagrams = [model.at(time) for time in np.linspace(model.times[0], model.times[-1], 17)]
    with np.load(HERE / "cells_v1.npz") as cells:
        np.testing.assert_array_equal([one.draw() for one in diagrams], cells[name])
        clipped = [one.draw(within=one.sample) for one in diagrams]
        np.testing.assert_array_equal(clipped, cells[f"{name}_within"])


def test_a_newer_version_is_refused(tmp_path, scan):
    (path,) = ng.save(tmp_path / "a.grains", ng.fit(scan))
    rewritten(path, "grains.json", lambda data: json.dumps({**json.loads(data), "version": 4}))
    with pytest.raises(ng.GrainsError, match=r"a\.grains: .*version 4.*Upgrade"):
        ng.read(path)


def test_members_cannot_hold_pickles_or_claim_too_much(tmp_path, scan):
    (path,) = ng.save(tmp_path / "a.grains", ng.fit(scan))
    rewritten(path, "sizes.npy", lambda data: data.replace(b"'<f8'", b"'|O' "))
    with pytest.raises(ng.GrainsError, match="pickled"):
        ng.read(path)
    content = bytearray(path.read_bytes())
    size = content.index(b"PK\x01\x02") + 24
    content[size : size + 4] = (2**31).to_bytes(4, "little")
    path.write_bytes(content)
    with pytest.raises(ng.GrainsError, match=r"ids\.npy claims 2,147,483,648 bytes"):
        ng.read(path)


def columns_of_every_type():
    stamps = pd.to_datetime(["2024-03-31 00:30:00.000001", None, "2024-07-01 12:00:00.5"])
    columns = {
        "float": [0.1, np.nan, -np.inf],
        "single": np.float32([0.1, 2, 3]),
        "large": np.uint64([0, 2**64 - 1, 5]),
        "flag": [True, False, True],
        "nullable": pd.array([2**62 + 1, None, 3], "Int64"),
        "maybe": pd.array([True, None, False], "boolean"),
        "../text “µ”/": ["=1+1", None, "nan"],
        "string": pd.array(["", None, "α\n\0"], "string"),
        "category": pd.Categorical(["b", None, "a"], ["z", "b", "a"], ordered=True),
        "bins": pd.cut([0.5, 1.5, 7], [0, 1, 2]),
        "mixed": np.array([1, "1", np.nan], object),
        "nested": [(1, 1, 0), [1.5, {"a": b"\xff", 2: None}], date(2024, 1, 2)],
        "complex": [1j, 2, 0.1 + 0.2j],
        "stamp": stamps,
        "zoned": stamps.tz_localize("Europe/Berlin"),
        "duration": stamps - stamps[0],
        "month": stamps.to_period("M"),
    }
    return pd.DataFrame(columns, pd.Index([1, 7, 2**40], name="id"))


def three_cells(**settings):
    return ng.Diagram([1, 7, 2**40], np.eye(3)[:, :2], [np.eye(2)] * 3, [0, 1, 2], **settings)


@pytest.mark.parametrize("rows", [3, 1, 0])
def test_attributes_of_every_type_come_back(tmp_path, rows):
    diagram = three_cells(attributes=columns_of_every_type().iloc[:rows])
    (path,) = ng.save(tmp_path / "a.grains", diagram)
    pd.testing.assert_frame_equal(ng.read(path).attributes, diagram.attributes, check_exact=True)


def test_other_objects_are_saved_as_text_with_a_note(tmp_path):
    diagram = three_cells(attributes=pd.DataFrame({"id": [7], "ratio": [Fraction(1, 3)]}))
    with pytest.warns(ng.GrainsWarning, match="“ratio”.*Fraction.*as text"):
        (path,) = ng.save(tmp_path / "a.grains", diagram)
    assert ng.read(path).attributes["ratio"].to_dict() == {7: "1/3"}


def test_a_composite_diagram_comes_back(tmp_path):
    diagram = replace(three_cells(), ids=[7, 1, 7], composite=True)
    found = ng.read(*ng.save(tmp_path / "a.grains", diagram))
    assert_fields_equal(found, diagram, "ids sites sizes composite")


@dataclass
class EarlierRecord:
    value: object
    dropped: int = 0


@dataclass
class LaterRecord:
    value: object
    added: list = field(default_factory=lambda: ["default"])


@pytest.mark.parametrize(
    "value",
    [
        None,
        "smooth",
        np.float64("inf"),
        (1, ("a", None)),
        {2: [0.1]},
        ng.Grid((3, 4), 0.5, unit="um"),
        np.ones((2, 0, 3), np.float32),
        np.array(["", "merged"]),
        pd.DataFrame({"event": ["", "split"], "gap": [1, 2]}),
        pd.DataFrame({"gap": [1, 2]}, pd.Index([2**40, 7], name="id")),
        pd.DataFrame({"gap": [1, 2, 3]}).iloc[[2, 0]],
        pd.DataFrame({"scan": [0, 1], "id": [4, 4], "gap": [1, 2]}).set_index(["scan", "id"]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_any_field_of_a_record_comes_back_and_a_later_one_takes_its_default(tmp_path, value):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        text = plain_json(put_record(archive, "record/", EarlierRecord(value)))
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        found = get_record(archive, "record/", LaterRecord, json.loads(text))
    assert found.added == ["default"]
    if isinstance(value, pd.DataFrame):
        pd.testing.assert_frame_equal(found.value, value)
    elif isinstance(value, np.ndarray):
        np.testing.assert_array_equal(found.value, value, strict=True)
    else:
        assert found.value == value


def full_model():
    """With all that a file can hold. The first and the last scan have one outline."""
    scans = []
    for index, scan in enumerate(truth.random_series((0, 1, 2), (20, 27), 5).scans):
        labels = np.where(scan.labels, scan.labels + 10 * index, 0)
        labels[: 2 + index % 2, :11] = 0
        table = pd.DataFrame({"id": np.unique(labels)[1:]}).assign(strain=index / 4, phase="α")
        scans.append(ng.GrainMap(labels, attributes=table))
    series = ng.track(ng.GrainSeries(scans, names=["as cast", "5 min", "1 h"]))
    table = pd.DataFrame({"scan": series.names, "angle": [0, 0.5, 90], "shared_share": 1.0})
    alignment = Alignment(np.array([np.eye(3)] * 3), table, 507.0)
    return ng.fit_growth(replace(series, alignment=alignment), "matched", effort="quick")


@pytest.mark.slow
@pytest.mark.parametrize("lazy", [None, True])
def test_a_model_keeps_its_names_attributes_links_alignment_and_outlines(tmp_path, lazy):
    model = full_model()
    found = ng.read(*ng.save(tmp_path / "a.grains", model), lazy=lazy)
    assert found.names == ("as cast", "5 min", "1 h")
    assert found.tracking.matched == model.tracking.matched
    pd.testing.assert_frame_equal(found.tracking.links, model.tracking.links)
    assert_fields_equal(found.alignment, model.alignment, "transforms shared_volume")
    pd.testing.assert_frame_equal(found.alignment.table, model.alignment.table)
    np.testing.assert_array_equal(movie(found), movie(model))
    for time in model.times:
        assert set(found.at(time).attributes["strain"]) == {time / 4}
        assert (np.asarray(found.at(time).sample.labels) == 0).sum() == 11 * (2 + time % 2)
    assert found.at(0).sample is found.at(2).sample
    ng.save(tmp_path / "b.grains", found)
    assert (tmp_path / "b.grains").read_bytes() == (tmp_path / "a.grains").read_bytes()


def test_another_outline_replaces_those_of_all_scans(tmp_path):
    mask = ng.GrainMap(np.tri(20, 27, dtype=int))
    found = ng.read(*ng.save(tmp_path / "a.grains", full_model(), within=mask))
    np.testing.assert_array_equal(found.at(1).sample.labels, mask.labels)


def test_a_model_of_version_2_still_opens():
    model = ng.read(HERE / "model_v2.grains")
    assert (model.names, model.method) == (("as cast", "5 min", "1 h"), "matched")
    links = model.tracking.links
    assert (links["original_id"] == links["id"] + 10 * links["time"]).all()
    assert model.alignment.table["angle"].tolist() == [0, 0.5, 90]
    assert (model.alignment.transforms == np.eye(3)).all()
    assert model.moments[2].attributes.loc[1].to_dict() == {"strain": 0.5, "phase": "α"}
    diagrams = [model.at(time) for time in np.linspace(0, 2, 9)]
    cells = [one.draw(within=one.sample) for one in diagrams]
    np.testing.assert_array_equal(cells, np.load(HERE / "cells_v2.npz")["model"])


@pytest.mark.parametrize("name", ["h1_model_v1", "model_v2"])
def test_an_earlier_model_that_is_saved_again_still_draws_as_it_did(tmp_path, name):
    model = ng.read(HERE / f"{name}.grains")
    again = ng.read(*ng.save(tmp_path / "a.grains", model))
    assert again.vanishing == "at_scan"
    np.testing.assert_array_equal(movie(again), movie(model))


def movie(model):
    diagrams = [model.at(time) for time in np.linspace(model.times[0], model.times[-1], 17)]
    return [one.draw(within=one.sample) for one in diagrams]


def test_a_model_of_version_3_draws_the_cells_that_it_drew_when_it_was_saved(monkeypatch):
    """It has an outline that moves, and grains that vanish, appear, are missed and are cut."""
    monkeypatch.delattr("napari_grains.growth.model.estimated_ends")
    model = ng.read(HERE / "model_v3.grains")
    with np.load(HERE / "cells_v3.npz") as cells:
        np.testing.assert_array_equal(movie(model), cells["matched"])
        np.testing.assert_array_equal(movie(replace(model, method="h2")), cells["h2"])
        np.testing.assert_array_equal(movie(replace(model, curve="linear")), cells["linear"])


def with_lifetimes(folder, change):
    def changed(data):
        np.save(buffer := io.BytesIO(), change(np.load(io.BytesIO(data))))
        return buffer.getvalue()

    (path,) = ng.save(folder / "a.grains", ng.read(HERE / "model_v3.grains"))
    return rewritten(path, "lifetimes.npy", changed)


def test_the_saved_lifetimes_hold_until_the_scans_change(tmp_path):
    """The scans are at 0, 1 and 2. Another release might have estimated every time as halfway."""
    model = ng.read(with_lifetimes(tmp_path, lambda ends: np.floor(ends) + 0.5))
    kept = replace(model, settings={"note": "saved again"})
    assert set(kept.lifetimes["vanishes"].dropna()) == {0.5, 1.5}
    assert len(kept.at(0.49)) > len(kept.at(0.51)) == len(kept.at(0.99))
    later = replace(model, times=model.times + 10).lifetimes["vanishes"].dropna()
    assert later.between(10, 12).all()
    assert later.nunique() == len(later)


@pytest.mark.parametrize("change", [lambda ends: ends + 1, lambda ends: ends[1:]])
def test_lifetimes_that_do_not_fit_the_scans_are_damage(tmp_path, change):
    with pytest.raises(ng.GrainsError, match=r"damaged.*lifetimes"):
        ng.read(with_lifetimes(tmp_path, change))


def test_a_diagram_of_version_2_still_opens():
    diagram = ng.read(HERE / "diagram_v2.grains")
    assert (diagram.ids.tolist(), diagram.composite) == ([1, 7, 7, 2**40], True)
    # Versions of pandas differ in their default types for text and dates.
    found, expected = (t.astype(object) for t in (diagram.attributes, columns_of_every_type()))
    pd.testing.assert_frame_equal(*(t.where(t.notna(), None) for t in (found, expected)))
