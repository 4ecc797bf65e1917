import numpy as np
import pandas as pd
import pytest
import truth
from skimage.measure import regionprops_table

import napari_grains as ng
from napari_grains.errors import Note
from napari_grains.io.reading import accepts, open_file


@pytest.fixture(scope="module")
def flat():
    labels = truth.random_map(2, (40, 60), 12).labels.copy()
    labels[20, 5:12] = 99
    return labels


def assert_same_grains(found, labels):
    expected = ng.measure(ng.GrainMap(labels))
    for name in ("volumes", "centroids", "covariances"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-9)


def test_scikit_image_gives_the_moments_of_its_map(opened, flat, labels):
    ellipse = ["axis_major_length", "axis_minor_length", "orientation"]
    for image, shape in ((flat, ellipse), (flat, ["inertia_tensor"]), (labels, ["inertia_tensor"])):
        columns = regionprops_table(image, properties=["label", "area", "centroid", *shape])
        found, warned, told = opened(pd.DataFrame(columns).to_csv())
        assert_same_grains(found, image)
        assert (warned, "“centroid-1” as" in told) == ("", True)


@pytest.mark.parametrize(
    "header",
    [
        "Area,Centroid_1,Centroid_2,MajorAxisLength,MinorAxisLength,Orientation",
        "Area,X,Y,Major,Minor,Angle",
    ],
)
def test_matlab_and_imagej_count_angles_upwards_on_the_screen(opened, flat, header):
    grains = ng.measure(ng.GrainMap(flat))
    variances, directions = np.linalg.eigh(grains.covariances)
    angles = np.degrees(np.arctan2(-directions[:, 0, 1], directions[:, 1, 1]))
    values = np.c_[grains.volumes, grains.centroids[:, ::-1], 4 * variances[:, ::-1] ** 0.5, angles]
    found, warned, _ = opened(pd.DataFrame(values, columns=header.split(",")))
    assert_same_grains(found, flat)
    assert warned == ""


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "Volume,Centroid_1,Centroid_2,Centroid_3\n9,10,20,30\n"),
        ("a.csv", "Area,Centroid_1,Centroid_2,Centroid_3\n9,10,20,30\n"),
        (
            "a.csv",
            "1\nFeature_ID,Centroids_0,Centroids_1,Centroids_2,NumNeighbors\n1,10,20,30,2\n"
            "Feature_ID,NumNeighbors,NeighborList\n1,2,2,3\n"
            "Feature_ID,NumNeighbors,SharedSurfaceAreaList\n1,2,0.5,7\n",
        ),
        (
            "grains.out",
            "# grain ID  completeness  chi^2  t_vec_c[0]  t_vec_c[1]  t_vec_c[2]  inv(V_s)[0,0]\n"
            "1  0.9  1e-3  10  20  30  1\n2  0.0  inf  0  0  0  1\n",
        ),
        ("a.map", "#translation: 10 20 30\n#name 0:a.flt\n#UBI:\n3 0 0\n0 3 0\n0 0 3\n\n"),
    ],
)
def test_positions_of_other_programs(table, name, text):
    path = table(text, name=name)
    assert accepts(path)
    found = open_file(path).content
    assert (found.ids.tolist(), found.centroids.tolist()) == ([1], [[30, 20, 10]])
    assert found.volumes is None or found.volumes.tolist() == [9]


def test_oim_names_its_columns_in_comments(opened):
    text = """# Column 1: Integer identifying grain
# Column 2-4: Average orientation (phi1, PHI, phi2) in degrees
# Column 5-7: Average orientation (phi1, PHI, phi2) in radians
# Column 8-9: Average Position (x, y) in microns
# Column 10: An integer identifying the phase
#           0 -  Titanium (Alpha)
# Column 11: Length of major axis (radius) of ellipse fit to grain in microns
# Column 12: Length of minor axis (radius) of ellipse fit to grain in microns
# Column 13: Orientation (relative to the horizontal) of major axis of ellipse in degrees
# Column 14: Number of neighbouring grains, followed by their ids
  5 3.0 2.0 1.0 0.052 0.035 0.017 10 20 0 4 2 90 1 6
  6 3.0 2.0 1.0 0.052 0.035 0.017 15 20 0 4 2 0 3 5 7 8
# -7 360 360 360
"""
    found, warned, _ = opened(text, "a.txt")
    assert (found.centroids.tolist(), found.unit, warned) == ([[20, 10], [20, 15]], "um", "")
    np.testing.assert_allclose(found.covariances, [np.diag([4, 1]), np.diag([1, 4])], atol=1e-12)
    assert found.attributes.loc[5, ["Phi", "phase"]].tolist() == [2, "Titanium (Alpha)"]


def test_a_constant_coordinate_makes_a_table_2d(opened):
    rows = "1,0,0,0.5,30\n2,9,1,0.5,40\n3,4,8,0.5,20\n"
    found, warned, _ = opened("3\nFeature_ID,Centroids_0,Centroids_1,Centroids_2,Volumes\n" + rows)
    assert (found.centroids[1].tolist(), found.volumes.tolist(), warned) == (
        [1, 9],
        [30, 40, 20],
        "",
    )
    assert opened("id,x,y,z,area\n" + rows)[0].volumes.tolist() == [30, 40, 20]
    assert opened("id,x,z,y,area\n" + rows)[0].centroids[1].tolist() == [1, 9]
    assert "as areas" in opened("id,x,y,z,volume\n" + rows)[1]
    assert opened("id,x,y,z,volume\n" + rows, columns={"z": "z"})[0].ndim == 3


def test_names_that_only_sound_like_sizes(opened):
    found, _, _ = opened("x,y,R,G,B\n1,2,255,0,0\n")
    assert (found.volumes, list(found.attributes)) == (None, ["R", "G", "B"])
    assert "“R” as the radius" in opened("x,y,R\n1,2,3\n")[2]
    found, warned, _ = opened("id,x,y,diameter,grainSize\n1,1,2,3,4\n")
    assert (found.volumes, "longest chord" in warned) == (None, True)
    assert opened("x,y,diameter,equivalentRadius\n1,2,7,1\n")[0].volumes == [np.pi]


def test_tracked_ids_are_used_unless_they_repeat(opened):
    header = "FrameIndex,TrackedID,LocalID,CentroidX_px,CentroidY_px,Area_um2,Area_px2\n"
    series, _, _ = opened(header + "10,104,1,0,0,1,4\n10,108,2,1,1,2,8\n20,108,1,1,1,3,12\n")
    assert (series.times.tolist(), series.scans[1].ids.tolist()) == ([10, 20], [108])
    found, warned, told = opened(header + "10,104,1,0,0,1,4\n10,104,2,1,1,2,8\n")
    assert (found.ids.tolist(), found.volumes.tolist(), warned) == ([1, 2], [4, 8], "")
    assert "must be tracked" in told


@pytest.mark.parametrize("gap", ["NaN,NaN,NaN,NaN", "2,,,", "2,nan,nan,1", "2,3,3,#N/A"])
def test_grains_that_were_not_fitted_are_skipped_and_counted(opened, gap):
    found, warned, _ = opened(f"id,x,y,area\n{gap}\n{2**60 + 1},1,2,3\n{gap}\n")
    assert (found.ids.tolist(), found.centroids.tolist()) == ([2**60 + 1], [[2, 1]])
    assert "2 of 3 rows are skipped, the first in line 2" in warned


def test_rows_without_ids_keep_their_numbers_past_a_skipped_one(opened):
    assert opened("x,y\n1,2\nnan,nan\n3,4\n")[0].ids.tolist() == [1, 3]


@pytest.mark.parametrize(("factor", "noted"), [(1, 0), (0.3, 0), (8, 1), (1e4, 1), (0.01, 1)])
def test_sizes_that_do_not_fill_the_box_are_noted(opened, factor, noted):
    places = np.random.default_rng(0).uniform(0, 10, (500, 3))
    rows = pd.DataFrame(places, columns=[*"xyz"]).assign(volume=2 * factor)
    assert ("do not fill the box" in opened(rows)[1]) == noted


def test_one_layer_of_grains_is_no_false_alarm(opened):
    places = np.random.default_rng(0).uniform(0, (1000, 1000, 5), (100, 3))
    assert opened(pd.DataFrame(places, columns=[*"xyz"]).assign(radius=56))[1] == ""


@pytest.mark.parametrize(
    ("name", "grains", "warned"),
    [
        ("exports/oim_steel_grains.txt", 4798, False),
        ("exports/imaged11_grains.map", 135, False),
        ("exports/regionprops_pebbles.csv", 334, True),
        ("series/ice_tables/results_frame_40.csv", 537, False),
    ],
)
def test_public_tables(data, name, grains, warned):
    found = open_file(data / name)
    assert (len(found.content), any(isinstance(n, Note) for n in found.notes)) == (grains, warned)


def test_semi_axes_called_axes_are_noted(opened):
    text = "x,y,area,major_axis,minor_axis,angle (deg)\n0,0,6.28,{},{},30\n"
    assert "0.25 times the area" in opened(text.format(2, 1))[1]
    assert opened(text.format(4, 2))[1] == ""


def test_a_line_of_scaled_pixels_gets_the_width_of_its_area(opened):
    header = "centroid-0,centroid-1,area,major_axis_length,minor_axis_length,orientation\n"
    found, _, _ = opened(f"{header}0,0,{np.pi / 2},4,0,0\n")
    np.testing.assert_allclose(found.covariances[0], np.diag([1, 1 / 64]), atol=1e-12)


def test_a_spreadsheet_has_turned_the_numbers_of_oims_columns_into_times(opened):
    text = "# Column 01:00 Integer identifying grain\n"
    text += "# Column 2-3: Average Position (x, y) in microns\n"
    found, _, _ = opened(text + "# Column 04:00 Diameter of grain in microns\n7 1 2 4\n", "a.txt")
    assert (found.ids.tolist(), found.volumes.tolist()) == ([7], [pytest.approx(4 * np.pi)])
