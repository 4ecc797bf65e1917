"""What is remembered of a user's layer: the file that it came from, and how often it was edited."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Labels, Layer
from napari.utils.events import Event

from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid
from napari_grains.data.series import GrainSeries
from napari_grains.errors import GrainsError, Note, collected_notes
from napari_grains.io.reading import open_file
from napari_grains.layers.tags import input_tag
from napari_grains.workflows.sources import Recipe


class FileHeader(NamedTuple):
    """What a file says of its map, and another plugin's reader leaves out."""

    grid: Grid
    background: int | None
    is_series: bool | None
    """None if the file does not say whether its first axis is time."""
    times: np.ndarray
    time_unit: str = ""
    names: tuple[str, ...] = ()


@dataclass(eq=False)
class History:
    recipe: Recipe | None
    foreign_file: str | None
    """The absolute path, if another plugin's reader made the layer."""
    edits: int = 0
    """How often napari has told of a stroke or of new data. It does not tell of an undo."""
    notes: list[str] = field(default_factory=list)

    @cached_property
    def header(self) -> FileHeader | None:
        """It is read once, so it holds even if the file is moved or changed later."""
        if self.foreign_file is None:
            return None
        if not os.path.exists(self.foreign_file):
            text = f"{self.foreign_file} is gone, so any voxel size that it held is not known."
            self.notes.append(Note(f"{text} Check the voxel size and the unit."))
            return None
        try:
            with collected_notes():
                opened = open_file(self.foreign_file, lazy=True)
        except GrainsError:  # Not every picture that napari reads is a map that this plugin can.
            return None
        content, stated = opened.content, opened.axes_stated
        if isinstance(content, GrainMap):
            return FileHeader(
                content.grid, content.background, False if stated else None, np.zeros(1)
            )
        if isinstance(content, GrainSeries) and isinstance(first := content.scans[0], GrainMap):
            timing = content.times, content.time_unit, tuple(content.names)
            return FileHeader(first.grid, first.background, True if stated else None, *timing)
        return None

    def count_edit(self, event: Event) -> None:
        self.edits += 1


_histories: WeakKeyDictionary[Layer, History] = WeakKeyDictionary()


def history_of(layer: Layer) -> History:
    """It begins with the first call for a layer."""
    if layer not in _histories:
        tag, path = input_tag(layer), layer.source.path
        recipe = tag.recipe if tag else Recipe("read", path, {}) if path else None
        foreign = os.path.abspath(path) if path and layer.source.reader_plugin and not tag else None
        _histories[layer] = history = History(recipe, foreign)
        layer.events.data.connect(history.count_edit, position="first")
        if isinstance(layer, Labels):
            layer.events.paint.connect(history.count_edit, position="first")
    return _histories[layer]
