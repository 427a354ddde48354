"""The File menu: the ways of opening points, saving projects, and asking before work is lost."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QMimeData, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication

from meshfree_gui.io import LINE_FORMATS, READ_FORMATS, Cloud, ReadOptions
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.operations.adding import POINTS
from meshfree_gui.operations.opening import synthetic_project
from meshfree_gui.project.codec import PROJECT_FORMATS
from meshfree_gui.project.layers import Opened
from meshfree_gui.project.source import EXAMPLES, Source, without_side_files
from meshfree_gui.synthetic.data import SyntheticData
from meshfree_gui.ui.commands.context import AppContext, has_own_points, has_project
from meshfree_gui.ui.commands.export import EXPORT
from meshfree_gui.ui.dialogs.import_dialog import ImportDialog
from meshfree_gui.ui.dialogs.make_dialog import MakeDialog
from meshfree_gui.ui.shell.commands import KEYS, SEPARATOR, Command, Menu
from meshfree_gui.ui.shell.context import BUTTON, ROLE, Answer

_RECOVER, _DISCARD = ("Recover", ROLE.AcceptRole), ("Discard", ROLE.DestructiveRole)
_LATER = "Ask Next Time", ROLE.RejectRole
_ADD, _REPLACE = ("Add", ROLE.AcceptRole), ("Replace", ROLE.DestructiveRole)


def follow_reading(context: AppContext) -> None:
    """Have the user asked whatever a read leaves open, once it ends."""
    session = context.session
    session.may_replace = lambda: not context.file.has_new_work or may_discard(context)
    session.reader.must_wait = partial(_is_in_use, context)
    session.reader.failed.connect(partial(_offer_import, context))
    # A moment later, so that the window shows the points before a dialog covers it.
    for signal in (context.state.opened, session.added):
        signal.connect(lambda: QTimer.singleShot(0, context, partial(_confirm, context)))


def open_source(context: AppContext, source: Source) -> None:
    if len(source.paths) == 1 and context.lessons.open_project(source.paths[0]):
        return
    if may_discard(context):
        context.asked = source
        context.session.open(source)


def open_paths(context: AppContext, paths: Sequence[Path]) -> None:
    if paths:
        _open_or_add(context, Source(without_side_files(paths)))


def browse_to_add(context: AppContext, taken_as: str | None = None) -> None:
    formats = READ_FORMATS if taken_as == POINTS else LINE_FORMATS
    formats = {**READ_FORMATS, **LINE_FORMATS, **PROJECT_FORMATS} if taken_as is None else formats
    if paths := context.ask_to_open("Add a layer", "All that can be added", formats, several=True):
        _add(context, Source(without_side_files(paths)), taken_as)


def local_files(content: QMimeData) -> list[Path]:
    return [Path(url.toLocalFile()) for url in content.urls() if url.isLocalFile()]


def paste(context: AppContext) -> None:
    content = QApplication.clipboard().mimeData()
    if content and (paths := local_files(content)):
        open_paths(context, paths)
    elif content and content.text().strip():
        _open_or_add(context, Source(text=content.text()))
    else:
        raise UsageError("The clipboard holds no text.", "Copy a table of x, y and z first")


def choose_value(context: AppContext, name: str) -> None:
    assert context.project
    data, source = context.project.data, context.project.points.source
    columns = (*data.roles.coordinates, name)
    if source and _can_reread(source) and data.cloud.skipped and not len(data.left_out):
        # A row that was skipped for a gap in the old column may be whole in the new one.
        context.session.reread(replace(source, reading=replace(source.reading, columns=columns)))
    else:
        context.state.change_data(lambda data: data.with_columns(columns))


def answer(context: AppContext, notice: Notice) -> None:
    """A notice's button has asked for the import dialog, or for the reading that it offers."""
    source = context.project.points.source if context.project else None
    if notice.reading is not None and source:
        _read_again(context, replace(source, reading=replace(source.reading, **notice.reading)))
    elif notice.severity == "error" and context.refused:
        _import(context, context.refused)
    else:
        _revise(context)


def may_discard(context: AppContext) -> bool:
    """Whether the project may go: it is saved, now or before, or the user lets it go."""
    if not context.finish_writing(context.session.saver):
        return False
    if not (context.project and context.file.is_unsaved):
        return True
    text = f"Save the changes to “{context.project.name}”?"
    detail = "A project keeps the points, your edits and the settings."
    chosen = context.ask(text, detail, BUTTON.Save, BUTTON.Discard, BUTTON.Cancel)
    if chosen == BUTTON.Save:
        _save(context)
        context.finish_writing(context.session.saver)
    return chosen == BUTTON.Discard or not context.file.is_unsaved


def offer_lost_work(context: AppContext) -> bool:
    """Returns whether some is being opened."""
    for work in context.file.recovery.lost_work():
        text = f"Meshfree stopped with unsaved changes to “{work.name}”."
        detail = f"A copy was kept on {work.time:%Y-%m-%d at %H:%M}."
        chosen = context.ask(text, detail, _RECOVER, _DISCARD, _LATER)
        if chosen == _RECOVER and may_discard(context):
            context.session.open(Source((work.path,)))
            return True
        if chosen == _DISCARD:
            work.discard()
    return False


def _open_or_add(context: AppContext, source: Source) -> None:
    chosen = _ask_add_or_replace(context, source)
    if chosen == _ADD:
        _add(context, source)
    elif chosen == _REPLACE:
        open_source(context, source)


def _ask_add_or_replace(context: AppContext, source: Source) -> Answer | None:
    if context.project is None or source.is_project:
        return _REPLACE
    text = f"Add “{source.name}” to the open project, or replace that?"
    detail = "As a layer, it can be compared with the others, or bound or break their surfaces."
    return context.ask(text, detail, _ADD, _REPLACE, BUTTON.Cancel)


def _add(context: AppContext, source: Source, taken_as: str | None = None) -> None:
    context.asked = source if taken_as in (None, POINTS) else None
    context.session.add(source, taken_as)


def _is_in_use(context: AppContext) -> bool:
    """A save, a dialog or a drag that began on one project must not end on another."""
    is_dragging = context.file.has_new_work and bool(QApplication.mouseButtons())
    return context.session.saver.is_busy or is_dragging or bool(QApplication.activeModalWidget())


def _ask_for_files(context: AppContext) -> list[Path]:
    formats = {**PROJECT_FORMATS, **READ_FORMATS, **LINE_FORMATS}
    return context.ask_to_open("Open", "Points and projects", formats, several=True)


def _browse(context: AppContext) -> None:
    open_paths(context, _ask_for_files(context))


def _browse_with_options(context: AppContext) -> None:
    if paths := _ask_for_files(context):
        source = Source(tuple(paths))
        (open_source if source.is_project else _import)(context, source)


def _make(context: AppContext) -> None:
    """The dialog starts from the open points, if they were made up."""
    last = context.project.data.synthetic if context.project else None
    dialog = MakeDialog(last or SyntheticData(), context.window)
    made = dialog.recipe if _is_accepted(dialog) else None
    if made and may_discard(context):
        context.asked = None
        context.messages.report()
        stage = "Making the points"
        context.session.reader.submit(lambda _: [Opened(synthetic_project(made))], stage)


def _revise(context: AppContext) -> None:
    """Show the import dialog for the open points."""
    assert context.project
    data, source = context.project.data, context.project.points.source
    if source is None:
        if data.synthetic:
            _make(context)
        else:
            cause = "The points have been edited, so they cannot be read another way."
            context.report(Notice("note", cause, "Undo the edits first"))
        return
    columns = data.columns or (None if source.is_project else source.reading.columns)
    shown = replace(source, reading=replace(source.reading, columns=columns))
    is_as_read = source.is_project or data.columns is None
    reading = _ask_how_to_read(context, shown, data.cloud if is_as_read else None)
    if reading == shown.reading:
        context.messages.report()
    elif reading and source.is_project:
        context.state.change_data(lambda data: data.with_columns(reading.columns or data.names))
    elif reading:
        _read_again(context, replace(source, reading=reading))


def _read_again(context: AppContext, source: Source) -> None:
    assert context.project
    has_others = set(context.project.data_files) > set(context.project.data.cloud.sources)
    is_untouched = not (context.file.is_unsaved or context.file.path or has_others)
    # Until there is work to keep, settling how a file is read is still only opening it.
    (context.session.open if is_untouched else context.session.reread)(source)


def _import(context: AppContext, source: Source) -> None:
    reading = _ask_how_to_read(context, source, None)
    if reading is None:
        return
    chosen = _ask_add_or_replace(context, source)
    if chosen == _ADD:
        context.session.add(replace(source, reading=reading), POINTS)
    elif chosen == _REPLACE and may_discard(context):
        context.session.open(replace(source, reading=reading))


def _ask_how_to_read(
    context: AppContext, source: Source, known: Cloud | None
) -> ReadOptions | None:
    dialog = ImportDialog(source, known, context.window)
    return dialog.reading if _is_accepted(dialog) else None


def _is_accepted(dialog: ImportDialog | MakeDialog) -> bool:
    is_accepted = dialog.exec()
    dialog.worker.join()  # it stops at its next report, and must not outlive its dialog
    dialog.deleteLater()
    return bool(is_accepted)


def _can_reread(source: Source) -> bool:
    return not source.is_project and all(path.is_file() for path in source.paths)


def _confirm(context: AppContext) -> None:
    project, asked, context.asked = context.project, context.asked, None
    is_as_asked = project and asked and project.points.source == asked and not asked.is_project
    if project and is_as_asked and project.data.cloud.doubtful:
        _revise(context)


def _offer_import(context: AppContext, notice: Notice) -> None:
    source, context.asked = context.asked, None
    if source and _can_reread(source):
        context.refused = source
        context.report(replace(notice, offers_import=True))


def _save(context: AppContext) -> None:
    if path := context.file.destination:
        context.file.save(path)
    else:
        _save_as(context)


def _save_as(context: AppContext) -> None:
    if path := context.ask_to_save("Save project", PROJECT_FORMATS):
        context.file.save(path)


def _cancel(context: AppContext) -> None:
    """Whoever stops a fit does not mean to lose a file, so writes go on while one runs."""
    session = context.session
    computing = [worker for worker in session.computing if worker.is_busy]
    for worker in computing or session.workers:
        session.cancel(worker)


def _cancel_key(context: AppContext) -> str:
    """While presenting, Esc ends that instead."""
    return "" if context.is_presenting else "Esc"


def _opener(title: str, path: Path) -> Command[AppContext]:
    return Command(title.replace("&", "&&"), partial(open_paths, paths=[path]))


def _recent(context: AppContext) -> list[Command[AppContext]]:
    commands = [_opener(str(path), path) for path in context.preferences.recent_files]
    return commands or [Command("None yet", lambda _: None, enabled=False)]


_EXAMPLES = [
    Command(each.title, partial(open_source, source=Source((each.path,))))
    for each in EXAMPLES.values()
]
_SAVE_TIP = "Keep the points, edits, settings and views"

FILE: Menu[AppContext] = Menu(
    "&File",
    Command("&Open…", _browse, KEYS.Open, tip="Open a file of points, or a project"),
    Command("Open &with Options…", _browse_with_options, "Ctrl+Shift+O"),
    Command("&Make Data…", _make, KEYS.New, tip="Make up points from a function that is known"),
    Menu("Open &Recent", listed=_recent),
    Menu("Open E&xample", *_EXAMPLES),
    Command("&Import Options…", _revise, "Ctrl+I", has_own_points),
    SEPARATOR,
    Command("&Save Project", _save, KEYS.Save, has_project, _SAVE_TIP, label="Save"),
    Command("Save Project &As…", _save_as, "Ctrl+Shift+S", has_project),
    EXPORT,
    Command("&Cancel Work", _cancel, _cancel_key, lambda c: c.session.is_busy),
    SEPARATOR,
    Command("&Quit", lambda c: c.window.close(), "Ctrl+Q", role=QAction.MenuRole.QuitRole),
)
