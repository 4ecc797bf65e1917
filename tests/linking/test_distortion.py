"""Scans that are stretched, sheared or bent."""

import pickle
import re
from dataclasses import replace

import dask.array as da
import distorting
import numpy as np
import pytest
import remounting
import tifffile
import truth
from hypothesis import given, settings
from hypothesis import strategies as st
from remounting import mounting

import napari_grains as ng
from napari_grains.cli import main
from napari_grains.data.series import cut_ids
from napari_grains.errors import collected_notes
from napari_grains.linking.leftover import leftover_arrows
from napari_grains.linking.resampling import resampled
from napari_grains.linking.warp import MOTIONS, Bend, Warp, node_places, warps_of
from napari_grains.workflows.growth import run_growth
from napari_grains.workflows.settings import GrowthSettings
from napari_grains.workflows.sources import Recipe
from napari_grains.workflows.to_python import ScriptInput, growth_script

SIDE = 200


@pytest.fixture(scope="module")
def frames():
    """Three periodic maps of 400 grains that drift a little."""
    series = truth.random_series((0, 1, 2), (260, 260), 400, periodic=True)
    return [np.asarray(scan.labels) for scan in series.scans]


def seen(frames, distortions, side=SIDE):
    windows = map(distorting.seen, frames, [side] * len(frames), distortions)
    return distorting.scans(list(windows))


def motions_offered(notes):
    return [note.remedy for note in notes if "motion" in getattr(note, "remedy", {})]


def worst_error(warp, distortion, ndim=2, side=SIDE):
    """Of the inner places of a scan, against where the distortion truly shows them."""
    places = np.random.default_rng(0).uniform(-0.4, 0.4, (200, ndim)) * side
    middle = (side - 1) / 2
    return np.linalg.norm(warp(places + middle) - middle - distortion(places), axis=1).max()


def table_pair(seed, ndim, linear, **settings):
    """Two tables of one sample. The second is remounted, and then seen through ``linear``."""
    sample = remounting.sample(seed, ndim)
    mounted = mounting(37 * seed, 11 * seed * (ndim == 3), (3, -2, 5)[:ndim])
    first, second = (
        remounting.table(sample, *one, **settings) for one in enumerate([np.eye(ndim + 1), mounted])
    )
    return [first, replace(second, centroids=second.centroids @ np.transpose(linear))], mounted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distortion", "motion"),
    [
        (distorting.drift(2, 0.03, 1), "affine"),
        (distorting.tension(2, 0.2, turn=70), "affine"),
        (distorting.bend(2, 14, SIDE / 2, 1), "smooth"),
        (distorting.wave(4, 170), "smooth"),
    ],
)
def test_a_distortion_is_offered_and_then_undone(frames, distortion, motion):
    scans = seen(frames[:2], [distorting.still, distortion])
    with collected_notes() as notes:
        ng.align(scans)
    assert motions_offered(notes) == [{"motion": motion, "align": True}]
    series = ng.align(scans, motion=motion)
    assert worst_error(warps_of(series.alignment)[1], distortion) < 1.5
    assert min(remounting.link_scores(scans, ng.track(series))) > 0.96
    assert series.alignment.table["residual"][1] < 1.2


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 50), st.sampled_from([2, 3]), st.lists(st.floats(-0.06, 0.06), min_size=9))
def test_any_small_stretch_of_a_table_is_found(seed, ndim, entries):
    linear = np.eye(ndim) + np.reshape(entries[: ndim**2], (ndim, ndim))
    scans, mounted = table_pair(seed, ndim, linear, noise=0.02)
    series = ng.align(scans, motion="affine")
    true = remounting.moved(scans[1].centroids @ np.linalg.inv(linear).T, mounted)
    np.testing.assert_allclose(series.scans[1].centroids, true, atol=0.2)
    stretches = series.alignment.table.filter(like="stretch_").to_numpy()
    np.testing.assert_allclose(stretches, [[1] * ndim, np.linalg.svd(linear)[1]], atol=0.005)
    volumes = scans[1].volumes / np.linalg.det(linear)
    np.testing.assert_allclose(series.scans[1].volumes, volumes, rtol=0.01)


@pytest.mark.slow
def test_orientations_are_turned_by_the_rotation_alone():
    scans, _ = table_pair(3, 3, np.diag([0.9, 0.92, 1.2]), oriented=True, kept=0.5)
    tracked = ng.track(ng.align(scans, motion="affine"))
    assert remounting.link_scores(scans, tracked) == (1, 1)
    assert tracked.tracking.links["misorientation"].median() < 0.6


@pytest.mark.slow
def test_a_deformed_sample_is_linked_and_keeps_its_sizes(frames):
    scans = seen(frames[:2], [distorting.still, distorting.linear(np.diag([1, 1.2]))])
    with pytest.warns(ng.GrainsWarning, match=r"(19\.\d|20\.\d)% farther apart.*keeps its own"):
        series = ng.track(ng.align(scans))
    assert min(remounting.link_scores(scans, series)) > 0.96
    first, second = (ng.measure(scan) for scan in series.scans)
    whole = np.setdiff1d(np.intersect1d(first.ids, second.ids), cut_ids(series.scans[0]))
    volumes = [one.volumes[np.isin(one.ids, whole)].sum() for one in (first, second)]
    assert volumes[1] / volumes[0] == pytest.approx(1.2, abs=0.02)
    assert series.alignment.table["stretch_1"][1] == pytest.approx(1.2, abs=0.005)
    # The grains that were pulled out of view have not vanished.
    gone = np.setdiff1d(first.ids, second.ids)
    assert len(gone) > 20
    assert np.isin(gone, cut_ids(series.scans[0])).mean() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("motion", "words"), [("rigid", "was not undone"), ("affine", "changed the grains' sizes")]
)
def test_the_laws_say_what_became_of_a_stretch(frames, motion, words):
    scans = seen(frames[:2], [distorting.still, distorting.linear(np.diag([1, 1.05]))])
    with collected_notes():
        series = ng.track(ng.align(scans, motion=motion))
        for source in (series, ng.fit_growth(series)):
            (note,) = (note for note in ng.kinetics(source).notes if "stretch" in note)
            assert words in note
            assert re.search(r"up to (4\.[89]|5\.[012])%", note)


@pytest.mark.slow
def test_the_pipeline_takes_the_motion_from_a_note_a_flag_and_a_script(frames, tmp_path):
    scans = seen(frames, [distorting.drift(2, 0.03, seed) for seed in range(3)])
    series, plain = ng.GrainSeries(scans), GrowthSettings(ids="track")
    (mended,) = filter(None, map(plain.mended, run_growth(series, plain).linking_notes))
    result = run_growth(series, mended)
    assert result.model.alignment.motion == "affine"
    assert not motions_offered(result.notes)

    stack, out = tmp_path / "s.tif", tmp_path / "out"
    tifffile.imwrite(stack, np.array([scan.labels for scan in scans]), metadata={"axes": "TYX"})
    assert main(["growth", str(stack), "--motion", "affine", "--out", str(out)]) == 0
    source, made = ScriptInput(Recipe("read", stack, {}), series, series), {}
    with collected_notes():
        exec(growth_script(result, [source]), made)
    for model in (ng.read(next(out.glob("*.grains"))), made["model"]):
        np.testing.assert_allclose(model.alignment.transforms, result.model.alignment.transforms)


@pytest.mark.slow
def test_the_arrows_show_what_is_left(frames):
    scans = seen(frames[:2], [distorting.still, distorting.linear(np.diag([1, 1.06]))])
    with collected_notes():
        alignment = ng.align(scans).alignment
    starts, vectors = leftover_arrows(alignment, 1)
    assert len(starts) > 20
    assert np.abs(vectors - (starts - SIDE / 2) * [0, 0.06]).mean() < 0.5 < vectors[:, 1].std() / 5
    assert (
        np.abs(leftover_arrows(ng.align(scans, motion="affine").alignment, 1).vectors).max() < 1.5
    )
    assert leftover_arrows(alignment, 0).starts.shape == (0, 2)
    assert leftover_arrows(replace(alignment, leftover=None), 1).starts.shape == (0, 2)


@pytest.mark.slow
def test_tracking_and_building_notice_a_stretch_once(frames):
    stretched = distorting.linear(np.diag([1.04, 1]))
    windows = list(map(distorting.seen, frames, [SIDE] * 3, [distorting.still, stretched] * 2))
    for call in (ng.track, ng.fit_growth):
        with collected_notes() as notes:
            call(ng.GrainSeries(map(ng.GrainMap, windows)))
        assert motions_offered(notes) == [{"motion": "affine", "align": True}]


@pytest.mark.slow
def test_a_series_without_distortion_stays_put_under_every_motion(frames):
    scans = seen(frames, [distorting.still] * 3)
    for motion in MOTIONS:
        assert ng.align(scans, motion=motion).scans == tuple(scans)


@pytest.mark.slow
def test_a_second_alignment_joins_the_first(frames):
    bent, turned = distorting.bend(2, 14, SIDE / 2, 1), distorting.tension(2, 0, turn=90)
    scans = seen(frames[:2], [distorting.still, lambda points: bent(turned(points))])
    with collected_notes():
        series = ng.align(ng.align(scans), motion="smooth")
    assert worst_error(warps_of(series.alignment)[1], lambda p: bent(turned(p))) < 2


@pytest.mark.slow
@pytest.mark.parametrize("motion", ["affine", "smooth"])
def test_different_samples_are_refused_under_every_motion(frames, motion):
    other = np.asarray(truth.random_map(7, shape=(120, 120), count=85).labels)
    for second in (other, frames[0][:120, :120][::-1]):
        with pytest.raises(ng.GrainsError, match="different samples"):
            ng.align(distorting.scans([frames[0][:120, :120], second]), motion=motion)


def test_an_unknown_motion_is_refused_and_a_periodic_box_is_not_stretched(frames):
    scans = distorting.scans(frames[:2], periodic=True)
    with pytest.raises(ng.GrainsError, match=r"motion.*affine"):
        ng.align(scans, motion="elastic")
    with pytest.warns(ng.GrainsWarning, match="only shifted"):
        assert ng.align(scans, motion="smooth").alignment.motion == "rigid"


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(60, 70), (18, 24, 30)])
def test_any_part_of_a_bent_map_has_the_nearest_voxels(shape, small_blocks):
    ndim, scan = len(shape), truth.random_map(shape=shape, count=40, spacing=1.1, origin=3)
    box = np.array([[-20.0] * ndim, [100.0] * ndim])
    # A B-spline reproduces a product of two coordinates exactly.
    nodes = node_places(box)
    bend = Bend(box, 0.002 * nodes * np.roll(nodes, 1, axis=-1))
    matrix = mounting(9, 5 * (ndim == 3), (1.3, -2.2, 0.7)[:ndim])
    places = truth.centres(scan.grid).reshape(-1, ndim)
    points = places
    for _ in range(30):
        straight = places - 0.002 * points * np.roll(points, 1, axis=-1)
        points = remounting.moved(straight, np.linalg.inv(matrix))
    index = np.round((points - 3) / 1.1).astype(int)
    inside = ((index >= 0) & (index < shape)).all(axis=1)
    expected = (scan.labels[tuple((index % shape).T)] * inside).reshape(shape)
    whole = resampled(scan, Warp(matrix, bend), scan.grid).labels[...]
    assert (whole == expected).mean() > 0.999
    lazy = ng.GrainMap(da.from_array(scan.labels, chunks=12), 1.1, 3)
    labels = pickle.loads(pickle.dumps(resampled(lazy, Warp(matrix, bend), scan.grid).labels))
    for key in (..., 4, np.s_[..., -3], np.s_[2::3, 17:2:-4], np.s_[3:3]):
        np.testing.assert_array_equal(labels[key], whole[key])


@pytest.mark.slow
def test_a_bent_volume_is_straightened_within_the_shared_region():
    labels = np.asarray(truth.random_map(shape=(64,) * 3, count=600, periodic=True).labels)
    bent = distorting.bend(3, 7, 24, 0)
    windows = [distorting.seen(labels, 48, one) for one in (distorting.still, bent)]
    with collected_notes():
        first, second = ng.align(map(ng.GrainMap, windows), motion="smooth").scans
    first, second = np.asarray(first.labels), np.asarray(second.labels)
    assert (windows[0] == windows[1]).mean() < 0.75
    assert (first == second)[first > 0].mean() > 0.88
    assert ((first > 0) == (second > 0)).mean() > 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distortions", "motion"),
    [
        ([distorting.drift(2, 0.03, seed) for seed in range(3)], "affine"),
        ([distorting.bend(2, 20, 270, seed) for seed in range(3)], "smooth"),
        ([distorting.tension(2, strain) for strain in (0, 0.05, 0.1, 0.2)], "affine"),
    ],
    ids=["drift", "bend", "tension"],
)
def test_the_distorted_flow_is_linked_as_well_as_the_clean(data, distortions, motion):
    flow = tifffile.imread(data / "series/curvature_flow.tif")[1 : 1 + len(distortions)]
    scans = seen(flow, distortions, 540)
    with collected_notes() as notes:
        rigid = ng.track(ng.align(scans))
    assert motions_offered(notes) == [{"motion": motion, "align": True}]
    for series in (rigid, ng.track(ng.align(scans, motion=motion))):
        assert min(remounting.link_scores(scans, series)) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distortions", "motion"),
    [
        ([distorting.drift(3, 0.03, seed) for seed in range(4)], "affine"),
        ([distorting.bend(3, 4, 48, seed) for seed in range(4)], "smooth"),
        ([distorting.tension(3, strain) for strain in (0, 0.05, 0.1, 0.2)], "affine"),
    ],
    ids=["drift", "bend", "tension"],
)
def test_distorted_growth_in_3d_is_linked(data, distortions, motion):
    scans = seen(tifffile.imread(data / "maps/growth_periodic_4d.tif")[1:5], distortions, 96)
    with collected_notes() as notes:
        series = ng.track(ng.align(scans, motion=motion))
    assert not motions_offered(notes)
    assert min(remounting.link_scores(scans, series)) > 0.985


@pytest.mark.slow
def test_the_simulations_and_the_remounted_series_raise_no_alarm(data):
    flow = tifffile.imread(data / "series/curvature_flow.tif")
    growth = tifffile.imread(data / "maps/growth_periodic_4d.tif")
    for scans in (
        seen(flow[1::4], [distorting.still] * 5, 540),
        seen(growth[1::3], [distorting.still] * 4, 96),
        ng.read(data / "series/remounted/scans"),
    ):
        with collected_notes() as notes:
            ng.align(scans)
        assert not motions_offered(notes)
