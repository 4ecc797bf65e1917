import numpy as np
import pytest
import truth

import napari_grains as ng


@pytest.fixture(scope="session")
def scan():
    """Sides, spacings and origins that all differ, and a corner of background."""
    settings = {"spacing": (2.0, 0.5, 0.25), "origin": (-3.0, 10.25, 7.125), "unit": "um"}
    labels = truth.random_map(1, (6, 20, 34), 9, **settings).labels.copy()
    labels[:2, :5, :7] = 0
    return ng.GrainMap(labels, **settings)


@pytest.fixture(scope="session")
def labels(scan):
    return scan.labels


@pytest.fixture(scope="session")
def model(scan):
    """Three scans at uneven times, in which the grains drift."""
    grid, first = scan.grid, ng.fit(scan)
    scans = []
    for step in range(3):
        moved = ng.Diagram(first.ids, first.sites + 0.2 * step, first.matrices, first.sizes)
        cells = moved.draw(grid, within=scan)
        scans.append(ng.GrainMap(cells, grid.spacing, grid.origin, grid.unit))
    return ng.fit_growth(ng.GrainSeries(scans, [5, 10, 25], time_unit="min"))


@pytest.fixture(scope="session")
def assert_same():
    """Asserts that two maps have the same voxels in the same place."""

    def check(found, expected, unit=True):
        np.testing.assert_array_equal(np.asarray(found.labels), np.asarray(expected.labels))
        np.testing.assert_allclose(found.grid.spacing, expected.grid.spacing, rtol=1e-12)
        np.testing.assert_allclose(found.grid.origin, expected.grid.origin, rtol=1e-12)
        assert found.grid.unit == (expected.grid.unit if unit else "px")

    return check


@pytest.fixture(scope="session")
def contents():
    """Gives all that a folder holds, to tell whether anything in it has changed."""
    return lambda folder: {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
