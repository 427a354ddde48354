"""The commands that draw and edit lines on the map."""

from dataclasses import replace
from functools import partial

import numpy as np

from engine.spatial.polygons import inside_of
from meshfree_gui.io.field_codes import lines_from_codes
from meshfree_gui.io.lines import Lines
from meshfree_gui.notices import Notice
from meshfree_gui.ui.commands.context import AppContext, has_own_points, has_plan, takes_lines_as
from meshfree_gui.ui.dialogs.codes_dialog import CodesDialog
from meshfree_gui.ui.shell.commands import SEPARATOR, Command, Menu
from meshfree_gui.ui.viewing.vertex_editing import VERTEX_HINT
from meshfree_gui.ui.viewing.viewport import rows_within

_HOLE = "Hole"


def add_drawn(context: AppContext, name: str, role: str | None, vertices: np.ndarray) -> None:
    """As a layer of its own. Only a breakline keeps the heights of the points it snapped to."""
    project = context.project
    assert project
    holes = (0,) if name == _HOLE else ()
    name, kept = project.unused_name(name), vertices[:, : 3 if role == "breaklines" else 2]
    lines = Lines.of([kept], names=(name,), holes=holes, crs=project.crs)
    if role == "boundaries":
        inside_of(kept)  # which refuses one that crosses itself
    context.state.edit(drawn := project.with_lines(name, lines, role))
    if role is None:
        context.section.choose((drawn.layers[-1].id, 0))


def _drawer(title: str, name: str, role: str | None, tip: str) -> Command[AppContext]:
    def start(context: AppContext) -> None:
        done, hint = partial(add_drawn, context, name, role), f"Draw the {name.lower()}."
        context.sketcher.start(done, closed=role == "boundaries", hint=hint)

    return Command(
        title, start, enabled=partial(takes_lines_as, role), tip=tip, label=f"Draw {name}"
    )


def _join_codes(context: AppContext) -> None:
    project = context.project
    assert project
    # As they now stand, without those that are left out.
    data, cloud = project.data, project.data.cloud
    assert cloud.codes is not None
    cloud = replace(cloud, points=data.points, codes=cloud.codes[data.rows])
    dialog = CodesDialog(cloud, context.window)
    is_accepted, codes = dialog.exec(), dialog.chosen
    dialog.deleteLater()
    if is_accepted:
        lines = lines_from_codes(cloud, codes)
        context.state.change(lambda now: now.with_lines(", ".join(codes), lines, "breaklines"))
        context.report(Notice("note", " ".join(lines.notes)))


def _has_codes(context: AppContext) -> bool:
    project = context.project
    is_fitted = project and has_plan(context) and has_own_points(context)
    return bool(project and is_fitted and project.data.cloud.codes is not None)


def _edit_vertices(context: AppContext) -> None:
    views = context.views
    if views.tool == "vertices":
        views.drop_tool()
    else:
        views.require_map()
        views.set_tool("vertices")
    context.say(VERTEX_HINT if views.tool == "vertices" else "")


def _select_within(context: AppContext) -> None:
    def select(outline: np.ndarray) -> None:
        if data := context.selection.data:
            context.selection.select(rows_within(outline, data.all_points))

    context.sketcher.start(select, closed=True, hint="Draw round the points.")


SELECT_BY_POLYGON: Command[AppContext] = Command(
    "Select by Poly&gon",
    _select_within,
    enabled=lambda c: has_plan(c) and has_own_points(c),
    tip="Click its corners on the map",
)

DRAW: Menu[AppContext] = Menu(
    "Dra&w",
    _drawer("&Boundary", "Boundary", "boundaries", "A polygon at which the surface ends"),
    _drawer("&Hole", _HOLE, "boundaries", "A polygon that is left out of the surface"),
    _drawer("B&reakline", "Breakline", "breaklines", "A line along which the surface may crease"),
    _drawer("&Fault", "Fault", "faults", "A line along which the surface may step"),
    _drawer("&Section Line", "Section", None, "A line along which to plot the surfaces"),
    SEPARATOR,
    Command(
        "Breaklines from &Codes…",
        _join_codes,
        enabled=_has_codes,
        tip="Join the points of a survey that have codes such as TOP and TOE",
    ),
    Command(
        "Edit &Vertices",
        _edit_vertices,
        enabled=lambda c: has_plan(c) and c.views.lines,
        tip=VERTEX_HINT,
        checked=lambda c: c.views.tool == "vertices",
    ),
    enabled=has_plan,
    tip="Draw a boundary, a breakline, a fault or a section line on the map",
)
