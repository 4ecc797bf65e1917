import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.samples.catalogue import MOUNTINGS, two_grains
from napari_grains.samples.simulation import grow, refined


@pytest.mark.parametrize("beta", [0.1, 0.5, 0.9])
def test_the_square_has_12_over_pi_times_the_area_of_its_ellipse(beta):
    moments = ng.measure(two_grains(beta))
    ellipse = np.pi * np.sqrt(np.linalg.det(moments.covariances[0]))
    assert moments.volumes[0] == pytest.approx(beta**2)
    assert moments.volumes[0] / ellipse == pytest.approx(12 / np.pi)


@pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")
def test_h1_and_h2_part_as_the_square_grows():
    scans = [two_grains(beta) for beta in (0.1, 0.3, 0.5, 0.7, 0.9)]
    apart = [(ng.fit(scan, "h1").draw() != ng.fit(scan, "h2").draw()).mean() for scan in scans]
    assert apart == sorted(apart)
    assert apart[0] < 0.001 < 0.1 < apart[-1]


def test_the_simulation_is_seeded_and_its_mean_area_grows_about_linearly():
    stack = grow((200, 200), [100, 200, 400], seed=0)
    np.testing.assert_array_equal(stack, grow((200, 200), [100, 200, 400], seed=0))
    counts = np.array([len(np.unique(labels)) for labels in stack])
    assert counts[:-1] / counts[1:] == pytest.approx([2, 2], rel=0.25)


def orientations(scan, ids):
    angles = scan.attributes.loc[ids, ["phi1", "Phi", "phi2"]].to_numpy(copy=True)
    return Rotation.from_euler("ZXZ", angles, degrees=True)


@pytest.mark.slow
def test_a_refined_ball_is_nearer_to_a_ball_than_its_blocks_are():
    def ball(side):
        return 1 + ((((np.indices((side,) * 3) + 0.5) / side - 0.48) ** 2).sum(axis=0) < 0.16)

    blocks = np.kron(ball(24), np.ones((2, 2, 2), int))
    assert (refined(ball(24)) != ball(48)).sum() < 0.6 * (blocks != ball(48)).sum()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ndim"), [("polycrystal", 3), ("section", 2)])
def test_the_maps_are_like_measured_ones_and_no_diagrams(name, ndim):
    scan = ng.sample_data(name)
    report = ng.evaluate(scan, ng.fit(scan))
    assert scan.grid.ndim == ndim
    assert len(report.grains) > 50
    assert 0.9 < report.accuracy < 0.99
    assert list(scan.attributes.index) == list(report.grains["id"])

    left, right = scan.labels[..., 1:], scan.labels[..., :-1]
    touching = (left != right) & (left > 0) & (right > 0)
    first, second = np.unique([left[touching], right[touching]], axis=1)
    between = orientations(scan, first).inv() * orientations(scan, second)
    least = between.reduce(Rotation.create_group("O"), Rotation.create_group("O")).as_rotvec(True)
    assert 4 <= np.isclose(np.abs(least), 60 / np.sqrt(3)).all(axis=1).sum() <= 30


@pytest.mark.slow
def test_the_series_is_tracked_and_loses_grains():
    model = ng.fit_growth(ng.sample_data("growth"))
    assert (np.diff([len(moments) for moments in model.moments]) < 0).all()


@pytest.mark.slow
def test_remounted_grains_and_their_orientations_move_together():
    scans = ng.sample_data("remounted").scans
    assert len({scan.grid.shape for scan in scans}) == len(scans)
    first, later = ng.measure(scans[0]), ng.measure(scans[2])
    angles, shift = list(MOUNTINGS.values())[2]
    back = Rotation.from_euler("zyx", angles, degrees=True).inv()
    centroids = back.apply((later.centroids - shift)[:, ::-1].copy())[:, ::-1]
    large = np.argsort(later.volumes)[-30:]
    nearest = np.linalg.norm(centroids[large, None] - first.centroids, axis=2).argmin(axis=1)
    own, then = orientations(scans[2], later.ids[large]), orientations(scans[0], first.ids[nearest])
    assert np.degrees((back * own * then.inv()).magnitude()).max() < 0.5
    assert (later.ids[large] != first.ids[nearest]).mean() > 0.8
