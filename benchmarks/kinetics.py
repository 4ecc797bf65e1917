"""Boundaries and growth laws: against closed forms, on public series, and for speed."""

import sys
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
from common import SHAPE, best_time, data_folder, large_map, peak_memory, show

import napari_grains as ng

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import flowing

SPACINGS = [(1, 1, 1), (2, 1, 1)]
SIDE = 48
TOGETHER = [flaw for flaw in flowing.LEVELS if flaw is not flowing.rough]
CASES = {flaw.__name__: [flaw] for flaw in flowing.LEVELS} | {"all but rough": TOGETHER}
RUNS = {"2D": ((384, 384), 900, 7, 4, 4.0), "3D": ((64, 64, 64), 300, 5, 2, 2.5)}
TOLERANCES = [0.1, 0.08, 0.05]
RNG = np.random.default_rng(0)


def offsets(spacing):
    """Of each voxel, axis first, from a random point near the middle."""
    axes = [np.arange(0, SIDE, step) - SIDE / 2 + RNG.uniform(0, step) for step in spacing]
    return np.array(np.meshgrid(*axes, indexing="ij"))


def two_grains(inside, spacing):
    return ng.GrainMap(np.where(inside, 1, 2), spacing)


def round_face(spacing, radius, axis=None):
    """A ball or disc, or a cylinder along an axis, with its area and curvature."""
    points = offsets(spacing) if axis is None else np.delete(offsets(spacing), axis, 0)
    d = len(points)
    area = 2 * (d - 1) * np.pi * radius ** (d - 1) * (1 if axis is None else SIDE)
    return (points**2).sum(axis=0) < radius**2, area, (d - 1) / radius


def plane(spacing, axis):
    normal = np.insert(RNG.uniform(-0.45, 0.45, 2), axis, 1)
    return np.tensordot(normal, offsets(spacing), 1) < 0, SIDE**2 * np.linalg.norm(normal), 0


def closed_forms():
    radii = np.linspace(10, 20, 12)
    for spacing in SPACINGS:
        shapes = {
            "balls": [round_face(spacing, r) for r in radii],
            "cylinders": [round_face(spacing, r, k % 3) for k, r in enumerate(radii)],
            "discs": [round_face(spacing[:2], r) for r in radii],
            "tilted planes": [plane(spacing, k % 3) for k in range(12)],
        }
        for name, cases in shapes.items():
            errors = []
            for inside, area, curvature in cases:
                face = ng.boundaries(two_grains(inside, spacing[: inside.ndim])).iloc[0]
                # A plane has no curvature, so its error is a share of that of the smallest ball.
                errors.append(
                    [face.area / area - 1, (face.curvature - curvature) / (curvature or 0.2)]
                )
            worst = np.abs(errors).max(axis=0)
            title = f"{name} at {':'.join(map(str, spacing))}, worst of {len(cases)}"
            show(f"{title}: area", f"{worst[0]:.1%}", "at most 2%")
            show(f"{title}: curvature", f"{worst[1]:.1%}", "at most 5%")
    times, squares = np.array([0, 7, 9, 20, 26, 40]), (offsets(SPACINGS[0]) ** 2).sum(axis=0)
    scans = [two_grains(squares < 400 - 4 * 1.7 * t, 1) for t in times]
    for law in ng.kinetics(ng.GrainSeries(scans, times)).laws.iloc[2:].itertuples():
        show(
            f"shrinking ball, {law.law}: error of Mγ", f"{law.constant / 1.7 - 1:.1%}", "within 5%"
        )


def speed(shape):
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkSurfaceNets3D

    grains = max(round(591 * np.prod(shape) / np.prod(SHAPE)), 8)
    scan = large_map(grains, shape)
    diagram = ng.fit(scan)
    image = vtkImageData()
    image.SetDimensions(*shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(scan.labels.ravel()))

    def surface_nets():
        nets = vtkSurfaceNets3D()
        nets.SetInputData(image)
        nets.GenerateLabels(grains, 1, grains)
        nets.Update()

    own = best_time(lambda: ng.boundaries(scan), 3)
    evaluating = best_time(lambda: ng.evaluate(scan, diagram), 3)
    show(f"boundaries, {' × '.join(map(str, shape))} voxels, {grains} grains", f"{own:.2f} s")
    show("  over evaluate", f"{own / evaluating:.2f}", "at most 3")
    show("  over VTK's SurfaceNets", f"{own / best_time(surface_nets, 2):.2f}", "below 1")
    show("  of its diagram", f"{best_time(lambda: ng.boundaries(diagram), 2):.2f} s")
    quarter = ng.GrainMap(scan.labels[: shape[0] // 4])
    ratio = own / best_time(lambda: ng.boundaries(quarter), 3)
    show("  over that of a quarter of the voxels", f"{ratio:.1f}", "about 4")
    for copies in (1, 4):
        chunks = da.from_array(scan.labels, chunks=(64, -1, -1), name=False)
        lazy = ng.GrainMap(da.concatenate([chunks + k * grains for k in range(copies)]))
        peaks = (
            peak_memory(lambda lazy=lazy: ng.boundaries(lazy)),
            peak_memory(lambda lazy=lazy: ng.evaluate(lazy, diagram)),
        )
        show(
            f"  memory, lazy, {copies} times the voxels",
            f"{peaks[0] / 1e6:.0f} MB",
            f"evaluate: {peaks[1] / 1e6:.0f} MB",
        )


def correlations(name, rates, time, targets=("", "")):
    faces = rates.boundaries[rates.boundaries["time"] == time].query("in_laws")
    grains = rates.grains[rates.grains["time"] == time].query("in_laws")
    for what, table, x, y, target in (
        ("faces above 50 voxels²", faces, "curvature", "velocity", targets[0]),
        ("grains", grains, "integral_curvature", "growth_rate", targets[1]),
    ):
        show(f"{name}: r of {table[x].count():,} {what}", f"{-table[x].corr(table[y]):.3f}", target)


def show_law(name, rates, row):
    law = rates.laws.iloc[row]
    interval = f"{law.low:.3g} to {law.high:.3g}, r = {law.r:.3f}. {law.verdict}"
    show(f"{name}: {law.symbol} of {law.law}", f"{law.constant:.3g}", interval)


def public_series(data):
    table = ng.boundaries(ng.read(data / "exports" / "reuleaux_r40.tif"))
    worst = (table["curvature"][table["id"] == 1] * 40 / 2 - 1).abs().max()
    show("Reuleaux tetrahedron: curvature, worst of four faces", f"{worst:.1%}", "at most 5%")

    series = ng.read(data / "maps" / "growth_periodic_4d.tif", periodic=True)
    rates, time = ng.kinetics(series), series.times[6]
    correlations("simulation, scan 6", rates, time, ("at least 0.89", "at least 0.945"))
    every = rates.grains[rates.grains["time"] == time]
    r = -every["integral_curvature"].corr(every["growth_rate"])
    show("  with the grains that have only a one-sided rate", f"{r:.3f}")
    for row in range(4):
        show_law("simulation", rates, row)

    three = ng.GrainSeries(series.scans[5:8], series.times[5:8])
    of_maps, of_model = ng.kinetics(three), ng.kinetics(ng.fit_growth(three))
    correlations("H1 model, scan 6", of_model, time)
    ratios = (of_model.laws["constant"] / of_maps.laws["constant"])[2:]
    show("  its Mγ over that of the maps: grains, faces", ", ".join(f"{x:.2f}" for x in ratios))
    return rates


def rough_boundaries(data, smooth):
    """The remounted scans are scans 2 to 7 of the simulation, so the same grains are compared."""
    folder, times = data / "series" / "remounted", smooth.scans["time"].to_numpy()[2:8]
    series = ng.track(ng.align([ng.read(p) for p in sorted((folder / "scans").iterdir())], times))
    rough, time = ng.kinetics(series), times[4]
    true = pd.read_csv(folder / "true_ids.csv").query("scan == 4").set_index("id")["true_id"]
    links = series.tracking.links.query("time == @time").set_index("id")
    true = links["original_id"].map(true)
    grains = rough.grains.query("in_laws and time == @time")["id"].map(true)
    faces = rough.boundaries.query("in_laws and time == @time")[["id", "neighbor"]]
    pairs = pd.DataFrame(np.sort(faces.apply(lambda ids: ids.map(true))), columns=faces.columns)
    same = replace(
        smooth,
        grains=smooth.grains[smooth.grains["id"].isin(grains)],
        boundaries=smooth.boundaries.merge(pairs),
    )
    correlations("remounted, scan 6", rough, time)
    correlations("  the same in the simulation", same, time)
    for name, x, y in (
        ("boundaries", "curvature", "velocity"),
        ("grains", "integral_curvature", "growth_rate"),
    ):
        tables = (
            getattr(r, name).query("in_laws and time == @time", local_dict={"time": time})
            for r in (rough, same)
        )
        slopes = [(t[x] * t[y]).sum() / (t[x] ** 2).sum() for t in tables]
        ratio = slopes[0] / series.grid.spacing[0] ** 2 / slopes[1]
        show(f"  slope of the {name}, remounted over simulation", f"{ratio:.2f}")


def ice(data):
    for kind in ("labels", "tables"):
        series = ng.read(data / "series" / f"ice_{kind}", times=[5, 7, 10, 14, 19, 25, 32, 40, 49])
        tracked = ng.track(series)
        show_law(f"ice {kind}", ng.kinetics(tracked), 0)
        show_law("  with the grains at the surface", ng.kinetics(tracked, keep_surface=True), 0)


def laws_of(frames, times):
    return ng.kinetics(flowing.series(frames, times)).laws


def flaws_in_the_flow(data):
    scans = ng.read(data / "series" / "curvature_flow.tif", periodic=True).scans
    frames, times = np.array([scan.labels for scan in scans], np.int32), np.arange(21) * 60.0
    inputs = {"clean": (frames[1:10], times[1:10])}
    for name, flaws in CASES.items():
        inputs[f"{name}, twice the level"] = flowing.spoiled(frames[1:10], flaws, 2), times[1:10]
    for chosen in [0, 4, 10, 20], [1, 12]:
        inputs[f"frames {chosen}"] = frames[chosen], times[chosen]
    for name, (own, when) in inputs.items():
        laws = laws_of(list(own), when).itertuples()
        figures = (f"{w.constant:.2f} ({w.low:.2f} to {w.high:.2f}) {w.follows}" for w in laws)
        risk = ng.fit_disappearance(flowing.series(list(own), when)).coefficients["volume"]
        print(f"flow, {name}: {' | '.join(figures)} | risk by volume {risk:.3f}", flush=True)

    grains = ng.kinetics(flowing.series(list(frames[1:10]), times[1:10])).grains
    sides, rates = (
        grains.pivot(index="time", columns="id", values=name)
        for name in ("neighbors", "growth_rate")
    )
    causes = (sides - 6).where((sides == sides.shift(1)) & (sides == sides.shift(-1))) * np.pi / 3
    slope = np.nansum(causes * rates) / np.nansum(causes**2)
    show("flow: Mγ of the grains whose sides do not change", f"{slope:.2f}")


def many_runs(name, seeds=40):
    """Each seed has its own flow, and its own flaws at twice the level."""
    rows = []
    for seed in range(seeds):
        frames, times = flowing.flow(*RUNS[name], seed=seed)
        clean = laws_of(frames, times)
        for case, flaws in CASES.items():
            found = laws_of(flowing.spoiled(frames, flaws, 2, seed), times)
            errors = found["constant"] / clean["constant"] - 1
            rows.append(
                found[["law"]].assign(
                    case=case,
                    error=errors,
                    near=errors.abs() <= [*TOLERANCES, np.nan],
                    held=clean["constant"].between(found["low"], found["high"]),
                    verdict=found["follows"] == clean["follows"],
                    exists=clean["constant"].notna(),
                )
            )
    summary = pd.concat(rows).groupby(["law", "case"], sort=False)
    sums = summary[["exists", "near", "held", "verdict"]].sum()
    print(f"{name}, {seeds} seeds; the interval should hold the clean value 85% of the time")
    print(sums.assign(median_error=summary["error"].median().round(3)).sort_index().to_string())


if __name__ == "__main__":
    flaws_in_the_flow(data_folder())
    for run in RUNS:
        many_runs(run, 4 if "--small" in sys.argv else {"2D": 40, "3D": 10}[run])
    closed_forms()
    speed((150, 120, 120) if "--small" in sys.argv else SHAPE)
    rough_boundaries(data_folder(), public_series(data_folder()))
    ice(data_folder())
