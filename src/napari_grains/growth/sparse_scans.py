"""Whether the scans are too far apart to trust a model between them."""

import numpy as np
import pandas as pd

from napari_grains.errors import Note
from napari_grains.growth.model import GrowthModel

MOST_UNSHARED = 0.5
"""If more than this share of the grains vanish or appear in an interval, it is mostly guessed."""

MOST_LOST_ACCURACY = 0.1
"""A prediction this far below the direct fit errs more than a usual fit does itself."""

MOST_COUNT_ERROR = 0.25
"""An error in the number of grains that anyone would see in a movie."""

FEW_GRAINS = 10
"""A share of the grains that is fewer than this may be chance."""


def sparse_scans_note(model: GrowthModel, table: pd.DataFrame) -> Note | None:
    """``table`` is that of `cross_validate`. The note names the worst case of each kind."""
    inner = table.iloc[1:-1]
    reasons = [_unshared(model), _inaccurate(model, inner), _miscounted(model, inner)]
    if not any(reasons):
        return None
    return Note(
        "The scans are too far apart to trust the model between them. "
        + "".join(reasons)
        + "Add scans there, or take what the model shows between them as an illustration."
    )


def _unshared(model: GrowthModel) -> str:
    sightings = model._sightings
    whole = ~sightings.cut_at_ends().any(axis=0)
    scans = np.arange(len(model.times))[:, None]
    alive = (sightings.first <= scans) & (scans <= sightings.last) & whole
    changed = (alive[:-1] ^ alive[1:]).sum(axis=1)
    shares = changed / np.maximum((alive[:-1] | alive[1:]).sum(axis=1), 1) * (changed >= FEW_GRAINS)
    worst = int(shares.argmax())
    if shares[worst] <= MOST_UNSHARED:
        return ""
    return (
        f"Between {model.names[worst]} and {model.names[worst + 1]}, {shares[worst]:.0%} of the "
        "grains vanish or appear, at times that can only be estimated. "
    )


def _inaccurate(model: GrowthModel, inner: pd.DataFrame) -> str:
    if "accuracy" not in inner:
        return ""
    lost = inner["direct_accuracy"] - inner["accuracy"]
    if not (lost > MOST_LOST_ACCURACY).any():
        return ""
    scan = lost.idxmax()
    return (
        f"Predicted from the others, {model.names[scan]} has {inner['accuracy'][scan]:.0%} of its "
        f"voxels right, against {inner['direct_accuracy'][scan]:.0%} when it is fitted itself. "
    )


def _miscounted(model: GrowthModel, inner: pd.DataFrame) -> str:
    """Too few cells are not counted: a method that leaves some empty does so at any spacing."""
    errors = inner["count_error"]
    counts = [len(table) for table in model.moments[1:-1]]
    large = errors[(errors > MOST_COUNT_ERROR) & (errors * counts >= FEW_GRAINS)]
    if large.empty:
        return ""
    scan = large.idxmax()
    return f"Predicted from the others, {model.names[scan]} has {large[scan]:.0%} too many grains. "
