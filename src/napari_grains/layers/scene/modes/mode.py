"""How a display mode is declared."""

from collections.abc import Callable
from typing import NamedTuple

from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.inspected import Inspected
from napari_grains.layers.scene.plan import Plan


class Mode(NamedTuple):
    title: str
    plan: Callable[[Inspected], Plan]
    """Gives the mode's own layers, and the rules that hide others. It changes nothing."""
    tip: str = ""
    """A mode that has this tooltip is an entry of the menu Pictures."""
    suits: Callable[[Outcome], bool] = lambda outcome: True
    needs_grain: bool = False
    """Whether it ends when no grain is selected."""
