"""Diagrams that follow from the moments in closed form."""

import numpy as np

from napari_grains.data.diagram import Diagram
from napari_grains.data.moments import UNIT_BALL, Moments
from napari_grains.fitting.method import Method


def h1_sizes(volumes: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """The sizes at which each cell's ellipsoid of level 0 has its grain's volume."""
    ndim = matrices.shape[-1]
    _, log_determinants = np.linalg.slogdet(matrices)
    return -((volumes / UNIT_BALL[ndim]) ** (2 / ndim)) * np.exp(log_determinants / ndim)


def heuristic(moments: Moments, method: str) -> Diagram:
    needs = _HEURISTICS[method].needs
    if "covariances" in needs:
        assert moments.covariances is not None
        matrices = np.linalg.inv(moments.covariances)
    else:
        matrices = np.tile(np.eye(moments.ndim), (len(moments), 1, 1))
    sizes = np.zeros(len(moments))
    if "volumes" in needs:
        assert moments.volumes is not None
        sizes = h1_sizes(moments.volumes, matrices)
    return Diagram(
        moments.ids,
        moments.centroids,
        matrices,
        sizes,
        grid=moments.grid,
        settings={"method": method},
        attributes=moments.attributes,
    )


def _method(name: str, title: str, summary: str, *needs: str) -> Method:
    return Method(
        name,
        summary,
        lambda task: heuristic(task.moments, name),
        needs,
        iterative=False,
        if_poor=("refined", "matched"),
        title=title,
        common=name == "h1",
    )


H1 = _method(
    "h1",
    "Quick",
    "Each grain's centre, shape and size, in closed form. Instant, and right for most uses",
    "volumes",
    "covariances",
)
H2 = _method("h2", "Shapes only", "As the quick method, without the grains' sizes", "covariances")
LAGUERRE = _method("laguerre", "Flat walls", "Flat walls, from centres and sizes only", "volumes")
VORONOI = _method("voronoi", "Centres only", "Flat walls, from centres only")
_HEURISTICS = {method.name: method for method in (H1, H2, LAGUERRE, VORONOI)}
