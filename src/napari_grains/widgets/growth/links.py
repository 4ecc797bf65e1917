"""The tab in which the user looks at a link between two scans, and makes or breaks it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from napari_grains.data.series import MERGED, RETURNED, SPLIT
from napari_grains.layers.results.growth import GrowthOutcome
from napari_grains.layers.results.scan_pairs import ScanPairs, Section, link_of
from napari_grains.layers.scene.state import Result, Scene
from napari_grains.widgets.common.parts import button, choice, column, row, set_options, text_label
from napari_grains.widgets.growth.sections import PLACES, SectionTab

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import MouseEvent

DIMMED = 0.55
MOST_NAMED = 25
"""The largest grains of a picture carry their ids."""


EVENTS = {
    MERGED: "It seems to be two grains that this scan shows as one.",
    SPLIT: "It seems to be a piece of a grain that this scan shows in several.",
    RETURNED: "The scan before lacks it, or shows it merged with another.",
}
TOURS = {"doubtful links": "", **{f"{event} grains": event for event in EVENTS}}


class LinksTab(SectionTab):
    """Ids on screen are those of the original scans, which is how `track` takes links."""

    TITLE = "Link"

    edited = Signal(object)
    """With all the user's links."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "Click the right partner in the scan before, or another grain")
        self._links = self._toured = pd.DataFrame()
        self._chosen: tuple[int, int] | None = None
        """A scan, and a grain's original id there."""
        self._partner: int | None = None
        """The original id of the grain that is picked in the scan before."""
        self._position = 0
        self.tour = choice("", "What Previous and Next go through", {})
        self.tour.changed.connect(self._start_tour)
        self.previous_button = button("Previous", "The one before", partial(self._step, -1))
        self.next_button = button("Next", "The next one", partial(self._step, 1))
        self.link_button = button(
            "Link", "These two are one grain; build again", lambda: self._edit(self._partner)
        )
        self.break_button = button(
            "Break link", "This grain is a new one; build again", lambda: self._edit(None)
        )
        self.undo_button = button(
            "Undo",
            "Take back your last change; build again",
            lambda: self.edited.emit(self._own[:-1]),
        )
        self.count = text_label()
        self.edits = column(QWidget(), row(self.link_button, self.break_button, self.undo_button))
        self.set_body(
            [self.previous_button, self.next_button], self.edits, self.tour.native, self.count
        )
        self.clicked.connect(self._on_click)

    @property
    def _own(self) -> tuple[Sequence[int | None], ...]:
        assert self.result is not None
        return tuple(self.result.outcome.settings.links)

    def _link(self) -> Any:
        """The chosen grain's row of the links, or None."""
        if self._chosen is None:
            return None
        return next(link_of(self._links, *self._chosen, by="original_id").itertuples(), None)

    def load(self, result: Result[GrowthOutcome]) -> None:
        tracking = result.outcome.model.tracking
        assert tracking is not None
        self._links = tracking.links
        found = {"", *self._links["event"]}
        set_options(self.tour, {words: event for words, event in TOURS.items() if event in found})
        self.undo_button.setEnabled(bool(self._own))
        if (link := self._link()) is None:
            self._start_tour()
            return
        self._list_tour()
        self._choose(self._chosen)
        if link.Index not in self._toured.index:  # The next has taken its place.
            self._position -= 1

    def _list_tour(self) -> None:
        links, event = self._links, self.tour.value
        rows = links["event"] == event if event else links["doubtful"]
        self._toured = links[rows].sort_values("probability", kind="stable")
        for widget in (self.previous_button, self.next_button):
            widget.setEnabled(len(self._toured) > 0)

    def _start_tour(self) -> None:
        self._list_tour()
        self._position = 0
        self._step(0)

    def show_grain(self, grain: int | None, scan: int) -> None:
        """A grain by its tracked id, in the scan nearest to ``scan`` where it can have a link."""
        rows = self._links[(self._links["id"] == grain) & (self._links["scan"] > 0)]
        if len(rows):
            nearest = rows.loc[(rows["scan"] - scan).abs().idxmin()]
            self._choose((int(nearest["scan"]), int(nearest["original_id"])))

    def _step(self, step: int) -> None:
        if not len(self._toured):
            weakest = self._links[self._links["linked"]].nsmallest(1, "probability")
            self._choose(next(zip(weakest["scan"], weakest["original_id"], strict=True), None))
            return
        self._position = (self._position + step) % len(self._toured)
        scan, grain = self._toured[["scan", "original_id"]].iloc[self._position].tolist()
        self._choose((scan, grain))

    def _choose(self, chosen: tuple[int, int] | None) -> None:
        self.job.cancel()
        self._chosen, self.slices = chosen, None
        link = self._link()
        direct = link is not None and link.partner_scan == link.scan - 1
        self._partner = int(link.partner_id) if direct else None
        places = [] if link is None else np.flatnonzero(self._toured.index == link.Index).tolist()
        self._position, count = next(iter(places), self._position), len(self._toured)
        kind = self.tour.current_choice.capitalize()
        text = (
            f"{kind[:-1]} {self._position + 1} of {count:,}." if places else f"{kind}: {count:,}."
        )
        self.count.setText(f"{text} Click any grain to see its link.")
        self.place.setValue(PLACES // 2)
        self._describe()
        self.read_again()

    def _describe(self) -> None:
        link, partner = self._link(), self._partner
        self.break_button.setEnabled(link is not None and bool(link.linked))
        self.link_button.setEnabled(partner is not None)
        if link is None:
            self.link_button.setText("Link")
            self.caption.setText("")
            return
        same = (link.partner_scan, link.partner_id) == (link.scan - 1, partner)
        self.link_button.setText(
            "Confirm" if same else "Link" if partner is None else f"Link to {partner}"
        )
        hint = " To link it otherwise, click its partner in the scan before."
        if any(one.scan == link.scan - 1 and not one.inside.any() for one in self.slices or ()):
            hint = " The scan before did not cover this slice, so it shows no partner there."
        event = f" {EVENTS[link.event]}" if link.event in EVENTS else ""
        self.caption.setText(_in_words(link) + event + hint * (link.scan > 0) + self.on_tables)

    def _edit(self, partner: int | None) -> None:
        assert self._chosen is not None
        self.edited.emit((*self._own, (*self._chosen, partner)))

    def reading(self, pairs: ScanPairs, axis: int, share: float) -> Callable[[], object] | None:
        if (link := self._link()) is None:
            return None
        scans = sorted({link.partner_scan, link.scan - 1, link.scan} - {-1})
        return partial(pairs.around, scans, link.id, axis, share)

    def draw_slices(self, axes: "Axes") -> pd.DataFrame:
        assert self.result is not None
        outcome, link = self.result.outcome, self._link()
        colors = outcome.colors()
        marked = {link.partner_scan: link.partner_id, link.scan - 1: self._partner}
        marked[link.scan] = link.original_id
        pictures, outlines = [], []
        for section in self.slices:
            own = link_of(self._links, section.scan, marked[section.scan], "original_id")["id"]
            lit = np.isin(section.labels, own) & section.inside
            picture = colors.map(section.labels)[..., :3] * section.inside[..., None]
            picture[~lit] *= DIMMED
            outlines.append(lit)
            title = f"Scan {section.scan}"
            if len(own):
                title += f", grain {marked[section.scan]}" + "\n(not in this slice)" * (
                    not lit.any()
                )
            if not section.inside.any():
                title = f"Scan {section.scan} has no grains here:\nthis is outside its sample"
            pictures.append((title, section, picture))
        self.show_panels(axes, pictures)
        self._describe()
        for panel, section, lit in zip(self.panels, self.slices, outlines, strict=True):
            if lit.any() and not lit.all() and min(lit.shape) > 1:
                panel.contour(lit, [0.5], colors="white", linewidths=1)
            self._name_grains(panel, section)
        return self._links.loc[[link.Index]]

    def _name_grains(self, panel: "Axes", section: Section) -> None:
        original = self._links[self._links["scan"] == section.scan].set_index("id")["original_id"]
        for grain, (y, x) in section.middles(MOST_NAMED).items():
            panel.text(x, y, original[grain], color="white", size=6, ha="center", va="center")

    def _on_click(self, event: "MouseEvent") -> None:
        link = self._link()
        if self.slices is None or link is None or event.inaxes is None:
            return
        section = self.slices[self.panels.index(event.inaxes)]
        rows = link_of(self._links, section.scan, section.grain_at(event.ydata, event.xdata))
        for grain in rows["original_id"].tolist():
            if section.scan == link.scan:
                self._choose((section.scan, grain))
            elif section.scan == link.scan - 1:
                self._partner = grain
                self._describe()
                self.redraw()


def _in_words(link: Any) -> str:
    grain, by_hand = f"Grain {link.original_id} of scan {link.scan}", ", as you set" * link.manual
    if link.scan == 0:
        return f"{grain}."
    if not link.linked:
        return f"{grain} has no partner{by_hand}, so it counts as a new grain."
    text = f"{grain} is linked to grain {link.partner_id} of scan {link.partner_scan}{by_hand}."
    forms = {"probability": "chance {:.0%}", "overlap": "overlap {:.0%}"}
    forms["misorientation"] = "misorientation {:.1f}°"
    values = {form: getattr(link, name) for name, form in forms.items()}
    figures = ", ".join(form.format(value) for form, value in values.items() if np.isfinite(value))
    return text if link.manual or not figures else f"{text} {figures.capitalize()}."
