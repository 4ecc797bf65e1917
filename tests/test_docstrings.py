"""A public docstring is enough to use the call, and its example runs."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import napari_grains as ng
from napari_grains import layers

PUBLIC = {name: getattr(package, name) for package in (ng, layers) for name in package.__all__}
CALLS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]
MADE_BY_USERS = ["Diagram", "GrainMap", "GrainSeries", "Grid", "Moments"]


@pytest.mark.parametrize("name", [*CALLS, *MADE_BY_USERS])
def test_every_argument_is_explained(name):
    text = inspect.getdoc(PUBLIC[name])
    explained = {
        word
        for line in re.findall(r"(?m)^[\w*, ]+(?= :|$)", text)
        for word in re.findall(r"\w+", line)
    }
    assert not inspect.signature(PUBLIC[name]).parameters.keys() - explained
    sections = {"Parameters", "Raises", "Examples"} | ({"Returns"} if name in CALLS else set())
    assert not sections - set(re.findall(r"(?m)^(\w+)\n-+$", text))


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n, value in PUBLIC.items() if ">>>" in value.__doc__])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    report = []
    for test in doctest.DocTestFinder().find(PUBLIC[name], globs={}):
        runner.run(test, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


def test_the_reference_has_every_public_name():
    page = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    assert set(re.findall(r"(?m)^::: .*\.(\w+)$", page)) == set(PUBLIC)
