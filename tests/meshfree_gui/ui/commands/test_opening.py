from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt

from meshfree_gui.project.source import EXAMPLES
from meshfree_gui.ui.commands.context import Preferences
from tests.meshfree_gui.ui.user import changed_share, coloured_share, pixels

SCATTERED = Path(__file__).resolve().parents[5] / "shared" / "data" / "scattered"


def write_points(path, header="x,y,z", shift=(0, 0, 0)):
    points = np.loadtxt(EXAMPLES["franke"].path, delimiter=",", skiprows=1) + shift
    np.savetxt(path, points, delimiter=",", header=header, comments="", encoding="utf-8")
    return path


def test_an_example_opens_from_the_start_screen_with_no_setting_touched(window, user):
    user.click(window.start_screen.examples["hills"])
    user.wait()
    assert not window.start_screen.isVisible()
    assert coloured_share(pixels(window.views[0])) > 0.15
    assert window.data_panel.count.text() == "400 points"
    assert window.fit_panel.method.currentText().startswith("Auto: ")
    assert window.fit_panel.kernel.currentText().startswith("Auto: ")
    assert window.diagnostics_panel.verdict.text().startswith("Good.")
    assert len(window.diagnostics_panel.spectrum.getData()[0]) > 1
    labels = [label.text for label in window.views[0].canvas.scene.axes.labels]
    assert {"easting", "northing", "height"} <= set(labels)
    assert any(text.startswith("4,100,") for text in labels)


def test_a_file_opens_by_dialog_and_is_remembered(window, user, tmp_path, store):
    path = write_points(tmp_path / "relevé 測量.csv")
    user.answer_next_dialog(path)
    user.click(window.start_screen.browse)
    user.wait()
    assert coloured_share(pixels(window.views[0])) > 0.15
    assert window.windowTitle().startswith(path.name)
    assert Preferences(store).recent_files == [path]


def test_a_file_dropped_on_a_view_replaces_the_open_one(window, user):
    user.open("franke")
    before = pixels(window.views[0])
    user.press_in_next_question("Replace")
    user.drop(window.views[0].canvas, EXAMPLES["cliff"].path)
    user.wait()
    assert window.data_panel.name.text() == "cliff.csv"
    assert changed_share(before, pixels(window.views[0])) > 0.1


def test_a_bad_file_is_explained_and_the_open_one_stays(window, user, tmp_path):
    user.open("franke")
    (tmp_path / "letter.csv").write_text("Dear reader,\nthere are no numbers here.\n")
    (tmp_path / "cut.ply").write_text("ply\nformat ascii 1.0\n")
    for name, answer in (("letter.csv", "Add"), ("cut.ply", "Replace")):
        user.press_in_next_question(answer)
        user.drop(window.views[0].canvas, tmp_path / name)
        user.wait()
        assert name in user.banner
    assert window.data_panel.name.text() == "franke.csv"
    assert coloured_share(pixels(window.views[0])) > 0.15


def test_map_coordinates_draw_as_the_same_surface_does_at_the_origin(window, user, tmp_path):
    user.open(write_points(tmp_path / "near.csv"), method="rbf", kernel="cubic")
    near = pixels(window.views[0])
    user.open(write_points(tmp_path / "far.csv", shift=(5e5, 5e6, 0)), method="rbf", kernel="cubic")
    far = pixels(window.views[0])
    surface = np.ptp(near, axis=2) > 30
    assert surface.mean() > 0.15
    assert (np.abs(near - far).max(axis=2) > 12)[surface].mean() < 0.01


def test_names_from_the_file_are_shown_as_plain_text(window, user, tmp_path):
    user.open(write_points(tmp_path / "<b>bold.csv", header="$a^{$,a|b,<h1>z"))
    for label in (window.data_panel.name, window.data_panel.names, window.views[0].label):
        assert label.textFormat() == Qt.TextFormat.PlainText
        assert "<" in label.text()
        assert "&lt;" in label.toolTip()
    assert "$a^{$" in [label.text for label in window.views[0].canvas.scene.axes.labels]
    assert coloured_share(pixels(window.views[0])) > 0.15


def test_a_guess_and_a_skipped_row_are_stated(window, user, tmp_path):
    north, east, height = (np.random.default_rng(0).random((3, 30)) * 50).round(2)
    rows = [f"{101 + i},{5000 + north[i]},{2000 + east[i]},{height[i]},BANK" for i in range(30)]
    (tmp_path / "survey.txt").write_text("\n".join([*rows, "131,5001.0,2001.0,,BANK"]))
    user.open(tmp_path / "survey.txt")
    assert "northing" in user.banner
    assert window.data_panel.count.text() == "30 points, 1 skipped"
    assert "line 31" in window.data_panel.count.toolTip()
    user.click(window.banner.rows[0].dismiss)
    assert "northing" not in user.banner


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param("0,0,5", id="one point"),
        pytest.param("0,7,1\n1,7,2\n2,7,3\n3,7,4", id="a line"),
        pytest.param("0,0,7\n1,0,7\n0,1,7\n1,1,7", id="equal values"),
    ],
)
def test_degenerate_points_get_a_surface_and_no_fault(window, user, tmp_path, rows, caplog):
    (tmp_path / "few.csv").write_text(f"x,y,z\n{rows}\n")
    user.open(tmp_path / "few.csv", show=("surface", "residuals", "power", "cardinal"))
    assert coloured_share(pixels(window.views[0])) > 0.02
    assert not [record for record in caplog.records if record.exc_info]


@pytest.mark.skipif(not SCATTERED.is_dir(), reason="needs the shared survey data")
@pytest.mark.parametrize(
    "name", ["baja-bathymetry.csv", "autzen_trim_ground.csv", "davis_topo_52.csv"]
)
def test_real_surveys_open(window, user, name):
    user.open(SCATTERED / name)
    assert coloured_share(pixels(window.views[0])) > 0.08
    assert not [notice for notice in window.session.messages.problems if notice.severity == "error"]
