"""Series in which links are uncertain, and whether their probabilities come true."""

from dataclasses import replace

import distorting
import numpy as np
import pandas as pd
import pytest
import remounting
import tifffile
import truth
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.errors import collected_notes

STILL = np.eye(4)


def assert_true_to_their_word(outcomes):
    """In each range, as many links are right as the probabilities say, within their scatter."""
    for low, high in ((0.5, 0.8), (0.8, 0.95), (0.95, 1)):
        own = outcomes[outcomes["probability"].between(low, high)]
        claimed = own["probability"].mean()
        assert len(own) > 40
        scatter = np.sqrt(claimed * (1 - claimed) / len(own))
        assert own["right"].mean() == pytest.approx(claimed, abs=3 * scatter + 0.003)


def test_the_probabilities_of_noisy_tables_come_true():
    outcomes = []
    for seed in range(3):
        sample = remounting.sample(seed, ndim=2, pitch=2)
        scans = [remounting.table(sample, k, np.eye(3), kept=0.8, noise=0.1) for k in range(3)]
        outcomes.append(remounting.link_outcomes(scans, ng.track(ng.GrainSeries(scans))))
    assert_true_to_their_word(pd.concat(outcomes))


@pytest.mark.slow
def test_the_probabilities_of_sparse_and_distorted_maps_come_true(data):
    flow, outcomes = tifffile.imread(data / "series/curvature_flow.tif"), []
    for frames in ([0, 5, 11, 18], [1, 7, 15], [3, 12, 20], [2, 3, 4, 5]):
        windows = [distorting.seen(flow[k], 540, distorting.drift(2, 0.03, k)) for k in frames]
        scans = distorting.scans(windows)
        with collected_notes():
            outcomes.append(remounting.link_outcomes(scans, ng.track(ng.align(scans))))
    assert_true_to_their_word(pd.concat(outcomes))


@pytest.mark.slow
def test_a_series_in_which_three_grains_in_four_vanish(data):
    flow = tifffile.imread(data / "series/curvature_flow.tif")
    scans = distorting.scans(flow[[0, 9]], periodic=True)
    assert min(remounting.link_scores(scans, ng.track(ng.GrainSeries(scans)))) > 0.95


def test_no_links_are_claimed_where_the_scans_show_different_grains():
    first = np.asarray(truth.random_map(shape=(200, 200), count=500).labels).astype(int)
    second = first.copy()
    second[:60, :60] = first[:-61:-1, -60:] + 1000
    scans = distorting.scans([first, second])
    outcomes = remounting.link_outcomes(scans, ng.track(ng.GrainSeries(scans)))
    assert len(np.unique(second[:60, :60])) > 40
    assert (~outcomes["right"] & (outcomes["probability"] > 0.9)).sum() <= 2
    assert outcomes["right"].sum() > 400


@pytest.mark.slow
@pytest.mark.parametrize("most", [4, 10])
def test_grains_that_turn_under_load_are_linked(most):
    sample, rng = remounting.sample(1), np.random.default_rng(0)
    axes = rng.normal(size=(len(sample.sites), 3))
    axes *= rng.uniform(0, most, (len(axes), 1)) / np.linalg.norm(axes, axis=1, keepdims=True)
    turned = sample._replace(
        orientations=Rotation.from_rotvec(axes, degrees=True) * sample.orientations
    )
    scans = [remounting.table(s, k, STILL, oriented=True) for k, s in enumerate([sample, turned])]
    assert min(remounting.link_scores(scans, ng.track(ng.align(scans)))) > 0.995


@pytest.mark.slow
@pytest.mark.parametrize("mounted", [STILL, remounting.mounting(130, 70, (5, 9, -20))])
def test_orientations_alone_link_grains_whose_positions_are_noise(mounted):
    sample = remounting.sample(1, pitch=9)
    scans = [
        replace(remounting.table(sample, *one, noise=1, oriented=True), volumes=None)
        for one in enumerate([STILL, mounted])
    ]
    with pytest.warns(ng.GrainsWarning, match="positions of the grains tell little"):
        series = ng.align(scans)
    assert remounting.link_scores(scans, ng.track(series)) == (1, 1)
    np.testing.assert_allclose(series.alignment.transforms[1, :3, :3], mounted[:3, :3], atol=0.002)


@pytest.mark.slow
def test_another_sample_of_the_same_sharp_texture_is_refused():
    first, second = remounting.sample(1, pitch=9, texture=3), remounting.sample(2, pitch=9)
    spread = np.random.default_rng(5).normal(0, 3, (len(second.sites), 3))
    alike = Rotation.from_rotvec(spread, degrees=True) * first.orientations.mean()
    samples = first, second._replace(orientations=alike)
    scans = [remounting.table(s, k, STILL, oriented=True) for k, s in enumerate(samples)]
    with pytest.raises(ng.GrainsError, match="different samples"):
        ng.track(ng.GrainSeries(scans))


@pytest.mark.slow
def test_far_field_scans_with_noisy_positions(data):
    series = ng.read(data / "instruments/hexrd_noisy_positions", symmetry="m-3m")
    true = pd.read_csv(data / "instruments/hexrd_noisy_positions_true_links.csv")
    with pytest.warns(ng.GrainsWarning, match="tell little"):
        links = ng.track(series).tracking.links.query("scan == 1")
    np.testing.assert_array_equal(links[["original_id", "partner_id"]], true)
