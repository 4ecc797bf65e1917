"""The specification of a layer, from which it is made or brought up to date."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from napari_grains.layers.drawing import legends
from napari_grains.layers.placement import Placement
from napari_grains.layers.tags import KEY, InputTag, ResultTag

LayerData = tuple[Any, dict[str, Any], str]
"""The data, the keywords and the kind of a layer, as napari takes them from a reader."""


class Spec(NamedTuple):
    kind: str
    data: object
    name: str
    placement: Placement
    content: Mapping[str, object] = {}
    """Keywords that belong with the data, such as colours and features."""
    style: Mapping[str, object] = {}
    """Keywords for a new layer only, so that the user's changes to them last."""
    legend: legends.Legend | None = None

    def layer_data(self, tag: InputTag | ResultTag) -> LayerData:
        metadata = {KEY: tag} | ({legends.KEY: self.legend} if self.legend else {})
        keywords = {"name": self.name, "metadata": metadata, **self.placement.keywords()}
        return self.data, {**keywords, **self.content, **self.style}, self.kind
