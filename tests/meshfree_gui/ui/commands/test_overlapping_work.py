"""Reads, edits and writes that overlap, staged with gates. None may lose work without a word."""

import os

import numpy as np
import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QFileDialog, QMessageBox

from meshfree_gui.jobs import project_file
from meshfree_gui.jobs import session as sessions
from meshfree_gui.jobs.project_file import Recovery
from meshfree_gui.operations.exporting import Export, ExportOptions
from meshfree_gui.project.codec import load_project
from meshfree_gui.project.source import EXAMPLES
from meshfree_gui.ui.commands import file
from meshfree_gui.ui.dialogs.make_dialog import MakeDialog
from tests.meshfree_gui.ui.user import PLAIN

CLIFF = EXAMPLES["cliff"].path


@pytest.fixture
def reading(gates, user, monkeypatch):
    user.open(method="rbf", kernel="gaussian", radius=0.2)
    gate = gates()
    monkeypatch.setattr(sessions, "open_source", gate.guard(sessions.open_source))
    monkeypatch.setattr(file, "synthetic_project", gate.guard(file.synthetic_project))
    gate.shut()
    return gate


@pytest.fixture
def writing(gates, reading, monkeypatch):
    gate = gates()
    monkeypatch.setattr(project_file, "save_project", gate.guard(project_file.save_project))
    monkeypatch.setattr(Export, "write", gate.guard(Export.write))
    gate.shut()
    return gate


def edit(window):
    window.context.selection.select(np.array([3, 4]))
    window.commands["Leave Out"].trigger()


def save(window, user, path):
    user.answer_next_dialog(path)
    window.commands["Save Project As"].trigger()


def export(window, user, path):
    session = window.session
    session.export(Export(session.results.current, session.state.project, ExportOptions()), path)


def let_it_be_read(window, reading, qtbot):
    """The reader's one thread takes this after the read, and the result is then in Qt's queue."""
    reading.open()
    window.session.reader._thread.submit(int).result()
    qtbot.wait(1)


def fill_the_disk(monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)


def by_dialog(window, user):
    user.answer_next_dialog(CLIFF, QFileDialog)
    user.press_in_next_question("Replace")
    window.commands["Open"].trigger()


def by_drop(window, user):
    user.press_in_next_question("Replace")
    user.drop(window.views[0].canvas, CLIFF)


def by_example(window, user):
    window.start_screen.examples["cliff"].click()


def by_making(window, user):
    def accept(dialog):
        user.wait_until(lambda: not dialog.worker.is_busy)
        dialog.accept()

    user.in_next_dialog(accept, MakeDialog)
    window.commands["Make Data"].trigger()


def by_recovery(window, user):
    lost = window.session.state.project
    Recovery(window.context.preferences.recovery_folder, lambda: lost, window).close(keeping=True)
    user.press_in_next_question("Recover")
    file.offer_lost_work(window.context)


def test_edits_made_during_a_read_are_asked_about(window, user, reading):
    for replace in (by_dialog, by_drop, by_example, by_making, by_recovery):
        reading.shut()
        replace(window, user)
        user.wait_until(reading.reached.is_set)
        edit(window)
        asked = user.press_in_next_question("Cancel")
        reading.open()
        user.wait()
        assert asked == ["Save the changes to “franke.csv”?"], replace
        assert window.data_panel.count.text() == "58 points, 2 left out"
        window.commands["Undo"].trigger()


def test_a_drag_is_not_interrupted_by_the_question(window, user, reading, qtbot):
    by_drop(window, user)
    edit(window)
    asked = user.press_in_next_question("Cancel")
    user.press(window.views[0].canvas)
    let_it_be_read(window, reading, qtbot)
    was_asked = bool(asked)
    user.release(window.views[0].canvas)
    user.wait()
    assert (was_asked, bool(asked)) == (False, True)


def test_work_that_was_discarded_is_not_asked_about_twice(window, user, reading):
    edit(window)
    user.press_in_next_question("Discard")
    by_example(window, user)
    asked = user.press_in_next_question("Cancel")
    reading.open()
    user.wait_until(lambda: not window.session.reader.is_busy)
    assert (asked, window.data_panel.name.text()) == ([], "cliff.csv")


def test_a_save_that_outlasts_a_read_is_not_taken_for_the_new_file(
    window, user, reading, writing, qtbot, tmp_path
):
    by_drop(window, user)
    save(window, user, tmp_path / "a.meshfree")
    let_it_be_read(window, reading, qtbot)
    writing.open()
    user.wait()
    assert window.windowTitle().startswith("cliff.csv")
    user.answer_next_dialog(tmp_path / "b.meshfree")
    window.commands["Save"].trigger()
    user.wait()
    assert load_project(tmp_path / "a.meshfree").project.name == "franke.csv"


def test_a_file_that_arrives_behind_the_save_dialog_is_not_what_is_saved(
    window, user, reading, qtbot, tmp_path
):
    def answer(dialog):
        let_it_be_read(window, reading, qtbot)
        user.name_file(dialog, tmp_path / "a.meshfree")

    by_drop(window, user)
    user.in_next_dialog(answer, QFileDialog)
    window.commands["Save"].trigger()
    user.wait()
    assert load_project(tmp_path / "a.meshfree").project.name == "franke.csv"
    assert window.windowTitle().startswith("cliff.csv")


def test_saves_follow_one_another(window, user, writing, tmp_path):
    for name in "ab":
        save(window, user, tmp_path / f"{name}.meshfree")
    edit(window)
    user.in_next_dialog(QFileDialog.reject)
    window.commands["Save"].trigger()
    writing.open()
    user.wait()
    assert [
        len(load_project(tmp_path / f"{name}.meshfree").project.data.values) for name in "ab"
    ] == [60, 58]


@pytest.mark.parametrize(("write", "name"), [(save, "a.meshfree"), (export, "a.ply")])
def test_escape_stops_a_write_last_and_says_so(
    window, user, reading, writing, tmp_path, write, name
):
    by_drop(window, user)
    write(window, user, tmp_path / name)
    user.wait_until(writing.reached.is_set)
    user.shortcut(Qt.Key.Key_Escape, PLAIN)
    assert window.session.is_busy
    user.shortcut(Qt.Key.Key_Escape, PLAIN)
    user.wait()
    assert f"“{name}” was not written" in user.banner
    assert not (tmp_path / name).exists()


def test_closing_asks_about_an_export_and_waits_for_it(window, user, writing, tmp_path):
    def wait(box):
        writing.open()
        user.wait()

    export(window, user, tmp_path / "a.ply")
    asked = user.press_in_next_question("Cancel")
    assert not window.close()
    assert "a.ply" in asked[0]
    user.in_next_dialog(wait, QMessageBox)
    assert window.close()
    assert (tmp_path / "a.ply").exists()


def test_closing_can_stop_an_export(window, user, writing, tmp_path):
    export(window, user, tmp_path / "a.ply")
    asked = user.press_in_next_question("Stop Writing")
    assert window.close()
    window.join()
    assert asked
    assert not (tmp_path / "a.ply").exists()


def test_a_write_that_fails_keeps_the_window_open(window, user, writing, tmp_path, monkeypatch):
    fill_the_disk(monkeypatch)
    save(window, user, tmp_path / "a.meshfree")
    QTimer.singleShot(0, writing.open)
    assert not window.close()
    assert "No space" in user.banner


def test_an_animation_is_not_dropped_without_a_word(window, user, reading, tmp_path):
    by_drop(window, user)
    assert not window.commands["Sweep the Radius"].isEnabled()
    user.shortcut(Qt.Key.Key_Escape, PLAIN)
    user.answer_next_dialog(tmp_path / "a.gif")
    window.commands["Sweep the Radius"].trigger()
    assert not window.close()
    window.context.sweep.dialog.close()
    assert "“a.gif” was not written" in user.banner
