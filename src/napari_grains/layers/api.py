"""What the docks do, as calls."""

from collections.abc import Sequence
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from napari_grains.data.checks import require_choice
from napari_grains.data.diagram import Diagram
from napari_grains.data.series import GrainSeries
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.growth.model import GrowthModel
from napari_grains.layers.input.snapshot import stated_time_axis
from napari_grains.layers.results.fit_view import FitView, fitting
from napari_grains.layers.results.growth_view import GrowthView, modelling
from napari_grains.layers.results.view import Kind, Work, view_for
from napari_grains.layers.tags import input_tag, unwrapped
from napari_grains.progress import Progress
from napari_grains.quality.report import Report
from napari_grains.workflows.settings import FitSettings, GrowthSettings


@dataclass(frozen=True, eq=False)
class FitLayers:
    """What `add_fit` made.

    Attributes
    ----------
    diagram, report : of the method shown
    diagrams, reports : by method
    layers : by role: "diagram", "errors", "sites"
    """

    diagram: Diagram
    report: Report | None
    diagrams: dict[str, Diagram]
    reports: dict[str, Report]
    layers: dict[str, Any]


@dataclass(frozen=True, eq=False)
class GrowthLayers:
    """What `add_growth` made.

    Attributes
    ----------
    model, series : the model, and the scans as it read them
    layers : by role: "model", "errors", "prediction", "risk", "tracks", and "scans" where the
        input does not line up with the model
    """

    model: GrowthModel
    series: GrainSeries
    layers: dict[str, Any]


def add_fit(
    viewer: Any,
    labels_layer: Any,
    method: str | Sequence[str] = "h1",
    *,
    effort: str = "normal",
    sites: bool = False,
    axes: str | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> FitLayers:
    """Fit a diagram to a layer, and add it and its errors to the viewer, or update them.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
    labels_layer : napari layer
        A Labels layer, an Image layer of ids, or a Points layer of grains. It is not changed.
        Of a time stack, the scan on screen is fitted.
    method : str or list of str
        One, or several to compare, of which the most accurate is shown. See `fit`.
    effort : {"quick", "normal", "thorough"}
        How long the slower methods may work.
    sites : bool
        Also add the sites, as points.
    axes : {"zyx", "tyx"}, optional
        For a layer of three axes that does not say which they are. The default is depth.
    progress : callable, optional
        Called with the share done and a few words. It may raise `Cancelled` or `Stop`.
    **settings
        Any other setting of the dock. In place of what the layer says: ``spacing``, ``origin``,
        ``unit``, ``background``, ``periodic`` and ``assume_grains``, as for `GrainMap`. Cleaning:
        ``regions``, ``pieces``, ``min_size`` and ``close_gaps``, as for `clean`. For points:
        ``sample`` ("box" or "cylinder"), ``spacing``, ``bounds`` and ``periodic``, as for
        `table_extent`. Also ``attributes`` as for `read`, ``budget`` as for `fit`, and ``faces``
        as for `evaluate`, which is on here.

    Returns
    -------
    FitLayers
        The diagrams, their reports and the layers.

    Raises
    ------
    GrainsError
        If the layer holds no grains, or a setting is unknown or does not suit it.

    Warns
    -----
    GrainsWarning
        Of a doubt about the input, before the fit; and of a setting that has no effect.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari.components import ViewerModel
    >>> from napari_grains.layers import add_fit
    >>> viewer = ViewerModel()  # or napari.Viewer()
    >>> layer = viewer.add_labels(ng.sample_data("two_grains").labels, name="map")
    >>> add_fit(viewer, layer, "h2").layers["diagram"].name
    'Diagram h2: map'
    """
    viewer, layer = unwrapped(viewer), unwrapped(labels_layer)
    if axes is not None:
        require_choice("axis order", axes, ("yx", "zyx", "tyx", "tzyx"))
    methods = (method,) if isinstance(method, str) else tuple(method)
    how = FitSettings.of(methods=methods, effort=effort, sites=sites, **settings)
    work = fitting(viewer, layer, axes.startswith("t") if axes else _stated(layer, False), how)
    view = _shown(viewer, FitView, [layer], work, progress)
    outcome = view.outcome
    return FitLayers(
        outcome.fit.diagram,
        outcome.fit.report,
        {name: fit.diagram for name, fit in outcome.fits.items()},
        {name: fit.report for name, fit in outcome.fits.items() if fit.report},
        dict(view.stage.layers),
    )


def add_growth(
    viewer: Any,
    stack_layer: Any,
    times: ArrayLike | None = None,
    *,
    method: str = "h1",
    curve: str = "spline",
    shape: str = "log",
    effort: str = "normal",
    steps: int = GrowthSettings.steps,
    extrapolate: bool = False,
    ids: str = "check",
    time_unit: str | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> GrowthLayers:
    """Build a growth model, and add it as lazy layers on the time slider, or update them.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
    stack_layer : napari layer or list of layers
        A layer whose first axis is time, or a layer for each scan. If it does not line up with
        the model, it is hidden, and a layer of the scans at their times stands in for it.
    times : (m,) array, optional
        When each scan was taken, in ``time_unit``. By default those of the layer.
    method, curve, shape, effort : str
        As for `fit_growth`.
    steps : int
        The slider has at least so many steps from a scan to the next.
    extrapolate : bool
        Go on for one mean interval beyond the first and the last scan.
    ids : {"check", "track", "trust"}
        Check that the ids correspond from scan to scan, track the grains first, or trust them.
    time_unit : str, optional
        By default that of the layer.
    progress : callable, optional
        Called with the share done and a few words. It may raise `Cancelled` or `Stop`.
    **settings
        ``align=True`` aligns remounted scans and tracks their grains first, and ``links`` is as
        for `track`. The others are those that `add_fit` has for its input.

    Returns
    -------
    GrowthLayers
        The model, the series as the model saw it, and the layers.

    Raises
    ------
    GrainsError
        If the layers are no series, or their scans are not aligned or not tracked.

    Examples
    --------
    >>> import numpy as np
    >>> from napari.components import ViewerModel
    >>> from napari_grains.layers import add_growth
    >>> viewer = ViewerModel()  # or napari.Viewer()
    >>> stack = np.array([np.where(np.indices((9, 12))[1] < x, 1, 2) for x in (4, 6, 8)])
    >>> made = add_growth(viewer, viewer.add_labels(stack), times=[0, 10, 30])
    >>> made.model.volumes(10).round().tolist()
    [54.0, 54.0]
    """
    viewer = unwrapped(viewer)
    several = isinstance(stack_layer, Sequence)
    layers = [unwrapped(layer) for layer in (stack_layer if several else [stack_layer])]
    if not layers:
        raise GrainsError("A series needs at least two scans, and this has 0.")
    if len(layers) == 1 and layers[0].ndim > 2 and not _stated(layers[0], True):
        raise GrainsError(
            f"The first axis of {layers[0].name} is depth, so it is one scan. Pass several "
            "layers; or, if that axis is time, set layer.axis_labels = ('t', 'y', 'x')."
        )
    how = GrowthSettings.of(
        times=times,
        time_unit=time_unit,
        ids=ids,
        method=method,
        effort=effort,
        curve=curve,
        shape=shape,
        steps=steps,
        extrapolate=extrapolate,
        **settings,
    )
    view = _shown(viewer, GrowthView, layers, modelling(layers, how), progress)
    outcome = view.outcome
    assert outcome.series is not None
    return GrowthLayers(outcome.model, outcome.series, dict(view.stage.layers))


def _stated(layer: Any, default: bool) -> bool:
    stated = stated_time_axis(layer) if hasattr(layer, "axis_labels") else None
    return default if stated is None else stated


def _shown(
    viewer: Any, kind: type[Kind], layers: list[Any], work: Work[Any], progress: Progress | None
) -> Kind:
    """Do the work here and now. What the user must decide is warned of before the long part."""
    told = {note for layer in layers if (tag := input_tag(layer)) for note in tag.notes}

    outside = copy_context()  # The pipeline collects what is warned within it.

    def tell(notes: Sequence[str]) -> None:
        for note in notes:
            if isinstance(note, Note) and note not in told:
                told.add(note)
                outside.run(warn, note)

    outcome = work(progress or (lambda share, text: None), tell)
    view = view_for(viewer, kind, layers)
    view.show(outcome)
    tell(outcome.notes)
    return view
