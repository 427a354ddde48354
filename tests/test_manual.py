"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import meshio
import pytest

from meshfree_gui.cli import arguments, main
from meshfree_gui.cli import commands as lesson
from meshfree_gui.project.source import EXAMPLES
from tests.meshfree_gui import clouds

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("meshfree ")]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """With the files that the examples name."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES["hills"].path, tmp_path)
    Path("soil.csv").write_text("x,y,lead,zinc\n0,0,5,1\n1,0,6,2\n0,1,7,-1\n1,1,8,4\n")
    meshio.write_points_cells("scan.ply", clouds.sphere_points(500), [])
    assert main(["fit", "soil.csv", "-o", "survey.meshfree"]) == 0


@pytest.mark.filterwarnings("error::engine.FitWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_the_python_runs_with_no_warning(page, folder):
    names = {}
    exec(blocks(ROOT / "docs" / "python.md", "python")[0], names)
    before = dict(names)
    for block in blocks(page, "python"):
        exec(block, names)
    assert names.keys() > before.keys()


def test_the_tutorials_fits_write_their_files(folder):
    for words in commands(ROOT / "docs" / "tutorial.md"):
        if words[0] == "fit":
            assert main(words) == 0
            assert Path(words[words.index("-o") + 1]).stat().st_size > 1000


def test_every_command_has_only_options_that_exist():
    parsers = {"fit": arguments.fit_parser, "analyse": arguments.analyse_parser}
    parsers |= {"info": arguments.info_parser, "compare": arguments.compare_parser}
    parsers |= {"lesson": lesson.lesson_parser}
    for words in (words for page in PAGES for words in commands(page)):
        parser = parsers[words.pop(0)] if words and words[0] in parsers else arguments.window_parser
        assert parser().parse_known_args(words)[1] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_pages_and_headings_that_exist(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert [p.name for p in PAGES[1:] if f"docs/{p.name}" not in PAGES[0].read_text("utf-8")] == []


def test_the_engine_loads_neither_qt_nor_vtk():
    code = "import sys, engine.analysis, engine.pde, engine.surfaces; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not [name for name in loaded if name.startswith(("PySide", "vtk", "pyvista"))]
