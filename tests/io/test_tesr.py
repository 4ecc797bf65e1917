import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.crystal.orientations import EULER, orientation_columns
from napari_grains.crystal.symmetry import operators

TYPES = {
    "binary8": "u1",
    "binary16": "<u2",
    "binary16_big": ">u2",
    "binary32": "<u4",
    "binary32_big": ">u4",
}


def tesr(numbers, encoding="ascii", version="2.1", ids=None, data=None, newline="\n"):
    """A file as Neper's manual describes it, with the grid of the fixture."""
    d = numbers.ndim
    if data is None:
        text = " ".join(map(str, numbers.ravel())).encode()
        data = text if encoding == "ascii" else numbers.astype(TYPES[encoding]).tobytes()
    lines = [
        *("***tesr", " **format", f"   {version} {encoding if version == '2.0' else ''}"),
        *(" **general", f"   {d}", " ".join(map(str, numbers.shape[::-1]))),
        *(" ".join(["0.25", "0.5", "2"][:d]), "  *origin", " ".join(["7", "10", "-4"][:d])),
        *([] if ids is None else [" **cell", str(len(ids)), "  *id", " ".join(map(str, ids))]),
        *(" **data", *([f"   {encoding}"] if version == "2.1" else []), ""),
    ]
    return newline.join(lines).encode() + data + b"\n***end\n"


def test_axes_spacing_and_corner(tmp_path, scan, assert_same):
    (tmp_path / "a.tesr").write_bytes(tesr(scan.labels))
    assert_same(ng.read(tmp_path / "a.tesr"), scan, unit=False)


@pytest.mark.slow
@given(
    # These values are also the bytes of white space and of "*".
    arrays(
        int,
        array_shapes(min_dims=2, max_dims=3, min_side=2, max_side=5),
        elements=st.sampled_from([0, 1, 9, 10, 13, 32, 42]),
    ).filter(np.any),
    st.sampled_from(["ascii", *TYPES]),
    st.sampled_from(["2.0", "2.1"]),
    st.none() | st.permutations(range(70_000, 70_042)),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
)
def test_every_encoding_gives_the_ids(tmp_path, numbers, encoding, version, ids, newline, lazy):
    (tmp_path / "a.tesr").write_bytes(tesr(numbers, encoding, version, ids, newline=newline))
    expected = numbers if ids is None else np.array([0, *ids])[numbers]
    np.testing.assert_array_equal(ng.read(tmp_path / "a.tesr", lazy=lazy).labels, expected)


def test_voxels_in_a_file_beside_it(tmp_path, labels):
    (tmp_path / "a.tesr").write_bytes(tesr(labels, "binary16", data=b"  *file a.raw"))
    with pytest.raises(ng.GrainsError, match=r"a\.tesr: .*a\.raw"):
        ng.read(tmp_path / "a.tesr")
    labels.astype("<u2").tofile(tmp_path / "a.raw")
    np.testing.assert_array_equal(ng.read(tmp_path / "a.tesr").labels, labels)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"data": b"1 2 1 2 1 2 1"}, "7 voxels, and its header says 6"),
        ({"data": b"1 2 1"}, "too short"),
        ({"data": b"1 2 1 2 x 1"}, "other than cell numbers"),
        ({"encoding": "binary8", "data": bytes([1] * 12)}, "not 3 × 2 voxels"),
        ({"encoding": "binary9", "data": b"1"}, "binary9"),
        ({"ids": [5]}, "cell 2, and .id lists 1"),
    ],
)
def test_an_inconsistent_file_names_its_fault(tmp_path, options, fault):
    (tmp_path / "a.tesr").write_bytes(tesr(np.array([[1, 2, 1], [2, 1, 2]]), **options))
    with pytest.raises(ng.GrainsError, match=rf"a\.tesr: .*{fault}"):
        ng.read(tmp_path / "a.tesr")


def test_a_header_that_claims_too_much_is_refused(tmp_path):
    giant = np.broadcast_to(1, (10**5,) * 3)
    (tmp_path / "a.tesr").write_bytes(tesr(giant, "binary8", data=b"1"))
    with pytest.raises(ng.GrainsError, match="past the limit"):
        ng.read(tmp_path / "a.tesr")


def test_an_export_numbers_the_cells_from_one(tmp_path):
    ng.save(tmp_path / "a.tesr", ng.GrainMap([[70_000, 5, -1], [0, 5, 5]], background=-1))
    head, _, data = (tmp_path / "a.tesr").read_bytes().partition(b"binary16\n")
    assert head.split()[-8:] == [b"1", b"**cell", b"3", b"*id", b"0", b"5", b"70000", b"**data"]
    assert np.frombuffer(data[:12], "<u2").tolist() == [3, 2, 0, 1, 2, 2]
    found = ng.read(tmp_path / "a.tesr")
    assert ng.measure(found).ids.tolist() == [0, 5, 70_000]


def test_ids_that_neper_would_wrap_are_refused(tmp_path):
    with pytest.raises(ng.GrainsError, match=r"a\.tesr: .*below 2\*\*31"):
        ng.save(tmp_path / "a.tesr", ng.GrainMap([[1, 2**40], [1, 1]]))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("symmetry", "word"), [("-31m", "-3m"), ("12/m1", "2/m"), ("2/m11", "2/m")]
)
def test_a_setting_that_neper_lacks_is_turned_into_its_own(tmp_path, symmetry, word):
    turns = Rotation.random(2, 0)
    scan = ng.GrainMap(
        [[1, 2], [1, 2]], attributes=orientation_columns([1, 2], turns, None, symmetry)
    )
    with pytest.warns(ng.GrainsWarning, match=f"no symmetry {symmetry}, so {word} is written"):
        found = ng.read(ng.save(tmp_path / "a.tesr", scan)).attributes
    assert f"*crysym\n   {word}\n".encode() in (tmp_path / "a.tesr").read_bytes()
    # The crystals are the same if they have the same symmetry axes in the sample.
    written = Rotation.from_euler("ZXZ", found[EULER].to_numpy(copy=True), degrees=True)
    for one, other in zip(turns, written, strict=True):
        first = (one * Rotation.from_quat(operators(symmetry).copy()) * one.inv()).as_quat()
        second = (other * Rotation.from_quat(operators(word).copy()) * other.inv()).as_quat()
        np.testing.assert_allclose(np.abs(first @ second.T).max(axis=1), 1)
