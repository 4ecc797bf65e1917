import json
import pickle
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import remounting
import truth
from remounting import mounting

import napari_grains as ng
from napari_grains.crystal.misorientation import misorientation
from napari_grains.data.series import NotAligned, cut_ids
from napari_grains.errors import collected_notes
from napari_grains.linking.alignment import align, with_alignment
from napari_grains.linking.resampling import resampled
from napari_grains.linking.tracking import with_tracking

STILL, ANY_TURN = np.eye(4), mounting(130, 70, (5, 9, -20))
MOUNTINGS = STILL, mounting(200, 15, (2, 9, -6)), mounting(75, -8, (-8, -4, 10))


@pytest.fixture(scope="module")
def scans():
    sample, voxels = remounting.sample(0), (1.25, (1.6, 1.1, 1.1), 1.4)
    return [remounting.scan(sample, k, MOUNTINGS[k], voxels[k]) for k in range(3)]


@pytest.fixture(scope="module")
def aligned(scans):
    return align(scans, [0, 10, 20])


def tables(sample, **settings):
    return [remounting.table(sample, *one, **settings) for one in enumerate((STILL, ANY_TURN))]


@pytest.mark.slow
def test_remounted_maps_are_aligned_and_tracked(scans, aligned):
    assert remounting.errors(scans, aligned, MOUNTINGS).max() < 0.25
    made, right = remounting.link_scores(scans, ng.track(aligned))
    assert made > 0.96
    assert right > 0.99
    assert aligned.times.tolist() == [0, 10, 20]
    turn = np.degrees(np.arccos((np.trace(MOUNTINGS[2]) - 2) / 2))
    assert aligned.alignment.table["angle"][2] == pytest.approx(turn, abs=0.5)


def test_only_the_shared_region_is_kept_and_its_size_is_told(scans, aligned):
    inside = np.array([np.asarray(scan.labels) > 0 for scan in aligned.scans])
    assert inside.all(axis=0).sum() > 0.93 * inside.any(axis=0).sum()
    volumes = inside.sum(axis=(1, 2, 3)) * aligned.grid.voxel_volume
    shares = volumes / [ng.measure(scan).volumes.sum() for scan in scans]
    assert shares.max() < 0.8
    np.testing.assert_allclose(aligned.alignment.table["shared_share"], shares, rtol=0.03)
    assert aligned.alignment.shared_volume == pytest.approx(volumes[0], rel=0.03)


def test_grains_that_lose_a_part_are_marked_as_cut(scans, aligned):
    for scan, view in zip(scans, aligned.scans, strict=True):
        whole, part = ng.measure(scan), ng.measure(view)
        kept = np.zeros(len(whole))
        kept[np.searchsorted(whole.ids, part.ids)] = part.volumes
        cut = np.isin(whole.ids, cut_ids(view))
        assert cut[kept < 0.85 * whole.volumes - 10].all()
        assert 0.2 < cut.mean() < 0.8


@pytest.mark.slow
def test_the_records_replay(scans, aligned):
    tracked = ng.track(aligned)
    again = with_alignment(ng.GrainSeries(scans, aligned.times), aligned.alignment)
    for one, other in zip(tracked.scans, with_tracking(again, tracked.tracking).scans, strict=True):
        np.testing.assert_array_equal(one.labels, other.labels)
        assert one.attributes.equals(other.attributes)
    assert align(aligned) is aligned


@pytest.mark.parametrize("periodic", [False, True])
def test_any_part_of_a_resampled_map_has_the_nearest_voxels(periodic, small_blocks):
    scan = truth.random_map(spacing=(2, 1, 1.1), origin=(3, -4, 5), periodic=periodic)
    transform = mounting(*((0, 0) if periodic else (33, 21)), (3.31, -7.13, 4.27))
    grid = ng.Grid((15, 22, 19), (1.7, 1.3, 0.9), (0.1, -9, 8), periodic=periodic)
    points = remounting.moved(truth.centres(grid), np.linalg.inv(transform))
    index = np.round((points - scan.grid.origin) / scan.grid.spacing).astype(int)
    inside = periodic | ((index >= 0) & (index < scan.grid.shape)).all(axis=-1)
    expected = scan.labels[tuple(np.moveaxis(index % scan.grid.shape, -1, 0))] * inside
    lazy = da.from_array(scan.labels.astype(">f4"), chunks=(6, 20, 24))
    for source in (scan.labels, lazy):
        own = ng.GrainMap(source, scan.grid.spacing, scan.grid.origin, periodic=periodic)
        labels = pickle.loads(pickle.dumps(resampled(own, transform, grid).labels))
        for key in (..., 4, np.s_[..., -3], np.s_[2::3, ::-2, 17:2:-4], np.s_[3:3], (1, 2, 3)):
            np.testing.assert_array_equal(labels[key], expected[key], strict=False)


@pytest.mark.slow
def test_awkward_ids_and_grains_of_one_voxel_survive():
    sample, mountings = remounting.sample(1, ndim=2), [np.eye(3), mounting(45, shift=(9, -7))]
    scans = [remounting.scan(sample, *one, oriented=True) for one in enumerate(mountings)]
    labels = scans[1].labels.astype(np.int64) - 1
    labels[50:90:7, 50:90:7] = 2**40 + np.arange(36).reshape(6, 6)
    grid, table = scans[1].grid, scans[1].attributes.rename(lambda i: i - 1)
    scans[1] = ng.GrainMap(labels, grid.spacing, grid.origin, background=-1, attributes=table)
    series = align(scans)
    assert remounting.errors(scans, series, mountings).max() < 0.1
    assert np.isin(labels[50:90:7, 50:90:7], series.scans[1].labels).all()
    assert ng.track(series).tracking.links["misorientation"].max() < 1


@pytest.mark.slow
@pytest.mark.parametrize("texture", [None, 2])
def test_orientations_find_any_turn_when_few_grains_recur(texture):
    scans = tables(remounting.sample(1, texture=texture), kept=0.35, noise=0.2, oriented=True)
    series = align(scans)
    assert remounting.errors(scans, series, [STILL, ANY_TURN]).max() < 1.5
    assert remounting.link_scores(scans, ng.track(series)) == (1, 1)
    first, second = (scan.attributes.set_index("truth") for scan in series.scans)
    common = first.index.intersection(second.index)
    both = first.reindex(first.index.union(-1 - common))
    both.loc[-1 - common] = second.loc[common].set_axis(-1 - common)
    assert misorientation(both, common, -1 - common).max() < 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frame", "note"), [(STILL, "without being turned"), (mounting(40, 25), "do not match")]
)
def test_orientations_in_another_frame_do_not_mislead(frame, note):
    sample = remounting.sample(2)
    first, second = tables(sample, oriented=True)
    second = replace(
        second, attributes=remounting.table(sample, 1, frame, oriented=True).attributes
    )
    with pytest.warns(ng.GrainsWarning, match=note):
        series = align([first, second])
    assert remounting.errors([first, second], series, [STILL, ANY_TURN]).max() < 0.2
    with collected_notes() as notes:
        assert min(remounting.link_scores([first, second], ng.track(series))) > 0.99
    assert len(notes) == (frame is not STILL)


def test_centroids_alone_are_enough():
    scans = [replace(one, volumes=None) for one in tables(remounting.sample(3), noise=0.03)]
    assert remounting.errors(scans, align(scans), [STILL, ANY_TURN]).max() < 0.2


def test_a_wrong_voxel_size_is_noticed():
    first, second = tables(remounting.sample(3))
    with pytest.warns(ng.GrainsWarning, match=r"[34]\.\d% farther apart"):
        align([first, replace(second, centroids=1.04 * second.centroids)])


@pytest.mark.slow
@pytest.mark.parametrize("ndim", [2, 3])
def test_different_samples_of_one_outline_are_refused(ndim):
    pair = [remounting.scan(remounting.sample(seed, ndim), 0, np.eye(ndim + 1)) for seed in (4, 5)]
    with pytest.raises(ng.GrainsError, match=r"scan 1 on those of scan 0.*different samples"):
        align(pair)


def test_too_few_grains_are_refused():
    labels = truth.random_map(shape=(30, 30), count=4).labels
    with pytest.raises(ng.GrainsError, match="too few"):
        align([ng.GrainMap(labels), ng.GrainMap(np.rot90(labels))])


@pytest.mark.slow
def test_a_repeating_pattern_is_refused():
    lattice = np.indices((8, 8)).reshape(2, -1).T
    moved = remounting.moved(lattice, mounting(30, shift=(40, 0)))
    with pytest.raises(ng.GrainsError, match="more than one position"):
        align([ng.Moments(range(64), None, points) for points in (lattice, moved)])


def test_an_aligned_series_stays_put():
    series = truth.shuffled(truth.random_series())
    result = align(series)
    assert all(one is other for one, other in zip(result.scans, series.scans, strict=True))
    assert (result.alignment.transforms == np.eye(3)).all()


def test_a_periodic_series_is_only_shifted():
    scan = truth.random_map(shape=(60, 70), count=60, periodic=True)
    series = align([scan, ng.GrainMap(np.roll(scan.labels, (25, -31), (0, 1)), periodic=True)])
    assert series.grid == scan.grid
    np.testing.assert_allclose(
        series.alignment.transforms[1], mounting(0, shift=(-25, 31)), atol=0.01
    )
    np.testing.assert_array_equal(series.scans[1].labels, scan.labels)


@pytest.mark.parametrize("call", [ng.track, ng.fit_growth])
def test_shifted_scans_on_one_grid_are_noticed(call):
    sample = remounting.sample(6, ndim=2)
    mountings = np.eye(3), mounting(3, shift=(2, 2))
    grains = [remounting.scan(sample, *one).labels for one in enumerate(mountings)]
    series = ng.GrainSeries(map(ng.GrainMap, [grains[0], np.roll(grains[1], 8, axis=0)]))
    with pytest.raises(NotAligned, match=r"scan 1 has moved.*turn of [23]\.\d°.*Align"):
        call(series)
    assert ng.track(align(series)).tracking.matched > 0.97


def test_building_on_moved_scans_with_right_ids_gets_a_note():
    labels = np.pad(truth.random_map(shape=(50, 50), count=40).labels, 8)
    with pytest.warns(ng.GrainsWarning, match="has moved.*Align"):
        ng.fit_growth(ng.GrainSeries([ng.GrainMap(labels), ng.GrainMap(np.roll(labels, 5, 0))]))


@pytest.mark.slow
def test_the_remounted_series(data):
    folder = data / "series/remounted"
    scans = ng.read(folder / "scans").scans
    true = np.array(json.loads((folder / "true_transforms.json").read_text()))
    assert remounting.errors(scans, align(scans), true).max() < 0.35 * 2
