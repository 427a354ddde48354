"""Breaklines and faults, from their files and codes to every output."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

from engine.validation.cross_validation import make_folds
from meshfree_gui.cli import main
from meshfree_gui.io import Lines, ReadOptions, Tin, read_cloud, read_lines, write_tin
from meshfree_gui.kinds.quantities import ATTRIBUTES
from meshfree_gui.operations.fitting import FitStore, compare_methods, fit_surface
from meshfree_gui.operations.opening import open_source
from meshfree_gui.operations.reproduce import as_command, as_python
from meshfree_gui.operations.sections import section_along
from meshfree_gui.project.source import Source
from tests.meshfree_gui.clouds import bank, bank_height, write

pytestmark = pytest.mark.slow

PATCHES = {"method": "partition_of_unity"}


@pytest.fixture
def faulted(tmp_path):
    """A slope that steps up by 3 at x = 5, with points only far off on the east."""
    sites = np.random.default_rng(0).uniform(0, 10, (150, 2))
    sites = sites[(sites[:, 0] < 5) | (sites[:, 0] > 7)]
    heights = 0.5 * sites[:, 1] + 3 * (sites[:, 0] > 5)
    points = write(tmp_path / "step.csv", "x,y,z", np.column_stack([sites, heights]))
    (faults := tmp_path / "faults.bln").write_text("2,1\n5,-1\n5,11\n4,1\n1,1\n3,1\n2,3\n1,1\n")
    return Source((points,), settings=PATCHES, lines={"faults": (faults,)})


def test_contours_and_grids_heed_the_faults(faulted, tmp_path, capsys):
    outputs = [tmp_path / name for name in ("c.geojson", "g.asc")]
    words = [faulted.paths[0], "--faults", *faulted.lines["faults"], "--method", PATCHES["method"]]
    words += ["--resolution", "40", *(w for path in outputs for w in ("-o", path))]
    assert main(["fit", *map(str, words)]) == 0
    assert "nan" not in capsys.readouterr().out.lower()
    lines = read_lines(outputs[0]).parts
    assert max(np.ptp(line[:, 1]) for line in lines) < 1e-3
    assert sum(np.isclose(line[[0, -1], 0], 5).any() for line in lines) > 10
    cells = read_cloud(outputs[1]).points
    assert np.hypot(*(cells[:, :2] - (2, 1.7)).T).min() > 0.5


def test_each_side_of_a_fault_has_its_own_power_and_a_section_steps(faulted):
    project, store = open_source(faulted).project, FitStore()
    surface = store.surface_of(project, project.active_id)
    mesh = surface.mesh(30)
    on_fault = np.flatnonzero(np.isclose(mesh.vertices[:, 0], 5))
    power = ATTRIBUTES["power"].at_sites(surface, surface.sites_of(mesh))
    is_east = mesh.vertices[on_fault, 2] - 0.5 * mesh.vertices[on_fault, 1] > 1
    assert np.isfinite(power).all()
    assert np.median(power[on_fault[is_east]]) > 2 * np.median(power[on_fault[~is_east]])

    section = section_along(project, np.array([[0.5, 2], [9, 2]]), store)
    heights = section.traces[0].heights
    step = np.nanargmax(np.diff(heights))
    assert heights[[step, step + 1]] == pytest.approx([1, 4], abs=1e-4)
    assert section.chainages[[step, step + 1]] == pytest.approx(4.5, abs=1e-4)
    assert np.ptp(section.sites[np.isnan(heights), 0]) == pytest.approx(1, abs=1e-3)


def test_copied_python_has_lines_from_codes_files_and_drawings(faulted, tmp_path):
    reading = ReadOptions(join_codes=("TOP", "TOE"))
    source = Source((bank(tmp_path),), reading=reading, settings=PATCHES, lines=faulted.lines)
    project = open_source(source).project
    assert "--join-codes=TOP,TOE" in as_command(project, None)
    project = project.with_lines("Drawn", Lines.of([np.array([[7.0, 6], [9, 9]])]), "faults")
    surface, names = fit_surface(project), {}
    exec(as_python(project, surface.fit), names)
    assert (len(names["breaklines"]), len(names["faults"])) == (2, 3)
    places = np.random.default_rng(1).uniform(0, 10, (50, 2))
    np.testing.assert_allclose(names["model"](places), surface.model(places), atol=1e-9)


@pytest.mark.parametrize("lines", [[], ["--join-codes", "TOP,TOE"]])
def test_landxml_holds_the_tin_itself(tmp_path, lines):
    survey, path = bank(tmp_path), tmp_path / "bank.xml"
    assert main(["fit", str(survey), "--method", "triangles", *lines, "-o", str(path)]) == 0
    written, given = (read_cloud(each).points for each in (path, survey))
    written, given = (each[np.lexsort(each[:, :2].T)] for each in (written, given))
    assert np.array_equal(written[:, :2], given[:, :2])
    assert written[:, 2] == pytest.approx(bank_height(written[:, 1]), abs=1e-9)


def test_a_design_without_breaklines_is_offered_its_triangles(tmp_path):
    x, y = np.meshgrid(np.arange(0.0, 41, 4), [0, 1, 2, 3, 37, 38, 39, 40])
    pit = np.column_stack([x.ravel(), y.ravel(), np.abs(y.ravel() - 20) - 17])
    pit[:, 2] = np.where(np.abs(pit[:, 1] - 20) > 19, -1, pit[:, 2])
    write_tin(path := tmp_path / "pit.xml", Tin(pit, Delaunay(pit[:, :2]).simplices))
    project = open_source(Source((path,))).project
    (remark,) = (r for r in fit_surface(project).verdict().remarks if "triangles" in r.text)
    flat = fit_surface(project.changed(**remark.remedies[0].settings))
    assert flat.model([[20, 20]]) == pytest.approx(0)
    assert not any("triangles" in each.text for each in flat.verdict().remarks)


def test_methods_are_compared_with_the_lines(faulted, monkeypatch):
    monkeypatch.setattr("engine.comparison._KERNELS", ("cubic",))
    monkeypatch.setattr("engine.comparison.make_folds", _two_folds)
    ranking = compare_methods(open_source(faulted).project)
    assert {entry.settings["method"] for entry in ranking} == {
        "auto",
        "triangles",
        *PATCHES.values(),
    }
    assert ranking[0].error < 1e-4
    assert ranking[-1].error < 0.5


def _two_folds(samples, probes, _):
    return make_folds(samples, probes, 2)
