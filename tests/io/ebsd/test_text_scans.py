""".ang and .ctf files."""

import re

import instruments as made
import numpy as np
import pytest
from instruments import BOTH, EULER, IDS, NICKEL, TITANIUM, ZIRCONIA, assert_true, read

import napari_grains as ng
from napari_grains.io.reading import accepts, kind_of


def edited(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
    return path


def assert_read_silently(path, phases=BOTH, **options):
    scan, warnings = read(path, **options)
    assert_true(scan, phases)
    assert warnings == []
    return scan


@pytest.mark.parametrize("write", [made.ang, made.ctf])
@pytest.mark.parametrize("phases", [BOTH, (TITANIUM,)])
def test_a_scan_is_known_by_its_content(tmp_path, write, phases):
    for name in (f"a.{write.__name__}", "a.txt"):
        path = write(tmp_path / name, phases)
        assert_read_silently(path, phases)
        assert (accepts(path), kind_of(path)) == (True, "orientations")


def test_a_ctf_in_radians(tmp_path):
    scan, (warning,) = read(path := made.ctf(tmp_path / "a.ctf", (NICKEL,), degrees=False))
    assert_true(scan, (NICKEL,))
    assert ("taken as radians" in warning, warning.remedy) == (True, {"angle_unit": "degrees"})
    assert_read_silently(path, (NICKEL,), angle_unit="radians")


def test_an_ang_in_degrees(tmp_path):
    rows = made.ang_rows()
    rows[EULER] = np.degrees(rows[EULER])
    scan, (warning,) = read(made.ang(tmp_path / "a.ang", rows=rows))
    assert_true(scan)
    assert "taken as degrees" in warning


@pytest.mark.parametrize(
    "codes",
    [
        {"m-3m": "m-3m", "6/mmm": "6/mmm"},
        {"m-3m": 131, "6/mmm": 126},
        {"m-3m": "43\n# PointGroupID 131", "6/mmm": "0\n# PointGroupID 126"},
    ],
)
def test_symmetries_as_text_or_as_point_group_codes(tmp_path, codes):
    assert_read_silently(made.ang(tmp_path / "a.ang", codes=codes))


def test_the_cell_tells_the_code_112_from_the_point_group(tmp_path):
    path = made.ang(tmp_path / "a.ang", (ZIRCONIA,), codes={"2/m": 112})
    assert_read_silently(path, (ZIRCONIA,))
    scan, warnings = read(edited(path, "5.15 5.32 5.21 90 90 99", "3 3 5 90 90 90"))
    assert ({*scan.attributes["symmetry"]}, warnings) == ({"4/mmm"}, [])


def test_a_phase_never_takes_the_next_symmetry_and_an_unknown_code_is_named(tmp_path):
    path = made.ang(tmp_path / "a.ang", codes={"m-3m": 43, "6/mmm": 77})
    _, (unknown, assumed) = read(path)
    assert "Ti alpha has the symmetry “77”" in unknown
    assert "for Ti alpha, so cubic" in assumed
    assert_read_silently(path, **unknown.remedy)
    _, (assumed,) = read(edited(path, "# Symmetry  77\n", ""))
    assert "for Ti alpha, so cubic" in assumed


@pytest.mark.parametrize(
    ("phases", "marks"),
    [
        ((NICKEL,), {"phi1": 0, "Phi": 0, "phi2": 0, "ci": 0, "phase": 0}),
        ((NICKEL,), {"phi1": 0}),
        ((NICKEL,), {"phi1": 0, "ci": 0}),
        (BOTH, {"phi1": 1, "Phi": 1, "phi2": 1, "ci": 0.2, "phase": 0}),
        (BOTH, {"phi1": 1, "Phi": 1, "phi2": 1, "ci": 0.2, "phase": -1}),
    ],
)
def test_the_ways_to_mark_a_pixel_as_not_indexed(tmp_path, phases, marks):
    rows = made.ang_rows(phases).assign(phase=made.numbers(phases).clip(1))
    rows.loc[IDS == 0, list(marks)] = list(marks.values())
    assert_read_silently(made.ang(tmp_path / "a.ang", phases, rows), phases)


def test_phases_that_may_count_from_zero_or_are_not_listed_are_told(tmp_path):
    rows = made.ang_rows()
    _, (warning,) = read(made.ang(tmp_path / "a.ang", rows=rows.assign(phase=(IDS > 3) * 1)))
    assert re.search(r"phase 0, but the header lists 2 \(Ti alpha\), 1 \(Nickel\)", warning)
    scan, warnings = read(made.ang(tmp_path / "a.ang", rows=rows.replace({"phase": {2: 5}})))
    assert ({*scan.attributes["phase"]}, "phase 5, but" in warnings[0]) == ({"Nickel", 5}, True)


def test_two_phases_with_one_number_are_told(tmp_path):
    _, warnings = read(edited(made.ang(tmp_path / "a.ang"), "Phase 2", "Phase 1"))
    assert "(Ti alpha, Nickel) the numbers 1, 1" in warnings[0]


@pytest.mark.parametrize("fit", [None, 0])
def test_the_phase_may_be_in_the_ninth_column(tmp_path, fit):
    rows = made.ang_rows()[[*EULER, "x", "y", "iq", "ci", "fit", "phase"]]
    rows = rows if fit is None else rows.assign(fit=fit)
    assert "column 8" in assert_read_silently(made.ang(tmp_path / "a.ang", rows=rows)).attributes


def test_phases_may_be_given_by_name(tmp_path):
    rows = made.ang_rows().replace({"phase": {0: "notIndexed", 1: "Nickel", 2: "Ti alpha"}})
    scan = assert_read_silently(path := made.ang(tmp_path / "a.ang", rows=rows))
    assert list(scan.attributes)[-4:] == ["iq", "ci", "column 9", "column 10"]
    with pytest.raises(ng.GrainsError, match="the phase “Iron” is neither"):
        read(edited(path, "  Nickel  ", "  Iron  "))


def test_version_2_has_no_phase_column(tmp_path):
    rows = made.ang_rows((NICKEL,)).iloc[:, :7]
    assert_read_silently(made.ang(tmp_path / "a.ang", (NICKEL,), rows), (NICKEL,))
    assert "no column gives" in read(made.ang(tmp_path / "a.ang", BOTH, rows))[1][0]


def test_version_7_names_its_columns(tmp_path):
    more = ["Phase index: 0 for single phase", "Column 8: Phase index"]
    more.append("COLUMN_HEADERS: phi1, PHI, phi2, x, y, IQ, CI, Phase index, SEM, Fit, E0")
    path = made.ang(tmp_path / "a.ang", rows=made.ang_rows().assign(E0=IDS), more=more)
    scan = assert_read_silently(path)
    assert list(scan.attributes)[-5:] == ["iq", "ci", "SEM", "Fit", "E0"]
    np.testing.assert_array_equal(scan.attributes["E0"][scan.labels.ravel()[IDS > 0]], IDS[IDS > 0])
    np.testing.assert_array_equal(ng.read(path, columns={"id": "E0"}).labels, made.LABELS)


def test_a_hexagonal_grid_agrees_with_its_header(tmp_path):
    row, column = np.indices(made.LABELS.shape).reshape(2, -1)
    rows = made.ang_rows().assign(x=(column + row % 2 / 2) * 0.25)[(column < 11) | (row % 2 == 0)]
    path = edited(made.ang(tmp_path / "a.ang", rows=rows), "Sqr", "Hex")
    scan, warnings = read(edited(path, "EVEN: 12", "EVEN: 11"))
    assert (scan.grid.spacing, len(scan.attributes), warnings) == ((0.5, 0.125), 6, [])


def test_a_phase_of_a_ctf_is_numbered_by_its_place(tmp_path):
    assert_read_silently(edited(made.ctf(tmp_path / "a.ctf"), "\tNickel", "\t\tNickel"))
    scan, _ = read(edited(made.ctf(tmp_path / "a.ctf"), "3.524;3.524;3.524\t90;90;90", "?\t?"))
    assert list(dict.fromkeys(scan.attributes["phase"])) == ["Nickel", "Ti alpha"]


def test_a_cell_that_contradicts_the_laue_group(tmp_path):
    path = edited(made.ctf(tmp_path / "a.ctf", (TITANIUM,)), "alpha\t9", "alpha\t11")
    scan, (warning,) = read(path)
    assert re.search(r"Laue group m-3m, but its cell \(2.95.*120°\)", warning)
    assert ({*scan.attributes["symmetry"]}, warning.remedy) == ({"m-3m"}, {"symmetry": "6/mmm"})
    assert_read_silently(path, (TITANIUM,), **warning.remedy)


@pytest.mark.parametrize(
    ("write", "old", "new", "words"),
    [
        (made.ctf, "11\t225", "11\t194", "m-3m, which is used, but its space group 194"),
        (made.ctf, "Phases\t2", "Phases\t3", "counts 3 phases, but it describes 2"),
        (made.ctf, "XCells\t12\nYCells\t9", "XCells\t9\nYCells\t12", "12 rows of 9 .* swapped"),
        (made.ctf, "XStep\t0.25", "XStep\t2.5", "step of 2.5 along x, but the positions give 0.25"),
        (made.ang, "12\n# NCOLS_EVEN: 12\n# NROWS: 9", "9\n# NROWS: 12", "9 rows of 12.* swapped"),
        (made.ang, "NROWS: 9", "NROWS: 10", "counts 120 pixels, but there are only 108"),
        (made.ang, "NROWS: 9", "NROWS: 5", "5 rows of 12 pixels, but the positions give 9"),
        (made.ang, "  43", "  43\n# PointGroupID 128", "symmetries m-3m and m-3"),
    ],
)
def test_a_contradiction_gets_a_warning_that_names_both_sides(tmp_path, write, old, new, words):
    scan, (warning,) = read(edited(write(tmp_path / f"a.{write.__name__}"), old, new))
    assert_true(scan)
    assert re.search(words, warning)


@pytest.mark.parametrize("symmetry", ["-3m", "-31m", "-3", "6/m"])
def test_oxfords_x_axis_is_turned_for_every_symmetry_on_hexagonal_axes(tmp_path, symmetry):
    scan = ng.read(made.ctf(tmp_path / "a.ctf", (TITANIUM,)), symmetry=symmetry)
    assert (
        made.degrees_off(scan.attributes.loc[[scan.labels[0, 0]]], made.TURNS[[1]], symmetry) < 0.01
    )


@pytest.mark.parametrize("write", [made.ang, made.ctf])
def test_cut_foreign_and_boastful_files_are_refused(tmp_path, write):
    text = (path := write(tmp_path / f"a.{write.__name__}")).read_text()
    for broken, words in (
        (text[:-20], r"Line \d+ has \d cells.*cut short"),
        (text[:150], "cut short"),
        ("Dear colleague,\nhere is the scan.\n", "no rows of numbers"),
        (re.sub(r"(NROWS: |YCells\t)9", r"\g<1>900000000", text), "claims 12 × 900,000,000"),
    ):
        path.write_text(broken)
        with pytest.raises(ng.GrainsError, match=words):
            ng.read(path)


def test_many_files_give_one_note(tmp_path):
    for index in range(3):
        edited(made.ang(tmp_path / f"{index}.ang"), "NROWS: 9", f"NROWS: {10 + index}")
    made.ang(tmp_path / "3.ang")
    for options in ({}, {"axes": "zyx", "spacing": 1}):
        _, (warning,) = read(tmp_path, **options)
        assert re.match(r"0\.ang: The header counts 120 .*: 1\.ang, 2\.ang\.$", warning)


@pytest.mark.slow
def test_what_orix_writes_as_ang(tmp_path, crystal_map):
    from orix.io import save

    save(tmp_path / "a.ang", crystal_map)
    assert_read_silently(tmp_path / "a.ang")
