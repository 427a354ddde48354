"""The main window: it lays out the panels and their helpers around one session."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import QByteArray, QSize, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QDialog,
    QFrame,
    QMainWindow,
    QScrollArea,
    QSplitter,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from engine.core.errors import counted
from meshfree_gui.jobs.selection import Selection
from meshfree_gui.jobs.session import Session
from meshfree_gui.jobs.worker import Worker
from meshfree_gui.operations import exporting as exports
from meshfree_gui.ui import files
from meshfree_gui.ui.activity import Activity
from meshfree_gui.ui.banner import Banner
from meshfree_gui.ui.dialogs.compare_dialog import CompareDialog
from meshfree_gui.ui.dialogs.scales_dialog import ScalesDialog
from meshfree_gui.ui.dialogs.volumes_dialog import VolumesDialog
from meshfree_gui.ui.exporting import Exporting
from meshfree_gui.ui.filming import Filming
from meshfree_gui.ui.lessons import Lessons
from meshfree_gui.ui.menus import Menus
from meshfree_gui.ui.opening import Opening, local_files
from meshfree_gui.ui.panels.data_panel import DataPanel
from meshfree_gui.ui.panels.diagnostics_panel import DiagnosticsPanel
from meshfree_gui.ui.panels.fit_panel import FitPanel
from meshfree_gui.ui.panels.mesh_panel import MeshPanel
from meshfree_gui.ui.panels.profile_panel import ProfilePanel
from meshfree_gui.ui.panels.shape_panel import ShapePanel
from meshfree_gui.ui.panels.verdict_panel import BlundersPanel
from meshfree_gui.ui.preferences import Layout, Preferences
from meshfree_gui.ui.presentation import Presentation
from meshfree_gui.ui.saving import Saving
from meshfree_gui.ui.start_screen import StartScreen
from meshfree_gui.ui.viewing.arrangement import drop_pinned_views, restore_views, show_beside
from meshfree_gui.ui.viewing.manipulation import Manipulation
from meshfree_gui.ui.viewing.views import VIEW_COUNTS, ViewGrid
from meshfree_gui.ui.widgets import ElidedLabel, chain_tabs, fit_to_screen, plain_label

DEFAULT_SIZE = QSize(1440, 860)
_PANEL_LETTERS = (41, 36)
_PRESENTED_TYPE = 1.25


class MainWindow(QMainWindow):
    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.preferences = preferences
        self.session = session = Session(self)
        self.selection = Selection(session)
        self.views = ViewGrid(session, self.selection)
        self.saving, self.opening = Saving(self), Opening(self)
        self.exporting, self.filming = Exporting(self), Filming(self)
        self.manipulation = Manipulation(session, self.views)
        self.presentation, self.lessons = Presentation(self, _PRESENTED_TYPE), Lessons()
        self._usual_layout = QByteArray(), True
        self.comparison = CompareDialog(session, self)
        self.scales = ScalesDialog(self.views, self)
        self.volumes = VolumesDialog(session, self)
        self.profile = ProfilePanel(session, self.views)
        self.blunders_panel = BlundersPanel(session, self.selection)
        self.diagnostics_panel = DiagnosticsPanel(session, self.blunders_panel)
        self.right = _side_bar(self.diagnostics_panel)
        self.shows_diagnostics = True
        self.menus = Menus(self)
        self.data_panel = DataPanel(session)
        self.fit_panel = FitPanel(session)
        self.shape_panel = ShapePanel(session)
        self.mesh_panel = MeshPanel(session, self.menus.export)
        self.banner = Banner(session)
        self.start_screen = StartScreen(preferences.recent_files)
        self._asks_on_closing, self._keeps_copy = True, False
        self._lay_out()
        self._fill_status_bar()
        self._chain_tabs()

        self.start_screen.browse_requested.connect(self.opening.browse)
        self.start_screen.make_requested.connect(self.opening.make)
        self.start_screen.lessons_requested.connect(self.lessons.open)
        self.presentation.toggled.connect(self._follow_presentation)
        self.start_screen.chosen.connect(self.open_path)
        self.data_panel.columns.clicked.connect(self.opening.revise)
        self.data_panel.value_chosen.connect(self.opening.choose_value)
        # Queued, since the banner may replace the very button while the dialog is open.
        self.banner.import_requested.connect(
            self.opening.answer, Qt.ConnectionType.QueuedConnection
        )
        self.diagnostics_panel.verdict_panel.show_requested.connect(self._show_beside)
        self.views.hovered.connect(self._present_reading)
        self.views.count_changed.connect(self._present_actions)
        self.views.count_changed.connect(self._chain_tabs)
        self.views.tool_changed.connect(self._present_actions)
        self.views.display_changed.connect(self._present_actions)
        self.selection.changed.connect(self._present_selection)
        self.saving.changed.connect(self._present_title)
        session.state.opened.connect(self._present_file)
        session.exported.connect(self._present_export)
        session.state.changed.connect(self.status.clear)
        session.results.changed.connect(self._present_actions)
        for worker in session.workers:
            worker.busy_changed.connect(self._present_actions)

        self.setWindowTitle("Meshfree")
        self.setAcceptDrops(True)
        self.resize(DEFAULT_SIZE)
        self._present_actions()

    @property
    def folder(self) -> Path:
        recent = self.preferences.recent_files
        return recent[0].parent if recent else Path.cwd()

    def open_path(self, path: Path) -> None:
        self.opening.open_paths([path])

    def ask_to_save(self, title: str, ending: str, formats: Mapping[str, str]) -> Path | None:
        assert self.session.state.project
        stem = (self.saving.path or Path(self.session.state.project.name)).stem
        return files.ask_to_save(self, title, self.folder / f"{stem}{ending}", formats)

    def cancel(self) -> None:
        """Whoever stops a fit does not mean to lose a file, so writes go on while one runs."""
        session = self.session
        computing = [
            worker for worker in (session.reader, session.results.worker) if worker.is_busy
        ]
        for worker in computing or session.workers:
            session.cancel(worker)

    def show_diagnostics(self, shown: bool) -> None:
        self.shows_diagnostics = shown
        self.right.setVisible(shown)
        self._present_actions()

    def restore_layout(self) -> None:
        """As it was when the window last closed."""
        layout = self.preferences.layout
        if not self.restoreGeometry(layout.geometry):
            fit_to_screen(self)
        self.workspace.restoreState(layout.panels)
        self.show_diagnostics(layout.shows_diagnostics)
        self.views.show_quantities(layout.quantities[: VIEW_COUNTS[-1]])

    def join(self) -> None:
        """Wait for the background threads of a closed window."""
        for worker in self.findChildren(Worker):
            worker.join()

    def close_unasked(self) -> None:
        """Where nobody is there to answer. Unsaved work is offered at the next launch."""
        if self._asks_on_closing:
            self._asks_on_closing, self._keeps_copy = False, self.saving.is_unsaved
        self.close()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if local_files(event.mimeData()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        self.opening.open_paths(sorted(local_files(event.mimeData())))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._asks_on_closing and not self._may_close():
            event.ignore()
            return
        self._asks_on_closing = False
        if self.views.views:  # none are left if it is closed a second time
            self._release()
        super().closeEvent(event)

    def _may_close(self) -> bool:
        return (
            self.filming.sweep is None
            and files.finish_writing(self, self.session.exporter)
            and self.saving.may_discard()
            and self.lessons.may_close()
        )

    def _release(self) -> None:
        self.presentation.setChecked(False)
        self.lessons.close()
        self.preferences.layout = Layout(
            self.saveGeometry(),
            self.workspace.saveState(),
            self.shows_diagnostics,
            tuple(view.quantity for view in self.views.views),
        )
        self.saving.recovery.close(keeping=self._keeps_copy)
        for dialog in self.findChildren(QDialog):
            dialog.close()
        for worker in self.findChildren(Worker):
            worker.close()
        self.views.release()

    def _lay_out(self) -> None:
        self.workspace = QSplitter()
        self.workspace.setChildrenCollapsible(False)
        self.workspace.addWidget(
            _side_bar(self.data_panel, self.fit_panel, self.shape_panel, self.mesh_panel)
        )
        middle = QSplitter(Qt.Orientation.Vertical)
        middle.setChildrenCollapsible(False)
        middle.addWidget(self.views)
        middle.addWidget(self.profile)
        middle.setSizes([680, 320])
        self.workspace.addWidget(middle)
        self.workspace.addWidget(self.right)
        self.workspace.setStretchFactor(1, 1)
        self._size_panels(DEFAULT_SIZE.width())
        self.pages = QStackedWidget()
        self.pages.addWidget(self.start_screen)
        self.pages.addWidget(self.workspace)
        centre = QWidget()
        column = QVBoxLayout(centre)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        # Below the panels, so that a warning does not shift a slider while it is dragged.
        column.addWidget(self.pages, 1)
        column.addWidget(self.banner)
        self.setCentralWidget(centre)

    def _chain_tabs(self) -> None:
        left = self.data_panel, self.fit_panel, self.shape_panel, self.mesh_panel
        chain_tabs(*left, *self.views.views, self.profile, self.right, self.banner)

    def _size_panels(self, width: int) -> None:
        left, right = (self.fontMetrics().horizontalAdvance("n" * n) for n in _PANEL_LETTERS)
        self.workspace.setSizes([left, width - left - right, right])

    def _follow_presentation(self, is_on: bool) -> None:
        self.views.follow_font()
        if is_on:
            self._usual_layout = self.workspace.saveState(), self.shows_diagnostics
            self._size_panels(self.workspace.width())
        else:
            self.workspace.restoreState(self._usual_layout[0])
        # In large type, two panels would leave the views too little of a projector's screen.
        self.show_diagnostics(not is_on and self._usual_layout[1])

    def _fill_status_bar(self) -> None:
        bar = self.statusBar()
        self.activities = {
            worker: Activity(self.session, worker) for worker in self.session.workers
        }
        for activity in self.activities.values():
            bar.addWidget(activity)
            # Sized as if it were shown, or the views would jump whenever work starts.
            bar.setMinimumHeight(activity.sizeHint().height() + 6)
            activity.hide()
        self.status = ElidedLabel(Qt.TextElideMode.ElideMiddle)
        self.status.setContentsMargins(8, 0, 8, 0)
        self.reading = plain_label()
        bar.addWidget(self.status, 1)
        self.selected = plain_label()
        bar.addPermanentWidget(self.selected)
        bar.addPermanentWidget(self.reading)

    def _show_beside(self, quantity: str) -> None:
        show_beside(self.views, quantity)

    def _present_file(self) -> None:
        project = self.session.state.project
        assert project
        self.pages.setCurrentWidget(self.workspace)
        if project.pinned is None:
            drop_pinned_views(self.views)
        restore_views(project, self.views)
        self.views[0].viewport.setFocus()

    def _present_title(self) -> None:
        assert self.session.state.project
        name = self.saving.path.name if self.saving.path else self.session.state.project.name
        self.setWindowTitle(f"{name.replace('[*]', '[*][*]')}[*] – Meshfree")
        self.setWindowModified(self.saving.is_unsaved)

    def _present_selection(self) -> None:
        count = len(self.selection.rows)
        self.selected.setText(f"{counted(count, 'point')} selected" if count else "")
        self._present_actions()

    def _present_export(self, written: exports.Written) -> None:
        self.status.setText(str(written))

    def _present_reading(self, reading: str | None) -> None:
        self.reading.setText(reading or "")

    def _present_actions(self) -> None:
        self.menus.present()


def _side_bar(*panels: QWidget) -> QScrollArea:
    content = QWidget()
    column = QVBoxLayout(content)
    column.setContentsMargins(12, 10, 12, 10)
    column.setSpacing(10)
    for panel in panels:
        column.addWidget(panel)
    column.addStretch(1)
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setMinimumWidth(content.minimumSizeHint().width() + 20)
    return area
