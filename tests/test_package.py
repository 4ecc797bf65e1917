import ast
import os
import subprocess
import sys
from pathlib import Path

import npe2
import numba
import pytest

import napari_grains as ng
from napari_grains import layers
from napari_grains.io.reading import PATTERNS

PACKAGE = Path(ng.__file__).parent
LEVELS = [
    ["__main__"],
    ["cli"],
    ["widgets"],
    ["layers"],
    ["workflows"],
    ["io"],
    ["samples"],
    ["growth"],
    ["linking"],
    ["fitting"],
    ["quality"],
    ["surfaces"],
    ["measuring"],
    ["crystal"],
    ["engine"],
    ["data"],
    ["kernels"],
    ["progress"],
    ["errors", "__init__"],
]
LEVEL = {name: level for level, names in enumerate(LEVELS) for name in names}
# Diagram.draw and GrainMap.close_gaps are public methods, and call the engine when they run.
UPWARD = {"napari_grains.engine.painter.Painter", "napari_grains.engine.gaps.closed_gaps"}
QT = {"qtpy", "magicgui", "superqt", "PyQt6", "PySide6"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, text=True, env=os.environ | environment).strip()


@pytest.mark.slow
def test_imports_point_only_down():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports(path):
            top, *rest = name.split(".")
            if top == "napari_grains" and rest and name not in UPWARD:
                assert rest[0] == own or LEVEL[rest[0]] > LEVEL[own], (path, name)
            assert top not in QT or own == "widgets", (path, name)
            if top == "napari":
                assert own in ("widgets", "layers"), (path, name)
                assert not any(part.startswith("_") for part in rest), (path, name)


def test_the_public_names_are_these():
    """Each is promised for every later release."""
    assert set(ng.__all__) == {
        *("Cancelled", "Diagram", "GrainMap", "GrainSeries", "GrainsError", "GrainsWarning"),
        *("Grid", "GrowthModel", "Moments", "Report", "Stop"),
        *("cross_validate", "evaluate", "fit", "fit_disappearance", "fit_growth", "measure"),
        *("read", "sample_data", "save", "size_variation", "table_extent", "track"),
        *("align", "boundaries", "clean", "kinetics"),
    }
    assert set(layers.__all__) == {
        *("FitLayers", "GrowthLayers", "add_fit", "add_growth"),
        *("add_surfaces", "save_figure", "save_movie", "join", "side_by_side", "isolate"),
    }


@pytest.mark.slow
def test_the_api_loads_neither_qt_nor_napari():
    code = """
import sys, napari_grains as ng
print("numpy" in sys.modules)
[getattr(ng, name) for name in ng.__all__]
print([name for name in ("napari", "qtpy", "statsmodels", "matplotlib") if name in sys.modules])
"""
    assert python(code).split() == ["False", "[]"]


@pytest.mark.slow
@pytest.mark.skipif(numba.version_info.short < (0, 62), reason="numba cannot be told so yet")
def test_kernels_run_where_no_cache_can_be_written():
    code = """
import numba, numpy as np
from napari_grains.kernels import potts
try:
    numba.njit(potts.sweep.py_func, cache=True)
except RuntimeError:
    labels, one = np.array([1, 2]), np.array([1])
    potts.sweep(labels, one - 1, one, one, one, one)
    print(labels)
"""
    assert python(code, NUMBA_CACHE_LOCATOR_CLASSES="IPythonCacheLocator") == "[2 2]"


def test_the_manifest_is_valid_and_offers_every_format():
    manifest = npe2.PluginManifest.from_distribution("napari-grains")
    manifest.validate_imports()
    assert set(manifest.contributions.readers[0].filename_patterns) == set(PATTERNS)


@pytest.mark.skipif(sys.platform == "win32", reason="git writes links as plain files there")
def test_the_top_level_manifest_is_the_packaged_one():
    top = Path(__file__).parents[1] / "napari.yaml"
    assert top.read_text() == (PACKAGE / "napari.yaml").read_text()
