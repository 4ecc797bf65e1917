"""A matplotlib figure as a file whose text stays text."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SETTINGS: dict[Any, object] = {
    "pdf.fonttype": 42,  # Journals refuse matplotlib's Type 3 fonts.
    "svg.fonttype": "none",
    "svg.image_inline": True,
    "savefig.bbox": None,
}


def save_drawing(figure: "Figure", path: Path) -> None:
    """At the figure's own size, resolution and background."""
    from matplotlib import rcParams

    # `rc_context` would put back all settings, and so undo those of a plot on another thread.
    before = {name: rcParams[name] for name in SETTINGS}
    rcParams.update(SETTINGS)
    try:
        figure.savefig(path, dpi=figure.dpi, facecolor=figure.get_facecolor(), transparent=False)
    finally:
        rcParams.update(before)
