"""What work says to the user: errors, warnings and progress, and the log of faults."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import TextIOWrapper
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import platformdirs

import engine
from engine.core.errors import counted
from meshfree_gui.io import Cloud, FileError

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


if TYPE_CHECKING:
    from meshfree_gui.kinds.dataset import Dataset


class UsageError(ValueError):
    """A request that cannot be met, with what to do instead."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause} {remedy}")
        self.cause = cause
        self.remedy = remedy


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
    surface: Literal["height", "implicit"] | None = None
    """The other kind of surface, to which one click switches."""

    def __str__(self) -> str:
        if not self.remedy:
            return self.cause
        if self.surface:
            return f"{self.cause} {self.remedy} (--surface {self.surface})."
        return f"{self.cause} {self.remedy.rstrip('.')}."

    @classmethod
    def of_error(cls, error: BaseException) -> Notice:
        """A bug's traceback goes to the log."""
        if isinstance(error, engine.FitError):
            return cls("error", error.cause, error.remedy.text, error.remedy.settings or None)
        if isinstance(error, FileError | UsageError):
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
    def of_note(cls, note: engine.Note) -> Notice:
        severity: Literal["warning", "note"] = "warning" if note.warning else "note"
        if note.remedy is None:
            return cls(severity, note.text)
        return cls(severity, note.text, note.remedy.text, note.remedy.settings or None)


def skipped_rows(cloud: Cloud, most: int = 5) -> str:
    """How many rows were left out, and why, for the first few."""
    listed = [f"line {line}: {reason}" for line, reason in cloud.skipped_rows[:most]]
    if listed and cloud.skipped > len(listed):
        listed.append("…")
    reasons = f" ({'; '.join(listed)})" if listed else ""
    return f"Skipped {counted(cloud.skipped, 'row')}{reasons}."


def reading_notices(data: Dataset, most: int = 5) -> list[Notice]:
    """What was guessed, and every reason why a row is not fitted."""
    cloud = data.cloud
    notices = [Notice("note", text) for text in cloud.notes if data.columns is None]
    if cloud.skipped:
        notices.append(Notice("warning", skipped_rows(cloud, most)))
    if data.gaps:
        text = f"Skipped {counted(data.gaps, 'row')} with a gap in the chosen columns."
        notices.append(Notice("warning", text))
    if len(data.left_out):
        notices.append(
            Notice("note", f"The fit leaves out {counted(len(data.left_out), 'point')}.")
        )
    return notices


Report = Callable[[str, float], object]
"""Called with a stage and the fraction of it that is done. It raises to cancel the work."""


def ignore_progress(stage: str, fraction: float) -> None:
    """The `Report` for work that nobody watches."""
