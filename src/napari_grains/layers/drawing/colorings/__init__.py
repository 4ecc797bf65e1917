"""What grains and their boundaries can be coloured by."""

from importlib import import_module

from napari_grains.layers.drawing.colorings.coloring import GROUPS, ColorChoice
from napari_grains.layers.results.tables import GrainTables
from napari_grains.quality.report import heading

KINDS = ["own", "crystals", "growth", "columns", "faces"]
"""The modules of this package that have a function ``choices``, in the order within a group."""


def color_choices(tables: GrainTables) -> dict[str, ColorChoice]:
    """What a result can be coloured by, by key and in groups. No two have the same ``words``."""
    found: dict[str, ColorChoice] = {}
    for kind in KINDS:
        for choice in import_module(f"{__name__}.{kind}").choices(tables):
            words = choice.words or heading(choice.title, choice.unit)
            while any(words == other.words for other in found.values()):
                words += " (given)"
            found.setdefault(choice.key, choice._replace(words=words))
    return dict(sorted(found.items(), key=lambda entry: GROUPS.index(entry[1].group)))
