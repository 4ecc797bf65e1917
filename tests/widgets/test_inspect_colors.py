from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import truth
from clicking import cells, choose, click, click_row, open_tab, settle, type_into
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.crystal.colors import ipf_colors
from napari_grains.crystal.orientations import orientation_columns
from napari_grains.layers import add_fit, add_growth
from napari_grains.layers.drawing.legends import legend_of
from napari_grains.layers.results import scoring
from napari_grains.widgets.inspect.dock import InspectGrains

GREY = pytest.approx((0.5, 0.5, 0.5, 1), abs=0.01)


def opened(viewer, tmp_path, content, name):
    ng.save(tmp_path / name, content)
    return viewer.open(tmp_path / name, plugin="napari-grains")[0]


def colored(panel, title):
    open_tab(panel.tabs, "View")
    choose(panel.view_tab.color_by, title)
    settle(panel)
    assert not panel.messages.text
    return panel.scene.layers.get("colors")


def color_of(layer, where, step=()):
    """The brightest among some voxels, since walls are darker."""
    shades = layer.colormap.map(np.unique(np.asarray(layer.data[step])[where]))
    return shades[shades.sum(axis=1).argmax()]


@pytest.fixture
def stripes(viewer, dock, tmp_path):
    """Four grains side by side. 1 and 2 are twins, 2 and 3 are 20° apart, 4 has no values."""
    labels = np.repeat([[1, 2, 3, 4]], 12, axis=0).repeat(10, axis=1)
    twin = Rotation.from_rotvec(np.full(3, 60 / 3**0.5), degrees=True)
    turns = [Rotation.identity(), twin, twin * Rotation.from_euler("z", 20, degrees=True)]
    given = orientation_columns([1, 2, 3], Rotation.concatenate(turns), phase=[2, 2, 2])
    given = given.assign(strain=[1.0, 3.0, 3.0], kind=["<b>$a$", "007", "007"])
    given.reindex(pd.Index([1, 2, 3, 4], name="id")).to_csv(tmp_path / "given.csv")
    with pytest.warns(ng.GrainsWarning, match="cubic"):
        add_fit(viewer, viewer.add_labels(labels), attributes=tmp_path / "given.csv")
    return dock(InspectGrains), labels, given


def test_attributes_colour_on_a_scale_or_as_swatches(stripes):
    panel, labels, _ = stripes
    layer = colored(panel, "strain")
    scale = legend_of(layer)
    assert (scale.low, scale.high) == (1, 3)
    np.testing.assert_allclose(color_of(layer, labels == 1), scale.colors[0], atol=0.01)
    np.testing.assert_allclose(color_of(layer, labels == 3), scale.colors[-1], atol=0.01)
    assert color_of(layer, labels == 4) == GREY
    # 2 and 3 have one colour, and a wall between them.
    assert np.flatnonzero(np.diff(np.asarray(layer.data)[5, 10:30])).tolist() == [8, 9, 18]
    layer = colored(panel, "kind")
    swatches = legend_of(layer).colors
    assert list(swatches) == ["007", "<b>$a$", "no value"]
    np.testing.assert_allclose(color_of(layer, labels == 1), swatches["<b>$a$"], atol=0.01)
    assert list(legend_of(colored(panel, "Phase")).colors) == ["2", "no value"]
    type_into(panel.filter_tab.smallest, "1000")
    for title in ("kind", "strain", "Orientation", "Boundary mis", "their own colours, with"):
        assert not np.asarray(colored(panel, title).data).any()


def test_orientations_show_as_colours_angles_and_twins(stripes):
    panel, labels, given = stripes
    assert "cubic (m-3m) is assumed" in panel.notes.text
    layer = colored(panel, "Orientation along x")
    expected = ipf_colors(given.assign(symmetry="m-3m"), [1, 2, 3, 4], "x")
    shown = [color_of(layer, labels == grain) for grain in (1, 2, 3, 4)]
    np.testing.assert_allclose(shown, expected, atol=0.005)
    assert len(legend_of(layer).keys["m-3m"].corners) == 3
    layer = colored(panel, "Boundary misorientation")
    line = layer.colormap.map(np.asarray(layer.data)[5])
    assert np.flatnonzero(line[:, 3]).tolist() == [9, 10, 19, 20, 29, 30]
    assert line[9] == pytest.approx((1, 0.1, 0.1, 1), abs=0.01)
    assert line[30] == GREY
    type_into(panel.grain_field, "2")
    assert "(60°&nbsp;<b>Σ3</b>)" in panel.grain_tab.neighbors.text()
    open_tab(panel.tabs, "Faces")
    faces = cells(panel.faces_tab.table)
    assert {n: row[-2:] for n, row in faces.items()} == {"1": ["60", "yes"], "3": ["20", "no"]}
    click_row(panel.faces_tab.table, 0)
    settle(panel)
    assert str(panel.scene.grain) == next(iter(faces))
    open_tab(panel.tabs, "Plots")
    choose(panel.plot_tab.choice, "Misorientation")
    sums = panel.plot_tab.numbers[["faces", "twins", "random"]].sum()
    assert sums.tolist() == pytest.approx([2, 1, 2])


def test_the_user_chooses_between_the_cells_and_the_map(viewer, dock):
    labels = truth.random_map(shape=(50, 60), count=20).labels
    made = add_fit(viewer, viewer.add_labels(labels), "laguerre")
    panel = dock(InspectGrains)
    largest = made.report.grains.set_index("id")["voxels"].idxmax()
    for target, ids in (("the diagram", made.diagram.draw()), ("the measured", labels)):
        choose(panel.view_tab.target, target)
        shown = np.asarray(colored(panel, "Voxels").data)
        np.testing.assert_array_equal(shown % 101 == 100, ids == largest)
        for at in np.argwhere(made.diagram.draw() != labels)[:3]:
            assert panel.scene.plan.pick(SimpleNamespace(position=at)) == ids[tuple(at)]


@pytest.fixture
def growing(viewer, dock):
    """A cube, grain 9, shrinks and vanishes in the third scan."""
    stack = np.array([truth.random_map(shape=(16, 18, 20), count=6).labels] * 4)
    stack[0, 4:12, 4:12, 4:12] = stack[1, 6:11, 6:11, 6:11] = 9
    made = add_growth(viewer, viewer.add_labels(stack), steps=2)
    panel = dock(InspectGrains)
    settle(panel)
    return panel, made.model


def test_colours_follow_the_slider_on_one_range_with_no_scoring(growing, viewer, monkeypatch):
    panel, model = growing
    layer = colored(panel, "Volume")
    scale = legend_of(layer)
    volumes = np.concatenate([table.volumes for table in model.moments])
    assert (scale.low, scale.high) == (volumes.min(), volumes.max())
    panel.hover.setText("Grain 9: accuracy 50%")
    with monkeypatch.context() as patch:
        patch.setattr(scoring, "evaluate", None)
        for step in (0, 2, 1):
            viewer.dims.set_current_step(0, step)
            volume = model.volumes(step / 2)[-1]
            codes = np.asarray(layer.data[step])[model.at(step / 2).draw() == 9] % 101
            share = (volume - scale.low) / (scale.high - scale.low)
            np.testing.assert_allclose(codes, 100 * share + 0.5, atol=0.5)
    assert "%" not in panel.status.text() + panel.hover.text()
    assert legend_of(layer) is scale
    settle(panel)
    scores = [ng.evaluate(s, model.at(k)) for k, s in enumerate(panel.result.outcome.series.scans)]
    least = min(report.grains["accuracy"].min() for report in scores)
    assert legend_of(colored(panel, "Accuracy")).low == pytest.approx(100 * least)


def test_the_highlight_follows_the_slider_before_any_scoring(growing, viewer):
    panel, model = growing
    type_into(panel.grain_field, "9")
    for step in (1, 0, 1, 2):
        viewer.dims.set_current_step(0, step)
        marks = np.asarray(viewer.layers["Grain 9"].data[step])
        assert np.isin(marks, (1, 3)).sum() == (model.at(step / 2).draw() == 9).sum()


def test_a_shrinking_grain_is_blue_and_its_faces_retreat(growing):
    panel, model = growing
    red, _, blue, _ = color_of(colored(panel, "Growth rate"), model.at(0).draw() == 9, 0)
    assert blue > 2 * red
    layer, coloring = colored(panel, "Boundary velocity"), panel.scene.plan.coloring
    faces = panel.result.outcome.rates.boundaries.query("time == 0 and neighbor == 9")
    own, other = np.full(len(faces), 9), faces["id"].to_numpy()
    assert (coloring.of_faces(0, own, other) <= 50).all()
    assert (coloring.of_faces(0, other, own) > 50).all()
    assert 0 < np.asarray(layer.data[0]).astype(bool).mean() < 0.7


def test_an_isolated_grain_follows_the_slider_and_vanishes_in_place(growing, viewer):
    panel, _ = growing
    viewer.dims.set_current_step(0, 0)
    settle(panel)
    type_into(panel.grain_field, "9")
    click(panel.grain_tab.isolate)
    camera, own, widths = viewer.scene.camera.model_dump(), panel.scene, []
    for step in (0, 1, 2):
        viewer.dims.set_current_step(0, step)
        widths.append(np.ptp(own.layers["cell"].vertices, axis=0).mean())
    assert widths == sorted(set(widths), reverse=True)
    viewer.dims.set_current_step(0, 6)
    assert not any(layer.visible for layer in viewer.layers)
    settle(panel)
    assert (viewer.dims.ndisplay, viewer.scene.camera.model_dump()) == (3, camera)
    viewer.dims.set_current_step(0, 0)
    assert own.layers.keys() == {"grain", "cell", "ellipsoid"}
    assert viewer.layers[-1] is own.layers["ellipsoid"]  # Drawn earlier, it would hide the cell.


@pytest.mark.parametrize("kind", ["table", "composite file", "model file"])
def test_everything_works_without_a_map(viewer, dock, tmp_path, kind):
    series = truth.random_series(times=(0, 1, 2), shape=(12, 16, 18), count=7)
    diagram = ng.fit(series.scans[0])
    if kind == "table":
        add_fit(viewer, opened(viewer, tmp_path, ng.measure(series.scans[0]), "grains.csv"))
    elif kind == "model file":
        opened(viewer, tmp_path, ng.fit_growth(series), "model.grains")
    else:
        ids = np.maximum(diagram.ids, 2)
        given = pd.DataFrame({"accuracy": "high"}, np.unique(ids))
        diagram = replace(diagram, ids=ids, composite=True, attributes=given)
        opened(viewer, tmp_path, diagram, "fit.grains")
    panel = dock(InspectGrains)
    settle(panel)
    assert "no map to score against" in panel.status.text()
    type_into(panel.grain_field, "2")
    open_tab(panel.tabs, "Filter")
    type_into(panel.filter_tab.smallest, "0.1")
    keys = panel.view_tab.color_by.choices
    for key in ("id", "gamma", "cell_volume", *keys[-2:]):
        panel.view_tab.color_by.value = key
        settle(panel)
        assert np.asarray(panel.scene.layers["colors"].data).any(), key
    choose(panel.view_tab.cut_axis, "across y")
    assert 0.2 < np.asarray(colored(panel, "their own colours").data).astype(bool).mean() < 0.8
    open_tab(panel.tabs, "Plots")
    choose(panel.plot_tab.choice, "Size: histogram")
    assert panel.plot_tab.numbers["diagram"].sum() == len(panel.report.grains)
    open_tab(panel.tabs, "Faces")
    open_tab(panel.tabs, "Grain")
    click(panel.grain_tab.with_neighbors)
    click(panel.grain_tab.isolate)
    assert {"cell", "neighbors"} <= panel.scene.layers.keys()
    assert "2" not in cells(panel.faces_tab.table)
    assert not panel.messages.text


def test_a_composite_grain_shows_no_inner_wall(viewer, dock):
    labels = np.full((30, 30), 2)
    labels[:, :8] = labels[:8] = 1
    made = add_fit(viewer, viewer.add_labels(labels), "composite")
    assert len(made.diagram) > 2
    panel = dock(InspectGrains)
    type_into(panel.grain_field, "1")
    assert "Cells" in cells(panel.grain_tab.numbers)
    drawn, walls = made.diagram.draw(), np.asarray(colored(panel, "Cells").data) > 101
    between = (drawn[:-1, :-1] != drawn[1:, :-1]) | (drawn[:-1, :-1] != drawn[:-1, 1:])
    np.testing.assert_array_equal(walls[1:-1, 1:-1], between[1:, 1:])


def test_smooth_grains_take_the_colours_the_filter_the_cut_and_a_click(viewer, dock):
    labels = truth.random_map(shape=(16, 18, 20), count=10).labels
    made = add_fit(viewer, viewer.add_labels(labels))
    before = [(layer, layer.visible) for layer in viewer.layers]
    panel = dock(InspectGrains)
    tab = panel.view_tab
    colored(panel, "Volume")
    choose(tab.target, "the measured map")
    click(tab.smooth_grains)
    settle(panel)
    surfaces = panel.scene.layers["surfaces"]
    assert [layer for layer in viewer.layers if layer.visible] == [surfaces]
    assert legend_of(surfaces).title.startswith("Volume")
    down = SimpleNamespace(position=(30, 9, 10), view_direction=(-1, 0, 0))
    assert panel.scene.plan.pick(down) == labels[-1, 9, 10]
    choose(tab.cut_axis, "across z")
    assert surfaces.vertices[:, 0].max() == pytest.approx(7.5)
    choose(tab.cut_axis, "nothing")
    largest = made.report.grains.set_index("id")["equivalent_diameter"].nlargest(2)
    type_into(panel.filter_tab.smallest, str(largest.mean()))
    centre = np.argwhere(labels == largest.index[0]).mean(axis=0)
    assert np.abs(surfaces.vertices.mean(axis=0) - centre).max() < 2
    colored(panel, "Boundary curvature")
    viewer.dims.ndisplay = 2
    settle(panel)
    assert not any(layer.visible for layer, _ in before)
    viewer.dims.ndisplay = 3
    viewer.layers.remove(panel.scene.layers["surfaces"])
    settle(panel)
    assert not tab.smooth_grains.value
    panel.close()
    assert [(layer, layer.visible) for layer in viewer.layers] == before
