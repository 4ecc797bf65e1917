"""Any dataclass, field by field, so that a new field needs no change of the format."""

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar
from zipfile import ZipFile

import numpy as np
import pandas as pd

from napari_grains.data.grid import Grid
from napari_grains.io.formats.grains_file.members import Fields, get_array, put_array
from napari_grains.io.formats.grains_file.tables import decoded, encoded, get_table, put_table

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")


def put_record(archive: ZipFile, folder: str, record: "DataclassInstance") -> dict[str, Fields]:
    """Write the tables and arrays, and return a description of each field by its name."""
    return {
        field.name: _put_field(archive, folder + field.name, getattr(record, field.name))
        for field in fields(record)
        if field.init
    }


def get_record(
    archive: ZipFile, folder: str, kind: type[Record], described: Mapping[str, Fields]
) -> Record:
    """A field that the file lacks takes its default. One that ``kind`` lacks is passed over."""
    names = [field.name for field in fields(kind) if field.init and field.name in described]
    return kind(**{name: _get_field(archive, folder + name, described[name]) for name in names})


def _put_field(archive: ZipFile, name: str, value: object) -> Fields:
    if isinstance(value, pd.DataFrame):
        described = {"table": put_table(archive, f"{name}/", value)}
        if value.index.name is not None or not value.index.equals(pd.RangeIndex(len(value))):
            index = value.index.to_frame(index=False).set_axis(value.index.names, axis=1)
            described["index"] = put_table(archive, f"{name}/index/", index)
        return described
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        put_array(archive, name, value)
        return {"array": True}
    return {"grid": value} if isinstance(value, Grid) else {"value": encoded(value, name)}


def _get_field(archive: ZipFile, name: str, described: Fields) -> object:
    if "table" in described:
        table = get_table(archive, f"{name}/", described["table"])
        if "index" in described:
            levels = get_table(archive, f"{name}/index/", described["index"])
            index = pd.MultiIndex.from_frame(levels)
            table.index = index if index.nlevels > 1 else index.get_level_values(0)
        return table
    if "array" in described:
        return get_array(archive, name)
    return Grid(**described["grid"]) if "grid" in described else decoded(described["value"])
