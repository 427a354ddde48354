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
    return Command(_SIDES[side], lambda c: c.views.set_viewpoint(viewpoint), key, _is_in_space)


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


def _overlay(name: str, title: str, key: str) -> Command[AppContext]:
    """A switch of the views' `Display`."""

    def is_on(context: AppContext) -> bool:
        return getattr(context.views.display, name)

    def switch(context: AppContext) -> None:
        context.views.change_display(**{name: not is_on(context)})

    return Command(title, switch, key, _is_in_space, checked=is_on)


VIEW: Menu[AppContext] = Menu(
    "&View",
    *map(_count, VIEW_COUNTS, _COUNTS),
    SEPARATOR,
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
    _overlay("contours", "&Contour Lines", "Ctrl+Shift+L"),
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
