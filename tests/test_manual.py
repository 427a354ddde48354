"""The manual's examples give the results that its pages state. Its links lead somewhere."""

import ast
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import meshio
import numpy as np
import pytest
import rasterio
import trimesh
from numpy.testing import assert_allclose
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial.distance import cdist

import engine
from engine import pde, surfaces
from meshfree_gui.cli import main
from meshfree_gui.project.source import EXAMPLES
from tests.meshfree_gui import clouds
from tests.meshfree_gui.parsers import command_names, parser_of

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
    Path("toe.bln").write_text("2,0\n0.2,0.3\n0.8,0.6\n")
    meshio.write_points_cells("scan.ply", clouds.sphere_points(500), [])
    assert main(["fit", "soil.csv", "-o", "survey.meshfree"]) == 0


def run_examples(page):
    """Gives `after(text)`: the names as the example with that text left them.

    `block` is that example, and `last` the value of its last line.
    """
    names, states = {}, []
    for block in [blocks(ROOT / "docs" / "python.md", "python")[0], *blocks(page, "python")]:
        tree = ast.parse(block)
        if isinstance(tree.body[-1], ast.Expr):
            tree.body[-1] = ast.parse(f"last = {ast.unparse(tree.body[-1])}").body[0]
        exec(ast.unparse(tree), names)
        states.append(SimpleNamespace(**names, block=block))
    return lambda text: next(state for state in states if text in state.block)


def truth(x):
    return np.sin(3 * x[:, 0]) * x[:, 1]


def check_readme(after):
    names = after("heights, errors")
    assert (abs(names.heights - truth(names.x)) < 1e-3).all()
    assert ((names.errors > 0) & (names.errors < 1e-2)).all()


def check_python(after):
    names = after("write_mesh(")
    model, points, values, x = names.model, names.points, names.values, names.x
    assert_allclose(model(x), truth(x), atol=1e-3)
    assert_allclose(model.cardinal(x) @ values, model(x), atol=1e-6)
    assert_allclose(engine.fit(points, values, **model.settings)(x), model(x), atol=1e-9)
    assert np.array_equal(names.cloud.points, names.mesh.vertices)


def check_gis(after):
    (along,) = after("read_lines(").last
    assert_allclose(along, truth(np.array([[0.2, 0.3], [0.8, 0.6]])), atol=1e-3)
    names = after("to_xarray()")
    assert names.errors.values.shape == names.heights.values.shape == (5, 10)
    assert_allclose(names.last, truth(np.array([[0.45, 0.25]]))[0], atol=1e-3)


def check_volumes(after):
    names = after("volume_between")
    assert abs(names.change.net - 150 * np.pi) < 3 * names.change.error < 10
    assert names.change.area == pytest.approx(1600)
    assert_allclose(np.ptp(names.mesh.vertices[:, :2], axis=0), 40)


def check_methods(after):
    names = after("slopes alone")
    assert_allclose(names.model.gradient(names.points), names.slopes, atol=1e-3)
    names = after("basis=corner")
    in_span = names.corner(names.points) @ (1, 2, 3, 4)
    again = engine.fit(names.points, in_span, **names.model.settings)
    assert_allclose(again(names.x), names.corner(names.x) @ (1, 2, 3, 4))
    names = after('method="triangles"')
    assert_allclose(names.model(names.x), LinearNDInterpolator(names.points, names.values)(names.x))


def check_coordinates(after):
    assert_allclose(after("geographic=True").last, [-35, -35])


def check_pdes(after):
    names = after("to seven places or better")
    assert_allclose(names.solution([[0.5, 0.0]]), 1, atol=5e-8, rtol=0)
    error = abs(names.mesh.vertices[:, 2] - names.truth(names.mesh.vertices)).max()
    assert error / 30 < names.solution.expected_error() < 30 * error
    assert_allclose(
        pde.solve(names.problem, **names.solution.settings)(names.x),
        names.truth(names.x),
        atol=1e-6,
    )
    temperature = after("insulated top and bottom").temperature
    assert_allclose(temperature([[0, 0.5], [2, 0.5]]), 0, atol=1e-3)
    assert_allclose(temperature.gradient([[1, 0], [1, 1]])[:, 1], 0, atol=1e-3)
    names = after("radius_factors=")
    assert_allclose(
        [names.kansa(names.x), names.varied(names.x)], [names.truth(names.x)] * 2, atol=1e-3
    )
    names = after("(cycles, levels)")
    assert names.errors.shape == (30, 4)
    assert names.errors[-1, -1] < names.errors[0, -1] / 2
    assert names.coarse.error_history(names.cosines).flat[-1] == pytest.approx(names.errors[0, 1])


def check_scans(after):
    names = after("a ball stands in")
    report = surfaces.mesh_report(names.mesh)
    assert (report.watertight, report.genus) == (True, 0)
    assert report.volume == pytest.approx(4 * np.pi / 3, rel=0.01)
    assert len(names.small.faces) == pytest.approx(5000, abs=2)
    assert_allclose(names.small_colours, 127 * (names.small.vertices + 1), atol=25)
    names = after("plane_slice(")
    assert_allclose(np.linalg.norm(names.shell.vertices, axis=1), 0.5, atol=0.03)
    assert_allclose(names.cut.values, np.linalg.norm(names.cut.vertices, axis=1) - 0.5, atol=0.1)


def check_analysis(after):
    names = after("coalescence(")
    assert str(names.limit.functionals[0]) == "f"
    assert_allclose(names.nearly, names.exact, rtol=0.1)


def check_diagnostics(after):
    found = after("found.remedies").found
    assert found.overshoot > 0
    assert any("bounds" in remedy.settings for remedy in found.remedies)
    curve = after("trade_off(").curve
    errors, conditions = curve.errors[curve.sound], curve.conditions[curve.sound]
    assert errors[-1] < errors[0]
    assert (np.diff(conditions) > 0).all()


def check_solvers(after):
    names = after('solver="schwarz"')
    assert names.model.convergence.converged
    assert_allclose(names.model(names.points), names.values, atol=1e-6)
    assert after("watch_convergence(").model.convergence is None
    names = after("kernel_sum(")
    exact = np.exp(-((cdist(names.x, names.points) / 0.1) ** 2)) @ names.values
    assert_allclose(names.last, exact, atol=1e-10 * abs(names.values).sum(), rtol=0)


def check_kernels(after):
    names = after("eigenvalue_bound(")
    phi, r = names.phi, names.r
    assert_allclose(phi(r), (1 - r) ** 6 * (35 * r**2 + 18 * r + 3) / 3, atol=1e-14)
    grid = 2 * names.separation * np.indices((8, 8)).reshape(2, -1).T
    assert names.last is None or names.last < np.linalg.eigvalsh(phi(cdist(grid, grid)))[0]


def check_breaklines(after):
    horizon = after("dies out at north").horizon
    beyond = horizon.beside([[50, 70], [50, 70]], [[0, 70], [100, 70]])
    assert abs(beyond[1] - beyond[0]) < 1e-4


def check_gaps(after):
    lake = after("level with its shore").lake
    assert (lake.gap_depth([[0.1, 0.1], [0.9, 0.9]]) < 0).all()
    assert lake.uncertainty([[0.5, 0.5]]) > lake.uncertainty([[0.1, 0.1]])


def check_knowledge(after):
    names = after("errors=sigma")
    assert np.abs(names.weighed(names.points) - names.values)[::3].max() < 0.02
    assert after("about -0.0065").climate.effects[0].per_unit == pytest.approx(-0.0065, rel=0.01)
    names = after("farther up than down")
    assert (names.high - names.skewed(names.x) > names.skewed(names.x) - names.low).all()


def check_flat_limit(after):
    names = after("radius=1e4")
    assert names.last.startswith(re.search(r'# "(.*) \.\.\."', names.block)[1])
    assert_allclose(names.model(names.x), truth(names.x), atol=1e-5)


def check_automatic_fit(after):
    names = after("blunders()")
    assert_allclose(names.model(names.points[17:18]), names.values[17] - 1, atol=1e-4)


def check_formats(after):
    cloud = after("soil.csv").cloud
    assert cloud.points.tolist() == [[0, 0, 1], [1, 0, 2], [1, 1, 4]]
    assert cloud.skipped_rows == ((4, "zinc is a no-data mark"),)


def check_projects(after):
    assert after("np.load(").points.tolist() == [[0, 0, 5], [1, 0, 6], [0, 1, 7], [1, 1, 8]]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::engine.FitWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_the_python_gives_what_its_page_states_with_no_warning(page, folder):
    """A page with examples needs a function above, named after it."""
    globals()[f"check_{page.stem.lower().replace('-', '_')}"](run_examples(page))


@pytest.mark.slow
def test_the_tutorial_ends_with_a_grid_and_printable_solids(folder):
    for words in commands(ROOT / "docs" / "tutorial.md"):
        if words[0] == "fit":
            assert main(words) == 0
    with rasterio.open("ground.tif") as grid:
        hills = np.loadtxt("hills.csv", delimiter=",", skiprows=1)
        heights = np.ravel(list(grid.sample(hills[:, :2])))
        assert grid.res == (5, 5)
    assert_allclose(heights, hills[:, 2], atol=0.03 * np.ptp(hills[:, 2]))
    assert (meshio.read("ground.ply").point_data["uncertainty"] > 0).all()
    printable, relief = map(trimesh.load_mesh, ("printable.stl", "relief.stl"))
    assert (printable.is_volume, relief.is_volume) == (True, True)
    assert len(printable.faces) <= 2000


def test_every_command_has_only_options_that_exist():
    for words in (words for page in PAGES for words in commands(page)):
        command = [words.pop(0)] if words and words[0] in command_names() else []
        assert parser_of(*command).parse_known_args(words)[1] == []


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


@pytest.mark.parametrize("package", ["engine", "meshfree_gui"])
def test_the_architecture_names_every_folder_and_top_level_file(package):
    text, top = (ROOT / "docs" / "architecture.md").read_text("utf-8"), ROOT / package
    places = [*(path.parent for path in top.glob("*/**/__init__.py")), *top.glob("[a-z]*.py")]
    names = [place.relative_to(top).as_posix() for place in places]
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.slow
def test_the_engine_loads_neither_qt_nor_vtk():
    code = "import sys, engine.analysis, engine.pde, engine.surfaces; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not [name for name in loaded if name.startswith(("PySide", "vtk", "pyvista"))]
