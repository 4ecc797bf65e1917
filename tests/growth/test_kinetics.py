import weakref
from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import napari_grains as ng
from napari_grains.data.series import CUT, Tracking
from napari_grains.growth.kinetics import scans as passes
from napari_grains.growth.kinetics.analysis import kinetics, kinetics_of
from napari_grains.growth.kinetics.exponent import fit_exponent
from napari_grains.growth.kinetics.laws import VELOCITY, Units, fit_laws
from napari_grains.growth.kinetics.rates import Keep, Tables
from napari_grains.growth.kinetics.slopes import fit_slope
from napari_grains.growth.kinetics.views import grain_history, law_plots, size_distributions

TIMES = np.array([0, 7, 9, 20, 26, 40.0])


def shrinking(spacing, mobility):
    """A ball or disc of id 9 in a grain of id 2, under curvature flow."""
    axes = [np.arange(0, 44, step) - 21.3 for step in spacing]
    squares = (np.array(np.meshgrid(*axes, indexing="ij")) ** 2).sum(axis=0)
    limits = 400 - 2 * (len(spacing) - 1) * mobility * TIMES
    scans = [ng.GrainMap(np.where(squares < r2, 9, 2), spacing, unit="um") for r2 in limits]
    return ng.GrainSeries(scans, TIMES, time_unit="s")


def bands(widths, times, **settings):
    """Grains 1, 2 … side by side, 4 voxels high."""
    rows = [np.repeat(np.arange(1, len(own) + 1), own) for own in widths]
    return ng.GrainSeries([ng.GrainMap(np.tile(row, (4, 1)), **settings) for row in rows], times)


@pytest.fixture(scope="module")
def foam():
    """About 60 cells in 2D, whose sizes drift apart."""
    rng = np.random.default_rng(0)
    sites = (np.indices((8, 8)).reshape(2, -1).T + rng.uniform(0.2, 0.8, (64, 2))) * 16
    pull, grid = rng.normal(0, 10, 64), ng.Grid((128, 128))
    cells = [ng.Diagram(range(1, 65), sites, [np.eye(2)] * 64, t * pull) for t in range(4)]
    return ng.GrainSeries([ng.GrainMap(diagram.draw(grid)) for diagram in cells])


@pytest.mark.slow
@pytest.mark.parametrize("spacing", [(1, 1, 1), (2, 1, 1), (0.5, 0.5)])
def test_a_shrinking_ball_gives_its_mobility(spacing):
    rates = kinetics(shrinking(spacing, 1.7))
    laws = rates.laws.set_index("law")
    own = "MacPherson-Srolovitz" if len(spacing) == 3 else "von Neumann-Mullins"
    assert laws["constant"][[own, VELOCITY]].tolist() == pytest.approx([1.7, 1.7], rel=0.05)
    assert laws["unit"][own] == "µm²/s"
    assert laws["constant"]["growth exponent"] == pytest.approx(2, rel=0.05)
    assert laws["k"]["growth exponent"] < 0
    assert not laws["follows"].any()
    assert "too few grains" in laws["verdict"][own]
    assert (rates.boundaries["velocity"] > 0).all()
    assert (rates.boundaries["curvature"] < 0).all()
    assert (rates.grains.query("id == 9")["integral_curvature"] > 0).all()


def test_rates_are_slopes_of_parabolas():
    times, widths = [0, 1, 4, 6], np.array([5, 6, 21, 41])
    rates = kinetics(bands([(w, 60 - w) for w in widths], times, spacing=(3, 0.5)))
    first = rates.grains.query("id == 1")
    assert first["growth_rate"].tolist() == pytest.approx(np.gradient(widths * 6.0, times))
    assert first["one_sided"].tolist() == [True, False, False, True]
    assert rates.boundaries["velocity"].tolist() == pytest.approx([0.5, 1, 4, 5])


def test_grains_that_vanish_appear_or_show_once():
    widths = [(9, 6, 9, 0, 0), (10, 4, 9, 1, 0), (12, 0, 9, 0, 3), (12, 0, 7, 0, 5)]
    rates = kinetics(bands(widths, [0, 1, 2, 4]), keep_surface=True)
    grains = rates.grains.set_index(["id", "time"])
    assert grains["growth_rate"][2].tolist() == [-8, -8]
    assert grains["growth_rate"][5].tolist() == [4, 4]
    assert grains["growth_rate"][4].isna().all()
    assert sorted(grains.index[grains["in_laws"]]) == [(1, 1), (1, 2), (3, 1), (3, 2)]
    history = grain_history(rates, 3)
    assert history["neighbor_ids"].tolist() == ["2", "2, 4", "1, 5", "1, 5"]
    assert history["gained"].tolist() == ["", "4", "1, 5", ""]
    assert history["lost"].tolist() == ["", "", "2, 4", ""]
    assert grain_history(rates, 77).empty


@pytest.mark.slow
def test_the_surface_cut_grains_and_doubtful_links_are_left_out(foam):
    plain = kinetics(foam)
    rim = np.unique([[s.labels[[0, -1]], s.labels.T[[0, -1]]] for s in foam.scans[:3]])
    counted = plain.grains.query("in_laws and time == 1")["id"]
    assert set(counted) == set(range(1, 65)) - set(rim)
    assert plain.notes[0].remedy == {"keep_surface": True}
    cut, doubted = counted.iloc[:2]
    marks = pd.DataFrame({CUT: [True], "strain": [0.5]}, index=[cut])
    scans = [replace_attributes(foam.scans[0], marks), *foam.scans[1:]]
    links = plain.grains[["time", "id"]].assign(
        doubtful=lambda t: t.eval("time == 3") & (t.id == doubted)
    )
    marked = ng.GrainSeries(scans, tracking=Tracking(1, links))
    rates = kinetics(marked)
    dropped = plain.grains[plain.grains["in_laws"] & ~rates.grains["in_laws"]]
    assert dropped[["time", "id"]].to_numpy().tolist() == [[1, cut], [2, doubted]]
    assert doubted not in rates.boundaries.query("in_laws and time == 2")[["id", "neighbor"]].values
    assert rates.grains["strain"].count() == 1
    assert rates.scans["counted_grains"][0] == plain.scans["counted_grains"][0] - 1
    kept = kinetics(marked, keep_surface=True, keep_doubtful=True)
    assert kept.grains["in_laws"].equals(~kept.grains["one_sided"])
    assert not kept.notes


def replace_attributes(scan, attributes):
    return ng.GrainMap(scan.labels, attributes=attributes)


def test_plots_hold_the_points_that_were_fitted(foam):
    rates = kinetics(foam)
    laws = rates.laws.set_index("law")
    plot = law_plots(rates)["von Neumann-Mullins"]
    joined = plot.points.merge(rates.grains, on=["time", "id"])
    assert len(joined) == laws["count"][plot.name] > 20
    sides = rates.grains.pivot(index="time", columns="id", values="neighbors")
    mean = ((sides.shift(1) + 2 * sides + sides.shift(-1)) / 4).stack()
    assert (
        joined["x"].tolist() == (mean[zip(joined["time"], joined["id"], strict=True)] - 6).tolist()
    )
    assert laws["r"][plot.name] == pytest.approx(linregress(joined["x"], joined["y"]).rvalue)
    assert np.allclose(plot.line["y"], np.pi / 3 * laws["constant"][plot.name] * plot.line["x"])
    assert not laws["follows"][VELOCITY]
    assert "not follow" in laws["verdict"][VELOCITY]
    sizes = size_distributions(rates).groupby("time")
    assert sizes["grains"].sum().tolist() == rates.scans["counted_grains"].tolist()
    step = np.diff(sizes.get_group(0)["relative_radius"])[0]
    assert np.allclose(sizes["density"].sum() * step, 1)


@pytest.mark.slow
def test_tables_and_models_say_where_their_shapes_come_from(foam):
    of_maps, model = kinetics(foam), ng.fit_growth(foam)
    tables = ng.GrainSeries(model.moments)
    for rates in (
        kinetics(model),
        kinetics(tables),
        kinetics_of(tables, model, Keep(False, False)),
    ):
        assert "h1 diagram" in rates.notes[0]
        assert rates.grains["growth_rate"].equals(of_maps.grains["growth_rate"])
        both = rates.boundaries.merge(of_maps.boundaries, on=["time", "id", "neighbor"])
        assert both.query("area_y > 7")[["velocity_x", "velocity_y"]].corr().iloc[0, 1] > 0.7
    assert kinetics_of(foam, model, Keep(False, False)).boundaries.equals(of_maps.boundaries)


@pytest.mark.slow
def test_poor_tables_give_what_they_can(foam):
    tables = [ng.measure(scan) for scan in foam.scans]
    sized = kinetics(ng.GrainSeries([ng.Moments(t.ids, t.volumes, t.centroids) for t in tables]))
    assert sized.boundaries["curvature"].isna().all()
    assert sized.laws.set_index("law")["count"]["Hillert"] > 20
    bare = kinetics(ng.GrainSeries([ng.Moments(t.ids, None, t.centroids) for t in tables]))
    assert bare.laws["constant"].isna().all()
    assert "no volumes" in repr(bare)
    assert size_distributions(bare).empty


def test_grains_that_lie_apart_still_give_an_exponent():
    squares = (np.indices((40, 40)) - 19.7) ** 2
    times = np.array([0, 1, 3, 6, 10])
    discs = [squares.sum(axis=0) ** 1.5 < 1000 + 500 * t for t in times]
    rates = kinetics(ng.GrainSeries([ng.GrainMap(np.hstack([d, 2 * d])) for d in discs], times))
    assert rates.laws["constant"][0] == pytest.approx(3, rel=0.1)
    assert rates.laws["count"].tolist() == [5, 0, 0, 0]
    assert "do count in the mean size" in repr(rates)


def test_untracked_and_unaligned_series_are_refused(foam):
    ids = np.random.default_rng(0).permutation(65) + 1
    mixed = ng.GrainSeries([foam.scans[0], ng.GrainMap(ids[foam.scans[1].labels])])
    with pytest.raises(ng.GrainsError, match="Track the grains"):
        kinetics(mixed)
    assert "only two scans" in repr(kinetics(mixed, trust_ids=True))
    with pytest.raises(ng.GrainsError, match="Align"):
        kinetics(ng.GrainSeries([foam.scans[0], ng.GrainMap(foam.scans[1].labels[3:])]))
    with pytest.raises(ng.GrainsError, match="boundaries for one scan"):
        kinetics(foam.scans[0])


@pytest.mark.slow
def test_lazy_scans_are_let_go(foam, monkeypatch):
    loaded, alive, shares = [], [], []

    def load(scan):
        scan = ng.GrainMap(np.array(scan.labels))
        loaded.append(weakref.ref(scan))
        alive.append(sum(scan() is not None for scan in loaded))
        return scan

    expected = kinetics(foam).boundaries
    monkeypatch.setattr(passes, "loaded_if_small", load)
    lazy = replace(foam, scans=[ng.GrainMap(da.from_array(s.labels)) for s in foam.scans])
    assert kinetics(lazy, progress=lambda share, _: shares.append(share)).boundaries.equals(
        expected
    )
    assert max(alive) <= 3
    assert (np.diff(shares) > -1e-12).all()
    assert shares[-1] == 1


@pytest.mark.parametrize("faces", [False, True])
def test_the_interval_covers_when_a_grain_errs_alike_in_all_scans(faces):
    rng, covered, widths = np.random.default_rng(1), 0, []
    for _ in range(150):
        owners = np.arange(40)[:, None]
        if faces:
            owners = np.column_stack(
                [np.arange(120) // 3, (np.arange(120) // 3 + [1, 2, 5] * 40) % 40]
            )
        owners = np.repeat(owners, 8, axis=0)
        x, error = (rng.normal(size=40)[owners].sum(axis=1) for _ in range(2))
        found = fit_slope(x, 2 * x + error, np.ones(len(x)), owners)
        covered += found.low < 2 < found.high
        widths.append(found.high - found.low)
    assert covered >= 0.9 * 150
    assert np.median(widths) < 1


@pytest.mark.parametrize("scale", [1, 1e-9])
@pytest.mark.parametrize("n", [2, 3.4])
def test_the_exponent_of_self_similar_growth(n, scale):
    sizes = np.random.default_rng(0).uniform(0.5, 1.5, 50)
    means = (2**n + 3 * TIMES) ** (1 / n) * scale
    radii = np.outer(means, sizes / sizes.mean()).ravel()
    grains = pd.DataFrame(
        {"time": np.repeat(TIMES + 5, 50), "id": [*range(50)] * 6, "radius": radii}
    )
    found = fit_exponent(grains)
    assert found.value == pytest.approx(n, rel=1e-3)
    assert 0.95 * n < found.low < n < found.high < 1.05 * n
    assert found.radii(TIMES) / means == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(("d", "critical", "factor"), [(3, 9 / 8, 1), (2, 1, 1 / 2)])
def test_hillerts_law(d, critical, factor):
    radii = np.random.default_rng(0).uniform(1, 5, 60)
    speeds = 0.3 * factor * (1 / (critical * radii.mean()) - 1 / radii)
    columns = {"radius": radii, "volume": radii**d, "growth_rate": d * radii ** (d - 1) * speeds}
    others = {"time": 0.0, "neighbors": 6, "integral_curvature": np.nan, "in_laws": True}
    grains = pd.DataFrame({"id": range(60), **columns, **others})
    faces = grains.iloc[:0].assign(neighbor=0, area=0.0, curvature=0.0, velocity=0.0)
    scans = pd.DataFrame({"time": [0.0], "mean_radius": [radii.mean()]})
    law = fit_laws(Tables(grains, faces, scans, False), Units("um", "h", d))["Hillert"]
    assert (law.constant, law.r) == pytest.approx((0.3, 1))
    assert law.follows


def test_noisy_curvatures_are_told_and_widen_the_interval():
    rng = np.random.default_rng(0)
    true = np.tile(rng.normal(size=400), 5)
    columns = {"integral_curvature": true + rng.normal(0, 0.8, 2000), "growth_rate": -2 * true}
    others = {"radius": 1.0, "volume": 1.0, "in_laws": True}
    where = {"time": np.repeat(range(5), 400), "id": np.tile(range(400), 5)}
    grains = pd.DataFrame({**where, **columns, **others})
    faces = grains.iloc[:0].assign(neighbor=0, area=0.0, curvature=0.0, velocity=0.0)
    scans = pd.DataFrame({"time": range(5), "mean_radius": 1.0})
    law = fit_laws(Tables(grains, faces, scans, False), Units("um", "h", 3))["MacPherson-Srolovitz"]
    # The mean over three scans keeps 3/8 of the noise's variance, and that over two a half.
    assert law.constant == pytest.approx(2 / (1 + 0.425 * 0.8**2), rel=0.05)
    assert law.low < 2 < law.high < 2.4
    assert "Noise in the curvatures lowers" in law.verdict


@pytest.mark.parametrize("periodic", [False, True])
def test_one_grain_with_id_0(periodic):
    scan = ng.GrainMap(np.zeros((3, 4, 5), np.int8), background=None, periodic=periodic)
    rates = kinetics(ng.GrainSeries([scan] * 4))
    assert rates.boundaries.empty
    assert rates.grains["growth_rate"].tolist() == [0] * 4
    assert rates.grains["touches_surface"].tolist() == [not periodic] * 4
    assert not rates.laws["follows"].any()
