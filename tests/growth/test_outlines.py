import pickle
from dataclasses import replace

import numpy as np
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.data.grain_map import on_grid
from napari_grains.data.labels import is_lazy
from napari_grains.growth.masks import PackedMask
from napari_grains.growth.model import direct_diagram, left_out_diagram


def worn_series(widths=(0, 3, 9, 5)):
    """Each scan lacks so many columns."""
    scans = [scan.labels.copy() for scan in truth.random_series().scans]
    for labels, width in zip(scans, widths, strict=True):
        labels[:, :width] = 0
    return ng.GrainSeries(map(ng.GrainMap, scans), [0.1, 0.2, 0.3, 0.7])


def missing_columns(diagram):
    return (diagram.draw(within=diagram.sample) == 0).sum() / 40


@pytest.mark.parametrize("limit", [None, "UNPACKED", "LOAD_LIMIT"])
def test_the_outline_moves_at_an_even_pace_from_scan_to_scan(monkeypatch, tmp_path, limit):
    if limit:
        monkeypatch.setattr(f"napari_grains.growth.outlines.{limit}", 10)
    model = ng.fit_growth(worn_series())
    assert is_lazy(model.at(0.2).sample.labels) == (limit == "UNPACKED")
    assert model.sample is None
    times = [-1e30, 0.1, 0.2, 0.21, 0.25, 0.28, 0.3, 0.5, 0.6, 1e30]
    for one in (
        model,
        pickle.loads(pickle.dumps(model)),
        ng.read(*ng.save(tmp_path / "a.grains", model)),
    ):
        assert [missing_columns(one.at(time)) for time in times] == [0, 0, 3, 4, 6, 8, 9, 7, 6, 5]


def test_a_left_out_scan_does_not_lend_its_outline():
    model = ng.fit_growth(worn_series((1, 3, 9, 8)))
    assert [missing_columns(left_out_diagram(model, k)) for k in range(4)] == [3, 5, 4, 9]
    assert [missing_columns(direct_diagram(model, k)) for k in range(4)] == [1, 3, 9, 8]


def test_a_sample_that_filled_the_grid_wears_from_its_face():
    model = ng.fit_growth(worn_series((0, 6, 6, 6)))
    rows = [model.sample_at(time).labels[20] for time in (0.101, 0.12, 0.15, 0.18, 0.199)]
    assert [row.tolist() for row in rows] == [[0] * n + [1] * (48 - n) for n in (0, 1, 3, 5, 6)]


def model_of_masks(masks, grid):
    return ng.fit_growth(ng.GrainSeries([on_grid(mask, grid, 0) for mask in masks]), trust_ids=True)


def signed_distances(inside, grid):
    """By brute force, from each voxel's centre to the nearest voxel across the outline."""
    centres = truth.centres(grid).reshape(-1, grid.ndim)
    offsets = np.abs(centres[:, None] - centres)
    offsets = np.where(grid.periodic, np.minimum(offsets, grid.lengths - offsets), offsets)
    apart = np.linalg.norm((offsets - np.divide(grid.spacing, 2)).clip(0), axis=-1)
    flat = inside.ravel()
    nearest = np.where(flat[:, None] != flat, apart, np.inf).min(axis=1)
    return np.where(flat, -nearest, nearest).reshape(grid.shape)


@pytest.mark.filterwarnings("ignore::napari_grains.GrainsWarning")
@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([(13, 27), (5, 14, 6), (11, 4, 7)]), st.booleans())
def test_the_outline_is_where_the_blended_distances_are_zero(small_blocks, seed, shape, thin):
    rng = np.random.default_rng(seed)
    spacing, periodic = rng.choice([1, 1, 0.3, 2.5], len(shape)), rng.random(len(shape)) < 0.3
    grid, share = ng.Grid(shape, spacing, periodic=periodic), rng.random()
    masks = rng.random((2, *shape)) < rng.choice([0.005, 0.5, 0.995], (2, *[1] * len(shape)))
    masks.reshape(2, -1)[:, rng.choice(grid.size, 2, replace=False)] = [True, False]
    first, second = (signed_distances(mask, grid) for mask in masks)
    key = [slice(rng.integers(2), None, rng.integers(1, 3)) for _ in shape]
    if thin:
        axis = rng.integers(len(shape))
        key[axis] = rng.integers(shape[axis])
    found = model_of_masks(masks, grid).sample_at(share).labels[*key]
    np.testing.assert_array_equal(found, ((1 - share) * first + share * second < 0)[*key])


@pytest.mark.parametrize("shape", [(90, 90), (44, 44, 44)])
def test_a_ball_shrinks_through_the_radii_between(shape):
    grid = ng.Grid(shape)
    radii = np.linalg.norm(truth.centres(grid) - np.divide(shape, 2), axis=-1)
    model = model_of_masks([radii < 20, radii < 8], grid)
    for time in (0.25, 0.5, 0.75):
        diagram = model.at(time)
        inside, radius = diagram.draw(within=diagram.sample) > 0, 20 - 12 * time
        assert radius - 0.6 < radii[~inside].min()
        assert radii[inside].max() < radius + 0.6


class Watched:
    """Labels that count the voxels read from them."""

    def __init__(self, labels):
        self.labels, self.shape, self.dtype, self.read = labels, labels.shape, labels.dtype, 0

    def __getitem__(self, key):
        self.read += self.labels[key].size
        return self.labels[key]


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize(("wear", "planes"), [(2, 10), (9, 24)])
def test_a_slice_of_the_outline_reads_only_the_planes_near_it(monkeypatch, axis, wear, planes):
    monkeypatch.setattr("napari_grains.growth.outlines.LOAD_LIMIT", 10)
    monkeypatch.setattr("napari_grains.growth.moving_outline.LARGE_VOLUME", 10)
    monkeypatch.setattr("napari_grains.growth.moving_outline.FARTHEST", 6)
    stack = np.ones((2, 200, 16, 16), np.uint8)
    stack[0, :, :2] = stack[1, :, : 2 + wear] = 0
    scans = [Watched(np.moveaxis(labels, 0, axis)) for labels in stack]
    model = ng.fit_growth(ng.GrainSeries(map(ng.GrainMap, scans)))
    scans[1].read, plane = 0, (slice(None),) * axis + (100,)
    sample = model.at(0.4).sample
    assert scans[1].read == 0
    assert (sample.labels[plane] == 0).sum() == 16 * (2 + round(0.4 * wear))
    assert scans[1].read <= planes * 16 * 16
    scans[1].read = 0
    model.sample_at(0.6).labels[plane]
    assert scans[1].read == 0


def test_another_sample_holds_at_all_times():
    model, mask = ng.fit_growth(worn_series((2, 3, 9, 5))), ng.GrainMap(np.tri(40, 48))
    assert (model.sample.labels == 0).sum() == 2 * 40
    assert replace(model, sample=mask).at(0.3).sample is mask


def test_packed_bits_index_like_an_array():
    inside = np.random.default_rng(0).random((5, 6, 37)) < 0.5
    keys = np.s_[..., 2, -1, :, 1:4]
    for key in (*keys, np.s_[:, :, 9], np.s_[1, 2, -1], np.s_[::2, 3, 30:33], np.s_[:, 1:, 3:35:2]):
        np.testing.assert_array_equal(
            PackedMask.of(inside)[key], inside[key].astype(np.uint8), strict=True
        )
    np.testing.assert_array_equal(PackedMask.of(inside) == 0, ~inside)
