"""The attributes that a model's scans came with: kept in its file, and given back at a join.

A model's own attributes are turned and renumbered, so they cannot be used to build it again.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from napari_grains.data.attributes import checked_attributes
from napari_grains.data.series import FLAWED, GrainSeries
from napari_grains.errors import GrainsError, Note, collected_notes, warn
from napari_grains.growth.model import GrowthModel
from napari_grains.io.attaching import attached, overlaid, tables_for
from napari_grains.workflows.preparing import table_options
from napari_grains.workflows.settings import GrowthSettings
from napari_grains.workflows.sources import absolute, table_files

TABLE = "attributes of scan {}"
FILES = "attribute_files"

FROM_THE_MODEL = Note(
    "These scans lack attributes that the model has, so they were taken from the model. Editing "
    "links keeps them. For a new build or a script, choose their files under Attributes."
)


def given_attributes(source: GrainSeries, settings: GrowthSettings) -> tuple[pd.DataFrame, ...]:
    """For each scan, its own attributes with those of the settings."""
    own = tuple(scan.attributes for scan in source.scans)
    if settings.attributes is None:
        return own
    with collected_notes():  # Attaching them gives the notes.
        tables = tables_for(source.names, settings.attributes, table_options(settings))
    return tuple(map(overlaid, own, tables))


def as_entries(tables: Sequence[pd.DataFrame], settings: GrowthSettings) -> dict[str, object]:
    """For the ``settings`` of a model that is to be saved."""
    if all(table.empty for table in tables):
        return {}
    entries: dict[str, object] = {TABLE.format(k): t.reset_index() for k, t in enumerate(tables)}
    if table_files(settings.attributes):
        entries[FILES] = absolute(settings.attributes)
    return entries


def with_saved_attributes(
    settings: GrowthSettings, model: GrowthModel, source: GrainSeries
) -> GrowthSettings:
    """Settings that give these scans the attributes they had: from files, if those hold them."""
    saved = _saved(model)
    if len(saved) != len(source):
        return settings
    for candidate in (None, settings.attributes, model.settings.get(FILES)):
        tried = replace(settings, attributes=candidate)
        with suppress(GrainsError):
            if all(map(_holds, given_attributes(source, tried), saved)):
                return tried
    return replace(settings, attributes=saved)


def completed(series: GrainSeries, model: GrowthModel) -> GrainSeries:
    """Joined scans with the model's own attributes, which are all that older files hold."""
    tables = [one.attributes.drop(columns=FLAWED, errors="ignore") for one in model.moments]
    if all(set(t) <= set(scan.attributes) for t, scan in zip(tables, series.scans, strict=True)):
        return series
    warn(FROM_THE_MODEL)
    with collected_notes():  # The model has no rows for grains outside its region.
        return attached(series, tables)


def _saved(model: GrowthModel) -> list[pd.DataFrame]:
    names = [TABLE.format(k) for k in range(len(model.times))]
    if names[0] in model.settings:
        return [checked_attributes(model.settings[name]) for name in names]
    untouched = model.tracking is None and model.alignment is None
    return [moments.attributes for moments in model.moments] if untouched else []


def _holds(table: pd.DataFrame, saved: pd.DataFrame) -> bool:
    return saved.empty or table.reindex(index=saved.index, columns=saved.columns).equals(saved)
