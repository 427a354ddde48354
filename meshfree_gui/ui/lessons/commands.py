"""The lesson window's context and its commands: turning pages, and reading and writing files."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from engine.core.errors import counted
from meshfree_gui.io import MESH_FORMATS, write_mesh
from meshfree_gui.jobs.state import Messages
from meshfree_gui.jobs.worker import Writer
from meshfree_gui.lessons import LESSONS
from meshfree_gui.lessons.figures import SurfacePlot
from meshfree_gui.lessons.lesson import Slider
from meshfree_gui.lessons.saving import Saved, load_lesson, save_lesson
from meshfree_gui.notices import Notice, Report
from meshfree_gui.operations.exporting import PICTURE_FORMATS
from meshfree_gui.project.codec import PROJECT_FORMATS
from meshfree_gui.scene.camera import FROM_ABOVE, Viewpoint
from meshfree_gui.ui.lessons.figures import Board, PlotCard, SurfaceCard, TableCard
from meshfree_gui.ui.lessons.runner import Runner
from meshfree_gui.ui.shell.commands import KEYS, PRESENT, SEPARATOR, Command, Menu
from meshfree_gui.ui.shell.context import BUTTON, Context
from meshfree_gui.ui.shell.pictures import ANIMATION_FORMATS, PLOT_FORMATS, Sweep, save_plot
from meshfree_gui.ui.widgets import ElidedLabel

_MOST_FRAMES = 41
_MESH_RESOLUTION = 256


class LessonContext(Context):
    turned = Signal()
    """To another lesson, or to the index."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window, Messages(window), ElidedLabel())
        self.name: str | None = None
        """The lesson that is shown, or None for the index."""
        self.runner = Runner(next(iter(LESSONS.values())), self)
        self.writer = Writer("lesson-export", self)
        self.board, self.notes = Board(self.runner), QPlainTextEdit()
        self.stage = QWidget()
        """The board with its facts and controls, as an animation shows it."""
        self.shows_text = True
        self.news = ""
        """What was last said. It outlasts one frame, as a sweep's end is followed by one."""
        self._folder = Path.cwd()
        self._left: dict[str, Saved] = {}
        self._saved_notes: dict[str, str] = {}
        self.writer.produced.connect(self.say)
        self.writer.failed.connect(self.report)
        self.runner.state_changed.connect(lambda: self.messages.report())

    @property
    def suggested_path(self) -> Path:
        return self._folder / self.runner.lesson.name

    @property
    def position(self) -> int:
        """Among the lessons. The index comes before the first."""
        return list(LESSONS).index(self.name) if self.name else -1

    def say(self, text: str) -> None:
        self.news = text
        super().say(text)

    def report(self, notice: Notice) -> None:
        if notice.severity == "note":
            self.say(str(notice))
        else:  # a lesson's controls are not a fit's settings, so no remedy can be applied
            super().report(replace(notice, changes=None))

    def ask_to_save(self, title: str, formats: Mapping[str, str], ending: str = "") -> Path | None:
        if path := super().ask_to_save(title, formats, ending):
            self._folder = path.parent
        return path

    def show_text(self, shown: bool) -> None:
        self.shows_text = shown
        self.changed.emit()

    def open_lesson(self, name: str | None) -> None:
        """A lesson as it was left, or the index."""
        fresh = Saved(LESSONS[name], LESSONS[name].start()) if name else None
        self._turn_to(self._visited().get(name or "", fresh))

    def open_file(self, path: Path) -> None:
        with self.reporting():
            self.restore(load_lesson(path))
            self._folder = path.parent

    def restore(self, saved: Saved) -> None:
        if not self._may_discard(saved.lesson.name):
            return
        self._saved_notes[saved.lesson.name] = saved.notes
        self._turn_to(saved)
        if saved.ignored:
            cause = f"The saved “{'”, “'.join(saved.ignored)}” could not be used."
            self.report(Notice("warning", cause, "A newer Meshfree may know it"))

    def save(self) -> None:
        if self.name and (path := self.ask_to_export("Save Lesson", PROJECT_FORMATS)):
            saved = self._visited()[self.name]
            save_lesson(saved, self.runner.frame, path)
            self._saved_notes[self.name] = saved.notes
            self.say(f"Saved the lesson to {path}")

    def may_close(self) -> bool:
        return self.sweep is None and self.finish_writing(self.writer) and self._may_discard()

    def forget(self) -> None:
        """Back to the index, with every lesson as new."""
        self._turn_to(None)
        self._left.clear()

    def _visited(self) -> dict[str, Saved]:
        now = Saved(self.runner.lesson, self.runner.state, self.notes.toPlainText())
        return self._left | ({self.name: now} if self.name else {})

    def _turn_to(self, saved: Saved | None) -> None:
        self._left, self.name = self._visited(), saved.lesson.name if saved else None
        self.board.present(None)
        if saved:
            self.notes.setPlainText(saved.notes)
            self.runner.open(saved.lesson, saved.state)
        else:
            self.runner.stop()
            self.messages.report()
        self.turned.emit()
        self.changed.emit()

    def _may_discard(self, name: str | None = None) -> bool:
        """The notes of one lesson or of all, after asking if any are not saved."""
        unsaved = [
            saved.lesson.title
            for each, saved in self._visited().items()
            if name in (None, each) and saved.notes not in ("", self._saved_notes.get(each))
        ]
        text = f"Your notes on “{'” and “'.join(unsaved)}” are not saved."
        return not unsaved or self.ask(text, "", BUTTON.Cancel, BUTTON.Discard) == BUTTON.Discard


def _browse(context: LessonContext) -> None:
    for path in context.ask_to_open("Open", "Lessons", PROJECT_FORMATS):
        context.open_file(path)


def _step(by: int, context: LessonContext) -> None:
    context.open_lesson(list(LESSONS)[context.position + by])


def _reset(context: LessonContext) -> None:
    context.board.look(Viewpoint())
    context.runner.set_state(context.runner.lesson.start())


def _export_figure(widget: QWidget, context: LessonContext) -> None:
    formats = PLOT_FORMATS if isinstance(widget, PlotCard | TableCard) else PICTURE_FORMATS
    if path := context.ask_to_export("Export Figure", formats):
        save_plot(widget, path)
        context.say(f"Saved a picture to {path}")


def _export_sweep(slider: Slider, context: LessonContext) -> None:
    if path := context.ask_to_export("Export Animation", ANIMATION_FORMATS):
        runner, values = context.runner, slider.sweep(_MOST_FRAMES)
        restore, apply = (
            partial(runner.set_state, runner.state),
            partial(runner.change, slider.name),
        )
        context.film(Sweep(context.stage, values, apply, runner.settled, path), restore)


def _export_mesh(surface: SurfacePlot, context: LessonContext) -> None:
    if path := context.ask_to_export("Export Mesh", MESH_FORMATS):
        context.writer.write(partial(_write_mesh, surface, path), path, "Making the mesh")
        context.say("Making the mesh…")


def _write_mesh(surface: SurfacePlot, path: Path, _: Report) -> Iterator[str]:
    mesh = surface.mesh(_MESH_RESOLUTION)
    write_mesh(path, mesh.vertices, mesh.faces)
    yield f"Wrote {counted(len(mesh.faces), 'triangle')} to {path}"


def _figures(context: LessonContext) -> list[Command[LessonContext]]:
    shown: list[tuple[str, QWidget]] = [(card.figure.title, card) for card in context.board.cards]
    shown += [("All of them", context.board)] if shown else []
    return [Command(f"{title}…", partial(_export_figure, each)) for title, each in shown]


def _sweeps(context: LessonContext) -> list[Command[LessonContext]]:
    controls = context.runner.lesson.controls if context.board.cards else ()
    sliders = (c for c in controls if isinstance(c, Slider) and c.when(context.runner.state.values))
    return [Command(f"{each.title}…", partial(_export_sweep, each)) for each in sliders]


def _meshes(context: LessonContext) -> list[Command[LessonContext]]:
    surfaces = (card.figure for card in context.board.cards if isinstance(card, SurfaceCard))
    return [Command(f"{each.title}…", partial(_export_mesh, each)) for each in surfaces]


def _in_lesson(context: LessonContext) -> bool:
    return context.name is not None


FILE: Menu[LessonContext] = Menu(
    "&File",
    Command("&Open Lesson…", _browse, KEYS.Open),
    Command("&Save Lesson As…", LessonContext.save, KEYS.Save, _in_lesson),
    SEPARATOR,
    Menu("Export &Figure", listed=_figures, enabled=_figures),
    Menu("Export &Animation", listed=_sweeps, enabled=_sweeps),
    Menu("Export &Mesh", listed=_meshes, enabled=_meshes),
    SEPARATOR,
    Command("&Close", lambda c: c.window.close(), KEYS.Close),
)

VIEW: Menu[LessonContext] = Menu(
    "&View",
    Command("&All Lessons", lambda c: c.open_lesson(None), "Ctrl+L", _in_lesson),
    Command("P&revious", partial(_step, -1), "PgUp", lambda c: c.position > 0),
    Command("&Next", partial(_step, 1), "PgDown", lambda c: c.position < len(LESSONS) - 1),
    Command("Start A&gain", _reset, "Ctrl+R", _in_lesson),
    SEPARATOR,
    Command("From A&bove", lambda c: c.board.look(FROM_ABOVE), "Ctrl+Up"),
    Command("From the &Side", lambda c: c.board.look(Viewpoint()), "Ctrl+Down"),
    SEPARATOR,
    Command(
        "&Text",
        lambda c: c.show_text(not c.shows_text),
        "F4",
        _in_lesson,
        checked=lambda c: c.shows_text,
    ),
    replace(PRESENT, label="Present"),
)
