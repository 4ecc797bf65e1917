"""The quick way through a large table of nothing but plain numbers, such as an EBSD scan."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from napari_grains.data.checks import require_memory
from napari_grains.kernels import pool
from napari_grains.kernels.parsing import as_integers, count_lines, parse_rows


def plain_numbers(
    data: bytes,
    pieces: Sequence[slice],
    separator: str,
    mark: str,
    width: int,
    after_each: Callable[[int], object],
) -> pd.DataFrame | None:
    """What pandas would make of these ``pieces``, or None unless each row is ``width`` numbers.

    pandas takes new memory for each piece and again for joining them, which doubles the time.
    """
    texts = [np.frombuffer(data, np.uint8)[piece] for piece in pieces]
    firsts = np.cumsum([0, *pool.run(count_lines, texts)]).tolist()
    # A number takes two bytes at least, so with more lines than that allows some are short.
    if 2 * width * firsts[-1] > len(data) + 1:
        return None
    require_memory(8 * width * firsts[-1], "Reading it", "Remove the columns that are not needed.")
    columns, regular = np.empty((width, firsts[-1])), [True]

    def parsed(index: int) -> np.ndarray:
        marked = np.zeros(width, bool)
        if all(regular):
            where = columns, firsts[index], marked
            regular.append(parse_rows(texts[index], ord(separator), ord(mark), *where))
        return marked

    marked = np.any(pool.run(parsed, range(len(texts)), after_each), axis=0)
    if not all(regular):
        return None
    typed = pool.run(
        lambda at: columns[at] if marked[at] else as_integers(columns[at]), range(width)
    )
    return pd.DataFrame(dict(enumerate(typed)), copy=False)
