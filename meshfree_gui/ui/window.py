"""The main window: it lays out the views and the panels around one context."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSize, Qt
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QFrame, QScrollArea, QWidget

from engine.core.errors import counted
from meshfree_gui.notices import Notice
from meshfree_gui.project.source import Source
from meshfree_gui.ui.commands import MENU_BAR, TOOLBAR, file, layers, measure
from meshfree_gui.ui.commands.context import AppContext, Preferences
from meshfree_gui.ui.commands.coordinates import SystemButton
from meshfree_gui.ui.panels.data_panel import DataPanel
from meshfree_gui.ui.panels.diagnostics_panel import DiagnosticsPanel
from meshfree_gui.ui.panels.fit_panel import FitPanel
from meshfree_gui.ui.panels.knowledge_panel import KnowledgePanel
from meshfree_gui.ui.panels.mesh_panel import MeshPanel
from meshfree_gui.ui.panels.shape_panel import ShapePanel
from meshfree_gui.ui.panels.verdict_panel import BlundersPanel
from meshfree_gui.ui.shell.window import Activity, ShellWindow
from meshfree_gui.ui.start_screen import StartScreen
from meshfree_gui.ui.viewing.arrangement import drop_pinned_views, restore_views, show_beside
from meshfree_gui.ui.viewing.manipulation import Manipulation
from meshfree_gui.ui.viewing.views import VIEW_COUNTS
from meshfree_gui.ui.widgets import chain_tabs, column, fit_to_screen, plain_label, splitter

DEFAULT_SIZE = QSize(1440, 860)
_PANEL_LETTERS = (41, 36)


class MainWindow(ShellWindow):
    context: AppContext

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.context = context = AppContext(self, preferences)
        self.set_up(MENU_BAR, presented_type=1.25)
        self.session, self.views = session, views = context.session, context.views
        self.manipulation = Manipulation(session, views)
        self.blunders_panel = BlundersPanel(session, context.selection)
        self.diagnostics_panel = DiagnosticsPanel(session, self.blunders_panel)
        self.data_panel = DataPanel(session)
        self.fit_panel = FitPanel(session)
        self.shape_panel, self.knowledge_panel = ShapePanel(session), KnowledgePanel(session)
        self.mesh_panel = MeshPanel(session, self.commands["Export Mesh…"])
        self.start_screen = StartScreen(preferences.recent_files)
        self.addAction(self.commands["Presentation Mode"])  # so that F5 works with nothing open
        self.tools = self.addToolBar("Tools")
        self.commands.fill(self.tools, TOOLBAR)
        context.layers.offer(
            *([self.commands[name] for name in names] for names in (layers.BUTTONS, layers.OTHERS))
        )
        self._left_panels = (
            context.layers,
            self.data_panel,
            self.fit_panel,
            self.knowledge_panel,
            self.shape_panel,
            self.mesh_panel,
        )
        self._usual_layout = QByteArray(), True
        self._lay_out()
        self._fill_status_bar()
        self._chain_tabs()

        context.sliders = {"radius": self.fit_panel.radius, "smoothing": self.fit_panel.smoothing}
        file.follow_reading(context)
        measure.connect_buttons(context)
        context.section.draw.clicked.connect(self.commands["Draw Section"].trigger)
        self.start_screen.browse.clicked.connect(self.commands["Open"].trigger)
        self.start_screen.make.clicked.connect(self.commands["Make Data"].trigger)
        self.start_screen.lessons.clicked.connect(self.commands["All Lessons"].trigger)
        self.start_screen.chosen.connect(self.open_path)
        self.data_panel.columns.clicked.connect(self.commands["Import Options"].trigger)
        self.data_panel.value_chosen.connect(partial(file.choose_value, context))
        self.banner.remedy_requested.connect(session.apply_remedy)
        # Queued, since the banner may replace the very button while the dialog is open.
        self.banner.import_requested.connect(self._import, Qt.ConnectionType.QueuedConnection)
        self.diagnostics_panel.verdict_panel.show_requested.connect(partial(show_beside, views))
        views.hovered.connect(lambda reading: self.reading.setText(reading or ""))
        views.count_changed.connect(self._chain_tabs)
        self.closed.connect(self.release)
        context.changed.connect(self._present)
        context.presenting_changed.connect(self._make_room)
        context.file.changed.connect(self._present_title)
        context.state.opened.connect(self._present_project)

        self.setWindowTitle("Meshfree")
        self.setAcceptDrops(True)
        self.resize(DEFAULT_SIZE)
        self._present()

    def open_path(self, path: Path) -> None:
        file.open_source(self.context, Source((path,)))

    def restore_layout(self) -> None:
        """As it was when the window last closed."""
        recall = self.context.preferences.recall
        if not self.restoreGeometry(recall("geometry", QByteArray())):
            fit_to_screen(self)
        self.workspace.restoreState(recall("panels", QByteArray()))
        self.context.show_diagnostics(recall("diagnostics", "shown") != "hidden")
        self.views.show_quantities(recall("quantities", "").split()[: VIEW_COUNTS[-1]])

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if file.local_files(event.mimeData()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        file.open_paths(self.context, sorted(file.local_files(event.mimeData())))

    def may_close(self) -> bool:
        context = self.context
        if not self.views.views:  # it has been closed already
            return True
        is_written = context.sweep is None and context.finish_writing(self.session.exporter)
        return is_written and file.may_discard(context) and context.lessons.may_close()

    def release(self) -> None:
        """Work that nobody was asked about is offered at the next launch."""
        context = self.context
        if not self.views.views:
            return
        context.lessons.close()
        context.preferences.remember(
            geometry=self.saveGeometry(),
            panels=self.workspace.saveState(),
            diagnostics="shown" if context.shows_diagnostics else "hidden",
            quantities=" ".join(view.quantity for view in self.views.views),
        )
        context.file.recovery.close(keeping=self.is_unattended and context.file.is_unsaved)
        super().release()
        self.views.release()

    def _lay_out(self) -> None:
        middle = splitter(self.views, self.context.section, is_vertical=True)
        middle.setSizes([680, 320])
        self.right = _side_bar(self.diagnostics_panel)
        self.workspace = splitter(_side_bar(*self._left_panels), middle, self.right)
        self.workspace.setStretchFactor(1, 1)
        self._size_panels(DEFAULT_SIZE.width())
        self.pages.addWidget(self.start_screen)
        self.pages.addWidget(self.workspace)

    def _fill_status_bar(self) -> None:
        bar, session = self.statusBar(), self.session
        self.activities = {worker: Activity(worker, session.cancel) for worker in session.workers}
        for activity in self.activities.values():
            bar.addWidget(activity)
            # Sized as if it were shown, or the views would jump whenever work starts.
            bar.setMinimumHeight(activity.sizeHint().height() + 6)
            activity.hide()
        self.selected, self.reading = plain_label(), plain_label()
        bar.addWidget(self.context.status, 1)
        bar.addPermanentWidget(self.selected)
        bar.addPermanentWidget(self.reading)
        self.system = SystemButton(self.context)
        bar.addPermanentWidget(self.system)

    def _chain_tabs(self) -> None:
        middle = *self.views.views, self.context.section
        chain_tabs(*self._left_panels, *middle, self.right, self.banner)

    def _size_panels(self, width: int) -> None:
        left, right = (self.fontMetrics().horizontalAdvance("n" * n) for n in _PANEL_LETTERS)
        self.workspace.setSizes([left, width - left - right, right])

    def _make_room(self, is_presenting: bool) -> None:
        self.views.follow_font()
        if is_presenting:
            self._usual_layout = self.workspace.saveState(), self.context.shows_diagnostics
            self._size_panels(self.workspace.width())
        else:
            self.workspace.restoreState(self._usual_layout[0])
        # In large type, two panels would leave the views too little of a projector's screen.
        self.context.show_diagnostics(not is_presenting and self._usual_layout[1])

    def _import(self, notice: Notice) -> None:
        file.answer(self.context, notice)

    def _present(self) -> None:
        context, count = self.context, len(self.context.selection.rows)
        self.tools.setVisible(context.project is not None and not context.is_presenting)
        for panel in (self.data_panel, self.fit_panel):
            panel.setVisible(not (context.kind and context.kind.is_derived))
        self.right.setVisible(context.shows_diagnostics)
        self.selected.setText(f"{counted(count, 'point')} selected" if count else "")

    def _present_project(self) -> None:
        project = self.context.project
        assert project
        self.pages.setCurrentWidget(self.workspace)
        if project.pinned is None:
            drop_pinned_views(self.views)
        restore_views(project, self.views)
        self.views[0].viewport.setFocus()

    def _present_title(self) -> None:
        self.setWindowTitle(f"{self.context.file.name.replace('[*]', '[*][*]')}[*] – Meshfree")
        self.setWindowModified(self.context.file.is_unsaved)


def _side_bar(*panels: QWidget) -> QScrollArea:
    content = QWidget()
    column(*panels, 1, on=content, margins=(12, 10, 12, 10), spacing=10)
    area = QScrollArea(widgetResizable=True)
    area.setWidget(content)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setMinimumWidth(content.minimumSizeHint().width() + 20)
    return area
