"""What only a growth model has: growth rates, the risk of vanishing, and sizes at every time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from napari_grains.data.moments import equivalent_diameters
from napari_grains.layers.cache import keeping_last
from napari_grains.layers.drawing import palettes
from napari_grains.layers.drawing.colorings.coloring import (
    GROWTH,
    SIZE,
    ColorChoice,
    Coloring,
    Request,
)
from napari_grains.layers.drawing.legends import ColorScale
from napari_grains.layers.drawing.model_layers import RISK
from napari_grains.layers.results.growth import GrowthOutcome, by_scan
from napari_grains.layers.results.tables import GrainTables


def choices(tables: GrainTables) -> Iterator[ColorChoice]:
    if not isinstance(outcome := tables.outcome, GrowthOutcome):
        return
    if tables.moments[0].volumes is not None:
        title, unit, _ = tables.describe("growth_rate")
        yield ColorChoice(
            "growth_rate", title, partial(_rate, outcome), unit, "faces", group=GROWTH
        )
        for key in ("volume", "equivalent_diameter"):
            title, unit, _ = tables.describe(key)
            yield ColorChoice(key, title, partial(_size, outcome), unit, group=SIZE)
    if outcome.disappearance is not None:
        yield ColorChoice("risk", "Risk of vanishing", partial(_risk, outcome), group=GROWTH)


def _rate(outcome: GrowthOutcome, request: Request) -> Coloring:
    assert outcome.rates is not None
    rates = [t.set_index("id")["growth_rate"] for t in by_scan(outcome.rates.grains, outcome.rates)]
    made = request.by_values(lambda scan: rates[scan].reindex(outcome.moments[scan].ids), True)
    remarks = (*made.remarks, "Red grows and blue shrinks.", palettes.BEYOND_THE_ENDS)
    return replace(made, remarks=remarks)


def _size(outcome: GrowthOutcome, request: Request) -> Coloring:
    """The cells get the size that the model's curves give at the slider's time."""
    key = request.choice.key
    measured = request.by_values(lambda scan: request.tables.grains(scan)[key])
    if request.on_map or not isinstance(scale := measured.palette.legend, ColorScale):
        return measured

    def at(step: int) -> np.ndarray:
        sizes = outcome.model.volumes(outcome.timeline.times[step]).clip(0)
        sizes = sizes if key == "volume" else equivalent_diameters(sizes, outcome.grid.ndim)
        return palettes.scale_codes(sizes, scale.low, scale.high) * (measured.of_grains(step) > 0)

    return replace(measured, of_grains=keeping_last(at), remarks=())


def _risk(outcome: GrowthOutcome, request: Request) -> Coloring:
    tables, passes = request.tables, request.tables.by_step(request.passing)
    risks = [outcome.drawing.risks_after(k).reindex(tables.ids) for k in range(len(tables.moments))]
    palette = palettes.on_scale(100 * np.concatenate(risks), RISK)
    codes = palette.codes.reshape(len(risks), -1)

    def at(step: int) -> np.ndarray:
        return codes[outcome.timeline.latest_scan(step)] * passes(step)

    return Coloring(request.choice, tables.ids, palette, at)
