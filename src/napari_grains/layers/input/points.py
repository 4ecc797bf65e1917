"""Tables of grains as Points layers, and back."""

import numpy as np
import pandas as pd
from napari.layers import Points

from napari_grains.data.attributes import with_attributes
from napari_grains.data.grid import Grid, axis_names
from napari_grains.data.moments import UNIT_BALL, Moments
from napari_grains.data.series import GrainSeries
from napari_grains.errors import GrainsError
from napari_grains.layers.drawing.colors import grain_colors
from napari_grains.layers.placement import Placement
from napari_grains.layers.spec import Spec
from napari_grains.layers.timeline import Timeline
from napari_grains.linking.correspondence import radii


def _covariance_columns(ndim: int) -> dict[str, tuple[int, int]]:
    names = axis_names(ndim)
    return {f"covariance_{names[a]}{names[b]}": (a, b) for a in range(ndim) for b in range(a, ndim)}


def _features(moments: Moments) -> pd.DataFrame:
    features = pd.DataFrame({"id": moments.ids})
    if moments.volumes is not None:
        features["volume"] = moments.volumes
    if moments.covariances is not None:
        for name, (a, b) in _covariance_columns(moments.ndim).items():
            features[name] = moments.covariances[:, a, b]
    return with_attributes(features, moments.attributes)


def points_spec(content: Moments | GrainSeries, name: str, timeline: Timeline) -> Spec:
    """A point at each centroid. The rest of each row is in the features."""
    tables = (content,) if isinstance(content, Moments) else content.scans
    points = np.concatenate([table.centroids for table in tables])
    features = pd.concat(map(_features, tables), ignore_index=True)
    # The scale sets the slider's step, which must suit the sample in any unit. A power of two
    # leaves the centroids exact.
    step = 2.0 ** np.round(np.log2(np.ptp(points, axis=0).max() / 100 or 1))
    placement = Placement.of_grid(Grid((200,) * tables[0].ndim, step, unit=tables[0].unit))
    steps = np.zeros(len(points))
    if isinstance(content, GrainSeries):
        counts = list(map(len, tables))
        placement = timeline.before(placement, content.time_unit)
        features["time"] = np.repeat(content.times, counts)
        steps = np.repeat(timeline.scan_steps, counts)
    colors = grain_colors(None, -1).map(features["id"].to_numpy())
    sizes = np.concatenate([radii(table) for table in tables]).clip(step, 20 * step) / step
    style = {
        "size": sizes,
        "face_color": colors,
        "border_width": 0,
    }
    if tables[0].ndim == 3:  # In 2D, balls would stick out through the layers above them.
        style["shading"] = "spherical"
    data = placement.points(points / step, steps)
    return Spec("points", data, name, placement, {"features": features}, style)


def tables_of_points(
    layer: Points, placement: Placement, unit: str
) -> tuple[list[Moments], np.ndarray, np.ndarray]:
    """The points as they are now, a table for each time, the times, and the step of each."""
    if not len(layer.data):
        raise GrainsError("The layer has no points. Open a table of grains, or choose a map.")
    matrix, features = placement.matrix, layer.features.copy()
    world = layer.data @ matrix[:-1, :-1].T + matrix[:-1, -1]
    centroids = world[:, int(placement.timed) :]
    ndim = centroids.shape[1]
    if ndim not in (2, 3):
        raise GrainsError(f"Centroids have 2 or 3 coordinates, and these points have {ndim}.")
    columns = {str(name).lower(): features[name].to_numpy() for name in features}
    ids = columns.get("id", np.arange(1, len(world) + 1))
    volumes = columns.get("volume", columns.get("area"))
    if volumes is None and "radius" in columns:
        volumes = UNIT_BALL[ndim] * columns["radius"].astype(float) ** ndim
    covariances = None
    if all(name in columns for name in _covariance_columns(ndim)):
        covariances = np.empty((len(world), ndim, ndim))
        for name, (a, b) in _covariance_columns(ndim).items():
            covariances[:, a, b] = covariances[:, b, a] = columns[name]
    when = columns.get("time", world[:, 0]) if placement.timed else np.zeros(len(world))
    times, first = np.unique(when, return_index=True)
    size = next((name for name in ("volume", "area", "radius") if name in columns), None)
    used = {"id", size, *(_covariance_columns(ndim) if covariances is not None else ())}
    used |= {"time"} if placement.timed else set()
    extra = features[[name for name in features if str(name).lower() not in used]]
    tables = [
        Moments(
            ids[rows],
            None if volumes is None else volumes[rows],
            centroids[rows],
            None if covariances is None else covariances[rows],
            unit=unit,
            attributes=extra[rows].set_axis(ids[rows]),
        )
        for rows in (when == time for time in times)
    ]
    return tables, times, np.round(layer.data[first, 0]).astype(int) * placement.timed
