import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.engine.painter import Painter
from napari_grains.layers import add_fit, add_growth
from napari_grains.layers.timeline import Timeline


def stack_of(series):
    return np.array([scan.labels for scan in series.scans])


def on_screen(viewer, layer):
    """The layer's array at the time of the slider."""
    return np.asarray(layer.data[round(layer.world_to_data(viewer.dims.point)[0])])


@pytest.fixture
def series():
    return truth.random_series()


@pytest.mark.slow
def test_the_model_runs_on_the_slider_in_real_time(viewer, series):
    layer = viewer.add_labels(stack_of(series), scale=(30, 1, 1), units=("min", "um", "um"))
    made = add_growth(viewer, layer, steps=4)
    assert viewer.dims.range[0] == (0, 90, 7.5)
    assert "scans" not in made.layers
    assert layer.visible
    viewer.dims.set_point(0, 37.5)
    cells = truth.draw(made.model.at(37.5), made.model.grid)
    np.testing.assert_array_equal(on_screen(viewer, made.layers["model"]), cells)
    np.testing.assert_array_equal(on_screen(viewer, made.layers["errors"]), cells != layer.data[1])
    assert viewer.canvas.overlays["text"].text == "t = 37.5 min, between scans"
    assert viewer.layers.units is not None


@pytest.mark.slow
@pytest.mark.parametrize(
    "times", [[0, 10, 15, 40], [0.3, 1.77, np.pi, 9], 1.7e9 + np.r_[0, 60, 180, 200]]
)
@pytest.mark.parametrize("several", [False, True])
def test_unevenly_timed_scans_line_up_with_the_model(viewer, series, times, several):
    stack = stack_of(series)
    source = [viewer.add_labels(scan) for scan in stack] if several else viewer.add_labels(stack)
    made = add_growth(viewer, source, times)
    viewer.add_points([[0, 0]])  # Any change of the layers makes napari set its sliders anew.
    seen = []
    for step in range(viewer.dims.nsteps[0]):
        viewer.dims.set_current_step(0, step)
        if ", scan" in viewer.canvas.overlays["text"].text:
            scan = series.scans[len(seen)]
            seen.append(viewer.dims.point[0])
            np.testing.assert_array_equal(on_screen(viewer, made.layers["scans"]), scan.labels)
            np.testing.assert_array_equal(
                on_screen(viewer, made.layers["model"]), ng.fit(scan).draw()
            )
    np.testing.assert_allclose(seen, times, rtol=0, atol=viewer.dims.range[0].step / 2)
    for layer in made.layers.values():
        viewer.layers.remove(layer)
    assert all(layer.visible for layer in viewer.layers)
    assert not viewer.canvas.overlays["text"].visible


@given(st.lists(st.floats(0.05, 20), min_size=1, max_size=8), st.integers(1, 9), st.booleans())
def test_every_scan_has_its_own_step(intervals, steps, extrapolate):
    times = np.cumsum([-3, *intervals])
    timeline = Timeline.of(times, steps, extrapolate)
    np.testing.assert_array_equal(timeline.times[timeline.scan_steps], times)
    assert np.diff(timeline.scan_steps).min() >= steps
    assert (np.diff(timeline.times) > 0).all()
    assert ("EXTRAPOLATED" in timeline.caption(0, "s")) == extrapolate


def test_only_what_is_on_screen_is_drawn_and_only_once(viewer, monkeypatch):
    drawn, draw = [], Painter.draw

    def counted(self, *arguments):
        drawn.append((cells := draw(self, *arguments)).shape)
        return cells

    monkeypatch.setattr(Painter, "draw", counted)
    stack = stack_of(truth.random_series(shape=(10, 20, 24), count=8))
    drawn.clear()
    add_growth(viewer, viewer.add_labels(stack)).layers["risk"].visible = True
    assert set(drawn) == {(1, 20, 24)}
    for ndisplay, step, shape in ((2, 1, (1, 20, 24)), (3, 2, (10, 20, 24))):
        viewer.dims.ndisplay = ndisplay
        drawn.clear()
        viewer.dims.set_current_step(0, step)
        assert drawn == [shape]


@pytest.mark.slow
def test_the_other_layers_show_what_the_api_gives(viewer):
    series = ng.sample_data("growth")
    made = add_growth(viewer, viewer.add_labels(stack_of(series)), steps=2, extrapolate=True)
    viewer.dims.set_point(0, 3)
    scans, cells = made.series.scans, made.model.at(3).draw()
    rest = ng.GrainSeries(scans[:3] + scans[4:], [0, 1, 2, 4, 5, 6, 7])
    differ = ng.fit_growth(rest).at(3).draw() != ng.fit(scans[3]).draw()
    np.testing.assert_array_equal(on_screen(viewer, made.layers["prediction"]), differ)
    risks = ng.fit_disappearance(made.series).grains.query("time == 3").set_index("id")
    expected = 100 * risks["probability"][cells.ravel()].to_numpy()
    np.testing.assert_allclose(
        on_screen(viewer, made.layers["risk"]).ravel() - 0.5, expected, atol=0.5
    )
    tracks = made.layers["tracks"]
    now = tracks.data[:, 1] == round(tracks.world_to_data(viewer.dims.point)[0])
    np.testing.assert_allclose(tracks.data[now, 2:], made.model.at(3).sites)
    np.testing.assert_array_equal(tracks.features["id"][now], made.model.at(3).ids)
    viewer.dims.set_point(0, 8)
    assert viewer.canvas.overlays["text"].text == "t = 8, EXTRAPOLATED"


@pytest.mark.slow
def test_running_again_updates_the_layers(viewer, series):
    layer = viewer.add_labels(stack_of(series))
    first = add_growth(viewer, layer, [0, 1, 3, 4])
    second = add_growth(viewer, layer, curve="linear", steps=2)
    assert second.layers["model"] is first.layers["model"]
    assert list(viewer.layers) == [layer, *second.layers.values()]
    assert layer.visible
    assert viewer.dims.nsteps[0] == 7


@pytest.mark.slow
def test_untracked_ids_are_refused_or_tracked(viewer, series):
    layer = viewer.add_labels(stack_of(truth.shuffled(series)))
    with pytest.raises(ng.GrainsError, match="do not correspond"):
        add_growth(viewer, layer)
    made = add_growth(viewer, layer, ids="track")
    assert truth.share_of_links_restored(series, made.series) == 1
    viewer.dims.set_point(0, 2)
    assert on_screen(viewer, made.layers["errors"]).mean() < 0.1


def test_a_volume_is_not_taken_for_a_series(viewer, series):
    with pytest.raises(ng.GrainsError, match="is depth"):
        add_growth(viewer, viewer.add_labels(stack_of(series), axis_labels=("z", "y", "x")))


def test_layers_of_different_shapes_are_named(viewer, series):
    labels = series.scans[0].labels
    layers = [viewer.add_labels(labels, name="early"), viewer.add_labels(labels[1:], name="late")]
    with pytest.raises(ng.GrainsError, match=r"shape of late.*Align"):
        add_growth(viewer, layers)


@pytest.mark.slow
def test_the_scan_on_screen_is_fitted_when_the_times_are_edited(viewer, series):
    layer = viewer.add_labels(stack_of(series), axis_labels=("t", "y", "x"))
    add_growth(viewer, layer, [0, 10, 30, 70])
    viewer.dims.set_point(0, 10)
    cells = add_fit(viewer, layer).layers["diagram"]
    np.testing.assert_array_equal(on_screen(viewer, cells), ng.fit(series.scans[1]).draw())


@pytest.mark.slow
def test_the_caption_is_that_of_the_latest_model(viewer, series):
    caption = viewer.canvas.overlays["text"]
    add_growth(viewer, viewer.add_labels(stack_of(series), scale=(10, 1, 1)))
    viewer.dims.set_point(0, 30)
    add_growth(viewer, viewer.add_labels(stack_of(series)))
    assert caption.text == "t = 3, scan 3"
    viewer.dims.set_point(0, 2)
    assert caption.text == "t = 2, scan 2"
    viewer.dims.set_point(0, 20)
    assert caption.text == "t is outside the model"


@pytest.mark.slow
def test_a_time_scale_that_lines_the_layer_up_is_followed(viewer, series):
    layer = viewer.add_labels(stack_of(series))
    made = add_growth(viewer, layer, [0, 2, 4, 6])
    layer.scale = (2, 1, 1)
    assert layer.visible
    assert made.layers["scans"] not in viewer.layers
    assert not made.layers["model"].name.startswith("Out of date")


def test_the_outline_follows_time(viewer, series):
    stack = stack_of(series)
    for index, scan in enumerate(stack):
        scan[:, : 3 * index] = 0
    made = add_growth(viewer, viewer.add_labels(stack))
    viewer.dims.set_point(0, 2)
    np.testing.assert_array_equal(on_screen(viewer, made.layers["model"]) > 0, stack[2] > 0)
    # Without the errors over it, the scan would show where the model's outline has gone.
    scans = viewer.layers[0]
    for errors_shown in (False, True):
        made.layers["errors"].visible = errors_shown
        assert scans.visible == errors_shown
    # Left out, the scan still gets its outline from those beside it.
    assert not on_screen(viewer, made.layers["prediction"])[:, :6].any()
