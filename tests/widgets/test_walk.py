"""A new user's first hour, in a real window: open, fit, compare, inspect, scrub, save, reopen."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from clicking import (
    canvas_of,
    cells,
    choose,
    click,
    click_canvas,
    fill_in,
    main_window,
    open_tab,
    press,
    settle,
    tick_method,
)
from matplotlib.image import imread
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QMainWindow, QMenu, QPushButton, QScrollBar

import napari_grains as ng
from napari_grains.widgets.common import dialogs


def from_menu(window, *path):
    """Trigger an entry of napari's menu bar."""
    bar = next(
        w for w in QApplication.topLevelWidgets() if isinstance(w, QMainWindow) and w.isVisible()
    ).menuBar()
    for text in path:
        if isinstance(bar, QMenu):
            bar.aboutToShow.emit()
        action = next(one for one in bar.actions() if one.text().replace("&", "").startswith(text))
        bar = action.menu()
    action.trigger()


def the_one(window, title):
    (panel,) = (w for w in window.window.dock_widgets.values() if getattr(w, "TITLE", "") == title)
    settle(panel)
    return panel


def docked(window, title):
    from_menu(window, "Plugins", "Grains", title)
    return the_one(window, title)


def go_to(panel, window, title):
    click(panel.links[title])
    return the_one(window, title)


def open_file(panel, monkeypatch, path):
    monkeypatch.setattr(dialogs, "ask_files", lambda parent: [str(path)])
    press(panel, panel.open_button)


def assert_fits_the_screen(panel):
    window, body = main_window(panel), panel.scroll.widget()
    assert window.width() <= 1366
    assert window.height() <= 768
    assert body.width() <= panel.scroll.viewport().width()
    assert canvas_of(panel).width() > 500


def assert_click_selects_what_is_seen(panel, layer, **offset):
    seen = click_canvas(panel, **offset)
    # Light changes the brightness, and leaves the hue.
    own = layer.get_color(panel.scene.grain)[:3]
    np.testing.assert_allclose(np.divide(seen, max(seen)), own / own.max(), atol=0.1)


def test_a_sample_is_fitted_with_one_click(window):
    panel = docked(window, "Fit diagram")
    (layer,) = window.open_sample("napari-grains", "section")
    layer.name = "a very long name " * 20
    press(panel, panel.fit_button)
    scan = ng.sample_data("section")
    assert cells(panel.measures)["Accuracy"] == [f"{ng.evaluate(scan, ng.fit(scan)).accuracy:.2%}"]
    assert_fits_the_screen(panel)


def test_there_is_one_dock_of_each_kind(window):
    fit = docked(window, "Fit diagram")
    growth = go_to(fit, window, "Grain growth")
    assert go_to(growth, window, "Fit diagram") is fit
    assert docked(window, "Grain growth") is growth


def test_closing_the_dock_in_mid_run_leaves_no_thread(window, held, qtbot):
    panel = docked(window, "Fit diagram")
    window.open_sample("napari-grains", "two_grains")
    settle(panel)
    click(panel.fit_button)
    window.window.remove_dock_widget(panel)
    assert not [thread for thread in threading.enumerate() if thread.name == "napari-grains job"]
    held.set()
    qtbot.wait(50)
    assert len(window.layers) == 1


@pytest.mark.parametrize(
    ("name", "accuracy", "theme"),
    [("sample", None, "dark"), ("deformed_iron_3d", "67.01%", "light")],
)
def test_one_map(window, request, monkeypatch, answer_save, name, accuracy, theme):
    window.theme = theme
    fit = docked(window, "Fit diagram")
    if name == "sample":
        from_menu(window, "File", "Open Sample", "Grains", "Polycrystal")
        scan = ng.GrainMap(window.layers[0].data)
        accuracy = f"{np.mean((ng.fit(scan).draw() == scan.labels)[scan.labels > 0]):.2%}"
    else:
        open_file(fit, monkeypatch, request.getfixturevalue("data") / "maps" / f"{name}.tif")
    press(fit, fit.fit_button)
    assert cells(fit.measures)["Accuracy"] == [accuracy]

    tick_method(fit.form, "refined")
    choose(fit.form["effort"].widget, "quick")
    press(fit, fit.fit_button)
    h1, refined = cells(fit.measures)["Accuracy"]
    assert refined > h1 == accuracy
    assert_fits_the_screen(fit)

    inspect = go_to(fit, window, "Inspect grains")
    _, diagram, errors = window.layers
    errors.visible = False
    settle(inspect)
    assert_click_selects_what_is_seen(inspect, diagram, right=40, down=-30)
    assert inspect.grain_field.text() == str(inspect.scene.grain)
    for title in ("Table", "Plots", "Filter", "Grain"):
        open_tab(inspect.tabs, title)
        assert_fits_the_screen(inspect)
    click(inspect.next_button)
    click(inspect.grain_tab.isolate)
    settle(inspect)
    assert window.dims.ndisplay == 3
    assert np.ptp(click_canvas(inspect)) > 0.1  # Orange or blue, not the background.
    click(inspect.grain_tab.isolate)
    QTest.keyClick(inspect.grain_field, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    for key in (Qt.Key.Key_Delete, Qt.Key.Key_Return):
        QTest.keyClick(inspect.grain_field, key)
    open_tab(inspect.tabs, "View")
    choose(inspect.view_tab.cut_axis, "across z")
    QTest.keyClick(inspect.view_tab.cut_at, Qt.Key.Key_Right)
    window.reset_view()
    settle(inspect)
    assert_click_selects_what_is_seen(inspect, diagram, right=-50, down=35)
    window.dims.ndisplay = 2

    path, drawn = answer_save("fit.grains"), diagram.data
    press(inspect, inspect.save_button)
    window.layers.clear()
    go_to(inspect, window, "Fit diagram")
    open_file(fit, monkeypatch, path)
    np.testing.assert_array_equal(window.layers[0].data, drawn)
    assert cells(fit.measures)["Accuracy"] == [refined]


def time_slider(panel, window):
    bars = main_window(panel).findChildren(QScrollBar)
    steps = window.dims.nsteps[0] - 1
    return next(b for b in bars if b.parent().findChild(QPushButton) and b.maximum() == steps)


def test_a_series(window, data, monkeypatch, answer_save, qtbot):
    growth = docked(window, "Grain growth")
    open_file(growth, monkeypatch, data / "maps" / "growth_periodic_4d.tif")
    fill_in(growth.form.settings, method="h1")
    settle(growth)
    click(growth.build_button)
    qtbot.waitUntil(lambda: "looks periodic" in growth.notes.text, timeout=300_000)
    click(growth.notes.notices[0].button)
    settle(growth)
    assert growth.result.outcome.validation["spline_accuracy"][1:10].mean() > 0.917
    assert_fits_the_screen(growth)

    slider, caption = time_slider(growth, window), window.canvas.overlays["text"]
    QTest.keyClick(slider, Qt.Key.Key_Home)
    for _ in range(7):
        QTest.keyClick(slider, Qt.Key.Key_Down)
    assert caption.text == "t = 140 s, between scans"
    corner = slider.mapTo(main_window(growth), QPoint(0, slider.height()))
    assert corner.y() < 768
    choose(growth.show_row.choice, "model")
    growth.result.layers["errors"].visible = False
    settle(growth)
    assert_click_selects_what_is_seen(growth, growth.result.main_layer, right=25, down=60)

    inspect = go_to(growth, window, "Inspect grains")
    assert inspect.status.text().startswith("t = 140 s")
    QTest.keyClick(slider, Qt.Key.Key_End)
    settle(inspect)
    assert inspect.status.text().startswith("t = 1000 s, scan 10")

    path, drawn = answer_save("model.grains"), np.asarray(growth.result.main_layer.data[7])
    press(inspect, inspect.save_button)
    window.layers.clear()
    go_to(inspect, window, "Grain growth")
    open_file(growth, monkeypatch, path)
    np.testing.assert_array_equal(window.layers[0].data[7], drawn)

    window.dims.ndisplay = 3
    play, first = time_slider(growth, window).parent().findChild(QPushButton), growth.result.step
    click(play)
    qtbot.waitUntil(lambda: abs(growth.result.step - first) >= 3, timeout=60_000)
    click(play)
    qtbot.wait(300)


def test_a_remounted_series(window, answer_save):
    growth = docked(window, "Grain growth")
    from_menu(window, "File", "Open Sample", "Grains", "Grain growth, remounted")
    settle(growth)
    assert_fits_the_screen(growth)
    assert growth.build_button.text() == "Align, track and build"
    fill_in(growth.form.settings, method="h1")
    press(growth, growth.build_button)
    outcome = growth.result.outcome
    assert outcome.model.tracking.matched > 0.95
    assert outcome.validation["spline_accuracy"][1:-1].min() > 0.8
    assert outcome.rates.laws["count"].min() > 0
    for title in ("Alignment", "Links", "Tables", "Plots"):
        open_tab(growth.tabs, title)
        settle(growth)
        assert_fits_the_screen(growth)

    slider = time_slider(growth, window)
    for key in (Qt.Key.Key_Home, Qt.Key.Key_Down):
        QTest.keyClick(slider, key)
    assert window.canvas.overlays["text"].text.endswith("between scans")
    choose(growth.show_row.choice, "model")
    growth.result.layers["errors"].visible = False
    settle(growth)
    assert_click_selects_what_is_seen(growth, growth.result.main_layer, right=25, down=60)

    path, errors = (
        answer_save("model.grains"),
        np.asarray(growth.result.layers["errors"].data[1]),
    )
    press(growth, growth.save_button)
    for layer in list(growth.result.layers.values()):
        window.layers.remove(layer)
    window.open(path, plugin="napari-grains")
    press(growth, growth.join_row.button)
    np.testing.assert_array_equal(growth.result.layers["errors"].data[1], errors)


def test_the_demo_prints_the_table_and_saves_a_screenshot(screen, tmp_path):
    if not screen:
        pytest.skip("needs a screen: install Xvfb")
    command = [sys.executable, "-m", "napari_grains", "demo", "--screenshot", "demo.png"]
    assert "Accuracy" in subprocess.check_output(command, cwd=tmp_path, text=True, timeout=300)
    assert imread(tmp_path / "demo.png")[..., :3].std() > 0.1


def test_clearing_a_model_in_3d_view_does_not_crash_the_canvas(screen):
    if not screen:
        pytest.skip("needs a screen: install Xvfb")
    code = """
import napari, numpy as np
from qtpy.QtTest import QTest
from napari_grains.layers import add_fit, add_growth
scan = np.kron(np.arange(1, 28).reshape(3, 3, 3), np.ones((9, 9, 9), int))
viewer, stack = napari.Viewer(), np.array([scan] * 3)
add_growth(viewer, viewer.add_labels(stack))
steps = (
    lambda: setattr(viewer.dims, "ndisplay", 3),
    viewer.layers.clear,
    lambda: viewer.add_labels(stack[0, 0]),
    lambda: add_fit(viewer, viewer.layers[0]),
)
for step in steps:
    QTest.qWait(400)
    step()
QTest.qWait(400)
print(len(viewer.layers))
viewer.close()
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=300) == "3\n"
