"""Which layers are visible: as the user has set them, unless a rule of the plan says otherwise."""

from collections.abc import Hashable, Mapping
from weakref import WeakKeyDictionary

from napari.layers import Layer

from napari_grains.layers.scene.plan import Rule

Rules = Mapping[Hashable, Rule]


class Visibility:
    def __init__(self) -> None:
        self._own: WeakKeyDictionary[Layer, bool] = WeakKeyDictionary()
        self._overruled: WeakKeyDictionary[Layer, set[Hashable]] = WeakKeyDictionary()

    def add(self, layer: Layer, visible: bool, replacing: Layer | None) -> None:
        """Note a layer that the plugin has made. It inherits the choices for one it replaces."""
        self._own[layer] = visible if replacing is None else self._own[replacing]
        self._overruled[layer] = set() if replacing is None else self._overruled[replacing]

    def take_choice(self, layer: Layer, rules: Rules) -> None:
        """The user has added, shown or hidden a layer, which no present rule may undo."""
        self._own[layer], self._overruled[layer] = layer.visible, set(rules)

    def would_show(self, rules: Rules, layer: Layer) -> bool:
        overruled = self._overruled.get(layer, ())
        verdicts = (rules[why](layer) for why in reversed(list(rules)) if why not in overruled)
        return next((one for one in verdicts if one is not None), self._own.get(layer, True))

    def apply(self, rules: Rules, layers: list[Layer], visible: bool) -> None:
        """Show, or else hide, those of the layers that should be and are not."""
        for layer in layers:
            self._overruled.get(layer, set()).intersection_update(rules)
            if layer.visible != visible and self.would_show(rules, layer) == visible:
                layer.visible = visible
