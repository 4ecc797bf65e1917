"""The choices that a user repeats, kept from one run of napari to the next."""

import json
import os
from typing import Any

from qtpy.QtCore import QSettings

FILE_VARIABLE = "NAPARI_GRAINS_CHOICES"
"""This environment variable names a file to keep them in, in place of the user's own."""


def recall(name: str, default: Any) -> Any:
    """What was remembered, if it can still be read and is of the default's type."""
    try:
        value = json.loads(_store().value(name, ""))
    except (TypeError, ValueError):
        return default
    return value if default is None or isinstance(value, type(default)) else default


def remember(name: str, value: object) -> None:
    _store().setValue(name, json.dumps(value))


def forget_all() -> None:
    _store().clear()


def _store() -> QSettings:
    as_text = QSettings.Format.IniFormat
    if path := os.environ.get(FILE_VARIABLE):
        return QSettings(path, as_text)
    return QSettings(as_text, QSettings.Scope.UserScope, "napari-grains", "choices")
