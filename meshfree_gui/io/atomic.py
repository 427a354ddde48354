"""Writing that never costs the user a file that they already had."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from meshfree_gui.io.errors import FileError, system_error


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same extension, which replaces `path` on success."""
    # Resolved, so that a link is written through and not replaced.
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".partial-{secrets.token_hex(6)}{Path(path).suffix}"
    try:
        if target.exists() and not target.is_file():
            raise FileError(f"{target.name}: This is not an ordinary file.", "Choose another name.")
        require_writable(target)
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # there may be no old file, and some disks have no modes
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        failure = system_error(error, "written")
        raise FileError(f"{Path(path).name}: {failure.cause}", failure.remedy) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def is_read_only(path: Path) -> bool:
    """By its mode too, since an administrator may write to anything."""
    try:
        return not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK))
    except OSError:
        return False


def require_writable(path: Path) -> None:
    """Renaming a new file over an old one needs no leave from the old, so that is asked here."""
    if is_read_only(path):
        raise FileError(
            f"{path.name}: The file is read-only.", "Choose another name, or make it writable."
        )


def require_not_input(path: str | Path, inputs: Iterable[str | Path]) -> None:
    """Refuse an output that is one of the inputs, under whatever name or link."""
    for source in inputs:
        with suppress(OSError):  # a file that does not exist cannot be overwritten
            if os.path.samefile(path, source):
                raise FileError(
                    f"{Path(path).name} is an input, and writing to it would destroy the data.",
                    "Choose another name for the output.",
                )
