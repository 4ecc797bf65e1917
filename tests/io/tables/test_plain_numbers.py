import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_grains.io.text.plain import plain_numbers

NUMBER = st.from_regex(r"-?([0-9]{1,7}(\.[0-9]{0,8})?|\.[0-9]{1,15})", fullmatch=True)


def parsed(lines, separator, mark="."):
    data, cut = "".join(lines).encode(), len(lines[0])
    return plain_numbers(data, [slice(cut), slice(cut, None)], separator, mark, 3, lambda _: None)


@pytest.mark.slow
@given(
    st.lists(st.tuples(NUMBER, NUMBER, NUMBER), min_size=2, max_size=4),
    st.sampled_from([(" ", " \t ", "."), ("\t", "\t", ","), (",", ", ", "."), (";", ";", ",")]),
    st.sampled_from(["\n", "\r\n", " \n"]),
)
def test_the_numbers_are_exactly_pythons(rows, marks, end):
    separator, between, mark = marks
    lines = [between.join(cell.replace(".", mark) for cell in row) + end for row in rows]
    frame = parsed([*lines[:-1], lines[-1].rstrip()], separator, mark)
    for at, cells in enumerate(zip(*rows, strict=True)):
        kind = float if "." in "".join(cells) else int
        np.testing.assert_array_equal(frame[at], np.array(list(map(kind, cells))), strict=True)


@pytest.mark.parametrize("separator", [" ", "\t"])
@pytest.mark.parametrize(
    "row",
    ["1 2", "1 2 3 4", "1 2-3", "1 2 3e4", "1 2 nan", "1 - 3", "1 2 3.4.5", "", "1 2 " + "9" * 16],
)
def test_anything_else_is_left_to_pandas(separator, row):
    lines = ["10.5 20.5 30.5\n", f"{row}\n", "10.5 20.5 30.5\n"]
    assert parsed([line.replace(" ", separator) for line in lines], separator) is None
