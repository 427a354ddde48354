"""The lesson window, driven by the mouse and the keys."""

import gc
import threading
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
from PIL import Image
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from meshfree_gui.cli import main
from meshfree_gui.lessons import LESSONS
from meshfree_gui.ui.lessons import Lessons, commands
from tests.meshfree_gui.ui.conftest import Gate
from tests.meshfree_gui.ui.user import LEFT, PLAIN, User, array_of, changed_share, coloured_share

pytestmark = pytest.mark.filterwarnings("ignore::engine.FitWarning")


class Student(User):
    def wait(self):
        self.wait_until(lambda: not self.window.context.runner.worker.is_busy)
        for _ in range(3):
            QApplication.processEvents()

    def open(self, name):
        self.window.context.open_lesson(name)
        self.wait()

    def double_click(self, widget, position):
        QTest.mouseDClick(self.window.windowHandle(), LEFT, PLAIN, self._at(widget, position))
        self.wait()

    def export(self, name, title, path):
        menu = self.window.commands[name].parent()
        assert self.window.commands[name].isEnabled()
        menu.aboutToShow.emit()
        self.answer_next_dialog(path)
        next(action for action in menu.actions() if action.text().startswith(title)).trigger()

    @property
    def points(self):
        return self.window.context.runner.state.points


@pytest.fixture
def lessons(qtbot):
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    gc.disable()  # as the application does, so that no worker destroys a widget
    lessons = Lessons()
    lessons.open()
    with qtbot.waitExposed(lessons.window, timeout=60_000):
        pass
    yield lessons
    lessons.close()
    lessons.window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.enable()
    gc.collect()


@pytest.fixture
def student(lessons, qtbot):
    return Student(lessons.window, qtbot)


def at(pixel):
    return QPoint(*np.round(pixel).astype(int).tolist())


def test_every_lesson_opens_from_the_menu_and_fits_the_projector(window, qtbot):
    menu = window.commands["Lessons"].parent()
    menu.actions()[0].trigger()
    window = window.context.lessons.window
    student = Student(window, qtbot)
    for action, name in zip(menu.actions()[2:], LESSONS, strict=True):
        action.trigger()
        student.wait_until(lambda: window.context.runner.frame or window.context.runner.problem)
        assert (window.context.name, window.context.runner.problem) == (name, None)
        assert window.size().toTuple() == (1280, 720)
        assert "$" not in window.prose.toPlainText()
        assert window.prose.toPlainText().count("Try this") == 1
        assert coloured_share(array_of(window.context.board.grab().toImage())) > 0.002
    menu.actions()[0].trigger()
    student.click(window.index.buttons["noise"])
    student.shortcut(Qt.Key.Key_PageUp, PLAIN)
    assert window.context.name == "multilevel"


def test_points_on_a_curve_are_dragged_picked_added_and_deleted(student):
    student.open("dual-bases")
    window = student.window
    basis, dual, kernel = (card.view for card in window.context.board.cards)
    before, pixels = window.context.runner.frame.numbers["dual"], kernel.handles()[0]
    student.press(kernel, at(pixels[7]))
    student.move(kernel, at(pixels[[6, 7]].mean(axis=0)))
    student.wait()  # with the button still down
    assert student.points[7, 0] == pytest.approx(5 / 12, abs=0.03)
    assert dual.plot.handles[6, 1] > 2 * before
    student.release(kernel, at(pixels[[6, 7]].mean(axis=0)))
    student.wait()

    student.click(kernel, at(kernel.handles()[0][2]))
    student.wait()
    assert basis.plot.picked == basis.plot.handles[:, 1].argmax() == 2
    student.double_click(kernel, at(pixels[[9, 10]].mean(axis=0) - (0, 60)))
    assert student.points[13, 0] == pytest.approx(35 / 12, abs=0.03)
    student.press(kernel, at(kernel.handles()[0][0]), Qt.MouseButton.RightButton)
    student.release(kernel, button=Qt.MouseButton.RightButton)
    student.wait()
    assert len(basis.plot.handles) == 13
    assert student.points.min() > -5


def test_points_on_a_surface_are_dragged_added_and_deleted_and_elsewhere_it_turns(student):
    student.open("power-function")
    power, error, _ = student.window.context.board.cards
    canvas, scene = power.canvas, power.canvas.scene
    before = array_of(error.grab().toImage())
    start, end = (at(p) for p in scene.pixels_of(np.array([scene.field.points[0], [0.6, 0.1, 0]])))
    student.press(canvas, start)
    student.move(canvas, end)
    student.release(canvas, end)
    student.wait()
    np.testing.assert_allclose(student.points[0], [0.6, 0.1], atol=0.02)
    assert changed_share(before, array_of(error.grab().toImage())) > 0.005

    peak = scene.field.vertices[np.linalg.norm(scene.field.vertices[:, :2] - 0.93, axis=1).argmin()]
    student.double_click(canvas, at(scene.pixels_of(peak[None])[0]))
    np.testing.assert_allclose(scene.field.points[16], [*peak[:2], 0], atol=0.02)
    student.press(canvas, at(scene.pixels_of(scene.field.points)[16]), Qt.MouseButton.RightButton)
    student.release(canvas, button=Qt.MouseButton.RightButton)
    student.wait()
    assert len(error.canvas.scene.field.points) == 16

    student.box(canvas, QPoint(5, 5), QPoint(60, 5), PLAIN)
    assert error.canvas.viewpoint.azimuth == canvas.viewpoint.azimuth != -20


def test_a_drag_shows_the_frame_in_hand_and_then_only_the_newest(student):
    lesson, runner, allowed, seen = (
        LESSONS["polynomials"],
        student.window.context.runner,
        threading.Event(),
        [],
    )

    def held(state):
        allowed.wait()
        seen.append(state["swap"])
        yield from lesson.show(state)

    student.open("polynomials")
    runner.lesson, drawn = replace(lesson, show=held), []
    runner.drawn.connect(lambda frame: drawn.append(frame.figures[1].cursor))
    for share in (0.1, 0.2, 0.3, 0.4):
        runner.change("swap", share, True)
    allowed.set()
    student.wait()
    assert seen == drawn == [0.1, 0.4]


def test_a_faulty_formula_is_explained_and_a_sound_one_is_fitted(student):
    student.open("noise")
    window = student.window
    box = window.controls.rows["function"].menu.lineEdit()
    student.type(box, "sine(x)")
    student.wait()
    assert "“sine”" in window.facts.text()
    assert "out of date" in window.facts.text()
    student.type(box, "100*x")
    student.wait()
    assert np.polyfit(*student.points.T, 1)[0] == pytest.approx(100, abs=1)


def test_a_lecturer_saves_a_lesson_with_notes_and_a_student_opens_it(lessons, student, tmp_path):
    window, path = student.window, tmp_path / "week.meshfree"
    student.open("flat-limit")
    student.choose(window.controls.rows["set"].menu, "line")
    student.type(window.controls.rows["radius"].number.box, "20")
    student.wait()
    window.context.notes.setPlainText("Why <b>this</b> one?")
    facts = window.facts.text()
    assert "no limit" in facts
    student.press_in_next_question("Cancel")
    assert not window.close()
    student.press_in_next_question("Cancel")
    assert not lessons.may_close()
    student.answer_next_dialog(path)
    window.commands["Save Lesson As"].trigger()
    assert window.close()

    assert lessons.open_project(path)
    student.wait()
    assert (window.facts.text(), window.context.notes.toPlainText()) == (
        facts,
        "Why <b>this</b> one?",
    )
    assert window.context.notes.isVisible()
    assert not lessons.open_project(tmp_path / "survey.csv")


def test_figures_a_mesh_and_a_sweep_are_exported(student, tmp_path):
    window = student.window
    student.open("collocation")
    student.export("Export Mesh", "Solution", tmp_path / "u.ply")
    student.wait_until(lambda: not window.context.writer.is_busy)
    x, y, u = trimesh.load(tmp_path / "u.ply").vertices.T
    np.testing.assert_allclose(u, np.sin(np.pi * x) * np.cos(np.pi * y / 2), atol=2e-3)
    student.export("Export Figure", "Solution", tmp_path / "u.png")
    assert coloured_share(np.array(Image.open(tmp_path / "u.png").convert("RGB"))) > 0.1

    student.open("compact-kernels")
    student.export("Export Figure", "The stages", tmp_path / "stages.svg")
    tags = [each.tag.split("}")[1] for each in ElementTree.parse(tmp_path / "stages.svg").iter()]
    assert {"path", "text"} <= set(tags)
    assert "image" not in tags
    student.export("Export Animation", "Smoothness", tmp_path / "steps.gif")
    student.wait_until(lambda: window.context.sweep is None)
    assert Image.open(tmp_path / "steps.gif").n_frames == 4
    assert window.context.runner.state["steps"] == 2


def test_a_file_that_cannot_be_used_is_explained_in_the_banner(student, tmp_path):
    (tmp_path / "cut.meshfree").write_text("PK")
    student.answer_next_dialog(tmp_path / "cut.meshfree")
    student.window.commands["Open Lesson"].trigger()
    assert "cut.meshfree" in student.banner
    student.open("polynomials")
    assert not student.banner
    student.export("Export Figure", "All of them", tmp_path / "all.txt")
    assert ".png" in student.banner


def test_closing_waits_for_every_mesh(lessons, student, tmp_path, monkeypatch):
    window, gate = student.window, Gate()
    monkeypatch.setattr(commands, "write_mesh", gate.guard(commands.write_mesh))
    student.open("collocation")
    gate.shut()
    for name in ("a.ply", "b.ply"):
        student.export("Export Mesh", "Solution", tmp_path / name)
    for close in (window.close, lessons.may_close):
        student.press_in_next_question("Cancel")
        assert not close()
    gate.open()
    assert window.close()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.ply", "b.ply"]


def test_presentation_mode_enlarges_the_type_and_escape_ends_it(student):
    window = student.window
    student.open("dual-bases")
    widgets = window.facts, window.context.board.cards[0].view, window.controls.rows["radius"]
    usual = np.array([each.font().pointSizeF() for each in widgets])
    student.shortcut(Qt.Key.Key_F5, PLAIN)
    assert ([each.font().pointSizeF() for each in widgets] > 1.3 * usual).all()
    assert not window.reading.isVisible()
    student.shortcut(Qt.Key.Key_Escape, PLAIN)
    assert [each.font().pointSizeF() for each in widgets] == pytest.approx(usual)
    assert window.reading.isVisible()


def test_the_command_saves_a_picture_of_a_lesson(qapp, tmp_path):
    assert main(["lesson", "6", "--screenshot", str(tmp_path / "6.png")]) == 0
    picture = np.array(Image.open(tmp_path / "6.png").convert("RGB"))
    assert picture.shape == (720, 1280, 3)
    assert coloured_share(picture) > 0.05
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
