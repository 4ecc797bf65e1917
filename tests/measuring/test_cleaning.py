import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import truth
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.ndimage import binary_dilation, label
from scipy.sparse.csgraph import connected_components
from skimage.segmentation import find_boundaries

import napari_grains as ng
from napari_grains.measuring.cleaning import clean


@pytest.fixture(scope="module")
def labels():
    return np.array(truth.random_map(shape=(90, 110), count=25).labels, np.int32)


def steps_between(shape, periodic):
    """(n, n, d): how far apart each two voxels are on each axis."""
    voxels = np.indices(shape).reshape(len(shape), -1).T
    steps = np.abs(voxels[:, None] - voxels)
    return np.where(periodic, np.minimum(steps, shape - steps), steps)


@pytest.mark.slow
@given(
    arrays(
        int,
        array_shapes(min_dims=2, max_dims=3, min_side=2, max_side=5),
        elements=st.sampled_from([-1, 0, 2**40]),
        fill=st.nothing(),
    ),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_pieces_are_those_of_comparing_every_pair_of_voxels(values, periodic):
    values.flat[0], periodic, flat = 0, periodic[: values.ndim], values.ravel()
    touching = steps_between(values.shape, periodic).max(axis=2) <= 1
    expected = connected_components(touching & (flat[:, None] == flat))[1][flat != -1]
    table = pd.DataFrame({"old": [0, 2**40]}, [0, 2**40])
    scan = ng.GrainMap(values, background=-1, periodic=periodic, attributes=table)
    result = clean(scan, pieces=True)
    found = result.labels.ravel()
    np.testing.assert_array_equal(found == -1, flat == -1)
    found, flat = found[flat != -1], flat[flat != -1]
    np.testing.assert_array_equal(found[:, None] == found, expected[:, None] == expected)
    np.testing.assert_array_equal(result.attributes["old"][found], flat)
    for grain in set(flat):
        assert (found == grain).sum() == np.bincount(expected[flat == grain]).max()


def test_new_ids_widen_the_type_and_avoid_the_background():
    scan = ng.GrainMap(np.array([[254, 255, 254, 255, 254, 254]], np.uint8), background=255)
    assert clean(scan, pieces=True).labels.tolist() == [[256, 255, 257, 255, 254, 254]]


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(9, 11), (4, 5, 6)])
def test_a_speck_joins_the_grain_with_which_it_shares_most_faces(shape, periodic):
    faces = steps_between(shape, periodic).sum(axis=2) == 1
    halves = 1 + (np.indices(shape).sum(axis=0) > sum(shape) / 2 - 1)
    for voxel in range(halves.size):
        values = halves.copy()
        values.flat[voxel] = 9
        votes = np.bincount(values.ravel()[faces[voxel]], minlength=3)
        found = clean(ng.GrainMap(values, periodic=periodic), min_size=2).labels
        assert votes[found.flat[voxel]] == votes.max()
        assert (found != values).sum() == 1


def test_specks_follow_each_other_and_lone_ones_vanish():
    table = pd.DataFrame({"strain": [0.1, 0.2]}, [1, 2])
    scan = ng.GrainMap([[1, 1, 1, 2, 3, 4, 0, 5, 1]], attributes=table)
    result = clean(scan, pieces=True, min_size=3)
    assert result.labels.tolist() == [[1, 1, 1, 1, 1, 1, 0, 0, 0]]
    assert result.attributes.index.tolist() == [1]


@pytest.mark.parametrize("mode", ["thick", "inner"])
@pytest.mark.parametrize("shades", [(0, 255), (255, 0), (2, 1), (True, False)])
@pytest.mark.parametrize("background", [0, None, 255])
def test_regions_whichever_value_is_the_boundary(labels, shades, background, mode):
    lines = find_boundaries(labels, mode=mode)
    if mode == "inner":  # One pixel thin, and joined only by corners.
        lines = (labels != np.roll(labels, 1, 0)) | (labels != np.roll(labels, 1, 1))
    picture = ng.GrainMap(np.where(lines, *shades), background=background)
    result = clean(picture, regions=True)
    np.testing.assert_array_equal(result.labels, label(~lines)[0])
    assert result.background == 0


def test_thick_lines_close_and_the_outside_stays(labels):
    lines = binary_dilation(find_boundaries(labels))
    scan = ng.GrainMap(np.pad(labels * ~lines, 20))
    closed = clean(scan, close_gaps=True).labels
    assert (closed[25:-25, 25:-25] == labels[5:-5, 5:-5]).mean() > 0.9
    assert not closed[:20].any()


def test_lazy_maps_give_the_same_and_huge_ones_are_refused(labels):
    values = labels % 5
    scan, lazy = ng.GrainMap(values), ng.GrainMap(da.from_array(values.astype(">f4"), 40))
    settings = {"pieces": True, "min_size": 4, "close_gaps": True}
    np.testing.assert_array_equal(clean(lazy, **settings).labels, clean(scan, **settings).labels)
    np.testing.assert_array_equal(values, labels % 5)
    assert clean(scan) is scan
    huge = ng.GrainMap(da.ones((1025, 1024, 1024), dtype=np.uint8, chunks=128))
    assert isinstance(clean(huge, close_gaps=True).labels, da.Array)
    with pytest.raises(ng.GrainsError, match="up to 1,073,741,824 voxels"):
        clean(huge, pieces=True)
    with pytest.raises(ng.GrainsError, match="two values, and this map has 5"):
        clean(scan, regions=True)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_several_background_values_become_the_first(wrap):
    values = np.array([[1, 255, 0], [2, 2, 7]], np.uint8)
    scan = ng.GrainMap(wrap(values), background=[-1, 255, 0, 2**40])
    assert (scan.background, type(scan.labels)) == (-1, type(wrap(values)))
    assert np.asarray(scan.labels).tolist() == [[1, -1, -1], [2, 2, 7]]
    assert values[0, 1] == 255


@pytest.mark.parametrize("background", [[1, 2], [0, 1.5], "none", [[1], [2, 3]]])
def test_bad_background_values_are_refused(background):
    with pytest.raises(ng.GrainsError, match="background"):
        ng.GrainMap([[1, 2]], background=background)


def test_real_exports_have_their_known_grains(data):
    steel = ng.GrainMap(tifffile.imread(data / "exports/steel_boundaries.tif"))
    assert clean(steel, regions=True).labels.max() == 226
    marked = ng.GrainMap(np.load(data / "exports/defdap_marks.npy"), background=[-1, -2])
    assert len(ng.measure(marked).ids) == 80
