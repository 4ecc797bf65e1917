import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.crystal.averaging import mean_orientations
from napari_grains.crystal.misorientation import least_angles
from napari_grains.crystal.orientations import orientations_of
from napari_grains.crystal.quaternions import from_euler, product, to_euler
from napari_grains.crystal.segmentation import grains_from_orientations
from napari_grains.crystal.symmetry import LAUE_GROUPS, operators

SYMMETRIES = {1: "m-3m", 4: "6/mmm"}


def disguised(quaternions, symmetry, rng):
    """Each as any of its equivalents."""
    return product(quaternions, rng.choice(operators(symmetry), quaternions.shape[:-1]))


def same_grains(first, second):
    pairs = np.unique(np.column_stack([first.ravel(), second.ravel()]), axis=0)
    return len(pairs) == len(np.unique(first)) == len(np.unique(second))


@pytest.mark.slow
@pytest.mark.parametrize("hexagonal", [None, "odd", "even"])
@pytest.mark.parametrize("shape", [(11, 12), (3, 5, 6), (1, 9), (9, 1)])
@pytest.mark.parametrize("band", [25, 2**17])
def test_grains_are_those_of_comparing_every_pair_of_pixels(shape, hexagonal, band, monkeypatch):
    monkeypatch.setattr("napari_grains.crystal.segmentation._BAND", band)
    rng = np.random.default_rng(0)
    phases = rng.choice([0, 1, 4], shape, p=[0.1, 0.6, 0.3])
    own = Rotation.from_rotvec(rng.normal(0, 0.04, (phases.size, 3))).as_quat()
    centres = np.indices(shape).reshape(len(shape), -1).T.astype(float)
    if hexagonal:
        centres[:, -1] += (centres[:, -2] + (hexagonal == "even")) % 2 / 2
        centres[:, -2] *= np.sqrt(3) / 2
    flat = phases.ravel()
    joined = (cdist(centres, centres) < 1.01) & (flat[:, None] == flat) & (flat > 0)
    joined &= np.degrees(2 * np.arccos(np.abs(own @ own.T).clip(max=1))) < 5
    expected = (connected_components(joined)[1] + 1) * (flat > 0)
    for number, symmetry in SYMMETRIES.items():
        own[flat == number] = disguised(own[flat == number], symmetry, rng)

    euler = to_euler(own).reshape(*shape, 3)
    labels, table = grains_from_orientations(euler, phases, SYMMETRIES, hexagonal=hexagonal)
    assert same_grains(labels, expected)
    np.testing.assert_array_equal(table["phase"][labels[phases > 0]], phases[phases > 0])
    averaged = mean_orientations(labels, euler, phases, SYMMETRIES)
    np.testing.assert_allclose(averaged.iloc[:, :4], table.iloc[:, :4], atol=1e-6)


def test_sums_that_threads_share_give_the_same_means(monkeypatch):
    euler = np.random.default_rng(0).normal(40, 0.5, (20, 20, 3))
    euler[:, 9:, 0] += 30
    whole = grains_from_orientations(euler)[1]
    monkeypatch.setattr("napari_grains.crystal.averaging.BATCH", 10)
    np.testing.assert_allclose(grains_from_orientations(euler)[1].iloc[:, :3], whole.iloc[:, :3])


@pytest.mark.slow
def test_specks_go_to_the_longest_border_and_leave_its_orientation_alone():
    angles = np.array(
        [
            [10, 10, 10, 20, 20, 20, np.nan, np.nan],
            [10, 10, 30, 20, 20, 20, np.nan, 40],
            [10, 10, 10, 20, 20, 20, np.nan, np.nan],
        ]
    )
    euler = np.radians(angles[..., None] * (1, 0, 0))
    labels, table = grains_from_orientations(euler, degrees=False, min_size=2)
    np.testing.assert_array_equal(labels, [[1, 1, 1, 2, 2, 2, 0, 0]] * 3)
    np.testing.assert_allclose(table["phi1"], [10, 20])
    assert grains_from_orientations(euler, degrees=False, threshold=11)[0].max() == 2


def test_a_speck_has_six_neighbours_on_a_hexagonal_grid():
    euler = np.array([[np.nan, 10, 10], [30, np.nan, np.nan]])[..., None] * (1, 0, 0)
    for rows, expected in ("odd", 1), ("even", 0):
        assert grains_from_orientations(euler, min_size=2, hexagonal=rows)[0][1, 0] == expected


@pytest.mark.parametrize(
    ("value", "settings", "message"),
    [
        (np.nan, {}, "no pixel is indexed"),
        (0, {"threshold": 0}, "threshold"),
        (0, {"threshold": "5"}, "threshold"),
        (0, {"min_size": 1.5}, "whole number"),
        (0, {"min_size": 5}, "would leave none"),
    ],
)
def test_refusals(value, settings, message):
    with pytest.raises(ng.GrainsError, match=message):
        grains_from_orientations(np.full((2, 2, 3), value), **settings)


def test_the_titanium_scan_gives_its_published_map(data):
    rows = np.loadtxt(data / "ebsd/titanium.ang")
    euler = rows[:, :3].reshape(200, 200, 3)
    labels, _ = grains_from_orientations(euler, symmetries="6/mmm", degrees=False)
    assert same_grains(labels, tifffile.imread(data / "maps/titanium_2d.tif"))


@pytest.mark.slow
@pytest.mark.parametrize("symmetry", LAUE_GROUPS)
def test_means_are_scipys_whatever_the_equivalents_and_the_blocks(
    symmetry, small_blocks, monkeypatch
):
    monkeypatch.setattr("napari_grains.crystal.averaging.BATCH", 40)
    rng = np.random.default_rng(1)
    ids = np.array([-1, 0, 7, 2**40])
    grain = rng.integers(0, 4, (4, 6, 5))
    noise = Rotation.from_rotvec(rng.normal(0, 0.02, (grain.size, 3)))
    true = Rotation.random(4, 2)[grain.ravel()] * noise
    euler = to_euler(disguised(true.as_quat(), symmetry, rng)).reshape(*grain.shape, 3)
    expected = np.array([true[grain.ravel() == k].mean().as_quat() for k in (1, 2, 3)])
    for values in euler, da.from_array(euler, (4, 3, 5, 2)):
        table = mean_orientations(ids[grain], values, None, symmetry, background=-1)
        assert table.index.tolist() == [0, 7, 2**40]
        assert least_angles(orientations_of(table).quaternions, expected, symmetry).max() < 0.005


def test_a_mean_survives_a_wrong_first_voxel_and_leaves_out_other_phases():
    rng = np.random.default_rng(3)
    euler = rng.normal((45, 30, 0), 0.5, (2, 400, 3))
    euler[0, 0] = 45, 30, 45
    euler[0, 1:20], euler[1] = (0, 0, 0), np.nan
    phases = np.ones((2, 400), np.uint8)
    phases[0, 1:20] = 2
    with pytest.warns(ng.GrainsWarning, match="cubic"):
        table = mean_orientations(np.repeat([[1], [2]], 400, axis=1), euler, phases, None)
    assert table.to_dict("list")["phase"] == [1]
    assert least_angles(from_euler(table.iloc[0, :3]), from_euler((45, 30, 0)), "m-3m") < 0.3
