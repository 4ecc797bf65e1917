import meshio
import numpy as np
import pandas as pd
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkMassProperties
from vtkmodules.vtkIOGeometry import vtkSTLReader
from vtkmodules.vtkIOPLY import vtkPLYReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import napari_grains as ng


def slabs(ids=(3, 7), at=5, origin=(10, 20, 30)):
    """Two bricks side by side along x, in a box of 8 × 6 × 6 in z, y, x."""
    labels = np.full((4, 6, 12), ids[1])
    labels[..., :at] = ids[0]
    table = pd.DataFrame({"strain": [0.5, 1.5], 'a "b" <c>': [1, 2], "name": "x"}, ids)
    return ng.GrainMap(labels, (2, 1, 0.5), origin, "um", attributes=table)


def read(reader, path):
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def read_vtu(path):
    mesh = meshio.read(path)
    columns = {name: values[0] for name, values in mesh.cell_data.items()}
    return mesh.points, mesh.cells_dict["triangle"], columns


def read_ply(path):
    """By its header: VTK skips the properties of faces, and meshio misreads them."""
    header, body = path.read_bytes().split(b"end_header\n")
    lines = [line.split() for line in header.decode().splitlines()]
    points = np.frombuffer(body, "<3f8", int(lines[3][2]))
    assert lines[8] == ["property", "list", "uchar", "int", "vertex_indices"]
    fields = [(name, {"int": "<i4", "double": "<f8"}[kind]) for _, kind, name in lines[9:]]
    faces = np.frombuffer(body[points.nbytes :], [("", "u1"), ("corners", "<3i4"), *fields])
    return points, faces["corners"], faces


def enclosed(points, triangles):
    return np.linalg.det(points[triangles]).sum() / 6


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".vtu", ".ply"])
@pytest.mark.parametrize("ids", [(3, 7), (1, 2**40)])
def test_each_grain_is_a_shell_with_outward_normals_and_its_columns(tmp_path, suffix, ids):
    (path,) = ng.save(tmp_path / f"grains{suffix}", slabs(ids))
    points, triangles, columns = read_vtu(path) if suffix == ".vtu" else read_ply(path)
    for id, volume, strain in zip(ids, (120, 168), (0.5, 1.5), strict=True):
        own = columns["id"] == id
        assert enclosed(points, triangles[own]) == pytest.approx(volume, rel=1e-3)
        assert set(columns["strain"][own]) == {strain}
        assert set(columns["neighbor"][own]) == {0, *ids} - {id}


def test_vtk_reads_all_three_in_x_y_z_order(tmp_path):
    readers = {"vtu": vtkXMLUnstructuredGridReader, "ply": vtkPLYReader, "stl": vtkSTLReader}
    for suffix, reader in readers.items():
        found = read(reader(), *ng.save(tmp_path / f"grains.{suffix}", slabs()))
        assert found.GetBounds() == pytest.approx((29.75, 35.75, 19.5, 25.5, 9, 17))
        if suffix == "vtu":
            assert set(vtk_to_numpy(found.GetCellData().GetArray('a "b" <c>'))) == {1, 2}
        else:
            mass = vtkMassProperties()
            mass.SetInputData(found)
            assert mass.GetVolume() == pytest.approx(288)


def test_a_model_is_saved_at_any_times_on_its_true_walls(tmp_path):
    model = ng.fit_growth(ng.GrainSeries([slabs(at=4), slabs(at=7)]), method="voronoi")
    for _ in range(2):  # The second time replaces files of ours.
        paths = ng.save(tmp_path / "grains.vtu", model, times=[0.25, 0.5])
    for path, time in zip(paths, [0.25, 0.5], strict=True):
        mesh = meshio.read(path)
        wall = mesh.cells_dict["triangle"][mesh.cell_data["neighbor"][0] > 0]
        np.testing.assert_allclose(mesh.points[wall, 0], model.at(time).sites[:, 2].mean())


def test_what_cannot_be_written_well_is_said(tmp_path):
    with pytest.raises(ng.GrainsError, match="this one is 2D"):
        ng.save(tmp_path / "flat.stl", ng.GrainMap(np.ones((4, 4), int)))
    assert not list(tmp_path.iterdir())
    with pytest.warns(ng.GrainsWarning, match="far from the origin"):
        ng.save(tmp_path / "far.stl", slabs(origin=1e7))
