import threading

import h5py
import numpy as np
import pandas as pd
import pytest
import truth
from clicking import (
    cells,
    choose,
    click,
    click_header,
    fill_in,
    in_next_dialog,
    open_tab,
    press,
    settle,
    tick_method,
    type_into,
)
from napari.layers import Labels
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QComboBox, QLineEdit

import napari_grains as ng
from napari_grains.layers import add_fit
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.fit.dock import FitDiagram


@pytest.fixture
def labels():
    return np.array(truth.random_map(count=20).labels)


@pytest.fixture
def panel(dock, viewer, labels):
    viewer.add_labels(labels, name="map", scale=(2, 1 / 3, 1), units=["um"] * 3)
    return dock(FitDiagram)


def job_threads():
    return [thread for thread in threading.enumerate() if thread.name == "napari-grains job"]


def run_clipboard():
    names = {}
    exec(QApplication.clipboard().text(), names)
    return names


def test_one_click_gives_layers_and_tables(panel, viewer, labels):
    press(panel, panel.fit_button)
    scan = ng.GrainMap(labels, (2, 1 / 3, 1), unit="um")
    report = ng.evaluate(scan, ng.fit(scan), faces=True)
    assert [layer.name for layer in viewer.layers] == ["map", "Diagram h1: map", "Errors h1: map"]
    assert cells(panel.measures)["Accuracy"] == [f"{report.accuracy:.2%}"]
    assert cells(panel.measures)["Centroid error (µm)"] == [f"{report.centroid_error:.4g}"]
    pd.testing.assert_frame_equal(panel.grains.model.frame, report.grains, check_exact=True)


def test_methods_are_compared_and_any_is_shown(panel, viewer, labels):
    for method in ("voronoi", "matched"):
        tick_method(panel.form, method)
    press(panel, panel.fit_button)
    assert list(panel.measures.model.frame) == ["Measure", "h1", "voronoi", "matched"]
    assert "The errors that matched leaves: volume" in panel.notes.text
    choose(panel.method, "Centres only (voronoi)")
    settle(panel)
    assert len(viewer.layers) == 3
    expected = ng.fit(ng.GrainMap(labels, (2, 1 / 3, 1)), "voronoi").draw()
    np.testing.assert_array_equal(viewer.layers["Diagram voronoi: map"].data, expected)


def test_edited_settings_are_used_and_reach_the_scale_bar(panel, viewer, labels):
    viewer.add_image(labels, scale=(2, 1 / 3, 1), units=["um"] * 3, name="grey")
    settle(panel)
    type_into(panel.form["spacing"].row.fields[0], "2,5e-1")
    fill_in(panel.form, background=3)
    choose(panel.form["unit"].widget, "mm")
    press(panel, panel.fit_button)
    scan = panel.result.outcome.scan
    assert (scan.grid.spacing, scan.grid.unit, scan.background) == ((0.25, 1 / 3, 1), "mm", 3)
    assert "old voxel size: grey." in panel.messages.text
    press(panel, panel.messages.notices[0].button)
    for layer in viewer.layers:
        assert (layer.scale.tolist(), str(layer.units[0])) == ([0.25, 1 / 3, 1], "millimeter")
    assert not panel.result.stale


@pytest.mark.parametrize(
    ("step", "bar", "title"), [(1, "pixel", " (px)"), (2, "dimensionless", "")]
)
def test_only_pixels_are_called_pixels(dock, viewer, labels, step, bar, title):
    viewer.add_labels(labels)
    panel = dock(FitDiagram)
    fill_in(panel.form, spacing=(step,) * 3)
    press(panel, panel.fit_button)
    assert str(viewer.layers.units[-1]) == bar
    assert f"Centroid error{title}" in cells(panel.measures)


def test_many_methods_keep_their_names_and_accuracies_in_view(panel):
    fill_in(panel.form, methods=["h1", "h2", "laguerre", "voronoi"])
    press(panel, panel.fit_button)
    view = panel.measures.view
    for line, (name, fit) in enumerate(panel.result.outcome.fits.items(), 1):
        index = view.model().index(line, 0)
        assert view.model().headerData(line, Qt.Orientation.Vertical) == name
        assert index.data() == f"{fit.report.accuracy:.2%}"
        assert view.viewport().rect().contains(view.visualRect(index))


def test_a_poor_fit_suggests_the_next_method(dock, viewer):
    y, x = np.indices((60, 60))
    viewer.add_labels(((x + 9 * np.sin(y / 4)) // 20 + 3).astype(int))
    panel = dock(FitDiagram)
    press(panel, panel.fit_button)
    assert "This fit is poor" in panel.notes.text
    press(panel, panel.notes.notices[-1].button)
    assert panel.result.outcome.shown != "h1"


def test_a_boundary_picture_is_labelled_with_one_click(dock, viewer):
    picture = np.kron(
        np.ones((4, 5), "u1"), np.pad(np.zeros((9, 9), "u1"), (0, 1), constant_values=255)
    )
    viewer.add_image(picture.copy())
    panel = dock(FitDiagram)
    press(panel, panel.fit_button)
    press(panel, panel.notes.notices[0].button)
    assert len(cells(panel.grains)) == 20
    np.testing.assert_array_equal(viewer.layers[0].data, picture)


def test_the_grains_of_an_ebsd_file_are_made_anew_with_another_threshold(
    dock, viewer, tmp_path, monkeypatch
):
    y, x = np.indices((12, 30)).reshape(2, -1)
    pixels = {"x": x, "y": y, "phi1": 10 + 8 * (x // 10), "Phi": 20, "phi2": 30}
    pd.DataFrame(pixels).to_csv(tmp_path / "scan.csv", index=False)
    monkeypatch.setattr(dialogs, "ask_files", lambda parent: [str(tmp_path / "scan.csv")])
    panel = dock(FitDiagram)
    in_next_dialog()
    press(panel, panel.open_button)
    in_next_dialog(lambda dialog: dialog.findChild(QLineEdit).setText("9"))
    press(panel, panel.notes.notices[0].button)
    assert [len(np.unique(layer.data)) for layer in viewer.layers] == [3, 1]


def test_a_csv_is_attached_by_click_and_the_fit_is_saved_for_damask(
    dock, viewer, labels, tmp_path, monkeypatch, answer_save
):
    ids = np.unique(labels)
    angles = pd.DataFrame({"id": ids, "phi1": 9.0 * ids, "Phi": 40, "phi2": 10, "symmetry": "m-3m"})
    angles.to_csv(tmp_path / "angles.csv", index=False)
    monkeypatch.setattr(dialogs, "ask_tables", lambda parent: [str(tmp_path / "angles.csv")])
    viewer.add_labels(labels)
    panel = dock(FitDiagram)
    click(panel.form.more_button)
    click(panel.form["attributes"].button)
    press(panel, panel.fit_button)
    np.testing.assert_allclose(panel.grains.model.frame["phi1"], 9.0 * ids)

    def for_damask(dialog):
        solver, unit = dialog.findChildren(QComboBox)
        solver.setCurrentIndex(1)
        unit.setCurrentText("µm")

    path = answer_save("rve.vti")
    in_next_dialog(for_damask)
    press(panel, panel.save_button)
    assert path.with_name("rve_material.yaml").exists()
    assert 'Spacing="1e-06 1e-06 1e-06"' in path.read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [("<b>x</b>", "must be a number, not “<b>x</b>”"), ("0", "must be positive")],
)
def test_a_fault_is_told_plainly_and_the_result_stays(panel, viewer, text, message):
    press(panel, panel.fit_button)
    before = panel.result.outcome
    type_into(panel.form["spacing"].row.fields[1], text)
    press(panel, panel.fit_button)
    assert message in panel.messages.text
    assert panel.result.outcome is before
    assert panel.fit_button.isEnabled()


def test_a_runtime_error_does_not_hang_the_dock(panel, monkeypatch):
    def fail(*arguments, **keywords):
        raise RuntimeError("boom")

    monkeypatch.setattr("napari_grains.workflows.fit.measure", fail)
    press(panel, panel.fit_button)
    assert "RuntimeError: boom" in panel.messages.text


def test_a_periodic_map_is_mended_with_one_click(dock, viewer):
    viewer.add_labels(truth.random_map(shape=(60, 60), count=30, periodic=True).labels)
    panel = dock(FitDiagram)
    press(panel, panel.fit_button)
    assert "looks periodic" in panel.notes.text
    press(panel, panel.notes.notices[0].button)
    assert panel.result.outcome.scan.grid.periodic == (True, True)
    assert [box.value for box in panel.form["periodic"].boxes[1:]] == [True, True]
    assert not panel.notes.text


def test_the_user_says_whether_three_axes_hold_time(panel, labels):
    assert panel.axes.visible
    choose(panel.axes, "time: the scan on screen")
    press(panel, panel.fit_button)
    np.testing.assert_array_equal(panel.result.outcome.scan.labels, labels[5])


MISHAPS = {
    "cancel": lambda panel, layer: click(panel.job.cancel_button),
    "delete": lambda panel, layer: panel.viewer.layers.remove(layer),
    "close": lambda panel, layer: panel.close(),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_run_that_is_cut_short_leaves_no_layer_and_no_thread(panel, viewer, held, mishap, qtbot):
    click(panel.fit_button)
    qtbot.waitUntil(lambda: panel.job.text.text() == "Waiting", timeout=60_000)
    MISHAPS[mishap](panel, viewer.layers[0])
    qtbot.waitUntil(lambda: not job_threads(), timeout=60_000)
    settle(panel)
    assert len(viewer.layers) == (mishap != "delete")
    assert ("ancelled" in panel.messages.text) == (mishap != "close")


def test_a_layer_painted_during_a_run_gets_its_result_out_of_date(panel, viewer, held, labels):
    before = ng.GrainMap(labels.copy(), (2, 1 / 3, 1))
    click(panel.fit_button)
    viewer.layers[0].paint((3, 9, 9), 99)
    held.set()
    settle(panel)
    np.testing.assert_array_equal(panel.result.outcome.content.sites, ng.fit(before).sites)
    assert "Out of date" in panel.notes.text


def test_a_typed_voxel_size_changes_only_its_layer_and_only_on_arrival(dock, viewer, labels, held):
    held.set()
    other, picture = viewer.add_labels(labels[1:]), viewer.add_image(np.ones((5, 6, 7)))
    earlier, layer = add_fit(viewer, other), viewer.add_labels(labels, name="map")
    panel = dock(FitDiagram)
    fill_in(panel.form, spacing=(0.5,) * 3)
    held.clear()
    click(panel.fit_button)
    click(panel.job.cancel_button)
    assert (panel.messages.text, layer.scale[0]) == ("Cancelled. Nothing was changed.", 1)
    held.set()
    press(panel, panel.fit_button)
    assert [one.scale[0] for one in (layer, other, picture)] == [0.5, 1, 1]
    assert "Out of date" not in earlier.layers["diagram"].name + panel.notes.text
    assert not panel.messages.text


def test_a_layer_renamed_during_a_run_names_the_result(panel, viewer, held):
    click(panel.fit_button)
    viewer.layers[0].name = "renamed"
    held.set()
    settle(panel)
    assert viewer.layers[1].name == "Diagram h1: renamed"
    assert panel.layer.current_choice == "renamed"


def test_stop_keeps_the_best_so_far(panel, held):
    tick_method(panel.form, "refined")
    click(panel.fit_button)
    click(panel.job.stop_button)
    held.set()
    settle(panel)
    fits = panel.result.outcome.fits
    assert fits["refined"].report.accuracy >= fits["h1"].report.accuracy
    assert "stopped early" in panel.notes.text


def test_painting_marks_the_result_and_one_click_refits(panel, viewer):
    press(panel, panel.fit_button)
    viewer.layers["map"].paint((3, 9, 9), 99)
    assert "Out of date" in panel.notes.text
    press(panel, panel.notes.notices[0].button)
    assert "99" in cells(panel.grains)
    assert "Out of date" not in panel.notes.text + viewer.layers[1].name


def test_a_dock_opened_later_shows_the_result(panel, dock):
    tick_method(panel.form, "h2")
    press(panel, panel.fit_button)
    panel.close()
    later = dock(FitDiagram)
    assert cells(later.measures) == cells(panel.measures)
    assert later.form["methods"].boxes["h2"].value


def test_tables_sort_copy_and_export(panel, answer_save):
    press(panel, panel.fit_button)
    open_tab(panel.tabs, "Grains")
    click_header(panel.grains, "wrong_voxels")
    grains = panel.result.outcome.fit.grains
    ids = grains.sort_values("wrong_voxels", kind="stable")["id"].tolist()
    assert list(map(int, cells(panel.grains))) == ids
    click(panel.grains.copy_button)
    lines = [line.split("\t") for line in QApplication.clipboard().text().splitlines()]
    assert "volume (µm³)" in lines[0]
    assert [int(line[0]) for line in lines[1:]] == ids
    path = answer_save("grains.csv")
    press(panel, panel.grains.export_button)
    moments = ng.read(path)
    assert moments.unit == "um"
    np.testing.assert_array_equal(moments.volumes, grains["volume"])


def test_cells_are_saved_at_another_resolution(panel, answer_save):
    press(panel, panel.fit_button)
    path = answer_save("fine.vti")
    in_next_dialog(lambda dialog: dialog.findChildren(QLineEdit)[0].setText("0.5"))
    press(panel, panel.save_button)
    scan = ng.read(path)
    assert scan.grid.shape == (48, 20, 24)
    np.testing.assert_array_equal(scan.labels, panel.result.outcome.fit.diagram.draw(scan.grid))


def test_a_failed_save_is_told(panel, answer_save):
    press(panel, panel.fit_button)
    answer_save("no/such/folder.grains")
    press(panel, panel.save_button)
    assert "folder.grains" in panel.messages.text


@pytest.mark.parametrize("painted", [False, True])
def test_the_copied_script_makes_the_same_diagram(
    dock, viewer, labels, tmp_path, answer_save, painted
):
    ng.save(tmp_path / "it's.tif", ng.GrainMap(labels, (2, 1 / 3, 1), (5, 6, 7), "um"))
    (layer,) = viewer.open(tmp_path / "it's.tif", plugin="napari-grains")
    if painted:
        layer.paint((3, 9, 9), 99)
    panel, path = dock(FitDiagram), answer_save("edited.tif")
    fill_in(panel.form, methods=["refined"], close_gaps=True)
    choose(panel.form["effort"].widget, "quick")
    press(panel, panel.fit_button)
    press(panel, panel.python_button)
    np.testing.assert_array_equal(
        run_clipboard()["diagram"].sites, panel.result.outcome.fit.diagram.sites
    )
    assert path.exists() == painted


def test_a_table_is_opened_with_columns_assigned_by_hand(dock, viewer, tmp_path, monkeypatch):
    moments = ng.measure(truth.random_map(shape=(40, 50), count=20))
    columns = {
        "=east": moments.centroids[:, 1],
        "north": moments.centroids[:, 0],
        "n": moments.volumes,
    }
    pd.DataFrame(columns).to_csv(tmp_path / "odd.csv", index=False)
    monkeypatch.setattr(dialogs, "ask_files", lambda parent: [str(tmp_path / "odd.csv")])

    def assign(dialog):
        for box in dialog.findChildren(QComboBox):
            for start, name in (
                ("Centroid, x", "=east"),
                ("Centroid, y", "north"),
                ("Volume", "n"),
            ):
                if box.toolTip().startswith(start):
                    box.setCurrentText(name)

    panel = dock(FitDiagram)
    in_next_dialog(assign)
    press(panel, panel.open_button)
    assert [name for name, box in panel.form["methods"].boxes.items() if box.value] == ["laguerre"]
    choose(panel.form["sample"].widget, "cylinder")
    press(panel, panel.fit_button)
    diagram = panel.result.outcome.fit.diagram
    np.testing.assert_allclose(diagram.sites, moments.centroids)
    assert cells(panel.measures)["Accuracy"] == ["–"]
    assert "need a voxel map" in panel.notes.text
    press(panel, panel.python_button)
    np.testing.assert_array_equal(run_clipboard()["diagram"].draw(), diagram.draw())
    tick_method(panel.form, "refined")
    press(panel, panel.fit_button)
    assert "voxel" in panel.messages.text


def test_the_user_chooses_among_the_maps_of_a_file(dock, viewer, tmp_path, monkeypatch, labels):
    with h5py.File(tmp_path / "two.h5", "w") as file:
        file["a"], file["b"] = labels, labels + 100
    monkeypatch.setattr(dialogs, "ask_files", lambda parent: [str(tmp_path / "two.h5")])
    panel = dock(FitDiagram)
    in_next_dialog(lambda dialog: dialog.findChild(QComboBox).setCurrentIndex(1))
    press(panel, panel.open_button)
    np.testing.assert_array_equal(panel.layer.value.data, labels + 100)


def test_a_table_s_fallback_method_does_not_stick(dock, viewer, labels):
    panel = dock(FitDiagram)
    for add, data, method in (
        (viewer.add_points, np.eye(3), "voronoi"),
        (viewer.add_labels, labels, "h1"),
    ):
        add(data)
        settle(panel)
        assert [name for name, box in panel.form["methods"].boxes.items() if box.value] == [method]


def test_a_new_scale_puts_the_result_out_of_date_and_is_used(panel, viewer):
    press(panel, panel.fit_button)
    viewer.layers["map"].scale = (5, 1, 1)
    press(panel, panel.notes.notices[0].button)
    assert panel.result.outcome.scan.grid.spacing == (5, 1, 1)


def test_a_result_stays_in_the_dock_when_its_map_is_deleted(panel, viewer, labels):
    press(panel, panel.fit_button)
    view = panel.result
    viewer.layers.insert(0, Labels(labels))
    settle(panel)
    choose(panel.layer, "map")
    viewer.layers.remove("map")
    settle(panel)
    assert panel.result is view
    assert panel.save_button.isEnabled()


def test_several_files_open_as_maps_and_those_that_fail_are_listed(
    dock, viewer, tmp_path, monkeypatch, labels
):
    paths = [str(tmp_path / name) for name in ("a.npy", "cut.tif", "b.npy", "empty.npy")]
    np.save(paths[0], labels)
    np.save(paths[2], labels[0])
    (tmp_path / "cut.tif").write_bytes(b"II*")
    (tmp_path / "empty.npy").touch()
    monkeypatch.setattr(dialogs, "ask_files", lambda parent: list(paths))
    panel = dock(FitDiagram)
    press(panel, panel.open_button)
    assert [layer.name for layer in viewer.layers] == ["a", "b"]
    assert [line.split(":")[0] for line in panel.messages.text.splitlines()] == [
        "cut.tif",
        "empty.npy",
    ]
