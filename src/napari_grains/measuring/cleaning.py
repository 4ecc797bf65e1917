"""Making a map with one id for each grain from one that is not quite that."""

import math

import numpy as np

from napari_grains.data.attributes import renumbered_attributes
from napari_grains.data.background import widened
from napari_grains.data.checks import label_dtype, require_memory
from napari_grains.data.chunks import as_dask
from napari_grains.data.grain_map import GrainMap, no_grain, on_grid
from napari_grains.engine.blocks import block_regions
from napari_grains.engine.runs import runs_of
from napari_grains.errors import GrainsError
from napari_grains.kernels.runs import Runs, lengths
from napari_grains.kernels.segmenting.pieces import pieces as connected
from napari_grains.kernels.segmenting.specks import checked_min_size, speck_hosts
from napari_grains.measuring.patches import Chords, patches
from napari_grains.progress import Progress, part, tell

MOST_VOXELS = 2**30
"""Up to which a map is searched for connected pieces, which needs all of it at once."""


def clean(
    scan: GrainMap,
    *,
    regions: bool = False,
    pieces: bool = False,
    min_size: int = 1,
    close_gaps: bool = False,
    progress: Progress | None = None,
) -> GrainMap:
    """Clean a map, by the steps that are asked for, in the order of the arguments.

    Parameters
    ----------
    scan : GrainMap
        The map, which is never changed. Its periodic axes are heeded.
    regions : bool, optional
        Take the map for a black-and-white picture of boundaries, and number the regions between
        them from 1. Either value may be the boundary, whatever the background was. The boundary
        becomes background 0, and any attributes are dropped.
    pieces : bool, optional
        Give each piece of an id its own id. Voxels are of one piece if they touch by face, edge
        or corner. The largest piece keeps the id, and the others get new ones above the highest,
        with a copy of its attributes.
    min_size : int, optional
        Merge each piece of fewer voxels into the grain with which it shares most voxel faces.
        One that touches no grain, not even through other specks, becomes background.
    close_gaps : bool, optional
        Share out lines of background up to two voxels thick to the grains on either side. If
        thicker lines, of up to eight voxels, run between all grains, those are closed too.
    progress : callable, optional
        Gets the share done and a few words. It may raise `Cancelled`.

    Returns
    -------
    GrainMap
        On the same grid; ``scan`` itself if nothing is asked for. A lazy map stays lazy if only
        its gaps are closed. The other steps load it.

    Raises
    ------
    GrainsError
        If ``regions`` is asked of a map that has not exactly two values; if every piece is below
        ``min_size``; or if the first three steps are asked of a map of more than 2**30 voxels,
        or of one too large for the free memory.

    Examples
    --------
    >>> import napari_grains as ng
    >>> picture = ng.GrainMap([[0, 0, 255, 0, 0], [0, 0, 255, 0, 0]])
    >>> ng.clean(picture, regions=True).labels.tolist()
    [[1, 1, 0, 2, 2], [1, 1, 0, 2, 2]]
    >>> ng.clean(ng.GrainMap([[7, 3, 3, 7, 7]]), pieces=True).labels.tolist()
    [[8, 3, 3, 7, 7]]
    """
    if not isinstance(scan, GrainMap):
        raise GrainsError(
            f"Cleaning needs one GrainMap, not an object of type {type(scan).__name__}. "
            "Wrap an array in GrainMap, or clean each scan of a series. A table has no voxels."
        )
    min_size = checked_min_size(min_size)
    if regions or pieces or min_size > 1:
        scan = _relabelled(scan, regions, pieces, min_size, part(progress, 0, 0.7))
    if close_gaps and scan.background is not None:
        tell(progress, 0.7, "Closing gaps")
        line = Chords.of(patches(scan)).line_width(scan.background)
        # A slanting line is longer along an axis than it is thick.
        scan = scan.close_gaps(2 * line if line > 2 or (line and regions) else 2)
    tell(progress, 1, "Cleaning")
    return scan


def regions_of(picture: Runs, periodic: tuple[bool, ...], background: int | None) -> Runs:
    """The regions of a picture with two values, each with a label, and the boundary as label 0.

    The regions have the value with more voxels outside its largest piece: a boundary is either
    connected or thin. On a tie the boundary is the background, or else the rarer value.
    """
    found = connected(picture, periodic, corners=False)
    sizes = sizes_of(found)[1:]

    def claim(value: int) -> tuple[int, bool, int]:
        own = sizes[found.ids[1:] == value]
        return own.sum() - own.max(), value != background, own.sum()

    inside = np.append(False, found.ids[1:] == max(picture.ids[1:].tolist(), key=claim))
    numbers = (inside.cumsum() * inside).astype(np.int32)
    return found._replace(labels=numbers[found.labels], ids=np.arange(inside.sum() + 1))


def sizes_of(runs: Runs) -> np.ndarray:
    """The voxels of each label."""
    return np.bincount(runs.labels, lengths(runs), len(runs.ids)).astype(np.int64)


def _relabelled(
    scan: GrainMap, regions: bool, pieces: bool, min_size: int, progress: Progress | None
) -> GrainMap:
    grid, background, attributes = scan.grid, scan.background, scan.attributes
    runs = runs_of(_loaded(scan, part(progress, 0, 0.3)), None if regions else background)
    tell(progress, 0.3, "Finding pieces")
    if regions:
        _require_two_values(len(runs.ids) - 1)
        runs = regions_of(runs, grid.periodic, background)
        background, attributes = 0, attributes.iloc[:0, :0]
    elif len(runs.ids) == 1:
        raise no_grain(background)
    else:
        runs = connected(runs, grid.periodic, corners=True)
    sizes, ids = sizes_of(runs), runs.ids.copy()
    host = np.arange(len(ids))
    if min_size > 1:
        tell(progress, 0.6, "Merging specks")
        host = speck_hosts(runs, grid.periodic, sizes, min_size)
    kept = np.flatnonzero(host == np.arange(len(ids)))[1:]
    if pieces:
        by_size = kept[np.argsort(-sizes[kept], kind="stable")]
        lesser = np.setdiff1d(kept, by_size[np.unique(ids[by_size], return_index=True)[1]])
        highest = max(int(ids[1:].max()), int(attributes.index.to_numpy().max(initial=0)))
        free = highest + np.arange(1, len(lesser) + 2)
        ids[lesser] = free[free != background][: len(lesser)]
    tell(progress, 0.8, "Writing the map")
    grains, first = np.unique(ids[kept], return_index=True)
    attributes = renumbered_attributes(attributes, runs.ids[kept[first]], grains)
    ids[0] = grains[0] if background is None else background
    values = ids[host]
    dtype = label_dtype(values.min(), values.max())
    if not regions and np.dtype(scan.labels.dtype).kind in "iu":
        dtype = widened(widened(scan.labels.dtype, int(values.min())), int(values.max()))
    labels = np.repeat(values.astype(dtype)[runs.labels], lengths(runs)).reshape(grid.shape)
    return on_grid(labels, grid, background, attributes, scan.assume_grains)


def _loaded(scan: GrainMap, progress: Progress | None) -> np.ndarray:
    voxels, remedy = math.prod(scan.grid.shape), "Crop the map, or use a coarser level of it."
    if voxels > MOST_VOXELS:
        raise GrainsError(
            f"Regions, pieces and specks are found in maps of up to {MOST_VOXELS:,} voxels, "
            f"and this one has {voxels:,}. {remedy}"
        )
    # The loaded map, the result, and about as much again for the runs.
    require_memory(3 * voxels * max(np.dtype(scan.labels.dtype).itemsize, 2), "Cleaning", remedy)
    if isinstance(scan.labels, np.ndarray):
        return scan.labels
    loaded = np.empty(scan.grid.shape, scan.labels.dtype)
    for index, region in enumerate(parts := list(block_regions(as_dask(scan.labels)).values())):
        tell(progress, index / len(parts), "Reading")
        loaded[region] = scan.labels[region]
    return loaded


def _require_two_values(count: int) -> None:
    if count != 2:
        raise GrainsError(
            f"Labelling regions needs a picture with two values, and this map has {count:,}. "
            "Threshold a grey picture first. If the map has grain ids already, untick "
            "“Boundaries to grains” (in a script, leave out regions=True; in batch, --regions)."
        )
