"""A grain's neighbours and faces, and the misorientations of all faces."""

import numpy as np
import pandas as pd

from napari_grains.crystal.misorientation import are_twins, misorientation, random_like
from napari_grains.crystal.orientations import has_orientations
from napari_grains.errors import GrainsError
from napari_grains.measuring.boundaries.tables import seen_from
from napari_grains.quality.report import Report

BIN_DEGREES = 2.5


def neighbors_of(report: Report, grain: int) -> pd.DataFrame:
    """The ``id`` and ``status`` of each neighbour in the map or the diagram, by id."""
    rows = seen_from(report.neighbors, grain)[["neighbor", "status"]]
    return rows.rename(columns={"neighbor": "id"}).sort_values("id", ignore_index=True)


def faces_of(faces: pd.DataFrame, grain: int) -> pd.DataFrame:
    """A grain's faces, the largest first, with the ``id`` of the grain across each."""
    rows = seen_from(faces, grain).filter(["neighbor", "area", "curvature", "velocity"])
    return rows.rename(columns={"neighbor": "id"}).sort_values("area", ascending=False)


def with_misorientations(rows: pd.DataFrame, grain: int, attributes: pd.DataFrame) -> pd.DataFrame:
    """With ``misorientation`` and ``twin`` towards each ``id``, if there are orientations."""
    if not has_orientations(attributes):
        return rows
    pairs = (attributes, np.full(len(rows), grain), rows["id"])
    try:
        return rows.assign(misorientation=misorientation(*pairs), twin=are_twins(*pairs))
    except GrainsError:  # `GrainTables.notes` tells why.
        return rows


def misorientation_histogram(faces: pd.DataFrame, attributes: pd.DataFrame) -> pd.DataFrame:
    """Bins ``from`` and ``to``, with the ``faces`` in each, the ``twins`` among those, and as many
    as ``random`` orientations would give.
    """
    faces = faces.dropna(subset="misorientation")
    pairs, angles = (attributes, faces["id"], faces["neighbor"]), faces["misorientation"].to_numpy()
    random = random_like(*pairs)
    edges = np.arange(max(angles.max(initial=0), random.max(initial=0)) // BIN_DEGREES + 2)
    edges *= BIN_DEGREES
    return pd.DataFrame(
        {
            "from": edges[:-1],
            "to": edges[1:],
            "faces": np.histogram(angles, edges)[0],
            "twins": np.histogram(angles[are_twins(*pairs)], edges)[0],
            "random": np.histogram(random, edges)[0] * len(angles) / max(len(random), 1),
        }
    )
