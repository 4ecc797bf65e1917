"""Only a failure to decode is called damage."""

import errno
import os
import sys

import h5py
import numpy as np
import pytest

import napari_grains as ng
from napari_grains.io.file_array import FileArray
from napari_grains.io.opening.notes import NO_DEPTH, NO_SIZE, Remark, settled

MAP = ng.GrainMap([[1, 1, 2], [1, 2, 2]])


@pytest.fixture
def table(tmp_path):
    return ng.save(tmp_path / "a.csv", ng.measure(MAP))[0]


@pytest.mark.parametrize(
    "given",
    [
        {"columns": ["x", "y"]},
        {"columns": {"x": ["a"]}},
        {"times": "soon"},
        {"periodic": "yx"},
        {"background": {"a": 1}},
        {"symmetry": ["m-3m"]},
        {"threshold": "5"},
        {"progress": True},
    ],
)
def test_a_wrong_keyword_is_named(table, given):
    with pytest.raises(ng.GrainsError, match=f"^.?{next(iter(given))}.? must be"):
        ng.read(table, **given)


@pytest.mark.parametrize("kind", [KeyError, ValueError, FileNotFoundError, ng.GrainsError])
def test_the_exception_of_a_callback_passes_through_unchanged(tmp_path, table, kind):
    series = ng.GrainSeries([MAP, MAP])
    files = ng.save(tmp_path / "s.vti", series)
    for call in (
        lambda progress: ng.read(table, progress=progress),
        lambda progress: ng.read(files, progress=progress),
        lambda progress: ng.save(tmp_path / "s.vti", series, progress=progress),
    ):
        reports = []
        call(lambda *report, reports=reports: reports.append(report))
        assert len(reports) > 2
        for last in range(len(reports)):
            raised, calls = kind("mine"), iter(range(last + 1))

            def fail(share, text, raised=raised, calls=calls, last=last):
                if next(calls) == last:
                    raise raised

            with pytest.raises(kind) as caught:
                call(fail)
            assert (caught.value is raised, raised.args) == (True, ("mine",))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit to set")
@pytest.mark.parametrize("suffix", [".tif", ".vti", ".tesr", ".h5", ".zarr"])
def test_an_error_of_the_system_keeps_its_words(tmp_path, suffix):
    import resource

    path = tmp_path / f"a{suffix}"
    if suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["ids"] = MAP.labels
    else:
        ng.save(path, MAP)
    ng.read(path)  # Imports open files too.
    lazy, messages = ng.read(path, lazy=True).labels, []
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        for call in (lambda: ng.read(path), lambda: lazy[:]):
            try:
                call()
            except ng.GrainsError as error:
                messages.append(str(error))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    told = f"{path.name}: The system could not read it: {os.strerror(errno.EMFILE)}"
    assert [message[: len(told)] for message in messages] == [told, told]


def test_of_a_lazy_array_only_the_decoding_counts_as_damage(table):
    def fail(*_):
        raise ZeroDivisionError

    with pytest.raises(ng.GrainsError, match=r"^a\.csv: The file is damaged"):
        FileArray(table, (2, 2), int, load=fail)[:]
    sound = FileArray(table, (2, 2), int, load=lambda path: np.ones(4, int))
    with pytest.raises(ZeroDivisionError):
        sound.converted(fail, int)[:]


def test_a_keyword_settles_a_note_whatever_its_words():
    notes = [NO_DEPTH, NO_SIZE, Remark("Any words.", "unit")]
    assert settled(notes, {"unit"}) == (NO_DEPTH,)
    assert settled(notes, {"spacing"}) == ("Any words.",)
