"""The tool that edits the project's points in the views."""

from contextlib import suppress
from functools import partial

import numpy as np
from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent

from engine.settings import Recipe
from meshfree_gui.drawing import Field
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.fit import ModelFit
from meshfree_gui.notices import UsageError
from meshfree_gui.project import editing
from meshfree_gui.project.layers import Project
from meshfree_gui.ui.viewing.point_editing import EditableView, PointEditor, SurfaceStage
from meshfree_gui.ui.viewing.viewport import Viewport
from meshfree_gui.ui.viewing.views import ViewGrid

_KEY = Qt.Key
_NUDGE = 0.02  # of the data's range
_NUDGES: dict[int, tuple[int, int]] = {  # the axis and the sense
    _KEY.Key_Left: (0, -1),
    _KEY.Key_Right: (0, 1),
    _KEY.Key_Down: (1, -1),
    _KEY.Key_Up: (1, 1),
    _KEY.Key_PageDown: (-1, -1),
    _KEY.Key_PageUp: (-1, 1),
}


class Manipulation(QObject):
    def __init__(self, session: Session, grid: ViewGrid) -> None:
        super().__init__(grid)
        self._state, self._results, self._grid = session.state, session.results, grid
        self._editors: dict[Viewport, PointEditor] = {}
        self._start: Project | None = None
        """The project as the drag began."""
        self._steady: Recipe | None = None
        grid.presented.connect(self._follow)
        grid.tool_changed.connect(self._follow)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """The keys act on the picked point."""
        if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress):
            return False
        has_modifier = event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier
        is_ours = event.key() in (*_NUDGES, _KEY.Key_Insert, _KEY.Key_Delete)
        if self._grid.tool != "edit" or self._start or has_modifier or not is_ours:
            return False
        self._state.change(partial(_after_key, event.key()))
        return True

    def _follow(self) -> None:
        project, grid = self._state.project, self._grid
        if grid.tool == "edit" and not (project and editing.is_editable(project)):
            grid.set_tool("look")
        for view in grid.views:
            if view.canvas not in self._editors:
                self._attach(view.canvas, SurfaceStage(view.canvas.scene))
                self._attach(view.curve, view.curve.scene)
                self._attach(view.map, view.map.scene)
        for viewport, editor in self._editors.items():
            field = viewport.scene.field
            editor.is_enabled = grid.tool == "edit" and field is not None and not field.is_pinned

    def _attach(self, viewport: Viewport, stage: EditableView) -> None:
        editor = self._editors[viewport] = PointEditor(viewport, stage)
        editor.picked.connect(self._state.pick)
        editor.dragged.connect(partial(self._drag, viewport))
        editor.dropped.connect(partial(self._drop, viewport))
        editor.added.connect(partial(self._add, viewport))
        editor.deleted.connect(partial(self._delete, viewport))
        viewport.installEventFilter(self)

    def _drag(self, viewport: Viewport, row: int, place: np.ndarray) -> None:
        # A place that will not do is passed over, and explained if the point is dropped there.
        with suppress(UsageError):
            start = self._start or self._begin(viewport, row)
            project = editing.moved(start, row, *_read(viewport, place))
            recipe = self._steady or start.surface.recipe
            self._state.edit(project.with_recipe(recipe), dragging=True)

    def _begin(self, viewport: Viewport, row: int) -> Project:
        """The axes and the automatic settings keep still until the drop, or all would jump."""
        assert self._state.project
        self._start = _require_drawn(self._state.project, viewport.scene.field, row)
        fit = self._results.current_fit
        self._steady = fit.resolved_recipe if fit else None
        self._grid.hold_axes(True)
        return self._start

    def _drop(self, viewport: Viewport, row: int, place: np.ndarray) -> None:
        start, self._start = self._start, None
        self._grid.hold_axes(False)

        def move(present: Project) -> Project:
            project = start or _require_drawn(present, viewport.scene.field, row)
            return editing.moved(project, row, *_read(viewport, place))

        self._state.change(move, otherwise=start)

    def _add(self, viewport: Viewport, place: np.ndarray) -> None:
        site, value = _read(viewport, place)
        if isinstance(fit := self._results.fit, ModelFit):
            height = float(fit.model(site[None])[0]) if value is None else value
            self._state.change(
                partial(editing.added, site=site, value=height, is_guess=value is None)
            )

    def _delete(self, viewport: Viewport, row: int) -> None:
        field = viewport.scene.field
        self._state.change(
            lambda present: editing.deleted(_require_drawn(present, field, row), row)
        )


def _read(viewport: Viewport, place: np.ndarray) -> tuple[np.ndarray, float | None]:
    """The site of a place in a view, and the value if the view's second axis gives one."""
    field = viewport.scene.field
    assert field
    if not field.is_curve:
        return place, None
    return place[:1], None if field.is_graph or field.colours_points else float(place[1])


def _require_drawn(project: Project, field: Field | None, row: int) -> Project:
    """A view of an earlier fit may number the points differently."""
    points = project.data.all_points
    if field is None or not np.array_equal(
        field.points[field.rows == row, :-1], points[row : row + 1, :-1]
    ):
        raise UsageError("The view does not show the present points.", "Wait for the fit, or undo.")
    return project


def _after_key(key: int, project: Project) -> Project:
    row = project.picked
    if key == _KEY.Key_Delete:
        return editing.deleted(project, row)
    axis, sense = _NUDGES.get(key, (0, 1))
    point = project.data.all_points[row].copy()
    point[axis] += sense * _NUDGE * (np.ptp(project.data.points[:, axis]) or 1.0)
    if key == _KEY.Key_Insert:
        return editing.added(project, point[:-1], point[-1], is_guess=True)
    is_raised = axis in (-1, len(point) - 1)
    return editing.moved(project, row, point[:-1], point[-1] if is_raised else None)
