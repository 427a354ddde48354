from dataclasses import replace

import numpy as np
import pytest

import engine
from engine.settings import Recipe
from meshfree_gui.cli import main
from meshfree_gui.io import Cloud, read_clouds
from meshfree_gui.io.lines import Lines
from meshfree_gui.kinds import SCAN
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import UsageError
from meshfree_gui.operations.fitting import FitStore, fit_surface
from meshfree_gui.operations.opening import open_source
from meshfree_gui.project.codec import load_project, save_project
from meshfree_gui.project.layers import PointLayer, Project
from meshfree_gui.project.organising import with_difference, with_surface
from meshfree_gui.project.source import Source

LINEAR = Recipe(method="rbf", kernel="cubic", degree=1)


def survey(west, heights, count=40, noise=0.0):
    """Of the square from `west` to `west` + 10, and from 0 to 10."""
    random = np.random.default_rng(int(west))
    corners = [(0, 0), (10, 0), (0, 10), (10, 10)]
    x, y = np.vstack([corners, 10 * random.random((count, 2))]).T + np.array([[west], [0]])
    points = np.column_stack([x, y, heights(x, y) + random.normal(0, noise, len(x))])
    return Dataset(Cloud(points, columns=dict(zip("xyz", points.T, strict=True))))


def june_minus_march(west=4, recipe=LINEAR, **options):
    march = Project.of("march.csv", survey(0, lambda x, y: x + y, **options)).with_recipe(recipe)
    points = PointLayer("june.csv", survey(west, lambda x, y: 2 * x + y - 7, **options))
    june = with_surface(march.with_layers(points), points.id).with_recipe(recipe)
    return with_difference(june, june.active_id, march.active_id)


def test_a_difference_is_the_change_where_both_surfaces_exist():
    surface = fit_surface(june_minus_march())
    x, _, change = surface.mesh(12).vertices.T
    assert surface.footprint.bounds.tolist() == [[4, 0], [10, 10]]
    assert change == pytest.approx(x - 7, abs=1e-8)
    assert surface.model.gradient(np.array([[5.0, 5.0]])) == pytest.approx(np.array([[1, 0]]))


@pytest.mark.slow
def test_its_standard_error_is_that_of_two_new_measurements():
    recipe = Recipe(method="rbf", kernel="cubic", smoothing="auto")
    surface = fit_surface(june_minus_march(recipe=recipe, count=200, noise=0.1))
    assert surface.verdict().errors.overall == pytest.approx(0.1 * 2**0.5, rel=0.15)
    share = 1 - 2 * 1.96 * 0.1 * 2**0.5 / 6  # where x - 7 exceeds it, from 4 to 10
    stated = str(surface.verdict()).split("% of the area")[0].split()[-1]
    assert int(stated) == pytest.approx(100 * share, abs=3)


def test_it_follows_both_surfaces_and_goes_with_either():
    project, store = june_minus_march(), FitStore()
    difference, march = project.surface, project.selecting(project.surface.before)
    first = store.surface_of(project, difference.id).fit
    data = march.data.without(np.flatnonzero(march.data.sites[:, 0] > 8))
    second = store.surface_of(march.with_data(data), difference.id).fit
    assert second.after.fit is first.after.fit
    assert second.overlap.bounds[1, 0] == data.sites[:, 0].max()
    left = project.without_layers(march.points.id)
    assert [each.name for each in left.layers] == ["june.csv", "june surface"]
    assert left.active_id == difference.after


def test_a_layer_that_is_shown_beside_another_keeps_its_own_edge():
    project = june_minus_march()
    after, before = project.surface.after, project.surface.before
    fence = Lines.of([np.array([[5.0, 1], [9, 1], [9, 9], [5, 1]])])
    june = project.selecting(after).with_lines("fence", fence, "boundaries")
    assert fit_surface(june.beside(before)).pinned.extent.tolist() == [[0, 0], [10, 10]]
    assert june.beside(before).without_pin().has_same_work(june)


@pytest.mark.parametrize("west", [10, 500])
def test_surveys_that_do_not_overlap_are_told_where_each_lies(west):
    with pytest.raises(UsageError, match=rf"do not overlap.*\({west + 5}, 5\).*\(5, 5\)"):
        fit_surface(june_minus_march(west))


def test_what_makes_no_sense_for_a_difference_is_refused():
    project = june_minus_march()
    after, before = project.surface.after, project.surface.before
    with pytest.raises(UsageError, match="no fit of its own"):
        project.with_recipe(LINEAR)
    with pytest.raises(UsageError, match="no fit of its own"):
        project.with_lines("trace", Lines.of([np.eye(2)]), "faults")
    with pytest.raises(UsageError, match=r"another surface.*Select that"):
        fit_surface(project.selecting(before).changed(degree=30), project.active_id)
    with pytest.raises(UsageError, match="is a scan"):
        with_difference(project.selecting(before).with_kind(SCAN), after, before)


@pytest.mark.slow
def test_the_command_line_exports_a_saved_difference(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    project = june_minus_march()
    coarse = project.selecting(project.surface.before).with_mesh(resolution=5)
    save_project(
        coarse.selecting(project.active_id).with_mesh(resolution=13), tmp_path / "a.meshfree"
    )
    outputs = "-o d.asc -o d.geojson -o d.ply -o d.html --attributes uncertainty --interval 2"
    assert main(["fit", "a.meshfree", *outputs.split(), "--cell-size=1", "--json"]) == 0
    for name in ("d.asc", "d.ply"):
        x, _, change = read_clouds([tmp_path / name]).points.T
        assert (x.min(), x.max()) == (4, 10)
        assert change == pytest.approx(x - 7, abs=1e-5)
    assert "june − Surface" in (tmp_path / "d.html").read_text("utf-8")
    assert main(["fit", "a.meshfree", "--layer", "MARCH.csv", "-o", "m.ply"]) == 0
    x, y, z = read_clouds([tmp_path / "m.ply"]).points.T
    assert z == pytest.approx(x + y, abs=1e-5)
    assert main(["info", "a.meshfree"]) == main(["analyse", "a.meshfree"]) == 0
    assert "“june surface” minus “Surface”, active" in capsys.readouterr().out
    assert main(["fit", "a.meshfree", "-o", "d.ply", "--attributes", "power"]) == 2
    assert "no power function of a difference" in capsys.readouterr().err


@pytest.mark.slow
def test_a_project_reopens_to_what_auto_chose_whatever_it_would_choose_now(tmp_path, monkeypatch):
    data = survey(0, lambda x, y: np.sin(x / 2) * y, noise=0.05)
    project, store, path = Project.of("a", data), FitStore(), tmp_path / "a.meshfree"
    saved, sites = store.surface_of(project, project.active_id).model, data.sites + 0.1
    save_project(store.with_choices(project), path)

    def later_release(*data, method, **given):
        return fit(*data, method="shepard" if method == "auto" else method, **given)

    fit = engine.fit
    monkeypatch.setattr(engine, "fit", later_release)
    opened = load_project(path).project
    again = fit_surface(opened).model
    assert opened.surface.recipe == Recipe()
    assert again(sites) == pytest.approx(saved(sites), abs=1e-9)
    assert again.uncertainty(sites) == pytest.approx(saved.uncertainty(sites))
    for edited in (
        opened.with_choice(opened.surface, None),
        opened.with_data(opened.data.without(np.array([7]))),
    ):
        assert fit_surface(edited).fit.settings["method"] == "shepard"
    afresh = open_source(Source((path,), settings={"method": "auto"})).project
    assert fit_surface(afresh).fit.settings["method"] == "shepard"
    kept = opened.with_mesh(footprint="box")
    save_project(kept.with_layers(replace(kept.surface, name="Renamed")), path)
    assert fit_surface(load_project(path).project).fit.settings == again.settings


@pytest.mark.slow
def test_a_bounded_surface_is_not_judged_by_the_gaps_outside_it():
    sites = np.random.default_rng(0).uniform(0, 10, (900, 2))
    sites = sites[(abs(sites - 5) > 3).any(axis=1)]
    data = Dataset(Cloud(np.column_stack([sites, np.sin(sites).sum(axis=1)])))
    project = Project.of("frame.csv", data).with_recipe(LINEAR)

    def verdict(north):
        plot = Lines.of([np.array([[1, 0.5], [9, 0.5], [9, north], [1, north], [1, 0.5]])])
        return fit_surface(project.with_lines("plot", plot, "boundaries")).verdict()

    assert "gaps" not in str(verdict(1.5)).lower()
    across = verdict(9)
    assert "Gaps take up" in str(across)
    assert not any("footprint" in remedy.settings for remedy in across.remedies)
