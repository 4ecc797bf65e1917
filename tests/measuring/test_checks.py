import numpy as np
import pytest
import tifffile
import truth
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree
from skimage.measure import label
from skimage.segmentation import find_boundaries

import napari_grains as ng
from napari_grains.errors import collected_notes
from napari_grains.measuring.checks import require_grains
from napari_grains.measuring.cleaning import clean


def remedies(scan):
    require_grains(scan)
    with collected_notes() as notes:
        ng.measure(scan)
    return [note.remedy for note in notes]


def mended(values, settings):
    steps = {name: value for name, value in settings.items() if name != "background"}
    return clean(ng.GrainMap(values, background=settings.get("background", 0)), **steps)


def dotted(labels, values):
    labels = labels.copy()
    dots = labels.reshape(-1)[:: labels.size // 150]
    dots[:] = np.resize(values, len(dots))
    return labels


def thin_lines(labels):
    return np.any(
        [np.diff(labels, axis=k, prepend=labels.take([0], k)) for k in range(labels.ndim)], 0
    )


FAULTS = {
    "marks": (lambda v: dotted(v, [-1, -2]), {"background": (-1, -2)}),
    "marks and voids": (lambda v: np.pad(dotted(v, -9999), 3), {"background": (0, -9999)}),
    "marks and grain 0": (lambda v: np.pad(v - 1, 3, constant_values=-1), {"background": -1}),
    "frame": (lambda v: np.pad(v, 9, constant_values=1000), {"background": 1000}),
    "thin frame": (lambda v: np.pad(v + 1, 1, constant_values=1), {"background": 1}),
    "lines with an id": (lambda v: np.where(thin_lines(v), 255, v), {"background": 255}),
    "from zero": (lambda v: v - 1, {"background": None}),
    "reused": (lambda v: v % 13 + 1, {"pieces": True}),
    "specks": (lambda v: dotted(v, np.arange(100, 300)), {"min_size": 5}),
    "gaps": (lambda v: v * ~thin_lines(v), {"close_gaps": True}),
}


@pytest.fixture(scope="module", params=[(120, 150), (40, 44, 48)])
def labels(request):
    sites = np.random.default_rng(4).uniform(0, request.param, (40, len(request.param)))
    return KDTree(sites).query(np.moveaxis(np.indices(request.param), 0, -1))[1] + 1


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_has_one_note_whose_remedy_mends_it(labels, fault):
    spoil, remedy = FAULTS[fault]
    values = spoil(labels)
    assert remedies(ng.GrainMap(values)) == [remedy]
    left = [{"close_gaps": True}] if fault == "lines with an id" else []
    assert remedies(mended(values, remedy)) == left


@pytest.mark.slow
@pytest.mark.parametrize("shades", [(0, 255), (255, 0), (1, 2)])
def test_a_picture_of_boundaries_is_noticed(labels, shades):
    values = np.where(find_boundaries(labels), *shades)
    assert remedies(ng.GrainMap(values)) == [{"regions": True}]
    assert remedies(mended(values, {"regions": True, "close_gaps": True})) == []


def test_grain_0_is_noticed_across_periodic_faces():
    labels = np.array(truth.random_map(shape=(60, 60), count=20, periodic=(True, True)).labels)
    shifted = np.roll(labels, -np.argwhere(labels == labels.min()).mean(axis=0).astype(int), (0, 1))
    scan = ng.GrainMap(shifted - labels.min(), periodic=True)
    assert remedies(scan) == [{"background": None}]


def test_good_maps_get_no_note(labels):
    radius = np.hypot(*(np.indices(labels.shape)[-2:].T / labels.shape[-2:] - 0.5).T)
    box = labels.copy()
    box[..., 10:22, 10:22] = 0
    ball, halves = radius < 0.3, 1 + (radius < 0.3)
    for values in (
        labels,
        label(labels),
        labels * (radius < 0.5),
        dotted(labels, 0),
        box,
        ball,
        halves,
    ):
        assert remedies(ng.GrainMap(values)) == []


@pytest.mark.parametrize(
    ("shape", "blur", "shades"),
    [((30, 60, 60), 0, 60_000), ((200, 300), 1, 255), ((200, 300), 12, 100), ((200, 300), 9, 4000)],
)
def test_a_grey_image_is_refused_unless_the_user_is_sure(shape, blur, shades):
    grey = gaussian_filter(np.random.default_rng(0).random(shape), blur)
    values = ((grey - grey.min()) / np.ptp(grey) * shades).astype(np.uint16)
    with pytest.raises(ng.GrainsError, match="grey image") as refusal:
        require_grains(ng.GrainMap(values))
    sure = ng.GrainMap(values, **refusal.value.args[0].remedy)
    require_grains(clean(sure, close_gaps=True))


@pytest.mark.parametrize("side", [1, 2, 5])
def test_many_small_grains_in_order_are_not_grey(side):
    require_grains(
        ng.GrainMap(np.kron(np.arange(1, 40_001).reshape(200, 200), np.ones((side, side))))
    )


@pytest.mark.slow
def test_no_false_alarm_on_the_public_maps(data):
    paths = [*(data / "maps").glob("*_[23]d.tif"), *(data / "series").glob("*_labels/*.tif")]
    assert len(paths) > 20
    for path in paths:
        assert remedies(ng.GrainMap(tifffile.imread(path))) == [], path
    for scan in tifffile.imread(data / "maps/growth_periodic_4d.tif")[::5]:
        assert remedies(ng.GrainMap(scan, periodic=True)) == []


def test_the_lines_of_the_epithelium_are_noticed(data):
    for scan in tifffile.imread(data / "formats/epithelium_imagej_tyx.tif"):
        assert remedies(ng.GrainMap(scan)) == [{"close_gaps": True}]
