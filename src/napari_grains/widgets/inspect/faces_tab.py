"""The faces of the selected grain."""

import pandas as pd
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_grains.layers.results.neighbors import faces_of, with_misorientations
from napari_grains.layers.results.tables import GrainTables
from napari_grains.quality.report import heading
from napari_grains.widgets.common.parts import column, text_label
from napari_grains.widgets.common.table_view import TableView

TWIN = ("Twin", "", "Whether the two are cubic Σ3 twins: near 60° about ⟨111⟩")
MARGIN = 12
SHORT_TITLES = {"neighbor": "With", "misorientation": "Angle"}


class FacesTab(QWidget):
    export_wanted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.about = text_label()
        self.table = TableView("A row for each face. Click one to go to the grain across it")
        column(self, self.about, self.table, None)
        self.layout().setStretchFactor(self.table, 100)
        self.table.export_wanted.connect(self._export)
        self._grain: int | None = None

    def show_faces(self, tables: GrainTables, step: int, grain: int | None) -> None:
        self.table.setVisible(grain is not None and tables.faces is not None)
        if grain is None or tables.faces is None:
            self.about.setText(
                "Select a grain to list its faces."
                if grain is None
                else "The faces have not been measured yet."
            )
            return
        scan = tables.nearest_scan(step)
        rows = faces_of(tables.faces[scan], grain)
        rows = with_misorientations(rows, grain, tables.moments[scan].attributes)
        self._grain = grain

        def describe(name: str) -> tuple[str, str, str]:
            name = "neighbor" if name == "id" else name
            title, unit, meaning = TWIN if name == "twin" else tables.describe(name)
            # With the unit on a second line, the columns fit the dock.
            return SHORT_TITLES.get(name, title) + "\n" * bool(unit), unit, meaning

        self.table.show_frame(rows, describe)
        view = self.table.view
        for index, (title, unit, _) in enumerate(self.table.model.headers):
            header = view.fontMetrics().size(0, heading(title, unit)).width() + MARGIN
            view.setColumnWidth(index, max(header, view.sizeHintForColumn(index)))
        self.about.setText(
            f"Grain {grain} has {len(rows)} face{'s' * (len(rows) != 1)} on {tables.basis}"
            + f" of scan {scan}" * tables.is_series
            + ". Curvature is positive where it bulges"
            + ", and velocity where it grows" * tables.is_series
            + "."
            + " The angle is the misorientation." * ("twin" in rows)
        )

    def _export(self, frame: pd.DataFrame) -> None:
        """With the columns of `boundaries`."""
        frame = frame.rename(columns={"id": "neighbor"})
        frame.insert(0, "id", self._grain)
        self.export_wanted.emit(frame)
