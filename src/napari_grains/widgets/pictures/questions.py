"""The forms of Save figure and Save movie. Each starts from the answers last given."""

from typing import Any

from magicgui.widgets import CheckBox, Widget
from qtpy.QtWidgets import QWidget

from napari_grains.layers.export.movies import FPS, MOST_FRAMES, MOVIE_WIDTH, SPEEDS, Motion
from napari_grains.widgets.common import dialogs
from napari_grains.widgets.common.parts import choice, side_by_side
from napari_grains.widgets.common.remembered import recall, remember
from napari_grains.widgets.pictures.sizes import Number, PixelSize, PrintSize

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


def ask_figure(parent: QWidget) -> dict[str, Any] | None:
    """The keywords of `save_figure`; None if the user cancels."""
    text = "The view is drawn anew at this size, without the empty space around the sample."
    return _ask(parent, "figure", text, [], PrintSize())


def ask_movie(parent: QWidget, motions: dict[str, Motion]) -> dict[str, Any] | None:
    """The keywords of `save_movie`; None if the user cancels."""
    tip = "A turn needs the 3D view. A sweep needs a volume in the 2D view, or smooth grains"
    motion = choice("Motion", tip, {MOTIONS[name]: name for name in motions})
    frames = Number("Frames", "Spread over the motion", (2, MOST_FRAMES), 2)
    fps = Number("Frames / s", "So many frames play in a second", SPEEDS, FPS, decimals=1)

    def offer_frames() -> None:
        frames.show(motions[motion.value].frames)
        fps.show(min(FPS, max(frames.value // 3, 1)))  # A few scans would flash by.

    motion.changed.connect(offer_frames)
    offer_frames()
    text = "Each frame is a figure of the view. Afterwards the viewer is as it was."
    answers = _ask(
        parent, "movie", text, [motion, frames.box, fps.box], PixelSize("movie", MOVIE_WIDTH)
    )
    return answers and answers | {
        "motion": motion.value,
        "frames": int(frames.value),
        "fps": fps.value,
    }


def _ask(
    parent: QWidget, kind: str, text: str, lines: list[Widget], size: PixelSize
) -> dict[str, Any] | None:
    tip, last = "The lettering is black or white to suit it", recall(f"{kind}/background", "")
    background = choice(
        "Background", tip, BACKGROUNDS, value=last if last in BACKGROUNDS.values() else ""
    )
    parts = {
        name: CheckBox(value=recall(f"{kind}/{name}", True), text=words, tooltip=tip)
        for name, (words, tip) in PARTS.items()
    }
    ticks = side_by_side("With", "None of these covers a grain", *parts.values())
    if not dialogs.confirm(parent, f"Save {kind}", text, [*lines, *size.lines, background, ticks]):
        return None
    answers = {name: box.value for name, box in (parts | {"background": background}).items()}
    for name, answer in answers.items():
        remember(f"{kind}/{name}", answer)
    return answers | {"background": background.value or None} | size.accept()
