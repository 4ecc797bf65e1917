"""Diagrams and growth models, to and from the members of a .grains file."""

from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd

from napari_grains.data.diagram import Diagram
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.moments import Moments
from napari_grains.data.series import Alignment, Tracking
from napari_grains.errors import GrainsError
from napari_grains.growth.lifetimes.estimates import SavedEnds
from napari_grains.growth.model import GrowthModel
from napari_grains.growth.outlines import Outlines
from napari_grains.io.faults import damaged
from napari_grains.io.formats.grains_file.members import (
    Fields,
    get_array,
    get_json,
    has_array,
    put_array,
    put_json,
)
from napari_grains.io.formats.grains_file.outline import get_outline, put_outline
from napari_grains.io.formats.grains_file.records import Record, get_record, put_record
from napari_grains.io.formats.grains_file.tables import get_table, put_table
from napari_grains.progress import Progress, part

SUFFIXES = (".grains",)
FORMAT = "napari-grains"
VERSION = 3
"""Each version only adds keys. A file that lacks one is read as its own release read it."""


def write(
    path: Path, content: Diagram | GrowthModel, sample: GrainMap | None, progress: Progress | None
) -> None:
    """With the outline of ``sample``. Any but a model's own replaces those of all its scans."""
    with ZipFile(path, "w") as archive:
        if isinstance(content, Diagram):
            fields = {"content": "diagram", **_put_diagram(archive, "", content)}
        else:
            fields = {"content": "growth model", **_put_model(archive, content)}
            if content.outlines is not None and sample is content.sample:
                fields |= _put_outlines(archive, content.outlines, part(progress, 0, 0.9))
                progress = part(progress, 0.9, 1)
        fields["sample"] = put_outline(archive, "sample/", sample, progress)
        put_json(archive, "grains", {"format": FORMAT, "version": VERSION, **fields})


def read(path: Path, lazy: bool | None) -> Diagram | GrowthModel:
    """``lazy`` is for the outlines."""
    with ZipFile(path) as archive:
        fields = get_json(archive, "grains")
        if fields["format"] != FORMAT:
            raise damaged("it is not a napari-grains file")
        if fields["version"] > VERSION:
            raise GrainsError(
                f"It has format version {fields['version']}, and this napari-grains reads up to "
                f"version {VERSION}. Upgrade napari-grains to open the newer file."
            )
        sample = get_outline(path, archive, "sample/", fields["sample"], lazy)
        if fields["content"] == "diagram":
            return _get_diagram(archive, "", fields, sample)
        return _get_model(
            archive, fields, sample, _get_outlines(path, archive, fields, sample, lazy)
        )


def grid_from(fields: Fields) -> Grid | None:
    return None if fields.get("grid") is None else Grid(**fields["grid"])


def _triangles(matrices: np.ndarray | None) -> np.ndarray | None:
    return None if matrices is None else matrices[:, *np.triu_indices(matrices.shape[1])]


def symmetric(triangles: np.ndarray) -> np.ndarray:
    """(n, d, d) matrices from the rows of their upper triangles."""
    ndim = {3: 2, 6: 3}[triangles.shape[1]]
    rows, columns = np.triu_indices(ndim)
    matrices = np.empty((len(triangles), ndim, ndim))
    matrices[:, rows, columns] = matrices[:, columns, rows] = triangles
    return matrices


def _put_arrays(archive: ZipFile, folder: str, **arrays: np.ndarray | None) -> None:
    for name, array in arrays.items():
        if array is not None:
            put_array(archive, folder + name, array)


def _put_attributes(archive: ZipFile, folder: str, table: pd.DataFrame) -> list[Fields] | None:
    if table.columns.empty:
        return None
    return put_table(archive, f"{folder}attributes/", table.reset_index())


def _get_attributes(archive: ZipFile, folder: str, fields: Fields) -> pd.DataFrame | None:
    columns = fields.get("attributes")
    return get_table(archive, f"{folder}attributes/", columns) if columns else None


def _put_diagram(archive: ZipFile, folder: str, diagram: Diagram) -> dict[str, object]:
    _put_arrays(
        archive,
        folder,
        ids=diagram.ids,
        sites=diagram.sites,
        matrices=_triangles(diagram.matrices),
        sizes=diagram.sizes,
    )
    return {
        "grid": diagram.grid,
        "settings": dict(diagram.settings),
        "composite": diagram.composite,
        "attributes": _put_attributes(archive, folder, diagram.attributes),
    }


def _get_diagram(
    archive: ZipFile, folder: str, fields: Fields, sample: GrainMap | None = None
) -> Diagram:
    ids, sites, matrices, sizes = (
        get_array(archive, folder + name) for name in ("ids", "sites", "matrices", "sizes")
    )
    return Diagram(
        ids,
        sites,
        symmetric(matrices),
        sizes,
        grid=grid_from(fields),
        settings=fields["settings"],
        sample=sample,
        attributes=_get_attributes(archive, folder, fields),
        composite=fields.get("composite", False),
    )


def _put_moments(archive: ZipFile, folder: str, moments: Moments) -> dict[str, object]:
    _put_arrays(
        archive,
        folder,
        ids=moments.ids,
        volumes=moments.volumes,
        centroids=moments.centroids,
        covariances=_triangles(moments.covariances),
    )
    attributes = _put_attributes(archive, folder, moments.attributes)
    return {"unit": moments.unit, "grid": moments.grid, "attributes": attributes}


def _get_moments(archive: ZipFile, folder: str, fields: Fields) -> Moments:
    volumes, covariances = (
        get_array(archive, folder + name) if has_array(archive, folder + name) else None
        for name in ("volumes", "covariances")
    )
    return Moments(
        get_array(archive, f"{folder}ids"),
        volumes,
        get_array(archive, f"{folder}centroids"),
        None if covariances is None else symmetric(covariances),
        unit=fields["unit"],
        grid=grid_from(fields),
        attributes=_get_attributes(archive, folder, fields),
    )


def _put_model(archive: ZipFile, model: GrowthModel) -> dict[str, object]:
    scans = []
    for index, moments in enumerate(model.moments):
        folder = f"scans/{index}/"
        scan = _put_moments(archive, folder, moments)
        scan["diagram"] = model.diagrams and _put_diagram(
            archive, f"{folder}diagram/", model.diagrams[index]
        )
        scans.append(scan)
    if model.vanishing == "gradual":
        put_array(archive, "lifetimes", model.lifetimes[["appears", "vanishes"]].to_numpy())
    plain = ("times", "time_unit", "names", "method", "curve", "shape", "vanishing", "grid")
    fields = {name: getattr(model, name) for name in plain}
    for name in ("tracking", "alignment"):
        record = getattr(model, name)
        fields[name] = record and put_record(archive, f"{name}/", record)
    settings = dict(model.settings)
    tables = [name for name, value in settings.items() if isinstance(value, pd.DataFrame)]
    fields["settings_tables"] = {
        name: put_table(archive, f"settings/{index}/", settings.pop(name))
        for index, name in enumerate(tables)
    }
    return {**fields, "settings": settings, "scans": scans}


def _get_model(
    archive: ZipFile, fields: Fields, sample: GrainMap | None, outlines: Outlines | None
) -> GrowthModel:
    def record(name: str, kind: type[Record]) -> Record | None:
        described = fields.get(name)
        return None if described is None else get_record(archive, f"{name}/", kind, described)

    moments, diagrams = [], []
    for index, scan in enumerate(fields["scans"]):
        moments.append(_get_moments(archive, f"scans/{index}/", scan))
        if scan["diagram"] is not None:
            diagrams.append(_get_diagram(archive, f"scans/{index}/diagram/", scan["diagram"]))
    vanishing = fields.get("vanishing", "at_scan")
    ends = None
    if vanishing == "gradual":
        ends = SavedEnds(
            np.array(fields["times"]), tuple(moments), get_array(archive, "lifetimes").T
        )
        if not ends.lie_between_their_scans():
            raise damaged("the grains' lifetimes do not fit the scans")
    tables = {
        name: get_table(archive, f"settings/{index}/", columns)
        for index, (name, columns) in enumerate(fields.get("settings_tables", {}).items())
    }
    return GrowthModel(
        fields["times"],
        moments,
        diagrams or None,
        grid=grid_from(fields),
        sample=sample,
        outlines=outlines,
        names=fields.get("names"),
        vanishing=vanishing,
        saved_ends=ends,
        **{name: fields[name] for name in ("time_unit", "method", "curve", "shape")},
        settings=fields["settings"] | tables,
        tracking=record("tracking", Tracking),
        alignment=record("alignment", Alignment),
    )


def _put_outlines(archive: ZipFile, outlines: Outlines, progress: Progress | None) -> Fields:
    """An outline that several scans share is written once."""
    distinct = list(dict.fromkeys(outlines.of_scans))
    described = []
    for index, outline in enumerate(distinct):
        step = part(progress, index / len(distinct), (index + 1) / len(distinct))
        described.append(put_outline(archive, f"outlines/{index}/", outline, step))
    places = list(map(distinct.index, outlines.of_scans))
    return {"outlines": described, "scan_outlines": places, "outline_moves": outlines.moves}


def _get_outlines(
    path: Path, archive: ZipFile, fields: Fields, sample: GrainMap | None, lazy: bool | None
) -> Outlines | None:
    if not (described := fields.get("outlines")):
        return None
    distinct = [
        get_outline(path, archive, f"outlines/{index}/", one, lazy, len(described))
        for index, one in enumerate(described)
    ]
    of_scans = tuple(distinct[index] for index in fields["scan_outlines"])
    return Outlines(sample, of_scans, fields.get("outline_moves", False))
