"""The options of the display, and measurements, on the plane z = 2x over the unit square."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from meshfree_gui.drawing import ColourScale
from meshfree_gui.scene.display import Display
from tests.meshfree_gui import clouds
from tests.meshfree_gui.ui.user import PLAIN, changed_share, direction_of, pixel_of, pixels


@pytest.fixture
def ramp(user, tmp_path):
    x, y = np.mgrid[0:1:6j, 0:1:6j].reshape(2, -1)
    path = tmp_path / "ramp.csv"
    np.savetxt(path, np.c_[x, y, 2 * x, 2 * x - 0.25], delimiter=",", header="x,y,z,w", comments="")
    user.open(path, method="rbf", kernel="cubic")
    return path


def test_display_options_show_outlast_a_refit_and_are_saved(window, user, ramp, tmp_path):
    view, dialog = window.views[0], window.context.scales
    dialog.start()
    for change in (
        window.commands["Contour Lines"].trigger,
        window.commands["Wireframe"].trigger,
        lambda: user.type(dialog.interval.box, "0.25"),
        lambda: user.type(dialog.exaggeration.box, "0.4"),
        lambda: user.type(dialog.ends[1].box, "5"),
    ):
        before = pixels(view)
        change()
        assert changed_share(before, pixels(view)) > 0.003
    user.type(dialog.ends[0].box, "7")
    assert "below" in dialog.hint.text()
    dialog.close()
    display = window.views.display
    window.session.state.change_settings(smoothing=0.1)
    user.wait()
    user.answer_next_dialog(tmp_path / "ramp.meshfree")
    window.commands["Save Project As"].trigger()
    user.wait()
    assert view.colour_bar.colour_scale.high == 5
    user.open(ramp, method="rbf", kernel="cubic")
    assert view.colour_bar.colour_scale.high == 2
    user.open(tmp_path / "ramp.meshfree")
    assert window.views.display == display
    assert view.state.text() == "Heights ×0.4 · Contours every 0.25"

    window.commands["The Front (South)"].trigger()
    assert np.allclose(direction_of(view), (0, 1, 0))
    low, high = view.canvas.scene.pixels_of(np.array([[0, 0.5, 0], [1, 0.5, 2]]))
    assert (low[1] - high[1]) / (high[0] - low[0]) == pytest.approx(0.4 * 2)


@pytest.mark.parametrize(
    ("given", "logarithmic", "expected"),
    [
        ((5, None), False, (5, 7)),
        ((None, -1), False, (-3, -1)),
        ((0.1, 1000), True, (-1, 3)),
        ((-4, None), True, (0, 2)),
    ],
)
def test_a_colour_range_is_never_empty(given, logarithmic, expected):
    usual = ColourScale("plasma", 0, 2, logarithmic)
    scale = Display(ranges={"power": given}).scale_for("power", usual)
    assert (scale.low, scale.high) == pytest.approx(expected)


def test_the_status_bar_reads_the_quantity_under_the_cursor(window, user):
    user.open(show=("power", "leave_one_out"), method="rbf", kernel="cubic")
    model, points = window.session.results.fit.model, window.session.state.project.data.points

    def read(view, point):
        user.move(view.canvas, pixel_of(view, point) + QPoint(5, 5))
        user.move(view.canvas, pixel_of(view, point))
        return [word.replace("−", "-") for word in window.reading.text().split()]

    window.commands["Above"].trigger()
    words = read(window.views[0], np.array([0.5, 0.5, 0.3]))
    site = [[float(words[1]), float(words[3])]]
    assert float(words[-1]) == pytest.approx(model.power(site)[0], rel=0.05)
    words = read(window.views[1], points[7])
    assert "8:" in words
    assert float(words[-1]) == pytest.approx(model.leave_one_out()[7], rel=0.05)


def test_a_dragged_line_gives_a_section_and_volumes_follow_their_ends(window, user, ramp):
    view, panel, dialog = window.views[0], window.context.section, window.context.volumes
    window.commands["Section"].trigger()
    user.wait()
    ends = np.array([[0.2, 0.1, 0.4], [0.8, 0.9, 1.6]])
    user.box(view.canvas, *(pixel_of(view, end) for end in ends), PLAIN)
    user.wait_until(lambda: not panel.worker.is_busy)
    user.click(panel.copy)
    header, *rows = QApplication.clipboard().text().splitlines()
    distance, x, y, z, error = np.loadtxt(rows).T
    assert header.split() == ["Chainage", "x", "y", "z", "uncertainty"]
    assert (x[0], y[0], x[-1], y[-1], distance[-1]) == pytest.approx(
        (0.2, 0.1, 0.8, 0.9, 1), abs=0.02
    )
    assert np.allclose(z, 2 * x)
    assert np.allclose(error, window.session.results.fit.model.uncertainty(np.c_[x, y]))
    window.commands["Section"].trigger()
    assert not panel.isVisible()
    assert window.views.tool == "look"

    def figures():
        user.wait_until(lambda: not dialog.worker.is_busy)
        (found,) = dialog.found.rows
        return [found.area, found.surface_area, found.added, found.removed, found.net]

    dialog.start()
    user.type(dialog.level.box, "0.5")
    assert figures() == pytest.approx([1, 5**0.5, 0.5625, 0.0625, 0.5], abs=1e-3)
    user.shortcut(Qt.Key.Key_P)
    window.data_panel.value_chosen.emit("w")
    user.wait()
    assert figures()[2:] == pytest.approx([0, 0.25, -0.25], abs=1e-3)


def test_data_is_made_from_a_typed_formula_and_a_bad_one_is_explained(window, user):
    said = []

    def fill(dialog):
        user.choose(dialog.placing, "grid")
        user.type(dialog.numbers["count"].box, "25")

    def refuse(dialog):
        dialog.formula.clear()
        user.type(dialog.formula, "x +* y")
        said.append((dialog.words.text(), dialog.ok.isEnabled()))
        user.type(dialog.formula, "x - 3*y")

    user.in_next_dialog(fill)
    window.start_screen.make.click()
    user.wait()
    user.in_next_dialog(refuse)
    window.commands["Make Data"].trigger()
    user.wait()
    project = window.session.state.project
    assert said[0][0]
    assert not said[0][1]
    assert len(np.unique(project.data.sites[:, 0])) == 5
    assert np.allclose(project.data.values, project.data.sites @ (1, -3))
    assert project.data.synthetic.formula == "x - 3*y"


def test_no_contour_is_drawn_on_a_flat_sea(window, user, tmp_path):
    user.open(clouds.coast(tmp_path), method="rbf", kernel="cubic")
    window.commands["Contour Lines"].trigger()
    scene = window.views[0].canvas.scene
    shore = scene.frame.to_scene(np.array([[10.0, 0, 0], [11.0, 0, 0]]))[:, 0]
    assert shore[0] < scene.lines._contours.mapper.dataset.points[:, 0].min() < shore[1]
