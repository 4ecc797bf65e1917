"""The columns of a text table, as people and programs save it."""

import io
import itertools
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_grains.data.checks import require_memory
from napari_grains.errors import GrainsError
from napari_grains.io.text.layout import Layout
from napari_grains.io.text.numbers import (
    NUMERAL_NAME,
    as_text,
    inferred,
    not_a_number,
    parse_columns,
    usual_mark,
)
from napari_grains.io.text.plain import plain_numbers
from napari_grains.io.text.rows import COMMENT, decoded, encoding_of, rows_of, trimmed
from napari_grains.kernels import pool
from napari_grains.progress import Progress, tell

Cells = dict[str, Any]
"""Each column by its name: first its texts, which are then replaced by their values."""

MAX_BYTES = 2**31
"""A table is read whole, and takes several times its size in memory."""
TOP_BYTES = 2**17
"""The header and the first row lie within these."""

PIECE_BYTES = 2**21
"""Text that is parsed in one go: enough to be quick, and little enough to show progress."""

_MANY_PIECES = 5
"""A smaller table would wait longer for a kernel to be loaded than for pandas."""
_LINES_A_REPORT = 2**16
"""Lines between reports of progress, so that Cancel is heard and reporting costs nothing."""
_SUMMARY = re.compile(r"(grand |sub)?totals?\b|sum\b|mean\b|average\b|summe\b", re.IGNORECASE)
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)")


def top_of(path: Path, size: int = TOP_BYTES) -> tuple[str, str]:
    """The whole lines within the first ``size`` bytes of a file, and its encoding."""
    with path.open("rb") as file:
        data = file.read(size)
    top = decoded(data, encoding := encoding_of(data[:TOP_BYTES]))
    if len(data) == size:
        top = top[: max(top.rfind("\n"), top.rfind("\r")) + 1] or top
    return top, encoding


def bytes_of(path: Path, encoding: str) -> bytes:
    """The whole file, in UTF-8."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise GrainsError(f"It is past the limit of {MAX_BYTES:,} bytes. Split the table.")
    require_memory(10 * size, "Reading it", "Remove the columns that are not needed.")
    data = path.read_bytes()
    return data if encoding == "utf-8" and b"\0" not in data else decoded(data, encoding).encode()


class Wanted(NamedTuple):
    """How to read the columns. The kind of any other is inferred."""

    numbers: Collection[str] = ()
    """Floats, with NaN where missing. Any other text in them is a fault."""
    whole: str | None = None
    """The one of ``numbers`` that holds exact integers."""
    text: Collection[str] = ()


@dataclass(frozen=True)
class TextTable:
    """Text in UTF-8, and how it is laid out. ``ragged`` rows may have cells past the last name."""

    data: bytes
    layout: Layout
    ragged: bool = False

    def rows(
        self, wanted: Wanted, notes: list[str], progress: Progress | None = None
    ) -> pd.DataFrame:
        """All columns, indexed by the number of the line."""
        cells = self._if_regular(wanted, progress)
        if cells is None:
            cells, lines = self._line_by_line(notes, progress)
            numbers = {name: cells[name] for name in wanted.numbers}
            cells |= parse_columns(numbers, wanted.whole, lines, self.layout.separator)
            index = pd.Index(lines)
        else:
            first = self.layout.start + 1
            index = pd.RangeIndex(first, first + len(cells[self.layout.names[0]]))
        for name, column in cells.items():
            if name in wanted.text:
                cells[name] = as_text(column)
            elif isinstance(column, tuple) or column.dtype.kind == "O":
                cells[name] = inferred(column, self._mark)
        return pd.DataFrame(cells, index, copy=False)

    def missing(self, line: int, name: str) -> GrainsError:
        """The fault of a cell that needs a number and has none."""
        rows = rows_of(decoded(self.data, "utf-8"), self.layout.separator, self.layout.start)
        row = next(row for number, row in rows if number == line)
        return not_a_number(line, name, row[self.layout.names.index(name)])

    @cached_property
    def _body(self) -> int:
        offset = 0
        for _ in range(self.layout.start):
            offset = line.end() if (line := _LINE.match(self.data, offset)) else len(self.data)
        return offset

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        top = decoded(self.data[self._body : self._body + TOP_BYTES], "utf-8")
        found: list[list[str]] = []
        # The top may end inside quotes; a real fault shows when all rows are read.
        with suppress(GrainsError):
            count = 2 + 400 // len(self.layout.names)
            found += (
                row for _, row in itertools.islice(rows_of(top, self.layout.separator), count)
            )
        return found

    @cached_property
    def _mark(self) -> str:
        return usual_mark(itertools.chain(*self._first_rows), self.layout.separator)

    def _if_regular(self, wanted: Wanted, progress: Progress | None) -> Cells | None:
        """By pandas, which is far quicker, if each line is a whole row and numbers are plain."""
        _, names, header, _, _ = self.layout
        text = {names.index(name) for name in wanted.text}
        for row in self._first_rows:
            text |= {
                i
                for i, cell in enumerate(row[: len(names)])
                if NUMERAL_NAME.fullmatch(cell.strip())
            }
        numbers = [names.index(name) for name in wanted.numbers]
        frame = self._by_pandas(numbers, text - {*numbers}, progress)
        if frame is None or not len(names) <= frame.shape[1] <= len(names) + 1:
            return None
        cells: Cells = {name: frame[i].to_numpy() for i, name in enumerate(names)}
        for name in wanted.numbers:
            values = cells[name]
            if values.dtype.kind not in "if" or np.isinf(values).any():
                return None
            if name != wanted.whole:
                cells[name] = values.astype(float, copy=False)
            elif values.dtype.kind == "f":
                if (np.abs(values) >= 1e11).any() or (values % 1 > 0).any():
                    return None
                cells[name] = pd.array(values, "Int64")
        first, last = frame[0], frame[frame.shape[1] - 1]
        labels = [] if first.dtype.kind in "if" else [str(x).strip() for x in first.unique()]
        # pandas fills up a short row with empty cells.
        empty = (last.isna() if last.dtype.kind in "if" else last == "").to_numpy()
        if (
            any(not x or [x] == header[:1] or COMMENT.match(x) or _SUMMARY.match(x) for x in labels)
            or first.isna().any()
            or (self.ragged and last.dtype.kind not in "if")
            or (frame.shape[1] > len(names) and not empty.all())
            or (empty.any() and self._separators() != frame.size - len(frame))
        ):
            return None
        return cells

    def _by_pandas(
        self, numbers: Sequence[int], text: set[int], progress: Progress | None
    ) -> pd.DataFrame | None:
        separator = self.layout.separator
        # Before 3.1, pandas may miss the last digit of a float unless it is told not to.
        exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
        mark, pieces = "." if separator == "," else self._mark, self._pieces()

        def parsed(piece: slice) -> pd.DataFrame | None:
            try:
                return pd.read_csv(
                    io.BytesIO(self.data[piece]),
                    sep=r"\s+" if separator == " " else separator,
                    decimal=mark,
                    header=None,
                    usecols=range(len(self.layout.names)) if self.ragged else None,
                    dtype=dict.fromkeys(text, object) or None,
                    keep_default_na=False,
                    na_values={column: ["", "nan", "NaN"] for column in numbers},
                    skip_blank_lines=False,
                    low_memory=False,
                    encoding_errors="replace",
                    **({} if exact else {"float_precision": "round_trip"}),
                )
            except (ValueError, OverflowError):
                return None

        def report(done: int) -> None:
            tell(progress, 0.8 * done / len(pieces), "Reading")

        if len(pieces) >= _MANY_PIECES and not text:
            width = len(self.layout.names)
            plain = plain_numbers(self.data, pieces, separator, mark, width, report)
            if plain is not None:
                return plain
        found = pool.run(parsed, pieces, report)
        parts = [part for part in found if part is not None]
        if len(parts) < len(found) or len({part.shape[1] for part in parts}) != 1:
            return None
        kinds = np.array([[dtype.kind in "if" for dtype in part.dtypes] for part in parts])
        truths = {i for part in parts for i, dtype in enumerate(part.dtypes) if dtype.kind in "bu"}
        if mixed := ({*np.flatnonzero(kinds.any(0) != kinds.all(0)).tolist()} | truths) - text:
            return None if mixed & {*numbers} else self._by_pandas(numbers, text | mixed, progress)
        return pd.concat(parts, ignore_index=True)

    def _pieces(self) -> list[slice]:
        """Runs of whole lines, to be parsed side by side. Quotes may hold the end of a line."""
        tail = self.data[-1024:]
        cuts, end = [self._body], len(self.data) - len(tail) + len(tail.rstrip(b"\r\n"))
        quoted = self.data.find(b'"', self._body) >= 0
        while cuts[-1] < end:
            cut = 0 if quoted else self.data.find(b"\n", cuts[-1] + PIECE_BYTES, end) + 1
            cuts.append(cut or end)
        return list(itertools.starmap(slice, itertools.pairwise(cuts)))

    def _separators(self) -> int:
        """Their count outside quotes; unknown (-1) for white space."""
        if self.layout.separator == " ":
            return -1
        outside = b"".join(self.data[self._body :].split(b'"')[::2])
        return outside.count(self.layout.separator.encode())

    def _line_by_line(self, notes: list[str], progress: Progress | None) -> tuple[Cells, list[int]]:
        """The cells of each column, and the line of each row."""
        separator, names, header, start, width = self.layout
        rows, lines, count = [], [], self.data.count(b"\n") + 1
        for line, row in rows_of(decoded(self.data, "utf-8"), separator, start):
            if line % _LINES_A_REPORT == 0:
                tell(progress, 0.8 * min(line / count, 1), "Reading")
            if not (row and row[0][:1].isdigit()):
                first = next(filter(None, map(str.strip, row)), "").lstrip("\ufeff")
                if not first or COMMENT.match(first) or trimmed(row) == header:
                    continue
                if _SUMMARY.match(first):
                    notes.append(f"Line {line} (“{first}”) is taken as a summary, not a grain.")
                    continue
            if len(row) < width or (not self.ragged and any(map(str.strip, row[len(names) :]))):
                raise GrainsError(
                    f"Line {line} has {len(row)} cells, but the header has {len(names)}. Correct "
                    "or remove that line; if it is the last, the file may be cut short."
                )
            if self.ragged and row[len(names) :] and row[len(names) - 1][:1].isalpha():
                # A name in the last column may have spaces.
                row[len(names) - 1 :] = [separator.join(row[len(names) - 1 :])]
            rows.append(row + [""] * (len(names) - len(row)))
            lines.append(line)
        if not rows:
            raise GrainsError("It has a header but no rows. Export the grains again.")
        return dict(zip(names, zip(*rows, strict=False), strict=False)), lines
