"""The list “Colour by”, which every dock has."""

from qtpy.QtWidgets import QWidget

from napari_grains.layers.drawing.colorings.coloring import OWN
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.inspected import choices_of
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.widgets.common.headings import Headings
from napari_grains.widgets.common.parts import Guard, choice, column, form, set_options

TIP = (
    "A column of the table, an attribute, the crystal direction along an axis of the sample (an "
    "inverse pole figure), or a measure of the boundaries"
)


class ColorBy(QWidget):
    def __init__(self, scene: Scene, guarded: Guard) -> None:
        super().__init__()
        self._scene = scene
        self._result: Result[Outcome] | None = None
        self.choice = choice("Colour by", TIP, {})
        self.headings, self._form = Headings(self.choice), form(self.choice)
        column(self, self._form)
        self.choice.changed.connect(guarded(self._on_choice))

    def follow(self, result: Result[Outcome]) -> None:
        self._result, choices = result, choices_of(result)
        key = self._scene.color_by if result is self._scene.active else OWN
        self.headings.set_groups(one.group for one in choices.values())
        set_options(self.choice, {one.words: one.key for one in choices.values()}, key)

    def _on_choice(self) -> None:
        assert self._result is not None
        self._scene.color(self._result, self.choice.value)
