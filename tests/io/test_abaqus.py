import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.spatial.transform import Rotation

import napari_grains as ng
from napari_grains.crystal.orientations import orientation_columns
from napari_grains.io.formats import abaqus
from napari_grains.io.saving import suffixes

meshio = pytest.importorskip("meshio")

IDS = [-3, 7, 2**40]
TURNS = Rotation.random(3, 4)
TABLE = orientation_columns(IDS, TURNS, ["α Ti, *x\n", "iron", "Iron"], "cubic")


def as_labels(path, grid):
    """The map that meshio finds, after checking that each element is a voxel, the right way up."""
    mesh, ndim = meshio.read(path), grid.ndim
    (block,) = mesh.cells
    corners = (mesh.points[block.data][..., ::-1] - grid.origin) / grid.spacing + 0.5
    square = [(0, 0), (0, 1), (1, 1), (1, 0)]
    order = np.array([(z, y, x) for z in (0, 1) for y, x in square])
    offsets = np.broadcast_to(order[: 2**ndim, -ndim:], corners.shape)
    np.testing.assert_allclose(corners - corners[:, :1], offsets, atol=1e-8)
    assert len(np.unique(block.data)) == len(mesh.points) == len(np.unique(mesh.points, axis=0))
    labels = np.zeros(grid.shape, np.int64)
    for name, (elements,) in mesh.cell_sets.items():
        grain = int(name.removeprefix("GRAIN_").replace("MINUS_", "-"))
        labels[tuple(np.rint(corners[elements, 0]).astype(int).T)] = grain
    assert np.count_nonzero(labels) == len(block.data)
    return labels


@pytest.mark.slow
@settings(max_examples=25)
@given(
    arrays(
        np.int64,
        array_shapes(min_dims=2, max_dims=3, min_side=2, max_side=6),
        elements=st.sampled_from([0, *IDS]),
    ),
    st.sampled_from([5, 2**16]),
)
def test_meshio_finds_the_map_whatever_the_blocks(tmp_path, monkeypatch, labels, size):
    for name in ("formats.abaqus.BATCH", "formats.abaqus.BLOCK", "raster.BLOCK"):
        monkeypatch.setattr(f"napari_grains.io.{name}", size)
    labels.flat[-1], ndim = 7, labels.ndim
    scan = ng.GrainMap(
        labels, (3e-7, 2e-7, 1e-7 / 3)[-ndim:], (-1e-6, 0, 2e-6)[-ndim:], attributes=TABLE
    )
    (path,) = ng.save(tmp_path / "a.inp", scan)
    np.testing.assert_array_equal(as_labels(path, scan.grid), labels)


def test_a_diagram_is_drawn_within_its_sample_with_progress(tmp_path, scan):
    diagram, shares = ng.fit(scan), []
    (path,) = ng.save(
        tmp_path / "a.inp", diagram, within=scan, progress=lambda s, _: shares.append(s)
    )
    np.testing.assert_array_equal(as_labels(path, scan.grid), diagram.draw(within=scan))
    assert (shares == sorted(shares), len(shares) > 5, ".inp" in suffixes(diagram)) == (True,) * 3
    lines = path.read_text("ascii").splitlines()
    assert "lengths in um" in lines[1]
    assert max(map(len, lines)) <= 256
    cells = [line.split(", ") for line in lines if line[0].isdigit()]
    assert (max(map(len, cells)), max(len(cell) for row in cells for cell in row) <= 20) == (
        16,
        True,
    )


def test_each_grain_has_its_crystal_axes_and_the_material_of_its_phase(tmp_path):
    with pytest.warns(ng.GrainsWarning, match="1 of the 4 grains have no orientation"):
        (path,) = ng.save(tmp_path / "a.inp", ng.GrainMap([[*IDS, 9]] * 2, attributes=TABLE))
    layout = (
        r"name=ORI_(\w+)\n(.*)\n\*Solid Section, elset=GRAIN_\1, material=(\w+), orientation=ORI_\1"
    )
    names, points, materials = zip(*re.findall(layout, text := path.read_text()), strict=True)
    assert (names, materials) == (
        ("MINUS_3", "7", "9", str(2**40)),
        ("Ti_x", "iron_", "phase", "Iron"),
    )
    axes = np.array([row.split(",") for row in points], float).reshape(4, 2, 3)
    np.testing.assert_allclose(axes[[0, 1, 3]], TURNS.as_matrix().swapaxes(1, 2)[:, :2], atol=1e-9)
    assert sorted(re.findall(r"\*Material, name=(.*)", text)) == sorted(materials)


def test_an_edited_numbered_file_is_kept_and_too_many_nodes_are_refused(tmp_path, model):
    first, _ = ng.save(tmp_path / "a.inp", model, times=[6, 7])
    ng.save(tmp_path / "a.inp", model, times=[6, 7])
    first.write_text(first.read_text().replace("** Add the", "*Elastic\n**"))
    with pytest.raises(ng.GrainsError, match="did not write"):
        ng.save(tmp_path / "a.inp", model, times=[6, 7])
    with pytest.raises(ng.GrainsError, match=f"nodes up to {abaqus.LARGEST_NUMBER:,}"):
        ng.save(tmp_path / "b.inp", model.at(6), grid=ng.Grid((1000, 1000, 1000), unit="um"))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX's program ccx")
def test_calculix_finds_a_uniform_strain_on_each_grains_own_axes(tmp_path):
    labels = np.array(IDS)[np.arange(24).reshape(2, 3, 4) // 8]
    (path,) = ng.save(tmp_path / "a.inp", ng.GrainMap(labels, (3, 2, 1), attributes=TABLE))
    strain = np.array([[3, 1, 0.5], [1, -2, 0.7], [0.5, 0.7, 1]]) * 1e-4
    moves = enumerate(meshio.read(path).points @ strain, 1)
    step = ["*Step", "*Static", "*Boundary"]
    step += [f"{n}, {k}, {k}, {value:.9e}" for n, move in moves for k, value in enumerate(move, 1)]
    sets = re.findall(r"\*Elset, elset=(.*)", text := path.read_text())
    step += [f"*El Print, elset={name}\nE" for name in sets]
    text = re.sub(r"\*\* Add the.*", "*Elastic\n1000., 0.3", text)
    path.write_text(text + "\n".join([*step, "*End Step\n"]))
    subprocess.run(["ccx", "a"], cwd=tmp_path, check=True, capture_output=True, timeout=60)
    blocks = (tmp_path / "a.dat").read_text().split("strains")[1:]
    for block, turn in zip(blocks, TURNS.as_matrix(), strict=True):
        found = [line.split()[2:8] for line in block.splitlines()[1:] if line.strip()]
        expected = (turn.T @ strain @ turn)[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        np.testing.assert_allclose(np.array(found, float), [expected] * 64, atol=1e-9)
