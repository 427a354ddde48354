import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from meshfree_gui.kinds.quantities import VIEWS
from tests.meshfree_gui.ui.user import (
    changed_share,
    coloured_share,
    direction_of,
    drawn_share,
    pick_pixels,
    pixel_of,
    pixels,
)


@pytest.mark.parametrize("method", ["rbf", "partition_of_unity", "mls"])
def test_every_quantity_draws_a_picture_of_its_own(window, user, method):
    user.open(method=method)
    view = window.views[0]
    project = window.session.state.project
    offered = (each for each in VIEWS.values() if each.applies(project.surface.kind, project.data))
    for name in reversed([each.name for each in offered if not each.follows_pin]):
        user.choose(view.menu, name)
        user.wait()
        picture = pixels(view)
        assert not view.message.isVisible(), view.message.text()
        assert view.label.text()
        assert drawn_share(picture) > 0.05, name
        assert coloured_share(picture) > 0.002, name
        if name == "condition":
            assert view.label.text().startswith("Weakest" if method == "rbf" else "Local")


def test_a_click_picks_the_point_under_it_and_its_cardinal_function_follows(window, user):
    user.open(show=("surface", "cardinal"), method="rbf", kernel="cubic")
    surface, cardinal = window.views.views
    points = window.session.state.project.data.cloud.points
    row = int(points[:, 2].argmax())
    before = pixels(cardinal)
    at = pixel_of(surface, points[row])
    user.click(surface.canvas, at)
    user.wait()

    assert window.data_panel.picked.value() == row + 1
    pin = pick_pixels(pixels(surface))
    assert len(pin) > 10
    assert np.abs(pin - (at.x(), at.y())).max() < 45
    assert changed_share(before, pixels(cardinal)) > 0.02
    heights = cardinal.canvas.scene.field.points[:, 2]
    assert np.allclose(heights, np.arange(len(points)) == row, atol=1e-8)


def test_neither_a_drag_nor_a_click_on_the_background_picks(window, user):
    user.open()
    picked = window.session.state.project.picked
    user.click(window.views[0].canvas, QPoint(3, 3))
    user.drag(window.views[0].canvas, (90, 40))
    assert window.session.state.project.picked == picked


def test_the_cameras_are_linked(window, user):
    user.open()
    user.shortcut(Qt.Key.Key_4)
    user.wait()
    views = window.views.views
    assert len({view.quantity for view in views}) == 4
    start = pixels(views[1])
    for gesture in (
        lambda: user.drag(views[0].canvas, (70, 20)),
        lambda: user.drag(views[2].canvas, (30, 0), Qt.MouseButton.RightButton),
        lambda: user.scroll(views[3].canvas, 2),
        lambda: QTest.keyClick(views[0].canvas, Qt.Key.Key_Left),
    ):
        before = pixels(views[1])
        gesture()
        assert changed_share(before, pixels(views[1])) > 0.02
        directions = [direction_of(view) for view in views]
        assert np.allclose(directions, directions[0])
    user.shortcut(Qt.Key.Key_0)
    assert changed_share(start, pixels(views[1])) == 0
    user.shortcut(Qt.Key.Key_1)
    assert [view.isVisible() for view in views] == [True, False, False, False]


def test_a_small_function_in_a_large_cloud_is_shown_close_up(window, user, tmp_path):
    x, y = np.random.default_rng(0).random((2, 8000))
    np.savetxt(tmp_path / "dense.csv", np.c_[x, y, np.sin(3 * x) * y], delimiter=",")
    user.open(tmp_path / "dense.csv", ("surface", "cardinal"), method="partition_of_unity")
    surface, cardinal = window.views.views
    assert np.ptp(cardinal.canvas.scene.field.box[:, 0]) < 0.3
    close_up = pixels(cardinal)
    assert coloured_share(close_up) > 0.002
    user.scroll(surface.canvas, 8, QPoint(100, 100))
    assert changed_share(close_up, pixels(cardinal)) == 0


def test_an_interpolant_shows_leave_one_out_errors_for_residuals_and_says_so(window, user):
    user.open(show=("residuals",), method="rbf", kernel="cubic")
    view, model = window.views[0], window.session.results.fit.model
    assert "leave-one-out" in view.caption.text()
    assert np.allclose(view.canvas.scene.field.values, model.leave_one_out())
    user.type(window.fit_panel.smoothing.box, "0.01")
    user.wait()
    project = window.session.state.project
    assert view.label.text() == "Residual in z"
    misfit = project.data.values - window.session.results.fit.model(project.data.sites)
    assert np.allclose(view.canvas.scene.field.values, misfit)


def test_the_status_bar_reads_true_coordinates_under_the_cursor(window, user):
    user.open("hills")
    view, project = window.views[0], window.session.state.project
    point = project.data.cloud.points[project.picked]
    user.move(view.canvas, pixel_of(view, point) + QPoint(5, 5))
    user.move(view.canvas, pixel_of(view, point))
    words = window.reading.text().split()
    assert words[::2] == ["easting", "northing", "height"]
    assert np.allclose([float(word.replace(",", "")) for word in words[1::2]], point, 0, 8)


def test_a_quantity_that_the_fit_lacks_is_explained_in_its_own_view(window, user):
    user.open(show=("surface", "power"), method="rbf", kernel="cubic", degree=0)
    surface, power = window.views.views
    assert "Use degree 1" in power.message.text()
    assert drawn_share(pixels(power)) == 0
    assert coloured_share(pixels(surface)) > 0.08
