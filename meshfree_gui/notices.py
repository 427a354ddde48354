"""What work says to the user: errors, warnings and progress, and the log of faults."""

from __future__ import annotations

import ctypes
import logging
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import TextIOWrapper
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Any, Literal

import platformdirs

import engine
from engine.diagnostics.verdict import Remark
from meshfree_gui.io import FileError
from meshfree_gui.io.cloud import Offer

_log = logging.getLogger("meshfree_gui")


def state_folder() -> Path:
    return platformdirs.user_state_path("Meshfree", appauthor=False)


def log_path() -> Path:
    return state_folder() / "meshfree.log"


def log_fault(error: BaseException) -> None:
    try:
        _log.error("Unexpected error", exc_info=error)
    except OSError:  # the log cannot be opened
        traceback.print_exception(error)


def alert_if_windowed(text: str) -> None:
    """Show an error where there is no terminal. It needs no Qt, which may be what has failed."""
    if sys.stderr is not None and Path(sys.executable).stem != "Meshfree Window":
        return
    if sys.platform == "win32":
        error_icon = 0x10
        ctypes.windll.user32.MessageBoxW(None, text, "Meshfree", error_icon)
    elif sys.platform == "darwin":
        show = 'display alert "Meshfree" message (item 1 of argv) as critical'
        script = ["-e", "on run argv", "-e", show, "-e", "end run"]
        subprocess.run(["/usr/bin/osascript", *script, "--", text], check=False)
    else:
        _log.error(text)


class _Log(RotatingFileHandler):
    def _open(self) -> TextIOWrapper:
        # Only now, so that a run with no fault leaves nothing on the disk.
        Path(self.baseFilename).parent.mkdir(parents=True, exist_ok=True)
        return super()._open()


@contextmanager
def keeping_log() -> Iterator[None]:
    handler = _Log(log_path(), "a", 1_000_000, 1, "utf-8", delay=True, errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    _log.addHandler(handler)
    try:
        yield
    finally:
        _log.removeHandler(handler)
        handler.close()


class UsageError(ValueError):
    """A request that cannot be met, with what to do instead. The keywords are a `Notice`'s."""

    def __init__(
        self, cause: str, remedy: str, *, surface: str | None = None, setting: str | None = None
    ) -> None:
        super().__init__(f"{cause} {remedy}")
        self.cause, self.remedy, self.surface, self.setting = cause, remedy, surface, setting


EXPECTED_ERRORS = (engine.FitError, FileError, UsageError, MemoryError)
"""What bad input can raise. Anything else is a bug."""


@dataclass(frozen=True)
class Notice:
    """A cause and its remedy. With `changes` to the fit's settings, one click applies it."""

    severity: Literal["error", "warning", "note"]
    cause: str
    remedy: str = ""
    changes: Mapping[str, Any] | None = field(default=None, hash=False)
    offers_import: bool = False
    """The import dialog may help."""
    surface: str | None = None
    """The name of another kind of surface, to which one click switches."""
    setting: str | None = None
    """What the remedy asks the user to give, where no one value can be offered."""
    reading: Mapping[str, Any] | None = field(default=None, hash=False)
    """Changes to the options of reading, with which one click reads the files again."""

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy.rstrip('.')}." if self.remedy else self.cause

    def as_error(self) -> UsageError:
        remedy = f"{self.remedy.rstrip('.')}."
        return UsageError(self.cause, remedy, surface=self.surface, setting=self.setting)

    @classmethod
    def of_error(cls, error: BaseException) -> Notice:
        """A bug's traceback goes to the log."""
        if isinstance(error, engine.FitError):
            return cls("error", error.cause, error.remedy.text, error.remedy.settings or None)
        if isinstance(error, UsageError):
            remedy = error.remedy.rstrip(".") if error.surface else error.remedy  # as on a button
            return cls("error", error.cause, remedy, surface=error.surface, setting=error.setting)
        if isinstance(error, FileError):
            return cls("error", error.cause, error.remedy)
        if isinstance(error, MemoryError):
            return cls(
                "error",
                "There is not enough memory for this.",
                "Use a lower resolution, a local method or fewer points.",
            )
        log_fault(error)
        return cls(
            "error",
            f"Meshfree met a fault of its own ({type(error).__name__}: {error}).",
            f"Please report it, with the log in {log_path()}",
        )

    @classmethod
    def of_offer(cls, offer: Offer) -> Notice:
        return cls("note", offer.note, offer.title, reading=offer.changes)

    @classmethod
    def of_note(cls, note: engine.Note) -> Notice:
        severity: Literal["warning", "note"] = "warning" if note.warning else "note"
        if note.remedy is None:
            return cls(severity, note.text)
        return cls(severity, note.text, note.remedy.text, note.remedy.settings or None)

    @classmethod
    def of_remark(cls, remark: Remark, remedy: engine.Remedy | None = None) -> Notice:
        """With this remedy, or else the best that one click can apply."""
        remedy = remedy or max(remark.remedies, key=lambda each: bool(each.settings), default=None)
        severity: Literal["warning", "note"] = "note" if remark.trust == "good" else "warning"
        if remedy is None:
            return cls(severity, remark.text)
        if surface := remedy.settings.get("surface"):
            return cls(severity, remark.text, remedy.text, surface=surface)
        return cls(severity, remark.text, remedy.text, remedy.settings or None)


Report = Callable[[str, float], object]
"""Called with a stage and the fraction of it that is done. It raises to cancel the work."""


def ignore_progress(stage: str, fraction: float) -> None:
    """The `Report` for work that nobody watches."""
