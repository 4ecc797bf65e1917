import subprocess

import imageio.v3 as iio
import imageio_ffmpeg
import numpy as np
import pytest
from scipy import ndimage

import napari_grains as ng
from napari_grains.crystal.colors import ColorKey
from napari_grains.layers import add_growth, add_surfaces
from napari_grains.layers.drawing.legends import ColorScale, KeyImage, Swatches, set_legend
from napari_grains.layers.export.figures import save_figure
from napari_grains.layers.export.movies import save_movie
from napari_grains.layers.export.page import Page
from napari_grains.layers.export.sheet import Content, Sheet, Shot, scale_bar_length

RED = {1: "red", None: "transparent"}


def red_width(picture):
    red, green, blue = np.moveaxis(picture[..., :3].astype(int), -1, 0)
    return (red - np.maximum(green, blue) > 60).any(axis=0).sum()


def state(viewer):
    camera, canvas = viewer.scene.camera, viewer.canvas
    numbers = [camera.zoom, *camera.center, *camera.angles, *viewer.dims.point, *canvas.size]
    return pytest.approx([*numbers, *canvas.background_color, canvas.overlays["text"].visible])


@pytest.mark.parametrize(
    ("longest", "unit", "expected"),
    [(73, "um", (50, "50 µm")), (3e-5, "m", (2e-5, "20 µm")), (0.19, "", (0.1, "0.1"))],
)
def test_a_scale_bar_is_round_and_in_a_handy_unit(longest, unit, expected):
    assert scale_bar_length(longest, unit) == (pytest.approx(expected[0]), expected[1])


def test_every_kind_of_legend_is_drawn_beside_an_untouched_picture():
    legends = [
        ColorScale("$\\wrong{", 0, 1, np.array([(1.0, 0, 0)])),
        Swatches("Phase", {"ferrite": "lime"}),
        KeyImage("Key", {"m-3m": ColorKey(np.full((9, 9, 3), (0, 0, 1.0)), {"[001]": (8, 0)})}),
    ]
    sheet = Sheet(Page(701, 533), np.ones(4), Content(0.95, [[""]], legends, True, "t = 1"))
    width, height = sheet.picture_size
    picture = np.random.default_rng(0).integers(256, size=(height, width, 3), dtype=np.uint8)
    pixels = sheet.pixels(Shot(picture, "t = 1", (1.0, "um"), legends))
    assert pixels.shape == (533, 701, 3)
    top, left = np.argwhere((pixels == picture[0, 0]).all(axis=2))[0]
    np.testing.assert_array_equal(pixels[top : top + height, left : left + width], picture)
    assert all(
        (pixels[:, left + width :] == color).all(axis=2).sum() > 100 for color in 255 * np.eye(3)
    )


def test_figures_and_movies_are_true_to_scale_and_leave_the_viewer_alone(window, tmp_path):
    stack = np.zeros((3, 10, 30, 40), np.uint8)
    for step in range(3):
        stack[step, :, 5:25, : 10 * (step + 1)] = 1
    layer = window.add_labels(
        stack, scale=(60, 0.5, 0.5, 0.5), units=("s", "um", "um", "um"), colormap=RED, opacity=1
    )
    set_legend(layer, Swatches("Kind", {"one": "blue"}))
    window.screenshot()
    before = state(window)

    text = save_figure(window, tmp_path / "figure.svg", size=(1500, 901)).read_text()
    assert all(f">{words}</text>" in text for words in ("t = 60 s", "2 µm", "Kind"))
    picture = iio.imread(save_figure(window, tmp_path / "a.png", size=(1500, 901), background="w"))
    assert picture.shape == (901, 1500, 3)
    marks = ndimage.find_objects(ndimage.label(picture.max(axis=2) < 128)[0])
    bar = max(columns.stop - columns.start for _, columns in marks)
    assert red_width(picture) == pytest.approx(5 * bar, abs=5)

    path = save_movie(window, tmp_path / "time.mp4", size=(321, 240))
    decode = [
        imageio_ffmpeg.get_ffmpeg_exe(),
        "-i",
        path,
        "-f",
        "rawvideo",
        "-pix_fmt",
        "rgb24",
        "-",
    ]
    frames = np.frombuffer(subprocess.run(decode, capture_output=True).stdout, np.uint8)
    widths = list(map(red_width, frames.reshape(3, 240, 322, 3)))
    assert widths == pytest.approx(widths[2] * np.array([1, 2, 3]) / 3, abs=3)

    def cancel(share, text):
        if share > 0.5:
            raise ng.Cancelled

    earlier, files = path.read_bytes(), set(tmp_path.iterdir())
    with pytest.raises(ng.Cancelled):
        save_movie(window, path, "slices", size=200, frames=3, progress=cancel)
    assert (path.read_bytes(), set(tmp_path.iterdir())) == (earlier, files)
    with pytest.raises(ng.GrainsError, match="needs the 3D view"):
        save_movie(window, path, "turn")
    assert state(window).expected == before

    surfaces = add_surfaces(window, layer, cut=("x", 4.75))
    window.scene.camera.set_view_direction((0, -1, 0), (1, 0, 0))
    window.screenshot()
    before = state(window)
    settings = {"size": (400, 300), "frames": 4, "legend": False}
    frames = iio.imread(save_movie(window, tmp_path / "turn.gif", "turn", **settings))
    marks = ndimage.find_objects(ndimage.label(frames[0].min(axis=2) > 128)[0])
    bar = max(columns.stop - columns.start for _, columns in marks)
    assert list(map(red_width, frames)) == pytest.approx(bar * np.array([1, 2, 1, 2]), abs=3)
    frames = iio.imread(save_movie(window, tmp_path / "cut.gif", "slices", **settings))
    assert red_width(frames[-1]) == pytest.approx(red_width(frames[0]) / 2, abs=2)
    assert surfaces.cut[:2] == ("x", 4.75)
    assert state(window).expected == before


def test_each_picture_shows_its_own_time_and_the_viewer_closes(slicing, window, tmp_path):
    stack = np.full((4, 30, 60), 2, np.uint8)
    for step in range(4):
        stack[step, :, : 10 * (step + 1)] = 1
    layer = window.add_labels(stack, colormap=RED | {2: "blue"}, opacity=1, axis_labels=[*"tyx"])
    for model in (False, True):
        if model:  # It hides the stack, which must not be shown again while the viewer closes.
            made = add_growth(window, layer, [0, 2, 4, 6], steps=1, ids="trust")
            made.layers["errors"].visible = False
        how = {"size": (300, 200), "legend": False}
        frames = iio.imread(save_movie(window, tmp_path / "a.gif", "time", **how), index=None)
        widths = np.array(list(map(red_width, frames)))
        assert widths / widths[3] == pytest.approx([0.25, 0.5, 0.75, 1], abs=0.06)
        for step in (2, 0, 3):
            window.dims.set_current_step(0, step)
            picture = iio.imread(save_figure(window, tmp_path / "a.png", **how))
            assert red_width(picture) == pytest.approx(widths[step], abs=2)


def test_a_figure_has_the_user_s_text_but_not_the_caption(window, tmp_path):
    stack = np.array([np.where(np.indices((30, 40))[1] < x, 1, 2) for x in (15, 20)])
    add_growth(window, window.add_labels(stack))
    figures, text = [], window.canvas.overlays["text"]
    for words in (None, "t = 5 min"):
        text.update(
            {"text": words, "color": "lime", "font_size": 20} if words else {"color": "lime"}
        )
        figures.append(iio.imread(save_figure(window, tmp_path / "a.png", size=(400, 300))))
    assert [(one == (0, 255, 0)).all(axis=2).any() for one in figures] == [False, True]
    assert (text.text, text.visible) == ("t = 5 min", True)


def test_what_cannot_be_saved_is_refused(viewer, tmp_path):
    viewer.add_labels(np.ones((4, 4), int))
    for call, name, settings, message in [
        (save_figure, "a.bmp", {}, "End the name with"),
        (save_figure, "a.png", {"size": (10**6, 100)}, "64 to 16,384"),
        (save_figure, "a.png", {"width_mm": 3.5}, "is 3.5 mm.* 30 to 1,000 mm"),
        (save_figure, "a.png", {"width_mm": 900, "dpi": 1200}, "64 to 16,384 pixels"),
        (save_figure, "a.png", {"size": 300, "dpi": 600}, "is 12.7 mm"),
        (save_figure, "a.png", {"size": 900, "width_mm": 90, "dpi": 300}, "Leave one out"),
        (save_figure, "a.png", {"dpi": float("nan")}, "must be finite"),
        (save_figure, "a.png", {}, "needs a viewer with a window"),
        (save_movie, "a.gif", {}, "Nothing moves"),
    ]:
        with pytest.raises(ng.GrainsError, match=message):
            call(viewer, tmp_path / name, **settings)
    assert not list(tmp_path.iterdir())
