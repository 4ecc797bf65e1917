"""The layers of a growth model."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from napari_grains.data.series import cut_ids
from napari_grains.layers.drawing import colors
from napari_grains.layers.drawing.legends import ColorScale, Swatches
from napari_grains.layers.drawing.model_cells import ModelCells
from napari_grains.layers.input.features import as_features
from napari_grains.layers.placement import Fetch, Placement
from napari_grains.layers.spec import Spec

RISK = ColorScale("Risk of vanishing (%)", 0, 100, colors.scale_colors("plasma"))
YELLOW, GREY = (1.0, 0.84, 0.0, 1.0), (0.54, 0.56, 0.6, 1.0)
OPAQUE, HIDDEN = {"opacity": 1}, {"opacity": 1, "visible": False}
FAINT = {"opacity": 0.85, "visible": False}
"""The grains below still show through."""


def model_specs(
    drawing: ModelCells,
    place: Placement,
    name: str,
    own_colors: Callable[[], colors.LabelColors],
    with_scans: bool,
) -> dict[str, Spec]:
    """Only the scans, the model and its errors start visible. A hidden layer costs nothing."""
    model, specs = drawing.model, {}

    def grains(title: str, fetch: Fetch) -> Spec:
        data, content = place.lazy(fetch, drawing.dtype), {"colormap": own_colors()}
        return Spec("labels", data, f"{title}: {name}", place, content, OPAQUE)

    def marks(title: str, fetch: Fetch, shades: colors.LabelColors, **content: object) -> Spec:
        data = place.lazy(fetch, np.uint8)
        return Spec("labels", data, f"{title}: {name}", place, {"colormap": shades, **content})

    if with_scans:
        specs["scans"] = grains("Scans", drawing.measured_clipped)
    specs["model"] = grains(f"Model {model.method}", drawing.cells)
    if drawing.disappearance is not None:
        words = {"Risk of vanishing": [f"{low} to {low + 1} %" for low in range(colors.LEVELS)]}
        features = as_features(pd.DataFrame(words), np.arange(colors.LEVELS) + 1)
        shades = colors.listed_colors(RISK.colors)
        risk = marks("Risk of vanishing", drawing.risk, shades, features=features)
        specs["risk"] = risk._replace(style=FAINT, legend=RISK)
    if drawing.has_maps:
        errors = marks("Errors", drawing.errors, colors.error_colors())
        specs["errors"] = errors._replace(style=OPAQUE)
    key = Swatches("Left-out prediction", {"not as the direct fit": YELLOW})
    left_out = marks("Left-out errors", drawing.prediction_errors, colors.listed_colors([YELLOW]))
    specs["prediction"] = left_out._replace(style=HIDDEN, legend=key)
    if model.alignment is not None and any(np.isin(s.ids, cut_ids(s)).any() for s in model.moments):
        key = Swatches("Grains", {"cut by a field of view": GREY})
        cut = marks("Cut grains", drawing.cut, colors.listed_colors([GREY]))
        specs["cut"] = cut._replace(style=FAINT, legend=key)
    if len(rows := drawing.tracks):
        tracks = np.column_stack([rows[:, 0], place.points(rows[:, 3:], rows[:, 2])])
        content = {"features": pd.DataFrame({"id": model.ids[rows[:, 1].astype(int)]})}
        style = {"tail_length": place.shape[0], "blending": "translucent_no_depth"}
        style["visible"] = False
        specs["tracks"] = Spec("tracks", tracks, f"Sites: {name}", place, content, style)
    return specs
