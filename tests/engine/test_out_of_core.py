import os
import threading

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import truth
import zarr

import napari_grains as ng

SHAPE, CHUNKS = (24, 40, 48), (8, 16, 16)


@pytest.fixture(autouse=True)
def maps_do_not_fit_in_memory(monkeypatch):
    monkeypatch.setattr("napari_grains.data.chunks.LAZY_BLOCK", 4096)


@pytest.fixture
def scan():
    return truth.random_map(shape=SHAPE, count=40)


@pytest.fixture
def store(scan, tmp_path):
    return zarr.create_array(tmp_path / "map.zarr", data=np.array(scan.labels), chunks=CHUNKS)


class Watched:
    """An array that notes the size of each reading."""

    def __init__(self, array):
        self.array, self.shape, self.dtype, self.chunks = array, array.shape, array.dtype, CHUNKS
        self.readings = []

    def __getitem__(self, key):
        self.readings.append(self.array[key].size)
        return self.array[key]


def assert_same_report(lazy, scan):
    first, second = (ng.evaluate(one, ng.fit(one)) for one in (lazy, scan))
    pd.testing.assert_frame_equal(first.grains, second.grains, check_exact=True)


@pytest.mark.slow
def test_zarr_and_memory_maps_equal_memory(scan, store, tmp_path):
    np.save(tmp_path / "map.npy", scan.labels.astype(">f4"))
    mapped = ng.GrainMap(np.load(tmp_path / "map.npy", mmap_mode="r"))
    assert isinstance(mapped.labels, np.memmap)
    assert_same_report(mapped, scan)
    assert_same_report(ng.GrainMap(store), scan)


def test_measuring_and_scoring_read_each_voxel_once_in_blocks(scan):
    watched = Watched(scan.labels)
    lazy = ng.GrainMap(watched)
    assert not watched.readings
    ng.evaluate(lazy, ng.fit(lazy))
    assert max(watched.readings) <= 4096
    # Five patches are looked at first, to see that the values are grains.
    assert 0 <= sum(watched.readings) - 2 * scan.labels.size <= 5 * max(watched.readings)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["matched", "refined"])
def test_a_growth_model_reads_only_blocks(scan, method):
    watched = [Watched(scan.labels), Watched(np.roll(scan.labels, 1, axis=0))]
    watched[1].array[0] = scan.labels[0]
    series = ng.track(ng.GrainSeries(map(ng.GrainMap, watched)))
    assert ng.cross_validate(series, method, effort="quick")["direct_accuracy"].min() > 0.9
    assert max(max(one.readings) for one in watched) <= 4096


def test_the_configured_scheduler_is_used(scan):
    threads = set()

    def note(block):
        threads.add(threading.current_thread())
        return block

    labels = da.from_array(scan.labels, chunks=CHUNKS).map_blocks(note, meta=scan.labels[:0])
    with dask.config.set(scheduler="synchronous"):
        assert_same_report(ng.GrainMap(labels), scan)
    assert threads == {threading.current_thread()}


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def clustered(store, marker=None):
    """A map that fails in this process, and ends one worker if given a file to mark that by."""
    parent = os.getpid()

    def step(block, block_id=None):
        if os.getpid() == parent:
            raise RuntimeError("not on a worker")
        if marker is not None and block_id == (1, 1, 1) and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    return ng.GrainMap(da.from_zarr(store).map_blocks(step, meta=np.empty((0, 0, 0), store.dtype)))


@pytest.mark.slow
class TestOnACluster:
    @pytest.fixture(autouse=True)
    def use_the_cluster(self, client):
        with dask.config.set(scheduler=client):
            yield

    def test_the_result_is_the_same(self, scan, store):
        assert_same_report(clustered(store), scan)
        fits = [ng.fit(one, "refined", effort="quick") for one in (clustered(store), scan)]
        np.testing.assert_array_equal(fits[0].sites, fits[1].sites)

    def test_progress_is_reported_and_can_cancel(self, scan, store):
        shares = []
        ng.measure(clustered(store), progress=lambda share, text: shares.append(share))
        assert shares == sorted(shares)
        assert shares[-1] == 1

        def cancel(share, text):
            shares.append(share)
            if len(shares) > 1:
                raise ng.Cancelled

        shares.clear()
        with pytest.raises(ng.Cancelled):
            ng.measure(clustered(store), progress=cancel)

    def test_bad_values_are_reported_from_the_workers(self):
        with pytest.raises(ng.GrainsError, match=r"one is 1\.5"):
            ng.measure(ng.GrainMap(da.full(SHAPE, 1.5, chunks=CHUNKS)))

    def test_a_worker_lost_in_mid_run_changes_nothing(self, scan, store, tmp_path):
        diagram = ng.fit(scan)
        report = ng.evaluate(clustered(store, tmp_path / "ended"), diagram)
        assert (tmp_path / "ended").exists()
        pd.testing.assert_frame_equal(report.grains, ng.evaluate(scan, diagram).grains)
