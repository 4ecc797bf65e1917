"""napari's slider has even steps, and scans need not: the steps that suit some scan times."""

from dataclasses import dataclass

import numpy as np

from napari_grains.errors import GrainsError
from napari_grains.layers.placement import Placement, napari_unit

MAX_STEPS = 999_999
"""What napari's slider takes."""

LONGEST_EVEN = 5000
"""A slider that would need more even steps to run in real time counts the scans instead."""

MOST_REFINEMENT = 12
"""To put every scan on a step, up to this many steps are added to the shortest interval."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """The steps of a slider, from ``start`` and ``step`` apart, and the time that each shows.

    Each scan has a step. Where no even steps hit all scans, the nearest stands for its time.
    """

    start: float
    step: float
    times: np.ndarray
    scan_steps: np.ndarray
    counts_scans: bool = False
    """Whether scan k is at k on the slider, and only ``times`` has the real times."""

    @classmethod
    def of(cls, scan_times: np.ndarray, steps: int = 1, extrapolate: bool = False) -> "Timeline":
        """At least ``steps`` steps from each scan to the next."""
        intervals = len(scan_times) - 1
        most = (MAX_STEPS - 1) // (intervals + 2)
        if not isinstance(steps, int | np.integer) or not 1 <= steps <= most:
            raise GrainsError(f"The steps between scans must be 1 to {most:,}, not {steps!r}.")
        shortest = np.diff(scan_times).min()
        for count in (*range(steps, steps + MOST_REFINEMENT), max(steps, 2)):
            places = (scan_times - scan_times[0]) / shortest * count
            if np.abs(places - np.round(places)).max() < 1e-3:
                break
        if round(places[-1]) > max(LONGEST_EVEN, steps * intervals):
            return cls._counting(scan_times, steps, extrapolate)
        margin, step = round(places[-1] / intervals) * extrapolate, shortest / count
        start = scan_times[0] - margin * step
        times = start + np.arange(round(places[-1]) + 2 * margin + 1) * step
        scan_steps = np.round(places).astype(int) + margin
        times[scan_steps] = scan_times
        return cls(float(start), float(step), times, scan_steps)

    @classmethod
    def _counting(cls, scan_times: np.ndarray, steps: int, extrapolate: bool) -> "Timeline":
        mean = np.diff(scan_times).mean()
        ends = [scan_times[0] - mean, *scan_times, scan_times[-1] + mean]
        knots = np.array(ends) if extrapolate else scan_times
        knot_steps = np.arange(len(knots)) * steps
        times = np.interp(np.arange(knot_steps[-1] + 1), knot_steps, knots)
        scan_steps = knot_steps[1:-1] if extrapolate else knot_steps
        return cls(-1.0 if extrapolate else 0.0, 1 / steps, times, scan_steps, counts_scans=True)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def scan_positions(self) -> np.ndarray:
        """Where the scans are on the slider."""
        count = len(self.scan_steps)
        return np.arange(count) if self.counts_scans else self.times[self.scan_steps]

    def before(self, space: Placement, time_unit: str, layer_unit: str | None = None) -> Placement:
        """``space`` with this slider as its first axis. ``layer_unit`` overrules the time's own."""
        unit = layer_unit or napari_unit("" if self.counts_scans else time_unit, "[time]")
        return space.with_time(len(self), self.start, self.step, unit)

    def nearest_step(self, time: float) -> int:
        return int(np.abs(self.times - time).argmin())

    def nearest_scan(self, step: int) -> int:
        """The earlier one on a tie."""
        return int(np.abs(self.scan_steps - step).argmin())

    def latest_scan(self, step: int) -> int:
        return max(int(np.searchsorted(self.scan_steps, step, side="right")) - 1, 0)

    def caption(self, step: int, unit: str) -> str:
        pace = np.diff(self.times[max(step - 1, 0) : step + 2]).min()
        digits = max(0, 2 - int(np.floor(np.log10(pace if self.counts_scans else self.step))))
        time = np.format_float_positional(self.times[step] + 0, digits, trim="-")
        if step in self.scan_steps:
            kind = f"scan {self.nearest_scan(step)}"
        elif self.scan_steps[0] < step < self.scan_steps[-1]:
            kind = "between scans"
        else:
            kind = "EXTRAPOLATED"
        return f"t = {time} {unit}".strip() + f", {kind}"
