import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.io.reading import ColumnsNeeded, SeveralCandidates, accepts, open_file
from napari_grains.io.tables.grain_table import ROLES, preview
from napari_grains.io.tables.writer import table_text

LENGTHS = st.floats(-1e6, 1e6) | st.sampled_from([1.234, 12.0, 1e-7])
ROWS = st.lists(
    st.tuples(st.integers(0, 2**62), LENGTHS, LENGTHS, st.floats(1e-3, 1e9)),
    min_size=1,
    max_size=5,
    unique_by=lambda row: row[0],
)


@pytest.mark.slow
@given(
    rows=ROWS,
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Sample 3 of 12\n\n", "% made 2024, run 7, 800 C\n", "sep=;\n"]),
    style=st.sampled_from(["{} ({})", "{}[{}]", "{}_{}"]),
    case=st.sampled_from([str.lower, str.title]),
    quoted=st.booleans(),
    gap=st.booleans(),
)
def test_a_table_reads_the_same_however_it_was_saved(
    table, rows, marks, encoding, newline, title, style, case, quoted, gap
):
    separator, decimal = marks
    units = {"x": "µm", "y": "µm", "area": "µm²"}
    lines = [[case("id"), *(style.format(case(name), unit) for name, unit in units.items())]]
    lines += [[str(row[0]), *(f"{v:.17e}".replace(".", decimal) for v in row[1:])] for row in rows]
    lines = [separator.join(f'"{cell}"' if quoted else cell for cell in line) for line in lines]
    text = title + ("\n" + (separator * 3 + "\n") * gap).join(lines) + "\n" * gap
    found = open_file(table(text.replace("\n", newline), encoding)).content
    ids, x, y, areas = zip(*sorted(rows), strict=True)
    assert (found.ids.tolist(), found.volumes.tolist(), found.unit) == ([*ids], [*areas], "um")
    np.testing.assert_array_equal(found.centroids, np.transpose([y, x]))


@pytest.mark.slow
@given(st.text('xyid,;\t "#.-1e\n\r', max_size=60), st.sampled_from(["", "id,x,y\n", "x y\n1 2\n"]))
def test_any_text_is_read_or_its_fault_is_named(table, text, start):
    try:
        outcome = np.isfinite(open_file(table(start + text)).content.centroids).all()
    except ng.GrainsError as error:
        outcome = str(error).startswith("a.csv: ") and error.__cause__ is None
    assert outcome


@pytest.mark.parametrize(
    "text",
    [
        "id;x;y\n7;1.234,5;-2\n8;3;0,25\n",
        'id,x,y\n7,"1,234.5",−2\n8,3,.25\n',
        "id\tx\ty\n7,0\t1 234,5\t-2\n8,0\t3\t0,25\n",
        "# id x y\n# checked by eye\n7 1.2345D+03 -2\n# second layer\n8 3 0.25\n",
        "id;x;y\n7;1234,500;-2,000\n8;3,000;0,250\n;;\nTotal;1237,5;-1,75\n",
        "Grain ID\ttime step\tx (mm)\ty (mm)\n7\t0\t1234.5\t-2\n8\t0\t3\t0.25\n",
        "Grain ID, x (mm), y (mm), long name\n7, 1234.5, -2, a\n8, 3, 0.25, b\n",
        "name,id,x,y\na,7,1234.5,-2\nb,8,3,0.25\nTotal,15,1237.5,-1.75\n",
        "id,x,y,\n,[mm],[mm],\n7,1234.5,-2,\nid,x,y,\n8,3,0.25,\n",
        ',name,Grain ID,X,Y\n0,"big, round\ngrain",7,1234.5,-2\n1,,8,3,0.25',
    ],
)
def test_spellings(table, text):
    found = ng.read(table(text))
    assert (found.ids.tolist(), found.centroids.tolist()) == ([7, 8], [[-2, 1234.5], [0.25, 3]])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("x,y,z\n1,2,3\n4,,6\n", "line 3, column “y”, it is empty"),
        ("x,y,z\n#N/A,2,3\n4,5,6\n7,8,9\n", "line 2, column “x”, “#N/A” is not a number"),
        ("x,y,z\n1,2,3\n4,nan,6\n", "line 3, .*“nan” is not a number"),
        ("x,y,z,note\n1,2,3,4\n5,6,7", "Line 3 has 3 cells"),
        ("x,y,z,note\n1,2,3,\n5,6,7\n", "Line 3 has 3 cells"),
        ("x,y,z\n1,2,3\n4,inf,6\n", "“inf” is not a number"),
        ("x (mm),y (mm)\num,um\n1,2\n", "Keep one of the two units"),
        ("x,y,z\n1,5,2,5,3,5\n", "Line 2 has 6 cells"),
        ("x y z w\n1 2 3\n4 5 6\n", "Line 2 has 3 cells"),
        ('x,y,note\n1,2,"a\n3,4,b\n', "quote opens in line 2"),
        ("x\ty\n1,234\t5\n", "“1,234” may be a fraction or thousands"),
        ("x;y\n1.234;0,5\n", "“1.234” may be a fraction or thousands"),
        ("x;y\n1.5;2\n3;0,5\n", "line 3, .*another decimal mark"),
        ("id,x,y\n1.5,2,3\n", "“1.5” is not a whole number"),
        ("id,x,y\n1.09951E+12,2,3\n", "is rounded"),
        ("id,x,y\n4,2,3\n5,1,1\n4,6,7\n", "id 4 is in lines 2 and 4"),
        ("x,y,radius\n1,2,3\n4,5,-1\n", "line 3, “radius” is not positive"),
        ("x (um),y (um),area (px)\n1,2,3\n", "cannot be converted to um"),
        ("x (um),y (um),volume (um^3)\n1,2,3\n", "not a volume of a 2D table"),
        ("x,y,cov_xx,cov_yy\n1,2,3,4\n", "needs a column for covariance_yx"),
        ("x,centroid_x,y\n1,2,3\n", "“x” and “centroid_x” could each be x"),
        ("x,y,z\n", "no rows"),
        ("", "no rows"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_a_fault_is_named_with_its_line(table, text, fault):
    with pytest.raises(ng.GrainsError, match=rf"^a\.csv: .*{fault}"):
        ng.read(table(text))


def test_a_stray_byte_does_not_spoil_the_units(table):
    path = table("x (µm),y (µm),area (µm²),name\n1,2,3,a")
    path.write_bytes(path.read_bytes() + b"\xff\n")
    assert ng.read(path).unit == "um"


def test_units_are_converted_to_that_of_the_positions(table):
    found = ng.read(table("X [mm],Y [mm],Z [µm],Radius / nm\n1,2,3000,2000000\n"))
    assert (found.centroids.tolist(), found.unit) == ([[3, 2, 1]], "mm")
    assert found.volumes == pytest.approx([4 / 3 * np.pi * 8])


@pytest.mark.parametrize(
    ("name", "angle"), [("theta (rad)", np.pi / 6), ("angle (°)", 30), ("angle", 30)]
)
def test_an_ellipse_has_the_covariance_of_its_pixels(table, name, angle):
    found = ng.read(table(f"x,y,a,b,{name}\n0,0,60,20,{angle}\n"))
    y, x = np.indices((161, 161)) - 80
    along, across = x * 0.75**0.5 + y * 0.5, y * 0.75**0.5 - x * 0.5
    drawn = ng.measure(ng.GrainMap((along / 60) ** 2 + (across / 20) ** 2 <= 1))
    np.testing.assert_allclose(found.covariances, drawn.covariances, rtol=0.01)
    np.testing.assert_allclose(found.volumes, drawn.volumes, rtol=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "label,centroid-0,centroid-1,centroid-2,area\n7,3,2,1,9\n",
        "1\nFeature_ID,Centroids_0,Centroids_1,Centroids_2,Volumes\n7,1,2,3,9\n",
        "GrainID,X,Y,Z,a,b,c,angle,Area,Volume\n7,1,2,3,4,4,4,90,55,9\n",
    ],
)
def test_the_names_of_other_programs(table, text):
    found = ng.read(table(text))
    assert (found.ids.tolist(), found.centroids.tolist()) == ([7], [[3, 2, 1]])
    assert (found.volumes.tolist(), found.covariances) == ([9], None)


def test_columns_can_be_assigned_by_hand(table):
    path = table("east,north,z,size,volume\n1,2,3,4,5\n")
    assert preview(path) == (
        ["east", "north", "z", "size", "volume"],
        {"z": "z", "volume": "volume"},
    )
    with pytest.raises(ColumnsNeeded, match="east, north"):
        ng.read(path)
    columns = {"x": "east", "y": "north", "z": None, "diameter": "size"}
    assert columns.keys() <= ROLES.keys()
    found = ng.read(path, columns=columns, unit="mm")
    assert (found.centroids.tolist(), found.volumes[0], found.unit) == ([[2, 1]], 4 * np.pi, "mm")
    found = ng.read(table("1 2 3\n4 5 6\n"), columns={"x": "column 3", "y": "column 1"})
    assert found.centroids.tolist() == [[1, 3], [4, 6]]


def test_a_time_column_or_a_folder_makes_a_series(table, tmp_path):
    series = ng.read(table("time (h),id,x,y\n2.5,1,5,6\n0,1,1,2\n0,2,3,4\n"))
    assert (series.times.tolist(), series.time_unit) == ([0, 2.5], "h")
    assert [scan.centroids.tolist() for scan in series.scans] == [[[2, 1], [4, 3]], [[6, 5]]]
    (tmp_path / "scans").mkdir()
    (tmp_path / "scans" / "README.txt").write_text("Two scans")
    for step in (10, 9):
        (tmp_path / "scans" / f"{step}.csv").write_text(f"id,x,y\n1,{step},0\n")
    assert [scan.centroids[0, 1] for scan in ng.read(tmp_path / "scans").scans] == [9, 10]


def test_a_third_coordinate_that_may_have_been_missed_is_noted(table):
    path = table("x (mm),y (mm),height (mm)\n1,2,3\n")
    assert "read as 2D" in open_file(path).notes[0]
    assert open_file(path, columns={"z": None}).notes == ()


def test_sizes_that_cannot_be_right_are_noted(table):
    rows = "0,0,0,{0}\n1,0,1,{0}\n0,1,1,{0}\n"
    for volume, noted in ((0.3, False), (200, True), (1e-9, True)):
        notes = open_file(table("x,y,z,volume\n" + rows.format(volume)), unit="mm").notes
        assert ["arbitrary unit" in note for note in notes] == [True] * noted


@pytest.mark.parametrize(
    ("text", "ours"),
    [
        ("X,Y,Z,GrainRadius\n1,2,3,4\n5,6", True),
        ("index,axis-0,axis-1,x,y,area\n0,1,2,3,4,5\n", False),
        ("index,shape-type,vertex-index,axis-0,axis-1\n0,line,0,1,2\n", False),
        ("x,y\n1,2\n", False),
        ("month,rain,sun\n1,2,3\n", False),
        ("Dear all,\nsee the scans.\n", False),
    ],
)
def test_only_tables_of_grains_are_accepted(table, text, ours):
    assert accepts(table(text)) == ours


def test_exported_moments_and_diagrams_read_back_exactly(tmp_path, scan):
    moments, diagram = ng.measure(scan), ng.fit(scan)
    for content, names in (
        (moments, "ids volumes centroids covariances unit grid"),
        (replace(moments, grid=None, volumes=None), "volumes covariances unit grid"),
        (diagram, "ids sites matrices sizes grid settings"),
    ):
        found = ng.read(ng.save(tmp_path / "a.csv", content))
        for name in names.split():
            np.testing.assert_array_equal(getattr(found, name), getattr(content, name))
        assert pd.read_csv(tmp_path / "a.csv")["id"].tolist() == content.ids.tolist()


def test_the_grain_table_of_a_report_reads_back_with_its_unit(tmp_path, scan):
    found = ng.read(ng.save(tmp_path / "a.csv", ng.evaluate(scan, ng.fit(scan))))
    moments = ng.measure(scan)
    assert (found.unit, found.volumes.tolist()) == ("um", moments.volumes.tolist())
    np.testing.assert_array_equal(found.centroids, moments.centroids)


def test_series_and_models_are_exported_with_their_times(tmp_path, model):
    series = ng.GrainSeries(model.moments, model.times, time_unit="min")
    found = ng.read(ng.save(tmp_path / "a.tsv", series))
    assert (found.times.tolist(), found.time_unit, found.grid) == ([5, 10, 25], "min", model.grid)
    np.testing.assert_array_equal(found.scans[2].covariances, model.moments[2].covariances)
    (path,) = ng.save(tmp_path / "a.csv", model, times=[6, 7.5])
    with pytest.raises(SeveralCandidates, match=r"time 6\.0, time 7\.5"):
        ng.read(path)
    np.testing.assert_array_equal(ng.read(path, dataset="time 7.5").sites, model.at(7.5).sites)


def test_text_that_a_spreadsheet_would_run_stays_text():
    cells = ["=1+1", "@SUM(A1)", "-2+3", "+cmd", "-1.5", "plain"]
    frame = pd.DataFrame({"=name": cells, "kind": pd.Categorical(cells), "value": -1.5})
    found = pd.read_csv(io.StringIO(table_text(frame, "\t")), sep="\t")
    expected = ["'=1+1", "'@SUM(A1)", "'-2+3", "'+cmd", "-1.5", "plain"]
    assert found.to_dict("list") == {"'=name": expected, "kind": expected, "value": [-1.5] * 6}
    assert frame["=name"].tolist() == cells
