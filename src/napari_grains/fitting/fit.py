"""The one entry to all fitting methods."""

from dataclasses import replace

from napari_grains.data.checks import require_choice
from napari_grains.data.diagram import Diagram
from napari_grains.data.extent import grid_of
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.errors import GrainsError
from napari_grains.fitting.effort import EFFORT_LEVELS
from napari_grains.fitting.filling import require_agreement
from napari_grains.fitting.method import BUDGET, FitTask
from napari_grains.fitting.methods import METHODS, require_suited
from napari_grains.measuring.moments import measure, require_map
from napari_grains.progress import LastingStop, Progress, ignoring_stop, part

EFFORTS = tuple(EFFORT_LEVELS)


def fit(
    source: GrainMap | Moments,
    method: str = "h1",
    *,
    extent: Grid | GrainMap | None = None,
    effort: str = "normal",
    budget: float = BUDGET,
    progress: Progress | None = None,
) -> Diagram:
    """Fit a diagram to the grains of a map, or of a table of moments.

    The same input gives the same diagram, on any number of threads, in memory or lazy.

    Parameters
    ----------
    source : GrainMap or Moments
        The measured grains, in 2D or 3D.
    method : str
        "h1", "h2", "laguerre" and "voronoi" follow from the moments at once. "matched" moves the
        cells until they have the grains' volumes, centroids and covariances; for a table without
        covariances it gives a Laguerre diagram. "refined" fits the cells to the voxels of a map,
        and is never less accurate than "h1". "composite" then gives further cells to the grains
        that are bent, twinned or in pieces, and is never less accurate than "refined".
    extent : Grid or GrainMap, optional
        For a table, the space that its grains fill, in the table's unit: a `Grid` for a box, or
        a `GrainMap` whose sample is the mask. By default the table's own grid; "matched" needs
        one or the other. A map is its own extent.
    effort : {"quick", "normal", "thorough"}
        How long "matched", "refined" and "composite" work.
    budget : float
        For "composite": the most cells, as a multiple of the number of grains, from 1 to 16.
    progress : callable, optional
        Called with the share done and a few words. If it raises `Stop`, the last three methods
        return the best diagram so far; they still finish measuring the map and checking that
        diagram. Any other exception cancels the fit.

    Returns
    -------
    Diagram
        On the extent's grid, with the ids and attributes of the grains. Its ``settings`` hold
        ``method``; ``effort`` and ``budget`` where the method heeds them; and ``stopped`` if it
        ended early. "matched" adds:

        - ``miss``: the ``volume``, ``centroid`` and, if known, ``covariance`` errors that remain,
          defined as in `Report`
        - ``volume_scale``: for a table, the factor by which its volumes fill the extent

    Raises
    ------
    GrainsError
        If a setting is not one of its choices, the map has no grain, a table lacks what the
        method needs, or the extent does not suit the table.

    References
    ----------
    Alpers, Fiedler, Gritzmann and Klemm (2023), doi:10.1080/14786435.2023.2180679.

    Examples
    --------
    >>> import napari_grains as ng
    >>> scan = ng.GrainMap([[1, 1, 2, 2], [1, 1, 2, 2]], spacing=0.5)
    >>> diagram = ng.fit(scan, "h1")
    >>> diagram.ids.tolist(), diagram.sites.tolist()
    ([1, 2], [[0.25, 0.25], [0.25, 1.25]])
    """
    require_choice("method", method, METHODS)
    require_choice("effort", effort, EFFORTS)
    options = {"budget": budget}
    if isinstance(source, Moments):
        return fit_measured(source, extent, method, effort, progress, source, **options)
    require_map(source, "Fitting")
    if not METHODS[method].iterative:
        moments = measure(source, progress=progress)
        return fit_measured(moments, source, method, effort, None, source, **options)
    progress = progress and LastingStop(progress)
    moments = measure(source, progress=ignoring_stop(part(progress, 0, 0.05)))
    return fit_measured(
        moments, source, method, effort, part(progress, 0.05, 1), source, budget=budget
    )


def fit_measured(
    moments: Moments,
    extent: Grid | GrainMap | None,
    method: str,
    effort: str,
    progress: Progress | None,
    scan: GrainMap | Moments,
    **options: object,
) -> Diagram:
    """`fit` for callers that have measured ``scan`` already."""
    if isinstance(scan, GrainMap):
        extent = scan
    elif extent is None:
        extent = moments.grid
    elif not isinstance(extent, Grid | GrainMap):
        raise GrainsError(
            f"The extent must be a Grid or a GrainMap, not an object of type "
            f"{type(extent).__name__}. Wrap a mask in GrainMap."
        )
    if (grid := grid_of(extent)) is not None:
        require_agreement(moments, grid)
    require_suited(scan, method)
    voxels = scan if isinstance(scan, GrainMap) else None
    task = FitTask(moments, extent, voxels, effort, progress and LastingStop(progress), options)
    mask = extent if voxels is None and isinstance(extent, GrainMap) else None
    return replace(METHODS[method].run(task), grid=grid, sample=mask, attributes=moments.attributes)
