"""One pass through a series: the faces of each scan, and the volume that crosses them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.data.diagram import Diagram
from napari_grains.data.extent import grid_of, table_extent
from napari_grains.data.grain_map import GrainMap, on_grid
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.data.series import MISSED, GrainSeries, has_voxels, in_scan
from napari_grains.engine.blocks import loaded_if_small
from napari_grains.engine.painter import Painter
from napari_grains.errors import warn
from napari_grains.fitting.fit import fit
from napari_grains.fitting.methods import METHODS
from napari_grains.growth.kinetics.tidying import Blemishes, tidied
from napari_grains.growth.kinetics.walls import at_convex_wall
from napari_grains.growth.model import GrowthModel, direct_diagram
from napari_grains.linking.correspondence import measure_scan, require_tracked
from napari_grains.linking.events import Sighting, events_in
from napari_grains.linking.landmarks import LandmarkMaker
from napari_grains.linking.overlapping import Overlaps, overlaps_of
from napari_grains.measuring.boundaries.faces import Faces
from napari_grains.measuring.boundaries.of_diagrams import faces_of_diagram
from napari_grains.measuring.boundaries.of_maps import faces_of_map
from napari_grains.measuring.checks import map_notes, require_grains
from napari_grains.measuring.moments import survey
from napari_grains.progress import Progress, part


class MeasuredScan(NamedTuple):
    moments: Moments
    faces: Faces
    grid: Grid
    overlaps: Overlaps | None
    """With the grains of the scan before; for tables, those of their diagrams."""
    blemishes: Blemishes | None
    """None for a table, and for a map that was too large to tidy."""

    @property
    def put_back(self) -> np.ndarray:
        """The ids that are measured here, though the scan missed them."""
        return self.blemishes.missed if self.blemishes else np.empty(0, np.int64)


def table_method(series: GrainSeries) -> str:
    """The quick method that uses all that the tables have."""
    suited = (m for m in ("h1", "laguerre", "h2") if all(map(METHODS[m].suits, series.scans)))
    return next(suited, "voronoi")


def measure_scans(
    series: GrainSeries,
    model: GrowthModel | None,
    trust_ids: bool,
    wanted: np.ndarray | None,
    progress: Progress | None,
) -> list[MeasuredScan]:
    """From the tidied voxels if there are any, else from diagrams, with two scans in memory.

    ``wanted`` are the ids of the phase that the user chose.
    """
    diagram_of = None if has_voxels(series) else _diagrams(series, model)
    found: list[MeasuredScan] = []
    previous: tuple[GrainMap, Moments] | None = None
    for index, name in enumerate(series.names):
        prefix = f"Scan {index + 1} of {len(series)}: "
        step = part(progress, index / len(series), (index + 1) / len(series), prefix)
        with in_scan(name):
            scan, blemishes, surveyed = series.scans[index], None, None
            if diagram_of:
                moments = measure_scan(scan, part(step, 0, 0.2), warn=False)
            else:
                scan, blemishes = tidied(loaded_if_small(scan), wanted, previous)
                surveyed = survey(scan, part(step, 0, 0.1))
                moments = surveyed.tally.moments(scan.grid, scan.attributes)
                if index == 0:
                    require_grains(series.scans[0])
                    for note in map_notes(scan, surveyed.tally, moments, part(step, 0.1, 0.2)):
                        warn(note)
        if not trust_ids:
            require_tracked(series, [*(earlier.moments for earlier in found), moments])
        with in_scan(name):
            if diagram_of:
                diagram = diagram_of(index)
                faces, scan = faces_of_diagram(diagram, part(step, 0.2, 0.7)), _drawn(diagram)
                exposed = np.union1d(faces.exposed, at_convex_wall(moments, scan.grid))
                faces = faces._replace(exposed=exposed, exposed_areas=np.full(len(exposed), np.nan))
            else:
                faces = faces_of_map(scan, part(step, 0.2, 0.7), surveyed)
            # A table may have no volumes, and those of its cells are not needed.
            sized = moments if moments.volumes is not None else _of_one_size(moments)
            shared = previous and overlaps_of(*previous, scan, sized, None, part(step, 0.7, 1))
        found.append(MeasuredScan(moments, faces, scan.grid, shared, blemishes))
        previous = scan, sized
    return found


def events_of(series: GrainSeries, scans: Sequence[MeasuredScan]) -> pd.DataFrame:
    """As `find_events`, without another pass over the voxels."""
    events = series.tracking.events if series.tracking else None
    if events is None:
        landmarks_of, maps = LandmarkMaker(series.scans), has_voxels(series)
        events = events_in(
            [
                Sighting(s.moments.ids, landmarks_of(s.moments, True), s.overlaps if maps else None)
                for s in scans
            ]
        )
    for index, scan in enumerate(scans):
        if scan.blemishes:  # A grain that was a speck for a while was not missed.
            events = events[(events["scan"] != index) | ~events["id"].isin(scan.blemishes.ids)]
    put_back = [
        pd.DataFrame({"scan": k, "event": MISSED, "id": s.put_back, "host": -1, "share": np.nan})
        for k, s in enumerate(scans)
        if len(s.put_back)
    ]
    return pd.concat([*put_back, events], ignore_index=True).drop_duplicates(["scan", "id"])


def _of_one_size(table: Moments) -> Moments:
    return Moments(table.ids, np.ones(len(table)), table.centroids)


def _diagrams(series: GrainSeries, model: GrowthModel | None) -> Callable[[int], Diagram]:
    """The diagram of each table, all on one grid."""
    grid = (model and model.grid) or series.grid or grid_of(table_extent(series))
    if model is not None:
        return lambda scan: replace(direct_diagram(model, scan), grid=grid)
    method = table_method(series)
    return lambda scan: fit(series.scans[scan], method, extent=grid)


def _drawn(diagram: Diagram) -> GrainMap:
    painter = Painter(diagram, diagram.grid, diagram.sample)
    return loaded_if_small(on_grid(painter.lazy(), painter.grid, painter.outside))
