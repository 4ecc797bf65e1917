"""Makes the pictures of the manual, from the sample data. On a server, run it with xvfb-run.

Name any of movie, one-map and series to make only those.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import napari
import numpy as np
from PIL import Image

from napari_grains.crystal.colors import ipf_colors, ipf_key
from napari_grains.layers import add_growth, add_surfaces, save_figure, save_movie
from napari_grains.layers.drawing.legends import KeyImage
from napari_grains.layers.scene.navigation import FIRST_VIEW, go_to_time
from napari_grains.layers.tags import input_tag
from napari_grains.widgets.common.remembered import FILE_VARIABLE

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
sys.path.append(str(ROOT / "tests"))
from clicking import choose, fill_in, open_tab, press, settle  # noqa: E402

MOST_MOVIE_BYTES = 2_000_000


def dock(viewer, title):
    panel = viewer.window.add_plugin_dock_widget("napari-grains", title, tabify=True)[1]
    settle(panel)
    return panel


def shoot(panel, name):
    for _ in range(10):
        settle(panel)
    viewer = panel.viewer
    viewer.status, viewer.help = "", ""
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.save(IMAGES / f"{name}.png", optimize=True)


def movie(viewer):
    """The growth model in orientation colours, opened by leaving out the grains of one corner."""
    (scans,) = viewer.open_sample("napari-grains", "growth")
    growth = add_growth(viewer, scans)
    first, key = growth.model.moments[0], ipf_key("m-3m")
    from_corner = np.linalg.norm(1 - first.centroids / growth.model.grid.lengths, axis=1)
    surfaces = add_surfaces(
        viewer,
        growth.layers["model"],
        colors=partial(ipf_colors, input_tag(scans).content.scans[0].attributes),
        grains=first.ids[from_corner > 0.72],
        triangles=3_000_000,
    )
    surfaces.update(legend=KeyImage("Orientation along z", {"m-3m": key}))
    path = save_movie(viewer, IMAGES / "growth.gif", size=(720, 480), fps=8, background="white")
    assert path.stat().st_size < MOST_MOVIE_BYTES


def one_map(viewer):
    fit = dock(viewer, "Fit diagram")
    viewer.open_sample("napari-grains", "polycrystal")
    settle(fit)
    fill_in(fit.form, methods=("h1", "laguerre", "refined"))
    press(fit, fit.fit_button)
    choose(fit.method, "Quick")
    shoot(fit, "fit")

    inspect = dock(viewer, "Inspect grains")
    open_tab(inspect.tabs, "Filter")
    press(inspect, inspect.filter_tab.interior)
    open_tab(inspect.tabs, "Grain")
    press(inspect, inspect.next_button)
    press(inspect, inspect.grain_tab.isolate)
    viewer.scene.camera.set_view_direction(*FIRST_VIEW)
    shoot(inspect, "isolate")

    press(inspect, inspect.grain_tab.isolate)
    open_tab(inspect.tabs, "Filter")
    press(inspect, inspect.filter_tab.interior)
    inspect.select(None)
    open_tab(inspect.tabs, "View")
    choose(inspect.view_tab.color_by, "Orientation along z")
    press(inspect, inspect.view_tab.smooth_grains)
    viewer.fit_to_view()
    choose(inspect.view_tab.cut_axis, "across x")
    shoot(inspect, "cut-away")


def series(viewer):
    growth = dock(viewer, "Grain growth")
    viewer.open_sample("napari-grains", "remounted")
    shoot(growth, "growth-settings")
    press(growth, growth.build_button)
    shoot(growth, "alignment")

    open_tab(growth.tabs, "Plots")
    go_to_time(growth.scene, growth.result, 116)
    viewer.theme = "light"
    shoot(growth, "growth")

    viewer.theme = "dark"
    choose(growth.plots.choice, "Law: MacPherson")
    choose(growth.show_row.choice, "model by growth rate")
    shoot(growth, "laws")

    growth.pictures.modes["side_by_side"].trigger()
    save_figure(viewer, IMAGES / "side-by-side.png", size=(1600, 520), background="white")


PARTS = {"movie": movie, "one-map": one_map, "series": series}

if __name__ == "__main__":
    folder = tempfile.TemporaryDirectory()
    os.environ[FILE_VARIABLE] = str(Path(folder.name) / "choices.ini")  # As for a new user.
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    for part in sys.argv[1:] or PARTS:
        viewer.theme = "dark"
        PARTS[part](viewer)
        for panel in list(viewer.window.dock_widgets.values()):
            viewer.window.remove_dock_widget(panel)
        viewer.layers.clear()
        viewer.dims.ndisplay = 2
    viewer.theme = "dark"
    viewer.close()
