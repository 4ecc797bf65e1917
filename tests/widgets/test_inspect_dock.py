import numpy as np
import pytest
import truth
from clicking import LEFT, cells, choose, click, click_row, open_tab, press, settle, type_into
from qtpy.QtCore import QPoint
from qtpy.QtTest import QTest
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QComboBox,
    QLineEdit,
    QSlider,
    QTableView,
    QWidget,
)

import napari_grains as ng
from napari_grains.layers import add_fit, add_growth
from napari_grains.widgets.fit.dock import FitDiagram
from napari_grains.widgets.growth.dock import GrainGrowth
from napari_grains.widgets.inspect.dock import InspectGrains


@pytest.fixture
def made(viewer):
    labels = np.array(truth.random_map(shape=(20, 24, 28), count=60).labels)
    return add_fit(viewer, viewer.add_labels(labels, scale=(3, 1, 2), translate=(10, 20, 30)))


@pytest.fixture
def panel(dock, made):
    return dock(InspectGrains)


def test_next_worst_steps_through_the_misfits(panel, made):
    worst = made.report.grains.sort_values("wrong_voxels", ascending=False, kind="stable")["id"]
    seen = []
    for button in (panel.next_button,) * 3 + (panel.previous_button,):
        click(button)
        seen.append(panel.scene.grain)
    assert seen == worst.iloc[[0, 1, 2, 1]].tolist()
    assert f"ranks 2 of {len(worst)} by most wrong voxels" in panel.status.text()
    choose(panel.tour.ranking, "lowest accuracy")
    click(panel.next_button)
    assert panel.scene.grain == made.report.grains.set_index("id")["accuracy"].idxmin()


def test_a_table_row_takes_all_else_to_its_grain(panel, viewer, made, dock):
    fit_dock = dock(FitDiagram)
    open_tab(panel.tabs, "Table")
    click_row(panel.table, 7)
    row = made.report.grains.iloc[7]
    centroid = row[["centroid_z", "centroid_y", "centroid_x"]].to_numpy(float)
    assert (np.abs(viewer.dims.point - centroid) <= (1.5, 0.5, 1)).all()
    assert viewer.scene.camera.center[-2:] == viewer.dims.point[1:]
    assert viewer.layers[-1].name == f"Grain {row['id']}"
    assert cells(panel.grain_tab.numbers)["Neighbours"] == [
        str(row["neighbors"]),
        str(row["cell_neighbors"]),
    ]
    assert (
        panel.grain_tab.neighbors.text().count("<a ") == row["neighbors"] + row["neighbors_extra"]
    )
    assert fit_dock.grains.view.selectionModel().selectedRows()[0].row() == 7


def test_a_point_in_the_plot_selects_its_grain(panel, made):
    open_tab(panel.tabs, "Plots")
    plots, grains = panel.plot_tab, made.report.grains
    plots.canvas.draw()
    row = grains.loc[grains["volume"].idxmax()]
    x, y = plots.axes.transData.transform(
        row[["equivalent_diameter", "cell_equivalent_diameter"]].tolist()
    )
    at = QPoint(round(x), round(plots.canvas.height() - y))
    QTest.mouseClick(plots.canvas, LEFT, pos=at)
    assert panel.scene.grain == row["id"]
    assert (plots.ring.geometry().center() - at).manhattanLength() <= 2
    choose(plots.choice, "Neighbours: histogram")
    assert [patch.get_data().values.sum() for patch in plots.axes.patches] == [len(grains)] * 2


def test_a_filter_gives_the_measures_of_the_subset(panel, viewer, made):
    open_tab(panel.tabs, "Filter")
    click(panel.filter_tab.interior)
    type_into(panel.filter_tab.smallest, "9")
    ids = made.report.grains.query("equivalent_diameter >= 9 and not touches_surface")["id"]
    labels = viewer.layers[0].data
    accuracy = (made.layers["diagram"].data == labels)[np.isin(labels, ids)].mean()
    assert cells(panel.filter_tab.measures)["Accuracy"][0] == f"{accuracy:.2%}"
    assert list(cells(panel.table)) == list(map(str, ids))
    type_into(panel.filter_tab.largest, "1")
    click(panel.next_button)
    assert cells(panel.filter_tab.measures)["Grains"][0] == "0"
    open_tab(panel.tabs, "Plots")
    for title in panel.plot_tab.choice.choices:
        choose(panel.plot_tab.choice, title)


def test_every_column_can_colour_the_grains(panel, viewer, made):
    open_tab(panel.tabs, "View")
    for name in made.report.grains.columns[1:]:
        panel.view_tab.color_by.value = name
        assert np.asarray(viewer.layers[-1].data).all()
    assert panel.view_tab.key.view.legend.high == made.report.grains[name].max()


def test_closing_the_dock_takes_its_layers_away(panel, viewer):
    before = [(layer, layer.visible) for layer in viewer.layers]
    click(panel.grain_tab.isolate)
    assert [type(layer).__name__ for layer in viewer.layers if layer.visible] == ["Surface"] * 3
    panel.close()
    assert [(layer, layer.visible) for layer in viewer.layers] == before


def test_deleting_the_result_empties_the_dock(panel, viewer, made):
    click(panel.next_button)
    for layer in made.layers.values():
        viewer.layers.remove(layer)
    settle(panel)
    assert len(viewer.layers) == 1
    assert panel.welcome.isVisible()


def test_a_correction_is_refitted_from_here(panel, viewer):
    viewer.layers[0].paint((9, 9, 9), 999)
    press(panel, panel.notes.notices[0].button)
    type_into(panel.grain_field, "999")
    assert "Grain 999 ranks" in panel.status.text()


def test_in_a_series_it_follows_the_slider(dock, viewer):
    series = truth.random_series()
    made = add_growth(viewer, viewer.add_labels(np.array([s.labels for s in series.scans])))
    panel = dock(InspectGrains)
    settle(panel)
    type_into(panel.grain_field, "5")
    for time, scan in ((0.2, 0), (2.8, 3)):
        viewer.dims.set_point(0, time)
        settle(panel)
        report = ng.evaluate(series.scans[scan], made.model.at(time))
        assert f"against scan {scan}: {report.accuracy:.2%}" in panel.status.text()
        marks = np.asarray(viewer.layers["Grain 5"].data[panel.result.step])
        assert np.isin(marks, (1, 2)).sum() == (series.scans[scan].labels == 5).sum()


@pytest.mark.parametrize("kind", [FitDiagram, GrainGrowth, InspectGrains])
def test_every_control_has_a_tooltip(dock, made, kind):
    kinds = (QAbstractButton, QComboBox, QLineEdit, QSlider, QAbstractSpinBox, QTableView)
    controls = [one for one in dock(kind).findChildren(QWidget) if isinstance(one, kinds)]
    inner = [part for one in controls for part in one.findChildren(QWidget)]
    own = [c for c in controls if c not in inner and type(c).__name__ != "QToolButton"]
    assert len(own) > 15
    assert [control for control in own if not control.toolTip()] == []


def test_it_follows_the_result_last_fitted_with_its_filter_reset(panel, viewer, made, dock):
    first = panel.result
    panel.filter_tab.interior.value = True
    panel.view_tab.color_by.value = "accuracy"
    add_fit(viewer, viewer.add_labels(truth.random_map(1).labels, name="other"))
    settle(panel)
    assert panel.result is not first
    assert len(cells(panel.table)) == len(panel.report.grains)
    assert all(layer.visible for layer in viewer.layers)
    fit = dock(FitDiagram)
    choose(fit.layer, first.name)
    press(fit, fit.fit_button)
    settle(panel)
    assert panel.result is first
    assert list(viewer.layers)[-2:] == list(made.layers.values())


def test_a_lifetime_is_shown_as_an_estimate(dock, viewer):
    stack = np.repeat([[1, 2, 3], [1, 1, 3]], [12, 4, 12], axis=1)[:, None].repeat(20, axis=1)
    model = add_growth(viewer, viewer.add_labels(stack), [0, 6], ids="trust").model
    ends = model.lifetimes.set_index("id")["vanishes"]
    panel, grain = dock(InspectGrains), ends.first_valid_index()
    viewer.dims.set_point(0, 0)
    panel.select(grain)
    settle(panel)
    shown = cells(panel.grain_tab.numbers)["Vanishes (estimate)"][1]
    assert 0 < float(shown) == pytest.approx(ends[grain], rel=0.01)
    panel.select(ends.index[ends.isna()][0])
    assert "Vanishes (estimate)" not in cells(panel.grain_tab.numbers)
