"""The View menu."""

from collections.abc import Callable

from engine.core.arrays import significant
from meshfree_gui.scene.camera import STANDARD_VIEWS
from meshfree_gui.scene.frame import ROTATIONS
from meshfree_gui.ui.commands.context import AppContext, has_plan, has_project
from meshfree_gui.ui.shell.commands import PRESENT, SEPARATOR, Command, Menu
from meshfree_gui.ui.viewing.views import VIEW_COUNTS

_COUNTS = ("&One View", "&Two Views", "&Four Views")
_SIDES = {
    "above": "&Above",
    "front": "The &Front (South)",
    "right": "The &Right (East)",
    "back": "The &Back (North)",
    "left": "The &Left (West)",
    "below": "B&elow",
}
_STRETCH = 1.5


def _is_in_space(context: AppContext) -> bool:
    return context.kind is not None and not context.kind.is_plot


def _count(count: int, title: str) -> Command[AppContext]:
    return Command(
        title,
        lambda c: c.views.set_count(count),
        f"Ctrl+{count}",
        checked=lambda c: len(c.views.views) == count,
        is_exclusive=True,
    )


def _side(side: str) -> Command[AppContext]:
    key, viewpoint = "Ctrl+T" if side == "above" else "", STANDARD_VIEWS[side]

    def look(context: AppContext) -> None:
        if all(view.is_map for view in context.views.views):
            context.views.show_maps([False])
        context.views.set_viewpoint(viewpoint)

    return Command(_SIDES[side], look, key, _is_in_space)


def _up(axis: str) -> Command[AppContext]:
    return Command(
        axis.replace("-", "−"),
        lambda c: c.views.change_display(up=axis),
        checked=lambda c: c.views.display.up == axis,
        is_exclusive=True,
    )


def _stretcher(factor: float) -> Callable[[AppContext], None]:
    def stretch(context: AppContext) -> None:
        if present := context.views.exaggeration:
            context.views.change_display(exaggeration=significant(present * factor, 2))

    return stretch


def _has_map(context: AppContext) -> bool:
    return has_plan(context) and any(view.is_map for view in context.views.views)


def _switch_maps(context: AppContext) -> None:
    context.views.show_maps([not _has_map(context)] * VIEW_COUNTS[-1])


def _has_contours(context: AppContext) -> bool:
    display = context.views.display
    return display.map_contours if _has_map(context) else display.contours


def _switch_contours(context: AppContext) -> None:
    """In the kinds of view that are on screen. Only a map starts with them."""
    are_maps = {has_plan(context) and view.is_map for view in context.views.views}
    names = ("map_contours" if is_map else "contours" for is_map in are_maps)
    context.views.change_display(**dict.fromkeys(names, not _has_contours(context)))


def _overlay(
    name: str, title: str, key: str = "", enabled: Callable[[AppContext], bool] = _is_in_space
) -> Command[AppContext]:
    """A switch of the views' `Display`."""

    def is_on(context: AppContext) -> bool:
        return getattr(context.views.display, name)

    def switch(context: AppContext) -> None:
        context.views.change_display(**{name: not is_on(context)})

    return Command(title, switch, key, enabled, checked=is_on)


VIEW: Menu[AppContext] = Menu(
    "&View",
    *map(_count, VIEW_COUNTS, _COUNTS),
    SEPARATOR,
    Command("&Map", _switch_maps, "Ctrl+Shift+M", has_plan, checked=_has_map),
    _overlay("orthographic", "Ortho&graphic"),
    Command("&Reset Camera", lambda c: c.views.reset_camera(), "Ctrl+0"),
    Menu("Loo&k From", *map(_side, _SIDES)),
    Menu("&Up Axis", *map(_up, ROTATIONS), enabled=lambda c: c.kind and c.kind.is_solid),
    Command("&Stretch Heights", _stretcher(_STRETCH), "Ctrl+Up", has_plan),
    Command("Flatten &Heights", _stretcher(1 / _STRETCH), "Ctrl+Down", has_plan),
    SEPARATOR,
    Command(
        "Po&ints",
        lambda c: c.views.show_points(not c.views.shows_points),
        "Ctrl+.",
        checked=lambda c: c.views.shows_points,
    ),
    Command(
        "Points &Left Out",
        lambda c: c.selection.show_left_out(not c.selection.shows_left_out),
        checked=lambda c: c.selection.shows_left_out,
    ),
    _overlay("ids", "Poi&nt Ids", enabled=_has_map),
    _overlay("shading", "Hill Shading", enabled=_has_map),
    Command(
        "&Contour Lines", _switch_contours, "Ctrl+Shift+L", _is_in_space, checked=_has_contours
    ),
    _overlay("wireframe", "&Wireframe", "Ctrl+Shift+W"),
    Command(
        "Sc&ales…",
        lambda c: c.scales.start(),
        "Ctrl+J",
        tip="Set the vertical exaggeration, the contour interval and the range of the colours",
    ),
    SEPARATOR,
    Command(
        "&Diagnostics",
        lambda c: c.show_diagnostics(not c.shows_diagnostics),
        "Ctrl+D",
        tip="The panel that says how far the fit can be trusted",
        checked=lambda c: c.shows_diagnostics,
    ),
    PRESENT,
    enabled=has_project,
)
