"""Arranging the views: as a project's `views` section says, and to compare with a pinned fit."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.quantities import VIEWS
from meshfree_gui.project.layers import Project
from meshfree_gui.scene.camera import Viewpoint
from meshfree_gui.scene.frame import ROTATIONS
from meshfree_gui.scene.map_scene import MapWindow
from meshfree_gui.ui.viewing.views import VIEW_COUNTS, ViewGrid


def with_views(project: Project, grid: ViewGrid) -> Project:
    """Every key is spelled out, so that renaming a field cannot change the format."""
    views = {
        **project.views,
        "quantities": [view.quantity for view in grid.views],
        "camera": {key: getattr(grid.viewpoint, key) for key in _CAMERA},
        "points": grid.shows_points,
        "maps": [view.is_map for view in grid.views],
        "map_window": grid.map_window and list(grid.map_window),
        "display": {key: getattr(grid.display, key) for key in _DISPLAY},
    }
    return replace(project, views=views)


def restore_views(project: Project, grid: ViewGrid) -> None:
    """A view that is not understood is no reason to keep anyone from their points."""
    views = project.views
    with suppress(TypeError, KeyError):
        if names := [name for name in views["quantities"] if name in VIEWS]:
            grid.show_quantities(names[: VIEW_COUNTS[-1]])
    with suppress(TypeError, KeyError, ValueError):
        grid.set_viewpoint(_viewpoint(views["camera"]))
    with suppress(TypeError):
        if "quantities" in views:
            grid.show_maps([bool(each) for each in views.get("maps", [False] * VIEW_COUNTS[-1])])
    with suppress(TypeError, KeyError, ValueError):
        grid.set_map_window(_map_window(views["map_window"]))
    grid.show_points(bool(views.get("points", grid.shows_points)))
    for name, read in _DISPLAY.items():
        with suppress(TypeError, KeyError, ValueError, AttributeError):
            grid.change_display(**{name: read(views["display"][name])})


def _number(value: Any, above: float = -math.inf) -> float:
    if not above < float(value) < math.inf:
        raise ValueError(value)
    return float(value)


def _up(up: Any) -> str:
    return {name: name for name in ROTATIONS}[up]


def _ranges(ranges: Any) -> dict[str, tuple[float | None, ...]]:
    return {
        name: tuple(None if end is None else _number(end) for end in (low, high))
        for name, (low, high) in ranges.items()
    }


def _line(line: Any) -> tuple[float, ...]:
    x0, y0, x1, y1 = map(_number, line)
    return x0, y0, x1, y1


def _map_window(window: Any) -> MapWindow:
    x, y, width, height = window
    return MapWindow(_number(x), _number(y), _number(width, 0), _number(height, 0))


_CAMERA = ("azimuth", "elevation", "zoom", "focus", "framed_from")
_DISPLAY: dict[str, Callable[[Any], object]] = {
    "up": _up,
    "wireframe": bool,
    "contours": bool,
    "interval": lambda interval: _number(interval, 0),
    "exaggeration": lambda factor: _number(factor, 0),
    "ranges": _ranges,
    "profile": _line,
    "orthographic": bool,
    "map_contours": bool,
    "shading": bool,
    "ids": bool,
}


def _viewpoint(camera: Mapping[str, Any]) -> Viewpoint:
    x, y, z = map(float, camera["focus"])
    turn, tilt = map(float, camera["framed_from"])
    azimuth, elevation, zoom = (float(camera[key]) for key in ("azimuth", "elevation", "zoom"))
    return Viewpoint(azimuth, elevation, zoom if zoom > 0 else 1.0, (x, y, z), (turn, tilt))


def pin(session: Session, grid: ViewGrid) -> None:
    if session.results.current_fit:
        session.results.pin()
        if not any(VIEWS[view.quantity].follows_pin for view in grid.views):
            show_beside(grid, "pinned")


def unpin(session: Session, grid: ViewGrid) -> None:
    if session.state.project:
        drop_pinned_views(grid)
        session.state.edit(session.state.project.without_pin())


def show_beside(grid: ViewGrid, quantity: str) -> None:
    """In the second of two views, or the last of four."""
    names = [view.quantity for view in grid.views]
    if quantity not in names:
        grid.show_quantities([*(names[:-1] or names), quantity])


def drop_pinned_views(grid: ViewGrid) -> None:
    names = [view.quantity for view in grid.views if not VIEWS[view.quantity].follows_pin]
    if len(names) < len(grid.views):
        grid.show_quantities(names)
