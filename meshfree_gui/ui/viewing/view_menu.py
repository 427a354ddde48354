"""The View menu."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu

from meshfree_gui.scene.camera import STANDARD_VIEWS
from meshfree_gui.scene.frame import ROTATIONS
from meshfree_gui.ui.actions import add_action, add_menu, add_switch
from meshfree_gui.ui.viewing.views import VIEW_COUNTS

if TYPE_CHECKING:
    from meshfree_gui.ui.window import MainWindow

_SIDES = {
    "above": "&Above",
    "front": "The &Front (South)",
    "right": "The &Right (East)",
    "back": "The &Back (North)",
    "left": "The &Left (West)",
    "below": "B&elow",
}
_STRETCH = 1.5


class ViewMenu:
    def __init__(self, menu: QMenu, window: MainWindow) -> None:
        self._window, self._grid = window, window.views
        self._fill_layouts(menu)
        menu.addSeparator()
        self._fill_camera(menu)
        menu.addSeparator()
        self._fill_display(menu)
        menu.addSeparator()
        tip = "The panel that says how far the fit can be trusted"
        self.diagnostics = add_switch(menu, "&Diagnostics", window.show_diagnostics, "Ctrl+D", tip)
        menu.addAction(window.presentation)
        self._grid.display_changed.connect(self.present)
        self._grid.points_shown.connect(self.present)

    def present(self) -> None:
        project, display = self._window.session.state.project, self._grid.display
        kind = project.surface.kind if project else None
        self._up_menu.setEnabled(bool(kind and kind.is_solid))
        self.ups[display.up].setChecked(True)
        for action in (*self.sides.values(), self.wireframe, self.contours):
            action.setEnabled(bool(kind and not kind.is_plot))
        for action in self._stretches:
            action.setEnabled(bool(kind and kind.has_plan))
        self.wireframe.setChecked(display.wireframe)
        self.contours.setChecked(display.contours)
        self.points.setChecked(self._grid.shows_points)
        self.diagnostics.setChecked(self._window.shows_diagnostics)
        if checked := self.counts.get(len(self._grid.views)):
            checked.setChecked(True)

    def _fill_layouts(self, menu: QMenu) -> None:
        titles = ("&One View", "&Two Views", "&Four Views")
        self.counts = {
            count: add_action(menu, title, partial(self._grid.set_count, count), f"Ctrl+{count}")
            for count, title in zip(VIEW_COUNTS, titles, strict=True)
        }
        _make_exclusive(menu, list(self.counts.values()))

    def _fill_camera(self, menu: QMenu) -> None:
        grid = self._grid
        add_action(menu, "&Reset Camera", grid.reset_camera, "Ctrl+0")
        sides = add_menu(menu, "Loo&k From")
        self.sides = {
            name: add_action(sides, title, partial(grid.set_viewpoint, STANDARD_VIEWS[name]))
            for name, title in _SIDES.items()
        }
        self.sides["above"].setShortcut("Ctrl+T")
        self._up_menu = add_menu(menu, "&Up Axis")
        self.ups = {
            up: add_action(self._up_menu, up.replace("-", "−"), partial(grid.change_display, up=up))
            for up in ROTATIONS
        }
        _make_exclusive(menu, list(self.ups.values()))
        self._stretches = [
            add_action(menu, "&Stretch Heights", partial(self._stretch, _STRETCH), "Ctrl+Up"),
            add_action(menu, "Flatten &Heights", partial(self._stretch, 1 / _STRETCH), "Ctrl+Down"),
        ]

    def _fill_display(self, menu: QMenu) -> None:
        window, change = self._window, self._grid.change_display
        self.points = add_switch(menu, "Po&ints", self._grid.show_points, "Ctrl+.")
        add_switch(menu, "Points &Left Out", window.selection.show_left_out, is_on=True)
        self.contours = add_switch(
            menu, "&Contour Lines", lambda shown: change(contours=shown), "Ctrl+Shift+L"
        )
        self.wireframe = add_switch(
            menu, "&Wireframe", lambda shown: change(wireframe=shown), "Ctrl+Shift+W"
        )
        tip = "Set the vertical exaggeration, the contour interval and the range of the colours"
        self.scales = add_action(menu, "Sc&ales…", window.scales.start, "Ctrl+J", tip)

    def _stretch(self, factor: float) -> None:
        if present := self._grid.exaggeration:
            self._grid.change_display(exaggeration=float(f"{present * factor:.2g}"))


def _make_exclusive(menu: QMenu, actions: list[QAction]) -> None:
    group = QActionGroup(menu)
    for action in actions:
        action.setCheckable(True)
        group.addAction(action)
