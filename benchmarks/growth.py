"""How well growth models predict left-out, skipped and later scans, and what that costs."""

import time
import timeit
import warnings
from dataclasses import replace

import numpy as np
from common import best_time, data_folder, show

import napari_grains as ng
from napari_grains.growth.cell_volumes import cell_volumes
from napari_grains.growth.curves import CURVES
from napari_grains.growth.model import VANISHING
from napari_grains.growth.validation import validate
from napari_grains.quality.comparison import accuracies

ICE_TIMES = [5, 7, 10, 14, 19, 25, 32, 40, 49]
KNOWN = 6
"""A forecast is built on scans 0 to 5."""


def percent(shares):
    return ", ".join(f"{share:.2%}" for share in np.atleast_1d(shares))


def left_out(name, series, curves=CURVES, shapes=("log", "axes"), targets=None):
    print(f"{name}: H1, mean over the left-out scans but the ends")
    model, targets = ng.fit_growth(series), targets or {}
    for shape in shapes:
        means = validate(series, replace(model, shape=shape), curves, None).iloc[1:-1].mean()
        for curve in curves:
            show(f"  {curve}, {shape}", percent(means[f"{curve}_accuracy"]), targets.get(curve, ""))
    show("  direct fit", percent(means["direct_accuracy"]))
    show("  copy, on equal terms", percent(means["nearest_scan_accuracy"]), targets.get("copy", ""))
    if "spline_accuracy_with_background" in means:
        for guess, title in (("spline", "spline"), ("nearest_scan", "copy")):
            score = means[f"{guess}_accuracy_with_background"]
            target = targets.get("background", "") if guess == "spline" else ""
            show(f"  {title}, with the background", percent(score), target)


def forecast(name, series, later, targets):
    print(f"{name}: from scans 0 to 5, at scans {later}")
    earlier = ng.GrainSeries(series.scans[:KNOWN], series.times[:KNOWN])
    for method in ("h1", "matched", "refined"):
        start = time.perf_counter()
        model = ng.fit_growth(earlier, method, trust_ids=True)
        took = time.perf_counter() - start
        scores = [accuracies(series.scans[k], [model.at(series.times[k])])[0] for k in later]
        show(f"  {method}, built in {took:.1f} s", percent(scores), targets.get(method, ""))
    grain, times = model.moments[-1].ids[20], np.linspace(*model.times[[0, -1]], 30)
    took = best_time(lambda: cell_volumes(model, grain, times), 2)
    show("  one cell's volume at 30 times", f"{took:.2f} s", "quick enough for a click")


def tables(series):
    print("Ice tables: mean over the left-out scans but the ends")
    means = ng.cross_validate(series).iloc[1:-1].mean()
    for name, style in (("volume_error", ".1%"), ("centroid_error", ".2f")):
        show(
            f"  {name}", f"{means[name]:{style}}", f"copy: {means[f'nearest_scan_{name}']:{style}}"
        )
    show("  McFadden's R² of vanishing", f"{ng.fit_disappearance(series).mcfadden_r2:.2f}")


def between(name, series, frames, targets):
    """A model of a few frames, against all the frames between them."""
    print(f"{name}: from frames {frames}; mean accuracy, worst error in the count (of drawn cells)")
    few = ng.GrainSeries([series.scans[k] for k in frames], series.times[frames])
    others = [k for k in range(frames[0], frames[-1]) if k not in frames]
    counts = np.array([len(ng.measure(series.scans[k])) for k in others])
    for method, target in targets.items():
        fitted = ng.fit_growth(few, method, trust_ids=True)
        for vanishing in VANISHING:
            model = replace(fitted, vanishing=vanishing)
            diagrams = [model.at(series.times[k]) for k in others]
            scores = [
                accuracies(series.scans[k], [d])[0] for k, d in zip(others, diagrams, strict=True)
            ]
            drawn = [np.count_nonzero(np.unique(d.draw(within=d.sample))) for d in diagrams]
            listed, seen = (
                max(found / counts - 1, key=abs) for found in (list(map(len, diagrams)), drawn)
            )
            result = f"{np.mean(scores):.2%}, {listed:+.0%} ({seen:+.0%})"
            show(f"  {method}, {vanishing}", result, target if vanishing == "gradual" else "")


def processor_time(function):
    """The least of several runs, in seconds. Other programs disturb it less than the clock."""
    return min(timeit.repeat(function, timer=time.process_time, repeat=5, number=1))


def validation_cost(name, series):
    """The model's cost includes one diagram, because its curves are laid only then."""
    model = processor_time(lambda: ng.fit_growth(series).at(series.times[1]))
    validation = processor_time(lambda: ng.cross_validate(series))
    title = f"  {name}, {len(series)} scans: {validation:.2f} s over {model:.2f} s"
    show(title, f"{validation / model:.1f}", "at most 3")


def drawn_series(series, count):
    """A periodic series of any length, drawn by the model of a shorter one."""
    model, times = ng.fit_growth(series), np.linspace(*series.times[[0, -1]], count)
    return ng.GrainSeries([ng.GrainMap(model.at(t).draw(), periodic=True) for t in times], times)


def outline_cost(side):
    """One slice of a shrinking ball's outline, in a new place and then at a new time."""
    squares = (np.arange(side, dtype=np.int32) - side // 2) ** 2
    distances = squares[:, None, None] + squares[:, None] + squares
    balls = [ng.GrainMap(distances < (side // 2 - wear) ** 2) for wear in (2, 8)]
    model = ng.fit_growth(ng.GrainSeries(balls))
    planes = iter(range(side // 3, side))
    moved = best_time(lambda: model.sample_at(0.3).labels[next(planes)])
    later = best_time(lambda: model.sample_at(0.6).labels[side // 3])
    show(
        f"  {side}³ voxels: another slice, another time", f"{1e3 * moved:.1f}, {1e3 * later:.1f} ms"
    )


def main():
    warnings.simplefilter("ignore", ng.GrainsWarning)
    data = data_folder()
    simulation = ng.read(data / "maps/growth_periodic_4d.tif", periodic=True, lazy=False)
    cells = ng.read(data / "formats/epithelium_imagej_tyx.tif", lazy=False)
    ice = ng.track(ng.read(data / "series/ice_labels", times=ICE_TIMES, lazy=False))
    islands = ng.read(data / "awkward/sparse_series")
    left_out("Simulation", simulation, targets={"quadratic": "at least 91.3%"})
    left_out("Epithelium", cells)
    left_out("Ice", ice, ["spline"], ["log"], {"copy": "about 93.5%"})
    aligned_ice, foam = (
        ng.track(ng.align(ng.read(data / f"series/{name}_labels", times=times, lazy=False)))
        for name, times in (("ice", ICE_TIMES), ("foam", None))
    )
    left_out("Aligned ice", aligned_ice, ["spline"], ["log"], {"background": "at least 86%"})
    left_out("Aligned foam", foam, ["spline"], ["log"], {"background": "at least 88.3%"})
    left_out("Islands", islands, ["spline"], ["log"], {"background": "far below 100%"})
    flow = ng.read(data / "series/curvature_flow.tif", periodic=True, lazy=False)
    between("Flow", flow, [0, 6, 20], {"h1": "89.8%, 15%", "matched": "90.5%, 15%"})
    between("Simulation", simulation, [0, 5, 10], {"h1": "90.9%, 30%", "matched": "93%, 30%"})
    between("Simulation", simulation, [1, 4, 9], {"h1": "91.6%, 15%", "matched": "94.7%, 15%"})
    between("Ice", ice, [0, 8], {"h1": "88%, 20%"})
    between("Aligned ice", aligned_ice, [0, 8], {"h1": "88%, 20%"})
    print("Processor time of cross-validation over that of an H1 model")
    validation_cost("simulation", simulation)
    validation_cost("drawn from its model", drawn_series(simulation, 44))
    validation_cost("flow", flow)
    validation_cost("ice", ice)
    print("The moving outline")
    for side in (128, 384):
        outline_cost(side)
    goal = "at least 94.7%, 88.6%, 84.6%"
    forecast("Simulation", simulation, [6, 8, 10], {"matched": goal, "refined": goal})
    # The floors are what the fitted cells' splines reach when they are carried on alone.
    floors = {"matched": "at least 93.5%, 85.0%, 81.8%", "refined": "at least 92.9%, 84.7%, 81.6%"}
    forecast("Epithelium", cells, [6, 8, 10], floors)
    floors = {"matched": "at least 96.0%, 93.1%, 90.2%", "refined": "at least 95.2%, 90.9%, 87.6%"}
    forecast("Ice", ice, [6, 7, 8], floors)
    columns = {"id": "LocalID", "volume": "Area_px2"}
    tables(ng.track(ng.read(data / "series/ice_tables", times=ICE_TIMES, columns=columns)))


if __name__ == "__main__":
    main()
