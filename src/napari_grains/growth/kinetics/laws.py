"""The growth laws: their points, their constants, and whether the data follow them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.data.units import unit_symbol
from napari_grains.growth.kinetics import reasons as why
from napari_grains.growth.kinetics.causes import over_interval
from napari_grains.growth.kinetics.exponent import TRIED, fit_exponent
from napari_grains.growth.kinetics.rates import Tables
from napari_grains.growth.kinetics.slopes import (
    WEAK,
    Slope,
    fit_slope,
    highest_slope,
    signal_share,
    wild_points,
)

EXPONENT, HILLERT, VELOCITY = "growth exponent", "Hillert", "velocity against curvature"
GRAIN_LAW = {2: "von Neumann-Mullins", 3: "MacPherson-Srolovitz"}

FEWEST_GRAINS = 10
FOLLOWS = 0.5
"""The share of the variance that a law must explain."""
NOISY = 1.15
"""The factor by which noise must lower a constant for the verdict to tell of it."""

LEAST_CHANGE = 0.02
"""The relative change of the mean radius below which there is no exponent."""
STRAIGHT = 0.98
"""The least r of ⟨R⟩ⁿ against time, which is high for any steady growth."""

REFUTED = "The data do not follow it"
TOO_FAR = "It cannot be tested: the boundaries moved too far between scans to have a velocity."


class Units(NamedTuple):
    length: str
    time: str
    ndim: int

    def of(self, power: int, per_time: bool = False) -> str:
        """A power of the unit of length from -1 up, as people read it."""
        length = unit_symbol(self.length, abs(power))
        return ("1/" * (power < 0)) + length + (f"/{self.time or 'time unit'}" * per_time)


class Law(NamedTuple):
    """A law fitted to the data, with all that its plot needs."""

    name: str
    symbol: str
    unit: str
    points: pd.DataFrame
    """``time``; ``id`` if a point is a grain, and ``neighbor`` if a face; ``x`` and ``y``."""
    x_title: str
    y_title: str
    line: pd.DataFrame
    """``x`` and ``y`` along the fitted law; empty if there is none."""
    verdict: str
    follows: bool = False
    constant: float = np.nan
    low: float = np.nan
    high: float = np.nan
    r: float = np.nan
    k: float = np.nan
    aside: pd.DataFrame | None = None
    """As ``points``, those that were not fitted."""
    wild: int = 0
    """How many of those were left out only for lying far from the line."""
    against: float = np.nan
    """The share of the boundary area that moves away from its centre of curvature."""
    has_constant: bool = False
    """Whether the verdict leaves the constant any meaning."""


def _line(x: np.ndarray | tuple[()] = (), y: np.ndarray | tuple[()] = ()) -> pd.DataFrame:
    return pd.DataFrame({"x": x, "y": y}, dtype=float)


def fit_laws(tables: Tables, units: Units) -> dict[str, Law]:
    """Each law of this dimension, by name."""
    # A user's attribute of this name would make the grains look like faces.
    grains = tables.grains.drop(columns="neighbor", errors="ignore")
    grains = grains.assign(**{"weight": 1.0} if tables.for_laws is None else tables.for_laws)
    times = tables.scans["time"].to_numpy()
    laws = [
        _exponent(tables, units),
        _hillert(grains, tables.scans, units),
        (_von_neumann if units.ndim == 2 else _macpherson)(grains, times, units),
        _velocity(tables.boundaries, times, units),
    ]
    return {law.name: law for law in laws}


def law_table(laws: dict[str, Law]) -> pd.DataFrame:
    """A row a law."""
    return pd.DataFrame(
        {
            "law": law.name,
            **{name: getattr(law, name) for name in ("symbol", "constant", "low", "high", "unit")},
            "r": law.r,
            "count": len(law.points),
            "k": law.k,
            "follows": law.follows,
            "verdict": law.verdict,
            "against_curvature": law.against,
        }
        for law in laws.values()
    )


def _hillert(grains: pd.DataFrame, scans: pd.DataFrame, units: Units) -> Law:
    d, radii, times = units.ndim, grains["radius"], scans["time"].to_numpy()
    critical = grains["time"].map(scans.set_index("time")["mean_radius"]) * (9 / 8 if d == 3 else 1)
    # The volume changes by R^(d − 2) times R dR/dt, so both sides are averaged with that weight.
    lever = over_interval(grains, radii ** (d - 2), times).mean
    causes = over_interval(grains, radii ** (d - 2) * (radii / critical - 1), times).mean / lever
    speeds = grains["growth_rate"] / (d * grains["volume"] / radii**d * lever)
    titles = "R / Rc − 1", f"R dR/dt ({units.of(2, True)})"
    return _proportional(HILLERT, _points(grains, causes, speeds), (d - 1) / 2, titles, units)


def _macpherson(grains: pd.DataFrame, times: np.ndarray, units: Units) -> Law:
    causes = over_interval(grains, grains["integral_curvature"], times)
    points = _points(grains, causes.mean, grains["growth_rate"])
    titles = f"Integral curvature ({units.of(1)})", f"Growth rate ({units.of(3, True)})"
    return _proportional(GRAIN_LAW[3], points, -1, titles, units, causes.repeats)


def _velocity(faces: pd.DataFrame, times: np.ndarray, units: Units) -> Law:
    causes = over_interval(faces, faces["curvature"], times)
    points = _points(faces, causes.mean, faces["velocity"]).assign(weight=faces["area"])
    titles = f"Curvature ({units.of(-1)})", f"Velocity ({units.of(1, True)})"
    law = _proportional(VELOCITY, points, -1, titles, units, causes.repeats)
    counted = points[points["in_laws"]]
    if counted.empty:
        if "set_aside" in faces and (faces["set_aside"] == why.TOO_FAR).any():
            return law._replace(verdict=TOO_FAR)
        return law
    against = np.average(counted["x"] * counted["y"] > 0, weights=counted["weight"])
    return law._replace(against=float(against))


def _von_neumann(grains: pd.DataFrame, times: np.ndarray, units: Units) -> Law:
    # The law counts corners, and a grain inside another has none.
    corners = grains["neighbors"].where(grains["neighbors"] > 1, 0).where(grains["neighbors"] > 0)
    points = _points(grains, over_interval(grains, corners - 6, times).mean, grains["growth_rate"])
    titles = "Sides − 6", f"Growth rate ({units.of(2, True)})"
    return _proportional(GRAIN_LAW[2], points, np.pi / 3, titles, units)


def _points(rows: pd.DataFrame, x: np.ndarray, y: pd.Series) -> pd.DataFrame:
    return rows.filter(["time", "id", "neighbor", "in_laws", "weight"]).assign(x=x, y=y)


def _proportional(
    name: str,
    points: pd.DataFrame,
    factor: float,
    titles: tuple[str, str],
    units: Units,
    repeats: np.ndarray | None = None,
) -> Law:
    """The law y = Mγ · factor · x. Where x is noisy, it has ``repeats``."""
    shares = points["weight"].to_numpy()
    x, y = factor * points["x"].to_numpy(float), points["y"].to_numpy(float)
    placed = ~np.isnan(x + y)
    offered = placed & points["in_laws"].to_numpy(bool)
    used = offered.copy()
    used[offered] = ~wild_points(x[offered], y[offered])
    points = points.drop(columns=["in_laws", "weight"])
    aside, points = points[placed & ~used], points[used].reset_index(drop=True)
    x, y, shares = x[used], y[used], shares[used]
    owners = points.filter(["id", "neighbor"]).to_numpy()
    slope = fit_slope(x, y, shares, owners)
    ends = np.array([points["x"].to_numpy().min(initial=0), points["x"].to_numpy().max(initial=0)])
    line = _line() if np.isnan(slope.value) else _line(ends, slope.value * factor * ends)
    signal = None if repeats is None else signal_share(x, factor * repeats[used], shares, owners)
    verdict, follows = _judged(slope, signal, "boundaries" if owners.shape[1] == 2 else "grains")
    if signal is not None and not np.isnan(slope.high):
        slope = slope._replace(high=highest_slope(slope, signal))
    plot = points, *titles, line
    law = Law(name, "Mγ", units.of(2, True), *plot, verdict, follows, *slope[:4])
    return law._replace(
        has_constant=not np.isnan(slope.value) and not verdict.startswith(REFUTED),
        aside=aside,
        wild=int(offered.sum() - used.sum()),
    )


def _judged(slope: Slope, signal: Slope | None, things: str) -> tuple[str, bool]:
    """One verdict with its reason, and whether it is that the data follow the law."""
    if not slope.independent:
        return f"There are no {things} to test it on; the notes say why.", False
    if slope.independent < FEWEST_GRAINS:
        return f"There are too few {things} to judge it ({slope.independent}).", False
    if np.isnan(slope.r):
        return f"The {things} do not differ, so it cannot be tested.", False
    noise = ""
    if signal is not None and np.isinf(highest_slope(slope, signal)):
        noise = " The noise in the curvatures has no bound here, so Mγ is only a lower limit."
    elif signal is not None and signal.value * NOISY < 1:
        noise = (
            " Noise in the curvatures lowers Mγ; without it, Mγ could be as high as "
            f"{slope.value / signal.value:.2g}."
        )
    share = f"it explains {max(slope.explained, 0):.0%} of the variance"
    if slope.explained >= FOLLOWS and slope.r >= WEAK and slope.low > 0:
        return f"The data follow it: {share}.{noise}", True
    # Even a true law could explain no more than the share that is not noise.
    if signal is not None and signal.value < FOLLOWS:
        if not slope.low > 0:
            hidden = "no trend shows, though the curvatures are noisy enough to hide one"
            return f"{REFUTED}: {hidden}.", False
        lost = f"{1 - max(signal.value, 0):.0%} of their variance does not recur in the next scan"
        return f"The curvatures are too noisy to judge it: {lost}.", False
    if slope.r < WEAK or not slope.low > 0:
        reason = "their trend is the opposite" if slope.high < 0 else share
        return f"{REFUTED}: {reason}, so there is no Mγ to report.", False
    return f"The data show its trend, but do not follow it: {share}.{noise}", False


def _exponent(tables: Tables, units: Units) -> Law:
    scans = tables.scans.dropna(subset="mean_radius")
    times, radii = scans["time"].to_numpy(), scans["mean_radius"].to_numpy()
    points = pd.DataFrame({"time": times, "x": times, "y": radii})
    titles = f"Time ({units.time})" if units.time else "Time", f"Mean radius ({units.of(1)})"
    law = Law(EXPONENT, "n", "", points, *titles, _line(), "")
    if len(times) < 3:
        return law._replace(verdict=f"There are too few scans with sizes ({len(times)} of 3).")
    if np.ptp(radii) < LEAST_CHANGE * radii[0]:
        return law._replace(verdict="The mean size hardly changes, so there is no exponent.")
    assert tables.sizes is not None
    found = fit_exponent(tables.sizes.dropna(subset="radius"))
    if not TRIED[1] < found.value < TRIED[-2]:
        span = f"{TRIED[0]:g} to {TRIED[-1]:g}"
        return law._replace(verdict=f"{REFUTED} with any exponent from {span}.")
    follows = False
    if len(times) == 3:
        verdict = "There are too few scans to judge it: the curve fits any three."
    elif found.speed < 0:
        verdict = "The mean size falls, so this is no law of growth."
    elif found.r < STRAIGHT:
        verdict = f"{REFUTED}: no power of the mean radius rises in a straight line."
    elif (fewest := scans["counted_grains"].min()) < FEWEST_GRAINS:
        verdict = f"There are too few grains to judge it ({fewest})."
    elif found.high > 2 * found.low:
        verdict = "The data do not fix the exponent: that takes more growth, scans or grains."
    else:
        verdict, follows = "The data follow it: a power of the mean radius rises steadily.", True
    along = np.linspace(times[0], times[-1], 100)
    return law._replace(
        line=_line(along, found.radii(along - times[0])),
        verdict=verdict,
        follows=follows,
        has_constant=not verdict.startswith(REFUTED) and not np.isinf(found.high),
        constant=found.value,
        low=found.low,
        high=found.high,
        r=found.r,
        k=found.speed * found.start**found.value,
    )
