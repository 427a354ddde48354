"""Slopes, volumes and exports in degrees and in mixed units, against surfaces that are known."""

import json
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose

import engine
from meshfree_gui.cli import main
from meshfree_gui.io import read_lines, write_contours, write_grid
from meshfree_gui.io.crs import in_unit, same_crs
from meshfree_gui.io.units import LENGTHS

FOOT = 0.3048
X, Y = np.mgrid[0:1000:6j, 0:1000:6j].reshape(2, -1)
QUICK = "--method triangles --resolution 20"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fit(capsys):
    def run(words):
        assert main(["fit", *words.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def save(header, *columns):
    np.savetxt("a.csv", np.column_stack(columns), delimiter=",", header=header, comments="")


def in_degrees(longitude, latitude):
    return pyproj.Proj(proj="aeqd", lon_0=longitude, lat_0=latitude)(X - 500, Y - 500, inverse=True)


@pytest.mark.parametrize(
    ("header", "columns", "options", "unit"),
    [
        ("lon,lat,z", (*in_degrees(10, 60), 0.1 * X), "", "m"),
        ("x,y,z", (*in_degrees(180, -17), 0.1 * X / FOOT), "--crs EPSG:4326 --z-unit ft", "m"),
        ("x,y,depth", (*in_degrees(10, 60), -0.1 * X), "--xy-unit degree --depths", "m"),
        ("x,y,z", (*in_degrees(9, 60), 0.1 * X), "--crs EPSG:4326 --to-crs EPSG:32632", "m"),
        ("x_ft,y_ft,z_m", (X / FOOT, Y / FOOT, 0.1 * X), "", "ft"),
        ("x,y,z", (X + 5e5, Y, 0.1 * X / FOOT), "--crs EPSG:26910+8228", "m"),
    ],
)
@pytest.mark.slow
def test_a_ramp_has_its_true_slope_area_and_volume(fit, header, columns, options, unit):
    """It is 1 km square, and rises by 10%."""
    save(header, *columns)
    told = fit(f"a.csv {options} {QUICK} --datum 0 --map slope -o a.tif")
    size, works = LENGTHS[unit].size, told["earthworks"]
    assert told["units"]["length"] == unit
    assert works["plan_area"] * size**2 == pytest.approx(1e6, rel=1e-3)
    assert works["area"] / works["plan_area"] == pytest.approx(1.01**0.5, rel=1e-4)
    assert works["cut"] * size**3 == pytest.approx(5e7, rel=1e-3)
    with rasterio.open("a.tif") as grid:
        assert np.nanmedian(grid.read(1)) == pytest.approx(0.1, rel=1e-3)


@pytest.mark.slow
def test_given_settings_apply_to_degrees_as_they_stand(fit):
    sites, values = np.column_stack(in_degrees(180, 60)), np.sin(X / 300) * np.cos(Y / 200)
    save("lon,lat,z", *sites.T, values)
    Path("at.csv").write_text("lon,lat\n-179.999,60.001\n")
    sites[:, 0] %= 360
    given = "a.csv --method rbf --kernel gaussian --radius 0.004 --at at.csv -o b.csv"
    for flag, geographic in (("", None), ("--geographic", True)):
        told = fit(f"{given} {flag}")
        model = engine.fit(
            sites, values, method="rbf", kernel="gaussian", radius=0.004, geographic=geographic
        )
        found = np.loadtxt("b.csv", delimiter=",", skiprows=1)
        assert_allclose(found[:3], [-179.999, 60.001, *model([180.001, 60.001])])
        assert ("(--geographic)" in str(told["notices"])) == (not flag)


@pytest.mark.slow
def test_a_project_keeps_its_system_and_can_be_reprojected(fit):
    save("x,y,z", *in_degrees(9, 60), 0.1 * X)
    told = fit("a.csv --crs EPSG:4326 --z-unit ft --distance 0.003 --resolution 20 -o a.meshfree")
    assert told["settings"]["geographic"]
    told = fit("a.meshfree --to-crs EPSG:32632 -o b.tif")
    assert (told["crs"], told["units"]["z"]) == ("EPSG:32632", "ft")
    assert "geographic" not in told["settings"]
    assert "chosen afresh: distance" in str(told["notices"])
    with rasterio.open("b.tif") as grid:
        assert (grid.crs.to_epsg(), grid.units) == (32632, ("ft",))
        assert (grid.bounds.left + grid.bounds.right) / 2 == pytest.approx(500_000, abs=50)


@pytest.mark.parametrize(
    "crs",
    [
        "+proj=eqearth +lon_0=20 +datum=WGS84",
        "+proj=utm +zone=17 +ellps=GRS80",
        in_unit(pyproj.CRS(26915), LENGTHS["us-ft"]).to_wkt(),
    ],
    ids=["beyond GeoTIFF's keys", "no datum", "another unit"],
)
@pytest.mark.slow
def test_a_custom_system_is_neither_lost_nor_mistaken(crs):
    assert write_grid("a.tif", [0, 1], [0, 1], np.eye(2), crs) == ()
    with rasterio.open("a.tif") as grid:
        assert same_crs(grid.crs.to_wkt(version="WKT2_2019"), crs)
    for name in ("a.geojson", "a.gpkg"):
        write_contours(name, [(1.0, np.eye(2))], crs)
        assert same_crs(read_lines(name).crs, crs)


def test_geojson_keeps_to_its_standard_or_says_why_not():
    lines = [(1.0, np.array([[179.0, 0], [181, 2], [182, 2]]))]
    assert write_contours("a.geojson", lines, "EPSG:4326+5773") == ()
    parts = [part[:, :2].tolist() for part in read_lines("a.geojson").parts]
    assert parts == [[[179, 0], [180, 1]], [[-180, 1], [-179, 2], [-178, 2]]]
    assert pyogrio.read_info("a.geojson")["crs"] == "EPSG:4326"
    assert "--crs" in write_contours("a.geojson", lines)[0]
    assert read_lines("a.geojson").crs is None
