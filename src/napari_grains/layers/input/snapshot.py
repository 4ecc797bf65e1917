"""A layer's grains at the start of a run, and whether the layer has changed since."""

from dataclasses import replace

import numpy as np
from napari.layers import Layer

from napari_grains.data.checks import require_memory
from napari_grains.data.labels import is_lazy, slabs
from napari_grains.errors import GrainsError, Note
from napari_grains.kernels import pool
from napari_grains.layers.cache import same
from napari_grains.layers.input.reading import LayerInput, changed_values, read_layer
from napari_grains.workflows.settings import Settings
from napari_grains.workflows.sources import same_grains

NOT_COPIED = (
    "There is not enough memory to keep a copy of this layer, so painting on it would also change "
    "the scans of this result. Save the result before you paint, or open the scans from files."
)


def snapshot_of(source: LayerInput, only: int | None = None) -> LayerInput:
    """With its own copy of the voxels that are in memory, or of those of the scan ``only``.

    A lazy map is never copied.
    """
    if source.is_table or is_lazy(source.levels[0]):
        return source
    chosen = range(len(source.frames)) if only is None else [only]
    try:
        # As much again must stay free for the fit.
        require_memory(2 * len(chosen) * source.frames[0].nbytes, "The copy", "")
    except GrainsError:
        return replace(source, notes=(*source.notes, Note(NOT_COPIED)))
    frames = [_copy(frame) if k in chosen else frame for k, frame in enumerate(source.frames)]
    return replace(source, frames=frames)


def _copy(labels: np.ndarray) -> np.ndarray:
    copy = np.empty(labels.shape, labels.dtype)
    pool.run(lambda slab: np.copyto(copy[slab], labels[slab]), slabs(labels.shape))
    copy.flags.writeable = False
    return copy


def read_again(layer: Layer, snapshot: LayerInput) -> LayerInput | None:
    """The layer as it is now; None if it can no longer be read as it was."""
    try:
        return read_layer(layer, snapshot.placement.timed)
    except GrainsError:
        return None


def differs(snapshot: LayerInput, now: LayerInput, settings: Settings) -> bool:
    """Whether the layer would now give another result, with the settings that the run had."""
    given, changed = settings.given(), changed_values(snapshot, now)
    if any(hasattr(settings, n) and not same(value, given.get(n)) for n, value in changed.items()):
        return True
    if snapshot.edits != now.edits or len(snapshot.frames) != len(now.frames):
        return True
    pairs = zip(snapshot.frames, now.frames, strict=True)
    if snapshot.is_table:
        return not all(same_grains(old, new, None) for old, new in pairs)
    if not same(snapshot.features, now.features):
        return True
    if is_lazy(snapshot.levels[0]) or is_lazy(now.levels[0]):
        return snapshot.levels[0] is not now.levels[0]
    return not all(_same_voxels(old, new) for old, new in pairs)


def _same_voxels(old: np.ndarray, new: np.ndarray) -> bool:
    if old.shape != new.shape or np.may_share_memory(old, new):
        return old.shape == new.shape
    return all(np.array_equal(old[slab], new[slab]) for slab in slabs(old.shape))
