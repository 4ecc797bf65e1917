"""Figures and plots as a journal wants them, and the forms that ask for them."""

import re
import threading
from xml.etree import ElementTree

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import truth
from clicking import choose, click, in_next_dialog, settle
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractSpinBox, QCheckBox, QComboBox, QWidget
from scipy import ndimage

from napari_grains.crystal.colors import ipf_key
from napari_grains.errors import GrainsError
from napari_grains.layers import add_fit, save_figure, save_movie, side_by_side
from napari_grains.layers.drawing.legends import KeyImage
from napari_grains.layers.export.page import Page
from napari_grains.layers.export.sheet import Content, Sheet, Shot
from napari_grains.layers.scene.presenter import scene_of
from napari_grains.widgets.common.legend import LegendView
from napari_grains.widgets.common.plots import Plots
from napari_grains.widgets.fit.dock import FitDiagram
from napari_grains.widgets.inspect.dock import InspectGrains
from napari_grains.widgets.pictures import questions

RED = {1: "red", None: "transparent"}
SVG = "{http://www.w3.org/2000/svg}"


def red_in(picture):
    red, green, blue = np.moveaxis(picture[..., :3].astype(int), -1, 0)
    return red - np.maximum(green, blue) > 40


def test_each_format_records_its_width_and_has_no_blank_rows(window, tmp_path):
    labels = np.zeros((100, 100), np.uint8)
    labels[10:50, 55:95] = 1
    window.add_labels(labels, scale=(0.5, 0.5), units=("um", "um"), colormap=RED, opacity=1)

    def saved(suffix, **size):
        size = size or {"width_mm": 127, "dpi": 200}
        return save_figure(window, tmp_path / f"a{suffix}", background="white", **size)

    for suffix in (".png", ".jpg"):
        with Image.open(saved(suffix)) as image:
            assert (image.width, *image.info["dpi"]) == pytest.approx((1000, 200, 200), abs=0.01)
    with tifffile.TiffFile(saved(".tif")) as file:
        page, picture = file.pages[0], file.asarray()
        assert (page.resolution, page.resolutionunit.name) == ((200, 200), "INCH")
    rows, columns = ndimage.find_objects(red_in(picture).astype(int))[0]
    assert rows.stop - rows.start == pytest.approx(columns.stop - columns.start, abs=2)
    assert columns.stop - columns.start > 980
    assert (picture == 255).all(axis=(1, 2)).mean() < 0.025
    bar = np.argwhere((picture == 0).all(axis=2).sum(axis=1) > 200)[:, 0]
    assert 0 < bar[0] - rows.stop < 200 / 25.4 * 3  # Within 3 mm of the map.

    drawing = ElementTree.parse(saved(".svg")).getroot()
    assert float(drawing.get("width").removesuffix("pt")) == pytest.approx(360, abs=0.01)
    (label,) = drawing.iter(f"{SVG}text")
    assert (label.text, re.search(r"([\d.]+)px", label.get("style"))[1]) == ("5 µm", "8")
    pdf = saved(".pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(360, abs=0.01)
    assert b"/Width 1000" in pdf

    for size, expected in [
        ({"size": (500, 777), "width_mm": 50.8}, (500, 250)),
        ({"size": 500, "dpi": 100}, (500, 100)),
        ({"width_mm": 50.8}, (1200, 600)),
    ]:
        with Image.open(saved(".png", **size)) as image:
            assert (image.width, image.info["dpi"][0]) == pytest.approx(expected, abs=0.02)
    with pytest.raises(GrainsError, match="no room for the picture"):
        saved(".png", size=(2000, 64), dpi=600)
    for size in [(64, 64), (3000, 64), (64, 900)]:
        assert iio.imread(saved(".png", size=size)).shape == (*size[::-1], 3)


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_a_sample_off_centre_is_whole_however_the_axes_point(window, tmp_path, ndisplay):
    labels = np.zeros((9, 60, 60), np.uint8)
    labels[:, 4:14, 36:56] = 1
    window.add_labels(labels, colormap=RED, opacity=1)
    window.dims.ndisplay = ndisplay
    for orientation in [
        ("towards", "down", "right"),
        ("towards", "up", "right"),
        ("away", "down", "left"),
        ("away", "down", "right"),
    ]:
        window.scene.camera.orientation = orientation
        window.fit_to_view()
        picture = iio.imread(save_figure(window, tmp_path / "a.png", size=400, scale_bar=False))
        assert picture.shape[:2] == pytest.approx((200, 400), abs=8), orientation
        assert red_in(picture).mean() > 0.93, orientation


def bars_over_digits(ink):
    """Counts the flat marks that touch nothing, and have a higher mark close below."""
    marks = ndimage.find_objects(ndimage.label(ink, np.ones((3, 3)))[0])
    count = 0
    for rows, columns in marks:
        height, width = rows.stop - rows.start, columns.stop - columns.start
        count += width >= 3 * height and ink[rows.stop + 1 : rows.stop + width, columns].any()
    return count


def test_the_three_overbars_of_the_hexagonal_key_stand_clear(qtbot):
    key = ipf_key("6/mmm", 64)
    legend = KeyImage("z", {"hexagonal": key._replace(image=np.zeros_like(key.image))})
    view = LegendView()
    qtbot.addWidget(view)
    view.setStyleSheet("color: black; background: white;")
    view.resize(300, 100)
    view.show_legend(legend)
    image = view.grab().toImage().convertToFormat(QImage.Format.Format_Grayscale8)
    shades = [[image.pixelColor(x, y).red() for x in range(300)] for y in range(image.height())]
    assert bars_over_digits(np.array(shades) < 170) == 3
    for dpi in (150, 600):
        sheet = Sheet(Page(3 * dpi, None, dpi), np.ones(4), Content(1, legends=[legend]))
        picture = np.full((*sheet.picture_size[::-1], 3), 255, np.uint8)
        assert bars_over_digits(sheet.pixels(Shot(picture, "", None, [legend]))[..., 0] < 170) == 3


@pytest.mark.parametrize("smooth", [False, True])
def test_a_cut_stays_in_the_sample_while_it_turns(window, tmp_path, smooth):
    """Half a turn later, the half that was kept lies on the other side of the picture."""
    add_fit(window, window.add_labels(truth.random_map(shape=(20, 20, 20)).labels))
    window.dims.ndisplay = 3
    window.scene.camera.set_view_direction((0.1, 0, 1), (0, -1, 0))
    window.fit_to_view()
    scene = scene_of(window)
    scene.restyle(cut_axis=0, smooth_grains=smooth)
    before = scene.plan.cut
    how = {"size": 200, "frames": 2, "scale_bar": False, "legend": False, "background": "white"}
    frames = iio.imread(save_movie(window, tmp_path / "a.gif", "turn", **how), index=None)
    first, second = (np.argwhere(frame.min(axis=2) < 230)[:, 1].mean() - 100 for frame in frames)
    assert abs(first) > 20
    assert second == pytest.approx(-first, abs=4)
    assert scene.plan.cut == before
    window.scene.camera.set_view_direction((-0.1, 0, -1), (0, -1, 0))
    assert scene.plan.cut.above != before.above


def test_clearing_the_grain_brings_the_view_back(dock, viewer):
    nearest = np.random.default_rng(0).uniform(0, 90, (60, 2, 1, 1)) - np.indices((90, 90))
    add_fit(viewer, viewer.add_labels(np.linalg.norm(nearest, axis=1).argmin(axis=0) + 1))
    panel, camera = dock(InspectGrains), viewer.scene.camera
    settle(panel)
    before = (*camera.center, camera.zoom)
    for _ in range(2):
        panel.step_worst(1)
        settle(panel)
        assert (*camera.center, camera.zoom) != pytest.approx(before)
    panel.select(None)
    settle(panel)
    assert (*camera.center, camera.zoom) == pytest.approx(before)


def typing(numbers):
    def fill(dialog):
        boxes = {box.accessibleName(): box for box in dialog.findChildren(QAbstractSpinBox)}
        for name, text in numbers.items():
            boxes[name].selectAll()
            QTest.keyClicks(boxes[name], text)
            QTest.keyClick(boxes[name], Qt.Key.Key_Tab)
            boxes[name].interpretText()

    return fill


@pytest.mark.parametrize(
    ("typed", "size", "width_mm"),
    [
        ({}, 2126, 90),
        ({"Pixels across": "2400", "Pixels down": "1800"}, (2400, 1800), 90),
        ({"Pixels across": "99999", "Pixels down": "5"}, (16_384, 64), 90),
        ({"Width": "127", "Resolution": "300"}, 1500, 127),
        ({"Width": "30", "Pixels across": "9600"}, 9600, 50.8),
    ],
)
def test_limits_apply_when_typing_ends_and_answers_are_kept(qtbot, typed, size, width_mm):
    qtbot.addWidget(parent := QWidget())

    def fill(dialog):
        typing(typed)(dialog)
        choose(dialog.findChild(QComboBox), "white")
        dialog.findChildren(QCheckBox)[1].click()

    in_next_dialog(fill)
    answers = questions.ask_figure(parent)
    parts = {"scale_bar": True, "legend": False, "time": True}
    assert answers == {"size": size, "width_mm": width_mm, "background": "white", **parts}
    in_next_dialog()
    assert questions.ask_figure(parent) == answers


@pytest.mark.parametrize("panels", [False, True])
def test_a_3d_figure_from_a_dock_is_that_of_a_script(window, answer_save, tmp_path, panels):
    add_fit(window, window.add_labels(truth.random_map().labels))
    window.window.add_dock_widget(panel := FitDiagram(window))
    window.dims.ndisplay, camera = 3, window.scene.camera
    camera.set_view_direction((-0.4, -0.7, -0.5), (1, 0, 0))
    window.fit_to_view()
    if panels:
        side_by_side(window)
    settle(panel)
    window.screenshot()
    before, path = (*camera.center, camera.zoom), answer_save("dock.png")
    in_next_dialog(typing({"Width": "127", "Resolution": "100"}))
    panel.pictures.figure.trigger()
    settle(panel)
    window.screenshot()
    assert (*camera.center, camera.zoom) == pytest.approx(before)
    expected = iio.imread(save_figure(window, tmp_path / "script.png", width_mm=127, dpi=100))
    assert (iio.imread(path) != expected).mean() < 0.002


def test_a_figure_can_be_cancelled_while_it_is_written(
    window, answer_save, tmp_path, qtbot, monkeypatch
):
    writing, release, save = threading.Event(), threading.Event(), Sheet.save

    def slow_disk(*arguments):
        writing.set()
        assert threading.current_thread() is not threading.main_thread()
        release.wait(60)
        save(*arguments)

    monkeypatch.setattr(Sheet, "save", slow_disk)
    window.add_labels(truth.random_map().labels)
    window.window.add_dock_widget(panel := FitDiagram(window))
    (path := answer_save("figure.png")).write_bytes(b"earlier")
    files = set(tmp_path.iterdir())
    in_next_dialog(typing({"Resolution": "100"}))
    panel.pictures.figure.trigger()
    qtbot.waitUntil(writing.is_set, timeout=60_000)
    click(panel.pictures.recorder.cancel_button)
    assert not panel.pictures.recorder.busy
    release.set()
    qtbot.waitUntil(lambda: set(tmp_path.iterdir()) == files, timeout=60_000)
    assert path.read_bytes() == b"earlier"


def test_plots_have_real_text_and_a_size(viewer, qtbot, answer_save):
    qtbot.addWidget(plots := Plots(scene_of(viewer), ""))
    plots.set_plots({"Sizes": lambda axes: axes.set_xlabel("Diameter (µm)") and None})
    paths = []
    for name in ("a.png", "a.svg", "a.pdf"):
        paths.append(answer_save(name))
        plots.export()
    with Image.open(paths[0]) as image:
        assert (image.width, image.info["dpi"][0]) == pytest.approx((3000, 600), abs=0.02)
    assert "Diameter (µm)" in [one.text for one in ElementTree.parse(paths[1]).iter(f"{SVG}text")]
    pdf = paths[2].read_bytes()
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
