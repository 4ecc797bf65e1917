"""Millions of rows of plain decimal numbers, parsed straight into their columns."""

import numpy as np

from napari_grains.kernels.jit import kernel

SPACE, TAB, LINE_FEED, RETURN, MINUS, ZERO = b" \t\n\r-0"

MOST_DIGITS = 15
"""Up to here the digits and their power of ten are exact floats, so one division rounds rightly."""
_POWERS = 10.0 ** np.arange(MOST_DIGITS + 1)


@kernel
def count_lines(text: np.ndarray) -> int:
    count = 0
    for at in range(len(text)):
        count += text[at] == LINE_FEED
    return count + (text[-1] != LINE_FEED)


@kernel
def parse_rows(
    text: np.ndarray, separator: int, mark: int, columns: np.ndarray, first: int, marked: np.ndarray
) -> bool:
    """Fill (k, n) ``columns`` from row ``first`` on. False unless each line is k plain numbers.

    A ``separator`` of SPACE is any white space. ``marked`` is set for columns with a decimal mark.
    """
    at, end, row = np.uint64(0), np.uint64(len(text)), first
    one, padding = np.uint64(1), TAB if separator == SPACE else SPACE
    while at < end:
        for column in range(len(columns)):
            while at < end and (text[at] == SPACE or text[at] == padding):
                at += one
            negative = at < end and text[at] == MINUS
            at += np.uint64(negative)
            value, digits, whole_digits = np.int64(0), 0, -1
            while at < end:
                digit = np.int64(text[at]) - ZERO
                if digit >= 0 and digit <= 9:
                    value, digits = 10 * value + digit, digits + 1
                elif text[at] == mark and whole_digits < 0:
                    whole_digits = digits
                else:
                    break
                at += one
            if not 0 < digits <= MOST_DIGITS:
                return False
            number = np.float64(value)
            if whole_digits >= 0:
                number, marked[column] = number / _POWERS[digits - whole_digits], True
            columns[column, row] = -number if negative else number
            if column < len(columns) - 1:
                if at == end or not (text[at] == separator or text[at] == padding == TAB):
                    return False
                at += one
        while at < end and (text[at] == SPACE or text[at] == padding):
            at += one
        at += np.uint64(at < end and text[at] == RETURN)
        if at < end and text[at] != LINE_FEED:
            return False
        at, row = at + one, row + 1
    return True


@kernel
def as_integers(column: np.ndarray) -> np.ndarray:
    """Whole floats as integers, in the same memory."""
    integers = column.view(np.int64)
    for row in range(len(column)):
        integers[row] = np.int64(column[row])
    return integers
