import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import truth

import napari_grains as ng
from napari_grains.cli import main


@pytest.fixture(autouse=True)
def scan(tmp_path, monkeypatch):
    """A map, saved as a.tif in the working folder."""
    monkeypatch.chdir(tmp_path)
    scan = truth.random_map(2, (8, 16, 20), 8, spacing=(2, 1, 1), unit="um")
    ng.save("a.tif", scan)
    return scan


@pytest.fixture
def run(capsys):
    """Gives the exit code, the JSON and the lines of standard error."""

    def run(line):
        code = main([*line.split(), "--json"])
        out, err = capsys.readouterr()
        return code, json.loads(out, parse_constant=pytest.fail), err.splitlines()

    return run


def write_scans(folder, scan, renumber=False):
    Path(folder).mkdir()
    first = ng.fit(scan)
    for step in range(3):
        ids = first.ids + 100 * step * renumber
        cells = ng.Diagram(ids, first.sites + 0.3 * step, first.matrices, first.sizes)
        ng.save(f"{folder}/{5 * step}.tif", cells, grid=scan.grid)


def test_fit_prints_the_measures_and_saves_the_results(scan, capsys):
    assert main(["fit", "a.tif", "--method", "h1,voronoi", "--out", "out"]) == 0
    text = capsys.readouterr().out
    for method in ("h1", "voronoi"):
        diagram = ng.fit(scan, method)
        assert f"{ng.evaluate(scan, diagram).accuracy:.2%}" in text
        np.testing.assert_array_equal(ng.read(f"out/a_{method}.grains").sizes, diagram.sizes)
        assert ng.read(f"out/a_{method}_grains.csv").unit == "um"


def test_one_bad_file_does_not_stop_the_rest(scan, run):
    Path("bad.tif").write_bytes(Path("a.tif").read_bytes()[:300])
    code, records, errors = run("fit bad.tif missing.tif a.tif")
    assert code == 1
    assert [line.split(": ")[:2] for line in errors] == [
        ["error", "bad.tif"],
        ["error", "missing.tif"],
    ]
    assert ["error" in record for record in records] == [True, True, False]
    assert records[2]["accuracy"] == ng.evaluate(scan, ng.fit(scan)).accuracy
    assert sorted(path.name for path in Path().iterdir()) == ["a.tif", "bad.tif"]


def test_no_output_overwrites_another_or_an_input(scan, run):
    ng.save("a.vti", ng.GrainMap(scan.labels + 1))
    ng.save("a_h1.tif", scan)
    before = Path("a_h1.tif").read_bytes()
    code, records, _ = run("fit a.tif a.vti a_h1.tif --out . --format tif,grains")
    files = [file for record in records for file in record["outputs"]]
    assert (code, len(set(files)), Path("a_h1.tif").read_bytes()) == (0, 9, before)
    assert [ng.read(record["outputs"][1]).ids[0] for record in records] == [1, 2, 1]


def test_reading_flags_reach_the_map(scan, run):
    np.save("b.npy", scan.labels)
    flags = "--spacing 3,2,1 --unit mm --background 1 --periodic=yx --out out"
    _, (record,), errors = run(f"fit b.npy {flags}")
    found = ng.read("out/b_h1.grains")
    assert found.grid == ng.Grid(scan.grid.shape, (3, 2, 1), None, "mm", (False, True, True))
    np.testing.assert_array_equal(found.sample.labels, scan.labels != 1)
    assert "taken as depth" in errors[0]
    assert "taken as depth" in record["notes"][0]
    run("fit --periodic b.npy --out out")
    assert ng.read("out/b_h1.grains").grid.periodic == (True, True, True)


def test_the_notes_of_a_report_reach_the_user(run):
    labels = np.kron(np.arange(1, 10).reshape(3, 3), np.pad(np.ones((5, 5), int), (0, 1)))
    np.save("lines.npy", labels)
    _, (record,), errors = run("fit lines.npy")
    assert record["neighborhoods_0"] is None
    assert sum("touch no other grain" in line for line in errors) == 1
    assert run("fit lines.npy --close-gaps")[1][0]["neighborhoods_0"] is not None


def test_a_table_is_fitted_in_a_cylinder(run):
    Path("t.csv").write_text("u,v,w,radius\n0,0,0,3\n9,0,4,4\n0,9,8,5\n")
    flags = "--columns x=u,y=v,z=w --sample cylinder --spacing 0.5 --out out --format tif"
    assert run(f"fit t.csv --method laguerre {flags}")[0] == 0
    cells = ng.read("out/t_laguerre.tif")
    assert cells.grid.spacing == pytest.approx((0.5,) * 3, rel=0.05)
    assert (np.unique(cells.labels).tolist(), cells.labels[:, 0, 0].max()) == ([0, 1, 2, 3], 0)
    code, (record,), _ = run(f"fit t.csv {flags}")
    assert (code, "covariances" in record["error"]) == (1, True)


@pytest.mark.slow
def test_growth_takes_a_folder_or_its_files(scan, run):
    write_scans("scans", scan)
    expected = ng.cross_validate(ng.read("scans", times=[0, 5, 20]), curve="linear")
    for inputs in ("scans", "scans/0.tif scans/5.tif scans/10.tif", "scans/*.tif"):
        code, (record,), _ = run(f"growth {inputs} --times 0,5,20 --curve linear --out out")
        assert code == 0
        assert [row["accuracy"] for row in record["scans"]] == expected["accuracy"].tolist()
        assert ng.read("out/scans_h1.grains").times.tolist() == [0, 5, 20]


def test_the_laws_are_for_the_phase_that_is_named(scan, run):
    write_scans("scans", scan)
    ids = ng.measure(scan).ids
    pd.DataFrame({"id": ids, "phase": np.where(ids % 2, "alpha", "beta")}).to_csv("phases.csv")
    assert run("growth scans --attributes phases.csv --phase beta --out out")[0] == 0
    rates, counts = (pd.read_csv(f"out/scans_h1_{name}.csv") for name in ("rates", "set_aside"))
    others = rates["phase"][rates["set_aside"] == "other phase"]
    assert set(others) == {"alpha"}
    assert counts.set_index("reason")["grains"]["other phase"] == len(others)
    assert set(ng.read("out/scans_h1.grains").moments[0].attributes["phase"]) == {"alpha", "beta"}


def test_growth_goes_on_after_a_series_that_is_not_tracked(scan, run):
    write_scans("loose", scan, renumber=True)
    write_scans("scans", scan)
    code, (first, second), _ = run("growth loose scans")
    assert (code, "--track" in first["error"], len(second["scans"])) == (1, True, 3)
    assert run("growth loose --track")[1][0]["scans"] == second["scans"]


def test_an_unreadable_scan_fails_its_series(scan, run):
    write_scans("scans", scan)
    Path("scans/5.tif").write_text("lost")
    code, (record,), _ = run("growth scans/0.tif scans/5.tif scans/10.tif")
    assert (code, "5.tif" in record["error"]) == (1, True)


def test_growth_says_when_it_takes_an_axis_as_time(scan, run):
    np.save("frames.npy", [scan.labels[4]] * 3)
    code, (record,), _ = run("growth frames.npy")
    assert (code, len(record["scans"]), "taken as time" in record["notes"][0]) == (0, 3, True)
    assert "one scan" in run("growth a.tif")[1][0]["error"]


@pytest.mark.slow
def test_a_cluster_reads_the_file_itself_and_agrees(scan, run, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("napari_grains.io.assembly.LOAD_LIMIT", 100)
    monkeypatch.setattr("napari_grains.data.chunks.LAZY_BLOCK", 1000)
    options = {"n_workers": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster:
        code, (record,), _ = run(f"fit a.tif --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    assert (code, record["accuracy"]) == (0, ng.evaluate(scan, ng.fit(scan)).accuracy)


@pytest.mark.parametrize("line", ["", "fit", "fit a.tif --method h9", "fit a.tif --format tif"])
def test_a_wrong_flag_gets_one_line(line, capsys):
    with pytest.raises(SystemExit) as caught:
        main(line.split())
    assert (caught.value.code, len(capsys.readouterr().err.splitlines())) == (2, 1)


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["napari-grains", version("napari-grains")]


@pytest.mark.slow
def test_a_batch_needs_neither_napari_nor_qt():
    code = (
        "import sys; sys.modules.update(napari=None, qtpy=None, PyQt6=None);"
        "from napari_grains.cli import main; sys.exit(main(['fit', 'a.tif', '--out', 'out']))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert (result.returncode, result.stderr, b"Accuracy" in result.stdout) == (0, b"", True)


def test_each_time_stays_with_its_file_and_is_printed_beside_it(scan, capsys):
    write_scans("scans", scan)
    for old, new in (("0", "initial"), ("5", "annealed"), ("10", "final")):
        Path(f"scans/{old}.tif").rename(f"{new}.tif")
    assert main(["growth", "initial.tif", "annealed.tif", "final.tif", "--times", "0,10,20"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:5]]
    expected = [("0", "initial.tif"), ("10", "annealed.tif"), ("20", "final.tif")]
    assert [(row[0], row[-1]) for row in rows] == expected


def test_tracked_ids_can_be_traced_back(scan, run):
    write_scans("loose", scan, renumber=True)
    assert run("growth loose --track --out out")[0] == 0
    links = pd.read_csv("out/loose_h1_links.csv")
    assert (links["original_id"] == links["id"] + 100 * links["time"]).all()
    kept = ng.read("out/loose_h1.grains").tracking.links
    np.testing.assert_array_equal(kept["original_id"], links["original_id"])


def test_a_folder_of_slices_is_one_volume(scan, run):
    Path("slices").mkdir()
    for index, plane in enumerate(scan.labels):
        np.save(f"slices/{index}.npy", plane)
    code, (record,), _ = run("fit slices --axes zyx --spacing 2,1,1")
    assert (code, record["accuracy"]) == (0, ng.evaluate(scan, ng.fit(scan)).accuracy)


def test_two_maps_of_one_file_get_names_of_their_own(scan, run):
    with h5py.File("two.h5", "w") as file:
        file["a/ids"], file["b/ids"] = scan.labels, scan.labels + 50
    for name in "ab":
        run(f"fit two.h5 --dataset {name}/ids --out out")
    assert sorted(ng.read(path).ids[0] for path in Path("out").glob("*.grains")) == [1, 51]


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly():
    command = [sys.executable, "-m", "napari_grains", "fit", "a.tif"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.slow
def test_results_of_an_earlier_run_are_named(scan, run):
    write_scans("scans", scan)
    _, _, errors = run("growth scans --track --format grains,csv --out out")
    assert not any("earlier run" in line for line in errors)
    _, (record,), errors = run("growth scans --out out")
    for told in (record["notes"][-1], errors[-1]):
        assert "out also has scans_h1.csv, scans_h1_links.csv, from an earlier run" in told


def test_a_scan_that_fails_is_named_and_the_others_are_fitted(scan, run):
    frames = scan.labels[:4].copy()
    np.save("s.npy", frames)
    run("fit s.npy --axes tyx --out out")
    frames[1] = 0
    np.save("s.npy", frames)
    code, records, errors = run("fit s.npy --axes tyx --out out")
    assert (code, [record.get("time") for record in records]) == (1, [0, None, 2, 3])
    assert records[1]["error"].startswith("In s.npy [1], at time 1: ")
    assert "also has s_001_h1.grains, s_001_h1_grains.csv, from" in errors[-1]


def test_a_format_that_is_refused_costs_no_other_result(scan, run):
    ng.save("flat.tif", ng.GrainMap(scan.labels[4]))
    code, (failure, record), _ = run("fit flat.tif --format stl,grains --out out")
    assert (code, failure["error"].startswith("flat_h1.stl: Surfaces need a 3D")) == (1, True)
    assert [Path(file).name for file in record["outputs"]] == [
        "flat_h1.grains",
        "flat_h1_grains.csv",
    ]
    assert (
        ng.evaluate(ng.read("flat.tif"), ng.read(record["outputs"][0])).accuracy
        == (record["accuracy"])
    )
