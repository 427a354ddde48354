"""Grids on chosen cells, and the exports for GIS and CAD, from the command line."""

import json

import ezdxf
import numpy as np
import pyogrio.raw
import pytest
import rasterio

from meshfree_gui.cli import main
from meshfree_gui.io import read_cloud, write_grid

PLANE = "--method rbf --kernel cubic --resolution 20"


def run(command):
    return main(command.split())


def plane(x, y):
    return x + 2 * y


def assert_plane(path, bounds, shape):
    """The plane where the points are, from 0 to 10 each way, and no data beyond."""
    with rasterio.open(path) as raster:
        assert (tuple(raster.bounds), raster.shape) == (pytest.approx(bounds), shape)
        x, y = np.reshape(raster.xy(*np.indices(shape)), (2, *shape))
        found = raster.read(1, masked=True).filled(np.nan)
    reach = np.maximum(np.abs(x - 5), np.abs(y - 5))
    np.testing.assert_allclose(found[reach < 5], plane(x, y)[reach < 5], atol=1e-5)
    assert np.isnan(found[reach > 7]).all()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [
        f'3,0,"{x}"\n' + "".join(f"{x},{y},{plane(x, y)}\n" for y in (0, 4, 10)) for x in (0, 3, 10)
    ]
    (tmp_path / "lines.bln").write_text("".join(lines))


def test_lines_are_fitted_and_written_for_gis_and_cad():
    outputs = "-o a.nc -o a.xml -o a.gpkg -o a.dxf --extent -4,2,8,20 --cell-size 2 --interval 1"
    assert run(f"fit lines.bln {PLANE} --crs EPSG:2263 {outputs}") == 0
    assert_plane("a.nc", (-4, 2, 8, 20), (9, 6))
    for name in ("a.xml", "a.gpkg"):
        cloud = read_cloud(name)
        np.testing.assert_allclose(cloud.points[:, 2], plane(*cloud.points.T[:2]), atol=1e-6)
        assert cloud.crs == "EPSG:2263"
    levels, are_index = pyogrio.raw.read("a.gpkg")[3]
    assert np.array_equal(are_index, levels % 5 == 0)
    labels = {text.dxf.text for text in ezdxf.readfile("a.dxf").modelspace().query("TEXT")}
    assert labels == {"5", "10", "15", "20", "25"}


def test_an_extent_that_the_cells_do_not_divide_grows_and_says_so(capsys):
    assert run(f"fit lines.bln {PLANE} -o a.tif --extent 0,0,7,6 --cell-size 2") == 0
    assert_plane("a.tif", (0, 0, 8, 6), (3, 4))
    assert "east to 8" in capsys.readouterr().err


@pytest.mark.parametrize("ending", ["tif", "asc", "nc"])
def test_a_grid_takes_the_cells_of_another_even_an_empty_one(ending):
    write_grid(f"like.{ending}", np.arange(5) * 3 + 0.25, np.arange(4.0), np.full((4, 5), np.nan))
    assert run(f"fit lines.bln {PLANE} -o a.tif --like like.{ending}") == 0
    assert_plane("a.tif", (-1.25, -0.5, 13.75, 3.5), (4, 5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o a.tif --extent 0,5,1", "not four numbers"),
        ("-o a.tif --extent 0,10,0,10", "encloses no area"),
        ("-o a.tif --extent 50,50,60,60", "off the surface"),
        ("-o a.ply --extent 0,0,5,5", "No output takes --extent"),
        ("-o a.tif --like like.tif --cell-size 1", "Leave out --like"),
        ("-o a.tif --like like.tif --crs EPSG:32618", "--to-crs EPSG:32617"),
        ("-o a.tif --like lines.bln", "no grid"),
        ("-o like.tif --like like.tif", "is an input"),
    ],
)
def test_cells_that_cannot_be_had_are_refused(capsys, tmp_path, options, message):
    write_grid("like.tif", np.arange(2.0), np.arange(2.0), np.eye(2), "EPSG:32617")
    assert run(f"fit lines.bln {PLANE} {options}") != 0
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("a.*"))


def test_info_describes_a_file_that_has_only_lines(capsys, tmp_path):
    (tmp_path / "fault.bln").write_text("2,1\n0,1\n5,6\n")
    assert run("info fault.bln --json") == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["points"], facts["lines"], facts["bounds"]) == (0, 1, [[0, 1], [5, 6]])
