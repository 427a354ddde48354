"""The menu bar and its actions."""

from __future__ import annotations

from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QMessageBox, QToolButton

from meshfree_gui.operations import exporting as exports
from meshfree_gui.operations.reproduce import as_command, as_python
from meshfree_gui.project.point_edits import MOST_POINTS, is_editable
from meshfree_gui.project.source import EXAMPLES
from meshfree_gui.ui.actions import add_action, add_menu, add_switch
from meshfree_gui.ui.copying import copy_fit
from meshfree_gui.ui.filming import SWEPT
from meshfree_gui.ui.viewing import arrangement
from meshfree_gui.ui.viewing.point_editing import MOUSE_HINT
from meshfree_gui.ui.viewing.view_menu import ViewMenu
from meshfree_gui.ui.viewing.viewport import Tool

if TYPE_CHECKING:
    from meshfree_gui.ui.window import MainWindow

_KEYS = QKeySequence.StandardKey
_MOUSE_HELP = """\
<table cellspacing="6">
<tr><td><b>Click</b></td><td>Pick the nearest point</td></tr>
<tr><td><b>Drag</b>, or the arrow keys</td><td>Turn</td></tr>
<tr><td><b>Right-drag</b>, or Shift and drag</td><td>Pan</td></tr>
<tr><td><b>Wheel</b>, or + and −</td><td>Zoom towards the cursor</td></tr>
<tr><td><b>Ctrl</b> and drag, or click</td><td>Select points; with Shift, add more</td></tr>
<tr><td><b>Delete</b></td><td>Leave out the selected points</td></tr>
<tr><td><b>With Edit Points:</b></td><td>Drag a point, double-click to add one,
right-click to delete one</td></tr>
<tr><td></td><td>The arrow keys, Page Up and Page Down move the picked point,
Insert adds one beside it, and Delete deletes it</td></tr>
<tr><td><b>Esc</b></td><td>Cancel the work in progress</td></tr>
</table>"""


class Menus:
    """Call `present` whenever what can be done may have changed."""

    def __init__(self, window: MainWindow) -> None:
        self._window = window
        bar = window.menuBar()
        self._fill_file(add_menu(bar, "&File"))
        self._fill_edit(add_menu(bar, "&Edit"))
        self._fill_fit(add_menu(bar, "Fi&t"))
        view = add_menu(bar, "&View")
        self._with_document.append(view.menuAction())
        self.view = ViewMenu(view, window)
        window.lessons.fill_menu(add_menu(bar, "Lesso&ns"))
        help_menu = add_menu(bar, "&Help")
        add_action(help_menu, "&Mouse and Keys", self._show_mouse_help, _KEYS.HelpContents)
        add_action(help_menu, "&About Meshfree", self._show_about).setMenuRole(
            QAction.MenuRole.AboutRole
        )

        self.tools = window.addToolBar("Tools")
        self.tools.setMovable(False)
        self.tools.toggleViewAction().setVisible(False)
        for group in (
            (self.open, self.save, self._export_menu.menuAction()),
            (self.undo, self.redo),
            (self.edit_points, self.select, self.leave_out, self.crop, self.restore),
            (self.compare, self.pin),
            (self.profile, self.volumes),
        ):
            self.tools.addSeparator().setVisible(self.open not in group)
            self.tools.addActions(group)
        button = self.tools.widgetForAction(self._export_menu.menuAction())
        assert isinstance(button, QToolButton)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)

    def present(self) -> None:
        window = self._window
        session, selection = window.session, window.selection
        project, history = session.state.project, session.state.history
        for action in (self.save, self.save_as, self.select, *self._with_document):
            action.setEnabled(project is not None)
        self.tools.setVisible(project is not None and not window.presentation.isChecked())
        why_not = ""
        if session.results.current_fit is None:
            why_not = "There is no fit for the current settings yet"
        elif session.exporter.is_busy:
            why_not = "Another export is still being written"
        for kind, action in self.exports.items():
            applies = project is None or kind.applies(project.surface.kind)
            refusal = why_not if applies else "There is none for this kind of data"
            action.setEnabled(not refusal)
            action.setToolTip(refusal or f"Write {', '.join(dict.fromkeys(kind.formats.values()))}")
        self.picture.setEnabled(session.results.fit is not None)
        self.plot.setEnabled(window.filming.plot is not None)
        for setting, action in self.sweeps.items():
            action.setEnabled(window.filming.can_sweep(setting))
        self.cancel.setEnabled(session.is_busy)
        # While presenting, Esc ends that instead.
        self.cancel.setShortcut("" if window.presentation.isChecked() else "Esc")

        for action, title in (
            (self.undo, history and history.undo_title),
            (self.redo, history and history.redo_title),
        ):
            action.setEnabled(bool(title))
            action.setText(f"&{action.iconText()} {title or ''}".strip())
        selected, fitted = len(selection.rows), selection.fitted_count
        left_out = len(project.data.left_out) if project else 0
        self.leave_out.setEnabled(fitted > 0)
        self.crop.setEnabled(fitted > 0)
        self.restore.setEnabled(selected > fitted if selected else left_out > 0)
        self.restore.setText("Res&tore Selected" if selected else "Res&tore All")
        self.leave_out_blunders.setEnabled(bool(selection.blunders))
        for action in (self.pin, *self.copies):
            action.setEnabled(session.results.current_fit is not None)
        for action in self._with_pin:
            action.setEnabled(bool(project and project.pinned))
        can_edit = bool(project and is_editable(project))
        limit = f"For curves and surfaces of heights, of up to {MOST_POINTS:,} points"
        self.edit_points.setEnabled(can_edit)
        self.edit_points.setToolTip(MOUSE_HINT if can_edit else limit)
        self.edit_points.setChecked(window.views.tool == "edit")
        self.compare.setEnabled(project is not None and project.surface.kind.has_values)
        self.select.setChecked(window.views.tool == "select")
        self.profile.setChecked(window.views.display.profile is not None)
        for action in (self.profile, self.volumes):
            action.setEnabled(bool(project and project.surface.kind.has_plan))
        self.view.present()

    def _fill_file(self, file: QMenu) -> None:
        window = self._window
        self.open = add_action(
            file, "&Open…", window.opening.browse, _KEYS.Open, "Open a file of points, or a project"
        )
        add_action(file, "Open &with Options…", window.opening.browse_with_options, "Ctrl+Shift+O")
        tip = "Make up points from a function that is known"
        self.make = add_action(file, "&Make Data…", window.opening.make, _KEYS.New, tip)
        self.recent = add_menu(file, "Open &Recent")
        self.recent.aboutToShow.connect(self._list_recent_files)
        examples = add_menu(file, "Open E&xample")
        for example in EXAMPLES.values():
            add_action(examples, example.title, partial(window.open_path, example.path))
        self._with_document = [
            add_action(file, "&Import Options…", window.opening.revise, "Ctrl+I")
        ]
        file.addSeparator()
        self.save = add_action(
            file,
            "&Save Project",
            window.saving.save,
            _KEYS.Save,
            "Keep the points, edits, settings and views",
        )
        self.save.setIconText("Save")
        self.save_as = add_action(file, "Save Project &As…", window.saving.save_as, "Ctrl+Shift+S")
        self._export_menu = add_menu(file, "&Export")
        self._export_menu.menuAction().setToolTip("Write the fit as a mesh, a grid or a report")
        self.exports = {
            kind: add_action(
                self._export_menu, f"&{kind.title}…", partial(window.exporting.export, kind)
            )
            for kind in exports.RESULTS
        }
        self.export = self.exports[exports.MESH]
        self.export.setShortcut("Ctrl+E")
        self.export.setIconText("Export Mesh…")
        save_picture = window.exporting.save_picture
        self.picture = add_action(self._export_menu, "&Picture…", save_picture, "Ctrl+Shift+E")
        tip = "The views of a curve, or a profile, as a drawing that can be scaled"
        self.plot = add_action(
            self._export_menu, "P&lot as SVG…", window.filming.export_plot, tip=tip
        )
        sweeps = add_menu(self._export_menu, "&Animation")
        self.sweeps = {
            name: add_action(
                sweeps, f"Sweep the &{name.title()}…", partial(window.filming.export_sweep, name)
            )
            for name in SWEPT
        }
        self.cancel = add_action(file, "&Cancel Work", window.cancel)
        file.addSeparator()
        add_action(file, "&Quit", window.close, "Ctrl+Q").setMenuRole(QAction.MenuRole.QuitRole)

    def _fill_edit(self, edit: QMenu) -> None:
        window, selection = self._window, self._window.selection
        self.undo = add_action(
            edit, "&Undo", window.session.state.undo, _KEYS.Undo, "Take back the last change"
        )
        self.redo = add_action(
            edit, "&Redo", window.session.state.redo, tip="Make that change again"
        )
        keys = [
            *QKeySequence.keyBindings(_KEYS.Redo),
            *map(QKeySequence, ("Ctrl+Y", "Ctrl+Shift+Z")),
        ]
        self.redo.setShortcuts(list({key.toString(): key for key in keys}.values()))
        self.undo.setIconText("Undo")
        self.redo.setIconText("Redo")
        edit.addSeparator()
        command = partial(copy_fit, window, as_command, "the command")
        program = partial(copy_fit, window, as_python, "the Python")
        self.copies = (
            add_action(edit, "Copy as Co&mmand", command, "Ctrl+Shift+C"),
            add_action(edit, "Copy as P&ython", program, "Ctrl+Shift+Y"),
        )
        add_action(edit, "&Paste Table", window.opening.paste, _KEYS.Paste)
        edit.addSeparator()
        self.edit_points = add_switch(edit, "&Edit Points", partial(self._use, "edit"), "Ctrl+G")
        self.select = add_switch(edit, "&Select Points", partial(self._use, "select"), "Ctrl+L")
        self.select.setToolTip("Drag a box, or click points. Ctrl and drag does so at any time.")
        self._with_document += [
            add_action(edit, "Select &All", selection.select_all, _KEYS.SelectAll),
            add_action(edit, "Select &None", selection.clear, "Ctrl+Shift+A"),
        ]
        self.leave_out = add_action(
            edit, "&Leave Out", selection.leave_out, "Del", "Fit without the selected points"
        )
        self.crop = add_action(edit, "&Crop", selection.crop, "Ctrl+K")
        self.crop.setToolTip("Leave out everything but the selected points")
        self.restore = add_action(
            edit,
            "Res&tore All",
            selection.restore,
            "Ctrl+R",
            "Bring back points that were left out",
        )
        self.leave_out_blunders = add_action(
            edit, "Leave Out &Blunders", selection.leave_out_blunders
        )

    def _fill_fit(self, fit: QMenu) -> None:
        session, views = self._window.session, self._window.views
        self.compare = add_action(
            fit,
            "&Compare Methods…",
            self._window.comparison.start,
            "Ctrl+M",
            "Rank the methods by their error at points that are held out",
        )
        fit.addSeparator()
        self.pin = add_action(
            fit, "&Pin This Fit", partial(arrangement.pin, session, views), "Ctrl+P"
        )
        self.pin.setToolTip("Set this fit aside, to see beside the next one")
        self.unpin = add_action(fit, "&Unpin", partial(arrangement.unpin, session, views))
        self._with_pin = [
            self.unpin,
            add_action(fit, "Show Pinned &Fit", partial(arrangement.show_beside, views, "pinned")),
            add_action(
                fit, "Show &Difference", partial(arrangement.show_beside, views, "difference")
            ),
        ]
        fit.addSeparator()
        tip = "Plot the surface and its error band along a line that you drag in a view"
        self.profile = add_switch(fit, "P&rofile", self._window.profile.switch, "Ctrl+Shift+P", tip)
        tip = "Measure the area, and the cut and fill against a level or the pinned fit"
        self.volumes = add_action(fit, "Area and &Volumes…", self._window.volumes.start, tip=tip)
        self.volumes.setIconText("Volumes")

    def _use(self, tool: Tool, is_on: bool) -> None:
        views = self._window.views
        views.set_tool(tool if is_on else "trace" if views.display.profile else "look")
        self._window.status.setText(MOUSE_HINT if views.tool == "edit" else "")
        views[0].viewport.setFocus()

    def _list_recent_files(self) -> None:
        self.recent.clear()
        for path in self._window.preferences.recent_files:
            add_action(
                self.recent, str(path).replace("&", "&&"), partial(self._window.open_path, path)
            )
        if self.recent.isEmpty():
            self.recent.addAction("None yet").setEnabled(False)

    def _show_mouse_help(self) -> None:
        QMessageBox.information(self._window, "Mouse and Keys", _MOUSE_HELP)

    def _show_about(self) -> None:
        text = (
            f"<b>Meshfree {version('meshfree')}</b>"
            "<p>Turns points into surfaces, and shows how far each can be trusted.</p>"
            "<p>MIT licence. Built on Qt (LGPL), VTK, NumPy, SciPy and Numba.</p>"
        )
        QMessageBox.about(self._window, "About Meshfree", text)
