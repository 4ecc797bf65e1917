import dask.array as da
import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import regionprops

import napari_grains as ng

noise = pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")


def assert_same(first, second):
    for name in ("ids", "volumes", "centroids", "covariances"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


@noise
@given(st.integers(0, 10**6), st.sampled_from([(7, 200), (3, 5, 65), (4, 3, 129), (6, 5, 2)]))
def test_moments_equal_brute_force(seed, shape):
    rng = np.random.default_rng(seed)
    labels = rng.integers(0, 5, shape)
    scan = ng.GrainMap(labels, rng.uniform(0.1, 3, len(shape)), rng.normal(0, 50, len(shape)))
    moments, expected = ng.measure(scan), truth.moments(labels, scan.grid)
    counts, centroids, covariances = map(np.array, zip(*expected.values(), strict=True))
    assert moments.ids.tolist() == list(expected)
    np.testing.assert_allclose(moments.volumes, counts * np.prod(scan.grid.spacing))
    np.testing.assert_allclose(moments.centroids, centroids)
    np.testing.assert_allclose(moments.covariances, covariances, atol=1e-10)


def test_volumes_and_centroids_equal_scikit_image():
    scan = truth.random_map(shape=(30, 40, 90), count=40, spacing=(2, 0.5, 1))
    regions = regionprops(np.array(scan.labels), spacing=scan.grid.spacing)
    moments = ng.measure(scan)
    np.testing.assert_allclose(moments.volumes, [region.area for region in regions])
    np.testing.assert_allclose(moments.centroids, [region.centroid for region in regions])


@pytest.mark.parametrize("sides", [(1, 1, 1), (1, 1, 9), (1, 4, 9), (3, 4, 9)])
def test_a_block_has_the_covariance_of_a_solid(sides):
    labels = np.zeros((5, 6, 12), int)
    labels[tuple(slice(1, 1 + side) for side in sides)] = 3
    spacing = np.array([2, 0.5, 3])
    moments = ng.measure(ng.GrainMap(labels, spacing))
    np.testing.assert_allclose(moments.covariances[0], np.diag((sides * spacing) ** 2 / 12))


def test_a_long_row_far_from_the_origin_loses_no_digits():
    labels = np.ones((2, 1_000_000), np.uint8)
    labels[:, -3:] = 2
    moments = ng.measure(ng.GrainMap(labels, origin=1e9))
    np.testing.assert_allclose(moments.covariances[:, 1, 1], [999_997**2 / 12, 9 / 12], rtol=1e-14)


FORMS = {
    **{
        dtype: lambda labels, dtype=dtype: labels.astype(dtype)
        for dtype in ("u1", "i1", "i2", ">u2", "u4", ">i4", "u8", "i8", "f2", "f4", ">f8")
    },
    "fortran": np.asfortranarray,
    "reversed": lambda labels: labels[::-1, :, ::-1].copy()[::-1, :, ::-1],
    "strided": lambda labels: np.repeat(labels, 2, axis=2)[:, :, ::2],
    "cropped": lambda labels: np.pad(labels, 1)[1:-1, 1:-1, 1:-1],
    "lists": np.ndarray.tolist,
    "lazy swapped floats": lambda labels: da.from_array(labels.astype(">f4"), chunks=7),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_type_or_layout_equals_clean_uint16(form):
    scan = truth.random_map(shape=(8, 12, 70))
    assert_same(ng.measure(ng.GrainMap(FORMS[form](scan.labels))), ng.measure(scan))


def test_huge_and_negative_ids_are_kept():
    moments = ng.measure(ng.GrainMap([[1, 7, 2**40], [1, -(2**62), 0]]))
    assert moments.ids.tolist() == [-(2**62), 1, 7, 2**40]
    assert moments.volumes.tolist() == [1, 2, 1, 1]


def test_each_voxel_may_be_a_grain():
    ids = np.random.default_rng(0).permutation(90_000).reshape(300, 300) * 4096
    moments = ng.measure(ng.GrainMap(ids, background=None))
    np.testing.assert_array_equal(ids[tuple(moments.centroids.astype(int).T)], moments.ids)
    assert len(moments) == ids.size


@pytest.mark.parametrize(
    ("background", "ids"), [(0, [5, 9]), (5, [0, 9]), (None, [0, 5, 9]), (-1, [0, 5, 9])]
)
def test_the_user_says_what_is_background(background, ids):
    scan = ng.GrainMap(np.array([[0, 5], [9, 9]], np.uint8), background=background)
    assert ng.measure(scan).ids.tolist() == ids


@pytest.mark.slow
@given(st.tuples(*[st.integers(0, 30)] * 3))
def test_periodic_grains_keep_their_shape_wherever_the_box_is_cut(shift):
    labels = np.zeros((10, 12, 30), int)
    labels[1:3, 2:9, 2:8] = 1
    # A long grain whose weight is at one end: a cut opposite its centroid would split it.
    labels[4:9, 1:11, 1:4] = labels[5, 5, 4:28] = 2
    plain = ng.measure(ng.GrainMap(labels, (2, 1, 0.5)))
    moved = ng.measure(ng.GrainMap(np.roll(labels, shift, (0, 1, 2)), (2, 1, 0.5), periodic=True))
    np.testing.assert_allclose(moved.covariances, plain.covariances, atol=1e-12)
    turns = (moved.centroids - plain.centroids - np.multiply(shift, (2, 1, 0.5))) / (20, 12, 15)
    np.testing.assert_allclose(turns, np.round(turns), atol=1e-12)
    assert ((moved.centroids >= (-1, -0.5, -0.25)) & (moved.centroids < (19, 11.5, 14.75))).all()


def test_an_unmarked_periodic_map_is_noticed():
    labels = truth.random_map(shape=(30, 30, 30), count=40, periodic=(True, False, True)).labels
    with pytest.warns(ng.GrainsWarning, match="faces in z, x, so the map looks periodic"):
        ng.measure(ng.GrainMap(labels))


def test_columns_through_the_sample_are_not_taken_for_periodic(recwarn):
    ng.measure(ng.GrainMap(np.stack([truth.random_map(shape=(30, 30)).labels] * 9)))
    assert not recwarn


def test_an_id_in_pieces_far_apart_is_named():
    labels = np.array(truth.random_map(shape=(60, 60), count=20).labels)
    labels[3:8, 3:8] = labels[50:55, 48:54] = 77
    with pytest.warns(ng.GrainsWarning, match=r"pieces far apart \(77\).*own id"):
        ng.measure(ng.GrainMap(labels))


def test_a_likely_background_mark_is_noticed():
    with pytest.warns(ng.GrainsWarning, match="set the background to 65535"):
        ng.measure(ng.GrainMap([[1, 1, 65535], [2, 2, 65535]]))


@pytest.mark.parametrize(("value", "message"), [(1.5, "one is 1.5"), (0, "no grain")])
def test_lazy_maps_are_checked_when_they_are_read(value, message):
    scan = ng.GrainMap(da.full((6, 6), value, chunks=3))
    with pytest.raises(ng.GrainsError, match=message):
        ng.measure(scan)


def test_few_large_periodic_grains_are_noticed_on_every_axis(data):
    with pytest.warns(ng.GrainsWarning, match="faces in z, y, x"):
        ng.measure(ng.read(data / "formats" / "damask_periodic.vti"))


def test_measured_maps_give_no_warning(data, recwarn):
    for path in (data / "maps").glob("*_[23]d.tif"):
        ng.measure(ng.read(path))
    assert not recwarn
