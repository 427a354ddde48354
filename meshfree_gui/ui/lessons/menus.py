"""The lesson window's menus, and its bar for moving between lessons."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QComboBox, QMenu

from meshfree_gui.lessons import LESSONS
from meshfree_gui.lessons.figures import Surface
from meshfree_gui.lessons.lesson import Slider
from meshfree_gui.scene.camera import FROM_ABOVE, Viewpoint
from meshfree_gui.ui.presentation import Presentation

if TYPE_CHECKING:
    from meshfree_gui.ui.lessons.window import LessonWindow

_KEYS = QKeySequence.StandardKey


class Menus:
    def __init__(self, window: LessonWindow) -> None:
        self._window, files, board = window, window.files, window.board
        file, view = window.menuBar().addMenu("&File"), window.menuBar().addMenu("&View")
        self._add(file, "&Open Lesson…", files.browse, _KEYS.Open)
        self.save = self._add(file, "&Save Lesson As…", files.save, _KEYS.Save)
        file.addSeparator()
        titles = ("Export &Figure", "Export &Animation", "Export &Mesh")
        self.figures, self.sweeps, self.meshes = map(file.addMenu, titles)
        file.aboutToShow.connect(self.list_exports)
        file.addSeparator()
        self._add(file, "&Close", window.close, _KEYS.Close)

        self.index = self._add(view, "&All Lessons", partial(window.open_lesson, None), "Ctrl+L")
        self.previous = self._add(view, "P&revious", partial(window.step, -1), "PgUp")
        self.next = self._add(view, "&Next", partial(window.step, 1), "PgDown")
        self.reset = self._add(view, "Start A&gain", window.reset, "Ctrl+R")
        view.addSeparator()
        self._add(view, "From A&bove", partial(board.look, FROM_ABOVE), "Ctrl+Up")
        self._add(view, "From the &Side", partial(board.look, Viewpoint()), "Ctrl+Down")
        view.addSeparator()
        self.text = self._add(view, "&Text", self._show_text, "F4")
        self.text.setCheckable(True)
        self.text.setChecked(True)
        self.presentation = Presentation(window)
        self.presentation.setIconText("Present")
        self.presentation.toggled.connect(self._make_room)
        view.addAction(self.presentation)

        self.chooser = QComboBox()
        self.chooser.setAccessibleName("Lesson")
        self.chooser.setMaxVisibleItems(len(LESSONS))
        self.chooser.setPlaceholderText("Choose a lesson")
        for number, lesson in enumerate(LESSONS.values(), 1):
            self.chooser.addItem(f"{number}. {lesson.title}", lesson.name)
        self.chooser.activated.connect(lambda: window.open_lesson(self.chooser.currentData()))
        tools = window.addToolBar("Lessons")
        tools.setMovable(False)
        tools.toggleViewAction().setVisible(False)
        tools.addActions([self.index, self.previous])
        tools.addWidget(self.chooser)
        tools.addAction(self.next)
        tools.addSeparator()
        tools.addActions([self.reset, self.text, self.presentation])

    def present(self, name: str | None) -> None:
        position = self.chooser.findData(name)
        self.chooser.setCurrentIndex(position)
        self.previous.setEnabled(position > 0)
        self.next.setEnabled(position < len(LESSONS) - 1)
        for action in (self.index, self.save, self.reset, self.text):
            action.setEnabled(name is not None)

    def list_exports(self) -> None:
        window, files, runner = self._window, self._window.files, self._window.runner
        for menu in (self.figures, self.sweeps, self.meshes):
            menu.clear()
        for card in window.board.cards:
            title = f"{card.figure.title}…"
            self.figures.addAction(title, partial(files.export_figure, card))
            if isinstance(card.figure, Surface):
                self.meshes.addAction(title, partial(files.export_mesh, card.figure))
        if window.board.cards:
            self.figures.addAction("All of them…", partial(files.export_figure, window.board))
            for control in runner.lesson.controls:
                if isinstance(control, Slider) and control.when(runner.state.values):
                    self.sweeps.addAction(f"{control.title}…", partial(files.export_sweep, control))
        for menu in (self.figures, self.sweeps, self.meshes):
            menu.setEnabled(not menu.isEmpty())

    def _add(
        self,
        menu: QMenu,
        title: str,
        act: Callable[[], object],
        key: str | QKeySequence.StandardKey,
    ) -> QAction:
        action = menu.addAction(title, act)
        action.setShortcut(QKeySequence(key))
        self._window.addAction(action)  # so that its key works while the menu bar is hidden
        return action

    def _show_text(self) -> None:
        self._window.reading.setVisible(self.text.isChecked())

    def _make_room(self, is_presenting: bool) -> None:
        self._window.menuBar().setVisible(not is_presenting)
        self.text.setChecked(not is_presenting)
        self._show_text()
