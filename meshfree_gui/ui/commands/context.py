"""What the main window's commands act on, and what it remembers between launches."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QByteArray, QSettings, Qt
from PySide6.QtWidgets import QWidget

from meshfree_gui.jobs.project_file import ProjectFile
from meshfree_gui.jobs.selection import Selection
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds import Kind
from meshfree_gui.operations.exporting import ExportKind, ExportOptions
from meshfree_gui.project.layers import Project
from meshfree_gui.project.source import Source
from meshfree_gui.ui.dialogs.measuring_dialogs import CompareDialog
from meshfree_gui.ui.dialogs.scales_dialog import ScalesDialog
from meshfree_gui.ui.dialogs.volume_dialog import VolumeDialog
from meshfree_gui.ui.lessons import Lessons
from meshfree_gui.ui.panels.layers_panel import LayersPanel
from meshfree_gui.ui.panels.section_panel import SectionPanel
from meshfree_gui.ui.shell.context import Context
from meshfree_gui.ui.viewing.arrangement import with_views
from meshfree_gui.ui.viewing.sketching import Sketcher
from meshfree_gui.ui.viewing.vertex_editing import VertexEditing
from meshfree_gui.ui.viewing.views import ViewGrid
from meshfree_gui.ui.widgets import ElidedLabel

T = TypeVar("T")
_MOST_RECENT_FILES = 8
_MEASURED = ("volumes", "section")  # the keys of a project's views that name layers


class AppContext(Context):
    def __init__(self, window: QWidget, preferences: Preferences) -> None:
        self.session = session = Session(window)
        super().__init__(window, session.messages, ElidedLabel(Qt.TextElideMode.ElideMiddle))
        self.preferences, self.state, self.results = preferences, session.state, session.results
        self.selection = Selection(session)
        self.layers = LayersPanel(session)
        self.views = views = ViewGrid(session, self.selection)
        self.sketcher = Sketcher(session, views)
        self.vertex_editing = VertexEditing(session, views)
        self.file = ProjectFile(session, preferences.recovery_folder, self._with_views)
        self.section = SectionPanel(session, views)
        self.comparison = CompareDialog(session, window)
        self.scales = ScalesDialog(views, window)
        self.volumes = VolumeDialog(session, window)
        self.lessons = Lessons()
        self.shows_diagnostics = True
        self.sliders: dict[str, QWidget] = {}
        """By their settings. An animation can sweep those that the user could drag."""
        self.export_options: dict[ExportKind, ExportOptions] = {}
        """As they were last chosen for this project."""
        self.asked: Source | None = None
        """What the user last asked to open, unless it has been through the import dialog."""
        self.refused: Source | None = None
        """What last failed to open, and the import dialog may rescue."""

        self.file.used.connect(preferences.add_recent_file)
        self.file.saved.connect(lambda path: self.say(f"Saved the project to {path}"))
        session.exported.connect(lambda written: self.say(str(written)))
        self.sketcher.said.connect(self.say)
        self.state.changed.connect(self.status.clear)
        self.state.opened.connect(lambda: self.export_options.clear())
        for signal in (
            self.state.changed,
            self.results.changed,
            self.selection.changed,
            self.layers.current_changed,
            self.section.switched,
            views.count_changed,
            views.tool_changed,
            views.display_changed,
            views.points_shown,
            *(worker.busy_changed for worker in session.workers),
        ):
            signal.connect(self.changed)

    @property
    def project(self) -> Project | None:
        return self.state.project

    @property
    def kind(self) -> Kind | None:
        return self.project.surface.kind if self.project else None

    @property
    def suggested_path(self) -> Path:
        recent = self.preferences.recent_files
        stem = Path(self.file.name).stem if self.project else "points"
        return (recent[0].parent if recent else Path.cwd()) / stem

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.project.inputs if self.project else ()

    def show_diagnostics(self, shown: bool) -> None:
        self.shows_diagnostics = shown
        self.changed.emit()

    def _with_views(self) -> Project:
        assert self.project
        project = with_views(self.project, self.views)
        views = {key: each for key, each in project.views.items() if key not in _MEASURED}
        measured = self.volumes.saved(project) | self.section.saved(project)
        return replace(project, views=views | measured)


def has_project(context: AppContext) -> bool:
    return context.project is not None


def has_fit(context: AppContext) -> bool:
    return context.results.current_fit is not None


def has_own_points(context: AppContext) -> bool:
    """A difference has none, and no settings either."""
    return context.kind is not None and not context.kind.is_derived


def takes_lines_as(role: str | None, context: AppContext) -> bool:
    return has_plan(context) and (role in (None, "boundaries") or has_own_points(context))


def has_plan(context: AppContext) -> bool:
    return context.kind is not None and context.kind.has_plan


class Preferences:
    """Without a store nothing is remembered, as suits a screenshot."""

    def __init__(self, store: QSettings | None = None, recovery_folder: Path | None = None) -> None:
        self.recovery_folder = recovery_folder
        self._store = store

    def recall(self, key: str, default: T) -> T:
        """The default also stands in for what is stored as another type."""
        stored = self._store.value(key) if self._store else None
        return stored if isinstance(stored, type(default)) else default

    def remember(self, **values: str | QByteArray) -> None:
        if self._store:
            for key, value in values.items():
                self._store.setValue(key, value)

    @property
    def recent_files(self) -> list[Path]:
        try:
            return [Path(name) for name in json.loads(self.recall("recent_files", "[]"))]
        except (ValueError, TypeError):
            return []

    def add_recent_file(self, path: Path) -> None:
        names = dict.fromkeys(map(str, [path.absolute(), *self.recent_files]))
        self.remember(recent_files=json.dumps(list(names)[:_MOST_RECENT_FILES]))
