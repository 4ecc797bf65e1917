"""Any column of the table of grains, and any attribute."""

from collections.abc import Iterator
from functools import partial

from napari_grains.crystal.lattice import LATTICE
from napari_grains.crystal.orientations import EULER
from napari_grains.data.series import CUT, FLAWED
from napari_grains.layers.drawing.colorings.coloring import (
    ERROR,
    GRAIN,
    ORIENTATION,
    OTHER,
    SIZE,
    ColorChoice,
    Coloring,
    Request,
)
from napari_grains.layers.results.outcome import Measurement
from napari_grains.layers.results.tables import GrainTables

GROUPS = {
    "volume equivalent_diameter aspect_ratio sphericity surface_area voxels": SIZE,
    "semi_axis_1 semi_axis_2 semi_axis_3 faces neighbors": SIZE,
    "accuracy wrong_voxels weight_error centroid_error covariance_error": ERROR,
    "neighbors_missing neighbors_extra": ERROR,
}
"""The columns that users want most. Any other stands under the last heading."""
MARKS = {CUT: "Cut by a field of view", FLAWED: "Merged or split in this scan"}
"""The attributes that aligning and tracking add."""


def choices(tables: GrainTables) -> Iterator[ColorChoice]:
    groups = {name: group for names, group in GROUPS.items() for name in names.split()}
    for name in dict.fromkeys([*(one for one in groups if one in tables.columns), *tables.columns]):
        title, unit, _ = tables.describe(name)
        needs: Measurement | None = None if name in tables.grains(0) else "scores"
        yield ColorChoice(name, title, _column, unit, needs, group=groups.get(name, OTHER))
    for name in dict.fromkeys(name for table in tables.moments for name in table.attributes):
        of_crystal = name in EULER or name in LATTICE
        title, unit = tables.describe(name)[:2] if of_crystal else (MARKS.get(name, name), "")
        group = ORIENTATION if name in EULER else GRAIN if name in MARKS else OTHER
        yield ColorChoice(f"attribute:{name}", title, partial(_attribute, name), unit, group=group)


def _column(request: Request) -> Coloring:
    return request.by_values(lambda scan: request.tables.grains(scan)[request.choice.key])


def _attribute(name: str, request: Request) -> Coloring:
    return request.by_values(lambda scan: request.attributes(scan, name))
