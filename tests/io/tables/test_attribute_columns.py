from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.crystal.lattice import LATTICE
from napari_grains.io.options import Options
from napari_grains.io.tables.attributes import read_attributes

EULER = ["phi1", "Phi", "phi2"]
TURNS = Rotation.random(40, 1)
PLACES = dict(zip("xyz", np.random.default_rng(0).uniform(0, 9, (3, 40)), strict=True))
ENTRIES = [f"{i}{j}" for i in "123" for j in "123"]


def degrees_off(found, turns=TURNS):
    read = Rotation.from_euler("ZXZ", found.attributes[EULER].to_numpy(copy=True), degrees=True)
    return np.degrees((read.inv() * turns).magnitude()).max()


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y,name,strain,count,ok\n8,1,2,NA,0.5,3,true\n7,3,4,007,,4,false\n",
        "id;x;y;name;strain;count;ok\n8;1,5;2;NA;0,5;3;TRUE\n# checked\n7;3;4;007;NaN;4;FALSE\n",
    ],
)
def test_extra_columns_are_kept(opened, text):
    columns = {"name": ["007", "NA"], "strain": [np.nan, 0.5], "count": [4, 3], "ok": [False, True]}
    expected = pd.DataFrame(columns, pd.Index([7, 8], name="id"))
    pd.testing.assert_frame_equal(opened(text)[0].attributes, expected)


@pytest.fixture
def awkward(scan):
    """Names that are roles too, and text that looks like something else. Not for every grain."""
    columns = {
        "code": ["12", "1e3", "nan"],
        "=note": ["=1+1", "'=x", ' a, "b"\nc'],
        "count": [2**60 + 1, 2, 3],
        "flag": [True, False, True],
        "symmetry": ["-1", "-3", "-1"],
        **{name: [0.1, 0.2, 0.3] for name in (*EULER, "gamma", "time", "x", "radius", "GOS")},
    }
    return pd.DataFrame(columns, pd.Index(ng.measure(scan).ids[1:4], name="id"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.csv", "a.tsv"])
def test_exports_read_back_with_their_attributes(tmp_path, scan, awkward, name):
    moments = replace(ng.measure(scan), attributes=awkward)
    for content in (moments, replace(moments, grid=None), ng.fit(moments)):
        found = ng.read(ng.save(tmp_path / name, content))
        pd.testing.assert_frame_equal(found.attributes, awkward)
    assert "'=1+1" in (tmp_path / name).read_text()
    found = ng.read(ng.save(tmp_path / name, ng.evaluate(scan, content)))
    own = found.attributes.loc[awkward.index]
    assert (own["code"].tolist(), own["phi1"].tolist()) == (["12", "1e3", "nan"], [0.1, 0.2, 0.3])
    np.testing.assert_array_equal(found.centroids, moments.centroids)


def test_each_scan_of_a_series_keeps_its_own_attributes(tmp_path, model, awkward):
    tables = [awkward[["count"]], None, awkward[["code", "x"]]]
    scans = [replace(m, attributes=t) for m, t in zip(model.moments, tables, strict=True)]
    series = ng.GrainSeries(scans, model.times)
    for found, scan in zip(ng.read(ng.save(tmp_path / "a.csv", series)).scans, scans, strict=True):
        pd.testing.assert_frame_equal(found.attributes, scan.attributes)
    grown = ng.fit_growth(series)
    (path,) = ng.save(tmp_path / "b.csv", grown, times=[6, 24])
    assert ng.read(path, dataset="time 24.0").attributes["code"].tolist() == ["12", "1e3", "nan"]


def test_a_diagram_with_several_cells_a_grain_reads_back(tmp_path):
    sites, attributes = [[0, 0], [1, 1], [2, 0]], pd.DataFrame({"id": [4, 7], "kind": ["a", "b"]})
    cells = ng.Diagram([4, 4, 7], sites, [np.eye(2)] * 3, [0, 1, 2], composite=True)
    found = ng.read(ng.save(tmp_path / "a.csv", replace(cells, attributes=attributes)))
    assert (found.ids.tolist(), found.sites.tolist()) == ([4, 4, 7], sites)
    assert found.attributes["kind"].to_dict() == {4: "a", 7: "b"}


def test_a_table_without_positions_gives_attributes(table):
    found, _ = read_attributes(table("Sample 3\nGrain ID;kind\n9;twin\n4;parent\n", "utf-16"))
    assert found["kind"].to_dict() == {4: "parent", 9: "twin"}
    path = table("label,Euler1,Euler2,Euler3,symmetry,x\n3,1,2,3,hcp,5\n")
    found, _ = read_attributes(path, Options(angle_unit="radians"))
    assert found.loc[3].tolist() == pytest.approx([*np.degrees([1, 2, 3]), "6/mmm", 5])


@pytest.mark.parametrize(
    ("text", "fault"),
    [("a,b\n1,2\n", "No column is known as the grain's id"), ("id,a\n1,2\n1,3\n", "lines 2 and 3")],
)
def test_attributes_need_one_row_an_id(table, text, fault):
    with pytest.raises(ng.GrainsError, match=fault):
        read_attributes(table(text))


RODRIGUES = TURNS.as_quat()[:, :3] / TURNS.as_quat()[:, 3:]
HEXAGONAL_CELL = np.array([[3, 0, 0], [-1.5, 1.5 * 3**0.5, 0], [0, 0, 5]])


@pytest.mark.parametrize(
    ("names", "values", "doubtful"),
    [
        (["phi1", "PHI", "phi2"], TURNS.as_euler("ZXZ", degrees=True), False),
        (["Eul0", "Eul1", "Eul2"], TURNS.as_euler("ZXZ") % (2 * np.pi), False),
        ([f"AvgEulerAngles_{k}" for k in "012"], TURNS.as_euler("ZXZ") % (2 * np.pi), False),
        ([f"O{ij}" for ij in ENTRIES], TURNS.as_matrix(), False),
        ([f"g{ij}" for ij in ENTRIES], TURNS.inv().as_matrix(), True),
        ([f"UBI{ij}" for ij in ENTRIES], HEXAGONAL_CELL @ TURNS.inv().as_matrix(), False),
        ([f"exp_map_c[{k}]" for k in "012"], TURNS.as_rotvec(), False),
        ([f"AvgQuats_{k}" for k in "0123"], TURNS.inv().as_quat(), False),
        (["q0", "q1", "q2", "q3"], TURNS.as_quat()[:, [3, 0, 1, 2]], True),
        (["qx", "qy", "qz", "qw"], TURNS.as_quat(), True),
        (["rodx", "rody", "rodz"], -RODRIGUES, True),
        ([f"Rodrigues_{k}" for k in "123"], RODRIGUES, True),
    ],
)
def test_orientations_in_any_form(opened, names, values, doubtful):
    rows = pd.DataFrame(values.reshape(40, -1), columns=names).assign(**PLACES)
    found, warned, told = opened(rows)
    assert degrees_off(found) < 1e-6
    cell = LATTICE if "UBI11" in names else []
    assert (list(found.attributes), bool(warned)) == (EULER + cell, doubtful)
    assert "cubic (m-3m) is assumed" in told


def test_numbers_that_are_no_rotations_stay_as_they_are(opened):
    rows = pd.DataFrame(PLACES).assign(**{f"U{ij}": 2.0 for ij in ENTRIES})
    assert list(opened(rows)[0].attributes) == [f"U{ij}" for ij in ENTRIES]


def test_the_unit_of_small_angles_is_a_guess_that_can_be_set(opened):
    text = "x,y,phi1,Phi,phi2\n0,0,1,2,3\n"
    found, warned, _ = opened(text)
    assert (found.attributes["Phi"][1], "radians" in warned) == (np.degrees(2), True)
    found, warned, _ = opened(text, angle_unit="degrees")
    assert (found.attributes["Phi"][1], warned) == (2, "")
    with pytest.raises(ng.GrainsError, match="'degrees' or 'radians'"):
        opened(text, angle_unit="turns")


def test_symmetry_comes_from_the_user_or_else_the_file(opened):
    text = "%SpaceGroup:194\n%GrainID\tX\tY\tO11\tPhaseNr\n1\t0\t0\t1\t1\n"
    assert opened(text)[0].attributes["symmetry"][1] == "6/mmm"
    assert opened(text, symmetry="cubic")[0].attributes["symmetry"][1] == "m-3m"
    text = "x,y,phase\n0,0,alpha\n1,2,beta\n"
    found = opened(text, symmetry={"alpha": "hcp", "beta": "bcc"})[0]
    assert found.attributes["symmetry"].tolist() == ["6/mmm", "m-3m"]
    with pytest.raises(ng.GrainsError, match=r"no phase “gamma”.*alpha, beta"):
        opened(text, symmetry={"gamma": "fcc"})


def test_doubtful_text_is_pointed_out(table, opened):
    text = "x,y,strain,load,phase\n0,0,#DIV/0!,1,Iron\n1,5,2,ca. 2,iron\n7,2,3,3,Iron\n"
    found, warned, told = opened(text)
    assert (found.attributes["strain"].sum(), "differ only in spelling" in warned) == (5, True)
    assert "“load” is kept as text, for “ca. 2” in line 3" in told
    found, notes = read_attributes(table("id,name\n1,größer\n", "cp1252"))
    assert (found["name"][1], "code page cp1252" in notes[0]) == ("größer", True)


def test_numbers_in_a_column_of_symmetries_are_oims_codes(opened):
    codes = {
        100: "-1",
        104: "2/m",
        112: "4/mmm",
        121: "6/m",
        126: "6/mmm",
        133: "12/m1",
        43: "m-3m",
    }
    rows = pd.DataFrame(PLACES).iloc[: len(codes)].assign(symmetry=list(codes))
    assert opened(rows)[0].attributes["symmetry"].tolist() == list(codes.values())
    assert "“140”, which is not known" in opened(rows.assign(symmetry=140))[1]
