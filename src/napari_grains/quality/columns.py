"""The columns of the tables: what they hold, what people call them, and their units."""

import numpy as np

from napari_grains.crystal.lattice import LATTICE
from napari_grains.crystal.orientations import EULER
from napari_grains.data.grid import axis_names
from napari_grains.data.ids import looked_up
from napari_grains.data.moments import Moments, ellipsoid_axes, equivalent_diameters
from napari_grains.data.units import unit_symbol

Power = int | str | dict[int, int]
"""A power of the unit of length, one for each dimension, or another unit."""

VOLUME, SURFACE = {2: 2, 3: 3}, {2: 1, 3: 2}

TIME = "time"
BETWEEN_SCANS = "The scans show only between which two of them that happens"
RATES = ("growth_rate", "velocity")

TITLES_IN_2D = {
    "volume": "Area",
    "area": "Length",
    "surface_area": "Perimeter",
    "sphericity": "Circularity",
}

# Name: title, unit and meaning.
COLUMNS: dict[str, tuple[str, Power, str]] = {
    "id": ("Grain", 0, "The grain's id in the map"),
    "accuracy": ("Accuracy", "%", "Share of voxels that the diagram gives to the right grain"),
    "wrong_voxels": ("Wrong voxels", 0, "Voxels of the grain that went to another cell"),
    "voxels": ("Voxels", 0, "Voxels of the grain"),
    "volume": ("Volume", VOLUME, "Voxels times the size of one voxel"),
    "equivalent_diameter": ("Diameter", 1, "Diameter of a ball (a disc in 2D) of equal size"),
    **{f"centroid_{a}": (f"Centroid {a}", 1, "Centre of mass") for a in "zyx"},
    **{
        f"semi_axis_{k}": (
            f"Semi-axis {k}",
            1,
            "Of the ellipsoid of equal covariance; 1 is longest",
        )
        for k in (1, 2, 3)
    },
    "aspect_ratio": ("Aspect ratio", 0, "Longest semi-axis over shortest"),
    "gamma": ("Size parameter", 0, "The lower it is, the larger the cell. The paper calls it γ"),
    "cells": ("Cells", 0, "How many cells the diagram gives this grain"),
    "weight_error": (
        "Volume mismatch",
        0,
        "Volume by which cells and grains differ, as a share. The paper calls it the weight error",
    ),
    "centroid_error": ("Centroid error", 1, "Distance between the centroids of cell and grain"),
    "covariance_error": (
        "Covariance error",
        2,
        "How much the shapes of cell and grain differ",
    ),
    "neighbors": ("Neighbours", 0, "Grains touched by face, edge or corner"),
    "neighbors_missing": ("Missing neighbours", 0, "Neighbours in the map but not in the diagram"),
    "neighbors_extra": ("Extra neighbours", 0, "Neighbours in the diagram but not in the map"),
    "touches_surface": ("Touches surface", 0, "Touches background or a face that is not periodic"),
    "surface_area": ("Surface area", SURFACE, "Of the whole grain, with its parts at the surface"),
    "sphericity": ("Sphericity", 0, "Surface of the ball of equal volume over the grain's"),
    "faces": ("Faces", 0, "Grains with which it shares a face"),
    "neighbor": ("Neighbour", 0, "The grain on the other side"),
    "area": ("Area", SURFACE, "Of the face that the two grains share"),
    "curvature": ("Curvature", -1, "Positive where the grain bulges into its neighbour"),
    "misorientation": ("Misorientation", "°", "The least angle between the two crystals"),
    **{f"normal_{a}": (f"Normal {a}", 0, "Mean normal, towards the neighbour") for a in "zyx"},
    **{f"center_{a}": (f"Centre {a}", 1, "The middle of the face") for a in "zyx"},
    "phi1": ("φ₁", "°", "First Euler angle, after Bunge"),
    "Phi": ("Φ", "°", "Second Euler angle, after Bunge"),
    "phi2": ("φ₂", "°", "Third Euler angle, after Bunge"),
    **{f"lattice_{a}": (f"Lattice {a}", "Å", "An edge of the unit cell") for a in "abc"},
    **{
        f"lattice_{a}": (f"Lattice {a}", "°", "An angle of the unit cell")
        for a in ("alpha", "beta", "gamma")
    },
    "neighborhoods_0": ("No wrong neighbour", "%", "Grains with no missing or extra neighbour"),
    "neighborhoods_1": (
        "Up to 1 wrong neighbour",
        "%",
        "Grains with at most one missing or extra neighbour",
    ),
    "neighborhoods_2": (
        "Up to 2 wrong neighbours",
        "%",
        "Grains with at most two missing or extra neighbours",
    ),
    "empty_cells": ("Empty cells", 0, "Cells that got no voxel of the sample"),
    "direct_accuracy": ("Direct fit", "%", "Accuracy of the diagram fitted to the scan itself"),
    "accuracy_with_background": (
        "With background",
        "%",
        "Accuracy when the outline is predicted too: a grain where the scan has none is an error",
    ),
    "volume_error": ("Volume error", "%", "Summed errors of the volumes, over the summed volumes"),
    "count_error": ("Count error", "%", "Share by which there are too many grains, or too few"),
    "size_error": (
        "Size error",
        "%",
        "Share by which the mean diameter is too large, or too small",
    ),
    "estimated_start": ("Appears (estimate)", TIME, f"When the grain appears. {BETWEEN_SCANS}"),
    "estimated_end": ("Vanishes (estimate)", TIME, f"When the grain vanishes. {BETWEEN_SCANS}"),
    "ahead": ("Time ahead", TIME, "Time since the last scan that the model saw"),
    "time": ("Time", TIME, "The time of the scan"),
    "radius": ("Radius", 1, "Of the ball of equal volume"),
    "growth_rate": ("Growth rate", VOLUME, "From the scans before and after"),
    "velocity": ("Velocity", 1, "Positive where the grain grows into its neighbour"),
    "integral_curvature": ("Integral curvature", {2: 0, 3: 1}, "Area times curvature, summed"),
    "one_sided": ("One-sided", 0, "The rate comes from only one adjacent scan"),
    "in_laws": ("In the laws", 0, "Whether it counts in the fitted laws"),
    "set_aside": ("Set aside", 0, "The first reason why it does not count in the laws"),
    "against_curvature": (
        "Against curvature",
        "%",
        "Share of the boundary area that moves away from its centre of curvature",
    ),
    "mean_volume": ("Mean volume", VOLUME, "Of the grains that count"),
    "mean_radius": ("Mean radius", 1, "Of the grains that count"),
    "radius_spread": ("Spread of radii", 1, "Their standard deviation"),
    "shift": ("Shift", 1, "How far the middle of the scan was moved"),
    "angle": ("Angle", "°", "How far the scan was turned"),
    "stretch_1": ("Largest stretch", 0, "How many times as long as in the first scan, at most"),
    "stretch_2": ("Second stretch", 0, "The same, in the second principal direction"),
    "stretch_3": ("Third stretch", 0, "The same, in the third principal direction"),
    "bend": ("Bend", 1, "The farthest that a grain is displaced beyond stretch and shear"),
    "residual": ("Residual", 1, "Median distance between the centroids of common grains"),
    "uncertainty": ("Uncertainty", 1, "How well the motion is known"),
    "shared_share": ("Shared", "%", "Share of the scan that lies in the region of all scans"),
    "extrapolated": ("Extrapolated", 0, "The first and last scan are predicted from one side"),
    "persistent_variance": (
        "Variance, persistent",
        0,
        "Of the size parameter, for grains in every scan",
    ),
    "other_variance": ("Variance, others", 0, "Of the size parameter, for all other grains"),
    "p_value": ("p-value", 0, "Chance of so large an estimate if the term had no effect"),
    "probability": (
        "Chance",
        "%",
        "That the grain vanishes by the next scan, or that the link is right",
    ),
    "overlap": ("Overlap", "%", "Intersection over union with the grain it is linked to"),
    "fit_time": ("Fit time", "s", "Time to measure the grains and fit the diagram"),
}


MEASURED = COLUMNS.keys() - {*EULER, *LATTICE}
"""Names with a unit and a meaning here, which a user's column of that name need not share."""

PREDICTORS = {
    **{
        f"{curve}_": (curve.title(), "by a model that has not seen the scan")
        for curve in ("linear", "quadratic", "cubic", "spline")
    },
    "nearest_scan_": ("Nearest scan", "by copying the nearest scan that the model saw"),
}
"""What a score's name may start with: who made the prediction."""


def describe(column: str, unit: str, ndim: int, time_unit: str = "") -> tuple[str, str, str]:
    """A column's title, unit and meaning. Shares have the unit "%", and are shown times 100."""
    prefix = next((start for start in ("cell_", *PREDICTORS) if column.startswith(start)), "")
    if (name := column.removeprefix(prefix)) not in COLUMNS:
        # A user's own column keeps its spelling, and so its unit.
        return column.replace("_", " ").capitalize() if column.islower() else column, "", ""
    title, power, meaning = COLUMNS[name]
    power = power[ndim] if isinstance(power, dict) else power
    title = TITLES_IN_2D.get(name, title) if ndim == 2 else title
    if prefix == "cell_":
        title, meaning = f"Cell {title.lower()}", f"{meaning}, for the diagram's cell"
    elif prefix:
        who, how = PREDICTORS[prefix]
        title, meaning = who if name == "accuracy" else f"{who}: {title.lower()}", f"{title} {how}"
    if isinstance(power, str):
        return title, time_unit if power == TIME else power, meaning
    symbol = unit_symbol(unit, power) if power else ""
    return title, f"{symbol or 1}/{time_unit or 'time'}" if name in RATES else symbol, meaning


def shape_columns(moments: Moments) -> dict[str, np.ndarray]:
    """Size, position and shape, as far as the moments tell them."""
    columns = {}
    if moments.volumes is not None:
        columns["volume"] = moments.volumes
        columns["equivalent_diameter"] = equivalent_diameters(moments.volumes, moments.ndim)
    for name, values in zip(axis_names(moments.ndim), moments.centroids.T, strict=True):
        columns[f"centroid_{name}"] = values
    if moments.covariances is not None:
        semi_axes, _ = ellipsoid_axes(moments.covariances)
        columns |= {f"semi_axis_{k + 1}": values for k, values in enumerate(semi_axes.T)}
        columns["aspect_ratio"] = semi_axes[:, 0] / semi_axes[:, -1]
    return columns


def cell_columns(cells: Moments, ids: np.ndarray) -> dict[str, np.ndarray]:
    """`shape_columns` of the cells of these ids. An empty cell has no size, and no shape."""
    sizes = ("volume", "equivalent_diameter")
    return {
        f"cell_{name}": looked_up(cells.ids, values, ids, 0.0 if name in sizes else np.nan)
        for name, values in shape_columns(cells).items()
    }
