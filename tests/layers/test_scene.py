"""What the plugin hides, writes and restyles in a viewer, and what it gives back."""

import re
import sys
from dataclasses import replace
from pathlib import Path
from textwrap import dedent
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
import truth

import napari_grains as ng
from napari_grains.layers import add_fit, add_growth, add_surfaces, isolate, join, side_by_side
from napari_grains.layers.drawing import colorings
from napari_grains.layers.drawing.legends import legend_of
from napari_grains.layers.scene import modes
from napari_grains.layers.scene.presenter import scene_of


def stack_of(**how):
    return np.array([scan.labels for scan in truth.random_series(**how).scans])


@pytest.fixture
def solid(viewer):
    stack = stack_of(times=(0, 1, 2), shape=(10, 12, 14), count=6)
    return viewer.add_labels(stack, name="stack")


def seen(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
def test_a_model_of_other_scans_deletes_no_other(viewer, order):
    scans = [viewer.add_labels(scan) for scan in stack_of(times=range(5))]
    models = [add_growth(viewer, some) for some in (scans[2:], scans[:3])[::order]]
    assert all(layer in viewer.layers for made in models for layer in made.layers.values())
    assert models[0].layers["model"] is not models[1].layers["model"]


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["surfaces", "side by side", "isolate"])
def test_a_stack_stays_hidden_for_as_long_as_its_model_needs_that(viewer, solid, mode):
    if mode == "surfaces":
        end = add_surfaces(viewer, solid).remove
    elif mode == "isolate":
        isolate(viewer, add_fit(viewer, solid).layers["diagram"], 2)
        end = lambda: isolate(viewer, None, None)  # noqa: E731
    else:
        side_by_side(viewer, add_fit(viewer, solid).layers["diagram"])
        end = lambda: side_by_side(viewer, on=False)  # noqa: E731
    assert not solid.visible
    made = add_growth(viewer, solid, [0, 10, 30])
    end()
    assert (solid.visible, made.layers["scans"].visible) == (False, True)
    assert viewer.dims.range[0].step == 2
    for layer in made.layers.values():
        viewer.layers.remove(layer)
    assert solid.visible
    assert viewer.dims.range[0] == (0, 2, 1)


@pytest.mark.slow
@pytest.mark.parametrize("times", [None, [0, 10, 30]])
def test_only_what_the_plugin_hid_is_shown_again(viewer, solid, times):
    solid.visible = False
    made = add_growth(viewer, solid, times)
    scene_of(viewer).show_parts(scene_of(viewer).active, frozenset())
    for layer in made.layers.values():
        viewer.layers.remove(layer)
    assert not solid.visible


def test_a_click_on_the_eye_overrules_a_mode_but_not_the_next(viewer, solid):
    add_fit(viewer, solid)
    isolate(viewer, solid, 2)
    solid.visible = True
    viewer.dims.set_point(0, 0)
    assert solid.visible
    side_by_side(viewer)
    assert not solid.visible
    side_by_side(viewer, on=False)
    assert solid.visible


@pytest.mark.slow
@pytest.mark.parametrize("when", ["before", "after"])
def test_the_user_s_text_is_kept_beside_the_caption(viewer, solid, when):
    text, mine = viewer.canvas.overlays["text"], {"text": "t = 5 min", "visible": True}
    text.update(mine if when == "before" else {})
    made = add_growth(viewer, solid)
    text.update(mine)
    viewer.dims.set_point(0, 2)
    written = [one.text for one in viewer.canvas.overlays.values() if getattr(one, "text", "")]
    assert written == ["t = 5 min", "t = 2, scan 2"]
    for layer in made.layers.values():
        viewer.layers.remove(layer)
    shown = [one for one in viewer.canvas.overlays.values() if one.visible and hasattr(one, "text")]
    assert [one.text for one in shown] == ["t = 5 min"]


@pytest.mark.slow
def test_a_caption_that_is_switched_off_stays_off(viewer, solid):
    text = viewer.canvas.overlays["text"]
    add_growth(viewer, solid)
    text.visible = False
    viewer.dims.set_point(0, 2)
    side_by_side(viewer)
    add_growth(viewer, solid, steps=2)
    assert not text.visible
    text.visible = True
    viewer.dims.set_point(0, 0)
    assert (text.visible, text.text[:13]) == (True, "t = 0, scan 0")


@pytest.mark.slow
def test_the_user_s_style_outlasts_a_new_run(viewer, solid):
    sites = add_fit(viewer, solid, sites=True).layers["sites"]
    sites.face_color, sites.size, sites.visible = "red", 7, False
    sites = add_fit(viewer, solid, "h2", sites=True).layers["sites"]
    assert (sites.face_color == (1, 0, 0, 1)).all()
    assert (set(sites.size), sites.visible) == ({7}, False)
    add_growth(viewer, solid).layers["tracks"].tail_width = 9
    tracks = add_growth(viewer, solid, steps=9).layers["tracks"]
    assert (tracks.tail_width, tracks.tail_length) == (9, 19)


def test_a_deleted_layer_comes_back_only_with_a_new_run(viewer, solid):
    viewer.layers.remove(add_fit(viewer, solid).layers["errors"])
    solid.translate, viewer.theme = (0, 1, 2, 3), "light"
    assert len(viewer.layers) == 2
    assert "errors" in add_fit(viewer, solid).layers


@pytest.mark.slow
@pytest.mark.parametrize("how", ["layer", "saved model", "saved series"])
def test_any_increasing_times_get_a_short_slider(viewer, tmp_path, how):
    times = [0, 1, 3600, 1_209_600]
    series = ng.GrainSeries(truth.random_series().scans, times, time_unit="s")
    if how == "layer":
        add_growth(viewer, viewer.add_labels(stack_of()), times, time_unit="s")
    elif how == "saved model":
        scene_of(viewer)
        viewer.open(ng.save(tmp_path / "a.grains", ng.fit_growth(series)), plugin="napari-grains")
    else:
        (layer,) = viewer.open(ng.save(tmp_path / "a.tif", series), plugin="napari-grains")
        np.testing.assert_array_equal(layer.data, stack_of())
        assert add_growth(viewer, layer).model.times.tolist() == times
        assert layer.visible
    cells, model, shown = scene_of(viewer).active.main_layer, ng.fit_growth(series), []
    assert viewer.dims.nsteps[0] == 16
    for step in range(16):
        viewer.dims.set_current_step(0, step)
        shown.append(time := float(viewer.canvas.overlays["text"].text.split()[2]))
        own = round(cells.world_to_data(viewer.dims.point)[0])
        np.testing.assert_array_equal(cells.data[own], model.at(time).draw())
    assert shown[::5] == times
    assert shown == sorted(set(shown))


@pytest.mark.slow
def test_joining_deletes_no_other_fit_of_the_map(viewer, solid, tmp_path):
    made = add_fit(viewer, solid, "voronoi")
    made.layers["diagram"].save(str(tmp_path / "a.grains"), plugin="napari-grains")
    unsaved = add_fit(viewer, solid, "h2")
    joined = join(viewer, viewer.open(tmp_path / "a.grains", plugin="napari-grains")[0], solid)
    assert joined.report.accuracy == made.report.accuracy
    assert all(one in viewer.layers for one in (*unsaved.layers.values(), *joined.layers.values()))


def test_the_public_calls_say_what_is_wrong(viewer, solid, tmp_path):
    with pytest.raises(ng.GrainsError, match="stack has no diagram"):
        side_by_side(viewer, solid)
    (path,) = ng.save(tmp_path / "a.grains", ng.fit(truth.random_map(shape=(9, 9), count=3)))
    (cells,) = viewer.open(path, plugin="napari-grains")
    before = seen(viewer)
    for call, message in [
        (lambda: side_by_side(viewer, cells), "no map to stand beside"),
        (lambda: isolate(viewer, cells, 44), "no grain 44. Its ids go from 1 to 3"),
        (lambda: join(viewer, cells, solid), "Choose the layer that it was made from"),
        (lambda: join(viewer, cells, []), "Give the layer"),
    ]:
        with pytest.raises(ng.GrainsError, match=message):
            call()
    assert seen(viewer) == before


def test_a_click_selects_a_grain_and_a_drag_does_not(viewer, solid):
    surfaces, scene, clicked = add_surfaces(viewer, solid), scene_of(viewer), []
    add_fit(viewer, solid)
    surfaces.clicked.connect(clicked.append)
    for slip, grain in ((30, None), (1, solid.data[1, -1, 5, 6])):
        event = SimpleNamespace(type="mouse_press", button=1, pos=np.zeros(2))
        event.position, event.view_direction = (1, 50, 5, 6), (0, -1, 0, 0)
        drag = viewer.mouse_drag_callbacks[-1](viewer, event)
        for kind in ("mouse_move", "mouse_release", ""):
            next(drag, None)
            event.type, event.pos = kind, np.full(2, slip)
        assert scene.grain == grain
    assert clicked == [scene.grain]


# Files.


@pytest.mark.slow
@pytest.mark.parametrize("reader", ["napari-grains", "napari"])
def test_no_layer_is_saved_over_an_open_map_in_any_folder(viewer, tmp_path, monkeypatch, reader):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("a.tif", "b.tif")):
        ng.save(name, truth.random_map(seed))
        viewer.open(name, plugin=reader, layer_type="labels")
    made, before = (
        add_fit(viewer, viewer.layers["a"]),
        {p: p.read_bytes() for p in tmp_path.iterdir()},
    )
    monkeypatch.chdir(tmp_path.parent)
    for layer, name in [(one, n) for one in made.layers.values() for n in before]:
        with pytest.raises(OSError, match="would replace it"):
            layer.save(str(name), plugin="napari-grains")
    with pytest.raises(OSError, match="would replace it"):
        viewer.layers["a"].save(str(tmp_path / "b.tif"), plugin="napari-grains")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    viewer.layers["a"].paint((5, 5, 5), 99)  # The user's own edits may go back to their file.
    viewer.layers["a"].save(str(tmp_path / "a.tif"), plugin="napari-grains")
    assert 99 in ng.read(tmp_path / "a.tif").labels


def test_a_setting_of_a_later_release_is_named_and_the_others_are_kept(viewer, tmp_path):
    labels = np.array(truth.random_map(shape=(40, 48), count=12).labels)
    labels[5, 5] = 99
    made = add_fit(viewer, layer := viewer.add_labels(labels), min_size=3)
    made.layers["diagram"].save(str(path := tmp_path / "a.grains"), plugin="napari-grains")
    saved = ng.read(path)
    later = saved.settings["workflow"] | {"effort": "heroic"}
    ng.save(path, replace(saved, settings={**saved.settings, "workflow": later}))
    (cells,) = viewer.open(path, plugin="napari-grains")
    with pytest.warns(ng.GrainsWarning, match="effort = 'heroic'") as warned:
        assert join(viewer, cells, layer).report.accuracy == made.report.accuracy
    assert len(warned) == 1


def follow_recipe(monkeypatch, title, package, listed):
    """Do the two steps of a recipe in the manual."""
    text = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    name, code = re.search(rf"### {title}\n.*?/(\w+)\.py`.*?```python(.*?)```", text, re.S).groups()
    module = ModuleType(f"{package.__name__}.{name}")
    exec(dedent(code), vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(package, listed, [*getattr(package, listed), name])
    return name


def test_the_recipe_for_a_mode_works(viewer, monkeypatch):
    mode = follow_recipe(monkeypatch, "A new display mode", modes, "MODES")
    made = add_fit(viewer, viewer.add_labels(truth.random_map().labels))
    before = list(viewer.layers)
    scene_of(viewer).set(mode=mode)
    (alone,) = (layer for layer in viewer.layers if layer.visible)
    assert alone not in before
    np.testing.assert_array_equal(alone.data, made.layers["errors"].data)
    scene_of(viewer).set(mode="normal")
    assert [layer for layer in viewer.layers if layer.visible] == before


def test_the_recipe_for_a_colouring_works(viewer, monkeypatch):
    follow_recipe(monkeypatch, "A new colouring", colorings, "KINDS")
    scan = truth.random_map()
    add_fit(viewer, viewer.add_labels(scan.labels))
    scene = scene_of(viewer)
    scene.color(scene.active, "distance")
    centroids = ng.measure(ng.GrainMap(scan.labels)).centroids
    farthest = np.linalg.norm(centroids - centroids.mean(axis=0), axis=1).max()
    assert viewer.layers[-1].name == "Cells by Distance from the middle"
    assert legend_of(viewer.layers[-1]).high == pytest.approx(farthest)
