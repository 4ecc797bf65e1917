"""The dock, the command, the call on a layer and the copied script give one result."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import remounting
import truth
from clicking import choose, fill_in, open_tab, press, settle
from qtpy.QtWidgets import QApplication

import napari_grains as ng
from napari_grains.cli import main
from napari_grains.errors import collected_notes
from napari_grains.layers import add_fit, add_growth
from napari_grains.widgets.fit import FitDiagram
from napari_grains.widgets.growth import GrainGrowth

pytestmark = pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flags(settings):
    words = []
    for name, value in settings.items():
        flag = "--" + name.replace("methods", "method").replace("_", "-")
        if name == "ids":
            words.append(f"--{value}")
        elif name == "periodic":
            words.append(f"{flag}={''.join(np.compress(value, list('zyx'[-len(value) :])))}")
        else:
            words += [flag] if value is True else [flag, ",".join(map(str, np.ravel(value)))]
    return words


def copied(panel):
    press(panel, panel.python_button)
    assert "clipboard" in panel.messages.text
    names = {}
    with collected_notes():
        exec(QApplication.clipboard().text(), names)
    return names


def assert_same_cells(found, expected):
    assert found.grid == expected.grid
    for name in ("ids", "sites", "matrices", "sizes"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    pd.testing.assert_frame_equal(found.attributes, expected.attributes)


def a_map():
    scan = truth.random_map(shape=(40, 48), count=14, spacing=(2, 1), origin=3, unit="um")
    labels = scan.labels.astype("i2")
    labels[:3], labels[20], labels[30, 30] = -2, -1, 99
    ng.save("in.tif", ng.GrainMap(labels, (2, 1), 3, "um"))
    pd.DataFrame({"id": range(1, 15), "strain": np.arange(14) / 8}).to_csv("more.csv", index=False)
    return "in.tif"


def a_table(with_grid):
    table = ng.measure(truth.random_map(shape=(40, 48), count=14, unit="mm"))
    extra = pd.DataFrame({"load": table.ids * 1.5}, table.ids)
    box = table.grid if with_grid else None
    table = ng.Moments(
        table.ids, table.volumes, table.centroids, unit="mm", grid=box, attributes=extra
    )
    ng.save("in.csv", table)
    return "in.csv"


FITS = {
    "a map as it is": (a_map, {}),
    "a cleaned map": (
        a_map,
        {"methods": ["matched"], "effort": "quick", "spacing": (3, 0.5), "unit": "nm"}
        | {"background": (-1, -2), "min_size": 3, "close_gaps": True, "attributes": "more.csv"},
    ),
    "a periodic table with its grid": (
        lambda: a_table(True),
        {"methods": ["laguerre"], "periodic": (True, True)},
    ),
    "a periodic table without one": (
        lambda: a_table(False),
        {"methods": ["laguerre"], "periodic": (False, True)},
    ),
    "a table in a disc": (
        lambda: a_table(False),
        {"methods": ["matched"], "effort": "quick", "sample": "cylinder", "unit": "um"}
        | {"bounds": ((-9, -5), (50, 54)), "spacing": (0.5, 0.5)},
    ),
}


@pytest.mark.parametrize("case", FITS)
def test_a_fit(dock, viewer, case):
    make, settings = FITS[case]
    (layer,) = viewer.open(path := make(), plugin="napari-grains")
    panel = dock(FitDiagram)
    fill_in(panel.form, **settings)
    press(panel, panel.fit_button)
    clicked = panel.result.outcome.fit
    script = copied(panel)
    assert main(["fit", path, "--out", "out", *flags(settings)]) == 0
    method = settings.get("methods", ["h1"])[0]
    batch = ng.read(f"out/in_{method}.grains")
    called = add_fit(viewer, layer, method, **{n: v for n, v in settings.items() if n != "methods"})
    for diagram in (script["diagram"], batch, called.diagram):
        assert_same_cells(diagram, clicked.diagram)
    for report in (script["report"], called.report):
        pd.testing.assert_frame_equal(report.grains, clicked.report.grains)
    assert batch.settings["measures"]["weight_error"] == clicked.report.weight_error
    if "periodic" in settings:
        assert clicked.diagram.grid.periodic == settings["periodic"]
    if path == "in.csv" or "attributes" in settings:
        assert {"load", "strain"} & set(clicked.report.grains)


def scans():
    ng.save("in.tif", ng.GrainSeries(truth.shuffled(truth.random_series()).scans, [0, 2, 3, 7]))
    return "in.tif"


def tables():
    ng.save("in.csv", ng.GrainSeries(map(ng.measure, truth.random_series().scans), [0, 2, 3, 7]))
    return "in.csv"


MODELS = {
    "maps": (
        scans,
        {"method": "h1", "ids": "track", "curve": "quadratic", "spacing": (2, 1), "time_unit": "h"},
    ),
    "tables": (tables, {"method": "laguerre", "shape": "axes", "sample": "cylinder"}),
}


@pytest.mark.parametrize("case", MODELS)
def test_a_model(dock, viewer, case):
    make, settings = MODELS[case]
    (layer,) = viewer.open(path := make(), plugin="napari-grains")
    panel = dock(GrainGrowth)
    fill_in(panel.form.settings, **settings)
    press(panel, panel.build_button)
    clicked = panel.result.outcome
    script = copied(panel)
    assert main(["growth", path, "--out", "out", *flags(settings)]) == 0
    batch = ng.read(f"out/in_{clicked.model.method}.grains")
    for model in (script["model"], batch, add_growth(viewer, layer, **settings).model):
        assert_same_cells(model.at(2.5), clicked.model.at(2.5))
        assert (model.times.tolist(), model.time_unit) == ([0, 2, 3, 7], clicked.model.time_unit)
    scores = script["validation"]
    pd.testing.assert_frame_equal(scores, clicked.scan_table()[list(scores)])
    pd.testing.assert_frame_equal(pd.DataFrame(batch.settings["validation"]), clicked.validation)


def test_remounted_scans(dock, viewer, answer_save):
    sample, turns = remounting.sample(0, ndim=2, pitch=5), (0, 40, -100)
    Path("in").mkdir()
    for index, turn in enumerate(turns):
        mounting = remounting.mounting(turn, shift=(2 * index, -index))
        ng.save(f"in/scan{index}.tif", remounting.scan(sample, index, mounting))
    (layer,) = viewer.open("in", plugin="napari-grains")
    panel = dock(GrainGrowth)
    assert panel.build_button.text() == "Align, track and build"
    fill_in(panel.form.settings, method="h1")
    press(panel, panel.build_button)
    clicked = panel.result.outcome.model
    np.testing.assert_allclose(clicked.alignment.table["angle"], np.abs(turns), atol=0.5)
    assert main(["growth", "in", "--out", "out", "--align"]) == 0
    for model in (copied(panel)["model"], ng.read("out/in_h1.grains")):
        assert_same_cells(model.at(1.5), clicked.at(1.5))
    assert_same_cells(add_growth(viewer, layer, align=True).model.at(1.5), clicked.at(1.5))

    # A link that is broken by hand, with no new alignment, gives what a whole run gives.
    settle(panel)
    aligned = panel.result.outcome.model.alignment
    open_tab(panel.tabs, "Links")
    panel.select(int(clicked.moments[1].ids[clicked.moments[1].volumes.argmax()]))
    press(panel, panel.link_tab.break_button)
    edited = panel.result.outcome
    assert edited.model.alignment is aligned
    assert len(edited.model.ids) == len(clicked.ids) + 1
    assert_same_cells(copied(panel)["model"].at(1.5), edited.model.at(1.5))

    errors, path = np.asarray(panel.result.layers["errors"].data[4]), answer_save("m.grains")
    press(panel, panel.save_button)
    viewer.layers.clear()
    viewer.open(path, plugin="napari-grains")
    settle(panel)
    assert panel.tabs.isTabVisible(3)
    viewer.open("in", plugin="napari-grains")
    settle(panel)
    choose(panel.layer, "Model")
    press(panel, panel.join_row.button)
    np.testing.assert_array_equal(panel.result.layers["errors"].data[4], errors)
    assert panel.result.outcome.settings.links == [list(link) for link in edited.settings.links]
    pd.testing.assert_frame_equal(panel.result.outcome.rates.grains, edited.rates.grains)


def oriented_scans():
    sample = remounting.sample(0, ndim=2, pitch=5)
    Path("in").mkdir(), Path("angles").mkdir()
    for index, turn in enumerate((0, 40, -100)):
        mounting = remounting.mounting(turn, shift=(2 * index, -index))
        scan = remounting.scan(sample, index, mounting, oriented=True)
        ng.save(
            f"in/scan{index}.tif", ng.GrainMap(scan.labels, scan.grid.spacing, scan.grid.origin)
        )
        scan.attributes.to_csv(f"angles/scan{index}.csv")


def assert_same_model(found, expected):
    pd.testing.assert_frame_equal(found.tracking.links, expected.tracking.links, check_dtype=False)
    pd.testing.assert_frame_equal(found.attributes, expected.attributes)
    assert_same_cells(found.at(1.5), expected.at(1.5))


@pytest.mark.slow
@pytest.mark.parametrize("files", ["list", "folder", "deleted", "not in the model's file"])
def test_a_joined_model_keeps_its_orientations(dock, viewer, answer_save, files):
    oriented_scans()
    viewer.open("in", plugin="napari-grains")
    panel = dock(GrainGrowth)
    tables = sorted(map(str, Path("angles").iterdir())) if files == "list" else "angles"
    panel.form.settings["attributes"].load(tables, 2)
    fill_in(panel.form.settings, method="h1")
    press(panel, panel.build_button)
    built, before = panel.result.outcome.model, set(Path().rglob("*"))
    assert "phi1" in built.attributes
    assert_same_model(copied(panel)["model"], built)
    assert set(Path().rglob("*")) == before

    path = answer_save("m.grains")
    press(panel, panel.save_button)
    if files == "deleted":
        shutil.rmtree("angles")
    if old := files == "not in the model's file":
        saved = ng.read(path)
        kept = {name: value for name, value in saved.settings.items() if "attribute" not in name}
        ng.save(path := "old.grains", replace(saved, settings=kept))
    viewer.layers.clear()
    viewer.open([path, "in"], plugin="napari-grains")
    settle(panel)
    choose(panel.layer, "Model")
    press(panel, panel.join_row.button)
    assert ("taken from the model" in panel.notes.text) == old
    open_tab(panel.tabs, "Links")
    panel.select(int(built.moments[1].ids[built.moments[1].volumes.argmax()]))
    press(panel, panel.link_tab.break_button)
    edited = panel.result.outcome.model
    assert (len(edited.ids), "phi1" in edited.attributes) == (len(built.ids) + 1, True)
    if not old:
        if files == "deleted":
            answer_save("copies.tif")
        assert_same_model(copied(panel)["model"], edited)
    press(panel, panel.link_tab.undo_button)
    assert_same_model(panel.result.outcome.model, built)
