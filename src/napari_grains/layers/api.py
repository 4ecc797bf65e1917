"""What the docks do, as calls."""

from collections.abc import Sequence
from contextvars import copy_context
from dataclasses import dataclass
from numbers import Integral

from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import ArrayLike

from napari_grains.data.checks import require_choice
from napari_grains.data.diagram import Diagram
from napari_grains.data.series import GrainSeries
from napari_grains.errors import GrainsError, Note, warn
from napari_grains.growth.model import GrowthModel
from napari_grains.layers.input.reading import read_layer, stated_time_axis
from napari_grains.layers.results.fit import FitOutcome, fitting
from napari_grains.layers.results.growth import GrowthOutcome, modelling
from napari_grains.layers.results.outcome import Outcome, Work
from napari_grains.layers.scene.navigation import come_into_view, go_to_grain
from napari_grains.layers.scene.presenter import scene_of
from napari_grains.layers.scene.results import frame_on_screen, joining, show_outcome
from napari_grains.layers.scene.state import NORMAL, Result, Scene
from napari_grains.layers.scene.tasks import scoring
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
    layers: dict[str, Layer]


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
    layers: dict[str, Layer]


def add_fit(
    viewer: ViewerModel,
    labels_layer: Layer,
    method: str | Sequence[str] = "h1",
    *,
    effort: str = "normal",
    sites: bool = False,
    axes: str | None = None,
    progress: Progress | None = None,
    **settings: object,
) -> FitLayers:
    """Fit a diagram to a layer, and add it and its errors to the viewer, or update them.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
    labels_layer : napari layer
        A Labels layer, an Image layer of ids, or a Points layer of grains. It is not changed.
        Of a time stack, the scan on screen is fitted. Its features become attributes.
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
    scene, layer = scene_of(viewer), unwrapped(labels_layer)
    if axes is not None:
        require_choice("axis order", axes, ("yx", "zyx", "tyx", "tzyx"))
    methods = (method,) if isinstance(method, str) else tuple(method)
    how = FitSettings.of(methods=methods, effort=effort, sites=sites, **settings)
    source = read_layer(layer, axes.startswith("t") if axes else _is_timed(layer, False))
    work = fitting(source, frame_on_screen(scene, layer, source), how)
    return _fit_layers(_run(scene, [layer], work, progress))


def add_growth(
    viewer: ViewerModel,
    stack_layer: Layer | Sequence[Layer],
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
    **settings: object,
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
        for `track`. ``vanishing`` is as for `fit_growth`. The others are those that `add_fit` has
        for its input.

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
    scene, layers = scene_of(viewer), _listed(stack_layer)
    if not layers:
        raise GrainsError("A series needs at least two scans, and this has 0.")
    if len(layers) == 1 and not _is_timed(layers[0], True) and layers[0].ndim > 2:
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
    inputs = [read_layer(layer, timed=len(layers) == 1) for layer in layers]
    return _growth_layers(_run(scene, layers, modelling(inputs, how), progress))


def join(
    viewer: ViewerModel,
    result_layer: Layer,
    labels_layer: Layer | Sequence[Layer],
    *,
    progress: Progress | None = None,
) -> FitLayers | GrowthLayers:
    """Join a result from a .grains file to its map or its scans, to get its errors and tables back.

    Nothing is fitted again. The scans are cleaned, moved and renumbered as they were before.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
    result_layer : napari layer
        Any layer of the diagram or the growth model.
    labels_layer : napari layer or list of layers
        The map, the stack, or a layer for each scan in order of time.
    progress : callable, optional
        Called with the share done and a few words. It may raise `Cancelled`.

    Returns
    -------
    FitLayers or GrowthLayers
        As `add_fit` or `add_growth` gave them.

    Raises
    ------
    GrainsError
        If the result was not made from these grains.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari.components import ViewerModel
    >>> from napari_grains.layers import join
    >>> viewer, scan = ViewerModel(), ng.sample_data("two_grains")
    >>> (path,) = ng.save("fit.grains", ng.fit(scan))
    >>> import npe2
    >>> _ = npe2.PluginManager.instance().discover()  # A napari.Viewer does this by itself.
    >>> (cells,) = viewer.open(path, plugin="napari-grains")
    >>> list(join(viewer, cells, viewer.add_labels(scan.labels)).layers)
    ['diagram', 'errors']
    """
    scene, layers = scene_of(viewer), _listed(labels_layer)
    result = _result_of(scene, result_layer)
    _run(scene, layers, joining(result, layers), progress, result)
    return _fit_layers(result) if result.outcome.timeline is None else _growth_layers(result)


def side_by_side(viewer: ViewerModel, layer: Layer | None = None, on: bool = True) -> list[Layer]:
    """Show a result beside its scan in panels, and hide all other layers meanwhile.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
    layer : napari layer, optional
        Any layer of the result, or the one that it was made from. By default the result that was
        last worked on is shown.
    on : bool
        False brings back the view as it was.

    Returns
    -------
    list of napari layers
        Those of the panels.

    Raises
    ------
    GrainsError
        If there is no such result, or it is a diagram with no map to stand beside.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari.components import ViewerModel
    >>> from napari_grains.layers import add_fit, side_by_side
    >>> viewer = ViewerModel()
    >>> made = add_fit(viewer, viewer.add_labels(ng.sample_data("two_grains").labels))
    >>> [panel.name for panel in side_by_side(viewer)]
    ['Scan', 'Diagram h1', 'Errors']
    >>> side_by_side(viewer, on=False)
    []
    """
    if not on:
        return _ended(scene_of(viewer), "side_by_side")
    result = _result_of(scene := scene_of(viewer), layer)
    if not result.outcome.pictures():
        raise GrainsError("This diagram has no map to stand beside. Join it to its map first.")
    come_into_view(scene, result)
    scene.activate(result, mode="side_by_side")
    return list(scene.layers.values())


def isolate(
    viewer: ViewerModel, layer: Layer | None, grain: int | None, *, neighbors: bool = False
) -> list[Layer]:
    """Show only one grain, its cell and its ellipsoid, and bring the camera to them.

    In 3D they are smooth surfaces. In a growth model they follow the time slider.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
    layer : napari layer or None
        Any layer of the result, or the one that it was made from. With None, the result that was
        last worked on is shown.
    grain : int or None
        The grain's id. None brings back the other layers.
    neighbors : bool
        Also show its neighbours.

    Returns
    -------
    list of napari layers
        Those that show the grain. There are none at a time when it does not exist.

    Raises
    ------
    GrainsError
        If there is no such result, or it has no such grain.

    Examples
    --------
    >>> import napari_grains as ng
    >>> from napari.components import ViewerModel
    >>> from napari_grains.layers import add_fit, isolate
    >>> viewer = ViewerModel()
    >>> made = add_fit(viewer, viewer.add_labels(ng.sample_data("two_grains").labels))
    >>> [layer.name for layer in isolate(viewer, made.layers["diagram"], 2)]
    ['Grain 2', 'Ellipses']
    """
    if grain is None:
        return _ended(scene_of(viewer), "isolate")
    result = _result_of(scene := scene_of(viewer), layer)
    if not isinstance(grain, Integral) or grain not in result.tables.ids:
        span = f"{result.tables.ids[0]} to {result.tables.ids[-1]}"
        raise GrainsError(f"{result.name} has no grain {grain!r}. Its ids go from {span}.")
    come_into_view(scene, result)
    if task := scoring(scene, result):  # The report says where the grain's cell lies.
        task.take(task.work(None))
    scene.activate(result, mode="isolate", grain=int(grain))
    scene.restyle(neighbors=neighbors)
    go_to_grain(scene)
    return list(scene.layers.values())


def _ended(scene: Scene, mode: str) -> list[Layer]:
    if scene.mode == mode:
        scene.set(mode=NORMAL)
    return []


def _listed(layers: Layer | Sequence[Layer]) -> list[Layer]:
    return [unwrapped(one) for one in (layers if isinstance(layers, Sequence) else [layers])]


def _is_timed(layer: Layer, default: bool) -> bool:
    """``default`` is for a layer that does not say, and for what `read_layer` will refuse."""
    stated = stated_time_axis(layer) if isinstance(layer, Layer) else None
    return default if stated is None else stated


def _result_of(scene: Scene, layer: Layer | None) -> Result[Outcome]:
    layer = unwrapped(layer)
    for result in reversed(scene.results):
        if layer is None or layer in (*result.layers.values(), *result.sources):
            return result
    raise GrainsError(
        f"{getattr(layer, 'name', 'This viewer')} has no diagram and no growth model. Call "
        "add_fit or add_growth, or open a .grains file, and give one of its layers."
    )


def _run(
    scene: Scene,
    layers: list[Layer],
    work: Work,
    progress: Progress | None,
    into: Result[Outcome] | None = None,
) -> Result[Outcome]:
    """Do the work here and now. What the user must decide is warned of before the long part."""
    told = {note for layer in layers if (tag := input_tag(layer)) for note in tag.notes}
    outside = copy_context()  # The pipeline collects what is warned within it.

    def tell(notes: Sequence[str]) -> None:
        for note in notes:
            if isinstance(note, Note) and note not in told:
                told.add(note)
                outside.run(warn, note)

    result = show_outcome(scene, work(progress, tell), layers, into)
    tell(result.outcome.notes)
    return result


def _fit_layers(result: Result[Outcome]) -> FitLayers:
    outcome = result.outcome
    assert isinstance(outcome, FitOutcome)
    reports = {name: fit.report for name, fit in outcome.fits.items() if fit.report}
    shown = outcome.fit
    return FitLayers(shown.diagram, shown.report, outcome.by_method, reports, dict(result.layers))


def _growth_layers(result: Result[Outcome]) -> GrowthLayers:
    outcome = result.outcome
    assert isinstance(outcome, GrowthOutcome)
    assert outcome.series is not None
    return GrowthLayers(outcome.model, outcome.series, dict(result.layers))
