"""The tab of tables."""

import pandas as pd
from qtpy.QtWidgets import QWidget

from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.scene.navigation import go_to_time
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.widgets.common.parts import choice, column, row, set_options, text_label
from napari_grains.widgets.common.table_view import TableView
from napari_grains.widgets.growth import captions


class TableTab(QWidget):
    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene
        self._result: Result[GrowthOutcome] | None = None
        self._tables: dict[str, pd.DataFrame] = {}
        self.choice, self.caption = choice("", "Which table to show", {}), text_label()
        self.table = TableView("Click a header to sort, or hover over it for its meaning")
        self.choice.changed.connect(self._show)
        self.table.grain_chosen.connect(self._on_row)
        column(self, row(self.choice), self.caption, self.table)

    def follow(self, result: Result[GrowthOutcome] | None) -> None:
        before, self._result = self._tables, result
        self._tables = result.outcome.tables() if result else {}
        if result is not None:
            first = next(iter(self._tables))
            titles = {title: title for title in self._tables}
            set_options(self.choice, titles, None if first in before else first)
            self._show()

    def _show(self) -> None:
        assert self._result is not None
        title = self.choice.value
        self.caption.setText(captions.TABLES.get(title, ""))
        self.caption.setVisible(title in captions.TABLES)
        self.table.show_frame(self._tables[title], self._result.tables.describe)

    def _on_row(self, grain: int) -> None:
        assert self._result is not None
        rows = self.table.model
        if "time" in rows.frame:
            line = self.table.view.selectionModel().selection()[0].top()
            go_to_time(self._scene, self._result, rows.frame["time"].iloc[rows.order[line]])
        self._scene.activate(self._result, grain=grain)
