"""Saving, quitting and reopening."""

import threading
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import truth
from clicking import cells, choose, click, fill_in, in_next_dialog, main_window, press, settle
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QApplication, QMessageBox, QWidget

import napari_grains as ng
from napari_grains.widgets.common import dialogs, files, quitting
from napari_grains.widgets.fit import FitDiagram
from napari_grains.widgets.growth import GrainGrowth
from napari_grains.widgets.inspect import InspectGrains


@pytest.fixture
def path(tmp_path):
    (tmp_path / "data").mkdir()
    return ng.save(tmp_path / "data" / "scan.tif", truth.random_map(unit="um"))[0]


@pytest.fixture
def panel(dock, viewer, path, monkeypatch):
    monkeypatch.setattr(dialogs, "_last_folders", {})
    viewer.open(path, plugin="napari-grains")
    panel = dock(FitDiagram)
    press(panel, panel.fit_button)
    return panel


def test_save_proposes_another_name_beside_the_data(panel, path):
    proposed = []
    in_next_dialog(lambda dialog: proposed.extend(dialog.selectedFiles()))
    press(panel, panel.save_button)
    assert Path(proposed[0]) == path.with_name("scan_h1.grains")


@pytest.mark.parametrize("name", ["data/scan.tif", "data/../data/scan.tif"])
def test_the_input_is_never_replaced(panel, path, answer_save, name):
    before = path.read_bytes()
    answer_save(name)
    press(panel, panel.save_button)
    assert "would replace it" in panel.messages.text
    assert path.read_bytes() == before


@pytest.mark.parametrize("meanwhile", ["refit", "close", "cancel"])
def test_a_save_finishes_unless_the_user_cancels_it(panel, answer_save, monkeypatch, meanwhile):
    release = threading.Event()

    def slow(*arguments, progress):
        while not release.wait(0.005):
            progress(0, "Writing")
        return ng.save(*arguments, progress=progress)

    monkeypatch.setattr(files, "save", slow)
    target = answer_save("fit.grains")
    click(panel.save_button)
    if meanwhile == "cancel":
        click(panel.saving.cancel_button)
    elif meanwhile == "refit":
        panel.viewer.layers[0].paint((3, 9, 9), 99)
        click(panel.notes.notices[0].button)
    threading.Timer(0.1, release.set).start()
    if meanwhile == "close":
        panel.close()
    release.wait()
    settle(panel)
    assert target.exists() == (meanwhile != "cancel")


def test_the_dock_shows_that_a_result_is_unsaved(panel, answer_save):
    assert "unsaved" in panel.save_button.text()
    answer_save("fit.grains")
    press(panel, panel.save_button)
    assert "unsaved" not in panel.save_button.text()
    press(panel, panel.fit_button)
    assert "unsaved" in panel.save_button.text()


def test_each_method_is_unsaved_until_it_is_in_a_file(panel, answer_save, monkeypatch):
    fill_in(panel.form, methods=["h1", "h2"])
    press(panel, panel.fit_button)
    choose(panel.method, "Quick (h1)")
    answer_save("h1.grains")
    press(panel, panel.save_button)
    assert panel.save_button.text() == "Save… (h2 unsaved)"
    assert "Not saved yet: h2" in panel.messages.text
    asked = []
    monkeypatch.setattr(quitting, "_confirmed", lambda window, names: asked.extend(names))
    guard = quitting.QuitGuard(QWidget(panel), panel.scene)
    assert guard.eventFilter(panel, QEvent(QEvent.Type.Close))
    assert asked == ["Diagram h1: scan (h2)"]
    choose(panel.method, "Shapes only (h2)")
    answer_save("h2.grains")
    press(panel, panel.save_button)
    assert panel.save_button.text() == "Save…"


@pytest.mark.parametrize("mine", ["name_001.tif", "name_000_attributes.csv"])
@pytest.mark.parametrize("several", [False, True])
def test_copy_as_python_replaces_no_file_but_the_named(dock, viewer, answer_save, mine, several):
    stack = np.array([scan.labels for scan in truth.random_series().scans])
    for labels in stack if several else [stack]:
        viewer.add_labels(labels, features={"index": range(1, 15), "strain": np.arange(14) / 8})
    panel, own = dock(GrainGrowth), answer_save(mine)
    own.write_text("mine")
    fill_in(panel.form.settings, method="h1")
    press(panel, panel.build_button)
    answer_save("name.tif")
    press(panel, panel.python_button)
    assert f"{mine} exists" in panel.messages.text
    assert (list(own.parent.iterdir()), own.read_text()) == ([own], "mine")
    own.unlink()
    press(panel, panel.python_button)
    assert all(path.name in panel.messages.text for path in own.parent.iterdir())
    assert own.exists()


def test_quitting_asks_while_a_result_is_unsaved(window):
    panel = window.window.add_plugin_dock_widget("napari-grains", "Fit diagram")[1]
    window.open_sample("napari-grains", "two_grains")
    press(panel, panel.fit_button)
    asked = []

    def decline():
        box = QApplication.activeModalWidget()
        asked.append(box.text())
        box.button(QMessageBox.StandardButton.Cancel).click()

    QTimer.singleShot(0, decline)
    assert not main_window(panel).close()
    assert "Diagram h1: two grains" in asked[0]
    assert main_window(panel).isVisible()


def test_a_reopened_fit_is_joined_to_its_map(panel, dock, viewer, path, answer_save):
    fill_in(panel.form, spacing=(3, 2, 1), methods=["laguerre"])
    press(panel, panel.fit_button)
    before, target = cells(panel.grains), answer_save("fit.grains")
    press(panel, panel.save_button)
    viewer.layers.clear()
    viewer.open([path, target], plugin="napari-grains")
    press(panel, panel.join_row.button)
    assert cells(panel.grains) == before
    names = ["scan", "Diagram laguerre: scan", "Errors laguerre: scan"]
    assert [layer.name for layer in viewer.layers] == names
    assert "unsaved" not in panel.save_button.text()
    inspect = dock(InspectGrains)
    settle(inspect)
    assert cells(inspect.table) == before


def test_a_reopened_model_is_joined_to_its_untracked_scans(dock, viewer, answer_save):
    stack = np.array([scan.labels for scan in truth.shuffled(truth.random_series()).scans])
    viewer.add_labels(stack)
    panel = dock(GrainGrowth)
    fill_in(panel.form.settings, ids="track")
    press(panel, panel.build_button)
    errors, target = np.asarray(panel.result.layers["errors"].data), answer_save("m.grains")
    press(panel, panel.save_button)
    viewer.layers.clear()
    viewer.add_labels(stack)
    viewer.open(target, plugin="napari-grains")
    press(panel, panel.join_row.button)
    np.testing.assert_array_equal(panel.result.layers["errors"].data, errors)


def test_a_layer_moved_after_its_dock_opened_is_fitted_where_it_is(panel, viewer):
    viewer.layers[0].translate = (5, 6, 7)
    press(panel, panel.fit_button)
    assert panel.result.outcome.for_file().grid.origin == (5, 6, 7)


def test_the_script_does_not_take_another_lazy_array_for_the_file(panel, viewer, answer_save):
    viewer.layers[0].data = da.from_array(truth.random_map(5).labels)
    press(panel, panel.fit_button)
    answer_save("edited.tif")
    press(panel, panel.python_button)
    names = {}
    exec(QApplication.clipboard().text(), names)
    np.testing.assert_array_equal(names["diagram"].sites, panel.result.outcome.content.sites)


def test_a_doubt_holds_a_slow_fit_back(dock, viewer):
    viewer.add_labels(truth.random_map(shape=(60, 60), count=30, periodic=True).labels)
    panel = dock(FitDiagram)
    fill_in(panel.form, methods=["matched"], effort="quick")
    for answer, periodic in ((-1, False), (0, True)):
        before = panel.result and panel.result.outcome
        press(panel, panel.fit_button)
        assert "looks periodic" in panel.messages.text
        assert (panel.result and panel.result.outcome) is before
        press(panel, panel.messages.notices[answer].button)
        assert panel.result.outcome.scan.grid.periodic == (periodic,) * 2
