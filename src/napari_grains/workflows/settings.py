"""The settings of a fit and of a growth model."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.crystal.symmetry import LAUE_WORDS
from napari_grains.data.checks import require_choice, set_fields
from napari_grains.data.extent import SHAPES as SAMPLE_SHAPES
from napari_grains.errors import GrainsError, Note
from napari_grains.fitting.fit import EFFORTS
from napari_grains.fitting.method import BUDGET
from napari_grains.fitting.methods import METHODS
from napari_grains.io.options import Default, Source
from napari_grains.workflows.setting import Step, declared, setting

SAVED_AS = "workflow"
"""The entry of a saved result's ``settings`` that holds these."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """How to take the input, and how hard to fit it. None leaves a value as the input has it."""

    spacing: ArrayLike | None = setting(
        None,
        "Voxel size",
        "The distance between voxel centres. For a table, how finely to draw the cells",
        "per axis",
        "map",
        first_screen=True,
    )
    unit: str | None = setting(
        None,
        "Unit",
        "The unit of length, such as um. No number is converted",
        "choice",
        "map",
        first_screen=True,
    )
    symmetry: str = setting(
        "",
        "Crystal symmetry",
        "For orientations that come without one, and for the files under Attributes",
        "choice",
        options={"": "as in the files, or else cubic", **LAUE_WORDS},
        first_screen=True,
        flag=False,
        lasting=True,
    )
    origin: ArrayLike | None = setting(
        None, "Origin", "The position of the first voxel's centre", "per axis", "map", only="maps"
    )
    sample: str | None = setting(
        None,
        "Sample",
        "The space that the grains of a table fill. A cylinder stands along z, and fills the box",
        "choice",
        options={shape: shape for shape in SAMPLE_SHAPES},
        only="tables",
        first_screen=True,
    )
    bounds: ArrayLike | None = setting(
        None,
        "Box",
        "The lower and the upper corner of the box around a table's grains",
        "corners",
        "extent",
        only="tables",
        first_screen=True,
    )
    periodic: bool | str | Sequence[bool] | None = setting(
        None,
        "Periodic",
        "For a simulation whose grains leave by one face and come back by the opposite",
        "axes",
        "map",
    )
    background: int | Sequence[int] | Default | None = setting(
        Default.AS_FOUND,
        "Background",
        "The value of voxels that belong to no grain: one, several with commas, or none",
        "background",
        "map",
        only="maps",
    )
    regions: bool = setting(
        False,
        "Boundaries to grains",
        "For a black-and-white picture of boundaries: make each region between them a grain",
        "switch",
        "clean",
        only="maps",
    )
    pieces: bool = setting(
        False,
        "Split pieces",
        "Give each separate piece of an id an id of its own",
        "switch",
        "clean",
        only="maps",
    )
    min_size: int = setting(
        1,
        "Merge specks below",
        "Grains of fewer voxels than this join a neighbour",
        "whole",
        "clean",
        only="maps",
    )
    close_gaps: bool = setting(
        False,
        "Close thin gaps",
        "Share out lines of background, up to 2 voxels thick, to the grains beside them",
        "switch",
        "clean",
        only="maps",
    )
    assume_grains: bool = setting(
        False,
        "Values are grain ids",
        "Take the values for grain ids, even if they look like the shades of a grey image",
        "switch",
        "map",
        only="maps",
    )
    attributes: Source | Sequence[Source] | None = setting(
        None,
        "Attributes",
        "A CSV with a row for each grain id, such as its orientation. "
        "For a series, one CSV for all scans, or a folder with one for each",
        "path",
    )
    effort: str = setting(
        "normal",
        "Effort",
        "How long the slower methods may work. More effort gives a little more accuracy",
        "choice",
        "fit",
        options={effort: f"{effort} effort" for effort in EFFORTS},
        first_screen=True,
        lasting=True,
    )

    def __post_init__(self) -> None:
        for name, spec in declared(self).items():
            if spec.options is not None and (value := getattr(self, name)) is not None:
                for one in value if spec.kind == "choices" else [value]:
                    require_choice(spec.label.lower().removesuffix("s"), one, spec.options)

    @classmethod
    def of(cls, **values: Any) -> Self:
        """From a user's keywords."""
        for name in values:
            require_choice("setting", name, declared(cls))
        return cls(**values)

    @property
    def method_names(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def is_slow(self) -> bool:
        """Whether a method takes time, and so can be stopped."""
        return any(METHODS[name].iterative for name in self.method_names)

    def given(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        values = {one.name: (getattr(self, one.name), one.default) for one in fields(self)}
        return {
            name: value
            for name, (value, default) in values.items()
            if value is not default and not (isinstance(value, _PLAIN) and value == default)
        }

    def keywords(self, step: Step) -> dict[str, Any]:
        """Those of the `given` settings that a step takes."""
        specs = declared(self)
        return {name: value for name, value in self.given().items() if specs[name].step == step}

    def fit_keywords(self, method: str) -> dict[str, Any]:
        """Those that a method heeds."""
        return {n: v for n, v in self.keywords("fit").items() if n in METHODS[method].options}

    def applies(self, name: str, is_table: bool) -> bool:
        spec = declared(self)[name]
        if spec.step == "fit":
            return any(name in METHODS[method].options for method in self.method_names)
        return spec.only in (None, "tables" if is_table else "maps")

    def mended(self, note: str) -> Self | None:
        """These settings with a note's remedy; None if it has none that changes them."""
        remedy = dict(getattr(note, "remedy", {}))
        if "method" in remedy and "methods" in declared(self):
            remedy["methods"] = (remedy.pop("method"),)
        # A symmetry in a remedy is for the reader, which makes the grains by it.
        if not remedy.keys() <= declared(self).keys() - {"symmetry"}:
            return None
        same = all(np.array_equal(value, getattr(self, name)) for name, value in remedy.items())
        return None if same else replace(self, **remedy)

    def without(self, *names: str) -> Self:
        return replace(self, **{n: getattr(type(self), n) for n in names})

    def applicable(self, is_table: bool) -> tuple[Self, list[str]]:
        """These settings without those that can have no effect, and a note on each of those."""
        idle = [name for name in self.given() if not self.applies(name, is_table)]
        specs, notes = declared(self), list[str]()
        for name in idle:
            scope = f"is only for {specs[name].only}"
            if specs[name].step == "fit":
                scope = f"has no effect on {' and '.join(self.method_names)}"
            notes.append(Note(f"The setting {name} {scope}, so it was not used."))
        return self.without(*idle), notes

    def as_json(self) -> dict[str, Any]:
        """The `given` settings as plain values. The attributes themselves are in the result."""
        return {
            name: np.asarray(value, object).tolist()
            for name, value in self.without("attributes").given().items()
        }


_PLAIN = bool | int | float | str | tuple


@dataclass(frozen=True, eq=False, kw_only=True)
class FitSettings(Settings):
    methods: Sequence[str] = setting(
        ("h1",),
        "Methods",
        "Several are compared, and the best is shown",
        "choices",
        options={name: method.summary for name, method in METHODS.items()},
        first_screen=True,
        flag=False,
        lasting=True,
    )
    budget: float = setting(
        BUDGET,
        "Cells a grain",
        "The most cells to use for bent grains, as a multiple of the number of grains",
        "number",
        "fit",
        first_screen=True,
        lasting=True,
    )
    faces: bool = setting(
        True,
        "Measure faces",
        "Add each grain's surface area, sphericity and faces to the table. It doubles a quick fit",
        "switch",
        only="maps",
        lasting=True,
    )
    sites: bool = setting(
        False,
        "Add the cells' centres",
        "Add a layer of points at the centres of the cells, which the paper calls sites",
        "switch",
        flag=False,
        lasting=True,
    )

    def __post_init__(self) -> None:
        if not self.methods:
            raise GrainsError("Choose at least one method.")
        super().__post_init__()

    @property
    def method_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.methods))


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowthSettings(Settings):
    times: ArrayLike | None = setting(None, "Times", "When each scan was taken", "times")
    time_unit: str | None = setting(
        None, "Time unit", "Such as s, min or h; it may be empty", "text", first_screen=True
    )
    align: bool = setting(
        False,
        "Align the scans",
        "Find how the sample was moved between scans, undo that, and track the grains",
        "switch",
    )
    motion: str = setting(
        "rigid",
        "Motion",
        "What aligning undoes; a wider motion than rigid also turns aligning on. Undoing a stretch "
        "changes the grains' sizes, which is right for drift and wrong for a sample that really "
        "deformed. For such a sample keep rigid: its grains are linked all the same",
        "choice",
        "align",
        options={
            "rigid": "rigid: each scan keeps its own sizes",
            "affine": "affine: undo stretch; changes sizes",
            "smooth": "smooth: also bends; changes sizes",
        },
    )
    ids: str = setting(
        "check",
        "Grain ids",
        "Whether a grain has the same id in every scan. That is checked, unless you trust them",
        "choice",
        options={
            "check": "the same in every scan",
            "track": "differ: track the grains",
            "trust": "trust them",
        },
        flag=False,
    )
    links: Sequence[Sequence[int | None]] = setting(
        (), "Links", "Links that the user made or broke, as for track", "links", flag=False
    )
    method: str = setting(
        "h1",
        "Method",
        "How each scan is fitted",
        "choice",
        options={name: method.label for name, method in METHODS.items()},
        first_screen=True,
        flag=False,
        lasting=True,
    )
    curve: str = setting(
        "spline",
        "Curve",
        "How each grain changes between the scans",
        "choice",
        "model",
        options={
            "linear": "linear: a straight line near all scans",
            "quadratic": "quadratic: a parabola near all scans",
            "cubic": "cubic: a cubic near all scans",
            "spline": "spline: through every scan",
        },
        lasting=True,
    )
    shape: str = setting(
        "log",
        "Shape",
        "How a grain's shape changes between the scans",
        "choice",
        "model",
        options={"log": "log: stretches smoothly", "axes": "axes: turns its axes, as in the paper"},
        lasting=True,
    )
    vanishing: str = setting(
        "gradual",
        "Vanishing",
        "When a grain goes that one scan has and the next lacks",
        "choice",
        "model",
        options={
            "gradual": "one by one, at estimated times",
            "at_scan": "all at the next scan, as in the paper",
        },
        lasting=True,
    )
    phase: str | None = setting(
        None,
        "Phase",
        "The phase that the growth laws are for; if empty, the one of most volume",
        "text",
        "kinetics",
    )
    keep_surface: bool = setting(
        False,
        "Keep surface grains",
        "Count grains that the sample's surface cuts in the growth laws",
        "switch",
        "kinetics",
    )
    keep_doubtful: bool = setting(
        False,
        "Keep doubtful links",
        "Count grains whose link to another scan is doubtful in the growth laws",
        "switch",
        "kinetics",
    )
    steps: int = setting(
        5,
        "Slider steps",
        "Steps of the time slider from one scan to the next",
        "whole",
        flag=False,
        lasting=True,
    )
    extrapolate: bool = setting(
        False,
        "Extrapolate",
        "Let the time slider go on for one interval before and after the scans",
        "switch",
        flag=False,
        lasting=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.keywords("align"):
            set_fields(self, align=True)

    @property
    def method_names(self) -> tuple[str, ...]:
        return (self.method,)

    @property
    def tracks(self) -> bool:
        """Remounted scans have their own ids, unless the user says otherwise."""
        return self.ids == "track" or bool(self.links) or (self.align and self.ids == "check")

    def model_keywords(self) -> dict[str, Any]:
        """For `fit_growth` and `cross_validate`."""
        trust = {"trust_ids": True} if self.ids == "trust" else {}
        keywords = self.keywords("model") | self.fit_keywords(self.method)
        return {"method": self.method, **keywords, **trust}
