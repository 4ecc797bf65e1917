"""Finding triangles that a mesher would refuse: flat ones, folded ones, and those that cross.

Lengths are in voxels. The plain faces of voxels pass every test here.
"""

import numpy as np

from napari_grains.kernels.jit import inline, kernel

Point = tuple[float, float, float]

LEAST_HEIGHT = 0.02
"""A triangle that is lower than this over its longest side has no area to speak of."""
GAP = 0.002
"""Triangles nearer than this count as crossing. It leaves room for the rounding of STL."""
FOLDED = 0.98
"""The cosine of the least angle, 11°, between two triangles at their common edge."""


@inline
def _point(points: np.ndarray, row: int) -> Point:
    return points[row, 0], points[row, 1], points[row, 2]


@inline
def _minus(p: Point, q: Point) -> Point:
    return p[0] - q[0], p[1] - q[1], p[2] - q[2]


@inline
def _dot(p: Point, q: Point) -> float:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]


@inline
def _cross(p: Point, q: Point) -> Point:
    return p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]


@kernel
def _is_flat(a: Point, b: Point, c: Point) -> bool:
    u, v, w = _minus(b, a), _minus(c, b), _minus(a, c)
    normal = _cross(u, v)
    longest = max(_dot(u, u), _dot(v, v), _dot(w, w))
    return not _dot(normal, normal) > LEAST_HEIGHT**2 * longest


@kernel
def _is_folded(a: Point, b: Point, c: Point, d: Point) -> bool:
    """Whether the triangles abc and abd nearly lie on each other."""
    edge = _minus(b, a)
    one, other = _cross(edge, _minus(c, a)), _cross(edge, _minus(d, a))
    cosine = _dot(one, other)
    return cosine > 0 and cosine**2 > FOLDED**2 * _dot(one, one) * _dot(other, other)


@kernel
def _touches(p: Point, q: Point, a: Point, b: Point, c: Point) -> bool:
    """Whether the segment pq enters the triangle abc, thickened by GAP.

    The segment is clipped by the five sides of that prism, so a common plane is no special case.
    """
    normal = _cross(_minus(b, a), _minus(c, a))
    low, high = 0.0, 1.0
    for side in range(5):
        if side < 3:
            start, end = ((a, b), (b, c), (c, a))[side]
            outward = _cross(_minus(end, start), normal)
        else:
            start, outward = a, normal if side == 3 else _minus((0.0, 0.0, 0.0), normal)
        margin = GAP * np.sqrt(_dot(outward, outward))
        first, last = (
            _dot(_minus(p, start), outward) - margin,
            _dot(_minus(q, start), outward) - margin,
        )
        if first > 0 and last > 0:
            return False
        if first > 0:
            low = max(low, first / (first - last))
        elif last > 0:
            high = min(high, first / (first - last))
    return low <= high


@kernel
def _clash(points: np.ndarray, triangles: np.ndarray, one: int, other: int) -> bool:
    """Whether two triangles meet anywhere but at the vertices and the edge that they share."""
    shared, own, theirs = 0, 0, 0
    for i in range(3):
        for j in range(3):
            if triangles[one, i] == triangles[other, j]:
                shared, own, theirs = shared + 1, own + i, theirs + j
    # Each triangle now starts at its one shared vertex, or at its one vertex that is not shared.
    own, theirs = (3 - own, 3 - theirs) if shared == 2 else (own, theirs)
    a = _point(points, triangles[one, own % 3])
    b = _point(points, triangles[one, (own + 1) % 3])
    c = _point(points, triangles[one, (own + 2) % 3])
    d = _point(points, triangles[other, theirs % 3])
    e = _point(points, triangles[other, (theirs + 1) % 3])
    f = _point(points, triangles[other, (theirs + 2) % 3])
    if shared == 2:
        return _is_folded(b, c, a, d)
    if _touches(b, c, d, e, f) or _touches(e, f, a, b, c):
        return True
    return shared == 0 and (
        _touches(a, b, d, e, f)
        or _touches(c, a, d, e, f)
        or _touches(d, e, a, b, c)
        or _touches(f, d, a, b, c)
    )


@kernel
def bounding_boxes(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(t, 2, 3) lower and upper corners, each GAP further out."""
    boxes = np.empty((len(triangles), 2, 3), np.float32)
    for row in range(len(triangles)):
        for axis in range(3):
            a, b = points[triangles[row, 0], axis], points[triangles[row, 1], axis]
            c = points[triangles[row, 2], axis]
            boxes[row, 0, axis], boxes[row, 1, axis] = min(a, b, c) - GAP, max(a, b, c) + GAP
    return boxes


@kernel
def mark_faults(
    points: np.ndarray,
    triangles: np.ndarray,
    boxes: np.ndarray,
    members: np.ndarray,
    moved: np.ndarray,
    faulty: np.ndarray,
) -> None:
    """Set ``faulty`` for the vertices of each fault among some triangles that lie near each other.

    ``members`` are those triangles, in the order of their boxes' lower ends along the last axis.
    Two that have not ``moved`` are not compared again.
    """
    near = np.empty((len(members), 2, 3), np.float32)
    for at, row in enumerate(members):
        near[at] = boxes[row]
    for at, one in enumerate(members):
        a, b, c = triangles[one, 0], triangles[one, 1], triangles[one, 2]
        if moved[one] and _is_flat(_point(points, a), _point(points, b), _point(points, c)):
            faulty[a] = faulty[b] = faulty[c] = True
        for later in range(at + 1, len(members)):
            if near[later, 0, 2] > near[at, 1, 2]:
                break
            apart = (
                (near[later, 0, 0] > near[at, 1, 0])
                | (near[later, 1, 0] < near[at, 0, 0])
                | (near[later, 0, 1] > near[at, 1, 1])
                | (near[later, 1, 1] < near[at, 0, 1])
            )
            other = members[later]
            if not apart and (moved[one] or moved[other]) and _clash(points, triangles, one, other):
                for k in range(3):
                    faulty[triangles[one, k]] = faulty[triangles[other, k]] = True


@kernel
def sorted_into_tubes(
    boxes: np.ndarray, order: np.ndarray, width: int, columns: int, starts: np.ndarray
) -> np.ndarray:
    """The triangles whose boxes reach each tube along the last axis, tube after tube.

    Tubes are ``width`` wide and high, and ``columns`` of them lie side by side. Each keeps the
    ``order``. ``starts``, all 0, becomes where each tube begins, and then where the last ends.
    """
    members = np.empty(0, np.int32)
    for listing in (False, True):
        for row in order[::-1]:
            for z in _cells(boxes, row, 0, width):
                for y in _cells(boxes, row, 1, width):
                    starts[z * columns + y] += -1 if listing else 1
                    if listing:
                        members[starts[z * columns + y]] = row
        if not listing:
            starts[:] = np.cumsum(starts)
            members = np.empty(starts[-1], np.int32)
    return members


@inline
def _cells(boxes: np.ndarray, row: int, axis: int, width: int) -> range:
    """The cells of this width that a box reaches along an axis. No point lies below -1."""
    return range(int(boxes[row, 0, axis] + 1) // width, int(boxes[row, 1, axis] + 1) // width + 1)


@kernel
def sharing_cells(
    boxes: np.ndarray, chosen: np.ndarray, width: int, marks: np.ndarray
) -> np.ndarray:
    """Which boxes reach a cube that a ``chosen`` one does. ``marks`` is False for each cube."""
    found = np.zeros(len(boxes), np.bool_)
    for marking in (True, False):
        for row in range(len(boxes)):
            if marking and not chosen[row]:
                continue
            for z in _cells(boxes, row, 0, width):
                for y in _cells(boxes, row, 1, width):
                    for x in _cells(boxes, row, 2, width):
                        marks[z, y, x] |= marking
                        found[row] |= marks[z, y, x]
    return found
