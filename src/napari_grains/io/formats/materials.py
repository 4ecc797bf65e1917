"""The phases of grains as the materials of a solver, under names that any solver takes."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.crystal.lattice import Lattice, lattice_of
from napari_grains.crystal.orientations import Orientations, orientations_of
from napari_grains.errors import collected_notes

LONGEST_NAME = 60
"""Abaqus takes 80 characters, and a name may need a prefix and a number."""


class Material(NamedTuple):
    """The symmetry and the cell are None where the grains do not give them."""

    name: str
    symmetry: str | None
    lattice: Lattice | None


def materials_of(
    attributes: pd.DataFrame, ids: np.ndarray, reserved: Collection[str] = ()
) -> tuple[Orientations, list[Material], np.ndarray]:
    """The grains' orientations, the materials, and each grain's place among those.

    Names are of ASCII letters, digits and underscores, and differ by more than their case.
    """
    with collected_notes():  # No symmetry is assumed here: what is not known is left to the user.
        grains = orientations_of(attributes, ids)
    rows = attributes.reindex(ids)
    stated = rows.reindex(columns=["symmetry"])["symmetry"].notna().to_numpy()
    phases = [""] * len(ids) if grains.phase is None else grains.phase.tolist()
    places, kinds = pd.factorize(
        pd.MultiIndex.from_arrays([phases, grains.symmetry.tolist()]), True
    )
    materials, taken = [], {name.lower() for name in reserved}
    for place, (phase, symmetry) in enumerate(kinds):
        stem = re.sub(r"\W+", "_", phase, flags=re.ASCII).strip("_")[:LONGEST_NAME]
        stem = stem if stem[:1].isalpha() else f"phase_{stem}".rstrip("_")
        names = (
            f"{stem}_{count}" if count > 1 else stem + "_" * count for count in range(len(ids) + 2)
        )
        name = next(name for name in names if name.lower() not in taken)
        taken.add(name.lower())
        own = places == place
        known, lattice = stated[own].any(), lattice_of(rows[own])
        fits = lattice is not None and (not known or lattice.allows(symmetry))
        materials.append(Material(name, symmetry if known else None, lattice if fits else None))
    return grains, materials, places
