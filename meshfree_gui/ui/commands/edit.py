"""The Edit and Fit menus: undoing, copying, choosing points, comparing and measuring."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QApplication

from meshfree_gui.kinds.fit import Fit
from meshfree_gui.operations.reproduce import as_command, as_python
from meshfree_gui.project.editing import MOST_POINTS, is_editable
from meshfree_gui.project.layers import Project
from meshfree_gui.project.organising import choosing_again
from meshfree_gui.ui.commands import measure
from meshfree_gui.ui.commands.context import AppContext, has_fit, has_own_points, has_project
from meshfree_gui.ui.commands.coordinates import FLIP, SYSTEM
from meshfree_gui.ui.commands.draw import SELECT_BY_POLYGON
from meshfree_gui.ui.commands.file import paste
from meshfree_gui.ui.shell.commands import KEYS, SEPARATOR, Command, Menu
from meshfree_gui.ui.viewing.arrangement import pin, show_beside, unpin
from meshfree_gui.ui.viewing.point_editing import MOUSE_HINT
from meshfree_gui.ui.viewing.viewport import Tool

_EDITING_LIMIT = f"For curves and surfaces of heights, of up to {MOST_POINTS:,} points"


def _to_undo(context: AppContext) -> str:
    return (context.state.history and context.state.history.undo_title) or ""


def _to_redo(context: AppContext) -> str:
    return (context.state.history and context.state.history.redo_title) or ""


def _copier(what: str, write: Callable[[Project, Fit], str]) -> Callable[[AppContext], None]:
    def copy(context: AppContext) -> None:
        if context.project and (fit := context.results.current_fit):
            QApplication.clipboard().setText(write(context.project, fit))
            context.say(f"Copied the {what} that makes this fit")

    return copy


def _switch_tool(tool: Tool, context: AppContext) -> None:
    views = context.views
    views.set_tool(tool if views.tool != tool else "trace" if views.display.profile else "look")
    context.say(MOUSE_HINT if views.tool == "edit" else "")
    views[0].viewport.setFocus()


def _can_edit(context: AppContext) -> bool:
    return context.project is not None and is_editable(context.project)


def _can_restore(context: AppContext) -> bool:
    if selected := len(context.selection.rows):
        return selected > context.selection.fitted_count
    return context.selection.data is not None and len(context.selection.data.left_out) > 0


def _keeps_choice(context: AppContext) -> bool:
    project = context.project
    return project is not None and project.request(project.surface).chosen is not None


def _has_pin(context: AppContext) -> bool:
    return context.project is not None and context.project.pinned is not None


def _shower(quantity: str, title: str) -> Command[AppContext]:
    return Command(title, lambda c: show_beside(c.views, quantity), enabled=_has_pin)


EDIT: Menu[AppContext] = Menu(
    "&Edit",
    Command(
        lambda c: f"&Undo {_to_undo(c)}".strip(),
        lambda c: c.state.undo(),
        KEYS.Undo,
        _to_undo,
        "Take back the last change",
        label="Undo",
    ),
    Command(
        lambda c: f"&Redo {_to_redo(c)}".strip(),
        lambda c: c.state.redo(),
        (KEYS.Redo, "Ctrl+Y", "Ctrl+Shift+Z"),
        _to_redo,
        "Make that change again",
        label="Redo",
    ),
    SEPARATOR,
    Command("Copy as Co&mmand", _copier("command", as_command), "Ctrl+Shift+C", has_fit),
    Command("Copy as P&ython", _copier("Python", as_python), "Ctrl+Shift+Y", has_fit),
    Command("&Paste Table", paste, KEYS.Paste),
    SEPARATOR,
    SYSTEM,
    FLIP,
    SEPARATOR,
    Command(
        "&Edit Points",
        partial(_switch_tool, "edit"),
        "Ctrl+G",
        _can_edit,
        lambda c: MOUSE_HINT if _can_edit(c) else _EDITING_LIMIT,
        checked=lambda c: c.views.tool == "edit",
    ),
    Command(
        "&Select Points",
        partial(_switch_tool, "select"),
        "Ctrl+L",
        has_own_points,
        "Drag a box, or a lasso on a map, or click points. Ctrl and drag does so at any time.",
        checked=lambda c: c.views.tool == "select",
    ),
    SELECT_BY_POLYGON,
    Command("Select &All", lambda c: c.selection.select_all(), KEYS.SelectAll, has_project),
    Command("Select &None", lambda c: c.selection.clear(), "Ctrl+Shift+A", has_project),
    Command(
        "&Leave Out",
        lambda c: c.selection.leave_out(),
        "Del",
        lambda c: c.selection.fitted_count,
        "Fit without the selected points",
    ),
    Command(
        "&Crop",
        lambda c: c.selection.crop(),
        "Ctrl+K",
        lambda c: c.selection.fitted_count,
        "Leave out everything but the selected points",
    ),
    measure.CROP,
    Command(
        lambda c: "Res&tore Selected" if len(c.selection.rows) else "Res&tore All",
        lambda c: c.selection.restore(),
        "Ctrl+R",
        _can_restore,
        "Bring back points that were left out",
    ),
    Command(
        "Leave Out &Blunders",
        lambda c: c.selection.leave_out_blunders(),
        enabled=lambda c: c.selection.blunders,
    ),
)

FIT: Menu[AppContext] = Menu(
    "Fi&t",
    Command(
        "&Compare Methods…",
        lambda c: c.comparison.start(),
        "Ctrl+M",
        lambda c: has_own_points(c) and c.kind and c.kind.has_values,
        "Rank the methods by their error at points that are held out",
    ),
    Command(
        "Choose &Again",
        lambda c: c.state.change(choosing_again),
        enabled=_keeps_choice,
        tip="Let Auto choose afresh, in place of what it chose when the project was saved",
    ),
    SEPARATOR,
    Command(
        "&Pin This Fit",
        lambda c: pin(c.session, c.views),
        "Ctrl+P",
        lambda c: has_fit(c) and has_own_points(c),
        "Set this fit aside, to see beside the next one",
    ),
    Command("&Unpin", lambda c: unpin(c.session, c.views), enabled=_has_pin),
    _shower("pinned", "Show Pinned &Fit"),
    _shower("difference", "Show &Difference"),
    SEPARATOR,
    measure.SECTION,
    measure.VOLUMES,
)
