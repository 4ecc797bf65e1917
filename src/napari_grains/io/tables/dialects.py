"""What is particular to the tables of other programs. The first dialect that fits is used."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from napari_grains.io.formats import imaged11
from napari_grains.io.stored import OWN_KEY
from napari_grains.io.text.layout import TOP_LINES

FLAGS = re.IGNORECASE | re.MULTILINE


@dataclass(frozen=True)
class Dialect:
    """Patterns of columns match their keys: names in lower case, of letters and digits only."""

    program: str = ""
    mark: str = ""
    """A pattern in the file's suffix, which comes first, or in its lines that start with text."""
    header: Callable[[str], list[str]] | None = None
    """The names of the columns, from the top of a file that has no row of them."""
    rewritten: Callable[[str], str] | None = None
    """The text as a table, where it is not one, or not one alone."""
    roles: Mapping[str, str] = field(default_factory=dict)
    """The pattern of a role's column, beside the usual names."""
    ignored: str = ""
    """Columns whose names suggest a role that they do not have."""
    caution: str = ""
    """What the user is told if an ignored column would have been used."""
    unit: str = ""
    angle_unit: str = ""
    """Of an ellipse's angle."""
    angle_from_x: tuple[float, int] = (0, 1)
    """The ellipse's angle from x towards y is this many degrees, plus or minus the column."""
    euler_unit: str = ""
    point_pixels: bool = False
    """Whether shapes are those of the pixels' centres, and so lack a pixel's own extent."""
    pixels: bool = False
    """Whether a row is always a pixel."""
    unindexed: tuple[str, float] = ("", 0)
    """A column, and the value at or below which the row was not indexed or fitted."""
    residual: str = ""
    """A column that is not finite where the fit of the row failed."""
    counts: str = ""
    """A pattern for each of the numbers in the header whose product is the least count of rows."""
    phases: str = ""
    """A pattern for each phase in the header, with the groups number, name, code and cell."""
    codes: str = "ang"
    """How the code of a symmetry is read."""


# The words that describe a column in the comments of OIM and MOOSE, and its name.
_DESCRIPTIONS = {
    r'euler angle "(\w+)"': r"\1",
    r"\b([xyz])-coordinate": r"\1",
    r"identifying grain|^grain (number|id)|^feature id": "grain id",
    r"identifying the phase|^phase": "phase",
    r"^symmetry": "symmetry",
    r"^area of grain": "area",
    r"^diameter of grain": "diameter",
    r"^length of (major|minor) axis": r"semi_\1",
    r"^orientation .* of major axis": "angle",
}


def _described(top: str) -> list[str]:
    """From lines such as "# Column 6-7: Average Position (x, y) in microns"."""
    names: dict[int, str] = {}
    # A spreadsheet takes "7:" for a time of day, and saves it as 07:00.
    for first, last, text in re.findall(
        r"^#\s*Column\s+(\d{1,3})(?:-(\d{1,3}))?:(?:00(?::00)?(?: [AP]M)?)?\s*(.*)", top, FLAGS
    ):
        numbers = range(int(first), int(last or first) + 1)
        unit = re.search(r"\bin (square )?(microns|degrees|radians)", text)
        listed = re.search(r"\w+" + r",\s*\w+" * (len(numbers) - 1), text)
        found = (m.expand(n) for p, n in _DESCRIPTIONS.items() if (m := re.search(p, text, FLAGS)))
        name = next(found, re.split(r"\s*[(.]| in ", text)[0].strip())
        own = re.split(r",\s*", listed[0]) if last and listed else [name] * len(numbers)
        suffix = f" ({unit[2]}{'^2' if unit[1] else ''})" if unit else ""
        names |= {number: name + suffix for number, name in zip(numbers, own, strict=False)}
    return [names.get(number, "") for number in range(1, max(names, default=0) + 1)]


def _named(names: str) -> Callable[[str], list[str]]:
    return lambda _: names.split()


def _without_lists(text: str) -> str:
    """DREAM.3D follows its table with a second one, of lists of any length."""
    header = r"\n(\d+\s+)?Feature_ID\WNumNeighbors\W\w+[,;\s]*\n"
    first_row = re.search(r"^\d+[^\d\r\n]", text, FLAGS)
    lists = (
        "NumNeighbors" in text and first_row and re.compile(header).search(text, first_row.end())
    )
    return text[: lists.start()] if lists else text


_DIMENSIONS = r"^#\s*[XYZ]_Dim\s*:\s*([1-9]\d*)"
_WHOLE_AXES = {
    "major_axis": "majoraxislength|axismajorlength",
    "minor_axis": "minoraxislength|axisminorlength",
    "angle": "orientation",
}
_SCIKIT_IMAGE = Dialect(
    "scikit-image",
    r"centroid[\W_]?0|major_axis_length|axis_major_length",
    roles={"y": "centroid0", "x": "centroid1", "volume": "area", **_WHOLE_AXES},
    angle_unit="radians",
    angle_from_x=(90, -1),
    point_pixels=True,
)
_MTEX_MARK = r"\b(grainSize|numPixel|GOS|meanRotation|meanOrientation|isBoundary|shapeFactor)\b"

DIALECTS = (
    Dialect("", rf"\b{OWN_KEY}\b", euler_unit="degrees"),
    Dialect(
        "OIM or MOOSE",
        r"^#\s*Column\s+\d+(-\d+)?:.*(position|coordinate)",
        header=_described,
        unindexed=("phase", -1),
        counts=_DIMENSIONS,
        phases=r"^#\s*(?:Phase )?(?P<number>\d+)(?::| -) (?P<name>.*?)"
        r"(?:\(symmetry class = (?P<code>\d+)\))?\s*$",
    ),
    Dialect(
        "MOOSE or DREAM.3D's .inl",
        r"\A\.inl$|^#\s*X_step\s*:[\s\S]*^#\s*X_Dim\s*:",
        header=_named("phi1 Phi phi2 x y z FeatureId PhaseId Symmetry"),
        unit="um",
        euler_unit="radians",
        pixels=True,
        counts=_DIMENSIONS,
        phases=r"Phase_(?P<number>\d+)\s*:(?P<name>.*)\s*#\s*Symmetry_\d+\s*:\s*(?P<code>\d+)",
    ),
    Dialect("ImageD11", r"\A\.ubi$|^#UBI:", rewritten=imaged11.map_as_table, unit="um"),
    Dialect(
        "hexrd",
        r"t_?vec_c\[0\]",
        roles={"x": "tvecc0", "y": "tvecc1", "z": "tvecc2"},
        unit="mm",
        unindexed=("completeness", 0),
        residual="chi2|chisq",
    ),
    Dialect("FitAllB or GrainSpotter", r"\A\.gff$|\bmean_IA\b", unit="mm"),
    # MIDAS has written its Euler angles in several ways, and its matrices in one.
    Dialect(
        "MIDAS",
        r"\bO11\b",
        ignored=r"eul\d",
        unit="um",
        phases=r"SpaceGroup\s*:?\s*(?P<code>\d+)(?:\W*Lattice ?Parameter\s*:?(?P<cell>.*))?",
        codes="space group",
    ),
    Dialect(
        "DREAM.3D",
        r"\bFeature_ID\b|centroids[\W_]?0",
        rewritten=_without_lists,
        counts=r"\A(\d+)$",
        roles={"x": "centroids0", "y": "centroids1", "z": "centroids2"},
        euler_unit="radians",
    ),
    replace(
        _SCIKIT_IMAGE,
        mark=r"^(?=.*centroid[\W_]?0).*centroid[\W_]?2",
        roles={"z": "centroid0", "y": "centroid1", "x": "centroid2", "volume": "area"},
    ),
    _SCIKIT_IMAGE,
    Dialect(
        "MTEX",
        _MTEX_MARK,
        roles={"x": "centroid1", "y": "centroid2", "z": "centroid3"},
        ignored="diameter",
        caution="In MTEX it is the longest chord. Export the area or equivalentRadius too.",
    ),
    # MATLAB and ImageJ count the angle anticlockwise on the screen, where y points down.
    Dialect(
        "MATLAB",
        r"centroid[\W_]?1|MajorAxisLength",
        roles={"x": "centroid1", "y": "centroid2", "z": "centroid3", "volume": "area"}
        | _WHOLE_AXES,
        angle_unit="degrees",
        angle_from_x=(0, -1),
    ),
    Dialect(
        "ImageJ",
        r"(?-i:\bMajor\W+Minor\W+Angle\b|^ [,\t](Label|Area)\b)",
        roles={"major_axis": "major", "minor_axis": "minor"},
        ignored="label",
        angle_unit="degrees",
        angle_from_x=(0, -1),
    ),
    Dialect(
        "PyAPD",
        r"^(?!.*\bx[\W_]?0\b).*\bx[\W_]?1(?!\d)",
        roles={"x": "x1", "y": "x2", "z": "x3"},
        angle_unit="radians",
    ),
)


def dialect_named(program: str) -> Dialect:
    return next(one for one in DIALECTS if one.program == program)


def dialect_of(suffix: str, top: str) -> Dialect:
    words = [line for line in top.splitlines() if not line.lstrip(" \t+-.")[:1].isdigit()]
    text = "\n".join([suffix, *words[:TOP_LINES]])
    return next((one for one in DIALECTS if re.search(one.mark, text, FLAGS)), Dialect())
