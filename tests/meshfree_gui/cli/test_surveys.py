"""Synthetic counterparts of the real surveys, whose tests need the shared folder."""

import meshio
import numpy as np
import pytest

from meshfree_gui.cli import main

pytestmark = pytest.mark.slow


def relief(x):
    return np.sin(3 * x[:, 0]) * np.cos(2 * x[:, 1])


def ship_tracks(random):
    """Dense along crossing lines, with some sites sounded twice."""
    starts, ends = random.random((2, 25, 1, 2))
    sites = (starts + np.linspace(0, 1, 120)[:, None] * (ends - starts)).reshape(-1, 2)
    return np.vstack([sites, sites[::40]])


def lidar(random):
    """With no returns under a building."""
    sites = random.random((3000, 2))
    return sites[abs(sites - 0.4).max(axis=1) > 0.1]


@pytest.mark.parametrize(
    ("survey", "header", "origin", "size"),
    [
        (ship_tracks, "longitude,latitude,bathymetry_m", (245, 20, -2000), (10, 10, 1500)),
        (lidar, "x,y,z", (636_000, 849_000, 420), (1000, 1000, 15)),
        (lambda random: random.random((52, 2)), "x,y,z", (0, 0, 820), (6, 6, 130)),
    ],
    ids=["tracks in degrees", "lidar on a map", "spot heights in other units"],
)
def test_a_survey_gives_a_mesh_that_lies_on_its_ground(survey, header, origin, size, tmp_path):
    random, source, target = np.random.default_rng(0), tmp_path / "a.csv", tmp_path / "a.ply"
    sites = survey(random)
    table = np.column_stack([sites, relief(sites) + random.normal(0, 0.005, len(sites))])
    np.savetxt(source, origin + table * size, "%.5f", ",", header=header, comments="")
    assert main(["fit", str(source), "-o", str(target), "--resolution", "60"]) == 0
    vertices = (meshio.read(target).points - origin) / size
    assert np.quantile(abs(vertices[:, 2] - relief(vertices)), 0.9) < 0.02


def test_drill_holes_are_solved_by_iteration_and_give_their_ore_body(tmp_path):
    random, source, target = np.random.default_rng(0), tmp_path / "a.csv", tmp_path / "a.ply"
    collars = np.repeat(random.uniform(-100, 100, (60, 2)), 40, axis=0)
    sites = np.column_stack([collars, np.tile(np.linspace(-100, 100, 40), 60)])
    origin, distances = (329_000, 7_744_000, 100), np.linalg.norm(sites, axis=1) - 60
    table, header = np.column_stack([origin + sites, distances]), "X,Y,Z,SignedDistance"
    np.savetxt(source, table, "%.4f", ",", header=header, comments="")
    options = ["--method=rbf", "--kernel=linear", "--solver=faul_powell", "--resolution=24"]
    assert main(["fit", str(source), "--columns", header, "-o", str(target), *options]) == 0
    radii = np.linalg.norm(meshio.read(target).points - origin, axis=1)
    assert radii == pytest.approx(np.full(len(radii), 60), abs=5)
