"""What the Grain growth dock shows of distorted and badly segmented scans."""

import distorting
import numpy as np
import pandas as pd
import pytest
import truth
from clicking import choose, fill_in, in_next_dialog, note_about, open_tab, press, settle

from napari_grains.widgets.growth import GrainGrowth

STRAIN, SIDE = 0.05, 200


@pytest.fixture(scope="module")
def frame():
    return np.asarray(truth.random_map(shape=(260, 260), count=500).labels)


def built(dock, viewer, frames, **settings):
    stack = np.array([scan.labels for scan in distorting.scans(frames)])
    viewer.add_labels(stack, axis_labels=("t", "y", "x"))
    panel = dock(GrainGrowth)
    fill_in(panel.form.settings, method="h1", **settings)
    press(panel, panel.build_button)
    return panel


def test_arrows_show_a_stretch_until_the_notes_button_undoes_it(dock, viewer, frame):
    pulled = distorting.linear(np.diag([1, 1 + STRAIN]))
    frames = [distorting.seen(frame, SIDE), distorting.seen(frame, SIDE, pulled)]
    panel = built(dock, viewer, frames, align=True)
    (arrows,) = panel.alignment.panels[1].collections
    assert np.polyfit(arrows.X, arrows.U, 1)[0] == pytest.approx(STRAIN, rel=0.1)
    assert np.abs(arrows.V).max() < 0.5
    assert panel.alignment.table.model.frame.iloc[1, 4] == pytest.approx(1 + STRAIN, abs=0.003)
    note = note_about(panel, "affine")
    press(panel, note.button)
    assert panel.result.outcome.model.alignment.motion == "affine"
    (arrows,) = panel.alignment.panels[1].collections
    assert np.abs(arrows.U).max() < 0.5


def test_the_links_tab_goes_through_the_merged_grains(dock, viewer, frame):
    merged, pairs = distorting.merged(frame, 0.02, np.random.default_rng(0))
    panel = built(dock, viewer, [frame, merged, frame], ids="track")
    open_tab(panel.tabs, "Links")
    tab, seen = panel.link_tab, set()
    choose(tab.tour, "merged grains")
    assert f"Merged grain 1 of {len(pairs)}." in tab.count.text()
    for _ in pairs:
        press(panel, tab.next_button)
        assert "two grains that this scan shows as one" in tab.caption.text()
        seen.add(tab.numbers["original_id"].item())
    truths = distorting.scans([frame, merged])[1].attributes["truth"]
    assert set(truths[list(seen)]) == set(merged[np.isin(frame, pairs)].tolist())


def test_the_note_on_orientations_opens_the_scans_in_their_frame(dock, viewer, data):
    paths = [
        data / f"conventions/quarter_turn_edax_setting2_{end}.ang" for end in ("before", "after")
    ]
    for name, path in zip("12", paths, strict=True):
        viewer.open(path, plugin="napari-grains")[0].name = name
    panel = dock(GrainGrowth)
    for status in ("disagree", "turned"):
        fill_in(panel.form.settings, method="h1", align=True)
        press(panel, panel.build_button)
        assert panel.result.outcome.model.alignment.table["orientations"][1] == status
        if status == "disagree":
            note = note_about(panel, "edax2")
            in_next_dialog()
            press(panel, note.button)


def test_the_phase_of_the_laws_is_chosen_below_their_plot(dock, viewer, frame):
    ids = np.unique(frame[frame > 0])
    features = pd.DataFrame({"index": ids, "phase": np.where(ids % 4, "ferrite", "carbide")})
    viewer.add_labels(np.array([frame] * 3), axis_labels=("t", "y", "x"), features=features)
    panel = dock(GrainGrowth)
    fill_in(panel.form.settings, method="h1")
    press(panel, panel.build_button)
    model = panel.result.outcome.model
    assert "phase" not in panel.result.outcome.settings.given()
    choose(panel.plots.choice, "Law: Hillert")
    for choice, other in (("carbide", "ferrite"), ("the one of most", "carbide")):
        choose(panel.plots.phase, choice)
        settle(panel)
        grains = panel.result.outcome.rates.grains
        assert set(grains["phase"][grains["set_aside"] == "other phase"]) == {other}
    assert panel.result.outcome.model is model
