import instruments as made
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import napari_grains as ng
from napari_grains.cli import main
from napari_grains.cli.arguments import parse
from napari_grains.cli.inputs import load
from napari_grains.errors import collected_notes
from napari_grains.io.reading import FRAMES, open_file

# What becomes of the components x, y, z of a direction.
AXES = {
    "edax1": lambda x, y, z: (y, x, -z),
    "edax2": lambda x, y, z: (-y, -x, -z),
    "edax3": lambda x, y, z: (x, -y, -z),
    "edax4": lambda x, y, z: (-x, y, -z),
    "x180": lambda x, y, z: (x, -y, -z),
    "y180": lambda x, y, z: (-x, y, -z),
    "z180": lambda x, y, z: (-x, -y, z),
}


def matrices(content):
    angles = content.attributes[made.EULER].to_numpy(copy=True)
    return made.Rotation.from_euler("ZXZ", angles, degrees=True).as_matrix()


@pytest.mark.parametrize("frame", FRAMES)
def test_a_frame_turns_the_orientations_and_nothing_else(tmp_path, frame):
    written, turned = (ng.read(made.ctf(tmp_path / "a.ctf"), frame=one) for one in (None, frame))
    np.testing.assert_array_equal(turned.labels, written.labels)
    expected = np.stack(AXES[frame](*matrices(written).transpose(1, 0, 2)), axis=1)
    np.testing.assert_allclose(matrices(turned), expected, atol=1e-9)


def test_a_frame_reaches_series_attached_tables_and_the_command(tmp_path):
    paths = [made.ang(tmp_path / f"{index}.ang") for index in range(2)]
    expected = matrices(one := ng.read(paths[0], frame="edax2"))
    np.save(labels := tmp_path / "labels.npy", one.labels)
    arguments = parse(["growth", *map(str, paths), "--frame", "edax2"])
    for content in (
        *load(paths, arguments, None).content.scans,
        ng.read(labels, attributes=ng.read(paths[0]).attributes, frame="EDAX2"),
    ):
        np.testing.assert_allclose(matrices(content), expected, atol=1e-9)


def test_a_frame_that_the_file_states_is_told_and_never_applied(tmp_path):
    found = open_file(path := made.edax(tmp_path / "a.oh5"))
    made.assert_true(found.content)
    assert any("in the frame edax2" in note for note in found.notes)
    assert made.read(path, frame="edax2")[1] == []
    assert "edax2 (EDAX setting 2, the usual one), but x180" in made.read(path, frame="x180")[1][0]


def test_a_wrong_or_idle_frame(tmp_path):
    pd.DataFrame({"x": [0, 1], "y": [3, 1]}).to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.warns(ng.GrainsWarning, match="“frame” was not used"):
        ng.read(path, frame="x180")
    with pytest.raises(ng.GrainsError, match=r"no frame 'oxford'.*edax1"):
        ng.read(path, frame="oxford")


def test_the_command_turns_attached_tables_and_tells_a_shared_note_once(tmp_path, capsys):
    scans = [made.ctf(tmp_path / f"{index}.ctf", degrees=False) for index in range(3)]
    assert main(["fit", *map(str, scans), "--out", str(tmp_path / "out"), "--format", "inp"]) == 0
    told = capsys.readouterr().err
    assert (told.count("taken as radians"), told.count("give each material")) == (1, 1)
    assert f"holds for 2 more: {scans[1]}, {scans[2]}." in told
    scan, labels, table = (
        ng.read(made.ang(tmp_path / "a.ang")),
        tmp_path / "a.npy",
        tmp_path / "a.csv",
    )
    np.save(labels, scan.labels)
    scan.attributes.to_csv(table)
    flags = ["--attributes", str(table), "--frame", "z180", "--out", str(tmp_path)]
    assert main(["fit", str(labels), *flags]) == 0
    expected = matrices(ng.read(tmp_path / "a.ang", frame="z180"))
    np.testing.assert_allclose(matrices(ng.read(tmp_path / "a_h1.grains")), expected, atol=1e-9)


def remounted(folder, frame):
    """Two scans a quarter turn apart, with their angles in this frame."""
    rng, (y, x) = np.random.default_rng(0), np.indices((48, 48)).reshape(2, -1)
    labels = KDTree(rng.uniform(0, 48, (40, 2))).query(np.c_[y, x])[1].reshape(48, 48)
    turns, paths = made.Rotation.random(40, 1), [folder / "0.ang", folder / "1.ang"]
    for quarters, path in enumerate(paths):
        # With y down the columns, numpy turns x towards -y.
        turn = made.Rotation.from_euler("z", -90 * quarters, degrees=True)
        angles = (FRAMES[frame].rotation * turn * turns).as_euler("ZXZ") % (2 * np.pi)
        rows = np.c_[angles[np.rot90(labels, quarters).ravel()], x, y]
        np.savetxt(path, rows, "%.5f", header="Phase 1\nMaterialName Iron\nSymmetry 43")
    return paths


@pytest.mark.slow
def test_remounted_scans_agree_in_the_right_frame(tmp_path):
    paths = remounted(tmp_path, "edax2")
    with collected_notes() as notes:
        assert ng.align(ng.read(paths)).alignment.table["orientations"][1] == "disagree"
    (offer,) = notes
    assert ("do not match" in offer, offer.remedy) == (True, {"frame": "edax2"})
    series = ng.align(ng.read(paths, **offer.remedy))
    assert series.alignment.table["orientations"][1] == "turned"
    first, second = (s.attributes.loc[np.asarray(s.labels)[::4, ::4].ravel()] for s in series.scans)
    turns = made.Rotation.from_euler("ZXZ", first[made.EULER].to_numpy(copy=True), degrees=True)
    assert made.degrees_off(second, turns, "m-3m") < 0.01
