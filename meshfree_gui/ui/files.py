"""Asking for the names of files, waiting for them to be written, and saving pictures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from meshfree_gui.io import READ_FORMATS, FileError, atomic_path
from meshfree_gui.jobs.worker import Writer
from meshfree_gui.operations.exporting import PICTURE_FORMATS, require_format
from meshfree_gui.project.codec import PROJECT_FORMATS

_PATIENCE_MILLISECONDS = 500


def ask_to_open(parent: QWidget, folder: Path) -> list[Path]:
    filters = _open_filters("Points and projects", {**PROJECT_FORMATS, **READ_FORMATS})
    names, _ = QFileDialog.getOpenFileNames(parent, "Open", str(folder), filters)
    return list(map(Path, names))


def ask_for_locations(parent: QWidget, folder: Path) -> Path | None:
    title, filters = "The x and y to give values at", _open_filters("Points", READ_FORMATS)
    name, _ = QFileDialog.getOpenFileName(parent, title, str(folder), filters)
    return Path(name) if name else None


def _open_filters(title: str, formats: Mapping[str, str]) -> str:
    everything = " ".join(f"*{extension}" for extension in formats)
    return ";;".join([f"{title} ({everything})", *_filters(formats), "All files (*)"])


def ask_to_save(parent: QWidget, title: str, stem: Path, formats: Mapping[str, str]) -> Path | None:
    """A name typed with no extension takes that of the chosen format."""
    filters = _filters(formats)
    dialog = QFileDialog(parent, title, str(stem.parent))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilters(list(filters))
    dialog.setDefaultSuffix(next(iter(formats)))
    dialog.selectFile(stem.name + next(iter(formats)))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
    path = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
    dialog.deleteLater()
    return path


def finish_writing(parent: QWidget, writer: Writer) -> bool:
    """Wait for its files. False if one fails, or if the user would rather go back."""
    if not writer.is_busy:
        return True
    failures: list[object] = []
    hearing = writer.failed.connect(lambda notice: failures.append(notice))
    loop = QEventLoop()
    writer.busy_changed.connect(loop.quit)
    QTimer.singleShot(_PATIENCE_MILLISECONDS, loop, loop.quit)
    loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
    is_stopped = False
    if writer.is_busy:
        text = f"“{writer.paths[-1].name}” is still being written."
        cancel = QMessageBox.StandardButton.Cancel
        box = QMessageBox(QMessageBox.Icon.Question, "Meshfree", text, cancel, parent)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setInformativeText("Meshfree will go on as soon as it is done.")
        stop = box.addButton("Stop Writing", QMessageBox.ButtonRole.DestructiveRole)
        box.setDefaultButton(cancel)
        writer.busy_changed.connect(box.accept)
        box.exec()
        box.deleteLater()
        if is_stopped := box.clickedButton() is stop:
            writer.cancel()
    writer.failed.disconnect(hearing)
    return is_stopped or not (writer.is_busy or failures)


def save_picture(widget: QWidget, path: Path) -> None:
    require_format(path, PICTURE_FORMATS)
    picture = widget.grab()
    with atomic_path(path) as temporary:
        if not picture.save(str(temporary)):
            raise FileError(f"{path.name} could not be written.", "Check the disk's free space.")


def _filters(formats: Mapping[str, str]) -> dict[str, str]:
    """A dialog's filters, each with its first extension."""
    by_title = defaultdict(list)
    for extension, title in formats.items():
        by_title[title].append(extension)
    return {
        f"{title} ({' '.join(f'*{extension}' for extension in extensions)})": extensions[0]
        for title, extensions in by_title.items()
    }
