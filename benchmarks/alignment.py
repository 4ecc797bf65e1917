"""How well and how quickly scans are aligned and tracked.

An argument below 1 shrinks the sides of the large scans and the count of the many grains. Further
arguments choose the parts to run: speed, series, distortions, velocities, probabilities,
events.
"""

import json
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from common import SHAPE, best_time, data_folder, peak_memory, random_diagram, show
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.crystal.misorientation import least_angles
from napari_grains.crystal.orientations import orientations_of
from napari_grains.errors import collected_notes
from napari_grains.linking.alignment import align
from napari_grains.linking.events import find_events

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import distorting
import remounting

SIZE = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
SCANS = 15


def left_out(series, label, target=""):
    means = ng.cross_validate(series).query("not extrapolated").mean()
    show(f"  {label}H1 left out, inner scans", f"{means['accuracy']:.2%}", target)
    show(f"  {label}copy of the nearest scan", f"{means['nearest_scan_accuracy']:.2%}")


def remounted(folder, oriented):
    print(f"remounted, {'with' if oriented else 'no'} orientations")
    truth = pd.read_csv(folder / "true_ids.csv").rename(columns={"true_id": "truth"})
    scans = []
    for index, rows in truth.groupby("scan"):
        scan, table = ng.read(folder / f"scans/scan_{index}.tif"), rows[["id", "truth"]]
        if oriented:
            angles = pd.read_csv(folder / f"orientations/scan_{index}.csv")
            table = table.merge(angles.set_axis(["id", "phi1", "Phi", "phi2"], axis=1))
        grid = scan.grid
        scans.append(ng.GrainMap(scan.labels, grid.spacing, unit=grid.unit, attributes=table))
    series = ng.track(align(scans))
    true = np.array(json.loads((folder / "true_transforms.json").read_text()))
    worst = remounting.errors(scans, series, true).max() / grid.spacing[0]
    made, right = remounting.link_scores(scans, series)
    show("  error of the motion in the worst scan (voxels, rms)", f"{worst:.2f}", "at most 0.35")
    show("  true links made", f"{made:.2%}", f"at least {99.5 if oriented else 98}%")
    show("  links made that are true", f"{right:.2%}")
    if not oriented:
        left_out(series, "", "at least 86.5%")


def hedm(folder):
    print("hedm_load")
    series = ng.read(folder)
    links = ng.track(series).tracking.links.query("linked")

    def quaternions(scan, grain):
        every = [orientations_of(one.attributes).quaternions for one in series.scans]
        rows = zip(links[scan], links[grain], strict=True)
        return np.array([every[s][series.scans[s].attributes.index.get_loc(g)] for s, g in rows])

    ends = quaternions("scan", "original_id"), quaternions("partner_scan", "partner_id")
    direct = (links["partner_scan"] == links["scan"] - 1).sum()
    show("  links to the scan before", f"{direct:,}", "at least 1,200")
    show("  links across a gap", f"{len(links) - direct:,}")
    show("  links beyond 3°", f"{np.mean(least_angles(*ends, 'm-3m') > 3):.2%}", "under 1%")


def measured(folder, target, times=None):
    print(folder.name)
    series = ng.GrainSeries(ng.read(folder, lazy=False).scans, times)
    for label, one in (("as read: ", series), ("aligned: ", align(series))):
        tracked = ng.track(one)
        show(f"  {label}grains linked", f"{tracked.tracking.matched:.2%}", f"at least {target}%")
        left_out(tracked, label)


def write_large_scans(folder, shape, grains):
    """A cylinder in which ``grains`` are in view, remounted for each scan."""
    rng, sides, radius = np.random.default_rng(0), np.array(shape), 0.4 * shape[1]
    bounds = sides * [1.2, 0.8, 0.8]
    count = round(0.8 * grains * bounds.prod() / (np.pi * radius**2 * shape[0]))
    start = random_diagram(count, tuple(bounds.astype(int)))
    rates = rng.normal(0, 0.15, count)
    y, x = np.ogrid[: shape[1], : shape[2]]
    for index in range(SCANS):
        angles = [rng.uniform(0, 360), rng.uniform(-2, 2)] if index else [0, 0]
        turn = Rotation.from_euler("xy", angles, degrees=True).as_matrix()
        middle = sides * (0.5 + rng.uniform(-0.03, 0.03, 3))
        sites = (start.sites - bounds / 2) @ turn.T + middle
        ids = rng.permutation(start.ids)
        diagram = ng.Diagram(ids, sites, turn @ start.matrices @ turn.T, rates * index)
        labels = diagram.draw(ng.Grid(shape))
        for z, plane in enumerate(labels):
            centre = middle + turn[:, 0] * (z - middle[0]) / turn[0, 0]
            plane[(y - centre[1]) ** 2 + (x - centre[2]) ** 2 > radius**2] = 0
        tifffile.imwrite(folder / f"scan_{index}.tif", labels, metadata={"axes": "ZYX"})


def large():
    shape = tuple(round(SIZE * side) for side in SHAPE)
    with tempfile.TemporaryDirectory() as name:
        folder, found = Path(name), []
        write_large_scans(folder, shape, 1300)
        ng.track(align(ng.read(folder).scans[:2]))  # Compiling is not timed.
        start = time.perf_counter()
        counts = [len(ng.measure(scan)) for scan in ng.read(folder).scans]
        middle = time.perf_counter()
        memory = peak_memory(lambda: found.append(ng.track(align(ng.read(folder)))))
        spent, baseline = time.perf_counter() - middle, middle - start
        print(f"{SCANS} uncompressed scans of {shape}, with {counts[0]:,} to {counts[-1]:,} grains")
        show("  reading and measuring", f"{baseline:.2f} s")
        show("  aligning and tracking", f"{spent:.2f} s")
        show("  ratio", f"{spent / baseline:.1f}", "at most 10")
        show("  memory, in scans", f"{memory / (2 * np.prod(shape)):.1f}", "two, and work space")
        show("  grains linked", f"{found[0].tracking.matched:.2%}")
        labels = found[0].scans[-1].labels
        for label, key in (("one aligned slice", len(labels) // 2), ("one aligned volume", ...)):
            start = time.perf_counter()
            labels[key]
            show(f"  {label}", f"{1000 * (time.perf_counter() - start):.0f} ms")


def many_grains():
    print("Three tables with orientations")
    mountings = [remounting.mounting(turn, turn / 20, (turn / 50, 1, 2)) for turn in (0, 100, 200)]
    seconds = []
    for count in (round(5000 * SIZE), round(50_000 * SIZE)):
        sample = remounting.sample(0, pitch=(9.68 * 2 * remounting.RADIUS**3 / count) ** (1 / 3))
        scans = [remounting.table(sample, *one, oriented=True) for one in enumerate(mountings)]
        start = time.perf_counter()
        series = ng.track(align(scans))
        seconds.append(time.perf_counter() - start)
        made = remounting.link_scores(scans, series)[0]
        show(f"  {len(scans[0]):,} grains, {made:.2%} of the links made", f"{seconds[-1]:.2f} s")
    show("  ratio", f"{seconds[1] / seconds[0]:.1f}", "at most 10")


def stretched_tables():
    """The rigid motion has undistorted tables, which is its easiest case."""
    print("Three tables, aligned; the shortest of three runs")
    mountings = [remounting.mounting(turn, turn / 20, (turn / 50, 1, 2)) for turn in (0, 100, 200)]
    stretches = np.eye(3) + np.random.default_rng(0).uniform(-0.03, 0.03, (3, 3, 3))
    seconds = []
    for count in (round(5000 * SIZE), round(50_000 * SIZE)):
        sample = remounting.sample(0, pitch=(9.68 * 2 * remounting.RADIUS**3 / count) ** (1 / 3))
        clean = [remounting.table(sample, *one) for one in enumerate(mountings)]
        drifted = [
            replace(s, centroids=s.centroids @ m) for s, m in zip(clean, stretches, strict=True)
        ]
        seconds.append(motion_times(f"{len(clean[0]):,} grains", clean, drifted))
    show("  affine, ten times the grains", f"{seconds[1] / seconds[0]:.1f}", "at most 12")


def motion_times(label, clean, drifted):
    affine = best_time(lambda: align(drifted, motion="affine"), 3)
    show(f"  {label}: affine, with 3% drift", f"{affine:.2f} s")
    for name, scans, target in (("the same", drifted, "at most 2"), ("clean", clean, "")):
        rigid = best_time(lambda scans=scans: align(scans), 3)
        show(f"    ratio to rigid, on {name} scans", f"{affine / rigid:.2f}", target)
    return affine


def stacks():
    """By name: a periodic simulation, and the side of the window on it."""
    folder = data_folder()
    return {
        "2D": (tifffile.imread(folder / "series/curvature_flow.tif"), 540),
        "3D": (tifffile.imread(folder / "maps/growth_periodic_4d.tif"), 96),
    }


def windows(stack, side, frames, distortion=lambda scan: distorting.still):
    return distorting.scans(
        [distorting.seen(stack[frame], side, distortion(k)) for k, frame in enumerate(frames)]
    )


def distortions_of(ndim, side):
    """By name: the motion that undoes it, and each scan's distortion."""
    return {
        "none": ("rigid", lambda k: distorting.still),
        "3% drift": ("affine", lambda k: distorting.drift(ndim, 0.03, k)),
        "tension of 5, 10, 20%": (
            "affine",
            lambda k: distorting.tension(ndim, (0, 0.05, 0.1, 0.2)[k]),
        ),
        "tension of 20% at once": ("affine", lambda k: distorting.tension(ndim, 0.2 * (k > 0))),
        "bend of 4% of the side": (
            "smooth",
            lambda k: distorting.bend(ndim, side / 25, side / 2, k),
        ),
        "wave of 2% of the side": (
            "smooth",
            lambda k: distorting.wave(side / 50 * (k % 2), 0.7 * side),
        ),
    }


def distortions():
    for dimension, (stack, side) in stacks().items():
        print(f"{dimension}, frames 1 to 4: true links made; links made that are true")
        cases = {}
        for name, (motion, distortion) in distortions_of(stack.ndim - 1, side).items():
            scans = cases[name] = windows(stack, side, range(1, 5), distortion)
            for used in dict.fromkeys([motion, "rigid"]):
                with collected_notes() as notes:
                    made, right = remounting.link_scores(scans, ng.track(align(scans, motion=used)))
                offers = [getattr(note, "remedy", {}).get("motion") for note in notes]
                offer = "".join(f"offers {one}" for one in offers if one)
                show(f"  {name}, {used}", f"{made:.1%} {right:.1%}", offer)
        motion_times("maps", cases["none"], cases["3% drift"])
    flow = stacks()["2D"][0]
    scans = distorting.scans(flow[[0, 9]], periodic=True)
    made, right = remounting.link_scores(scans, ng.track(ng.GrainSeries(scans)))
    show("Frames 0 and 9 of the flow", f"{made:.1%} {right:.1%}")


def velocities():
    for dimension, (stack, side) in stacks().items():
        print(f"{dimension}: r of velocity against curvature, with 1.3% more stretch in each scan")
        frames, ndim = range(2, 7), stack.ndim - 1
        scans = windows(stack, side, frames, lambda k, d=ndim: distorting.tension(d, 0.013 * k))
        for name, series in (
            ("not stretched", align(windows(stack, side, frames))),
            ("rigid", align(scans)),
            ("affine", align(scans, motion="affine")),
        ):
            laws = ng.kinetics(ng.track(series)).laws.set_index("law")
            show(f"  {name}", f"{laws.loc['velocity against curvature', 'r']:.2f}")


def probabilities():
    """Both simulations in each row. Drifts and bends are drawn anew for each scan."""
    (flow, wide), (growth, narrow) = stacks().values()
    dense = [(flow, wide, range(k, k + 7)) for k in (0, 7, 14)] + [(growth, narrow, range(11))]
    sparse = [(flow, wide, range(k, 21, 6)) for k in range(6)]
    sparse += [(growth, narrow, range(k, 11, 4)) for k in range(4)]

    def drifted(stack, side, frames):
        ndim, frames = stack.ndim - 1, list(frames)
        drifts = [distorting.drift(ndim, 0.03, 100 + frame) for frame in frames]
        bends = [distorting.bend(ndim, side / 50, side / 2, frame) for frame in frames]
        return windows(stack, side, frames, lambda k: lambda points: drifts[k](bends[k](points)))

    def tables(seed):
        sample = remounting.sample(seed, 2, pitch=2)
        return [remounting.table(sample, k, np.eye(3), kept=0.8, noise=0.1) for k in range(3)]

    kinds = {
        "clean maps": (windows(*one) for one in dense),
        "distorted maps, aligned rigidly": (drifted(*one) for one in dense),
        "sparse maps": (windows(*one) for one in sparse),
        "noisy tables that each lack a fifth of the grains": map(tables, range(10, 16)),
    }
    for kind, every in kinds.items():
        print(f"{kind}: mean probability; share that is right")
        links = pd.concat(remounting.link_outcomes(s, ng.track(align(s))) for s in every)
        for span, own in links.groupby(
            pd.cut(links["probability"], [0.5, 0.8, 0.95, 0.995, 1]), observed=True
        ):
            show(f"  {len(own):,} links in {span}", "{:.3f} {:.3f}".format(*own.mean()))


def events():
    for dimension, (stack, _) in stacks().items():
        frames = stack[1:10]
        print(f"{dimension}, frames 1 to 9, 3% flawed: found of those seen on both sides; of all")
        clean = ng.GrainSeries([ng.GrainMap(frame, periodic=True) for frame in frames])
        show("  mergers and splits without flaws", f"{(find_events(clean)['host'] >= 0).sum()}")
        for kind in ("merged", "split", "missed"):
            flawed, flaws = distorting.flawed(frames, kind, 0.03)
            scans, visible = (
                distorting.scans(flawed, periodic=True),
                distorting.seen_around(flaws, frames),
            )
            found, false = distorting.flaw_scores(
                scans, ng.track(ng.GrainSeries(scans)), kind, flaws
            )
            shares = f"{len(found & visible) / len(visible):.0%} {len(found) / len(flaws):.0%}"
            show(f"  {kind}: {len(visible)} of {len(flaws)}", shares, f"{false} false alarms")


def speed():
    large()
    many_grains()
    stretched_tables()


def series():
    data = data_folder() / "series"
    remounted(data / "remounted", oriented=False)
    remounted(data / "remounted", oriented=True)
    hedm(data / "hedm_load")
    measured(data / "ice_labels", 98, [5, 7, 10, 14, 19, 25, 32, 40, 49])
    measured(data / "foam_labels", 97)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.GrainsWarning)
    for run in (speed, series, distortions, velocities, probabilities, events):
        if run.__name__ in sys.argv[2:] or not sys.argv[2:]:
            run()
