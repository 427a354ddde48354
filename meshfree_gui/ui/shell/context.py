"""What the commands of any window can count on: its messages, its dialogs and its files."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QEventLoop, QObject, Qt, QTimer, Signal, SignalInstance
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from meshfree_gui.jobs.state import Messages
from meshfree_gui.jobs.worker import Writer
from meshfree_gui.notices import EXPECTED_ERRORS, Notice
from meshfree_gui.operations.exporting import require_destination, require_format
from meshfree_gui.ui.shell.pictures import Sweep
from meshfree_gui.ui.widgets import ElidedLabel

BUTTON, ROLE = QMessageBox.StandardButton, QMessageBox.ButtonRole
Answer = QMessageBox.StandardButton | tuple[str, QMessageBox.ButtonRole]
_STOP = "Stop Writing", ROLE.DestructiveRole
_PATIENCE_MILLISECONDS = 500


class Context(QObject):
    """Each window has a subclass, which adds what its commands act on."""

    changed = Signal()
    """Anything that a command's state depends on."""
    presenting_changed = Signal(bool)

    def __init__(self, window: QWidget, messages: Messages, status: ElidedLabel) -> None:
        super().__init__(window)
        self.window = window
        """Only for dialogs to belong to, and to be closed."""
        self.messages, self.status = messages, status
        self.status.setContentsMargins(8, 0, 8, 0)
        self.is_presenting = False
        self.sweep: Sweep | None = None

    @property
    def suggested_path(self) -> Path:
        """Where a file dialog starts, with no extension."""
        raise NotImplementedError

    @property
    def inputs(self) -> Sequence[Path]:
        """The files that no export may replace."""
        return ()

    def set_presenting(self, is_on: bool) -> None:
        if is_on != self.is_presenting:
            self.is_presenting = is_on
            self.presenting_changed.emit(is_on)
            self.changed.emit()

    def say(self, text: str) -> None:
        self.status.setText(text)

    def report(self, notice: Notice) -> None:
        self.messages.report(notice)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except EXPECTED_ERRORS as error:
            self.report(Notice.of_error(error))

    def ask(
        self, text: str, detail: str, *answers: Answer, until: SignalInstance | None = None
    ) -> Answer | None:
        """The first answer is the default. There is none if `until` comes first."""
        box = QMessageBox(QMessageBox.Icon.Question, "Meshfree", "", parent=self.window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(text)
        box.setInformativeText(detail)
        buttons = [box.addButton(*a) if isinstance(a, tuple) else box.addButton(a) for a in answers]
        box.setDefaultButton(buttons[0])
        if until:
            until.connect(box.accept)
        box.exec()
        box.deleteLater()
        clicked = box.clickedButton()
        return next((a for a, b in zip(answers, buttons, strict=True) if b is clicked), None)

    def ask_to_open(
        self, title: str, what: str, formats: Mapping[str, str], *, several: bool = False
    ) -> list[Path]:
        everything = " ".join(f"*{extension}" for extension in formats)
        filters = [f"{what} ({everything})", *_filters(formats), "All files (*)"]
        arguments = self.window, title, str(self.suggested_path.parent), ";;".join(filters)
        if several:
            return list(map(Path, QFileDialog.getOpenFileNames(*arguments)[0]))
        name, _ = QFileDialog.getOpenFileName(*arguments)
        return [Path(name)] if name else []

    def ask_to_save(self, title: str, formats: Mapping[str, str], ending: str = "") -> Path | None:
        """A name typed with no extension takes that of the chosen format."""
        filters, stem = _filters(formats), self.suggested_path
        dialog = QFileDialog(self.window, title, str(stem.parent), ";;".join(filters))
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(next(iter(formats)))
        dialog.selectFile(stem.name + ending + next(iter(formats)))
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
        path = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
        dialog.deleteLater()
        return path

    def ask_to_export(
        self, title: str, formats: Mapping[str, str], ending: str = ""
    ) -> Path | None:
        """It raises for a name that cannot or must not be written."""
        if path := self.ask_to_save(title, formats, ending):
            require_format(path, formats)
            require_destination(path, self.inputs)
        return path

    def film(self, sweep: Sweep, restore: Callable[[], object]) -> None:
        """Hold the sweep until it is over, and then `restore` what it changed."""

        def end(outcome: Notice) -> None:
            self.sweep = None
            restore()
            self.report(outcome)

        self.sweep = sweep
        sweep.finished.connect(end)

    def finish_writing(self, writer: Writer) -> bool:
        """Wait for its files. False if one fails, or if the user would rather go back."""
        if not writer.is_busy:
            return True
        failures = writer.failures
        loop = QEventLoop()
        writer.busy_changed.connect(loop.quit)
        QTimer.singleShot(_PATIENCE_MILLISECONDS, loop, loop.quit)
        loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
        if writer.is_busy:
            text = f"“{writer.paths[-1].name}” is still being written."
            detail = "Meshfree will go on as soon as it is done."
            if self.ask(text, detail, BUTTON.Cancel, _STOP, until=writer.busy_changed) == _STOP:
                writer.cancel()
                return True
        return not writer.is_busy and writer.failures == failures


def _filters(formats: Mapping[str, str]) -> dict[str, str]:
    """A dialog's filters, each with its first extension."""
    by_title = defaultdict(list)
    for extension, title in formats.items():
        by_title[title].append(extension)
    return {
        f"{title} ({' '.join(f'*{extension}' for extension in extensions)})": extensions[0]
        for title, extensions in by_title.items()
    }
