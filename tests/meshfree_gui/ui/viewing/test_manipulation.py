from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from meshfree_gui.operations.opening import synthetic_project
from meshfree_gui.project.layers import Opened
from meshfree_gui.synthetic.data import SyntheticData
from meshfree_gui.ui.commands import export
from tests.meshfree_gui.ui.user import LEFT, PLAIN


def make(window, user, dimension, show):
    project = synthetic_project(SyntheticData(dimension, "grid", 9, "plane"))
    settings = project.surface.recipe.changed(method="rbf", kernel="wendland:3,1")
    window.views.show_quantities(show)
    window.session.reader.submit(lambda _: [Opened(project.with_recipe(settings))], "Making")
    user.wait()
    return window.session.state.project


def seen_at(view, point):
    return QPoint(*view.viewport.scene.pixels_of(np.array([point]))[0].round().astype(int))


@pytest.mark.parametrize(("dimension", "target"), [(2, (0.3, 0.7, 1.5)), (1, (0.45, 2.6))])
def test_every_view_follows_a_dragged_point_and_each_edit_is_one_step(
    window, user, dimension, target
):
    start = make(window, user, dimension, ("surface", "cardinal"))
    session, (view, cardinal) = window.session, window.views.views
    user.shortcut(Qt.Key.Key_G)
    at = seen_at(view, target)
    user.press(view.viewport, seen_at(view, start.data.points[4]))
    user.move(view.viewport, at + QPoint(15, 0))
    user.move(view.viewport, at)
    user.wait()
    assert np.allclose(cardinal.viewport.scene.field.points[4, :-1], target[:-1], atol=0.02)
    user.release(view.viewport, at)
    user.wait()
    *site, value = session.state.project.data.points[4]
    assert value == pytest.approx(
        1 + 2 * site[0] - site[1] if dimension == 2 else target[-1], abs=0.02
    )
    assert session.state.project.surface.recipe == start.surface.recipe
    assert window.commands["Undo"].text() == "&Undo Move Point"

    new = np.array([0.8, 0.2, 2.4] if dimension == 2 else [0.8, 1.2])
    at = view.viewport.mapTo(window, seen_at(view, new))
    QTest.mouseDClick(window.windowHandle(), LEFT, PLAIN, at)
    user.wait()
    assert np.allclose(session.state.project.data.points[9], new, atol=0.03)
    before = session.state.project.data.values[9]
    QTest.keyClick(view.viewport, Qt.Key.Key_PageUp)
    user.wait()
    assert session.state.project.data.values[9] > before
    at = seen_at(view, start.data.points[2])
    user.press(view.viewport, at, Qt.MouseButton.RightButton)
    user.release(view.viewport, at, Qt.MouseButton.RightButton)
    assert np.array_equal(session.state.project.data.points[2], start.data.points[3])
    for _ in range(4):
        session.state.undo()
    assert session.state.project is start


def test_a_sweep_is_filmed_and_changes_nothing(window, user, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "_FRAMES", 3)
    start = make(window, user, 2, ("cardinal",))
    user.answer_next_dialog(tmp_path / "sweep.gif")
    window.commands["Sweep the Radius"].trigger()
    user.wait_until(lambda: window.context.sweep is None)
    with Image.open(tmp_path / "sweep.gif") as film:
        assert film.n_frames == 3  # frames that are alike would have been merged
    assert window.session.state.project is start
    assert not window.commands["Undo"].isEnabled()

    user.wait()
    window.commands["Section"].trigger()
    user.wait_until(lambda: window.context.section.section)
    user.answer_next_dialog(tmp_path / "profile.svg")
    window.commands["Plot as SVG"].trigger()
    drawing = ElementTree.parse(tmp_path / "profile.svg")
    assert drawing.findall(".//{*}path")
    assert "Chainage" in "".join(drawing.getroot().itertext())


def test_presenting_enlarges_the_type_in_the_views_until_esc(window, user):
    make(window, user, 2, ("surface",))

    def sizes():
        view = window.views[0]
        return np.array([view.caption.font().pointSizeF(), view.canvas.scene.axes.labels[0].scale])

    usual = sizes()
    user.shortcut(Qt.Key.Key_F5, PLAIN)
    assert (sizes() > 1.2 * usual).all()
    user.shortcut(Qt.Key.Key_Escape, PLAIN)
    assert np.allclose(sizes(), usual, rtol=0.02)


def test_the_fit_is_copied_as_python_and_a_refusal_is_explained(window, user):
    user.open(method="rbf", kernel="quintic")
    command, python = window.commands["Copy as Command"], window.commands["Copy as Python"]
    python.trigger()
    names, sites = {}, [[0.3, 0.4]]
    exec(QApplication.clipboard().text(), names)
    assert names["model"](sites) == window.session.results.fit.model(sites)
    make(window, user, 2, ("surface",))
    command.trigger()
    assert "not those of a file" in user.banner


def test_the_start_screen_leads_to_the_lessons(window, user):
    user.click(window.start_screen.lessons)
    assert window.context.lessons.window.index.isVisible()
    window.close()
    assert not window.context.lessons.window.isVisible()
