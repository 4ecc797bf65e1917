"""Merged, split and missed grains."""

import distorting
import numpy as np
import pytest
import tifffile
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.data.series import Tracking
from napari_grains.linking.events import find_events


@pytest.fixture(scope="module")
def frames():
    """Four periodic maps of 81 grains that drift a little, and of which none comes or goes."""
    rng, grid = np.random.default_rng(0), ng.Grid((126, 126), periodic=True)
    sites = 14 * np.indices((9, 9)).reshape(2, -1).T + rng.uniform(-5, 5, (81, 2))
    drift, sizes, discs = rng.normal(0, 0.4, (81, 2)), rng.uniform(-30, 30, 81), [np.eye(2)] * 81
    return np.array(
        [ng.Diagram(range(1, 82), sites + k * drift, discs, sizes).draw(grid) for k in range(4)]
    )


def series_of(frames):
    return ng.GrainSeries([ng.GrainMap(frame, periodic=True) for frame in frames])


def large_neighbours(frames):
    """Pairs of neighbours that are large in every frame, the smaller first."""
    volumes = np.min([np.bincount(frame.ravel(), minlength=82) for frame in frames], axis=0)
    pairs = distorting.neighbours(frames[1])
    small, large = volumes[pairs].T
    return pairs[(small > np.quantile(volumes, 0.4)) & (large > 1.2 * small)]


def rows(events):
    return events[["scan", "event", "id", "host"]].to_numpy().tolist()


@settings(max_examples=6)
@given(st.integers(0, 3), st.integers(0, 1000))
def test_a_merger_is_found_in_any_scan_of_a_series_that_came_tracked(frames, scan, pick):
    pairs, flawed = large_neighbours(frames), frames.copy()
    grain, host = pairs[pick % len(pairs)]
    flawed[scan][flawed[scan] == grain] = host
    assert rows(find_events(series_of(flawed))) == [[scan, "merged", grain, host]]


def test_the_links_name_each_flaw_and_keep_the_ids(frames):
    (grain, host), flawed = large_neighbours(frames)[0], frames.copy()
    others = np.setdiff1d(large_neighbours(frames)[:, 1], [grain, host])
    halved, lost = others[0], others[-1]
    flawed[1][frames[1] == grain] = host
    pixels = np.argwhere(frames[2] == halved)
    flawed[2][tuple(pixels[: len(pixels) // 3].T)] = 200
    flawed[1:3][frames[1:3] == lost] = 0
    tracking = ng.track(truth.shuffled(series_of(flawed))).tracking
    links, piece = tracking.links, tracking.links.query("scan == 2 and not linked")["id"].item()
    assert sorted(rows(tracking.events)) == [
        [1, "merged", grain, host],
        [1, "missed", lost, -1],
        [2, "missed", lost, -1],
        [2, "split", piece, halved],
    ]
    named = links[links["event"] != ""]
    assert set(zip(named["scan"], named["event"], named["id"], strict=True)) == {
        (1, "merged", host),
        (2, "returned", grain),
        (2, "split", halved),
        (2, "split", piece),
        (3, "returned", lost),
    }
    assert links[links["id"] == host]["doubtful"].tolist() == [False, True, True, False]


@pytest.mark.slow
def test_the_laws_leave_out_the_rates_that_a_merger_spoils(frames):
    (grain, host), flawed = large_neighbours(frames)[0], frames.copy()
    flawed[1][frames[1] == grain] = host
    grains = ng.kinetics(ng.track(series_of(flawed))).grains
    assert not grains[(grains["id"] == host) & (grains["time"] < 3)]["in_laws"].any()
    assert grains[grains["time"] == 1]["in_laws"].mean() > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("vanishing", ["gradual", "at_scan"])
def test_the_model_bridges_a_merger_and_a_split(frames, vanishing, tmp_path):
    (grain, host), flawed = large_neighbours(frames)[0], frames.copy()
    halved = np.setdiff1d(large_neighbours(frames)[:, 1], [grain, host])[0]
    flawed[1][frames[1] == grain] = host
    pixels = np.argwhere(frames[1] == halved)
    flawed[1][tuple(pixels[: len(pixels) // 3].T)] = 200
    built = ng.fit_growth(ng.track(series_of(flawed)), vanishing=vanishing)
    true = np.bincount(frames[1].ravel())
    for model in (built, ng.read(*ng.save(tmp_path / "a.grains", built))):
        assert model.at(1).ids.tolist() == list(range(1, 82))
        np.testing.assert_allclose(model.volumes(1), [*true[1:], 0], rtol=0.08)


def test_tables_show_only_missed_grains(frames):
    (grain, host), flawed = large_neighbours(frames)[0], frames.copy()
    flawed[1][frames[1] == grain] = host
    tables = ng.GrainSeries([ng.measure(scan) for scan in series_of(flawed).scans])
    assert rows(find_events(tables)) == [[1, "missed", grain, -1]]


def test_links_without_the_column_get_their_returns(frames):
    flawed = frames.copy()
    flawed[1][frames[1] == large_neighbours(frames)[0, 0]] = 0
    links = ng.track(series_of(flawed)).tracking.links
    older = Tracking(1.0, links[["time", "original_id", "id", "linked", "doubtful"]])
    assert older.links["event"].tolist() == links["event"].tolist()
    assert (links["event"] == "returned").sum() == 1


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "least"), [("merged", 0.9), ("split", 0.8), ("missed", 0.9)])
def test_flaws_of_the_flow_are_found_with_few_false_alarms(data, kind, least):
    frames = tifffile.imread(data / "series/curvature_flow.tif")[3:9]
    flawed, flaws = distorting.flawed(frames, kind, 0.03)
    scans = distorting.scans(flawed, periodic=True)
    found, false = distorting.flaw_scores(scans, ng.track(ng.GrainSeries(scans)), kind, flaws)
    visible = distorting.seen_around(flaws, frames)
    assert len(found & visible) > least * len(visible)
    assert false < 0.05 * len(found)


@pytest.mark.slow
def test_growth_alone_is_no_event(data):
    flow = ng.read(data / "series/curvature_flow.tif", periodic=True, lazy=False)
    assert len(find_events(flow)) <= 2
