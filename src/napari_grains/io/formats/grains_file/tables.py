"""Tables with columns of any type, without pickles. Numbers are arrays, and all else is JSON."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, timedelta
from zipfile import ZipFile

import numpy as np
import pandas as pd

from napari_grains.errors import Note, warn
from napari_grains.io.formats.grains_file.members import (
    Fields,
    Json,
    get_array,
    get_json,
    put_array,
    put_json,
)

_DECODERS: dict[str, Callable[[Json], object]] = {
    "missing": {"NA": pd.NA, "NaT": pd.NaT}.__getitem__,
    "tuple": lambda items: tuple(map(decoded, items)),
    "array": lambda items: np.array(decoded(items)),
    "dict": lambda pairs: {decoded(key): decoded(value) for key, value in pairs},
    "complex": lambda parts: complex(*parts),
    "bytes": bytes.fromhex,
    "timestamp": pd.Timestamp,
    "date": date.fromisoformat,
    "duration": pd.Timedelta,
    "period": lambda parts: pd.Period(*parts),
    "interval": lambda parts: pd.Interval(*map(decoded, parts)),
}


def put_table(archive: ZipFile, folder: str, table: pd.DataFrame) -> list[Fields]:
    """Write the columns, not the index, and return their description."""
    return [
        {"name": name, **_put_column(archive, f"{folder}{index}", column)}
        for index, (name, column) in enumerate(table.items())
    ]


def get_table(archive: ZipFile, folder: str, columns: Sequence[Fields]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            column["name"]: _get_column(archive, f"{folder}{index}", column)
            for index, column in enumerate(columns)
        }
    )


def _put_column(archive: ZipFile, name: str, column: pd.Series) -> Fields:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        put_array(archive, name, column.cat.codes.to_numpy())
        categories = pd.Series(dtype.categories, dtype=dtype.categories.dtype, name=column.name)
        described = _put_column(archive, f"{name}_categories", categories)
        return {"stored": "codes", "categories": described, "ordered": bool(dtype.ordered)}
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        put_array(archive, name, column.to_numpy())
        return {"stored": "array"}
    put_json(archive, name, [encoded(value, column.name) for value in column])
    return {"stored": "json", "dtype": str(dtype)}


def _get_column(archive: ZipFile, name: str, column: Fields) -> pd.Series:
    if column["stored"] == "array":
        return pd.Series(get_array(archive, name), copy=True)
    if column["stored"] == "codes":
        values = _get_column(archive, f"{name}_categories", column["categories"])
        dtype = pd.CategoricalDtype(pd.Index(values, dtype=values.dtype), column["ordered"])
        return pd.Series(pd.Categorical.from_codes(get_array(archive, name), dtype=dtype))
    items = get_json(archive, name)
    objects = np.fromiter(map(decoded, items), object, len(items))
    try:
        return pd.Series(objects, dtype=column["dtype"])
    except (TypeError, ValueError, ImportError, NotImplementedError):
        # The type came from a package that is not installed here. The values are all there.
        return pd.Series(objects, dtype=object)


def encoded(value: object, column: object) -> Json:
    """A JSON value. What JSON lacks is an object with one key, which names its decoder."""

    def each(items: Iterable[object]) -> list[Json]:
        return [encoded(item, column) for item in items]

    if value is pd.NA or value is pd.NaT:
        return {"missing": "NA" if value is pd.NA else "NaT"}
    match value:
        case None | bool() | int() | float() | str():
            return value
        case datetime() | np.datetime64():
            return {"timestamp": pd.Timestamp(value).isoformat()}
        case timedelta() | np.timedelta64():
            return {"duration": str(pd.Timedelta(value))}
        case date():
            return {"date": value.isoformat()}
        case np.bool_() | np.integer():
            return value.item()
        case np.floating():
            return float(value)
        case complex() | np.complexfloating():
            return {"complex": [float(value.real), float(value.imag)]}
        case bytes():
            return {"bytes": value.hex()}
        case list():
            return each(value)
        case tuple():
            return {"tuple": each(value)}
        case np.ndarray():
            return {"array": encoded(value.tolist(), column)}
        case dict():
            return {"dict": [each(pair) for pair in value.items()]}
        case pd.Period():
            return {"period": [str(value), value.freqstr]}
        case pd.Interval():
            return {"interval": each([value.left, value.right, value.closed])}
    kind = type(value).__name__
    warn(Note(f"The column “{column}” holds objects of type {kind}, which are saved as text."))
    return str(value)


def decoded(value: Json) -> Json:
    if isinstance(value, list):
        return list(map(decoded, value))
    if isinstance(value, dict):
        ((kind, content),) = value.items()
        return _DECODERS[kind](content)
    return value
