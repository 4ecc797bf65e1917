import numpy as np
import pandas as pd
import pytest
import remounting
import truth
from clicking import LEFT, cells, choose, click, fill_in, open_tab, press, settle, type_into
from imageio.v3 import imwrite
from matplotlib.image import imread
from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import napari_grains as ng
from napari_grains.errors import collected_notes
from napari_grains.layers import add_fit, add_growth
from napari_grains.layers.drawing.legends import legend_of
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.growth.dock import GrainGrowth
from napari_grains.widgets.inspect import InspectGrains
from napari_grains.workflows.growth import run_growth
from napari_grains.workflows.settings import GrowthSettings


@pytest.fixture
def series():
    return truth.random_series()


def stack_of(series):
    return np.array([scan.labels for scan in series.scans])


@pytest.fixture
def panel(dock, viewer, series):
    viewer.add_labels(stack_of(series), name="stack")
    panel = dock(GrainGrowth)
    fill_in(panel.form.settings, method="h1")
    return panel


def test_edited_times_give_the_model_and_its_scores(panel, series, answer_save):
    assert "taken as time: 4 scans in 2D" in panel.form.axes_note.text()
    panel.form.times.item(3, 1).setText("7,5")
    type_into(panel.form.settings["time_unit"].widget, "$h$")
    fill_in(panel.form.settings, curve="quadratic")
    press(panel, panel.build_button)
    expected = ng.cross_validate(ng.GrainSeries(series.scans, [0, 1, 2, 7.5]), curve="quadratic")
    open_tab(panel.tabs, "Tables")
    assert panel.tables.choice.value == "Cross-validation"
    assert cells(panel.tables.table)["7.5"][1] == f"{expected['accuracy'][3]:.2%}"
    path = answer_save("scores.csv")
    press(panel, panel.tables.table.export_button)
    np.testing.assert_allclose(pd.read_csv(path)["quadratic_accuracy"], expected["accuracy"])


def test_times_out_of_order_name_the_scan(panel, viewer):
    panel.form.times.item(2, 1).setText("0.5")
    press(panel, panel.build_button)
    assert "time of scan 2 (0.5) is before" in panel.messages.text
    assert len(viewer.layers) == 1


def test_plots_follow_the_slider_and_move_it(panel, viewer, answer_save):
    press(panel, panel.build_button)
    plots = panel.plots
    plots.canvas.draw()
    assert sum(line.get_linestyle() == "--" for line in plots.axes.lines) == 8
    for time in (0.4, 2.6):
        viewer.dims.set_point(0, time)
        assert plots.cursor_line.x() == pytest.approx(
            plots.axes.transData.transform((time, 0))[0], abs=1
        )
    at = plots.cursor_line.geometry().center()
    viewer.dims.set_point(0, 0)
    QTest.mouseClick(plots.canvas, LEFT, pos=at)
    assert viewer.dims.point[0] == pytest.approx(2.6)
    panel.select(5)
    settle(panel)
    shown = {line.get_label(): pd.Series(*line.get_data()[::-1]) for line in plots.axes.lines}
    volumes = [np.sum(labels == 5) for labels in viewer.layers[0].data]
    cells_drawn = [np.sum(panel.result.outcome.model.at(time).draw() == 5) for time in range(4)]
    assert shown["measured"].dropna().tolist() == volumes
    assert shown["curve of the measured"].iloc[[0, -1]].tolist() == pytest.approx(volumes[::3])
    assert shown["the model's cell"].loc[[0, 1, 2, 3]].tolist() == cells_drawn
    path = answer_save("plot.png")
    click(plots.export_button)
    assert imread(path)[..., :3].std() > 0.03
    for title in plots.choice.choices:
        choose(plots.choice, title)
        path = answer_save("plot.csv")
        press(panel, plots.numbers_button)
        numbers = pd.read_csv(path).select_dtypes("number").to_numpy(float)
        drawn = np.asarray(plots.axes.lines[0].get_ydata(), float)
        drawn = drawn[np.isfinite(drawn)] / (100 if "%" in plots.axes.get_ylabel() else 1)
        assert all(np.isclose(numbers, value).any() for value in drawn), title
        assert plots.caption.text()


def test_untracked_ids_are_tracked_with_one_click(dock, viewer, series):
    viewer.add_labels(stack_of(truth.shuffled(series)))
    panel = dock(GrainGrowth)
    press(panel, panel.build_button)
    assert "do not correspond" in panel.messages.text
    press(panel, panel.messages.notices[0].button)
    assert "Tracking linked" in panel.notes.text
    assert "Tracking: doubtful links" in panel.tables.choice.choices
    assert panel.result.outcome.validation["spline_accuracy"].min() > 0.8


def test_several_layers_are_taken_in_natural_order(dock, viewer, series):
    for index, name in [(2, "step 10"), (0, "step 1"), (1, "step 2"), (3, "step 30")]:
        viewer.add_labels(series.scans[index].labels, name=name)
    viewer.add_image(np.zeros((5, 5)), name="photo")
    panel = dock(GrainGrowth)
    panel.form.times.item(4, 0).setCheckState(Qt.CheckState.Unchecked)
    press(panel, panel.build_button)
    assert panel.result.outcome.series.names == ("step 1", "step 2", "step 10")


def test_a_folder_is_opened_and_its_script_makes_the_same_model(
    dock, series, tmp_path, monkeypatch
):
    for number, scan in zip((1, 2, 10, 30), truth.shuffled(series).scans, strict=True):
        ng.save(tmp_path / f"scan{number}.tif", scan)
    monkeypatch.setattr(dialogs, "ask_folder", lambda parent: str(tmp_path))
    panel = dock(GrainGrowth)
    press(panel, panel.folder_button)
    assert panel.form.times.item(2, 0).text() == "scan10.tif"
    panel.form.times.item(3, 1).setText("90")
    fill_in(panel.form.settings, ids="track")
    fill_in(panel.form.settings, method="matched")
    fill_in(panel.form.settings, effort="quick")
    press(panel, panel.build_button)
    press(panel, panel.python_button)
    names = {}
    exec(QApplication.clipboard().text(), names)
    outcome = panel.result.outcome
    np.testing.assert_array_equal(names["model"].at(5).sites, outcome.model.at(5).sites)
    np.testing.assert_array_equal(
        names["validation"]["accuracy"], outcome.validation["spline_accuracy"]
    )


def test_a_saved_model_comes_back_with_its_plots(panel, viewer, answer_save):
    press(panel, panel.build_button)
    before, path = panel.result.outcome.validation, answer_save("model.grains")
    press(panel, panel.save_button)
    viewer.layers.clear()
    settle(panel)
    assert panel.result is None
    viewer.open(path, plugin="napari-grains")
    settle(panel)
    pd.testing.assert_frame_equal(panel.result.outcome.validation, before)
    viewer.dims.set_point(0, 1.4)
    assert viewer.canvas.overlays["text"].text == "t = 1.4, between scans"
    choose(panel.show_row.choice, "risk of vanishing")
    assert [layer.name for layer in viewer.layers if layer.visible] == [
        "Cells by Risk of vanishing"
    ]
    assert panel.show_row.key.view.legend.title == "Risk of vanishing (%)"


def test_a_stack_saved_as_slices_is_offered_but_not_assumed(dock, viewer, series):
    viewer.add_labels(stack_of(series), name="slices", axis_labels=("z", "y", "x"))
    panel = dock(GrainGrowth)
    assert panel.welcome.isVisible()
    choose(panel.layer, "slices")
    press(panel, panel.build_button)
    assert panel.result.outcome.model.grid.shape == series.grid.shape


def click_at(plots, axes, point):
    plots.canvas.draw()
    x, y = axes.transData.transform(point)
    QTest.mouseClick(plots.canvas, LEFT, pos=QPoint(round(x), round(plots.canvas.height() - y)))


def test_turned_scans_of_one_shape_are_noticed_and_shown_aligned(dock, viewer):
    sample = remounting.sample(1, ndim=2, pitch=5)
    mountings = [remounting.mounting(turn, shift=(0, 0)) for turn in (0, 70)]
    viewer.add_labels(np.array([remounting.scan(sample, k, mountings[k]).labels for k in (0, 1)]))
    panel = dock(GrainGrowth)
    fill_in(panel.form.settings, method="h1")
    assert panel.build_button.text() == "Build model"
    press(panel, panel.build_button)
    assert panel.messages.notices[0].button.text() == "Align, track and build"
    press(panel, panel.messages.notices[0].button)
    tab = panel.alignment
    assert tab.isVisible()
    assert tab.table.model.frame["angle"][1] == pytest.approx(70, abs=0.5)
    pictures = [np.asarray(axes.images[0].get_array()) for axes in tab.panels]
    before, after = ((p.min(axis=2) == 1).sum() / (p[..., 0] == 1).sum() for p in pictures)
    assert before < 0.4 < 0.6 < after


def test_a_link_is_made_by_clicking_and_undone(dock, viewer, series):
    viewer.add_labels(stack_of(truth.shuffled(series)))
    panel = dock(GrainGrowth)
    fill_in(panel.form.settings, ids="track", method="h1")
    press(panel, panel.build_button)
    tab, before = panel.link_tab, panel.result.outcome.model.tracking.links
    open_tab(panel.tabs, "Links")
    panel.select(5)
    settle(panel)
    (grain,) = before.query("scan == 1 and id == 5")["original_id"]
    assert f"Grain {grain} of scan 1 is linked to grain 5 of scan 0" in tab.caption.text()
    name = next(text for text in tab.panels[0].texts if text.get_text() != "5")
    other = int(name.get_text())
    click_at(tab, tab.panels[0], name.get_position())
    assert tab.link_button.text() == f"Link to {other}"
    press(panel, tab.link_button)
    assert panel.result.outcome.settings.links == ((1, grain, other),)
    scans = panel.result.outcome.series.scans
    assert set(scans[1].labels[series.scans[1].labels == 5]) == {other}
    assert "as you set" in tab.caption.text()
    press(panel, tab.undo_button)
    pd.testing.assert_frame_equal(panel.result.outcome.model.tracking.links, before)
    assert panel.notes.text.count("Tracking linked") == 1


def test_a_law_leads_to_its_grains_and_is_refitted_without_the_model(panel, series, viewer):
    press(panel, panel.build_button)
    plots, model, data = panel.plots, panel.result.outcome.model, panel.result.main_layer.data
    choose(plots.choice, "Law: Hillert")
    press(panel, plots.keep["keep_surface"])
    assert panel.result.outcome.model is model
    assert panel.result.main_layer.data is data
    assert panel.form.settings["keep_surface"].read()
    with collected_notes():
        law = ng.kinetics(series, keep_surface=True).laws.set_index("law").loc["Hillert"]
    assert law["verdict"] in plots.caption.text()
    assert plots.caption.text().startswith("The law predicts")
    assert len(plots.numbers) == law["count"]
    time, grain, x, y = plots.numbers.sort_values("R / Rc − 1").iloc[0, :4]
    click_at(plots, plots.axes, (x, y))
    assert (panel.scene.grain, viewer.dims.point[0]) == (grain, pytest.approx(time))
    assert plots.ring.isVisible()


def test_tables_are_scored_by_their_volumes_and_centroids(dock, viewer, series, tmp_path):
    ng.save(path := tmp_path / "in.csv", ng.GrainSeries(map(ng.measure, series.scans)))
    viewer.open(path, plugin="napari-grains")
    panel = dock(GrainGrowth)
    fill_in(panel.form.settings, method="h1")
    press(panel, panel.build_button)
    table, (volumes, centroids) = panel.result.outcome.validation, panel.plots.canvas.figure.axes
    copied = [axes.lines[-1].get_ydata() for axes in (volumes, centroids)]
    np.testing.assert_allclose(copied[0], 100 * table["nearest_scan_volume_error"])
    np.testing.assert_allclose(copied[1], table["nearest_scan_centroid_error"])


def test_a_plot_does_not_replace_an_input(dock, viewer, series, answer_save):
    paths = [answer_save(f"scan{k}.png") for k in range(2)]
    for path, scan in zip(paths, series.scans, strict=False):
        imwrite(path, scan.labels.astype(np.uint8))
        viewer.open(path, plugin="napari-grains")
    panel, before = dock(GrainGrowth), paths[1].read_bytes()
    fill_in(panel.form.settings, method="h1")
    press(panel, panel.build_button)
    press(panel, panel.plots.export_button)
    assert "scan1.png" in panel.messages.text
    assert paths[1].read_bytes() == before


def test_matched_is_preselected_if_quick_but_never_over_the_user(dock, viewer, series):
    viewer.add_labels(stack_of(series), name="stack")
    panel = dock(GrainGrowth)
    method = panel.form.settings["method"]
    assert method.read() == "matched"
    assert "composite" not in method.widget.choices
    viewer.add_labels(np.broadcast_to(np.uint8(1), (40, 400, 400, 400)), visible=False)
    settle(panel)
    assert method.read() == "h1"
    fill_in(panel.form.settings, method="h1")
    choose(panel.layer, "stack")
    assert panel.form.read()[1].method == "h1"


def test_times_come_from_the_names_or_the_clipboard(dock, viewer, series):
    panel = dock(GrainGrowth)
    for step, scan in zip((0, 100, 250), series.scans, strict=False):
        viewer.add_labels(scan.labels, name=f"step{step}")
        settle(panel)
    assert panel.form.read()[1].times == [0, 100, 250]
    assert panel.form.times_note.isVisible()
    for text in ("0,5\r\n2\r\n4\r\n", "0.5\t2\t4", "[0.5, 2, 4]", "0.5,2,4", "0,5; 2; 4"):
        click(panel.form.count_button)
        QApplication.clipboard().setText(text)
        QTest.keySequence(panel.form.times, QKeySequence.StandardKey.Paste)
        assert panel.form.read()[1].times == [0.5, 2, 4]
    QApplication.clipboard().setText("1 2")
    click(panel.form.paste_button)
    assert "3 scans, but the clipboard has 2" in panel.messages.text


def test_a_fit_does_not_hide_the_measured_scans(panel, viewer):
    press(panel, panel.build_button)
    add_fit(viewer, viewer.layers["stack"])
    settle(panel)
    choose(panel.show_row.choice, "measured scans")
    assert [layer.name for layer in viewer.layers if layer.visible] == ["stack"]


def test_the_mean_size_leaves_out_cut_grains():
    cut = pd.DataFrame({"cut_by_view": [False, False, True]}, [1, 2, 3])
    table = ng.Moments([1, 2, 3], np.pi * np.array([1, 4, 0.01]), np.eye(3)[:, :2], attributes=cut)
    result = run_growth(ng.GrainSeries([table, table]), GrowthSettings(method="laguerre"))
    assert result.population()["mean_diameter"].tolist() == pytest.approx([3, 3])


def test_the_colours_of_growth_outlast_a_new_build(panel, viewer):
    press(panel, panel.build_button)
    choose(panel.show_row.choice, "model by growth rate")
    open_tab(panel.tabs, "Settings")
    press(panel, panel.build_button)
    (layer,) = (layer for layer in viewer.layers if layer.visible)
    codes, cells_drawn = np.asarray(layer.data[5]), np.asarray(panel.result.main_layer.data[5])
    rates = panel.result.outcome.rates.grains.query("time == 1").sort_values("growth_rate")
    by_rate = [int(codes[cells_drawn == grain].min()) for grain in rates["id"]]
    assert by_rate == sorted(by_rate) != by_rate[::-1]
    for name in ("left-out", "boundaries by velocity"):
        choose(panel.show_row.choice, name)
        assert panel.show_row.key.view.isVisible()
        assert not panel.show_row.key.view.grab().isNull()
    choose(panel.show_row.choice, "measured scans")
    assert [layer.name for layer in viewer.layers if layer.visible] == ["stack"]


@pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")
def test_all_docks_name_what_is_drawn(dock, viewer):
    series = ng.sample_data("growth")
    add_growth(viewer, viewer.add_labels(stack_of(series)[:4, ::4, ::4, ::4]), ids="trust")
    growth, inspect = dock(GrainGrowth), dock(InspectGrains)
    show, tab = growth.show_row, inspect.view_tab
    open_tab(inspect.tabs, "View")

    def named(control, text=None):
        settle(growth, inspect)
        choose(control, text) if text else click(control)
        settle(growth, inspect)
        (layer,) = (layer for layer in viewer.layers if layer.visible)
        assert show.key.view.legend is tab.key.view.legend is legend_of(layer)
        return show.choice.current_choice, tab.color_by.current_choice, legend_of(layer).title

    words = named(show.choice, "model by growth rate")
    assert [one[-11:].lower() for one in (words[0], words[1][:11], words[2][:11])] == [
        "growth rate"
    ] * 3
    assert named(tab.color_by, "Volume") == ("cells by Volume", "Volume (px³)", "Volume (px³)")
    risk = ("risk of vanishing", "Risk of vanishing", "Risk of vanishing (%)")
    assert named(show.choice, "risk") == named(tab.smooth_grains) == risk
    assert viewer.layers[-1].name.startswith("Surfaces")
    choose(show.choice, "measured scans")
    assert (tab.color_by.value, tab.smooth_grains.value) == ("", False)
    assert [layer.name for layer in viewer.layers if layer.visible] == ["Labels"]


@pytest.mark.filterwarnings("ignore:The sizes in")
def test_remounted_tables_are_shown_by_their_centroids(dock, viewer, tmp_path):
    sample = remounting.sample(2, ndim=2, pitch=5)
    mountings = [remounting.mounting(turn, shift=(0, 0)) for turn in (0, 50)]
    tables = [remounting.table(sample, k, mountings[k]) for k in (0, 1)]
    ng.save(path := tmp_path / "in.csv", ng.GrainSeries(tables))
    viewer.open(path, plugin="napari-grains")
    panel = dock(GrainGrowth)
    fill_in(panel.form.settings, method="voronoi", align=True)
    assert panel.build_button.text() == "Align, track and build"
    press(panel, panel.build_button)
    before, after, *_ = panel.alignment.slices
    assert np.mean(before[0].labels == before[1].labels) < 0.1
    assert np.mean(after[0].labels == after[1].labels) > 0.7
    open_tab(panel.tabs, "Links")
    settle(panel)
    assert "is linked to" in panel.link_tab.caption.text()
    assert len(panel.link_tab.panels) == 2


def test_the_gaps_of_the_epithelium_are_told_before_a_slow_fit(dock, data):
    panel = dock(GrainGrowth)
    panel.files.open_path(str(data / "formats" / "epithelium_imagej_tyx.tif"))
    press(panel, panel.build_button)
    assert "Thin lines of background" in panel.messages.text


def test_doubtful_links_are_gone_through_and_confirmed(panel, monkeypatch):
    monkeypatch.setattr("napari_grains.linking.tracking.SURE_OVERLAP", 2)  # It doubts them all.
    fill_in(panel.form.settings, ids="track")
    press(panel, panel.build_button)
    open_tab(panel.tabs, "Links")
    tab, doubtful = panel.link_tab, panel.result.outcome.model.tracking.doubtful
    order = doubtful.sort_values("probability", kind="stable").index
    press(panel, tab.next_button)
    assert tab.count.text().startswith(f"Doubtful link 2 of {len(order)}.")
    assert tab.link_button.text() == "Confirm"
    press(panel, tab.link_button)
    assert set(panel.result.outcome.model.tracking.doubtful.index) == set(order) - {order[1]}
    press(panel, tab.next_button)
    assert tab.numbers.index.tolist() == [order[2]]


def test_the_count_is_the_models_curve_through_the_measured_points(panel, series):
    press(panel, panel.build_button)
    choose(panel.plots.choice, "Grain count and mean size")
    curve, points = panel.plots.axes.lines
    model = panel.result.outcome.model
    assert list(points.get_ydata()) == list(map(len, model.moments))
    assert len(curve.get_xdata()) > 10 * len(model.times)
    assert list(curve.get_ydata()[::7]) == [len(model.at(t)) for t in curve.get_xdata()[::7]]
    measured = panel.plots.numbers.dropna()
    assert measured["grains"].tolist() == measured["grains_in_model"].tolist()
