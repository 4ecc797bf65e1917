"""How long the window stands still during each main action, with and without compiled kernels.

A timer asks to be called every 50 ms. A gap is the time between two calls, less what napari took
to paint its canvas meanwhile. The longest painting of one frame is shown beside it.

Needs a screen: on a server, run it with xvfb-run. Arguments choose among warm and cold.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))


class Gaps:
    def __init__(self, canvas):
        from qtpy.QtCore import QTimer

        self._paint, canvas.paintGL = canvas.paintGL, self._timed_paint
        self._timer = QTimer(interval=50)
        self._timer.timeout.connect(self._tick)
        self._reset()

    def _reset(self):
        self.longest = self.longest_frame = self._painting = 0.0
        self._last = time.perf_counter()

    def _timed_paint(self):
        start = time.perf_counter()
        self._paint()
        took = time.perf_counter() - start
        self._painting += took
        self.longest_frame = max(self.longest_frame, took)

    def _tick(self):
        now = time.perf_counter()
        self.longest = max(self.longest, now - self._last - self._painting)
        self._last, self._painting = now, 0.0

    @contextmanager
    def during(self, action):
        self._reset()
        start = self._last
        self._timer.start()
        yield
        self._tick()
        self._timer.stop()
        print(
            f"{action:26} takes {self._last - start:5.1f} s; longest gap {self.longest:5.2f} s; "
            f"longest frame {self.longest_frame:5.2f} s",
            flush=True,
        )


def go_through(folder):
    import napari
    from clicking import canvas_of, choose, click, in_next_dialog, open_tab, settle

    from napari_grains.widgets.common import dialogs

    viewer, docks = napari.Viewer(), []
    viewer.window.resize(1366, 768)

    def dock(title):
        docks.append(viewer.window.add_plugin_dock_widget("napari-grains", title, tabify=True)[1])
        settle(*docks)
        return docks[-1]

    def saving_as(name):
        dialogs.ask_save_path = lambda *arguments: str(folder / name)

    def timed(action, start):
        with gaps.during(action):
            start()
            settle(*docks, timeout=900)
        assert "wrong" not in docks[-1].messages.text, docks[-1].messages.text

    def picture(action):
        in_next_dialog()
        action.trigger()

    fit = dock("Fit diagram")
    gaps = Gaps(canvas_of(fit))
    timed("Open a 3D map", lambda: fit.files.open_path(str(folder.parent / "polycrystal.tif")))
    timed("Fit", lambda: click(fit.fit_button))
    inspect = dock("Inspect grains")
    timed("Next worst grain", lambda: click(inspect.next_button))
    open_tab(inspect.tabs, "View")
    timed("Colour by", lambda: choose(inspect.view_tab.color_by, "Boundary curvature"))
    choose(inspect.view_tab.color_by, "their own")
    timed("Smooth grains", lambda: click(inspect.view_tab.smooth_grains))
    saving_as("figure.png")
    timed("Save a 3D figure", lambda: picture(inspect.pictures.figure))
    click(inspect.view_tab.smooth_grains)
    viewer.dims.ndisplay = 2
    viewer.layers.clear()

    growth = dock("Grain growth")
    timed("Open a series", lambda: growth.files.open_path(str(folder.parent / "growth.tif")))
    timed("Build, validate, laws", lambda: click(growth.build_button))
    saving_as("model.grains")
    timed("Save the model", lambda: click(growth.save_button))
    saving_as("movie.gif")
    timed("Save a movie", lambda: picture(growth.pictures.movie))
    viewer.layers.clear()
    timed("Open the model", lambda: growth.files.open_path(str(folder / "model.grains")))
    growth.files.open_path(str(folder.parent / "growth.tif"))
    settle(*docks)
    timed("Join", lambda: click(growth.join_row.button))
    viewer.close()


def main(kinds):
    import napari_grains as ng

    with tempfile.TemporaryDirectory() as top:
        for name in ("polycrystal", "growth"):
            ng.save(Path(top) / f"{name}.tif", ng.sample_data(name))
        for kind in kinds:
            (folder := Path(top) / kind).mkdir()
            own = {"NAPARI_GRAINS_CHOICES": str(folder / "choices.ini")}
            own |= {"NUMBA_CACHE_DIR": str(folder / "kernels")} if kind == "cold" else {}
            print(f"With {'no' if kind == 'cold' else 'all'} kernels compiled:", flush=True)
            subprocess.run([sys.executable, __file__, folder], env=os.environ | own, check=True)


if __name__ == "__main__":
    if sys.argv[1:] and Path(sys.argv[1]).is_absolute():
        go_through(Path(sys.argv[1]))
    else:
        main(sys.argv[1:] or ["warm", "cold"])
