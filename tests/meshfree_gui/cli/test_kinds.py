"""Scans, values in 3-D, slopes and the settings of single methods, from the command line."""

import json
import shlex
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
import trimesh

import engine
from meshfree_gui.cli import arguments, main
from meshfree_gui.notices import UsageError
from meshfree_gui.operations.fitting import fit_surface
from meshfree_gui.operations.opening import open_source
from meshfree_gui.operations.reproduce import as_command, as_python
from meshfree_gui.project.source import EXAMPLES
from tests.meshfree_gui import clouds

AT = np.array([[0.3, 0.4], [0.6, 0.5], [0.5, 0.8]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for make in (clouds.ball, clouds.cap, clouds.wall, clouds.volume, clouds.curve, clouds.sloped):
        make(tmp_path)
    shutil.copy(EXAMPLES["franke"].path, tmp_path)
    clouds.write("at.csv", "x,y", AT)


def run(command):
    return main(command.split())


def load(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


@pytest.mark.slow
def test_a_scan_is_recognised_closed_and_keeps_its_colours(capsys):
    assert run("fit ball.csv -o ball.ply --attributes curvature -o ball.html") == 0
    said = capsys.readouterr().out
    assert "Taken as a scan" in said
    assert "Watertight" in said
    assert Path("ball.html").read_text().count("data:image/png") == 3
    mesh = trimesh.load("ball.ply", process=False)
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(4 / 3 * np.pi, rel=0.01)
    assert (mesh.visual.vertex_colors[mesh.vertices[:, 2] > 0.2, 0] == 255).all()
    assert (mesh.visual.vertex_colors[mesh.vertices[:, 2] < -0.2, 2] == 255).all()
    assert np.median(meshio.read("ball.ply").point_data["curvature"]) == pytest.approx(1, rel=0.05)


@pytest.mark.slow
def test_an_open_scan_is_closed_only_on_request_and_can_be_simplified():
    assert run("fit cap.csv --surface implicit -o open.stl") == 0
    assert not trimesh.load("open.stl").is_watertight
    assert run("fit cap.csv --surface implicit -o closed.stl --fill-holes --faces 500") == 0
    closed = trimesh.load("closed.stl")
    assert closed.is_watertight
    assert 400 < len(closed.faces) <= 500


@pytest.mark.slow
def test_a_wall_is_a_scan_and_as_a_height_field_names_the_other_surface(capsys):
    assert run("fit wall.csv -o wall.ply") == 0
    assert meshio.read("wall.ply").points[:, 0] == pytest.approx(5)
    capsys.readouterr()
    assert run("fit wall.csv -o heights.ply --surface height") == 2
    assert "--surface implicit" in capsys.readouterr().err
    assert not Path("heights.ply").exists()


@pytest.mark.slow
def test_a_scan_fitted_as_heights_comes_with_a_warning(capsys):
    assert run("fit ball.csv -o ball.tif") == 0
    assert "warning: The points lie on smooth surfaces" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(("options", "radius"), [("", 0.5), ("--isovalue 0.24", 0.7)])
def test_values_in_space_give_the_surface_at_a_level(options, radius):
    assert run(f"fit volume.csv -o level.ply --resolution 40 {options}") == 0
    assert np.linalg.norm(meshio.read("level.ply").points, axis=1) == pytest.approx(
        radius, abs=0.01
    )


def test_a_height_field_becomes_a_printable_solid():
    assert run("fit franke.csv -o a.stl --footprint box --resolution 60 --floor -1") == 0
    solid, points = trimesh.load("a.stl"), load("franke.csv")
    assert solid.is_watertight
    area = np.ptp(points[:, :2], axis=0).prod()
    assert solid.volume == pytest.approx(area * (1 + 0.407), rel=0.03)  # Franke's mean is 0.407


def test_a_boxs_corners_are_not_averaged_in_silence(capsys):
    clouds.write("box.csv", "x,y,z", [(x, y, z) for x in (0, 1) for y in (0, 2) for z in (0, 3)])
    assert run("fit box.csv -o a.ply --resolution 10") == 0
    assert "warning: Many points lie far above others" in capsys.readouterr().err


def test_locations_that_are_missing_or_from_the_wrong_columns_are_pointed_out(capsys):
    Path("ids.csv").write_text("7,0.1\n8,0.3\n9,\n")
    assert run("fit franke.csv --kernel cubic --at ids.csv -o out.csv") == 0
    said = capsys.readouterr().err
    assert "such as (7, 0.1), lie well outside" in said
    assert "1 location with a missing coordinate" in said


def test_cut_and_fill_of_a_plane(capsys):
    clouds.write("ramp.csv", "x,y,z", [(x, y, x) for x in range(4) for y in range(3)])
    assert run("fit ramp.csv -o a.ply --resolution 20 --datum 1 --json") == 0
    found = json.loads(capsys.readouterr().out)["earthworks"]
    assert found == pytest.approx({"plan_area": 6, "area": 6 * 2**0.5, "cut": 4, "fill": 1})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wave", "volume", "ball"])
def test_every_kind_survives_a_project_and_has_a_report(name, capsys):
    size = "" if name == "wave" else "--resolution 30"
    assert run(f"fit {name}.csv -o a.meshfree -o a.html --json {size}") == 0
    before = json.loads(capsys.readouterr().out)
    assert "data:image/png" in Path("a.html").read_text()
    assert run("fit a.meshfree -o b.meshfree --json") == 0
    after = json.loads(capsys.readouterr().out)
    assert before["surface"] == {"wave": "curve", "ball": "implicit"}.get(name, name)
    assert (after["surface"], after["settings"]) == (before["surface"], before["settings"])


def test_slopes_from_columns_improve_the_fit_and_do_without_values():
    truth, errors = np.sin(3 * AT[:, 0]) + AT.prod(axis=1), []
    for options in ("", "--slopes dx,dy", "--slopes 4,5 --columns x,y,dx"):
        assert run(f"fit sloped.csv --kernel quintic --at at.csv -o out.csv {options}") == 0
        errors.append(load("out.csv")[:, 2] - truth)
    assert np.abs(errors[1]).max() < 0.5 * np.abs(errors[0]).max()
    assert np.ptp(errors[2]) < 2e-3  # slopes leave the level unknown


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "least_squares", "centres": 12},
        {"method": "greedy", "tolerance": 0.05, "criterion": "power"},
        {"method": "multilevel", "levels": 2, "base": "shepard"},
        {"method": "rbf", "radius": "hardy"},
    ],
)
def test_the_options_of_single_methods_reach_the_engine(settings):
    options = " ".join(f"--{name} {value}" for name, value in settings.items())
    assert run(f"fit franke.csv --at at.csv -o out.csv {options}") == 0
    points = load("franke.csv")
    expected = engine.fit(points[:, :2], points[:, 2], **settings)(AT)
    assert load("out.csv")[:, 2] == pytest.approx(expected)


def test_analyse_names_the_circle_on_which_points_lie(capsys):
    angles = np.arange(6.0)
    clouds.write("ring.csv", "x,y,z", np.column_stack([np.cos(angles), np.sin(angles), angles]))
    assert run("analyse ring.csv --method rbf --kernel gaussian --radius 1 --json") == 0
    found = json.loads(capsys.readouterr().out)
    assert found["unisolvency"]["k₀, k₁, k₂"] == "1, 2, 3"
    assert found["unisolvency"]["The points lie on"] == "x² + y² − 1 = 0"
    assert len(found["trade_off"]) > 5
    assert found["diagnostics"]["smallest_eigenvalue"] >= found["diagnostics"]["eigenvalue_bound"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit ball.csv -o a.ply --bounds 0,1", "does not apply to a scan"),
        ("fit ball.csv -o a.ply --solid", "Only a height field"),
        ("fit ball.csv -o a.ply --attributes uncertainty", "has no uncertainty"),
        ("fit ball.csv -o a.tif --surface implicit", "needs a height field"),
        ("fit franke.csv -o a.ply --fill-holes", "does not apply to a height field"),
        ("fit volume.csv -o a.ply --isovalue 99", "does not cross 99"),
        ("fit sloped.csv -o a.ply --slopes dx,dz", "no column of numbers called “dz”"),
        ("compare ball.csv", "a scan has none"),
    ],
)
def test_what_a_kind_lacks_is_refused(command, cause, capsys):
    assert run(command) == 2
    assert cause in capsys.readouterr().err
    assert not list(Path().glob("a.*"))


def opened(words):
    options = arguments.fit_parser().parse_intermixed_args(words)
    return open_source(arguments.source_of(options, options.files)).project


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "franke.csv --bounds=-1,",
        "sloped.csv --slopes dx,dy --columns y,x,z --anisotropy 2,30",
        "sloped.csv --method least_squares --weights dy --centres 9",
        "volume.csv",
        "cap.csv --surface implicit --fill-holes --resolution 30",
    ],
)
def test_the_copied_command_and_python_make_the_same_fit(options):
    Path("it's; here").mkdir()
    name, *rest = options.split()
    project = opened([shutil.copy(name, "it's; here"), *rest, "-o", "a.ply"])
    fit = fit_surface(project).fit
    again = fit_surface(opened(shlex.split(as_command(project, fit))[2:])).fit
    made = {}
    exec(as_python(project, fit), made)
    if not project.surface.kind.has_values:
        assert np.array_equal(again.scan.vertices, fit.scan.vertices)
        assert made["mesh"].vertices == pytest.approx(fit.scan.vertices)
    else:
        x = project.data.sites + 0.01
        assert np.array_equal(again.model(x), fit.model(x))
        assert made["model"](x) == pytest.approx(fit.model(x), abs=1e-12)


def test_points_left_out_go_into_python_and_keep_a_command_from_being_copied():
    project = opened(["franke.csv", "--kernel", "cubic", "-o", "a.ply"])
    project = project.with_data(project.data.without(np.array([3, 7])))
    fit, made = fit_surface(project).fit, {}
    exec(as_python(project, fit), made)
    assert made["model"](AT) == pytest.approx(fit.model(AT), abs=1e-12)
    with pytest.raises(UsageError, match="left out"):
        as_command(project, fit)


def test_a_terminal_gets_a_progress_bar_that_leaves_no_trace(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert run("fit franke.csv -o a.ply --resolution 20") == 0
    drawn = capsys.readouterr().err.split("\r")
    assert any("% Reading franke.csv" in line for line in drawn)
    assert not drawn[-2].strip()


@pytest.mark.slow
def test_trees_over_ground_are_heights_and_a_fit_with_no_pattern_says_so(capsys):
    random = np.random.default_rng(0)
    canopy = (random.random(1500) < 0.4) * random.normal(15, 1, 1500)
    clouds.write("wood.csv", "x,y,z", np.column_stack([50 * random.random((1500, 2)), canopy]))
    assert run("fit wood.csv -o a.ply --resolution 20") == 0
    said = capsys.readouterr()
    assert "Expected error" in said.out
    assert "no better than the mean" in said.err
