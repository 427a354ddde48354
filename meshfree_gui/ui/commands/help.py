"""The Lessons and Help menus."""

from importlib.metadata import version

from PySide6.QtGui import QAction, QFontDatabase
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QMessageBox, QPlainTextEdit, QWidget

from meshfree_gui.lessons import LESSONS
from meshfree_gui.project.source import RESOURCES
from meshfree_gui.ui.commands.context import AppContext
from meshfree_gui.ui.shell.commands import KEYS, SEPARATOR, Command, Menu
from meshfree_gui.ui.widgets import column

_MOUSE_HELP = """\
<table cellspacing="6">
<tr><td><b>Click</b></td><td>Pick the nearest point</td></tr>
<tr><td><b>Drag</b>, or the arrow keys</td><td>Turn</td></tr>
<tr><td><b>Right-drag</b>, or Shift and drag</td><td>Pan</td></tr>
<tr><td><b>Wheel</b>, or + and −</td><td>Zoom towards the cursor</td></tr>
<tr><td><b>Ctrl</b> and drag, or click</td><td>Select points; with Shift, add more</td></tr>
<tr><td><b>Delete</b></td><td>Leave out the selected points</td></tr>
<tr><td><b>With Edit Points:</b></td><td>Drag a point, double-click to add one,
right-click to delete one</td></tr>
<tr><td></td><td>The arrow keys, Page Up and Page Down move the picked point,
Insert adds one beside it, and Delete deletes it</td></tr>
<tr><td><b>Esc</b></td><td>Cancel the work in progress</td></tr>
</table>"""


def _lesson(number: int, name: str) -> Command[AppContext]:
    return Command(f"{number}. {LESSONS[name].title}", lambda c: c.lessons.open(name))


def _show_mouse_help(context: AppContext) -> None:
    QMessageBox.information(context.window, "Mouse and Keys", _MOUSE_HELP)


def _show_about(context: AppContext) -> None:
    text = (
        f"<b>Meshfree {version('meshfree')}</b>"
        "<p>Turns points into surfaces, and shows how far each can be trusted.</p>"
        "<p>MIT licence. Built on Qt (LGPL), VTK, NumPy, SciPy and Numba.</p>"
    )
    box = QMessageBox(context.window)
    box.setWindowTitle("About Meshfree")
    box.setText(text)
    box.setIconPixmap(context.window.windowIcon().pixmap(64))
    licences = box.addButton("Third-Party &Licences…", QMessageBox.ButtonRole.ActionRole)
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Close))
    box.exec()
    box.deleteLater()
    if box.clickedButton() is licences:
        _show_licences(context.window)


def _show_licences(window: QWidget) -> None:
    from meshfree_gui.licences import RULE, notices

    dialog, page = QDialog(window), QPlainTextEdit(notices(RESOURCES), readOnly=True)
    dialog.setWindowTitle("Third-Party Licences")
    page.setAccessibleName("Licences")
    page.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    buttons.rejected.connect(dialog.reject)
    column(page, buttons, on=dialog)
    dialog.resize(page.fontMetrics().horizontalAdvance(RULE) * 4 // 3, window.height() * 3 // 4)
    dialog.exec()
    dialog.deleteLater()


LESSONS_MENU: Menu[AppContext] = Menu(
    "Lesso&ns",
    Command("&All Lessons", lambda c: c.lessons.open()),
    SEPARATOR,
    *(_lesson(number, name) for number, name in enumerate(LESSONS, 1)),
)

HELP: Menu[AppContext] = Menu(
    "&Help",
    Command("&Mouse and Keys", _show_mouse_help, KEYS.HelpContents),
    Command("&About Meshfree", _show_about, role=QAction.MenuRole.AboutRole),
)
