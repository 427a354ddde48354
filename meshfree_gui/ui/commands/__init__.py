"""The main window's commands, by topic. Each module declares its menus."""

from meshfree_gui.ui.commands import draw, edit, file, help, layers, view
from meshfree_gui.ui.shell.commands import SEPARATOR

MENU_BAR = (
    file.FILE,
    edit.EDIT,
    layers.LAYERS,
    draw.DRAW,
    edit.FIT,
    view.VIEW,
    help.LESSONS_MENU,
    help.HELP,
)
TOOLBAR = (
    *("Open", "Save", "Export", SEPARATOR),
    *("Undo", "Redo", SEPARATOR),
    *("Edit Points", "Select Points", "Leave Out", "Crop", "Restore All", "Draw", SEPARATOR),
    *("Compare Methods", "Pin This Fit", SEPARATOR),
    *("Section", "Volumes"),
)
