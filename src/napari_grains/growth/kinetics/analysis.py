"""From a series or a model to its kinetics."""

from collections.abc import Sequence

import numpy as np

from napari_grains.data.series import GrainSeries, has_voxels
from napari_grains.errors import GrainsError, Note, collected_notes, warn
from napari_grains.growth.kinetics.laws import Units, fit_laws, law_table
from napari_grains.growth.kinetics.rates import Keep, Tables, rate_tables
from napari_grains.growth.kinetics.result import Kinetics
from napari_grains.growth.kinetics.scans import MeasuredScan, measure_scans, table_method
from napari_grains.growth.model import GrowthModel
from napari_grains.linking.correspondence import require_series
from napari_grains.progress import Progress, part, tell

FLAT = ("laguerre", "voronoi")
"""The methods whose faces are planes, whatever the grains' are."""


def kinetics(
    source: GrainSeries | GrowthModel,
    *,
    keep_surface: bool = False,
    keep_doubtful: bool = False,
    trust_ids: bool = False,
    progress: Progress | None = None,
) -> Kinetics:
    """Measure how fast grains grow and boundaries move, and test the laws of grain growth.

    A rate is the slope of the parabola through a scan and the scans before and after it, so the
    times may be uneven. At the first and last scan, and where a grain appears or vanishes, it is
    the slope to the one scan that there is. Such one-sided rates count in the laws only if the
    series has two scans.

    Parameters
    ----------
    source : GrainSeries or GrowthModel
        Aligned scans in which a grain keeps its id. Maps are measured on their voxels, two scans
        at a time. For tables and for a model, volumes are the measured ones, but faces are those
        of each scan's diagram, which gives much weaker laws. So pass the maps if there are any.
    keep_surface : bool
        Keep in the laws the grains that touch the sample's surface or are cut by a field of view.
    keep_doubtful : bool
        Keep in the laws the grains whose links `track` marked as doubtful.
    trust_ids : bool
        Skip the check that a grain has the same id in every scan.
    progress : callable, optional
        Called with the share done and a few words. It may raise `Cancelled`.

    Returns
    -------
    Kinetics
        The tables ``grains``, ``boundaries``, ``scans`` and ``laws``, and ``notes``. Read each
        law's ``verdict`` before its constant: measured metals often follow none of them.

    Raises
    ------
    GrainsError
        If the scans are not aligned or not tracked; `align` and `track` mend that.

    Examples
    --------
    A disc that shrinks by curvature flow with Mγ = 2 has R² = R₀² − 4t.

    >>> import napari_grains as ng
    >>> import numpy as np
    >>> y, x = np.indices((70, 70)) - 34.3
    >>> times = [0, 30, 80, 100, 150]
    >>> scans = [ng.GrainMap(np.where(y**2 + x**2 < 900 - 4 * t, 1, 2)) for t in times]
    >>> rates = ng.kinetics(ng.GrainSeries(scans, times))
    >>> print(f"{rates.laws.set_index('law').constant['velocity against curvature']:.1f}")
    2.0
    """
    keep = Keep(bool(keep_surface), bool(keep_doubtful))
    if isinstance(source, GrowthModel):
        return kinetics_of(None, source, keep, progress=progress)
    if not isinstance(source, GrainSeries):
        raise GrainsError(
            f"Kinetics need a GrainSeries or a GrowthModel, not an object of type "
            f"{type(source).__name__}. Make one with GrainSeries(scans, times), or use boundaries "
            "for one scan."
        )
    return kinetics_of(source, None, keep, trust_ids, progress)


def kinetics_of(
    series: GrainSeries | None,
    model: GrowthModel | None,
    keep: Keep,
    trust_ids: bool = False,
    progress: Progress | None = None,
) -> Kinetics:
    """As `kinetics`, for a model with its series: by the maps if there are any, else the model."""
    if model is not None and (series is None or not has_voxels(series)):
        series = GrainSeries(
            model.moments,
            model.times,
            time_unit=model.time_unit,
            names=model.names,
            tracking=model.tracking,
            alignment=model.alignment,
        )
    assert series is not None
    require_series(series)
    with collected_notes() as notes:
        scans = measure_scans(
            series, model, trust_ids or model is not None, part(progress, 0, 0.95)
        )
        method = None if has_voxels(series) else model.method if model else table_method(series)
        if method in FLAT:
            for scan in scans:
                scan.faces.curvatures[:] = np.nan
        tell(progress, 0.95, "Fitting the laws")
        tables = rate_tables(series, scans, keep)
    for note in notes:
        warn(note)
    units = Units(scans[0].moments.unit, series.time_unit, scans[0].grid.ndim)
    laws = fit_laws(tables, units)
    notes += _source_notes(method, scans) + _selection_notes(tables, keep)
    if series.alignment is not None and series.alignment.size_note:
        notes.append(series.alignment.size_note)
    tell(progress, 1, "Fitting the laws")
    return Kinetics(*tables[:3], law_table(laws), tuple(notes), laws, units)


def _source_notes(method: str | None, scans: Sequence[MeasuredScan]) -> list[str]:
    if method is None:
        return []
    notes = [
        f"There are no voxels here, so faces, neighbours and velocities come from each scan's "
        f"{method} diagram. "
        + (
            "Its faces are flat, so there is no curvature."
            if method in FLAT
            else "That weakens the laws of curvature and lowers their Mγ."
        )
        + " Use the maps if there are any."
    ]
    if any(scan.moments.volumes is None for scan in scans):
        notes.append(
            "The tables have no volumes, so there are no sizes and no growth rates. "
            "Assign a volume or radius column."
        )
    return notes


def _selection_notes(tables: Tables, keep: Keep) -> list[str]:
    grains, notes = tables.grains, list[str]()
    if not keep.surface and (share := (grains["touches_surface"] | ~grains["in_mean_size"]).mean()):
        text = (
            f"Grains at the sample's surface or cut by a field of view ({share:.1%}) are left out "
            "of the laws"
            + (
                ". So few others remain that those at the surface do count in the mean size."
                if tables.sized_at_surface
                else " and the mean size. Large grains reach the surface most, so that mean is "
                "too low and the exponent too high."
            )
            + " To keep them, tick “Keep surface grains” (in a script, keep_surface=True; "
            "in batch, --keep-surface)."
        )
        notes.append(Note(text, keep_surface=True))
    if not keep.doubtful and (share := grains["doubtful"].mean()):
        text = (
            f"Grains with a doubtful link ({share:.1%}) are left out of the laws. "
            "To keep them, tick “Keep doubtful links” (in a script, keep_doubtful=True; "
            "in batch, --keep-doubtful)."
        )
        notes.append(Note(text, keep_doubtful=True))
    if len(tables.scans) == 2:
        notes.append("There are only two scans, so both get the mean rate between them.")
    if tables.boundaries["curvature"].notna().any() and not tables.boundaries["in_laws"].any():
        notes.append("No boundary is large enough, and sure enough in three scans, for its law.")
    return notes
