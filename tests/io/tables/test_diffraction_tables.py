"""The lists of grains that 3DXRD programs write."""

import h5py
import instruments as made
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instruments import degrees_off, read
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.io.reading import SeveralCandidates, accepts, kind_of

TURNS = Rotation.random(8, 2)
PLACES = np.random.default_rng(0).uniform(-90, 90, (8, 3)).round(3)
ENTRIES = [f"{i}{j}" for i in "123" for j in "123"]
HEXAGONAL, TRICLINIC = made.TITANIUM[2], (5.1, 6.2, 7.3, 85, 99, 107)


def ubi(cell):
    """The cell's edges on the sample's axes, for a crystal with x along a and b in its xy plane."""
    (a, b, c), (alpha, beta, gamma) = cell[:3], np.radians(cell[3:])
    y = (np.cos(alpha) - np.cos(beta) * np.cos(gamma)) / np.sin(gamma)
    last = np.array([np.cos(beta), y, np.sqrt(np.sin(beta) ** 2 - y**2)])
    edges = np.array([[a, 0, 0], [b * np.cos(gamma), b * np.sin(gamma), 0], c * last])
    return edges @ TURNS.inv().as_matrix()


def u(cell):
    """Busing and Levy's U: the inverse of UBI is U·B, with B upper triangular."""
    frames, b = np.linalg.qr(np.linalg.inv(ubi(cell)))
    return frames * np.sign(np.diagonal(b, axis1=1, axis2=2))[:, None]


def columns(stem, matrices):
    return pd.DataFrame(matrices.reshape(-1, 9), columns=[stem + end for end in ENTRIES])


@pytest.mark.parametrize(
    ("group", "symmetry", "cell"),
    [
        (194, "6/mmm", HEXAGONAL),
        (164, "-3m", HEXAGONAL),
        (162, "-31m", HEXAGONAL),
        (2, "-1", TRICLINIC),
    ],
)
def test_midas_has_x_along_the_reciprocal_a(table, group, symmetry, cell):
    rows = columns("O", u(cell)).assign(X=PLACES[:, 0], Y=PLACES[:, 1], Z=PLACES[:, 2], PhaseNr=1)
    header = (
        f"%PhaseInfo\n%\tSpaceGroup:{group}\n%\tLattice Parameter: {' '.join(map(str, cell))}\n%"
    )
    found, warnings = read(table(header + rows.to_csv(sep="\t", index=False)))
    assert (found.unit, {*found.attributes["symmetry"]}, warnings) == ("um", {symmetry}, [])
    assert degrees_off(found.attributes, TURNS, "-1") < 1e-5
    assert tuple(found.attributes.filter(like="lattice_").iloc[0]) == cell


@pytest.mark.parametrize("stems", [["U"], ["U", "UBI"]])
def test_u_and_ubi_of_a_gff_give_one_answer(table, stems):
    forms = {"U": u(HEXAGONAL), "UBI": ubi(HEXAGONAL)}
    rows = pd.DataFrame(PLACES, columns=[*"xyz"]).join([columns(s, forms[s]) for s in stems])
    path = table("# " + rows.to_csv(sep=" ", index=False), name="a.gff")
    found, warnings = read(path, symmetry="6/mmm")
    assert (found.unit, warnings, degrees_off(found.attributes, TURNS, "-1") < 1e-5) == (
        "mm",
        [],
        True,
    )


def imaged11_text(matrices):
    return "".join(
        "#translation: {} {} {}\n#npks 120\n#UBI:\n".format(*place)
        + "{} {} {}\n{} {} {}\n{} {} {}\n\n".format(*matrix.ravel())
        for place, matrix in zip(PLACES, matrices, strict=True)
    )


def imaged11_hdf5(path, name="Ti"):
    with h5py.File(path, "a") as file:
        # As text, 10 comes before 2.
        for number, place, matrix in zip(
            [0, 1, 2, *range(10, 15)], PLACES, ubi(HEXAGONAL), strict=True
        ):
            grain = file.create_group(f"{name}/{number}")
            grain["ubi"], grain["translation"], grain["npks"] = matrix, place, "120\n"
    return path


def test_imaged11_in_text_and_in_hdf5(tmp_path, table):
    path = imaged11_hdf5(tmp_path / "a.h5")
    for file in (table(imaged11_text(ubi(HEXAGONAL)), name="a.ubi"), path):
        found = ng.read(file)
        np.testing.assert_array_equal(found.centroids, PLACES[:, ::-1])
        assert (found.unit, found.ids.tolist(), accepts(file)) == ("um", [*range(1, 9)], True)
        assert degrees_off(found.attributes, TURNS, "-1") < 1e-5
        assert found.attributes.loc[1, ["npks", "lattice_c"]].tolist() == [120, 4.686]
    assert ({*found.attributes["phase"]}, kind_of(path)) == ({"Ti"}, None)
    with pytest.raises(SeveralCandidates, match="Ti, grains"):
        ng.read(imaged11_hdf5(path, "grains"))
    assert "phase" not in ng.read(path, dataset="grains").attributes
    with pytest.raises(ng.GrainsError, match="no positions"):
        ng.read(table("3 0 0\n0 3 0\n0 0 3\n\n", name="b.ubi"))


def test_a_left_handed_matrix_costs_only_its_own_orientation(table):
    matrices = ubi(HEXAGONAL)
    matrices[7, 2] *= -1
    found, (warning,) = read(table(imaged11_text(matrices), name="a.map"))
    assert degrees_off(found.attributes.iloc[:7], TURNS[:7], "-1") < 1e-5
    assert (np.isnan(found.attributes["phi1"][8]), warning.endswith(": grain 8.")) == (True, True)


def hexrd_arrays():
    completeness, residuals = [0.9] * 5 + [0, 0.08, 0.11], [0.01] * 5 + [np.inf] * 3
    arrays = {"id": np.arange(8), "completeness": completeness, "chisq": residuals}
    return arrays | {"expmap": TURNS.as_rotvec(), "centroid": PLACES}


@pytest.mark.parametrize(
    "names", [("chi^2", "exp_map_c", "t_vec_c"), ("chi2", "xi", "tVec_c"), None]
)
def test_hexrd_in_each_form_without_the_grains_that_it_gave_up(tmp_path, names):
    if names is None:
        np.savez(path := tmp_path / "grains.npz", **hexrd_arrays(), ln_Vs=np.zeros((8, 6)))
    else:
        header = ["grain ID", "completeness", names[0]]
        header += [f"{stem}[{axis}]" for stem in names[1:] for axis in range(3)]
        rows = np.column_stack(list(hexrd_arrays().values()))
        np.savetxt(path := tmp_path / "grains.out", rows, "%.17g", header="  ".join(header))
    found, (warning,) = read(path)
    assert (found.ids.tolist(), found.unit, accepts(path)) == ([0, 1, 2, 3, 4], "mm", True)
    np.testing.assert_array_equal(found.centroids, PLACES[:5, ::-1])
    assert degrees_off(found.attributes, TURNS[:5], "-1") < 1e-5
    assert "3 of 8 rows are skipped" in warning


@pytest.mark.slow
@settings(max_examples=20)
@given(
    st.integers(0, 99),
    st.sampled_from([np.nan, np.inf, [], ["x"] * 8, np.zeros((3, 3)), np.ones(3)]),
)
def test_damaged_lists_are_read_or_refused(tmp_path, which, value):
    arrays = hexrd_arrays()
    np.savez(archive := tmp_path / "a.npz", **arrays | {list(arrays)[which % 5]: value})
    (tmp_path / "a.h5").unlink(missing_ok=True)
    with h5py.File(imaged11_hdf5(tmp_path / "a.h5"), "a") as file:
        del file[key := f"Ti/{which % 3}/{('ubi', 'translation')[which % 2]}"]
        file[key] = value
    for path in (archive, tmp_path / "a.h5"):
        try:
            assert np.isfinite(read(path)[0].centroids).all()
        except ng.GrainsError as error:
            assert path.name in error.args[0]  # noqa: PT017
