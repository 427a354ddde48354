"""numba, with the engine's options and a cache that can neither go stale nor fail a fit."""

import ast
import hashlib
import pickle
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import caching, serialize

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[__name__.count(".")]  # the folder that holds the package
# Parsing whole files would add a tenth of a second to each start.
_IMPORT = re.compile(
    rb"^(?:import engine\b.*|from (?:engine|\.)[\w.]* import (?:\([^)]*\)|.*))", re.M
)
# No entry point for Python and no reference counts: quicker to compile, and to call.
_INNER = {"no_cpython_wrapper": True, "_nrt": False}


def compiled(function: F) -> F:
    """Compile on first use, without the GIL, and with IEEE results for division by zero."""
    return _compile(function, fastmath={"contract"})


def inner(function: F) -> F:
    """For what only other loops call. It must not allocate, and Python must never call it."""
    return _compile(function, fastmath={"contract"}, **_INNER)


def inner_sum(function: F) -> F:
    """The same, and free to reorder additions, without which a sum does not vectorise."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"}, **_INNER)


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    loop = numba.njit(**options)(function)
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    try:
        root = Path(users_folder or platformdirs.user_cache_dir("meshfree"))
        # numba reads the folder as the cache is made, so other packages never see the change.
        config.CACHE_DIR = str(root / source_digest(function.__module__))
        loop._cache = _OptionalCache(function)  # noqa: SLF001 (numba has no public way to choose one)
    except (OSError, RuntimeError):  # no source to hash, or nowhere to write
        pass
    finally:
        config.CACHE_DIR = users_folder
    return loop


class _OptionalCache(caching.FunctionCache):
    """What cannot be loaded is compiled again, and what cannot be saved is only not kept."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFile(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # damaged pickles raise errors of every kind
            with suppress(OSError):
                self.flush()  # or the damaged index would also stop the new code being saved
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _CheckedFile:
    """Saves machine code with a checksum and its key, since running the wrong code would crash.

    numba writes the index before the code, so after a failed write it can name another's file.
    """

    def __init__(self, file: Any) -> None:
        self._file, self.flush = file, file.flush

    def save(self, key: Any, code: Any) -> None:
        content = serialize.dumps((key, code))
        self._file.save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        checksum, content = self._file.load(key) or (None, b"")
        if zlib.crc32(content) != checksum:
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None


@cache
def source_digest(module: str) -> str:
    """A hash of a module and of all that it imports from the engine, however indirectly.

    numba builds callees and constants into a loop, but looks for edits only in the loop's own file.
    """
    paths = [_ROOT.joinpath(*module.split(".")).with_suffix(".py")]
    for each in paths:
        paths.extend(new for new in _imports(each) if new not in paths)
    return hashlib.sha256(b"".join(map(_source, paths))).hexdigest()[:16]


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


@cache
def _imports(path: Path) -> list[Path]:
    """The engine's files that a module imports at its top level, which is all that a loop sees."""
    found = []
    for node in ast.parse(b"\n".join(_IMPORT.findall(_source(path)))).body:
        if isinstance(node, ast.Import):
            found += [_file(_ROOT, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base, module = path.parents[node.level - 1] if node.level else _ROOT, node.module or ""
            for alias in node.names:  # each is a module, or something in one
                found.append(_file(base, f"{module}.{alias.name}") or _file(base, module))
    return [file for file in dict.fromkeys(found) if file]


def _file(base: Path, module: str) -> Path | None:
    stem = base.joinpath(*module.split("."))
    return next(filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")), None)
