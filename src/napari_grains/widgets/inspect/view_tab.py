"""Colours, and ways to see inside."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from magicgui.widgets import CheckBox
from psygnal import SignalInstance
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSlider, QWidget

from napari_grains.layers.cache import Cache
from napari_grains.layers.results.outcome import Outcome
from napari_grains.layers.scene.inspected import Inspected
from napari_grains.layers.scene.navigation import look_at_three_sides
from napari_grains.layers.scene.smooth import preparing_surfaces
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.widgets.common.color_by import ColorBy
from napari_grains.widgets.common.jobs import JobBar
from napari_grains.widgets.common.legend import KeyOnScreen
from napari_grains.widgets.common.parts import (
    Guard,
    choice,
    column,
    form,
    row,
    set_quietly,
)

STEPS = 1000
"""Of a slider that sets a share."""


def _slider(tip: str, value: int) -> QSlider:
    return QSlider(Qt.Orientation.Horizontal, maximum=STEPS, value=value, toolTip=tip)


class ViewTab(QWidget):
    """Each control sets a field of the scene, and shows that field."""

    def __init__(self, scene: Scene, guarded: Guard) -> None:
        super().__init__()
        self._scene, self.job, self._seen = scene, JobBar(), Cache()
        self._colors = ColorBy(scene, guarded)
        self.color_by = self._colors.choice
        self.target = choice(
            "Applies to",
            "What the colours, the cut and the smooth grains show",
            {"the diagram's cells": False, "the measured map": True},
        )
        self.key = KeyOnScreen(scene)
        self.cut_axis = choice(
            "Cut away",
            "In 3D view, remove the near part of the volume to see inside",
            {"nothing": -1, **{f"across {name}": axis for axis, name in enumerate("zyx")}},
        )
        self.cut_at = _slider("Where to cut. It follows the selected grain", STEPS // 2)
        self.smooth_grains = CheckBox(
            text="Smooth grains in 3D",
            tooltip="Show the grains that pass the filter as lit surfaces",
        )
        self.smooth_cells = CheckBox(
            text="Smooth cells in 2D",
            tooltip="Draw the cells at the resolution of the screen, with thin walls. "
            "The measured map and coloured boundaries keep their voxels",
        )
        self.apart = _slider("Move the smooth grains away from the middle, to see their faces", 0)
        self.apart.setTracking(False)
        self.boundaries = CheckBox(
            text="Diagram boundaries over the map",
            tooltip="In 2D view, draw the walls of the cells on the measured grains",
        )
        self.ellipsoids = CheckBox(
            text="Ellipses or ellipsoids of all grains",
            tooltip="With each grain's centre and covariance; in 2D view, their outlines",
        )
        self._forms = [form(box) for box in (self.target, self.cut_axis)]
        self._apart_row = column(QWidget(), row(QLabel("Pull apart"), self.apart))
        column(
            self,
            self._colors,
            self._forms[0],
            self.key,
            self._forms[1],
            self.cut_at,
            self.smooth_grains,
            self._apart_row,
            self.smooth_cells,
            self.boundaries,
            self.ellipsoids,
            None,
        )
        actions: list[tuple[SignalInstance, Callable[[], object]]] = [
            (self.target.changed, lambda: scene.restyle(on_map=self.target.value)),
            (self.cut_axis.changed, self._on_cut),
            (self.cut_at.valueChanged, lambda: scene.restyle(cut_at=self.cut_at.value() / STEPS)),
            (self.apart.valueChanged, self._on_apart),
            (self.smooth_grains.changed, self._on_smooth_grains),
            (self.smooth_cells.changed, partial(self._on_flat, "smooth_cells")),
            (self.boundaries.changed, partial(self._on_flat, "boundaries")),
            (self.ellipsoids.changed, lambda: scene.restyle(ellipsoids=self.ellipsoids.value)),
        ]
        for signal, action in actions:
            signal.connect(guarded(action))
        self.job.cancelled_by_user.connect(partial(set_quietly, self.smooth_grains, False))

    def follow(self, result: Result[Outcome]) -> None:
        """Show the scene's fields, and offer only what this result allows."""
        scene, style, tables = self._scene, self._scene.style, result.tables
        self.key.follow(result)
        if not self._seen.is_new("shown", (tables, style, scene.color_by, self._read())):
            return
        self._colors.follow(result)
        has_map, solid = result.outcome.has_maps, result.outcome.grid.ndim == 3
        set_quietly(self.target, style.on_map and has_map)
        set_quietly(self.cut_axis, -1 if style.cut_axis is None else style.cut_axis)
        set_quietly(self.smooth_grains, style.smooth_grains or self.job.busy)
        for name in ("smooth_cells", "boundaries", "ellipsoids"):
            set_quietly(getattr(self, name), getattr(style, name))
        for slider, share in ((self.cut_at, style.cut_at), (self.apart, style.apart)):
            slider.blockSignals(True)
            slider.setValue(round(STEPS * share))
            slider.blockSignals(False)
        self._forms[0].native.setVisible(has_map)
        self._forms[1].native.setVisible(solid)
        self.smooth_grains.native.setVisible(solid)
        self.boundaries.text = "Diagram boundaries" + " over the map" * has_map
        self.ellipsoids.native.setVisible(tables.moments[0].covariances is not None)
        self.cut_at.setVisible(solid and style.cut_axis is not None)
        self.cut_at.setTracking(not style.smooth_grains)  # Each place makes new surfaces.
        self._apart_row.setVisible(solid and style.smooth_grains)

    def _read(self) -> tuple[object, ...]:
        """A choice that the scene has refused differs from its field, and is then set back."""
        return self.color_by.current_choice, self.smooth_grains.value, self.smooth_cells.value

    def _restyle_in(self, ndisplay: Literal[2, 3] | None, **changes: object) -> None:
        """Change the style, and turn to the view in which that shows."""
        self._scene.restyle(**changes)
        if ndisplay is not None:
            self._scene.viewer.dims.ndisplay = ndisplay

    def _on_cut(self) -> None:
        axis = self.cut_axis.value
        self._restyle_in(3 if axis >= 0 else None, cut_axis=axis if axis >= 0 else None)

    def _on_flat(self, name: str) -> None:
        chosen, self._scene.density = getattr(self, name).value, self.devicePixelRatioF()
        self._restyle_in(2 if chosen else None, **{name: chosen})

    def _on_apart(self) -> None:
        """The grains keep the room that they had on screen."""
        before, apart = self._scene.style.apart, self.apart.value() / STEPS
        self._scene.restyle(apart=apart)
        self._scene.viewer.scene.camera.zoom *= (1 + before) / (1 + apart)

    def _on_smooth_grains(self) -> None:
        def show(_: None) -> None:
            was_flat = self._scene.viewer.dims.ndisplay == 2
            self._restyle_in(3, smooth_grains=True)
            if was_flat:
                look_at_three_sides(self._scene.viewer)

        self.job.cancel()
        if self.smooth_grains.value:
            self.job.start(preparing_surfaces(Inspected(self._scene)), show)
        else:
            self._scene.restyle(smooth_grains=False)
