"""What the desktop sends to the window, and what the window says of its libraries."""

from PySide6.QtGui import QFileOpenEvent
from PySide6.QtWidgets import QApplication, QMessageBox, QPlainTextEdit

from meshfree_gui.project.source import EXAMPLES
from meshfree_gui.ui.application import FileOpenEvents


def test_files_that_macos_sends_as_events_open_together(window, user, monkeypatch):
    opened = []
    monkeypatch.setattr(window.session, "open", opened.append)
    FileOpenEvents(window)
    paths = (EXAMPLES["cliff"].path, EXAMPLES["franke"].path)
    for path in paths:
        QApplication.sendEvent(QApplication.instance(), QFileOpenEvent(str(path)))
    user.wait_until(lambda: opened)
    assert [source.paths for source in opened] == [paths]


def test_about_leads_to_the_licences(window, user):
    shown = []

    def ask(box):
        user.in_next_dialog(lambda page: shown.append(page.findChild(QPlainTextEdit).toPlainText()))
        next(button for button in box.buttons() if "Licences" in button.text()).click()

    user.in_next_dialog(ask, QMessageBox)
    window.commands["About Meshfree"].trigger()
    assert "SciPy Developers" in shown[0]
