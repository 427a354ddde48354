"""Each export, read back by another library and compared with the model or a known surface."""

import base64
import io
import json
from html.parser import HTMLParser
from pathlib import Path

import ezdxf
import laspy
import meshio
import numpy as np
import pandas as pd
import pytest
import pyvista as pv
import rasterio
import tifffile
import trimesh
from PIL import Image
from scipy.spatial import Delaunay, KDTree

import engine
from meshfree_gui.cli import main
from meshfree_gui.project.source import EXAMPLES
from tests.meshfree_gui import clouds

FRANKE = np.loadtxt(EXAMPLES["franke"].path, delimiter=",", skiprows=1)
CUBIC = "--method rbf --kernel cubic"


def save(name, points, header="x,y,z"):
    np.savetxt(name, points, delimiter=",", header=header, comments="", encoding="utf-8")


def run(command):
    assert main(command.split()) == 0


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("franke.csv", FRANKE)
    save("plane.csv", [(x, y, x + 10 * y) for x in range(3) for y in range(2)])


@pytest.fixture(scope="module")
def model():
    return engine.fit(FRANKE[:, :2], FRANKE[:, 2], method="rbf", kernel="cubic")


@pytest.mark.slow
def test_meshes_carry_the_chosen_attributes_and_colours(model):
    options = "--resolution 30 --attributes uncertainty,slope --colour height"
    run(f"fit franke.csv {CUBIC} -o a.ply -o a.vtp {options}")
    for mesh in (meshio.read("a.ply"), pv.read("a.vtp")):
        sites = np.asarray(mesh.points[:, :2])
        assert np.allclose(mesh.points[:, 2], model(sites))
        assert np.allclose(mesh.point_data["uncertainty"], model.uncertainty(sites))
        assert np.allclose(mesh.point_data["slope"], np.hypot(*model.gradient(sites).T))
    mesh = trimesh.load("a.ply", process=False)
    summit = mesh.visual.vertex_colors[mesh.vertices[:, 2].argmax()]
    assert summit[:3].tolist() == [253, 231, 36]  # the end of viridis


def test_fine_detail_survives_map_coordinates_in_every_mesh_format(model, capsys):
    origin = np.array([5e5, 5e6, 0])
    save("far.csv", FRANKE + origin)
    names = [f"a.{ending}" for ending in ("ply", "obj", "vtp", "stl", "glb", "gltf")]
    run(f"fit far.csv {CUBIC} --resolution 20 -o {' -o '.join(names)}")
    said = capsys.readouterr().err
    stated = np.array(said.split("origin (")[1].split(")")[0].split(","), float)
    for name in names:
        if name.startswith("a.gl"):
            vertices = next(iter(trimesh.load(name).geometry.values())).vertices + stated
        else:
            vertices = (pv.read if name == "a.vtp" else meshio.read)(name).points
            vertices = vertices + stated * (name == "a.stl")
        near = np.asarray(vertices) - origin
        assert np.abs(near[:, 2] - model(near[:, :2])).max() < 1e-4, name


def test_a_raster_of_cell_size_one_begins_at_its_northern_row():
    run("fit plane.csv -o a.asc -o a.tif --cell-size 1 --crs EPSG:32617")
    lines = Path("a.asc").read_text().splitlines()
    assert lines[2:4] == ["xllcorner -0.5", "yllcorner -0.5"]
    assert np.allclose(np.loadtxt(lines[6:]), [[10, 11, 12], [0, 1, 2]])
    assert np.allclose(tifffile.imread("a.tif"), [[10, 11, 12], [0, 1, 2]])
    with rasterio.open("a.asc") as raster:
        assert raster.crs.to_epsg() == 32617


@pytest.mark.parametrize("quantity", ["height", "uncertainty"])
def test_a_grid_is_the_model_inside_the_footprint_and_no_data_outside(model, quantity):
    run(f"fit franke.csv {CUBIC} -o a.tif --cell-size 0.02 --map {quantity}")
    with rasterio.open("a.tif") as raster:
        cells = raster.read(1)
        centres = np.column_stack(raster.xy(*np.indices(cells.shape).reshape(2, -1)))
    inside = Delaunay(FRANKE[:, :2]).find_simplex(centres) >= 0
    inside |= KDTree(FRANKE[:, :2]).query(centres, p=np.inf)[0] <= 0.01  # the cell holds a point
    assert np.array_equal(np.isfinite(cells.ravel()), inside)
    function = model if quantity == "height" else model.uncertainty
    assert np.allclose(cells.ravel()[inside], function(centres[inside]))


def test_a_files_own_system_reaches_the_grid_and_its_classes_can_be_chosen():
    las = laspy.create(point_format=6, file_version="1.4")
    las.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(rasterio.CRS.from_epsg(32617).to_wkt()))
    las.x, las.y, las.z = *(100 * FRANKE.T[:2]), np.repeat([7.0, 30.0], 30)
    las.classification = np.repeat([2, 5], 30)
    las.write("tile.las")
    run("fit tile.las --classes 2 -o a.tif --cell-size 5")
    with rasterio.open("a.tif") as raster:
        assert raster.crs.to_epsg() == 32617
        assert np.allclose(raster.read(1, masked=True).compressed(), 7)


def test_contours_lie_at_their_levels(model):
    run(f"fit franke.csv {CUBIC} -o a.dxf -o a.geojson --interval 0.2 --resolution 200")
    features = json.loads(Path("a.geojson").read_text())["features"]
    assert {feature["properties"]["level"] for feature in features} >= {0.2, 0.4, 0.6, 0.8}
    for feature in features:
        heights = model(feature["geometry"]["coordinates"])
        assert np.allclose(heights, feature["properties"]["level"], atol=1e-3)
    lines = ezdxf.readfile("a.dxf").modelspace().query("POLYLINE")
    vertices = np.array([point.xyz for line in lines for point in line.points()])
    assert len(lines) == len(features)
    assert np.allclose(model(vertices[:, :2]), vertices[:, 2], atol=1e-3)


def test_values_at_points_find_their_columns_by_name_and_have_an_uncertainty(model):
    save("named.csv", FRANKE, "along,across,=cmd()")
    Path("at.csv").write_text("across,along\n0.2,0.7\n0.5,0.1\n")
    run(f"fit named.csv {CUBIC} --at at.csv -o a.csv")
    table, at = pd.read_csv("a.csv"), [[0.7, 0.2], [0.1, 0.5]]
    assert list(table) == ["along", "across", "'=cmd()", "uncertainty"]
    assert np.allclose(table, np.column_stack([at, model(at), model.uncertainty(at)]))


def test_values_are_given_even_where_their_error_is_unknown(capsys):
    Path("one.csv").write_text("x,y,z\n0,0,5\n")
    run("fit one.csv --at plane.csv -o a.csv")
    assert np.allclose(pd.read_csv("a.csv")["z"], 5)
    assert "unknown" in capsys.readouterr().out


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_a_report_is_one_file_with_pictures_and_its_names_stay_text(model):
    save("<i>測量.csv", FRANKE, "x,y,<script>$^{&amp;</script>")
    run(f"fit <i>測量.csv {CUBIC} -o a.html")
    page = Page("a.html")
    assert not page.tags & {"script", "i"}
    assert "<script>$^{&amp;</script>" in page.text
    assert "<i>測量.csv" in page.text
    assert model.diagnostics().verdict in page.text
    assert len(page.addresses) == 4
    for address in page.addresses:
        png = base64.b64decode(address.removeprefix("data:image/png;base64,"), validate=True)
        picture = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int)
        assert (np.ptp(picture, axis=2) > 40).mean() > 0.01


@pytest.mark.slow
def test_a_reports_map_of_degrees_has_the_shape_of_the_ground():
    # At 60° north, a degree of longitude is half as long as one of latitude.
    Path("square.csv").write_text("lon,lat,z\n10,60,1\n10.02,60,2\n10,60.01,3\n10.02,60.01,4\n")
    run("fit square.csv --method triangles -o a.html")
    png = base64.b64decode(Page("a.html").addresses[0].partition(",")[2])
    is_coloured = np.ptp(np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int), axis=2) > 20
    columns = np.flatnonzero(is_coloured.any(axis=0))
    width = np.argmax(np.diff(columns) > 3)  # up to the gap before the colour bar
    assert is_coloured[:, columns[width // 2]].sum() == pytest.approx(width, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("rows", ["0,0,5", "0,7,1\n1,7,2\n2,7,3", "0,0,7\n1,0,7\n0,1,7\n1,1,7"])
def test_degenerate_points_export_without_a_fault(rows):
    Path("few.csv").write_text(f"x,y,z\n{rows}\n")
    run("fit few.csv --resolution 20 -o a.html -o a.tif -o a.geojson")
    assert np.isfinite(tifffile.imread("a.tif")).any()


@pytest.mark.slow
def test_a_fit_says_what_it_chose_and_leaves_out_blunders_only_when_asked(capsys):
    x, y = np.random.default_rng(1).random((2, 200))
    points = np.c_[x, y, np.sin(3 * x) + y]
    slipped = points + 3 * np.outer(np.arange(200) == 41, [0, 0, 1])
    save("slip.csv", slipped)
    run(f"fit slip.csv {CUBIC} --at slip.csv -o a.csv")
    assert "point 42 is" in capsys.readouterr().err
    assert np.allclose(pd.read_csv("a.csv")["z"], slipped[:, 2])
    run("fit slip.csv --at slip.csv -o a.csv --leave-out-blunders")
    out, err = capsys.readouterr()
    assert "Left out" in err
    assert "Chose" in out
    assert "Expected error in z: about" in out
    assert np.allclose(pd.read_csv("a.csv")["z"], points[:, 2], atol=0.02)


def test_bounds_and_anisotropy_reach_the_engine():
    Path("at.csv").write_text("x,y\n0.2,0.2\n0.6,0.4\n")
    run(f"fit franke.csv {CUBIC} --bounds -1,0.7 --anisotropy 3,-30 --at at.csv -o a.csv")
    settings = {"method": "rbf", "kernel": "cubic", "bounds": (-1, 0.7), "anisotropy": (3, -30)}
    expected = engine.fit(FRANKE[:, :2], FRANKE[:, 2], **settings)([[0.2, 0.2], [0.6, 0.4]])
    assert np.allclose(pd.read_csv("a.csv")["z"], expected)


def test_several_files_and_standard_input_are_read(capsys, monkeypatch):
    run("info franke.csv --json plane.csv")
    assert json.loads(capsys.readouterr().out)["points"] == 66
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"1,5;2,25;3,75\n0;0;-1\n")))
    run("info - --json --no-data -1")
    assert json.loads(capsys.readouterr().out)["bounds"] == [[1.5, 2.25, 3.75]] * 2


@pytest.mark.slow
def test_the_comparison_lists_usable_settings_best_first(capsys):
    save("few.csv", FRANKE[:20])
    run("compare few.csv --json")
    ranking = json.loads(capsys.readouterr().out)
    errors = [entry["error"] for entry in ranking if entry["error"] is not None]
    assert len(errors) > 5
    assert errors == sorted(errors)
    assert engine.fit(FRANKE[:20, :2], FRANKE[:20, 2], **ranking[0]["settings"])


def test_a_bug_gives_one_message_and_a_log(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("meshfree_gui.notices.state_folder", lambda: tmp_path / "state")
    monkeypatch.setattr(engine, "fit", lambda *_, **__: 1 / 0)
    assert main(["fit", "plane.csv", "-o", "a.ply"]) == 1
    assert capsys.readouterr().err.count("\n") == 1
    assert "ZeroDivisionError" in (tmp_path / "state" / "meshfree.log").read_text()


@pytest.mark.slow
def test_heights_left_at_zero_are_left_out_as_blunders(capsys):
    x, y = np.random.default_rng(4).random((2, 90)) * [[180], [70]]
    z = 120 + 0.04 * x + 3 * np.sin(y / 20)
    save("job.csv", np.c_[x, y, np.where(np.arange(90) % 9, z, 0)])
    run("fit job.csv --at job.csv -o a.csv --leave-out-blunders")
    assert "Left out 10 likely blunders" in capsys.readouterr().err
    assert np.allclose(pd.read_csv("a.csv")["z"], z, atol=1)


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "--bounds 0,", CUBIC, f"{CUBIC} --bounds 0,"])
def test_a_flat_sea_has_one_zero_contour(options):
    run(f"fit {clouds.coast(Path()).name} -o a.geojson --interval 2 {options}")
    features = json.loads(Path("a.geojson").read_text())["features"]
    (shore,) = (f["geometry"]["coordinates"] for f in features if f["properties"]["level"] == 0)
    assert np.allclose(np.array(shore)[:, 0], 10.5, atol=0.3)
