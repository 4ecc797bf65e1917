import dataclasses

import dask.array as da
import numpy as np
import pytest
import truth

import napari_grains as ng

PLAIN = np.array([[1, 1, 2], [1, 2, 2]])
EYES = [np.eye(2)] * 2


def series(*scans, times=None):
    return ng.GrainSeries([ng.GrainMap(PLAIN), *scans], times)


BAD = {
    "one is 1.5": lambda: ng.GrainMap([[1, 1.5], [2, 2]]),
    "one is NaN.*background": lambda: ng.GrainMap([[1, np.nan], [2, 2]]),
    "one is inf": lambda: ng.GrainMap([[1, np.inf], [2, 2]]),
    "colour picture": lambda: ng.GrainMap(np.ones((32, 32, 3), np.uint8)),
    "no grain: every voxel is background": lambda: ng.GrainMap(np.zeros((4, 4), int)),
    "no grain: it is empty": lambda: ng.GrainMap(np.zeros((0, 4), int)),
    "2 or 3 axes.*series": lambda: ng.GrainMap(np.ones((2, 2, 2, 2), int)),
    "napari_grains.read": lambda: ng.GrainMap("scan.tif"),
    "rows of equal length": lambda: ng.GrainMap([[1, 2], [3]]),
    r"labels\.filled": lambda: ng.GrainMap(np.ma.masked_equal(PLAIN, 1)),
    r"below 2\*\*63": lambda: ng.measure(ng.GrainMap(np.full((2, 2), 2**63, np.uint64))),
    "voxel size must be positive": lambda: ng.GrainMap(PLAIN, spacing=(1, 0)),
    "3 values, but there are 2 axes": lambda: ng.GrainMap(PLAIN, spacing=(1, 1, 1)),
    "origin must be finite": lambda: ng.GrainMap(PLAIN, origin=np.nan),
    "background values must be whole": lambda: ng.GrainMap(PLAIN, background=0.5),
    "past the limit": lambda: ng.Grid((10**5, 10**5, 10**5)),
    "id 1 is used twice": lambda: ng.Diagram([1, 1], [[0, 0], [1, 1]], EYES, [0, 0]),
    "grain 4 is not positive definite": lambda: ng.Diagram([4], [[0, 0]], [-np.eye(2)], [0]),
    "grain 4 is not symmetric": lambda: ng.Diagram([4], [[0, 0]], [[[1, 0.5], [0, 1]]], [0]),
    "volume of grain 2 is not positive": lambda: ng.Moments([1, 2], [1, 0], [[0, 0], [1, 1]]),
    "needs a 2D grid": lambda: ng.fit(ng.GrainMap(PLAIN)).draw(ng.Grid((2, 2, 2))),
    "Drawing needs a grid": lambda: ng.Diagram([4], [[0, 0]], EYES[:1], [0]).draw(),
    "Wrap an array in GrainMap": lambda: ng.measure(PLAIN),
    "at least two scans": series,
    r"shape of scan 1 is \(3, 2\).*Align": lambda: ng.track(series(ng.GrainMap(PLAIN.T))),
    "voxel size of scan 1": lambda: ng.fit_growth(series(ng.GrainMap(PLAIN, 2))),
    r"scan 1 \(3\) repeats": lambda: series(ng.GrainMap(PLAIN), times=[3, 3]),
    r"scan 1 \(2\) is before.*increasing": lambda: series(ng.GrainMap(PLAIN), times=[3, 2]),
    "divide dates": lambda: series(ng.GrainMap(PLAIN), times=np.array([1, 2], "M8[D]")),
    "2 scans but 3 times": lambda: series(ng.GrainMap(PLAIN), times=[1, 2, 3]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_names_its_cause(message):
    with pytest.raises(ng.GrainsError, match=message):
        BAD[message]()


def test_a_map_shares_its_array_and_cannot_change_it():
    labels = PLAIN.copy()
    scan = ng.GrainMap(labels)
    assert np.shares_memory(scan.labels, labels)
    assert labels.flags.writeable
    assert not scan.labels.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        scan.background = 1


@pytest.mark.parametrize("axis", range(3))
def test_one_slice_is_2d(axis):
    scan = ng.GrainMap(np.expand_dims(PLAIN, axis), spacing=(1, 2, 3), origin=(4, 5, 6))
    assert scan.grid == ng.Grid((2, 3), np.delete([1, 2, 3], axis), np.delete([4, 5, 6], axis))
    np.testing.assert_array_equal(scan.labels, PLAIN)


@pytest.mark.parametrize("unit", ["um", "µm", "Micrometer", "micron", " micrometres"])
def test_units_have_one_spelling(unit):
    assert ng.Grid((2, 2), unit=unit).unit == "um"


def test_data_classes_print_briefly():
    scan = ng.GrainMap(PLAIN, (2, 0.5), unit="um", periodic=(False, True))
    assert "2 × 3 voxels of 2 × 0.5 µm, periodic in x" in repr(scan)
    assert repr(ng.fit(scan)) == "Diagram(2 cells in 2D, method='h1')"
    assert repr(ng.measure(scan)).startswith("Moments(2 grains in 2D, in µm")


@pytest.mark.slow
def test_closing_gaps_fills_lines_and_keeps_voids_and_the_outside():
    labels = np.zeros((16, 16), int)
    labels[1:7, 1:7], labels[1:7, 9:15], labels[8:15, 1:7], labels[8:15, 9:15] = 1, 2, 3, 4
    labels[10:13, 10:13] = labels[3, 3] = 0
    expected = np.pad(np.kron([[1, 2], [3, 4]], np.ones((7, 7), int)), 1)
    expected[10:13, 10:13] = expected[3, 3] = 0
    np.testing.assert_array_equal(ng.GrainMap(labels).close_gaps().labels, expected)


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [False, True])
def test_closing_gaps_lazily_equals_in_memory(small_blocks, periodic):
    labels = truth.random_map(shape=(14, 20, 24), count=30).labels
    labels = labels * (np.random.default_rng(0).random(labels.shape) > 0.4)
    lazy = ng.GrainMap(da.from_array(labels, chunks=7), periodic=periodic).close_gaps()
    np.testing.assert_array_equal(
        lazy.labels, ng.GrainMap(labels, periodic=periodic).close_gaps().labels
    )


def test_a_cylinder_holds_the_centroids_and_has_the_volume_of_one():
    points = np.random.default_rng(0).uniform(-3, 5, (50, 3))
    mask = ng.table_extent(ng.Moments(range(50), None, points), "cylinder", spacing=0.1)
    assert mask.labels.mean() == pytest.approx(np.pi / 4, rel=0.01)
    voxels = np.round((points - mask.grid.origin) / mask.grid.spacing).astype(int)
    assert mask.labels[tuple(voxels.T)].all()
