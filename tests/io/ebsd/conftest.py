import instruments as made
import pytest


@pytest.fixture
def crystal_map():
    """The scan as orix holds it."""
    pytest.importorskip("orix")
    from diffpy.structure import Lattice, Structure
    from orix.crystal_map import CrystalMap, Phase, PhaseList
    from orix.quaternion import Rotation

    phases = [
        Phase(name, point_group=symmetry, structure=Structure(lattice=Lattice(*cell), title=name))
        for name, symmetry, cell in made.BOTH
    ]
    return CrystalMap(
        Rotation.from_euler(made.radians(made.BOTH)),
        made.numbers(made.BOTH) - 1,
        made.X,
        made.Y,
        phase_list=PhaseList(phases),
        scan_unit="um",
    )
