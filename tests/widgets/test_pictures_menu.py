import imageio.v3 as iio
import numpy as np
import pytest
import truth
from clicking import choose, click, in_next_dialog, open_tab, press, settle
from qtpy.QtWidgets import QAbstractSpinBox

import napari_grains as ng
from napari_grains.layers import add_fit, save_figure
from napari_grains.layers.drawing.colors import UNLIKE
from napari_grains.widgets.fit.dock import FitDiagram
from napari_grains.widgets.inspect.dock import InspectGrains


def widths(line):
    """Of its runs of True."""
    return np.diff(np.flatnonzero(np.diff(line, prepend=False, append=False)))[::2].tolist()


def save(panel, action, *numbers):
    """Answer the form with these numbers, from the top."""

    def fill(dialog):
        for box, number in zip(dialog.findChildren(QAbstractSpinBox), numbers, strict=True):
            box.setValue(number)

    in_next_dialog(fill)
    action.trigger()


def test_figures_and_movies_from_a_dock(window, answer_save, tmp_path, qtbot):
    ng.save(tmp_path / "map.tif", truth.random_map(spacing=2.0, unit="um"))
    original = (tmp_path / "map.tif").read_bytes()
    window.open(tmp_path / "map.tif", plugin="napari-grains")
    panel = FitDiagram(window)
    window.window.add_dock_widget(panel)
    menu = panel.pictures
    answer_save("map.tif")
    save(panel, menu.figure, 90, 100, 300, 200)
    settle(panel)
    assert "would replace it" in panel.messages.text
    assert (tmp_path / "map.tif").read_bytes() == original

    press(panel, panel.fit_button)
    menu.modes["side_by_side"].trigger()
    path = answer_save("figure.png")
    save(panel, menu.figure, 180, 100, 900, 400)
    settle(panel)
    picture = iio.imread(path)
    assert picture.shape == (400, 900, 3)
    # The three panels stand in a row, and each is 24 voxels or 48 µm wide, with a bar of 20 µm.
    assert (picture[:, 500:750] == list(bytes.fromhex(UNLIKE[1:]))).all(axis=2).any()
    lit = (picture != picture[-1, 0]).any(axis=2)
    lit = lit[:, : np.flatnonzero(lit.sum(axis=0) > 100)[-1] + 1]  # Without the key.
    bar = max(max(widths(line), default=0) for line in lit[np.flatnonzero(lit.any(axis=1))[-10] :])
    assert widths(lit[200]) == pytest.approx([bar * 48 / 20] * 3, abs=3)
    click(menu.banner.button)
    assert not window.canvas.grid.enabled
    picture = iio.imread(save_figure(window, path, size=(300, 200), background="white"))
    assert (picture[:170, :230] == 0).all(axis=2).any()  # The errors, which are white on screen.

    point, path = window.dims.point, answer_save("movie.gif")
    save(panel, menu.movie, 3, 10, 160, 120)
    settle(panel)
    assert iio.imread(path, index=None).shape[:3] == (3, 120, 160)
    assert panel.messages.text == "Saved movie.gif."
    files = {one: one.read_bytes() for one in tmp_path.iterdir()}
    for interrupt in (
        lambda: click(menu.recorder.cancel_button),
        window.dims.transpose,
        lambda: window.window.remove_dock_widget(panel),
    ):
        save(panel, menu.movie, 500, 10, 160, 120)
        qtbot.waitUntil(lambda: menu.recorder.bar.value() > 0, timeout=60_000)
        assert window.dims.point != point
        interrupt()
        qtbot.waitUntil(lambda: not menu.recorder.busy, timeout=60_000)
        assert window.dims.point == point
        assert {one: one.read_bytes() for one in tmp_path.iterdir()} == files


def test_the_menu_offers_side_by_side_for_a_result_until_another_map_comes(dock, viewer):
    viewer.add_labels(truth.random_map().labels)
    panel = dock(FitDiagram)
    menu = panel.pictures
    menu.menu().aboutToShow.emit()
    assert not menu.modes["side_by_side"].isEnabled()
    press(panel, panel.fit_button)
    menu.menu().aboutToShow.emit()
    menu.modes["side_by_side"].trigger()
    assert viewer.canvas.grid.enabled
    viewer.add_labels(np.ones((4, 4), int))
    settle(panel)
    assert not viewer.canvas.grid.enabled
    assert [layer.visible for layer in viewer.layers] == [True] * 4
    assert not menu.banner.isVisible()


def test_the_panels_follow_the_cut_and_give_way_to_other_choices(dock, viewer):
    add_fit(viewer, viewer.add_labels(truth.random_map().labels))
    panel = dock(InspectGrains)
    settle(panel)
    open_tab(panel.tabs, "View")
    choose(panel.view_tab.color_by, "Diameter")
    settle(panel)
    panel.pictures.modes["side_by_side"].trigger()
    choose(panel.view_tab.cut_axis, "across x")
    panel.select(3)
    settle(panel)
    shown = [layer for layer in viewer.layers if layer.visible]
    assert [layer.name for layer in shown] == ["Scan", "Diagram h1", "Errors"]
    assert all(len(layer.experimental_clipping_planes) == 1 for layer in shown)
    open_tab(panel.tabs, "Grain")
    press(panel, panel.grain_tab.isolate)
    assert not viewer.canvas.grid.enabled
    assert {type(layer).__name__ for layer in viewer.layers if layer.visible} == {"Surface"}
