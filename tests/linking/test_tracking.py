from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import remounting
import truth

import napari_grains as ng


@pytest.mark.slow
@pytest.mark.parametrize("lazy", [False, True])
def test_shuffled_ids_are_restored(lazy, small_blocks):
    series = truth.random_series()
    mixed = truth.shuffled(series)
    if lazy:
        mixed = ng.GrainSeries(
            [ng.GrainMap(da.from_array(s.labels, chunks=25)) for s in mixed.scans]
        )
    tracked = ng.track(mixed)
    assert all(isinstance(scan.labels, da.Array) == lazy for scan in tracked.scans)
    np.testing.assert_array_equal(tracked.scans[0].labels, series.scans[0].labels)
    assert truth.share_of_links_restored(series, mixed) < 0.3
    assert truth.share_of_links_restored(series, tracked) == 1


def test_tables_are_tracked_by_distance():
    series = truth.random_series()
    tracked = ng.track(ng.GrainSeries([ng.measure(s) for s in truth.shuffled(series).scans]))
    expected, ids = ng.measure(series.scans[-1]), ng.measure(series.scans[0]).ids
    np.testing.assert_array_equal(
        tracked.scans[-1].centroids[np.isin(tracked.scans[-1].ids, ids)],
        expected.centroids[np.isin(expected.ids, ids)],
    )


@pytest.mark.parametrize("call", [ng.fit_growth, ng.cross_validate, ng.size_variation])
def test_untracked_ids_are_noticed(call):
    with pytest.raises(ng.GrainsError, match=r"ids of scan 1 do not correspond.*Track the grains"):
        call(truth.shuffled(truth.random_series()))


def test_a_drifting_sample_is_not_taken_for_untracked():
    moments = ng.measure(truth.random_map(count=30))
    moved = replace(moments, centroids=moments.centroids + 40)
    model = ng.fit_growth(ng.GrainSeries([moments, moved]))
    np.testing.assert_allclose(model.at(0.5).sites, moments.centroids + 20)


def test_a_late_grain_gets_a_new_id_and_a_returning_one_its_old():
    stack = np.ones((3, 30, 30), np.uint8)
    stack[:, :, 15:] = 255
    stack[0, 3:8, 3:8], stack[2, 4:9, 3:8], stack[1:, 20:24, 20:24] = 7, 9, 3
    tracked = ng.track(ng.GrainSeries([ng.GrainMap(labels) for labels in stack]))
    assert tracked.scans[2].labels[[5, 22], [5, 22]].tolist() == [7, 256]
    assert tracked.tracking.doubtful[["time", "original_id", "id"]].to_numpy().tolist() == [
        [2, 9, 7]
    ]
    assert tracked.tracking.matched == 6 / 7


def test_a_new_id_never_becomes_the_background():
    first, second = np.full((2, 10, 10), 65534, np.uint16)
    first[0] = second[0] = 65535
    second[5:7, 5:7] = 1
    scans = [ng.GrainMap(labels, background=65535) for labels in (first, second)]
    assert ng.measure(ng.track(ng.GrainSeries(scans)).scans[1]).volumes.tolist() == [86, 4]


def pair(seed=0, **settings):
    sample = remounting.sample(seed)
    return [remounting.table(sample, time, np.eye(4), **settings) for time in (0, 1)]


@pytest.mark.slow
def test_grains_of_other_orientations_are_not_linked():
    scans = pair(kept=0.4, noise=0.15, oriented=True)
    tracked = ng.track(ng.GrainSeries(scans))
    assert remounting.link_scores(scans, tracked) == (1, 1)
    assert tracked.tracking.matched < 0.5


def test_grains_of_other_phases_are_not_linked():
    first, second = pair(oriented=True)
    phases = np.where(second.ids < 10, "bcc", "fcc")
    scans = [replace(first, attributes=first.attributes.assign(phase="fcc"))]
    scans.append(replace(second, attributes=second.attributes.assign(phase=phases)))
    links = ng.track(ng.GrainSeries(scans)).tracking.links.query("scan == 1")
    assert links["linked"].tolist() == (phases == "fcc").tolist()


@pytest.mark.slow
@pytest.mark.parametrize(("kept", "noise"), [(0.6, 0.1), (0.9, 0.15)])
def test_a_hard_case_is_not_reported_as_easy(kept, noise):
    scans = pair(kept=kept, noise=noise)
    made, right = remounting.link_scores(scans, ng.track(ng.GrainSeries(scans)))
    assert made > 0.75
    assert right > 0.88


@pytest.mark.slow
def test_different_samples_are_not_tracked():
    with pytest.raises(ng.GrainsError, match="different samples"):
        ng.track(ng.GrainSeries([pair(0)[0], pair(1)[0]]))


def stripes(*rows):
    return ng.GrainSeries([ng.GrainMap(np.kron([row], np.ones((5, 5), int))) for row in rows])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("links", "expected"),
    [
        ([], [1, 2, 3]),
        ([(1, 8, None)], [1, 4, 3]),
        ([(1, 9, 2)], [2, 4, 3]),
        ([(1, 9, 2), (1, 8, 1)], [2, 1, 3]),
        ([(1, 8, None), (1, 8, 2)], [1, 2, 3]),
    ],
)
def test_links_made_by_hand_chain_onward_and_can_be_repeated(links, expected):
    series = stripes([1, 2, 3], [9, 8, 7], [4, 6, 5])
    tracked = ng.track(series, links=links)
    assert [scan.labels[0, ::5].tolist() for scan in tracked.scans[1:]] == [expected] * 2
    table = tracked.tracking.links
    assert set(table["original_id"][table["manual"]]) == {link[1] for link in links}
    assert table.query("scan == 2")["partner_id"].tolist() == [9, 7, 8]
    again = ng.track(ng.track(series, links=[(2, 4, None)]), links=links)
    assert again.tracking.links.equals(table)
    np.testing.assert_array_equal(again.scans[2].labels, tracked.scans[2].labels)


@pytest.mark.parametrize(
    ("link", "message"),
    [((0, 1, 1), "names scan 0"), ((1, 9, 5), "grain 5 of scan 0"), ((1, 9), "three whole")],
)
def test_a_bad_link_is_refused(link, message):
    with pytest.raises(ng.GrainsError, match=message):
        ng.track(stripes([1, 2], [9, 8]), links=[link])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "periodic"),
    [("maps/growth_periodic_4d.tif", True), ("formats/epithelium_imagej_tyx.tif", False)],
)
@pytest.mark.filterwarnings("ignore:Thin lines of background")
def test_nearly_all_links_of_real_series_are_restored(data, name, periodic):
    series = ng.read(data / name, periodic=periodic, lazy=False)
    assert truth.share_of_links_restored(series, ng.track(truth.shuffled(series))) >= 0.99
