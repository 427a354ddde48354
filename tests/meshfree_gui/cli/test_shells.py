"""What shells do and leave undone. Windows and macOS are simulated."""

import ctypes
import io
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from meshfree_gui.cli import arguments, main
from meshfree_gui.operations.opening import open_source
from meshfree_gui.operations.reproduce import as_command

ROWS = "".join(f"{x},{y},{x * y},{x + y}\n" for x, y in np.random.default_rng(0).random((20, 2)))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_wildcards_are_expanded_unless_a_file_has_that_name(capsys):
    Path("tiles [2020]").mkdir()
    for name in ("a.csv", "b.csv", "?.csv", "c.txt"):
        Path("tiles [2020]", name).write_text("x,y,z,w\n" + ROWS)
    for pattern, count in (("*.csv", 60), ("?.csv", 20)):
        assert main(["info", f"tiles [2020]/{pattern}", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["points"] == count
    assert main(["info", "*.laz"]) == 2
    assert "*.laz: No file matches" in capsys.readouterr().err


@pytest.mark.parametrize("is_piped", [False, True])
def test_a_file_on_standard_input_is_not_overwritten(monkeypatch, capsys, is_piped):
    path = Path("in.csv")
    path.write_text(content := "x,y,z,w\n" + ROWS)
    Path("at.csv").write_text("x,y\n0.5,0.5\n")
    with io.BytesIO(path.read_bytes()) if is_piped else path.open("rb") as stream:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(stream))
        assert main(["fit", "-", "--at", "at.csv", "-o", "in.csv"]) == 2
    assert "is an input" in capsys.readouterr().err
    assert path.read_text() == content


def test_an_offer_is_printed_as_the_options_that_take_it(capsys):
    rows = "".join(f"{row},{7 if i < 2 else 1}\n" for i, row in enumerate(ROWS.split()))
    Path("a.csv").write_text("x,y,z,w,classification\n" + rows)
    main(["info", "a.csv"])
    (option,) = re.findall(r"Drop the noise \((.*)\)", capsys.readouterr().out)
    main(["info", "a.csv", option])
    assert "18 points" in capsys.readouterr().out


def as_windows_splits(command):
    """By the rules of Microsoft's C runtime, once cmd.exe has found nothing of its own."""
    assert not re.search(r"[&|<>^]", re.sub(r'"[^"]*"', "", command))
    words = re.findall(r'(?:"(?:\\"|[^"])*"|[^\s"])+', command)
    return [re.sub(r'\\(")|"', r"\1", word) for word in words]


@pytest.mark.parametrize(
    ("system", "split"), [("linux", shlex.split), ("win32", as_windows_splits)]
)
@pytest.mark.parametrize("column", ["Zinc, ppm", 'Depth (")', "it's"])
def test_a_copied_command_survives_its_shell(monkeypatch, system, split, column):
    def opened(words):
        options = arguments.fit_parser().parse_args(words)
        return open_source(arguments.source_of(options, options.files)).project

    quoted = column.replace('"', '""')
    Path("R&D's.csv").write_text(f'x,y,z,"{quoted}"\n' + ROWS)
    project = opened(["R&D's.csv", "-o", "a.ply"])
    project = project.with_data(project.data.with_columns(["x", "y", column]))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        command = as_command(project, None)
    assert opened(split(command)[2:]).data.names == ("x", "y", column)


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_a_program_with_no_terminal_shows_its_error_in_a_box(monkeypatch, system):
    shown = []
    user32 = SimpleNamespace(MessageBoxW=lambda parent, text, *_: shown.append(text))
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", SimpleNamespace(user32=user32), raising=False)
        patch.setattr(subprocess, "run", lambda words, check: shown.append(words[-1]))
        for name, value in {"platform": system, "stdout": None, "stderr": None}.items():
            patch.setattr(sys, name, value)
        assert main(["missing.csv"]) == 2
    assert shown == ["There is no file or command “missing.csv”. See “meshfree --help”."]


def test_without_pye57_only_e57_files_are_refused(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pye57", None)
    Path("a.e57").write_bytes(b"ASTM-E57")
    assert main(["info", "a.e57"]) == 2
    assert "pip install pye57" in capsys.readouterr().err
