"""Surfaces of a large map against VTK's SurfaceNets, their volumes, and smooth cells in 2D.

A number on the command line divides the sides of the map, for a quick check.
"""

import itertools
import os
import sys

import napari
import numpy as np
from common import SHAPE, best_time, large_map, random_diagram, show
from qtpy.QtWidgets import QApplication
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkSMPTools
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkSurfaceNets3D

import napari_grains as ng
from napari_grains.layers import add_fit
from napari_grains.layers.drawing.smooth_cells import add_smooth_cells
from napari_grains.surfaces.building import mesh_of


def surface_nets(labels, ids):
    """Smoothed triangles of all grains, as VTK makes them by default, on all its threads."""
    image = vtkImageData()
    image.SetDimensions(labels.shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(labels.ravel()))
    nets = vtkSurfaceNets3D()
    nets.SetInputData(image)
    for index, label in enumerate(ids):
        nets.SetLabel(index, label)
    nets.Update()
    return nets.GetOutput().GetNumberOfCells()


def worst_volume_error(mesh, moments):
    """Among the grains above 1,000 voxels."""
    volumes = np.zeros(len(mesh.ids) + 1)
    for start in range(0, len(mesh.triangles), 2**20):
        a, b, c = mesh.vertices[mesh.triangles[start : start + 2**20].T]
        cones = np.einsum("ni,ni->n", a, np.cross(b, c)) / 6
        first, second = mesh.sides[start : start + 2**20].clip(-1).T + 1
        volumes += np.bincount(first, cones, len(volumes)) - np.bincount(
            second, cones, len(volumes)
        )
    large = moments.volumes > 1000 * mesh.grid.voxel_volume
    return np.abs(volumes[1:] / moments.volumes - 1)[large].max()


def surfaces(shape):
    scan = large_map(591, shape)
    moments, diagram = ng.measure(scan), ng.fit(scan)
    vtkSMPTools.SetBackend("STDThread")
    peer = best_time(lambda: surface_nets(scan.labels, moments.ids), 2)
    show("VTK SurfaceNets", f"{peer:.2f} s", f"{surface_nets(scan.labels, moments.ids):,} cells")
    for name, content in (("map", scan), ("diagram", diagram)):
        show(f"Surfaces of the {name}: triangles", f"{len(mesh_of(content).triangles):,}", "≤ 2 M")
        own = best_time(lambda content=content: mesh_of(content), 3)
        show(f"Surfaces of the {name}: time", f"{own:.2f} s", f"{own / peer:.2f}× VTK, target ≤ 1")
    meshes = []
    own = best_time(lambda: meshes.append(mesh_of(scan, triangles=None)), 1)
    show("Full detail", f"{own:.2f} s", f"{len(meshes[0].triangles):,} triangles")
    error = worst_volume_error(meshes[0], moments)
    show("Full detail: worst volume above 1,000 voxels", f"{error:.3%}", "≤ 1%")
    sound = mesh_of(scan, triangles=None, for_meshing=True)
    own = best_time(lambda: mesh_of(scan, triangles=None, for_meshing=True), 1)
    share = (sound.vertices != meshes[0].vertices).any(axis=1).mean()
    show("Fit for meshing, as saved", f"{own:.2f} s", f"{share:.2%} of the vertices drawn back")
    show("Fit for meshing: worst volume", f"{worst_volume_error(sound, moments):.3%}", "≤ 1%")


def smooth_cells(size=(1000, 1500)):
    """Each new view is drawn to the screen: a step of the camera, against a new stored image."""
    viewer = napari.Viewer()
    scan = viewer.add_labels(random_diagram(591, (200, 200, 300)).draw())
    cells = add_smooth_cells(viewer, add_fit(viewer, scan).layers["diagram"])
    for layer in viewer.layers:
        layer.visible = layer is cells.layer
    for _ in range(3):  # The window's frame and docks take an unknown part of it.
        QApplication.processEvents()
        _, _, width, height = viewer.window.geometry()
        more = np.subtract(size, viewer.canvas.size).tolist()
        viewer.window.resize(width + more[1], height + more[0])
    QApplication.processEvents()
    camera = viewer.scene.camera
    camera.zoom = 1.2 * size[0] / 200
    steps, pictures = itertools.cycle([1, -1]), []

    def pan():
        camera.center = np.add(camera.center, (0, 0, next(steps)))
        QApplication.processEvents()
        pictures[:] = cells.layer.data, *pictures[:1]

    def swap():
        pictures.reverse()
        stored.data = pictures[0]
        QApplication.processEvents()

    own = best_time(pan, 20)
    place = {"scale": cells.layer.scale, "translate": cells.layer.translate}
    stored = viewer.add_image(pictures[0], rgb=True, **place)
    cells.layer.visible = cells.source.visible = False
    peer = best_time(swap, 20)
    name = "{1} × {0} pixels".format(*pictures[0].shape[1:])
    show(f"A stored image of {name}", f"{1000 * peer:.0f} ms")
    show(f"Smooth cells of {name}", f"{1000 * own:.0f} ms", f"{own / peer:.2f}×, target ≤ 1.5")
    viewer.close()


if __name__ == "__main__":
    divisor = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    surfaces(tuple(side // divisor for side in SHAPE))
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        print("Smooth cells need a screen: run under xvfb-run -s '-screen 0 2200x1300x24'.")
    else:
        smooth_cells()
