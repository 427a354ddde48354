"""Boundaries, volumes and sections on the command line, on planes whose answers are exact."""

import json

import meshio
import numpy as np
import pandas
import pyproj
import pytest
import rasterio
import shapely

from meshfree_gui.cli import main

UNIT = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0.0]])
TIN = "--method", "triangles"


def table(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), "%.15g", ",", header=header, comments="")


def polygons(name, **shapes):
    features = [
        {"type": "Feature", "properties": {"name": key}, "geometry": shape.__geo_interface__}
        for key, shape in shapes.items()
    ]
    with open(name, "w") as file:
        json.dump({"type": "FeatureCollection", "features": features}, file)


def sites(seed):
    return 100 * np.vstack([UNIT[:4], np.random.default_rng(seed).random((40, 2))])


@pytest.fixture(autouse=True)
def surveys(tmp_path, monkeypatch):
    """June is above March east of x = 1030."""
    monkeypatch.chdir(tmp_path)
    table("march.csv", "x,y,z", 1000 + sites(0), np.full(44, 3))
    table("june.csv", "x,y,z", 1000 + sites(1), sites(1)[:, 0] / 10)
    yard = shapely.Polygon(1010 + 40 * UNIT, [1035 + 10 * UNIT])
    polygons("plots.geojson", yard=yard, pad=shapely.Polygon(1060 + 20 * UNIT))


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        assert main(list(words)) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in words and not status else out + err

    return run


@pytest.mark.slow
def test_volumes_in_each_boundary_as_json_csv_and_a_page(run):
    outputs = "-o", "v.csv", "-o", "v.html", "--crs", "EPSG:32633", "--json"
    found = run("volume", "march.csv", "june.csv", "--boundary", "plots.geojson", *TIN, *outputs)
    wanted = {"added": 2300, "removed": 800, "net": 1500, "area": 1900, "tin_net": 1500}
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=1e-4)
    assert (found["unit"], found["error"] < 1e-6) == ("m", True)
    assert [each["name"] for each in found["boundaries"]] == ["yard", "pad"]
    written = pandas.read_csv("v.csv", index_col="Boundary")["Added (m³)"].to_dict()
    assert written == pytest.approx({"yard": 700, "pad": 1600, "Total": 2300}, rel=1e-4)
    with open("v.html", encoding="utf-8") as page:
        assert "<td>pad</td><td>1,600.00</td>" in page.read()


def test_degrees_with_heights_in_feet_give_cubic_metres(run):
    table("lake.csv", "lon,lat,elev_ft", (13, 52) + sites(0) / 1e4, np.full(44, -10))
    found = run("volume", "lake.csv", "--level", "0", *TIN, "--json")
    area = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*((13, 52) + UNIT / 100).T)[0]
    assert (found["area"], found["removed"]) == pytest.approx((area, 3.048 * area), rel=1e-5)
    assert (found["added"], found["unit"]) == (0, "m")


def test_a_fit_with_errors_still_has_a_tin_beside_it(run):
    fit = "--method", "rbf", "--kernel", "cubic", "--accuracy", "0.01"
    found = run("volume", "march.csv", "--level", "0", *fit, "--json")
    assert (found["added"], found["tin_added"]) == pytest.approx((30_000, 30_000))


def test_what_cannot_be_measured_says_where_and_why(run):
    table("far.csv", "x,y,z", 5000 + sites(0), np.ones(44))
    table("bow.csv", "x,y", 1010 + 40 * UNIT[[0, 1, 3, 2, 0]])
    table("wide.csv", "x,y", 1000 + (400, 100) * UNIT)
    assert "do not overlap" in run("volume", "march.csv", "far.csv", *TIN, status=2)
    assert "one and --level" in run("volume", "march.csv", status=2)
    said = run("fit", "june.csv", "--boundary", "bow.csv", "-o", "a.ply", status=2)
    assert "crosses itself at (1030, 1030)" in said
    said = run("fit", "far.csv", "--boundary", "wide.csv", "-o", "a.ply", *TIN, status=2)
    assert "boundary lies outside" in said
    said = run("volume", "march.csv", "--level", "0", "--boundary", "wide.csv", *TIN)
    assert "warning: 75% of the boundary “wide” lies outside “march.csv”" in said
    assert "30,000" in said


@pytest.mark.slow
def test_meshes_grids_contours_and_points_end_on_the_boundary(run):
    outputs = "-o", "a.ply", "-o", "a.tif", "-o", "a.geojson", "--resolution", "20"
    sizes = "--cell-size", "2", "--interval", "0.65"
    run("fit", "june.csv", "--boundary", "plots.geojson", *TIN, *outputs, *sizes)
    mesh = meshio.read("a.ply")
    triangles = shapely.polygons(mesh.points[mesh.cells[0].data][..., :2])
    assert shapely.area(triangles).sum() == pytest.approx(1900)
    with rasterio.open("a.tif") as grid:
        inside, hole = grid.sample([(1020, 1020), (1040, 1040)], masked=True)
    assert (inside[0], hole.mask[0]) == (pytest.approx(2), True)
    with open("a.geojson") as file:
        assert shapely.from_geojson(file.read()).length == pytest.approx(6 * 40 - 10 + 3 * 20)
    table("half.csv", "x,y", 999 + (52, 102) * UNIT)
    found = run(
        "fit",
        "june.csv",
        "--boundary",
        "half.csv",
        "--crop",
        *TIN,
        "-o",
        "b.ply",
        "--resolution",
        "9",
        "--json",
    )
    assert found["points"] == np.count_nonzero(sites(1)[:, 0] < 51)


def test_a_boundary_without_a_system_is_reprojected_with_the_points(run):
    table("plot.csv", "x,y", 1010 + 40 * UNIT)
    systems = "--crs", "EPSG:3857", "--to-crs", "EPSG:4326"
    found = run(
        "volume", "march.csv", "--level", "0", "--boundary", "plot.csv", *systems, *TIN, "--json"
    )
    assert found["area"] == pytest.approx(1600, rel=0.01)


@pytest.mark.slow
def test_a_section_has_every_surface_and_the_points_beside_its_line(run):
    line = np.array([[1010, 1020], [1070, 1020], [1070, 1100.0]])
    table("axis.csv", "x,y", line)
    outputs = "-o", "s.csv", "-o", "s.svg", "--within", "10"
    run("section", "march.csv", "june.csv", "--line", "axis.csv", *TIN, *outputs)
    found = pandas.read_csv("s.csv")
    stations, points = found[found["Layer"].isna()], found[found["Layer"] == "june.csv"]
    assert stations["Chainage"].iloc[-1] == pytest.approx(140)
    assert np.allclose(
        stations.filter(regex="^june(?!.*unc)").iloc[:, 0], (stations["x"] - 1000) / 10
    )
    assert np.allclose(stations.filter(regex="^march(?!.*unc)"), 3)
    axis, all_points = shapely.LineString(line), shapely.points(1000 + sites(1))
    near = shapely.intersects(axis.buffer(10, cap_style="flat"), all_points)
    assert sorted(points["Point"]) == list(np.flatnonzero(near) + 1)
    listed = shapely.points(points[["x", "y"]])
    assert np.allclose(points["Chainage"], shapely.line_locate_point(axis, listed))
    is_right = (points["y"] < 1020) | (points["x"] > 1070)
    assert np.allclose(points["Offset"], np.where(is_right, 1, -1) * shapely.distance(axis, listed))
