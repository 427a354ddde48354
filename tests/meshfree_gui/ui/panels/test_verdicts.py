"""The verdict in the window, and the buttons under it."""

import re

import numpy as np
import pytest

from tests.meshfree_gui import clouds
from tests.meshfree_gui.ui.user import coloured_share, pixels


def press(user, title):
    buttons = user.window.diagnostics_panel.verdict_panel.buttons
    user.click(next(button for button in buttons if button.text() == title))
    user.wait()


def test_one_click_shows_the_gaps_and_one_leaves_them_out(window, user, tmp_path):
    user.open(clouds.lake(tmp_path))
    panel = window.diagnostics_panel
    assert panel.verdict.text().startswith("Use with care.")
    for name in ("near_error", "gap_error", "gap_share"):
        assert panel.figures[name].text().removeprefix("≈ ") in panel.verdict.text()

    press(user, "Show the gaps")
    gaps = window.views[1].canvas.scene.field
    from_middle = np.linalg.norm(gaps.vertices[:, :2] - 0.5, axis=1)
    assert gaps.values[from_middle < 0.2].all()
    assert not gaps.values[(from_middle > 0.3) & (from_middle < 0.45)].any()

    whole = coloured_share(pixels(window.views[0]))
    press(user, "Leave out the gaps")
    assert window.mesh_panel.footprint.currentData() == "no-gaps"
    assert coloured_share(pixels(window.views[0])) < whole
    assert panel.verdict.text().startswith("Good.")
    assert panel.figures["gap_error"].text() == "–"
    window.session.state.undo()
    user.wait()
    assert panel.verdict.text().startswith("Use with care.")


def test_the_panel_gives_one_overshoot_and_a_click_ends_it(window, user):
    user.open("cliff", method="rbf", kernel="cubic")
    panel = window.diagnostics_panel
    figure = panel.figures["overshoot"].text().removeprefix("≈ ")
    said = panel.verdict.text() + panel.notes.text() + user.banner
    assert set(re.findall(r"range by (\S+),", said)) == {figure}
    press(user, "Keep it within the data's range")
    assert "overshoot" not in panel.verdict.text()


def test_a_wild_fit_reaches_the_banner_with_the_diagnostics_hidden(window, user):
    window.context.show_diagnostics(False)
    user.open("cliff", method="rbf", kernel="gaussian", radius=20, smoothing=0)
    row = next(row for row in window.banner.rows if "overshoots" in row.notice.cause)
    user.click(row.remedy)
    user.wait()
    assert not user.banner


def test_a_scans_holes_are_filled_and_opened_from_its_verdict(window, user, tmp_path):
    user.open(clouds.cap(tmp_path))
    verdict = window.diagnostics_panel.verdict
    press(user, "Fill the holes")
    assert window.mesh_panel.fill_holes.isChecked()
    assert verdict.text().startswith("Use with care.")
    press(user, "Show the gaps")
    assert window.views[1].quantity == "distance"
    press(user, "Leave the holes open")
    assert verdict.text().startswith("Good.")


def test_a_curves_gap_is_shown_and_its_remedy_is_in_words(window, user, tmp_path):
    t = np.r_[0:30, 70:100]
    noise = np.random.default_rng(0).normal(0, 0.05, len(t))
    user.open(clouds.write(tmp_path / "wave.csv", "t,v", np.c_[t, np.sin(t / 3) + noise]))
    assert window.diagnostics_panel.verdict_panel.advice.text() == "Measure in the gaps."
    press(user, "Show the gaps")
    places, depths = window.session.results.samples["gaps"].outcome.vertices.T
    assert places[depths > 0][[0, -1]] == pytest.approx([29, 70], abs=2)


def test_gaps_among_values_in_space_are_shown_on_the_slice_and_left_out(window, user, tmp_path):
    random = np.random.default_rng(0)
    points = random.random((6000, 3))
    points = points[np.linalg.norm(points - 0.5, axis=1) > 0.38]
    values = np.sin(9 * points[:, 0]) + points[:, 2] + random.normal(0, 0.02, len(points))
    user.open(clouds.write(tmp_path / "void.csv", "x,y,z,v", np.c_[points, values]), ["gaps"])
    assert window.session.results.samples["gaps"].outcome.values.max() > 0
    press(user, "Leave out the gaps")
    assert window.mesh_panel.no_gaps.isChecked()
    assert "left out" in window.diagnostics_panel.verdict.text()
