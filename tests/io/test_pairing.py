"""Each scan gets its own table of attributes, and its own time."""

from pathlib import Path

import pandas as pd
import pytest

import napari_grains as ng
from napari_grains.cli import main
from napari_grains.io.attaching import attached
from napari_grains.io.pairing import paired
from napari_grains.workflows.preparing import prepared
from napari_grains.workflows.settings import GrowthSettings

TIMES = {"start": 0, "middle": 10, "end": 60}
MAP = ng.GrainMap([[1, 1, 2, 2]] * 3)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Scans whose names are not in the order of their times. Each table holds its scan's time."""
    monkeypatch.chdir(tmp_path)
    for folder in ("scans", "tables"):
        Path(folder).mkdir()
    files = ng.save("s.vti", ng.GrainSeries([MAP] * 3, [*TIMES.values()], time_unit="min"))
    for file, (name, time) in zip(files, TIMES.items(), strict=True):
        file.rename(f"scans/{name}.vti")
        Path(f"tables/{name}.csv").write_text(f"id,load\n1,{time}\n2,{time}\n")


def loads(scans):
    return [scan.attributes.loc[1, "load"] for scan in scans]


@pytest.mark.slow
@pytest.mark.usefixtures("folders")
def test_every_way_in_gives_each_scan_its_own_table():
    series = ng.read("scans")
    files = [f"scans/{name}.vti" for name in TIMES]
    assert main(["growth", "scans", "--attributes", "tables", "--out", "out"]) == 0
    assert main(["fit", "scans", "--attributes", "tables", "--out", "out"]) == 0
    for scans in (
        ng.read("scans", attributes="tables").scans,
        ng.read("scans", attributes=sorted(Path("tables").iterdir())).scans,
        ng.read(files, times=[1, 2, 3], attributes="tables").scans,
        [ng.read(file, attributes="tables") for file in files],
        attached(series, "tables").scans,
        prepared(series, GrowthSettings(attributes="tables")).scans,
        ng.read("out/scans_h1.grains").moments,
        [ng.read(f"out/{name}_h1.grains") for name in TIMES],
    ):
        assert loads(scans) == [0, 10, 60]


@pytest.mark.usefixtures("folders")
def test_scans_come_in_order_of_time_with_any_attributes():
    series = ng.read("scans", attributes="tables/middle.csv")
    assert (series.times.tolist(), loads(series.scans)) == ([0, 10, 60], [10] * 3)
    names = sorted(TIMES)
    frames = [pd.DataFrame({"id": [1, 2], "load": TIMES[name]}) for name in names]
    series = ng.read([f"scans/{name}.vti" for name in names], attributes=frames)
    assert series.times.tolist() == loads(series.scans) == [0, 10, 60]
    with pytest.raises(ng.GrainsError, match="not clear which table"):
        ng.read("scans", attributes=frames)


@pytest.mark.parametrize(
    ("scans", "tables", "expected"),
    [
        ("start.vti,end.vti", "End_grains start_grains", "start_grains End_grains"),
        ("start_ids,end_ids", "end_angles start_angles", "start_angles end_angles"),
        ("step10.tif,step2.tif", "angles_002 angles_010", "angles_010 angles_002"),
        ("step1,step10", "step1 step10 step100", "step1 step10"),
        ("a.ome.tif,b.ome.tif", "a_grains b_grains c_grains", "a_grains b_grains"),
        ("t0/ids.tif,t5/ids.tif", "t0 t5", "t0 t5"),
        ("5min,20min,40min", "t0 t1 t2", "t0 t1 t2"),
        ("s.tif [0],s.tif [1],s.tif [2]", "t1 t10 t2", "t1 t2 t10"),
        ("scan 0,scan 1", "scan_1 scan_2", "scan_1 scan_2"),
        ("start,end", "grains", "grains grains"),
        ("start,end", "start", None),
        ("start,end", "first last", None),
        ("start,end", "t0 t1", None),
        ("start,middle,end", "start mid end", None),
        ("s.tif [0],s.tif [1]", "after before", None),
        ("step10,step20,step30", "t20 t30 t40", None),
        ("step0,step1", "step1 step2", None),
        ("step9,step2", "t0 t1", None),
    ],
)
def test_a_folder_is_paired_by_names_or_numbers_or_refused(tmp_path, scans, tables, expected):
    for table in tables.split():
        (tmp_path / f"{table}.csv").touch()
    scans = scans.split(",")
    if expected is None:
        with pytest.raises(ng.GrainsError, match=r"not clear which table|1 table of attributes"):
            paired(tmp_path, scans, range(len(scans)))
    else:
        found = paired(tmp_path, scans, range(len(scans)))
        assert [table.stem for table in found] == expected.split()


def test_a_list_keeps_its_order_unless_the_names_say_otherwise():
    def stems(*tables):
        found = paired([f"{table}.csv" for table in tables], ["step2", "step10"], [0, 1])
        return tuple(table.stem for table in found)

    assert stems("early", "annealed") == ("early", "annealed")
    assert stems("t1", "t2") == ("t1", "t2")
    with pytest.warns(ng.GrainsWarning, match=r"step2 with t2\.csv"):
        assert stems("t10", "t2") == ("t2", "t10")
    with pytest.raises(ng.GrainsError, match="not clear which table"):
        stems("step10", "other")


@pytest.mark.usefixtures("folders")
@pytest.mark.parametrize(
    ("time", "unit", "cause"),
    [
        (None, "", r"middle\.vti has none"),
        (60, "min", r"repeat in end\.vti, middle\.vti"),
        (10, "cycles", "“min”, “cycles”"),
    ],
)
def test_times_that_cannot_be_used_are_warned_of(time, unit, cause):
    if time is None:
        ng.save("scans/middle.vti", ng.clean(ng.read("scans/middle.vti")))
    else:
        series = ng.GrainSeries([MAP] * 2, [time, 99], time_unit=unit)
        ng.save("s.vti", series)[0].replace("scans/middle.vti")
    with pytest.warns(ng.GrainsWarning, match=f"times in the files were not used.*{cause}"):
        assert ng.read("scans").times.tolist() == [0, 1, 2]
    assert ng.read("scans", times=[1, 2, 4]).times.tolist() == [1, 2, 4]
