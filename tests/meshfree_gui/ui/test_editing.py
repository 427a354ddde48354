import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

import engine
from engine import Ranked
from meshfree_gui.project.source import EXAMPLES
from meshfree_gui.scene.camera import FROM_ABOVE
from tests.meshfree_gui.ui.user import CONTROL, PLAIN, changed_share, pixel_of, pixels

CUBIC = {"method": "rbf", "kernel": "cubic"}
FRANKE = np.loadtxt(EXAMPLES["franke"].path, delimiter=",", skiprows=1)


def fitted(window):
    return window.session.results.current_fit.data.points


def test_a_drag_is_one_step_and_a_pick_is_none(window, user):
    user.open(method="rbf", kernel="wendland:3,1", radius=0.5)
    radius = window.fit_panel.radius
    user.type(window.data_panel.picked, "5")
    assert not window.commands["Undo"].isEnabled()
    radius.slider.setSliderDown(True)
    for _ in range(4):
        radius.slider.setValue(radius.slider.value() + 5)
    radius.slider.setSliderDown(False)
    user.wait()
    dragged = radius.box.text()
    radius.box.setFocus()
    user.type(radius.box, "0.3")
    assert window.commands["Undo"].text() == "&Undo Radius"
    user.shortcut(Qt.Key.Key_Z)
    assert radius.box.text() == dragged
    QTest.keyClick(radius.box, Qt.Key.Key_Z, CONTROL)
    user.wait()
    assert "radius 0.5," in window.views[0].caption.text()
    assert not window.commands["Undo"].isEnabled()
    assert not window.isWindowModified()
    user.shortcut(Qt.Key.Key_Y)
    assert radius.box.text() == dragged


def test_points_are_selected_left_out_restored_and_cropped(window, user):
    user.open(**CUBIC)
    window.views.set_viewpoint(FROM_ABOVE)
    view = window.views[0]
    seen = np.array([pixel_of(view, point).toTuple() for point in FRANKE])
    edges = np.sort(seen[:, 0])
    edge = int(edges[20:40][np.diff(edges[20:41]).argmax()]) + 2
    is_left = seen[:, 0] < edge

    def select_left():
        user.box(view.canvas, QPoint(1, 1), QPoint(edge, view.canvas.height() - 1))

    before = pixels(view)
    select_left()
    assert window.selected.text() == f"{is_left.sum()} points selected"
    assert changed_share(before, pixels(view)) > 0.001
    user.shortcut(Qt.Key.Key_Delete, PLAIN)
    user.wait()
    assert np.array_equal(fitted(window), FRANKE[~is_left])
    assert window.data_panel.count.text().endswith(f"{is_left.sum()} left out")

    row = int(np.flatnonzero(~is_left)[-1])
    user.click(view.canvas, pixel_of(view, FRANKE[row]))
    assert window.data_panel.picked.value() == row + 1

    window.commands["Restore All"].trigger()
    user.wait()
    assert len(fitted(window)) == 60
    select_left()
    window.commands["Crop"].trigger()
    user.wait()
    assert np.array_equal(fitted(window), FRANKE[is_left])
    user.shortcut(Qt.Key.Key_A)
    window.commands["Leave Out"].trigger()
    assert "no point" in user.banner
    user.shortcut(Qt.Key.Key_Z)
    user.wait()
    assert len(fitted(window)) == 60


def test_a_blunder_is_listed_marked_and_left_out_by_one_click(window, user, tmp_path):
    x, y = np.random.default_rng(1).random((2, 200))
    points = np.c_[x, y, np.sin(3 * x) + y]
    points[41, 2] += 3
    np.savetxt(tmp_path / "slip.csv", points, delimiter=",")
    user.open(tmp_path / "slip.csv", **CUBIC)
    panel, view = window.blunders_panel, window.views[0]
    assert panel.table.item(0, 0).text() == "42"
    at = pixel_of(view, points[41])
    red, green, _ = pixels(view)[at.y(), at.x()]
    assert red > 2 * green + 60
    user.click(panel.leave_out)
    user.wait()
    assert 41 in window.session.state.project.data.left_out
    assert (
        abs(window.session.results.current_fit.model(points[[41], :2])[0] - points[41, 2] + 3)
        < 0.01
    )


def test_bounds_and_anisotropy_are_set_by_hand(window, user):
    user.open(**CUBIC)
    panel = window.shape_panel
    panel.toggle.click()
    for control, text in ((panel.low, "-2"), (panel.high, "0.6"), (panel.ratio, "3")):
        user.type(control.box, text)
    user.type(panel.angle.box, "90")
    user.wait()
    settings = window.session.results.current_fit.model.settings
    assert settings["bounds"] == (-2, 0.6)
    assert np.allclose(np.abs(settings["anisotropy"]), [[0, 1], [3, 0]])
    assert window.views[0].canvas.scene.field.vertices[:, 2].max() <= 0.6
    panel.high.auto.click()
    assert window.session.state.project.surface.recipe.bounds == (-2, None)


def test_a_pinned_fit_stays_beside_the_next_and_their_difference_is_shown(window, user):
    user.open(**CUBIC)
    first = window.session.results.fit.model
    user.shortcut(Qt.Key.Key_P)
    user.choose(window.fit_panel.method, "shepard")
    user.wait()
    current, other = window.views.views
    assert current.caption.text().startswith("Shepard")
    assert other.caption.text().startswith("Pinned: Radial")
    user.choose(other.menu, "difference")
    user.wait()
    field = other.canvas.scene.field
    nodes = field.vertices[:, :2]
    assert np.allclose(field.values, window.session.results.fit.model(nodes) - first(nodes))
    window.commands["Unpin"].trigger()
    assert len(window.views.views) == 1


def test_a_click_in_the_comparison_applies_its_row(window, user, monkeypatch):
    ranking = [Ranked("Cubic", CUBIC, 0.1, ""), Ranked("Broken", {"degree": 9}, np.nan, "Why")]
    monkeypatch.setattr(engine, "compare", lambda *_, **lines: ranking)
    user.open(method="shepard", bounds=(0, None))
    user.shortcut(Qt.Key.Key_M)
    table = window.context.comparison.table
    user.wait_until(table.rowCount)
    for row in (0, 1):
        at = table.visualItemRect(table.item(row, 0)).center()
        QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=at)
    user.wait()
    assert dict(window.session.state.project.surface.recipe) == CUBIC | {"bounds": (0, None)}
    assert table.item(1, 1).text() == "no fit"


def test_a_blend_is_called_one(window, user):
    user.open(kernel="cubic", blend=[(0.25, {"kernel": "linear"})])
    assert window.views[0].caption.text() == "Blend of 2 fits: 75% Cubic, 25% Linear"
    assert window.fit_panel.method.currentText() == "Auto: Blend of 2 fits"
