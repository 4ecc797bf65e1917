"""The forms of Save figure and Save movie. Each starts from the answers last given."""

from typing import Any

from magicgui.widgets import CheckBox, FloatSpinBox, SpinBox, Widget
from qtpy.QtWidgets import QWidget

from napari_grains.layers.export.figures import FIGURE_WIDTH, SIDES, checked_size
from napari_grains.layers.export.movies import FPS, MOST_FRAMES, MOVIE_WIDTH, SPEEDS, Motion
from napari_grains.layers.scene.state import Scene
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.parts import choice, side_by_side

MOTIONS = {"time": "The time slider", "turn": "One turn", "slices": "A sweep through the slices"}
BACKGROUNDS = {"as on screen": "", "white": "white", "black": "black"}
PARTS = {
    "scale_bar": ("Scale bar", "Below the picture, in the unit of the layers"),
    "legend": (
        "Key",
        "A colour bar or a key beside the picture, if its colours stand for something",
    ),
    "time": ("Time", "Below the picture, for a series or a growth model"),
}

_last_answers: dict[str, dict[str, Any]] = {}


def ask_figure(parent: QWidget, scene: Scene) -> dict[str, Any] | None:
    """The keywords of `save_figure`; None if the user cancels."""
    text = "The view is drawn anew at this size, and holds all that the canvas shows."
    return _ask(parent, scene, "Save figure", text, FIGURE_WIDTH, {})


def ask_movie(parent: QWidget, scene: Scene, motions: dict[str, Motion]) -> dict[str, Any] | None:
    """The keywords of `save_movie`; None if the user cancels."""
    tip = "A turn needs the 3D view. A sweep needs a volume in the 2D view, or smooth grains"
    motion = choice("Motion", tip, {MOTIONS[name]: name for name in motions})
    frames = SpinBox(label="Frames", tooltip="Spread over the motion", min=2, max=MOST_FRAMES)
    fps = FloatSpinBox(value=FPS, min=SPEEDS[0], max=SPEEDS[1], step=1, label="Frames / s")
    fps.tooltip = "So many frames play in a second"

    def offer_frames() -> None:
        frames.value = min(motions[motion.value].frames, MOST_FRAMES)
        fps.value = min(FPS, max(frames.value // 3, 1))  # A few scans would flash by.

    motion.changed.connect(offer_frames)
    offer_frames()
    fields = {"motion": motion, "frames": frames, "fps": fps}
    text = "Each frame is a figure of the view. Afterwards the viewer is as it was."
    return _ask(parent, scene, "Save movie", text, MOVIE_WIDTH, fields)


def _ask(
    parent: QWidget,
    scene: Scene,
    title: str,
    text: str,
    width: int,
    fields: dict[str, Widget],
) -> dict[str, Any] | None:
    last = _last_answers.get(title, {})
    sides = [
        SpinBox(value=side, min=SIDES[0], max=SIDES[1], step=100, name=name, tooltip=f"The {name}")
        for name, side in zip(
            ("width", "height"), last.get("size") or checked_size(scene, None, width), strict=True
        )
    ]
    size = side_by_side("Pixels", "The width and the height, with lettering and key", *sides)
    tip = "The lettering is black or white to suit it"
    background = choice("Background", tip, BACKGROUNDS, value=last.get("background") or "")
    parts = {
        name: CheckBox(value=last.get(name, True), text=words, tooltip=tip)
        for name, (words, tip) in PARTS.items()
    }
    ticks = side_by_side("With", "None of these covers a grain", *parts.values())
    if not dialogs.confirm(parent, title, text, [*fields.values(), size, background, ticks]):
        return None
    answers = {name: field.value for name, field in (fields | parts).items()}
    answers |= {"size": [side.value for side in sides], "background": background.value or None}
    _last_answers[title] = answers
    return answers
