"""From a series to a growth model."""

from napari_grains.data.checks import require_choice
from napari_grains.data.extent import grid_of
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries, has_voxels, in_scan
from napari_grains.engine.blocks import loaded_if_small
from napari_grains.fitting.fit import EFFORTS, fit_measured
from napari_grains.fitting.methods import METHODS
from napari_grains.growth.model import GrowthModel, require_model_choices
from napari_grains.growth.outlines import OutlineCollector
from napari_grains.linking.correspondence import measure_scan, require_series, require_tracked
from napari_grains.linking.events import with_flaws_marked
from napari_grains.progress import LastingStop, Progress, ignoring_stop, part


def fit_growth(
    series: GrainSeries,
    method: str = "h1",
    curve: str = "spline",
    shape: str = "log",
    *,
    vanishing: str = "gradual",
    extent: Grid | GrainMap | None = None,
    effort: str = "normal",
    trust_ids: bool = False,
    progress: Progress | None = None,
) -> GrowthModel:
    """Fit a diagram to each scan, one scan at a time, and a curve through each grain.

    Parameters
    ----------
    series : GrainSeries
        Maps or tables in which a grain has the same id in every scan. `align` and `track` make
        such a series from remounted scans.
    method : str
        As for `fit`, but not "composite".
    curve : str
        "spline" passes through every scan without overshoot. "linear", "quadratic" and "cubic"
        are least-squares polynomials, of lower degree where a grain has too few scans.
    shape : str
        "log" lays curves through the matrix logarithm of a cell's shape, "axes" through the
        rotation and the lengths of its axes.
    vanishing : str
        "gradual" lets the grains that the next scan lacks vanish one by one, at the times that
        the model's ``lifetimes`` estimate. "at_scan" is the paper's rule: they all last until that
        scan. Grains that appear late are the mirror image.
    extent : Grid or GrainMap, optional
        For tables, the box or the mask that their grains fill, as for `fit`.
    effort : str
        "quick", "normal" or "thorough": how long "matched" and "refined" work on each scan.
    trust_ids : bool
        Skip the check that a grain has the same id in every scan.
    progress : callable, optional
        Called with the share done and a few words. After it raises `Stop`, "matched" and
        "refined" keep what they have for this scan and the rest. Any other exception cancels.

    Returns
    -------
    GrowthModel
        With the series' names, attributes, alignment and links, and the outline of each scan.

    Raises
    ------
    GrainsError
        If the scans are not aligned, their ids do not correspond, or the method needs what the
        tables lack. The message names the scan.

    References
    ----------
    Alpers, Fiedler, Gritzmann and Klemm (2023), doi:10.1080/14786435.2023.2180679.

    Examples
    --------
    >>> import napari_grains as ng
    >>> scans = [ng.GrainMap([[1] * n + [2] * (8 - n)] * 4) for n in (2, 6)]
    >>> model = ng.fit_growth(ng.GrainSeries(scans, [0, 10], time_unit="min"))
    >>> model.at(5).draw()[0].tolist()
    [1, 1, 1, 1, 2, 2, 2, 2]
    """
    require_series(series)
    require_model_choices(method, curve, shape, vanishing)
    require_choice("effort", effort, EFFORTS)
    iterative = METHODS[method].iterative
    moments: list[Moments] = []
    diagrams = []
    collector = OutlineCollector()
    fitting = LastingStop(progress)
    for index, name in enumerate(series.names):
        start, stop = index / len(series), (index + 1) / len(series)
        middle = start + (stop - start) * (0.05 if iterative else 1)
        prefix = f"Scan {index + 1} of {len(series)}: "
        measuring = part(ignoring_stop(fitting) if iterative else progress, start, middle, prefix)
        with in_scan(name):
            scan = series.scans[index]
            if isinstance(scan, GrainMap):
                scan = extent = loaded_if_small(scan)
            moments.append(measure_scan(scan, measuring, warn=index == 0))
            if isinstance(scan, GrainMap):
                collector.add(scan, moments[-1])
        if not trust_ids:
            require_tracked(series, moments)
        if iterative:
            with in_scan(name):
                step = part(fitting, middle, stop, prefix)
                diagrams.append(fit_measured(moments[-1], extent, method, effort, step, scan))
    mask = extent if isinstance(extent, GrainMap) else None
    sample, outlines = (
        collector.result(series.scans[0].grid) if has_voxels(series) else (mask, None)
    )
    return GrowthModel(
        series.times,
        with_flaws_marked(moments, series.tracking.events if series.tracking else None),
        diagrams or None,
        method=method,
        curve=curve,
        shape=shape,
        vanishing=vanishing,
        grid=grid_of(extent) or series.grid,
        time_unit=series.time_unit,
        sample=sample,
        outlines=outlines,
        names=series.names,
        tracking=series.tracking,
        alignment=series.alignment,
        settings={"effort": effort, "stopped": fitting.stopped} if iterative else {},
    )
