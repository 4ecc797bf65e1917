"""Where a grid lies in napari's world, so that results lie on their input."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pint
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine
from numpy.typing import ArrayLike, DTypeLike

from napari_grains.data.grid import Grid, Region, axis_names, shown_unit
from napari_grains.data.units import METRES, NO_UNIT, normal_unit
from napari_grains.layers.lazy import LazyLabels

VIEW_LIMIT = 2**27
"""Voxels above which a layer gets coarser levels."""

COARSEST = 2**24
"""Voxels in the coarsest level, which napari uses in 3D view."""

PLACING = ("scale", "translate", "rotate", "shear", "affine", "units")
"""The properties, and the events, of a layer that say where it lies."""

Fetch = Callable[[int, Region], np.ndarray]
"""Gives a region of the grid at a step of the time axis."""


def napari_unit(unit: str, dimension: str) -> str:
    """``unit`` if napari knows it as a unit of this dimension, else pixels."""
    if dimension == "[length]" and unit in METRES:
        return unit
    registry = pint.get_application_registry()
    for spelling in (unit, unit.lower()):
        known = spelling.isalpha() and registry.parse_unit_name(spelling)
        # pint would take px for a ninety-sixth of an inch.
        if (
            known
            and spelling != NO_UNIT
            and registry.Unit(spelling).dimensionality == {dimension: 1}
        ):
            return spelling
    return "pixel"


def length_unit(unit: str) -> str:
    """For a layer, so that napari's scale bar calls only pixels "pixel"."""
    known = napari_unit(unit, "[length]")
    return "dimensionless" if known == "pixel" and unit != NO_UNIT else known


def is_time(unit: str | pint.Unit) -> bool:
    return bool(pint.get_application_registry().Unit(unit).dimensionality == {"[time]": 1})


@cache
def _ratio(unit: str, other: str | pint.Unit) -> float:
    """How many of ``other`` make one ``unit``; 1 if they do not compare."""
    if unit == other:
        return 1.0
    quantity = pint.get_application_registry().Quantity(1.0, unit)
    return float(quantity.to(other).magnitude) if quantity.is_compatible_with(other) else 1.0


def to_viewer_units(viewer: ViewerModel, units: tuple[str, ...]) -> np.ndarray:
    """Factors from a layer's world to the sliders and the camera, which use the smallest unit."""
    common = viewer.dims.units
    if common is None:
        return np.ones(len(units))
    # The viewer lacks the first axes until a layer that has them is added.
    others = (*units[: -len(common)], *common)[-len(units) :]
    return np.array([_ratio(a, b) for a, b in zip(units, others, strict=True)])


@dataclass(frozen=True, eq=False)
class Placement:
    """A layer's shape and transform, and which of its axes are time and space.

    Time, if there is any, is the first axis. Axes that are neither have length 1.
    """

    shape: tuple[int, ...]
    scale: np.ndarray
    translate: np.ndarray
    affine: np.ndarray
    """All that is left of the transform after scale and translate: rotation, shear, affine."""
    units: tuple[str, ...]
    axis_labels: tuple[str, ...]
    timed: bool = False

    @classmethod
    def of_layer(
        cls,
        layer: Layer,
        shape: tuple[int, ...],
        timed: bool,
        instead: tuple[ArrayLike, ArrayLike, Sequence[str]] | None = None,
    ) -> "Placement":
        """Where a layer lies, or would lie with the scale, translate and units of ``instead``."""
        *moves, units = instead or (layer.scale, layer.translate, layer.units)
        scale, translate = map(np.array, moves)
        turn = CompositeAffine(np.ones(layer.ndim), rotate=layer.rotate, shear=layer.shear)
        outer = np.array(layer.affine.affine_matrix)
        affine = outer @ turn.affine_matrix
        affine[:-1, -1] += (outer - affine)[:-1, :-1] @ translate
        return cls(
            shape, scale, translate, affine, tuple(map(str, units)), tuple(layer.axis_labels), timed
        )

    @classmethod
    def of_grid(cls, grid: Grid) -> "Placement":
        return cls(
            grid.shape,
            np.array(grid.spacing),
            np.array(grid.origin),
            np.eye(grid.ndim + 1),
            (length_unit(shown_unit(grid)),) * grid.ndim,
            tuple(axis_names(grid.ndim)),
        )

    @property
    def axes(self) -> list[int]:
        """The axes of the grid among those of the layer."""
        axes = list(range(self.timed, len(self.shape)))
        while len(axes) > 2 and (thin := [axis for axis in axes if self.shape[axis] == 1]):
            axes.remove(thin[0])
        return axes

    @property
    def key(self) -> tuple[object, ...]:
        """The same for placements that are the same."""
        return self.shape, self.scale, self.translate, self.affine, self.units, self.timed

    @cached_property
    def matrix(self) -> np.ndarray:
        """From voxel indices to the world."""
        inner = np.diag([*self.scale, 1.0])
        inner[:-1, -1] = self.translate
        return self.affine @ inner

    def geometry(self) -> tuple[tuple[float, ...], tuple[float, ...], str]:
        """The voxel size, origin and unit. A turned or flipped layer has its own frame, from 0."""
        axes, matrix = self.axes, self.matrix
        unit = self.units[axes[-1]]
        ratios = np.array([_ratio(self.units[axis], unit) for axis in axes])
        linear = matrix[:-1, axes]
        spacing = np.linalg.norm(linear, axis=0)
        upright = np.allclose(linear[axes], np.diag(spacing), rtol=0, atol=1e-9 * spacing.min())
        origin = matrix[axes, -1] * upright * ratios
        return tuple((spacing * ratios).tolist()), tuple(origin.tolist()), normal_unit(unit)

    def times(self) -> np.ndarray:
        """The world time of each step."""
        return self.matrix[0, -1] + np.arange(self.shape[0]) * self.matrix[0, 0]

    def time_unit(self) -> str:
        unit = self.units[0]
        if normal_unit(unit) == NO_UNIT or not is_time(unit):
            return ""
        return f"{pint.get_application_registry().Unit(unit):~}"

    def on_axes(self, axes: Iterable[int]) -> "Placement":
        """The place of some axes of space alone."""
        kept = list(axes)
        return Placement(
            tuple(self.shape[axis] for axis in kept),
            self.scale[kept],
            self.translate[kept],
            self.affine[np.ix_([*kept, -1], [*kept, -1])],
            tuple(self.units[axis] for axis in kept),
            tuple(self.axis_labels[axis] for axis in kept),
        )

    def without_time(self) -> "Placement":
        return self.on_axes(range(1, len(self.shape))) if self.timed else self

    def with_time(self, steps: int, start: float, step: float, unit: str) -> "Placement":
        """The same place in space, on another time axis. ``unit`` is one that napari knows."""
        space = self.without_time()
        affine = np.eye(len(space.affine) + 1)
        affine[1:, 1:] = space.affine
        return Placement(
            (steps, *space.shape),
            np.append(step, space.scale),
            np.append(start, space.translate),
            affine,
            (unit, *space.units),
            ("t", *space.axis_labels),
            timed=True,
        )

    def cropped(self, corner: np.ndarray, sides: np.ndarray) -> "Placement":
        """A box of the grid, which must have sides of at least 2 to keep its axes."""
        shape, translate = np.array(self.shape), self.translate.copy()
        shape[self.axes] = sides
        translate[self.axes] += corner * self.scale[self.axes]
        return replace(self, shape=tuple(shape.tolist()), translate=translate)

    def keywords(self) -> dict[str, object]:
        """The arguments that put a new layer here."""
        names = ("scale", "translate", "affine", "units", "axis_labels")
        return {name: getattr(self, name) for name in names}

    def as_json(self) -> dict[str, object]:
        space = self.without_time()
        fields = {"shape": space.shape, **space.keywords()}
        return {name: np.asarray(value).tolist() for name, value in fields.items()}

    @classmethod
    def restored(cls, grid: Grid, saved: Any) -> "Placement":
        """The placement from `as_json`, or the grid's own if there is none that suits it."""
        try:
            scale, shift, rest = (
                np.array(saved[n], float) for n in ("scale", "translate", "affine")
            )
            shape, units, labels = (tuple(saved[n]) for n in ("shape", "units", "axis_labels"))
            found = cls(shape, scale, shift, rest, units, labels)
            suits = tuple(found.shape[axis] for axis in found.axes) == grid.shape
            return found if suits and np.isfinite(found.matrix).all() else cls.of_grid(grid)
        except (KeyError, TypeError, ValueError):
            return cls.of_grid(grid)

    def points(self, indices: np.ndarray, step: ArrayLike = 0) -> np.ndarray:
        """Layer coordinates (n, ndim) of voxel indices (n, d)."""
        points = np.zeros((len(indices), len(self.shape)))
        if self.timed:
            points[:, 0] = step
        points[:, self.axes] = indices
        return points

    def index(self, step: int, region: Region | None = None) -> tuple[int | slice, ...]:
        """The index that takes a region of the grid, at one step, from the layer's array."""
        key: list[int | slice] = [step * self.timed, *[0] * (len(self.shape) - 1)]
        for axis, part in zip(self.axes, region or [slice(None)] * len(self.axes), strict=True):
            key[axis] = part
        return tuple(key)

    @property
    def is_large(self) -> bool:
        return math.prod(self.shape[self.timed :]) > VIEW_LIMIT

    def lazy(self, fetch: Fetch, dtype: DTypeLike) -> LazyLabels | list[LazyLabels]:
        """A layer's data that calls ``fetch`` for what is on screen; if large, a pyramid."""
        axes = self.axes

        def block(region: Region) -> np.ndarray:
            space = tuple(region[axis] for axis in axes)
            steps = range(self.shape[0])[region[0]] if self.timed else range(1)
            if len(steps) == 1:
                return fetch(steps[0], space)
            return np.stack([fetch(step, space) for step in steps])

        levels = [LazyLabels(block, tuple(map(range, self.shape)), dtype)]
        while self.is_large and math.prod(levels[-1].shape[self.timed :]) > COARSEST:
            every = [slice(None, None, 2 if a in axes else 1) for a in range(len(self.shape))]
            levels.append(levels[-1][tuple(every)])
        return levels if self.is_large else levels[0]


def voxel_indices(positions: np.ndarray, grid: Grid) -> np.ndarray:
    return (positions - grid.origin) / grid.spacing


def on_slices(indices: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the points in the grid, and those points, kept within its outer voxel centres.

    A point beyond them would stretch napari's sliders, and shift their steps off the slices.
    """
    last = np.subtract(grid.shape, 1)
    inside = np.flatnonzero(((indices >= -0.5) & (indices <= last + 0.5)).all(axis=1))
    return inside, indices[inside].clip(0, last)


def layer_point(
    viewer: ViewerModel, placement: Placement, world: ArrayLike | None = None
) -> np.ndarray:
    """A point of the viewer, by default that of its sliders, in the layer's voxel indices."""
    ndim = len(placement.shape)
    point = [*[0.0] * ndim, *np.asarray(viewer.dims.point if world is None else world)][-ndim:]
    own = np.divide(point, to_viewer_units(viewer, placement.units))
    return np.linalg.solve(placement.matrix, [*own, 1])[:-1]


def step_on_screen(viewer: ViewerModel, placement: Placement) -> int:
    """The step that the time slider is at, which may lie beyond the layer's own steps."""
    return round(layer_point(viewer, placement)[0])
