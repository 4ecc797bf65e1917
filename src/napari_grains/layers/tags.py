"""What the plugin knows about a layer, kept in the layer's metadata."""

from copy import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from napari.layers import Layer

    from napari_grains.data.series import GrainSeries
    from napari_grains.layers.placement import Placement
    from napari_grains.layers.scene.state import Result
    from napari_grains.workflows.preparing import Scan
    from napari_grains.workflows.sources import Recipe

KEY = "napari-grains"
DUPLICATE = "duplicate"

Value = TypeVar("Value")


@dataclass(eq=False)
class InputTag:
    """On a layer that the plugin opened."""

    content: "Scan | GrainSeries"
    data: object = field(repr=False)
    """The layer's array when it was opened."""
    placement: "Placement" = field(repr=False)
    """Where the layer was put."""
    steps: "np.ndarray"
    """The step of the layer that shows each scan."""
    background: int | None
    """The value that the layer's colormap left transparent."""
    recipe: "Recipe"
    notes: tuple[str, ...] = ()
    """The reader's notes."""
    segmented: bool = False
    """Whether the reader made the grains from orientations."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


@dataclass(eq=False, repr=False)
class ResultTag:
    """On a layer that the plugin draws."""

    role: str
    result: "Result | None" = None
    """None for a layer that only colours, marks or smooths grains."""
    more_follow: bool = False
    """Whether the reader that made this layer has more layers of the result to add."""

    def __deepcopy__(self, memo: object) -> "ResultTag":
        # A duplicate is the user's own: it can be saved and fitted, and is never overwritten.
        return ResultTag(DUPLICATE, copy(self.result))


def input_tag(layer: "Layer") -> InputTag | None:
    tag = layer.metadata.get(KEY)
    return tag if isinstance(tag, InputTag) else None


def result_tag(layer: "Layer") -> ResultTag | None:
    """None for the user's own layers."""
    tag = layer.metadata.get(KEY)
    return tag if isinstance(tag, ResultTag) and tag.role != DUPLICATE else None


def unwrapped(value: Value) -> Value:
    """The object behind the proxy in which napari hands things to plugins.

    The proxy would wrap this package's objects too, and is not safe to use from other threads.
    """
    return getattr(value, "__wrapped__", value)
