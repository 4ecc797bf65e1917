"""The distance from chosen voxels to the surface of a mask.

The squared distance is a sum over the axes, so it is minimised one axis at a time. Each partial
result is found when first needed and then kept, so the cost follows the chosen voxels.
"""

import numpy as np

from napari_grains.kernels.jit import inline, kernel

UNKNOWN = -1.0


@inline
def _gaps(side: int, step: float) -> np.ndarray:
    """By offset along an axis, the squared distance from a voxel's centre to another's near face.

    The last is infinite, which ends any search.
    """
    gaps = (np.maximum(np.arange(side + 1) - 0.5, 0.0) * step) ** 2
    gaps[side] = np.inf
    return gaps


@inline
def _along_z(
    mask: np.ndarray, z: int, y: int, x: int, own: int, gaps: np.ndarray, most: float
) -> float:
    dz, last = 0, len(mask) - 1
    while gaps[dz] < most:
        # An offset beyond a face repeats the voxel at the face, which was nearer.
        if mask[max(z - dz, 0), y, x] != own or mask[min(z + dz, last), y, x] != own:
            return gaps[dz]
        dz += 1
    return most


@kernel
def surface_distances(
    mask: np.ndarray, voxels: np.ndarray, steps: np.ndarray, limit: float
) -> np.ndarray:
    """For (k, 3) voxels in C order, the distance to the nearest voxel of the other value.

    ``mask`` holds 0 and 1. Distances run from centre to surface, and stop at ``limit``.
    """
    depth, height, width = mask.shape
    gaps_z, gaps_y, gaps_x = _gaps(depth, steps[0]), _gaps(height, steps[1]), _gaps(width, steps[2])
    most, found = limit**2, np.empty(len(voxels))
    # By the voxel's own value: the least over z in this plane, and over z and y in this row.
    in_plane, in_row = np.empty((2, height if depth > 1 else 0, width)), np.empty((2, width))
    for k in range(len(voxels)):
        z, y, x = voxels[k, 0], voxels[k, 1], voxels[k, 2]
        if k == 0 or z != voxels[k - 1, 0]:
            in_plane[:], in_row[:] = UNKNOWN, UNKNOWN
        elif y != voxels[k - 1, 1]:
            in_row[:] = UNKNOWN
        own, best, dx = mask[z, y, x], most, 0
        while gaps_x[dx] < best:
            for column in (max(x - dx, 0), min(x + dx, width - 1)):
                if in_row[own, column] == UNKNOWN:
                    least, dy = most, 0
                    while gaps_y[dy] < least:
                        for row in (max(y - dy, 0), min(y + dy, height - 1)):
                            if depth == 1:
                                across = 0.0 if mask[0, row, column] != own else most
                            elif in_plane[own, row, column] != UNKNOWN:
                                across = in_plane[own, row, column]
                            else:
                                across = _along_z(mask, z, row, column, own, gaps_z, most)
                                in_plane[own, row, column] = across
                            least = min(least, across + gaps_y[dy])
                        dy += 1
                    in_row[own, column] = least
                best = min(best, in_row[own, column] + gaps_x[dx])
            dx += 1
        found[k] = np.sqrt(best)
    return found
