"""From the bytes of a text table to its cells."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator

from napari_grains.errors import GrainsError
from napari_grains.io.faults import NotOurs

COMMENT = re.compile(r"\s*(?:%|//|```|#(?!N/A|[A-Z/0]+[!?]|##+$))")
"""The start of a comment, but not of a spreadsheet's error value."""

CODE_PAGES = ("cp1252", "cp850", "shift_jis", "gbk", "cp1253", "cp949")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def encoding_of(top: bytes) -> str:
    """The encoding of a file that starts so."""
    if top.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise NotOurs("This is a workbook, not text. Save it as CSV in the spreadsheet program.")
    for mark, name in _MARKS.items():
        if top.startswith(mark):
            return name
    start = top[:1024]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(top)
    except UnicodeDecodeError:
        if (
            re.search(rb"[\xc2\xc3][\x80-\xbf]", top)
            and top.decode(errors="replace").count("\ufffd") < 3
        ):
            return "utf-8"
        # Numbers are the same in every code page. Of the rest, only the micro sign matters.
        for page in ("utf-8", *CODE_PAGES):
            if re.search(r"[\s(\[_/,;][µμ]m", top.decode(page, "replace")):
                return page
        return CODE_PAGES[0]
    return "utf-8"


def decoded(data: bytes, encoding: str) -> str:
    """A byte that does not fit is harmless in a label, and in a number it is noticed later."""
    text = data.decode(encoding, "replace").rstrip("\0\x1a")
    if "\0" in text:
        raise NotOurs("This is not a text file: it holds zero bytes. Save the table as CSV again.")
    return text


def rows_of(text: str, separator: str, start: int = 0) -> Iterator[tuple[int, list[str]]]:
    """The number of each line after the first ``start``, and its cells. " " is any white space."""
    lines: Iterator[str] = itertools.islice(io.StringIO(text, newline=None), start, None)
    if '"' not in text:
        split = None if separator == " " else separator
        return enumerate((line.rstrip("\n").split(split) for line in lines), start + 1)
    return _quoted_rows(lines, separator, start)


def _quoted_rows(
    lines: Iterator[str], separator: str, start: int
) -> Iterator[tuple[int, list[str]]]:
    taken: list[str] = []

    def source() -> Iterator[str]:
        for line in lines:
            line = line.replace("\t", " ").strip() if separator == " " else line
            # A lone quote in a comment must not swallow the rows below it.
            taken.append(line.replace('"', "") if not taken and COMMENT.match(line) else line)
            yield taken[-1]

    reader = csv.reader(source(), delimiter=separator, skipinitialspace=True)
    for row in reader:
        if len(taken) > 1 and "".join(taken).count('"') % 2:
            raise GrainsError(
                f"A quote opens in line {start + reader.line_num - len(taken) + 1} and is never "
                "closed. Remove it."
            )
        taken.clear()
        yield start + reader.line_num, row


def trimmed(row: list[str]) -> list[str]:
    """The cells without padding, and without the empty ones at the end."""
    cells = [cell.strip().lstrip("\ufeff") for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells
