"""Several cells for each grain that one cell cannot fit."""

from dataclasses import replace
from numbers import Real

import numpy as np

from napari_grains.data.diagram import Diagram
from napari_grains.errors import GrainsError, Stop
from napari_grains.fitting.effort import EFFORT_LEVELS, Effort
from napari_grains.fitting.method import BUDGET, FitTask, Method
from napari_grains.fitting.methods.composite.splitting import split
from napari_grains.fitting.methods.refined import most_accurate, refine
from napari_grains.fitting.refinement import COLDEST, HOTTEST, Refinement
from napari_grains.progress import Progress, part

LARGEST_BUDGET = 16
"""The most cells, as a multiple of the number of grains."""

SETTLING = np.array([HOTTEST, HOTTEST / 3])
"""The temperatures after each round of cuts: enough to see where errors remain."""


def composite(task: FitTask) -> Diagram:
    budget = task.options.get("budget", BUDGET)
    require_budget(budget)
    settings: dict[str, object] = {
        "method": "composite",
        "effort": task.effort,
        "budget": float(budget),
    }
    attempts: list[Refinement] = []
    try:
        refine(task, attempts, part(task.progress, 0, 0.3))
        _add_cells(attempts, budget, EFFORT_LEVELS[task.effort], part(task.progress, 0.3, 0.95))
    except Stop:
        settings["stopped"] = True
    # The first is what "refined" gives, so the result is never worse than that.
    others = sorted(attempts[1:], key=lambda attempt: -attempt.accuracy)
    best = most_accurate(task, attempts[:1] + others[:1], part(task.progress, 0.95, 1))
    return replace(best, settings=settings, composite=True)


def require_budget(budget: object) -> None:
    if not isinstance(budget, Real) or not 1 <= float(budget) <= LARGEST_BUDGET:
        raise GrainsError(
            f"The budget must be a number from 1 to {LARGEST_BUDGET}, not {budget!r}. "
            "It is the most cells a grain on average; 2 serves most maps."
        )


def _add_cells(
    attempts: list[Refinement], budget: float, level: Effort, progress: Progress | None
) -> None:
    """Cut cells a few at a time, since each cut changes which one is worth most next."""
    grains, rounds = len(attempts[0].grains), level.stages + 1
    # More cells make each evaluation dearer, and leave it less to do.
    evaluations = round(level.evaluations * min(2 / budget, 1) ** (1 / 3))
    for done in range(rounds):
        step = part(progress, 0.65 * done / rounds, 0.65 * (done + 1) / rounds)
        room = int(grains * budget ** ((done + 1) / rounds) + 1e-9) - len(attempts[-1].grains)
        if not room:
            continue
        if (new := split(attempts[-1], room, part(step, 0, 0.1))) is None:
            break
        attempts.append(new)
        if done < rounds - 1:
            new.run(SETTLING, evaluations // 3, part(step, 0.1, 1, f"{len(new.grains):,} cells. "))
    if len(attempts) > 1 and (last := attempts[-1]).accuracy < 1:
        temperatures = np.geomspace(HOTTEST, COLDEST, level.stages)
        last.run(
            temperatures,
            evaluations,
            part(progress, 0.65, 1, f"{len(last.grains):,} cells. "),
        )


COMPOSITE = Method(
    "composite",
    "Gives several cells to grains that are bent, twinned or in pieces. The most accurate",
    composite,
    needs_voxels=True,
    title="Bent grains",
    common=True,
    options=("effort", "budget"),
    for_growth=False,
)
