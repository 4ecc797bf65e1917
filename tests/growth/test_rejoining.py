from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import truth

import napari_grains as ng
from napari_grains.errors import collected_notes
from napari_grains.growth.rejoining import as_modelled
from napari_grains.linking.alignment import align


def test_a_reopened_model_moves_and_renumbers_its_scans_again(tmp_path):
    still = truth.shuffled(truth.random_series((0, 0.2, 0.4), (90, 100), 70))
    turned = [ng.GrainMap(np.rot90(scan.labels, k)[k:]) for k, scan in enumerate(still.scans)]
    seen = ng.track(align(turned, [5, 7, 11]))
    model = ng.read(*ng.save(tmp_path / "a.grains", ng.fit_growth(seen)))
    for given in (ng.GrainSeries(turned), seen):
        found = as_modelled(model, given)
        assert found.times.tolist() == [5, 7, 11]
        for scan, expected in zip(found.scans, seen.scans, strict=True):
            np.testing.assert_array_equal(scan.labels, expected.labels)
    with pytest.raises(ng.GrainsError):
        as_modelled(model, ng.GrainSeries(turned[::-1]))


@pytest.mark.slow
@pytest.mark.parametrize("motion", ["rigid", "affine", "smooth"])
def test_a_model_of_distorted_scans_saves_and_rejoins(tmp_path, motion):
    still = truth.shuffled(truth.random_series((0, 1, 2), (150, 150), 220))
    y, x = np.indices((150, 150))
    bent = [
        ng.GrainMap(
            scan.labels[y, (x / (1 + 0.05 * k) + k * (y / 60) ** 2).astype(int).clip(0, 149)]
        )
        for k, scan in enumerate(still.scans)
    ]
    with collected_notes():
        seen = ng.track(align(bent, motion=motion))
    model = ng.read(*ng.save(tmp_path / "a.grains", ng.fit_growth(seen)))
    assert model.alignment.motion == motion
    assert (model.alignment.bends is not None) == (motion == "smooth")
    assert model.alignment.leftover.equals(seen.alignment.leftover)
    assert model.tracking.links["event"].tolist() == seen.tracking.links["event"].tolist()
    assert model.tracking.events.to_dict("list") == seen.tracking.events.to_dict("list")
    for scan, expected in zip(
        as_modelled(model, ng.GrainSeries(bent)).scans, seen.scans, strict=True
    ):
        np.testing.assert_array_equal(scan.labels, expected.labels)
        assert scan.attributes.equals(expected.attributes)


def test_an_older_file_gets_the_column_of_events():
    model = ng.read(Path(__file__).parents[1] / "io/model_v2.grains")
    assert set(model.tracking.links["event"]) == {""}
    assert model.tracking.events is None
    assert model.alignment.motion == "rigid"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda scans: scans[:2], "has 4 scans, and these are 2"),
        (lambda scans: scans[::-1], "not scan 1 of the model"),
        (lambda scans: [ng.GrainMap(s.labels + 1) for s in scans], "other ids"),
        (lambda scans: [ng.GrainMap(s.labels, 2) for s in scans], "another volume"),
        (lambda scans: [ng.GrainMap(s.labels, unit="mm") for s in scans], "it is in mm"),
        (lambda scans: [ng.GrainMap(s.labels[::-1]) for s in scans], "lies elsewhere"),
    ],
)
def test_other_scans_are_refused(change, message):
    series = truth.random_series()
    with pytest.raises(ng.GrainsError, match=message):
        as_modelled(ng.fit_growth(series), ng.GrainSeries(change(series.scans)))


def test_tables_get_the_models_ids():
    series = truth.shuffled(truth.random_series())
    tables = replace(series, scans=[ng.measure(scan) for scan in series.scans])
    model = ng.fit_growth(ng.track(tables))
    for found, expected in zip(as_modelled(model, tables).scans, model.moments, strict=True):
        np.testing.assert_array_equal(found.ids, expected.ids)
        np.testing.assert_array_equal(found.centroids, expected.centroids)
