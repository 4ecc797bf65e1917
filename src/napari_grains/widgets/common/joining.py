"""Choosing the map or the scans that a result from a file was made from."""

from collections.abc import Callable
from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QWidget

from napari_grains.io.reading import natural_order
from napari_grains.layers.input.reading import is_input, stated_time_axis
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.state import Result
from napari_grains.widgets.common.parts import button, choice, column, row, set_options, text_label


class JoinRow(QWidget):
    def __init__(self, join: Callable[[], object]) -> None:
        super().__init__()
        self.text = text_label()
        self.layer = choice("", "The layer that this result was made from", {})
        self.button = button("Join", "Compare the result with this layer, with no new fit", join)
        self._choices: dict[str, list[Layer]] = {}
        column(self, self.text, row(self.layer, self.button))
        self.hide()

    @property
    def chosen(self) -> list[Layer]:
        return self._choices[self.layer.value]

    def offer(self, viewer: ViewerModel, result: Result[Outcome] | None) -> None:
        self.setVisible(result is not None and not result.has_sources)
        if result is None or result.has_sources:
            return
        layers = list(filter(is_input, viewer.layers))
        self._choices = {layer.name: [layer] for layer in layers}
        what = "its map"
        if result.outcome.timeline is not None:
            what, scans = "its scans", [layer for layer in layers if not stated_time_axis(layer)]
            if len(scans) == len(result.outcome.moments):
                scans.sort(key=lambda layer: natural_order(Path(layer.name)))
                self._choices[f"{scans[0].name} to {scans[-1].name}"] = scans
        set_options(self.layer, {name: name for name in reversed(self._choices)})
        action = "Choose" if layers else "Open"
        self.text.setText(f"{action} {what} and press Join, to get the errors and the tables back.")
        self.layer.native.setVisible(bool(layers))
        self.button.setVisible(bool(layers))
