"""All that decides what the plugin shows in a viewer. Docks and public calls only set this."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal

from napari_grains.layers.cache import Cache
from napari_grains.layers.drawing.colorings.coloring import OWN
from napari_grains.layers.results.filter import Filter
from napari_grains.layers.results.outcome import Outcome, Pair, ResultLayout
from napari_grains.layers.results.tables import GrainTables
from napari_grains.layers.scene.plan import Plan
from napari_grains.layers.spec import Spec
from napari_grains.quality.report import Report

if TYPE_CHECKING:
    from napari_grains.layers.scene.surfaces import GrainSurfaces

NORMAL = "normal"

Kind = TypeVar("Kind", bound=Outcome)
Held = TypeVar("Held", bound=Outcome, covariant=True)


@dataclass(frozen=True)
class Style:
    """How the active result is drawn."""

    on_map: bool = False
    """Whether colours, the cut and the surfaces show the measured grains, and not the cells."""
    smooth_grains: bool = False
    smooth_cells: bool = False
    apart: float = 0.0
    boundaries: bool = False
    ellipsoids: bool = False
    cut_axis: int | None = None
    cut_at: float = 0.5
    marked: bool = False
    """Whether the selected grain is marked on the canvas."""
    neighbors: bool = False


IN_EVERY_MODE = {"cut_axis", "cut_at", "marked", "neighbors"}
"""The fields of a `Style` whose change does not end Isolate or Side by side."""


@dataclass(frozen=True, eq=False)
class Parts:
    """The roles of a result's layers that the user has chosen to see, over its scans."""

    roles: frozenset[str]


class Paper(NamedTuple):
    """What takes the place of the canvas while a figure is made."""

    color: np.ndarray
    size: np.ndarray
    """The height and width of one panel, in the pixels that napari counts."""
    zoom: float
    center: tuple[float, ...]
    grid: tuple[int, int]


@dataclass(eq=False)
class Result(Generic[Held]):
    """A fit or a growth model in a viewer. It stays the same object when it is made anew."""

    outcome: Held
    layout: ResultLayout
    name: str
    sources: tuple[Layer, ...] = ()
    """The user's layers that it was made from, as far as they are still in the viewer."""
    stale: bool = False
    saved: tuple[object, ...] = ()
    """Its diagrams or models that are in a file."""
    parts: Parts | None = None
    deleted: frozenset[str] = frozenset()
    """The roles of the layers that the user has deleted."""
    scored: tuple[object, Report] | None = None
    """The key of the pair that was scored last, and its report."""
    scored_columns: tuple[str, ...] = ()
    view_before_grain: tuple[tuple[int, ...], dict[str, object]] | None = None
    """The axes on screen and the camera, from before it went to a selected grain."""

    # The presenter keeps these up to date.
    slider: int = 0
    """The step that the time slider is at, which may lie beyond the result's own."""
    layers: dict[str, Layer] = field(default_factory=dict)
    cache: Cache = field(default_factory=Cache)

    @property
    def step(self) -> int:
        """The result's own step that is nearest to the slider's."""
        place = self.layout.placement
        return min(max(self.slider, 0), place.shape[0] - 1) if place.timed else 0

    @property
    def pair(self) -> Pair:
        pair = self.outcome.pair(self.step)
        if self.scored is not None and self.scored[0] == pair.key:
            return pair._replace(report=self.scored[1])
        return pair

    @property
    def tables(self) -> GrainTables:
        outcome, columns = self.outcome, self.scored_columns
        key = outcome.drawing, id(outcome.scores), id(outcome.faces), columns
        return self.cache.get("tables", key, lambda: GrainTables(outcome, columns))

    @property
    def specs(self) -> dict[str, Spec]:
        """Its own layers by role. They keep their data when the result only moves."""
        outcome, (place, hides_input) = self.outcome, self.layout
        key = outcome.drawing, place.shape, hides_input, self.name
        specs = self.cache.get("specs", key, lambda: outcome.specs(self.layout, self.name))
        return {role: spec._replace(placement=place) for role, spec in specs.items()}

    @property
    def has_sources(self) -> bool:
        return 0 < len(self.sources) == len(self.outcome.inputs)

    @property
    def cells_layer(self) -> Layer | None:
        return self.layers.get("diagram", self.layers.get("model"))

    @property
    def main_layer(self) -> Layer:
        """The layer of the cells, or another if the user has deleted that."""
        return self.cells_layer or next(iter(self.layers.values()))

    @property
    def unsaved(self) -> list[str]:
        """The methods whose diagram or model is in no file."""
        contents = self.outcome.by_method.items()
        return [name for name, one in contents if not any(one is saved for saved in self.saved)]


@dataclass(eq=False)
class Scene:
    """Change it only through its methods, which bring the viewer up to date."""

    changed = Signal()
    """The scene has changed or the sliders have moved, and the viewer shows that."""

    viewer: ViewerModel
    present: Callable[[], None]

    results: tuple[Result[Outcome], ...] = ()
    """The one last worked on comes last."""
    mode: str = NORMAL
    """The name of a module in `modes`. It and the next four are about the `active` result."""
    style: Style = Style()
    color_by: str = OWN
    filter: Filter = Filter()
    grain: int | None = None
    caption: bool = True
    """Whether the time of a model is written on the canvas."""
    surfaces: tuple["GrainSurfaces", ...] = ()
    """Those that a script has added."""
    front: "tuple[GrainSurfaces, object] | None" = None
    """The surfaces that are to be seen, with a token of the call that asked for that."""
    paper: Paper | None = None
    cut_keeps_above: bool | None = None
    """Holds the cut to one side of the sample. Otherwise it opens towards the camera."""
    density: float = 1.0
    """The screen's pixels for each that napari counts."""

    # The presenter keeps these up to date.
    plan: Plan = field(default_factory=Plan)
    layers: dict[str, Layer] = field(default_factory=dict)
    """By role, the layers that colour, mark or smooth the active result."""

    @property
    def active(self) -> Result[Outcome] | None:
        return self.results[-1] if self.results else None

    def grain_of(self, result: Result[Outcome]) -> int | None:
        """The selected grain, if it is one of this result."""
        return self.grain if result is self.active else None

    def results_of(self, kind: type[Kind]) -> list[Result[Kind]]:
        return [one for one in self.results if isinstance(one.outcome, kind)]  # type: ignore[misc]

    def set(self, result: Result[Outcome] | None = None, /, **fields: object) -> None:
        """Set fields of the scene, or of one of its results. An error undoes that."""
        target, active = result or self, self.active
        before = dict(vars(target))
        vars(target).update(fields)
        if self.active is not active:  # The choices for one result could hide all of another.
            style = Style(marked=self.style.marked, neighbors=self.style.neighbors)
            usual = {"mode": NORMAL, "style": style, "color_by": OWN, "filter": Filter()}
            vars(self).update(usual | {"grain": None} | fields)
        try:
            self.present()
        except BaseException:
            vars(target).update(before)
            self.present()
            raise

    def activate(self, result: Result[Outcome], **fields: object) -> None:
        """Make a result the active one, or add it, and set further fields."""
        self.set(results=(*(one for one in self.results if one is not result), result), **fields)

    def restyle(self, **changes: object) -> None:
        """Change fields of the style. One that only the normal mode shows ends any other."""
        style = replace(self.style, **changes)  # type: ignore[arg-type]
        new = {name for name in changes if getattr(style, name) != getattr(self.style, name)}
        self.set(style=style, **_IN_VIEW if new - IN_EVERY_MODE else {})

    def color(self, result: Result[Outcome], key: str) -> None:
        """Colour a result by one of its `color_choices`."""
        self.activate(result, color_by=key, **_IN_VIEW)

    def show_parts(self, result: Result[Outcome], roles: frozenset[str]) -> None:
        """Show these layers of a result as they are, with nothing drawn in their place."""
        result.parts = Parts(roles)
        style = Style(marked=self.style.marked, neighbors=self.style.neighbors)
        self.activate(result, color_by=OWN, style=style, **_IN_VIEW)


_IN_VIEW: dict[str, object] = {"mode": NORMAL, "front": None}
"""With these fields, nothing covers what the style and the colours draw."""
