"""What `kinetics` returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from napari_grains.data.series import SPLIT
from napari_grains.growth.kinetics import reasons as why
from napari_grains.growth.kinetics.laws import Law, Units
from napari_grains.growth.kinetics.rates import Tables
from napari_grains.growth.kinetics.scans import MeasuredScan


@dataclass(frozen=True, repr=False, eq=False)
class Kinetics:
    """How the grains of a series grow, in its units of length and time. `kinetics` makes one.

    In 2D, volumes are areas and areas are lengths.

    Attributes
    ----------
    grains : DataFrame
        A row for each grain of each scan, followed by its attributes in that scan.

        - ``time``, ``id``, ``volume``, and the ``radius`` of the ball of that volume.
        - ``growth_rate``: volume / time. NaN if neither adjacent scan has the grain.
        - ``neighbors``: the grains with which it shares a face.
        - ``integral_curvature``: area times curvature, summed over those faces; positive if it
          bulges. NaN if most of that area is in faces too small for a curvature.
        - ``touches_surface``: it meets background or a face of the box that is not periodic.
        - ``one_sided``: the rate comes from only one of the adjacent scans.
        - ``doubtful``: `track` doubts its link to either of them.
        - ``in_laws``, ``in_mean_size``: the row counts in the laws of rates, and in ``scans``.
        - ``set_aside``: the first reason why it does not count in the laws of rates, or "".

        Sizes and faces are those without specks and small holes, and ``neighbors`` and
        ``integral_curvature`` count only faces within the chosen phase.
    boundaries : DataFrame
        A row for each face of each scan: ``time``, the columns of `boundaries`, ``velocity``
        (length / time, positive where ``id`` grows into ``neighbor``), ``in_laws`` and
        ``set_aside``.
    scans : DataFrame
        A row a scan: ``time``, ``grains``, ``counted_grains``, and of those the ``mean_volume``,
        ``mean_radius``, ``radius_spread`` (the standard deviation) and ``mean_neighbors``. The
        sizes are those with mergers and splits undone, and with missed grains put back.
    laws : DataFrame
        A row a law.

        - ``law``: "growth exponent", "Hillert", "MacPherson-Srolovitz" (in 2D,
          "von Neumann-Mullins") or "velocity against curvature".
        - ``symbol``, ``constant``, ``unit``: the exponent n, or the reduced mobility Mγ.
        - ``low``, ``high``: the constant's 95% interval. It allows for scatter and for noise in
          the curvatures, but not for other bias. ``high`` is infinite if that noise has no bound.
        - ``r``, ``count``: the correlation of the points with what the law predicts, and their
          number.
        - ``k``: for the exponent, the k of ⟨R⟩ⁿ − ⟨R₀⟩ⁿ = kt, in lengthⁿ / time.
        - ``follows``, ``verdict``: whether the data bear the law out, and a sentence on it.
        - ``against_curvature``: for velocities, the share of the boundary area that moves away
          from its centre of curvature.
    set_aside : DataFrame
        A row for each ``reason``, with the ``grains`` and ``faces`` that it kept out of the laws,
        summed over the scans. Holes and specks count under ``grains``.
    notes : tuple of str
        What was assumed or left out.

    Examples
    --------
    >>> import napari_grains as ng
    >>> scans = [ng.GrainMap([[1] * n + [2] * (8 - n)] * 4) for n in (3, 4, 6)]
    >>> rates = ng.kinetics(ng.GrainSeries(scans, [0, 1, 3]))
    >>> rates.boundaries["velocity"].round(2).tolist()
    [1.0, 1.0, 1.0]
    """

    grains: pd.DataFrame
    boundaries: pd.DataFrame
    scans: pd.DataFrame
    laws: pd.DataFrame
    notes: tuple[str, ...]
    _fitted: dict[str, Law]
    _units: Units
    set_aside: pd.DataFrame

    def __repr__(self) -> str:
        lines = [f"Kinetics of {self.grains['id'].nunique():,} grains in {len(self.scans)} scans"]
        for law in self._fitted.values():
            value = f"{law.symbol} = {law.constant:.3g} {law.unit}".strip()
            value += f" ({law.low:.3g} to {law.high:.3g})" if pd.notna(law.low) else ""
            value += f", r = {law.r:.3f}" if pd.notna(law.r) else ""
            figures = f"{value}, {len(law.points):,} points. " if law.has_constant else ""
            lines.append(f"  {law.name}: {figures}{law.verdict}")
            if pd.notna(law.against):
                lines[-1] += (
                    f" Of the boundary area, {law.against:.0%} moves against its curvature."
                )
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def set_aside_table(
    tables: Tables, scans: Sequence[MeasuredScan], events: pd.DataFrame, laws: dict[str, Law]
) -> pd.DataFrame:
    """`Kinetics.set_aside`, with only the reasons that occur."""
    grains, faces = (rows["set_aside"].value_counts() for rows in tables[:2])
    found = [scan.blemishes for scan in scans if scan.blemishes]
    counts = {reason: [grains.get(reason, 0), faces.get(reason, 0)] for reason in why.IN_ORDER}
    counts[why.SPECK][0] += sum(one.crumbs for one in found)
    counts[why.FLAWED][0] += int((events["event"] != SPLIT).sum())
    counts[why.HOLE][0] += sum(one.holes for one in found)
    for law in laws.values():
        of_faces = "neighbor" in law.points
        counts[f"far from the line: {law.name}"] = [law.wild * (not of_faces), law.wild * of_faces]
    rows = [(reason, *both) for reason, both in counts.items() if any(both)]
    return pd.DataFrame(rows, columns=["reason", "grains", "faces"])
