import os
from pathlib import Path
from uuid import uuid4

# The layer under which a parallel kernel beside napari's own would abort the process.
os.environ.setdefault("NUMBA_THREADING_LAYER", "workqueue")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("NAPARI_GRAINS_EXAMPLES", 60)),
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


LONGEST = ("test_walk.py", "test_any_sequence.py", "test_distortion.py")
"""These files go first, so that no worker is left alone with one at the end."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST)
    for item in items:
        if item.path.parent.name == "widgets":
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    """The folder of public grain data, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("NAPARI_GRAINS_DATA", default))
    if not (folder / "maps").is_dir():
        pytest.skip("needs the public grain data: set NAPARI_GRAINS_DATA to its folder")
    return folder


@pytest.fixture
def small_blocks(monkeypatch):
    """Blocks of a few voxels, so that tiny arrays have many seams."""
    monkeypatch.setattr("napari_grains.engine.blocks.MEMORY_BLOCK", 64)
    monkeypatch.setattr("napari_grains.data.chunks.LAZY_BLOCK", 1)
    monkeypatch.setattr("napari_grains.engine.painter.SMALLEST_TASK", 1)


@pytest.fixture
def viewer():
    """A viewer with no window."""
    import npe2
    from napari.components import ViewerModel

    npe2.PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture(params=[False, True], ids=["at once", "asynchronous"])
def slicing(request, monkeypatch):
    """napari's asynchronous slicing, off and on. The user's saved settings are not touched."""
    from napari.settings import get_settings

    settings = get_settings()
    monkeypatch.setattr(type(settings), "save", lambda *arguments, **keywords: None)
    before, settings.experimental.async_ = settings.experimental.async_, request.param
    yield request.param
    settings.experimental.async_ = before


@pytest.fixture(autouse=True)
def no_remembered_choices(monkeypatch, tmp_path_factory):
    """Each test starts as a new user does, and leaves the real user's choices alone."""
    path = tmp_path_factory.getbasetemp() / f"choices-{uuid4().hex}.ini"
    monkeypatch.setenv("NAPARI_GRAINS_CHOICES", str(path))
