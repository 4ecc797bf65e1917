"""Files as other programs wrote them, against what their sources say that they hold."""

import numpy as np
import pytest
from instruments import degrees_off
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.errors import collected_notes
from napari_grains.io.reading import accepts, open_file


@pytest.mark.parametrize(
    ("name", "twin", "step"),
    [
        ("grainmapper_v4.h5", "aluminium_3d", 0.0025),
        ("pymicro_titanium.h5", "titanium_2d", 0.4999),
        ("pymicro_xyz_order.h5", "masked_slice_2d", 0.0014),
        ("neper_2.0.tesr", "laguerre_3d", 1 / 54),
    ],
)
def test_a_map_equals_its_tiff(data, name, twin, step):
    found = ng.read(data / "formats" / name)
    np.testing.assert_array_equal(found.labels, ng.read(data / "maps" / f"{twin}.tif").labels)
    assert found.grid.spacing[-1] == pytest.approx(step)


@pytest.mark.parametrize(
    ("name", "shape", "step", "grains"),
    [
        ("grainmapper_v5.h5", (50, 25, 25), 0.02, 141),
        ("martensite_v7.dream3d", (101, 201), 0.35, 621),
        ("two_phase_v8.dream3d", (10, 8, 13), 0.8, 18),
        ("damask_periodic.vti", (32, 32, 32), 1 / 32, 20),
        ("neper_2.1_ascii.tesr", (20, 20, 20), 0.05, 2),
        ("neper_2d.tesr", (3, 4), 0.001, 2),
    ],
)
def test_shape_spacing_and_grains(data, name, shape, step, grains):
    found = ng.read(data / "formats" / name)
    assert (found.grid.shape, set(found.grid.spacing)) == (shape, {step})
    assert len(set(np.unique(found.labels)) - {found.background}) == grains


def test_the_matlab_series_equals_its_tiff(data):
    folder, stack = (
        ng.read(data / "formats/growth_mat"),
        ng.read(data / "maps/growth_periodic_4d.tif"),
    )
    assert stack.times.tolist() == list(range(0, 1001, 100))
    for index in (2, 10):
        assert np.array_equal(folder.scans[index].labels, stack.scans[index].labels)


@pytest.mark.parametrize(
    ("name", "grains", "ndim", "sizes", "shapes"),
    [
        ("steel_ellipses.txt", 4587, 2, True, True),
        ("hedm_radii.csv", 500, 3, True, False),
        ("midas_grains.csv", 250, 3, True, False),
        ("fitallb.gff", 5, 3, True, False),
        ("grainspotter_no_sizes.gff", 5, 3, False, False),
    ],
)
def test_tables(data, name, grains, ndim, sizes, shapes):
    found, _, _, notes, *_ = open_file(data / "tables" / name)
    assert (len(found), found.ndim) == (grains, ndim)
    assert (found.volumes is not None, found.covariances is not None) == (sizes, shapes)
    assert any("arbitrary" in note for note in notes) == (name == "fitallb.gff")
    if shapes:
        areas = 4 * np.pi * np.sqrt(np.linalg.det(found.covariances))
        np.testing.assert_allclose(areas, found.volumes, rtol=1e-6)


def test_every_file_is_accepted(data):
    paths = [*data.glob("maps/*.tif"), *data.glob("formats/*"), *data.glob("tables/*")]
    assert [path.name for path in paths if not accepts(path)] == []
    with pytest.raises(ng.GrainsError, match=r"neper_no_voxels\.tesr: .*no \*\*data"):
        ng.read(data / "formats/neper_no_voxels.tesr")


@pytest.mark.slow
def test_the_instruments_files_show_their_eight_grains(data):
    folder = data / "instruments"
    truth = np.load(folder / "truth_8_grains.npy")
    angles = np.loadtxt(folder / "truth_8_grains_euler.csv", delimiter=",", skiprows=1)[:, 1:]
    turns = Rotation.from_euler("ZXZ", angles, degrees=True)
    # These are refused or stay wrong with a warning, which other tests check.
    others = ("truth", "hexrd_noisy", "ang_xy_swapped", "pixels_on_slanted", "imaged11_one_left")
    paths = [path for path in folder.iterdir() if not path.name.startswith(others)]
    assert len(paths) > 25
    for path in paths:
        given = {"symmetry": "6/mmm"} if path.name.startswith(("ctf_laue", "grainspotter")) else {}
        found = open_file(path, **given).content
        rows = found.attributes
        if isinstance(found, ng.GrainMap):
            assert len(set(zip(found.labels.flat, truth.flat, strict=True))) == 9, path.name
            rows = rows.loc[[found.labels[truth == grain][0] for grain in range(1, 9)]]
        assert (len(found.attributes), accepts(path)) == (8, True), path.name
        for at, symmetry in enumerate(rows.get("symmetry", ["-1"] * 8)):
            assert degrees_off(rows.iloc[[at]], turns[[at]], symmetry) < 0.02, path.name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "frame"), [("edax_setting2_{}.ang", "edax2"), ("oxford_{}.ctf", "x180")]
)
def test_a_quarter_turn_agrees_in_the_frame_that_align_offers(data, name, frame):
    paths = [data / "conventions" / f"quarter_turn_{name}".format(n) for n in ("before", "after")]
    with collected_notes() as notes:
        ng.align(ng.read(paths, times=[0, 1]))
    assert [note.remedy for note in notes] == [{"frame": frame}]
    series = ng.align(ng.read(paths, times=[0, 1], frame=frame))
    first, second = (scan.attributes.loc[np.ravel(scan.labels)] for scan in series.scans)
    turns = Rotation.from_euler("ZXZ", first.iloc[:, :3].to_numpy(copy=True), degrees=True)
    assert degrees_off(second, turns, first["symmetry"].iloc[0]) < 0.01
