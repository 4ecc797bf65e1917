"""The ways to show the active result."""

from functools import cache
from importlib import import_module

from napari_grains.layers.scene.modes.mode import Mode

MODES = ["normal", "isolate", "side_by_side"]
"""The modules of this package that have a ``MODE``."""


@cache
def mode_named(name: str) -> Mode:
    return import_module(f"{__name__}.{name}").MODE
