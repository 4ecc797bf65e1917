"""From a series or a model to its kinetics."""

import numpy as np

from napari_grains.data.series import GrainSeries, has_voxels
from napari_grains.errors import GrainsError, collected_notes, warn
from napari_grains.growth.kinetics.laws import Units, fit_laws, law_table
from napari_grains.growth.kinetics.notes import FLAT, flaw_notes, selection_notes, source_notes
from napari_grains.growth.kinetics.phases import choose_phase, ids_of_phase
from napari_grains.growth.kinetics.rates import Keep, rate_tables
from napari_grains.growth.kinetics.result import Kinetics, set_aside_table
from napari_grains.growth.kinetics.scans import events_of, measure_scans, table_method
from napari_grains.growth.model import GrowthModel
from napari_grains.linking.correspondence import require_series
from napari_grains.progress import Progress, part, tell


def kinetics(
    source: GrainSeries | GrowthModel,
    *,
    phase: str | int | None = None,
    keep_surface: bool = False,
    keep_doubtful: bool = False,
    trust_ids: bool = False,
    progress: Progress | None = None,
) -> Kinetics:
    """Measure how fast grains grow and boundaries move, and test the laws of grain growth.

    A rate is the slope of the parabola through a scan and the scans before and after it, so the
    times may be uneven. At the first and last scan, and where a grain appears or vanishes, it is
    the slope to the one scan that there is. Such one-sided rates count in the laws only if the
    series has two scans. Each law compares a rate with the mean of its cause over the same time.

    The scans need no cleaning, and are not changed. Specks, small holes, other phases and grains
    that a scan merged, split or missed are kept out of the laws, and counted in ``set_aside``.

    Parameters
    ----------
    source : GrainSeries or GrowthModel
        Aligned scans in which a grain keeps its id. Maps are measured on their voxels, two scans
        at a time. For tables and for a model, volumes are the measured ones, but faces are those
        of each scan's diagram, which gives much weaker laws. So pass the maps if there are any.
    phase : str or int, optional
        The phase that the laws are for, as the attribute ``phase`` names it. By default it is the
        one of most volume.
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
        The tables ``grains``, ``boundaries``, ``scans``, ``laws`` and ``set_aside``, and
        ``notes``. Read each law's ``verdict`` before its constant: measured metals often follow
        none of them.

    Raises
    ------
    GrainsError
        If the scans are not aligned or not tracked; `align` and `track` mend that. If no grain is
        of the ``phase``.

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
        return kinetics_of(None, source, keep, progress=progress, phase=phase)
    if not isinstance(source, GrainSeries):
        raise GrainsError(
            f"Kinetics need a GrainSeries or a GrowthModel, not an object of type "
            f"{type(source).__name__}. Make one with GrainSeries(scans, times), or use boundaries "
            "for one scan."
        )
    return kinetics_of(source, None, keep, trust_ids, progress, phase)


def kinetics_of(
    series: GrainSeries | None,
    model: GrowthModel | None,
    keep: Keep,
    trust_ids: bool = False,
    progress: Progress | None = None,
    phase: str | int | None = None,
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
        wanted = None if phase is None else ids_of_phase(series.scans, phase)
        trusted = trust_ids or model is not None
        scans = measure_scans(series, model, trusted, wanted, part(progress, 0, 0.95))
        method = None if has_voxels(series) else model.method if model else table_method(series)
        if method in FLAT:
            for scan in scans:
                scan.faces.curvatures[:] = np.nan
        tell(progress, 0.95, "Fitting the laws")
        chosen = choose_phase([scan.moments for scan in scans], phase)
        events = events_of(series, scans)
        tables = rate_tables(series, scans, keep, chosen.members, events)
    for note in notes:
        warn(note)
    units = Units(scans[0].moments.unit, series.time_unit, scans[0].grid.ndim)
    laws = fit_laws(tables, units)
    set_aside = set_aside_table(tables, scans, events, laws)
    notes += source_notes(method, scans) + selection_notes(tables, keep)
    notes += flaw_notes(tables, scans, chosen, events, laws)
    if series.alignment is not None and series.alignment.size_note:
        notes.append(series.alignment.size_note)
    tell(progress, 1, "Fitting the laws")
    return Kinetics(*tables[:3], law_table(laws), tuple(notes), laws, units, set_aside)
