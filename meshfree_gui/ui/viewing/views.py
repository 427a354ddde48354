"""One, two or four views with linked cameras, each showing a quantity of its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from meshfree_gui.drawing import Field, Highlight
from meshfree_gui.jobs.selection import Selection
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds import HEIGHT
from meshfree_gui.kinds.quantities import VIEWS
from meshfree_gui.maps.symbols import MapLines, visible_lines
from meshfree_gui.notices import Notice
from meshfree_gui.project.layers import Project
from meshfree_gui.scene.camera import AT_EYE_LEVEL, Viewpoint
from meshfree_gui.scene.display import Display
from meshfree_gui.scene.frame import SceneFrame, guess_up
from meshfree_gui.scene.map_scene import MapWindow
from meshfree_gui.ui.viewing.matching import Matcher
from meshfree_gui.ui.viewing.view import View
from meshfree_gui.ui.viewing.viewport import Gesture, Tool, ViewContent, Viewport, select

VIEW_COUNTS = (1, 2, 4)
_MAP_TOOLS = ("draw", "vertices")
_FIRST_QUANTITIES = ("surface", "power", "residuals", "cardinal")


class ViewGrid(QWidget):
    hovered = Signal(object)
    count_changed = Signal(int)
    points_shown = Signal(bool)
    display_changed = Signal()
    tool_changed = Signal()
    presented = Signal()

    def __init__(self, session: Session, selection: Selection) -> None:
        super().__init__()
        self._state, self._results, self._selection = session.state, session.results, selection
        self._overlays, self._matcher = session.overlays, Matcher()
        self.tool: Tool = "look"
        self._views: list[View] = []
        self._count = 0
        self.shows_points = True
        self.display = Display()
        self.map_window: MapWindow | None = None
        self.lines: tuple[MapLines, ...] = ()
        self._offered = list(VIEWS)
        self._kind = HEIGHT
        self._visible = True, True
        """The active surface's points, and the surface itself."""
        self._names: tuple[str, ...] = ()
        self._system: object = None
        self._active_id: object = None
        self._drawn: dict[View, tuple[str, Field, Highlight | None]] = {}
        # A close-up turns with the other views, but zooming in on them would lose it.
        self._whole = self._close_up = Viewpoint()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self.set_count(1)
        session.state.opened.connect(self._forget_file)
        session.state.changed.connect(self._follow_project)
        selection.changed.connect(self._present)
        session.overlays.changed.connect(self._present)
        session.results.views_changed.connect(self._present)
        session.results.worker.busy_changed.connect(self._present)

    def __getitem__(self, index: int) -> View:
        return self.views[index]

    @property
    def views(self) -> list[View]:
        return self._views[: self._count]

    @property
    def viewpoint(self) -> Viewpoint:
        return self._whole

    @property
    def ground_frame(self) -> SceneFrame | None:
        """That of the first view that shows a surface of heights."""
        for scene in (view.canvas.scene for view in self.views):
            if scene.field and not (scene.field.is_graph or scene.field.is_solid):
                return scene.frame
        return None

    @property
    def exaggeration(self) -> float | None:
        return frame.exaggeration if (frame := self.ground_frame) else None

    def show_quantities(self, names: Sequence[str]) -> None:
        """Use the fewest views that hold `names`."""
        self._resize(next(count for count in VIEW_COUNTS if count >= len(names)), names)

    def set_count(self, count: int) -> None:
        self._resize(count, [view.quantity for view in self._views])

    def set_viewpoint(self, viewpoint: Viewpoint) -> None:
        self._whole = self._close_up = viewpoint
        self._present()

    def set_map_window(self, window: MapWindow | None) -> None:
        self.map_window = window
        self._present()

    def show_maps(self, are_maps: Sequence[bool]) -> None:
        """For each view in turn."""
        for view, is_map in zip(self._views, are_maps, strict=False):
            view.is_map = is_map
        self._follow_modes()

    def require_map(self) -> None:
        """Give the keys to a map, which the first view becomes if no other is one."""
        if not any(view.is_map for view in self.views):
            self.show_maps([True])
        next(view for view in self.views if view.is_map).viewport.setFocus()

    def reset_camera(self) -> None:
        self.map_window = None
        self.set_viewpoint(Viewpoint() if self._kind.has_values else AT_EYE_LEVEL)

    def show_points(self, shown: bool) -> None:
        self.shows_points = shown
        self.points_shown.emit(shown)
        self._present()

    def change_display(self, **changes: Any) -> None:
        old, self.display = self.display, replace(self.display, **changes)
        if self.display.profile and not old.profile:
            self.set_tool("trace")
        elif self.tool == "trace" and not self.display.profile:
            self.set_tool("look")
        self.display_changed.emit()
        self._present()

    def set_tool(self, tool: Tool) -> None:
        self.tool = tool
        for view in self._views:
            for viewport in view.viewports:
                viewport.set_tool(tool)
            # An edit can change the surface's extent, and the map must not move under the mouse.
            if tool in (*_MAP_TOOLS, "edit") and view.map.scene.map and not self.map_window:
                self.set_map_window(view.map.scene.present_window)
        self.tool_changed.emit()

    def drop_tool(self) -> None:
        self.set_tool("trace" if self.display.profile else "look")

    def hold_axes(self, is_held: bool) -> None:
        for view in self._views:
            view.canvas.scene.holds_axes = view.curve.scene.holds_axes = is_held

    def follow_font(self) -> None:
        for view in self._views:
            view.follow_font()
        self._present()

    def release(self) -> None:
        self._count = 0
        for view in self._views:
            view.canvas.release()

    def _resize(self, count: int, names: Sequence[str]) -> None:
        names = self._among_offered(names, max(count, len(self._views)))
        while len(self._views) < count:
            self._add_view()
        self._count = count
        for index, view in enumerate(self._views):
            view.quantity = names[index]
            view.setVisible(index < count)
        for index in range(2):
            self._grid.setColumnStretch(index, int(index < count))
            self._grid.setRowStretch(index, int(2 * index < count))
        self._watch()
        self.count_changed.emit(count)

    def _among_offered(self, names: Sequence[str], count: int) -> list[str]:
        """So many names, with others in place of those that are missing or do not apply."""
        usual = (name for name in self._offered if not VIEWS[name].follows_pin)
        choices = [name for name in (*_FIRST_QUANTITIES, *usual) if name in self._offered]
        spares = (name for name in dict.fromkeys(choices) if name not in names)
        wanted = [*names, *[""] * count][:count]
        return [
            name if name in self._offered else next(spares, self._offered[0]) for name in wanted
        ]

    def _add_view(self) -> None:
        view = View(self)
        view.offer([VIEWS[name] for name in self._offered])
        self._grid.addWidget(view, *divmod(len(self._views), 2))
        view.is_map = bool(self._views) and self._views[0].is_map
        view.switch.setVisible(self._kind.has_plan)
        self._views.append(view)
        view.modes.idClicked.connect(self._follow_modes)
        view.map.window_requested.connect(self.set_map_window)
        view.menu.activated.connect(self._watch)
        for viewport in view.viewports:
            viewport.traced.connect(lambda line: self.change_display(profile=line))
            viewport.picked.connect(self._state.pick)
            viewport.set_tool(self.tool)
            viewport.selected.connect(self._select)
            viewport.hovered.connect(self.hovered)
            viewport.viewpoint_requested.connect(self._move_cameras)

    def _follow_project(self) -> None:
        project = self._state.project
        assert project
        old, self._kind = self._kind, project.surface.kind
        if old is not self._kind and old.has_plan and self._kind.has_plan:
            self.change_display(interval=None, exaggeration=None, ranges={})  # of the same ground
        elif old is not self._kind:
            self.show_points(self._kind.has_values)
            self._forget_file()
        if project.data.names != self._names:
            # These numbers were in the units of other columns.
            self._names = project.data.names
            self.change_display(interval=None, exaggeration=None, ranges={})
        offered = [
            name for name, quantity in VIEWS.items() if quantity.applies(self._kind, project.data)
        ]
        if offered != self._offered:
            self._offered, names = offered, [view.quantity for view in self._views]
            if project.pinned is None:
                names = ["" if VIEWS[name].follows_pin else name for name in names]
            for view in self._views:
                view.offer([VIEWS[name] for name in offered])
            self._resize(self._count, names)
        for view in self._views:
            view.switch.setVisible(self._kind.has_plan)
        self._follow_place(project)
        layers = (project.points.visible, project.surface.visible), visible_lines(project)
        if layers != (self._visible, self.lines):
            self._visible, self.lines = layers
            self._present()

    def _follow_place(self, project: Project) -> None:
        """The maps stay where they are, unless the coordinates change or the layer is elsewhere."""
        system, window = (project.crs, project.data.metric.xy), self.map_window
        if window and project.active_id != self._active_id:
            sites = project.data.sites[:, :2]
            low, high = sites.min(axis=0), sites.max(axis=0)
            if (np.abs(window[:2] - (low + high) / 2) > high - low).any():
                self.map_window = None
        if system != self._system:
            self.map_window = None
        self._system, self._active_id = system, project.active_id

    def _follow_modes(self) -> None:
        if self.tool in _MAP_TOOLS and not any(view.is_map for view in self.views):
            self.drop_tool()
        self.change_display()

    def _select(self, gesture: Gesture) -> None:
        select(self._selection, gesture)

    def _watch(self) -> None:
        self._results.watch(view.quantity for view in self.views)
        self._present()

    def _forget_file(self) -> None:
        project = self._state.project
        assert project
        self._drawn.clear()
        if self.tool in _MAP_TOOLS:
            self.drop_tool()
        up = "z" if project.surface.kind.has_values else guess_up(project.data.points)
        self.change_display(up=up, interval=None, exaggeration=None, ranges={}, profile=None)
        self.reset_camera()

    def _move_cameras(self, viewpoint: Viewpoint) -> None:
        canvas = self.sender()
        assert isinstance(canvas, Viewport)
        if canvas.scene.field and canvas.scene.field.is_close_up:
            self._whole, self._close_up = self._whole.facing_as(viewpoint), viewpoint
        else:
            self._whole, self._close_up = viewpoint, self._close_up.facing_as(viewpoint)
        self._present()

    def _present(self) -> None:
        samples = (self._results.samples.get(view.quantity) for view in self.views)
        outcomes = (sampled.outcome for sampled in samples if sampled)
        if fields := [outcome for outcome in outcomes if isinstance(outcome, Field)]:
            self._matcher.follow(fields)
        for view in self.views:
            self._present_view(view)
        self.presented.emit()

    def _present_view(self, view: View) -> None:
        results = self._results
        sampled = results.samples.get(view.quantity)
        is_preview = sampled is not None and not sampled.is_final
        message, state = "", ""
        if sampled is None:
            # Until its replacement comes, the old picture is better than a blank.
            is_of_another = results.has_stalled and results.shown is None
            if view in self._drawn and (self._drawn[view][0] != view.quantity or is_of_another):
                del self._drawn[view]
            state = "Out of date" if view in self._drawn else ""
            state = "Updating…" if results.worker.is_busy else state
        elif isinstance(sampled.outcome, Notice):
            self._drawn.pop(view, None)
            message = str(sampled.outcome)
        else:
            usual = results.shown.highlight if results.shown else None
            self._drawn[view] = (view.quantity, sampled.outcome, sampled.outcome.highlight or usual)
            state = "Preview" if is_preview else ""
        if view in self._drawn and results.has_stalled:
            state = "Previous fit"

        _, field, highlight = self._drawn.get(view, ("", None, None))
        follows_pick = any(VIEWS[each.quantity].follows_pick for each in self.views)
        if not (self._kind.has_values or self.shows_points or follows_pick):
            highlight = None
        field = field and self._recoloured(view, self._matcher.matched(field))
        viewpoint = self._close_up if field and field.is_close_up else self._whole
        marks, points = self._selection.marks, self.shows_points
        content = ViewContent(field, highlight, marks, viewpoint, self.display, points, is_preview)
        view.draw(self._with_layers(content._replace(window=self.map_window, lines=self.lines)))
        view.present_words(field, message, state)

    def _with_layers(self, content: ViewContent) -> ViewContent:
        """A view of the active surface also has the other layers, less those that are hidden."""
        if content.field is None or content.field.is_graph or content.field.is_pinned:
            return content
        shows_points, shows_surface = self._visible
        if not shows_points:
            content = content._replace(shows_points=False, marks=None, highlight=None)
        return content._replace(overlays=self._overlays.drawn, shows_surface=shows_surface)

    def _recoloured(self, view: View, field: Field) -> Field:
        """The field in the display's colours. One that is on screen already is used again."""
        quantity = view.quantity
        if field.is_pinned and field.is_comparable and quantity not in self.display.ranges:
            quantity = "surface"
        scale = self.display.scale_for(quantity, field.scale)
        if scale == field.scale:
            return field
        shown = view.viewport.scene.field
        is_shown = shown and shown.values is field.values and shown.scale == scale
        return (
            shown if shown and is_shown and shown.box is field.box else replace(field, scale=scale)
        )
