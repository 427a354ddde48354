"""The one error of the file layer, and the boundary that turns every failure into it."""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

Progress = Callable[[float], object]

COPY_AGAIN = "Copy or export the file again from its source."


class FileError(ValueError):
    """A file could not be read or written. Both parts are sentences for the user."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


class NoPoints(FileError):
    """A sound file gives no point. Among several files, such as tiles, it is passed over."""


def damaged(detail: str) -> FileError:
    return FileError(f"The file is damaged or incomplete: {detail}.", COPY_AGAIN)


def system_error(error: OSError, action: str) -> FileError:
    # Windows calls a name with a wildcard invalid.
    is_absent = action == "read" and error.errno in (errno.ENOENT, errno.EINVAL)
    if is_absent and {"*", "?"} & set(str(error.filename)):
        return FileError("No file matches this pattern.", "Check the name and the folder.")
    remedies: dict[int | None, str] = {
        errno.ENOENT: "Check the name and the folder.",
        errno.EISDIR: "Choose a file, not a folder.",
        errno.ENOSPC: "Free some space, or choose another disk.",
        errno.EROFS: "Choose another folder.",
    }
    remedy = remedies.get(error.errno, "Check its permissions, and that no other program holds it.")
    return FileError(f"The file cannot be {action}: {error.strerror or error}.", remedy)


class _Interrupted(BaseException):
    """Carries the caller's own exception past every `except Exception` on its way out."""

    def __init__(self, original: Exception) -> None:
        self.original = original


@contextmanager
def explained(
    name: str | Path, action: str, progress: Progress | None = None
) -> Iterator[Progress]:
    """Raise any failure as a FileError that names the file, and yield a progress callback.

    `action` is "read" or "written". What `progress` raises, to cancel, passes through untouched.
    """

    def report(fraction: float) -> None:
        try:
            if progress is not None:
                progress(min(max(fraction, 0.0), 1.0))
        except Exception as error:
            raise _Interrupted(error) from None

    try:
        with np.errstate(all="ignore"):  # what overflows is not finite, and is set aside as such
            yield report
    except _Interrupted as interruption:
        raise interruption.original from interruption.original.__cause__
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        # Libraries written in Rust report damaged input by a panic, which is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        failure = _as_file_error(error, action)
        label = f"{name.name or name}: " if isinstance(name, Path) else f"{name}: "
        raise type(failure)(label + failure.cause.removeprefix(label), failure.remedy) from error


def _as_file_error(error: BaseException, action: str) -> FileError:
    if isinstance(error, FileError):
        return error
    if isinstance(error, OSError) and error.errno is not None:
        return system_error(error, action)
    if isinstance(error, MemoryError):
        return FileError(
            f"There is not enough memory for the file to be {action}.",
            "Close other programs, or use fewer points.",
        )
    detail = (str(error).strip() or type(error).__name__).splitlines()[0][:200].rstrip(".")
    if action == "read":
        return damaged(detail)
    return FileError(f"The file cannot be written: {detail}.", "Try another format or folder.")


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    """The callback for a step that takes the whole from `start` to `stop`."""
    return lambda fraction: progress(start + (stop - start) * fraction)
