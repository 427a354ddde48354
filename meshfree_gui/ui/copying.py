"""Putting the fit on the clipboard, as a command or as Python."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QApplication

from meshfree_gui.kinds.fit import Fit
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.project.layers import Project

if TYPE_CHECKING:
    from meshfree_gui.ui.window import MainWindow


def copy_fit(window: MainWindow, write: Callable[[Project, Fit], str], what: str) -> None:
    session = window.session
    if session.state.project and session.results.current_fit:
        try:
            text = write(session.state.project, session.results.current_fit)
        except UsageError as error:
            session.messages.report(Notice.of_error(error))
        else:
            QApplication.clipboard().setText(text)
            window.status.setText(f"Copied {what} that makes this fit")
