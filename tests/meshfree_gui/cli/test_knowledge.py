"""Errors, covariates and the logarithm on the command line, and in the projects that it writes."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import rasterio

from meshfree_gui.cli import main
from meshfree_gui.io import write_grid
from meshfree_gui.notices import UsageError
from meshfree_gui.operations.fitting import fit_surface
from meshfree_gui.operations.opening import open_source
from meshfree_gui.operations.reproduce import as_command, as_python
from meshfree_gui.project import inputs
from meshfree_gui.project.codec import load_project, save_project
from meshfree_gui.project.layers import SurfaceLayer
from meshfree_gui.project.source import Source
from tests.meshfree_gui.clouds import write

PLACES = np.random.default_rng(5).uniform(20, 80, (30, 2))
QUICK = "--method rbf --kernel thin_plate_spline"


def elevation(x):
    return 1000 + 500 * np.sin(x[:, 0] / 3) * np.cos(x[:, 1] / 4)


def warmth(x):
    return 20 + 0.02 * x[:, 1] - 0.0065 * elevation(x)


def run(command, capsys, status=0):
    assert main(command.split()) == status
    return capsys.readouterr()


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    x = random.uniform(0, 100, (60, 2))
    values = warmth(x) + 0.01 * random.normal(size=60)
    write("stations.csv", "x,y,warmth,elevation", np.c_[x, values, elevation(x)])
    write("bare.csv", "x,y,warmth", np.c_[x, values])
    write("at.csv", "x,y", PLACES)
    write("villages.csv", "x,y,Elevation", np.c_[PLACES, elevation(PLACES)])
    axis = np.linspace(0, 100, 201)
    nodes = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    write_grid("dem.tif", axis, axis, elevation(nodes).reshape(201, 201))
    write_grid("feet.tif", axis, axis, elevation(nodes).reshape(201, 201) / 0.3048)
    write_grid("west.tif", axis[:101], axis, elevation(nodes).reshape(201, 201)[:, :101])


@pytest.mark.parametrize(
    "given",
    [
        "stations.csv --covariate elevation=dem.tif --at at.csv",
        "bare.csv --covariate elevation=dem.tif --at at.csv",
        "stations.csv --covariate elevation --at villages.csv",
        "stations.csv --covariate 4=feet.tif --at villages.csv",
    ],
)
def test_a_covariate_comes_from_a_column_a_grid_or_the_locations(given, capsys):
    told = json.loads(run(f"fit {given} {QUICK} -o out.csv --json", capsys).out)
    np.testing.assert_allclose(table("out.csv")["warmth"], warmth(PLACES), atol=0.05)
    assert told["effects"][0]["per_unit"] == pytest.approx(-0.0065, rel=0.01)
    assert (told["trust"] == "good") == ("feet" not in given)


@pytest.mark.parametrize(
    ("covariate", "words"),
    [
        ("elevation", "Nothing gives elevation away from the points"),
        ("elevation=west.tif", "% of the places, so it is guessed"),
        ("elevation=feet.tif", "differs from their own"),
    ],
)
def test_a_covariate_that_is_guessed_or_unlike_its_grid_is_a_warning(covariate, words, capsys):
    told = run(f"fit stations.csv --covariate {covariate} {QUICK} --resolution 20 -o a.tif", capsys)
    assert words in told.err
    assert "Use with care" in told.out
    with rasterio.open("a.tif") as grid:
        assert np.isfinite(grid.read(1)[5:-5, 5:-5]).all()


def test_the_value_cannot_be_its_own_covariate(capsys):
    told = run("fit bare.csv --covariate warmth -o a.tif", capsys, 2)
    assert "both the value and a covariate" in told.err


def test_a_second_survey_counts_by_its_accuracy_and_extends_the_surface(capsys):
    random = np.random.default_rng(0)
    good, rough = random.uniform(0, 60, (40, 2)), random.uniform(0, 100, (120, 2))
    write("good.csv", "x,y,z", np.c_[good, 0.1 * good[:, 0]])
    write("rough.csv", "x,y,z", np.c_[rough, 0.1 * rough[:, 0] + random.normal(size=120)])
    command = f"fit good.csv --also rough.csv=1 {QUICK} --at at.csv -o out.csv -o a.meshfree"
    assert "The accuracy of good.csv is not given" in run(command, capsys, 2).err
    assert "Fitted 160 points" in run(f"{command} --accuracy 0.001", capsys).out
    first = table("out.csv")["z"]
    np.testing.assert_allclose(first, 0.1 * PLACES[:, 0], atol=0.05)
    project = load_project(Path("a.meshfree")).project
    surface = fit_surface(project)
    np.testing.assert_allclose(surface.model(PLACES), first, rtol=1e-12)
    assert surface.footprint.depth(np.array([[85.0, 50.0]])) > 0
    fewer = inputs.without_fitted_rows(project, np.array([3, 45]))
    request = fewer.request(fewer.surface)
    assert (request.data.left_out.tolist(), request.further[0].left_out.tolist()) == ([3], [5])


def test_the_logarithm_gives_its_uneven_band_and_zero_is_refused(capsys):
    x = np.random.default_rng(0).uniform(0, 100, (60, 2))
    write(
        "zinc.csv", "x,y,zinc,sigma", np.c_[x, np.exp(np.sin(x[:, 0] / 9) * 4), np.full(60, 1e-3)]
    )
    told = run("fit zinc.csv --transform log --errors sigma --at at.csv -o out.csv", capsys)
    found = table("out.csv")
    assert "median" in told.out
    np.testing.assert_allclose(found["lower"] * found["upper"], found["zinc"] ** 2)
    write("zero.csv", "x,y,z", np.c_[x, np.arange(60)])
    assert "the value is zero at" in run("fit zero.csv --transform log -o a.tif", capsys, 2).err


def test_what_is_copied_gives_the_same_fit(tmp_path, capsys):
    settings = {"covariates": ["elevation"], "transform": "log", "kernel": "thin_plate_spline"}
    grids = (("elevation", tmp_path / "dem.tif"),)
    source = Source((tmp_path / "stations.csv",), settings=settings, accuracy=0.01, grids=grids)
    project = open_source(source).project
    fit = fit_surface(project).fit
    words = shlex.split(as_command(project, fit))[1:-2]
    assert main([*words, "--at", "at.csv", "-o", "out.csv"]) == 0
    np.testing.assert_allclose(table("out.csv")["warmth"], fit.model(PLACES))
    names = {}
    exec(as_python(project, fit), names)
    np.testing.assert_allclose(
        names["model"](PLACES, elevation(PLACES)), fit.model(PLACES), atol=0.1
    )


def test_another_surface_can_be_the_covariate_but_not_in_a_circle(tmp_path):
    grids = (("elevation", tmp_path / "dem.tif"),)
    source = Source((tmp_path / "bare.csv",), settings={"kernel": "linear"}, grids=grids)
    project = open_source(source).project
    points = project.layers[-1]
    terrain = SurfaceLayer.through(points, "Terrain")
    project = project.with_layers(terrain).selecting(terrain.id).changed(method="triangles")
    project = inputs.with_covariate(
        project.selecting(project.layers[1].id), "elevation", terrain.id
    )
    assert not inputs.can_give_covariate(project.selecting(terrain.id), project.surface)
    with pytest.raises(UsageError, match="not simply a file"):
        as_command(project, None)
    save_project(project, tmp_path / "a.meshfree")
    again = load_project(tmp_path / "a.meshfree").project
    assert dict(again.surface.covariate_layers) == {"elevation": again.layers[-1].id}
    np.testing.assert_allclose(fit_surface(again).model(PLACES), warmth(PLACES), atol=0.1)
    assert "covariates" not in again.without_layers(again.layers[-1].id).surface.recipe
