"""Labels on another grid, from the nearest voxel."""

import numpy as np

from napari_grains.kernels.jit import kernel

FRACTION = 36
"""Bits after the point. In whole numbers, every part of a map equals that part of the whole."""


@kernel
def resample(
    source: np.ndarray, corner: np.ndarray, steps: np.ndarray, spans: np.ndarray, out: np.ndarray
) -> None:
    """Set ``out[j]`` to ``source[corner + steps @ j]``, both fixed-point and rounded down.

    Only the voxels of each row from ``spans[z, y, 0]`` up to ``spans[z, y, 1]`` are set, and
    only those that fall within ``source``.
    """
    depth, height, width = source.shape
    dz, dy, dx = steps[0, 2], steps[1, 2], steps[2, 2]
    for z in range(out.shape[0]):
        for y in range(out.shape[1]):
            start, row = spans[z, y, 0], out[z, y]
            pz = corner[0] + steps[0, 0] * z + steps[0, 1] * y + dz * start
            py = corner[1] + steps[1, 0] * z + steps[1, 1] * y + dy * start
            px = corner[2] + steps[2, 0] * z + steps[2, 1] * y + dx * start
            for x in range(start, spans[z, y, 1]):
                # A negative index becomes huge, so one comparison serves both ends.
                k = np.uint64(pz >> FRACTION)
                j = np.uint64(py >> FRACTION)
                i = np.uint64(px >> FRACTION)
                if k < np.uint64(depth) and j < np.uint64(height) and i < np.uint64(width):
                    row[np.uint64(x)] = source[k, j, i]
                pz, py, px = pz + dz, py + dy, px + dx


@kernel
def resample_bent(
    source: np.ndarray,
    corner: np.ndarray,
    steps: np.ndarray,
    spans: np.ndarray,
    offsets: np.ndarray,
    cells: np.ndarray,
    shares: np.ndarray,
    out: np.ndarray,
) -> None:
    """As `resample`, with a fixed-point offset that is interpolated from a (z, y, x, 3) lattice.

    Voxel ``j`` along an axis lies ``shares[axis, j]`` of the way from node ``cells[axis, j]`` to
    the next.
    """
    depth, height, width = source.shape
    dz, dy, dx = steps[0, 2], steps[1, 2], steps[2, 2]
    line = np.empty((offsets.shape[2], 3))
    for z in range(out.shape[0]):
        a, u = cells[0, z], shares[0, z]
        for y in range(out.shape[1]):
            b, v = cells[1, y], shares[1, y]
            for c in range(len(line)):
                for axis in range(3):
                    near = (1 - v) * offsets[a, b, c, axis] + v * offsets[a, b + 1, c, axis]
                    far = (1 - v) * offsets[a + 1, b, c, axis] + v * offsets[a + 1, b + 1, c, axis]
                    line[c, axis] = (1 - u) * near + u * far
            start, row = spans[z, y, 0], out[z, y]
            pz = corner[0] + steps[0, 0] * z + steps[0, 1] * y + dz * start
            py = corner[1] + steps[1, 0] * z + steps[1, 1] * y + dy * start
            px = corner[2] + steps[2, 0] * z + steps[2, 1] * y + dx * start
            for x in range(start, spans[z, y, 1]):
                c, w = cells[2, x], shares[2, x]
                k = np.uint64(
                    (pz + np.int64((1 - w) * line[c, 0] + w * line[c + 1, 0])) >> FRACTION
                )
                j = np.uint64(
                    (py + np.int64((1 - w) * line[c, 1] + w * line[c + 1, 1])) >> FRACTION
                )
                i = np.uint64(
                    (px + np.int64((1 - w) * line[c, 2] + w * line[c + 1, 2])) >> FRACTION
                )
                if k < np.uint64(depth) and j < np.uint64(height) and i < np.uint64(width):
                    row[np.uint64(x)] = source[k, j, i]
                pz, py, px = pz + dz, py + dy, px + dx
