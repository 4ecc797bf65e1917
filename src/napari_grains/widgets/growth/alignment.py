"""The tab that shows how the scans were aligned."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.results.scan_pairs import Overlay, ScanPairs, Section
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.quality.report import format_value
from napari_grains.widgets.common.parts import choice, set_options
from napari_grains.widgets.common.table_view import TableView, describer
from napari_grains.widgets.growth.sections import SectionTab

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EARLIER, LATER, BOTH, CUT = (1, 0.2, 1), (0.1, 0.9, 0.1), (1, 1, 1), (0.3, 0.3, 0.3)
LEADING = ["time", "shift", "angle", "residual", "shared_share", "cut_grains"]
ENLARGEMENTS = (1, 2, 5, 10)
"""Arrows are enlarged no further, so that what growth alone moves does not look like a fault."""

LONGEST_ARROW = 0.15
"""An arrow is enlarged only while it takes no more than this share of the picture."""


class AlignmentTab(SectionTab):
    TITLE = "Alignment"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "The boundaries of two successive scans, laid on one another")
        self.pair = choice("", "Which two scans to lay on one another", {})
        self.pair.changed.connect(self.read_again)
        self.table = TableView(
            "How each scan was moved. Hover over a header for its meaning", 3, False
        )
        self.table.view.setSortingEnabled(False)  # Its arrows would take the residual's room.
        self.set_body([self.pair], self.table)

    def load(self, result: Result[GrowthOutcome]) -> None:
        outcome, model = result.outcome, result.outcome.model
        assert model.alignment is not None
        assert model.grid is not None
        set_options(self.pair, {f"scans {k - 1} and {k}": k for k in range(1, len(model.times))})
        table, describe = model.alignment.table, describer(model.grid, model.time_unit)
        stretched = (table.filter(like="stretch_") != 1).any()
        leading = [*LEADING[:4], *stretched.index[stretched], *LEADING[4:]]
        self.table.show_frame(table[[*leading, *table.columns.drop(leading)]], describe)
        text = "Join the model to its scans to see them."
        if outcome.series is not None:
            text = "Boundaries: magenta earlier, green later, white both. Grey: cut grains."
            text += " Yellow arrows: the displacement that is left; a pattern means distortion."
        if np.isfinite(volume := model.alignment.shared_volume):
            number = f"{volume:,.0f}" if volume >= 1000 else format_value(volume)
            size = f"{number} {describe('volume')[1]}".strip()
            least = table["shared_share"].min()
            text += f" All scans share {size}: {least:.0%} of the scan that loses most."
        self.caption.setText(text + self.on_tables)

    def reading(self, pairs: ScanPairs, axis: int, share: float) -> Callable[[], Overlay]:
        return partial(pairs.overlay, self.pair.value, axis, share)

    def draw_slices(self, axes: "Axes") -> pd.DataFrame:
        before, after, cut, (starts, vectors) = self.slices
        room = (
            LONGEST_ARROW * max(cut.shape) / (np.linalg.norm(vectors, axis=1).max(initial=0) or 1)
        )
        factor = max(one for one in ENLARGEMENTS if one <= max(room, 1))
        title = "After" + f", arrows × {factor}" * (len(starts) > 0)
        pictures = [
            ("Before", before[0], _overlaid(before)),
            (title, after[0], _overlaid(after, cut)),
        ]
        self.show_panels(axes, pictures)
        self.panels[1].set_autoscale_on(False)
        draw = partial(self.panels[1].quiver, angles="xy", scale_units="xy", scale=1 / factor)
        draw(*starts.T[::-1], *vectors.T[::-1], color="yellow", width=0.01)
        return self.table.frame()


def _overlaid(sections: list[Section], cut: np.ndarray | None = None) -> np.ndarray:
    earlier, later = (section.walls() for section in sections)
    picture = np.zeros((*earlier.shape, 3))
    if cut is not None:
        picture[cut] = CUT
    picture[earlier], picture[later], picture[earlier & later] = EARLIER, LATER, BOTH
    return picture
