"""The Layers menu. Its commands act on the layer that is current in the panel."""

from collections.abc import Callable
from functools import partial
from uuid import UUID

from meshfree_gui.notices import Notice
from meshfree_gui.operations.adding import LINES, POINTS
from meshfree_gui.project import organising
from meshfree_gui.project.layers import LINE_ROLES, Layer, PointLayer, Project, SurfaceLayer
from meshfree_gui.ui.commands.context import AppContext, has_project, takes_lines_as
from meshfree_gui.ui.commands.file import browse_to_add
from meshfree_gui.ui.dialogs.difference_dialog import DifferenceDialog
from meshfree_gui.ui.shell.commands import SEPARATOR, Command, Menu
from meshfree_gui.ui.viewing.arrangement import show_beside

_TAKEN_AS = {POINTS: "&Points", LINES: "&Lines"} | {
    "boundaries": "&Boundary",
    "breaklines": "B&reaklines",
    "faults": "&Faults",
}


def _on_current(change: Callable[[Project, UUID], Project], context: AppContext) -> None:
    if layer := context.layers.current:
        context.state.change(lambda project: change(project, layer.id))


def _switch_visibility(project: Project, layer_id: UUID) -> Project:
    return organising.shown(project, layer_id, not project.layer(layer_id, Layer).visible)


def _remove(context: AppContext) -> None:
    project, layer = context.project, context.layers.current
    if project and layer:
        context.state.edit(project.without_layers(layer.id))
        others = project.with_dependents([layer.id]) - {layer.id}
        if names := ", ".join(f"“{each.name}”" for each in project.layers if each.id in others):
            cause = f"Removed “{layer.name}”, and what is made from it: {names}."
            context.report(Notice("note", cause, "Undo brings them back"))


def _can_remove(context: AppContext) -> bool:
    project, layer = context.project, context.layers.current
    if not (project and layer):
        return False
    gone = project.with_dependents([layer.id])
    return any(each.id not in gone for each in project.layers_of(SurfaceLayer))


def _subtract(context: AppContext) -> None:
    assert context.project
    dialog = DifferenceDialog(context.project, context.window)
    is_accepted, (after, before) = dialog.exec(), dialog.chosen
    dialog.deleteLater()
    if is_accepted:
        context.state.change(lambda project: organising.with_difference(project, after, before))


def _can_subtract(context: AppContext) -> bool:
    surfaces = context.project.layers_of(SurfaceLayer) if context.project else []
    return sum(each.kind.has_plan and not each.kind.is_derived for each in surfaces) > 1


def _compare(surface_id: UUID, context: AppContext) -> None:
    assert context.project
    context.state.edit(context.project.beside(surface_id))
    show_beside(context.views, "pinned")


def _comparable(context: AppContext) -> list[SurfaceLayer]:
    project = context.project
    if project is None or project.surface.kind.is_derived:
        return []
    alike = (each for each in project.layers_of(SurfaceLayer) if each.kind is project.surface.kind)
    return [each for each in alike if each is not project.surface]


def _comparisons(context: AppContext) -> list[Command[AppContext]]:
    surfaces = _comparable(context)
    return [Command(each.name.replace("&", "&&"), partial(_compare, each.id)) for each in surfaces]


def _adder(taken_as: str, title: str) -> Command[AppContext]:
    return Command(
        f"{title}…",
        partial(browse_to_add, taken_as=taken_as),
        enabled=partial(takes_lines_as, taken_as) if taken_as in LINE_ROLES else has_project,
        label=f"Add as {title.replace('&', '')}",
    )


LAYERS: Menu[AppContext] = Menu(
    "L&ayers",
    Command(
        "&Add Layer…",
        browse_to_add,
        "Ctrl+Alt+O",
        has_project,
        "Add files of points or lines to this project",
        label="Add…",
    ),
    Menu(
        "Add A&s",
        *(_adder(taken_as, title) for taken_as, title in _TAKEN_AS.items()),
        enabled=has_project,
        tip="Add files, and say what they hold",
    ),
    Command(
        "&New Surface",
        partial(_on_current, organising.with_surface),
        enabled=lambda c: isinstance(c.layers.current, PointLayer),
        tip="Fit another surface to the points that are selected in the list",
    ),
    Command(
        "Di&fference…",
        _subtract,
        enabled=_can_subtract,
        tip="One surface minus another, as a new layer",
        label="Difference…",
    ),
    Menu(
        "Show &Beside",
        listed=_comparisons,
        enabled=_comparable,
        tip="Show another surface in a second view, in the same colours and to the same scale",
    ),
    SEPARATOR,
    Command(
        "S&how Layer",
        partial(_on_current, _switch_visibility),
        enabled=has_project,
        checked=lambda c: c.layers.current and c.layers.current.visible,
    ),
    Command("Rena&me Layer", lambda c: c.layers.rename(), "F2", has_project),
    Command(
        "&Duplicate Layer",
        partial(_on_current, organising.duplicated),
        enabled=has_project,
        tip="Copy the selected layer, to change the copy",
    ),
    Command(
        "&Remove Layer",
        _remove,
        enabled=_can_remove,
        tip="Remove the selected layer, and what is made from it. One surface must stay.",
        label="Remove",
    ),
)
BUTTONS = ("Add…", "Remove", "Difference…")
OTHERS = ("Rename Layer", "Duplicate Layer", "Show Layer", "New Surface", "Show Beside")
"""In the panel, beside the list and in its menu."""
