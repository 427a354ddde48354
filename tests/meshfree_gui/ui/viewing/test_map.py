import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from meshfree_gui.cli import main
from meshfree_gui.project.codec import save_project
from meshfree_gui.project.layers import LineLayer
from meshfree_gui.ui import application
from meshfree_gui.ui.viewing.arrangement import with_views
from tests.meshfree_gui.ui.user import (
    LEFT,
    PLAIN,
    array_of,
    coloured_share,
    pick_pixels,
    pixel_of,
    pixels,
)

pytestmark = pytest.mark.slow
SHIFT = Qt.KeyboardModifier.ShiftModifier


def at(canvas, *place):
    return QPoint(*np.round(canvas.scene.pixels_of(np.array([place]))[0]).astype(int).tolist())


def test_a_user_draws_selects_and_prints_on_the_map(window, user, tmp_path):
    user.open(method="triangles")
    view, state, commands = window.views[0], window.session.state, window.commands
    canvas, points = view.map, state.project.data.points
    user.click(view.modes.button(1))
    assert canvas.isVisible()
    assert coloured_share(array_of(canvas.grab().toImage())) > 0.2

    def lines():
        return [layer.lines.parts[0] for layer in state.project.layers_of(LineLayer)]

    def click(*places):
        for place in places:  # with Shift, so as not to snap
            QTest.mouseClick(canvas, LEFT, SHIFT, at(canvas, *place))

    def press(key):
        user.shortcut(Qt.Key.Key_Shift, PLAIN)
        QTest.keyClick(window.windowHandle(), key)

    # A lasso takes what a box round it would not.
    commands["Select Points"].trigger()
    user.press(canvas, at(canvas, 0.1, 0.1))
    for corner in ((0.9, 0.1), (0.1, 0.9)):
        user.move(canvas, at(canvas, *corner))
    user.release(canvas, at(canvas, 0.1, 0.9))
    margins = np.minimum(points[:, :2].min(axis=1) - 0.1, 1 - points[:, :2].sum(axis=1))
    chosen = np.isin(np.arange(len(points)), window.context.selection.rows)
    assert chosen[margins > 0.01].all()
    assert not chosen[margins < -0.01].any()
    window.context.selection.clear()
    commands["Select by Polygon"].trigger()
    click((0.1, 0.1), (0.9, 0.1), (0.1, 0.9), (0.1, 0.1))
    assert window.context.selection.rows.tolist() == np.flatnonzero(chosen).tolist()

    commands["Draw Fault"].trigger()
    click((0.3, 0.3), (0.6, 0.6))
    press(Qt.Key.Key_Escape)
    assert (window.views.tool, lines()) == ("look", [])

    # A boundary that crosses itself is refused, and can be put right.
    commands["Draw Boundary"].trigger()
    click((0.2, 0.2), (0.8, 0.2), (0.2, 0.8), (0.8, 0.8))
    press(Qt.Key.Key_Return)
    assert "crosses itself" in user.banner
    press(Qt.Key.Key_Backspace)
    press(Qt.Key.Key_Return)
    user.wait()
    triangle = np.array([[0.2, 0.2], [0.8, 0.2], [0.2, 0.8], [0.2, 0.2]])
    assert lines()[0] == pytest.approx(triangle, abs=0.005)
    assert canvas.scene.field.box[:, :2] == pytest.approx(
        np.array([[0.2] * 2, [0.8] * 2]), abs=0.005
    )

    commands["Edit Vertices"].trigger()
    QTest.mouseDClick(canvas, LEFT, PLAIN, at(canvas, 0.5, 0.5))
    assert len(lines()[0]) == 5
    target = points[np.linalg.norm(points[:, :2] - 0.75, axis=1).argmin()]
    user.press(canvas, at(canvas, 0.5, 0.5))
    user.move(canvas, at(canvas, *target) + QPoint(2, 2))
    user.release(canvas, at(canvas, *target) + QPoint(2, 2))
    assert lines()[0][2].tolist() == target[:2].tolist()
    QTest.mouseClick(canvas, Qt.MouseButton.RightButton, PLAIN, at(canvas, 0.2, 0.2))
    assert len(lines()[0]) == 4
    for _ in range(3):
        state.undo()
    assert lines()[0] == pytest.approx(triangle, abs=0.005)
    state.undo()
    assert lines() == []
    user.wait()

    commands["Draw Breakline"].trigger()
    for point in points[[10, 40]]:
        QTest.mouseClick(canvas, LEFT, PLAIN, at(canvas, *point) + QPoint(1, -1))
    QTest.mouseDClick(canvas, LEFT, PLAIN, at(canvas, *points[40]))
    assert lines()[0].tolist() == points[[10, 40]].tolist()
    assert len(state.project.surface.breaklines) == 1
    state.edit(state.project.with_mesh(resolution=24))
    user.wait()

    def choose(dialog):
        dialog.scale.setText("1:")
        assert not dialog.ok.isEnabled()
        dialog.scale.setText("1:10")
        assert "of A3, landscape" in dialog.hint.text()
        user.answer_next_dialog(tmp_path / "plan.svg")
        dialog.accept()

    user.in_next_dialog(choose)
    commands["Map Sheet"].trigger()
    user.wait()
    assert {"Scale 1:10", "Breakline"} <= set(
        (tmp_path / "plan.svg")
        .read_text()
        .replace("<!-- ", "\n")
        .replace(" -->", "\n")
        .splitlines()
    )

    user.scroll(canvas, 3, at(canvas, 0.3, 0.3))
    user.drag(canvas, (40, 10))
    seen = at(canvas, 0.5, 0.5)
    save_project(with_views(state.project, window.views), tmp_path / "site.meshfree")
    window.views.reset_camera()
    assert at(canvas, 0.5, 0.5) != seen
    commands["Map"].trigger()
    assert view.canvas.isVisible()

    # Without perspective, equal lengths look equal near and far, and VTK draws what is picked.
    commands["Orthographic"].trigger()
    corners = [pixel_of(view, np.array([x, y, 0.5])) for y in (0, 1) for x in (0, 1)]
    assert ((corners[1] - corners[0]) - (corners[3] - corners[2])).manhattanLength() <= 2
    user.scroll(view.canvas, 2)
    foot = pixel_of(view, points[state.project.picked])
    assert np.abs(pick_pixels(pixels(view)) - foot.toTuple()).sum(axis=1).min() <= 3
    hit = view.canvas.scene.site_at(np.array(foot.toTuple()))
    assert hit == pytest.approx(points[state.project.picked, :2], abs=0.02)

    window.session.may_replace = lambda: True
    user.open(tmp_path / "site.meshfree")
    assert canvas.isVisible()
    assert (at(canvas, 0.5, 0.5) - seen).manhattanLength() < 60
    assert not window.views.display.orthographic


def test_the_command_line_opens_each_view_as_a_map(qapp, monkeypatch, tmp_path):
    seen = []

    def look(window, path):
        maps = (view.map for view in window.views.views if view.map.isVisible())
        seen.extend(coloured_share(array_of(each.grab().toImage())) > 0.1 for each in maps)

    monkeypatch.setattr(application, "save_picture", look)
    views = ["--show", "surface", "--show", "uncertainty", "--method", "triangles"]
    picture = str(tmp_path / "a.png")
    assert main(["--example", "franke", "--map-view", *views, "--screenshot", picture]) == 0
    assert seen == [True, True]
