import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from napari_grains.crystal.frames import FRAMES, Remounting, agreeing_frames, frame_offer
from napari_grains.crystal.lattice import Lattice, constants_of, known_lattice
from napari_grains.crystal.orientations import orientation_columns, orientations_of

TRUE = Rotation.random(30, 0)


def remounted(frame, turn):
    """The later scan is of the turned sample, and both files have their angles in this frame."""
    half = FRAMES[frame].rotation
    earlier, later = (
        orientations_of(orientation_columns(range(30), half * own, None, "m-3m"))
        for own in (TRUE, turn * TRUE)
    )
    return Remounting(earlier, later, turn.inv())


def test_a_turn_in_the_plane_shows_only_that_z_is_reversed():
    frames = agreeing_frames([remounted("edax2", Rotation.from_rotvec([0, 0, 0.6]))], 2)
    assert frames == [name for name in FRAMES if name != "z180"]
    assert frame_offer("", frames, "a.ang").remedy == {"frame": "edax2"}
    note = frame_offer("", frames, "a.CTF")
    assert (note.remedy, "edax1, edax2, edax4, y180 fit as well" in note) == (
        {"frame": "x180"},
        True,
    )


def test_any_other_turn_shows_the_frame_and_all_scans_must_agree():
    turn = Rotation.from_rotvec([0.3, 0.5, 0.6])
    assert agreeing_frames([remounted("edax1", turn)], 2) == ["edax1"]
    assert agreeing_frames([remounted("edax1", turn), remounted("z180", turn)], 2) == []


@pytest.mark.parametrize(
    ("cell", "highest", "also"),
    [
        ((4, 4, 4.01, 90, 90, 90.1), "m-3m", ["4/mmm", "m-3"]),
        ((3, 3, 5, 90, 90, 120), "6/mmm", ["-3m", "-31m", "6/m", "2/m"]),
        ((3, 3, 3.2, 90, 90, 90), "4/mmm", ["mmm"]),
        ((3, 4, 5, 90, 105, 90), "12/m1", []),
        ((3, 4, 5, 90, 90, 105), "2/m", []),
        ((3, 4, 5, 80, 95, 105), "-1", []),
    ],
)
def test_the_symmetries_that_a_cell_allows(cell, highest, also):
    assert (Lattice(*cell).highest_symmetry, all(map(Lattice(*cell).allows, also))) == (
        highest,
        True,
    )


@given(st.tuples(*[st.floats(2, 30)] * 3, *[st.floats(70, 110)] * 3))
def test_a_cells_edges_have_its_constants(cell):
    np.testing.assert_allclose(constants_of(Lattice(*cell).edges[None])[0], cell)


@pytest.mark.parametrize(
    "cell", [(1, 1, 1, 90, 90, 120), (0,) * 6, (3, 3, 3, 150, 150, 150), (3, 3)]
)
def test_placeholders_and_impossible_numbers_are_no_cell(cell):
    assert known_lattice(cell) is None
