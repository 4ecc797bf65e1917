"""How a setting is declared. Its control, its flag and its line in a script follow from this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

Kind = Literal[
    "switch", "choice", "choices", "whole", "number", "text", "path",
    "per axis", "axes", "corners", "background", "times", "links",
]  # fmt: skip
Step = Literal["map", "clean", "extent", "align", "fit", "model", "kinetics", "other"]


@dataclass(frozen=True)
class Setting:
    label: str
    """Beside its control."""
    meaning: str
    """The tooltip, and the help of its flag."""
    kind: Kind
    step: Step = "other"
    """The call that takes it as a keyword of the same name: `GrainMap`, `clean`, `table_extent`,
    `align`, `fit`, `fit_growth` or `kinetics`. The pipeline uses any other itself."""
    options: Mapping[str, str] | None = None
    """For a choice, the words on screen for each value."""
    least: float = 1
    only: Literal["maps", "tables"] | None = None
    first_screen: bool = False
    flag: bool = True
    lasting: bool = False
    """Whether a form keeps its value when the user turns to another input."""


def setting(default: Any, *details: Any, **more: Any) -> Any:
    """A field of a settings class. The other arguments are those of `Setting`."""
    return field(default=default, metadata={"setting": Setting(*details, **more)})


def declared(settings: Any) -> dict[str, Setting]:
    """The settings of a class or an instance, by name."""
    return {one.name: one.metadata["setting"] for one in fields(settings)}
