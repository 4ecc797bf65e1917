"""The vendors' own files."""

import h5py
import instruments as made
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instruments import BOTH, IDS, NICKEL, TITANIUM, assert_true, read

import napari_grains as ng
from napari_grains.cli.arguments import parse
from napari_grains.cli.inputs import fit_inputs
from napari_grains.io.reading import SeveralCandidates, accepts, kind_of, open_file

WRITERS = {
    "a.h5oina": made.h5oina,
    "a.oh5": made.edax,
    "b.h5": made.bruker,
    "a.cpr": made.cpr,
    "a.ang": made.ang,
    "a.ctf": made.ctf,
}


@pytest.mark.parametrize(
    ("name", "write", "phases", "keywords"),
    [
        ("a.h5oina", made.h5oina, BOTH, {}),
        ("a.h5oina", made.h5oina, (TITANIUM,), {"bare": True}),
        ("a.oh5", made.edax, BOTH, {"code": "LGsymID"}),
        ("a.h5", made.edax, (TITANIUM,), {}),
        ("a.h5", made.bruker, (NICKEL,), {}),
        ("a.cpr", made.cpr, BOTH, {}),
    ],
)
def test_each_vendors_file_gives_the_truth(tmp_path, name, write, phases, keywords):
    scan, warnings = read(path := write(tmp_path / name, phases, **keywords))
    assert_true(scan, phases)
    assert (warnings, accepts(path), kind_of(path)) == ([], True, "orientations")


def test_brukers_hexagonal_axes_are_a_guess(tmp_path):
    scan, (warning,) = read(made.bruker(tmp_path / "a.h5"))
    assert_true(scan)
    assert "x along a*" in warning


@pytest.mark.slow
def test_the_crystal_maps_of_orix_and_kikuchipy(tmp_path, crystal_map):
    from orix.io import save

    save(tmp_path / "a.h5", crystal_map)
    with h5py.File(tmp_path / "a.h5") as source, h5py.File(tmp_path / "b.h5", "w") as file:
        source.copy("crystal_map", file, "Scan 1/EBSD/CrystalMap/crystal_map")
        file["Scan 1/EBSD/Data/patterns"] = np.zeros((len(IDS), 6, 6), "u1")
        data = file["Scan 1/EBSD/CrystalMap/crystal_map/data"]
        for name in made.EULER:
            data[name] = np.c_[data.pop(name)[()], np.ones(len(IDS))]
    for name in ("a.h5", "b.h5"):
        assert_true(ng.read(tmp_path / name))
        assert kind_of(tmp_path / name) == "orientations"


def test_a_channel_5_project_is_one_scan_under_either_name(tmp_path):
    header = made.cpr(tmp_path / "a.cpr")
    for path in (records := header.with_suffix(".crc"), tmp_path, [header, records]):
        assert_true(scan := ng.read(path))
    assert scan.attributes["BC"].tolist() == [10, 20, 30, 40, 50, 60]
    assert fit_inputs(parse(["fit", str(tmp_path)])) == [header]
    records.write_bytes(records.read_bytes()[:-19])
    with pytest.raises(ng.GrainsError, match=r"cut short .*108 pixels of 19 bytes"):
        ng.read(header)
    records.unlink()
    with pytest.raises(ng.GrainsError, match=r"a\.crc is missing"):
        ng.read(header)


def test_the_user_chooses_among_scans(tmp_path):
    path = made.edax(made.edax(tmp_path / "a.h5"), (NICKEL,), "Map 2/EBSD")
    with pytest.raises(SeveralCandidates) as several:
        ng.read(path)
    assert (several.value.choices, kind_of(path)) == (["Map 2", "Scan 1"], "orientations")
    assert_true(ng.read(path, dataset="Map 2"), (NICKEL,))
    path = made.h5oina(made.h5oina(tmp_path / "a.h5oina"), (NICKEL,), "1/Data Processing")
    assert_true(ng.read(path, dataset="1"))
    assert_true(ng.read(path, dataset="Data Processing"), (NICKEL,))


def test_patterns_are_never_loaded_and_a_glance_reads_no_pixel(tmp_path, monkeypatch):
    with h5py.File(path := made.h5oina(tmp_path / "a.h5oina"), "a") as file:
        file["1/EBSD/Data/Processed Patterns"] = np.ones((len(IDS), 8, 8), "u1")
    touched, get = [], h5py.Dataset.__getitem__
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda one, key: touched.append(one.name) or get(one, key)
    )
    assert (accepts(path), kind_of(path), touched) == (True, "orientations", [])
    ng.read(path)
    assert "/1/EBSD/Data/Euler" in touched
    assert not [name for name in touched if "Patterns" in name]


def test_slices_in_any_format_make_a_volume(tmp_path):
    for index in range(3):
        made.h5oina(tmp_path / f"{index}.h5oina")
    volume = ng.read(tmp_path, axes="zyx", spacing=(2, 0.5, 0.25))
    assert (volume.grid.shape, len(volume.attributes)) == ((3, 9, 12), 6)


def test_claims_past_the_limits_are_refused_before_memory_is_taken(tmp_path):
    with h5py.File(path := made.edax(tmp_path / "a.oh5"), "a") as file:
        del file["Scan 1/EBSD/Data/Phi1"]
        file.create_dataset("Scan 1/EBSD/Data/Phi1", (10**12,), "f4", chunks=(1000,))
    header = made.cpr(tmp_path / "a.cpr")
    header.write_text(header.read_text().replace("yCells=9", "yCells=9000000000"))
    for file in (path, header):
        with pytest.raises(ng.GrainsError, match="past the limit"):
            ng.read(file)


@pytest.mark.parametrize("name", ["a.h5oina", "a.oh5", "a.cpr"])
def test_a_foreign_file_is_refused(tmp_path, name):
    with h5py.File(tmp_path / name, "w") as file:
        file["1/EDS/Data/Spectrum"] = np.ones((20, 20))
    (tmp_path / "a.crc").write_bytes(b"")
    with pytest.raises(ng.GrainsError, match=r"no Euler angles|not a text file|no Channel 5"):
        ng.read(tmp_path / name)


def opens_or_is_refused(path):
    """Any other exception fails the test, and so does a library's warning."""
    try:
        scan = open_file(path).content
    except ng.GrainsError as error:
        return path.name in str(error)
    return bool(np.isfinite(scan.attributes[made.EULER]).all(axis=None))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    for name, write in WRITERS.items():
        write(folder / name)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.ang", "a.ctf", "a.cpr", "a.crc"])
@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(
            st.floats(0, 0.999),
            st.binary(max_size=3) | st.sampled_from([b"9e99", b"\n", b"-", b"nan"]),
        )
    ),
    st.floats(0, 2),
)
def test_damaged_bytes(tmp_path, sound, name, edits, kept):
    for other in ("a.cpr", "a.crc"):
        (tmp_path / other).write_bytes(sound[other])
    data = bytearray(sound[name])
    for share, new in edits:
        at = int(share**3 * len(data))  # Mostly in the header.
        data[at : at + len(new)] = new
    (tmp_path / name).write_bytes(data[: int(kept * len(data))])
    assert opens_or_is_refused(tmp_path / name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.h5oina", "a.oh5", "b.h5"])
@settings(max_examples=25)
@given(
    st.integers(0, 1000),
    st.sampled_from(
        [None, b"x", -1, np.nan, np.inf, 1e30, [], np.zeros(5), np.full(len(IDS), np.inf)]
    ),
)
def test_damaged_datasets(tmp_path, sound, name, which, value):
    (path := tmp_path / name).write_bytes(sound[name])
    with h5py.File(path, "a") as file:
        file.visit((names := []).append)
        del file[key := names[which % len(names)]]
        if value is not None:
            file[key] = value
    assert opens_or_is_refused(path)
    path.write_bytes(sound[name][: which * len(sound[name]) // 1001])
    with pytest.raises(ng.GrainsError, match="damaged or cut short"):
        ng.read(path)
