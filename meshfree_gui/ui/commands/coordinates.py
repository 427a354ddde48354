"""The commands about coordinates, and the button that shows the system in the status bar."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QToolButton

from meshfree_gui.operations.coordinates import system_in_brief, units_in_words, with_flipped_depths
from meshfree_gui.ui.commands.context import AppContext, has_plan
from meshfree_gui.ui.dialogs.coordinates_dialog import CoordinatesDialog
from meshfree_gui.ui.shell.commands import Command
from meshfree_gui.ui.widgets import tooltip

_MOST_LETTERS = 44


def choose_system(context: AppContext) -> None:
    if (project := context.project) is None:
        return
    dialog = CoordinatesDialog(project, context.window)
    if dialog.exec():
        context.state.edit(dialog.outcome.project)
        context.messages.report(*dialog.outcome.notices)
    dialog.deleteLater()


def _has_place(context: AppContext) -> bool:
    return context.kind is not None and not context.kind.is_plot


SYSTEM: Command[AppContext] = Command(
    "C&oordinate System…",
    choose_system,
    enabled=_has_place,
    tip="Say which system and units the layers are in, or reproject them",
)
FLIP: Command[AppContext] = Command(
    "Flip Depths to &Heights",
    lambda c: c.state.change(with_flipped_depths),
    enabled=lambda c: has_plan(c) and c.kind and not c.kind.is_derived,
    tip="Change the sign of the values, so that the deepest point is the lowest",
)


class SystemButton(QToolButton):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.setAutoRaise(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAccessibleName("Coordinate system")
        self.clicked.connect(lambda: choose_system(context))
        context.state.changed.connect(self._present)
        self._present()

    def _present(self) -> None:
        project = self._context.project
        self.setVisible(_has_place(self._context))
        if project:
            name = system_in_brief(project).replace("&", "&&")
            self.setText(name if len(name) <= _MOST_LETTERS else f"{name[: _MOST_LETTERS - 1]}…")
            self.setToolTip(tooltip(f"{units_in_words(project)} Click to change."))
