"""The Laue groups: their names, the codes that programs give them, and their rotations."""

import re
from bisect import bisect_left
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from napari_grains.errors import GrainsError

CUBIC = "m-3m"

_SYSTEMS = {
    "-1": "triclinic",
    "2/m": "monoclinic",
    "mmm": "orthorhombic",
    "4/m": "tetragonal, low",
    "4/mmm": "tetragonal",
    "-3": "trigonal, low",
    "-3m": "trigonal",
    "6/m": "hexagonal, low",
    "6/mmm": "hexagonal",
    "m-3": "cubic, low",
    CUBIC: "cubic",
}

LAUE_GROUPS = tuple(_SYSTEMS)
"""The main axis is z. Where there are two-fold axes across it, one is x."""

LAUE_WORDS = {group: f"{_SYSTEMS[group]} ({group})" for group in reversed(LAUE_GROUPS)}
"""As a list on screen has them."""

SYMMETRIES = (*LAUE_GROUPS, "12/m1", "2/m11", "-31m")
"""With the other settings: 2/m about y and about x, and -3m with a two-fold axis along y."""

# For each symmetry: scipy's group and its main axis, then point groups and other names.
_GROUPS = {
    "-1": ("C1", "Z", "1 c1 ci s2 triclinic ap"),
    "2/m": ("C2", "Z", "2 m 112 11m 112/m c2 cs c2h"),
    "12/m1": ("C2", "Y", "121 1m1 20 monoclinic"),
    "2/m11": ("C2", "X", "211 m11 21"),
    "mmm": ("D2", "Z", "222 mm2 m2m 2mm 2/m2/m2/m 22 d2 c2v d2h orthorhombic op"),
    "4/m": ("C4", "Z", "4 -4 c4 s4 c4h tetragonallow"),
    "4/mmm": ("D4", "Z", "422 4mm -42m -4m2 4/m2/m2/m 42 d4 c4v d2d d4h tetragonal bct ti tp"),
    "-3": ("C3", "Z", "3 c3 c3i s6 trigonallow"),
    "-3m": ("D3", "Z", "32 321 3m 3m1 -3m1 -32/m -32/m1 d3 c3v d3d trigonal rhombohedral"),
    "-31m": ("D3", "Z", "312 31m -312/m"),
    "6/m": ("C6", "Z", "6 -6 c6 c3h c6h hexagonallow"),
    "6/mmm": ("D6", "Z", "622 6mm -6m2 -62m 6/m2/m2/m 62 d6 c6v d3h d6h hexagonal hex hcp hp"),
    "m-3": ("T", "Z", "23 m3 2/m-3 t th cubiclow"),
    CUBIC: ("O", "Z", "432 -43m m3m 4/m-32/m 43 o td oh cubic fcc bcc cf fm-3m im-3m"),
}
_NAMES = {name: own for own, (*_, names) in _GROUPS.items() for name in (own, *names.split())}

# OIM numbers the point groups from 100 on. These are the last codes of SYMMETRIES, in order.
_LAST_POINT_GROUPS = (101, 104, 107, 110, 114, 116, 119, 122, 126, 128, 131, 134, 137)
_POINT_GROUP_CODES = {
    code: SYMMETRIES[bisect_left(_LAST_POINT_GROUPS, code)] for code in range(100, 138)
}

_CODES = {
    "ang": {code: _NAMES[str(code)] for code in (1, 2, 20, 21, 22, 4, 42, 3, 32, 6, 62, 23, 43)}
    | _POINT_GROUP_CODES,
    "ctf": dict(enumerate(("-1", "12/m1", *LAUE_GROUPS[2:]), start=1)),
    "dream3d": dict(enumerate(("6/mmm", CUBIC, "6/m", "m-3", "-1", "12/m1", *LAUE_GROUPS[2:7]))),
}
_LAST_SPACE_GROUPS = (2, 15, 74, 88, 142, 148, 167, 176, 194, 206, 230)
_CODES["space group"] = {
    number: _CODES["ctf"][bisect_left(_LAST_SPACE_GROUPS, number) + 1] for number in range(1, 231)
} | dict.fromkeys((149, 151, 153, 157, 159, 162, 163), "-31m")


def known_symmetry(name: object) -> str | None:
    """One of `SYMMETRIES` for a Laue group, a point group or a crystal system; else None.

    A crystal system stands for its highest group. Numbers are read as in an .ang file, except
    112 and 121, which are the symbols of point groups.
    """
    text = name.decode(errors="replace") if isinstance(name, bytes) else str(name)
    text = re.sub(r"(\d)[\u0304\u0305]", r"-\1", text.replace("−", "-")).strip(" \t\0'\"")
    if text == "cI":  # The Pearson symbol, which only its case tells from the point group Ci.
        return CUBIC
    text = re.sub(r"\.0$", "", text.lower())
    whole = re.sub(r"[\s_]|(?<=[a-z]{3})-(?=high|low)", "", text).replace("high", "")
    if whole in _NAMES:
        return _NAMES[whole]
    if re.fullmatch(r"1\d\d", whole, re.ASCII):
        return _POINT_GROUP_CODES.get(int(whole))
    # Such as "Cubic (Oh) [m-3m]", where the last word says most.
    words = re.findall(r"[^\s()\[\],]+", text)
    system = known_symmetry(words[0]) if len(words) > 1 and words[0][:3].isalpha() else None
    return _NAMES.get(words[-1]) if system else None


def laue_group(name: object) -> str:
    """As `known_symmetry`, but a name that is not known is refused."""
    if (symmetry := known_symmetry(name)) is None:
        raise GrainsError(
            f"The crystal symmetry “{name!s}” is not known. Give a point group, a crystal system "
            f"such as “cubic”, or one of the Laue groups {', '.join(LAUE_GROUPS)}."
        )
    return symmetry


def symmetry_in_file(written: object) -> str | None:
    """As `known_symmetry`, for a file, in which 112 and 121 are OIM's codes too."""
    code = re.fullmatch(r"\s*(112|121)(\.0*)?\s*", str(written))
    return _POINT_GROUP_CODES[int(code[1])] if code else known_symmetry(written)


def symmetry_of_code(code: float | None, kind: str) -> str | None:
    """The symmetry for a number of the ``kind`` "ang", "ctf", "dream3d" or "space group"."""
    return None if code is None or code % 1 else _CODES[kind].get(int(code))


@cache
def operators(symmetry: str) -> np.ndarray:
    """(k, 4) quaternions, the identity first. The equivalents of orientation q are q·s."""
    symmetry = laue_group(symmetry)
    rotations = Rotation.create_group(*_GROUPS[symmetry][:2])
    if symmetry == "-31m":
        turn = Rotation.from_euler("z", 90, degrees=True)
        rotations = turn * rotations * turn.inv()
    quaternions = rotations.as_quat(canonical=True)
    quaternions = quaternions[np.argsort(-quaternions[:, 3].round(9), kind="stable")]
    quaternions.flags.writeable = False
    return quaternions


def operator_matrices(symmetry: str) -> np.ndarray:
    """`operators` as (k, 3, 3) matrices on the crystal's axes x, y, z."""
    return Rotation.from_quat(operators(symmetry).copy()).as_matrix()
