"""The entries of File > Open Sample."""

from functools import partial

from napari_grains.io.reading import Opened
from napari_grains.layers.plugin.opening import layers_of
from napari_grains.layers.spec import LayerData
from napari_grains.samples.catalogue import SAMPLES, sample_data
from napari_grains.workflows.sources import Recipe


def _sample(name: str) -> list[LayerData]:
    opened = Opened(sample_data(name), SAMPLES[name][0], True, ())
    return layers_of(opened, Recipe("sample_data", name, {}))


polycrystal = partial(_sample, "polycrystal")
growth = partial(_sample, "growth")
remounted = partial(_sample, "remounted")
section = partial(_sample, "section")
two_grains = partial(_sample, "two_grains")
