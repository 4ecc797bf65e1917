"""What `kinetics` tells of its source, and of what it set aside."""

from collections.abc import Sequence

import pandas as pd

from napari_grains.data.series import MERGED, MISSED, SPLIT
from napari_grains.errors import Note
from napari_grains.growth.kinetics import reasons as why
from napari_grains.growth.kinetics.laws import Law
from napari_grains.growth.kinetics.phases import ChosenPhase
from napari_grains.growth.kinetics.rates import Keep, Tables
from napari_grains.growth.kinetics.scans import MeasuredScan

FLAT = ("laguerre", "voronoi")
"""The methods whose faces are planes, whatever the grains' are."""


def source_notes(method: str | None, scans: Sequence[MeasuredScan]) -> list[str]:
    if method is None:
        untidied = (
            "The maps are too large to be searched for specks and small holes. If they have any, "
            "the laws are biased: clean them, or use a part of them."
        )
        return [untidied] * any(scan.blemishes is None for scan in scans)
    notes = [
        f"There are no voxels here, so faces, neighbours and velocities come from each scan's "
        f"{method} diagram. "
        + (
            "Its faces are flat, so there is no curvature."
            if method in FLAT
            else "That weakens the laws of curvature and lowers their Mγ."
        )
        + " Use the maps if there are any."
    ]
    if any(scan.moments.volumes is None for scan in scans):
        notes.append(
            "The tables have no volumes, so there are no sizes and no growth rates. "
            "Assign a volume or radius column."
        )
    return notes


def selection_notes(tables: Tables, keep: Keep) -> list[str]:
    grains, notes = tables.grains, list[str]()
    grains = grains[~grains["set_aside"].isin([why.SPECK, why.OTHER_PHASE])]
    at_surface = grains["touches_surface"] | (grains["set_aside"] == why.SURFACE)
    if not keep.surface and (share := at_surface.mean()) > 0:
        text = (
            f"Grains at the sample's surface or cut by a field of view ({share:.1%}) are left out "
            "of the laws"
            + (
                ". So few others remain that they do count in the mean size of the laws."
                if tables.sized_at_surface
                else " and of the mean radius that the laws use. Large grains reach the surface "
                "most, so that mean is too low and the exponent too high."
            )
            + " To keep them, tick “Keep surface grains”."
        )
        notes.append(Note(text, keep_surface=True))
    if not keep.doubtful and (share := grains["doubtful"].mean()) > 0:
        text = (
            f"Grains with a doubtful link ({share:.1%}) are left out of the laws. "
            "To keep them, tick “Keep doubtful links”."
        )
        notes.append(Note(text, keep_doubtful=True))
    if len(tables.scans) == 2:
        notes.append("There are only two scans, so both get the mean rate between them.")
    if tables.boundaries["curvature"].notna().any() and not tables.boundaries["in_laws"].any():
        notes.append("No boundary is large enough, and sure enough in three scans, for its law.")
    return notes


def flaw_notes(
    tables: Tables,
    scans: Sequence[MeasuredScan],
    phase: ChosenPhase,
    events: pd.DataFrame,
    laws: dict[str, Law],
) -> list[str]:
    """The counts are summed over the scans."""
    notes, found = [], [scan.blemishes for scan in scans if scan.blemishes]
    specks = (tables.grains["set_aside"] == why.SPECK).sum() + sum(one.crumbs for one in found)
    if specks + (holes := sum(one.holes for one in found)):
        notes.append(
            f"Specks ({specks:,}) and small holes ({holes:,}) are set aside: they count as no "
            "grain, no neighbour and no surface. The scans are not changed."
        )
    if phase.others:
        own, *others = (f"“{n}”" if n else "that has no name" for n in (phase.name, *phase.others))
        count = sum((~members).sum() for members in phase.members)
        notes.append(
            f"The laws are for the phase {own}. The {count:,} grains of other phases "
            f"({', '.join(others)}), counted in each scan, are set aside with their faces."
        )
    if len(events):
        counts = events["event"].value_counts()
        kinds = ", ".join(f"{counts[k]:,} {k}" for k in (MERGED, SPLIT, MISSED) if k in counts)
        notes.append(
            f"Some grains seem to be wrongly segmented in a scan ({kinds}). They are set aside "
            "from the rates, and the laws' mean size has them at their estimated true sizes."
        )
    if wild := sum(law.wild for law in laws.values()):
        notes.append(f"Points far from the line of their law ({wild:,}) are set aside.")
    if (tables.boundaries["set_aside"] == why.TOO_FAR).any():
        notes.append(
            "Between some scans the boundaries moved too far for a velocity, so none is given "
            "there. Scans at shorter intervals would give one."
        )
    return notes
