"""Compiled code is thrown away when its source changes, and only then."""

import errno

import numba
import pytest
from numba.core import caching

from engine.loops import compiler

FILES = {
    "__init__.py": "from engine.unrelated import other\n",
    "unrelated.py": "other = 1\n",
    "a/__init__.py": "",
    "a/loop.py": (
        "import numpy as np\nimport engine.b.plain\nfrom engine.b import whole\n"
        "from engine.b.callee import (\n    first,\n    second,\n)\nfrom .beside import SIZE\n"
    ),
    "a/beside.py": "SIZE = 1\n",
    "b/__init__.py": "",
    "b/plain.py": "",
    "b/whole.py": "",
    "b/callee.py": "from engine.constants import LIMIT\n",
    "constants.py": "from engine.b.callee import first\nLIMIT = 1\n",
}


@pytest.fixture
def digest(tmp_path_factory, monkeypatch):
    def of_copy(edited=None):
        root = tmp_path_factory.mktemp("copy")
        for name, text in FILES.items():
            path = root / "engine" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text + "EDITED = 1\n" * (name == edited))
        monkeypatch.setattr(compiler, "_ROOT", root)
        return compiler.source_digest.__wrapped__("engine.a.loop")

    return of_copy


@pytest.mark.parametrize(
    "edited",
    ["a/loop.py", "a/beside.py", "b/plain.py", "b/whole.py", "b/callee.py", "constants.py"],
)
def test_editing_a_callee_or_a_constant_in_any_folder_changes_the_digest(digest, edited):
    assert digest(edited) != digest()


@pytest.mark.parametrize("edited", [None, "unrelated.py", "__init__.py", "b/__init__.py"])
def test_moving_the_package_or_editing_the_rest_of_it_does_not(digest, edited):
    assert digest(edited) == digest()


def test_a_real_loop_is_cached_under_its_digest():
    from engine.loops.radial import apply_profile

    assert compiler.source_digest("engine.loops.radial") in apply_profile.stats.cache_path


def halve(x):
    return x / 2


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes the loop as a new process would, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "source_digest", lambda module: "digest")
    return lambda: compiler.compiled(halve)


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbi", lambda data: b""),
        ("*.nbc", lambda data: data[: len(data) // 2]),
        ("*.nbc", lambda data: data[:400] + bytes(600) + data[1000:]),
    ],
)
def test_a_damaged_cache_is_rebuilt(fresh, tmp_path, files, damage):
    fresh()(3.0)
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    rebuilt, loaded = fresh(), fresh()
    assert (rebuilt(3.0), loaded(3.0)) == (1.5, 1.5)
    assert (len(rebuilt.stats.cache_hits), len(loaded.stats.cache_hits)) == (0, 1)


def test_a_full_disk_neither_fails_a_loop_nor_leaves_it_the_code_of_another(
    fresh, tmp_path, monkeypatch
):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    fresh()(3)
    next(tmp_path.rglob("*.nbi")).unlink()
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", refuse)
    assert (fresh()(0.5), fresh()(0.5)) == (0.25, 0.25)
