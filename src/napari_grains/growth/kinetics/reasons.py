"""Why a grain or a face is set aside from the laws."""

import numpy as np

IN_ORDER = (
    SPECK := "speck",
    HOLE := "small hole",
    OTHER_PHASE := "other phase",
    FLAWED := "merged, split or missed",
    BESIDE_FLAW := "beside a merged, split or missed grain",
    SURFACE := "at the surface or a void",
    BESIDE_PHASE := "much bounded by another phase",
    DOUBTFUL := "doubtful link",
    ONE_SIDED := "not in both adjacent scans",
    TOO_FAR := "moved too far",
    SMALL_FACE := "face too small for a curvature",
    BRIEF_FACE := "face lacking or too small in an adjacent scan",
)

BY_CHANCE = (FLAWED, BESIDE_FLAW, BESIDE_PHASE)
"""What strikes a grain that is otherwise like those in the laws, so that they can stand for it."""


def first_reasons(marks: dict[str, np.ndarray]) -> np.ndarray:
    """For each row, the first reason whose mask marks it, or ""."""
    names = [reason for reason in IN_ORDER if reason in marks]
    first = np.select([marks[name] for name in names], range(len(names)), len(names))
    return np.array([*names, ""], object)[first]
