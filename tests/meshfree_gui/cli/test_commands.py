import io
import json
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from engine.methods import METHODS
from meshfree_gui.cli import main
from meshfree_gui.project.source import EXAMPLES

SCATTERED = Path(__file__).resolve().parents[4] / "shared" / "data" / "scattered"


def load(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def run(command):
    return main(command.split())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("franke", "hills", "cliff"):
        shutil.copy(EXAMPLES[name].path, tmp_path)
    Path("at.csv").write_text("x,y\n0.9,0.1\n0.25,0.5\n0.9,0.1\n3,3\n")
    Path("curve.csv").write_text("t,v\n0,1\n1,3\n2,5\n3,7\n")
    Path("empty.csv").write_text("")
    return tmp_path


def assert_lies_on(points, path, share):
    """Half of the points are within `share` of their range of the nearest vertex's height."""
    mesh = meshio.read(path)
    vertices, faces = mesh.points, mesh.cells_dict["triangle"]
    width = np.ptp(points[:, :2], axis=0).max()
    distances, nearest = KDTree(vertices[:, :2]).query(points[:, :2])
    assert distances.max() < width / 100
    assert np.median(np.abs(vertices[nearest, 2] - points[:, 2])) < share * np.ptp(points[:, 2])
    a, b, c = vertices[faces[:: 1 + len(faces) // 100_000]].transpose(1, 0, 2)
    assert (np.cross(b - a, c - a)[:, 2] > 0).all()


@pytest.mark.slow
def test_a_fit_with_no_option_lies_on_the_data(capsys):
    assert run("fit hills.csv -o mesh.ply") == 0
    assert_lies_on(load("hills.csv"), "mesh.ply", 0.005)
    assert "Fitted 400 points" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.skipif(not SCATTERED.is_dir(), reason="needs the shared survey data")
@pytest.mark.parametrize(
    "name", ["baja-bathymetry.csv", "autzen_trim_ground.csv", "davis_topo_52.csv"]
)
def test_a_real_survey_gives_a_mesh_that_lies_on_it(name):
    assert main(["fit", str(SCATTERED / name), "-o", "mesh.ply"]) == 0
    assert_lies_on(load(SCATTERED / name), "mesh.ply", 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_offered(method, capsys):
    assert run(f"fit hills.csv -o mesh.ply --method {method} --resolution 128") == 0
    assert METHODS[method].title in capsys.readouterr().out
    assert_lies_on(load("hills.csv"), "mesh.ply", 0.03)


def test_values_at_given_points_are_in_order_and_agree_with_scipy():
    options = "--method rbf --kernel gaussian --radius 0.2 --degree 1 --smoothing 0.001"
    assert run(f"fit franke.csv --at at.csv -o out.csv {options}") == 0
    data, at, out = load("franke.csv"), load("at.csv"), load("out.csv")
    scipy = RBFInterpolator(data[:, :2], data[:, 2], None, 0.001, "gaussian", 5.0, 1)
    assert Path("out.csv").read_text().startswith("x,y,z,uncertainty\n")
    assert np.array_equal(out[:, :2], at)
    assert np.allclose(out[:, 2], scipy(at), rtol=0, atol=1e-10)


def test_a_curve_can_be_sampled():
    Path("t.csv").write_text("t\n0.5\n2.5\n")
    assert run("fit curve.csv --at t.csv -o out.csv") == 0
    assert np.allclose(load("out.csv")[:, :2], [[0.5, 2], [2.5, 6]])


def test_one_fit_writes_several_files_at_the_resolution_asked_for():
    outputs = "-o a.ply -o a.obj -o A.STL -o a.vtp -o a.csv --at at.csv"
    assert run(f"fit franke.csv {outputs} --footprint box --resolution 33") == 0
    vertices = meshio.read("a.ply").points
    assert max(np.isclose(side, side.min()).sum() for side in vertices.T[:2]) == 33
    assert np.allclose(meshio.read("a.obj").points, vertices)
    assert all(Path(name).stat().st_size for name in ("A.STL", "a.vtp", "a.csv"))


def test_a_distance_ends_the_mesh_near_the_points():
    assert run("fit franke.csv -o a.ply --distance 0.05 --resolution 100") == 0
    distances = KDTree(load("franke.csv")[:, :2]).query(meshio.read("a.ply").points[:, :2])[0]
    assert distances.max() == pytest.approx(0.05, rel=0.1)


def test_overshoot_is_reported(capsys):
    assert run("fit cliff.csv -o a.ply --method rbf --kernel cubic --resolution 100") == 0
    assert "overshoots" in capsys.readouterr().err


@pytest.mark.parametrize("columns", ["height,easting,northing", "3,1,2"])
def test_info_gives_the_count_and_bounds_of_the_chosen_columns(columns, capsys):
    assert run(f"info hills.csv --json --columns {columns}") == 0
    facts, data = json.loads(capsys.readouterr().out), load("hills.csv")[:, [2, 0, 1]]
    assert (facts["points"], facts["skipped"], facts["normals"]) == (400, 0, False)
    assert facts["bounds"] == [data.min(axis=0).tolist(), data.max(axis=0).tolist()]


def test_any_name_is_written_whatever_the_terminal_can_show(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr("sys.stdout", terminal)
    assert run("fit franke.csv -o 測量é.ply --resolution 8") == 0
    assert len(meshio.read("測量é.ply").points) > 8


def test_skipped_rows_are_named(capsys):
    Path("gap.csv").write_text("x,y,z\n0,0,7\n1,0,7\n0.5,0.5,NA\n0,1,7\n1,1,7\n")
    assert run("fit gap.csv -o a.ply --resolution 8") == 0
    assert "line 4" in capsys.readouterr().err
    assert run("info gap.csv") == 0
    assert "4 points" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("fit missing.csv -o a.ply", "missing.csv"),
        ("fit empty.csv -o a.ply", "empty.csv"),
        ("fit franke.csv", "-o"),
        ("fit franke.csv -o a.ply -o b.doc", ".ply"),
        ("fit franke.csv -o a.jpg", ".png"),
        ("fit franke.csv -o a.pdf --scale 1:0", "1:500"),
        ("fit franke.csv -o a.ply --paper A4", ".pdf"),
        ("fit franke.csv -o a.ply -o nowhere/b.ply", "no folder"),
        ("fit franke.csv -o a.csv", "--at"),
        ("fit franke.csv -o a.ply --at at.csv", "OUT.csv"),
        ("fit franke.csv --at at.csv -o franke.csv", "input"),
        ("fit franke.csv --at at.csv -o at.csv", "input"),
        ("fit franke.csv --at missing.csv -o a.csv -o a.ply", "missing.csv"),
        ("fit curve.csv --at at.csv -o a.csv -o a.ply", "two columns"),
        ("fit franke.csv -o a.ply --columns x,y,w", "w"),
        ("fit franke.csv -o a.ply --method kriging", "partition_of_unity"),
        ("fit franke.csv -o a.ply --kernel wobbly", "gaussian"),
        ("fit franke.csv -o a.ply --radius nan", "above zero"),
        ("fit franke.csv -o a.ply --smoothing -1", "zero or more"),
        ("fit franke.csv -o a.ply --degree 12", "degree"),
        ("fit franke.csv -o a.ply --resolution 1e9", "whole number"),
        ("fit franke.csv -o a.ply --footprint box --distance 2", "--distance"),
        ("fit franke.csv -o a.ply --cell-size 1", ".tif"),
        ("fit franke.csv -o a.ply -o a.tif --cell-size 1e-9", "limit"),
        ("fit franke.csv -o a.tif --cell-size 50", "smaller"),
        ("fit franke.csv -o a.tif --crs nowhere", "EPSG"),
        ("fit franke.csv -o a.dxf --interval 1e-9 --resolution 9", "levels"),
        ("fit franke.csv -o a.ply --colour difference --resolution 9", "pinned"),
        ("fit franke.csv -o a.ply --attributes age", "slope"),
        ("fit franke.csv -o a.ply --bounds 3,1", "bounds"),
        ("fit franke.csv -o a.ply --anisotropy 2", "RATIO"),
        ("fit franke.csv a.meshfree -o a.ply", "joined"),
        ("compare curve.csv", "too few"),
        ("info missing.csv --json", "missing.csv"),
        ("--method mls", "no file"),
        ("fti", "no file or command"),
        ("--example nowhere", "hills"),
        ("franke.csv --screenshot a.txt", ".png"),
        ("franke.csv --show everything", "cardinal"),
    ],
)
def test_bad_input_gives_one_message_and_changes_no_file(command, expected, capsys, folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert run(command) == 2
    out, err = capsys.readouterr()
    assert not out
    assert err.count("\n") == 1
    assert expected in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
