import errno
import os
import shutil

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from meshfree_gui.jobs.project_file import Recovery
from meshfree_gui.notices import Notice
from meshfree_gui.project.codec import load_project
from meshfree_gui.project.source import EXAMPLES
from meshfree_gui.ui.commands import file
from tests.meshfree_gui.ui.user import changed_share, pixels


def work(window, user, path=EXAMPLES["franke"].path):
    user.open(path, method="shepard")
    window.context.selection.select(np.array([3, 4]))
    window.commands["Leave Out"].trigger()
    user.wait()


def test_a_failed_copy_does_not_hide_a_failed_save(window, user):
    window.session.messages.report(Notice("error", "The save failed."))
    window.context.file.recovery.worker.failed.emit(Notice("error", "The disk is full."))
    assert "The save failed." in user.banner
    assert "No copy of your work" in user.banner


def test_a_project_restores_what_was_on_screen_without_its_source(window, user, tmp_path):
    work(window, user, path := shutil.copy(EXAMPLES["franke"].path, tmp_path / "gone.csv"))
    user.shortcut(Qt.Key.Key_P)
    user.choose(window.fit_panel.method, "mls")
    user.drag(window.views[0].canvas, (70, 20))
    user.wait()
    before = [pixels(view) for view in window.views.views]
    assert window.isWindowModified()
    user.answer_next_dialog(tmp_path / "work")
    user.shortcut(Qt.Key.Key_S)
    user.wait()
    assert not window.isWindowModified()

    path.unlink()
    user.open("cliff", method="shepard")
    window.open_path(tmp_path / "work.meshfree")
    user.wait()
    for picture, view in zip(before, window.views.views, strict=True):
        assert changed_share(picture, pixels(view)) < 0.002
    assert window.data_panel.count.text() == "58 points, 2 left out"
    window.commands["Restore All"].trigger()
    user.shortcut(Qt.Key.Key_S)
    assert window.close()
    assert len(load_project(tmp_path / "work.meshfree").project.data.values) == 60


def test_unsaved_work_goes_only_when_it_is_saved_or_discarded(window, user, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    work(window, user, shutil.copy(EXAMPLES["franke"].path, tmp_path / "<b>a.csv"))
    asked = user.press_in_next_question("Cancel")
    window.open_path(EXAMPLES["cliff"].path)
    assert "<b>a.csv" in asked[0]
    assert not window.session.is_busy

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        user.press_in_next_question("Save")
        user.answer_next_dialog(tmp_path / "work.meshfree", QFileDialog)
        assert not window.close()
    assert "No space" in user.banner

    user.press_in_next_question("Discard")
    assert window.close()
    assert not list(window.context.preferences.recovery_folder.iterdir())


def test_a_copy_is_kept_while_work_is_unsaved_and_is_no_other_windows_to_take(window, user):
    work(window, user)
    copy = window.context.file.recovery.path
    user.wait_until(copy.exists)
    assert load_project(copy).project.data.left_out.tolist() == [3, 4]
    assert not Recovery(copy.parent, None, window).lost_work()
    user.shortcut(Qt.Key.Key_Z)
    user.wait_until(lambda: not copy.exists())


def test_lost_work_is_recovered_as_unsaved_work(window, user):
    work(window, user)
    lost = window.session.state.project
    Recovery(window.context.preferences.recovery_folder, lambda: lost, window).close(keeping=True)
    user.open("cliff", method="shepard")
    asked = user.press_in_next_question("Recover")
    assert file.offer_lost_work(window.context)
    user.wait()
    assert "franke.csv" in asked[0]
    assert window.data_panel.count.text() == "58 points, 2 left out"
    assert window.isWindowModified()
    assert window.context.file.path is None
    assert not window.context.preferences.recent_files
    user.wait_until(window.context.file.recovery.path.exists)
    assert not window.context.file.recovery.lost_work()
