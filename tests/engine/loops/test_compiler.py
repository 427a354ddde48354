"""Compiled code is thrown away when its source changes, and only then."""

import pytest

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
