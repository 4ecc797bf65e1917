"""The demonstration: napari on a sample, with the fit done."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from napari_grains.fitting.fit import fit
from napari_grains.quality.evaluate import evaluate
from napari_grains.quality.report import flat_measures, measures_text
from napari_grains.samples.catalogue import sample_data

METHODS = ("h1", "h2", "laguerre")
DEFAULT_PICTURE = Path("napari-grains-demo.png")
SCREEN = "-screen 0 1400x900x24"


def has_screen() -> bool:
    return sys.platform != "linux" or any(os.environ.get(n) for n in ("DISPLAY", "WAYLAND_DISPLAY"))


def run_demo(screenshot: Path | None) -> int:
    """Open the window; or, for a screenshot or with no screen, print the table and end."""
    if has_screen():
        return _in_a_window(screenshot)
    picture = screenshot or DEFAULT_PICTURE
    if shutil.which("xvfb-run"):
        again = [sys.executable, "-m", "napari_grains", "demo", "--screenshot", str(picture)]
        environment = os.environ | {"QT_QPA_PLATFORM": "xcb"}
        return subprocess.call(["xvfb-run", "-a", "-s", SCREEN, *again], env=environment)
    scan = sample_data()
    reports = {method: evaluate(scan, fit(scan, method)) for method in METHODS}
    print(measures_text({name: flat_measures(vars(r)) for name, r in reports.items()}, scan.grid))
    print("There is no screen. For a screenshot, install Xvfb (the packages xvfb and xauth).")
    return 0


def _in_a_window(screenshot: Path | None) -> int:
    try:
        from qtpy.QtWidgets import QApplication
    except ImportError as error:
        print(f'napari cannot open a window ({error}). Run: pip install ".[all]"', file=sys.stderr)
        return 1
    import napari

    from napari_grains.layers import add_fit
    from napari_grains.layers.scene.navigation import bring_forward

    viewer = napari.Viewer(title="napari-grains")
    viewer.window.resize(1366, 768)
    (layer,) = viewer.open_sample("napari-grains", "polycrystal")
    add_fit(viewer, layer, METHODS)
    _, panel = viewer.window.add_plugin_dock_widget("napari-grains", "Fit diagram")
    bring_forward(panel.scene, panel.result)
    for _ in range(20):
        QApplication.processEvents()
    viewer.reset_view()
    outcome = panel.result.outcome
    print(measures_text({name: one.measures for name, one in outcome.fits.items()}, outcome.grid))
    if screenshot is None:
        napari.run()
    else:
        viewer.screenshot(str(screenshot), canvas_only=False, flash=False)
        viewer.close()
        print(f"Saved a screenshot as {screenshot}")
    return 0
