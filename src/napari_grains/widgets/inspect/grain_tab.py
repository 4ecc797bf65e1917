"""The selected grain beside its cell, and its neighbours."""

import pandas as pd
from magicgui.widgets import CheckBox
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel, QWidget

from napari_grains.layers.drawing import colors
from napari_grains.layers.results.neighbors import neighbors_of, with_misorientations
from napari_grains.layers.results.scoring import own_table
from napari_grains.layers.results.tables import GrainTables
from napari_grains.quality.report import Report, has_voxel_counts
from napari_grains.widgets.common.parts import column, row
from napari_grains.widgets.common.table_view import TableView

OF_GRAIN = ("accuracy", "wrong_voxels")
OF_SURFACE = ("touches_surface", "surface_area", "sphericity", "faces")
OF_CELL = ("cells", "gamma", "weight_error", "centroid_error", "covariance_error")
MOST_LINKS = 60


def _square(color: str) -> str:
    return f'<span style="color: {color}">■</span>'


class GrainTab(QWidget):
    grain_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.isolate = CheckBox(
            text="Isolate", tooltip="Show only this grain, its cell and its ellipsoid, as surfaces"
        )
        self.with_neighbors = CheckBox(text="With neighbours", tooltip="Also show its neighbours")
        self.numbers = TableView(
            "The measured grain beside the diagram's cell", rows=5, buttons=False
        )
        self.neighbors = QLabel(wordWrap=True)
        self.neighbors.setToolTip(
            "Click a neighbour to go to it. Missing ones touch only in the map, and extra ones "
            "only in the diagram. The angle is the misorientation, and Σ3 marks a twin"
        )
        self.neighbors.setMinimumWidth(1)
        self.neighbors.linkActivated.connect(lambda grain: self.grain_chosen.emit(int(grain)))
        key = {"both": colors.BOTH, "grain only": colors.GRAIN_ONLY, "cell only": colors.CELL_ONLY}
        self.key = QLabel(" &nbsp;".join(f"{_square(color)} {text}" for text, color in key.items()))
        boxes = row(self.isolate, self.with_neighbors, None)
        column(self, boxes, self.key, self.numbers, self.neighbors, None)
        self.layout().setStretchFactor(self.numbers, 100)

    def show_grain(self, report: Report, line: int | None, tables: GrainTables, ink: str) -> None:
        has_map = has_voxel_counts(own_table(report)[:0])
        self.key.setVisible(has_map)
        self.numbers.setVisible(line is not None)
        self.neighbors.setVisible(line is not None and has_map)
        if line is None:
            return
        values = {name: series.iloc[line] for name, series in report.grains.items()}
        given = {name: values.pop(name) for name in list(values)[len(own_table(report).columns) :]}
        cell = {n.removeprefix("cell_"): v for n, v in values.items() if n.startswith("cell_")}
        own = {name: values[name] for name in (*OF_GRAIN, *cell, *OF_SURFACE) if name in values}
        cell |= {name: values[name] for name in OF_CELL if name in values}
        cell |= tables.outcome.estimates(values["id"])
        columns = {"Grain": own | given, "Cell": cell}
        self.numbers.show_quantities(
            {title: found for title, found in columns.items() if found}, tables.describe
        )
        grain, attributes = values["id"], report._moments.attributes
        neighbors = with_misorientations(neighbors_of(report, grain), grain, attributes)
        lines = (
            f"{_square(color)} Neighbours {status}: "
            + _links(neighbors[neighbors["status"] == status], ink)
            for status, color in colors.NEIGHBORS.items()
        )
        self.neighbors.setText("<br>".join(lines))


def _links(neighbors: pd.DataFrame, ink: str) -> str:
    links = []
    for one in neighbors[:MOST_LINKS].to_dict("records"):
        links.append(f'<a href="{one["id"]}" style="color: {ink}">{one["id"]}</a>')
        if pd.notna(angle := one.get("misorientation")):
            links[-1] += f"&nbsp;({angle:.0f}°{'&nbsp;<b>Σ3</b>' * one['twin']})"
    more = f" and {len(neighbors) - MOST_LINKS} more" * (len(neighbors) > MOST_LINKS)
    return (" ".join(links) or "none") + more
