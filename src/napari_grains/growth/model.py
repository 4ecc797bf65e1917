"""A diagram at every time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.data.attributes import first_known
from napari_grains.data.checks import finite_array, require_choice, set_fields
from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.data.series import Alignment, GrainSeries, Tracking
from napari_grains.errors import GrainsError
from napari_grains.fitting.methods import METHODS, require_suited
from napari_grains.fitting.methods.heuristics import heuristic
from napari_grains.growth.cells.closing import closing_rises
from napari_grains.growth.cells.fitted import FittedCells
from napari_grains.growth.cells.heuristic import HeuristicCells
from napari_grains.growth.curves import CURVES
from napari_grains.growth.lifetimes.at_scan import LifetimesAtScans
from napari_grains.growth.lifetimes.base import Lifetimes
from napari_grains.growth.lifetimes.estimates import SavedEnds, estimated_ends
from napari_grains.growth.lifetimes.gradual import GradualLifetimes
from napari_grains.growth.lifetimes.sightings import Sightings
from napari_grains.growth.outlines import Outlines
from napari_grains.growth.shapes import SHAPES

VANISHING = ("gradual", "at_scan")


@dataclass(frozen=True, init=False, repr=False, eq=False)
class GrowthModel:
    """A diagram at every time, from curves through the grains of m scans.

    `fit_growth` makes one, `save` writes it to a .grains file, and `read` opens that again.

    Attributes
    ----------
    times : (m,) array
        The times of the scans, in ``time_unit``.
    names : tuple of str
        The names of the scans.
    moments : tuple of Moments
        The grains of each scan, with that scan's attributes.
    diagrams : tuple of Diagram, or None
        The diagram fitted to each scan; None for a method that needs only moments.
    method, curve, shape, vanishing : str
        As given to `fit_growth`.
    grid : Grid or None
        The grid of the scans, or the extent of tables.
    sample : GrainMap or None
        The voxels that are in the sample in any scan; None if that is the whole grid.
    outlines
        The outline of each scan, if they differ; `sample_at` moves between them. They are dropped
        when the model is given another ``sample``.
    saved_ends
        The `lifetimes` that a file held, which are then not estimated again. They are dropped
        when the model is given other scans or times.
    tracking, alignment
        The records that `track` and `align` left on the series, or None. ``tracking.links``
        leads from each of the model's ids back to the id in each original scan.
    settings : mapping
        Anything else about how it was made, as plain JSON values.

    References
    ----------
    Alpers, Fiedler, Gritzmann and Klemm (2023), doi:10.1080/14786435.2023.2180679.

    Examples
    --------
    >>> import napari_grains as ng
    >>> scans = [ng.GrainMap([[1] * n + [2] * (8 - n)] * 4) for n in (2, 6)]
    >>> model = ng.fit_growth(ng.GrainSeries(scans, [0, 10]))
    >>> halfway = model.at(5)
    >>> halfway.draw(within=halfway.sample)[0].tolist()
    [1, 1, 1, 1, 2, 2, 2, 2]
    >>> model.volumes(5).round().tolist()
    [16.0, 16.0]
    """

    times: np.ndarray
    moments: tuple[Moments, ...]
    diagrams: tuple[Diagram, ...] | None
    method: str
    curve: str
    shape: str
    grid: Grid | None
    time_unit: str
    sample: GrainMap | None
    settings: Mapping[str, Any]
    outlines: Outlines | None
    names: tuple[str, ...]
    tracking: Tracking | None
    alignment: Alignment | None
    vanishing: str
    saved_ends: SavedEnds | None

    def __init__(
        self,
        times: ArrayLike,
        moments: Sequence[Moments],
        diagrams: Sequence[Diagram] | None = None,
        *,
        method: str = "h1",
        curve: str = "spline",
        shape: str = "log",
        grid: Grid | None = None,
        time_unit: str = "",
        sample: GrainMap | None = None,
        settings: Mapping[str, Any] | None = None,
        outlines: Outlines | None = None,
        names: Sequence[str] | None = None,
        tracking: Tracking | None = None,
        alignment: Alignment | None = None,
        vanishing: str = "gradual",
        saved_ends: SavedEnds | None = None,
    ) -> None:
        require_model_choices(method, curve, shape, vanishing)
        series = GrainSeries(moments, times, time_unit=time_unit)
        # With dataclasses.replace, other scans or another sample come beside the old records.
        if outlines and (outlines.union is not sample or len(outlines.of_scans) != len(series)):
            outlines = None
        if saved_ends and not saved_ends.are_for(series.times, series.scans):
            saved_ends = None
        if names is None or len(names) != len(series):
            names = series.names
        if not METHODS[method].iterative:
            diagrams = None
            for table in series.scans:
                require_suited(table, method)
        elif (
            diagrams is None
            or len(diagrams) != len(series)
            or not all(np.array_equal(d.ids, t.ids) for d, t in zip(diagrams, moments, strict=True))
        ):
            raise GrainsError(f"A {method} model needs a diagram of the grains of each scan.")
        set_fields(
            self,
            times=series.times,
            moments=series.scans,
            diagrams=None if diagrams is None else tuple(diagrams),
            method=method,
            curve=curve,
            shape=shape,
            grid=grid,
            time_unit=series.time_unit,
            sample=sample,
            settings=dict(settings or {}),
            outlines=outlines,
            names=tuple(map(str, names)),
            tracking=tracking,
            alignment=alignment,
            vanishing=vanishing,
            saved_ends=saved_ends,
        )

    @property
    def ids(self) -> np.ndarray:
        """Every grain of any scan, ascending."""
        return self._sightings.ids

    @property
    def lifetimes(self) -> pd.DataFrame:
        """A row a grain: its ``id``, and the times at which it ``appears`` and ``vanishes``.

        The times are estimates. All that was measured is between which two scans they lie. A time
        is NaN if that does not happen between the first scan and the last, or if a field of view
        cuts the grain there, so that it may only have moved in or out of view.
        """
        appears, vanishes = self._lifetimes.ends()
        return pd.DataFrame({"id": self.ids, "appears": appears, "vanishes": vanishes})

    @cached_property
    def attributes(self) -> pd.DataFrame:
        """Each grain's attributes in the first scan that has it, indexed by id."""
        return first_known([table.attributes for table in self.moments])

    def at(self, time: float) -> Diagram:
        """The diagram of the grains that exist at a time.

        Parameters
        ----------
        time : float
            In ``time_unit``. It may lie before or after the scans.

        Returns
        -------
        Diagram
            On the model's grid. Its ``sample`` is the outline at that time, and each grain has
            the attributes of the nearest scan that has it.
        """
        time = float(finite_array(time, "time", ()))
        return cells_at(self, time, self._attributes_near(time))

    def sample_at(self, time: float) -> GrainMap | None:
        """The outline of the sample at a time, for ``draw(within=...)``.

        Parameters
        ----------
        time : float
            In ``time_unit``.

        Returns
        -------
        GrainMap or None
            None if the sample fills the grid. Between two scans the outline moves from one's to
            the other's, and is lazy: only the voxels that are read are worked out. Before and
            after the scans it stays as in the nearest.
        """
        if self.outlines is None:
            return self.sample
        nearest = nearest_scan(self.times, time)
        is_between = self.times[0] < time < self.times[-1] and time != self.times[nearest]
        if not (self.outlines.moves and is_between):
            return self.outlines.of_scans[nearest]
        scan = nearest - int(time < self.times[nearest])
        start, stop = self.times[scan : scan + 2]
        return self.outlines.between(scan, (time - start) / (stop - start))

    def volumes(self, time: float) -> np.ndarray:
        """The curve through each grain's measured volumes. Its cell may be larger or smaller.

        Parameters
        ----------
        time : float
            In ``time_unit``.

        Returns
        -------
        (n,) array
            The volume (in 2D, area) of each of ``ids``; 0 where a grain does not exist.

        Raises
        ------
        GrainsError
            If the scans are tables without volumes.
        """
        if self.moments[0].volumes is None:
            raise GrainsError("These tables have no volumes. Assign a volume or radius column.")
        time = float(finite_array(time, "time", ()))
        exists = self._lifetimes.exists(time)
        return self._lifetimes.volumes(time, np.arange(len(exists))) * exists

    def _attributes_near(self, time: float) -> pd.DataFrame:
        """Each grain's, from the nearest scan that has it."""
        order = np.argsort(np.abs(self.times - time), kind="stable")
        tables, found = [], np.zeros(len(self.ids), bool)
        # Only the rows that nearer scans lack are joined, which keeps a slider step cheap.
        for table in (self.moments[scan].attributes for scan in order):
            rows = np.searchsorted(self.ids, table.index)
            if not found[rows].all():
                tables.append(table[~found[rows]])
                found[rows] = True
        return first_known(tables)

    @cached_property
    def _sightings(self) -> Sightings:
        return Sightings(self.moments)

    @cached_property
    def _reversed_sightings(self) -> Sightings:
        return Sightings(self.moments[::-1])

    @cached_property
    def _lifetimes(self) -> Lifetimes:
        if self.vanishing == "at_scan":
            return LifetimesAtScans(self.times, self._sightings, self.curve)
        saved = self.saved_ends
        ends = saved.ends if saved else estimated_ends(self.times, self._sightings)
        return GradualLifetimes(self.times, self._sightings, self.curve, ends)

    @cached_property
    def _cells(self) -> HeuristicCells | FittedCells:
        how = (self.curve, self.shape, self.grid)
        if self.diagrams is None:
            return HeuristicCells(self._lifetimes, self.moments, self.method, *how)
        return FittedCells(self._lifetimes, self.moments, self.diagrams, *how)

    def __repr__(self) -> str:
        span = f"{self.times[0]:g} to {self.times[-1]:g} {self.time_unit}".strip()
        return (
            f"GrowthModel({len(self.ids):,} grains in {len(self.times)} scans, times {span}, "
            f"method={self.method!r}, curve={self.curve!r}, shape={self.shape!r})"
        )


def require_model_choices(method: str, curve: str, shape: str, vanishing: str) -> None:
    usable = [name for name, row in METHODS.items() if row.for_growth]
    if isinstance(method, str) and method in METHODS and method not in usable:
        raise GrainsError(
            f"A growth model follows one cell for each grain through time. The method {method} "
            "gives a grain several, which do not correspond from scan to scan. Choose refined, "
            "or fit the scans one by one."
        )
    require_choice("method", method, usable)
    require_choice("curve", curve, CURVES)
    require_choice("shape", shape, SHAPES)
    require_choice("vanishing", vanishing, VANISHING)


def cells_at(
    model: GrowthModel,
    time: float,
    attributes: pd.DataFrame | None = None,
    among: np.ndarray | None = None,
) -> Diagram:
    """`GrowthModel.at`, for callers that need not pay for the attributes, or for all grains.

    ``among`` are ascending rows of ``model.ids``.
    """
    lifetimes = model._lifetimes
    presence = lifetimes.presence(time)
    grains = np.arange(len(presence)) if among is None else among
    grains = grains[presence[grains] >= min(lifetimes.least_presence, presence[grains].max())]
    sites, matrices, sizes = model._cells.at(time, grains)
    scans = model.diagrams or model.moments
    sizes += closing_rises(lifetimes, scans, model.method, time, grains)
    return Diagram(
        model.ids[grains],
        sites,
        matrices,
        sizes,
        grid=model.grid,
        settings={"method": model.method, "time": time},
        sample=model.sample_at(time),
        attributes=attributes,
    )


def nearest_scan(times: np.ndarray, time: float) -> int:
    """The index of the nearest of ``times``, the earlier on a tie."""
    distances = np.abs(times - finite_array(time, "time", ()).clip(times[0], times[-1]))
    # Steps such as 0.1 are a tie, though they round differently.
    rounding = 4 * np.spacing(np.abs(times).max())
    return int(np.argmax(distances <= distances.min() + rounding))


def direct_diagram(model: GrowthModel, scan: int) -> Diagram:
    """The diagram fitted to one scan alone, with that scan's outline."""
    own = model.diagrams[scan] if model.diagrams else heuristic(model.moments[scan], model.method)
    return replace(own, grid=model.grid, sample=model.sample_at(model.times[scan]))


def model_of_scans(model: GrowthModel, scans: Sequence[int]) -> GrowthModel:
    """The model of two or more of the scans. Its diagrams know nothing of the others."""
    outlines = model.outlines
    return replace(
        model,
        times=model.times[list(scans)],
        names=tuple(model.names[scan] for scan in scans),
        moments=tuple(model.moments[scan] for scan in scans),
        diagrams=model.diagrams and tuple(model.diagrams[scan] for scan in scans),
        outlines=outlines
        and replace(outlines, of_scans=tuple(outlines.of_scans[k] for k in scans)),
    )


def left_out_diagram(model: GrowthModel, scan: int) -> Diagram:
    """The prediction for the time of a scan, by a model of the other scans only."""
    others = [other for other in range(len(model.times)) if other != scan]
    if len(others) == 1:
        return direct_diagram(model, others[0])
    return model_of_scans(model, others).at(model.times[scan])
