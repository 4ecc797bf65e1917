"""What a scene wants of the viewer."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from napari.layers import Layer

from napari_grains.layers.spec import Spec

if TYPE_CHECKING:
    from napari_grains.layers.drawing.colorings.coloring import Coloring
    from napari_grains.layers.placement import Placement
    from napari_grains.layers.scene.picking import MouseEvent
    from napari_grains.layers.scene.sight import CutAway

Rule = Callable[[Layer], bool | None]
"""Says whether a layer is to be visible, or None to leave that to the user and to other rules."""


def hiding(test: Callable[[Layer], bool]) -> Rule:
    return lambda layer: False if test(layer) else None


class Group(NamedTuple):
    """Layers that are made together."""

    key: object
    """What they are made from. They are made again only when it changes."""
    make: Callable[[], dict[str, Spec]]
    """Gives the layers by role."""
    on_delete: Callable[[], None] = lambda: None
    """Takes back what asked for them, once the user has deleted them all."""
    owner: object = None
    """The result or the surfaces that they belong to, if it is not the scene itself."""
    prefix: str = ""
    """Stands before their names."""


@dataclass
class Plan:
    groups: dict[Hashable, Group] = field(default_factory=dict)
    """New layers are added in this order."""
    rules: dict[Hashable, Rule] = field(default_factory=dict)
    """By their reason; a later one wins. A click on a layer's eye overrules the present reasons."""
    ndisplay: int | None = None
    in_panels: bool = False
    """Whether each layer of the groups gets a panel with its name."""
    cut: "CutAway | None" = None
    caption: str = ""
    slider: "Placement | None" = None
    """Its steps become those of the time slider, whatever hidden layers have."""
    follows_camera: bool = False

    # What the docks and the figures need to know.
    title: str = ""
    """Words for what is drawn in place of the active result's own layers, if anything is."""
    coloring: "Coloring | None" = None
    """The one that is drawn."""
    remarks: Callable[[], Sequence[str]] = tuple
    """What to say of the layers once they are made."""
    smoothed: list[Layer] = field(default_factory=list)
    """The hidden layers whose grains are on screen as surfaces or smooth cells."""
    pick: "Callable[[MouseEvent], int | None] | None" = None
    """Finds the grain of the active result that is under the mouse."""
