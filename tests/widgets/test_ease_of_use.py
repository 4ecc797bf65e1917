"""What a new user stumbles over: the wheel, notes, room on a small screen, repeated choices."""

import re

import numpy as np
import pandas as pd
import pytest
import truth
from clicking import choose, click, fill_in, in_next_dialog, native, note_about, press, settle
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication, QComboBox

import napari_grains as ng
from napari_grains.crystal.orientations import EULER
from napari_grains.errors import without_code
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.remembered import remember
from napari_grains.widgets.fit.dock import FitDiagram
from napari_grains.widgets.growth.dock import GrainGrowth


@pytest.fixture
def labels():
    return np.array(truth.random_map(count=20).labels)


@pytest.fixture
def angles(labels, tmp_path):
    ids = np.unique(labels[labels > 0])
    values = np.random.default_rng(0).uniform(10, 170, (len(ids), 3))
    pd.DataFrame(values, pd.Index(ids, name="id"), EULER).to_csv(tmp_path / "angles.csv")
    return tmp_path / "angles.csv"


def in_view(widget):
    widget = native(widget)
    return widget.visibleRegion().boundingRect() == widget.rect()


def docked(window, title):
    panel = window.window.add_plugin_dock_widget("napari-grains", title, tabify=True)[1]
    settle(panel)
    return panel


def test_the_wheel_changes_no_list(dock, viewer, labels):
    viewer.add_labels(labels, units="um")
    panel = dock(FitDiagram)
    settle(panel)
    for box in (panel.form["unit"].widget, panel.axes):
        before, at = box.value, QPointF(5, 5)
        plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        notch = QWheelEvent(
            at, at, QPoint(), QPoint(0, -120), *plain, Qt.ScrollPhase.NoScrollPhase, False
        )
        QApplication.sendEvent(box.native, notch)
        assert box.value == before
        assert not notch.isAccepted()


def test_all_measures_are_in_view_after_one_click(window, data):
    window.open(data / "ebsd" / "duplex_steel.ang", plugin="napari-grains")
    panel = docked(window, "Fit diagram")
    press(panel, panel.fit_button)
    view = panel.measures.view
    assert re.fullmatch(r"Quick \(h1\): \d\d\.\d% of the pixels are right\.", panel.summary.text())
    assert in_view(view)
    assert view.model().rowCount() == 9
    assert view.verticalScrollBar().maximum() == 0
    assert not panel.form.native.isVisible()
    assert list(panel.color_by.headings.by_line.values())[:3] == [
        "Grain",
        "Orientation",
        "Size and shape",
    ]


def test_the_main_button_and_both_answers_stay_in_view(window, data):
    window.open(data / "series" / "curvature_flow.tif", plugin="napari-grains")
    panel = docked(window, "Grain growth")
    fill_in(panel.form.settings, method="matched", extrapolate=True)
    press(panel, panel.build_button)
    assert "Nothing was fitted yet" in panel.messages.text
    assert "periodic=" not in panel.messages.text
    assert window.window.geometry()[3] <= 768
    assert all(map(in_view, (panel.build_button, *(one.button for one in panel.messages.notices))))


@pytest.mark.parametrize(
    ("text", "on_screen"),
    [
        ("Tick it (in a script, clean(scan, a=1); in batch, --a). Or not.", "Tick it. Or not."),
        ("Three grains (5%) are cut.", "Three grains (5%) are cut."),
    ],
)
def test_advice_for_scripts_is_not_shown(text, on_screen):
    assert without_code(text) == on_screen


def test_the_symmetry_is_chosen_on_its_note_and_is_in_the_script(
    dock, viewer, labels, angles, tmp_path
):
    ng.save(tmp_path / "map.tif", ng.GrainMap(labels))
    viewer.open(tmp_path / "map.tif", plugin="napari-grains")
    panel = dock(FitDiagram)
    settle(panel)
    assert not panel.form["symmetry"].widget.native.isVisible()
    fill_in(panel.form, attributes=angles)
    assert panel.form["symmetry"].widget.native.isVisible()
    press(panel, panel.fit_button)
    note = note_about(panel, "cubic (m-3m) is assumed")
    choose(note.beside.findChild(QComboBox), "hexagonal (6/mmm)")
    press(panel, note.button)
    assert "assumed" not in panel.notes.text
    assert set(panel.result.outcome.fit.diagram.attributes["symmetry"]) == {"6/mmm"}
    assert panel.form["symmetry"].read() == "6/mmm"
    press(panel, panel.python_button)
    exec(QApplication.clipboard().text(), made := {})
    assert set(made["diagram"].attributes["symmetry"]) == {"6/mmm"}


def test_a_chosen_symmetry_does_not_overrule_that_of_a_map(dock, viewer, labels, angles):
    table = pd.read_csv(angles).rename(columns={"id": "index"})
    remember("FitSettings", {"symmetry": "6/mmm"})
    panel = dock(FitDiagram)
    for features, expected in ((table, "6/mmm"), (table.assign(symmetry="m-3m"), "m-3m")):
        viewer.add_labels(labels, features=features)
        settle(panel)
        assert panel.form["symmetry"].widget.native.isVisible() == (features is table)
        press(panel, panel.fit_button)
        assert set(panel.result.outcome.fit.diagram.attributes["symmetry"]) == {expected}


def test_a_closed_note_stays_closed_and_old_messages_go(dock, viewer, labels, angles, answer_save):
    viewer.add_labels(labels)
    panel = dock(FitDiagram)
    settle(panel)
    fill_in(panel.form, attributes=angles)
    press(panel, panel.fit_button)
    press(panel, note_about(panel, "is assumed").close_button)
    press(panel, panel.fit_button)
    assert "is assumed" not in panel.notes.text
    answer_save("fit.grains")
    press(panel, panel.save_button)
    assert "Saved" in panel.messages.text
    viewer.add_labels(labels[::-1])
    assert not panel.messages.text


def test_choices_are_remembered_until_they_are_reset(dock, viewer, labels):
    viewer.add_labels(labels)
    first = dock(FitDiagram)
    settle(first)
    fill_in(first.form, methods=("h2",), faces=False, min_size=3)
    press(first, first.fit_button)
    viewer.layers.clear()
    viewer.add_labels(labels)
    later = dock(FitDiagram)
    settle(later)
    assert later.form.read().given() == {"methods": ("h2",), "faces": False}
    click(later.form.reset_button)
    assert later.form.read().given() == {}
    last = dock(FitDiagram)
    settle(last)
    assert last.form.read().given() == {}


@pytest.mark.parametrize("kept", [{"methods": ["gone"]}, {"unknown": 1}, [1], {"methods": 3}])
def test_choices_of_another_version_are_ignored(dock, viewer, labels, kept):
    remember("FitSettings", kept)
    viewer.add_labels(labels)
    panel = dock(FitDiagram)
    settle(panel)
    assert panel.form.read().given() == {}


def test_the_frame_is_offered_again_for_files_of_the_same_kind(dock):
    def pick(dialog):
        choose(dialog.findChildren(QComboBox)[-1], "edax2")

    panel, frames = dock(FitDiagram), []
    for name, action in (("a.ang", pick), ("b.ang", None), ("c.ctf", None)):
        in_next_dialog(action)
        frames.append(dialogs.ask_reading(panel, name, None, True, False).get("frame"))
    assert frames == ["edax2", "edax2", None]


def test_opening_the_scans_of_a_saved_model_offers_join(dock, viewer, labels, tmp_path):
    series = ng.GrainSeries([ng.GrainMap(labels)] * 3)
    ng.save(tmp_path / "scans.tif", series)
    ng.save(tmp_path / "model.grains", ng.fit_growth(series))
    panel = dock(GrainGrowth)
    for name in ("model.grains", "scans.tif"):
        viewer.open(tmp_path / name, plugin="napari-grains")
        settle(panel)
    press(panel, panel.join_row.button)
    assert panel.result.has_sources
