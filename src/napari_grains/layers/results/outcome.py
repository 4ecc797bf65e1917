"""What the viewer needs of any result, be it a fit or a growth model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import pandas as pd

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.growth.model import GrowthModel
from napari_grains.layers.drawing.cells import ResultCells
from napari_grains.layers.drawing.colors import LabelColors, grain_colors
from napari_grains.layers.drawing.legends import Swatches
from napari_grains.layers.input.reading import LayerInput
from napari_grains.layers.placement import Fetch, Placement
from napari_grains.layers.spec import Spec
from napari_grains.layers.timeline import Timeline
from napari_grains.progress import Progress
from napari_grains.quality.report import Report
from napari_grains.workflows.preparing import BeforeFit
from napari_grains.workflows.settings import Settings
from napari_grains.workflows.sources import table_files
from napari_grains.workflows.to_python import ScriptInput

Work = Callable[[Progress | None, BeforeFit | None], "Outcome"]
"""Makes an outcome from snapshots of layers, on any thread."""

Measurement = Literal["scores", "faces", "validation"]
"""What is worked out only on demand: each scan's table of grains, its faces (with their rates, in
a model), and a model's cross-validation."""


class Pair(NamedTuple):
    """The diagram at one step of the slider, and the map or the table that it is compared with."""

    scan: GrainMap | Moments | None
    """None for a diagram that was opened from a file."""
    diagram: Diagram
    sample: GrainMap | None
    """The map whose background clips the cells."""
    drawing: ResultCells
    step: int
    caption: str
    report: Report | None = None
    """None if the comparison is still to be made."""

    @property
    def key(self) -> tuple[ResultCells, int]:
        return self.drawing, self.step

    @property
    def map(self) -> GrainMap | None:
        return self.scan if isinstance(self.scan, GrainMap) else None

    @property
    def grid(self) -> Grid:
        grid = (self.map or self.diagram).grid
        assert grid is not None
        return grid

    def ids(self, on_map: bool) -> Fetch:
        """The measured grains if they are wanted and there is a map, and otherwise the cells."""
        return self.drawing.measured if on_map and self.map else self.drawing.cells


class ResultLayout(NamedTuple):
    """Where the layers of a result lie."""

    placement: Placement
    hides_input: bool = False
    """Whether the user's layers show other times or ids than the result, and so must be hidden."""


class Picture(NamedTuple):
    """One of the pictures that stand side by side."""

    title: str
    fetch: Fetch
    key: Swatches | None = None
    """For a picture of where two others agree and differ; one of grains has none."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(ABC):
    """It never changes, and refers to no layer. So any thread may make or use one."""

    name: str
    drawing: ResultCells
    inputs: tuple[LayerInput, ...] = ()
    """A snapshot of each layer that it was made from; none if it was opened from a file."""
    scores: list[pd.DataFrame] | None = None
    """Each scan's table of grains, without attributes; None until they are measured."""
    faces: list[pd.DataFrame] | None = None
    """Each scan's table of faces; None until they are measured."""
    timeline: Timeline | None = None
    """None for a result of one scan."""

    if TYPE_CHECKING:  # These are fields of the pipeline's result, which subclasses also extend.

        @property
        def settings(self) -> Settings: ...

        @property
        def notes(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def content(self) -> Diagram | GrowthModel:
        """The diagram that is shown, or the model."""

    @property
    @abstractmethod
    def by_method(self) -> Mapping[str, Diagram | GrowthModel]:
        """All that can be saved. Each needs a file of its own."""

    @property
    @abstractmethod
    def moments(self) -> Sequence[Moments]:
        """The grains of each scan."""

    @property
    @abstractmethod
    def has_maps(self) -> bool:
        """Whether the measured voxels are at hand."""

    @abstractmethod
    def pair(self, step: int) -> Pair: ...

    @abstractmethod
    def layout(self, source: LayerInput | None, time_unit: str | None) -> ResultLayout:
        """``source`` is the first input where it lies now. ``time_unit`` is that of the slider."""

    @abstractmethod
    def specs(self, layout: ResultLayout, name: str) -> dict[str, Spec]:
        """Its layers by role. ``name`` ends each layer's name."""

    @abstractmethod
    def pictures(self) -> list[Picture]:
        """Those that stand side by side; none if there is nothing to compare."""

    @abstractmethod
    def measure(self, what: Measurement, progress: Progress | None) -> dict[str, object]:
        """Work out something that it `lacks`, and return the fields that hold it."""

    @abstractmethod
    def again(self, inputs: Sequence[LayerInput], settings: Settings, changed: bool) -> Work:
        """The work of making it anew from its layers, which may have ``changed`` since."""

    @abstractmethod
    def joining(self, inputs: Sequence[LayerInput]) -> Work:
        """The work of joining a result from a file to the layers that it was made from."""

    @abstractmethod
    def for_file(self) -> Diagram | GrowthModel: ...

    @abstractmethod
    def script(self, inputs: list[ScriptInput]) -> str: ...

    def estimates(self, grain: int) -> dict[str, float]:
        """What is estimated of a grain besides its cell, by the name of its column."""
        return {}

    def lacks(self, what: Measurement) -> bool:
        return getattr(self, what) is None

    @property
    def method(self) -> str:
        return next(name for name, content in self.by_method.items() if content is self.content)

    @property
    def source(self) -> LayerInput | None:
        return self.inputs[0] if self.inputs else None

    @property
    def grid(self) -> Grid:
        assert self.content.grid is not None
        return self.content.grid

    @property
    def time_unit(self) -> str:
        return self.content.time_unit if isinstance(self.content, GrowthModel) else ""

    def colors(self) -> LabelColors:
        """The grains' own colours, as the input has them."""
        return grain_colors(self.source.colormap if self.source else None, self.drawing.outside)

    def input_files(self) -> list[Path]:
        own = [path for source in self.inputs for path in source.files()]
        return own + table_files(self.settings.attributes)

    def with_notes_of_inputs(self) -> Self:
        first = [note for source in self.inputs for note in source.notes]
        return self.with_fields(notes=tuple(dict.fromkeys([*first, *self.notes])))

    def with_fields(self, **fields: Any) -> Self:
        return replace(self, **fields)
