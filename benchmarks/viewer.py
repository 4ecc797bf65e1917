"""What scrubbing and clicking cost in a real napari window.

Needs a screen: on a server, run it with xvfb-run. Takes 2 GB of disk for a while.
Arguments choose among snapshot, play, scrub, click and many.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import napari
import numpy as np
from common import SHAPE, bent, best_time, large_map, peak_memory, random_diagram, show
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication

import napari_grains as ng
from napari_grains.engine.painter import Painter
from napari_grains.layers import add_fit, add_growth
from napari_grains.layers.input.reading import read_layer
from napari_grains.layers.input.snapshot import differs, snapshot_of
from napari_grains.widgets.common.warm_up import start_warm_up
from napari_grains.widgets.inspect import InspectGrains
from napari_grains.workflows.settings import FitSettings

SCANS, GRAINS = 15, 1300


def paint():
    for _ in range(2):
        QApplication.processEvents()


def median_time(action, arguments):
    times = []
    for argument in arguments:
        start = time.perf_counter()
        action(argument)
        times.append(time.perf_counter() - start)
    return np.median(times)


def step_time(viewer, steps, painted):
    def step(index):
        viewer.dims.set_current_step(0, index)
        if painted:
            paint()

    return median_time(step, steps)


def write_series(folder):
    first = random_diagram(GRAINS)
    rng = np.random.default_rng(1)
    drift, growth = rng.normal(0, 0.3, first.sites.shape), rng.normal(0, 0.1, GRAINS)
    for k in range(SCANS):
        diagram = replace(first, sites=first.sites + k * drift, sizes=first.sizes + k * growth)
        np.save(folder / f"scan{k}.npy", bent(diagram.draw(), GRAINS))


def scrubbing(folder):
    series = ng.read(folder)
    memory = peak_memory(lambda: ng.fit_growth(series))
    show("fit_growth from files: peak memory, in scans", f"{memory / 2 / np.prod(SHAPE):.1f}")
    stack = np.array([np.asarray(scan.labels) for scan in series.scans])
    playing(window := napari.Viewer(), stack[:3])
    window.close()
    playing(ViewerModel(), stack[:3])
    for viewer in (napari.Viewer(), ViewerModel()):
        painted = isinstance(viewer, napari.Viewer)
        where = "in a window" if painted else "with no window"
        stored = [viewer.add_labels(stack), *(viewer.add_labels(stack[::-1]) for _ in range(2))]
        peer = step_time(viewer, [*range(SCANS)] * 6, painted)
        for layer in stored[1:]:
            viewer.layers.remove(layer)
        made = add_growth(viewer, stored[0], steps=7)
        own = step_time(viewer, range(viewer.dims.nsteps[0]), painted)
        show(f"2D step {where}: scans, model and errors", f"{own * 1e3:.1f} ms")
        show("  over three stored layers", f"{own / peer:.2f}", "at most 1.5" * painted)
        if painted:
            growth = peak_memory(lambda v=viewer: step_time(v, [*range(99)] * 5, True))
            show("  memory gained over 495 more steps", f"{growth / 1e6:.0f} MB")
            viewer.close()
    voxels, draw = [], Painter.draw
    Painter.draw = lambda *arguments: voxels.append((cells := draw(*arguments)).size) or cells
    viewer.dims.ndisplay = 3
    voxels.clear()
    step_time(viewer, range(10), False)
    Painter.draw = draw
    show(
        "3D step: volumes drawn for model and errors",
        f"{sum(voxels) / 10 / stack[0].size:.2f}",
        "at most 1",
    )
    data = made.layers["model"].data
    # In turns, so that a passing load on the machine touches both alike.
    pairs = [
        (median_time(np.asarray, [data[k]]), best_time(made.model.at(k / 7).draw, 1))
        for k in range(20, 50)
    ]
    own, one = np.median(pairs, axis=0)
    show("  time to make the model's volume, in draws", f"{own / one:.2f}")
    show(
        "  whole step, with napari's own slicing",
        f"{step_time(viewer, range(10), False) * 1e3:.0f} ms",
    )
    growth = peak_memory(lambda: step_time(viewer, range(60), False))
    show("  memory gained over 60 more steps", f"{growth / 1e6:.0f} MB")


def playing(viewer, stack, clock=time.perf_counter, steps=20):
    """Steps as Play makes them, with Inspect grains open. With no window nothing is painted."""
    add_growth(viewer, viewer.add_labels(stack), steps=5)
    panel, where = InspectGrains(viewer), "with no window"
    if isinstance(viewer, napari.Viewer):
        viewer.window.add_dock_widget(panel)
        where = "in a window"
    start_warm_up().join()

    def play(count=steps):
        while panel.report is None or panel.coloring_bar.busy:
            time.sleep(0.01)
            paint()
        paint()
        start = clock()
        for step in range(1, count + 1):
            viewer.dims.set_current_step(0, step % viewer.dims.nsteps[0])
            paint()
        return (clock() - start) / count

    def beside(peer, name, count, target="at most 1.5"):
        own = play(count)
        show(f"  {name}", f"{own / peer:.2f}", f"{target} ({own * 1e3:.0f} ms)")

    play(2)
    largest = int(panel.result.outcome.model.ids[panel.result.outcome.model.volumes(0).argmax()])
    for ndisplay, count in ((2, steps), (3, steps // 4))[: stack.ndim - 2]:
        viewer.dims.ndisplay = ndisplay
        peer = play(count)
        show(f"Play in {ndisplay}D view {where}, a step", f"{peer * 1e3:.0f} ms")
        for key in ("volume", "aspect_ratio"):
            panel.view_tab.color_by.value = key
            beside(peer, f"with Colour by {key}", count)
        panel.view_tab.color_by.value = ""
        panel.select(largest)
        beside(peer, "with the largest grain selected", count, "no target")
        panel.grain_tab.isolate.value = True
        beside(peer, "with it isolated", count)
        panel.grain_tab.isolate.value = False
        panel.select(None)
    panel.close()


def inspected(scan):
    viewer = napari.Viewer()
    report = add_fit(viewer, viewer.add_labels(np.array(scan.labels))).report
    panel = viewer.window.add_plugin_dock_widget("napari-grains", "Inspect grains")[1]
    start_warm_up().join()
    paint()
    return viewer, panel, np.random.default_rng(0).choice(report.grains["id"], 25).tolist()


def click_times(scan):
    viewer, panel, grains = inspected(scan)
    times = []
    for isolate in (False, True):
        panel.grain_tab.isolate.value = isolate
        times.append(median_time(lambda grain: (panel.select(grain), paint()), grains))
    viewer.close()
    return np.array(times)


def clicking():
    large = click_times(large_map())
    for name, scan in (
        ("equal grain size", large_map(9, (100, 100, 100))),
        ("equal grain count", large_map(591, (100, 100, 100))),
    ):
        for view, own, small in zip(("slice", "isolated"), large, click_times(scan), strict=True):
            text = f"{own * 1e3:.0f} / {small * 1e3:.0f} ms"
            show(f"click, {view}: 69 over 1 million voxels, {name}", f"{own / small:.2f}", text)


def many_grains():
    viewer, panel, grains = inspected(large_map(50_000, (250, 339, 339)))

    def sort():
        panel.table.model.sort(1)
        paint()

    def plot():
        panel.plot_tab.redraw()
        panel.plot_tab.canvas.draw()

    def filtered():
        panel.filter_tab.interior.value = not panel.filter_tab.interior.value
        paint()

    print(f"{len(panel.report.grains):,} grains")
    for tab, name, action in ((2, "sort", sort), (3, "plot", plot), (5, "filter", filtered)):
        panel.tabs.setCurrentIndex(tab)
        show(f"  {name}", f"{best_time(action, 4) * 1e3:.0f} ms")
    select = median_time(lambda grain: (panel.select(grain), paint()), grains)
    show("  select", f"{select * 1e3:.0f} ms")
    viewer.close()


def snapshot():
    """The copy that keeps a result apart from later painting, and the comparison with it."""
    layer = ViewerModel().add_labels(labels := np.array(large_map().labels))
    source, copy = read_layer(layer, False), best_time(labels.copy, 5)
    kept = snapshot_of(source)
    for name, action in (
        ("Snapshot of the large map", lambda: snapshot_of(source)),
        ("Comparing it with its layer", lambda: differs(kept, source, FitSettings())),
    ):
        own = best_time(action, 5)
        show(name, f"{own * 1e3:.0f} ms", f"{own / copy:.2f} of numpy's copy")
    show("  memory, in maps", f"{peak_memory(lambda: snapshot_of(source)) / labels.nbytes:.2f}")


def playing_the_sample():
    stack = np.array([scan.labels for scan in ng.sample_data("growth").scans])
    playing(window := napari.Viewer(), stack)
    window.close()
    playing(ViewerModel(), stack)


def scrubbing_large_scans():
    with tempfile.TemporaryDirectory() as temporary:
        write_series(Path(temporary))
        scrubbing(Path(temporary))


PARTS = {
    "snapshot": snapshot,
    "play": playing_the_sample,
    "scrub": scrubbing_large_scans,
    "click": clicking,
    "many": many_grains,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
