"""Scans of one sample over time."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from napari_grains.data.checks import finite_array, set_fields
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.labels import as_label_array, refuse_colour, take
from napari_grains.data.moments import Moments
from napari_grains.errors import GrainsError

if TYPE_CHECKING:
    import pandas as pd


CUT = "cut_by_view"
"""The attribute by which `align` marks the grains that a field of view cuts."""

FLAWED = "merged_or_split"
"""The attribute by which `fit_growth` marks grains that one scan alone shows merged or split."""

MERGED, SPLIT, MISSED, RETURNED = "merged", "split", "missed", "returned"
"""What can befall a grain in a scan."""


class NotAligned(GrainsError):
    """The scans do not lie on one another. `align` mends that."""

    @classmethod
    def because(cls, cause: str) -> "NotAligned":
        return cls(f"{cause} Align the scans first (in a script: series = align(series)).")


@dataclass(frozen=True, repr=False, eq=False)
class Alignment:
    """How `align` moved the scans.

    Attributes
    ----------
    transforms : (m, d + 1, d + 1) the motion of each scan to the first, as homogeneous matrices
        on physical coordinates in array order; of a smooth motion, the affine part
    table : a row a scan, with ``scan``, ``time``, ``shift`` (of the middle of its grains),
        ``angle`` (degrees), its principal stretches ``stretch_1`` to ``stretch_d``, ``bend``,
        ``residual`` (the median distance between the centroids of common grains),
        ``common_grains``, ``shared_share`` (of its volume that lies in the shared region) and
        ``cut_grains``
    shared_volume : the volume (in 2D, area) of the grains in the region that all scans share;
        NaN for tables without volumes
    motion : "rigid", "affine" or "smooth", as was asked for
    bends : (m, k, …, k, d) the cubic B-splines that a smooth motion adds to the transforms, or None
    bend_boxes : (m, 2, d) the box of each spline, in its scan's own coordinates
    leftover : the displacement that is left against the scan before, a row for each group of
        neighbouring ``grains``: ``scan`` (from 0), the place ``z``, ``y``, ``x``, and the
        displacement ``dz``, ``dy``, ``dx``
    strayed : ``scan`` and ``id`` of the grains that a distortion which was not undone carries
        across the edge of another scan's field of view, or None
    """

    transforms: np.ndarray
    table: "pd.DataFrame"
    shared_volume: float
    motion: str = "rigid"
    bends: np.ndarray | None = None
    bend_boxes: np.ndarray | None = None
    leftover: "pd.DataFrame | None" = None
    strayed: "pd.DataFrame | None" = None

    @property
    def size_note(self) -> str:
        """What a distortion means for the sizes and rates of these scans; "" if there is none."""
        strain = np.abs(self.table.filter(like="stretch_").to_numpy() - 1).max(initial=0)
        if not strain:
            return ""
        what = f"a stretch of up to {strain:.1%}" + " and a bend" * bool(self.table["bend"].any())
        if self.motion == "rigid":
            return (
                f"The scans differ by {what}, which was not undone. So each keeps its own sizes, "
                "but growth rates and boundary velocities include the distortion."
            )
        if self.bends is None:
            what = what.removesuffix(" and a bend")
        return (
            f"Aligning undid {what}, which changed the grains' sizes and so their rates. That is "
            "right for drift. If the sample really deformed, use the rigid motion, under which "
            "each scan keeps its own sizes."
        )

    def __repr__(self) -> str:
        return (
            f"Alignment({len(self.table)} scans, turned by up to {self.table['angle'].max():.1f}°, "
            f"sharing at least {self.table['shared_share'].min():.0%} of each)"
        )


@dataclass(frozen=True, repr=False, eq=False)
class Tracking:
    """How `track` linked the scans.

    Attributes
    ----------
    matched : the share of grains, in all scans but the first, linked to an earlier grain
    links : a row for each grain of each scan. Its column ``doubtful`` marks the weak links, and
        ``event`` is "merged" for a grain that holds another, "split" for the pieces of one,
        "returned" after scans that lacked the grain, or ""
    events : a row for each grain ``id`` that a ``scan`` (from 0) shows wrongly. The ``event`` is
        "merged" if it is hidden in the grain ``host``, "split" if it is a piece of ``host``, or
        "missed", with a ``host`` of −1. ``share`` is about how much of the whole it is. Ids are the
        tracked ones. None if events were not looked for
    """

    matched: float
    links: "pd.DataFrame"
    events: "pd.DataFrame | None" = None

    def __post_init__(self) -> None:
        if "event" not in self.links:  # An older file, in which only the returns can be told.
            scans = self.links["time"].rank(method="dense")
            gaps = scans - scans.groupby(self.links["id"]).shift()
            set_fields(self, links=self.links.assign(event=np.where(gaps > 1, RETURNED, "")))

    @property
    def doubtful(self) -> "pd.DataFrame":
        """The links that deserve a look."""
        return self.links[self.links["doubtful"]]

    def __repr__(self) -> str:
        return f"Tracking({self.matched:.1%} matched, {len(self.doubtful):,} doubtful links)"


@dataclass(frozen=True, init=False, repr=False, eq=False)
class GrainSeries:
    """Two or more scans of one sample: all maps, or all tables of `Moments`.

    Maps may differ in shape, origin and voxel size, as remounted scans do. `align` then puts
    them on one grid, which tracking and the growth model need.

    Parameters
    ----------
    scans
        The m scans in order of time, with one unit of length and one periodic setting.
    times
        (m,) increasing, evenly or not, in ``time_unit``; by default 0, 1, 2 …
    time_unit
        Any text, such as "min".
    names
        What messages call the scans, such as their file names.
    tracking, alignment
        The records that `track` and `align` leave; otherwise None.

    Raises
    ------
    GrainsError
        If there are fewer than two scans, the times do not increase, or the scans differ in
        kind, dimension, unit or periodic setting.

    Examples
    --------
    >>> import napari_grains as ng
    >>> before, after = ng.GrainMap([[1, 1, 2], [1, 2, 2]]), ng.GrainMap([[1, 1, 1], [1, 1, 2]])
    >>> series = ng.GrainSeries([before, after], [0, 30], time_unit="min")
    >>> len(series), series.grid.shape
    (2, (2, 3))
    """

    scans: tuple[Any, ...]  # All GrainMap or all Moments, which `has_voxels` tells.
    times: np.ndarray
    time_unit: str
    names: tuple[str, ...]
    tracking: Tracking | None
    alignment: Alignment | None

    def __init__(
        self,
        scans: Iterable[GrainMap] | Iterable[Moments],
        times: ArrayLike | None = None,
        *,
        time_unit: str = "",
        names: Sequence[str] | None = None,
        tracking: Tracking | None = None,
        alignment: Alignment | None = None,
    ) -> None:
        members: tuple[GrainMap | Moments, ...] = (
            (*scans,) if isinstance(scans, Iterable) else (scans,)
        )
        if len(members) < 2:
            raise GrainsError(f"A series needs at least two scans, and this has {len(members)}.")
        names = [f"scan {i}" for i in range(len(members))] if names is None else list(names)
        times = finite_array(range(len(members)) if times is None else times, "times")
        if times.shape != (len(members),) or len(names) != len(members):
            given = f"{times.size} times" if len(names) == len(members) else f"{len(names)} names"
            raise GrainsError(f"There are {len(members)} scans but {given}. Give one for each.")
        for i, scan in enumerate(members):
            _check_scan(scan, names[i], members[0], names[0])
            if i and times[i] <= times[i - 1]:
                fault = "repeats that" if times[i] == times[i - 1] else "is before that"
                raise GrainsError(
                    f"The time of {names[i]} ({times[i]:g}) {fault} of {names[i - 1]} "
                    f"({times[i - 1]:g}). Give each scan its own time, in increasing order."
                )
        set_fields(
            self,
            scans=members,
            times=times,
            time_unit=str(time_unit or ""),
            names=tuple(map(str, names)),
            tracking=tracking,
            alignment=alignment,
        )

    @property
    def grid(self) -> Grid | None:
        """The grid of the first map; for tables, their box if it is known."""
        return self.scans[0].grid

    def __len__(self) -> int:
        return len(self.scans)

    def __repr__(self) -> str:
        span = f"{self.times[0]:g} to {self.times[-1]:g} {self.time_unit}".strip()
        where = self.grid if on_one_grid(self) else "different grids"
        kind = f"scans on {where}" if has_voxels(self) else "tables"
        return f"GrainSeries({len(self)} {kind}, times {span})"


def has_voxels(series: GrainSeries) -> bool:
    return isinstance(series.scans[0], GrainMap)


def on_one_grid(series: GrainSeries) -> bool:
    """Whether the maps have one shape, voxel size and origin. True for tables."""
    return not _grid_difference(series)


def require_one_grid(series: GrainSeries) -> None:
    if difference := _grid_difference(series):
        raise NotAligned.because(difference)


def _grid_difference(series: GrainSeries) -> str:
    if not has_voxels(series):
        return ""
    first = series.scans[0].grid
    for scan, name in zip(series.scans, series.names, strict=True):
        own = scan.grid
        if own.shape != first.shape:
            what, values = "shape", (own.shape, first.shape)
        elif not np.allclose(own.spacing, first.spacing, rtol=1e-5, atol=0):
            what, values = "voxel size", (own.spacing, first.spacing)
        elif (np.abs(np.subtract(own.origin, first.origin)) > np.divide(own.spacing, 2)).any():
            what, values = "origin", (own.origin, first.origin)
        else:
            continue
        return f"The {what} of {name} is {values[0]}, but that of {series.names[0]} is {values[1]}."
    return ""


def cut_ids(scan: GrainMap | Moments) -> np.ndarray:
    """The sorted ids of the grains that `align` marked as cut by a field of view."""
    return marked_ids(scan, CUT)


def marked_ids(scan: GrainMap | Moments, attribute: str) -> np.ndarray:
    if attribute not in scan.attributes:
        return np.empty(0, np.int64)
    return scan.attributes.index[scan.attributes[attribute].isin([True])].to_numpy()


@contextmanager
def in_scan(name: str) -> Iterator[None]:
    """Name the scan in any complaint about it."""
    try:
        yield
    except GrainsError as error:
        raise GrainsError(f"In {name}: {error}") from error


def series_from_stack(
    stack: Any, times: ArrayLike | None = None, *, time_unit: str = "", **settings: Any
) -> GrainSeries:
    """The scans along the first axis of ``stack``; ``settings`` go to each `GrainMap`."""
    stack = as_label_array(stack)
    refuse_colour(tuple(stack.shape), stack.dtype)
    if len(stack.shape) not in (3, 4):
        raise GrainsError(
            f"A time stack has 3 or 4 axes with time first, but this has shape {stack.shape}."
        )
    scans = []
    for index in range(stack.shape[0]):
        with in_scan(f"scan {index}"):
            scans.append(GrainMap(take(stack, 0, index), **settings))
    return GrainSeries(scans, times, time_unit=time_unit)


def _check_scan(scan: object, name: str, first: GrainMap | Moments, first_name: str) -> None:
    if not isinstance(scan, GrainMap | Moments) or type(scan) is not type(first):
        raise GrainsError(
            f"The scans must be all GrainMap or all Moments, but {name} is of type "
            f"{type(scan).__name__}. Wrap an array in GrainMap."
        )
    _check_alike(scan, name, first, first_name)


def _check_alike(
    scan: GrainMap | Moments, name: str, first: GrainMap | Moments, first_name: str
) -> None:
    def differs(what: str, own: object, other: object, remedy: str) -> GrainsError:
        return GrainsError(
            f"The {what} of {name} is {own}, but that of {first_name} is {other}. {remedy}"
        )

    if isinstance(scan, Moments) and isinstance(first, Moments):
        if scan.ndim != first.ndim:
            raise differs("dimension", scan.ndim, first.ndim, "Use the same columns in all.")
        if scan.unit != first.unit:
            raise differs("unit", scan.unit, first.unit, "Convert them to one unit.")
        return
    own, other = scan.grid, first.grid
    assert own is not None
    assert other is not None
    if own.ndim != other.ndim:
        raise differs("shape", own.shape, other.shape, "Use only 2D or only 3D scans.")
    if own.unit != other.unit:
        raise differs("unit", own.unit, other.unit, "Give all scans one unit.")
    if own.periodic != other.periodic:
        raise differs("periodic setting", own.periodic, other.periodic, "Use one for all.")
