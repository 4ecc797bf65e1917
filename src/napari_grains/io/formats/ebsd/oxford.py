"""What Oxford's .ctf, .cpr and .h5oina files share: how they give phases."""

from numpy.typing import ArrayLike

from napari_grains.crystal.lattice import known_lattice
from napari_grains.crystal.symmetry import symmetry_of_code
from napari_grains.io.phases import Phase, listed_phase

PROGRAM = "Oxford"


def oxford_phase(
    number: object, name: str, cell: ArrayLike, laue: float | None, space_group: float | None
) -> Phase:
    """The Laue group is a number from 1 to 11. The space group serves only where there is none."""
    symmetry = (
        symmetry_of_code(laue, "ctf") if laue else symmetry_of_code(space_group, "space group")
    )
    written = f"{laue:g}" if laue else None
    return listed_phase(number, name, written, symmetry, known_lattice(cell), space_group)
