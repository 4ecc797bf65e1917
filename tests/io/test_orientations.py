"""Orientations, phases and symmetries in files of voxels, against scipy's rotations."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.io.reading import accepts, kind_of, open_file

TRUE = Rotation.from_quat(np.random.default_rng(3).normal(size=(10, 4)))
"""Of the ids 0 to 9."""

CELLS = [[4, 4, 4, 90, 90, 90], [3, 3, 5, 90, 90, 120]]
PHASES = np.array([0, 1, 2, 1, 2, 1, 2, 1, 2, 1])
GROUPS = {"m-3m": Rotation.create_group("O"), "6/mmm": Rotation.create_group("D6"), None: None}


def rotations(rows):
    angles = np.array(rows[["phi1", "Phi", "phi2"]], float)
    return Rotation.from_euler("ZXZ", angles, degrees=True)


def assert_true(scan, labels, symmetries=("m-3m", "6/mmm")):
    """The grains are those of ``labels``, under any ids, with the orientations of `TRUE`."""
    inside = labels > 0
    pairs = set(zip(labels[inside], np.asarray(scan.labels)[inside], strict=True))
    assert len(pairs) == len({found for _, found in pairs}) == 9
    for own, found in pairs:
        name = symmetries[PHASES[own] - 1]
        assert scan.attributes.loc[found].get("symmetry") == name
        turn = TRUE[own].inv() * rotations(scan.attributes.loc[found])
        assert np.min((turn * GROUPS[name] if name else turn).magnitude()) < 1e-4


def in_each_voxel(labels):
    """As an indexer gives them: any of the equivalent orientations."""
    half_turns = Rotation.create_group("D2")[np.random.default_rng(0).integers(0, 4, labels.size)]
    return TRUE[labels.ravel()] * half_turns


def rodrigues(rotation):
    quaternions = rotation.as_quat()
    return quaternions[:, :3] / quaternions[:, 3:]


def dream3d(file, labels, ids, per_grain=False, degrees=False):
    file.attrs["FileVersion"] = "8.0"
    box = file.create_group("DataStructure/Box")
    box.attrs.update(_DIMENSIONS=labels.shape[::-1], _SPACING=[1.0] * 3, _ORIGIN=[0.0] * 3)
    box["Cells/Phases"] = PHASES[labels][..., None]
    box["Ensemble/CrystalStructures"] = [[999], [1], [0]]
    box["Ensemble/LatticeConstants"] = np.float32([[0] * 6, *CELLS])
    if ids:
        box["Cells/FeatureIds"] = labels[..., None]
    if per_grain:
        box["Grains/AvgEulerAngles"] = TRUE.as_euler("ZXZ", degrees)
        box["Grains/Phases"] = PHASES[:, None]
    else:
        angles = in_each_voxel(labels).as_euler("ZXZ", degrees)
        box["Cells/EulerAngles"] = angles.reshape(*labels.shape, 3)


def grainmapper(file, labels, ids):
    file["LabDCT/Spacing"], file["LabDCT/Center"] = [1.0] * 3, [0.0] * 3
    file["LabDCT/Data/PhaseId"] = PHASES[labels]
    file["PhaseInfo/Phase01/SpaceGroup"], file["PhaseInfo/Phase02/SpaceGroup"] = [225], [194]
    file["PhaseInfo/Phase01/UnitCell"], file["PhaseInfo/Phase02/UnitCell"] = CELLS
    vectors = rodrigues(in_each_voxel(labels)).reshape(*labels.shape, 3)
    file.create_dataset("LabDCT/Data/Rodrigues", data=vectors, chunks=(2, 8, 8, 3))
    if ids:
        file["LabDCT/Data/GrainId"] = labels


def tensormap(file, labels, ids):
    file["Map/step"], file["Map/maps/phase_ids"] = [1.0] * 3, PHASES[labels] - 1
    file["Map/phases/0"], file["Map/phases/1"] = "4 4 4 90 90 90 225", "3 3 5 90 90 120 194"
    edges = np.array([4 * np.eye(3), [[3, 0, 0], [-1.5, 1.5 * 3**0.5, 0], [0, 0, 5]]])
    lattices = edges[PHASES[labels.ravel()] - 1] @ in_each_voxel(labels).inv().as_matrix()
    lattices[labels.ravel() == 0] = np.nan
    file["Map/maps/UBI"] = lattices.reshape(*labels.shape, 3, 3)
    if ids:
        file["Map/maps/labels"] = labels.astype(int) - 1


@pytest.fixture(scope="module")
def blocks():
    """Nine grains in one piece each, and background. Grain 9 is one voxel."""
    labels = np.kron(np.arange(1, 9).reshape(2, 2, 2), np.ones((3, 8, 9), int))
    labels[:, :2], labels[4, 9, 9] = 0, 9
    return labels


def written(path, layout, *arguments, **options):
    with h5py.File(path, "w") as file:
        layout(file, *arguments, **options)
    return path


@pytest.mark.parametrize("layout", [dream3d, grainmapper, tensormap])
@pytest.mark.parametrize("ids", [True, False])
def test_orientations_in_voxels_are_averaged_or_make_the_grains(tmp_path, blocks, layout, ids):
    path = written(tmp_path / "a.h5", layout, blocks, ids)
    assert accepts(path)
    opened = open_file(path)
    assert opened.segmented != ids
    assert kind_of(path) == (None if ids else "orientations")
    cells = opened.content.attributes.groupby("symmetry").first().filter(like="lattice_")
    assert cells.loc[["m-3m", "6/mmm"]].to_numpy().tolist() == CELLS
    assert_true(scan := opened.content, blocks)
    np.testing.assert_array_equal(scan.labels == scan.background, blocks == 0)
    if not ids:
        assert len(ng.read(path, min_size=2).attributes) == 8


def test_of_a_large_map_some_planes_give_every_grain(tmp_path, blocks, monkeypatch):
    path = written(tmp_path / "a.h5", grainmapper, blocks, True)
    monkeypatch.setattr("napari_grains.io.voxels.orientations.AVERAGED", blocks.size // 3)
    assert_true(ng.read(path, lazy=True), blocks)
    monkeypatch.setattr("napari_grains.io.voxels.orientations.SEARCHED", 100)
    with pytest.warns(ng.GrainsWarning, match="one plane in 6"):
        assert ng.read(path).attributes.index.tolist() == [5, 6, 7, 8]


@pytest.mark.parametrize("per_grain", [False, True])
@pytest.mark.parametrize("degrees", [False, True])
def test_dream3d_angles_and_a_symmetry_of_the_users(tmp_path, blocks, per_grain, degrees):
    path = written(tmp_path / "a.dream3d", dream3d, blocks, True, per_grain, degrees)
    assert_true(scan := ng.read(path), blocks)
    assert {*scan.attributes["lattice_c"]} == {4, 5}
    with h5py.File(path, "r+") as file:
        del file["DataStructure/Box/Ensemble"]
    opened = open_file(path)
    assert "symmetry" not in opened.content.attributes
    assert any("Cubic is assumed" in note for note in opened.notes)
    assert_true(ng.read(path, symmetry={1: "cubic", 2: "hexagonal"}), blocks)


def test_an_old_pymicro_file(tmp_path, blocks):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["CellData/grain_ids"], file["CellData/mask"] = blocks.T, blocks.T > 0
        file["CellData/grain_ids"].attrs["voxel_size"] = 0.5
        file["FeatureData/grain_ids"] = np.arange(9, 0, -1)
        file["FeatureData/R_vectors"] = rodrigues(TRUE)[:0:-1]
        file.create_group("EnsembleData/CrystalStructure").attrs["symmetry"] = "hexagonal"
    assert_true(scan := ng.read(tmp_path / "a.h5"), blocks, ["6/mmm"] * 2)
    assert scan.grid.spacing == (0.5, 0.5, 0.5)


def test_an_ebsd_scan_in_hdf5_says_how_to_get_grains(tmp_path, blocks):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Scan/EBSD/Data/Phi1"], file["Scan/SEM/Image"] = np.ones(50), blocks[0]
    assert accepts(tmp_path / "a.h5")
    with pytest.raises(ng.GrainsError, match=r"no grain ids.*“Phi”.*\.ang"):
        ng.read(tmp_path / "a.h5")


def described(rotation, name):
    bunge = rotation.as_euler("ZXZ", degrees=True)
    vectors = rotation.as_rotvec(degrees=True)
    angles = np.linalg.norm(vectors, axis=1, keepdims=True)
    return {
        "rodrigues": rodrigues(rotation),
        "euler-bunge": bunge,
        "euler-roe": rotation.as_euler("ZYZ", degrees=True),
        "euler-kocks": rotation.as_euler("ZYZ", degrees=True) * [1, 1, -1] + [0, 0, 180],
        "quaternion": rotation.as_quat()[:, [3, 0, 1, 2]],
        "axis-angle": np.hstack([vectors / angles, angles]),
        "rotmat": rotation.inv().as_matrix().reshape(-1, 9),
    }[name]


def tesr(path, labels, version, cells="", after=b""):
    head = f"***tesr **format {version} **general 3 {' '.join(map(str, labels.shape[::-1]))} 1 1 1"
    text = f"{head} **cell 9 {cells} **data ascii\n{' '.join(map(str, labels.ravel()))}\n"
    path.write_bytes(text.encode() + after + b"\n***end\n")
    return path


@pytest.mark.parametrize(
    "name",
    ["rodrigues", "euler-bunge", "euler-roe", "euler-kocks", "quaternion", "axis-angle", "rotmat"],
)
def test_nepers_descriptors_and_conventions(tmp_path, blocks, name):
    same = [("2.1", ""), ("2.2", ""), ("2.1", ":active"), ("2.2", ":passive")]
    for version, word in [*same, ("2.1", ":passive"), ("2.2", ":active")]:
        rotation = TRUE[1:] if (version, word) in same else TRUE[1:].inv()
        cells = f"*ori {name}{word} {' '.join(map(str, described(rotation, name).ravel()))}"
        assert_true(ng.read(tesr(tmp_path / "a.tesr", blocks, version, cells)), blocks, [None] * 2)


def test_nepers_orientations_in_voxels(tmp_path, blocks):
    vectors, defined = rodrigues(in_each_voxel(blocks)), np.arange(blocks.size) % 3 == 0
    vectors[~defined] = 0.1
    after = b"**oridata rodrigues:active binary\n" + vectors.astype("<f8").tobytes()
    after += b"\n**oridef binary\n" + defined.tobytes()
    path = tesr(tmp_path / "a.tesr", blocks, "2.1", "*crysym cubic", after)
    assert_true(ng.read(path), blocks, ["m-3m"] * 2)


def test_a_tesr_export_carries_orientations_and_symmetry(tmp_path, blocks):
    rows = pd.DataFrame(TRUE.as_euler("ZXZ", degrees=True), columns=["phi1", "Phi", "phi2"])
    scan = ng.GrainMap(blocks, attributes=rows.assign(symmetry="6/mmm"))
    (path,) = ng.save(tmp_path / "a.tesr", scan)
    assert b"*crysym\n   hexagonal" in path.read_bytes()
    assert_true(ng.read(path), blocks, ["6/mmm"] * 2)
    with pytest.warns(ng.GrainsWarning, match="1 of 9 grains have no orientation"):
        ng.save(path, ng.GrainMap(blocks, attributes=rows[:9]))
    with pytest.warns(ng.GrainsWarning, match="one symmetry"):
        ng.save(path, ng.GrainMap(blocks, attributes=rows.assign(symmetry=["6/mmm", "m-3m"] * 5)))


@pytest.mark.parametrize("first", [9, 10, 13, 32, 42, 256 + 10])
def test_a_tesr_export_never_starts_with_a_byte_that_neper_skips(tmp_path, first):
    labels = np.roll(np.arange(1, 301), 1 - first).reshape(15, 20)
    rows = pd.DataFrame({"phi1": np.arange(301.0), "Phi": 20, "phi2": 30})
    (path,) = ng.save(tmp_path / "a.tesr", ng.GrainMap(labels, attributes=rows))
    assert path.read_bytes().partition(b"binary16\n")[2][0] not in b" \t\n\r*"
    found = ng.read(path)
    np.testing.assert_array_equal(found.labels, labels)
    np.testing.assert_allclose(found.attributes["phi1"], np.arange(1, 301))


def test_pymicros_vectors_agree_with_the_euler_angles_of_its_pixels(data):
    scan = ng.read(path := data / "formats/pymicro_titanium.h5")
    with h5py.File(path) as file:
        pixels = Rotation.from_euler("ZXZ", file["CellData/euler"][::7, ::7].reshape(-1, 3))
    turns = pixels.inv() * rotations(scan.attributes.loc[scan.labels[::7, ::7].ravel()])
    least = np.min([(turns * one).magnitude() for one in GROUPS["6/mmm"]], axis=0)
    assert np.degrees(np.median(least)) < 3


def test_the_colours_are_grainmappers(data):
    from napari_grains.crystal.colors import ipf_colors

    scan = ng.read(path := data / "formats/grainmapper_v4.h5")
    ids, places = np.unique(scan.labels, return_inverse=True)
    inside = scan.labels > 0
    with h5py.File(path) as file:
        theirs = file["LabDCT/Data/IPF001"][()][inside]
    ours = ipf_colors(scan.attributes, ids, "z")[places[inside], :3]
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.95


def test_slices_of_orientations_are_segmented_together(tmp_path, blocks):
    y, x = np.indices(blocks.shape[1:]).reshape(2, -1)
    for index, plane in enumerate(blocks):
        angles = TRUE[plane.ravel()].as_euler("ZXZ", degrees=True)
        rows = pd.DataFrame(angles, columns=["phi1", "Phi", "phi2"]).assign(x=x, y=y)
        rows[plane.ravel() > 0].to_csv(tmp_path / f"{index}.csv", index=False)
    opened = open_file(tmp_path, axes="zyx", symmetry="m-3m")
    assert opened.segmented
    assert_true(opened.content, blocks[:, 2:], ["m-3m"] * 2)
