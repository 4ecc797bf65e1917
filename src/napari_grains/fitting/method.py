"""What a fitting method is, and what it is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.progress import Progress

BUDGET = 2.0


@dataclass(frozen=True)
class FitTask:
    moments: Moments
    extent: Grid | GrainMap | None
    """The space that the grains fill. A map is its own."""
    scan: GrainMap | None
    """The map that the moments were measured on; None for a table."""
    effort: str = "normal"
    progress: Progress | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    """Further settings, by the name of their keyword in `fit`. Each method takes its own."""


@dataclass(frozen=True)
class Method:
    """A row of the table of methods. Forms, flags and messages are made from these rows."""

    name: str
    summary: str
    """What it does, in a newcomer's words."""
    run: Callable[[FitTask], Diagram]
    needs: tuple[str, ...] = ()
    """The moments that it needs beside the centroids."""
    needs_voxels: bool = False
    iterative: bool = True
    """Whether it takes time and can be stopped. A growth model lays its curves through the
    diagrams of such a method, and through the moments for any other."""
    options: tuple[str, ...] = ()
    """The keywords of `fit` that it heeds, such as "effort"."""
    for_growth: bool = True
    """Whether a growth model can use it, which takes one cell a grain."""
    if_poor: tuple[str, ...] = ()
    """The methods to suggest when its fit is poor; the first that suits the input is taken."""
    title: str = ""
    """A word or two for a list on screen."""
    common: bool = False
    """Whether a form offers it at once, and not only under More settings."""

    @property
    def label(self) -> str:
        return f"{self.title} ({self.name})" if self.title else self.name

    def suits(self, source: GrainMap | Moments) -> bool:
        if isinstance(source, GrainMap):
            return True
        return not self.needs_voxels and all(getattr(source, n) is not None for n in self.needs)
