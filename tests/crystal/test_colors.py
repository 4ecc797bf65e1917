import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from napari_grains.crystal.colors import UNKNOWN, ipf_colors, ipf_key, ipf_keys, phase_colors
from napari_grains.crystal.misorientation import are_twins, random_like, random_misorientations
from napari_grains.crystal.orientations import EULER, orientation_columns
from napari_grains.crystal.quaternions import product
from napari_grains.crystal.sectors import into_sector, sector_of
from napari_grains.crystal.symmetry import LAUE_GROUPS, SYMMETRIES, operators

IDS = np.arange(150)
ROTATIONS = Rotation.random(len(IDS), 0)


@pytest.mark.slow
@pytest.mark.parametrize(("symmetry", "axis"), list(zip(LAUE_GROUPS, "xyz" * 4, strict=False)))
def test_colours_are_those_of_orix(groups, symmetry, axis):
    from orix.plot import IPFColorKeyTSL
    from orix.quaternion import Orientation
    from orix.vector import Vector3d

    table = orientation_columns(IDS, ROTATIONS, symmetry=symmetry)
    key = IPFColorKeyTSL(groups[symmetry], Vector3d(np.eye(3)["xyz".index(axis)]))
    theirs = Orientation.from_euler(np.radians(table[EULER].to_numpy()), groups[symmetry])
    difference = np.abs(ipf_colors(table, IDS, axis)[:, :3] - key.orientation2color(theirs))
    # orix puts the white point of m-3 a degree and a half from the mean of the corners.
    assert difference.max() < (0.12 if symmetry == "m-3" else 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("symmetry", SYMMETRIES)
def test_equivalents_have_one_colour_which_the_key_shows_at_their_pole(symmetry):
    table = orientation_columns(IDS, ROTATIONS, symmetry=symmetry)
    others = product(ROTATIONS.as_quat(), np.resize(operators(symmetry), (len(IDS), 4)))
    colors = ipf_colors(table, IDS)
    same = ipf_colors(orientation_columns(IDS, others, symmetry=symmetry), IDS)
    np.testing.assert_allclose(same, colors, atol=1e-6)

    key, sector = ipf_key(symmetry, 128), sector_of(symmetry)
    poles = into_sector(ROTATIONS.inv().apply((0, 0, 1)), symmetry)
    flat = [
        np.column_stack([v[:, :2] / (1 + v[:, 2:]), np.ones(len(v))])
        for v in (sector.corners, poles)
    ]
    pixels = flat[1] @ np.linalg.lstsq(flat[0], list(key.corners.values()))[0]
    shown = key.image[tuple(pixels.round().astype(int).T)]
    np.testing.assert_allclose(shown[:, :3], colors[:, :3], atol=0.05)
    assert (shown[:, 3].min() > 0.2, key.image[..., 3].min()) == (True, 0)


def test_cubic_corners_are_red_green_and_blue_and_unknown_grains_grey():
    up = [Rotation.align_vectors([0, 0, 1], v)[0] for v in ([1, 0, 0], [0, 1, 1], [1, -1, 1])]
    table = orientation_columns([0, 1, 2], Rotation.concatenate(up), symmetry="cubic")
    colors = ipf_colors(table, [0, 1, 2, 9])
    np.testing.assert_allclose(colors[:3, :3], np.eye(3), atol=0.01)
    assert tuple(colors[3]) == UNKNOWN
    assert list(ipf_keys(table, 16)["m-3m"].corners) == ["[001]", "[101]", "[111]"]


def test_each_phase_has_a_colour_of_its_own():
    table = pd.DataFrame({"phase": [*range(12), 3, None]})
    colors, legend = phase_colors(table, [*range(14), 99])
    assert len(np.unique(colors[:13], axis=0)) == len(legend) == 12
    np.testing.assert_array_equal(colors[12:], [legend["3"], UNKNOWN, UNKNOWN])
    assert phase_colors(table[[]], [1])[1] == {}


def test_twins_are_marked_up_to_the_tolerance():
    parent = ROTATIONS[0]
    twin = parent * Rotation.from_rotvec(np.pi * np.array([1, -1, 1]) / 3**0.5)
    turns = [twin * Rotation.from_euler("y", angle, degrees=True) for angle in (0, 8.5, 8.8)]
    sixty = parent * Rotation.from_rotvec(np.pi / 3 * np.array([1, 1, 0]) / 2**0.5)
    rotations = Rotation.concatenate([parent, *turns, sixty, twin])
    table = orientation_columns(range(6), rotations, list("aaaaab"), "cubic")
    assert are_twins(table, [0] * 6, range(1, 7)).tolist() == [1, 1, 0, 0, 0, 0]
    assert not are_twins(table.assign(symmetry="6/mmm"), [0], [1])


@pytest.mark.parametrize("symmetry", LAUE_GROUPS)
def test_small_random_angles_are_as_common_as_the_closed_form_says(symmetry):
    share = len(operators(symmetry)) * (np.pi / 6 - 0.5) / np.pi
    assert (random_misorientations(symmetry) < 30).mean() == pytest.approx(share, rel=0.1)


def test_random_angles_follow_the_symmetries_of_the_pairs():
    table = orientation_columns(range(4), ROTATIONS[:4], symmetry=["m-3m", "m-3m", "-1", "-1"])
    assert 62 < random_like(table, [0, 0], [1, 2]).max() < 62.8
    assert np.mean(random_like(table, [0, 2], [1, 3]) > 63) == pytest.approx(0.467, abs=0.005)
    assert not len(random_like(table, [0], [2]))
