"""Numbers as they are spelled in tables: decimal commas, grouped digits, Fortran exponents."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pandas as pd

from napari_grains.errors import GrainsError

Column: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray

MISSING = re.compile(r"-?(nan(\(ind\))?)?|<?n/?a>?|null|none|#(n/a|div/0!|num!|value!)", re.I)
FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
"""How a cell starts that a spreadsheet would run."""

NUMERAL_NAME = re.compile(r"0\d+|\d{20,}")
"""Digits that no number would keep, such as 007."""

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d+)*[.,]?|[.,]\d+)(?:e[+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([ '’.,])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "d": "e"}
)
_OTHER_MARK = {".": ",", ",": "."}


def _tidy(cell: str) -> str:
    text = cell.lower().translate(_SPELLINGS).strip().lstrip("'=").strip('"')
    return re.sub(r"[ '’]", "", text) if _GROUPED.fullmatch(text) else text


def is_number(cell: str) -> bool:
    text = _tidy(cell)
    marks = text.count(".") + text.count(",")
    return bool(_NUMBER.fullmatch(text) and (marks < 2 or _GROUPED.fullmatch(text)))


def is_missing(cell: str) -> bool:
    return bool(MISSING.fullmatch(cell.strip()))


def numbers_in(text: str) -> list[float]:
    """The numbers in a line of a header, with a decimal point or a decimal comma."""
    words = (word.strip(',"') for word in re.split(r"[\s;|]+|,(?=[^\s;]*\.)", text))
    return [float(word.replace(",", ".")) for word in words if _PLAIN.fullmatch(word)]


def first_number(text: str | None) -> float | None:
    return next(iter(numbers_in(text or "")), None)


def usual_mark(cells: Iterable[str], separator: str) -> str:
    """The decimal mark that most of these cells show."""
    numbers = [_tidy(cell) for cell in cells if is_number(cell)]
    # Semicolons are what spreadsheets use where the comma is the decimal mark.
    marks = [
        found[-1]
        for text in numbers
        if (found := re.findall("[.,]", text))
        and (separator == ";" or not _GROUPED.fullmatch(text))
    ]
    return "," if marks.count(",") > marks.count(".") else "."


def parse_columns(
    cells: Mapping[str, Sequence[str]],
    whole: str | None,
    lines: Sequence[int],
    separator: str,
    mark: str | None = None,
) -> dict[str, Column]:
    """Columns of text as floats with NaN where missing, and ``whole`` as exact integers."""
    with suppress(ValueError, OverflowError):
        columns: dict[str, Column] = {
            name: np.array(texts, np.int64 if name == whole else float)
            for name, texts in cells.items()
        }
        # Python would also take "inf", and "1_0" for ten.
        finite = not any(np.isinf(column).any() for column in columns.values())
        if finite and mark != "," and not any("_" in "".join(texts) for texts in cells.values()):
            return columns
    for name, texts in cells.items():
        for line, cell in zip(lines, texts, strict=True):
            if not is_number(cell) and not is_missing(cell):
                raise not_a_number(line, name, cell)
    tidy = {
        name: ["nan" if is_missing(cell) else _tidy(cell) for cell in texts]
        for name, texts in cells.items()
    }
    decimal = _decimal_mark(tidy, lines, separator, mark)
    columns = {}
    for name, texts in tidy.items():
        plain = [text.replace(_OTHER_MARK[decimal], "").replace(",", ".") for text in texts]
        values = np.array(plain, float)
        if np.isinf(values).any():
            raise _fault(lines[np.isinf(values).argmax()], name, "it is too large", "Correct it.")
        columns[name] = _integers(plain, name, lines) if name == whole else values
    return columns


def inferred(cells: Sequence[str], mark: str) -> Column:
    """A column of unknown meaning as whole numbers, floats, truth values, or else text."""
    codes, distinct = pd.factorize(np.array(cells, object))
    texts = [str(cell).strip() for cell in distinct]
    if not any(map(NUMERAL_NAME.fullmatch, texts)) and "_" not in "".join(texts):
        for kind in (np.int64, float)[: 1 if mark == "," else 2]:
            with suppress(ValueError, OverflowError):
                return np.array(texts, kind)[codes]
        with suppress(GrainsError):
            return parse_columns({"": texts}, None, range(len(texts)), "", mark)[""][codes]
    if {text.lower() for text in texts} <= {"true", "false"}:
        return np.array([text.lower() == "true" for text in texts])[codes]
    return as_text(texts)[codes]


def as_text(cells: Iterable[str]) -> np.ndarray:
    """NaN where empty, and without the apostrophe that kept a cell from running as a formula."""
    texts = [cell[1:] if cell[:1] == "'" and FORMULA.match(cell) else cell for cell in cells]
    return np.array([text or np.nan for text in texts], object)


def not_a_number(line: int, name: str, cell: str) -> GrainsError:
    found = f"“{cell.strip()[:40]}” is not a number" if cell.strip() else "it is empty"
    return _fault(line, name, found, "Correct it, or remove that row.")


def _fault(line: int, name: str, found: str, remedy: str) -> GrainsError:
    return GrainsError(f"In line {line}, column “{name}”, {found}. {remedy}")


def _decimal_mark(
    cells: Mapping[str, Sequence[str]], lines: Sequence[int], separator: str, known: str | None
) -> str:
    """Point or comma. A cell such as 1,234 could be either, so the other cells decide."""
    decimal = {known: (0, "", "")} if known else {}
    doubtful: dict[str, tuple[int, str, str]] = {}
    grouping = set()
    for name, texts in cells.items():
        for line, text in zip(lines, texts, strict=True):
            marks = re.findall("[.,]", text)
            if len(marks) > 1:
                grouping.add(marks[0])
                decimal.setdefault(_OTHER_MARK[marks[0]], (line, name, text))
            elif marks:
                found = doubtful if _GROUPED.fullmatch(text) else decimal
                found.setdefault(marks[0], (line, name, text))
    remedy = "Save the table with one decimal mark and no thousands separator."
    if len(decimal) == 2:
        (_, _, first), (line, name, text) = sorted(decimal.values())
        raise _fault(line, name, f"“{text}” has another decimal mark than “{first}”", remedy)
    mark = next(iter(decimal), "," if separator == ";" and "," in doubtful else ".")
    if (other := _OTHER_MARK[mark]) in doubtful and other not in grouping:
        line, name, text = doubtful[other]
        raise _fault(line, name, f"“{text}” may be a fraction or thousands", remedy)
    return mark


def _integers(texts: Sequence[str], name: str, lines: Sequence[int]) -> Column:
    values = [None if text == "nan" else Decimal(text) for text in texts]
    for line, text, value in zip(lines, texts, values, strict=True):
        if value is None:
            continue
        if abs(value) >= 2**63 or value != value.to_integral_value():
            raise _fault(line, name, f"the id “{text}” is not a whole number", "Correct it.")
        # Spreadsheets shorten long numbers to the like of 1.09951E+12.
        if abs(value) >= 10**11 and int(value.as_tuple().exponent) > 0:
            raise _fault(line, name, f"the id “{text}” is rounded", "Save the ids in full.")
    return pd.array([None if value is None else int(value) for value in values], "Int64")
