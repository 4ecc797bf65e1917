import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.io.reading import ColumnsNeeded, SeveralCandidates, accepts, kind_of, open_file
from napari_grains.io.text import table as text_table
from napari_grains.kernels.segmenting.euler import euler_quaternions

EULER = ["phi1", "Phi", "phi2"]
FLAT = np.arange(1, 13).reshape(3, 4).repeat([3, 5, 4], 0).repeat([2, 6, 3, 4], 1)
SOLID = np.stack([FLAT, FLAT, FLAT + 12])
ANGLES = Rotation.random(25, 3).as_euler("ZXZ", degrees=True) % 360


def pixels(labels, spacing=(2, 0.5, 0.25), origin=(-3, 10, 7)):
    places = np.indices(labels.shape).reshape(labels.ndim, -1).T
    places = places * spacing[-labels.ndim :] + origin[-labels.ndim :]
    rows = pd.DataFrame(places, columns=[*"zyx"[-labels.ndim :]])
    return rows.assign(
        **dict(zip(EULER, ANGLES[labels.ravel()].T, strict=True)), grainId=labels.ravel()
    )


def assert_same_grains(found, expected):
    pairs = set(zip(found.ravel(), expected.ravel(), strict=True))
    assert len(pairs) == len(np.unique(found)) == len(np.unique(expected))
    np.testing.assert_array_equal(found == 0, expected == 0)


def degrees_off(scan, expected):
    read = scan.attributes.loc[scan.labels[expected > 0], EULER].to_numpy(copy=True)
    first, second = (
        Rotation.from_euler("ZXZ", a, degrees=True) for a in (read, ANGLES[expected[expected > 0]])
    )
    return np.degrees((first.inv() * second).magnitude()).max()


@pytest.mark.parametrize("labels", [FLAT, SOLID])
@pytest.mark.parametrize("fault", ["none", "rounded", "noisy", "holes", "repeats"])
def test_pixels_in_any_order_make_their_map(opened, labels, fault):
    rng, labels = np.random.default_rng(0), labels.copy()
    if fault == "holes":
        labels[..., 4:7, :] = labels[..., 9, 3:6] = 0
    rows = pixels(labels, (2, 1 / 3, 1 / 7)).query("grainId > 0").sample(frac=1, random_state=0)
    if fault == "rounded":
        rows[["x", "y"]] = rows[["x", "y"]].round(2)
    if fault == "noisy":
        rows["x"] += rng.normal(0, 1e-3, len(rows))
    if fault == "repeats":
        rows = pd.concat([rows, rows[:50]])
    scan, warned, _ = opened(rows, symmetry="cubic")
    np.testing.assert_array_equal(scan.labels, labels)
    np.testing.assert_allclose(scan.grid.spacing[-2:], (1 / 3, 1 / 7), rtol=3e-3)
    np.testing.assert_allclose(scan.grid.origin[-2:], (10, 7), atol=1e-3)
    assert (degrees_off(scan, labels) < 1e-6, warned) == (True, "")


def test_a_large_file_is_parsed_in_pieces_and_its_faults_are_found(opened, monkeypatch):
    monkeypatch.setattr(text_table, "PIECE_BYTES", 2000)
    rows = pixels(FLAT).assign(grainId=FLAT.ravel() + 2**40, iq=np.arange(FLAT.size) % 2, tag="1")
    rows.loc[FLAT.ravel() == 12, "tag"] = "last"
    scan, _, _ = opened(rows)
    np.testing.assert_array_equal(scan.labels, FLAT + 2**40)
    assert (scan.attributes["iq"].iloc[0], *scan.attributes["tag"].iloc[[0, -1]]) == (
        0.5,
        "1",
        "last",
    )
    with pytest.raises(ng.GrainsError, match="Line 181 has 6 cells"):
        opened(rows.to_csv(index=False)[:-12])


@pytest.mark.slow
def test_a_large_file_of_plain_numbers_reads_like_a_small_one(opened, monkeypatch):
    text = pixels(FLAT).round(4).assign(iq=np.arange(FLAT.size)).to_csv(index=False)
    small = opened(text)[0]
    monkeypatch.setattr(text_table, "PIECE_BYTES", 500)
    monkeypatch.setattr(text_table.pd, "read_csv", None)
    large = opened(text)[0]
    np.testing.assert_array_equal(large.labels, small.labels)
    pd.testing.assert_frame_equal(large.attributes, small.attributes, check_exact=True)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("along", ["xy", "yx"])
def test_a_hexagonal_grid_keeps_areas_centroids_and_six_neighbours(opened, first, along):
    line, place = np.indices((9, 8)).reshape(2, -1)
    shift = (line + first) % 2
    rows = pd.DataFrame({along[0]: place + shift / 2, along[1]: line * 0.75**0.5})
    # Chains of single pixels that run either way, each joined only across corners of the array.
    rising, falling = 2 * place + shift - line + first == 6, 2 * place + shift + line + first == 2
    ids = np.where(
        rising, 2, np.where(falling, 3, np.where(2 * place - line > 6 - first - shift, 4, 1))
    )
    rows[EULER] = ANGLES[ids]
    kept = (place < 7) | (shift == 0)
    rows, ids = rows[kept], ids[kept]
    scan, _, _ = opened(rows.assign(grainId=ids))
    moments, groups = ng.measure(scan), rows.groupby(ids)[["y", "x"]]
    np.testing.assert_allclose(moments.volumes, groups.size() * 0.75**0.5)
    np.testing.assert_allclose(moments.centroids, groups.mean(), atol=1e-8)
    joined = opened(rows)[0].labels
    for chain in (2, 3):
        assert_same_grains(
            np.where(joined == joined[scan.labels == chain][0], 1, 0), scan.labels == chain
        )


def test_pixels_without_ids_are_joined_by_orientation(table, opened):
    rows = pixels(FLAT).drop(columns="grainId").rename_axis("Index").reset_index()
    rows.loc[5, "phi1"] += 5.2
    scan, warned, _ = opened(rows)
    assert (len(scan.attributes), "cubic (m-3m) is assumed" in warned) == (13, True)
    for setting in ({"threshold": 5.4}, {"min_size": 2}):
        assert_same_grains(opened(rows, **setting)[0].labels, FLAT)
    assert (kind_of(table(rows)), accepts(table(rows))) == ("orientations", True)
    assert kind_of(table(pixels(FLAT))) is None


def test_grains_on_a_lattice_stay_grains(table, opened):
    rows = pixels(np.arange(1, 25).reshape(4, 6))
    found, warned, told = opened(rows)
    assert (len(found), warned, "own id" in told) == (24, "", True)
    found, warned, _ = opened(rows.drop(columns="grainId"))
    assert (len(found), "like pixels" in warned) == (24, True)
    assert isinstance(opened(rows, columns={"id": None})[0], ng.GrainMap)
    assert opened(rows[["x", "y"]].assign(area=0.125))[1] == ""
    assert kind_of(table(rows)) == "grains"
    with pytest.raises(ColumnsNeeded, match="id 1 is in lines 2 and 26"):
        opened(pd.concat([rows, rows]))


def test_an_unknown_column_of_ids_is_proposed(table):
    path = table(pixels(FLAT)[["x", "y"]].assign(spin=FLAT.ravel()))
    (remedy,) = (note.remedy for note in open_file(path).notes if hasattr(note, "remedy"))
    np.testing.assert_array_equal(ng.read(path, **remedy).labels, FLAT)


def test_id_zero_and_disagreeing_rows_are_noted(opened):
    rows = pixels(FLAT - 1)[["x", "y", "grainId"]]
    assert "6 pixels with the id 0" in opened(rows)[1]
    scan, warned, _ = opened(rows[1:], background=-1)
    assert (scan.labels[0, :2].tolist(), warned) == ([-1, 0], "")
    with pytest.raises(ng.GrainsError, match="needs a background"):
        opened(rows[1:], background=None)
    assert "2 rows have a later row" in opened(pd.concat([rows, rows[:2].assign(grainId=5)]))[1]
    with pytest.raises(ColumnsNeeded, match="as z or as time"):
        opened(pixels(SOLID).rename(columns={"z": "layer"}))
    with pytest.raises(SeveralCandidates, match=r"time -3\.0"):
        opened(timed := pixels(SOLID).rename(columns={"z": "time"}))
    np.testing.assert_array_equal(opened(timed, dataset="time 1.0")[0].labels, SOLID[2])


def lines(rows, separator=" ", **more):
    return rows.to_csv(sep=separator, index=False, header=False, **more)


def test_an_ang_file_with_two_phases_and_unindexed_pixels(opened):
    labels = np.where(FLAT == 6, 0, FLAT)
    rows = pixels(labels)
    rows[EULER] = np.where(labels.reshape(-1, 1), np.radians(rows[EULER]), 12.56637)
    rows = rows[[*EULER, "x", "y"]].assign(iq=9, ci=0.5, phase=1 + (FLAT.ravel() > 8), sem=1, fit=2)
    header = "# Phase 2\n# MaterialName Beta\n# Symmetry 43\n" + "# hklFamilies 1 1 0 1\n" * 500
    header += "# Phase 1\n# MaterialName  \tAlpha\n# Formula Ti\n# Symmetry  62\n"
    scan, warned, told = opened((header + lines(rows)).replace("\n", "\r\n"), "a.ang")
    assert_same_grains(scan.labels, labels)
    assert (scan.grid.spacing, scan.grid.unit, warned) == ((0.5, 0.25), "um", "")
    assert degrees_off(scan, labels) < 1e-6
    corners = scan.attributes.loc[scan.labels[[0, -1], 0], ["phase", "symmetry"]]
    assert corners.to_numpy().tolist() == [["Alpha", "6/mmm"], ["Beta", "m-3m"]]
    assert "refer to the axes x, y and z of the map" in told


@pytest.mark.parametrize(("labels", "decimal", "laue"), [(FLAT, ",", 9), (SOLID, ".", 11)])
def test_a_ctf_file(opened, labels, decimal, laue):
    labels = np.where(labels == 6, 0, labels)
    rows = pixels(labels).rename(columns=str.title).rename(columns={"Grainid": "Phase"})
    rows["Phase"] = rows["Phase"].clip(0, 1)
    rows["Phi2"] += 30 * (laue == 9)
    rows = rows.rename(columns={"Phi1": "Euler1", "Phi": "Euler2", "Phi2": "Euler3"})
    header = "Channel Text File\nXCells\t15\nEuler angles refer to (CS0)!\tMag\t400\tKV\t20\n"
    cell = "3.2;3.2;5.2\t90;90;120" if laue == 9 else "4;4;4\t90;90;90"
    header += f"Phases\t1\n{cell}\tMetal\t{laue}\t0\n" + "\t".join(rows) + "\n"
    scan, warned, _ = opened(header + lines(rows, "\t", decimal=decimal), "a.ctf")
    assert_same_grains(scan.labels, labels)
    assert (degrees_off(scan, labels) < 1e-6, {*scan.attributes["phase"]}) == (True, {"Metal"})
    assert warned == ""


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("a.txt", "# X_step: 0.25\n# X_Dim: 15\n"),
        ("a.inl", "# X_STEP: 0.25\n#\n\n# phi1 PHI phi2 x y z FeatureId PhaseId Symmetry\n"),
    ],
)
def test_moose_and_inl(opened, name, header):
    rows = pixels(SOLID)[[*EULER, "x", "y", "z", "grainId"]].assign(phase=1, symmetry=62)
    rows[EULER] = np.radians(rows[EULER])
    scan, warned, _ = opened(header + lines(rows), name)
    np.testing.assert_array_equal(scan.labels, SOLID)
    assert (degrees_off(scan, SOLID) < 1e-6, {*scan.attributes["symmetry"]}) == (True, {"6/mmm"})
    assert (scan.grid.spacing, scan.grid.origin, warned) == ((2, 0.5, 0.25), (-3, 10, 7), "")


@pytest.mark.parametrize(
    "layout",
    [
        {"index": False, "header": False},
        {"index": False, "header": False, "sep": " ", "float_format": "%.18e"},
        {"index": False},
        {},
    ],
)
def test_a_matrix_of_ids(table, layout):
    path = table(pd.DataFrame(FLAT * 1.0).to_csv(**layout))
    np.testing.assert_array_equal(ng.read(path).labels, FLAT)
    assert (accepts(path), kind_of(path)) == (True, None)


def test_the_kernel_gives_the_quaternions_of_scipy():
    angles = np.random.default_rng(0).uniform(-720, 720, (500, 3))
    expected = Rotation.from_euler("ZXZ", angles, degrees=True).as_quat()
    np.testing.assert_allclose(euler_quaternions(angles), expected, atol=1e-14)


def test_public_scans(data):
    expected = ng.read(data / "maps/titanium_2d.tif").labels
    assert_same_grains(ng.read(data / "ebsd/titanium.ang").labels, expected)
    for name, grains in (("moose_IN100.txt", 100), ("mtex_hexagonal_grid.txt", 85)):
        assert len(open_file(data / "ebsd" / name).content.attributes) == grains


def test_grains_join_across_the_files_of_slices(table):
    header, paths = "# Phase 1\n# MaterialName Iron\n# Symmetry 43\n", []
    for index, labels in enumerate(SOLID):
        rows = pixels(labels)[[*EULER, "x", "y"]].assign(iq=1, ci=1, phase=0)
        rows[EULER] = np.radians(rows[EULER])
        paths.append(table(header + lines(rows), name=f"{index}.ang"))
    volume = open_file(paths, axes="zyx", threshold=0.1).content
    assert_same_grains(np.asarray(volume.labels), SOLID)
    assert (volume.grid.spacing[1:], {*volume.attributes["phase"]}) == ((0.5, 0.25), {"Iron"})
    table(header.replace("43", "62") + lines(rows), name="2.ang")
    with pytest.raises(ng.GrainsError, match=r"2\.ang: .*phases are not those of 0\.ang"):
        open_file(paths, axes="zyx")


def test_a_strong_texture_on_a_lattice_is_not_taken_for_pixels_silently(opened, tmp_path):
    rows = pixels(np.ones((4, 6), int)).assign(grainId=range(24)).rename(columns={"grainId": "id"})
    assert "If the rows are grains, assign “id”" in opened(rows)[1]
    grains = opened(rows, columns={"id": "id"})[0]
    assert len(ng.read(ng.save(tmp_path / "b.csv", grains))) == 24


def test_a_scan_cut_at_the_end_of_a_line_is_noted(opened):
    rows = pixels(FLAT)[[*EULER, "x", "y"]].assign(z=0, id=FLAT.ravel(), phase=1, symmetry=43)
    text = "# X_step: 0.25\n# X_Dim: 15\n# Y_Dim: 12\n# Z_Dim: 0\n"
    assert "counts 180 rows, but there are only 165" in opened(text + lines(rows[:165]))[1]
    assert "cut short" not in opened(text + lines(rows))[1]


def test_oim_ends_a_row_with_the_name_of_its_phase(opened):
    header = "# Column 1-2: x, y (coordinates of point in microns)\n"
    header += "# Column 3: Grain ID (integer)\n# Column 4: phase name\n"
    rows = (f"{x} {y} {1 + x // 3} Iron ({'AB'[x // 3]})\n" for y in range(4) for x in range(6))
    scan, _, _ = opened(header + "".join(rows), "a.txt")
    assert scan.attributes["phase"].tolist() == ["Iron (A)", "Iron (B)"]


def test_pixels_on_a_slanted_lattice_are_not_taken_for_grains_silently(opened):
    rows = pixels(FLAT).drop(columns="grainId")
    assert "look like pixels" in opened(rows.assign(x=rows["x"] + rows["y"] / 8))[1]


def test_columns_may_be_parted_by_tabs_and_by_spaces(opened):
    rows = pixels(FLAT)[["x", "y", *EULER]].to_numpy()
    text = "".join("{}\t {}\t {:9.4f} {:9.4f} {:9.4f}\n".format(*row) for row in rows)
    scan, warned, _ = opened("x\ty\tEuler1\tEuler2\tEuler3\n" + text, symmetry="cubic")
    assert_same_grains(scan.labels, FLAT)
    assert (degrees_off(scan, FLAT) < 1e-3, warned) == (True, "")
    assert opened("x\ty\thkl\n1\t2\t1 1 0\n")[0].attributes["hkl"].tolist() == ["1 1 0"]
