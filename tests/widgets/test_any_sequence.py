"""Random sequences of a user's actions, against a record of what the user has done."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import truth
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from napari.layers import Labels
from qtpy.QtWidgets import QApplication

import napari_grains as ng
from napari_grains.layers import add_fit, add_growth, add_surfaces, isolate, join, side_by_side
from napari_grains.layers.scene.inspected import choices_of
from napari_grains.layers.scene.presenter import scene_of
from napari_grains.layers.scene.tasks import for_colors

pytestmark = pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")

pick = st.integers(0, 99)
with_inputs = precondition(lambda self: self.own)
with_results = precondition(lambda self: self.scene.results)


def among(items, number):
    return list(items)[number % len(items)]


class User(RuleBasedStateMachine):
    def __init__(self, viewer):
        super().__init__()
        self.viewer, self.scene = viewer, scene_of(viewer)
        self.folder = TemporaryDirectory()
        self.text, self.overlay = "", viewer.canvas.overlays["text"]
        self.own = {}
        """For each of the user's layers: its voxels, scale and visibility as they left them."""
        self.made = {}
        """For each outcome: the voxels and the scale that its layer had, and its own first scan."""
        self.shown_by_hand = set()
        series = truth.random_series(times=(0, 1, 2), shape=(8, 10, 12), count=5)
        for name, content in (("stack.tif", series), ("map.tif", series.scans[1])):
            (layer,) = viewer.open(ng.save(self.path(name), content), plugin="napari-grains")
            self.own[layer] = {"data": layer.data.copy(), "scale": layer.scale, "visible": True}
        self.stack = next(iter(self.own))
        self.files = self.read_files()

    def teardown(self):
        self.viewer.layers.clear()
        self.overlay.update({"text": "", "visible": False})
        self.viewer.dims.ndisplay = 2
        self.folder.cleanup()

    def path(self, name):
        return Path(self.folder.name, name)

    def read_files(self):
        return {path: path.read_bytes() for path in Path(self.folder.name).iterdir()}

    def note_run(self, layer):
        outcome = self.scene.active.outcome
        first = np.array(outcome.pair(0).map.labels)
        self.made[outcome.drawing] = layer.data.copy(), layer.scale.copy(), first

    # Actions.

    @with_inputs
    @rule(n=pick, method=st.sampled_from(["h1", "voronoi"]), sites=st.booleans())
    def fit(self, n, method, sites):
        add_fit(self.viewer, layer := among(self.own, n), method, sites=sites)
        self.note_run(layer)

    @precondition(lambda self: self.stack in self.own)
    @rule(times=st.sampled_from([None, (0, 10, 30), (0, 1, 1e6)]))
    def build(self, times):
        add_growth(self.viewer, self.stack, times, steps=2)
        self.note_run(self.stack)

    @with_inputs
    @rule(n=pick, grain=st.integers(1, 5))
    def paint(self, n, grain):
        layer = among(self.own, n)
        at = (*[np.array([1])] * (layer.ndim - 1), np.array([n % 12]))
        self.own[layer]["data"][at] = grain
        if layer.visible:
            layer.data_setitem(at, grain)
        else:  # napari cannot paint on a hidden layer, but a script can give it new data.
            layer.data = self.own[layer]["data"].copy()

    @with_inputs
    @rule(n=pick, size=st.sampled_from([0.5, 1, 2]))
    def rescale(self, n, size):
        layer = among(self.own, n)
        layer.scale = self.own[layer]["scale"] = np.append(layer.scale[:-3], [size] * 3)

    @precondition(lambda self: self.viewer.layers)
    @rule(n=pick)
    def click_an_eye(self, n):
        layer = among(self.viewer.layers, n)
        layer.visible = visible = not layer.visible
        self.shown_by_hand.add(layer)
        if layer in self.own:
            self.own[layer]["visible"] = visible
        assert layer.visible == visible

    @precondition(lambda self: len(self.viewer.layers) > 2)
    @rule(n=pick, several=st.booleans())
    def delete(self, n, several):
        layers = self.viewer.layers
        gone = {among(layers, n + k) for k in range(1 + several)}
        layers.selection = gone
        layers.remove_selected()
        for layer in gone & self.own.keys():
            assert layer.visible == self.own.pop(layer)["visible"]

    @with_results
    @rule(n=pick, mode=st.sampled_from(["normal", "isolate", "side by side"]))
    def change_mode(self, n, mode):
        result = among(self.scene.results, n)
        if mode == "isolate":
            isolate(self.viewer, result.main_layer, int(among(result.tables.ids, n)))
        elif mode == "side by side" and result.outcome.pictures():
            side_by_side(self.viewer, result.main_layer)
        else:
            self.scene.set(mode="normal")

    @with_results
    @rule(n=pick, key=pick)
    def change_colors(self, n, key):
        result = among(self.scene.results, n)
        self.scene.color(result, among(choices_of(result), key))

    @with_results
    @rule(
        name=st.sampled_from(["smooth_grains", "smooth_cells", "boundaries", "ellipsoids", "cut"])
    )
    def change_style(self, name):
        style = self.scene.style
        if name == "cut":
            self.scene.restyle(cut_axis=1 if style.cut_axis is None else None)
        else:
            self.scene.restyle(**{name: not getattr(style, name)})

    @with_inputs
    @rule(n=pick)
    def add_surfaces(self, n):
        add_surfaces(self.viewer, among(self.own, n))

    @rule(step=pick, ndisplay=st.sampled_from([2, 3]))
    def look(self, step, ndisplay):
        dims = self.viewer.dims
        dims.ndisplay = ndisplay if dims.ndim > 2 else 2
        dims.set_current_step(0, step % dims.nsteps[0])

    @rule(text=st.sampled_from(["t = 5 min", "my sample"]))
    def write(self, text):
        self.overlay.update({"text": text, "visible": True})
        self.text = text

    @with_results
    @rule(n=pick, name=st.sampled_from(["a.grains", "b.grains", "map.tif", "stack.tif"]))
    def save(self, n, name):
        layer, path = among(self.scene.results, n).main_layer, self.path(name)
        if not isinstance(layer, Labels):
            return
        if any(one.name == path.stem for one in self.own):
            with pytest.raises(OSError, match="would replace it"):
                layer.save(str(path), plugin="napari-grains")
        elif path.suffix == ".grains":
            layer.save(str(path), plugin="napari-grains")
            self.files[path] = path.read_bytes()

    @precondition(lambda self: len(self.files) > 2 and len(self.scene.results) < 4)
    @rule(n=pick)
    def reopen(self, n):
        self.viewer.open(among(sorted(self.files)[:-2], n), plugin="napari-grains")

    @precondition(lambda self: self.own and not all(r.has_sources for r in self.scene.results))
    @rule(n=pick, which=pick)
    def join(self, n, which):
        result = among([one for one in self.scene.results if not one.has_sources], n)
        before, layer = result.outcome, among(self.own, which)
        try:
            join(self.viewer, result.main_layer, layer)
        except ng.GrainsError:
            assert result.outcome is before
        else:
            self.note_run(layer)

    # What must hold after each.

    @invariant()
    def the_layers_are_those_that_the_scene_asks_for(self):
        while task := for_colors(self.scene):  # As a dock does in the background.
            task.take(task.work(None))
        scene, layers = self.scene, list(self.viewer.layers)
        end = time.monotonic() + 60
        while not all(layer.loaded for layer in layers if layer.visible):
            assert time.monotonic() < end
            QApplication.processEvents()
        owners = (*scene.results, *scene.surfaces, scene)
        assert sorted(map(id, layers)) == sorted(
            map(id, [*self.own, *(layer for owner in owners for layer in owner.layers.values())])
        )
        for result in scene.results:
            assert result.layers.keys() == result.specs.keys() - result.deleted
            for layer in result.layers.values():
                assert layer.name.startswith("Out of date") == result.stale
        assert self.viewer.canvas.grid.enabled == (scene.mode == "side_by_side")
        seen = {layer for layer in layers if layer.visible} - self.shown_by_hand
        if scene.mode != "normal":
            assert seen <= set(scene.layers.values())
        elif scene.color_by:
            assert scene.plan.coloring.choice.key == scene.color_by
            assert seen.isdisjoint([*scene.active.layers.values(), *scene.active.sources])
        assert set(scene.layers.values()) - self.shown_by_hand <= seen or scene.surfaces

    @invariant()
    def results_do_not_change_and_lie_on_their_layers(self):
        for result in self.scene.results:
            if (made := self.made.get(result.outcome.drawing)) is None:
                continue
            np.testing.assert_array_equal(result.outcome.pair(0).map.labels, made[2])
            for layer in result.sources:
                if (layer.data != made[0]).any() or (layer.scale != made[1]).any():
                    assert result.stale
                np.testing.assert_array_equal(result.main_layer.scale[-3:], layer.scale[-3:])

    @invariant()
    def the_user_s_layers_text_and_files_are_as_they_left_them(self):
        scene = self.scene
        for layer, left in self.own.items():
            np.testing.assert_array_equal(layer.data, left["data"])
            np.testing.assert_array_equal(layer.scale, left["scale"])
            assert left["visible"] or not layer.visible
            stood_in_for = any(r.layout.hides_input and layer in r.sources for r in scene.results)
            if not (scene.plan.title or scene.plan.smoothed or stood_in_for):
                assert layer.visible == left["visible"]
            elif stood_in_for and layer not in self.shown_by_hand:
                assert not layer.visible
            if scene.style.cut_axis is None:
                assert not layer.experimental_clipping_planes
                assert layer.rendering == "iso_categorical"
        if self.text:
            assert (self.overlay.text, self.overlay.visible) == (self.text, True)
        elif not any(result.outcome.timeline for result in scene.results):
            assert (self.overlay.text, self.overlay.visible) == ("", False)
        assert self.read_files() == self.files


def test_no_sequence_of_actions_loses_work(slicing, request):
    # Asynchronous slices reach their layers only through a window.
    viewer = request.getfixturevalue("window" if slicing else "viewer")
    examples = settings().max_examples // (15 if slicing else 6)
    how = settings(max_examples=examples, stateful_step_count=25, phases=[Phase.generate])
    run_state_machine_as_test(lambda: User(viewer), settings=how)
