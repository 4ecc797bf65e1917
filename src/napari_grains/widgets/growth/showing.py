"""The choice of what is on screen."""

from qtpy.QtWidgets import QWidget

from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.scene.inspected import choices_of
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.widgets.common.color_by import ColorBy
from napari_grains.widgets.common.legend import KeyOnScreen
from napari_grains.widgets.common.parts import Guard, choice, column, form, set_options

PARTS = {
    "model and its errors": {"model", "errors"},
    "model": {"model"},
    "measured scans": set(),
    "left-out prediction errors": {"prediction"},
    "paths of the cells' centres": {"model", "tracks"},
    "grains cut by a field of view": {"model", "cut"},
}
COLORS = {
    "risk of vanishing": "risk",
    "model by growth rate": "growth_rate",
    "boundaries by curvature": "faces:curvature",
    "boundaries by velocity": "faces:velocity",
    "boundaries by misorientation": "faces:misorientation",
}
BY_HAND = "the layers that you chose"


class ShowRow(QWidget):
    """Whatever else is on screen gets an entry too, so that the list never names a wrong one."""

    def __init__(self, scene: Scene, guarded: Guard) -> None:
        super().__init__()
        self._scene, self.key = scene, KeyOnScreen(scene)
        self._result: Result[GrowthOutcome] | None = None
        self.choice = choice("Show", "Which layers are visible; the layer list does this too", {})
        self._form = form(self.choice)
        self.color_by = ColorBy(scene, guarded)
        column(self, self._form, self.color_by, self.key)
        # Choosing the same entry again brings its layers back into view.
        for signal in (self.choice.changed, self.choice.native.activated):
            signal.connect(guarded(self._on_choice))

    def follow(self, result: Result[GrowthOutcome] | None) -> None:
        self._result = result
        self.setVisible(result is not None)
        if result is None:
            return
        names = [name for name, roles in PARTS.items() if result.layers.keys() >= roles]
        if not result.outcome.has_maps or not (result.has_sources or "scans" in result.layers):
            names.remove("measured scans")
        names += [name for name, key in COLORS.items() if key in choices_of(result)]
        shown = self._on_screen(result)
        set_options(self.choice, {name: name for name in (*names, shown)}, shown)
        self.color_by.follow(result)
        self.key.follow(result)

    def _on_screen(self, result: Result[GrowthOutcome]) -> str:
        scene, plan = self._scene, self._scene.plan
        if result is scene.active:
            colored = {key: name for name, key in COLORS.items()}.get(scene.color_by)
            if colored and not scene.style.on_map and (plan.coloring or not plan.title):
                return colored
            if plan.title:
                return plan.title
        seen = {role for role, layer in result.layers.items() if layer.visible}
        scans = "scans" in seen or any(layer.visible for layer in result.sources)
        names = [name for name, roles in PARTS.items() if roles == seen - {"scans"}]
        return names[0] if names and (seen or scans) else BY_HAND

    def _on_choice(self) -> None:
        name, result = self.choice.value, self._result
        assert result is not None
        if name in COLORS:
            self._scene.color(result, COLORS[name])
            self._scene.restyle(on_map=False)
        elif name in PARTS:
            self._scene.show_parts(result, frozenset(PARTS[name]))
