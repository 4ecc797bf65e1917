import instruments
import numpy as np
import pandas as pd
import pytest

import napari_grains as ng
from napari_grains.io.formats.damask import write
from napari_grains.io.raster import of_maps

damask = pytest.importorskip("damask")

IDS = np.array([0, 7, 9, 2**40])
ANGLES = np.random.default_rng(0).uniform(0, (360, 180, 360), (4, 3))
TABLE = pd.DataFrame(ANGLES, IDS, ["phi1", "Phi", "phi2"]).assign(
    phase=["α Ti: #1", "void", 2, "void"], symmetry=["6/mmm", "m-3m", "4/mmm", "m-3m"]
)


def exported(folder, scan):
    write(folder / "rve.vti", of_maps([scan]), scan.attributes)
    material = damask.ConfigMaterial.load(folder / "rve_material.yaml")
    assert material.is_valid
    assert material.is_complete
    return damask.GeomGrid.load(folder / "rve.vti"), material


def test_damask_loads_our_voxels_in_metres_and_our_orientations(tmp_path):
    index = np.random.default_rng(1).integers(0, 5, (3, 4, 5))
    labels = np.append(IDS, -1)[index]
    scan = ng.GrainMap(labels, (3, 2, 1), unit="um", background=-1, attributes=TABLE)
    with pytest.warns(ng.GrainsWarning, match="Ti_1 has the ideal c/a"):
        grid, material = exported(tmp_path, scan)
    np.testing.assert_array_equal(grid.material, index.T)
    np.testing.assert_allclose(grid.size, (5e-6, 8e-6, 9e-6))
    parts = [entry["constituents"][0] for entry in material["material"]]
    assert [part["phase"] for part in parts] == ["Ti_1", "void_", "phase_2", "void_", "void"]
    assert [material["phase"][part["phase"]].get("lattice") for part in parts[:2]] == ["hP", None]
    found = damask.Rotation.from_quaternion([part["O"] for part in parts[:4]])
    expected = damask.Rotation.from_Euler_angles(ANGLES, degrees=True)
    np.testing.assert_allclose(found.as_matrix(), expected.as_matrix(), atol=1e-9)


def test_missing_orientations_are_told(tmp_path):
    scan = ng.GrainMap([[7, 7, 8], [7, 8, 8]], unit="mm", attributes=TABLE.iloc[:, :3])
    with pytest.warns(ng.GrainsWarning, match="1 of the 2 grains have no orientation"):
        grid, material = exported(tmp_path, scan)
    assert (tuple(grid.cells), len(material["material"])) == ((3, 2, 1), 2)
    assert "grain 8, placeholder" in (tmp_path / "rve_material.yaml").read_text()


@pytest.mark.parametrize("unit", [None, "furlong"])
def test_a_length_with_no_unit_is_refused(tmp_path, unit):
    with pytest.raises(ng.GrainsError, match=r"metres.*--unit"):
        exported(tmp_path, ng.GrainMap([[1, 2]], unit=unit))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("write", [instruments.ang, instruments.ctf])
def test_lattice_constants_reach_damask_through_a_saved_diagram(tmp_path, write):
    (path,) = ng.save(tmp_path / "a.grains", ng.fit(ng.read(write(tmp_path / "scan.txt"))))
    _, material = ng.save(tmp_path / "rve.vti", ng.read(path), solver="damask")
    phase = damask.ConfigMaterial.load(material)["phase"]["Ti_alpha"]
    assert (phase["lattice"], phase["c/a"]) == ("hP", 1.5885)
