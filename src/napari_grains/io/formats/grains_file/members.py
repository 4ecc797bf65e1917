"""The members of the zip archive: arrays without pickles, and JSON."""

import io
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np

from napari_grains.data.checks import MAX_GRAINS, require_memory
from napari_grains.data.grid import Grid
from napari_grains.errors import GrainsError
from napari_grains.io.faults import damaged
from napari_grains.io.formats import npy

Json = Any
"""A value read from a file, whose type only the format tells."""

Fields = Mapping[str, Json]

LARGEST_MEMBER = MAX_GRAINS * 6 * 8 + 4096
"""Bytes: a symmetric matrix for each grain."""


def plain_json(values: object) -> str:
    def plain(value: object) -> object:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        if isinstance(value, Grid):
            return asdict(value)
        raise GrainsError(f"The settings must be plain values, and one is {value!r}. Remove it.")

    return json.dumps(values, default=plain)


def put_json(archive: ZipFile, name: str, values: object) -> None:
    _put(archive, f"{name}.json", plain_json(values).encode(), LARGEST_MEMBER)


def put_array(archive: ZipFile, name: str, array: np.ndarray, limit: int = LARGEST_MEMBER) -> None:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    _put(archive, f"{name}.npy", buffer.getvalue(), limit)


def get_json(archive: ZipFile, name: str) -> Json:
    return json.loads(_get(archive, f"{name}.json", LARGEST_MEMBER))


def get_array(archive: ZipFile, name: str, limit: int = LARGEST_MEMBER) -> np.ndarray:
    file = io.BytesIO(_get(archive, f"{name}.npy", limit))
    shape, order, dtype = npy.read_header(file)
    return np.frombuffer(file.read(), dtype).reshape(shape, order=order)


def has_array(archive: ZipFile, name: str) -> bool:
    return f"{name}.npy" in archive.NameToInfo


def _put(archive: ZipFile, name: str, data: bytes, limit: int) -> None:
    if len(data) > limit:
        raise GrainsError(
            f"The part {name} has {len(data):,} bytes, past the {limit:,} that can be read again. "
            "Leave out the longest attributes or settings."
        )
    # With no date, equal results are equal files.
    archive.writestr(ZipInfo(name), data, ZIP_DEFLATED)


def _get(archive: ZipFile, name: str, limit: int) -> bytes:
    if name not in archive.NameToInfo:
        raise damaged(f"{name} is missing")
    size = archive.getinfo(name).file_size
    if size > limit:
        raise damaged(f"{name} claims {size:,} bytes, past the limit of {limit:,}")
    require_memory(size, f"Reading {name}", "Close other programs.")
    with archive.open(name) as member:
        return member.read(size + 1)
