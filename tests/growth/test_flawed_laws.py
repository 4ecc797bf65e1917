"""The laws on curvature flow with the flaws of real scans. The clean run is the truth."""

from functools import cache
from types import SimpleNamespace

import flowing
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_grains as ng
from napari_grains.growth.kinetics import reasons as why
from napari_grains.growth.kinetics import tidying
from napari_grains.growth.kinetics.slopes import fit_slope, highest_slope, signal_share, wild_points
from napari_grains.growth.kinetics.views import law_plots

EXPONENT, HILLERT, OF_GRAINS, VELOCITY = range(4)
SIMULATIONS = {2: ((384, 384), 900, 7, 4, 4.0), 3: ((64, 64, 64), 300, 5, 2, 2.5)}
REASONS = {
    flowing.specks: why.SPECK,
    flowing.particles: why.OTHER_PHASE,
    flowing.unindexed: why.HOLE,
    flowing.mergers: why.FLAWED,
    flowing.splits: why.FLAWED,
    flowing.misses: why.FLAWED,
}


@cache
def flow(ndim):
    return flowing.flow(*SIMULATIONS[ndim])


@cache
def rates_with(*flaws, ndim=2, level=2):
    frames, times = flow(ndim)
    return ng.kinetics(flowing.series(flowing.spoiled(frames, flaws, level), times))


def of_frames(frames, times, chosen):
    return flowing.series([frames[k] for k in chosen], times[list(chosen)])


def assert_alike(found, clean, exponent):
    assert found.constant[OF_GRAINS] == pytest.approx(clean.constant[OF_GRAINS], rel=0.05)
    assert found.constant[HILLERT] == pytest.approx(clean.constant[HILLERT], rel=0.08)
    assert found.follows[1:].tolist() == clean.follows[1:].tolist() == [True] * 3
    if exponent:
        assert found.constant[EXPONENT] == pytest.approx(clean.constant[EXPONENT], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("flaw", REASONS)
def test_a_flaw_is_set_aside_and_leaves_the_laws(flaw):
    found, clean = rates_with(flaw), rates_with()
    assert_alike(found.laws, clean.laws, exponent=False)
    radii = found.scans["mean_radius"] / clean.scans["mean_radius"]
    assert np.ptp(radii) < 0.02
    counts = [
        r.set_aside.set_index("reason")["grains"].get(REASONS[flaw], 0) for r in (found, clean)
    ]
    assert counts[0] > counts[1] + 100
    assert any("set aside" in note for note in set(found.notes) - set(clean.notes))
    assert not (found.grains["set_aside"] == why.SURFACE).mean() > 0.02


@pytest.mark.slow
def test_flaws_together_in_3d():
    flaws = flowing.specks, flowing.particles, flowing.unindexed, flowing.misses, flowing.splits
    assert_alike(rates_with(*flaws, ndim=3, level=1).laws, rates_with(ndim=3).laws, exponent=False)


@pytest.fixture
def long_flow(data):
    series = ng.read(data / "series" / "curvature_flow.tif", periodic=True)
    return [np.asarray(scan.labels).astype(np.int32) for scan in series.scans], np.arange(21) * 60.0


@pytest.mark.slow
def test_all_flaws_together_on_a_large_run(long_flow):
    frames, times = (values[1:10] for values in long_flow)
    clean = ng.kinetics(flowing.series(frames, times)).laws
    found = ng.kinetics(flowing.series(flowing.spoiled(frames, REASONS, 2), times)).laws
    assert_alike(found, clean, exponent=True)


@pytest.mark.slow
def test_long_intervals_on_a_large_run(long_flow):
    for chosen in (1, 12), (0, 4, 10, 20):
        laws = ng.kinetics(of_frames(*long_flow, chosen)).laws
        assert laws.constant[OF_GRAINS] == pytest.approx(1, rel=0.15)
        assert np.isnan(laws.constant[VELOCITY])


@pytest.mark.slow
def test_a_long_interval_keeps_the_law_of_sides_and_gives_no_velocity():
    rates = ng.kinetics(of_frames(*flow(2), (0, 6)))
    assert rates.scans["grains"][1] < 0.55 * rates.scans["grains"][0]
    assert rates.laws.constant[OF_GRAINS] == pytest.approx(1, rel=0.15)
    assert rates.boundaries["velocity"].isna().all()
    assert "too far" in rates.laws.verdict[VELOCITY]
    assert "too far" in rates.notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize("level", [1, 2])
def test_rough_boundaries_widen_the_interval_of_velocity(level):
    law, clean = (
        r.laws.iloc[VELOCITY] for r in (rates_with(flowing.rough, level=level), rates_with())
    )
    assert law.constant < 0.7 * clean.constant
    assert law.low < clean.constant < law.high
    assert "nois" in law.verdict.lower()
    assert clean.against_curvature < 0.15 < law.against_curvature < 0.5


def test_noise_that_cannot_be_bounded_leaves_the_interval_open():
    squares = ((np.indices((60, 60)) - 29.3) ** 2).sum(axis=0)
    discs = [
        np.hstack(
            [np.where(squares < r - 40 * t, 2 + k, 1) for k, r in enumerate((300, 400, 500, 600))]
        )
        for t in range(4)
    ]
    with pytest.warns(ng.GrainsWarning, match="counted as a grain"):
        law = ng.kinetics(ng.GrainSeries(map(ng.GrainMap, discs))).laws.iloc[VELOCITY]
    assert law.low < 20 < law.high == np.inf


@pytest.mark.slow
def test_mobilities_that_differ_widely_are_told():
    frames, times = flowing.flow((256, 256), 400, 5, 4, 4.0, slow=0.7)
    for flaws in (), REASONS:
        laws = ng.kinetics(flowing.series(flowing.spoiled(frames, flaws), times)).laws
        assert not laws.follows.any()
        assert "not follow" in laws.verdict[OF_GRAINS]
        assert "not follow" in laws.verdict[VELOCITY]


@pytest.mark.slow
@pytest.mark.parametrize("flaw", [flaw for flaw in REASONS if flaw is not flowing.unindexed])
def test_flaws_are_not_taken_for_vanishing(flaw):
    frames, times = flow(2)
    clean, found = (
        ng.fit_disappearance(flowing.series(own, times))
        for own in (frames, flowing.spoiled(frames, [flaw]))
    )
    assert found.coefficients["volume"] == pytest.approx(clean.coefficients["volume"], rel=0.3)
    assert found.note != clean.note
    both = found.grains.merge(clean.grains, on=["time", "id"], how="left").query("vanishes_x == 1")
    assert (both["vanishes_y"] == 1).mean() > 0.9


@pytest.mark.slow
def test_the_events_of_track_are_used():
    frames, times = flow(2)
    tracked = ng.track(flowing.series(flowing.spoiled(frames, [flowing.mergers]), times))
    rates = ng.kinetics(tracked)
    hosts = tracked.tracking.links.query("event == 'merged'")[["time", "id"]]
    assert len(hosts) > 30
    assert not rates.grains.merge(hosts)["in_laws"].any()
    assert_alike(rates.laws, rates_with().laws, exponent=False)


@pytest.mark.slow
@pytest.mark.parametrize("shapes", [True, False])
def test_tables_know_the_wall_of_a_round_sample(shapes):
    frames, times = flow(2)
    inside = ((np.indices(frames[0].shape) - 191.5) ** 2).sum(axis=0) < 150**2
    maps = [ng.GrainMap(frame * inside) for frame in frames[:3]]
    tables = [ng.measure(scan) for scan in maps]
    tables = [
        ng.Moments(t.ids, t.volumes, t.centroids, t.covariances if shapes else None) for t in tables
    ]
    true, found = (ng.kinetics(ng.GrainSeries(own, times[:3])).grains for own in (maps, tables))
    both = true.query("set_aside != 'speck'").merge(found, on=["time", "id"])
    shares = both.groupby("touches_surface_x")["touches_surface_y"].mean()
    assert shares[True] > 0.85
    assert shares[False] < 0.05


def two_phases():
    """Four grains of iron, one of which holds a shrinking grain of carbide."""
    scans = []
    for side in (9, 8, 7):
        labels = np.kron([[1, 2], [3, 4]], np.ones((20, 20), int))
        labels[4 : 4 + side, 4 : 4 + side] = 5
        scans.append(
            ng.GrainMap(labels, attributes=pd.DataFrame({"phase": [1, 1, 1, 1, 2]}, range(1, 6)))
        )
    return ng.GrainSeries(scans)


@pytest.mark.slow
def test_the_phase_is_that_of_most_volume_or_the_chosen_one():
    plain = ng.kinetics(two_phases(), keep_surface=True)
    assert plain.scans["counted_grains"].tolist() == [4, 4, 4]
    assert plain.grains.query("id == 1")["neighbors"].tolist() == [2, 2, 2]
    assert set(plain.boundaries.query("neighbor == 5")["set_aside"]) == {why.OTHER_PHASE}
    for phase in 2, "2":
        chosen = ng.kinetics(two_phases(), phase=phase)
        assert chosen.scans["mean_volume"].tolist() == [81, 64, 49]
    with pytest.raises(ng.GrainsError, match="Choose one of “1”, “2”"):
        ng.kinetics(two_phases(), phase="gold")


def test_tidying_changes_a_copy_and_only_what_is_small():
    true = np.kron([[1, 2], [3, 4]], np.ones((20, 20), np.uint8))
    true[25:30, 25:30] = 0
    labels = true.copy()
    labels[3, 3], labels[5:7, 30:33], labels[0, 10], labels[30, 5] = 9, 0, 0, 2
    given_labels = labels.copy()
    scan, found = tidying.tidied(ng.GrainMap(labels), None, None)
    assert np.array_equal(scan.labels, true)
    assert np.array_equal(labels, given_labels)
    assert (found.ids.tolist(), found.crumbs, found.holes) == ([9], 1, 2)


def test_maps_too_large_to_tidy_say_so(monkeypatch):
    import dask.array as da

    monkeypatch.setattr(tidying, "MOST_VOXELS", 100)
    monkeypatch.setattr("napari_grains.growth.kinetics.scans.loaded_if_small", lambda scan: scan)
    scans = [ng.GrainMap(da.from_array(scan.labels, 20)) for scan in two_phases().scans]
    assert "too large to be searched" in ng.kinetics(ng.GrainSeries(scans)).notes[0]


def test_wild_points_are_few_and_far():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000)
    y = 2 * x + rng.normal(0, 0.1, 1000)
    assert not wild_points(x, y).any()
    x[:10], y[10:30] = 500, 40
    assert np.flatnonzero(wild_points(x, y)).tolist() == list(range(30))
    y[30:150] += rng.uniform(5, 9, 120)
    assert wild_points(x, y).sum() <= 50


@pytest.mark.parametrize(("noise", "fewest", "most"), [(0.5, 100, 100), (2, 50, 100), (6, 0, 20)])
def test_the_interval_holds_the_truth_however_noisy_the_cause(noise, fewest, most):
    rng, held, bounded = np.random.default_rng(0), 0, 0
    owners, weights = np.arange(300)[:, None], np.ones(300)
    for _ in range(100):
        true = rng.normal(size=300)
        repeats = true[:, None] + rng.normal(0, noise, (300, 2))
        x = repeats.mean(axis=1)
        slope = fit_slope(x, 2 * true + rng.normal(size=300), weights, owners)
        high = highest_slope(slope, signal_share(x, repeats, weights, owners))
        held, bounded = held + (slope.low < 2 < high), bounded + np.isfinite(high)
    assert held >= 93
    assert fewest <= bounded <= most


@cache
def small_flawed():
    frames, times = flowing.flow((160, 160), 160, 5, 3, 4.0)
    frames = flowing.spoiled(frames, set(flowing.LEVELS) - {flowing.particles})
    return np.array(frames), times


@cache
def renumbered_rates(seed):
    frames, times = small_flawed()
    new = np.append(0, np.random.default_rng(seed).permutation(frames.max()) * 3 + 1)
    return ng.kinetics(flowing.series(new[frames], times))


@pytest.mark.slow
@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(1, 2**32))
def test_no_result_depends_on_the_ids(seed):
    for table in "laws", "scans", "set_aside":
        first, other = (getattr(renumbered_rates(own), table) for own in (0, seed))
        pd.testing.assert_frame_equal(first, other, rtol=1e-6)


@pytest.mark.slow
def test_captions_predict_then_judge_and_plots_show_what_was_set_aside():
    from matplotlib.figure import Figure

    from napari_grains.widgets.growth import captions, plots, rate_plots

    laws = law_plots(rates_with(flowing.mergers))
    for law in laws.values():
        words = rate_plots.law_in_words(law)
        assert words.startswith("The law predicts")
        assert words.count("The data") == 1
        assert words.count("r = ") <= 1
    assert "against its curvature" in words
    assert "mean diameter" in captions.POPULATION
    assert "mean radius of the growth laws" in captions.POPULATION

    frames, times = flow(2)
    backwards = law_plots(ng.kinetics(flowing.series(frames[3::-1], times[:4])))["Hillert"]
    assert "do not follow" in backwards.verdict
    assert "Mγ =" not in rate_plots.law_in_words(backwards)

    axes = Figure().add_subplot()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plots, "with_units", lambda _, table: table)
        rate_plots.law(SimpleNamespace(), laws["Hillert"], axes)
    (grey,) = (line for line in axes.lines if line.get_color() == plots.GREY)
    assert len(grey.get_xdata()) == len(laws["Hillert"].aside) > 100


def test_a_risk_that_misses_alone_blur_has_no_coefficients():
    ids = np.arange(1, 101)
    places = np.column_stack(np.divmod(ids, 10)) * 10.0
    scans = []
    for scan in range(5):
        volumes = (ids - 1) // 10 + 1.0 - scan
        seen = (volumes > 0) & ((ids % 10 != scan) | (scan == 0))
        scans.append(ng.Moments(ids[seen], volumes[seen] + 20, places[seen]))
    risk = ng.fit_disappearance(ng.GrainSeries(scans))
    assert risk.coefficients.isna().all()
    assert "Once missed grains are allowed for" in risk.note
