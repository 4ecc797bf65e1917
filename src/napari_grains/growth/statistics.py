"""How the size parameter varies, and which grains are about to vanish."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from scipy.optimize import linprog, minimize
from scipy.special import expit, ndtr

from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries, cut_ids
from napari_grains.errors import GrainsError
from napari_grains.fitting.methods.heuristics import heuristic
from napari_grains.growth.model import GrowthModel
from napari_grains.growth.true_vanishing import Fates, true_vanishing
from napari_grains.linking.correspondence import measure_series
from napari_grains.progress import Progress, part

TERMS = ["intercept", "volume", "gamma"]


def _tables(source: GrainSeries | GrowthModel, progress: Progress | None) -> list[Moments]:
    tables = (
        list(source.moments)
        if isinstance(source, GrowthModel)
        else measure_series(source, progress)
    )
    _require_volumes(tables)
    return tables


def _require_volumes(tables: Sequence[Moments]) -> None:
    if any(table.volumes is None for table in tables):
        raise GrainsError(
            "Size variation and disappearance need each grain's volume, which these tables lack. "
            "Assign a volume or radius column, or use voxel maps."
        )


def _size_method(tables: Sequence[Moments]) -> str:
    return "h1" if all(table.covariances is not None for table in tables) else "laguerre"


def _grain_rows(times: np.ndarray, tables: Sequence[Moments]) -> pd.DataFrame:
    """A row for each grain of each scan, but for those that a field of view cuts."""
    method, parts = _size_method(tables), []
    for time, table, following in zip(times, tables, [*tables[1:], None], strict=True):
        columns = {
            "time": time,
            "id": table.ids,
            "volume": table.volumes,
            "gamma": heuristic(table, method).sizes,
            "vanishes": np.nan if following is None else 1.0 - np.isin(table.ids, following.ids),
        }
        parts.append(pd.DataFrame(columns)[~np.isin(table.ids, cut_ids(table))])
    return pd.concat(parts, ignore_index=True)


def size_variation(
    series: GrainSeries | GrowthModel, *, progress: Progress | None = None
) -> pd.DataFrame:
    """For each scan, the population variance of (-γ)^(d/2), where γ is a cell's size under H1.

    That number has no unit and is the same for all ellipsoids, so its variance tells how much the
    grains differ in how well they fill theirs. Grains cut by a field of view are left out.

    Parameters
    ----------
    series : GrainSeries or GrowthModel
        Tracked scans. A model serves as well as its series, and is not measured again.
    progress : callable, optional
        Called with the share done and a few words. It may raise `Cancelled`.

    Returns
    -------
    DataFrame
        A row a scan: ``time``, ``persistent_variance`` for the grains that are in every scan,
        ``other_variance`` for the rest (NaN if there are none), and the counts
        ``persistent_grains`` and ``other_grains``.

        Tables without covariances have no H1. They get the γ of "laguerre", and a column
        ``method`` that says so. The variances are then those of radius^d, in length^(2d).

    Raises
    ------
    GrainsError
        If the scans are not aligned and tracked, or are tables without volumes.

    References
    ----------
    Alpers, Fiedler, Gritzmann and Klemm (2023), doi:10.1080/14786435.2023.2180679.

    Examples
    --------
    >>> import napari_grains as ng
    >>> before, after = ng.GrainMap([[1, 1, 2, 3, 3]] * 3), ng.GrainMap([[1, 1, 1, 3, 3]] * 3)
    >>> ng.size_variation(ng.GrainSeries([before, after]))["other_grains"].tolist()
    [1, 0]
    """
    tables = _tables(series, progress)
    rows = _grain_rows(series.times, tables)
    sizes = (-rows["gamma"]) ** (tables[0].ndim / 2)
    persistent = rows["id"].isin(reduce(np.intersect1d, [table.ids for table in tables]))
    # As categories, scans whose grains are all cut keep their row.
    times = pd.Categorical(rows["time"], series.times)
    groups = {
        "persistent": sizes.where(persistent).groupby(times, observed=False),
        "other": sizes.where(~persistent).groupby(times, observed=False),
    }
    table = pd.DataFrame(
        {"time": series.times}
        | {f"{name}_variance": group.var(ddof=0).to_numpy() for name, group in groups.items()}
        | {f"{name}_grains": group.count().to_numpy() for name, group in groups.items()}
    )
    method = _size_method(tables)
    return table if method == "h1" else table.assign(method=method)


@dataclass(frozen=True, repr=False, eq=False)
class Disappearance:
    """The logistic regression of "absent from the next scan" on volume and H1's γ.

    Attributes
    ----------
    coefficients, p_values : by ``intercept``, ``volume`` and ``gamma``; NaN where there is none
    mcfadden_r2 : one minus the log-likelihood over that of the intercept alone
    grains : a row for each grain of each scan: ``time``, ``id``, ``volume``, ``gamma``,
        ``vanishes`` (1 or 0; NaN in the last scan, and where a flaw hides it)
        and the predicted ``probability``
    note : why a number is missing and what was set aside, or ""
    """

    coefficients: pd.Series
    p_values: pd.Series
    mcfadden_r2: float
    grains: pd.DataFrame
    note: str

    @property
    def table(self) -> pd.DataFrame:
        """A row a term, and one for McFadden's R²."""
        return pd.DataFrame(
            {
                "term": [*TERMS, "McFadden R²"],
                "estimate": [*self.coefficients, self.mcfadden_r2],
                "p_value": [*self.p_values, np.nan],
            }
        )

    def __repr__(self) -> str:
        return (
            f"Disappearance\n{self.table.to_string(index=False, na_rep='–')}\n{self.note}".strip()
        )


def fit_disappearance(
    series: GrainSeries | GrowthModel, *, progress: Progress | None = None
) -> Disappearance:
    """Fit a grain's risk of being absent from the next scan, from its volume and H1's γ.

    This is a logistic regression over all grains of all scans but the last. Grains cut by a field
    of view are left out. For tables without covariances, the volume alone is used. A grain that
    comes back has not vanished. Specks, grains that a scan merged or split, and all phases but
    that of most volume are set aside.

    Parameters
    ----------
    series : GrainSeries or GrowthModel
        Tracked scans. A model serves as well as its series, and is not measured again. But unless
        `track` gave the ids, only the maps show which grains were merged or split.
    progress : callable, optional
        Called with the share done and a few words. It may raise `Cancelled`.

    Returns
    -------
    Disappearance
        With ``coefficients`` and ``p_values`` by ``intercept``, ``volume`` (per length^d) and
        ``gamma``; ``mcfadden_r2``; all those as ``table``; and ``grains``, a row for each grain of
        each scan with its ``probability``. Where no estimate exists it is NaN, and ``note`` says
        why.

    Raises
    ------
    GrainsError
        If the scans are not aligned and tracked, are tables without volumes, or have only grains
        that a field of view cuts.

    References
    ----------
    Alpers, Fiedler, Gritzmann and Klemm (2023), doi:10.1080/14786435.2023.2180679.

    Examples
    --------
    >>> import napari_grains as ng
    >>> places = [[0, 0], [0, 9], [9, 0], [9, 9], [5, 5]]
    >>> before = ng.Moments([1, 2, 3, 4, 5], [9, 7, 2, 3, 1], places)
    >>> after = ng.Moments([1, 2, 3], [12, 9, 1], places[:3])
    >>> risk = ng.fit_disappearance(ng.GrainSeries([before, after]))
    >>> bool(risk.coefficients["volume"] < 0)
    True
    """
    tables = _tables(series, part(progress, 0, 0.5))
    return disappearance_of(series, tables, part(progress, 0.5, 1))


def disappearance_of(
    source: GrainSeries | GrowthModel, tables: Sequence[Moments], progress: Progress | None
) -> Disappearance:
    """As `fit_disappearance`, with the scans measured already."""
    _require_volumes(tables)
    rows, has_gamma = _grain_rows(source.times, tables), _size_method(tables) == "h1"
    if not has_gamma:
        rows["gamma"] = np.nan
    if rows["vanishes"].isna().all():
        raise GrainsError(
            "A field of view cuts every grain, so none can be seen to vanish. "
            "Use scans that share more of the sample."
        )
    fates = true_vanishing(rows, source, tables, progress)
    rows["vanishes"] = fates.vanishes
    observed = rows["vanishes"].notna().to_numpy()
    outcome = rows["vanishes"].to_numpy()[observed]
    design = np.column_stack([np.ones(len(rows)), rows["volume"], rows["gamma"].fillna(1)])
    # Volumes in m³ or nm³ would otherwise defeat the solver.
    scales = np.abs(design).mean(axis=0)
    design /= scales
    used = _independent(design[observed])
    design = design[:, used]
    coefficients, p_values = (pd.Series(np.nan, TERMS) for _ in range(2))
    r2, note = np.nan, ""
    if outcome.min() == outcome.max():
        rows["probability"] = outcome[0]
        note = f"{'Every' if outcome[0] else 'No'} grain vanishes, so there is no risk to estimate."
    elif _separable(design[observed], outcome):
        rows["probability"] = _nearly_certain(design, observed, outcome)
        note = (
            f"{'Volume and size parameter' if has_gamma else 'The volumes'} separate the "
            "vanishing grains perfectly from the rest, so the coefficients are infinite and have "
            "no p-values. More grains or scans would give some."
        )
    else:
        from statsmodels.discrete.discrete_model import Logit

        with np.errstate(over="ignore", divide="ignore"):
            result = Logit(outcome, design[observed]).fit(disp=False, maxiter=200)
        weights, chances, misfit = result.params, result.pvalues, None
        if fates.miss_rate:
            floors = fates.miss_rate * _chance_of_last_sight(design, fates)[observed]
            weights, chances, misfit = _fit_above(floors, design[observed], outcome, weights)
        coefficients.iloc[used], p_values.iloc[used] = weights / scales[used], chances
        rows["probability"] = expit(design @ weights)
        logits, share = design[observed] @ weights, outcome.mean()
        null = len(outcome) * (share * np.log(share) + (1 - share) * np.log1p(-share))
        r2 = 1 + (misfit or np.logaddexp(0, (1 - 2 * outcome) * logits).sum()) / null
        terms = TERMS if has_gamma else TERMS[:2]
        if dropped := [term for k, term in enumerate(terms) if k not in used]:
            note = f"Left out, for not varying on its own: {', '.join(dropped)}."
        # Where the likelihood has no maximum, the errors of all terms outgrow the terms themselves.
        if fates.miss_rate and chances.min() > 0.9:
            coefficients[:], p_values[:], r2 = np.nan, np.nan, np.nan
            note = (
                "Once missed grains are allowed for, the vanishing grains separate perfectly from "
                "the rest, so the coefficients are infinite. More grains or scans would give some."
            )
    rows["probability"] = rows["probability"].mask(fates.foreign)
    if not has_gamma:
        note = f"These tables have no covariances, so the risk is from volume alone. {note}".strip()
    return Disappearance(coefficients, p_values, float(r2), rows, f"{note} {fates.note}".strip())


def _chance_of_last_sight(design: np.ndarray, fates: Fates) -> np.ndarray:
    """For a grain that lives to the next scan, the chance that no later scan would show it."""
    alive = (fates.vanishes == 0).to_numpy() & ~fates.ending
    chances = _nearly_certain(design, alive, fates.never_later[alive].astype(float))
    return np.where(fates.ending, 1, chances)


def _fit_above(
    floors: np.ndarray, design: np.ndarray, outcome: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Logistic regression where a grain that stays seems to vanish with the chance ``floors``.

    It gives the coefficients, their p-values and the negative log-likelihood.
    """
    floors = floors.clip(1e-12, 1 - 1e-12)
    # On orthonormal columns the solver is not misled by γ, which is nearly constant.
    basis, factor = np.linalg.qr(design)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = basis @ weights
        risks = expit(logits)
        seeming = floors + (1 - floors) * risks
        logs = np.where(outcome, np.log(seeming), np.log1p(-floors) - np.logaddexp(0, logits))
        return -logs.sum(), (risks - outcome * risks / seeming) @ basis

    found = minimize(loss, factor @ start, jac=True, method="BFGS")
    weights, risks = np.linalg.solve(factor, found.x), expit(basis @ found.x)
    shares = (1 - floors) * (1 - risks) * risks**2 / (floors + (1 - floors) * risks)
    back = np.linalg.inv(factor)
    variances = np.diag(back @ np.linalg.pinv(basis.T * shares @ basis) @ back.T)
    errors = np.sqrt(variances.clip(0))
    scores = np.divide(np.abs(weights), errors, out=np.zeros(len(errors)), where=errors > 0)
    return weights, 2 * ndtr(-scores), float(found.fun)


def _independent(design: np.ndarray) -> list[int]:
    used = [0]
    for column in (1, 2):
        if np.linalg.matrix_rank(design[:, [*used, column]], rtol=1e-7) > len(used):
            used.append(column)
    return used


def _standardised(design: np.ndarray) -> np.ndarray:
    rest = design[:, 1:]
    return np.column_stack([design[:, 0], (rest - rest.mean(axis=0)) / rest.std(axis=0)])


def _separable(design: np.ndarray, outcome: np.ndarray) -> bool:
    """Whether some plane has no grain on its wrong side, and not all grains on it."""
    signed = _standardised(design) * (2 * outcome - 1)[:, None]
    # If a sample cannot be separated, nor can the whole, which saves the large problem.
    for rows in (signed[:: len(signed) // 2000 + 1], signed):
        plane = linprog(-rows.sum(axis=0), -rows, np.zeros(len(rows)), bounds=(-1, 1))
        if -plane.fun < 1e-6:
            return False
    return True


def _nearly_certain(design: np.ndarray, observed: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """Probabilities for separable classes, under a penalty just enough to keep them defined."""
    features = _standardised(design)
    signed = features[observed] * (2 * outcome - 1)[:, None]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        margins = signed @ weights
        value = np.logaddexp(0, -margins).sum() + 1e-6 * weights @ weights
        return value, 2e-6 * weights - expit(-margins) @ signed

    return expit(features @ minimize(loss, np.zeros(design.shape[1]), jac=True).x)
